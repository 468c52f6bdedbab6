"""The `skidway` command. Each subcommand imports what it needs as it runs, so that all start quickly."""

import atexit
import errno
import gc
import io
import sys
from pathlib import Path
from typing import Any, get_args

import click

from skidway.errors import CheckError, InputError
from skidway.files import held_message
from skidway.garbage import collect_seldom
from skidway.options import Formulation, MipSolver, SolveOptions
from skidway.stopping import heed_stop_file

_WINDOWS_FILE_IN_USE = 32
_USUAL = SolveOptions()
_PATH = click.Path(path_type=Path, readable=False)  # The library says better what is wrong with a path.
_cores = click.option(
    "--cores", type=click.IntRange(min=1), metavar="N", help="Cores to use.  [default: all]"
)
_scenario = click.option(
    "--scenario", metavar="NAME", help="Whose prices and limits to use.  [default: the first]"
)
_stop_file = click.option(
    "--stop-file",
    type=_PATH,
    metavar="FILE",
    expose_value=False,
    callback=lambda _context, _option, file: heed_stop_file(file),
    help="Stop as Ctrl-C would, when this file appears.",
)
_forest = click.option(
    "--forest", "forest_name", metavar="NAME", help="Which forest, if CONFIG plans several."
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="skidway", message="skidway %(version)s")
def app() -> None:
    """Design a forest's roads and skid trails together, at least cost, with a proven bound."""


