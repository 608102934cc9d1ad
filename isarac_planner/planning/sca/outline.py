"""This module outlines a long pass: the best track for a point with a top speed and no inertia.

An aircraft slower than the platform must cut inside its orbit, which takes looking a whole orbit
ahead. The outline does that cheaply. It proves nothing: it only leads the guesses and the windows.
"""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model import geometry, link, radar, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning.power import water_fill
from isarac_planner.planning.sca import steering
from isarac_planner.planning.sca.cone_program import Columns, ConeProgram, Rows

_KNOT_S = 10.0  # between knots, or else a slot if that is longer
_UNIT_M = 100.0
_PULL_M = 1000.0  # a knot this far from the nadir has a cost with a slope of 2 for each unit
# Each round's penalty on moving the knots. Half-planes hold only nearby, so zones need damping.
_DAMPING = 0.0, 0.0, 0.0, 0.0
_ZONE_DAMPING = 0.0, 0.0, 0.0, 0.0, 0.3, 1.0, 3.0, 10.0, 30.0
_BREACH_PRICE = 1000.0  # for each unit, inside a zone or C5's disc
_HALF_PLANES = 4
_LOOP_RADII = 2.5  # the room for a loop, which an aircraft flies where the outline is too slow
_SPEED_SHARE = 0.97  # of the top speed, so that a guess that follows has some to spare
_POWER_SHARE = 0.97  # of the mean power that C3 grants
_SPEED_SAMPLES = 200
_LEAST_PULL_M_S = 100.0  # well over the solver's rounding


