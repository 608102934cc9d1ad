"""The vehicle's side of MAVLink's parameter protocol. An integer travels as raw bytes."""

import struct
from typing import Any

from pymavlink.dialects.v20 import development as mavlink

from isarac_sim.parameters import Parameters

_INT, _REAL = mavlink.MAV_PARAM_TYPE_INT32, mavlink.MAV_PARAM_TYPE_REAL32


def answer(parameters: Parameters, message: Any, *, reports_unknown: bool = False) -> list[Any]:
    """Return the replies to a parameter message.

    A value of the wrong type gets no reply, nor does an unknown name without `reports_unknown`.
    """
    names = list(parameters)
    if message.get_type() == "PARAM_REQUEST_LIST":
        return [_Value(parameters, name) for name in names]
    index = getattr(message, "param_index", -1)
    name = names[index] if 0 <= index < len(names) else message.param_id
    if name not in parameters and reports_unknown:
        asker = message.get_srcSystem(), message.get_srcComponent()
        error = mavlink.MAV_PARAM_ERROR_DOES_NOT_EXIST
        return [mavlink.MAVLink_param_error_message(*asker, name.encode(), -1, error)]
    if name not in parameters:
        return []
    if message.get_type() == "PARAM_SET":
        is_int = isinstance(parameters[name], int)
        if message.param_type != (_INT if is_int else _REAL):
            return []
        packet = message.get_msgbuf()
        payload_at = 10 if packet[0] == mavlink.PROTOCOL_MARKER_V2 else 6
        (parameters[name],) = struct.unpack_from("<i" if is_int else "<f", packet, payload_at)
    return [_Value(parameters, name)]


class _Value(mavlink.MAVLink_param_value_message):
    """A PARAM_VALUE that packs itself, as a Python float would not keep every integer's bytes."""

    def __init__(self, parameters: Parameters, name: str) -> None:
        value, place = parameters[name], (len(parameters), list(parameters).index(name))
        kind, code = (_INT, "i") if isinstance(value, int) else (_REAL, "f")
        super().__init__(name.encode(), 0.0, kind, *place)
        self._raw = struct.pack(f"<{code}HH16sB", value, *place, name.encode(), kind)

    def pack(self, mav: Any, force_mavlink1: bool = False) -> bytes:
        return self._pack(mav, self.crc_extra, self._raw, force_mavlink1=force_mavlink1)
