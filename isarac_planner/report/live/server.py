"""Serves the live page on loopback. It reads no file that a request names, and writes none."""

import contextlib
import json
import re
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs

from isarac_planner.report.live.address import HOST
from isarac_planner.report.live.follower import Follower
from isarac_planner.report.page import fill_template
from isarac_planner.report.web_map import MapAssets

# Any port, since an SSH tunnel may end at another. Another name is a page that has pointed its own
# at this machine, to read the flight.
_OUR_HOSTS = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)


class LiveServer(ThreadingHTTPServer):
    def __init__(self, follower: Follower, port: int) -> None:
        """Port 0 takes any that is free. Raises OSError, or BadInputError without Leaflet."""
        here = Path(__file__).parent
        assets = MapAssets.of(here / "live.js", here / "live.css")
        self.follower = follower
        self.page = fill_template("live.html.jinja", here, assets=assets).encode()
        self.policy = assets.policy(connect="'self'") + "; frame-ancestors 'none'"
        self.asked_wall_s = -float("inf")  # when a page last asked for the state
        super().__init__((HOST, port), _Handler)

    def server_bind(self) -> None:
        """Without HTTPServer's look-up of its own name, which may wait long in a field."""
        TCPServer.server_bind(self)
        self.server_port = self.server_address[1]


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 10  # seconds for which a silent client may hold a thread

    def do_GET(self) -> None:
        hosts = self.headers.get_all("Host") or []
        path, _, query = self.path.partition("?")
        if len(hosts) != 1 or not _OUR_HOSTS.fullmatch(hosts[0]):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost")
        elif path == "/":
            self._answer(self.server.page, "text/html; charset=utf-8")
        elif path == "/state":
            self._answer_state({name: values[0] for name, values in parse_qs(query).items()})
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # the reader has closed the page
            super().handle()

    def log_message(self, *_: Any) -> None:
        """Two requests a second would flood the terminal."""

    def _answer_state(self, asked: dict[str, str]) -> None:
        counts = [asked.get(name, "0") for name in ("moments", "pieces")]
        if not all(re.fullmatch(r"[0-9]{1,9}", each) for each in counts):
            self.send_error(HTTPStatus.BAD_REQUEST, "moments and pieces are counts")
            return
        self.server.asked_wall_s = time.monotonic()
        state = self.server.follower.state(asked.get("key", ""), *map(int, counts))
        self._answer(json.dumps(state).encode(), "application/json")

    def _answer(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", self.server.policy)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)
