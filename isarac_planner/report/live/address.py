"""Where the live page is served."""

import socket

HOST = "127.0.0.1"
_USUAL_PORT = 8710  # the same for each flight, so that an open page goes on to the next


def free_port() -> int:
    """The usual port, or any other if that is taken."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as the server does
        try:
            probe.bind((HOST, _USUAL_PORT))
        except OSError:
            probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def page_url(port: int) -> str:
    return f"http://{HOST}:{port}/"
