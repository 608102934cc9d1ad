"""One autopilot's messages, folded into its newest state."""

import struct
from collections import deque
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.state import Firmware, Mode, Vehicle
from isarac_planner.px4 import frames
from isarac_planner.px4.batteries import Batteries
from isarac_planner.px4.frames import FrameResets
from isarac_planner.px4.protocol import decode_firmware, decode_mode
from isarac_planner.route.track import Motion
from isarac_planner.site.geodesy import Origin

_WRAP_MS = 2**32
_REORDERED_MS = 1000  # a stamp further behind than this was not merely overtaken
_STAMPS_OF_A_REBOOT = 3
_LEAST_UTC_S = 1e9  # an earlier date is that of a clock which no GNSS has set
_REQUESTS = (
    mavlink.MAV_CMD_SET_MESSAGE_INTERVAL,
    mavlink.MAV_CMD_GET_MESSAGE_INTERVAL,
    mavlink.MAV_CMD_REQUEST_MESSAGE,
)
MULTIROTORS = (2, 3, 4, 13, 14, 15, 29, 35, 43)  # MAV_TYPE, helicopters included
_NO_SUCH_PARAMETER = 1  # MAV_PARAM_ERROR_DOES_NOT_EXIST


class Telemetry:
    """The newest state that the vehicle has reported.

    Its times never run backwards: after a reboot they go on from where they were.
    """

    def __init__(self) -> None:
        self.motion: Motion | None = None
        self.attitude_wxyz = np.zeros(0)  # ENU from FLU; empty until it is known
        self.body_rates_flu_radps = np.zeros(3)
        self.resets = FrameResets()
        self.batteries = Batteries()
        self.fix: Origin | None = None
        self.home: Origin | None = None  # where the autopilot takes home to be
        self.firmware: Firmware | None = None
        self.parameters: dict[str, float] = {}  # every one that was reported, to whomever
        self.absent_parameters: set[str] = set()  # those that PX4 said it does not have
        self.newest: dict[str, Any] = {}  # the newest message of each type
        self.message_ids: set[int] = set()  # of all that have come
        self.intervals_us: deque[tuple[int, int]] = deque(maxlen=200)  # by message id, as answered
        # Of each answered TIMESYNC request: its stamp, and the autopilot's time as it answered.
        self.echoes: deque[tuple[int, float]] = deque(maxlen=200)
        # These are counts. Only a heartbeat reports the mode together with the arming state.
        self.messages = self.mode_reports = self.positions = self.acks = self.reboots = 0
        self.booted_s = 0.0  # when the autopilot's own clock was last at zero
        self.utc_offset_s: float | None = None  # UTC, in seconds since 1970, less our time
        self.texts: list[str] = []
        self._custom_mode = 0
        self._is_overridden = False
        self._warns_as_critical = False
        self._landed: bool | None = None
        self._battery_fraction: float | None = None
        self._boot_ms = 0  # not wrapped
        self._early_stamps = 0  # in a row, and far behind `_boot_ms`
        self._yaw_rad = 0.0
        self._refusal = ""
        self._refusals = 0

    @property
    def missing(self) -> list[str]:
        """The messages still awaited before there is a Vehicle."""
        known = {
            "HEARTBEAT": "HEARTBEAT" in self.newest,
            "LOCAL_POSITION_NED": self.motion is not None,
            "ATTITUDE_QUATERNION": self.attitude_wxyz.size > 0,
            "EXTENDED_SYS_STATE": self._landed is not None,
        }
        return [name for name, seen in known.items() if not seen]

    @property
    def is_armed(self) -> bool:
        heartbeat = self.newest.get("HEARTBEAT")
        return bool(heartbeat and heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def has_sticks(self) -> bool:
        """Whether PX4 hears a remote control or a joystick just now."""
        status = self.newest.get("SYS_STATUS")
        receiver = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        return bool(status and status.onboard_control_sensors_present & receiver)

    def vehicle(self) -> Vehicle | None:
        if self.missing or self.motion is None:
            return None
        heartbeat = self.newest["HEARTBEAT"]
        status = heartbeat.system_status
        armed = self.is_armed
        alert = status == mavlink.MAV_STATE_CRITICAL and self._warns_as_critical
        is_grave = status >= mavlink.MAV_STATE_CRITICAL and not alert
        return Vehicle(
            motion=self.motion,
            yaw_rad=self._yaw_rad,
            mode=decode_mode(self._custom_mode),
            armed=armed,
            can_arm=status == mavlink.MAV_STATE_STANDBY,
            failsafe=is_grave or (armed and self._is_overridden),
            landed=bool(self._landed),
            mode_reports=self.mode_reports,
            frame_shift_m=self.resets.shift_m,
            battery_fraction=self._battery_fraction,
            fix=self.fix,
            is_multirotor=heartbeat.type in MULTIROTORS,
            remark="; ".join(filter(None, [self._refusal, *self.texts[-2:]])),
            alert=alert,
            refusals=self._refusals,
            acks=self.acks,
            battery_power_w=self.batteries.power_w,
        )

    def forget_setup(self) -> None:
        """Drop what a restarted vehicle must tell us anew."""
        self.firmware = self.fix = self.home = None
        self.parameters.clear()
        self.absent_parameters.clear()
        self.newest.pop("SYS_STATUS", None)
        self.batteries = Batteries()

    def update(self, message: Any) -> None:
        self.messages += 1
        self.newest[kind := message.get_type()] = message
        if kind != "TIMESYNC" or not message.tc1:  # an echo is not of the stream
            self.message_ids.add(message.get_msgId())
        match kind:
            case "HEARTBEAT":
                self._heartbeat(message)
            case "CURRENT_MODE":  # which PX4 before v1.16 mostly lacks
                self._custom_mode = message.custom_mode
                self._is_overridden = message.intended_custom_mode not in (0, message.custom_mode)
            case "LOCAL_POSITION_NED":
                self._position(message)
            case "ODOMETRY" if message.frame_id == mavlink.MAV_FRAME_LOCAL_NED:
                position_m = frames.ned_to_enu(np.array([message.x, message.y, message.z]))
                if np.isfinite(position_m).all():
                    self.resets.count(message.reset_counter, message.time_usec / 1e6, position_m)
            case "GLOBAL_POSITION_INT" if message.lat or message.lon:
                self.fix = Origin(message.lat / 1e7, message.lon / 1e7, message.alt / 1000)
            case "HOME_POSITION":
                self.home = Origin(
                    message.latitude / 1e7, message.longitude / 1e7, message.altitude / 1000
                )
            case "SYSTEM_TIME" if self.motion and message.time_unix_usec / 1e6 > _LEAST_UTC_S:
                lag_ms = (self._boot_ms - message.time_boot_ms + _WRAP_MS // 2) % _WRAP_MS
                time_s = self.motion.time_s - (lag_ms - _WRAP_MS // 2) / 1000
                self.utc_offset_s = message.time_unix_usec / 1e6 - time_s
            case "ATTITUDE_QUATERNION":
                self._attitude(message)
            case "EXTENDED_SYS_STATE":
                self._landed = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
            case "SYS_STATUS" | "BATTERY_STATUS":
                self.batteries.take(message, self.motion.time_s if self.motion else 0.0)
                if kind == "SYS_STATUS":  # which PX4 gives for its emptiest battery
                    percent = message.battery_remaining
                    self._battery_fraction = percent / 100 if percent >= 0 else None
            case _:
                self._answer(kind, message)

    def _answer(self, kind: str, message: Any) -> None:
        """Record a message that comes on request or on an event."""
        match kind:
            case "STATUSTEXT":
                # PX4 splits a long text into numbered chunks.
                head = self.texts.pop() if message.chunk_seq and self.texts else ""
                self.texts.append((head + message.text).rstrip("\t\n"))
            case "COMMAND_ACK" if message.command in _REQUESTS:
                self.acks += 1
            case "COMMAND_ACK":
                self.acks += 1
                result = mavlink.enums["MAV_RESULT"].get(message.result)
                self._refusal = result.name if result and message.result else ""
                self._refusals += bool(self._refusal)
            case "AUTOPILOT_VERSION" if heartbeat := self.newest.get("HEARTBEAT"):
                in_loop = bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)
                self.firmware = decode_firmware(message, is_in_the_loop=in_loop)
                if self.firmware.version and self.firmware.is_before(1, 15):
                    self._warns_as_critical = True
            case "PARAM_VALUE":
                self.parameters[message.param_id] = _parameter_value(message)
            case "PARAM_ERROR" if message.error == _NO_SUCH_PARAMETER:
                self.absent_parameters.add(message.param_id)
            case "MESSAGE_INTERVAL":
                self.intervals_us.append((message.message_id, message.interval_us))
            case "TIMESYNC" if message.tc1:
                self.echoes.append((message.ts1, message.tc1 / 1e9))

    def _heartbeat(self, message: Any) -> None:
        self._custom_mode = message.custom_mode
        self.mode_reports += 1
        # Every real failsafe leaves Offboard, so this one is a warning, whatever the version.
        is_critical = message.system_status == mavlink.MAV_STATE_CRITICAL
        if is_critical and decode_mode(message.custom_mode) == Mode.OFFBOARD:
            self._warns_as_critical = True

    def _position(self, message: Any) -> None:
        state_ned = np.array(
            [[message.x, message.y, message.z], [message.vx, message.vy, message.vz]]
        )
        if not np.isfinite(state_ned).all() or not self._advance(message.time_boot_ms):
            return
        self.positions += 1
        time_s = self.booted_s + self._boot_ms / 1000
        motion = Motion(time_s, *map(frames.ned_to_enu, state_ned))
        if steady := self.resets.steady(motion):
            self.motion = steady
        elif last := self.motion:  # it may be a jump of the frame; coast until that is known
            flown_m = (last.velocity_mps + motion.velocity_mps) / 2 * (time_s - last.time_s)
            self.motion = Motion(time_s, last.position_m + flown_m, motion.velocity_mps)

    def _advance(self, stamp_ms: int) -> bool:
        """Move the clock to a position's stamp. Return False if the stamp is not the newest."""
        step_ms = (stamp_ms - self._boot_ms) % _WRAP_MS
        if self.motion is None or 0 < step_ms < _WRAP_MS // 2:
            self._boot_ms += step_ms
            self._early_stamps = 0
            return True
        self._early_stamps += 0 < step_ms < _WRAP_MS - _REORDERED_MS
        if self._early_stamps < _STAMPS_OF_A_REBOOT:
            return False
        self.reboots += 1
        self.booted_s = self.motion.time_s
        self.utc_offset_s = None
        self._boot_ms = stamp_ms
        self._early_stamps = 0
        self.resets = FrameResets()
        return True

    def _attitude(self, message: Any) -> None:
        ned_from_frd = np.array([message.q1, message.q2, message.q3, message.q4])
        if np.isfinite(ned_from_frd).all():
            self.attitude_wxyz = frames.attitude_ned_to_enu(ned_from_frd)
            self._yaw_rad = frames.yaw_of(self.attitude_wxyz)
            rates_frd = np.array([message.rollspeed, message.pitchspeed, message.yawspeed])
            self.body_rates_flu_radps = frames.frd_to_flu(rates_frd)


def _parameter_value(message: Any) -> float:
    """Return a PARAM_VALUE's value. PX4 puts an integer's bytes in the float, where -1 is NaN."""
    if message.param_type != mavlink.MAV_PARAM_TYPE_INT32:
        return float(message.param_value)
    packet = message.get_msgbuf()
    is_v2 = packet[0] == mavlink.PROTOCOL_MARKER_V2
    header = mavlink.HEADER_LEN_V2 if is_v2 else mavlink.HEADER_LEN_V1
    return int(struct.unpack_from("<i", packet, header)[0])
