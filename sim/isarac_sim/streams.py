"""The telemetry that the stand-in sends, at PX4's default rates up to one message a step."""

import math
import time
from collections.abc import Callable
from typing import Any

from pymavlink.dialects.v20 import development as mavlink
from transforms3d.euler import euler2quat

from isarac_sim.airframe import Airframe
from isarac_sim.commander import Commander
from isarac_sim.navigator import Mode
from isarac_sim.storage import MISSION

_PREARM_CHECK = 1 << 28
_INERTIAL, _GPS, _RC = 0b1111, 1 << 5, 1 << 16  # bits of SYS_STATUS
_MARK = list(b"isarac stand-in".ljust(18, b"\0"))  # as uid2, so that no one takes us for PX4


class Streams:
    def __init__(self, commander: Commander, airframe: Airframe) -> None:
        # Its UTC starts as this computer's, and then runs at the simulation's pace.
        self.utc_offset_s = time.time() - commander.time_s
        self._commander, self._airframe, self._globe = commander, airframe, commander.storage.globe
        self._px4 = commander.failsafes.version
        self._sources: dict[int, tuple[Callable[[], Any], float]] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: (self._heartbeat, 1),
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: (self._local_position, 30),
            mavlink.MAVLINK_MSG_ID_ODOMETRY: (self._odometry, 30),
            mavlink.MAVLINK_MSG_ID_ATTITUDE: (self._attitude, 100),
            mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: (self._quaternion, 50),
            mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: (self._global_position, 50),
            mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: (self._receiver, 8),
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: (self._status, 5),
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: (self._extended_state, 5),
            mavlink.MAVLINK_MSG_ID_BATTERY_STATUS: (self._battery, 0.5),
            mavlink.MAVLINK_MSG_ID_HOME_POSITION: (self._home, 0.5),
            mavlink.MAVLINK_MSG_ID_CURRENT_MODE: (self._current_mode, 0.5),
            mavlink.MAVLINK_MSG_ID_MISSION_CURRENT: (self._mission_current, 1),
            mavlink.MAVLINK_MSG_ID_SYSTEM_TIME: (self._system_time, 1),
            mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN: (self._origin, 0),
            mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION: (self._version, 0),
        }
        if not self._px4.has_current_mode:
            del self._sources[mavlink.MAVLINK_MSG_ID_CURRENT_MODE]
        self._period_s: dict[int, float] = {}
        self._due_s: dict[int, float] = {}
        self._shown_modes: tuple[Mode, Mode] | None = None
        self._shown_modes_s = 0.0
        for message_id in self._sources:
            self._set_interval(message_id, 0)

    def set_interval(self, message_id: int, interval_us: float) -> bool:
        """Obey MAV_CMD_SET_MESSAGE_INTERVAL: negative stops the stream, and zero restores it."""
        if message_id not in self._sources or message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            return False
        self._set_interval(message_id, interval_us)
        return True

    def _set_interval(self, message_id: int, interval_us: float) -> None:
        default_hz = self._sources[message_id][1]  # zero for a message that must be asked for
        period_s = interval_us / 1e6 or (1 / default_hz if default_hz else -1)
        self._period_s[message_id] = period_s
        self._due_s[message_id] = self._commander.time_s if period_s > 0 else math.inf

    def interval(self, message_id: int) -> Any:
        """Return the MESSAGE_INTERVAL of a stream."""
        period_s = self._period_s.get(message_id, -1)
        interval_us = round(period_s * 1e6) if period_s > 0 else self._px4.interval_when_off
        return mavlink.MAVLink_message_interval_message(message_id, interval_us)

    def _slowing(self) -> float:
        """Return the factor by which PX4 slows every stream but HEARTBEAT, to fit MAV_0_RATE."""
        if not (allowed_bytes_per_s := self._commander.parameters["MAV_0_RATE"]):
            return 1.0
        bytes_per_s = sum(
            (mavlink.mavlink_map[key].unpacker.size + 12) / period_s
            for key, period_s in self._period_s.items()
            if period_s > 0
        )
        return min(max(bytes_per_s / allowed_bytes_per_s, 1.0), 20.0)

    def one(self, message_id: int) -> Any | None:
        return self._sources[message_id][0]() if message_id in self._sources else None

    def due(self) -> list[Any]:
        now_s = self._commander.time_s
        ready = [key for key, due_s in self._due_s.items() if due_s <= now_s + 1e-6]
        slowing = self._slowing()
        for key in ready:
            period_s = self._period_s[key] * (slowing if key else 1.0)  # HEARTBEAT's id is 0
            self._due_s[key] = max(self._due_s[key] + period_s, now_s)
        reached = self._commander.navigator.reached
        events = [mavlink.MAVLink_mission_item_reached_message(index) for index in reached]
        reached.clear()
        return [*filter(None, map(self.one, ready)), *events]

    @property
    def _boot_ms(self) -> int:
        return round(self._commander.time_s * 1000) % 2**32

    def _system_time(self) -> Any:
        unix_us = round((self._commander.time_s + self.utc_offset_s) * 1e6)
        return mavlink.MAVLink_system_time_message(unix_us, self._boot_ms)

    def _heartbeat(self) -> Any:
        commander = self._commander
        flags = 81 if commander.mode.needs_sticks else 17 if commander.mode == Mode.OFFBOARD else 29
        if commander.armed:
            flags |= mavlink.MAV_MODE_FLAG_SAFETY_ARMED
            warns = self._px4.warns_as_critical and commander.failsafes.has_warning
            is_critical = commander.failsafe or warns
            state = mavlink.MAV_STATE_CRITICAL if is_critical else mavlink.MAV_STATE_ACTIVE
        else:
            state = mavlink.MAV_STATE_STANDBY if commander.can_arm else mavlink.MAV_STATE_UNINIT
        return mavlink.MAVLink_heartbeat_message(
            mavlink.MAV_TYPE_QUADROTOR,
            mavlink.MAV_AUTOPILOT_PX4,
            flags,
            commander.mode.custom_mode,
            state,
            3,
        )

    def _current_mode(self) -> Any | None:
        """Return a CURRENT_MODE, but only on a change or every half second, whatever its rate."""
        commander = self._commander
        modes = commander.mode, commander.intended if commander.failsafe else commander.mode
        if modes == self._shown_modes and commander.time_s < self._shown_modes_s + 0.5:
            return None
        self._shown_modes, self._shown_modes_s = modes, commander.time_s
        return mavlink.MAVLink_current_mode_message(0, *(mode.custom_mode for mode in modes))

    def _state(self) -> tuple[float, ...]:
        airframe = self._airframe
        position_m = airframe.estimated_position_m + airframe.frame_shift_m
        return *position_m.tolist(), *airframe.estimated_velocity_mps.tolist()

    def _local_position(self) -> Any:
        return mavlink.MAVLink_local_position_ned_message(self._boot_ms, *self._state())

    def _odometry(self) -> Any:
        airframe, state, unknown = self._airframe, self._state(), [math.nan] * 21
        return mavlink.MAVLink_odometry_message(
            round(self._commander.time_s * 1e6),
            *[mavlink.MAV_FRAME_LOCAL_NED] * 2,
            *state[:3],
            euler2quat(*airframe.euler_rad()),
            *state[3:],
            *(0.0, 0.0, airframe.yaw_rate_radps),
            *(unknown, unknown),
            airframe.frame_resets % 256,
        )

    def _origin(self) -> Any:
        origin = self._globe.geodetic(-self._airframe.frame_shift_m)
        return mavlink.MAVLink_gps_global_origin_message(*origin)

    def _mission_current(self) -> Any:
        total = len(self._commander.storage.items[MISSION])
        index = min(self._commander.navigator.mission_index, max(total - 1, 0))
        return mavlink.MAVLink_mission_current_message(index, total or 65535)

    def _version(self) -> Any:
        abilities = (
            mavlink.MAV_PROTOCOL_CAPABILITY_MISSION_INT
            | mavlink.MAV_PROTOCOL_CAPABILITY_COMMAND_INT
            | mavlink.MAV_PROTOCOL_CAPABILITY_PARAM_ENCODE_BYTEWISE
            | mavlink.MAV_PROTOCOL_CAPABILITY_SET_POSITION_TARGET_LOCAL_NED
            | mavlink.MAV_PROTOCOL_CAPABILITY_MAVLINK2
            | mavlink.MAV_PROTOCOL_CAPABILITY_MISSION_FENCE
        )
        return mavlink.MAVLink_autopilot_version_message(
            abilities, self._px4.number, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 1, _MARK
        )

    def _attitude(self) -> Any:
        rates = 0.0, 0.0, self._airframe.yaw_rate_radps
        return mavlink.MAVLink_attitude_message(self._boot_ms, *self._airframe.euler_rad(), *rates)

    def _quaternion(self) -> Any:
        rates = 0.0, 0.0, self._airframe.yaw_rate_radps
        attitude = euler2quat(*self._airframe.euler_rad())
        return mavlink.MAVLink_attitude_quaternion_message(self._boot_ms, *attitude, *rates)

    def _global_position(self) -> Any:
        airframe = self._airframe
        return mavlink.MAVLink_global_position_int_message(
            self._boot_ms,
            *self._globe.geodetic(airframe.estimated_position_m),
            round(self._commander.navigator.height_m * 1000),
            *(
                min(max(round(speed * 100), -32767), 32767)
                for speed in airframe.estimated_velocity_mps
            ),
            round(math.degrees(airframe.yaw_rad) * 100) % 36000,
        )

    def _receiver(self) -> Any:
        """Return a GPS_RAW_INT. The globe has no geoid, so its sea lies on the ellipsoid."""
        place = self._globe.geodetic(self._airframe.estimated_position_m)
        fix_type = mavlink.GPS_FIX_TYPE_3D_FIX if self._airframe.has_gps else 0
        time_us = round(self._commander.time_s * 1e6)
        return mavlink.MAVLink_gps_raw_int_message(
            time_us, fix_type, *place, *[65535] * 4, 255, alt_ellipsoid=place[2]
        )

    def _home(self) -> Any:
        home_m = self._commander.navigator.home_m
        return mavlink.MAVLink_home_position_message(
            *self._globe.geodetic(home_m),
            *(home_m + self._airframe.frame_shift_m),
            [1, 0, 0, 0],
            0,
            0,
            0,
        )

    def _charge(self) -> tuple[int, int, int]:
        """Return a four-cell pack's millivolts, centiamperes and percent."""
        fraction = self._airframe.battery_fraction
        millivolts = round(14_400 + 1800 * fraction)
        centiamperes = round(1e5 * self._airframe.power_w / millivolts)
        return millivolts, centiamperes if centiamperes < 2**15 else -1, round(100 * fraction)

    def _status(self) -> Any:
        millivolts, centiamperes, percent = self._charge()
        commander, present = self._commander, _PREARM_CHECK | _INERTIAL | _GPS
        health = _INERTIAL | _GPS * commander.has_position | _PREARM_CHECK * commander.can_arm
        # A pilot is taken to stand by, until sticks have been heard and are then lost.
        failsafes = commander.failsafes
        if math.isinf(failsafes.sticks_s) or failsafes.has_sticks(commander.time_s):
            present, health = present | _RC, health | _RC
        return mavlink.MAVLink_sys_status_message(
            present, present, health, 0, millivolts, centiamperes, percent, 0, 0, 0, 0, 0, 0
        )

    def _battery(self) -> Any:
        millivolts, centiamperes, percent = self._charge()
        return mavlink.MAVLink_battery_status_message(
            0, 0, 0, 32767, [millivolts] + [65535] * 9, centiamperes, -1, -1, percent
        )

    def _extended_state(self) -> Any:
        commander = self._commander
        state = mavlink.MAV_LANDED_STATE_IN_AIR
        if commander.landed:
            state = mavlink.MAV_LANDED_STATE_ON_GROUND
        elif commander.mode == Mode.TAKEOFF:
            state = mavlink.MAV_LANDED_STATE_TAKEOFF
        elif commander.navigator.is_landing:
            state = mavlink.MAV_LANDED_STATE_LANDING
        return mavlink.MAVLink_extended_sys_state_message(0, state)
