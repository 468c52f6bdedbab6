"""Re-check a results folder from its own files, without solving."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from skidway.audit.plan.certificate import certified_bound
from skidway.audit.plan.checks import plan_faults
from skidway.audit.plan.claims import Proof, claim_faults, proof_of
from skidway.audit.records.folders import MANIFEST, inside, kind_of, members, read_record, reading
from skidway.audit.records.manifest import OUTCOME
from skidway.errors import CheckError
from skidway.files import sha256
from skidway.inputs import read_network
from skidway.model import Network, Plan
from skidway.modes import (
    MODES,
)
from skidway.store import FILES, read_plan
from skidway.text import listing

_OF_A_RUN = ("settings.json", "checks.json", "plan.gpkg")
_OF_A_SCENARIO = (*FILES, *_OF_A_RUN, "network/nodes.csv", "network/links.csv", "model.mps")
_MOST_FAULTS = 12  # of one check: a single edit can unbalance every node


@dataclass
class Verification:
    """`proofs` has the plans that passed: by `scenario`, `forest/scenario`, or a lone plan's folder name."""

    proofs: dict[str, Proof] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files_hashed: int = 0


def verify(folder: Path, passed: Callable[[str, Proof], None] = lambda name, proof: None) -> Verification:
    """Check a region, a forest, one scenario or a solve. `passed` hears of each plan that passes."""
    audit, kind = _Audit(passed), kind_of(folder)
    with audit.part(folder):
        {"region": audit.region, "forest": audit.forest, "plan": audit.lone_plan}[kind](folder)
    return audit.found


