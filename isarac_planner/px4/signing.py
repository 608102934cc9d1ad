"""MAVLink 2 signing: the key's file, and the check of what arrives.

pymavlink signs for us, but its check will not do. It notes a packet's timestamp before it checks
the signature, so that one forged packet shuts the real sender out.
"""

import hashlib
import hmac
import re
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.errors import BadInputError
from isarac_planner.files import read_bytes, read_text

_KEY_BYTES = 32
_PX4_FILE_BYTES = 40  # the key and a timestamp, as in mavlink-signing-key.bin
_EPOCH_S = 1_420_070_400  # 1 January 2015
_TICKS_PER_S = 100_000
_CHECKSUM_BYTES = 2
_SIGNATURE_BYTES = 6
_TIMESTAMP = slice(-12, -6)
_SENDER = slice(5, 7)


def read_key(path: Path) -> bytes:
    """Return the key in a file. No error quotes the file, nor a name that may be the key."""
    if not path.is_file():
        raise BadInputError("signing key: names no file; give the key's file, never the key")
    raw = read_bytes(path, 1000)
    key = raw[:_KEY_BYTES]
    is_text = raw.isascii() and raw.decode().strip().isprintable()
    if len(raw) != _KEY_BYTES and (len(raw) != _PX4_FILE_BYTES or is_text):
        digits = re.sub(r"0x|[\s:,-]", "", read_text(path, len(raw)).lower())
        if not re.fullmatch("[0-9a-f]{64}", digits):
            raise BadInputError(
                f"{path}: is no signing key; it should hold 64 hex digits or 32 bytes, "
                "or be PX4's mavlink-signing-key.bin"
            )
        key = bytes.fromhex(digits)
    if not any(key):
        raise BadInputError(f"{path}: the key is all zeros, which PX4 takes for none")
    return key


class Signing:
    """A filter that passes only packets signed with the key after we started, and each once.

    A vehicle's timestamps are old at first. They pass ours as soon as it has heard us.
    """

    def __init__(self, key: bytes, unix_time_s: Callable[[], float] = time.time) -> None:
        self._key = key
        self._unix_time_s = unix_time_s
        self._first_tick = self._clock_tick()
        self._newest_ticks: dict[bytes, int] = {}  # by sender
        self._unread = bytearray()
        self.rejected: Counter[str] = Counter()  # "stale" or "unsigned"

    def prepare(self, sender: mavlink.MAVLink) -> None:
        """Have pymavlink sign its next packet, with a timestamp that is behind nobody's."""
        signing = sender.signing
        signing.secret_key = self._key
        signing.sign_outgoing = True
        signing.timestamp = max(signing.timestamp, self._clock_tick(), *self._newest_ticks.values())

    def authentic(self, data: bytes) -> bytes:
        """Return the packets that pass the check, out of the next piece of the stream."""
        unread = self._unread
        unread += data
        passed = bytearray()
        while (start := unread.find(mavlink.PROTOCOL_MARKER_V2)) >= 0:
            del unread[:start]
            if len(unread) < mavlink.HEADER_LEN_V2:
                return bytes(passed)
            size = mavlink.HEADER_LEN_V2 + unread[1] + _CHECKSUM_BYTES
            size += mavlink.MAVLINK_SIGNATURE_BLOCK_LEN
            is_signed = unread[2] == mavlink.MAVLINK_IFLAG_SIGNED
            if is_signed and len(unread) < size:
                return bytes(passed)
            packet = bytes(unread[:size])
            if is_signed and self._has_our_signature(packet):
                passed += packet if self._take_timestamp(packet) else b""
                del unread[:size]
            else:  # its length cannot be trusted, and may hide a real packet
                self.rejected["unsigned"] += 1
                del unread[0]
        unread.clear()
        return bytes(passed)

    def _has_our_signature(self, packet: bytes) -> bool:
        digest = hashlib.sha256(self._key + packet[:-_SIGNATURE_BYTES]).digest()
        return hmac.compare_digest(digest[:_SIGNATURE_BYTES], packet[-_SIGNATURE_BYTES:])

    def _take_timestamp(self, packet: bytes) -> bool:
        """Note a packet's timestamp, and return whether it is newer than all before it."""
        tick = int.from_bytes(packet[_TIMESTAMP], "little")
        if tick <= self._newest_ticks.get(packet[_SENDER], self._first_tick - 1):
            self.rejected["stale"] += 1
            return False
        self._newest_ticks[packet[_SENDER]] = tick
        return True

    def _clock_tick(self) -> int:
        # A computer without a clock battery may believe that it is 1970.
        return max(round((self._unix_time_s() - _EPOCH_S) * _TICKS_PER_S), 1)
