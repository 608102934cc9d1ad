"""Why a mission is impossible: the limit, the value that it needs and the key to change."""

import math
from collections.abc import Callable

import numpy as np

from isarac_planner.errors import Infeasible, ZoneError
from isarac_planner.model import geometry, propulsion, radar, zones
from isarac_planner.model.limits import Limit, check_limits
from isarac_planner.model.path import Start
from isarac_planner.planning.acceptance import Candidate
from isarac_planner.scenario import Scenario

_EARLY_S = 5.0
_HOPELESS = 0.9  # a vehicle that starts too fast flies more cheaply than its limits allow
_MARGIN_KEYS = {
    "C2": "speed_mps",
    "ground_speed": "speed_mps",
    "top_ground_speed": "speed_mps",
    "C7_low": "position_m",
    "C7_high": "position_m",
}


def refuse_hopeless(scenario: Scenario, start: Start) -> None:
    """Raise Infeasible for what no path can mend, before any time goes into a search."""
    uav, margins, mission = scenario.uav, scenario.margins, scenario.mission
    slowest_mps, fastest_mps = scenario.least_speed_mps, scenario.top_speed_mps
    if scenario.model == "flight" and slowest_mps > fastest_mps:
        needed_mps = uav.max_speed_mps + slowest_mps - fastest_mps
        advice = f"Raise uav.max_speed_mps to {rounded_up(needed_mps)}, or lower "
        advice += "uav.dynamics.min_ground_speed_mps or margins.speed_mps."
        raise Infeasible(
            "C2",
            start.slot + 1,
            needed_mps,
            uav.max_speed_mps,
            "speed",
            "m/s",
            "uav.max_speed_mps",
            advice,
        )
    if (needed_m := uav.min_altitude_m + 2 * margins.position_m) > uav.max_altitude_m:
        advice = f"Raise uav.max_altitude_m to {rounded_up(needed_m)}, or lower margins.position_m."
        raise Infeasible(
            "C7_high",
            start.slot + 1,
            needed_m,
            uav.max_altitude_m,
            "altitude",
            "m",
            "uav.max_altitude_m",
            advice,
        )
    if math.isinf(radar.keep_out_radius_m(scenario)) and not scenario.survey.area:
        nadir_m = geometry.nadir_m(scenario.haps, np.array((start.slot + 1) * mission.slot_s))
        center_m = geometry.beam_center_m(
            scenario.radar, start.position_m, geometry.course_rad(start.velocity_mps)
        )
        needed_m = float(
            radar.range_resolution_m(scenario, np.linalg.norm(nadir_m - center_m, axis=-1))
        )
        key, allowed_m = "radar.range_resolution_m", scenario.radar.range_resolution_m
        advice = f"Raise {key} to {rounded_up(1.001 * needed_m)}, or raise radar.bandwidth_hz."
        raise Infeasible(
            "C5", start.slot + 1, needed_m, allowed_m, "range resolution", "m", key, advice
        )
    duration_s = (mission.slot_count - start.slot) * mission.slot_s
    if start.haps_energy_j <= 0:
        floor_w = radar.power_floor_w(scenario, np.zeros(1), np.array([uav.min_altitude_m]))
        raise _platform_energy(float(floor_w[0]) * duration_s, start.haps_energy_j)
    # Before the flight a search is worth its time, since it finds the energy that would do.
    least_j = propulsion.least_level_power_w(uav.propulsion, uav.max_speed_mps) * duration_s
    if start.uav_energy_j <= (_HOPELESS * least_j if start.slot else 0):
        raise _uav_energy(scenario, least_j, start.uav_energy_j)


def refuse_closed_start(scenario: Scenario) -> None:
    """The start, and the straight run up to it, must be on the right side of every zone."""
    if (airspace := zones.airspace_of(scenario)) is None:
        return
    start = Start.of(scenario)
    run_m = zones.run_up_m(scenario.uav, start.position_m, start.velocity_mps, zones.RUN_UPS[-1])
    if words := airspace.breach(run_m[:1], 0.0):
        raise ZoneError.of(f"uav.start_position_m is {words}. Move the start, or the zone.")
    if words := airspace.breach(run_m, scenario.margins.position_m):
        raise ZoneError.of(
            f"the run-in, straight behind the start, passes {words}. Move uav.start_position_m, "
            "turn or slow uav.start_velocity_mps, or lower margins.position_m."
        )


