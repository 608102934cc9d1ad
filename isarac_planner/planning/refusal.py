"""This module says why a job is impossible: the limit, the value needed, and the key to change."""

import math
from dataclasses import replace

import numpy as np

from isarac_planner.errors import Infeasible, TerrainError, ZoneError, rounded_up
from isarac_planner.model import geometry, ground_errors, link, radar, sensing
from isarac_planner.model.aircraft import RUN_UPS, figure_warnings
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import Limit, Priority
from isarac_planner.model.constraints.base import START_VELOCITY_KEY
from isarac_planner.model.constraints.energy import PLATFORM_ENERGY, UAV_ENERGY
from isarac_planner.model.constraints.height import MOST_HEIGHT
from isarac_planner.model.constraints.image import RANGE_RESOLUTION
from isarac_planner.model.constraints.motion import AIRSPEED
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate
from isarac_planner.route import ground_checks, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.schema.scenario import Scenario
from isarac_planner.schema.uav import Uav

_HOPELESS_SHARE = 0.9  # a vehicle that starts too fast flies more cheaply than its limits allow
_CLEAR_BREACH = 1e-3  # of a limit; less may be a solver's rounding
_START_ROOM_M = 5.0  # over the floor, for the ground under the run-in
_AREA_SAMPLES = 300  # along each side of its bounds, at most


def explain(closest: Candidate, *, in_flight: bool) -> Infeasible:
    """Return the refusal that names the limit which the closest path breaks most."""
    limit = _deepest_cause([limit for limit in closest.limits if not limit.holds], in_flight)
    assert limit.constraint
    return limit.constraint.refusal(limit, closest.path, closest.power_w)


def with_aircraft_advice(refusal: Infeasible, uav: Uav) -> Infeasible:
    """Return the refusal, with notes on the caps and doubtful figures in the aircraft's file."""
    if uav.aircraft is None:
        return refusal
    notes = [
        f"The aircraft's file caps {name} at {most:g}, so raise its limits.{name} too."
        for name, most in uav.aircraft.limits.model_dump(exclude_none=True).items()
        if refusal.advises(f"uav.{name}") or refusal.advises(f"uav.dynamics.{name}")
        if f"uav.{name}" not in refusal.remedy  # which has been tried under that cap
    ]
    notes += figure_warnings(uav)
    return replace(refusal, advice=" ".join([refusal.advice, *notes])) if notes else refusal


def with_ceiling_advice(refusal: Infeasible, scenario: Scenario) -> Infeasible:
    """Return the refusal, with a note on what has lowered `uav.max_altitude_m`, if anything has."""
    lowered = [note for note in scenario.site.notes if note.key == MOST_HEIGHT.key]
    if not lowered:
        return refusal
    return replace(
        refusal, advice=f"{refusal.advice} Note that {MOST_HEIGHT.key} {lowered[-1].words}."
    )


def with_ground_advice(refusal: Infeasible, scenario: Scenario) -> Infeasible:
    """Return the refusal, with a note on the DEM's error if that is large and may be the cause."""
    if scenario.site.elevation_model is None or refusal.key in ("site.origin", "site.terrain"):
        return refusal
    note = ground_errors.error_note(Assignment.of(scenario))
    return replace(refusal, advice=f"{refusal.advice} {note}") if note else refusal


def _deepest_cause(broken: list[Limit], in_flight: bool) -> Limit:
    """Return the limit to blame. A safety limit outranks the mission's, which give way first."""
    energy = [limit for limit in broken if limit.constraint is UAV_ENERGY and in_flight]
    safety = [
        limit
        for limit in broken
        if limit.constraint
        and limit.constraint.priority == Priority.SAFETY
        and limit.room < -_CLEAR_BREACH
    ]
    return min(energy or safety or broken, key=lambda limit: limit.room)


def refuse_hopeless(assignment: Assignment) -> None:
    """Raise Infeasible for what no path can mend, before any time goes into a search."""
    _refuse_empty_bands(assignment)
    if not assignment.is_survey:  # a survey checks its resolution across the swath
        _refuse_unreachable_resolution(assignment)
    _refuse_spent_energy(assignment)


