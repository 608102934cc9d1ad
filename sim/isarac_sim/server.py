"""The server that runs the stand-in against the wall clock, over a MAVLink connection."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from pymavlink import mavutil

from isarac_sim.airframe import STEP_S
from isarac_sim.autopilot import Autopilot
from isarac_sim.radio import Radio, RadioSpec

_OWN_PORT_OFFSET = 40  # PX4 sends to 14540 from 14580


class Station:
    """One stand-in, and its end of a connection."""

    def __init__(
        self,
        autopilot: Autopilot,
        connection: str,
        say: Callable[[str], None],
        radio: RadioSpec | None = None,
    ) -> None:
        self._autopilot = autopilot
        self._say = say
        self._port = _open(connection)
        self._uplink, self._downlink = (Radio(radio, seed) if radio else None for seed in (0, 1))
        self._shown = ""
        self.heard_wall_s = -math.inf

    def step(self, now_s: float) -> None:
        autopilot = self._autopilot
        if heard := list(iter(lambda: self._port.recv(4096) or None, None)):
            self.heard_wall_s = time.monotonic()
        for data in _through(self._uplink, heard, now_s):
            autopilot.receive(data)
        for packet in _through(self._downlink, autopilot.step(), now_s):
            self._port.write(packet)
        commander = autopilot.commander
        state = f"{commander.mode.name.title()}, {'armed' if commander.armed else 'disarmed'}"
        state += ", failsafe" if commander.failsafe else ""
        state += ", crashed" if commander.has_crashed else ""
        if autopilot.ground and autopilot.ground.is_unknown:
            state += ", over unknown ground"
        if state != self._shown:
            self._shown = state
            self._say(f"{commander.time_s:7.1f} s  {state}")

    def close(self) -> None:
        self._port.close()


def serve(
    stations: Sequence[Station], speedup: float, is_over: Callable[[], bool] = lambda: False
) -> None:
    """Run the vehicles on one clock until `is_over`, or until interrupted.

    The clock never waits for a client, so a slow client is seen to be slow.
    """
    due_s = time.monotonic()
    try:
        for step in itertools.takewhile(lambda _: not is_over(), itertools.count()):
            for station in stations:
                station.step(step * STEP_S)
            # On a busy machine the clock slows down, as PX4's does, rather than racing to catch up.
            due_s = max(due_s + STEP_S / speedup, time.monotonic())
            time.sleep(max(due_s - time.monotonic(), 0.0))
    finally:
        for station in stations:
            station.close()


def _open(connection: str) -> Any:
    port = mavutil.mavlink_connection(connection, retries=0)
    if connection.startswith(("udpout:127.", "udpout:localhost:")):
        # Unbound, it would listen on every interface. On a fixed port, it is the same peer when it
        # is started again.
        own_port = int(connection.rpartition(":")[2]) + _OWN_PORT_OFFSET
        try:
            port.port.bind(("127.0.0.1", own_port))
        except (OSError, OverflowError):
            port.port.bind(("127.0.0.1", 0))
    return port


def _through(radio: Radio | None, packets: list[bytes], now_s: float) -> list[bytes]:
    if radio is None:
        return packets
    for packet in packets:
        radio.send(packet, now_s)
    return radio.arrived(now_s)
