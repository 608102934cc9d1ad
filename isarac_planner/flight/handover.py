"""Leaving the vehicle in a safe state when a sortie ends early."""

from isarac_planner.flight.vehicle import Command, Mode, Vehicle

_RETRY_WALL_S = 0.4
_TIMEOUT_WALL_S = 8.0
# Return needs a global position and Hold a local one; Land needs neither.
_FALLBACKS = [Command.HOLD] * 2 + [Command.LAND]


class Handover:
    """Runs on wall time, since the autopilot's clock may be what was lost.

    It commands only a vehicle that a fresh report shows to be still in one of our modes, so it
    never overrides a pilot or a failsafe.
    """

    def __init__(
        self, our_modes: set[Mode], vehicle: Vehicle, wall_s: float, *, may_return: bool
    ) -> None:
        self._our_modes = our_modes
        self._fallbacks = [Command.RETURN if may_return else Command.HOLD] * 3 + _FALLBACKS
        self._note = "" if may_return else " Return would cross a fence: fly it home by hand."
        self._mode_reports = vehicle.mode_reports
        self._began_wall_s = self._due_wall_s = wall_s
        self._sent: list[Command] = []
        self.result: str | None = None  # a sentence, once it is over

    def await_report(self, vehicle: Vehicle) -> None:
        """Act on no report of the mode that has come so far."""
        self._mode_reports = vehicle.mode_reports

    def owns(self, vehicle: Vehicle) -> bool:
        return vehicle.armed and vehicle.mode in self._our_modes and not vehicle.failsafe

    def step(self, vehicle: Vehicle, wall_s: float) -> Command | None:
        if wall_s - self._began_wall_s > _TIMEOUT_WALL_S:
            self.result = f"Its state is unconfirmed (last seen in {vehicle.mode}): take control."
        elif vehicle.mode_reports == self._mode_reports:
            pass
        elif not vehicle.armed:
            self.result = "The vehicle is disarmed."
        elif not self.owns(vehicle) or self._is_settled(vehicle):
            self.result = f"The vehicle was left in {vehicle.mode}.{self._note}"
        elif wall_s >= self._due_wall_s:
            self.await_report(vehicle)
            self._due_wall_s = wall_s + _RETRY_WALL_S
            fallback = self._fallbacks[min(len(self._sent), len(self._fallbacks) - 1)]
            self._sent.append(Command.DISARM if vehicle.landed else fallback)
            return self._sent[-1]
        return None

    def _is_settled(self, vehicle: Vehicle) -> bool:
        holding = vehicle.mode == Mode.HOLD and Command.HOLD in self._sent
        return not vehicle.landed and (holding or vehicle.mode == Mode.LAND)
