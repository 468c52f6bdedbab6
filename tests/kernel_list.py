"""Finds which kernels each kind of scenario calls, and with what. `make kernels` runs it."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from numba import types
from numba.np.numpy_support import as_dtype

from skidway import jit
from skidway.config import load_config
from skidway.example import write_example
from skidway.inputs import read_forest
from skidway.network import build_candidates, price
from skidway.solve import solve
from skidway.terrain import build_terrain
from skidway.workflow.ahead import SITES, SYSTEMS, TABLES
from skidway.workflow.ahead.signatures import LIST
from skidway.workflow.measuring import plan_and_measure

SCENARIOS = {TABLES: "paper", SITES: "paper", SYSTEMS: "base"}  # of the example


def words_for(of):
    if isinstance(of, types.BaseNamedTuple):
        return {f"{of.instance_class.__module__}:{of.instance_class.__name__}": list(map(words_for, of))}
    if isinstance(of, types.BaseTuple):
        return list(map(words_for, of))
    if isinstance(of, types.Array):
        return f"{as_dtype(of.dtype)} {of.ndim} {of.layout}"
    return str(of)


def called(kind, folder):
    """In a process that has called none yet."""
    found, load = [], jit._load_or_compile

    def noted(kernel, load_or_compile, signature):
        if not jit._depth:
            found.append((f"{kernel.__module__}:{kernel.__name__}", list(map(words_for, signature))))
        return load(kernel, load_or_compile, signature)

    jit._load_or_compile = noted
    settings = load_config(write_example(folder / "example")).scenarios[SCENARIOS[kind]]
    forest, options, mip_path = read_forest(settings), settings.solve_options(2), folder / "model.mps"
    terrain = build_terrain(settings, forest)
    candidates = build_candidates(settings, forest, terrain, 2)
    if kind == TABLES:
        network = price(settings, forest, candidates)
        found.clear()
        solve(network, options, mip_path=mip_path)
    else:
        plan_and_measure(settings, forest, terrain, candidates, options, mip_path=mip_path)
    return found


def kernel_list():
    known = {"kinds": {kind: [] for kind in SCENARIOS}, "kernels": {}, "tuples": {}}

    def note(part, name, members):
        first = known[part].setdefault(name, keyed(members))
        assert first == keyed(members), f"{name} is compiled twice: for {first} and {keyed(members)}"
        return name

    def keyed(words):
        if isinstance(words, dict):
            return note("tuples", *next(iter(words.items())))
        return list(map(keyed, words)) if isinstance(words, list) else words

    for kind in SCENARIOS:
        said = subprocess.check_output([sys.executable, "-m", "tests.kernel_list", kind])
        known["kinds"][kind] = [note("kernels", *call) for call in json.loads(said)]
    return known


def as_text(known):
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in rows.items())
        + "\n}"
        for part, rows in known.items()
    ]
    return "{" + ",\n".join(parts) + "}\n"


if __name__ == "__main__":
    if len(sys.argv) == 1:
        LIST.write_text(as_text(kernel_list()), encoding="utf-8")
    else:
        with tempfile.TemporaryDirectory() as scratch:
            print(json.dumps(called(sys.argv[1], Path(scratch))))
