"""Reading the velocity and the power in a tlog: MAVLink packets, each after an 8-byte stamp."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.errors import BadInputError
from isarac_planner.files import read_bytes
from isarac_planner.flight.state import VehicleKind
from isarac_planner.model.arrays import Array
from isarac_planner.px4.batteries import pack_of, unwrapped_v
from isarac_planner.px4.logs import SIMULATED, Doubt, Monitor, PowerLog, held, total_power_w
from isarac_planner.px4.protocol import decode_firmware
from isarac_planner.px4.telemetry import MULTIROTORS

_MAX_BYTES = 2_000_000_000
_STAMP_BYTES = 8
_MARKER = re.compile(b"[\xfd\xfe]")
REBOOT_MS = 5000  # a stamp further behind than this was not merely overtaken
_EARLY_S = 3600.0  # by which a recording may begin before the log
_CLOCK_MESSAGES = 500
_SAME_RATE = 0.1
_MAY_HAVE_WRAPPED = Doubt(
    60.0,
    math.inf,
    "it has no BATTERY_STATUS, and the voltage in SYS_STATUS wraps round at 65.5 V. Check --mass, "
    "or give the vehicle's own log.",
)
_OF_POWER = (
    "AUTOPILOT_VERSION",
    "BATTERY_STATUS",
    "EXTENDED_SYS_STATE",
    "GLOBAL_POSITION_INT",
    "HEARTBEAT",
    "LOCAL_POSITION_NED",
    "SYS_STATUS",
)


def is_tlog(head: bytes) -> bool:
    """Return whether `head` begins a tlog, whose stamps begin with a zero until 4253 AD."""
    return head[:1] == b"\0" and _MARKER.match(head, _STAMP_BYTES) is not None


def read_tlog(file: Path, batteries: Collection[int]) -> PowerLog:
    """Read a tlog, with the power of `batteries` (if empty, of all that supply the aircraft).

    Raises BadInputError, whose message is to follow the file's name.
    """
    senders: dict[tuple[int, int], _Sender] = defaultdict(_Sender)
    for _, message in messages(file, _OF_POWER):
        senders[message.get_srcSystem(), message.get_srcComponent()].take(message)
    vehicles = {ids[0]: sender for ids, sender in senders.items() if sender.is_autopilot}
    if not vehicles:
        raise BadInputError("holds no heartbeat of an autopilot")
    if len(vehicles) > 1:
        numbers = " and ".join(map(str, sorted(vehicles)))
        raise BadInputError(f"holds the vehicles {numbers}; give the ULog of the one to calibrate")
    return vehicles.popitem()[1].log(batteries)


def boot_time_s(file: Path, unix_s: float) -> float:
    """Return the autopilot's time at `unix_s` on the tlog's clock, or raise BadInputError."""
    pairs_s = [
        (stamp_s - unix_s, message.time_boot_ms / 1000)
        for stamp_s, message in messages(file, ["LOCAL_POSITION_NED"])
    ]
    stamp_s, boot_s = np.reshape(pairs_s, (-1, 2)).T
    if len(stamp_s) < 2 or not stamp_s[0] - _EARLY_S < 0 < stamp_s[-1]:
        raise BadInputError(f"{file}: was not logged when the recording began")
    near = np.argsort(np.abs(stamp_s))[:_CLOCK_MESSAGES]
    if not math.isclose(np.ptp(boot_s[near]), np.ptp(stamp_s[near]), rel_tol=_SAME_RATE):
        raise BadInputError(f"{file}: its autopilot did not run in real time")
    return float((boot_s - stamp_s)[near].max())  # by the message with the least delay


def messages(file: Path, names: Collection[str]) -> Iterator[tuple[float, Any]]:
    """Yield the stamp in seconds and the message, for each packet of a type in `names`.

    After damage, the next marker is taken for a packet.
    """
    data = read_bytes(file, _MAX_BYTES)
    wanted = {getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in names}
    parser = mavlink.MAVLink(None)
    at = _STAMP_BYTES
    while (found := _MARKER.search(data, at)) and (at := found.start()) + 10 < len(data):
        if data[at] == mavlink.PROTOCOL_MARKER_V2:
            signature = mavlink.MAVLINK_SIGNATURE_BLOCK_LEN * (data[at + 2] & 1)
            size = mavlink.HEADER_LEN_V2 + data[at + 1] + 2 + signature
            message_id = int.from_bytes(data[at + 7 : at + 10], "little")
        else:
            size = mavlink.HEADER_LEN_V1 + data[at + 1] + 2
            message_id = data[at + 5]
        try:
            if message_id in wanted:
                stamp_s = int.from_bytes(data[at - _STAMP_BYTES : at], "big") / 1e6
                yield stamp_s, parser.decode(bytearray(data[at : at + size]))
        except mavlink.MAVError:
            at += 1
        else:
            at += size + _STAMP_BYTES


class Identity:
    """What one component of a tlog is, by its HEARTBEAT and its AUTOPILOT_VERSION."""

    def __init__(self) -> None:
        self.is_autopilot = False
        self.kind = 0  # MAV_TYPE
        self.vehicle = VehicleKind.AIRCRAFT

    def take(self, message: Any) -> None:
        vehicle = self.vehicle
        match message.get_type():
            case "HEARTBEAT" if message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
                self.is_autopilot = True
                self.kind = message.type
                if message.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED:
                    vehicle = VehicleKind.HARDWARE_IN_THE_LOOP
            case "AUTOPILOT_VERSION":
                vehicle = decode_firmware(message, is_in_the_loop=False).platform
        if self.vehicle == VehicleKind.AIRCRAFT:
            self.vehicle = vehicle


class _Sender(Identity):
    """One component's messages, timed by its own clock, which in a simulation is not the tlog's."""

    def __init__(self) -> None:
        super().__init__()
        self._boot_ms = 0
        self._booted_s = 0.0
        # Rows that begin with the time, by the message or by the battery's number.
        self._rows: dict[str | int, list[tuple[float, ...]]] = defaultdict(list)

    def take(self, message: Any) -> None:
        super().take(message)
        match kind := message.get_type():
            case "LOCAL_POSITION_NED":
                self._advance(message.time_boot_ms)
                self._add(kind, message.vy, message.vx, -message.vz)
            case "GLOBAL_POSITION_INT" if message.lat or message.lon:
                self._advance(message.time_boot_ms)
                self._add(kind, message.vy / 100, message.vx / 100, -message.vz / 100)
                self._add("height", message.alt / 1000)
            case "EXTENDED_SYS_STATE" if message.landed_state:
                self._add(kind, message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND)
            case "SYS_STATUS":
                self._add(kind, *pack_of(message))
            case "BATTERY_STATUS":
                self._add(message.id + 1, *pack_of(message))

    def log(self, batteries: Collection[int]) -> PowerLog:
        if self.vehicle in (VehicleKind.SITL, VehicleKind.HARDWARE_IN_THE_LOOP):
            raise BadInputError(SIMULATED)
        if self.kind not in MULTIROTORS:
            raise BadInputError(f"is not of a multirotor: its MAV_TYPE is {self.kind}")
        rows = {key: np.array(samples) for key, samples in self._rows.items()}
        motions = [
            rows[key] for key in ("LOCAL_POSITION_NED", "GLOBAL_POSITION_INT") if key in rows
        ]
        if not motions:
            raise BadInputError(
                "has no velocity: neither LOCAL_POSITION_NED nor GLOBAL_POSITION_INT"
            )
        motion = max(motions, key=len)
        time_s = motion[:, 0]
        power_w, notes, doubts = total_power_w(time_s, _monitors(rows), batteries)
        if not any(isinstance(key, int) for key in rows):
            doubts += (_MAY_HAVE_WRAPPED,)

        def newest(key: str) -> Any:
            if key not in rows:
                return None
            return held(time_s, rows[key][:, 0], rows[key][:, 1], math.inf)

        return PowerLog(
            time_s=time_s,
            velocity_mps=motion[:, 1:],
            power_w=power_w,
            landed=newest("EXTENDED_SYS_STATE"),
            height_m=newest("height"),
            is_simulated=self.vehicle == VehicleKind.SIMULATOR,
            notes=notes,
            doubts=doubts,
        )

    def _advance(self, stamp_ms: int) -> None:
        """Move the clock to a stamp. After a reboot it goes on from where it was."""
        if stamp_ms < self._boot_ms - REBOOT_MS:
            self._booted_s += self._boot_ms / 1000
            self._boot_ms = stamp_ms
        self._boot_ms = max(self._boot_ms, stamp_ms)

    def _add(self, key: str | int, *values: float) -> None:
        self._rows[key].append((self._booted_s + self._boot_ms / 1000, *values))


def _monitors(rows: dict[str | int, Array]) -> list[Monitor]:
    """Return the monitors in a sender's rows. For a lone one, the faster SYS_STATUS stands in."""
    monitors = [Monitor(key, samples) for key, samples in rows.items() if isinstance(key, int)]
    monitors = [monitor for monitor in monitors if monitor.rows[:, 1].any()]
    if len(monitors) > 1 or not (status := rows.get("SYS_STATUS", np.zeros((0, 3))))[:, 1].any():
        return monitors
    status = status[status[:, 1] > 0]
    if not monitors:
        return [Monitor(1, status)]
    read_s, cells_v, _ = monitors[0].rows[monitors[0].rows[:, 1] > 0].T
    status[:, 1] = unwrapped_v(status[:, 1], np.interp(status[:, 0], read_s, cells_v))
    return [monitors[0]._replace(rows=status)]
