"""Bytes to and from the vehicle, over UDP, TCP or a serial port."""

import time

from isarac_planner.px4.client import LISTEN_WALL_S, Client
from isarac_planner.px4.transports import Peer, Url, open_transport


class Link:
    """A connection that never blocks on a write, opens again if it closes, and has one peer."""

    def __init__(self, url: Url) -> None:
        """Open the connection.

        Raises OSError if the port cannot be had. A server or a device may come up later.
        """
        self._transport = open_transport(url)
        self._peer: Peer | None = None
        self._chosen_wall_s = 0.0
        self._stranger: Peer | None = None

    def feed(self, client: Client, timeout_s: float) -> None:
        """Pass what arrives to `client`, and keep to the peer on which it finds its vehicle."""
        for peer, data in self._transport.read(timeout_s):
            if self._peer in (None, peer):
                client.receive(data)
                if self._peer is None and client.has_target:
                    self._choose(peer)
            else:
                self._stranger = peer
                # A second vehicle may call from another port, and must not go unnoticed.
                if time.monotonic() - self._chosen_wall_s < LISTEN_WALL_S:
                    client.overhear(data)
        client.link_trouble = self._trouble()

    def write(self, packet: bytes) -> None:
        self._transport.write(packet)

    def close(self) -> None:
        self._transport.close()

    def _choose(self, peer: Peer) -> None:
        self._peer = peer
        self._chosen_wall_s = time.monotonic()
        self._transport.keep_to(peer)

    def _trouble(self) -> str:
        if self._stranger and self._peer:
            return "it keeps to {}:{}, and ignores {}:{}".format(*self._peer, *self._stranger)
        return self._transport.trouble
