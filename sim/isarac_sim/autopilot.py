"""The stand-in for PX4 as its clients see it: MAVLink bytes in, MAVLink bytes out."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from pymavlink.dialects.v20 import development as mavlink

from isarac_sim import parameter_protocol
from isarac_sim.airframe import STEP_S, Airframe, PowerCurve
from isarac_sim.commander import Commander
from isarac_sim.commands import decode_setpoint, obey
from isarac_sim.events import ArmingSummary
from isarac_sim.failsafes import GROUND_STATION_TIMEOUT_S
from isarac_sim.faults import Fault
from isarac_sim.globe import Globe
from isarac_sim.mission_protocol import MissionProtocol
from isarac_sim.navigator import Mode
from isarac_sim.storage import Storage
from isarac_sim.streams import Streams
from isarac_sim.versions import USUAL, Version

if TYPE_CHECKING:
    from isarac_sim.ground import Ground

SYSTEM_ID = COMPONENT_ID = 1
_PUSH_S = 0.8


class Autopilot:
    def __init__(
        self,
        *,
        seed: int = 0,
        faults: Iterable[Fault] = (),
        parameters: Mapping[str, float] | None = None,
        ground_ned_m: tuple[float, float, float] = (0.0, 0.0, 0.0),
        globe: Globe | None = None,
        wind_enu_mps: tuple[float, float, float] = (0.0, 0.0, 0.0),
        version: str = USUAL,
        signing_key: bytes | None = None,
        ground: "Ground | None" = None,
        power_curve: PowerCurve | None = None,
        system_id: int = SYSTEM_ID,
        uptime_s: float = 0.0,
    ) -> None:
        """Boot a stand-in for the PX4 release `version`, with its clock at `uptime_s`.

        With `signing_key` it hears only what is signed. On `ground`, the vehicle stands at the
        north and east of `ground_ned_m`.
        """
        self._system_id = system_id
        self._steered_by = 0  # the system that sent the last setpoint
        self._version = Version.parse(version)
        self._signing_key = signing_key
        self.parameters = self._version.parameters() | dict(parameters or {})
        self.ground = ground
        stand_m = np.array(ground_ned_m, dtype=float)
        if ground:
            stand_m[2] = ground.down_m(stand_m)
        self.airframe = Airframe(self.parameters, seed, stand_m)
        self.airframe.power_curve = power_curve
        self.airframe.terrain_down_m = ground.down_m if ground else None
        self.airframe.wind_mps = np.array(wind_enu_mps)[[1, 0, 2]] * [1, 1, -1]
        self._faults = sorted(faults, key=lambda fault: fault.time_s)
        self._pushes: list[Any] = []  # the displacement for each step to come
        self._has_pilot = False
        self._off_steps = 0
        self._boot(Storage(globe or Globe()), uptime_s)

    def reboot(self, off_s: float = 0.0) -> None:
        """Cut the power for `off_s`. Only the parameters and the stored items outlast that."""
        self._off_steps = round(off_s / STEP_S)
        self.airframe.frame_shift_m = -self.airframe.position_m  # the estimator starts from here
        self._boot(self.commander.storage)

    def _boot(self, storage: Storage, uptime_s: float = 0.0) -> None:
        self.commander = Commander(self.parameters, self.airframe, storage)
        self.commander.time_s = uptime_s
        self.commander.failsafes.version = self._version
        self._streams = Streams(self.commander, self.airframe)
        self._mav = mavlink.MAVLink(self, self._system_id, COMPONENT_ID)
        self._mav.robust_parsing = True
        # As in PX4, its timestamps are old until it has heard a newer one.
        self._mav.signing.secret_key = self._signing_key
        self._mav.signing.sign_outgoing = bool(self._signing_key)
        self._missions = MissionProtocol(self.commander, self._mav)
        self._outbox: list[bytes] = []
        self._pass_start_s = math.inf
        self._link_back_s = self._gps_back_s = -math.inf

    def write(self, packet: bytes) -> None:
        """Queue a packet unless the link is lost. pymavlink calls this with each encoded one."""
        if self.commander.time_s >= self._link_back_s:
            self._outbox.append(packet)

    def receive(self, data: bytes) -> None:
        if self._off_steps or self.commander.time_s < self._link_back_s:
            return
        stamps = dict(self._mav.signing.stream_timestamps)
        for message in self._mav.parse_buffer(data) or []:
            if message.get_type() == "BAD_DATA":  # pymavlink keeps even a forgery's timestamp
                self._mav.signing.stream_timestamps = dict(stamps)
            elif getattr(message, "target_system", 0) in (0, self._system_id):
                self._handle(message)

    def step(self) -> list[bytes]:
        """Advance by STEP_S, and return the packets to send."""
        if self._off_steps:
            self._off_steps -= 1
            self.airframe.step(np.zeros(3), 0.0)
            return []
        commander = self.commander
        while self._faults and commander.time_s >= self._pass_start_s + self._faults[0].time_s:
            self._inject(self._faults.pop(0))
        if self._pushes:
            self.airframe.position_m += self._pushes.pop()
        if self._has_pilot:
            commander.take_sticks(0.0)
        self.airframe.has_gps = commander.time_s >= self._gps_back_s
        commander.step()
        self._missions.step()
        for message in self._streams.due():
            self._mav.send(message)
        if commander.time_s - commander.failsafes.ground_station_s < GROUND_STATION_TIMEOUT_S:
            for text in commander.texts:
                self._send_text(f"{text}\t".encode())
        commander.texts.clear()
        packets, self._outbox = self._outbox, []
        return packets

    def _send_text(self, text: bytes) -> None:
        for chunk, start in enumerate(range(0, len(text), 50)):
            text_id = int(len(text) > 50)
            self._mav.statustext_send(
                mavlink.MAV_SEVERITY_INFO, text[start : start + 50], text_id, chunk
            )

    def _handle(self, message: Any) -> None:
        match message.get_type():
            case "HEARTBEAT" if message.type == mavlink.MAV_TYPE_GCS:
                self.commander.failsafes.ground_station_s = self.commander.time_s
            case "COMMAND_LONG":
                self._command(message, [getattr(message, f"param{n}") for n in range(1, 8)])
            case "COMMAND_INT":
                leading = [getattr(message, f"param{n}") for n in range(1, 5)]
                self._command(message, [*leading, message.x, message.y, message.z])
            case "SET_POSITION_TARGET_LOCAL_NED":
                self._setpoint(message)
            case "MANUAL_CONTROL":
                self.commander.take_sticks(max(abs(message.x), abs(message.y)) / 1000)
            case "PARAM_REQUEST_READ" | "PARAM_REQUEST_LIST" | "PARAM_SET":
                reports = self._version.reports_unknown_parameters
                for reply in parameter_protocol.answer(
                    self.parameters, message, reports_unknown=reports
                ):
                    self._mav.send(reply)
            case "TIMESYNC" if not message.tc1:
                self._mav.timesync_send(round(self.commander.time_s * 1e9), message.ts1)
            case "MISSION_SET_CURRENT":
                self.commander.navigator.mission_index = message.seq
            case kind if kind.startswith("MISSION_"):
                self._missions.handle(message)
            case "NAMED_VALUE_FLOAT" if message.name == "pass_start":
                if self._steered_by in (0, message.get_srcSystem()):  # a link may be shared
                    self._pass_start_s = message.time_boot_ms / 1000 + message.value

    def _setpoint(self, message: Any) -> None:
        self._steered_by = message.get_srcSystem()
        try:
            target = decode_setpoint(message, self.airframe.yaw_rad)
        except ValueError as error:
            self.commander.texts.append(f"SET_POSITION_TARGET_LOCAL_NED {error}")
        else:
            target.position_m = target.position_m - self.airframe.frame_shift_m
            self.commander.take_setpoint(target)

    def _command(self, message: Any, parameters: list[float]) -> None:
        result: int | None
        message_id, second_id = (
            int(value) % 2**16 if math.isfinite(value) else 0 for value in parameters[:2]
        )
        if message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            known = self._streams.set_interval(message_id, parameters[1])
            result = mavlink.MAV_RESULT_ACCEPTED if known else mavlink.MAV_RESULT_FAILED
        elif message.command == mavlink.MAV_CMD_GET_MESSAGE_INTERVAL:
            self._mav.send(self._streams.interval(message_id))
            result = mavlink.MAV_RESULT_ACCEPTED
        elif message.command == mavlink.MAV_CMD_REQUEST_MESSAGE:
            reply = self._streams.one(message_id)
            is_interval = message_id == mavlink.MAVLINK_MSG_ID_MESSAGE_INTERVAL
            if is_interval and self._version.gives_interval_on_request:
                reply = self._streams.interval(second_id)
            if reply:
                self._mav.send(reply)
            result = mavlink.MAV_RESULT_ACCEPTED if reply else mavlink.MAV_RESULT_DENIED
        elif message.command == mavlink.MAV_CMD_RUN_PREARM_CHECKS:
            commander = self.commander
            is_flyable = commander.storage.is_flyable(commander.navigator.home_m)
            self._mav.send(ArmingSummary(can_fly_mission=is_flyable))
            result = mavlink.MAV_RESULT_ACCEPTED
        else:
            result = obey(self.commander, message.command, parameters)
        if result is not None:
            sender = message.get_srcSystem(), message.get_srcComponent()
            self._mav.command_ack_send(message.command, result, 0, 0, *sender)

    def _inject(self, fault: Fault) -> None:
        match fault.name:
            case "push":
                steps = round(_PUSH_S / STEP_S)
                self._pushes += [np.array(fault.vector_ned) / steps] * steps
            case "wind":
                self.airframe.wind_mps = np.array(fault.vector_ned)
            case "link_loss":
                self._link_back_s = self.commander.time_s + fault.arguments[0]
            case "gps_loss":
                self._gps_back_s = self.commander.time_s + fault.arguments[0]
            case "frame_reset":
                self.airframe.frame_shift_m += fault.vector_ned
                self.airframe.frame_resets += 1
            case "takeover":
                self._has_pilot = True
                self.commander.take_sticks(0.0)
                self.commander.select(Mode.POSITION)
            case "battery":
                self.airframe.battery_fraction = fault.arguments[0]
            case "drain":
                self.airframe.drain_factor = fault.arguments[0]
