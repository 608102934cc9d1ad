"""isarac report"""

from pathlib import Path
from typing import Annotated

import typer

from isarac_planner.cli.console import say


def report(
    source: Annotated[
        Path, typer.Argument(metavar="PLAN|RUN", help="A plan.json or a run folder.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The page.", show_default="beside the source"),
    ] = None,
) -> None:
    """Write one HTML page on a plan or a flight."""
    from isarac_planner.report import write_report

    say(f"Wrote {write_report(source, output)}")
