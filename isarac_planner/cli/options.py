"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.inputs.loading import parse_overrides
from isarac_planner.planning import Plan, load_plan
from isarac_planner.planning.reuse import moved

ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO]", help="A YAML file; by default the shipped mission."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a YAML value."),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault", metavar="NAME@T:ARGS", help="A simulated fault, such as push@10:8,0,0."
    ),
]
After = Annotated[
    list[Path] | None,
    typer.Option(
        "--after",
        metavar="RUN|LOG",
        help="Leave out the ground that this flight imaged. A log needs its plan, as SCENARIO or "
        "as the --after before it.",
    ),
]
MoreSources = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[MORE]...", help="Further runs or plans of the same survey."),
]
Seed = Annotated[int, typer.Option(min=0, help="Seeds the simulator's noise.")]
NoMargins = Annotated[
    bool,
    typer.Option(
        "--no-margins", help="Plan right up to the limits, with no room for tracking error."
    ),
]
Jobs = Annotated[int | None, typer.Option(min=1, help="How many cores to use.", show_default="all")]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan.json.")]
OriginText = Annotated[
    str | None,
    typer.Option(
        "--origin",
        metavar="LAT,LON,HEIGHT",
        help="The take-off point, in place of the plan's site.origin.",
    ),
]
Tolerance = Annotated[
    float,
    typer.Option(metavar="M", help="How many metres the straight legs may stray from the plan."),
]
Pixel = Annotated[
    float | None,
    typer.Option(
        metavar="M",
        help="The side of a pixel on the ground, in metres.",
        show_default="a third of the finest resolution",
    ),
]
TaperOption = Annotated[
    Taper,
    typer.Option(
        case_sensitive=False, help="A window that lowers a point's sidelobes and widens its peak."
    ),
]
Autofocus = Annotated[
    bool, typer.Option("--autofocus", help="Correct the track's errors from the echoes.")
]
MaxItems = Annotated[
    int, typer.Option(min=1, max=65_534, help="How many mission items the vehicle can store.")
]
SystemId = Annotated[
    int,
    typer.Option(
        min=0, max=255, help="Which vehicle, if the link has several.", show_default=False
    ),
]
Timeout = Annotated[
    float,
    typer.Option(min=0.1, max=3600, metavar="SECONDS", help="How long to wait for the vehicle."),
]
SigningKey = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Sign MAVLink with the key in this file, and hear no other."),
]


def require_folder_for(output: Path) -> None:
    """Raise BadInputError if `output` is a folder or lies in none. Call it before slow work."""
    if output.is_dir() or not output.parent.is_dir():
        raise BadInputError(f"{output}: cannot be written: name a file in a folder that exists")


def parse_origin(text: str | None) -> dict[str, Any]:
    """Return the text of --origin as an override of the scenario's `site.origin`."""
    return {} if text is None else parse_overrides([f"site.origin=[{text.strip('[]() ')}]"])


def load_anchored_plan(file: Path, origin: str | None) -> Plan:
    """Load a plan.json, and move it to the place that the text of --origin gives, if any."""
    plan = load_plan(file)
    if origin is None:
        return plan
    anchored = moved(plan, parse_origin(origin)["site.origin"], "--origin")
    site = plan.scenario.site
    local_zones = [zone for zone in site.keep_in + site.keep_out if not zone.origin]
    haps = plan.scenario.haps
    if not (haps.position_deg or (haps.track and haps.track.in_degrees)):
        local_zones += plan.assignment.world.transmitter_keep_outs
    if local_zones and site.origin and site.origin[:2] != (anchored.scenario.site.origin or ())[:2]:
        names = ", ".join(zone.name or "one without a name" for zone in local_zones)
        raise BadInputError(
            "--origin: would move these zones along with the path, since the plan has them only in "
            f"metres: {names}. Set site.origin in the scenario, and plan again."
        )
    return anchored
