"""What changed between two sets of results: inputs, settings, cost and roads."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from skidway.audit.plan.checks import arcs_of, flows_of
from skidway.audit.records.folders import MANIFEST, plan_folders, read_record, reading
from skidway.config.keys import dotted
from skidway.errors import CheckError, InputError
from skidway.inputs import read_network
from skidway.model import FIXED_COSTS, Network, Plan
from skidway.modes import (
    are_trucked,
)
from skidway.store import read_plan
from skidway.text import listing
from skidway.units import Units

SAME_ROAD_M = 10.0  # roads this near each other are one road, whatever their nodes are called
_ABSENT = "not set"


@dataclass
class _Side:
    folder: Path

    @cached_property
    def plan(self) -> Plan:
        return read_plan(self.folder)

    @cached_property
    def network(self) -> Network:
        return read_network(self.folder / "network")

    @cached_property
    def record(self) -> dict[str, Any]:
        """The settings.json of a run; empty for a solve."""
        return read_record(path) if (path := self.folder / "settings.json").exists() else {}

    @property
    def inputs(self) -> dict[str, str]:
        if self.record:
            return {file["path"]: file["sha256"] for file in self.record["inputs"]}
        return dict(_manifest(self.folder).get("inputs", {}))

    @property
    def options(self) -> dict[str, Any]:
        return {
            key: v for key, v in read_record(self.folder / "plan.json")["options"].items() if key != "threads"
        }

    @property
    def units(self) -> Units:
        return Units.of(self.record.get("settings", {}))

    @property
    def on_terrain(self) -> bool:
        return bool(self.record) and not self.record["settings"]["inputs"]["network"]


def diff(a: Path, b: Path) -> list[str]:
    """Lines that say how the results in `b` differ from those in `a`; none if they do not."""
    try:
        before, after = plan_folders(a), plan_folders(b)
        if len(before) == len(after) == 1 and before.keys() != after.keys():
            before, after = ({"": next(iter(side.values()))} for side in (before, after))
        if not before.keys() & after.keys():
            raise InputError(
                f"{a} and {b} have no scenario in common. Give two scenarios' folders, such as"
                f" {next(iter(before.values()), a)} and {next(iter(after.values()), b)}."
            )
        old, new = (_manifest(folder).get("versions", {}) for folder in (a, b))
        lines = _section(
            "Versions", _changes(*({name: side[name] for name in old if name in new} for side in (old, new)))
        )
        for folder, own, other in ((a, before, after), (b, after, before)):
            if alone := [name for name in own if name not in other]:
                lines.append(f"Only in {folder}: {listing(alone, 50)}")
        for name in filter(after.__contains__, before):
            with reading(f"{before[name]} or {after[name]}"):
                changes = _compare(_Side(before[name]), _Side(after[name]))
            lines += _section(f"Scenario {name}", changes) if name else changes
    except CheckError as error:
        raise InputError(f"{error}. `skidway verify` says what is wrong with a folder.") from error
    return lines


def _manifest(folder: Path) -> dict[str, Any]:
    return read_record(folder / MANIFEST) if (folder / MANIFEST).is_file() else {}


def _section(title: str, lines: Iterator[str] | list[str]) -> list[str]:
    body = [f"  {line}" for line in lines]
    return [title, *body] if body else []


def _compare(a: _Side, b: _Side) -> list[str]:
    if a.record and b.record:
        settings = _changes(dotted(a.record["settings"]), dotted(b.record["settings"]))
    else:
        settings = _changes(a.options, b.options)
    causes = [*_section("Inputs", _inputs(a.inputs, b.inputs)), *_section("Settings", settings)]
    costs = _section("Cost", _costs(a.plan, b.plan, b.units))
    roads = _section("Roads to build or upgrade", _roads(a, b))
    if not (causes or costs or roads):
        return []
    return [
        *causes,
        *(costs or ["Cost: the same"]),
        *(roads or ["Roads to build or upgrade: the same"]),
    ]


def _changes(a: Mapping[str, Any], b: Mapping[str, Any]) -> Iterator[str]:
    def shown(value: Any) -> str:
        return (
            _ABSENT
            if value is None
            else value
            if isinstance(value, str)
            else json.dumps(value, ensure_ascii=False)
        )

    for key in {**a, **b}:
        if a.get(key) != b.get(key):
            yield f"{key}: {shown(a.get(key))} -> {shown(b.get(key))}"


def _inputs(a: dict[str, str], b: dict[str, str]) -> Iterator[str]:
    fresh = {path: sha256 for path, sha256 in b.items() if path not in a}
    for path, sha256 in a.items():
        if path in b:
            if b[path] != sha256:
                yield f"{path}: changed"
        elif twin := next((other for other in fresh if fresh[other] == sha256), None):
            del fresh[twin]
            yield f"{path}: now {twin}, with the same content"
        else:
            yield f"{path}: no longer read"
    yield from (f"{path}: added" for path in fresh)


def _costs(a: Plan, b: Plan, units: Units) -> Iterator[str]:
    timber, length = units.timber, units.length
    figures: dict[str, Sequence[float]] = {
        "total cost": (a.total_cost, b.total_cost),
        **{
            f"  {heading.replace('_', ' ')}": (a.costs.get(heading, 0.0), b.costs.get(heading, 0.0))
            for heading in a.costs | b.costs
        },
        "lower bound": (a.lower_bound, b.lower_bound),
        "gap in %": (100 * a.gap, 100 * b.gap),
        f"{timber.word} delivered": [timber.of(one.delivered_m3) for one in (a, b)],
        f"{timber.word} unreachable": [timber.of(one.total_m3 - one.delivered_m3) for one in (a, b)],
        f"longest skid in {length.word}": [length.of(one.longest_skid_m) for one in (a, b)],
    }
    for name, (old, new) in figures.items():
        if abs(new - old) >= 0.005:
            share = f", {new / old - 1:+.2%}" if name == "total cost" and old else ""
            yield f"{name}: {old:z,.2f} -> {new:z,.2f} ({new - old:+,.2f}{share})"
    yield from _changes({"status": a.status}, {"status": b.status})
    overlap = max(a.lower_bound, b.lower_bound) <= min(a.total_cost, b.total_cost)
    if overlap and abs(a.total_cost - b.total_cost) >= 0.005:
        yield "The change in cost is within the gaps: the two optima may be equal."


def _roads(a: _Side, b: _Side) -> Iterator[str]:
    if a.on_terrain and b.on_terrain:
        old, new = (gpd.read_file(side.folder / "plan.gpkg", layer="roads") for side in (a, b))
        old, new = (roads[roads["status"] != "existing"] for roads in (old, new.to_crs(old.crs)))
        old, new = old.assign(apart_m=_apart_m(old, new)), new.assign(apart_m=_apart_m(new, old))
    else:
        old, new = _built(a), _built(b)
        old["apart_m"] = old["length_m"].mask(old["road"].isin(new["road"]), 0.0)
        new["apart_m"] = new["length_m"].mask(new["road"].isin(old["road"]), 0.0)
    old_km, new_km = (roads["length_m"].sum() / 1000 for roads in (old, new))
    changed = {"dropped": old[old["apart_m"] > 0.5], "added": new[new["apart_m"] > 0.5]}
    if abs(new_km - old_km) < 0.005 and all(roads.empty for roads in changed.values()):
        return
    distance, length = b.units.distance, b.units.length
    yield f"{distance.say(old_km, 2)} -> {distance.say(new_km, 2)}"
    for label, roads in changed.items():
        if len(apart := roads.groupby("road")["apart_m"].sum().sort_values(ascending=False, kind="stable")):
            names = listing((f"{road} ({length.say(metres)})" for road, metres in apart.items()), 8)
            yield f"{label} {distance.say(apart.sum() / 1000, 2)}: {names}"


def _apart_m(roads: gpd.GeoDataFrame, others: gpd.GeoDataFrame) -> pd.Series:
    """How much of each link lies outside the corridors of the other roads of its status and standard."""
    apart_m = pd.Series(0.0, roads.index)
    for (status, standard), alike in roads.groupby(["status", "standard"]):
        lines = others.geometry[(others["status"] == status) & (others["standard"] == standard)]
        corridor = shapely.union_all(lines.buffer(SAME_ROAD_M))
        apart_m[alike.index] = alike.difference(corridor).length
    # A branch begins inside the corridor of the road that it leaves, but is new from end to end.
    branch = (apart_m > 0.5) & (roads["length_m"] - apart_m < 4 * SAME_ROAD_M)
    return apart_m.mask(branch, roads["length_m"])


def _built(side: _Side) -> pd.DataFrame:
    """Without terrain, a road is known by its two nodes and its standard."""
    ways, arcs = side.network.ways, arcs_of(side.network)
    used = ways.index.isin([arcs[arc][0] for arc, _ in flows_of(side.plan)]) | ways["must_build"]
    works = ways[[column for column in FIXED_COSTS if column != "upkeep_cost"]].sum(axis=1) > 0
    roads = ways[used & works & are_trucked(ways["mode"])]
    names = [
        f"{min(start, end)} - {max(start, end)} {standard}".rstrip()
        for start, end, standard in roads[["from", "to", "standard"]].to_numpy(object)
    ]
    return roads[["length_m"]].assign(road=names)
