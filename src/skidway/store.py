"""A plan as files in a folder."""

import json
import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skidway.errors import InputError
from skidway.files import atomic
from skidway.model import AsRouted, Certificate, CoreMip, Left, Plan, Progress, SolveOptions, Unreachable

FORMAT = 1
FILES = ("flows.csv", "skids.csv", "certificate.npz", "solver.log", "plan.json")
_NUMBERS: tuple[str, ...] = (
    "volume_m3",
    "distance_m",
    "longest_m",
    "cost_per_m3",
    "rigging_per_m3",
    "times_paid",
)
_NUMBERS += ("year", "last_year", "discounted_m3")
_ARRAYS = ("site", "gate", "toll", "capacity_price", "landing_price")


def _finite(record: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so no limit is written as null."""
    return {key: None if value == math.inf else value for key, value in record.items()}


def _infinite(record: dict[str, Any]) -> dict[str, Any]:
    return {key: math.inf if value is None and key != "threads" else value for key, value in record.items()}


def _log(plan: Plan) -> str:
    lines = [f"{'seconds':>9}  {'phase':6}{'cost':>20}{'bound':>20}{'gap %':>10}"]
    lines += [
        f"{step.seconds:9.2f}  {step.phase:6}{step.cost:20.4f}{step.bound:20.4f}{100 * step.gap:10.4f}"
        for step in plan.history
    ]
    return "\n".join([*lines, f"Stopped: {plan.stop_reason}.", ""])


def _history(log: str) -> tuple[Progress, ...]:
    rows = [line.split() for line in log.splitlines()[1:-1]]
    return tuple(Progress(float(row[0]), row[1], float(row[2]), float(row[3])) for row in rows)


def _prefix(path: str) -> str:
    """Of the arrays of the branch that is reached by the answers in `path`: 0 for no, and 1 for yes."""
    return f"branch{path}_" if path else ""


def _flattened(certificate: Certificate, path: str = "") -> dict[str, Any]:
    names = ["bound", *_ARRAYS, *(("dropped", "question") if certificate.branches else ())]
    if path and not (certificate.capacity_price.any() or certificate.landing_price.any()):
        names = [name for name in names if not name.endswith("_price")]
    arrays = {_prefix(path) + name: getattr(certificate, name) for name in names}
    for answer, branch in enumerate(certificate.branches):
        arrays |= _flattened(branch, f"{path}{answer}")
    return arrays


def write_plan(plan: Plan, folder: Path) -> None:
    """Write FILES, plan.json last: while it is there, the others are whole and belong to it."""
    (folder / "plan.json").unlink(missing_ok=True)
    for name, table in (("flows.csv", plan.flows), ("skids.csv", plan.skids)):
        with atomic(folder / name) as scratch:
            table.to_csv(scratch, index=False, lineterminator="\n")
    with atomic(folder / "certificate.npz") as scratch:
        arrays = _flattened(plan.certificate) if plan.certificate else {}
        np.savez(scratch, format=FORMAT, **arrays)
    with atomic(folder / "solver.log") as scratch:
        scratch.write_text(_log(plan), encoding="utf-8")
    record = {
        "format": FORMAT,
        "status": plan.status,
        "stop_reason": plan.stop_reason,
        "total_cost": plan.total_cost,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        "unavoidable_cost": plan.unavoidable_cost,
        "design_gap": plan.design_gap,
        "ground_cost": plan.ground_cost,
        "within_gap": plan.within_gap,
        "bound_source": plan.bound_source,
        "core_mip": plan.core_mip and asdict(plan.core_mip),
        "costs": plan.costs,
        "volume_m3": {"total": plan.total_m3, "delivered": plan.delivered_m3, "left": plan.left_m3},
        "unreachable": [asdict(site) for site in plan.unreachable],
        "left": [
            {key: value for key, value in asdict(site).items() if key != "year" or plan.has_years}
            for site in plan.left
        ],
        "longest_skid_m": plan.longest_skid_m,
        "repair_cost": plan.repair_cost,
        "merge_cost": plan.merge_cost,
        "as_routed": plan.as_routed and asdict(plan.as_routed),
        "unrefined_cost": plan.unrefined_cost,
        "baseline_costs": plan.baseline_costs,
        "options": _finite(asdict(plan.options)),
        "seconds": round(plan.seconds, 3),
    }
    with atomic(folder / "plan.json") as scratch:
        scratch.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for column in set(_NUMBERS) & set(table):
        table[column] = np.array([float(text) for text in table[column]], float)
    return table


def _certificate(path: Path) -> Certificate | None:
    with np.load(path, allow_pickle=False) as stored:
        names = set(stored)
        if "bound" not in names:
            return None
        free = np.zeros(stored["capacity_price"].shape)

        def read(answers: str) -> Certificate:
            own = _prefix(answers)
            unpriced = answers and f"{own}capacity_price" not in names
            arrays: dict[str, Any] = {
                name: free if unpriced and name.endswith("_price") else stored[own + name] for name in _ARRAYS
            }
            tolls = Certificate(float(stored[f"{own}bound"]), **arrays)
            if f"{own}question" not in names:
                return tolls
            paths = [answers + answer for answer in "01" if f"{_prefix(answers + answer)}bound" in names]
            question, branches = int(stored[f"{own}question"]), tuple(map(read, paths))
            return replace(tolls, dropped=stored[f"{own}dropped"], question=question, branches=branches)

        return read("")


def read_plan(folder: Path) -> Plan:
    path = folder / "plan.json"
    if not path.is_file():
        raise InputError(f"{folder}: there is no plan.json here. Give the folder of a solved scenario.")
    record = json.loads(path.read_text(encoding="utf-8"))
    if record.get("format") != FORMAT:
        raise InputError(
            f"{path}: format {record.get('format')} is unknown to this release. Upgrade Skidway to open it."
        )
    return Plan(
        total_m3=record["volume_m3"]["total"],
        flows=_table(folder / "flows.csv"),
        skids=_table(folder / "skids.csv"),
        unreachable=tuple(Unreachable(**site) for site in record["unreachable"]),
        options=SolveOptions(**_infinite(record["options"])),
        history=_history((folder / "solver.log").read_text(encoding="utf-8")),
        certificate=_certificate(folder / "certificate.npz"),
        left=tuple(Left(**site) for site in record.get("left", ())),
        unavoidable_cost=record.get("unavoidable_cost", 0.0),
        ground_cost=record.get("ground_cost"),
        unrefined_cost=record.get("unrefined_cost"),
        merge_cost=record.get("merge_cost"),
        core_mip=CoreMip(**record["core_mip"]) if record.get("core_mip") else None,
        as_routed=AsRouted(**record["as_routed"]) if record.get("as_routed") else None,
        **{
            key: record[key]
            for key in (
                "status",
                "costs",
                "lower_bound",
                "stop_reason",
                "bound_source",
                "seconds",
                "repair_cost",
                "baseline_costs",
            )
        },
    )
