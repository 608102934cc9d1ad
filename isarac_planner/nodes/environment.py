"""The ROS environment for a mission's processes. Nothing here imports ROS."""

import importlib.util
import os
import random
import signal
import socket
import sys
from collections.abc import Callable
from pathlib import Path

from isarac_planner.errors import BadInputError
from isarac_planner.installation import share_path

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PRIVATE_DOMAINS = range(20, 100)  # above 101, DDS's ports fall among the ephemeral ones
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_OWN_NETWORK = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def on_stop_signal(note: Callable[[int, object], None]) -> None:
    """Make `note` the handler of each stop signal, but leave SIGHUP ignored under nohup."""
    for number in STOP_SIGNALS:
        is_nohup = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
        if not is_nohup:
            signal.signal(number, note)


def require_ros() -> None:
    if not all(map(importlib.util.find_spec, ("rclpy", "isarac_planner.msg"))):
        raise BadInputError(
            "flying needs ROS 2, which pip can install only on Linux x86_64. Install ROS 2 Jazzy "
            "(https://docs.ros.org/en/jazzy/Installation.html), build this package with "
            "`colcon build`, and source install/setup.bash. Planning works without it."
        )


class Domain:
    """A ROS domain that no other mission on this machine uses, for as long as this object lives.

    In a shared domain, one mission's bridge would hear the other's planner.
    """

    def __init__(self, wanted: str | None) -> None:
        if wanted and not (wanted.isdecimal() and int(wanted) <= 232):
            raise BadInputError(f"ROS_DOMAIN_ID: should be from 0 to 232 (got {wanted!r})")
        self._lock = socket.socket(socket.AF_UNIX)
        choices = (
            [int(wanted)] if wanted else random.sample(_PRIVATE_DOMAINS, len(_PRIVATE_DOMAINS))
        )
        for self.id in choices:
            try:
                self._lock.bind(f"\0isarac-ros-domain-{self.id}")  # freed even if we are killed
                return
            except OSError:
                continue
        self._lock.close()
        raise BadInputError(
            f"ROS_DOMAIN_ID: another mission is flying in domain {self.id}; choose another"
        )

    def release(self) -> None:
        self._lock.close()


def launch_environment() -> dict[str, str]:
    """Return the variables that keep a node's DDS on this machine, unless the user has set DDS up.

    ROS's own setup script sets the discovery range to SUBNET, so after that script this value does
    not count as the user's choice.
    """
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    is_set_up = any(Path(prefix, "share/ros_environment").is_dir() for prefix in prefixes)
    closed_ranges = ("", "LOCALHOST", *(["SUBNET"] if is_set_up else []))
    if os.environ.get(_RANGE, "") not in closed_ranges or any(map(os.environ.get, _OWN_NETWORK)):
        return {}
    if "fastrtps" not in (os.environ.get("RMW_IMPLEMENTATION") or "fastrtps"):
        return {_RANGE: "LOCALHOST"}
    return _loopback()


def _loopback() -> dict[str, str]:
    """Return the variables for Fast DDS on loopback. LOCALHOST would bind every interface."""
    profile = str(share_path("config/fastdds_loopback.xml"))
    return {_RANGE: "SYSTEM_DEFAULT", "FASTRTPS_DEFAULT_PROFILES_FILE": profile}


def private_environment(domain: Domain, log_folder: Path) -> dict[str, str]:
    """Return our environment, with DDS kept on loopback unless the user has a Fast DDS profile."""
    environment = dict(os.environ, ROS_DOMAIN_ID=str(domain.id), ROS_LOG_DIR=str(log_folder))
    if "FASTRTPS_DEFAULT_PROFILES_FILE" not in environment:
        environment |= _loopback()
    # The ROS wheels' own start-up hook misses some ways of starting Python.
    wheels = [libs for entry in sys.path for libs in Path(entry).glob("ros_*.libs")]
    if wheels:
        folders = [*sorted({libs.parents[2] for libs in wheels}), *wheels]
        paths = [*map(str, folders), *filter(None, [environment.get("LD_LIBRARY_PATH")])]
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(paths)
    return environment
