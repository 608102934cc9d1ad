"""The figures of the ground, a survey and its users in words, for the terminal and the page."""

import math

import numpy as np

from isarac_planner.flight.control.job_checks import ground_doubts
from isarac_planner.model import ground_errors, link
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.model.world import World
from isarac_planner.planning import Plan
from isarac_planner.planning._gap import gap_warnings
from isarac_planner.route import failsafes, legs
from isarac_planner.route._ground_checks import advised_return_alt_m
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs._aircraft_figures import aircraft_warnings
from isarac_planner.scenario import Scenario

_FLAT = "assumed flat; give site.terrain to plan over the real ground"
_AS_ASKED = "passed over, as `ignore` asks"
_NOTE_HALF = 250  # letters
_NOTABLE_SAVING = 5e-4


def ground_rows(plan: Plan) -> list[tuple[str, str]]:
    """A label and a text for each figure of the ground that a plan was made over."""
    assignment = plan.assignment
    terrain = assignment.world.terrain
    if terrain is None or assignment.scenario.site.elevation_model is None:
        return [("ground", "level" if assignment.scenario.site.terrain else _FLAT)]
    model = ", ".join(assignment.scenario.site.elevation_model.source)
    height_m = plan.path.height_above_ground_m
    ground_m = plan.position_m[:, 2] - height_m
    climb_m = return_alt_m(plan)
    budget = assignment.height_budget
    error_m = budget.highest_z_m(plan.position_m) - ground_m
    return [
        ("ground", f"{model}, in cells of {terrain.cell_m:.3g} m"),
        ("under the pass", f"{ground_m.min():+z.0f} to {ground_m.max():+z.0f} m from site.origin"),
        (
            "above the ground",
            f"{height_m.min():.0f} to {height_m.max():.0f} m, with margins of "
            f"{budget.obstacle_m:g} m for trees and up to {error_m.max():.1f} m for the "
            "model's error",
        ),
        ("RTL_RETURN_ALT", f"{climb_m} m or more" if climb_m else "any will do"),
    ]


def failsafe_rows(plan: Plan) -> list[tuple[str, str]]:
    """What the vehicle's failsafes may do from a plan among zones or over terrain."""
    world = plan.assignment.world
    if plan.start.slot or not (world.has_zones or world.terrain):
        return []
    airways = Airways(plan.scenario)
    route = legs.whole_route(airways, Track.of(plan))
    from_m = failsafes.starts_m(route)
    words = "may Return"
    if failsafes.clear_return(airways, from_m) is None:
        words = "must Hold, since PX4's Return is not clear at any height"
    if obstacle := failsafes.coasting_obstacle(airways, route):
        words += (
            f". A real aircraft is refused in Offboard: it could coast on and {obstacle.words}. "
            "Lower uav.max_speed_mps, or give it more room"
        )
    return [("failsafes", words)]