def _refuse_empty_bands(assignment: Assignment) -> None:
    """Raise Infeasible if the margins leave no allowed speed, or no allowed height."""
    uav = assignment.scenario.uav
    slot = assignment.start.slot + 1
    short_mps = assignment.least_speed_mps - assignment.top_speed_mps
    if assignment.scenario.model == "flight" and short_mps > 0:
        needed_mps = uav.max_speed_mps + short_mps
        advice = f"Raise uav.max_speed_mps to {rounded_up(needed_mps)}, or lower "
        advice += "uav.dynamics.min_ground_speed_mps or margins.speed_mps."
        raise AIRSPEED.infeasible(slot, needed_mps, uav.max_speed_mps, advice)
    budget = assignment.height_budget
    needed_m = uav.min_altitude_m + 2 * assignment.margins.position_m + budget.obstacle_m
    needed_m += budget.stated_error_m or 0.0
    if needed_m > uav.max_altitude_m:
        advice = f"Raise uav.max_altitude_m to {rounded_up(needed_m)}, or lower margins.position_m"
        if budget.obstacle_m:
            advice += f", or margins.obstacle_m from {budget.obstacle_m:g}"
        if budget.stated_error_m:
            advice += f", or margins.terrain_m from {budget.stated_error_m:g}"
        advice += "."
        raise MOST_HEIGHT.infeasible(slot, needed_m, uav.max_altitude_m, advice)


def _refuse_unreachable_resolution(assignment: Assignment) -> None:
    """Refuse a bandwidth that, by eq. (8), is too narrow for C5 at any range."""
    scenario = assignment.scenario
    start = assignment.start
    if math.isfinite(radar.nadir_disc_radius_m(scenario)):
        return
    nadir_m = assignment.world.transmitter.nadir_m(assignment.time_s[0])
    yaw_rad = geometry.course_rad(start.velocity_mps) + assignment.skew_rad
    center_m = sensing.beam_center_m(assignment, start.position_m, yaw_rad)[:2]
    needed_m = float(
        radar.range_resolution_m(scenario, np.linalg.norm(nadir_m - center_m, axis=-1))
    )
    if not scenario.haps.has_orbit:  # eq. (8) then gives only the bound
        needed_m = 0.0
    if not assignment.goal.is_coplanar:
        position_m = start.position_m + assignment.slot_s * start.velocity_mps
        states = assignment.time_s[:1], position_m[None], start.velocity_mps[None]
        needed_m = max(needed_m, float(sensing.resolution_m(assignment, *states)[0][0]))
    advice = f"Raise {RANGE_RESOLUTION.key} to {rounded_up(1.001 * needed_m)}, "
    advice += "or raise radar.bandwidth_hz."
    allowed_m = scenario.radar.range_resolution_m
    raise RANGE_RESOLUTION.infeasible(start.slot + 1, needed_m, allowed_m, advice)


def _refuse_spent_energy(assignment: Assignment) -> None:
    start = assignment.start
    left_s = assignment.slots_left * assignment.slot_s
    if start.haps_energy_j <= 0:
        floor_w = sensing.best_case_floor_w(assignment, assignment.scenario.uav.min_altitude_m)
        raise PLATFORM_ENERGY.shortage(assignment, floor_w * left_s)
    # Before the flight a search is worth its time, since it finds the energy that would do.
    least_j = assignment.aircraft.least_power_w * left_s
    if start.uav_energy_j <= (_HOPELESS_SHARE * least_j if start.slot else 0):
        raise UAV_ENERGY.shortage(assignment, least_j)


def refuse_unfit_site(assignment: Assignment, home_key: str = "site.origin") -> None:
    """Refuse a take-off point that the zones bar, or a DEM that lacks ground or is too inexact.

    `home_key` is what the user changes to move the take-off point. Raises ZoneError.
    """
    if refusal := _takeoff_refusal(assignment, assignment.margins.position_m, home_key):
        raise refusal
    if assignment.world.terrain:
        _refuse_unknown_places(assignment)
        if words := ground_errors.origin_mismatch(assignment):
            raise TerrainError.of(words, key="site.origin")
        if words := ground_errors.closed_band(assignment):
            raise TerrainError.of(words)


def start_refusal(assignment: Assignment) -> ZoneError | None:
    """Return the refusal of a start, or of its shortest run-up, that the site does not allow."""
    try:
        refuse_closed_start(assignment)
        if assignment.world.terrain:
            _refuse_unfit_start(assignment)
    except ZoneError as refusal:
        return refusal
    return None


def route_refusal(path: Path, *, with_error: bool = True) -> ZoneError | None:
    """Return the refusal of a pass whose take-off, way out or way home the site does not allow.

    Without `with_error`, the elevation model is taken to be exact.
    """
    assignment = path.assignment
    world = assignment.world
    if not (world.terrain or world.has_zones or world.layers):
        return None
    if refusal := _takeoff_refusal(assignment, 0.0, "site.origin"):
        return refusal
    airways = Airways(path.assignment)
    route = legs.whole_route(airways, Track.of(path))
    if words := ground_checks.obstacle(airways, route, with_error=with_error):
        return TerrainError.of(words)
    if words := airways.breach(route.position_m, 0.0):
        return ZoneError.of(
            f"the sortie, with its way out and its way home, goes {words}. Move "
            "uav.start_position_m or site.origin, or lower uav.max_altitude_m."
        )
    return None


