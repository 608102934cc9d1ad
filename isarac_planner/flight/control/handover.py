"""Notices when the pilot or PX4 takes the vehicle, and leaves it safe when a sortie ends early."""

from isarac_planner.flight.state import Command, EndState, Mode, Outcome, Situation, Vehicle

_DOUBT_REPORTS = 5  # about a second
_STICK_MODES = (Mode.MANUAL, Mode.ALTITUDE, Mode.POSITION, Mode.ACRO, Mode.STABILIZED)
_RETRY_WALL_S = 0.4
_TRIES = 8  # of one command that has no effect, before the next is tried
_REFUSALS = 2  # of one command that the autopilot rejects, before the next is tried
_MAX_TRIES = 30  # of all commands
_GAP_WALL_S = 1.5  # in a longer gap in the reports, a pilot may have done anything
_REFRESH_WALL_S = 0.6  # after a gap, for the position and the landed state to follow the mode
_EFFECT_WALL_S = 0.5  # on top of the round trip, for a command to show in the telemetry
_OFFBOARD_LOSS_WALL_S = 8.0  # for the failsafe to follow our last setpoint
_ONLY_OURS = (Mode.TAKEOFF, Mode.OFFBOARD, Mode.RETURN, Mode.LAND)


class ControlWatch:
    """A monitor that tells a loss of control from the normal end of a flight.

    At either end of a flight, a change of mode may only mean that PX4 is disarming, and restores
    its earlier mode. The mode, the arming state and the landed state come in three messages, in any
    order, so the judgement waits for all of them.
    """

    def __init__(self) -> None:
        self._had_alert = False  # while the vehicle was still ours
        self._doubted: Vehicle | None = None  # the first telemetry in which control looked lost
        self.is_given_up = False  # once control has looked lost, we command nothing more

    def give_up(self) -> None:
        self.is_given_up = True

    def loss(
        self, vehicle: Vehicle, *, is_our_mode: bool, may_be_down: bool
    ) -> tuple[Outcome, str] | None:
        """Return the outcome and its reason, once control is known to be lost.

        `may_be_down` is whether the vehicle could be on the ground by now.
        """
        if vehicle.armed and is_our_mode and not vehicle.failsafe and not self._doubted:
            self._had_alert = vehicle.alert
            return None
        self.give_up()
        first = self._doubted = self._doubted or vehicle
        is_sure = first.failsafe and not first.landed
        is_sure |= vehicle.mode_reports - first.mode_reports >= _DOUBT_REPORTS
        if may_be_down and not is_sure:
            return None
        if not vehicle.armed:
            reason = f"The vehicle disarmed before its landing.{vehicle.remark_in_words}"
            return Outcome.FAILSAFE, reason
        if first.failsafe or vehicle.failsafe or (vehicle.alert and not self._had_alert):
            return Outcome.FAILSAFE, f"The autopilot's failsafe took over, in {vehicle.mode}."
        if vehicle.alert:
            return (
                Outcome.PILOT_TAKEOVER if first.mode in _STICK_MODES else Outcome.FAILSAFE,
                f"The vehicle went to {first.mode}. During a warning, this PX4 does not say "
                "whether that was its pilot or its failsafe.",
            )
        return Outcome.PILOT_TAKEOVER, f"The pilot has the vehicle, in {first.mode}."


