"""First guesses. They only choose which local optimum the convex steps walk to."""

import math
from collections.abc import Callable

import numpy as np

from isarac_planner.model import geometry, propulsion, radar
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.path import PaperPath, Path, Start
from isarac_planner.scenario import Scenario

# From the row, the position and the turn so far.
Aim = Callable[[int, Array, float], tuple[float, float]]

_NEAR_PLAN_M = 50.0
_COARSE_SLOT_S, _COARSE_TURN_DEG, _COARSE_SLOTS = 2.0, 50.0, 60


def turning_guesses(scenario: Scenario, start: Start) -> list[Path]:
    """Turn towards the platform the short way round and the long way round; skirt C5 both ways."""
    mission = scenario.mission
    middle_s = np.array((start.slot + mission.slot_count) * mission.slot_s / 2)
    to_nadir_m = geometry.nadir_m(scenario.haps, middle_s) - start.position_m[:2]
    short_rad = float(wrap_rad(geometry.course_rad(to_nadir_m) - _start_heading_rad(start)))
    long_rad = short_rad - math.copysign(2 * math.pi, short_rad)
    slots = np.ones(mission.slot_count - start.slot)

    def turned(turn_rad: Array) -> Path:
        return _steered(scenario, start, turn_rad, cruise_mps(scenario) * slots)

    guesses = [turned(short_rad * slots), turned(long_rad * slots)]
    # Where C5's disc is in the way, each side of it is an optimum of its own.
    swing_m = abs(geometry.beam_reach(scenario.radar)) * scenario.uav.max_altitude_m
    clearance_m = guesses[0].ground_range_m - radar.keep_out_radius_m(scenario)
    if radar.keep_out_radius_m(scenario) > 0 and clearance_m.min() < swing_m:
        arrived = np.maximum.accumulate(clearance_m < max(clearance_m.min(), 0) + swing_m / 2)
        for side_rad in (math.pi / 2, -math.pi / 2):
            guesses.append(turned((short_rad + side_rad) * slots))
            if not arrived[0]:
                guesses.append(turned(short_rad + side_rad * arrived))
    if scenario.has_zones:
        from isarac_planner.planning.sca._detours import detour_guesses  # Shapely is slow to import

        return detour_guesses(scenario, start, guesses) + guesses
    return guesses


def cruise_mps(scenario: Scenario) -> float:
    """A ground speed that holds in any direction, if the wind leaves one."""
    calm_mps = scenario.top_speed_mps - math.hypot(*scenario.site.wind_mps)
    return max(min(calm_mps, scenario.top_ground_speed_mps), scenario.least_speed_mps)


def standing_guess(scenario: Scenario) -> Path:
    """For the paper model: stay at the start, with V at the cheapest value that meets C6."""
    uav, slots = scenario.uav, np.ones(scenario.mission.slot_count)
    slowest_mps = min(radar.speed_floor_mps(scenario, uav.start_position_m[2]), uav.max_speed_mps)
    speeds_mps = np.linspace(slowest_mps, uav.max_speed_mps, 1000)
    cheapest_mps = speeds_mps[propulsion.level_power_w(uav.propulsion, speeds_mps).argmin()]
    return PaperPath.of(scenario, np.outer(slots, uav.start_position_m), cheapest_mps * slots)


def rejoining_guess(scenario: Scenario, start: Start, previous: Path) -> Path:
    """Steer from `start` towards the headings, speeds and climbs of an earlier plan."""
    rows = np.arange(start.slot, scenario.mission.slot_count) - previous.start.slot
    rows = np.maximum(rows, 0)
    turn_rad = np.unwrap(wrap_rad(previous.heading_rad[rows] - _start_heading_rad(start)))
    speed_mps = np.minimum(
        previous.ground_speed_mps[rows],
        scenario.top_speed_mps + math.hypot(*scenario.site.wind_mps),
    )
    level = _steered(scenario, start, turn_rad, speed_mps)
    climb_mps = previous.velocity_mps[rows, 2]
    velocity_mps = np.column_stack([level.velocity_mps[:, :2], climb_mps])
    return Path.from_velocity(scenario, start, velocity_mps)


