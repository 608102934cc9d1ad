"""isarac image"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from isarac_planner.cli.console import console, progress_bar, say
from isarac_planner.cli.options import _MoreSources


class Track(StrEnum):
    TRUE = "true"
    PLANNED = "planned"


def image(
    source: Annotated[
        Path, typer.Argument(metavar="PLAN|RUN", help="A plan.json, a run, or a campaign.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", show_default="the run, or PLAN_image")
    ] = None,
    pixel: Annotated[
        float | None, typer.Option(metavar="M", show_default="a third of the finest resolution")
    ] = None,
    scene: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="The ground's reflectivity, north up.")
    ] = None,
    focus_with: Annotated[Track, typer.Option(help="The track that focuses a run.")] = Track.TRUE,
    nav_error: Annotated[
        float, typer.Option(metavar="M", help="A smooth error in that track: its RMS on each axis.")
    ] = 0.0,
    autofocus: Annotated[
        bool, typer.Option("--autofocus", help="Win back a smooth error.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the ground, noise and error.")] = 0,
    more: _MoreSources = None,
) -> None:
    """Form the bistatic SAR image that a plan or a flight would give, from simulated echoes."""
    from isarac_planner.campaign._folder import is_several
    from isarac_planner.imaging.job import Settings, _write_survey_image, write_image

    sources = [source, *(more or [])]
    settings = Settings(pixel, scene, focus_with == Track.PLANNED, nav_error, autofocus, seed)
    with progress_bar("focusing") as progress:
        if is_several(sources):
            folder, document = _write_survey_image(sources, out, settings, progress)
        else:
            folder, document = write_image(source, out, settings, progress)
    table = Table("", "range m", "azimuth m", "PSLR dB", "ISLR dB", "SNR dB", "off m", box=None)
    for number, target in enumerate(document["targets"], start=1):
        cells = []
        for key in (
            "range_resolution_m",
            "azimuth_resolution_m",
            "pslr_db",
            "islr_db",
            "snr_db",
            "position_error_m",
        ):
            digits = 1 if key.endswith("db") else 2
            cells.append("none" if target[key] is None else f"{target[key]:.{digits}f}")
            if predicted := target.get(f"predicted_{key}"):
                cells[-1] += f" ({predicted:.{digits}f})"
        table.add_row(str(number), *cells)
    say(f"Point targets in simulated echoes, {settings.caption}; predictions in brackets.")
    console().print(table)
    for warning in document.get("warnings", []):
        say(f"Warning: {warning}", "yellow")
    say(f"Wrote the image, image.json and report.html to {folder}")
