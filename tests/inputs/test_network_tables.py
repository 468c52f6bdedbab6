import math
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skidway.inputs import read_network, write_network
from skidway.inputs.tables.numbers import parse
from skidway.model import FIXED_COSTS, Network
from tests.inputs.project import refusal

NODES = "node,volume_m3,is_exit\n007,1234.5,0\nNA,0,1\nForêt,20,0\n"
HEADER = "from,to,length_m,road_cost,haul_cost_per_m3,maintenance_cost_per_m3,skid_cost_per_m3"
LINKS = f"{HEADER}\n007,NA,200,3680.5,0.2,0.06,\nForêt,007,100,,,,0.5\n"


def read(folder, nodes=NODES, links=LINKS, encoding="utf-8", notes=None):
    for name, text in (("nodes", nodes), ("links", links)):
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return read_network(folder, notes)


def assert_is_the_sample(network):
    nodes = [["007", 1234.5, False], ["NA", 0, True], ["Forêt", 20, False]]
    assert network.nodes[["node", "volume_m3", "is_exit"]].values.tolist() == nodes
    columns = ["from", "to", "mode", "length_m", "build_cost", "carry_per_m3", "carry_back_per_m3"]
    ways = [["007", "NA", "road", 200, 3680.5, 0.2, 0.2], ["Forêt", "007", "spur", 100, 0, 0.5, 0.5]]
    assert network.ways[columns].values.tolist() == ways
    assert list(network.ways["maintenance_per_m3"]) == [0.06, 0]


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    notes = []
    assert_is_the_sample(read(tmp_path, encoding=encoding, notes=notes))
    assert any("Windows-1252" in note for note in notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "change",
    [
        european,
        lambda text: european(text).replace("1234,5", "1.234,5").replace("3680", "3\xa0680"),
        lambda text: text.replace("1234.5", '"1,234.50"').replace("3680.5", '"$3,680.50"'),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
        lambda text: text.replace(",", " , ").replace("\n", "\r"),
        lambda text: "sep=;\n" + european(text),
        lambda text: "Harvest plan, north block\n,,\n\n" + text.replace("\n", ",,\n\n,,,\n"),
        lambda text: text.replace("volume_m3", " Volume (m³) ").replace("from,to", "FROM,To"),
        lambda text: text.replace(",0\n", ",FALSE\n").replace(",1\n", ",yes\n"),
        lambda text: text.replace("Forêt,20", "Fore\u0302t\u200b,20"),
        lambda text: text + "# checked in May\n" + text.splitlines()[0],
    ],
)
def test_tables_as_people_save_them(tmp_path, change):
    assert_is_the_sample(read(tmp_path, change(NODES), change(LINKS)))


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("1,234", 1234, 1.234),
        ("1.234.567,5", None, 1234567.5),
        ("12,34,567.5", 1234567.5, None),
        ("1'234.5", 1234.5, None),
        ("0,125", None, 0.125),
        ("1,5E+3", None, 1500),
        ("\u22125", -5, -5),
        ("\uff11\uff12", 12, 12),
        *(
            (text, None, None)
            for text in ("1,23,4", "1 23", "1_000", "nan", "inf", "12 m3", "5%", "1.234,567.8")
        ),
    ],
)
def test_number_spellings(text, point, comma):
    assert [None if math.isnan(value := parse(text, mark)) else value for mark in ".,"] == [point, comma]


def test_mixed_and_foreign_code_pages(tmp_path):
    read(tmp_path)
    (tmp_path / "nodes.csv").write_bytes("Coupe d'été\n".encode("cp1252") + NODES.encode())
    assert_is_the_sample(read_network(tmp_path))
    (tmp_path / "nodes.csv").write_bytes(NODES.replace("Forêt", "Лес").encode("cp1251"))
    assert "looks wrong, save as UTF-8" in refusal(read_network, tmp_path)


def test_a_doubtful_number_is_settled_by_its_neighbours_or_refused(tmp_path):
    def volume(first, second):
        return read(tmp_path, f"node;volume_m3;is_exit\n007;{first};0\nNA;0;1\nForêt;{second};0\n").nodes[
            "volume_m3"
        ][0]

    assert (volume("1.234", "2,5"), volume("1.234", "2.5"), volume("1,234", "0,5")) == (1234, 1.234, 1.234)
    assert "nodes.csv, row 2: volume_m3 '1.234' could hold" in refusal(volume, "1.234", "20")
    assert "could hold" in refusal(read, tmp_path, NODES.replace("1234.5", '"1,234"'))
    assert "could hold" in refusal(read, tmp_path, NODES.replace("1234.5", "1.234").replace("20", '"1,5"'))
    assert read(tmp_path, NODES.replace("1234.5", "1.234")).nodes["volume_m3"][0] == 1.234


def test_all_faults_at_once_with_row_numbers(tmp_path):
    nodes = "Title\n\nnode,volume_m3,is_exit\na,,0\nb,-5,1\nc,lots,maybe\na,1,0\n,1,0\nTotal,7,\nd,1e999,0\n"
    links = f"{HEADER}\na,b,1,1,1,1,1\nb,a,1,1,1,1,1\na,B,1,1,,1,1\nc,c,,1,1,1,-1\n"
    message = refusal(read, tmp_path, nodes, links)
    for words in (
        "nodes.csv, row 4: volume_m3 is missing",
        "nodes.csv, row 5: volume_m3 '-5' is negative",
        "nodes.csv, row 6: volume_m3 'lots' is not a number",
        "nodes.csv, row 6: is_exit is 'maybe'",
        "nodes.csv, rows 4, 7: node 'a' is repeated",
        "nodes.csv, row 8: the node has no name",
        "nodes.csv, row 9: looks like a row of totals",
        "nodes.csv, row 10: volume_m3 '1e999' is too large",
        "links.csv, rows 2, 3: duplicate links",
        "links.csv, row 4: 'to' names 'B', not in nodes.csv. Did you mean 'b'?",
        "links.csv, row 4: haul_cost_per_m3 is missing",
        "links.csv, row 5: length_m is missing",
        "links.csv, row 5: skid_cost_per_m3 '-1' is negative",
        "links.csv, row 5: the link joins a node to itself",
    ):
        assert words in message