def _takeoff_refusal(assignment: Assignment, margin_m: float, home_key: str) -> ZoneError | None:
    world = assignment.world
    if not world.has_zones:
        return None
    from isarac_planner.site.airspace import breach  # Shapely is slow to import

    if words := breach(world.zones, np.array([world.takeoff_m]), margin_m):
        advice = f"the take-off point is {words}, and must keep margins.position_m from every zone."
        advice += f" Move {home_key}, or the zone."
        if any(zone.heights and zone.heights.floor_m for zone in assignment.world.site.keep_out):
            advice += (
                " A zone with a floor is flown under only if that leaves room above "
                "uav.min_altitude_m, and twice margins.position_m."
            )
        return ZoneError.of(advice, key="site.origin")
    return None


def refuse_closed_start(assignment: Assignment) -> None:
    """Raise ZoneError if the start, or its shortest run-up, is on the wrong side of a zone."""
    if (airspace := assignment.airspace) is None:
        return
    start = assignment.start
    run_m = assignment.aircraft.run_up_m(start.position_m, start.velocity_mps, RUN_UPS[-1])
    if words := airspace.breach(run_m[:1], 0.0):
        raise ZoneError.of(f"uav.start_position_m is {words}. Move the start, or the zone.")
    if words := airspace.breach(run_m, assignment.margins.position_m):
        raise ZoneError.of(
            f"the run-in, straight behind the start, passes {words}. Move uav.start_position_m, "
            "turn or slow uav.start_velocity_mps, or lower margins.position_m.",
            other_keys=(START_VELOCITY_KEY,),
        )


def _refuse_unfit_start(assignment: Assignment) -> None:
    world = assignment.world
    start = assignment.start
    run_m = assignment.aircraft.run_up_m(start.position_m, start.velocity_mps, RUN_UPS[-1])
    key = "uav.start_position_m"
    if words := world.ground.unknown_in_words(run_m):
        raise TerrainError.of(f"the start meets {words}. {ground_errors.UNKNOWN_GROUND_ADVICE}")
    if words := ground_errors.breach(assignment, run_m[:1], with_error=True):
        floor_m, ceiling_m = assignment.z_band_m(start.position_m)
        advice = (
            f"{key} {words}. Its z counts from the ground at site.origin; there it should be "
            f"from {math.ceil(floor_m)} to {math.floor(ceiling_m)}."
        )
        inside_m = min(math.ceil(floor_m) + _START_ROOM_M, float(floor_m + ceiling_m) // 2)
        remedy = {key: (*start.position_m[:2].tolist(), inside_m)} if floor_m < ceiling_m else {}
        advice += f" Try {inside_m:g}." if remedy else ""
        raise replace(TerrainError.of(advice, key=key), remedy=remedy)
    if words := ground_errors.breach(assignment, run_m, with_error=True):
        advice = (
            f"the run-in, straight behind the start, {words}. Move {key}, or turn or slow "
            "uav.start_velocity_mps."
        )
        raise TerrainError.of(advice, key=key, other_keys=(START_VELOCITY_KEY,))


def _refuse_unknown_places(assignment: Assignment) -> None:
    world = assignment.world
    advice = "Give site.terrain a whole model or a further tile for that place"
    for index, user_m in enumerate(world.user_positions_m):
        if words := world.ground.unknown_in_words(user_m[None]):
            name = link.user_name(assignment.scenario, index)
            raise TerrainError.of(f"{name} stands on {words}. {advice}, or change link.users.")
    if assignment.goal.area:
        import shapely

        area = assignment.goal.area.shape()
        west_south_m, east_north_m = np.reshape(area.bounds, (2, 2))
        sides_m = np.linspace(west_south_m, east_north_m, _AREA_SAMPLES).T
        lattice_m = np.stack(np.meshgrid(*sides_m), axis=-1).reshape(-1, 2)
        places_m = np.vstack([shapely.get_coordinates(area), lattice_m])
        unknown_m = places_m[~world.ground.is_known(places_m)]
        unknown_m = unknown_m[shapely.intersects_xy(area, *unknown_m.T)]
        if words := world.ground.unknown_in_words(unknown_m):
            raise TerrainError.of(f"survey.area holds {words}. {advice}, or change survey.area.")
