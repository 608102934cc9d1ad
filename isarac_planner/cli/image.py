"""`isarac image`, which forms the SAR image of a plan or a run from simulated echoes."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from isarac_planner.cli.console import progress_bar, say
from isarac_planner.cli.options import Autofocus, MoreSources, Pixel, TaperOption
from isarac_planner.cli.target_table import show_notes, show_targets
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.settings import USUAL_NAVIGATION_ERROR_M, ImageSettings


class FocusTrack(StrEnum):
    TRUE = "true"
    PLANNED = "planned"


def image(
    source: Annotated[
        Path, typer.Argument(metavar="PLAN|RUN", help="A plan.json, a run, or a campaign.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for the image.",
            show_default="the run, or PLAN_image",
        ),
    ] = None,
    pixel: Pixel = None,
    scene: Annotated[
        Path | None,
        typer.Option(
            metavar="PICTURE", help="A picture of the ground's reflectivity, with north up."
        ),
    ] = None,
    focus_with: Annotated[
        FocusTrack,
        typer.Option(help="Focus a run with the track that was flown, or with its plan."),
    ] = FocusTrack.TRUE,
    nav_error: Annotated[
        float,
        typer.Option(
            metavar="M",
            help="Add a smooth error to that track, with this RMS in metres on each axis. The "
            "default is that of RTK GNSS.",
        ),
    ] = USUAL_NAVIGATION_ERROR_M,
    autofocus: Autofocus = False,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the ground, noise and error.")] = 0,
    more: MoreSources = None,
    looks: Annotated[
        int, typer.Option(help="How many coherent intervals each pixel's power is averaged over.")
    ] = 4,
    taper: TaperOption = Taper.NONE,
    echoes: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the echoes too: NAME.cphd, or NAME.sigmf-meta for a receiver's samples.",
        ),
    ] = None,
) -> None:
    """Form the bistatic SAR image that a plan or a flight would give, from simulated echoes."""
    from isarac_planner.campaign.folders import is_several
    from isarac_planner.imaging.job import image_flight, image_survey

    sources = [source, *(more or [])]
    is_planned = focus_with == FocusTrack.PLANNED
    settings = ImageSettings(
        pixel, scene, is_planned, nav_error, autofocus, seed, looks, taper, echoes
    )
    with progress_bar("focusing") as progress:
        if is_several(sources):
            folder, document = image_survey(sources, out, settings, progress)
        else:
            folder, document = image_flight(source, out, settings, progress)
    say(f"Point targets in simulated echoes, {settings.caption}; predictions in brackets.")
    show_targets(document["targets"], {"position_error_m": "off m"}, metre_digits=2)
    if radar := next(filter(None, document["radar"]), None):
        say(
            f"The echoes follow the {radar['budget']} budget. The median SNR is "
            f"{radar['paper_snr_db']:.1f} dB by the paper's and {radar['physical_snr_db']:.1f} dB "
            f"by the physical one, whose NESZ is {radar['nesz_db']:.1f} dB."
        )
    show_notes(document)
    names = "image.png", "image.tif", "image.json"  # the GeoTIFF needs an origin
    written = ", ".join(name for name in names if (folder / name).exists())
    say(f"Wrote {written} and report.html to {folder}")
    if echoes:
        say(f"Wrote the echoes to {echoes}")
    if echoes and settings.is_rehearsal:
        from isarac_planner.imaging.formats.sigmf_writer import track_file

        plan = source / "plan.json" if source.is_dir() else source
        words = echoes, "--track", track_file(echoes), "--scenario", plan, "--autofocus"
        say(f"To focus them: isarac focus {shlex.join(map(str, words))} --out map")
