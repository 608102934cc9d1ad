"""MAVLink 2 to and from one PX4 vehicle. It owns no socket: bytes come in and go out."""

from collections.abc import Callable
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from isarac_planner.flight.vehicle import Command, Setpoint
from isarac_planner.px4 import frames
from isarac_planner.px4.modes import encode_command
from isarac_planner.px4.telemetry import Telemetry

SYSTEM_ID = 245
COMPONENT_ID = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
PASS_START_NAME = b"pass_start"

_STREAM_RATES_HZ = {
    mavlink.MAVLINK_MSG_ID_HEARTBEAT: 5,  # at PX4's 1 Hz, a takeover would go unseen for a second
    mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 50,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: 10,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 5,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 2,
}


class Client:
    def __init__(self, write: Callable[[bytes], None], log: Callable[[bytes], None]) -> None:
        """`write` sends a packet; `log` is given every packet, sent or received."""
        self._write, self._log = write, log
        self._mav = mavlink.MAVLink(self, SYSTEM_ID, COMPONENT_ID)
        self._mav.robust_parsing = True
        self.telemetry = Telemetry()
        self.autopilots: list[tuple[int, int]] = []  # (system, component); the first is ours

    def write(self, packet: bytes) -> None:
        """Called by pymavlink with each packet that it has encoded."""
        self._write(packet)
        self._log(packet)

    def receive(self, data: bytes) -> None:
        for message in self._mav.parse_buffer(data) or []:
            if message.get_type() != "BAD_DATA":
                self._log(bytes(message.get_msgbuf()))
                self._dispatch(message)

    def _dispatch(self, message: Any) -> None:
        source = message.get_srcSystem(), message.get_srcComponent()
        is_px4 = (
            message.get_type() == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_PX4
        )
        if is_px4 and source not in self.autopilots:
            self.autopilots.append(source)
        if self.autopilots and source == self.autopilots[0]:
            self.telemetry.update(message)

    def send_heartbeat(self) -> None:
        # PX4 sends its texts only to a link with a ground station on it.
        self._mav.heartbeat_send(
            mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE
        )

    def request_streams(self) -> None:
        for message_id, rate_hz in _STREAM_RATES_HZ.items():
            self._command_long(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, [message_id, 1e6 / rate_hz])

    def send_command(self, command: Command) -> None:
        self._command_long(*encode_command(command))

    def send_setpoint(self, time_s: float, setpoint: Setpoint) -> None:
        self._mav.set_position_target_local_ned_send(
            _wrapped_ms(time_s),
            *self.autopilots[0],
            mavlink.MAV_FRAME_LOCAL_NED,
            0,  # no field is to be ignored
            *frames.enu_to_ned(setpoint.position_m),
            *frames.enu_to_ned(setpoint.velocity_mps),
            *frames.enu_to_ned(setpoint.acceleration_mps2),
            frames.yaw_enu_to_ned(setpoint.yaw_rad),
            -setpoint.yaw_rate_radps,
        )

    def announce_pass(self, time_s: float, pass_start_s: float) -> None:
        """Put the seconds until the pass in the logs. The simulator times its faults from this."""
        self._mav.named_value_float_send(
            _wrapped_ms(time_s), PASS_START_NAME, pass_start_s - time_s
        )

    def _command_long(self, command: int, parameters: list[float]) -> None:
        padded = [*parameters, *[0.0] * (7 - len(parameters))]
        self._mav.command_long_send(*self.autopilots[0], command, 0, *padded)


def _wrapped_ms(time_s: float) -> int:
    return round(time_s * 1000) % 2**32
