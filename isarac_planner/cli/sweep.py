"""`isarac sweep`, which plans a grid of scenarios."""

import collections
from pathlib import Path
from typing import Annotated

import typer

from isarac_planner.cli.console import complain, progress_bar, say
from isarac_planner.cli.options import Jobs, NoMargins, ScenarioFile, Settings
from isarac_planner.inputs.loading import load_scenario, parse_overrides


def sweep(
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES", help="A key with A,B,C or FIRST:LAST:STEP; repeat for a grid."
        ),
    ],
    scenario: ScenarioFile = None,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="The folder for the results. Name it again to resume."),
    ] = Path("sweep"),
    settings: Settings = None,
    no_margins: NoMargins = False,
    jobs: Jobs = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Plan on this Dask cluster.")
    ] = None,
) -> None:
    """Plan a grid over scenario keys, and write a CSV and a plot."""
    from isarac_planner.studies import sweep as study
    from isarac_planner.studies.sweep import parse_axes

    base = load_scenario(scenario, parse_overrides(settings or []))
    axes = parse_axes(vary)
    try:
        with progress_bar("planning") as progress:
            rows = study.sweep(
                base, axes, out, margins=not no_margins, jobs=jobs, dask=dask, progress=progress
            )
    except KeyboardInterrupt:
        complain(
            f"interrupted; the finished points are kept in {out}, and the same command resumes"
        )
        raise typer.Exit(130) from None
    counts = collections.Counter(row["status"] for row in rows)
    say(", ".join(f"{count} {status}" for status, count in counts.items()))
    say(f"Wrote {out / 'sweep.csv'} and {out / 'sweep.png'}")
