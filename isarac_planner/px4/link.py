"""Bytes to and from the vehicle, over any of pymavlink's transports."""

import contextlib
import select
import socket
import time
from typing import Any

from pymavlink import mavutil

from isarac_planner.px4.url import Url

_MAX_READS = 2000  # bounds one call, should a peer flood the link


class Link:
    """Only moves bytes: pymavlink's own parser picks its MAVLink version by import order."""

    def __init__(self, url: Url) -> None:
        """Raises OSError if the port or the device cannot be opened."""
        self._port: Any
        if url.baud:
            self._port = mavutil.mavserial(url.device, baud=url.baud)
            return
        scheme, host, port = url.device.split(":")
        if scheme in ("udp", "udpin"):
            # pymavlink would share a busy port, and so take the telemetry from whoever has it.
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.bind((host, int(port)))
        self._port = mavutil.mavlink_connection(url.device, retries=0)
        if scheme == "udpout" and socket.gethostbyname(host).startswith("127."):
            self._port.port.bind(("127.0.0.1", 0))  # unbound, it would listen on every interface

    def read(self, timeout_s: float) -> list[bytes]:
        """Everything that has arrived, after waiting up to `timeout_s` for the first of it."""
        chunks: list[bytes] = []
        with contextlib.suppress(OSError):  # a broken link reads as silence, which has an outcome
            # A serial port on Windows has no descriptor, and is polled.
            if (
                self._port.fd is not None
                and not select.select([self._port.fd], [], [], timeout_s)[0]
            ):
                return chunks
            with contextlib.redirect_stdout(None):  # pymavlink prints at each read of a closed one
                while len(chunks) < _MAX_READS and (chunk := self._port.recv(4096)):
                    chunks.append(chunk)
        if not chunks:
            time.sleep(timeout_s)  # a closed stream is always readable
        return chunks

    def write(self, packet: bytes) -> None:
        self._port.write(packet)

    def close(self) -> None:
        self._port.close()
