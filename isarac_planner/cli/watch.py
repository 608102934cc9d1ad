"""`isarac watch`, which serves a live page of a flight."""

import os
import signal
import threading
import time
from pathlib import Path
from typing import Annotated

import typer

from isarac_planner.cli.console import say
from isarac_planner.errors import BadInputError

_NICENESS = 19  # the least priority, so that the flight's processes never wait for this one
_LEAST_PAUSE_S = 0.5
_PAUSE_PER_WORK = 4  # reading a long run takes at most a fifth of a core
_FAREWELL_S = 1.5  # for an open page, which asks twice a second, to get the flight's end


def watch(
    run: Annotated[
        Path,
        typer.Argument(
            metavar="RUN", help="A run's or a fleet's folder; or a campaign's, for its newest."
        ),
    ],
    port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65_535, help="The page's port; 0 is any free one.", show_default="8710"
        ),
    ] = None,
) -> None:
    """Serve a page that follows a flight as it goes, or replays it. It only reads the run."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    from isarac_planner.report.live.address import free_port, page_url
    from isarac_planner.report.live.follower import Follower
    from isarac_planner.report.live.server import LiveServer

    follower = Follower(run)
    port = free_port() if port is None else port
    try:
        server = LiveServer(follower, port)
    except OSError as error:
        raise BadInputError(f"--port {port}: cannot be opened: {error.strerror}") from None
    stops = _listen_for_stops()
    threading.Thread(target=server.serve_forever, daemon=True).start()
    say(f"Watch the flight at {page_url(server.server_port)}")
    while not stops:
        began_s = time.process_time()
        follower.refresh()
        until_s = time.monotonic() + max(
            _LEAST_PAUSE_S, _PAUSE_PER_WORK * (time.process_time() - began_s)
        )
        while not stops and time.monotonic() < until_s:
            time.sleep(0.1)
    if time.monotonic() < server.asked_wall_s + _FAREWELL_S:
        follower.refresh()
        time.sleep(_FAREWELL_S)
    server.shutdown()
    server.server_close()


def _listen_for_stops() -> list[int]:
    """Install handlers for the stop signals, and return the list that they append to."""
    stops: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM
    for number in numbers:
        signal.signal(number, lambda received, _: stops.append(received))
    if hasattr(signal, "pthread_sigmask"):  # `isarac fly` holds signals back until we are ready
        signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
    return stops
