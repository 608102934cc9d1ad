"""The refusals that explain why no survey was found."""

import math
import statistics
from dataclasses import replace
from typing import Any

import shapely

from isarac_planner.errors import CoverageError, Infeasible, TerrainError, ZoneError, rounded_up
from isarac_planner.model import radar, sensing
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import Constraint
from isarac_planner.model.constraints.airspace import AIRSPACE
from isarac_planner.model.constraints.base import CLIMB_KEY, DESCENT_KEY, START_VELOCITY_KEY
from isarac_planner.model.constraints.energy import PEAK_POWER, PLATFORM_ENERGY, UAV_ENERGY
from isarac_planner.model.constraints.image import IMAGE_CONSTRAINTS, RADAR_SNR, RANGE_RESOLUTION
from isarac_planner.model.constraints.terrain import KNOWN_GROUND, SHADOW
from isarac_planner.planning.acceptance import Candidate
from isarac_planner.planning.battery import DEFAULT_BATTERY_J
from isarac_planner.planning.refusal import explain
from isarac_planner.planning.survey.slope_tour import SlopeTour
from isarac_planner.planning.survey.tour import Tour

COVERAGE = "coverage"
_PLACES_NAMED = 3
_LEAST_NAMED_M2 = 1.0
_ROOM = 1.03  # on the advised value, since other legs need more than the one that came closest
_NEAR_START_RADII = 3
_LAST_TOURS = 20  # the lowest that were tried, where the image's limits are easiest


def explain_survey(
    assignment: Assignment, failed: list[Tour], rejected: list[Candidate]
) -> Infeasible:
    """Return the refusal that names the limit which stopped the tours that got furthest."""
    if rejected:
        return explain(rejected[0], in_flight=False)
    scenario = assignment.scenario
    if (factor := _least_factor(failed, PLATFORM_ENERGY)) < math.inf:
        quantity = f"platform energy for {radar.limit_name(scenario.radar)}"
        allowed_j = scenario.haps.energy_j
        ease = radar.any_easing(scenario.radar)
        return _short(PLATFORM_ENERGY, quantity, allowed_j, factor, ease)
    if (factor := _least_factor(failed, UAV_ENERGY)) < math.inf:
        quantity = "battery for one leg and the way home"
        battery_j = assignment.aircraft.battery_j or DEFAULT_BATTERY_J
        other = "start nearer"
        if assignment.aircraft.trust:
            other += ", or lower uav.payload_kg or sortie.confidence"
        return _short(UAV_ENERGY, quantity, battery_j, factor, other, "uav.battery_j")
    if refusal := _ground_refusal(assignment, failed):
        return refusal
    image = [
        constraint
        for constraint in IMAGE_CONSTRAINTS
        if _least_factor(failed, constraint) < math.inf
    ]
    # If only the zones stopped some tour, then the image's limits are not in the way of all.
    if image and not any(tour.shortfalls.keys() == {AIRSPACE.name} for tour in failed):
        last = failed[-_LAST_TOURS:]
        commonest = max(
            image, key=lambda limit: sum(limit.name in tour.shortfalls for tour in last)
        )
        return _image_refusal(assignment, commonest, _least_factor(failed, commonest))
    advice = (
        f"no survey images {scenario.survey.min_coverage:.1%} of the area. A leg flies beside its "
        "strip and needs room to turn, and the swath must be wider than twice margins.position_m. "
        "Shrink survey.area, widen the airspace or the beam, or lower survey.min_coverage."
    )
    return ZoneError.of(advice, COVERAGE, "survey.min_coverage")


def coverage_refusal(
    assignment: Assignment, refusal: Infeasible, share: float, missed: Any
) -> CoverageError:
    """Return a refusal for coverage, with the best share reached and the ground that was missed."""
    least = assignment.scenario.survey.min_coverage
    reached = math.floor(1000 * share) / 1000
    advice = f"{refusal.advice} None that was tried can be flown at all."
    other_keys = refusal.key, *refusal.other_keys
    if reached:
        other_keys = ("survey.area",)
        parts = sorted(shapely.get_parts(missed), key=lambda part: -part.area)
        places = [_in_words(part) for part in parts[:_PLACES_NAMED] if part.area >= _LEAST_NAMED_M2]
        advice = (
            f"the best survey images {reached:.1%} of the area, and survey.min_coverage asks for "
            f"{least:.1%}. It misses {missed.area:,.0f} m^2, of which {'; '.join(places)}. A leg "
            "flies beside its strip, and needs room to gather speed and to stop. Lower "
            f"survey.min_coverage to {reached:g}, shrink survey.area, or widen the airspace."
        )
    return CoverageError(
        COVERAGE,
        None,
        reached,
        least,
        COVERAGE,
        "",
        "survey.min_coverage",
        advice,
        missed,
        other_keys=other_keys,
    )


def _in_words(part: Any) -> str:
    east_m, north_m = part.point_on_surface().coords[0]
    return f"{part.area:,.0f} m^2 about {east_m:z.0f} m east, {north_m:z.0f} m north"