def explain(closest: Candidate, *, in_flight: bool) -> Infeasible:
    """Name the limit that the closest path breaks most."""
    path, scenario = closest.path, closest.path.scenario
    broken = {limit.name: limit for limit in closest.limits if not limit.holds}
    # The image gives way first, so a broken limit of the aircraft is the deeper cause.
    aircraft = [limit for name, limit in broken.items() if name not in ("C3", "C4", "C5", "C6")]
    worst = min(broken.values(), key=lambda limit: limit.room)
    if aircraft and (deepest := min(aircraft, key=lambda limit: limit.room)).room < -1e-3:
        worst = deepest
    if in_flight and "C3" in broken:
        worst = broken["C3"]
    if worst.name == "airspace" and (airspace := zones.airspace_of(scenario)):
        stop_m = zones.braking_run_m(scenario.uav, path.position_m[-1], path.velocity_mps[-1])
        points_m = np.vstack([path.between_m(20).reshape(-1, 3), stop_m])
        raise_to = "Give it more room, or change uav.start_position_m or uav.start_velocity_mps."
        words = airspace.breach(points_m, scenario.margins.position_m)
        return ZoneError.of(f"the closest path passes {words}. {raise_to}")
    if worst.name == "C3":
        return _uav_energy(scenario, worst.worst_value, path.start.uav_energy_j)
    if worst.name != "C4":
        return _plain(closest, worst)
    floor_w, cap_w = path.power_floor_w, scenario.haps.max_power_w
    if floor_w.max() <= cap_w:
        return _platform_energy(float(floor_w.sum()) * path.slot_s, path.start.haps_energy_j)
    mean_cap_w = path.start.haps_energy_j / (len(path) * path.slot_s)
    short_db = 10 * math.log10(max(floor_w.max() / cap_w, floor_w.mean() / mean_cap_w))
    advice = f"Lower radar.min_snr_db to {rounded_down(scenario.radar.min_snr_db - short_db)}, "
    advice += f"or raise haps.max_power_w to {rounded_up(floor_w.max())}"
    if floor_w.mean() > mean_cap_w:
        advice += f" and haps.energy_j to {rounded_up(floor_w.sum() * path.slot_s)}"
    slot = path.start.slot + int(floor_w.argmax()) + 1
    return Infeasible(
        "C4", slot, float(floor_w.max()), cap_w, worst.quantity, "W", worst.key, f"{advice}."
    )


def _plain(closest: Candidate, limit: Limit) -> Infeasible:
    path, key = closest.path, limit.key
    bare = check_limits(path.without_margins(), closest.power_w)
    written = next(each for each in bare if each.name == limit.name)
    margin_key = _MARGIN_KEYS.get(limit.name)
    # A start inside a margin is allowed, so where the start is to blame the margin is not needed.
    by_start = not written.holds and written.worst_row * path.slot_s < _EARLY_S
    if by_start:
        limit, margin_key = written, None
    margin = getattr(path.scenario.margins, margin_key) if margin_key else 0.0
    shift = -margin if limit.is_floor else margin
    needed, allowed = limit.worst_value + shift, limit.worst_bound + shift
    advice = (
        f"Lower {key} to {rounded_down(needed)}"
        if limit.is_floor
        else f"Raise {key} to {rounded_up(needed)}"
    )
    if margin:
        advice += f", or lower margins.{margin_key}"
    if by_start:
        by_position = limit.name.startswith(("C5", "C7"))
        advice += f", or change uav.start_{'position_m' if by_position else 'velocity_mps'}"
    slot = limit.worst_slot(path)
    return Infeasible(
        limit.name, slot, needed, allowed, limit.quantity, limit.unit, key, f"{advice}."
    )


def _uav_energy(scenario: Scenario, flown_j: float, allowed_j: float) -> Infeasible:
    needed_j = flown_j / (1 - scenario.margins.energy_fraction)
    advice = f"Raise uav.energy_j to {rounded_up(needed_j)}, or shorten mission.duration_s."
    return Infeasible("C3", None, needed_j, allowed_j, "UAV energy", "J", "uav.energy_j", advice)


def _platform_energy(needed_j: float, allowed_j: float) -> Infeasible:
    advice = f"Raise haps.energy_j to {rounded_up(needed_j)}, or lower radar.min_snr_db."
    quantity = "platform energy for radar SNR"
    return Infeasible("C9", None, needed_j, allowed_j, quantity, "J", "haps.energy_j", advice)


def rounded_up(value: float) -> str:
    return _rounded(value + 1e-4 * abs(value), math.ceil)


def rounded_down(value: float) -> str:
    return _rounded(value - 1e-4 * abs(value), math.floor)


def _rounded(value: float, towards: Callable[[float], int]) -> str:
    """Four figures, rounded the way that leaves the advice sufficient."""
    step = 10.0 ** (math.floor(math.log10(max(abs(value), 1e-12))) - 3)
    return f"{towards(value / step) * step:.10g}"
