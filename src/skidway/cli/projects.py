"""The commands that work on a config: init, check and run."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from skidway.config.batch import load_batch
from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.files import atomic
from skidway.modes import (
    MODES,
)
from skidway.text import listing, plural


def start_project(folder: Path) -> None:
    from skidway.config import starter_config

    path = folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path}: already exists, and was left as it is. Give another folder.")
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Give a folder.")
    with atomic(path) as scratch:
        scratch.write_text(starter_config(), encoding="utf-8")
    print(f"Wrote {path}. Name your inputs in it, then try: skidway check {shlex.quote(str(path))}")


def check_project(config: Path) -> None:
    from skidway.workflow.input_stage import reading_settings

    batch = load_batch(config)
    faults = [f"Forest {name}: {error}" for name, error in batch.failures.items()]
    warnings = 0
    for forest, scenarios in batch.forests.items():
        alike: dict[str, list[str]] = {}
        for name, settings in scenarios.items():
            machines = [(label, machine.kind) for label, machine in settings.machines.items()]
            alike.setdefault(repr([reading_settings(settings), machines]), []).append(name)
        for names in alike.values():
            try:
                lines = _understood(scenarios[names[0]])
            except InputError as error:
                faults += [f"Forest {forest}: {fault}" if forest else fault for fault in error.faults]
                continue
            print(f"{f'Forest {forest}, scenario' if forest else 'Scenario'} {listing(names, most=6)}")
            warnings += sum(line.startswith("Warning:") for line in lines)
            print(*(f"  {line}" for line in lines), sep="\n")
    for note in batch.notes:
        print(f"Note: {note}")
    if faults:
        raise InputError(*dict.fromkeys(faults))
    print(
        f"No faults found, but see the {warnings} warning{plural(warnings)}."
        if warnings
        else "No faults found."
    )


def _understood(settings: Settings) -> list[str]:
    from skidway.inputs import describe, read_forest, read_network

    if not settings.inputs.network:
        forest = read_forest(settings)
        return [*describe(settings, forest), *forest.remarks]
    notes: list[str] = []
    network = read_network(settings.inputs.network, notes)
    nodes, modes = network.nodes, network.ways["mode"]
    sites, exits = (nodes["volume_m3"] > 0).sum(), nodes["is_exit"].sum()
    return [
        f"Nodes: {len(nodes):,}, of which {sites:,} are sites and {exits:,} exits",
        f"Links: {' and '.join(f'{(modes == mode).sum():,} possible {mode}s' for mode in MODES)}",
        f"Volume: {nodes['volume_m3'].sum():,.0f} m3",
        *(f"Note: {note}" for note in notes),
    ]


def run_project(
    config: Path,
    out: Path | None = None,
    cores: int | None = None,
    dry_run: bool = False,
    slurm: bool = False,
    args: Sequence[str] = (),
) -> None:
    from skidway.cli.display import RunDisplay, show_dry_run, show_results
    from skidway.workflow import runner
    from skidway.workflow.slurm import profile_args

    batch = load_batch(config)
    profile = profile_args(batch.forests, runner.results_folder(batch, out)) if slurm else []
    try:
        with RunDisplay() as display:
            outcome = runner.run(batch, out, cores, dry_run, [*profile, *args], display)
    except KeyboardInterrupt as stop:
        print(f"{stop}\nStopped. The same command carries on from here.".lstrip(), file=sys.stderr)
        sys.exit(1)
    if "" not in outcome.failures:
        if dry_run:
            show_dry_run(outcome)
        elif outcome.is_complete:
            show_results(outcome)
    for forest, failure in outcome.failures.items():
        print(
            f"Forest {forest} was not planned: {failure.message}" if forest else failure.message,
            file=sys.stderr,
        )
    sys.exit(outcome.exit_status)