class Handover:
    """The safe end of an aborted sortie: it commands Return, Hold, Land or, on the ground, disarm.

    It runs on wall time, since the autopilot's clock may be lost. It commands only a vehicle that a
    report has just shown to be still in one of our modes, so it never overrides a pilot or a
    failsafe.
    """

    def __init__(
        self,
        our_modes: set[Mode],
        vehicle: Vehicle,
        wall_s: float,
        *,
        is_landing: bool,
        commanded_wall_s: float,
        round_trip_wall_s: float,
        patience_wall_s: float,
        is_after_gap: bool,
    ) -> None:
        """Begin with the vehicle as it was last seen.

        `is_landing` means that the vehicle is over home, and should get Land and not Return.

        `commanded_wall_s` is when the sortie sent its last command, which may yet take effect.
        `patience_wall_s` is how long a silent or deaf vehicle is waited for. `is_after_gap` means
        that reports have been missed.
        """
        self._our_modes = our_modes
        self._obstacle = "would cross a fence"  # the last that Return was found to meet
        self._is_after_gap = is_after_gap
        self._gap: tuple[float, float] | None = None  # its end in wall time, and the stamp then
        self._is_landing = is_landing
        self._effect_wall_s = round_trip_wall_s + _EFFECT_WALL_S
        self._patience_wall_s = patience_wall_s
        self._mode_reports = vehicle.mode_reports
        self._began_wall_s = self._heard_wall_s = self._due_wall_s = wall_s
        self._commanded_wall_s = commanded_wall_s
        self._sent: list[Command] = []
        self._heard: list[Command] = []  # the commands sent while the vehicle was answering us
        self._acks = vehicle.acks
        self._acked_wall_s = wall_s
        self._refusals = vehicle.refusals  # before the command that is being tried
        self._failed: set[Command] = set()
        self.result: EndState | None = None  # once the handover is over

    def await_report(self, vehicle: Vehicle) -> None:
        """Hold back every command until a newer report of the mode than `vehicle` has come."""
        self._mode_reports = vehicle.mode_reports

    def owns(self, vehicle: Vehicle) -> bool:
        may_be_failsafe = vehicle.failsafe or (vehicle.alert and vehicle.mode == Mode.HOLD)
        return vehicle.armed and vehicle.mode in self._our_modes and not may_be_failsafe

    def step(
        self, vehicle: Vehicle, wall_s: float, *, obstacle: str | None, is_at_hover: bool
    ) -> Command | None:
        """Advance, and return the command to send now, if any.

        `obstacle` says what is wrong with Return from here, if anything is. `is_at_hover` is
        whether the vehicle is where the autopilot's take-off ends.
        """
        self._obstacle = obstacle or self._obstacle
        if vehicle.mode_reports == self._mode_reports:
            if wall_s - self._heard_wall_s > self._patience_wall_s:
                self.result = EndState(Situation.UNHEARD, vehicle.mode)
            return None
        self.await_report(vehicle)
        if self._is_after_gap or wall_s - self._heard_wall_s > _GAP_WALL_S:
            self._is_after_gap = False
            self._gap = wall_s, vehicle.motion.time_s
            self._acked_wall_s = wall_s
        self._heard_wall_s = wall_s
        if self._gap and wall_s - self._gap[0] < _REFRESH_WALL_S:
            return None
        self._give_up_doubtful_modes(vehicle, is_at_hover=is_at_hover)
        if self.owns(vehicle) and not self._is_settled(vehicle):
            return self._command(vehicle, wall_s, may_return=obstacle is None)
        if vehicle.armed:  # once someone else has had it, no mode is ours again
            self._our_modes = self._our_modes if self.owns(vehicle) else set()
        may_yet_change = wall_s - self._commanded_wall_s < self._effect_wall_s or (
            vehicle.armed
            and vehicle.mode == Mode.OFFBOARD
            and wall_s - self._began_wall_s < _OFFBOARD_LOSS_WALL_S
        )
        if not may_yet_change:
            self.result = EndState(self._situation(vehicle), vehicle.mode, self._obstacle)
        return None

    def _give_up_doubtful_modes(self, vehicle: Vehicle, *, is_at_hover: bool) -> None:
        """Drop the modes that a pilot may have chosen: the one at arming, and Hold after a gap."""
        if self._gap or not vehicle.landed:
            self._our_modes = self._our_modes & {Mode.HOLD, *_ONLY_OURS}
        if self._gap and vehicle.mode == Mode.HOLD and not vehicle.landed:
            is_position_new = vehicle.motion.time_s > self._gap[1]
            if not (is_position_new and is_at_hover):
                self._our_modes = set()

    def _is_settled(self, vehicle: Vehicle) -> bool:
        holding = vehicle.mode == Mode.HOLD and Command.HOLD in self._sent
        return not vehicle.landed and (holding or vehicle.mode in (Mode.RETURN, Mode.LAND))

    def _command(self, vehicle: Vehicle, wall_s: float, *, may_return: bool) -> Command | None:
        if wall_s < self._due_wall_s:
            return None
        if vehicle.acks is None or vehicle.acks != self._acks:
            self._acks = vehicle.acks
            self._acked_wall_s = wall_s
            self._heard += self._sent[-1:]
        is_deaf = wall_s - self._acked_wall_s > self._patience_wall_s
        if is_deaf or len(self._heard) >= _MAX_TRIES:
            situation = Situation.DEAF if is_deaf else Situation.DISOBEDIENT
            self.result = EndState(situation, vehicle.mode)
            return None
        if self._sent and (
            self._heard.count(self._sent[-1]) >= _TRIES
            or vehicle.refusals - self._refusals >= _REFUSALS
        ):
            self._failed.add(self._sent[-1])
        command = Command.DISARM if vehicle.landed else self._next_in_flight(may_return=may_return)
        if self._sent[-1:] != [command]:
            self._refusals = vehicle.refusals
        self._sent.append(command)
        self._commanded_wall_s = wall_s
        self._due_wall_s = wall_s + _RETRY_WALL_S
        return command

    def _next_in_flight(self, *, may_return: bool) -> Command:
        """Return the first command that has not failed yet, with Land as the last resort.

        Return needs a global position and Hold a local one; Land needs neither.
        """
        choices = [Command.LAND] if self._is_landing else []
        choices += [Command.RETURN, Command.HOLD] if may_return else [Command.HOLD]
        return next((command for command in choices if command not in self._failed), Command.LAND)

    def _situation(self, vehicle: Vehicle) -> Situation:
        if not vehicle.armed:
            return Situation.DISARMED
        if vehicle.landed:
            is_lifting = vehicle.mode == Mode.TAKEOFF
            return Situation.LIFTING_OFF if is_lifting else Situation.ARMED_ON_GROUND
        if vehicle.mode != Mode.HOLD:
            return Situation.FLYING
        if Command.HOLD not in self._sent:
            return Situation.HOLDING
        is_ignored = Command.RETURN in self._failed
        return Situation.RETURN_IGNORED if is_ignored else Situation.RETURN_BLOCKED
