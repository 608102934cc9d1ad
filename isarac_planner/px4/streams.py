"""Setting the rates of the vehicle's streams, confirming them, and restoring them."""

import math
from collections import Counter
from dataclasses import dataclass

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.px4.client import Client

_OFF_US = -1  # PX4 also answers this for a stream without a limit, and before v1.17 it answers 0
_DEFAULT_US = 0
_RETRY_WALL_S = 0.4
_AT_ONCE = 8  # more would overflow a radio's buffer
_MAX_TRIES = 16
_LATE_ANSWERS = 3
_OPTIONAL = mavlink.MAVLINK_MSG_ID_CURRENT_MODE


@dataclass(frozen=True)
class Rates:
    needed_hz: dict[int, float]  # by message id
    spare_hz: float  # for each of SPARE_STREAMS
    probe_hz: float  # for measuring the link, whose echoes take their share of it
    bytes_per_s: int  # about what the link must carry at these rates


# Each needed stream's rate on a fast link and on a thin one, in Hz.
_RATES_HZ = {
    mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: (50, 20),
    # Only for its count of the frame's resets. It is six times the size of a position.
    mavlink.MAVLINK_MSG_ID_ODOMETRY: (20, 2),
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: (5, 1),
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: (10, 5),
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (5, 5),
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: (5, 2),
    mavlink.MAVLINK_MSG_ID_HOME_POSITION: (1, 0.5),
    mavlink.MAVLINK_MSG_ID_SYSTEM_TIME: (1, 0.5),
    # Whatever its rate, it comes at each change of mode and twice a second otherwise. PX4 before
    # v1.16 mostly lacks it.
    mavlink.MAVLINK_MSG_ID_CURRENT_MODE: (20, 20),
}
FULL = Rates({key: both[0] for key, both in _RATES_HZ.items()}, 1.0, 20.0, 10_000)
THIN = Rates({key: both[1] for key, both in _RATES_HZ.items()}, 0.5, 10.0, 4_000)

# The fast streams that we don't need. They are slowed and not stopped, since a ground station may
# share the link.
SPARE_STREAMS = frozenset(
    getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
    for name in (
        "ALTITUDE",
        "ATTITUDE",
        "ATTITUDE_TARGET",
        "DISTANCE_SENSOR",
        "ESC_INFO",
        "ESC_STATUS",
        "GPS2_RAW",
        "GPS_RAW_INT",
        "HIGHRES_IMU",
        "MOUNT_ORIENTATION",
        "NAV_CONTROLLER_OUTPUT",
        "OBSTACLE_DISTANCE",
        "OPTICAL_FLOW_RAD",
        "POSITION_TARGET_GLOBAL_INT",
        "POSITION_TARGET_LOCAL_NED",
        "RAW_RPM",
        "RC_CHANNELS",
        "SCALED_IMU",
        "SCALED_IMU2",
        "SCALED_IMU3",
        "SERVO_OUTPUT_RAW",
        "TIMESYNC",
        "VFR_HUD",
        "WIND_COV",
    )
    if hasattr(mavlink, f"MAVLINK_MSG_ID_{name}")  # pymavlink's releases differ in drafts
)


