"""Reads the velocity and the power in a PX4 ULog."""

import contextlib
import io
import itertools
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from isarac_planner.files import BadInputError
from isarac_planner.model.arrays import Array
from isarac_planner.px4._power_log import SIMULATED, Monitor, PowerLog, held, total_power_w
from isarac_planner.px4.telemetry import _MULTIROTORS

MAGIC = b"ULog\x01\x12\x35"
_TOPICS = ["battery_status", "vehicle_land_detected", "vehicle_local_position"]


def read_ulog(file: Path, batteries: Collection[int]) -> PowerLog:
    """The log, with the power of those batteries; without any, of those that supply the aircraft.

    Raises BadInputError, whose message is to follow the file's name.
    """
    log = _parsed(file)
    if (
        "SITL" in str(log.msg_info_dict.get("ver_hw"))
        or log.initial_parameters.get("SYS_HITL", 0) > 0
    ):
        raise BadInputError(SIMULATED)
    if (kind := log.initial_parameters.get("MAV_TYPE")) and kind not in _MULTIROTORS:
        raise BadInputError(f"is not of a multirotor: its MAV_TYPE is {kind}")
    positions = _topics(log, "vehicle_local_position")
    if not positions:
        raise BadInputError(
            "has no vehicle_local_position, and so no velocity; it may be cut short"
        )
    position = positions[0]
    time_s = position["timestamp"] / 1e6
    monitors = map(_monitor, itertools.count(1), _topics(log, "battery_status"))
    power_w, notes, doubts = total_power_w(time_s, list(monitors), batteries)
    velocity_mps = np.column_stack([position["vy"], position["vx"], -position["vz"]]).astype(float)
    velocity_mps[position["v_xy_valid"] == 0] = np.nan
    landed = None
    if detected := _topics(log, "vehicle_land_detected"):
        landed = held(time_s, detected[0]["timestamp"] / 1e6, detected[0]["landed"], math.inf)
    if log.file_corruption:
        notes += ("parts of it are damaged, and were passed over",)
    return PowerLog(
        time_s, velocity_mps, power_w, landed, _height_m(position), notes=notes, doubts=doubts
    )


def _parsed(file: Path) -> Any:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its complaints
            return ULog(str(file), _TOPICS)
    except Exception as error:  # a damaged file raises whatever its bytes lead to
        raise BadInputError(f"is a ULog that cannot be read: {error!r}") from None


def _topics(log: Any, name: str) -> list[dict[str, Any]]:
    """The columns of each instance of a topic."""
    found = sorted(
        (each for each in log.data_list if each.name == name), key=lambda it: it.multi_id
    )
    return [each.data for each in found]


def _monitor(number: int, battery: dict[str, Any]) -> Monitor:
    voltage_v = np.where(battery.get("connected", True), battery["voltage_v"], 0.0)
    rows = np.column_stack([battery["timestamp"] / 1e6, voltage_v, battery["current_a"]])
    return Monitor(number, rows, int(battery.get("source", [0])[-1]))


def _height_m(position: dict[str, Any]) -> Array | None:
    if "z_global" not in position:
        return None
    return np.where(position["z_global"] != 0, position["ref_alt"] - position["z"], np.nan)
