"""How fast a survey is flown, and the path in slots that its arcs and straights make.

Arcs are flown at one speed, and each straight speeds up from it and slows down to it. A moving
average then bounds the jerk. It keeps every limit on speed and acceleration, since those are
convex, and leaves straights where they are.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isarac_planner.errors import Infeasible
from isarac_planner.model import propulsion
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path, Start
from isarac_planner.planning.survey.dubins import Pose, Way
from isarac_planner.scenario import Scenario

_ACCEL_SHARE, _VERTICAL_SHARE, _TURN_SHARE = 0.8, 0.5, 0.9  # of their limits
_SLOWEST_TURN = 1.1  # of the least speed, which the average would else dip under


class Phase(NamedTuple):
    """A stretch of constant turn and constant acceleration along the way."""

    turn: int
    duration_s: float
    speed_mps: float  # at its start
    accel_mps2: float
    energy_j: float
    images: bool = False

    def along_m(self, time_s: Array | float) -> Array | float:
        return (self.speed_mps + self.accel_mps2 * time_s / 2) * time_s


@dataclass(eq=False)
class Pace:
    scenario: Scenario
    turn_share: float  # 0 turns as tightly as it can, and 1 as fast

    def __post_init__(self) -> None:
        scenario, limits = self.scenario, self.scenario.uav.dynamics
        self._wind_mps = complex(*scenario.site.wind_mps[:2])
        self._accel_mps2 = _ACCEL_SHARE * limits.max_horizontal_accel_mps2
        self._lift_mps2 = _VERTICAL_SHARE * limits.max_vertical_accel_mps2
        jump_mps2, slot_s = (
            2 * math.hypot(self._accel_mps2, self._lift_mps2),
            scenario.mission.slot_s,
        )
        self.window = math.ceil(jump_mps2 / (limits.max_jerk_mps3 * slot_s))  # slots in the average
        self.window_s = self.window * slot_s
        self._speeds_mps = np.linspace(0, scenario.uav.max_speed_mps + abs(self._wind_mps), 400)
        self._powers_w = propulsion.level_power_w(scenario.uav.propulsion, self._speeds_mps)
        slowest_mps = _SLOWEST_TURN * scenario.least_speed_mps
        self._climb_mps = min(0.95 * limits.max_climb_mps, 0.25 * scenario.top_speed_mps)
        self._level_mps = math.sqrt(max(scenario.top_speed_mps**2 - self._climb_mps**2, 0))
        fastest_mps = min(self._level_mps - abs(self._wind_mps), scenario.top_ground_speed_mps)
        if fastest_mps < slowest_mps:
            needed_mps = scenario.uav.max_speed_mps + 1.04 * (slowest_mps - fastest_mps)
            advice = f"Raise uav.max_speed_mps to {needed_mps + 0.05:.1f}, or wait for less wind."
            limit = scenario.uav.max_speed_mps, "airspeed to turn into the wind", "m/s"
            raise Infeasible("C2", None, needed_mps, *limit, "uav.max_speed_mps", advice)
        turn_radps = min(_TURN_SHARE * math.radians(limits.max_turn_rate_dps), 1.2 / self.window_s)
        tight_mps = min(max(self._accel_mps2 / turn_radps, slowest_mps), fastest_mps)
        self.turn_mps = tight_mps + self.turn_share * (fastest_mps - tight_mps)
        self.radius_m = max(self.turn_mps / turn_radps, self.turn_mps**2 / self._accel_mps2)
        round_w = [self._power_w(self.turn_mps, each * math.tau / 8) for each in range(8)]
        self._turning_w = float(np.mean(round_w))
        # The average cuts inside an arc by the first term, and the arc's trace by the second.
        self.cut_m = (
            self._accel_mps2 * (self.window_s**2 / 24 + slot_s**2 / 8) + self.radius_m / 100
        )

    def cruise_mps(self, heading_rad: float, *, climbing: bool = False) -> float:
        """The ground speed that takes the least energy for each metre."""
        wind_mps = self._wind_mps * cmath.rect(1, -heading_rad)
        air_mps = self._level_mps if climbing else 0.999 * self.scenario.top_speed_mps
        most_mps = wind_mps.real + math.sqrt(air_mps**2 - wind_mps.imag**2)
        most_mps = max(min(most_mps, 0.999 * self.scenario.top_ground_speed_mps), self.turn_mps)
        speeds_mps = np.linspace(self.turn_mps, most_mps, 12)
        power_w = np.interp(np.abs(speeds_mps - wind_mps), self._speeds_mps, self._powers_w)
        return float(speeds_mps[(power_w / speeds_mps).argmin()])

    def lead_m(self, cruise_mps: float) -> float:
        """From the end of a turn until the vehicle is steady."""
        ramp_m = (cruise_mps**2 - self.turn_mps**2) / (2 * self._accel_mps2)
        return max(ramp_m + cruise_mps * self.window_s / 4, cruise_mps * self.window_s / 2)

    def phases(self, start: Pose, way: Way, *, climbing: bool = False) -> list[Phase]:
        found = []
        for turn, length_m in way:
            if turn:
                turn_s = length_m / self.turn_mps
                found.append(Phase(turn, turn_s, self.turn_mps, 0.0, self._turning_w * turn_s))
            else:
                peak_mps = math.sqrt(self.turn_mps**2 + self._accel_mps2 * length_m)
                speed_mps = min(self.cruise_mps(start.heading_rad, climbing=climbing), peak_mps)
                found += self.straight(
                    start.heading_rad, speed_mps, length_m / 2, 0.0, length_m / 2
                )
            start = start.after(turn, length_m, self.radius_m)
        return found

    def straight(
        self, heading_rad: float, speed_mps: float, before_m: float, imaged_m: float, after_m: float
    ) -> list[Phase]:
        up, down = (
            self.ramp(heading_rad, self.turn_mps, speed_mps),
            self.ramp(heading_rad, speed_mps, self.turn_mps),
        )
        ramp_m, power_w = float(up.along_m(up.duration_s)), self._power_w(speed_mps, heading_rad)
        steady = [
            Phase(
                0,
                duration_s := max(length_m, 0) / speed_mps,
                speed_mps,
                0.0,
                power_w * duration_s,
                images,
            )
            for length_m, images in (
                (before_m - ramp_m, False),
                (imaged_m, True),
                (after_m - ramp_m, False),
            )
        ]
        return [phase for phase in (up, *steady, down) if phase.duration_s > 0]

    def ramp(self, heading_rad: float, from_mps: float, to_mps: float) -> Phase:
        duration_s = abs(to_mps - from_mps) / self._accel_mps2
        energy_j = duration_s * self._power_w((from_mps + to_mps) / 2, heading_rad)
        return Phase(
            0, duration_s, from_mps, math.copysign(self._accel_mps2, to_mps - from_mps), energy_j
        )

    def outset(self) -> tuple[Pose, Phase]:
        """Where the phases begin, half an average ahead of the start; and the first of them."""
        uav = self.scenario.uav
        velocity_mps = complex(*uav.start_velocity_mps[:2])
        point_m = complex(*uav.start_position_m[:2]) + velocity_mps * self.window_s / 2
        heading_rad = cmath.phase(velocity_mps)
        return Pose(point_m, heading_rad), self.ramp(heading_rad, abs(velocity_mps), self.turn_mps)

    def climb(self, altitude_m: float) -> tuple[Array, Array]:
        """Times and climb rates, linear between, that end level at that height."""
        uav, lift_mps2 = self.scenario.uav, self._lift_mps2
        first_mps = uav.start_velocity_mps[2]
        stop_s = abs(first_mps) / lift_mps2
        rise_m = altitude_m - uav.start_position_m[2] - first_mps * (self.window_s + stop_s) / 2
        most_mps = min(
            self._climb_mps, math.inf if rise_m > 0 else 0.95 * uav.dynamics.max_descent_mps
        )
        peak_mps = max(min(most_mps, math.sqrt(abs(rise_m) * lift_mps2)), 1e-9)
        ramp_s, span_s = peak_mps / lift_mps2, abs(rise_m) / peak_mps
        times_s = np.r_[0, stop_s + np.array([0, ramp_s, max(span_s, ramp_s), span_s + ramp_s])]
        return times_s, np.r_[first_mps, math.copysign(peak_mps, rise_m) * np.array([0, 1, 1, 0])]

    def path(self, scenario: Scenario, phases: list[Phase], altitude_m: float) -> Path:
        """`scenario` is ours with the sortie's own duration and energy."""
        slot_s, uav = scenario.mission.slot_s, scenario.uav
        time_s = np.arange(1 - self.window, scenario.mission.slot_count + 1) * slot_s
        pose, began_s = self.outset()[0], 0.0
        points_m = pose.point_m + complex(*uav.start_velocity_mps[:2]) * time_s
        # A slot ends half an average behind the arcs and straights.
        end_s, imaging = (
            time_s[self.window :] - self.window_s / 2,
            np.zeros(len(time_s) - self.window, bool),
        )
        for phase in phases:  # the last one runs on to the end
            later = slice(
                np.searchsorted(time_s, began_s),
                None
                if phase is phases[-1]
                else np.searchsorted(time_s, began_s + phase.duration_s),
            )
            along_m = np.asarray(phase.along_m(time_s[later] - began_s))
            points_m[later] = pose.points_m(phase.turn, along_m, self.radius_m)
            if phase.images:
                imaging |= (end_s >= began_s) & (end_s <= began_s + phase.duration_s)
            pose = pose.after(phase.turn, float(phase.along_m(phase.duration_s)), self.radius_m)
            began_s += phase.duration_s
        knots_s, climbs_mps = self.climb(altitude_m)
        fine_s = np.union1d(time_s, knots_s)
        fine_mps = np.interp(fine_s, knots_s, climbs_mps)
        risen_m = np.r_[0, np.cumsum(np.diff(fine_s) * (fine_mps[1:] + fine_mps[:-1]) / 2)]
        controls_m = np.column_stack(
            [points_m.real, points_m.imag, np.interp(time_s, fine_s, risen_m)]
        )
        velocity_mps = (controls_m[self.window :] - controls_m[: -self.window]) / self.window_s
        return Path.from_velocity(scenario, Start.of(scenario), velocity_mps, imaging)

    def _power_w(self, speed_mps: float, heading_rad: float) -> float:
        air_mps = abs(cmath.rect(speed_mps, heading_rad) - self._wind_mps)
        return float(np.interp(air_mps, self._speeds_mps, self._powers_w))
