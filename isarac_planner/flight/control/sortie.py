"""The state machine of a sortie, from the ground to the ground. Times are the autopilot's."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.flight.control.battery import BatteryWatch, Outlook
from isarac_planner.flight.control.clearance import Clearance
from isarac_planner.flight.control.guidance import Anchor, Guidance
from isarac_planner.flight.control.handover import ControlWatch
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.control.timing import PlatformTiming
from isarac_planner.flight.state import Command, Gauges, Mode, Outcome, Phase, Vehicle
from isarac_planner.model.assignment import Assignment
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Motion, Setpoint, Track

_RETRY_S = 1.0
_COMMAND_TIMEOUT_S = 10.0
_ARMABLE_TIMEOUT_S = 60.0
_TAKEOFF_TIMEOUT_S = 60.0
_STRAY_TIMEOUT_S = 5.0
_HEIGHT_ERROR_M = 0.5  # SITL ends its take-off within 0.2 m of the height that we expect
_ARRIVAL_M = 2.0
_LAG_M = 10.0
_SLOWEST_HOME_MPS = 2.0
_ARRIVAL_TIMEOUT_S = 15.0
_SLOWEST_LANDING_MPS = 0.25
_LANDING_PATIENCE_S = 60.0  # on top of the slowest descent
_SAME_END_S = 1e-3
_WORTH_SPEEDING_UP = 1.05  # times the speed on the way home
_SLOWED_SHARE = 0.8  # of the speed that a lagging vehicle reaches on its way home
_AT_HOME_M = 5.0
_AT_HOVER_M = 2.0
_LAST_CLIMB_M = 0.8  # in Hold; PX4 default NAV_MC_ALT_RAD
_WORTH_HURRYING_S = 30.0  # of the way home; a change of speed begins with a stop
_SELF_DISARM_S = 4.0  # PX4 disarms 2 s after landing by default (COM_DISARM_LAND)


@dataclass
class _Asked:
    """The command that is being repeated."""

    command: Command
    first_s: float  # when it was first wanted
    sent_s: float = -math.inf  # when it last went out


class SortieMachine:
    """Owns the state of the flight: events come in by its methods, and commands go out by `step`.

    Others only read its attributes. A command counts as done only when telemetry shows its effect,
    since an ack proves nothing.
    """

    def __init__(self, assignment: Assignment, *, may_arm: bool, length_from_plan: bool) -> None:
        """With `length_from_plan`, the first plan may be of any length, as a new survey's is."""
        self._length_from_plan = length_from_plan
        self._scenario = assignment.scenario
        self._assignment = assignment
        self._may_arm = may_arm
        self.phase = Phase.PREFLIGHT
        self.outcome: Outcome | None = None  # the flight may go on after this is settled
        self.reason = ""
        self.plan: Track | None = (
            None  # the first one and any that add to it, timed from the start of the pass
        )
        self.trajectory_id = -1  # the newest one accepted
        self.pass_start_s: float | None = None
        self.anchor = Anchor()
        self.timing = PlatformTiming(assignment, may_arm=may_arm)
        self._clearance: Clearance  # from the moment of arming
        self._battery: BatteryWatch  # likewise
        self._outlook: Outlook  # likewise
        self._control = ControlWatch()
        self._vehicle: Vehicle | None = None  # as of the last step
        self._mode_reports = -1
        self._has_news = False  # a report of the mode has come since the last step
        self._hover_height_m = 0.0
        self._home: Track | None = None
        self._has_learned = self._saw_takeoff = self._has_lifted = self._had_charge = False
        self._is_aborting = self._has_changed_speed = False
        self._landing = Command.LAND
        self.home_speed_mps = self._assignment.transit_mps
        self.guidance: Guidance | None = None
        self.our_modes: set[Mode] = set()  # any other means that someone else has the vehicle
        self._since_s = self._on_track_s = self._airborne_s = 0.0
        self._asked: _Asked | None = None

    def motion(self, vehicle: Vehicle) -> Motion:
        """The vehicle's motion in the plan's frame."""
        position_m = self.anchor.to_plan_m(vehicle.motion.position_m)
        return replace(vehicle.motion, position_m=position_m, yaw_rad=vehicle.yaw_rad)

    def outlook(self, vehicle: Vehicle, now_s: float) -> Gauges:
        """The operator's figures of the flight. They are known only while we fly it."""
        if self.phase == Phase.LANDING:
            return self._outlook.in_landing(self.motion(vehicle))
        if self.phase == Phase.HANDOVER or not (self.guidance and self.pass_start_s):
            return Gauges()
        pass_end_s = self.pass_start_s + self._pass_s
        return Gauges(
            landing_charge=self._battery.foreseen_charge,
            tracking_error_m=self._tracking_error_m(self.guidance.track, vehicle),
            time_left_s=self._outlook.landed_s(pass_end_s, self._home) - now_s,
        )

    def setpoint(self, now_s: float) -> Setpoint | None:
        """What to stream now, in the autopilot's frame."""
        if self.guidance is None:
            return None
        setpoint = self.guidance.setpoint(now_s)
        return replace(setpoint, position_m=self.anchor.to_autopilot_m(setpoint.position_m))

    def offer(
        self, trajectory_id: int, track: Track, vehicle: Vehicle | None, now_s: float
    ) -> bool:
        """Accept a trajectory unless it is unsound, stale, too late, out of reach or unsafe.

        Preflight judges the first one, which the vehicle is never armed without.
        """
        scenario = self._scenario
        if trajectory_id <= self.trajectory_id or not track.is_sound:
            return False
        if not self._ends_the_pass(track):
            return False
        if self.phase == Phase.PREFLIGHT and track.start_s == 0:
            self.plan = track
        elif self.phase == Phase.PASS and vehicle and self.guidance and self.pass_start_s:
            track = track.delayed(self.pass_start_s)
            lead_s = track.start_s - now_s
            reach_m = scenario.sortie.max_tracking_error_m + scenario.uav.max_speed_mps * lead_s
            if (
                lead_s <= 0
                or math.dist(track.position_m[0], self.motion(vehicle).position_m) > reach_m
            ):
                return False
            if not self._clearance.admit(track, self.motion(vehicle)):
                return False
            self.guidance.queue(track)
            self._lengthen(track.delayed(-self.pass_start_s))
        else:
            return False
        self.trajectory_id = trajectory_id
        return True

    def start(self, now_s: float) -> None:
        """Begin to arm, since preflight has passed."""
        self._enter(Phase.ARMING, now_s)

    def wait_again(self) -> None:
        """Preflight has not passed after all. Only for a vehicle that we have not told to arm."""
        self.phase = Phase.PREFLIGHT

    def await_report(self, vehicle: Vehicle) -> None:
        """Command nothing on the strength of the reports of the mode that have come so far."""
        self._mode_reports = vehicle.mode_reports

    def learn(self, setup: Setup, vehicle: Vehicle) -> None:
        """Take the set-up that passed the last check, as the vehicle is armed."""
        assert self.plan
        airways = setup.airways(self._assignment, Anchor.of(self._scenario, vehicle))
        self._clearance = Clearance(airways, setup, self.plan, vehicle.frame_shift_m)
        self._battery = BatteryWatch(airways, setup)
        self._outlook = Outlook(airways, self.plan)
        self._has_learned = True
        self._had_charge = vehicle.battery_fraction is not None
        self._hover_height_m = setup.hover_height_m

    @property
    def airways(self) -> Airways:
        """Where the sortie may fly, from the moment of arming."""
        return self._clearance.airways

    def return_obstacle(self, vehicle: Vehicle) -> str | None:
        """What is wrong with PX4's straight Return from here, in words that follow "Return"."""
        if not self._has_learned:  # it was never armed
            return None
        obstacle = self._clearance.return_obstacle(self.motion(vehicle), vehicle.frame_shift_m)
        return obstacle and f"would {obstacle.words}"

    def is_at_hover(self, vehicle: Vehicle) -> bool:
        """Whether the vehicle is where the autopilot's take-off would have left it."""
        offset_m = self.motion(vehicle).position_m - self.anchor.home_m
        return math.dist(offset_m, (0, 0, self._hover_height_m + _LAST_CLIMB_M)) < _AT_HOVER_M

    def go_home(self, outcome: Outcome, reason: str, now_s: float) -> None:
        """Cut the run-in or the pass short, fly home and land."""
        if self.phase == Phase.TAKEOFF:
            self.let_go(outcome, reason)
        elif self.phase in (Phase.RUN_IN, Phase.PASS) and self.guidance:
            self._settle(outcome, reason)
            end_s = (self.pass_start_s or now_s) + self._pass_s
            self._head_home(self.guidance, now_s, end_s)
            self._enter(Phase.RETURN, now_s)

    def give_up(self, outcome: Outcome, reason: str) -> None:
        """Stop flying the mission. What the vehicle does next is for the handover to settle.

        A first abort lets the way home go on, if the autopilot's Return could not take its place.
        """
        is_on_way_home = self.phase == Phase.RETURN and self.guidance is not None
        is_first_abort = outcome == Outcome.ABORTED and not self._is_aborting
        may_go_on = is_on_way_home and is_first_abort
        if may_go_on and self._vehicle and (obstacle := self.return_obstacle(self._vehicle)):
            self._is_aborting = True
            self._settle(outcome, f"{reason} Return {obstacle}, so the way home went on.")
        else:
            self.let_go(outcome, reason)

    def let_go(self, outcome: Outcome, reason: str) -> None:
        """As `give_up`, but even the way home ends at once."""
        if self.phase not in (Phase.HANDOVER, Phase.DONE):
            self._settle(outcome, reason)
            self.phase = Phase.DONE if self.phase == Phase.PREFLIGHT else Phase.HANDOVER

    def add_to_reason(self, sentence: str) -> None:
        """Tell what became of the vehicle after the sortie's end."""
        self.reason = f"{self.reason} {sentence}"

    def lose_link(self, reason: str) -> None:
        """The link has failed, so no setpoint of ours can be trusted any more."""
        self.give_up(Outcome.LINK_LOST, reason)
        self.stop_streaming()

    def notice_reboot(self) -> None:
        """The autopilot has started anew, and nothing that it now does is on our command."""
        outcome = Outcome.REFUSED if self.phase == Phase.ARMING else Outcome.FAILSAFE
        self.give_up(outcome, "The autopilot rebooted.")
        self.our_modes = set()
        self.stop_streaming()

    def stop_streaming(self) -> None:
        """From now on `setpoint` gives nothing."""
        self.guidance = None

    def finish(self, last_words: str, vehicle: Vehicle) -> None:
        """The handover is over, and says how it left the vehicle."""
        self.phase = Phase.DONE
        self.reason += f" {last_words}"
        if vehicle.mode == Mode.RETURN and vehicle.armed and self.pass_start_s is not None:
            route = self._clearance.airways.return_route
            here_m = self.motion(vehicle).position_m[None]
            if not route.is_home(here_m):
                self.reason += f" From there Return goes to {route.names(here_m)}."

    def step(self, vehicle: Vehicle, now_s: float) -> Command | None:
        """Advance, and return the command to send now, if any."""
        self._vehicle = vehicle
        self._has_news = vehicle.mode_reports != self._mode_reports
        self._mode_reports = vehicle.mode_reports
        if self.phase in (Phase.PREFLIGHT, Phase.ARMING):
            self.anchor = Anchor.of(self._scenario, vehicle)
        elif self.phase not in (Phase.HANDOVER, Phase.DONE):
            self._watch(vehicle, now_s)
        if self.outcome == Outcome.FAILSAFE and self._is_low(vehicle):  # the charge may come second
            self.outcome = Outcome.LOW_BATTERY
            self.reason += f" The battery was at {vehicle.battery_fraction:.0%}."
        if self._control.is_in_doubt:
            return None
        match self.phase:
            case Phase.ARMING:
                return self._arm(vehicle, now_s)
            case Phase.TAKEOFF:
                return self._take_off(vehicle, now_s)
            case Phase.RUN_IN | Phase.PASS | Phase.RETURN:
                self._follow(vehicle, now_s)
            case Phase.LANDING:
                return self._land(vehicle, now_s)
        return None

    @property
    def _pass_s(self) -> float:
        """The length of the pass, which the first trajectory sets."""
        assert self.plan
        return self.plan.end_s

    def _ends_the_pass(self, track: Track) -> bool:
        """Whether a track ends with the pass, or adds to a survey in flight."""
        if self._length_from_plan and self.phase == Phase.PREFLIGHT:
            return True
        end_s = self.plan.end_s if self.plan else self._assignment.duration_s
        may_grow = self._assignment.is_survey and self._scenario.replanning.fly_missed_ground
        if may_grow and self.phase == Phase.PASS and track.end_s > end_s:
            return track.start_s <= end_s
        return math.isclose(track.end_s, end_s, abs_tol=_SAME_END_S)

    def _lengthen(self, accepted: Track) -> None:
        """Make the pass end with a track that goes on after it."""
        assert self.plan
        if accepted.end_s > self.plan.end_s + _SAME_END_S:
            self.plan = self.plan.before(accepted.start_s - _SAME_END_S).then(accepted)

    def _settle(self, outcome: Outcome, reason: str) -> None:
        """The reasons add up, but for that of a pass that went well."""
        is_first = self.outcome in (None, Outcome.COMPLETED)
        self.reason = reason if is_first else f"{self.reason} {reason}"
        self.outcome = outcome

    def _head_home(self, guidance: Guidance, now_s: float, latest_s: float) -> None:
        self._home = self._clearance.way_home(guidance, now_s, latest_s, self.home_speed_mps)
        guidance.queue(self._home)

    def _enter(self, phase: Phase, now_s: float) -> None:
        self.phase = phase
        self._asked = None
        self._since_s = self._on_track_s = self._airborne_s = now_s

    def _ask(self, command: Command, vehicle: Vehicle, now_s: float) -> Command | None:
        """Repeat a command for a bounded time, and only just as a report shows that we may."""
        if self._asked is None or self._asked.command != command:
            self._asked = _Asked(command, first_s=now_s)
        if now_s - self._asked.first_s > _COMMAND_TIMEOUT_S:
            self._stuck(f"did not {command} within {_COMMAND_TIMEOUT_S:g} s", vehicle)
        elif now_s - self._asked.sent_s >= _RETRY_S and self._has_news:
            self._asked.sent_s = now_s
            return command
        return None

    def _stuck(self, what: str, vehicle: Vehicle) -> None:
        remark = f" The autopilot said: {vehicle.remark}." if vehicle.remark else ""
        outcome = (
            Outcome.REFUSED if self.phase in (Phase.ARMING, Phase.TAKEOFF) else Outcome.ABORTED
        )
        if self.guidance:  # it ignores Land, so the handover must not begin with that
            self.our_modes.discard(Mode.LAND)
        self.let_go(outcome, f"The vehicle {what}.{remark}")

    def _watch(self, vehicle: Vehicle, now_s: float) -> None:
        """Notice when the vehicle is no longer ours, or should come home."""
        self._has_lifted |= not vehicle.landed
        is_landing = self.phase == Phase.LANDING
        if not vehicle.armed and not self._has_lifted:
            self._stuck("disarmed before it left the ground", vehicle)
            return
        if not vehicle.armed and is_landing and vehicle.landed:
            self.phase = Phase.DONE
            self.guidance = None
            self.reason += f" The vehicle {self._landing_in_words(vehicle)} and disarmed."
            return
        loss = self._control.loss(
            vehicle,
            is_our_mode=self._is_our_mode(vehicle),
            may_be_down=self.guidance is None and (vehicle.landed or is_landing),
        )
        if self._control.is_in_doubt:
            self.our_modes = set()
            if loss:
                self.let_go(*loss)
        elif vehicle.alert and self.phase == Phase.TAKEOFF:
            # We could not tell a failsafe's Hold from the one that ends the take-off.
            self.let_go(Outcome.FAILSAFE, "The autopilot raised an alert during the take-off.")
        elif lost := self._clearance.lost_by(vehicle.frame_shift_m):
            self.let_go(Outcome.ABORTED, lost)
        elif not is_landing:
            self._watch_battery(vehicle, now_s)

    def _is_our_mode(self, vehicle: Vehicle) -> bool:
        """A pilot's Hold looks like the end of a take-off, but for its height."""
        is_climbing = self.phase == Phase.TAKEOFF and self.guidance is None
        has_begun = self._saw_takeoff or not vehicle.landed
        if is_climbing and has_begun and vehicle.mode != Mode.TAKEOFF:
            return self._has_taken_off(vehicle)
        return vehicle.mode in self.our_modes

    def _watch_battery(self, vehicle: Vehicle, now_s: float) -> None:
        if (charge := vehicle.battery_fraction) is None:
            if self._had_charge:
                self.go_home(Outcome.ABORTED, "The vehicle stopped reporting its charge.", now_s)
            return
        motion = self.motion(vehicle)
        power_w = vehicle.battery_power_w
        is_sampled = not vehicle.landed and self._battery.observe(motion, charge, power_w)
        if self.phase == Phase.RETURN:
            if is_sampled:
                self._battery.foresee(motion, charge, self.home_speed_mps)
                self._hurry_if_short(motion, charge, now_s)
        elif (is_sampled or self._is_low(vehicle)) and (turn := self._turn(motion, charge)):
            reason, self.home_speed_mps = turn
            self.go_home(Outcome.LOW_BATTERY, reason, now_s)

    def _turn(self, motion: Motion, charge: float) -> tuple[str, float] | None:
        """If the charge calls for a turn home: the reason, and the ground speed to fly at."""
        turn = self._battery.turn(motion, charge)
        if turn or self.phase != Phase.PASS or not self._assignment.is_survey:
            return turn
        assert self.plan and self.pass_start_s is not None
        pass_s = motion.time_s - self.pass_start_s
        return self._battery.turn_between_legs(self.plan, pass_s, motion, charge)

    def _hurry_if_short(self, motion: Motion, charge: float, now_s: float) -> None:
        """On the way home, change once to the speed that goes furthest, if the charge needs it."""
        assert self.guidance and self._home
        if self._has_changed_speed or self._home.end_s - now_s < _WORTH_HURRYING_S:
            return
        speed_mps = self._battery.home_speed_mps(motion, charge, self.home_speed_mps)
        if speed_mps > _WORTH_SPEEDING_UP * self.home_speed_mps:
            self._has_changed_speed = True
            self.home_speed_mps = speed_mps
            self._head_home(self.guidance, now_s, self._home.end_s)

    def _is_low(self, vehicle: Vehicle) -> bool:
        charge = vehicle.battery_fraction
        return charge is not None and charge <= self._scenario.sortie.return_battery_fraction

    def _arm(self, vehicle: Vehicle, now_s: float) -> Command | None:
        if vehicle.armed:
            # We arm only in Hold, so any other mode is then a pilot's.
            is_by_us = self._asked is not None and self._asked.command == Command.ARM
            self.our_modes = {Mode.HOLD if is_by_us else vehicle.mode, Mode.TAKEOFF, Mode.HOLD}
            self._enter(Phase.TAKEOFF, now_s)
        elif self._may_arm:
            self.our_modes = {Mode.HOLD}
            if vehicle.mode != Mode.HOLD:  # PX4 will not arm in a mode that lacks its input
                return self._ask(Command.HOLD, vehicle, now_s)
            # Past the wait, asking anyway makes the autopilot say what is wrong.
            if vehicle.can_arm or now_s - self._since_s > _ARMABLE_TIMEOUT_S:
                return self._ask(Command.ARM, vehicle, now_s)
        return None

    def _take_off(self, vehicle: Vehicle, now_s: float) -> Command | None:
        """The autopilot's own take-off to a low hover, then Offboard."""
        assert self.plan
        if vehicle.mode == Mode.OFFBOARD and self.guidance:
            self.our_modes = {Mode.OFFBOARD}
            hover = self.guidance.setpoint(now_s)
            start = Motion(now_s, hover.position_m, hover.velocity_mps)
            leg = legs.run_in(self._clearance.airways, start, hover.yaw_rad, self.plan.sample(0.0))
            # A whole millisecond, like the autopilot's own stamps.
            self.pass_start_s = math.ceil(self.timing.pass_start_s(leg.end_s) * 1000) / 1000
            self.guidance.queue(leg.delayed(self.pass_start_s - leg.end_s))
            self.guidance.queue(self.plan.delayed(self.pass_start_s))
            self._enter(Phase.RUN_IN, now_s)
        elif now_s - self._since_s > _TAKEOFF_TIMEOUT_S:
            self._stuck(f"did not finish its take-off within {_TAKEOFF_TIMEOUT_S:g} s", vehicle)
        elif vehicle.mode == Mode.TAKEOFF:
            self.our_modes = {Mode.TAKEOFF, Mode.HOLD}
            self._saw_takeoff = True
        elif not self._saw_takeoff and vehicle.landed:
            return self._ask(Command.TAKEOFF, vehicle, now_s)
        elif self.guidance is None:  # Offboard is granted only once setpoints flow
            position_m = self.motion(vehicle).position_m[None]
            hold = Track(
                np.array([now_s]), position_m, np.zeros((1, 3)), np.array([vehicle.yaw_rad])
            )
            self.guidance = Guidance(hold)
            self.our_modes = {Mode.HOLD, Mode.OFFBOARD}
        elif now_s - self.guidance.track.start_s > _RETRY_S:
            return self._ask(Command.OFFBOARD, vehicle, now_s)
        return None

    def _has_taken_off(self, vehicle: Vehicle) -> bool:
        height_m = self.motion(vehicle).position_m[2] - self.anchor.home_m[2]
        high_enough = height_m > self._hover_height_m - _HEIGHT_ERROR_M
        return vehicle.mode == Mode.HOLD and not vehicle.landed and bool(high_enough)

    def _follow(self, vehicle: Vehicle, now_s: float) -> None:
        assert self.guidance and self.pass_start_s is not None
        self.guidance.setpoint(now_s)
        track = self.guidance.track
        max_error_m = self._scenario.sortie.max_tracking_error_m
        error_m = self._tracking_error_m(track, vehicle)
        if error_m <= max_error_m:
            self._on_track_s = now_s
        if now_s - self._on_track_s > _STRAY_TIMEOUT_S:
            reason = (
                f"The vehicle was {error_m:.0f} m off its track, past sortie.max_tracking_error_m."
            )
            self.let_go(Outcome.ABORTED, reason)
        elif self.phase == Phase.RUN_IN and now_s >= self.pass_start_s:
            self.phase = Phase.PASS
        elif self.phase == Phase.PASS and now_s >= self.pass_start_s + self._pass_s:
            self.go_home(Outcome.COMPLETED, "The pass was flown.", now_s)
        elif self.phase == Phase.RETURN and track is self._home:
            self._return(self.guidance, vehicle, error_m, now_s)

    def _tracking_error_m(self, track: Track, vehicle: Vehicle) -> float:
        motion = self.motion(vehicle)
        return math.dist(track.sample(motion.time_s).position_m, motion.position_m)

    def _return(self, guidance: Guidance, vehicle: Vehicle, error_m: float, now_s: float) -> None:
        track = guidance.track
        motion = self.motion(vehicle)
        patience_s = 0.0 if error_m < _ARRIVAL_M else _ARRIVAL_TIMEOUT_S
        if now_s >= track.end_s + patience_s:
            # After a jump of the estimate, only the autopilot knows where home is.
            is_lost = self._clearance.shift_m and not self.return_obstacle(vehicle)
            self._landing = Command.RETURN if is_lost else Command.LAND
            self.our_modes = {Mode.OFFBOARD, Mode[self._landing.name]}
            self._enter(Phase.LANDING, now_s)
        elif error_m > _LAG_M and now_s > track.start_s + _STRAY_TIMEOUT_S:
            slower_mps = max(_SLOWED_SHARE * math.hypot(*motion.velocity_mps), _SLOWEST_HOME_MPS)
            if slower_mps < _SLOWED_SHARE * self.home_speed_mps:  # it cannot keep up
                self.home_speed_mps = slower_mps
                self._has_changed_speed = True
                here = guidance.setpoint(now_s)
                here = replace(here, position_m=motion.position_m, velocity_mps=motion.velocity_mps)
                self._home = legs.way_home(self._clearance.airways, now_s, here, slower_mps)
                guidance.queue(self._home)

    def _land(self, vehicle: Vehicle, now_s: float) -> Command | None:
        timeout_s = _LANDING_PATIENCE_S + self._assignment.arrival_z_m / _SLOWEST_LANDING_MPS
        if not vehicle.landed:
            self._airborne_s = now_s
        if now_s - self._since_s > timeout_s:
            self._stuck(f"did not land within {timeout_s:.0f} s", vehicle)
        elif self.guidance and vehicle.mode != Mode[self._landing.name]:
            return self._ask(self._landing, vehicle, now_s)
        else:
            self.guidance = None
            self.our_modes = {Mode[self._landing.name]}
            if now_s - self._airborne_s > _SELF_DISARM_S:
                return self._ask(Command.DISARM, vehicle, now_s)
        return None

    def _landing_in_words(self, vehicle: Vehicle) -> str:
        off_m = math.dist(self.motion(vehicle).position_m[:2], self.anchor.home_m[:2])
        if self._landing == Command.RETURN:
            return "landed by its own Return"
        return "came home, landed" if off_m <= _AT_HOME_M else f"landed {off_m:.0f} m from home"
