"""One direction of a thin link, with a byte rate, a small buffer, a delay and losses."""

import math
import random
from collections import deque
from dataclasses import dataclass

_BUFFER_BYTES = 2000


@dataclass(frozen=True)
class RadioSpec:
    bytes_per_s: float
    delay_s: float  # one way
    loss_fraction: float

    @classmethod
    def parse(cls, text: str) -> "RadioSpec":
        """Parse BYTES_PER_S,DELAY_S,LOSS, or raise a ValueError that says what was expected."""
        try:
            rate, delay_s, loss = map(float, text.split(","))
        except ValueError:
            rate = delay_s = loss = math.nan
        if not (rate > 0 and 0 <= delay_s <= 60 and 0 <= loss <= 1):
            raise ValueError(f"{text}: expected BYTES_PER_S,DELAY_S,LOSS, as in 5000,0.1,0.05")
        return cls(rate, delay_s, loss)


class Radio:
    def __init__(self, spec: RadioSpec, seed: int) -> None:
        self._spec = spec
        self._random = random.Random(seed)
        self._busy_until_s = 0.0
        self._in_the_air: deque[tuple[float, bytes]] = deque()  # with the time of arrival

    def send(self, packet: bytes, now_s: float) -> None:
        spec = self._spec
        start_s = max(self._busy_until_s, now_s)
        if (start_s - now_s) * spec.bytes_per_s + len(packet) > _BUFFER_BYTES:
            return
        self._busy_until_s = start_s + len(packet) / spec.bytes_per_s
        if self._random.random() >= spec.loss_fraction:
            self._in_the_air.append((self._busy_until_s + spec.delay_s, packet))

    def arrived(self, now_s: float) -> list[bytes]:
        packets = []
        while self._in_the_air and self._in_the_air[0][0] <= now_s:
            packets.append(self._in_the_air.popleft()[1])
        return packets
