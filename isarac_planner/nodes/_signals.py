"""The signals that stop a mission, for the nodes and `isarac fly` alike. No ROS here."""

import signal
from collections.abc import Callable

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def on_stop_signal(note: Callable[[int, object], None]) -> None:
    """Have each of them call `note`, but leave a hang-up ignored under nohup."""
    for number in STOP_SIGNALS:
        is_nohup = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
        if not is_nohup:
            signal.signal(number, note)
