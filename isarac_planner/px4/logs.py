"""A log of a vehicle's velocity and its battery's power, and how to read one from a ULog."""

import contextlib
import io
import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyulog import ULog

from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import VehicleKind
from isarac_planner.model.arrays import Array
from isarac_planner.px4.batteries import summing_monitor
from isarac_planner.px4.telemetry import MULTIROTORS

SIMULATED = (
    "is of a simulation (SITL or HITL), which has no real battery current. Calibration needs a "
    "real aircraft with a current sensor."
)
_LONGEST_HOLD_S = 5.0  # an older reading of the battery is stale
_IDLE_SHARE = 0.15  # of the highest power; a supply that gives less is not flying the aircraft
_SAME_VOLTAGE = 0.05
_SAME_CURRENT = 0.1
_MOST_UNDOUBTED_W_PER_KG = 200.0  # datasheets of 2 to 29 kg give 85 to 140 in hover
_CHOOSE = "Give --battery for each of those that together supply the aircraft"
MAGIC = b"ULog\x01\x12\x35"
_TOPICS = ["battery_status", "vehicle_land_detected", "vehicle_local_position"]


class Doubt(NamedTuple):
    """A way in which a log may have been misread. It applies if the W/kg are outside its range."""

    least_w_per_kg: float
    most_w_per_kg: float
    words: str


class Monitor(NamedTuple):
    """One battery monitor in a log."""

    number: int  # from 1
    rows: Array  # the time (s), the voltage (V), which is 0 without a battery, and the current (A)
    kind: int = 0  # how it measures: ULog's `source`, such as a power module or the ESCs


@dataclass(frozen=True, eq=False)
class PowerLog:
    """A flight's velocity and power, with a row for each sample. NaN means not measured."""

    time_s: Array  # it starts anew at a reboot, or at a further flight
    velocity_mps: Array  # over the ground, ENU, of shape (n, 3)
    power_w: Array
    landed: Array | None = None  # 1 or 0, where the autopilot says so
    height_m: Array | None = None  # above the sea
    payload_kg: Array | None = None
    is_simulated: bool = False
    notes: tuple[str, ...] = ()  # for the user, on how it was read
    doubts: tuple[Doubt, ...] = ()


def held(at_s: Array, read_s: Array, values: Array, longest_s: float = _LONGEST_HOLD_S) -> Array:
    """Return the newest reading at each of `at_s`; NaN before the first, or if it is too old."""
    order = np.argsort(read_s, kind="stable")
    before = np.searchsorted(read_s[order], at_s, side="right") - 1
    rows = order[np.maximum(before, 0)]
    is_fresh = (before >= 0) & (at_s - read_s[rows] <= longest_s)
    return np.where(is_fresh, values[rows], np.nan)


def total_power_w(
    at_s: Array, monitors: Sequence[Monitor], chosen: Collection[int]
) -> tuple[Array, tuple[str, ...], tuple[Doubt, ...]]:
    """Return the power of all batteries at each time, with notes and doubts on the sum.

    `chosen` are the numbers of the monitors that the user wants counted, if any. Raises
    BadInputError if none shows a real current, or it is not clear which to count.
    """
    monitors = [monitor for monitor in monitors if (monitor.rows[:, 1] > 0).any()]
    if chosen and (absent := set(chosen) - {monitor.number for monitor in monitors}):
        raise BadInputError(f"has no battery {min(absent)}; it has {_listed(monitors) or 'none'}")
    monitors = [monitor for monitor in monitors if monitor.number in chosen or not chosen]
    powers_w = _powers_w(at_s, [monitor for monitor in monitors if _has_current(monitor)])
    if not powers_w:
        cause = "it is unknown, or never changes" if monitors else "no battery is connected"
        raise BadInputError(
            f"has no real battery current: {cause}. Calibration needs a real aircraft with a "
            "current sensor."
        )
    notes: list[str] = []
    doubts: list[Doubt] = []
    total_w = np.sum(list(powers_w.values()), axis=0)
    is_flying = total_w > _IDLE_SHARE * np.nan_to_num(total_w).max(initial=0)
    if not chosen and is_flying.any():
        flying_w = {number: power_w[is_flying] for number, power_w in powers_w.items()}
        if (summing := summing_monitor(flying_w)) is not None:
            notes.append(f"its battery {summing} is the sum of others, and was not counted again")
            total_w -= powers_w.pop(summing)
            monitors = [monitor for monitor in monitors if monitor.number != summing]
        doubts += _doubts_of_pairs(at_s[is_flying], monitors, powers_w.keys())
    if (count := sum(power_w[is_flying].any() for power_w in powers_w.values())) > 1:
        notes.append(f"the power of its {count} batteries was added up")
    if len(powers_w) < len(monitors):
        notes.append("a battery shows no current, and what it supplied is missing from the fit")
    return total_w, tuple(notes), tuple(doubts)


def _has_current(monitor: Monitor) -> bool:
    """Return whether a monitor's current is known and varies. Without a sensor it is negative."""
    _, voltage_v, current_a = monitor.rows.T
    return len(set(current_a[(current_a >= 0) & (voltage_v > 0)])) > 1