def is_same_optimum(scenario: Scenario, start: Start, previous: Path) -> bool:
    """Whether the state is so near the earlier plan that its choices of side still stand."""
    rest = previous.after(max(start.slot - previous.start.slot, 0))
    off_rad = abs(wrap_rad(_start_heading_rad(start) - _start_heading_rad(rest.start)))
    # A turn of about half a circle can go either way round.
    off_rad += max(np.abs(np.cumsum(rest.turn_rad)).max() - math.radians(120), 0)
    near = math.dist(start.position_m, rest.start.position_m) < _NEAR_PLAN_M
    clear = rest.ground_range_m.min() > radar.keep_out_radius_m(scenario) + _NEAR_PLAN_M
    return bool(
        start.has_course
        and off_rad < math.radians(45)
        and near
        and clear
        and not scenario.has_zones
    )


def coarsened(scenario: Scenario) -> Scenario | None:
    """The same pass in fewer slots, if it has many and can still turn smoothly in longer ones."""
    mission, turn_dps = scenario.mission, scenario.uav.dynamics.max_turn_rate_dps
    longest_s = min(_COARSE_SLOT_S, _COARSE_TURN_DEG / turn_dps)
    count = max(math.ceil(mission.duration_s / longest_s), _COARSE_SLOTS)
    if 2 * count > mission.slot_count:
        return None
    coarse = mission.model_copy(update={"slot_s": mission.duration_s / count})
    return scenario.model_copy(update={"mission": coarse})


def refined_guess(scenario: Scenario, coarse: Path) -> Path:
    time_s = np.arange(1.0, scenario.mission.slot_count + 1) * scenario.mission.slot_s
    knots_mps = np.vstack([coarse.start.velocity_mps, coarse.velocity_mps])
    columns = [np.interp(time_s, np.r_[0, coarse.time_s], each) for each in knots_mps.T]
    return Path.from_velocity(scenario, coarse.start, np.column_stack(columns))


def _start_heading_rad(start: Start) -> float:
    return float(geometry.course_rad(start.velocity_mps))


def _steered(scenario: Scenario, start: Start, turn_rad: Array, speed_mps: Array) -> Path:
    targets = list(zip(turn_rad.tolist(), speed_mps.tolist(), strict=True))
    return steered(scenario, start, lambda row, *_: targets[row])


def steered(scenario: Scenario, start: Start, aim: Aim) -> Path:
    """Fly level towards the turn from the start heading, and the speed, that `aim` gives."""
    dynamics, slot_s = scenario.uav.dynamics, scenario.mission.slot_s
    max_change_mps = 0.7 * dynamics.max_horizontal_accel_mps2 * slot_s
    max_turn_rad = math.radians(dynamics.max_turn_rate_dps) * slot_s
    turned_rad, now_mps = 0.0, float(geometry.ground_speed_mps(start.velocity_mps))
    velocity_mps = np.zeros((scenario.mission.slot_count - start.slot, 3))
    first_rad, position_m = _start_heading_rad(start), start.position_m[:2]
    for row in range(len(velocity_mps)):
        target_rad, target_mps = aim(row, position_m, turned_rad)
        turning = abs(target_rad - turned_rad) > math.pi / 2
        if turning:  # heading the wrong way: stay slow enough to turn at the full rate
            target_mps = min(
                target_mps, max(_slowest_mps(scenario, start), max_change_mps / max_turn_rad)
            )
        now_mps += min(max(target_mps - now_mps, -max_change_mps), max_change_mps)
        step_rad = min(max_turn_rad, 1.3 * max_change_mps / now_mps, 0.9 * math.pi)
        turned_rad += min(max(target_rad - turned_rad, -step_rad), step_rad)
        heading_rad = first_rad + turned_rad
        velocity_mps[row, :2] = now_mps * math.cos(heading_rad), now_mps * math.sin(heading_rad)
        position_m = position_m + slot_s * velocity_mps[row, :2]
    return Path.from_velocity(scenario, start, velocity_mps)


def _slowest_mps(scenario: Scenario, start: Start) -> float:
    return float(
        max(scenario.least_speed_mps, radar.speed_floor_mps(scenario, start.position_m[2]))
    )