@dataclass(frozen=True, eq=False)
class PathOutline:
    """An outline is a series of knots at even times, from the start of the pass to its end."""

    time_s: Array
    place_m: Array  # (knots, 2)
    power_w: Array  # the platform's
    # What the rest of the pass gains if the knot moves, as the sum of the later offsets to the
    # nadir, each times its time: (knots, 2).
    pull_m_s: Array
    airspeeds_mps: tuple[float, float]  # the least and the most that the energy pays for
    height_m: float  # above the ground

    @classmethod
    def of(cls, assignment: Assignment) -> "PathOutline":
        """Return the outline of a whole pass."""
        count = math.ceil(assignment.duration_s / max(_KNOT_S, assignment.slot_s))
        time_s = np.linspace(0, assignment.duration_s, count + 1)
        start_m = assignment.start.position_m
        airspeeds_mps = _affordable_mps(assignment)
        place_m = np.tile(start_m[:2], (count + 1, 1))
        pull_m_s = np.zeros_like(place_m)
        power_w = np.ones(count + 1)
        for damping in _ZONE_DAMPING if assignment.world.has_zones else _DAMPING:
            step = _Round(assignment, time_s, place_m, airspeeds_mps)
            place_m, pull_m_s = step.solve(power_w, damping) or (place_m, pull_m_s)
            power_w = _power_w(assignment, time_s, place_m)
        height_m = float(assignment.world.height_above_ground_m(start_m))
        return cls(time_s, place_m, power_w, pull_m_s, airspeeds_mps, height_m)

    def at(self, values: Array, time_s: Array | float) -> Array:
        """Interpolate `values` (knots, 2) to the times `time_s`."""
        return np.stack([np.interp(time_s, self.time_s, axis) for axis in values.T], axis=-1)

    def hurry_mps(self, time_s: Array) -> Array:
        """Return the outline's velocity (times, 2) where its speed limit binds, and else zero."""
        legs = np.minimum(time_s // self.time_s[1], len(self.time_s) - 2).astype(int)
        is_pulled = np.linalg.norm(self.pull_m_s[legs], axis=1, keepdims=True) > _LEAST_PULL_M_S
        return is_pulled * np.diff(self.place_m, axis=0)[legs] / self.time_s[1]


def _affordable_mps(assignment: Assignment) -> tuple[float, float]:
    """Return the least and most airspeed that C3 pays for throughout, or the cheapest twice."""
    top_mps = _SPEED_SHARE * assignment.top_speed_mps
    speeds_mps = np.linspace(0, top_mps, _SPEED_SAMPLES)
    power_w = assignment.aircraft.power_model.level_power_w(speeds_mps)
    granted_w = _POWER_SHARE * assignment.spendable_j / assignment.duration_s
    paid_mps = speeds_mps[power_w <= max(granted_w, power_w.min())]
    most_mps = max(float(paid_mps[-1]), min(assignment.least_speed_mps, top_mps))
    return float(paid_mps[0]), most_mps


def _power_w(assignment: Assignment, time_s: Array, place_m: Array) -> Array:
    """Water-fill the power at the knots, over the floor that the start's height needs there."""
    world = assignment.world
    start = assignment.start
    cap_w = assignment.scenario.haps.max_power_w
    mean_w = start.haps_energy_j / assignment.duration_s
    position_m = world.ground.above_m(place_m, world.height_above_ground_m(start.position_m))
    velocity_mps = np.tile(start.velocity_mps, (len(time_s), 1))
    floor_w = np.minimum(sensing.power_floor_w(assignment, time_s, position_m, velocity_mps), cap_w)
    if not floor_w.mean() < mean_w:
        return floor_w
    under_m = geometry.with_z(place_m, 0.0)
    snr_per_w = assignment.user_snr_per_w(time_s, under_m) @ assignment.user_weights
    return water_fill(snr_per_w, floor_w, cap_w, mean_w * len(time_s))


class _Round:
    """A round is one cone program, whose unknowns are the moves of all knots but the first."""

    def __init__(
        self,
        assignment: Assignment,
        time_s: Array,
        place_m: Array,
        airspeeds_mps: tuple[float, float],
    ) -> None:
        self._assignment = assignment
        self._place_m = place_m
        self._knot_s = float(time_s[1])
        self._from_nadir_m = place_m - assignment.world.transmitter.nadir_m(time_s)
        self._airspeeds_mps = airspeeds_mps
        self._columns = np.arange(-2, place_m.size - 2).reshape(-1, 2)
        self._program = ConeProgram()

    def solve(self, power_w: Array, damping: float) -> tuple[Array, Array] | None:
        """Return the knots' next places and their pulls, or None if the solver fails."""
        assignment = self._assignment
        self._cost(power_w, damping)
        speeds = [(assignment.world.wind_mps[:2], self._airspeeds_mps[1])]
        if assignment.top_ground_speed_mps < math.inf:
            speeds.append((np.zeros(2), _SPEED_SHARE * assignment.top_ground_speed_mps))
        for drift_mps, most_mps in speeds:
            self._speed(drift_mps, most_mps)
        room_m = _LOOP_RADII * self._loop_radius_m()
        self._disc(room_m)
        self._zones(room_m + assignment.margins.position_m)
        solution = self._program.solve(stubborn=True)
        if not (solution.is_solved and np.isfinite(solution.x).all()):
            return None
        place_m = self._place_m.copy()
        count = len(place_m) - 1
        place_m[1:] += _UNIT_M * solution.x[: 2 * count].reshape(-1, 2)
        # The price of each leg's limits on speed is what a head start on it would be worth.
        prices = solution.prices[self._program.inequality_count :][: 3 * count * len(speeds)]
        pull_m_s = np.zeros_like(place_m)
        pull_m_s[:-1] = -prices.reshape(-1, count, 3)[..., 1:].sum(axis=0)
        return place_m, pull_m_s * self._knot_s * _PULL_M / 2

    def _cost(self, power_w: Array, damping: float) -> None:
        """Add the cost: the squared distance from the nadir, weighted as the rate falls with it."""
        assignment = self._assignment
        offset_m = self._from_nadir_m
        d1_m = assignment.world.transmitter.slant_m(np.linalg.norm(offset_m, axis=1))
        snr = power_w * link.link_snr_per_w(assignment.scenario, d1_m)
        weight = snr / (1 + snr) * link.link_snr_falloff(assignment.scenario, d1_m)
        weight = weight / max(float(weight.mean()), 1e-300)
        if assignment.world.users:  # the path earns nothing, so it stays by its start
            offset_m = self._place_m - self._place_m[0]
            weight = np.ones(len(offset_m))
        moves = self._program.variables((2 * weight[:, None] * offset_m / _PULL_M)[1:].ravel())
        root = np.repeat(np.sqrt((weight[1:] + damping) * _UNIT_M / _PULL_M), 2)
        self._program.add_squares(Rows.of(np.zeros(len(moves))).plus(moves, root))

    def _speed(self, drift_mps: Array, most_mps: float) -> None:
        legs = (np.diff(self._place_m, axis=0) - drift_mps * self._knot_s) / _UNIT_M
        parts = [
            Rows.of(leg).plus(columns[1:], 1.0).plus(columns[:-1], -1.0)
            for leg, columns in zip(legs.T, self._columns.T, strict=True)
        ]
        longest = np.full(len(legs), most_mps * self._knot_s / _UNIT_M)
        self._program.norm_at_most(Rows.of(longest), *parts)

    def _loop_radius_m(self) -> float:
        assignment = self._assignment
        speed_mps = max(self._airspeeds_mps[0], steering.slowest_mps(assignment))
        speed_mps += assignment.world.wind_speed_mps
        return speed_mps / steering.steady_turn_radps(assignment, speed_mps)

    def _disc(self, room_m: float) -> None:
        """Add C5: each knot stays beyond the tangent to the disc, wherever the beam points."""
        assignment = self._assignment
        radius_m = radar.nadir_disc_radius_m(assignment.scenario)
        if not 0 < radius_m < math.inf:
            return
        height_m = assignment.world.height_above_ground_m(assignment.start.position_m)
        radius_m += room_m + abs(assignment.beam_reach) * float(height_m)
        outward = geometry.direction(geometry.course_rad(self._from_nadir_m))
        inside_m = radius_m - np.linalg.norm(self._from_nadir_m, axis=1)
        self._keep_beyond(np.arange(len(outward)), outward, inside_m)

    def _zones(self, room_m: float) -> None:
        """Add a cone for each keep-in circle, and half-planes about each leg for other zones."""
        others = []
        for zone in self._assignment.world.zones:
            if zone.keep_in and zone.radius_m:
                self._keep_within(zone.corners_m[0], max(zone.radius_m - room_m, 1.0))
            else:
                others.append(zone)
        if not others:
            return
        from isarac_planner.site.airspace import Airspace  # Shapely is slow to import

        middle_m = (self._place_m[1:] + self._place_m[:-1]) / 2
        for legs, normal, gap_m in Airspace(others).half_planes(middle_m, _HALF_PLANES):
            for knots in (legs, legs + 1):
                ahead_m = ((self._place_m[knots] - middle_m[legs]) * normal).sum(axis=1)
                self._keep_beyond(knots, normal, room_m - gap_m - ahead_m)

    def _keep_within(self, center_m: Array, radius_m: float) -> None:
        offsets = (self._place_m - center_m) / _UNIT_M
        parts = [
            Rows.of(offset).plus(columns, 1.0)
            for offset, columns in zip(offsets.T, self._columns.T, strict=True)
        ]
        bound = Rows.of(np.full(len(offsets), radius_m / _UNIT_M))
        self._program.norm_at_most(self._softened(bound, 1.0), *parts)

    def _keep_beyond(self, knots: Columns, normal: Array, short_m: Array) -> None:
        """Require each of `knots` to move along its normal by at least `short_m`."""
        rows = Rows(short_m / _UNIT_M, self._columns[knots], -normal)
        self._program.at_most_zero(self._softened(rows, -1.0))

    def _softened(self, rows: Rows, sign: float) -> Rows:
        count = len(rows.constant)
        slack = self._program.variables(np.ones(count))
        self._program.at_most_zero(Rows.of(np.zeros(count)).plus(slack, -1.0))
        return rows.plus(slack, sign / _BREACH_PRICE)
