"""MAVLink's protocols of question and answer: missions, fences, rally points and parameters.

They survive lost packets and never block. Nothing here can set a parameter.
"""

import struct
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.control import required_settings
from isarac_planner.flight.control.setup import Setup
from isarac_planner.px4.client import Client
from isarac_planner.site.mission_items import Frame, Item

Result = TypeVar("Result")
_RETRY_WALL_S = 0.05, 1.0  # at least and at most
MISSION = mavlink.MAV_MISSION_TYPE_MISSION
FENCE = mavlink.MAV_MISSION_TYPE_FENCE
_INT_FRAMES: dict[int, int] = {
    Frame.ABOVE_SEA: mavlink.MAV_FRAME_GLOBAL_INT,
    Frame.ABOVE_HOME: mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT,
}
_PLAIN_FRAMES = {wire: plain for plain, wire in _INT_FRAMES.items()}
_FENCE_COMMANDS = range(
    mavlink.MAV_CMD_NAV_FENCE_RETURN_POINT, mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION + 1
)
_ATTEMPTS = 3
_RESET_WALL_S = 5.5  # PX4 drops a transfer after 5 s of silence
_SUMMARY_EVENT = 0x01A893E0  # PX4's hash of "commander_arming_check_summary"
_CAN_RUN = struct.Struct("<I22xI")  # the event's id, and its fifth argument
_MISSION_MODE_BIT = 1 << 3
_TRIES = 4
_JUDGING_WALL_S = 1.0
_PATIENCE_WALL_S = 3.0  # PX4 before 2026 does not answer for a name that it lacks


@dataclass(frozen=True)
class Ask:
    """Messages to repeat until a reply passes `accepts`, or until `patience_wall_s` is over."""

    messages: Sequence[Any]
    accepts: Callable[[Any], bool]
    patience_wall_s: float = 5.0  # as long as PX4 waits for us
    is_sent: bool = False  # the messages have gone out once already


# A dialogue yields each Ask, and is sent the answer, or None if none came.
Dialogue: TypeAlias = Generator[Ask, Any, Result]


class Exchange(Generic[Result]):
    """One dialogue in progress, which repeats its requests until they are answered."""

    def __init__(self, client: Client, dialogue: Dialogue[Result], wall_s: float) -> None:
        self._client = client
        self._dialogue = dialogue
        self._round_trip_s = 0.15
        self.is_done = False
        self.result: Result
        client.replies.clear()
        self._advance(None, wall_s)

    def poll(self, wall_s: float) -> bool:
        """Advance the dialogue after feeding the client. Return whether `result` is ready."""
        while self._client.replies and not self.is_done:
            if self._ask.accepts(reply := self._client.replies.popleft()):
                if self._sent_s == self._asked_s and not self._ask.is_sent:
                    self._round_trip_s += (wall_s - self._sent_s - self._round_trip_s) / 2
                self._advance(reply, wall_s)
        if self.is_done:
            return True
        waited_s = wall_s - self._asked_s
        # A long silence is not due to a lost packet, so the repeats slow down.
        retry_s = min(max(3 * self._round_trip_s, waited_s / 8, _RETRY_WALL_S[0]), _RETRY_WALL_S[1])
        if waited_s > self._ask.patience_wall_s:
            self._advance(None, wall_s)
        elif wall_s - self._sent_s >= retry_s:
            self._send(wall_s)
        return self.is_done

    def _advance(self, reply: Any, wall_s: float) -> None:
        try:
            self._ask: Ask = self._dialogue.send(reply)
        except StopIteration as stop:
            self.result = stop.value
            self.is_done = True
            return
        self._asked_s = self._sent_s = wall_s
        if not self._ask.is_sent:
            self._send(wall_s)

    def _send(self, wall_s: float) -> None:
        self._sent_s = wall_s
        for message in self._ask.messages:
            self._client.send(message)


def pause(wall_s: float) -> Ask:
    return Ask([], lambda _: False, wall_s)


class TransferError(Exception):
    """The vehicle did not take a mission or a fence. The message says how far it got."""


def download(client: Client, kind: int) -> Dialogue[list[Item] | None]:
    """Return the stored items of a kind, or None if the vehicle stops answering."""
    request = mavlink.MAVLink_mission_request_list_message(*client.target, kind)
    listed = yield Ask([request], lambda reply: _is(reply, kind, "MISSION_COUNT"))
    if listed is None:
        return None
    items: list[Item] = []
    while len(items) < listed.count:
        request = mavlink.MAVLink_mission_request_int_message(*client.target, len(items), kind)
        reply = yield Ask(
            [request], lambda reply: _item_kind(reply) == kind and reply.seq == len(items)
        )
        if reply is None:
            return None
        items.append(_decode(reply))
    for _ in range(3):  # nothing answers this, and until it arrives PX4 takes no upload
        client.send(mavlink.MAVLink_mission_ack_message(*client.target, 0, kind))
    return items


def upload(client: Client, kind: int, items: Sequence[Item]) -> Dialogue[None]:
    """Store the items on the vehicle.

    Raises TransferError if that fails. PX4 keeps its old items until the last new one is in.
    """
    for attempt in range(1, _ATTEMPTS + 1):
        sent, ack = yield from _send_items(client, kind, items)
        if ack and ack.type == mavlink.MAV_MISSION_ACCEPTED:
            return
        if attempt == _ATTEMPTS or (ack and ack.type != mavlink.MAV_MISSION_ERROR):
            result = mavlink.enums["MAV_MISSION_RESULT"].get(ack.type) if ack else None
            answer = f"answered {result.name if result else ack.type}" if ack else "fell silent"
            raise TransferError(f"the vehicle {answer} after {sent} of {len(items)} items")
        yield pause(_RESET_WALL_S)  # it may only have been busy


