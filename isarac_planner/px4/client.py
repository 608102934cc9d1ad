"""MAVLink 2 to and from one PX4 vehicle. It owns no socket: bytes come in and go out."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.state import Command
from isarac_planner.px4 import frames, protocol
from isarac_planner.px4.protocol import encode_command
from isarac_planner.px4.signing import Signing
from isarac_planner.px4.telemetry import Telemetry
from isarac_planner.route.track import Setpoint

SYSTEM_ID = 245
COMPONENT_ID = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
PASS_START_NAME = b"pass_start"
LISTEN_WALL_S = 1.5  # long enough to hear a second vehicle's heartbeat

_REPLIES = ("AUTOPILOT_VERSION", "PARAM_VALUE", "PARAM_ERROR")


class Client:
    """A MAVLink endpoint that finds one PX4 vehicle, keeps its telemetry and sends to it."""

    def __init__(
        self,
        write: Callable[[bytes], None],
        log: Callable[[bytes], None],
        system_id: int = 0,
        signing_key: bytes | None = None,
        bridge_number: int = 0,
    ) -> None:
        """Make a client that sends with `write`, and gives `log` each sent or accepted packet.

        `system_id` chooses the vehicle; 0 takes the only one. With `signing_key`, of 32 bytes, we
        sign what we send and accept only what is signed with it.

        Each of several clients on one link has a `bridge_number` of its own, from 1.
        """
        self.bridge_number = bridge_number
        self._own_id = SYSTEM_ID - bridge_number
        self._write = write
        self._log = log
        self._system_id = system_id
        self._signing = Signing(signing_key) if signing_key else None
        self._sender = mavlink.MAVLink(self, self._own_id, COMPONENT_ID)
        self._parser = new_parser()
        self.telemetry = Telemetry()
        self.target = 0, 0  # the system and component of our vehicle's autopilot
        self.replies: deque[Any] = deque(maxlen=2000)  # on parameters and missions
        self.byte_count = 0  # received
        self.link_trouble = ""  # why the link is silent, if its transport knows
        self._systems: set[int] = set()  # every PX4 that was heard
        self._other_autopilots: dict[int, int] = {}  # MAV_AUTOPILOT, by system
        self._message_count = 0

    @property
    def has_target(self) -> bool:
        return self.target != (0, 0)

    @property
    def is_signed(self) -> bool:
        return self._signing is not None

    def write(self, packet: bytes) -> None:
        """Send and log a packet. pymavlink calls this with each one that it has encoded."""
        self._write(packet)
        self._log(packet)

    def send(self, message: Any) -> None:
        if self._signing:
            self._signing.prepare(self._sender)
        self._sender.send(message)

    def receive(self, data: bytes) -> None:
        self.byte_count += len(data)
        for message in self._parse(self._parser, data):
            if message.get_type() != "SETUP_SIGNING":  # it holds a key
                self._log(bytes(message.get_msgbuf()))
            if not message.get_type().startswith("UNKNOWN"):  # no checksum, so it may be noise
                self._dispatch(message)
            elif message.get_type() == protocol.UNDECODED:
                event = protocol.AutopilotEvent.decode(bytes(message.get_msgbuf()))
                if event and event.source == self.target:
                    self.replies.append(event)

    def overhear(self, datagram: bytes) -> None:
        """Note any autopilot's heartbeat in a datagram from another peer, and ignore the rest."""
        if not self._signing:  # with a key, a stranger must not even stop a take-off
            for message in self._parse(new_parser(), datagram):
                self._note_autopilot(message)

    def _parse(self, parser: mavlink.MAVLink, data: bytes) -> Iterator[Any]:
        if self._signing:
            data = self._signing.authentic(data)
        for message in parser.parse_buffer(data) or []:
            if message.get_type() != "BAD_DATA":
                yield message

    def _note_autopilot(self, message: Any) -> bool:
        """Note which autopilot sent a heartbeat, and return whether it is PX4."""
        if message.get_type() != "HEARTBEAT" or message.type == mavlink.MAV_TYPE_GCS:
            return False
        if message.autopilot == mavlink.MAV_AUTOPILOT_PX4:
            self._systems.add(message.get_srcSystem())
            return True
        is_autopilot = message.autopilot != mavlink.MAV_AUTOPILOT_INVALID
        if is_autopilot and message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1:
            self._other_autopilots[message.get_srcSystem()] = message.autopilot
        return False

    def _dispatch(self, message: Any) -> None:
        self._message_count += 1
        kind = message.get_type()
        source = message.get_srcSystem(), message.get_srcComponent()
        is_px4 = self._note_autopilot(message)
        if is_px4 and not self.has_target and self._system_id in (0, source[0]):
            self.target = source
        is_for_another = kind == "COMMAND_ACK" and message.target_system not in (0, self._own_id)
        if source != self.target or is_for_another:
            return
        self.telemetry.update(message)
        if kind in _REPLIES or (
            kind.startswith("MISSION_") and getattr(message, "target_system", None) == self._own_id
        ):
            self.replies.append(message)

    def ambiguity(self) -> str | None:
        """Return a refusal if several vehicles share the link and none was chosen."""
        if self._system_id or len(self._systems) < 2:
            return None
        return f"Several vehicles share the link: {self._listed()}. Choose one by its system id."

    def wrong_autopilot(self) -> str | None:
        """Return a refusal if the only vehicle that could be ours does not run PX4."""
        for system, autopilot in self._other_autopilots.items():
            if not self.has_target and self._system_id in (0, system):
                known = mavlink.enums["MAV_AUTOPILOT"].get(autopilot)
                name = known.name if known else f"autopilot {autopilot}"
                name = name.replace("MAV_AUTOPILOT_ARDUPILOTMEGA", "ArduPilot")
                return f"System {system} runs {name}, and only PX4 can be flown."
        return None

    def silence(self, link_name: str, waited_s: float) -> str:
        """Return a sentence that says why no vehicle has been found."""
        where = f"on {link_name} within {waited_s:g} s"
        if not self.byte_count:
            where += f": {self.link_trouble}" if self.link_trouble else ""
            return f"Nothing arrived {where}. Check the power, the cable and the address."
        if not self.has_target and self._signing and self._signing.rejected["stale"]:
            return (
                f"Only signed packets from before this start arrived {where}. They are "
                "replayed, or the vehicle does not hear us."
            )
        if not self.has_target and self._signing and self._signing.rejected["unsigned"]:
            return f"What arrived {where} was unsigned, or signed with another key."
        if not self._message_count:
            return f"Only noise arrived {where}: bytes, but no MAVLink. Check the baud rate."
        if self._systems and not self.has_target:
            return f"System {self._system_id} was not heard {where}, only {self._listed()}."
        missing = [*self.telemetry.missing, "GLOBAL_POSITION_INT"][0]
        return f"No {missing} came from a PX4 autopilot {where}."

    def _listed(self) -> str:
        return ", ".join(f"system {number}" for number in sorted(self._systems))

    def send_heartbeat(self) -> None:
        """Send a heartbeat, as a ground station if that is safe and else as an onboard computer.

        PX4 sends its texts only to a ground station, but may also watch for the loss of one. So we
        pass for one only while NAV_DLL_ACT is known to be off, and no other vehicle hears us.
        """
        is_unwatched = self.telemetry.parameters.get("NAV_DLL_ACT") == 0 and not self.bridge_number
        role = mavlink.MAV_TYPE_GCS if is_unwatched else mavlink.MAV_TYPE_ONBOARD_CONTROLLER
        self.send(
            self._sender.heartbeat_encode(
                role, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE
            )
        )

    def request_heartbeat(self) -> None:
        self.command_long(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def send_command(self, command: Command) -> None:
        number, parameters = encode_command(command)
        self.command_long(number, *parameters)

    def send_setpoint(self, time_s: float, setpoint: Setpoint) -> None:
        # A suspected reset counts at once: on a thin link, its confirmation comes too late.
        shift_m = self.telemetry.resets.shift_m + self.telemetry.resets.suspected_m
        message = mavlink.MAVLink_set_position_target_local_ned_message(
            self._boot_ms(time_s),
            *self.target,
            mavlink.MAV_FRAME_LOCAL_NED,
            0,  # no field is to be ignored
            *frames.enu_to_ned(setpoint.position_m + shift_m),
            *frames.enu_to_ned(setpoint.velocity_mps),
            *frames.enu_to_ned(setpoint.acceleration_mps2),
            frames.yaw_enu_to_ned(setpoint.yaw_rad),
            -setpoint.yaw_rate_radps,
        )
        self.send(message)

    def announce_pass(self, time_s: float, pass_start_s: float) -> None:
        """Put the seconds until the pass in the logs. The simulator times its faults from this."""
        self.send(
            mavlink.MAVLink_named_value_float_message(
                self._boot_ms(time_s), PASS_START_NAME, pass_start_s - time_s
            )
        )

    def command_long(self, command: int, *parameters: float) -> None:
        """Send a MAV_CMD once, with its leading parameters."""
        padded = [*parameters, *[0.0] * (7 - len(parameters))]
        self.send(mavlink.MAVLink_command_long_message(*self.target, command, 0, *padded))

    def _boot_ms(self, time_s: float) -> int:
        return round((time_s - self.telemetry.booted_s) * 1000) % 2**32


def new_parser() -> mavlink.MAVLink:
    parser = mavlink.MAVLink(None)
    parser.robust_parsing = True
    return parser
