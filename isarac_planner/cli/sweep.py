"""`isarac sweep`, which plans a grid of scenarios."""

import collections
from pathlib import Path
from typing import Annotated, Any

import typer

from isarac_planner.cli.console import complain, progress_bar, say
from isarac_planner.cli.options import Jobs, NoMargins, ScenarioFile, Settings
from isarac_planner.errors import BadInputError
from isarac_planner.inputs.loading import load_scenario, parse_overrides
from isarac_planner.schema.places import MAX_USERS

_MOST_SHOWN = 20
_SHOWN = {
    "planned": ("a plan in", 100, "%"),
    "mean_rate_bps": ("mean rate", 1e-6, " Mbit/s"),
    "worst_user_rate_bps": ("worst user", 1e-6, " Mbit/s"),
    "holds": ("limits held in", 100, "%"),
}


def sweep(
    scenario: ScenarioFile = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES", help="A key with A,B,C or FIRST:LAST:STEP; repeat for a grid."
        ),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Plan each point for N random users, starts and errors."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the draws.")] = 0,
    users: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_USERS, help="How many users a draw has.", show_default="the scenario's"
        ),
    ] = None,
    radius: Annotated[
        float | None,
        typer.Option(
            min=1,
            max=1e6,
            metavar="M",
            help="The radius of the disc that they are drawn in.",
            show_default="that of the scenario's users",
        ),
    ] = None,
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
    """Plan a grid over scenario keys, or random draws, and write tables and figures."""
    from isarac_planner.studies import sweep as studies
    from isarac_planner.studies.draws import Draws

    if not draws and (seed or users or radius):
        raise BadInputError("--seed, --users and --radius: are for --draws, which is not given")
    base = load_scenario(scenario, parse_overrides(settings or []))
    axes = studies.parse_axes(vary or [])
    drawn = Draws(draws, seed, users, radius) if draws else None
    try:
        with progress_bar("planning") as progress:
            study = studies.sweep(
                base,
                axes,
                out,
                draws=drawn,
                margins=not no_margins,
                jobs=jobs,
                dask=dask,
                progress=progress,
            )
    except KeyboardInterrupt:
        complain(
            f"interrupted; the finished points are kept in {out}, and the same command resumes"
        )
        raise typer.Exit(130) from None
    counts = collections.Counter(row["status"] for row in study.rows)
    say(", ".join(f"{count} {status}" for status, count in counts.items()))
    if drawn:
        errors = ["errors"] if any("holds" in row for row in study.rows) else []
        names = [key for key in drawn.keys(base, 0) if key not in axes] + errors
        say(f"Drawn: {', '.join(names) or 'nothing, so give --users or errors'}.")
        _show_intervals(study.points, list(axes))
    say(f"Wrote {', '.join(file.name for file in study.files)} in {out}")


def _show_intervals(points: list[dict[str, Any]], keys: list[str]) -> None:
    from isarac_planner.studies.sweep_figures import label

    for point in points[:_MOST_SHOWN]:
        figures = [
            f"{words} {scale * point[name]:.4g}{unit} ({scale * point[f'{name}_low']:.4g} to "
            f"{scale * point[f'{name}_high']:.4g})"
            for name, (words, scale, unit) in _SHOWN.items()
            if f"{name}_low" in point
        ]
        say(": ".join(filter(None, [label(point, keys), ", ".join(figures)])))
    say("The intervals are at 95%, and the rates are of the draws that have a plan.")
