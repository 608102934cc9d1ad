"""Reading the vehicle's parameters, fence and rally points. Nothing here can set a parameter."""

from collections.abc import Iterable
from typing import Any

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.control import _parameter_names
from isarac_planner.flight.control.setup import Setup
from isarac_planner.px4 import missions
from isarac_planner.px4.client import Client
from isarac_planner.px4.exchange import Ask, Dialogue

_PATIENCE_WALL_S = 3.0  # PX4 before 2026 does not answer for a name that it lacks


def read_setup(client: Client) -> Dialogue[Setup]:
    """One attempt at all of it. The result's `missing` names what did not arrive."""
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
    names = _parameter_names.needed(firmware, telemetry.parameters, telemetry.absent_parameters)
    parameters = yield from read_parameters(client, names)
    # A build from between two releases shows only now which of their names it has.
    later = _parameter_names.needed(firmware, telemetry.parameters, telemetry.absent_parameters)
    parameters |= yield from read_parameters(client, [it for it in later if it not in names])
    fence = yield from missions.download(client, missions.FENCE)
    rally = yield from missions.download(client, mavlink.MAV_MISSION_TYPE_RALLY)
    return Setup(parameters, fence, rally, firmware, frozenset(telemetry.absent_parameters))


def read_parameters(client: Client, names: Iterable[str]) -> Dialogue[dict[str, float]]:
    """Those of `names` that the vehicle reports."""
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
