"""Leaving the vehicle in a safe state when a sortie ends early."""

import math

from isarac_planner.flight.vehicle import Command, Mode, Vehicle

_RETRY_WALL_S = 0.4
_TRIES = 8  # of one command that has no effect, before the next is tried
_REFUSALS = 2  # likewise, of one that the autopilot says no to
_MAX_COMMANDS = 30
_EFFECT_WALL_S = 0.5  # on top of the round trip, for a command to show in the telemetry
_OFFBOARD_LOSS_WALL_S = 8.0  # for the failsafe to follow our last setpoint


class Handover:
    """Runs on wall time, since the autopilot's clock may be what was lost.

    It commands only a vehicle that a report has just shown to be still in one of our modes, so it
    never overrides a pilot or a failsafe.
    """

    def __init__(
        self,
        our_modes: set[Mode],
        vehicle: Vehicle,
        wall_s: float,
        *,
        may_return: bool,
        is_landing: bool = False,
        commanded_wall_s: float = -math.inf,
        round_trip_wall_s: float = 0.0,
        patience_wall_s: float = 8.0,
    ) -> None:
        """`is_landing` means that the vehicle is over home, and should get Land and not Return.

        `commanded_wall_s` is when the sortie sent its last command, which may yet take effect.
        `patience_wall_s` is how long a silent vehicle is waited for.
        """
        self._our_modes = our_modes
        self.may_return = may_return  # to be kept current as the vehicle moves
        self._is_landing = is_landing
        self._effect_wall_s = round_trip_wall_s + _EFFECT_WALL_S
        self._patience_wall_s = patience_wall_s
        self._mode_reports = vehicle.mode_reports
        self._began_wall_s = self._heard_wall_s = self._due_wall_s = wall_s
        self._commanded_wall_s = commanded_wall_s
        self._sent: list[Command] = []
        self._refusals = vehicle.refusals  # before the command that is being tried
        self._failed: set[Command] = set()
        self.result: str | None = None  # a sentence, once it is over

    def await_report(self, vehicle: Vehicle) -> None:
        """Act on no report of the mode that has come so far."""
        self._mode_reports = vehicle.mode_reports

    def owns(self, vehicle: Vehicle) -> bool:
        return vehicle.armed and vehicle.mode in self._our_modes and not vehicle.failsafe

    def step(self, vehicle: Vehicle, wall_s: float) -> Command | None:
        if vehicle.mode_reports == self._mode_reports:
            if wall_s - self._heard_wall_s > self._patience_wall_s:
                self.result = (
                    f"Its state is unconfirmed (last seen in {vehicle.mode}): take control."
                )
            return None
        self.await_report(vehicle)
        self._heard_wall_s = wall_s
        if self.owns(vehicle) and not self._is_settled(vehicle):
            return self._command(vehicle, wall_s)
        if vehicle.armed:  # once someone else has had it, no mode is ours again
            self._our_modes = self._our_modes if self.owns(vehicle) else set()
        may_yet_change = wall_s - self._commanded_wall_s < self._effect_wall_s or (
            vehicle.armed
            and vehicle.mode == Mode.OFFBOARD
            and wall_s - self._began_wall_s < _OFFBOARD_LOSS_WALL_S
        )
        if not may_yet_change:
            self.result = self._state_in_words(vehicle)
        return None

    def _is_settled(self, vehicle: Vehicle) -> bool:
        holding = vehicle.mode == Mode.HOLD and Command.HOLD in self._sent
        return not vehicle.landed and (holding or vehicle.mode in (Mode.RETURN, Mode.LAND))

    def _command(self, vehicle: Vehicle, wall_s: float) -> Command | None:
        if wall_s < self._due_wall_s:
            return None
        if len(self._sent) >= _MAX_COMMANDS:
            self.result = (
                f"The vehicle does not obey, and is armed in {vehicle.mode}: take control."
            )
            return None
        if self._sent and (
            self._sent.count(self._sent[-1]) >= _TRIES
            or vehicle.refusals - self._refusals >= _REFUSALS
        ):
            self._failed.add(self._sent[-1])
        command = Command.DISARM if vehicle.landed else self._next_in_flight()
        if self._sent[-1:] != [command]:
            self._refusals = vehicle.refusals
        self._sent.append(command)
        self._commanded_wall_s = wall_s
        self._due_wall_s = wall_s + _RETRY_WALL_S
        return command

    def _next_in_flight(self) -> Command:
        """Return needs a global position and Hold a local one; Land needs neither."""
        choices = [Command.LAND] if self._is_landing else []
        choices += [Command.RETURN, Command.HOLD] if self.may_return else [Command.HOLD]
        return next((each for each in choices if each not in self._failed), Command.LAND)

    def _state_in_words(self, vehicle: Vehicle) -> str:
        if not vehicle.armed:
            return "The vehicle is disarmed."
        left = f"The vehicle was left in {vehicle.mode}"
        if vehicle.landed:
            return f"{left}, armed on the ground."
        if vehicle.mode == Mode.HOLD and Command.HOLD in self._sent:
            why = "did not start" if Command.RETURN in self._failed else "would cross a fence"
            return f"{left}. Return {why}: fly it home by hand."
        if vehicle.mode == Mode.HOLD and (vehicle.failsafe or vehicle.alert):
            return f"{left}. Unless its failsafe moves on, fly it home by hand."
        return f"{left}."
