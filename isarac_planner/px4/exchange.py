"""Runs a question-and-answer protocol over a link that loses packets, without ever blocking."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from isarac_planner.px4.client import Client

Result = TypeVar("Result")
_RETRY_WALL_S = 0.05, 1.0  # at least and at most


@dataclass(frozen=True)
class Ask:
    """Messages to repeat until one that `accepts` comes, or until patience runs out."""

    messages: Sequence[Any]
    accepts: Callable[[Any], bool]
    patience_wall_s: float = 5.0  # as long as PX4 waits for us
    is_sent: bool = False  # the messages have gone out once already


# A dialogue yields each Ask, and is sent the answer, or None if none came.
Dialogue: TypeAlias = Generator[Ask, Any, Result]


class Exchange(Generic[Result]):
    def __init__(self, client: Client, dialogue: Dialogue[Result], wall_s: float) -> None:
        self._client = client
        self._dialogue = dialogue
        self._round_trip_s = 0.15
        self.is_done = False
        self.result: Result
        client.replies.clear()
        self._advance(None, wall_s)

    def poll(self, wall_s: float) -> bool:
        """Go on with the exchange after feeding the client. Returns whether `result` is there."""
        while self._client.replies and not self.is_done:
            if self._ask.accepts(reply := self._client.replies.popleft()):
                if self._sent_s == self._asked_s and not self._ask.is_sent:
                    self._round_trip_s += (wall_s - self._sent_s - self._round_trip_s) / 2
                self._advance(reply, wall_s)
        if self.is_done:
            return True
        waited_s = wall_s - self._asked_s
        # A long silence is no lost packet, and the repeats thin out.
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