def _ground_refusal(assignment: Assignment, failed: list[Tour]) -> Infeasible | None:
    """Return a refusal for the commonest obstacle of the furthest tour over terrain, if any."""
    tours = [tour for tour in failed if isinstance(tour, SlopeTour) and tour.obstacles]
    if not (tours and (terrain := assignment.world.terrain)):
        return None
    furthest = max(reversed(tours), key=lambda tour: tour.imaged_m2)
    constraint = statistics.mode(obstacle.constraint for obstacle in furthest.obstacles)
    obstacles = [obstacle for obstacle in furthest.obstacles if obstacle.constraint is constraint]
    _, place_m, factor = max(obstacles, key=lambda obstacle: obstacle.factor)
    place = terrain.place_in_words(place_m)
    if constraint in IMAGE_CONSTRAINTS:
        refusal = _image_refusal(assignment, constraint, factor)
        slope_deg = math.degrees(math.atan(math.hypot(*terrain.slope(place_m))))
        where = f"That is for the slope of {slope_deg:.0f} degrees at {place}"
        advice = f"{refusal.advice} {where}; a lower survey.min_coverage may leave it out."
        return replace(refusal, advice=advice)
    if constraint is KNOWN_GROUND:
        return TerrainError.of(
            f"the legs or their turns meet a void or the edge of site.terrain at {place}. Give it "
            "a whole model or a further tile for that place, or shrink survey.area."
        )
    if constraint is SHADOW:
        advice = (
            f"the ground hides the platform from {place}, all round its orbit. Change "
            f"{SHADOW.key}, shrink survey.area or lower survey.min_coverage."
        )
        return TerrainError.of(advice, SHADOW.name, SHADOW.key)
    if constraint is AIRSPACE:
        advice = (
            f"the zones leave no leg that can image the ground about {place}. Shrink survey.area, "
            "widen the airspace or the beam, or lower survey.min_coverage."
        )
        return ZoneError.of(advice, COVERAGE, "survey.min_coverage")
    near_m = _NEAR_START_RADII * furthest.profile.radius_m
    if not furthest.imaged_m2 and math.dist(place_m[:2], assignment.start.position_m[:2]) < near_m:
        advice = (
            f"the ground ahead of the start, at {place}, is too steep to follow. Raise or lower "
            "uav.start_position_m, turn uav.start_velocity_mps, or raise "
            "uav.dynamics.max_climb_mps."
        )
        return TerrainError.of(
            advice, "slope", "uav.start_position_m", (START_VELOCITY_KEY, CLIMB_KEY)
        )
    lowest_m, highest_m = assignment.height_band_m
    advice = (
        f"the slope at {place} is too steep to follow and to image from {lowest_m:.0f} to "
        f"{highest_m:.0f} m above the ground, which is what the margins leave. Raise "
        "uav.max_altitude_m, uav.dynamics.max_descent_mps or radar.azimuth_resolution_m; lower "
        "uav.min_altitude_m, margins.obstacle_m or survey.min_coverage; or shrink survey.area."
    )
    return TerrainError.of(advice, "slope", "uav.max_altitude_m", (DESCENT_KEY,))


def _least_factor(tours: list[Tour], constraint: Constraint) -> float:
    """Return the least factor by which a constraint must give; infinity if it stopped no tour."""
    return min((tour.shortfalls.get(constraint.name, math.inf) for tour in tours), default=math.inf)


def _image_refusal(assignment: Assignment, constraint: Constraint, factor: float) -> Infeasible:
    settings = assignment.scenario.radar
    if constraint is RADAR_SNR:
        cap_w = assignment.scenario.haps.max_power_w
        if radar.is_physical(settings):
            factor = max(factor, _worst_heading_factor(assignment))
        ease = sensing.easing(assignment, factor * cap_w, _ROOM * factor)
        return _short(constraint, "power across the swath", cap_w, factor, ease, PEAK_POWER.key)
    is_range = constraint is RANGE_RESOLUTION
    allowed_m = settings.range_resolution_m if is_range else settings.azimuth_resolution_m
    quantity = f"{constraint.quantity} across the swath"
    return _short(constraint, quantity, allowed_m, factor, "narrow radar.elevation_beamwidth_deg")


def _worst_heading_factor(assignment: Assignment) -> float:
    """Return the physical floor on power over the cap, at the least height and smallest cell.

    The leg that came closest may owe that to a coarse cell, which the other legs do not have.
    """
    scenario = assignment.scenario
    height_m = assignment.height_band_m[0] + assignment.margins.position_m
    range_m = height_m / math.cos(radar.look_angles_rad(scenario.radar)[-1])
    fastest_mps = scenario.uav.max_speed_mps + assignment.world.wind_speed_mps
    return range_m / sensing.longest_range_m(assignment, scenario.haps.max_power_w, fastest_mps)


def _short(
    constraint: Constraint, quantity: str, allowed: float, factor: float, other: str, key: str = ""
) -> Infeasible:
    """Return a refusal that advises raising `key`, by default the constraint's, or else `other`."""
    key = key or constraint.key
    needed = allowed * factor
    advice = f"Raise {key} to {rounded_up(_ROOM * needed)} or more, or {other}."
    return replace(constraint.infeasible(None, needed, allowed, advice, quantity), key=key)
