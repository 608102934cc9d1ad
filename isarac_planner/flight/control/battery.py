"""Forecasts the charge and the time that the way home will take, from the measured drain."""

import math

import numpy as np

from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.state import Gauges
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.geometry import course_rad
from isarac_planner.route import energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.energy import flying_energy_j, homeward_energy_j
from isarac_planner.route.track import Motion, Setpoint, Track
from isarac_planner.schema.uav import PX4_GROUND_SPEED_MPS

_SAMPLE_S = 1.0
_GAUGE_STEP = 0.01  # the charge comes in whole per cent
_NOMINAL_WEIGHT = 0.02  # the battery's stated size weighs as much as this share of charge used
_FASTEST_DRAIN_PER_S = 0.04  # a faster fall is the gauge correcting itself, and not a drain
_SAFETY_FACTOR = 1.1
_SPEEDS_TRIED = 25
_SHORTEST_LEG_S = 3.0  # with its lead-in and its lead-out
_NOTABLE_DRAIN = 1.05  # times the modelled one
_TURNING_RADPS = math.radians(2)  # a survey's legs are straight, and its turns far faster than this
# PX4's defaults. The energy's estimate takes the slow speed all the way, to be on the safe side.
_DESCENT_MPS = 1.5  # MPC_Z_VEL_MAX_DN
_SLOW_UNDER_M = 7.5  # midway between MPC_LAND_ALT1 and MPC_LAND_ALT2


