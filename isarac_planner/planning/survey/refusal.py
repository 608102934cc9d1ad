"""The refusals that explain why no survey was found."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import CoverageError, Infeasible, rounded_up
from isarac_planner.model import coverage, radar, sensing
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import Constraint
from isarac_planner.model.constraints.airspace import AIRSPACE
from isarac_planner.model.constraints.base import DESCENT_KEY
from isarac_planner.model.constraints.energy import PEAK_POWER, PLATFORM_ENERGY, UAV_ENERGY
from isarac_planner.model.constraints.image import (
    IMAGE_CONSTRAINTS,
    NEAR_RANGE,
    RADAR_SNR,
    RANGE_RESOLUTION,
    TRANSMIT_BEAM,
)
from isarac_planner.model.constraints.terrain import KNOWN_GROUND, SHADOW
from isarac_planner.planning.battery import DEFAULT_BATTERY_J
from isarac_planner.planning.survey.search import Search
from isarac_planner.planning.survey.visibility import Unseen

COVERAGE = "coverage"
_COVERAGE_KEY = "survey.min_coverage"
_PLACES_NAMED = 3
_LEAST_NAMED_M2 = 1.0
_POOR_SHARE = 0.5  # of the area; with less, a larger battery is better advice than less coverage
_LIGHT_WORK = 2.0  # after more, it is the ground that makes the legs so costly
_ROOM = 1.1  # on the advised value, since most legs need more than the one that came closest


def explain_survey(
    assignment: Assignment,
    searches: Sequence[Search],
    unseen: Unseen | None,
    missed: Any,
    share: float,
) -> Infeasible:
    """Return the refusal of searches whose best tours miss `missed`, and cover only `share`."""
    too_far = {task: use for search in searches for task, use in search.too_far.items()}
    scenario = assignment.scenario
    is_unseen = unseen and unseen.ground.area > missed.area / 2
    factor = min((search.platform_use for search in searches), default=math.inf)
    if factor < math.inf and not is_unseen:
        quantity = f"platform energy for {radar.limit_name(scenario.radar)}"
        ease = radar.any_easing(scenario.radar)
        return _short(PLATFORM_ENERGY, quantity, scenario.haps.energy_j, factor, ease)
    is_mostly_far = share < _POOR_SHARE and sum(it.area_m2 for it in too_far) > missed.area
    is_mostly_far &= sum(search.work for search in searches) < _LIGHT_WORK
    if too_far and not is_unseen and (is_mostly_far or not share):
        battery_use = float(np.median(list(too_far.values())))
        quantity = "battery for one leg and the way home"
        battery_j = assignment.aircraft.battery_j or DEFAULT_BATTERY_J
        other = "start nearer"
        if assignment.aircraft.trust:
            other += ", or lower uav.payload_kg or sortie.confidence"
        return _short(UAV_ENERGY, quantity, battery_j, battery_use, other, "uav.battery_j")
    if unseen and is_unseen and unseen.cause in IMAGE_CONSTRAINTS[:3] and not share:
        return _image_refusal(assignment, unseen.cause, unseen.factor)
    return _coverage_refusal(assignment, unseen, missed, share, bool(too_far))


def _coverage_refusal(
    assignment: Assignment, unseen: Unseen | None, missed: Any, share: float, is_too_far: bool
) -> CoverageError:
    scenario = assignment.scenario
    least = scenario.survey.min_coverage
    reached = math.floor(1000 * share) / 1000
    sentences = [f"no survey images any of the area, and {_COVERAGE_KEY} asks for {least:.1%}."]
    if reached:
        parts = sorted(shapely.get_parts(missed), key=lambda part: -part.area)
        places = [_in_words(part) for part in parts[:_PLACES_NAMED] if part.area >= _LEAST_NAMED_M2]
        sentences = [
            f"the best survey images {reached:.1%} of the area, and {_COVERAGE_KEY} asks for "
            f"{least:.1%}. It misses {missed.area:,.0f} m^2, of which {'; '.join(places)}."
        ]
    keys: tuple[str, ...] = ()
    if unseen:
        _, keys = _cause_in_words(assignment, unseen)
        sentences.append(unseen_in_words(assignment, unseen))
    if not unseen or unseen.ground.area < missed.area / 2:
        sentences.append(_what_legs_need(assignment, is_too_far))
    lower = f"Lower {_COVERAGE_KEY} to {reached:g}, or shrink" if reached else "Or change"
    return CoverageError(
        COVERAGE,
        None,
        reached,
        least,
        COVERAGE,
        "",
        _COVERAGE_KEY,
        " ".join([*sentences, f"{lower} survey.area."]),
        missed,
        other_keys=("survey.area", *keys),
        remedy={_COVERAGE_KEY: reached} if reached else {},
    )


def unseen_in_words(assignment: Assignment, unseen: Unseen) -> str:
    """Return sentences on how much ground no leg can image, with a place, a cause and a cure."""
    part = coverage.coverage(assignment.scenario, unseen.ground)
    cause, _ = _cause_in_words(assignment, unseen)
    return f"No leg can image about {max(part, 0.01):.0%} of the area: {cause}"


def _what_legs_need(assignment: Assignment, is_too_far: bool) -> str:
    words = "A leg flies beside its strip, and needs room to gather speed and to turn"
    if assignment.world.terrain:
        words += (
            ", on ground that is not too steep to follow; a greater uav.max_altitude_m, or a "
            "coarser radar.range_resolution_m or radar.azimuth_resolution_m, gives it more choice"
        )
    if is_too_far:
        words += ". Some legs are too far for uav.battery_j"
    return f"{words}."


def _cause_in_words(assignment: Assignment, unseen: Unseen) -> tuple[str, tuple[str, ...]]:
    """Return why ground cannot be imaged, with its cure, and the keys that the cure names."""
    ground, cause = assignment.world.ground, unseen.cause
    place, haps = ground.place_in_words(unseen.place_m), assignment.scenario.haps
    if cause is SHADOW:
        always = "" if haps.stays_put else ", wherever it moves"
        words = f"the ground hides the transmitter from {place}{always}."
        return f"{words} Change {haps.place_key}.", (haps.place_key,)
    if cause is AIRSPACE:
        return f"the zones leave no place to look at {place} from. Widen the airspace.", ()
    if cause is KNOWN_GROUND:
        words = f"a leg for {place} would meet a void or the edge of site.terrain."
        return f"{words} Give it a whole model or a further tile.", (KNOWN_GROUND.key,)
    if cause is NEAR_RANGE:
        words = f"the nearest echo of any swath over {place} comes too soon"
        words += " after the direct signal."
        return f"{words} {NEAR_RANGE.advice(assignment.scenario, unseen.factor)}", (cause.key,)
    if cause is TRANSMIT_BEAM:
        words = f"{place} lies outside the transmitter's beam."
        return f"{words} {TRANSMIT_BEAM.advice(assignment.scenario, unseen.factor)}", (cause.key,)
    slope_deg = math.degrees(math.atan(np.hypot(*ground.slope(unseen.place_m))))
    if cause in IMAGE_CONSTRAINTS:
        key = PEAK_POWER.key if cause is RADAR_SNR else cause.key
        slope = "" if ground.is_level else f", on a slope of {slope_deg:.0f} degrees,"
        words = f"no look at {place}{slope} holds {cause.name}."
        return f"{words} Raise {key}.", (key,)
    lowest_m, highest_m = assignment.height_band_m
    return (
        f"the ground about {place} is too steep to image from {lowest_m:.0f} to {highest_m:.0f} m "
        "above it, which is what the margins leave. Raise uav.max_altitude_m, or lower "
        "uav.min_altitude_m or margins.obstacle_m."
    ), ("uav.max_altitude_m", DESCENT_KEY)


def _in_words(part: Any) -> str:
    east_m, north_m = part.point_on_surface().coords[0]
    return f"{part.area:,.0f} m^2 about {east_m:z.0f} m east, {north_m:z.0f} m north"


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

    The look that came closest may owe that to a coarse cell, which other looks do not have.
    """
    scenario = assignment.scenario
    height_m = assignment.height_band_m[0] + assignment.margins.position_m
    range_m = height_m / math.cos(radar.look_angles_rad(scenario.radar)[-1])
    fastest_mps = scenario.top_ground_speed_mps + assignment.margins.speed_mps
    return range_m / sensing.longest_range_m(assignment, scenario.haps.max_power_w, fastest_mps)


def _short(
    constraint: Constraint, quantity: str, allowed: float, factor: float, other: str, key: str = ""
) -> Infeasible:
    """Return a refusal that advises raising `key`, by default the constraint's, or else `other`."""
    key = key or constraint.key
    needed = allowed * factor
    advised = rounded_up(_ROOM * needed)
    advice = f"Raise {key} to {advised} or more, or {other}."
    refusal = constraint.infeasible(None, needed, allowed, advice, quantity)
    return replace(refusal, key=key, remedy={key: float(advised)})
