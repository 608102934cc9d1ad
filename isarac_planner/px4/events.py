"""MAVLink's EVENT message, which pymavlink's dialects lack."""

from typing import NamedTuple

from pymavlink.dialects.v20 import development as mavlink

UNDECODED = "UNKNOWN_410"  # what pymavlink calls it
_CRC_EXTRA = 160
_HEADER_BYTES = 10
_PAYLOAD_BYTES = 53


class Event(NamedTuple):
    """One event, with its payload padded to the whole length."""

    source: tuple[int, int]  # the system and the component
    payload: bytes

    @classmethod
    def decode(cls, packet: bytes) -> "Event | None":
        """The event in a MAVLink 2 packet; None if its checksum is wrong."""
        end = _HEADER_BYTES + packet[1]
        crc = mavlink.x25crc(packet[1:end] + bytes([_CRC_EXTRA])).crc
        if packet[end : end + 2] != crc.to_bytes(2, "little"):
            return None
        return cls((packet[5], packet[6]), packet[_HEADER_BYTES:end].ljust(_PAYLOAD_BYTES, b"\0"))

    def get_type(self) -> str:
        """Its name, as pymavlink's messages give theirs."""
        return "EVENT"
