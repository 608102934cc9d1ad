"""Whether the link is still good enough to fly by."""

import math

from isarac_planner.flight.control.clock import AutopilotClock
from isarac_planner.flight.control.setup import Setup
from isarac_planner.px4.client import Client

_POSITION_LOSS_S = 0.5
_SILENCE_WALL_S = 5.0
_POLL_S = 0.2
_RESUME_S = 0.6
_DEAF_S = 2.5  # without an answer to any poll; short, since the transmitter stays on until then
_CATCH_UP_S = 0.1


class LinkWatch:
    def __init__(self, client: Client, link_name: str) -> None:
        self._client = client
        self._link_name = link_name
        self._offboard_loss_s = 1.0  # PX4 default COM_OF_LOSS_T
        self._messages = self._mode_reports = self._acks = 0
        self._acked_wall_s = math.inf
        self._resumed_wall_s = -math.inf
        self._message_wall_s = self._mode_wall_s = self._polled_wall_s = -math.inf
        self._awake_wall_s = math.inf
        self._current_wall_s = -math.inf
        self._in_step_wall_s = math.inf  # when the positions last kept up with the other messages

    def learn(self, setup: Setup) -> None:
        self._offboard_loss_s = max(setup.parameters.get("COM_OF_LOSS_T", 1.0), 0.2)

    def is_catching_up(self, clock: AutopilotClock, wall_s: float) -> bool:
        """Whether we are reading old packets, after a stall of our own.

        A full queue drops the newest, so what it held is not news.
        """
        if (wall_s - self._awake_wall_s) * clock.rate > 0.5 * self._offboard_loss_s:
            self._current_wall_s = wall_s + _CATCH_UP_S / clock.rate
        self._awake_wall_s = wall_s
        return wall_s < self._current_wall_s

    def is_resuming(self, clock: AutopilotClock, wall_s: float) -> bool:
        """Just after a gap, when the mode may be newer than the position and the landed state."""
        return (wall_s - self._resumed_wall_s) * clock.rate < _RESUME_S

    def is_blind(self, clock: AutopilotClock, wall_s: float) -> bool:
        """Whether the failsafe may have fired unseen, so that a setpoint would cancel it."""
        return clock.silent_wall_s(wall_s) * clock.rate > 0.9 * self._offboard_loss_s

    def fault(
        self, clock: AutopilotClock, step_s: float, wall_s: float, *, streaming: bool
    ) -> str | None:
        """A sentence, if the link is lost. `step_s` is how far the newest position moved time."""
        self._note(clock, wall_s)
        silent_wall_s = clock.silent_wall_s(wall_s)
        # When a link comes back another message may lead, so the positions get a moment to follow.
        if (silent_wall_s - (wall_s - self._message_wall_s)) * clock.rate < _POSITION_LOSS_S:
            self._in_step_wall_s = wall_s
        if streaming and step_s > self._offboard_loss_s:
            return f"Telemetry broke off for {step_s:.1f} s, longer than Offboard survives."
        if streaming and (wall_s - self._in_step_wall_s) * clock.rate > _POSITION_LOSS_S:
            return "Positions stopped while other messages went on."
        if streaming and (self._message_wall_s - self._acked_wall_s) * max(clock.rate, 1) > _DEAF_S:
            return "The vehicle stopped hearing us, while its telemetry went on."
        if max(silent_wall_s, wall_s - self._mode_wall_s) > _SILENCE_WALL_S:
            return f"Telemetry on {self._link_name} stopped for {_SILENCE_WALL_S:g} s."
        return None

    def _note(self, clock: AutopilotClock, wall_s: float) -> None:
        telemetry = self._client.telemetry
        was_silent = (wall_s - self._message_wall_s) * clock.rate > _POSITION_LOSS_S
        if telemetry.acks != self._acks or (was_silent and self._acks):
            self._acks = telemetry.acks
            self._acked_wall_s = wall_s
        if telemetry.messages != self._messages:
            self._resumed_wall_s = wall_s if was_silent else self._resumed_wall_s
            self._messages = telemetry.messages
            self._message_wall_s = wall_s
        if telemetry.mode_reports != self._mode_reports:
            self._mode_reports = telemetry.mode_reports
            self._mode_wall_s = wall_s
        # PX4 will not speed HEARTBEAT up, and at 1 Hz its arming state would be a second old.
        if (wall_s - self._polled_wall_s) * clock.rate >= _POLL_S:
            self._polled_wall_s = wall_s
            self._client.request_heartbeat()
