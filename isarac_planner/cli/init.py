"""`isarac init`, which writes a first scenario and checks that it plans."""

import contextlib
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from isarac_planner import outputs
from isarac_planner.cli.console import complain, progress_bar, say
from isarac_planner.cli.options import parse_origin
from isarac_planner.errors import BadInputError
from isarac_planner.files import make_folder
from isarac_planner.inputs.aircraft import file_of
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.installation import share_path
from isarac_planner.onboarding.draft import (
    EITHER_SIDE,
    SCENARIO_FILE,
    SCHEMA_FILE,
    Draft,
    Example,
    example_draft,
)
from isarac_planner.planning import Campaign, PlanningError, plan_campaign
from isarac_planner.report.text.cautions import plan_warnings
from isarac_planner.schema.haps import Mount
from isarac_planner.site.geodesy import Origin

_USUAL_AIRCRAFT = "x500"
_SURVEY_KEYS: dict[str, Any] = {"uav.max_altitude_m": 120}


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to write scenario.yaml.")
    ] = Path(),
    area: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The ground to image: KML, GeoJSON or any site file."),
    ] = None,
    terrain: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An elevation model, such as a GeoTIFF.")
    ] = None,
    aircraft: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="A YAML file with the datasheet's mass_kg, battery_wh and hover_min; or the name "
            "of a shipped aircraft.",
            show_default=_USUAL_AIRCRAFT,
        ),
    ] = None,
    origin: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON[,HEIGHT]",
            help="The take-off point, with its height in metres above the sea.",
            show_default="a guess beside the area",
        ),
    ] = None,
    transmitter: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON[,HEIGHT]|FILE",
            help="The transmitter's place, with its height in metres above the ground; or a CSV "
            "file of its track.",
            show_default="the paper's platform; with --mount, a guess beside the area",
        ),
    ] = None,
    mount: Annotated[
        Mount | None,
        typer.Option(help="What holds the transmitter: a mast, a balloon's tether, or nothing."),
    ] = None,
    example: Annotated[
        Example | None,
        typer.Option(help="Without --area: the shipped example to write.", show_default="field"),
    ] = None,
) -> None:
    """Write a short, commented scenario, from your own files or from an example, and try it."""
    from isarac_planner.onboarding import own_transmitter, trial

    folder = folder.expanduser()
    target = folder / SCENARIO_FILE
    if target.exists():
        raise BadInputError(f"{target}: exists, and is never overwritten; name another folder")
    if area and example:
        raise BadInputError("--example: has an area of its own; give it or --area")
    if terrain and not (area or origin):
        raise BadInputError("--terrain: needs --area or --origin, to say where on it to fly")
    is_new = not folder.exists()
    make_folder(folder)
    try:
        draft = _drafted(folder, area, terrain, aircraft, origin, example or Example.FIELD)
        if transmitter or mount:
            own_transmitter.set_transmitter(draft, transmitter, mount)
        if area or terrain:
            trial.begin(draft)
        draft.scenario("init")  # a draft that cannot be read is not written
    except BadInputError:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise
    # It is written first, so that nothing is lost if the trial is interrupted.
    written = _write(draft, target)
    said = len(draft.assumptions)
    try:
        with progress_bar("trying it") as progress:
            if area or terrain:
                campaign = trial.try_resolutions(draft, progress)
            else:
                campaign = plan_campaign(draft.scenario("init"), progress=progress)
    except PlanningError as refusal:
        complain(f"it does not plan yet, so edit it as this says: {refusal}")
        raise typer.Exit(3) from None
    if draft.text() != written and target.read_text(encoding="utf-8") == written:
        outputs.write(target, draft.text(), replace(outputs.SCENARIO, signature=b""))
    for assumption in draft.assumptions[said:]:
        say(assumption)
    _show_next_steps(campaign, target)


def _drafted(
    folder: Path,
    area: Path | None,
    terrain: Path | None,
    aircraft: str | None,
    origin: str | None,
    example: Example,
) -> Draft:
    """Draft the scenario of `area`, or else of `example`. Raise BadInputError for bad options."""
    from isarac_planner.onboarding import own_site

    place, has_height = _parse_place(origin)
    if area:
        draft = Draft(folder, area.stem, _SURVEY_KEYS | EITHER_SIDE)
    else:
        draft, needed = example_draft(example, folder)
        if needed and place:
            raise BadInputError(f"--example {example}: is tied to its own site; leave --origin out")
        if place:  # the example's terrain does not apply at another origin
            draft.keys.pop("site.terrain", None)
        _copy(needed, folder)
    if place:
        draft.keys["site.origin"] = list(place)
    if terrain:
        draft.keys["site.terrain"] = own_site.named_from(folder, terrain)
    _set_aircraft(draft, aircraft)
    if area:
        middle = own_site.set_area(draft, area.expanduser(), place)
        if place is None:
            own_site.guess_origin(draft, middle)
    if area or place:
        own_site.note_the_ground(draft, has_height=has_height)
    return draft


def _parse_place(text: str | None) -> tuple[Origin | None, bool]:
    """Return the place that the text of --origin gives, and whether the text has a height."""
    if text is None:
        return None, False
    numbers = parse_origin(text)["site.origin"]
    has_height = len(numbers) != 2
    given = {"site": {"origin": numbers if has_height else [*numbers, 0]}}
    place = parse_scenario(given, "--origin").site.origin
    assert place
    return Origin(*place), has_height


def _set_aircraft(draft: Draft, aircraft: str | None) -> None:
    from isarac_planner.onboarding.own_site import named_from

    if aircraft:
        file = file_of(aircraft, "--aircraft", [Path()])
        assert file
        is_shipped = not Path(aircraft).expanduser().is_file()
        draft.keys["uav.aircraft"] = file.stem if is_shipped else named_from(draft.folder, file)
        draft.keys.pop("uav.battery_j", None)  # it belongs to the example's aircraft
    else:  # an aircraft that the scenario named would pass for the user's own
        draft.keys.pop("uav.aircraft", None)
        draft.assumptions.append(
            "An X500 stands in for the aircraft. A real flight needs yours, in uav.aircraft."
        )
    draft.keys["uav.payload_kg"] = 0


def _copy(files: list[Path], folder: Path) -> None:
    """Copy shipped files to `folder`. Raise BadInputError if a different file has the same name."""
    for file in files:
        copy = folder / file.name
        if copy.exists() and copy.read_bytes() != file.read_bytes():
            raise BadInputError(f"{copy}: exists, and is never overwritten; name another folder")
        if not copy.exists():
            outputs.write(copy, file.read_bytes(), outputs.COPY)


def _write(draft: Draft, target: Path) -> str:
    """Write the draft and its schema, say what it assumes, and return its text."""
    outputs.write(target, text := draft.text(), outputs.SCENARIO)
    if not (target.parent / SCHEMA_FILE).exists():
        _copy([share_path(f"config/{SCHEMA_FILE}")], target.parent)
    say(f"Wrote {target}, and beside it {SCHEMA_FILE} for your editor.")
    for assumption in draft.assumptions:
        say(assumption)
    return text


def _show_next_steps(campaign: Campaign, target: Path) -> None:
    from isarac_planner.onboarding.trial import flight_in_words

    plans = campaign.plans
    for warning in dict.fromkeys(text for plan in plans for text in plan_warnings(plan)):
        say(f"Warning: {warning}", "yellow")
    say(f"It plans: {flight_in_words(campaign)}. To fly it on the simulator:", "green")
    more = " --all-sorties" if len(plans) > 1 else ""
    say(f"  isarac fly {shlex.quote(str(target))}{more} --watch")
