"""Repeats a command to the autopilot until the telemetry shows its effect."""

import math

from isarac_planner.flight.state import Command, Vehicle

RETRY_S = 1.0
COMMAND_TIMEOUT_S = 10.0


class CommandRepeater:
    """The command being repeated. It is sent only just after a new report of the mode."""

    def __init__(self) -> None:
        self.wanted: Command | None = None
        self._wanted_since_s = 0.0
        self._sent_s = -math.inf
        self._mode_reports = -1
        self._has_new_report = False

    def hear(self, vehicle: Vehicle) -> None:
        """Note whether a report of the mode has come since the last call."""
        self._has_new_report = vehicle.mode_reports != self._mode_reports
        self._mode_reports = vehicle.mode_reports

    def forget(self) -> None:
        """Drop the wanted command, so that even the same one gets its full timeout next time."""
        self.wanted = None

    def has_timed_out(self, command: Command, now_s: float) -> bool:
        """Return whether `command` has been wanted for longer than COMMAND_TIMEOUT_S."""
        return command == self.wanted and now_s - self._wanted_since_s > COMMAND_TIMEOUT_S

    def if_due(self, command: Command, now_s: float) -> Command | None:
        """Make `command` the wanted one, and return it if it should be sent now."""
        if command != self.wanted:
            self.wanted, self._wanted_since_s, self._sent_s = command, now_s, -math.inf
        if now_s - self._sent_s < RETRY_S or not self._has_new_report:
            return None
        self._sent_s = now_s
        return command