def main() -> None:
    collect_seldom()
    atexit.register(gc.freeze)  # A last sweep of all the libraries' objects would take up to a second.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A stand's name must not break a plain terminal.
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="skidway")
    except (InputError, CheckError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if getattr(error, "winerror", None) == _WINDOWS_FILE_IN_USE:
            print(held_message(error.filename), file=sys.stderr)
            sys.exit(2)
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        print(
            f"{error}{'. Free some space and run the same command again.' if full else ''}", file=sys.stderr
        )
        sys.exit(1)


@app.command()
@click.argument("folder", metavar="[DIR]", type=_PATH, default="demo")
@_cores
def demo(folder: Path, cores: int | None) -> None:
    """Plan the example project.

    It is written into DIR (by default demo), and its results into DIR/results.
    """
    from skidway.cli.projects import run_project
    from skidway.example import write_example

    run_project(write_example(folder), cores=cores)


@app.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option("--example", is_flag=True, help="Also write the example's DEM, stands and exits, to learn on.")
def init(folder: Path, example: bool) -> None:
    """Write a short starting config into DIR."""
    from skidway.cli.projects import start_project

    start_project(folder, example)


@app.command()
@click.argument("config", type=_PATH)
def check(config: Path) -> None:
    """Validate a config and its inputs, and say what was understood."""
    from skidway.cli.projects import check_project

    check_project(config)


@app.command()
@click.argument("config", type=_PATH)
@click.argument("args", metavar="[-- SNAKEMAKE_ARGS]", nargs=-1)
@click.option("--out", type=_PATH, metavar="DIR", help="Results folder.  [default: results, beside CONFIG]")
@_cores
@click.option("--dry-run", "-n", is_flag=True, help="Say what would run, and why.")
@click.option("--slurm", is_flag=True, help="Send the jobs to a Slurm cluster.")
@click.option(
    "--progress",
    type=click.Choice(["text", "json"]),
    default="text",
    help="`json` writes one JSON object a line, for other programs.",
)
@_stop_file
def run(**options: Any) -> None:
    """Plan every forest and scenario of a config.

    Only what has changed since the last run is done again.
    """
    from skidway.cli.projects import run_project

    run_project(**options)


@app.command()
@click.argument("network", metavar="NETWORK_DIR", type=_PATH)
@click.option("--out", type=_PATH, metavar="DIR", required=True, help="Where to write the plan.")
@click.option(
    "--road-factor", default=_USUAL.road_factor, help="Scales road construction, trucking and maintenance."
)
@click.option("--max-skid-m", type=float, help="Hard limit on any site's skidding distance.")
@click.option("--spur-capacity-m3", type=float, help="Most timber on a spur in one direction.")
@click.option("--gap", default=_USUAL.gap, help="Stop when proved within this fraction of the optimum.")
@click.option(
    "--time-limit", "time_limit_s", default=_USUAL.time_limit_s, help="Seconds for the whole solve."
)
@click.option("--threads", type=int, help="Threads to use.  [default: all cores]")
@click.option(
    "--formulation",
    type=click.Choice(get_args(Formulation)),
    default=_USUAL.formulation,
    help="`paper` is the published model: the same optimum, proved far more slowly.",
)
@click.option("--triggers/--no-triggers", default=_USUAL.triggers, help="Give `paper` its equations 14-16.")
@click.option(
    "--mip-solver", type=click.Choice(get_args(MipSolver)), default=_USUAL.mip_solver, help="Solves `paper`."
)
@click.option("--seed", default=_USUAL.seed, help="Seed of the search for plans.")
@click.option(
    "--discount-rate-pct", default=_USUAL.discount_rate_pct, help="Yearly rate, if nodes.csv has a `year`."
)
@_stop_file
def solve(network: Path, out: Path, **options: Any) -> None:
    """Solve network tables; no terrain is needed.

    NETWORK_DIR holds nodes.csv and links.csv. Ctrl-C keeps the best plan so far.
    """
    from skidway.api import solve_tables
    from skidway.cli.display import SolveDisplay, show_plan

    with SolveDisplay(options["gap"], options["time_limit_s"]) as display:
        plan = solve_tables(network, out, progress=display.update, notes=display.notes, **options)
    show_plan(plan, out)


@app.command()
@click.argument("config", type=_PATH)
@click.argument("proposal", type=_PATH)
@click.option(
    "--out", type=_PATH, metavar="DIR", help="Where to write.  [default: evaluation, beside CONFIG]"
)
@_scenario
@_forest
@click.option("--layer", metavar="NAME", help="The layer of PROPOSAL, if it has several.")
@click.option("--smooth", is_flag=True, help="Take the steps out of lines that were traced on a raster.")
@click.option("--price-only", is_flag=True, help="Leave out the bound, and the routing that it needs.")
@_cores
@_stop_file
def evaluate(**options: Any) -> None:
    """Price a drawn road network, and compare it with the bound.

    PROPOSAL is a file of lines: the new roads. Every place where they break a limit is listed.
    """
    from skidway.cli.evaluation import evaluate_proposal

    evaluate_proposal(**options)


@app.command()
@click.argument("config", type=_PATH)
@click.option("--roads", type=_PATH, metavar="LINES", help="A file of further roads, taken as built.")
@click.option("--out", type=_PATH, metavar="DIR", help="Where to write.  [default: access, beside CONFIG]")
@_scenario
@_forest
@click.option("--layer", metavar="NAME", help="The layer of LINES, if it has several.")
@_stop_file
def access(**options: Any) -> None:
    """Map what today's roads reach: each cell's machine, distance and cost.

    Nothing is optimised, and no trail is built.
    """
    from skidway.cli.access import map_access

    map_access(**options)


@app.command()
@click.argument("folder", metavar="DIR", type=_PATH)
def verify(folder: Path) -> None:
    """Re-check results without solving: hashes, feasibility, costs and bound.

    DIR is a region, a forest, one scenario, or what `solve` wrote. No other file is needed.
    """
    from skidway.cli.audits import verify_results

    verify_results(folder)


@app.command()
@click.argument("a", type=_PATH)
@click.argument("b", type=_PATH)
def diff(a: Path, b: Path) -> None:
    """Say what changed from results A to B: inputs, settings, cost and roads.

    Scenarios are matched by name. To compare two with different names, give their own folders.
    """
    from skidway.cli.audits import diff_results

    diff_results(a, b)
