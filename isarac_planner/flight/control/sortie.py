"""The state machine of a sortie, from the ground to the ground. Times are the autopilot's.

`SortieMachine._transition` holds the whole of the normal flight, and `_watch` holds the checks of
the vehicle that end it early. `Navigator` decides where to fly, and `Handover` what follows an
early end.
"""

import math
from dataclasses import replace
from enum import Enum, auto

from isarac_planner.flight.control.guidance import Anchor
from isarac_planner.flight.control.handover import ControlWatch
from isarac_planner.flight.control.navigator import Navigator, ends_the_pass
from isarac_planner.flight.control.repeater import COMMAND_TIMEOUT_S, RETRY_S, CommandRepeater
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.control.timing import PlatformTiming
from isarac_planner.flight.state import (
    Command,
    EndState,
    Gauges,
    Mode,
    Outcome,
    Phase,
    Situation,
    Vehicle,
)
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.track import Motion, Setpoint, Track

_ARMABLE_TIMEOUT_S = 60.0
_TAKEOFF_TIMEOUT_S = 60.0
_SLOWEST_LANDING_MPS = 0.25
_LANDING_PATIENCE_S = 60.0  # on top of the slowest descent
_SELF_DISARM_S = 4.0  # PX4 disarms 2 s after landing by default (COM_DISARM_LAND)


class Stage(Enum):
    """The states of the machine. Several of them may make up one `Phase`."""

    PREFLIGHT = auto()
    AWAITING_OPERATOR = auto()  # to arm the vehicle
    ARMING = auto()
    ARMED = auto()
    CLIMBING = auto()  # in the autopilot's own take-off
    HOVERING = auto()  # streaming setpoints, which PX4 needs before it enters Offboard
    RUN_IN = auto()
    PASS = auto()
    WAY_HOME = auto()
    OVER_HOME = auto()
    DESCENDING = auto()
    HANDOVER = auto()
    DONE = auto()


# Each stage's phase, and the modes that we may have put the vehicle in by then. Any other mode
# means that a pilot or a failsafe has it. `our_modes` adds the two that differ between flights.
_STAGES: dict[Stage, tuple[Phase, set[Mode]]] = {
    Stage.PREFLIGHT: (Phase.PREFLIGHT, set()),
    Stage.AWAITING_OPERATOR: (Phase.ARMING, set()),
    Stage.ARMING: (Phase.ARMING, {Mode.HOLD}),
    Stage.ARMED: (Phase.TAKEOFF, {Mode.HOLD, Mode.TAKEOFF}),
    Stage.CLIMBING: (Phase.TAKEOFF, {Mode.TAKEOFF, Mode.HOLD}),
    Stage.HOVERING: (Phase.TAKEOFF, {Mode.HOLD, Mode.OFFBOARD}),
    Stage.RUN_IN: (Phase.RUN_IN, {Mode.OFFBOARD}),
    Stage.PASS: (Phase.PASS, {Mode.OFFBOARD}),
    Stage.WAY_HOME: (Phase.RETURN, {Mode.OFFBOARD}),
    Stage.OVER_HOME: (Phase.LANDING, {Mode.OFFBOARD}),
    Stage.DESCENDING: (Phase.LANDING, set()),
    Stage.HANDOVER: (Phase.HANDOVER, set()),
    Stage.DONE: (Phase.DONE, set()),
}
_ENDED = Stage.HANDOVER, Stage.DONE


