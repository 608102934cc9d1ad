"""`isarac focus`, which forms a SAR image from recorded echoes."""

from pathlib import Path
from typing import Annotated, Any

import typer

from isarac_planner.cli.console import progress_bar, say
from isarac_planner.cli.options import Autofocus, Pixel, TaperOption, parse_origin
from isarac_planner.cli.target_table import show_notes, show_targets
from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.inputs.loading import parse_scenario


def _for_sigmf(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="For SigMF")


def focus(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="CPHD, Gotcha's .mat, or a SigMF echo and its reference."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the image.")],
    target: Annotated[
        list[str] | None,
        typer.Option(metavar="X,Y", help="Measure the point near here: metres east and north."),
    ] = None,
    search: Annotated[
        float | None,
        typer.Option(
            metavar="M",
            help="How far from each --target to look for its peak, in metres.",
            show_default="3 m, or two cells",
        ),
    ] = None,
    extent: Annotated[
        str | None,
        typer.Option(
            metavar="W,S,E,N",
            help="The image's edges in metres, or the side of a square about the origin.",
            show_default="all that was recorded",
        ),
    ] = None,
    pixel: Pixel = None,
    taper: TaperOption = Taper.NONE,
    looks: Annotated[
        int, typer.Option(min=1, help="Cut each aperture into so many, and average their powers.")
    ] = 1,
    autofocus: Autofocus = False,
    terrain: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An elevation model to focus on.")
    ] = None,
    ground_z: Annotated[
        float, typer.Option(metavar="M", help="How far the ground is above the origin.")
    ] = 0.0,
    origin: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON,HEIGHT", help="For a recording without a place of its own."),
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this channel of a CPHD file.")
    ] = None,
    phase_sign: Annotated[
        int | None, typer.Option(metavar="-1|+1", help="In place of a CPHD file's SGN.")
    ] = None,
    track: Annotated[
        Path | None,
        _for_sigmf("LOG|RUN", "The receiver's track: a .pos, ULog, tlog or CSV file, or a run."),
    ] = None,
    attitude: Annotated[
        Path | None, _for_sigmf("LOG", "A ULog or a tlog that gives the track its attitude.")
    ] = None,
    lever_arm: Annotated[
        str | None,
        _for_sigmf("F,R,D", "Metres forward, right and down from the logged point to the antenna."),
    ] = None,
    reference_arm: Annotated[
        str | None, _for_sigmf("F,R,D", "The same for the reference antenna, if it differs.")
    ] = None,
    scenario: Annotated[
        Path | None,
        _for_sigmf("FILE", "The scenario or plan.json with the antenna and the transmitter."),
    ] = None,
    start: Annotated[float | None, _for_sigmf("S", "The track's time at the first sample.")] = None,
    echo_delay: Annotated[
        float | None, _for_sigmf("NS", "How much longer the echo's cables are, if not measured.")
    ] = None,
    gain_ratio: Annotated[
        float | None, _for_sigmf("DB", "The echo's gain over the reference's, for sigma zero.")
    ] = None,
    clock_reach: Annotated[
        float | None,
        _for_sigmf("S", "How far the radio's clock may be off: 20 s, or 0 to trust it."),
    ] = None,
) -> None:
    """Form a radar image from recorded echoes."""
    from isarac_planner.imaging.recorded import FocusSettings, focus_files
    from isarac_planner.site.geodesy import Origin

    place = parse_scenario({}, "--origin", parse_origin(origin)).site.origin
    settings = FocusSettings(
        targets_m=[_numbers("--target", text, "X,Y") for text in target or []],
        search_m=search,
        extent_m=None if extent is None else _extent_m(extent),
        pixel_m=pixel,
        taper=taper,
        looks=looks,
        autofocus=autofocus,
        terrain=terrain,
        ground_z_m=ground_z,
        origin=Origin(*place) if place else None,
        channel=channel,
        track=track,
        attitude=attitude,
        lever_arm_m=_arm_m("--lever-arm", lever_arm),
        reference_arm_m=_arm_m("--reference-arm", reference_arm),
        scenario=scenario,
        start_s=start,
        echo_delay_s=None if echo_delay is None else echo_delay / 1e9,
        gain_ratio_db=gain_ratio,
        phase_sign=phase_sign,
        clock_reach_s=clock_reach,
    )
    with progress_bar("focusing") as progress:
        document = focus_files(files, out, settings, progress)
    _show(document)
    say(f"Wrote image.png, image.tif and image.json to {out}")


def _numbers(flag: str, text: str, form: str) -> Any:
    """Parse an option's numbers. Raise BadInputError unless they are as many as `form` names."""
    try:
        numbers = tuple(map(float, text.strip("[]() ").replace("\u2212", "-").split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) != form.count(",") + 1:
        raise BadInputError(f"{flag} {text}: should be {form}, in metres")
    return numbers


def _arm_m(flag: str, text: str | None) -> Any:
    return None if text is None else _numbers(flag, text, "FORWARD,RIGHT,DOWN")


def _extent_m(text: str) -> Any:
    if "," in text:
        return _numbers("--extent", text, "WEST,SOUTH,EAST,NORTH")
    (side_m,) = _numbers("--extent", text, "SIDE")
    return -side_m / 2, -side_m / 2, side_m / 2, side_m / 2


def _show(document: dict[str, Any]) -> None:
    rows, columns = document["shape"]
    ground = "the terrain" if document["ground"] == "terrain" else "ground that is assumed flat"
    say(
        f"{document['notice']}: {columns} by {rows} pixels of {document['pixel_m']:g} m, as "
        f"{document['quantity']}, on {ground}."
    )
    if not document["origin"]:
        say("The recording has no place on the Earth, so image.tif has none; --origin gives one.")
    targets = [
        target | dict(zip(("x_m", "y_m"), target["position_m"], strict=True))
        for target in document["targets"]
    ]
    if targets:
        say("Point targets; the resolution of an ideal, unweighted aperture is in brackets.")
        show_targets(targets, {"x_m": "x m", "y_m": "y m"}, metre_digits=3)
    else:
        east_m, north_m = document["brightest_m"]
        say(f"To measure its brightest point, give --target {east_m:z.2f},{north_m:z.2f}")
    show_notes(document)
