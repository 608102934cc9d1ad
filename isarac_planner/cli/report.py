"""`isarac report`, which writes the HTML report on a plan, a run or a survey."""

from pathlib import Path
from typing import Annotated

import typer

from isarac_planner.cli.console import say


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
    more: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[MORE]...",
            help="The log of that plan's flight; further runs, plans and logs of the same survey.",
        ),
    ] = None,
) -> None:
    """Write one HTML page on a plan or a flight, or on several flights of a survey."""
    from isarac_planner.campaign.folders import is_several
    from isarac_planner.report.page import write_report
    from isarac_planner.report.survey_page import write_survey_report
    from isarac_planner.runs.results import PassResults, path_of
    from isarac_planner.tracks.missions import with_logs

    sources = with_logs([source, *(more or [])])
    for flight in sources:
        if isinstance(flight, PassResults) and flight.summary:
            say(flight.summary.reason)
            for gap in flight.gaps:
                say(f"Warning: {gap}", "yellow")
    if is_several(list(map(path_of, sources))):
        say(f"Wrote {write_survey_report(sources, output)}")
    else:
        say(f"Wrote {write_report(sources[0], output)}")
