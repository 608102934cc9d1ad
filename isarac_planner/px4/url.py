"""Connection URLs, in pymavlink's form."""

import re
from dataclasses import dataclass

from isarac_planner.files import BadInputError

_DEFAULT_BAUD = 115_200  # pymavlink's


@dataclass(frozen=True)
class Url:
    device: str
    baud: int | None = None  # for a serial port

    @classmethod
    def parse(cls, text: str) -> "Url":
        """Accept only links. Given another name, pymavlink would replay or even run that file."""
        network = re.fullmatch(r"(udpin|udpout|udp|tcp|tcpin):[\w.-]+:(\d{1,5})", text)
        if network and 0 < int(network[2]) < 65536:
            return cls(text)
        if serial := re.fullmatch(r"(/[^,]+?|COM\d+)(?:[,:](\d+))?", text):
            return cls(serial[1], int(serial[2] or _DEFAULT_BAUD))
        raise BadInputError(
            f"connection: {text!r} is not a MAVLink URL; use udpin:HOST:PORT, udpout:HOST:PORT, "
            "tcp:HOST:PORT, or a serial port such as /dev/ttyACM0,921600"
        )

    def __str__(self) -> str:
        return f"{self.device} at {self.baud} baud" if self.baud else self.device
