"""Runs the stand-in against the wall clock, over a MAVLink connection."""

import itertools
import time
from collections.abc import Callable
from typing import Any

from pymavlink import mavutil

from isarac_sim._radio import Radio, RadioSpec
from isarac_sim.airframe import STEP_S
from isarac_sim.autopilot import Autopilot

_OWN_PORT_OFFSET = 40  # PX4 sends to 14540 from 14580


def serve(
    autopilot: Autopilot,
    connection: str,
    speedup: float,
    say: Callable[[str], None],
    radio: RadioSpec | None = None,
) -> None:
    """Run until interrupted. It never waits for its client, so a slow client is seen to be slow."""
    port = _open(connection)
    uplink, downlink = (Radio(radio, seed) if radio else None for seed in (0, 1))
    shown = ""
    due_s = time.monotonic()
    try:
        for step in itertools.count():
            heard = list(iter(lambda: port.recv(4096) or None, None))
            for data in _through(uplink, heard, step * STEP_S):
                autopilot.receive(data)
            for packet in _through(downlink, autopilot.step(), step * STEP_S):
                port.write(packet)
            commander = autopilot.commander
            state = f"{commander.mode.name.title()}, {'armed' if commander.armed else 'disarmed'}"
            state += ", failsafe" if commander.failsafe else ""
            state += ", crashed" if commander.has_crashed else ""
            if autopilot.ground and autopilot.ground.is_unknown:
                state += ", over unknown ground"
            if state != shown:
                say(f"{commander.time_s:7.1f} s  {(shown := state)}")
            # On a busy machine the clock slows down, as PX4's does, rather than racing to catch up.
            due_s = max(due_s + STEP_S / speedup, time.monotonic())
            time.sleep(max(due_s - time.monotonic(), 0.0))
    finally:
        port.close()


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
