"""`isarac report`, which writes the HTML report on a plan, a run or a survey."""

from pathlib import Path
from typing import Annotated

import typer

from isarac_planner.cli.console import say
from isarac_planner.cli.options import MoreSources


def report(
    source: Annotated[
        Path, typer.Argument(metavar="PLAN|RUN", help="A plan.json, a run, or a campaign.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The HTML page to write.",
            show_default="beside the source",
        ),
    ] = None,
    more: MoreSources = None,
) -> None:
    """Write one HTML page on a plan or a flight, or on several flights of a survey."""
    from isarac_planner.campaign.folders import is_several
    from isarac_planner.report.page import write_report
    from isarac_planner.report.survey_page import write_survey_report

    sources = [source, *(more or [])]
    if is_several(sources):
        say(f"Wrote {write_survey_report(sources, output)}")
    else:
        say(f"Wrote {write_report(source, output)}")
