"""Gathers the subcommands, and turns their errors into exit statuses."""

import io
import sys

import typer

from isarac_planner.cli import (
    calibrate,
    check,
    export,
    fly,
    focus,
    image,
    paper,
    plan,
    report,
    sim,
    site,
    sweep,
    upload,
)
from isarac_planner.cli.console import complain
from isarac_planner.files import BadInputError
from isarac_planner.planning import PlanningError

app = typer.Typer(
    help="Plan and fly HAPS-UAV bistatic radar and communication missions.",
    epilog="Exit status: 0 done; 2 bad input; 3 no feasible plan; 4 the flight did not complete.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in (
    site,
    plan,
    check,
    calibrate,
    fly,
    sim,
    export,
    upload,
    report,
    image,
    focus,
    sweep,
    paper,
):
    app.command()(getattr(_module, _module.__name__.rpartition(".")[2]))


def run() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's text may not fit its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="isarac")
    except (BadInputError, PlanningError) as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, BadInputError) else 3)
