"""One MAVLink link for several bridges: `python -m isarac_planner.px4.shared_link URL ID=PORT...`

Each bridge listens on a UDP port of the loopback interface, and gets its own vehicle's packets.
A process that holds the sockets watches one that relays, and replaces it at once. So the loss of
either interrupts no vehicle's setpoints.
"""

import contextlib
import os
import signal
import socket
import sys
import time
from collections.abc import Mapping
from typing import Any

from isarac_planner.px4.client import new_parser
from isarac_planner.px4.transports import Peer, Transport, Url, open_transport

_HOST = "127.0.0.1"
_POLL_WALL_S = 0.002
_IDLE_WALL_S = 10.0  # without a word from any bridge, after which the mission is over
_SOURCE_BYTE = {0xFE: 3, 0xFD: 5}  # the system id's offset, by the marker of MAVLink 1 or 2


class Relay:
    """A router of packets between the shared link and each bridge's UDP port."""

    def __init__(self, link: Transport, ports: Mapping[int, int]) -> None:
        """Open the local socket. `ports` has each bridge's port, by its vehicle's system id."""
        self._link = link
        self._ports = ports
        self._local = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._local.bind((_HOST, 0))
        self._local.setblocking(False)
        self._parsers: dict[Peer, Any] = {}
        self.heard_wall_s = time.monotonic()

    def step(self) -> None:
        """Pass on all that has arrived, after waiting a moment for the vehicles."""
        for peer, data in self._link.read(_POLL_WALL_S):
            parser = self._parsers[peer] = self._parsers.get(peer) or new_parser()
            for message in parser.parse_buffer(data) or []:
                if message.get_type() != "BAD_DATA":
                    self._deliver(bytes(message.get_msgbuf()))
        with contextlib.suppress(OSError):  # there is no more
            while True:
                packet, (_, port) = self._local.recvfrom(65_535)
                if port in self._ports.values():
                    self.heard_wall_s = time.monotonic()
                    self._link.write(packet)

    def _deliver(self, packet: bytes) -> None:
        if port := self._ports.get(packet[_SOURCE_BYTE[packet[0]]]):
            with contextlib.suppress(OSError):
                self._local.sendto(packet, (_HOST, port))


def main(url_text: str, *bridges: str) -> int:
    ports = {int(system_id): int(port) for system_id, port in (pair.split("=") for pair in bridges)}
    try:
        relay = Relay(open_transport(Url.parse(url_text)), ports)
    except OSError as error:
        print(f"{url_text} cannot be opened: {error}.", file=sys.stderr)
        return 2
    # After Ctrl-C the bridges still need the link, so it ends only once they are silent.
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda signal_number, _: stops.append(signal_number))
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    holder = os.getpid()
    while (worker := os.fork()) != 0:
        if _has_ended_well(worker, stops):
            return 0
    relay.heard_wall_s = time.monotonic()
    while True:
        relay.step()
        patience_s = 1.0 if stops else _IDLE_WALL_S
        is_asked = bool(stops) or os.getppid() != holder
        if is_asked and time.monotonic() - relay.heard_wall_s > patience_s:
            os._exit(0)  # on the usual way out, a further signal would look like a crash


def _has_ended_well(worker: int, stops: list[int]) -> bool:
    """Wait for the relaying process, passing on any stop. Return whether it exited cleanly."""
    while True:
        if stops:
            os.kill(worker, signal.SIGTERM)
        ended, status = os.waitpid(worker, os.WNOHANG)
        if ended:
            return status == 0
        time.sleep(0.02)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
