"""`isarac export`, which writes a plan as a waypoint mission."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isarac_planner.cli.console import say
from isarac_planner.cli.options import MaxItems, OriginText, PlanFile, Tolerance, load_anchored_plan
from isarac_planner.errors import BadInputError
from isarac_planner.flight.control.objections import in_words, param_set_lines
from isarac_planner.planning.failsafe_room import return_alt_m
from isarac_planner.report.text.cautions import plan_warnings
from isarac_planner.report.text.fleets import member_rows
from isarac_planner.report.text.plans import window_rows

if TYPE_CHECKING:
    from isarac_planner.export.waypoints import WaypointMission

_ROUNDING_M = 0.005


def export(
    file: PlanFile,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write. Its ending sets the format: .plan, .waypoints, .kml, "
            ".geojson or .csv.",
        ),
    ],
    origin: OriginText = None,
    tolerance: Tolerance = 0.5,
    max_items: MaxItems = 500,
    px4_params: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The aircraft's parameters from QGroundControl, to check them too."
        ),
    ] = None,
) -> None:
    """Write a plan as a waypoint mission, with its power schedule beside it."""
    from isarac_planner.export import aircraft_checks
    from isarac_planner.export.formats import is_for_an_aircraft, write_mission
    from isarac_planner.export.waypoints import make_mission
    from isarac_planner.site.geodesy import Origin

    plan = load_anchored_plan(file, origin)
    if plan.scenario.site.origin is None:
        raise BadInputError(
            f"{file}: site.origin: is not set, so the plan has no place on the Earth; "
            "set it in the scenario, or give --origin LATITUDE,LONGITUDE,HEIGHT"
        )
    if output.exists() and output.samefile(file):
        raise BadInputError(f"{output}: is the plan itself; name another file")
    is_flown = is_for_an_aircraft(output)
    mission = make_mission(plan, Origin(*plan.scenario.site.origin), tolerance, max_items)
    parameters = _read_parameters(px4_params) if px4_params else None
    if is_flown and (found := aircraft_checks.objections(mission, parameters)):
        words = f"{output}: a real aircraft would fly it, so it is refused. {in_words(found)}"
        raise BadInputError("\n".join([words, *param_set_lines(found)]))
    files = write_mission(mission, output)
    show_mission(mission, tolerance)
    if is_flown and parameters is None:
        lines = param_set_lines(aircraft_checks.stock_objections(mission))
        say(
            "The aircraft's parameters were not checked; --px4-params or `isarac upload` does "
            f"that. One with stock settings needs: {'; '.join(lines)}."
        )
    say(f"Wrote {', '.join(map(str, files))}")


def _read_parameters(file: Path) -> dict[str, float]:
    from isarac_planner.inputs.site_files import SiteFiles

    return SiteFiles("export", [Path()], None).parameters(str(file), "--px4-params")


def show_mission(mission: "WaypointMission", tolerance_m: float) -> None:
    """Print a waypoint mission's figures, and what it gives up against its plan."""
    say(
        f"{len(mission.items)} items, which take about {mission.flight_s / 60:.1f} min. The legs "
        f"that image stay within {mission.error_m:.2f} m of the plan (tolerance {tolerance_m:g} m)."
    )
    if mission.coverage is not None:
        least = mission.plan.scenario.survey.min_coverage
        say(
            f"They leave a coverage of {mission.coverage:.1%} (survey.min_coverage is {least:.1%})."
        )
    if mission.error_m > tolerance_m + _ROUNDING_M:
        say("Warning: the limit on items does not allow that tolerance.", "yellow")
    if mission.plan.assignment.is_survey and not mission.marks_each_leg:
        say("To save items, the imaging runs on through the turns.")
    say(_yaw_in_words(mission))
    if mission.plan.assignment.world.terrain:
        _show_ground(mission)
    elif mission.plan.scenario.site.terrain is None:
        say("The ground was assumed flat.")
    for label, words in [*member_rows(mission.plan), *window_rows(mission.plan)]:
        say(f"{label[0].upper()}{label[1:]}: {words}.")
    for warning in plan_warnings(mission.plan):
        say(f"Warning: {warning}", "yellow")
    say(
        "Against Offboard (`isarac fly`), a waypoint mission gives up the plan's timing, "
        "replanning and the power commands. It stops at each waypoint, so the image's limits and "
        "the planned rate are not assured."
    )


def _yaw_in_words(mission: "WaypointMission") -> str:
    """Return a note on the yaw, which names each tail-first leg by the item that it leads to."""
    words = "The yaw is written for PX4, and another autopilot may ignore it."
    if items := [str(waypoint.item) for waypoint in mission.waypoints if waypoint.is_tail_first]:
        words += (
            f" The legs to these items, counted from 0, are flown tail first: {', '.join(items)}."
        )
    return words


def _show_ground(mission: "WaypointMission") -> None:
    assignment = mission.plan.assignment
    points_m = mission.swept_m()
    height_m = points_m[:, 2] - assignment.world.ground_z_m(points_m)
    say(f"The legs are {height_m.min():.1f} to {height_m.max():.1f} m above the ground.")
    if mission.is_from_origin:
        climb_m = return_alt_m(mission.plan)
        home = "its home_m" if mission.plan.vehicle else "site.origin"
        say(
            f"The altitudes count from the ground at {home}, so take off there."
            + (f" Set RTL_RETURN_ALT to {climb_m} or more, to clear the ground." if climb_m else "")
        )
