"""A bridge's end of a link, on real sockets on loopback."""

import contextlib
import socket

from isarac_planner.px4.client import Client
from isarac_planner.px4.link import Link
from isarac_planner.px4.transports import Url
from support.processes import wait_for


class Bridge(contextlib.AbstractContextManager):
    def __init__(self, url, key=None):
        self.link = Link(Url.parse(url))
        self.client = Client(self.link.write, len, signing_key=key)

    def __exit__(self, *_):
        self.link.close()

    def until(self, condition, what):
        return wait_for(lambda: self.link.feed(self.client, 0.01) or condition(), what, 60)

    def until_beats(self, count):
        self.until(lambda: self.client.telemetry.mode_reports >= count, f"heartbeat {count}")
        assert self.client.telemetry.mode_reports == count


def udp():
    peer = socket.socket(type=socket.SOCK_DGRAM)
    peer.bind(("127.0.0.1", 0))
    peer.settimeout(60)
    return peer


def has_mail(peer):
    peer.setblocking(False)
    with contextlib.suppress(BlockingIOError, ConnectionError):
        return bool(peer.recv(999))
    return False