class _Audit:
    def __init__(self, passed: Callable[[str, Proof], None]) -> None:
        self.found, self.passed = Verification(), passed

    @contextmanager
    def part(self, what: Path) -> Iterator[None]:
        """What cannot be read is a fault, and the other parts are still checked."""
        try:
            with reading(what):
                yield
        except CheckError as error:
            self.found.faults.append(str(error))

    def add(self, where: Path, faults: Iterable[str]) -> None:
        lines = list(faults)
        if len(lines) > _MOST_FAULTS:
            lines[_MOST_FAULTS:] = [f"and {len(lines) - _MOST_FAULTS:,} more faults"]
        self.found.faults += [f"{where}: {line}" for line in lines]

    @contextmanager
    def plan(self, name: str, folder: Path) -> Iterator[list[Proof]]:
        """A plan's proof counts only if nothing in the block finds a fault."""
        before, proofs = len(self.found.faults), list[Proof]()
        with self.part(folder):
            yield proofs
        if len(self.found.faults) == before:
            self.found.proofs[name] = proofs[0]
            self.passed(name, proofs[0])

    def hashes(self, folder: Path, hashes: dict[str, str], required: Iterable[str] = ()) -> None:
        self.add(folder / MANIFEST, (f"has no hash of {name}" for name in required if name not in hashes))
        for name, stated in hashes.items():
            if not (path := inside(folder, name)).is_file():
                self.add(path, ["is missing"])
            elif sha256(path) != stated:
                self.add(path, ["has changed since it was written: its SHA-256 is not the manifest's"])
        self.found.files_hashed += len(hashes)

    def unlisted(self, parent: Path, listed: Iterable[Path]) -> None:
        if others := sorted(path.name for path in set(parent.glob("[!.]*/")) - set(listed)):
            self.found.notes.append(
                f"{parent}: not part of these results, so not checked: {listing(others)}."
            )

    def region(self, folder: Path) -> None:
        from skidway.audit.results.consistency import read_summary, row_faults

        manifest = read_record(folder / MANIFEST)
        forests, rows = members(folder, manifest), []
        required = [f"{place}/{MANIFEST}" for place in manifest["forests"].values()]
        self.hashes(folder, manifest["outputs"], ["summary.csv", "index.html", *required])
        for name, place in forests.items():
            with self.part(place):
                self.forest(place, f"{name}/")
                rows += [row | {"forest": name} for row in read_summary(place / "summary.csv")]
        for name, message in manifest["failures"].items():
            self.found.notes.append(f"Forest {name} was not planned: {message}")
            rows.append({"forest": name, "status": "failed"})
        self.unlisted(folder / "forests", forests.values())
        if len(stated := read_summary(folder / "summary.csv")) != len(rows):
            return self.add(folder / "summary.csv", [f"has {len(stated)} rows; its forests have {len(rows)}"])
        for number, (row, true) in enumerate(zip(stated, rows, strict=True), start=2):
            faults = row_faults(row, {column: "" for column in row if "." in column} | true)
            self.add(folder / "summary.csv", (f"row {number}: {fault}" for fault in faults))

    def forest(self, folder: Path, prefix: str = "", only: str | None = None) -> None:
        from skidway.audit.results.consistency import read_summary, row_faults
        from skidway.audit.results.sweeps import draw_faults, swept_cells

        manifest = read_record(folder / MANIFEST)
        scenarios, outputs, rows = members(folder, manifest), dict(manifest["outputs"]), {}
        with self.part(folder / "summary.csv"):
            rows = dict(zip(scenarios, stated := read_summary(folder / "summary.csv"), strict=False))
            if len(stated) != len(scenarios):
                self.add(folder / "summary.csv", [f"has {len(stated)} rows for {len(scenarios)} scenarios"])
        for name, place in scenarios.items():
            within = manifest["scenarios"][name]["folder"] + "/"
            own = {path: outputs.pop(path) for path in list(outputs) if path.startswith(within)}
            if only not in (None, name):
                continue
            with self.plan(prefix + name, place) as proofs:
                self.hashes(folder, own, (within + file for file in _OF_A_SCENARIO))
                self.add(folder / MANIFEST, _entry_faults(manifest, name, place))
                if true := self.scenario(place, proofs):
                    row = rows.get(name, {})
                    swept = swept_cells(row, manifest["scenarios"][name]["settings"])
                    faults = row_faults(row, {"scenario": name, **swept, **true})
                    self.add(folder / "summary.csv", (f"scenario {name}: {fault}" for fault in faults))
        if only is None:
            with self.part(folder / MANIFEST):
                self.add(folder / MANIFEST, draw_faults(manifest))
            self.hashes(folder, outputs, ["summary.csv", "summary.xlsx", "report.html"])
            self.unlisted(folder / "scenarios", scenarios.values())

    def lone_plan(self, folder: Path) -> None:
        name = folder.resolve().name
        if (listed := _listed_above(folder)) is not None:
            return self.forest(listed[0], only=listed[1])
        with self.plan(name, folder) as proofs:
            if (folder / MANIFEST).is_file():
                manifest = read_record(folder / MANIFEST)
                tables = {f"network/{file}": stated for file, stated in manifest["inputs"].items()}
                self.hashes(folder, manifest["outputs"] | tables, FILES)
                options = read_record(folder / "plan.json")["options"]
                self.add(folder / "plan.json", _option_faults(options, manifest["solve"], MANIFEST))
            else:
                self.found.notes.append("No manifest lists this folder, so there are no hashes to check.")
            if any((folder / file).exists() for file in _OF_A_RUN):
                self.scenario(folder, proofs)
            else:
                if (solution := self.solution(folder, proofs)) and (folder / MANIFEST).is_file():
                    self.add(folder / "plan.json", _merge_faults(solution[1], merges=False))

    def solution(self, folder: Path, proofs: list[Proof]) -> tuple[Network, Plan] | None:
        """Check feasibility, costs and the bound. Returns nothing if the plan is too broken to go on with."""
        record = read_record(folder / "plan.json")
        if not (folder / "network").is_dir():
            raise CheckError(f"{folder}: has no folder `network` with the tables that were solved")
        network = read_network(folder / "network")
        with reading(f"{folder}: one of {listing(FILES)}"):
            plan = read_plan(folder)
            faults = plan_faults(network, plan)
        self.add(folder, faults)
        try:
            left_out = [site.node for site in plan.unreachable]
            bound = certified_bound(network, plan.options, plan.certificate, left_out)
        except CheckError as error:
            raise CheckError(f"{folder}: {error}") from error
        self.add(folder / "plan.json", claim_faults(record, plan, bound))
        if plan.unavoidable_cost and plan.unavoidable_cost * (1 - 1e-7) > certified_bound(
            network, plan.options, None, left_out
        ):
            self.add(
                folder / "plan.json",
                ["unavoidable_cost is more than the timber would pay with everything built free"],
            )
        proofs.append(proof_of(plan, bound))
        return None if faults else (network, plan)

    def scenario(self, folder: Path, proofs: list[Proof]) -> dict[str, float | str] | None:
        """Check a plan and all that a run keeps with it. Returns what its row of summary.csv should be."""
        import geopandas  # The folder of a solve needs no GIS library.

        from skidway.audit.results import consistency
        from skidway.config.settings import Settings
        from skidway.network.candidates import load_candidates

        if (solution := self.solution(folder, proofs)) is None:
            return None
        network, plan = solution
        with reading(folder / "settings.json"):
            settings = Settings.model_validate(read_record(folder / "settings.json")["settings"])
        asked = vars(settings.solve_options(plan.options.threads))
        # A cluster job may have had less time than the config gives.
        asked["time_limit_s"] = min(asked["time_limit_s"], plan.options.time_limit_s)
        if not network.has_years:  # It has no effect on the solve, and earlier releases did not record it.
            del asked["discount_rate_pct"]
        self.add(folder / "plan.json", _option_faults(vars(plan.options), asked, "settings.json"))
        merges = bool(settings.merge_links or settings.turnaround.cost or settings.has_yarder)
        merges &= not settings.inputs.network
        self.add(folder / "plan.json", _merge_faults(plan, merges))
        self.add(folder / "checks.json", read_record(folder / "checks.json")["faults"])
        with reading(folder / "candidates"):
            candidates = None if settings.inputs.network else load_candidates(folder / "candidates")
        with reading(path := folder / "plan.gpkg"):
            stored = set(geopandas.list_layers(path)["name"])  # An earlier release may have had fewer modes.
            names = {"roads", "spurs", "landings", "sites"} | (stored & {m.gis_layer for m in MODES.values()})
            if candidates is not None:
                names.add("stands")
            layers = {
                name: consistency.from_now(geopandas.read_file(path, layer=name), settings) for name in names
            }
            self.add(folder, consistency.layer_faults(layers, network, plan, candidates))
        if candidates is not None:
            self.add(folder, consistency.price_faults(settings, candidates, network, layers["stands"]))
        if candidates is not None and settings.systems:
            from skidway.audit.access.files import measure_faults, read_lines

            with reading(f"{folder}: access.tif, cells.parquet or cable_lines.parquet"):
                self.add(folder, measure_faults(settings, network, plan, folder))
                if (lines := read_lines(settings, folder)) is not None:
                    shown = consistency.from_now(
                        geopandas.read_file(folder / "plan.gpkg", layer="cable_lines"), settings
                    )
                    self.add(folder, consistency.skyline_layer_faults(shown, lines))
        return consistency.summary_row(settings, plan, layers)