@pytest.mark.parametrize(
    ("nodes", "links", "words"),
    [
        (NODES.replace("1234.5", "1,234.5"), LINKS, "nodes.csv, row 2: more cells"),
        (NODES, LINKS[:-7], "links.csv, row 3: fewer cells"),
        (NODES.replace("NA,0,1", 'NA,0,"1'), LINKS, "row 3: a quotation mark is never closed"),
        (NODES.replace(",1\n", ",0\n"), LINKS, "no node is an exit"),
        (NODES.replace("volume_m3", "volume"), LINKS, "no column 'volume_m3'. Did you mean 'volume'?"),
        (NODES.replace("is_exit", "is_exit,Node"), LINKS, "could both be 'node'"),
        (NODES, LINKS.replace(HEADER, f"{HEADER},one_wya"), "Did you mean 'one_way'?"),
        ("", LINKS, "nodes.csv: is empty"),
        ("PK\x03\x04\0\0binary", LINKS, "is not text"),
    ],
)
def test_broken_tables(tmp_path, nodes, links, words):
    assert words in refusal(read, tmp_path, nodes, links)


def test_workbooks(tmp_path):
    def save(name, rows):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active["A2"].number_format = "000"
        book.save(tmp_path / name)

    save(
        "Nodes.xlsx",
        [["Node", "Volume m3", "is_exit"], [7, 1234.5, False], [], ["NA", 0, True], ["Forêt", "20"]],
    )
    (tmp_path / "links.csv").write_text(LINKS, encoding="utf-8")
    assert_is_the_sample(read_network(tmp_path))
    save("links.xlsx", [HEADER.split(","), [7, "NA", 200, "=C2*18", 0.2, 0.06]])
    assert "holds both" in refusal(read_network, tmp_path)
    (tmp_path / "links.csv").unlink()
    assert "row 2: formulas have no stored result" in refusal(read_network, tmp_path)


def test_directions_modes_and_standards(tmp_path):
    links = (
        f"{HEADER},one_way,standard,haul_back_cost_per_m3,skid_back_cost_per_m3,spur_length_m\n"
        "007,NA,200,0,1,0,2,1\nNA,007,200,5,3,0,,1\n"
        "Forêt,NA,100,7,1,0,2,,,1.5,barred,80\nForêt,NA,100,9,0.5,0,,,main\n"
    )
    ways = read(tmp_path, links=links).ways.fillna(-1)
    columns = ["from", "mode", "standard", "length_m", "build_cost", "carry_per_m3", "carry_back_per_m3"]
    assert ways[columns].values.tolist() == [
        ["007", "road", "", 200, 0, 1, -1],
        ["007", "spur", "", 200, 0, 2, -1],
        ["NA", "road", "", 200, 5, 3, -1],
        ["Forêt", "road", "", 100, 7, 1, 1.5],
        ["Forêt", "spur", "", 80, 0, 2, -1],
        ["Forêt", "road", "main", 100, 9, 0.5, 0.5],
    ]


def test_a_network_without_links(tmp_path):
    network = read(tmp_path, links=HEADER)
    write_network(network, tmp_path)
    assert read_network(tmp_path).ways.empty and len(network.nodes) == 3


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1))
def test_round_trip_keeps_every_value_and_the_order(tmp_path_factory, seed):
    random, names = np.random.default_rng(seed), ["007", "NA", 'a, "b"; c', "#1", "Total"]

    def amounts(count):
        return random.choice([0, 1.234, random.uniform(0, 1e4), 1e-7], count)

    nodes = pd.DataFrame({"node": names, "volume_m3": amounts(5), "is_exit": [True] + [False] * 4})
    nodes = nodes.assign(x=-amounts(5), landing_cost=amounts(5), can_land=random.random(5) < 0.7)
    kinds = [("road", ""), ("road", "main"), ("spur", "")]
    rows = [
        (*random.permutation([a, b]).tolist(), *kind) for a in names for b in names if a < b for kind in kinds
    ]
    ways = pd.DataFrame(rows, columns=["from", "to", "mode", "standard"]).sample(frac=0.7, random_state=seed)
    for column in ("length_m", "carry_per_m3", "carry_back_per_m3", "maintenance_per_m3", *FIXED_COSTS):
        barred = random.random(len(ways)) < 0.3 * column.startswith("carry")
        ways[column] = np.where(barred, np.nan, amounts(len(ways)))
    network = Network(nodes, ways.assign(must_build=random.random(len(ways)) < 0.1))
    folder = tmp_path_factory.mktemp("tables")
    write_network(network, folder)
    again = read_network(folder)
    pd.testing.assert_frame_equal(again.nodes, network.nodes, check_like=True, check_exact=True)
    pd.testing.assert_frame_equal(again.ways, network.ways, check_like=True, check_exact=True)


def test_plain_tables_are_written_plainly(tmp_path):
    write_network(read(tmp_path), tmp_path / "out")
    assert (tmp_path / "out" / "links.csv").read_text(encoding="utf-8").splitlines()[0] == HEADER


def test_reading_tables_loads_no_gis_library():
    code = "import sys, skidway.inputs.tables.network; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"geopandas", "shapely", "rasterio", "pyproj", "xarray", "pydantic"} & set(loaded)
