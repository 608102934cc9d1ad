"""This module holds a search's deadline, and the report of how far it has got."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum

from isarac_planner.errors import SolverError

_STEPS = 100  # of a whole job's progress
_GRACE_SHARE = 0.04  # of a deadline, or of a short one
_SHORT_S = 10.0


class Stake(IntEnum):
    """What hangs on a try at a survey, where others with less room for failsafes may follow."""

    TENTATIVE = 0  # it gives up once it has proved hard
    ROOMY = 1  # it is searched in full, unless too much ground is plainly out of sight
    LAST = 2  # it is searched even then, to find how much is possible
    IN_FLIGHT = 3  # a sortie is under way, so it takes whatever coverage it finds


class Deadline:
    """The wall time that a search may take, from now on."""

    def __init__(self, seconds: float | None = None) -> None:
        """Start the clock. Without `seconds`, the deadline never comes."""
        self._began_s = time.monotonic()
        self._seconds = self._given_s = math.inf if seconds is None else seconds

    @property
    def is_set(self) -> bool:
        return self._seconds < math.inf

    @property
    def spent_s(self) -> float:
        return time.monotonic() - self._began_s

    @property
    def left_s(self) -> float:
        return self._seconds - self.spent_s

    @property
    def has_passed(self) -> bool:
        return self.left_s < 0

    @property
    def is_overrun(self) -> bool:
        """Whether even the time is gone in which a plan that was found may still be checked."""
        return -self.left_s > _GRACE_SHARE * max(self._given_s, _SHORT_S)

    def part(self, share: float) -> "Deadline":
        """Return the deadline of a step that may take `share` of the time that is left."""
        step = Deadline(share * self.left_s)
        step._given_s = self._given_s
        return step

    def keep(self) -> None:
        """Raise SolverError if the deadline has passed."""
        if self.has_passed:
            raise self.missed()

    def missed(self) -> SolverError:
        """Return the error of a search that has no plan by this deadline."""
        return SolverError(f"no checked plan was found within {self._given_s:.2f} s of search")


@dataclass(frozen=True)
class Progress:
    """A span of a job's progress, from 0 to 1. What it reports never goes back."""

    report: Callable[[int, int], None] = lambda done, total: None
    first: float = 0.0
    last: float = 1.0
    _reported: list[int] = field(default_factory=lambda: [-1])  # which all the spans share

    def reach(self, share: float) -> None:
        """Report that `share` of this span is done."""
        done = int(_STEPS * self._at(share))
        if done > self._reported[0]:
            self._reported[0] = done
            self.report(done, _STEPS)

    def part(self, from_share: float, to_share: float) -> "Progress":
        """Return the span between two shares of this one."""
        return replace(self, first=self._at(from_share), last=self._at(to_share))

    def rest(self, share: float) -> "Progress":
        """Return the span of a step that is taken to be `share` of what is still to do."""
        first = max(self.first, self._reported[0] / _STEPS)
        return replace(self, first=first, last=first + share * (self.last - first))

    def _at(self, share: float) -> float:
        return self.first + min(share, 1.0) * (self.last - self.first)