def _listed_above(folder: Path) -> tuple[Path, str] | None:
    """The forest whose manifest lists this scenario, and the scenario's name there."""
    forest = folder.resolve().parent.parent
    if folder.resolve().parent.name != "scenarios" or not (forest / MANIFEST).is_file():
        return None
    if "scenarios" not in (manifest := read_record(forest / MANIFEST)):
        return None
    names = {place: name for name, place in members(forest, manifest).items()}
    return (forest, names[folder.resolve()]) if folder.resolve() in names else None


def _merge_faults(plan: Plan, merges: bool) -> Iterator[str]:
    if plan.merge_cost and not merges:  # It would excuse a gap wider than was asked for.
        yield "a merge cost is stated, but this plan's links were not merged"


def _option_faults(stated: dict[str, Any], asked: dict[str, Any], source: str) -> Iterator[str]:
    for name, value in asked.items():
        if stated.get(name) != value:
            yield f"the option {name} is {stated.get(name)}, but {source} has {value}"


def _entry_faults(manifest: dict[str, Any], name: str, folder: Path) -> Iterator[str]:
    """A forest's manifest repeats each scenario's outcome, settings, seeds and inputs."""
    entry = manifest["scenarios"][name]
    plan, record = read_record(folder / "plan.json"), read_record(folder / "settings.json")
    for key in OUTCOME:
        if entry[key] != plan[key]:
            yield f"scenario {name}: {key} is {entry[key]}, but plan.json has {plan[key]}"
    settings = record["settings"]
    seeds = {key: settings[key.split(".")[0]][key.split(".")[1]] for key in entry["seeds"]}
    inputs = {file["path"]: file["sha256"] for file in record["inputs"]}
    for key, stated, true in (
        ("settings", entry["settings"], settings),
        ("seeds", entry["seeds"], seeds),
        ("inputs", {path: manifest["inputs"].get(path) for path in entry["inputs"]}, inputs),
    ):
        if stated != true:
            yield f"scenario {name}: the {key} are not those of its settings.json"
