"""The Typer application, which gathers the subcommands and turns errors into exit statuses."""

import io
import os
import sys
from typing import Annotated

import typer

from isarac_planner.cli import (
    calibrate,
    check,
    doctor,
    export,
    fly,
    focus,
    image,
    init,
    paper,
    plan,
    report,
    sim,
    site,
    sweep,
    upload,
    watch,
)
from isarac_planner.cli.console import complain, idle_keys_shown, say
from isarac_planner.errors import BadInputError
from isarac_planner.installation import MissingExtraError
from isarac_planner.planning import PlanningError
from isarac_planner.runs.summary import our_version

app = typer.Typer(
    help="Plan and fly HAPS-UAV bistatic radar and communication missions.",
    epilog="Exit status: 0 done; 2 bad input; 3 no feasible plan; 4 the flight did not complete.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in (
    init,
    doctor,
    site,
    plan,
    check,
    calibrate,
    fly,
    watch,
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


def _show_version(is_asked: bool) -> None:
    if is_asked:
        say(f"isarac {our_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The options that come before a command. Their callbacks do all of the work."""


def run() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a user's text may not fit its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with idle_keys_shown():
            app(prog_name="isarac")
    except (BadInputError, PlanningError) as error:
        if isinstance(error, MissingExtraError) and (script := os.environ.get("ISARAC_RUN")):
            # A checkout's ./run installs the extra, and then starts the same command again.
            sys.stdout.flush()
            again = [sys.executable, script, "--extra", error.extra, *sys.argv[1:]]
            os.execv(sys.executable, again)
        complain(str(error))
        sys.exit(2 if isinstance(error, BadInputError) else 3)
    except OSError as error:  # such as a full disk
        complain(": ".join(str(part) for part in (error.filename, error.strerror or error) if part))
        sys.exit(2)
