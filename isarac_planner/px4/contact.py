"""Setting up the link to a vehicle (its version, streams and quality), and restoring it after."""

import math
import time

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.px4 import link_quality, streams
from isarac_planner.px4.client import Client
from isarac_planner.px4.link import Link
from isarac_planner.px4.streams import Streams
from isarac_planner.runs.summary import LinkFigures

_HEARTBEAT_WALL_S = 0.5
_ASK_WALL_S = 0.25
_VERSION_PATIENCE_WALL_S = 2.0  # before we go on to thin a flood that may be hiding the answer
_GAUGE_S = 0.4  # of the autopilot's time, over which its traffic shows what the link carries
_GAUGE_PATIENCE_WALL_S = 1.0
_POOR_WALL_S = 10.0  # a link gets this long to show that a bad moment was only that
_LEAVE_WALL_S = 4.0
_READ_WALL_S = 0.02
_OWN_PACE_S = 0.03  # a shorter round trip is mostly the pace of our own loop


class Contact:
    """The set-up of one vehicle's link: its stream rates and its measured quality.

    Call `greet` throughout, `prepare` until the take-off, and at the end `leave` until `has_left`.
    """

    def __init__(self, client: Client, *, thin_only: bool = False) -> None:
        """Begin contact. `thin_only` asks for the lowest rates, whatever the link would carry."""
        self._client = client
        self._thin_only = thin_only
        self._streams = Streams(client)
        self._meter = link_quality.LinkMeter(client)
        self._greeted_wall_s = -math.inf
        self._leaving_wall_s: float | None = None
        self._gave_up_restoring = False
        self.figures: LinkFigures | None = None
        self.begin_again()

    def begin_again(self) -> None:
        """Forget what was set and measured, which cannot be relied on after a silence."""
        self._heard_wall_s: float | None = None
        self._asked_wall_s = -math.inf
        self._gauge: tuple[float, int] | None = None  # a time, and the bytes received by then
        self._wanted: streams.Rates | None = None
        self._poor_since_wall_s: float | None = None
        self._is_measured = False

    @property
    def is_tuned(self) -> bool:
        return self._wanted is not None and self._streams.is_settled

    @property
    def has_left(self) -> bool:
        return self._streams.is_as_found or self._gave_up_restoring

    @property
    def round_trip_s(self) -> float:
        """The link's round trip on the autopilot's clock; zero until it is measured."""
        return (self.figures.round_trip_s or 0.0) if self.figures else 0.0

    @property
    def lead_s(self) -> float:
        """The time by which a setpoint must lead the telemetry, to be on time when it arrives.

        It leaves the queues out, since our probes filled them.
        """
        least_s = self.round_trip_s - ((self.figures.queueing_s or 0.0) if self.figures else 0.0)
        return least_s if least_s > _OWN_PACE_S else 0.0

    @property
    def awaits(self) -> str | None:
        """Words for what must still come before the link can be trusted, or None."""
        if self._client.telemetry.firmware is None:
            return "the vehicle's version (AUTOPILOT_VERSION)"
        if not self.is_tuned:
            return "the vehicle to confirm its streams"
        if not self._is_measured:
            return "a measurement of the link"
        return "a better link" if self._poor_since_wall_s is not None else None

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if keys := sorted(self._streams.unconfirmed):
            names = ", ".join(mavlink.mavlink_map[key].msgname for key in keys)
            warnings.append(f"The vehicle did not confirm the rates that we asked for of {names}.")
        if self._gave_up_restoring:
            warnings.append(
                "The vehicle did not confirm that its streams are back at their old rates; "
                "a reboot restores them."
            )
        return warnings

    def greet(self, wall_s: float) -> None:
        if wall_s - self._greeted_wall_s >= _HEARTBEAT_WALL_S:
            self._greeted_wall_s = wall_s
            self._client.send_heartbeat()

    def prepare(self, wall_s: float) -> None:
        """Learn the version, and set the streams."""
        if not self._client.has_target or self._client.ambiguity():
            return
        if self._heard_wall_s is None:
            self._heard_wall_s = wall_s
        waited_s = wall_s - self._heard_wall_s
        is_known = self._client.telemetry.firmware is not None
        if not is_known and wall_s - self._asked_wall_s >= _ASK_WALL_S:
            self._asked_wall_s = wall_s
            self._client.command_long(
                mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
            )
        if self._wanted is not None:
            self._streams.poll(wall_s)
            return
        bytes_per_s = self._gauge_bytes_per_s()
        is_gauged = bytes_per_s is not None or waited_s > _GAUGE_PATIENCE_WALL_S
        if is_gauged and (is_known or waited_s > _VERSION_PATIENCE_WALL_S):
            is_fast = (bytes_per_s or 0) >= streams.FULL.bytes_per_s and not self._thin_only
            self._want(streams.FULL if is_fast else streams.THIN)

    def measure(self, wall_s: float, clock_rate: float) -> str | None:
        """Go on measuring the link. Return a refusal if it stays too poor."""
        if not self.is_tuned or self._client.telemetry.firmware is None:
            return None
        self._meter.poll(wall_s, clock_rate)
        if (figures := self._meter.figures(wall_s, clock_rate)) is None:
            return None
        self.figures = figures
        self._is_measured = True
        if link_quality.is_good_enough(figures):
            self._poor_since_wall_s = None
        elif self._wanted is streams.FULL:
            self._want(streams.THIN)
        elif self._poor_since_wall_s is None:
            self._poor_since_wall_s = wall_s
        elif wall_s - self._poor_since_wall_s > _POOR_WALL_S:
            return self.complaint()
        return None

    def complaint(self) -> str | None:
        """Return a refusal with the link's figures and the remedies, if it is too poor now."""
        if self._poor_since_wall_s is None:
            return None
        return (
            f"The link is too poor for Offboard: {self.figures}. It needs "
            f"{link_quality.MIN_POSITION_RATE_HZ:g} positions a second, and at most "
            f"{1000 * link_quality.MAX_ROUND_TRIP_S:g} ms "
            f"({1000 * link_quality.MAX_QUEUEING_S:g} in "
            f"queues) and {link_quality.MAX_LOSS_FRACTION:.0%} loss. Set MAV_0_RATE (or MAV_1_RATE "
            "or MAV_2_RATE, whichever has this port) to "
            f"{streams.THIN.bytes_per_s} B/s or more, on a radio that carries that both ways. "
            "Or send the plan as a mission with `isarac upload`, which needs no link in flight."
        )

    def leave(self, wall_s: float) -> None:
        """Go on restoring the streams' rates. Call this until `has_left`."""
        if self._leaving_wall_s is None:
            self._leaving_wall_s = wall_s
            self._streams.restore()
        self._streams.poll(wall_s)
        is_overdue = wall_s - self._leaving_wall_s > _LEAVE_WALL_S
        self._gave_up_restoring = is_overdue and not self._streams.is_as_found

    def _want(self, rates: streams.Rates) -> None:
        self._wanted = rates
        self._streams.want(rates)
        self._meter.begin(rates.probe_hz)
        self._is_measured = False

    def _gauge_bytes_per_s(self) -> float | None:
        """Return the incoming byte rate before any stream is changed, or None if it is too soon."""
        if (motion := self._client.telemetry.motion) is None:
            return None
        self._gauge = self._gauge or (motion.time_s, self._client.byte_count)
        span_s = motion.time_s - self._gauge[0]
        return (self._client.byte_count - self._gauge[1]) / span_s if span_s >= _GAUGE_S else None


def restore_and_close(contact: Contact, link: Link, client: Client) -> None:
    """Wait until the vehicle's streams are back as they were, and close the link."""
    while not contact.has_left:
        contact.leave(time.monotonic())
        link.feed(client, _READ_WALL_S)
    link.close()
