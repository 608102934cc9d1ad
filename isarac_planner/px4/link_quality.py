"""Measuring the link before arming, and watching for its loss in flight."""

import math
import statistics
from collections import deque
from dataclasses import dataclass

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.control.timing import AutopilotClock
from isarac_planner.px4.client import Client
from isarac_planner.runs.summary import LinkFigures

# The limits of a link that we fly on. docs/results.md has flights near them.
MIN_POSITION_RATE_HZ = 12.0
MAX_ROUND_TRIP_S = 0.4
MAX_QUEUEING_S = 0.1  # more shows a link at its capacity, whose delay will not hold
MAX_LOSS_FRACTION = 0.25
_LEAST_PROBES = 40
_MOST_PROBES = 80
_LOST_AFTER_S = 2.0
_SETPOINT_BYTES_PER_S = 2200  # padding makes the probes as heavy as this
_PROBE_BYTES = 38  # a probe, and the padding's own header
_MOST_PADDING_BYTES = 249
_EXPERIMENTAL_TYPE = 0xFFFF  # of V2_EXTENSION, which PX4 ignores
_POSITION_LOSS_S = 0.5
_SILENCE_WALL_S = 5.0
_POLL_S = 0.2
_RESUME_S = 0.6
_DEAF_S = 2.5  # without an answer to any poll; short, since the transmitter stays on until then
_CATCH_UP_S = 0.1


@dataclass
class _Probe:
    stamp: int
    sent_wall_s: float
    positions: int  # how many had come when the probe was sent
    position_s: float  # the stamp of the newest position
    round_trip_wall_s: float | None = None
    answered_s: float = 0.0  # on the autopilot's clock


class LinkMeter:
    """A meter of the link, whose probes are TIMESYNC requests that PX4 echoes at once.

    `clock_rate` is autopilot seconds in a wall second, since a simulator may run fast.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._probes: deque[_Probe] = deque(maxlen=_MOST_PROBES)
        self._period_s = math.inf
        self._padding: list[int] = []
        # On a shared link the vehicle echoes other bridges' probes too, so the stamps must differ.
        self._stamp = client.bridge_number * 10**9
        self._due_wall_s = -math.inf

    def begin(self, probe_hz: float) -> None:
        """Forget what was measured so far."""
        self._probes.clear()
        self._period_s = 1 / probe_hz
        size = round(_SETPOINT_BYTES_PER_S / probe_hz) - _PROBE_BYTES
        self._padding = list((b"\1" * size).ljust(_MOST_PADDING_BYTES, b"\0"))  # zeros are not sent

    def poll(self, wall_s: float, clock_rate: float) -> None:
        client = self._client
        while client.telemetry.echoes:
            stamp, answered_s = client.telemetry.echoes.popleft()
            for probe in self._probes:
                if probe.stamp == stamp and probe.round_trip_wall_s is None:
                    probe.round_trip_wall_s = wall_s - probe.sent_wall_s
                    probe.answered_s = answered_s
        if wall_s < self._due_wall_s:
            return
        period_wall_s = self._period_s / clock_rate
        self._due_wall_s = max(self._due_wall_s, wall_s - period_wall_s) + period_wall_s
        self._stamp += 1
        telemetry = client.telemetry
        position_s = telemetry.motion.time_s if telemetry.motion else 0.0
        self._probes.append(_Probe(self._stamp, wall_s, telemetry.positions, position_s))
        client.send(mavlink.MAVLink_timesync_message(0, self._stamp))
        client.send(
            mavlink.MAVLink_v2_extension_message(
                0, *client.target, _EXPERIMENTAL_TYPE, self._padding
            )
        )

    def figures(self, wall_s: float, clock_rate: float) -> LinkFigures | None:
        """Return the figures of the last few seconds, or None until enough probes are settled."""
        probes = list(self._probes)
        # A probe that is neither answered, nor overtaken, nor overdue may still come back.
        while probes and probes[-1].round_trip_wall_s is None:
            if (wall_s - probes[-1].sent_wall_s) * clock_rate > _LOST_AFTER_S:
                break
            probes.pop()
        if len(probes) < _LEAST_PROBES:
            return None
        answered = [probe for probe in probes if probe.round_trip_wall_s is not None]
        if len(answered) >= _LEAST_PROBES / 2:  # a draining queue makes telemetry run fast
            passed_s = answered[-1].answered_s - answered[0].answered_s
            clock_rate = passed_s / (answered[-1].sent_wall_s - answered[0].sent_wall_s)
        trips_s = [
            probe.round_trip_wall_s * clock_rate
            for probe in probes
            if probe.round_trip_wall_s is not None
        ]
        span_s = (probes[-1].sent_wall_s - probes[0].sent_wall_s) * clock_rate
        span_s = max(span_s, probes[-1].position_s - probes[0].position_s, self._period_s)
        return LinkFigures(
            position_rate_hz=(probes[-1].positions - probes[0].positions) / span_s,
            round_trip_s=statistics.median(trips_s) if trips_s else None,
            queueing_s=statistics.median(trips_s) - min(trips_s) if trips_s else None,
            loss_fraction=1 - math.sqrt(len(trips_s) / len(probes)),
        )


def is_good_enough(figures: LinkFigures) -> bool:
    return (
        figures.position_rate_hz >= MIN_POSITION_RATE_HZ
        and figures.round_trip_s is not None
        and figures.round_trip_s <= MAX_ROUND_TRIP_S
        and (figures.queueing_s or 0.0) <= MAX_QUEUEING_S
        and figures.loss_fraction <= MAX_LOSS_FRACTION
    )


class LinkWatch:
    """A watchdog that tells a lost link from a stall of our own process."""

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
        """Return whether we are reading old packets, after a stall of our own.

        A full queue drops the newest packets, so those that it held are stale.
        """
        if (wall_s - self._awake_wall_s) * clock.rate > 0.5 * self._offboard_loss_s:
            self._current_wall_s = wall_s + _CATCH_UP_S / clock.rate
        self._awake_wall_s = wall_s
        return wall_s < self._current_wall_s

    def is_resuming(self, clock: AutopilotClock, wall_s: float) -> bool:
        """Return whether a gap just ended, so the position and landed state may lag the mode."""
        return (wall_s - self._resumed_wall_s) * clock.rate < _RESUME_S

    def is_blind(self, clock: AutopilotClock, wall_s: float) -> bool:
        """Return whether the failsafe may have fired unseen, so that a setpoint would cancel it."""
        return clock.silent_wall_s(wall_s) * clock.rate > 0.9 * self._offboard_loss_s

    def fault(
        self, clock: AutopilotClock, step_s: float, wall_s: float, *, streaming: bool
    ) -> str | None:
        """Return why the link is lost, if it is. `step_s` is the newest position's time step."""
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
