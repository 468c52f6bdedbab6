"""Tables that are read at one stroke, against the same tables read row by row."""

import random

from skidway.errors import InputError
from skidway.inputs.findings import Findings
from skidway.inputs.tables import files

HEADINGS = ["from", "via", "to"]
ODD_ROWS = [
    "",
    ",,",
    "a,b",
    "a,b,c,d",
    "from,via,to",
    "#a,,",
    'a,"b,c"',
    "a, b,c",
    "a,b,c\r",
    "a,\tb,c",
    "é,b,c",
]


def read(path):
    findings = Findings()
    try:
        table = files.read_table(path, HEADINGS, findings)
    except InputError as error:
        return str(error)
    return table.headings, list(map(list, table.columns)), table.rows, findings.notes, findings.faults


def test_both_give_the_same_cells_rows_notes_and_faults(tmp_path, monkeypatch):
    chance, paths = random.Random(1), []
    for number in range(200):
        rows = [",".join(chance.choices(["A1", "7", "0.5", ""], k=3)) for _ in range(chance.randrange(5))]
        rows.insert(chance.choice([0, 0, 0, 1]), chance.choice(["from,via,to"] * 4 + ["from,to,"]))
        if number % 2:
            rows.insert(chance.randint(0, len(rows)), chance.choice(ODD_ROWS))
        paths.append(tmp_path / f"{number}.csv")
        paths[-1].write_bytes(("\n".join(rows) + chance.choice(["", "\n"])).encode())
    plain = [files._plain_grid(path.read_bytes().decode(), ",", set(HEADINGS)) for path in paths]
    assert 30 < sum(map(bool, plain)) < 170
    quickly = list(map(read, paths))
    monkeypatch.setattr(files, "_plain_grid", lambda *_: None)
    assert quickly == list(map(read, paths))
