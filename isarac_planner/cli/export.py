"""isarac export"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isarac_planner.cli.console import say
from isarac_planner.cli.options import MaxItems, OriginText, PlanFile, Tolerance, load_anchored_plan
from isarac_planner.files import BadInputError
from isarac_planner.model._aircraft_warnings import stand_in_warning
from isarac_planner.runs._fleet_figures import member_rows
from isarac_planner.runs._window_figures import window_rows
from isarac_planner.runs.site_figures import plan_warnings, return_alt_m

if TYPE_CHECKING:
    from isarac_planner.export.waypoints import Mission

_NOTABLE_M = 1.0  # twice the default tolerance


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
) -> None:
    """Write a plan as a waypoint mission, with its power schedule beside it."""
    from isarac_planner.export.formats import write_mission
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
    mission = make_mission(plan, Origin(*plan.scenario.site.origin), tolerance, max_items)
    files = write_mission(mission, output)
    show_mission(mission, tolerance)
    say(f"Wrote {', '.join(map(str, files))}")


def show_mission(mission: "Mission", tolerance_m: float) -> None:
    say(
        f"{len(mission.items)} items, whose legs stay within {mission.error_m:.2f} m of the plan "
        f"(tolerance {tolerance_m:g} m)."
    )
    if mission.coverage is not None:
        least = mission.plan.user_scenario.survey.min_coverage
        say(
            f"Those that image stay within {mission.imaging_error_m:.2f} m, and leave a coverage "
            f"of {mission.coverage:.1%} (survey.min_coverage is {least:.1%})."
        )
    if mission.error_m > tolerance_m:
        say("Warning: the limit on items does not allow that tolerance.", "yellow")
    if not mission.marks_imaging:
        say(
            "Warning: there is no room for the items that start and stop the imaging, so the "
            "mission will not switch the radar. Run it throughout, or raise --max-items.",
            "yellow",
        )
    if mission.plan.assignment.world.terrain is None:
        say("The ground was assumed flat.")
    else:
        _show_ground(mission)
    for label, words in [*member_rows(mission.plan), *window_rows(mission.plan)]:
        say(f"{label[0].upper()}{label[1:]}: {words}.")
    warnings = plan_warnings(mission.plan)
    if not mission.plan.unloaded.power_model:
        warnings += filter(None, [stand_in_warning(mission.plan.user_scenario.uav)])
    for warning in warnings:
        say(f"Warning: {warning}", "yellow")
    say(
        "Against Offboard (`isarac fly`), a waypoint mission gives up the plan's timing, "
        "replanning and the power commands. PX4 picks its own accelerations and slows at "
        "corners, so the image's limits and the planned rate are not assured."
    )


def _show_ground(mission: "Mission") -> None:
    assignment = mission.plan.assignment
    points_m = mission.dense_m()
    height_m = points_m[:, 2] - assignment.world.ground_z_m(points_m)
    say(f"The legs are {height_m.min():.1f} to {height_m.max():.1f} m above the ground.")
    if (spent_m := mission._margin_spent_m) > _NOTABLE_M:
        say(
            f"Warning: the legs cut {spent_m:.1f} m into the margins over the ground, which allow "
            "for trees and the model's error. Lower --tolerance, or raise --max-items.",
            "yellow",
        )
    if mission.is_from_origin:
        climb_m = return_alt_m(mission.plan)
        home = "its home_m" if mission.plan.vehicle else "site.origin"
        say(
            f"The altitudes count from the ground at {home}, so take off there."
            + (f" Set RTL_RETURN_ALT to {climb_m} or more, to clear the ground." if climb_m else "")
        )
