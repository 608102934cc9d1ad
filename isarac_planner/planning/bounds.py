"""This module gives the baseline sum rates for a plan, and a proven upper bound on any plan's.

The bound is for flat ground and the limits as written. For a unit vector u, the beam centre c is at
least u . (p - c) from the nadir p. The limits bound u . c from above, slot by slot. The rate falls
with that distance, so water-filling on the least distances, with no floor on power, beats any plan.

Those distances cannot all be least at once where the platform outruns the aircraft. `_paired_bps`
is a second bound that allows for this, and the lower of the two bounds is used.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model import geometry, link, radar, sensing
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import TOLERANCE
from isarac_planner.model.path import Path
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.planning.power import fill_for_users

_Rows = NDArray[np.int64]
_SLIP_M = 0.01  # exceeds the tolerance that C1 and the zones allow a position
_DIRECTIONS = 64  # any set of them is valid; more only tighten the bound
# Any lags, prices and splits are valid in `_paired_bps`, and more only tighten it.
_LAGS = 64
_PRICE_ROUNDS = 12
_SPLITS = 48
_FREE = 1e-9  # a share of a price, for energy that is to spare
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class MonostaticBaseline:
    """This is the monostatic baseline, in which the platform receives its own echoes."""

    sum_rate_bps: float | None  # None if the image needs more than the cap or the energy
    floor_energy_j: float
    peak_floor_w: float


def held_sum_rate_bps(path: Path) -> float:
    """Return the parked sum rate over a path's slots, with the beam held at the path's start."""
    return parked_bps(path.assignment, path.time_s)


def communication_only_sum_rate_bps(assignment: Assignment) -> float:
    """Solve problem (59): no radar, and one user at the orbit's centre unless users are fixed.

    That user is level with the take-off point, since the terrain may not reach so far.
    """
    assignment = assignment.with_transmitter(
        Transmitter.of(assignment.scenario)
    ).from_the_beginning()
    center_m = np.r_[assignment.scenario.haps.in_force.orbit_center_m, 0.0]
    return _water_filled_bps(assignment, assignment.user_snr_per_w(assignment.time_s, center_m))


def single_platform(path: Path) -> MonostaticBaseline:
    """Return the monostatic baseline of eqs. (60) to (64), for the path's beam centres."""
    assignment = path.assignment.without_margins()
    platform_m = assignment.world.platform_m(path.time_s)
    ground_m = path.beam_ground_m
    monostatic = assignment.look(path.time_s, platform_m, ground_m)
    platform_mps = assignment.world.transmitter.velocity_mps(path.time_s)
    floor_w = sensing.moving_floor_w(assignment, monostatic, path.time_s, platform_mps)
    floor_w = path.is_imaging * floor_w
    floor_j = float(floor_w.sum()) * path.slot_s
    peak_w = float(floor_w.max())
    if floor_j > path.start.haps_energy_j or peak_w > assignment.scenario.haps.max_power_w:
        return MonostaticBaseline(None, floor_j, peak_w)
    rate_bps = _water_filled_bps(assignment, path.user_snr_per_w, floor_w)
    return MonostaticBaseline(rate_bps, floor_j, peak_w)


def parked_bps(assignment: Assignment, time_s: Array) -> float:
    start = assignment.start
    yaw_rad = geometry.course_rad(start.velocity_mps) + assignment.skew_rad
    center_m = sensing.beam_center_m(assignment, start.position_m, yaw_rad)
    return _water_filled_bps(assignment, assignment.user_snr_per_w(time_s, center_m))


def _water_filled_bps(
    assignment: Assignment, snr_per_w: Array, floor_w: Array | None = None
) -> float:
    """Return the best sum rate, given the users' SNR per watt, of shape (slots, users)."""
    floor_w = np.zeros(len(snr_per_w)) if floor_w is None else floor_w
    cap_w = assignment.scenario.haps.max_power_w
    total_w = assignment.start.haps_energy_j / assignment.slot_s
    power_w = fill_for_users(assignment, snr_per_w, floor_w, cap_w, total_w)
    return float(assignment.shared_rates_bps(snr_per_w, power_w).sum())