def _send_items(client: Client, kind: int, items: Sequence[Item]) -> Dialogue[tuple[int, Any]]:
    """Send the items as they are asked for. Return how many were sent, and the ack."""
    sent = 0

    def is_next(reply: Any) -> bool:
        if _is(reply, kind, "MISSION_ACK"):  # an early ACCEPTED is left over from another transfer
            return bool(reply.type != mavlink.MAV_MISSION_ACCEPTED or sent == len(items))
        wanted = _is(reply, kind, "MISSION_REQUEST_INT", "MISSION_REQUEST")
        return wanted and reply.seq == sent < len(items)

    message = mavlink.MAVLink_mission_count_message(*client.target, len(items), kind)
    while (reply := (yield Ask([message], is_next))) and reply.get_type() != "MISSION_ACK":
        message = _encode(client, kind, sent, items[sent])
        sent += 1
    return sent, reply


def _is(reply: Any, kind: int, *types: str) -> bool:
    return reply.get_type() in types and reply.mission_type == kind


def _item_kind(reply: Any) -> int | None:
    """Return the list that an item is from, by its command: PX4 v1.14 labels all as missions."""
    if reply.get_type() != "MISSION_ITEM_INT":
        return None
    if reply.command == mavlink.MAV_CMD_NAV_RALLY_POINT:
        return int(mavlink.MAV_MISSION_TYPE_RALLY)
    return int(FENCE if reply.command in _FENCE_COMMANDS else reply.mission_type)


def _encode(client: Client, kind: int, seq: int, item: Item) -> Any:
    return mavlink.MAVLink_mission_item_int_message(
        *client.target,
        seq,
        _INT_FRAMES.get(item.frame, item.frame),
        item.action,
        seq == 0,  # current
        1,  # autocontinue
        *item.parameters,
        *(round(angle_deg * 1e7) for angle_deg in item.degrees),
        item.altitude_m,
        kind,
    )


def _decode(message: Any) -> Item:
    return Item(
        message.command,
        _PLAIN_FRAMES.get(message.frame, message.frame),
        (message.param1, message.param2, message.param3, message.param4),
        message.x / 1e7,
        message.y / 1e7,
        message.z,
    )


def is_valid(client: Client) -> Dialogue[bool | None]:
    """Return whether PX4 could fly its mission now, or None if it does not say."""
    request = mavlink.MAVLink_command_long_message(
        *client.target, mavlink.MAV_CMD_RUN_PREARM_CHECKS, 0, *[0] * 7
    )
    for _ in range(_TRIES):
        yield pause(_JUDGING_WALL_S)  # or the answer could be for the mission before
        if (reply := (yield Ask([request], _is_summary))) is None:
            return None
        _, modes = _CAN_RUN.unpack_from(reply.payload)
        if modes & _MISSION_MODE_BIT:
            return True
    return False


def _is_summary(reply: Any) -> bool:
    return reply.get_type() == "EVENT" and _CAN_RUN.unpack_from(reply.payload)[0] == _SUMMARY_EVENT


def read_setup(client: Client) -> Dialogue[Setup]:
    """Read the firmware, parameters, fence and rally points once. `missing` names any gaps."""
    telemetry = client.telemetry
    if telemetry.firmware is None:
        request = mavlink.MAVLink_command_long_message(
            *client.target,
            mavlink.MAV_CMD_REQUEST_MESSAGE,
            0,
            mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION,
            *[0] * 6,
        )
        yield Ask([request], lambda reply: reply.get_type() == "AUTOPILOT_VERSION")
    firmware = telemetry.firmware
    names = required_settings.needed(firmware, telemetry.parameters, telemetry.absent_parameters)
    parameters = yield from read_parameters(client, names)
    # A build from between two releases shows only now which of their names it has.
    later = required_settings.needed(firmware, telemetry.parameters, telemetry.absent_parameters)
    parameters |= yield from read_parameters(client, [name for name in later if name not in names])
    fence = yield from download(client, FENCE)
    rally = yield from download(client, mavlink.MAV_MISSION_TYPE_RALLY)
    return Setup(parameters, fence, rally, firmware, frozenset(telemetry.absent_parameters))


def read_parameters(client: Client, names: Iterable[str]) -> Dialogue[dict[str, float]]:
    """Return the values of those parameters in `names` that the vehicle reports."""
    requests = {
        name: mavlink.MAVLink_param_request_read_message(*client.target, name.encode(), -1)
        for name in names
    }
    values: dict[str, float] = {}

    def is_wanted(reply: Any) -> bool:
        return reply.get_type() in ("PARAM_VALUE", "PARAM_ERROR") and reply.param_id in requests

    is_sent = False
    while requests:
        reply = yield Ask(list(requests.values()), is_wanted, _PATIENCE_WALL_S, is_sent)
        if reply is None:
            break
        if reply.get_type() == "PARAM_VALUE":
            values[reply.param_id] = client.telemetry.parameters[reply.param_id]
        del requests[reply.param_id]
        is_sent = True
    return values