class SortieMachine:
    """The state of one flight. Events come in by its methods, and `step` returns the commands.

    Other code only reads its attributes. A command counts as done only when telemetry shows its
    effect, since an acknowledgement proves nothing.
    """

    def __init__(self, assignment: Assignment, *, may_arm: bool, length_from_plan: bool) -> None:
        """With `length_from_plan`, the first plan may be of any length, as a new survey's is."""
        self._assignment = assignment
        self._may_arm = may_arm
        self._length_from_plan = length_from_plan
        self.outcome: Outcome | None = None  # the flight may go on after this is settled
        self.reason = ""
        self.end_state: EndState | None = None  # of a vehicle that we flew, or began to arm
        self.plan: Track | None = None  # the first trajectory, timed from the start of the pass
        self.trajectory_id = -1  # of the newest one accepted
        self.anchor = Anchor()
        self.timing = PlatformTiming(assignment, may_arm=may_arm)
        self.navigator: Navigator | None = None  # from the moment of arming
        self._stage = self._stage_before_end = Stage.PREFLIGHT
        self._control = ControlWatch()
        self._commands = CommandRepeater()
        self._vehicle: Vehicle | None = None  # as of the last step
        self._phase_began_s = 0.0
        self._airborne_s = -math.inf  # when the vehicle was last off the ground
        self._armed_in = Mode.HOLD
        self._landing_mode: Mode | None = Mode.LAND  # None if the vehicle has ignored Land
        self._is_aborting = False

    @property
    def phase(self) -> Phase:
        return _STAGES[self._stage][0]

    @property
    def our_modes(self) -> set[Mode]:
        """The modes in which we still control the vehicle. A handover keeps the last stage's."""
        if self._control.is_given_up:
            return set()
        phase, modes = _STAGES[self._stage_before_end]
        if self._stage_before_end == Stage.ARMED:
            return modes | {self._armed_in}
        if phase == Phase.LANDING and self._landing_mode:
            return modes | {self._landing_mode}
        return set(modes)

    @property
    def pass_start_s(self) -> float | None:
        """The time at which the pass begins. It is set as Offboard begins."""
        return self.navigator.pass_start_s if self.navigator else None

    @property
    def is_streaming(self) -> bool:
        return bool(self.navigator and self.navigator.guidance)

    def motion(self, vehicle: Vehicle) -> Motion:
        """Return the vehicle's motion in the plan's frame."""
        return self.anchor.motion_of(vehicle)

    def gauges(self, vehicle: Vehicle, now_s: float) -> Gauges:
        """Return the operator's figures of the flight. They are known only while we fly it."""
        if self.navigator is None or self.phase == Phase.HANDOVER:
            return Gauges()
        return self.navigator.gauges(vehicle, now_s, is_landing=self.phase == Phase.LANDING)

    def setpoint(self, now_s: float) -> Setpoint | None:
        """Return the setpoint to stream now, in the autopilot's frame, or None if not streaming."""
        if not (self.navigator and self.navigator.guidance):
            return None
        setpoint = self.navigator.guidance.setpoint(now_s)
        return replace(setpoint, position_m=self.anchor.to_autopilot_m(setpoint.position_m))

    # The events.

    def offer(
        self, trajectory_id: int, track: Track, vehicle: Vehicle | None, now_s: float
    ) -> bool:
        """Accept a trajectory unless it is unsound, stale, too late, out of reach or unsafe.

        Return whether it was accepted. Preflight checks the first trajectory, and the vehicle is
        never armed without one.
        """
        if trajectory_id <= self.trajectory_id or not track.is_sound:
            return False
        if self._stage == Stage.PREFLIGHT and track.start_s == 0:
            end_s = self.plan.end_s if self.plan else self._assignment.duration_s
            is_anew = self.plan and self._assignment.is_survey  # planned again, to another length
            if not (self._length_from_plan or is_anew or ends_the_pass(track, end_s)):
                return False
            self.plan = track
        elif self._stage == Stage.PASS and self.navigator and vehicle:
            if not self.navigator.take_replan(track, vehicle, now_s):
                return False
        else:
            return False
        self.trajectory_id = trajectory_id
        return True

    def start(self, now_s: float) -> None:
        """Begin to arm, since preflight has passed."""
        self._enter(Stage.ARMING if self._may_arm else Stage.AWAITING_OPERATOR, now_s)

    def wait_again(self, now_s: float) -> None:
        """Go back to preflight. This is only for a vehicle that we have not told to arm."""
        self._enter(Stage.PREFLIGHT, now_s)

    def await_report(self, vehicle: Vehicle) -> None:
        """Hold back every command until a newer report of the mode than `vehicle` has come."""
        self._commands.hear(vehicle)

    def learn(self, setup: Setup, vehicle: Vehicle) -> None:
        """Build the navigator as the vehicle is armed, from the set-up that passed preflight."""
        assert self.plan
        self.navigator = Navigator(self._assignment, self.plan, setup, vehicle)

    def go_home(self, outcome: Outcome, reason: str, now_s: float) -> None:
        """Cut the run-in or the pass short, and fly home. During the take-off, hand over."""
        if self.phase == Phase.TAKEOFF:
            self.let_go(outcome, reason)
        elif self._stage in (Stage.RUN_IN, Stage.PASS) and self.navigator and self.is_streaming:
            self._settle(outcome, reason)
            self.navigator.turn_home(now_s)
            self._enter(Stage.WAY_HOME, now_s)

    def give_up(self, outcome: Outcome, reason: str) -> None:
        """Stop flying the mission, and leave the vehicle to the handover.

        A first abort lets the way home go on, if the autopilot's Return could not take its place.
        """
        is_on_way_home = self._stage == Stage.WAY_HOME and self.is_streaming
        is_first_abort = outcome == Outcome.ABORTED and not self._is_aborting
        obstacle = None
        if is_on_way_home and is_first_abort and self.navigator and self._vehicle:
            obstacle = self.navigator.return_obstacle(self._vehicle)
        if obstacle:
            self._is_aborting = True
            self._settle(outcome, f"{reason} Return {obstacle}, so the way home went on.")
        else:
            self.let_go(outcome, reason)

    def let_go(self, outcome: Outcome, reason: str) -> None:
        """Stop flying the mission at once, even on the way home."""
        if self._stage not in _ENDED:
            self._settle(outcome, reason)
            self._stage = Stage.DONE if self._stage == Stage.PREFLIGHT else Stage.HANDOVER

    def lose_link(self, reason: str) -> None:
        """Hand over and stop streaming, since no setpoint can be trusted on a failed link."""
        self.let_go(Outcome.LINK_LOST, reason)
        self.stop_streaming()

    def notice_reboot(self) -> None:
        """Give up all control, since a rebooted autopilot does nothing on our command."""
        outcome = Outcome.REFUSED if self.phase == Phase.ARMING else Outcome.FAILSAFE
        self.let_go(outcome, "The autopilot rebooted.")
        self._control.give_up()
        self.stop_streaming()

    def stop_streaming(self) -> None:
        """Make `setpoint` return None from now on."""
        if self.navigator:
            self.navigator.stop_streaming()

    def finish(self, end_state: EndState, vehicle: Vehicle) -> None:
        """End the sortie, and add `end_state` to the reason."""
        self._stage = Stage.DONE
        self.stop_streaming()
        self.end_state = end_state
        self.add_to_reason(str(end_state))
        is_returning = vehicle.mode == Mode.RETURN and vehicle.armed
        if is_returning and self.navigator and (places := self.navigator.rally_points(vehicle)):
            self.add_to_reason(f"From there Return goes to {places}.")

    def add_to_reason(self, sentence: str) -> None:
        """Append a sentence to the reason, such as what became of the vehicle."""
        self.reason = f"{self.reason} {sentence}"

    def step(self, vehicle: Vehicle, now_s: float) -> Command | None:
        """Advance on new telemetry or time, and return the command to send now, if any."""
        self._vehicle = vehicle
        self._commands.hear(vehicle)
        if self.phase in (Phase.PREFLIGHT, Phase.ARMING):
            self.anchor = Anchor.of(self._assignment.scenario, vehicle)
        elif self._stage not in _ENDED:
            self._watch(vehicle, now_s)
        if self.outcome == Outcome.FAILSAFE and self._is_low(vehicle):  # the charge may come later
            self.outcome = Outcome.LOW_BATTERY
            self.add_to_reason(f"The battery was at {vehicle.battery_fraction:.0%}.")
        if self._control.is_given_up or not (command := self._transition(vehicle, now_s)):
            return None
        if self._commands.has_timed_out(command, now_s):
            self._stuck(f"did not {command} within {COMMAND_TIMEOUT_S:g} s", vehicle)
            return None
        return self._commands.if_due(command, now_s)

    # The transitions.

    def _transition(self, vehicle: Vehicle, now_s: float) -> Command | None:
        """Move on to the next stage if it is time to. Else return the command that is wanted."""
        stage, mode, navigator = self._stage, vehicle.mode, self.navigator
        waited_s = now_s - self._phase_began_s
        match stage:
            case Stage.AWAITING_OPERATOR | Stage.ARMING if vehicle.armed:
                # We arm only in Hold, so any other mode is then a pilot's.
                self._armed_in = Mode.HOLD if self._commands.wanted == Command.ARM else mode
                self._enter(Stage.ARMED, now_s)
            case Stage.ARMING if mode != Mode.HOLD:  # PX4 arms in no mode that lacks its input
                return Command.HOLD
            case Stage.ARMING if vehicle.can_arm or waited_s > _ARMABLE_TIMEOUT_S:
                return Command.ARM  # after the timeout, this makes the autopilot say what is wrong
        if navigator is None:  # every later stage has one
            return None
        match stage:
            case Stage.HOVERING if mode == Mode.OFFBOARD:
                self._enter(Stage.RUN_IN, now_s)  # first, so Hold is not ours if routing fails
                navigator.begin_run_in(self.timing, now_s)
            case Stage.ARMED | Stage.CLIMBING | Stage.HOVERING if waited_s > _TAKEOFF_TIMEOUT_S:
                self._stuck(f"did not finish its take-off within {_TAKEOFF_TIMEOUT_S:g} s", vehicle)
            case Stage.ARMED | Stage.CLIMBING if mode == Mode.TAKEOFF:
                self._enter(Stage.CLIMBING, now_s)
            case Stage.ARMED if vehicle.landed:
                return Command.TAKEOFF
            case Stage.ARMED | Stage.CLIMBING:
                navigator.hover(vehicle, now_s)
                self._enter(Stage.HOVERING, now_s)
            case Stage.HOVERING if navigator.track_age_s(now_s) > RETRY_S:
                return Command.OFFBOARD

            case Stage.RUN_IN | Stage.PASS | Stage.WAY_HOME if why := navigator.stray(
                vehicle, now_s
            ):
                self.let_go(Outcome.ABORTED, why)
            case Stage.RUN_IN if navigator.has_pass_begun(now_s):
                self._enter(Stage.PASS, now_s)
            case Stage.PASS if now_s >= navigator.pass_end_s:
                self.go_home(Outcome.COMPLETED, "The pass was flown.", now_s)
            case Stage.WAY_HOME if navigator.has_arrived(vehicle, now_s):
                self._landing_mode = navigator.landing_mode(vehicle)
                self._enter(Stage.OVER_HOME, now_s)
            case Stage.WAY_HOME:
                navigator.slow_down_if_lagging(vehicle, now_s)

            case Stage.OVER_HOME | Stage.DESCENDING if waited_s > self._landing_timeout_s:
                self._stuck(f"did not land within {self._landing_timeout_s:.0f} s", vehicle)
            case Stage.OVER_HOME if mode != self._landing_mode:
                return Command.RETURN if self._landing_mode == Mode.RETURN else Command.LAND
            case Stage.OVER_HOME | Stage.DESCENDING:
                navigator.stop_streaming()
                self._enter(Stage.DESCENDING, now_s)
                if min(waited_s, now_s - self._airborne_s) > _SELF_DISARM_S:
                    return Command.DISARM
        return None

    def _watch(self, vehicle: Vehicle, now_s: float) -> None:
        """Notice when an armed vehicle has landed, is no longer ours, or should come home."""
        navigator = self.navigator
        assert navigator
        if not vehicle.landed:
            self._airborne_s = now_s
        is_landing = self.phase == Phase.LANDING
        if not vehicle.armed and self._airborne_s == -math.inf:
            self._stuck("disarmed before it left the ground", vehicle)
        elif not vehicle.armed and is_landing and vehicle.landed:
            self.finish(self._after_landing(vehicle), vehicle)
        elif loss := self._control.loss(
            vehicle,
            is_our_mode=self._is_our_mode(vehicle, navigator),
            may_be_down=not self.is_streaming and (vehicle.landed or is_landing),
        ):
            self.let_go(*loss)
        elif self._control.is_given_up:
            return  # the next reports will tell a pilot from a failsafe or a landing
        elif vehicle.alert and self.phase == Phase.TAKEOFF:
            # We could not tell a failsafe's Hold from the one that ends the take-off.
            self.let_go(Outcome.FAILSAFE, "The autopilot raised an alert during the take-off.")
        elif why := navigator.lost_by_frame_shift(vehicle):
            self.let_go(Outcome.ABORTED, why)
        elif not is_landing and (obstacle := navigator.obstacle_ahead(now_s)):
            why, may_turn = obstacle
            if may_turn:
                self.go_home(Outcome.ABORTED, why, now_s)
            else:
                self.let_go(Outcome.ABORTED, why)
        elif not is_landing and (turn := navigator.watch_battery(vehicle, self.phase, now_s)):
            self.go_home(*turn, now_s)

    def _enter(self, stage: Stage, now_s: float) -> None:
        if _STAGES[stage][0] != self.phase:
            self._phase_began_s = now_s
            self._commands.forget()
        self._stage = self._stage_before_end = stage

    def _settle(self, outcome: Outcome, reason: str) -> None:
        """Set the outcome and append the reason. The reason of a completed pass is replaced."""
        is_first = self.outcome in (None, Outcome.COMPLETED)
        self.reason = reason if is_first else f"{self.reason} {reason}"
        self.outcome = outcome

    def _stuck(self, what: str, vehicle: Vehicle) -> None:
        """Hand over a vehicle that does not obey. `what` follows "The vehicle" in the reason."""
        is_early = self.phase in (Phase.ARMING, Phase.TAKEOFF)
        if self._stage == Stage.OVER_HOME and self._landing_mode == Mode.LAND:
            self._landing_mode = None  # so that the handover does not begin with Land
        outcome = Outcome.REFUSED if is_early else Outcome.ABORTED
        self.let_go(outcome, f"The vehicle {what}.{vehicle.remark_in_words}")

    def _is_our_mode(self, vehicle: Vehicle, navigator: Navigator) -> bool:
        """Return whether the vehicle's mode is one that we caused.

        Only the height tells the Hold that ends a take-off from a pilot's Hold.
        """
        has_lifted = self._stage == Stage.ARMED and not vehicle.landed
        if (has_lifted or self._stage == Stage.CLIMBING) and vehicle.mode != Mode.TAKEOFF:
            return navigator.has_taken_off(vehicle)
        return vehicle.mode in self.our_modes

    @property
    def _landing_timeout_s(self) -> float:
        return _LANDING_PATIENCE_S + self._assignment.arrival_z_m / _SLOWEST_LANDING_MPS

    def _is_low(self, vehicle: Vehicle) -> bool:
        return vehicle.is_charge_at_most(self._assignment.scenario.sortie.return_battery_fraction)

    def _after_landing(self, vehicle: Vehicle) -> EndState:
        if self._landing_mode == Mode.RETURN:
            return EndState(Situation.LANDED_BY_RETURN, vehicle.mode)
        off_m = math.dist(self.motion(vehicle).position_m[:2], self.anchor.home_m[:2])
        return EndState.landed(vehicle.mode, off_m)
