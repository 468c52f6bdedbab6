"""The `skidway` command. Each subcommand imports what it needs as it runs, so that all start quickly."""

import errno
import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from skidway.errors import CheckError, InputError

app = typer.Typer(
    help="Design a forest's roads and skid trails together, at least cost, with a proven bound.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ConfigFile = Annotated[Path, Argument(help="The config file (YAML).", metavar="CONFIG")]
Cores = Annotated[int | None, Option(min=1, help="Cores to use.", show_default="all")]


class Formulation(StrEnum):
    strong = "strong"
    paper = "paper"


class MipSolver(StrEnum):
    scip = "scip"
    highs = "highs"


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A stand's name must not break a plain terminal.
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="skidway")
    except (InputError, CheckError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        print(
            f"{error}{'. Free some space and run the same command again.' if full else ''}", file=sys.stderr
        )
        sys.exit(1)


def _version(asked: bool) -> None:
    if asked:
        import skidway

        print(f"skidway {skidway.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def demo(
    folder: Annotated[Path, Argument(help="Where to put it.", metavar="[DIR]")] = Path("demo"),
    cores: Cores = None,
) -> None:
    """Write the example project into DIR and plan it into DIR/results."""
    from skidway.cli.projects import run_project
    from skidway.example import write_example

    run_project(write_example(folder), cores=cores)


@app.command()
def init(folder: Annotated[Path, Argument(help="The project's folder.", metavar="DIR")]) -> None:
    """Write a commented starting config into DIR."""
    from skidway.cli.projects import start_project

    start_project(folder)


@app.command()
def check(config: ConfigFile) -> None:
    """Validate a config and its inputs, and say what was understood."""
    from skidway.cli.projects import check_project

    check_project(config)


@app.command()
def run(
    config: ConfigFile,
    snakemake_args: Annotated[
        list[str] | None, Argument(help="Passed on to Snakemake.", metavar="[-- SNAKEMAKE_ARGS]")
    ] = None,
    out: Annotated[
        Path | None, Option(help="The results folder.", show_default="results, beside CONFIG")
    ] = None,
    cores: Cores = None,
    dry_run: Annotated[bool, Option("--dry-run", "-n", help="Say what would run, and why.")] = False,
    slurm: Annotated[bool, Option("--slurm", help="Send the jobs to a Slurm cluster.")] = False,
) -> None:
    """Plan every forest and scenario of a config. Only what has changed runs again."""
    from skidway.cli.projects import run_project

    run_project(config, out, cores, dry_run, slurm, snakemake_args or [])


@app.command()
def solve(
    network: Annotated[Path, Argument(help="Holds nodes.csv and links.csv.", metavar="NETWORK_DIR")],
    out: Annotated[Path, Option(help="Where to write the plan.")],
    road_factor: Annotated[float, Option(help="Scales road construction, trucking and maintenance.")] = 1.0,
    max_skid_m: Annotated[float | None, Option(help="Hard limit on skidding distance.")] = None,
    spur_capacity_m3: Annotated[float | None, Option(help="Most timber on a spur in one direction.")] = None,
    gap: Annotated[float, Option(help="Stop when proved within this fraction of the optimum.")] = 0.01,
    time_limit: Annotated[float, Option(help="Seconds for the whole solve.")] = 300.0,
    threads: Annotated[int | None, Option(help="Threads to use.", show_default="all cores")] = None,
    formulation: Annotated[Formulation, Option(help="`paper` is the published model.")] = Formulation.strong,
    triggers: Annotated[bool, Option(help="Give `paper` its equations 14-16.")] = True,
    mip_solver: Annotated[MipSolver, Option(help="What solves `paper`.")] = MipSolver.scip,
    seed: Annotated[int, Option(help="Seed of the search for plans.")] = 0,
) -> None:
    """Solve network tables; no terrain is needed. Ctrl-C keeps the best plan so far."""
    from skidway.api import solve_tables
    from skidway.cli.display import SolveDisplay, show_plan

    with SolveDisplay() as display:
        plan = solve_tables(
            network,
            out,
            progress=display.update,
            notes=display.notes,
            road_factor=road_factor,
            max_skid_m=max_skid_m,
            spur_capacity_m3=spur_capacity_m3,
            gap=gap,
            time_limit_s=time_limit,
            threads=threads,
            formulation=formulation.value,
            triggers=triggers,
            mip_solver=mip_solver.value,
            seed=seed,
        )
    show_plan(plan, out)
