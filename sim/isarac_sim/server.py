"""Runs the stand-in against the wall clock, over a MAVLink connection."""

import time
from collections.abc import Callable

from pymavlink import mavutil

from isarac_sim.airframe import STEP_S
from isarac_sim.autopilot import Autopilot


def serve(
    autopilot: Autopilot, connection: str, speedup: float, say: Callable[[str], None]
) -> None:
    """Run until interrupted. It never waits for its client, so a slow client is seen to be slow."""
    port = mavutil.mavlink_connection(connection, retries=0)
    if connection.startswith(("udpout:127.", "udpout:localhost:")):
        port.port.bind(("127.0.0.1", 0))  # unbound, it would listen on every interface
    commander, shown, due_s = autopilot.commander, "", time.monotonic()
    try:
        while True:
            while data := port.recv(4096):
                autopilot.receive(data)
            for packet in autopilot.step():
                port.write(packet)
            state = f"{commander.mode.name.title()}, {'armed' if commander.armed else 'disarmed'}"
            state += ", failsafe" if commander.failsafe else ""
            if state != shown:
                say(f"{commander.time_s:7.1f} s  {(shown := state)}")
            # On a busy machine the clock slows down, as PX4's does, rather than racing to catch up.
            due_s = max(due_s + STEP_S / speedup, time.monotonic())
            time.sleep(max(due_s - time.monotonic(), 0.0))
    finally:
        port.close()
