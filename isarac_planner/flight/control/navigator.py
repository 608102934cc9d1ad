"""Where an armed vehicle is to fly: the hover, the run-in, the pass and the way home."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isarac_planner.flight.control.battery import BatteryWatch, LandingForecast
from isarac_planner.flight.control.clearance import Clearance
from isarac_planner.flight.control.guidance import Anchor, Guidance
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.control.timing import PlatformTiming
from isarac_planner.flight.state import Gauges, Mode, Outcome, Phase, Vehicle
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route import legs
from isarac_planner.route.track import Motion, Track
from isarac_planner.site.airspace import Zone, breach

_SAME_END_S = 1e-3
_HEIGHT_ERROR_M = 0.5  # SITL ends its take-off within 0.2 m of the height that we expect
_AT_HOVER_M = 2.0
_LAST_CLIMB_M = 0.8  # in Hold; PX4 default NAV_MC_ALT_RAD
_STRAY_TIMEOUT_S = 5.0
_LOOK_STEP_S = 0.5
_LOOK_AHEAD_S = 2.0  # beyond the time that it takes to brake
_ARRIVAL_M = 2.0
_ARRIVAL_TIMEOUT_S = 15.0
_LAG_M = 10.0
_SLOWEST_HOME_MPS = 2.0
_SLOWED_SHARE = 0.8  # of the speed that a lagging vehicle reaches on its way home
_WORTH_SPEEDING_UP = 1.05  # times the speed on the way home
_WORTH_HURRYING_S = 30.0  # of the way home; a change of speed begins with a stop


def ends_the_pass(track: Track, end_s: float) -> bool:
    """Return whether `track` ends at `end_s`, the end of the pass."""
    return math.isclose(track.end_s, end_s, abs_tol=_SAME_END_S)


class Navigator:
    """The tracks that an armed vehicle is to follow, with checks of its position and battery.

    It commands nothing, and changes no stage of the sortie. Times are the autopilot's.
    """

    def __init__(self, assignment: Assignment, plan: Track, setup: Setup, vehicle: Vehicle) -> None:
        """`vehicle` stands at its take-off point. `plan` is timed from the start of the pass."""
        self._assignment = assignment
        self._scenario = assignment.scenario
        self._plan = plan  # with whatever a survey has changed of its legs
        self._anchor = Anchor.of(assignment.scenario, vehicle)
        self.airways = setup.airways(assignment, self._anchor)
        self._clearance = Clearance(self.airways, setup, plan, vehicle.frame_shift_m)
        self._battery = BatteryWatch(self.airways, setup)
        self._landing = LandingForecast(self.airways, plan)
        self._had_charge = vehicle.battery_fraction is not None
        self._hover_height_m = setup.hover_height_m
        self.guidance: Guidance | None = None  # while setpoints are streamed
        self.pass_start_s: float | None = None
        self.home_speed_mps = assignment.transit_mps
        self._way_home: Track | None = None
        self._has_changed_speed = self._has_rerouted = False
        self._looked_s = -math.inf  # ahead, for an obstacle
        self._on_track_s = 0.0  # when the vehicle was last close to its track

    # The take-off.

    def has_taken_off(self, vehicle: Vehicle) -> bool:
        """Return whether the vehicle holds at the height where the autopilot's take-off ends."""
        height_m = self._from_home_m(vehicle)[2]
        is_high_enough = bool(height_m > self._hover_height_m - _HEIGHT_ERROR_M)
        return vehicle.mode == Mode.HOLD and not vehicle.landed and is_high_enough

    def is_at_hover(self, vehicle: Vehicle) -> bool:
        """Return whether the vehicle is where the autopilot's take-off would have left it."""
        hover_m = 0, 0, self._hover_height_m + _LAST_CLIMB_M
        return math.dist(self._from_home_m(vehicle), hover_m) < _AT_HOVER_M

    def hover(self, vehicle: Vehicle, now_s: float) -> None:
        """Begin to stream setpoints that hold the vehicle where it is."""
        position_m = self._anchor.motion_of(vehicle).position_m[None]
        yaw_rad = np.array([vehicle.yaw_rad])
        self.guidance = Guidance(Track(np.array([now_s]), position_m, np.zeros((1, 3)), yaw_rad))

    def track_age_s(self, now_s: float) -> float:
        """Return for how long the present track has been followed."""
        return now_s - self._streaming.track.start_s

    def stop_streaming(self) -> None:
        self.guidance = None

    # The pass.

    def begin_run_in(self, timing: PlatformTiming, now_s: float) -> None:
        """Set the time of the pass, and queue it behind the run-in from the hover."""
        guidance = self._streaming
        hover = guidance.setpoint(now_s)
        start = Motion(now_s, hover.position_m, hover.velocity_mps)
        run_in = legs.run_in(self.airways, start, hover.yaw_rad, self._plan.sample(0.0))
        # A whole millisecond, like the autopilot's own stamps.
        self.pass_start_s = math.ceil(timing.pass_start_s(run_in.end_s) * 1000) / 1000
        guidance.queue(run_in.delayed(self.pass_start_s - run_in.end_s))
        guidance.queue(self._plan.delayed(self.pass_start_s))
        self._on_track_s = now_s

    def has_pass_begun(self, now_s: float) -> bool:
        return self.pass_start_s is not None and now_s >= self.pass_start_s

    @property
    def pass_end_s(self) -> float:
        assert self.pass_start_s is not None
        return self.pass_start_s + self._plan.end_s

    def take_replan(self, track: Track, vehicle: Vehicle, now_s: float) -> bool:
        """Queue a track, timed from the start of the pass. Return False if it is not safe to."""
        if not (self.guidance and self.pass_start_s and self._fits_the_pass(track)):
            return False
        timed = track.delayed(self.pass_start_s)
        motion = self._anchor.motion_of(vehicle)
        lead_s = timed.start_s - now_s
        reach_m = self._scenario.sortie.max_tracking_error_m
        reach_m += self._scenario.uav.max_speed_mps * lead_s
        if lead_s <= 0 or math.dist(timed.position_m[0], motion.position_m) > reach_m:
            return False
        if not self._clearance.admit(timed, motion):
            return False
        self.guidance.queue(timed)
        if not ends_the_pass(track, self._plan.end_s):
            self._plan = self._plan.before(track.start_s - _SAME_END_S).then(track)
        return True

    def stray(self, vehicle: Vehicle, now_s: float) -> str | None:
        """Advance the tracks, and return the reason to abort if the vehicle stays far off them."""
        self._streaming.setpoint(now_s)  # which moves on to a track whose time has come
        error_m = self._tracking_error_m(vehicle)
        if error_m <= self._scenario.sortie.max_tracking_error_m:
            self._on_track_s = now_s
        if now_s - self._on_track_s <= _STRAY_TIMEOUT_S:
            return None
        return f"The vehicle was {error_m:.0f} m off its track, past sortie.max_tracking_error_m."

    def avoid(self, obstacles: Sequence[Zone]) -> None:
        """Take the air that the transmitter needs now, beyond the scenario's keep-outs."""
        if obstacles is not self.airways.obstacles:
            self.airways.avoid(obstacles)
            self._has_rerouted = False

    def obstacle_ahead(self, now_s: float) -> tuple[str, bool] | None:
        """Return why the track cannot be followed much further, and whether a way home is clear.

        Until then, a replan may still lead round the transmitter. A way home that meets it is
        routed anew, once for each of its moves.
        """
        if not (self.guidance and self.airways.obstacles) or now_s < self._looked_s + _LOOK_STEP_S:
            return None
        self._looked_s = now_s
        here = self.guidance.setpoint(now_s)
        aircraft = self._assignment.aircraft
        ahead_s = aircraft.braking_s(math.hypot(*here.velocity_mps[:2])) + _LOOK_AHEAD_S
        ahead = copy.deepcopy(self.guidance)
        ahead_m = [ahead.setpoint(now_s + it).position_m for it in np.arange(0, ahead_s, 0.25)]
        if not (words := breach(self.airways.obstacles, np.array(ahead_m), 0.0)):
            return None
        stop_m = aircraft.braking_run_m(here.position_m, here.velocity_mps)
        may_turn = not (self._has_rerouted or breach(self.airways.obstacles, stop_m, 0.0))
        if may_turn and self._way_home:
            self._has_rerouted = True
            self._queue_way_home(now_s, now_s)
            return None
        return f"The transmitter has moved, and the track would go {words}.", may_turn

    def lost_by_frame_shift(self, vehicle: Vehicle) -> str | None:
        """Return the reason to abort, if a jump of the position estimate made the route unsafe."""
        return self._clearance.frame_shift_fault(vehicle.frame_shift_m)

    def watch_battery(
        self, vehicle: Vehicle, phase: Phase, now_s: float
    ) -> tuple[Outcome, str] | None:
        """Sample the charge, and return the outcome and the reason if it is time to turn home."""
        if (charge := vehicle.battery_fraction) is None:
            lost = Outcome.ABORTED, "The vehicle stopped reporting its charge."
            return lost if self._had_charge else None
        motion = self._anchor.motion_of(vehicle)
        power_w = vehicle.battery_power_w
        is_sampled = not vehicle.landed and self._battery.observe(motion, charge, power_w)
        if phase == Phase.RETURN:
            if is_sampled:
                self._battery.foresee(motion, charge, self.home_speed_mps)
                self._hurry_if_short(motion, charge, now_s)
            return None
        is_low = vehicle.is_charge_at_most(self._scenario.sortie.return_battery_fraction)
        if not (is_sampled or is_low):
            return None
        turn = self._battery.turn(motion, charge)
        if not turn and phase == Phase.PASS and self._assignment.is_survey:
            assert self.pass_start_s is not None
            pass_s = motion.time_s - self.pass_start_s
            turn = self._battery.turn_between_legs(self._plan, pass_s, motion, charge)
        if not turn:
            return None
        reason, self.home_speed_mps = turn
        return Outcome.LOW_BATTERY, reason

    # The way home.

    def turn_home(self, now_s: float) -> None:
        """Queue the way home, from the first place where it is clear to leave the track."""
        self._queue_way_home(now_s, self.pass_end_s)
        self._on_track_s = now_s

    def has_arrived(self, vehicle: Vehicle, now_s: float) -> bool:
        """Return whether the way home is over. A vehicle that lags is given a little longer."""
        track = self._streaming.track
        patience_s = 0.0 if self._tracking_error_m(vehicle) < _ARRIVAL_M else _ARRIVAL_TIMEOUT_S
        return track is self._way_home and now_s >= track.end_s + patience_s

    def slow_down_if_lagging(self, vehicle: Vehicle, now_s: float) -> None:
        """Queue a slower way home from the vehicle's position, if the vehicle cannot keep up."""
        guidance = self._streaming
        is_under_way = now_s > guidance.track.start_s + _STRAY_TIMEOUT_S
        is_lagging = is_under_way and self._tracking_error_m(vehicle) > _LAG_M
        if guidance.track is not self._way_home or not is_lagging:
            return
        motion = self._anchor.motion_of(vehicle)
        slower_mps = max(_SLOWED_SHARE * math.hypot(*motion.velocity_mps), _SLOWEST_HOME_MPS)
        if slower_mps < _SLOWED_SHARE * self.home_speed_mps:
            self.home_speed_mps = slower_mps
            self._has_changed_speed = True
            here = guidance.setpoint(now_s)
            here = replace(here, position_m=motion.position_m, velocity_mps=motion.velocity_mps)
            self._way_home = legs.way_home(self.airways, now_s, here, slower_mps)
            guidance.queue(self._way_home)

    def landing_mode(self, vehicle: Vehicle) -> Mode:
        """Return Land, or Return if the estimate has jumped, as only PX4 can then find home."""
        is_lost = self._clearance.shift_m and not self.return_obstacle(vehicle)
        return Mode.RETURN if is_lost else Mode.LAND

    def return_obstacle(self, vehicle: Vehicle) -> str | None:
        """Say what is wrong with PX4's straight Return from here, in words that follow "Return"."""
        motion = self._anchor.motion_of(vehicle)
        obstacle = self._clearance.return_obstacle(motion, vehicle.frame_shift_m)
        return obstacle and f"would {obstacle.words}"

    def rally_points(self, vehicle: Vehicle) -> str | None:
        """Return the names of the places that PX4's Return goes to from here; None for home."""
        route = self.airways.return_route
        here_m = self._anchor.motion_of(vehicle).position_m[None]
        return None if self.pass_start_s is None or route.is_home(here_m) else route.names(here_m)

    def gauges(self, vehicle: Vehicle, now_s: float, *, is_landing: bool) -> Gauges:
        """Return the operator's figures of the flight."""
        if is_landing:
            return self._landing.in_landing(self._anchor.motion_of(vehicle))
        if not (self.guidance and self.pass_start_s):
            return Gauges()
        return Gauges(
            landing_charge=self._battery.foreseen_charge,
            tracking_error_m=self._tracking_error_m(vehicle),
            time_left_s=self._landing.landed_s(self.pass_end_s, self._way_home) - now_s,
        )

    @property
    def _streaming(self) -> Guidance:
        assert self.guidance
        return self.guidance

    def _from_home_m(self, vehicle: Vehicle) -> Array:
        return self._anchor.motion_of(vehicle).position_m - self._anchor.home_m

    def _tracking_error_m(self, vehicle: Vehicle) -> float:
        motion = self._anchor.motion_of(vehicle)
        return math.dist(self._streaming.track.sample(motion.time_s).position_m, motion.position_m)

    def _fits_the_pass(self, track: Track) -> bool:
        """Return whether a track ends with the pass, or gives a survey other legs."""
        end_s = self._plan.end_s
        if self._assignment.is_survey and self._scenario.replanning.fly_missed_ground:
            return track.start_s <= end_s
        return ends_the_pass(track, end_s)

    def _queue_way_home(self, now_s: float, latest_s: float) -> None:
        guidance = self._streaming
        self._way_home = self._clearance.way_home(guidance, now_s, latest_s, self.home_speed_mps)
        guidance.queue(self._way_home)

    def _hurry_if_short(self, motion: Motion, charge: float, now_s: float) -> None:
        """On the way home, change once to the speed that goes furthest, if the charge needs it."""
        assert self._way_home
        if self._has_changed_speed or self._way_home.end_s - now_s < _WORTH_HURRYING_S:
            return
        speed_mps = self._battery.home_speed_mps(motion, charge, self.home_speed_mps)
        if speed_mps > _WORTH_SPEEDING_UP * self.home_speed_mps:
            self._has_changed_speed = True
            self.home_speed_mps = speed_mps
            self._queue_way_home(now_s, self._way_home.end_s)