class Streams:
    """The vehicle's stream intervals. Each is read back, since an ack does not name its stream."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._found_us: dict[int, int] = {}  # each stream's interval before we came
        self._changed_us: dict[int, int] = {}  # what we have asked for in its place
        self._pending_us: dict[int, int] = {}
        self._tries: Counter[int] = Counter()
        self._doubts: Counter[int] = Counter()
        self._slowed: set[int] = set()
        self._spare_us = 0
        self._is_restoring = False
        self.unconfirmed: set[int] = set()  # the streams that we need, and gave up on
        self._sent_wall_s = -math.inf

    @property
    def is_settled(self) -> bool:
        """Whether every interval is settled, except that of CURRENT_MODE, which PX4 may lack."""
        return self._pending_us.keys() <= {_OPTIONAL}

    @property
    def is_as_found(self) -> bool:
        return not self._changed_us

    def want(self, rates: Rates) -> None:
        """Start over with these rates. Each spare stream is slowed once it is seen."""
        self._spare_us = round(1e6 / rates.spare_hz)
        self.unconfirmed.clear()
        self._begin({key: round(1e6 / rate_hz) for key, rate_hz in rates.needed_hz.items()})
        self._slowed.clear()

    def restore(self) -> None:
        """Ask for the old intervals from now on; the fastest last, since it may flood the link."""
        if not self._is_restoring:
            self._is_restoring = True
            # A match for one of these may be a late answer from before our change.
            self._doubts = Counter(dict.fromkeys(self._pending_us, _LATE_ANSWERS))
            slowest_first = sorted(self._changed_us, key=lambda key: -self._found_us[key])
            self._begin({key: self._found_us[key] for key in slowest_first})

    def poll(self, wall_s: float) -> None:
        telemetry = self._client.telemetry
        if not self._is_restoring:
            for key in (SPARE_STREAMS & telemetry.message_ids) - self._slowed:
                self._slowed.add(key)
                self._pending_us[key] = self._spare_us
        while telemetry.intervals_us:
            key, interval_us = telemetry.intervals_us.popleft()
            if key in self._pending_us:
                self._take_answer(key, interval_us)
        if self._pending_us and wall_s - self._sent_wall_s >= _RETRY_WALL_S:
            self._sent_wall_s = wall_s
            least_tried = sorted(self._pending_us, key=self._tries.__getitem__)
            for key in least_tried if self._is_restoring else least_tried[:_AT_ONCE]:
                self._ask(key)

    def _begin(self, intervals_us: dict[int, int]) -> None:
        self._pending_us = intervals_us
        self._tries.clear()
        self._sent_wall_s = -math.inf

    def _take_answer(self, key: int, interval_us: int) -> None:
        wanted_us = self._pending_us[key]
        if key not in self._found_us:
            is_unlimited = interval_us <= 0 and key in self._client.telemetry.message_ids
            self._found_us[key] = _DEFAULT_US if is_unlimited else interval_us or _OFF_US
        if wanted_us == _DEFAULT_US:
            is_done = not _is_close(interval_us, self._changed_us[key])
        elif wanted_us == _OFF_US:
            is_done = interval_us <= 0
        elif key in SPARE_STREAMS and not self._is_restoring:
            is_done = interval_us >= 0.99 * wanted_us
        else:
            is_done = _is_close(interval_us, wanted_us)
        self._doubts[key] -= 1
        if not is_done or self._doubts[key] >= 0:
            self._ask(key)
            return
        del self._pending_us[key]
        if self._is_restoring:
            del self._changed_us[key]
        if not self._is_restoring and (untried := self._pending_us.keys() - self._tries.keys()):
            self._ask(min(untried))

    def _ask(self, key: int) -> None:
        self._tries[key] += 1
        if self._tries[key] > _MAX_TRIES:
            del self._pending_us[key]
            if not self._is_restoring and key not in {*SPARE_STREAMS, _OPTIONAL}:
                self.unconfirmed.add(key)
            return
        if self._tries[key] > _MAX_TRIES / 2:  # a flooded link may drop every answer
            self._found_us.setdefault(key, _DEFAULT_US)
        if key in self._found_us:
            wanted_us = self._pending_us[key]
            self._client.command_long(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, key, wanted_us)
            if not self._is_restoring:
                self._changed_us[key] = wanted_us
        # MAVLink has replaced the first of these with the second, which PX4 has since v1.17.
        firmware = self._client.telemetry.firmware
        is_old = not (firmware and firmware.version and firmware.version[:2] >= (1, 17))
        if is_old or self._tries[key] > _MAX_TRIES / 4:
            self._client.command_long(mavlink.MAV_CMD_GET_MESSAGE_INTERVAL, key)
        else:
            self._client.command_long(
                mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_MESSAGE_INTERVAL, key
            )


def _is_close(ours_us: int, theirs_us: int) -> bool:
    """Return whether two intervals agree. PX4 rounds one through a single-precision rate."""
    return math.isclose(ours_us, theirs_us, rel_tol=0.01)