def _powers_w(at_s: Array, monitors: Sequence[Monitor]) -> dict[int, Array]:
    """Return each monitor's power at each time, by its number. An unplugged battery gives 0."""
    read_w = {}
    for monitor in monitors:
        _, voltage_v, current_a = monitor.rows.T
        measured_w = np.where(current_a >= 0, voltage_v * current_a, np.nan)
        read_w[monitor.number] = np.where(voltage_v > 0, measured_w, 0.0)
    idle_w = _IDLE_SHARE * max((np.nanmax(monitor_w) for monitor_w in read_w.values()), default=0.0)
    powers_w = {}
    for monitor in monitors:
        read_s, own_w = monitor.rows[:, 0], read_w[monitor.number]
        power_w = held(at_s, read_s, own_w)
        # A monitor may report only while it is plugged in. If it was idle, the others went on.
        if len(monitors) > 1 and own_w[0] < idle_w:
            power_w[at_s < read_s[0]] = 0.0
        if len(monitors) > 1:
            was_idle = held(at_s, read_s, own_w, np.inf) < idle_w
            power_w[np.isnan(power_w) & was_idle] = 0.0
        powers_w[monitor.number] = power_w
    return powers_w


def _doubts_of_pairs(
    flying_s: Array, monitors: Sequence[Monitor], measured: Collection[int]
) -> list[Doubt]:
    """Return a doubt for each pair of monitors that may measure the same pack.

    Two packs in parallel share their voltage and their load, so they look like one pack read twice.
    Raises BadInputError if one of the pair shows no current, or they read alike but differ in kind.
    """
    doubts = []
    for first, second in itertools.permutations(monitors, 2):
        ours, theirs = (_medians(flying_s, monitor) for monitor in (first, second))
        if first.number not in measured or not np.isclose(ours[0], theirs[0], _SAME_VOLTAGE):
            continue
        pair = f"its batteries {_listed([first, second])}"
        if second.number not in measured:
            raise BadInputError(
                f"{pair} have one voltage, and {second.number} shows no current, so the power may "
                f"be a part of the whole. If {first.number} measures all of it, give --battery "
                f"{first.number}."
            )
        if first.number < second.number and np.isclose(ours[1], theirs[1], _SAME_CURRENT):
            words = f"{pair} read alike, and may be one pack that is measured twice. {_CHOOSE}."
            if first.kind != second.kind:
                raise BadInputError(words)
            doubts.append(Doubt(0.0, _MOST_UNDOUBTED_W_PER_KG, words))
    return doubts


def _medians(at_s: Array, monitor: Monitor) -> tuple[float, float]:
    """Return a monitor's median voltage and current over `at_s`. Unknown values count as 0."""
    read_s, *columns = monitor.rows.T
    voltage_v, current_a = (np.nan_to_num(held(at_s, read_s, column)) for column in columns)
    return float(np.median(voltage_v)), float(np.median(current_a))


def _listed(monitors: Sequence[Monitor]) -> str:
    return " and ".join(map(str, sorted(monitor.number for monitor in monitors)))


def read_ulog(file: Path, batteries: Collection[int]) -> PowerLog:
    """Read a ULog, with the power of `batteries` (if empty, of all that supply the aircraft).

    Raises BadInputError, whose message is to follow the file's name.
    """
    log = parsed(file, _TOPICS)
    if vehicle_of(log) != VehicleKind.AIRCRAFT:
        raise BadInputError(SIMULATED)
    if (kind := log.initial_parameters.get("MAV_TYPE")) and kind not in MULTIROTORS:
        raise BadInputError(f"is not of a multirotor: its MAV_TYPE is {kind}")
    positions = topics(log, "vehicle_local_position")
    if not positions:
        raise BadInputError(
            "has no vehicle_local_position, and so no velocity; it may be cut short"
        )
    position = positions[0]
    time_s = position["timestamp"] / 1e6
    monitors = map(_monitor, itertools.count(1), topics(log, "battery_status"))
    power_w, notes, doubts = total_power_w(time_s, list(monitors), batteries)
    velocity_mps = np.column_stack([position["vy"], position["vx"], -position["vz"]]).astype(float)
    velocity_mps[position["v_xy_valid"] == 0] = np.nan
    landed = None
    if detected := topics(log, "vehicle_land_detected"):
        landed = held(time_s, detected[0]["timestamp"] / 1e6, detected[0]["landed"], math.inf)
    if log.file_corruption:
        notes += ("parts of it are damaged, and were passed over",)
    return PowerLog(
        time_s, velocity_mps, power_w, landed, _height_m(position), notes=notes, doubts=doubts
    )


def parsed(file: Path, names: Sequence[str]) -> Any:
    """Return pyulog's reading of the topics `names`, or raise BadInputError."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its complaints
            return ULog(str(file), list(names))
    except Exception as error:  # a damaged file raises whatever its bytes lead to
        raise BadInputError(f"is a ULog that cannot be read: {error!r}") from None


def vehicle_of(log: Any) -> VehicleKind:
    """Return what wrote a ULog. A vehicle with no sign of simulation is real."""
    if "SITL" in str(log.msg_info_dict.get("ver_hw")):
        return VehicleKind.SITL
    is_in_the_loop = log.initial_parameters.get("SYS_HITL", 0) > 0
    return VehicleKind.HARDWARE_IN_THE_LOOP if is_in_the_loop else VehicleKind.AIRCRAFT


def topics(log: Any, name: str) -> list[dict[str, Any]]:
    """Return the columns of each instance of a topic."""
    found = sorted(
        (topic for topic in log.data_list if topic.name == name), key=lambda topic: topic.multi_id
    )
    return [topic.data for topic in found]


def _monitor(number: int, battery: dict[str, Any]) -> Monitor:
    voltage_v = np.where(battery.get("connected", True), battery["voltage_v"], 0.0)
    rows = np.column_stack([battery["timestamp"] / 1e6, voltage_v, battery["current_a"]])
    return Monitor(number, rows, int(battery.get("source", [0])[-1]))


def _height_m(position: dict[str, Any]) -> Array | None:
    if "z_global" not in position:
        return None
    return np.where(position["z_global"] != 0, position["ref_alt"] - position["z"], np.nan)
