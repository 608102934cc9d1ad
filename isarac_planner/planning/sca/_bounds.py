"""The limits about the last iterate, in the form of linearisation.py."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry, radar, resolution, zones
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning.sca._linearisation import (
    Caution,
    beam_slopes,
    ground_speed_slope,
)
from isarac_planner.planning.sca._merit import Scales

Slots: TypeAlias = slice | NDArray[np.int64]

RISE, CLIMB = np.eye(6)[2], np.eye(6)[5]
_KEEP_OUT_BACKOFF_M = 0.02
_FLOOR_BACKOFF = 2e-5
_WALLS, _WALL_BACKOFF_M = 4, 0.02
_NUDGE = 1e-4  # m and m/s, for central differences
_PLENTY = 1000.0  # a budget this many times its use cannot bind, and a larger one upsets a solver


@dataclass(frozen=True, eq=False)
class Bound:
    """A limit that is linear in the change of state: excess + slope . change <= 0."""

    name: str
    excess: Array
    slope: Array  # one row will do for all
    rows: Slots = field(default_factory=lambda: slice(None))  # the slots that it is for


def allowed_uav_energy_j(last: Path) -> float:
    allowed_j = last.start.uav_energy_j * (1 - last.scenario.margins.energy_fraction)
    return float(min(allowed_j, _PLENTY * last.uav_energy_j.sum() + 1))


def power_bounds_w(last: Path) -> tuple[float, float]:
    """C8 and C9: the most in one slot, and in the sum over all."""
    cap_w = last.scenario.haps.max_power_w
    total_w = min(last.start.haps_energy_j / last.slot_s, cap_w * len(last))
    return min(cap_w, total_w), total_w


def radar_snr_bounds(last: Path, power_w: Array, scales: Scales) -> tuple[Bound, Bound, Array]:
    """C4 as sqrt(floor) <= sqrt(power): at the cap, and by the tangent in the power.

    The second has a further term, the array times the change of power.
    """
    height_m = np.maximum(last.altitude_m + last.scenario.margins.position_m, 1.0)
    d1_m = geometry.transmit_range_m(last.scenario.haps, last.ground_range_m)
    outward, _ = beam_slopes(last)
    growth = (last.ground_range_m / d1_m**2)[:, None] * outward + RISE / height_m[:, None]
    floor_w, cap_w = last.power_floor_w * (1 + _FLOOR_BACKOFF), power_bounds_w(last)[0]
    # These units make the excess that of the floor in watts, over scales.floor_w.
    root, unit = np.sqrt(floor_w), 2 * np.sqrt(floor_w) / scales.floor_w
    touch = np.sqrt(np.maximum(power_w, np.minimum(floor_w, cap_w)))
    slope = (unit * root)[:, None] * growth
    return (
        Bound("C4", unit * (root - math.sqrt(cap_w)), slope),
        Bound("C4", unit * (root - (touch + power_w / touch) / 2), slope),
        -unit / (2 * touch),
    )


def resolution_bounds(last: Path, scales: Scales, backoff: float) -> list[Bound]:
    """C5 and C6."""
    scenario, speed = last.scenario, ground_speed_slope(last)
    if scenario.radar.resolution_model == "gradient":
        state = np.hstack([last.position_m, last.antenna_velocity_mps])

        def at(nudge: Array) -> Array:
            return resolution.sharpness(scenario, last.time_s, *np.hsplit(state + nudge, 2))

        falls = np.stack([at(-nudge) - at(nudge) for nudge in _NUDGE * np.eye(6)], axis=-1)
        rows = resolution.SHARPNESS_LIMITS, 1 + backoff / 4 - at(np.zeros(6)), falls / (2 * _NUDGE)
        return [Bound(*each) for each in zip(*rows, strict=True)]
    short_mps = radar.speed_floor_mps(scenario, last.altitude_m) - last.ground_speed_mps
    per_m = radar.speed_floor_mps(scenario, 1.0) - radar.speed_floor_mps(scenario, 0.0)
    bounds = [Bound("C6", short_mps / scales.speed_mps, (per_m * RISE - speed) / scales.speed_mps)]
    if (radius_m := radar.keep_out_radius_m(scenario)) > 0:
        # Eqs. (51) to (53), corrected: stay beyond the tangent to a disc about the nadir.
        inside_m = radius_m + _KEEP_OUT_BACKOFF_M - last.ground_range_m
        outward, _ = beam_slopes(last)
        bounds.append(Bound("C5", inside_m / scales.length_m, -outward / scales.length_m))
    return bounds


def airspace_bounds(last: Path, *, with_stop: bool) -> list[Bound]:
    """A slot's curve lies in the triangle of its two ends and its control point.

    So walls about that point, which hold for all three, keep the whole curve clear.
    """
    if (airspace := zones.airspace_of(last.scenario)) is None:
        return []
    margin_m, half_s, count = last.scenario.margins.position_m, last.slot_s / 2, len(last)
    position_m, velocity_mps, unit_m = (
        last.position_m[:, :2],
        last.velocity_mps[:, :2],
        max(margin_m, 1.0),
    )
    # Each group of points that shares its walls is a slot and a lead along its velocity, in turn.
    slots = np.arange(count)
    groups = [
        [(slots, np.full(count, -half_s)), (slots, np.zeros(count)), (slots - 1, np.zeros(count))]
    ]
    if with_stop:
        stop_s = zones.braking_s(last.scenario.uav, 1.05 * last.ground_speed_mps[-1] + 0.2) / 2
        leads_s, end = np.linspace(0, stop_s, 7), np.full(3, count - 1)
        groups.append([(end, leads_s[1::2]), (end, leads_s[:-1:2]), (end, leads_s[2::2])])
    bounds = []
    for group in groups:
        points_m = [
            position_m[rows] + lead_s[:, None] * velocity_mps[rows] for rows, lead_s in group
        ]
        for near, normal, gap_m in airspace.walls(points_m[0], _WALLS):
            for (rows, lead_s), point_m in zip(group, points_m, strict=True):
                room_m = gap_m + ((point_m - points_m[0])[near] * normal).sum(axis=1)
                slope = np.zeros((len(near), 6))
                slope[:, :2], slope[:, 3:5] = -normal, -lead_s[near, None] * normal
                # The start is given, and with it the first control point.
                free = rows[near] + lead_s[near] / last.slot_s >= 0
                excess_m = margin_m + _WALL_BACKOFF_M - room_m[free]
                if free.any():
                    bounds.append(
                        Bound("airspace", excess_m / unit_m, slope[free] / unit_m, rows[near][free])
                    )
    return bounds


def state_bounds(last: Path, scales: Scales, caution: Caution) -> list[Bound]:
    """C5 to C7, the zones, and the limits on ground speed, climb and descent."""
    scenario, speed = last.scenario, ground_speed_slope(last)
    uav, margin_m, least_mps = scenario.uav, scenario.margins.position_m, scenario.least_speed_mps
    up_mps, down_mps = uav.dynamics.max_climb_mps, uav.dynamics.max_descent_mps
    low_m, high_m = uav.min_altitude_m + margin_m, uav.max_altitude_m - margin_m
    is_end = last.start.slot + len(last) == scenario.mission.slot_count
    altitude_m, climb_mps = last.altitude_m, last.velocity_mps[:, 2]
    bounds = [
        Bound("C7_low", 1 - altitude_m / low_m, -RISE / low_m),
        Bound("C7_high", altitude_m / high_m - 1, RISE / high_m),
        Bound("ground_speed", 1 - last.ground_speed_mps / least_mps, -speed / least_mps),
        Bound("climb", climb_mps / up_mps - 1, CLIMB / up_mps),
        Bound("descent", -climb_mps / down_mps - 1, -CLIMB / down_mps),
        *resolution_bounds(last, scales, caution.backoff),
        *airspace_bounds(last, with_stop=is_end),
    ]
    if margin_m > 0 and is_end:
        # A plan with margins will be flown, so it ends with room to level off: v^2 / 2a, by its
        # chord up to the fastest rate.
        end = slice(len(last) - 1, None)
        for bound_m, fastest_mps, sign in ((high_m, up_mps, 1), (low_m, down_mps, -1)):
            lead_s = fastest_mps / (2 * uav.dynamics.max_vertical_accel_mps2)
            excess = sign * ((altitude_m + lead_s * climb_mps)[end] / bound_m - 1)
            bounds.append(Bound("level_off", excess, sign * (RISE + lead_s * CLIMB) / bound_m, end))
    return bounds


def max_turn_rad(last: Path, backoff: float) -> float:
    """In one slot."""
    return math.radians(last.scenario.uav.dynamics.max_turn_rate_dps) * last.slot_s * (1 - backoff)