def _site_counts(scenario: Scenario) -> str:
    """How many zones, areas and users a scenario has, in words; "" if it has none."""
    area = scenario.survey.area
    counts = {
        "keep-in": len(scenario.site.keep_in),
        "keep-out": len(scenario.site.keep_out),
        "area": 1 + len(area.further_parts) if area else 0,
        "user": len(scenario.link.users),
    }
    words = [f"{count} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
    return ", ".join(words) if any(counts.values()) else ""


def _site_warnings(scenario: Scenario) -> list[str]:
    """What reading the site passed over or assumed, and the zones that no fence will hold."""
    keep_out = scenario.site.keep_out
    passed = [keep_out[at].label("keep_out", at) for at in sorted(World.of(scenario).passed)]
    asked = _asked_notes(scenario)
    found = [f"{_shortened(note)}." for note in scenario.site.notes if note not in asked]
    if passed:
        words = f"{', '.join(passed)}: the flight passes under or over, so no fence holds it out"
        found.append(f"{_shortened(words)}.")
    return found


def _asked_notes(scenario: Scenario) -> list[str]:
    """The notes on what `ignore` leaves out of the area's file. They need no warning.

    That file may hold zones too, and is then read twice. In any other, an ignored zone is a risk.
    """
    notes = [each.split(": ", 2) for each in scenario.site.notes if each.endswith(_AS_ASKED)]
    area_files = {each[1] for each in notes if each[0] == "survey.area"}
    return [": ".join(each) for each in notes if len(each) > 2 and each[1] in area_files]


def _shortened(note: str) -> str:
    """A note whose long list of names is cut in the middle."""
    if len(note) <= 2 * _NOTE_HALF:
        return note
    return f"{note[:_NOTE_HALF]} ... (`isarac site` lists all) ... {note[-_NOTE_HALF:]}"


def return_alt_m(plan: Plan) -> int:
    """The RTL_RETURN_ALT with which PX4's Return clears a plan's terrain; 0 if any will do."""
    if plan.assignment.world.terrain is None:
        return 0
    return advised_return_alt_m(Airways(plan.scenario), Track.of(plan))


def _look_rows(plan: Plan) -> list[tuple[str, str]]:
    """Which way the antenna looks, where the planner chose that."""
    if not plan.assignment.looks_either_way:
        return []
    left = (
        float((plan.path.look[plan.path.is_imaging] < 0).mean())
        if plan.path.is_imaging.any()
        else 0.0
    )
    if left in (0, 1):
        return [("look side", "left, flown tail first" if left else "right")]
    return [("look side", f"left, flown tail first, for {left:.0%} of the imaging; else right")]


def survey_rows(plan: Plan) -> list[tuple[str, str]]:
    """A label and a text for each of a survey's figures; none for a single pass."""
    if (survey := plan.survey) is None:
        return []
    covered = f"{survey.coverage:.1%} of the area"
    if survey.coverage < plan.user_scenario.survey.min_coverage:
        covered += f", and {survey.coverage_outside_keep_outs:.1%} of it outside the keep-outs"
    if plan.user_scenario.survey.imaged:
        covered += ", with what earlier flights imaged"
    own = []
    if survey.sorties > 1 or plan.user_scenario.survey.imaged:
        from isarac_planner.model import coverage  # a single pass does without Shapely

        ground = coverage.imaged_ground(plan.path, plan.power_w)
        share = coverage.coverage(plan.user_scenario, ground)
        own = [("this sortie's share", f"{share:.1%} of the area")]
        covered += f", by the {survey.sorties} sorties together" if survey.sorties > 1 else ""
    bearing = f"along {survey.bearing_deg:.0f}°"
    if survey.cells > 1:
        bearing = f"in {survey.cells} cells, of which the largest is {bearing}"
    saving = "no north-south or east-west lawnmower is feasible"
    if survey.saving is not None:
        saving = f"{survey.saving:z.1%} less than the best north-south or east-west lawnmower"
    if survey.saving is not None and survey.saving < _NOTABLE_SAVING:
        saving = "a north-south or east-west lawnmower does as well"
    if survey.is_cut_short:
        saving = "the deadline cut the search short, so a better survey may exist"
    member = []
    if plan.vehicle:
        from isarac_planner.runs._fleet_figures import member_rows  # as slow as Shapely

        member = member_rows(plan)
        saving = "that of the whole fleet" if survey.vehicles else "that of this vehicle"
    return [
        *member,
        ("sortie", f"{plan.assignment.sortie_number} of {survey.sorties}"),
        (
            "legs",
            f"{survey.legs} in all, {bearing}, at {survey.altitude_m:.0f} m"
            + (" above the ground on average" if plan.assignment.world.terrain else ""),
        ),
        *_choice_rows(plan),
        ("planned coverage", covered),
        *own,
        *(("left out", _shortened(each)) for each in _asked_notes(plan.user_scenario)),
        (
            "survey energy",
            f"{survey.total_energy_j / 1000:.1f} kJ from take-off to landing; {saving}",
        ),
    ]


def _choice_rows(plan: Plan) -> list[tuple[str, str]]:
    """What the survey did for want of room."""
    rows = []
    velocity_mps = plan.scenario.uav.start_velocity_mps
    if velocity_mps != plan.user_scenario.uav.start_velocity_mps:
        bearing_deg = math.degrees(math.atan2(*velocity_mps[:2])) % 360
        rows.append(("first heading", f"{bearing_deg:.0f}°, chosen for its room"))
    if plan.assignment.turns_on_the_spot:
        rows.append(("turns", "on the spot"))
    return rows


def user_rows(path: Path, power_w: Array) -> list[dict[str, str | float]]:
    """Each fixed user's name, share, mean rate and least rate."""
    assignment = path.assignment
    mean_bps = path.user_rates_bps(power_w).mean(axis=0)
    return [
        {
            "name": link.user_name(assignment.scenario, index),
            "share": float(assignment.user_weights[index]),
            "mean_rate_bps": float(mean_bps[index]),
            "min_rate_bps": user.min_rate_bps,
        }
        for index, user in enumerate(assignment.world.users)
    ]


def plan_warnings(plan: Plan) -> list[str]:
    """What a plan's limits do not show: extensions, what loading assumed, odd ground or mass."""
    warnings = []
    if plan.unloaded:
        warnings.append(
            f"This plan was made with {plan.unloaded}, whose code is not in its file. Its limits "
            "and energies are shown without that."
        )
    warnings += _site_warnings(plan.user_scenario)
    return warnings + gap_warnings(plan) + _terrain_warnings(plan) + aircraft_warnings(plan)


def _terrain_warnings(plan: Plan) -> list[str]:
    assignment = plan.assignment
    world = assignment.world
    warnings: list[str] = []
    if not plan.start.slot and assignment.scenario.model == "flight":
        warnings += ground_doubts(assignment, Track.of(plan))
        warnings += filter(None, [ground_errors.water_warning(assignment, plan.position_m)])
    hidden = world.hides_users(plan.time_s).mean(axis=0)
    if hidden.any():
        name = link.user_name(assignment.scenario, int(hidden.argmax()))
        warnings.append(
            f"The ground hides the platform from {np.count_nonzero(hidden)} of the users, who then "
            f"get no data; from {name} for {hidden.max():.0%} of the pass."
        )
    return warnings
