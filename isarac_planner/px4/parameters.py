"""Reading the vehicle's parameters and its fence. Nothing here can set a parameter."""

import struct
from collections.abc import Iterable
from typing import Any

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.setup import PARAMETERS, Setup
from isarac_planner.px4 import missions
from isarac_planner.px4.client import Client
from isarac_planner.px4.exchange import Ask, Dialogue

_PATIENCE_WALL_S = 3.0  # PX4 does not answer for a name that it lacks


def read_setup(client: Client) -> Dialogue[Setup]:
    parameters = yield from read_parameters(client, PARAMETERS)
    return Setup(parameters, (yield from missions.download(client, missions.FENCE)))


def read_parameters(client: Client, names: Iterable[str]) -> Dialogue[dict[str, float]]:
    """Those of `names` that the vehicle reports."""
    requests = {
        name: mavlink.MAVLink_param_request_read_message(*client.target, name.encode(), -1)
        for name in names
    }
    values: dict[str, float] = {}

    def is_wanted(reply: Any) -> bool:
        return reply.get_type() == "PARAM_VALUE" and reply.param_id in requests

    while requests:
        reply = yield Ask(list(requests.values()), is_wanted, _PATIENCE_WALL_S, bool(values))
        if reply is None:
            break
        values[reply.param_id] = _value(reply)
        del requests[reply.param_id]
    return values


def _value(message: Any) -> float:
    """PX4 puts an integer's own bytes in the float field. As a float, -1 would be a NaN."""
    if message.param_type != mavlink.MAV_PARAM_TYPE_INT32:
        return float(message.param_value)
    packet = message.get_msgbuf()
    is_v2 = packet[0] == mavlink.PROTOCOL_MARKER_V2
    header = mavlink.HEADER_LEN_V2 if is_v2 else mavlink.HEADER_LEN_V1
    return int(struct.unpack_from("<i", packet, header)[0])
