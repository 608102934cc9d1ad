"""Why no survey was found."""

import math
from dataclasses import replace

from isarac_planner.errors import Infeasible, ZoneError
from isarac_planner.model._rounding import rounded_down, rounded_up
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import Constraint, _image
from isarac_planner.model.constraints._airspace import AIRSPACE
from isarac_planner.model.constraints._energy import PEAK_POWER, PLATFORM_ENERGY, UAV_ENERGY
from isarac_planner.planning.acceptance import Candidate
from isarac_planner.planning.diagnosis import explain
from isarac_planner.planning.survey._tour import DEFAULT_BATTERY_J, Tour

_ROOM = 1.03  # the closest leg needs this much less than the others will
_LAST_TOURS = 20  # the lowest that were tried, where the image's limits are easiest


def explain_survey(
    assignment: Assignment, failed: list[Tour], rejected: list[Candidate]
) -> Infeasible:
    """The refusal that names the limit which stopped the tours that got furthest."""
    if rejected:
        return explain(rejected[0], in_flight=False)
    scenario = assignment.scenario
    if (factor := _least_factor(failed, PLATFORM_ENERGY)) < math.inf:
        quantity = "platform energy for radar SNR"
        allowed_j = scenario.haps.energy_j
        return _short(PLATFORM_ENERGY, quantity, allowed_j, factor, "lower radar.min_snr_db")
    if (factor := _least_factor(failed, UAV_ENERGY)) < math.inf:
        quantity = "battery for one leg and the way home"
        battery_j = assignment.aircraft.battery_j or DEFAULT_BATTERY_J
        return _short(UAV_ENERGY, quantity, battery_j, factor, "start nearer", "uav.battery_j")
    image = [each for each in _image.IMAGE_CONSTRAINTS if _least_factor(failed, each) < math.inf]
    # If only the zones stopped some tour, then the image's limits are not in the way of all.
    if image and not any(tour.shortfalls.keys() == {AIRSPACE.name} for tour in failed):
        last = failed[-_LAST_TOURS:]
        commonest = max(image, key=lambda each: sum(each.name in it.shortfalls for it in last))
        return _image_refusal(assignment, commonest, _least_factor(failed, commonest))
    advice = (
        f"no survey images {scenario.survey.min_coverage:.1%} of the area. A leg flies beside its "
        "strip and needs room to turn, and the swath must be wider than twice margins.position_m. "
        "Shrink survey.area, widen the airspace or the beam, or lower survey.min_coverage."
    )
    return ZoneError.of(advice, "coverage", "survey.min_coverage")


def _least_factor(tours: list[Tour], constraint: Constraint) -> float:
    """The least by which a constraint would have to give; infinite if it stopped no tour."""
    return min((tour.shortfalls.get(constraint.name, math.inf) for tour in tours), default=math.inf)


def _image_refusal(assignment: Assignment, constraint: Constraint, factor: float) -> Infeasible:
    settings = assignment.scenario.radar
    if constraint is _image.RADAR_SNR:
        snr_db = settings.min_snr_db - 10 * math.log10(_ROOM * factor)
        lower = f"lower {constraint.key} to {rounded_down(snr_db)}"
        cap_w = assignment.scenario.haps.max_power_w
        return _short(constraint, "power across the swath", cap_w, factor, lower, PEAK_POWER.key)
    is_range = constraint is _image.RANGE_RESOLUTION
    allowed_m = settings.range_resolution_m if is_range else settings.azimuth_resolution_m
    quantity = f"{constraint.quantity} across the swath"
    return _short(constraint, quantity, allowed_m, factor, "narrow radar.elevation_beamwidth_deg")


def _short(
    constraint: Constraint, quantity: str, allowed: float, factor: float, other: str, key: str = ""
) -> Infeasible:
    """A refusal that advises raising a key, by default the constraint's, or else `other`."""
    key = key or constraint.key
    needed = allowed * factor
    advice = f"Raise {key} to {rounded_up(_ROOM * needed)} or more, or {other}."
    return replace(constraint.infeasible(None, needed, allowed, advice, quantity), key=key)