def rate_bound_bps(assignment: Assignment, *, starts_inside: bool) -> float:
    """Return an upper bound on the sum rate of any plan for the assignment.

    Without `starts_inside`, the bound uses only the limits that a recovering replan must hold.
    """
    assignment = assignment.without_margins()
    time_s = assignment.time_s
    to_nadir_m = assignment.world.transmitter.nadir_m(time_s) - assignment.start.position_m[:2]
    picked = np.unique(np.linspace(0, len(time_s) - 1, _DIRECTIONS).astype(int))
    bearing_rad = geometry.course_rad(to_nadir_m[picked])
    if assignment.scenario.model == "paper":
        advance_m = _paper_advance_m(assignment, bearing_rad[:, None])
    else:
        advance_m = _Reach(assignment, starts_inside).beam_advance_m(bearing_rad[:, None])
    least_m = (geometry.direction(bearing_rad) @ to_nadir_m.T - advance_m).max(axis=0)
    range_m = np.maximum(least_m, _keep_out_m(assignment) if starts_inside else 0.0)
    by_pairs_bps = math.inf
    if starts_inside and assignment.scenario.model == "flight" and not assignment.world.users:
        swing_m = abs(assignment.beam_reach) * _Reach(assignment, True).height_m().max()
        swing_m = swing_m * (1 + TOLERANCE) + _SLIP_M
        range_m = np.maximum(range_m, _beyond_keep_ins_m(assignment) - swing_m)
        by_pairs_bps = _paired_bps(assignment, range_m, swing_m)
    snr_per_w = _best_snr_per_w(assignment, range_m)[:, None]
    if assignment.world.users:
        snr_per_w = assignment.user_snr_per_w(time_s, np.zeros(3))
    return min(_water_filled_bps(assignment, snr_per_w), by_pairs_bps) * (1 + TOLERANCE)


def _best_snr_per_w(assignment: Assignment, range_m: Array | float) -> Array:
    """Return the most SNR per watt that a user can have at a level range or further."""
    scenario = assignment.scenario
    z_m = np.maximum(assignment.world.platform_m(assignment.time_s)[:, 2], 1.0)
    d1_m = np.hypot(z_m.min(), range_m)
    least_db = link.fade_db(scenario, np.hypot(z_m.max(), range_m), z_m.max(), or_further=True)
    spared_db = link.fade_db(scenario, d1_m) - least_db
    return link.link_snr_per_w(scenario, d1_m) * 10 ** (spared_db / 10)


def _beyond_keep_ins_m(assignment: Assignment) -> Array:
    """Return how far the nadir lies outside the furthest keep-in, in each slot."""
    nadir_m = assignment.world.transmitter.nadir_m(assignment.time_s)
    outside_m = [-zone.clearance_m(nadir_m) for zone in assignment.world.zones if zone.keep_in]
    return np.max([np.zeros(len(nadir_m)), *outside_m], axis=0)


def _paired_bps(assignment: Assignment, least_m: Array, swing_m: float) -> float:
    """Return a bound from pairs of slots, between which the nadir moves further than the beam can.

    A pair's two ranges add up to at least that difference. With any price on the platform's energy,
    the sum rate is at most the worth of all that energy, plus each pair's best profit.
    """
    first, second, apart_m = _pairs(assignment, swing_m)
    is_tight = apart_m > least_m[first] + least_m[second]
    if not is_tight.any():
        return math.inf
    first, second, apart_m = first[is_tight], second[is_tight], apart_m[is_tight]
    scenario = assignment.scenario
    # Profit falls with range. So if the first range lies between two splits, it is at least the
    # lower, and the second is at least what the higher leaves.
    spare_m = apart_m - least_m[first] - least_m[second]
    splits_m = spare_m[:, None] * np.linspace(0, 1, _SPLITS + 1)[:-1]
    first_per_w = _best_snr_per_w(assignment, least_m[first, None] + splits_m)
    second_per_w = _best_snr_per_w(assignment, least_m[second, None] + splits_m[:, ::-1])
    alone_per_w = _best_snr_per_w(assignment, np.delete(least_m, np.r_[first, second]))
    total_w = assignment.start.haps_energy_j / assignment.slot_s

    def profit(snr_per_w: Array, price: float) -> Array:
        """Return the most by which ln(1 + SNR) can exceed the cost of its power."""
        power_w = np.clip(1 / price - 1 / snr_per_w, 0, scenario.haps.max_power_w)
        return np.log1p(snr_per_w * power_w) - price * power_w

    def bound(price: float) -> float:
        pairs = (profit(first_per_w, price) + profit(second_per_w, price)).max(axis=1)
        return float(price * total_w + pairs.sum() + profit(alone_per_w, price).sum())

    best_per_w = float(_best_snr_per_w(assignment, least_m.min()))
    worst_per_w = float(_best_snr_per_w(assignment, max(apart_m.max(), least_m.max())))
    cheapest = worst_per_w / (1 + worst_per_w * scenario.haps.max_power_w)
    nats = min(_least(bound, cheapest, best_per_w), bound(_FREE * cheapest))
    return nats * scenario.link.bandwidth_hz / math.log(2)


