"""The `isarac` command: a file for each subcommand."""

import sys

import typer

from isarac_planner.cli import check, fly, paper, plan, report, sim, sweep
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
for _command in (plan.plan, check.check, fly.fly, sim.sim, report.report, sweep.sweep, paper.paper):
    app.command()(_command)


def main() -> None:
    try:
        app(prog_name="isarac")
    except (BadInputError, PlanningError) as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, BadInputError) else 3)
