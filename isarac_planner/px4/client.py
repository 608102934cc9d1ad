"""MAVLink 2 to and from one PX4 vehicle. It owns no socket: bytes come in and go out."""

from collections import deque
from collections.abc import Callable
from typing import Any

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.vehicle import Command, Setpoint
from isarac_planner.px4 import frames
from isarac_planner.px4.modes import encode_command
from isarac_planner.px4.telemetry import Telemetry

SYSTEM_ID = 245
COMPONENT_ID = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
PASS_START_NAME = b"pass_start"
LISTEN_WALL_S = 1.5  # long enough to hear a second vehicle's heartbeat

_STREAM_RATES_HZ = {
    # PX4 will not speed HEARTBEAT up, and at 1 Hz a takeover would go unseen for a second. This
    # message, of the development dialect, comes at each change and twice a second otherwise.
    mavlink.MAVLINK_MSG_ID_CURRENT_MODE: 20,
    mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 50,
    mavlink.MAVLINK_MSG_ID_ODOMETRY: 20,
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 5,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: 10,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 5,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 5,
}


class Client:
    def __init__(
        self, write: Callable[[bytes], None], log: Callable[[bytes], None], system_id: int = 0
    ) -> None:
        """`write` sends a packet; `log` is given every packet, sent or received.

        `system_id` chooses the vehicle; 0 takes the only one.
        """
        self._write, self._log, self._system_id = write, log, system_id
        self._mav = mavlink.MAVLink(self, SYSTEM_ID, COMPONENT_ID)
        self._mav.robust_parsing = True
        self.telemetry = Telemetry()
        self.target = 0, 0  # the system and component of our vehicle's autopilot
        self.replies: deque[Any] = deque(maxlen=2000)  # on parameters and missions
        self._systems: set[int] = set()  # every PX4 that was heard
        self._byte_count = self._message_count = 0

    @property
    def has_target(self) -> bool:
        return self.target != (0, 0)

    def write(self, packet: bytes) -> None:
        """Called by pymavlink with each packet that it has encoded."""
        self._write(packet)
        self._log(packet)

    def send(self, message: Any) -> None:
        self._mav.send(message)

    def receive(self, data: bytes) -> None:
        self._byte_count += len(data)
        for message in self._mav.parse_buffer(data) or []:
            if (kind := message.get_type()) != "BAD_DATA":
                self._log(bytes(message.get_msgbuf()))
                if not kind.startswith("UNKNOWN"):  # these pass unchecked, so noise makes them too
                    self._dispatch(kind, message)

    def _dispatch(self, kind: str, message: Any) -> None:
        self._message_count += 1
        source = message.get_srcSystem(), message.get_srcComponent()
        if kind == "HEARTBEAT" and message.autopilot == mavlink.MAV_AUTOPILOT_PX4:
            self._systems.add(source[0])
            if not self.has_target and self._system_id in (0, source[0]):
                self.target = source
        if source != self.target:
            return
        if kind == "PARAM_VALUE" or (
            kind.startswith("MISSION_") and getattr(message, "target_system", None) == SYSTEM_ID
        ):
            self.replies.append(message)
        else:
            self.telemetry.update(message)

    def ambiguity(self) -> str | None:
        """A sentence, if there is more than one vehicle to take for ours."""
        if self._system_id or len(self._systems) < 2:
            return None
        return f"Several vehicles share the link: {self._listed()}. Choose one by its system id."

    def silence(self, link_name: str, waited_s: float) -> str:
        """A sentence on why there is no vehicle yet."""
        where = f"on {link_name} within {waited_s:g} s"
        if not self._byte_count:
            return f"Nothing arrived {where}. Check the power, the cable and the address."
        if not self._message_count:
            return f"Only noise arrived {where}: bytes, but no MAVLink. Check the baud rate."
        if self._systems and not self.has_target:
            return f"System {self._system_id} was not heard {where}, only {self._listed()}."
        missing = [*self.telemetry.missing, "GLOBAL_POSITION_INT"][0]
        return f"No {missing} came from a PX4 autopilot {where}."

    def _listed(self) -> str:
        return ", ".join(f"system {number}" for number in sorted(self._systems))

    def send_heartbeat(self) -> None:
        # PX4 sends its texts only to a link with a ground station on it.
        self._mav.heartbeat_send(
            mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE
        )

    def request_streams(self) -> None:
        for message_id, rate_hz in _STREAM_RATES_HZ.items():
            self._command_long(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, [message_id, 1e6 / rate_hz])

    def request_heartbeat(self) -> None:
        self._command_long(mavlink.MAV_CMD_REQUEST_MESSAGE, [mavlink.MAVLINK_MSG_ID_HEARTBEAT])

    def send_command(self, command: Command) -> None:
        self._command_long(*encode_command(command))

    def send_setpoint(self, time_s: float, setpoint: Setpoint) -> None:
        self._mav.set_position_target_local_ned_send(
            _wrapped_ms(time_s),
            *self.target,
            mavlink.MAV_FRAME_LOCAL_NED,
            0,  # no field is to be ignored
            *frames.enu_to_ned(setpoint.position_m + self.telemetry.resets.shift_m),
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
        self._mav.command_long_send(*self.target, command, 0, *padded)


def _wrapped_ms(time_s: float) -> int:
    return round(time_s * 1000) % 2**32
