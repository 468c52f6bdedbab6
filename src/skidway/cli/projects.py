"""The commands that work on a config: init, check and run."""

import sys
from collections.abc import Sequence
from pathlib import Path

from skidway.cli.choosing import faults_in
from skidway.config.batch import load_batch
from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.files import atomic
from skidway.modes import (
    MODES,
)
from skidway.text import for_the_shell, listing, plural


def start_project(folder: Path, example: bool = False) -> None:
    from skidway.config import starter_config
    from skidway.example import write_example_data

    path = folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path}: already exists, and was left as it is. Give another folder.")
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Give a folder.")
    with atomic(path) as scratch:
        scratch.write_text(starter_config(example), encoding="utf-8")
    if example:
        write_example_data(folder)
    first = "" if example else "Name your inputs in it. "
    print(f"Wrote {path}. {first}Then try: skidway check {for_the_shell(path)}")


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
                faults += [
                    f"Forest {forest}: {fault}" if forest else fault
                    for fault in map(scenarios[names[0]].shown_units.retold, error.faults)
                ]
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
        lines = [*describe(settings, forest), *forest.remarks]
        return [settings.shown_units.retold(line, forest.stands["stand"]) for line in lines]
    notes: list[str] = []
    network = read_network(settings.inputs.network, notes)
    nodes, modes = network.nodes, network.ways["mode"]
    sites, exits = (nodes["volume_m3"] > 0).sum(), nodes["is_exit"].sum()
    return [
        f"Nodes: {len(nodes):,}, of which {sites:,} are sites and {exits:,} exits",
        f"Links: {' and '.join(f'{(modes == mode).sum():,} possible {mode}s' for mode in MODES)}",
        settings.shown_units.retold(f"Volume: {nodes['volume_m3'].sum():,.0f} m3"),
        *(f"Note: {note}" for note in notes),
    ]


def run_project(
    config: Path,
    out: Path | None = None,
    cores: int | None = None,
    dry_run: bool = False,
    slurm: bool = False,
    args: Sequence[str] = (),
    progress: str = "text",
) -> None:
    from skidway.cli.json_lines import JsonLines
    from skidway.cli.run_display import RunDisplay, Teller
    from skidway.workflow import runner
    from skidway.workflow.slurm import profile_args

    teller: Teller = JsonLines() if progress == "json" else RunDisplay()
    try:
        batch = load_batch(config)
        teller.units = batch.units
        profile = profile_args(batch.forests, runner.results_folder(batch, out)) if slurm else []
        with faults_in(batch.units), teller:
            outcome = runner.run(batch, out, cores, dry_run, [*profile, *args], teller)
    except KeyboardInterrupt as stop:
        teller.stopped(stop, f"{stop}\nStopped. The same command carries on from here.".lstrip())
        sys.exit(1)
    except Exception as error:
        teller.failed(error)
        raise
    teller.finished(outcome, dry_run)
    sys.exit(outcome.exit_status)
