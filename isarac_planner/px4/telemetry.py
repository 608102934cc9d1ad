"""One autopilot's messages, folded into its newest state."""

from typing import Any

import numpy as np
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.vehicle import Motion, Vehicle
from isarac_planner.px4 import frames
from isarac_planner.px4.frame_resets import FrameResets
from isarac_planner.px4.modes import decode_mode
from isarac_planner.site.geodesy import Origin

_WRAP_MS = 2**32
_REQUESTS = (mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAV_CMD_REQUEST_MESSAGE)
_MULTIROTORS = (2, 3, 4, 13, 14, 15, 29, 35, 43)  # MAV_TYPE, helicopters included


class Telemetry:
    def __init__(self) -> None:
        self.motion: Motion | None = None
        self.attitude_wxyz = np.zeros(0)  # ENU from FLU; empty until it is known
        self.body_rates_flu_radps = np.zeros(3)
        self.resets = FrameResets()
        self.fix: Origin | None = None
        self.messages = self.mode_reports = 0  # how many have come
        self.streams_mode = False  # PX4 before 1.15 has no CURRENT_MODE
        self._custom_mode, self._is_overridden = 0, False
        self.texts: list[str] = []
        self._heartbeat: Any = None
        self._landed: bool | None = None
        self._battery_fraction: float | None = None
        self._boot_ms = 0  # not wrapped
        self._yaw_rad = 0.0
        self._refusal = ""

    @property
    def missing(self) -> list[str]:
        """The messages still awaited before there is a Vehicle."""
        known = {
            "HEARTBEAT": self._heartbeat is not None,
            "LOCAL_POSITION_NED": self.motion is not None,
            "ATTITUDE_QUATERNION": self.attitude_wxyz.size > 0,
            "EXTENDED_SYS_STATE": self._landed is not None,
        }
        return [name for name, seen in known.items() if not seen]

    def vehicle(self) -> Vehicle | None:
        if self.missing or self.motion is None:
            return None
        status = self._heartbeat.system_status
        armed = bool(self._heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        return Vehicle(
            motion=self.motion,
            yaw_rad=self._yaw_rad,
            mode=decode_mode(self._custom_mode),
            armed=armed,
            can_arm=status == mavlink.MAV_STATE_STANDBY,
            failsafe=status >= mavlink.MAV_STATE_CRITICAL or (armed and self._is_overridden),
            landed=bool(self._landed),
            mode_reports=self.mode_reports,
            frame_shift_m=self.resets.shift_m,
            battery_fraction=self._battery_fraction,
            fix=self.fix,
            is_multirotor=self._heartbeat.type in _MULTIROTORS,
            remark="; ".join(filter(None, [self._refusal, *self.texts[-2:]])),
        )

    def update(self, message: Any) -> None:
        self.messages += 1
        match message.get_type():
            case "HEARTBEAT":
                self._heartbeat, self._custom_mode = message, message.custom_mode
                self.mode_reports += 1
            case "CURRENT_MODE":
                self._custom_mode, self.streams_mode = message.custom_mode, True
                self._is_overridden = message.intended_custom_mode not in (0, message.custom_mode)
                self.mode_reports += 1
            case "LOCAL_POSITION_NED":
                self._position(message)
            case "ODOMETRY" if message.frame_id == mavlink.MAV_FRAME_LOCAL_NED:
                position_m = frames.ned_to_enu(np.array([message.x, message.y, message.z]))
                if np.isfinite(position_m).all():
                    self.resets.count(message.reset_counter, message.time_usec / 1e6, position_m)
            case "GLOBAL_POSITION_INT" if message.lat or message.lon:
                self.fix = Origin(message.lat / 1e7, message.lon / 1e7, message.alt / 1000)
            case "ATTITUDE_QUATERNION":
                self._attitude(message)
            case "EXTENDED_SYS_STATE":
                self._landed = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
            case "SYS_STATUS":
                percent = message.battery_remaining
                self._battery_fraction = percent / 100 if percent >= 0 else None
            case "STATUSTEXT":
                # PX4 splits a long text into numbered chunks.
                head = self.texts.pop() if message.chunk_seq and self.texts else ""
                self.texts.append((head + message.text).rstrip("\t\n"))
            case "COMMAND_ACK" if message.command not in _REQUESTS:
                result = mavlink.enums["MAV_RESULT"].get(message.result)
                self._refusal = result.name if result and message.result else ""

    def _position(self, message: Any) -> None:
        state_ned = np.array(
            [[message.x, message.y, message.z], [message.vx, message.vy, message.vz]]
        )
        step_ms = (message.time_boot_ms - self._boot_ms) % _WRAP_MS
        overtaken = self.motion is not None and not 0 < step_ms < _WRAP_MS // 2
        if np.isfinite(state_ned).all() and not overtaken:
            self._boot_ms += step_ms
            motion = Motion(self._boot_ms / 1000, *map(frames.ned_to_enu, state_ned))
            self.motion = self.resets.steady(motion) or self.motion

    def _attitude(self, message: Any) -> None:
        ned_from_frd = np.array([message.q1, message.q2, message.q3, message.q4])
        if np.isfinite(ned_from_frd).all():
            self.attitude_wxyz = frames.attitude_ned_to_enu(ned_from_frd)
            self._yaw_rad = frames.yaw_of(self.attitude_wxyz)
            rates_frd = np.array([message.rollspeed, message.pitchspeed, message.yawspeed])
            self.body_rates_flu_radps = frames.frd_to_flu(rates_frd)
