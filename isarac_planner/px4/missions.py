"""MAVLink's mission protocol, which carries fences too."""

from collections.abc import Sequence
from typing import Any

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.px4.client import Client
from isarac_planner.px4.exchange import Ask, Dialogue, pause
from isarac_planner.site.items import Frame, Item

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


class TransferError(Exception):
    """The vehicle did not take a mission or a fence. The message says how far it got."""


def download(client: Client, kind: int) -> Dialogue[list[Item] | None]:
    """The stored items, or None if the vehicle stops answering."""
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

    Raises TransferError. PX4 keeps what it had until the last item is in.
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
    """Send the items as they are asked for. Returns how many were sent, and the ack."""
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
    """The list that an item is from. Its command tells, since PX4 v1.14 labels all as missions."""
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
        *(round(each * 1e7) for each in item.degrees),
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