class BatteryWatch:
    """A battery monitor that says when to turn home, and how fast to fly there.

    The drain is the charge used for each modelled joule, so it corrects for a wrong power model or
    battery size. It is measured by the gauge and by the current, and the greater value counts.
    """

    def __init__(self, airways: Airways, setup: Setup) -> None:
        self._airways = airways
        self._assignment = assignment = airways.assignment
        self._rules = assignment.scenario.sortie
        self._nominal_j = assignment.aircraft.battery_j or setup.battery_j
        # SITL's battery empties in a minute, but only down to this.
        self._least_charge = setup.parameters.get("SIM_BAT_MIN_PCT", -math.inf) / 100
        vehicle_mps = setup.parameters.get("MPC_XY_VEL_MAX", PX4_GROUND_SPEED_MPS)
        self._top_ground_speed_mps = min(
            assignment.top_ground_speed_mps, vehicle_mps - assignment.margins.speed_mps
        )
        self._last: tuple[float, float] | None = None  # the time and charge of the last sample
        self._used_charge = 0.0
        self._used_j = 0.0
        self._metered_j = 0.0  # by the current
        self._metered_model_j = 0.0  # by the model, over the same samples
        self.foreseen_charge = math.nan  # on landing, as `foresee` last worked it out

    @property
    def reserve(self) -> float:
        """The charge to land with. It is at most the return threshold, which a survey plans to."""
        return min(self._rules.landing_battery_fraction, self._rules.return_battery_fraction)

    def observe(self, motion: Motion, charge: float, power_w: float | None = None) -> bool:
        """Take the state in flight. Return whether it was sampled, as it is once a second."""
        self._last = self._last or (motion.time_s, charge)
        last_s, last_charge = self._last
        span_s = motion.time_s - last_s
        if span_s < _SAMPLE_S:
            return False
        self._last = motion.time_s, charge
        air_mps = motion.velocity_mps - self._assignment.world.wind_mps
        modelled_j = float(self._assignment.aircraft.power_w(air_mps)) * span_s
        if abs(last_charge - charge) <= _FASTEST_DRAIN_PER_S * span_s:
            self._used_j += modelled_j
            self._used_charge += last_charge - charge
        if power_w is not None:
            self._metered_model_j += modelled_j
            self._metered_j += power_w * span_s
        return True

    def turn(self, motion: Motion, charge: float) -> tuple[str, float] | None:
        """Return the reason and the ground speed home, if it is time to turn home."""
        left = self.foresee(motion, charge, self.best_range_mps(motion.position_m))
        reason = f"The battery fell to {charge:.0%}."
        if left <= self.reserve:
            reason += (
                f" The way home was to take {charge - left:.0%}, and the landing reserve is "
                f"{self.reserve:.0%}."
            )
        elif charge > self._rules.return_battery_fraction:
            return None
        reason += self._drain_in_words()
        return reason, self.home_speed_mps(motion, charge, self._assignment.transit_mps)

    def turn_between_legs(
        self, survey: Track, pass_s: float, motion: Motion, charge: float
    ) -> tuple[str, float] | None:
        """Return what `turn` does, if a survey is turning and lacks the charge for its next leg.

        `survey` and `pass_s` are timed from the start of the pass.
        """
        if (stretch := _until_next_turn(survey, pass_s)) is None:
            return None
        assignment = self._assignment
        # Early on the gauge's steps look like a fast drain, and a long leg would magnify that.
        charge_per_j = self._charge_per_j(doubt=_GAUGE_STEP)
        then = self._reading_after(charge, charge_per_j * flying_energy_j(assignment, stretch))
        end = Motion(0.0, stretch.position_m[-1], stretch.velocity_mps[-1])
        left = self._left_after(end, then, assignment.transit_mps, charge_per_j)
        # An aircraft with a known model error is planned to land with the return threshold.
        threshold = self._rules.return_battery_fraction
        reserve = threshold if assignment.aircraft.trust else self.reserve
        if then > threshold and left > reserve + _GAUGE_STEP:
            return None
        reason = (
            f"The survey ended between two legs, with the battery at {charge:.0%}. After the next "
            f"straight it would have had {then:.0%} and landed with {left:.0%}; "
            f"sortie.return_battery_fraction is {threshold:.0%}.{self._drain_in_words()}"
        )
        return reason, self.home_speed_mps(motion, charge, assignment.transit_mps)

    def home_speed_mps(self, motion: Motion, charge: float, usual_mps: float) -> float:
        """Return `usual_mps` if that keeps the reserve, or else the best-range speed."""
        if self.landing_charge(motion, charge, usual_mps) > self.reserve:
            return usual_mps
        return self.best_range_mps(motion.position_m)

    def landing_charge(self, motion: Motion, charge: float, speed_mps: float) -> float:
        """Return the charge left after flying home at the ground speed `speed_mps` and landing."""
        return self._left_after(motion, charge, speed_mps, self._charge_per_j())

    def foresee(self, motion: Motion, charge: float, speed_mps: float) -> float:
        """Return `landing_charge`, and keep it for the operator if the drain is known."""
        left = self.landing_charge(motion, charge, speed_mps)
        self.foreseen_charge = left if self._charge_per_j() else math.nan
        return left

    def _left_after(
        self, motion: Motion, charge: float, speed_mps: float, charge_per_j: float
    ) -> float:
        here = Setpoint(motion.position_m, motion.velocity_mps, np.zeros(3), 0.0, 0.0)
        route = legs.way_home(self._airways, 0.0, here, speed_mps).dense(_SAMPLE_S)
        needed = _SAFETY_FACTOR * charge_per_j * homeward_energy_j(self._assignment, route)
        return self._reading_after(charge, needed)

    def _reading_after(self, charge: float, used: float) -> float:
        """Return what the gauge will show once a further share `used` of the charge is gone."""
        return max(charge - used, min(self._least_charge, charge))

    def best_range_mps(self, from_m: Array) -> float:
        """Return the ground speed, within the limits, at which the way home takes least energy."""
        assignment = self._assignment
        corners_m = np.vstack([from_m, legs.corners_home_m(self._airways, from_m)])
        legs_m = np.diff(corners_m, axis=0) * [1, 1, 0]
        lengths_m = np.linalg.norm(legs_m, axis=1)
        courses = legs_m / np.maximum(lengths_m, 1e-9)[:, None]
        usual_mps = assignment.transit_mps
        speeds_mps = np.linspace(
            usual_mps, max(self._top_ground_speed_mps, usual_mps), _SPEEDS_TRIED
        )
        air_mps = speeds_mps[:, None, None] * courses - assignment.world.wind_mps
        energy_j = assignment.aircraft.power_w(air_mps) @ lengths_m / speeds_mps
        is_too_fast = np.linalg.norm(air_mps, axis=2).max(axis=1) > assignment.top_speed_mps
        return float(speeds_mps[np.where(is_too_fast, np.inf, energy_j).argmin()])

    def _charge_per_j(self, doubt: float = 0.0) -> float:
        """Return the drain. `doubt` is the used charge to blame on the gauge's steps."""
        used = max(self._used_charge - doubt, 0.0)
        if self._nominal_j is None:
            # Until the gauge has moved by two steps, only the return threshold protects it.
            return (used + _GAUGE_STEP) / self._used_j if used > 1.5 * _GAUGE_STEP else 0.0
        stated_j = _NOMINAL_WEIGHT * self._nominal_j
        by_gauge = (used + _NOMINAL_WEIGHT) / (self._used_j + stated_j)
        if not self._metered_j:
            return by_gauge
        ratio = (self._metered_j + stated_j) / (self._metered_model_j + stated_j)
        return max(by_gauge, ratio / self._nominal_j)

    def _drain_in_words(self) -> str:
        """Return a sentence to add to a reason, if the drain is clearly faster than was planned."""
        ratio = self._charge_per_j(doubt=_GAUGE_STEP) * (self._nominal_j or 0.0)
        if ratio <= _NOTABLE_DRAIN:
            return ""
        return f" It drained {ratio - 1:.0%} faster than modelled."