def _pairs(assignment: Assignment, swing_m: float) -> tuple[_Rows, _Rows, Array]:
    """Return disjoint pairs of rows, and the least sum of each pair's two ranges."""
    world = assignment.world
    time_s = assignment.time_s
    # Seen from the air, the aircraft moves at its airspeed at most, from the first slot's end on.
    nadir_m = world.transmitter.nadir_m(time_s) - time_s[:, None] * world.wind_mps[:2]
    slot_m = assignment.aircraft.max_airspeed_mps * assignment.slot_s * (1 + TOLERANCE)
    rows = np.arange(len(time_s))

    def paired(lag: int) -> tuple[_Rows, _Rows, Array]:
        first = rows[(rows // lag % 2 == 0) & (rows + lag < len(rows))]
        moved_m = np.linalg.norm(nadir_m[first + lag] - nadir_m[first], axis=1)
        return first, first + lag, moved_m - lag * slot_m - 2 * swing_m

    longest = max(min(world.transmitter.period_s / assignment.slot_s, len(rows)) / 2, 1)
    lags = np.unique(np.linspace(1, longest, _LAGS).astype(int)).tolist()
    return paired(max(lags, key=lambda lag: (np.maximum(paired(lag)[2], 0) ** 2).sum()))


def _least(convex: Callable[[float], float], low: float, high: float) -> float:
    """Return about the minimum of a convex function from `low` to `high`, by golden section."""
    near = high - _GOLDEN * (high - low)
    near_value = convex(near)
    for _ in range(_PRICE_ROUNDS):
        far = low + _GOLDEN * (high - low)
        if (far_value := convex(far)) < near_value:
            low, near, near_value = near, far, far_value
        else:
            low, high = far, low
    return near_value


def _keep_out_m(assignment: Assignment) -> float:
    """Return the least distance from the nadir that C5 allows, within its tolerance."""
    if not assignment.goal.is_coplanar:
        return 0.0
    scenario = assignment.scenario
    radius_m = radar.disc_radius_m(scenario, scenario.radar.range_resolution_m * (1 + TOLERANCE))
    return radius_m if math.isfinite(radius_m) else 0.0


def _elapsed_s(assignment: Assignment) -> Array:
    """Return the time from the assignment's start to the end of each slot."""
    return np.arange(1.0, assignment.slots_left + 1) * assignment.slot_s


def _paper_advance_m(assignment: Assignment, bearing_rad: Array) -> Array:
    """Return `_Reach.beam_advance_m` for the paper model, where the beam is linear in position."""
    start = assignment.start
    reach = assignment.beam_reach
    per_m = reach * np.cos(bearing_rad - geometry.course_rad(start.velocity_mps) + math.pi / 2)
    travel_m = assignment.aircraft.max_airspeed_mps * _elapsed_s(assignment)
    height_m = assignment.world.height_above_ground_m(start.position_m)
    return travel_m * np.hypot(1, per_m) + per_m * height_m


class _Reach:
    """This bounds the flight model's travel by each slot's end. Bearings have shape (n, 1)."""

    def __init__(self, assignment: Assignment, starts_inside: bool) -> None:
        self._assignment = assignment
        self._starts_inside = starts_inside
        self._start = assignment.start
        self._dynamics = assignment.aircraft.dynamics
        self._elapsed_s = _elapsed_s(assignment)
        self._start_height_m = assignment.world.height_above_ground_m(self._start.position_m)

    def beam_advance_m(self, bearing_rad: Array) -> Array:
        """Return the most that the beam centre can be ahead of the start, by bearing and slot."""
        off_rad = bearing_rad - geometry.course_rad(self._start.velocity_mps)
        return self._travel_m(off_rad) + self._swing_m(off_rad)

    def _travel_m(self, off_rad: Array) -> Array:
        """Return the aircraft's greatest advance on bearings `off_rad` from its first course."""
        assignment = self._assignment
        first_mps = math.hypot(*self._start.velocity_mps[:2])
        first_mps2 = math.hypot(*self._start.acceleration_mps2[:2])
        gain_mps = self._speed_change_mps(first_mps2, self._dynamics.max_horizontal_accel_mps2)
        fastest_mps = first_mps + gain_mps
        slowest_mps = 0.0
        if self._starts_inside:
            top_mps = assignment.aircraft.max_airspeed_mps + assignment.world.wind_speed_mps
            fastest_mps = np.minimum(fastest_mps, top_mps)
            slowest_mps = self._dynamics.min_ground_speed_mps
        cosine = self._best_cosine(off_rad)
        by_turning_mps = cosine * np.where(cosine > 0, fastest_mps, slowest_mps)
        first_ahead_mps = first_mps * np.cos(off_rad)
        ahead_mps = np.minimum(by_turning_mps, first_ahead_mps + gain_mps)
        return self._distance_m(first_ahead_mps, ahead_mps)

    def _swing_m(self, off_rad: Array) -> Array:
        """Return the most that the radar's sideways look can add to the aircraft's advance."""
        scenario = self._assignment.scenario
        reach = self._assignment.beam_reach
        cosine = np.ones(1)
        if self._starts_inside and not self._assignment.looks_either_way:
            cosine = self._best_cosine(off_rad + math.copysign(math.pi / 2, reach))
        height_m = np.where(cosine > 0, self.height_m(), scenario.uav.min_altitude_m)
        return abs(reach) * cosine * height_m

    def height_m(self) -> Array:
        """Return the furthest that the aircraft can be from the ground, in each slot."""
        first_mps = self._start.velocity_mps[2]
        first_mps2 = abs(self._start.acceleration_mps2[2])
        change_mps = self._speed_change_mps(first_mps2, self._dynamics.max_vertical_accel_mps2)
        if self._starts_inside:
            climb_mps = np.minimum(first_mps + change_mps, self._dynamics.max_climb_mps)
            height_m = self._start_height_m + self._distance_m(first_mps, climb_mps)
            return np.minimum(height_m, self._ceiling_m())
        above_m = self._distance_m(first_mps, first_mps + change_mps) + self._start_height_m
        below_m = self._distance_m(-first_mps, change_mps - first_mps) - self._start_height_m
        return np.maximum(above_m, below_m)  # outside its limits, it may even be under the ground

    def _ceiling_m(self) -> float:
        """Return the ceiling set by C7, by the energy left to climb, and by C4 at the nadir."""
        assignment = self._assignment
        scenario = assignment.scenario
        spare_j = self._start.uav_energy_j - self._elapsed_s[-1] * assignment.aircraft.least_power_w
        climb_m = spare_j / assignment.aircraft.climb_j_per_m
        climb_m += max(self._start.velocity_mps[2], 0) * assignment.slot_s / 2
        ceilings_m = [scenario.uav.max_altitude_m, self._start_height_m + climb_m]
        # A survey's slots need not image, and a physical floor falls as the cell grows.
        if not (assignment.is_survey or radar.is_physical(scenario.radar)):
            floor_at_1m_w = sensing.best_case_floor_w(assignment, 1.0)
            ceilings_m.append(math.sqrt(scenario.haps.max_power_w / floor_at_1m_w))
        return float(min(ceilings_m))

    def _best_cosine(self, angle_rad: Array) -> Array:
        """Return the cosine of what is left of an angle after a turn at the full rate."""
        turn_rad: Array | float = math.pi
        if self._start.has_course:
            turn_rad = math.radians(self._dynamics.max_turn_rate_dps) * self._elapsed_s
        return np.cos(np.maximum(np.abs(wrap_rad(angle_rad)) - turn_rad, 0))

    def _speed_change_mps(self, first_mps2: float, most_mps2: float) -> Array:
        """Return the most that the speed can change within the limits on jerk and acceleration."""
        rising_mps2 = first_mps2 + self._dynamics.max_jerk_mps3 * self._elapsed_s
        return self._assignment.slot_s * np.cumsum(np.minimum(rising_mps2, most_mps2))

    def _distance_m(self, first_mps: Array | float, speed_mps: Array) -> Array:
        """Return the distance covered by C1, with `speed_mps` at the ends of the slots."""
        summed_mps = np.cumsum(speed_mps, axis=-1) + (first_mps - speed_mps) / 2
        return self._assignment.slot_s * summed_mps