def _until_next_turn(survey: Track, pass_s: float) -> Track | None:
    """Return the survey from `pass_s` to the end of the next straight; None unless in a turn."""
    turn_radps = wrap_rad(np.diff(course_rad(survey.velocity_mps))) / np.diff(survey.time_s)
    now = max(int(np.searchsorted(survey.time_s, pass_s, side="right")) - 1, 0)
    is_turning = np.abs(turn_radps[now:]) > _TURNING_RADPS
    if not is_turning[:1].any() or is_turning.all():
        return None
    first_straight = int(is_turning.argmin())
    straight_slots = int(np.r_[is_turning[first_straight:], True].argmax())
    rows = slice(now, now + first_straight + straight_slots + 1)
    if np.ptp(survey.time_s[rows][first_straight:]) < _SHORTEST_LEG_S:
        return None  # such as the end of the last turn, when all has been imaged
    return Track(*(column[rows] for column in vars(survey).values()))


class LandingForecast:
    """A forecast of the time of touchdown.

    The way home is routed once, on the ground, so that no setpoint waits for it.
    """

    def __init__(self, airways: Airways, plan: Track) -> None:
        self._airways = airways
        home = legs.way_home(airways, 0.0, plan.sample(plan.end_s))
        self._way_home_s = home.end_s
        self._landing_s = self._descent_s(home.position_m[-1, 2])

    def landed_s(self, pass_end_s: float, way_home: Track | None) -> float:
        """Return the time of touchdown after `way_home`, or without one after the whole pass."""
        overhead_s = way_home.end_s if way_home else pass_end_s + self._way_home_s
        return overhead_s + self._landing_s

    def in_landing(self, motion: Motion) -> Gauges:
        """Return the gauges while the autopilot lands, from a motion in the plan's frame."""
        return Gauges(time_left_s=self._descent_s(motion.position_m[2]))

    def _descent_s(self, z_m: float) -> float:
        """Return how long PX4 takes to land at the take-off point from `z_m`."""
        height_m = max(z_m - self._airways.home_m[2], 0.0)
        slow_m = min(height_m, _SLOW_UNDER_M)
        return float(slow_m / energy.LANDING_MPS + (height_m - slow_m) / _DESCENT_MPS)
