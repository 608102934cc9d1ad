"""The errors for bad input and for planning that ends without a plan, and their rounded figures."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_ROOM = 1e-4  # of the value, for a solver's rounding


class BadInputError(ValueError):
    """Something that the user gave cannot be used. The message says where and why."""


class CutShortError(BadInputError):
    """A file is no text, or one of our JSON files does not parse, as after a power cut."""


class PlanningError(Exception):
    """No plan was produced."""


class SolverError(PlanningError):
    """The search broke down or ran out of time; the mission itself may be possible."""


@dataclass(eq=False)
class Infeasible(PlanningError):  # noqa: N818
    """No path was found that holds `limit`: it needs `needed` where `allowed` is the bound."""

    limit: str
    slot: int | None
    needed: float
    allowed: float
    quantity: str = ""
    unit: str = ""
    key: str = ""
    advice: str = ""

    def __str__(self) -> str:
        where = "the pass" if self.slot is None else f"slot {self.slot}"
        verb = "needs" if self.needed >= self.allowed else "reaches only"
        return (
            f"no feasible plan: {self.limit} ({self.quantity}): {where} {verb} "
            f"{self.needed:.5g} {self.unit}, and the limit is {self.allowed:.5g} {self.unit}. "
            f"{self.advice}"
        )

    def __reduce__(self) -> tuple[type["Infeasible"], tuple[object, ...]]:
        # Lets the exception cross between processes when it was built from keywords.
        return type(self), tuple(vars(self)[name] for name in self.__dataclass_fields__)


class ZoneError(Infeasible):
    """The zones leave no way. Its advice says all, since no one figure would mend it."""

    @classmethod
    def of(cls, advice: str, limit: str = "airspace", key: str = "site") -> "ZoneError":
        return cls(limit, None, math.nan, math.nan, key=key, advice=advice)

    def __str__(self) -> str:
        return f"no feasible plan: {self.limit}: {self.advice}"


@dataclass(eq=False)
class CoverageError(ZoneError):
    """No survey images enough: `needed` is the best share reached, and `allowed` the least."""

    missed: Any = None  # what that best survey leaves, as Shapely geometry in ENU metres


class TerrainError(ZoneError):
    """The ground leaves no way, or is not known. Its advice gives the place."""

    @classmethod
    def of(cls, advice: str, limit: str = "terrain", key: str = "site.terrain") -> "TerrainError":
        return cls(limit, None, math.nan, math.nan, key=key, advice=advice)


def rounded_up(value: float) -> str:
    return _rounded(value + _ROOM * abs(value), math.ceil)


def rounded_down(value: float) -> str:
    return _rounded(value - _ROOM * abs(value), math.floor)


def _rounded(value: float, towards: Callable[[float], int]) -> str:
    if not math.isfinite(value):
        return str(value)
    step = 10.0 ** (math.floor(math.log10(max(abs(value), 1e-12))) - 3)
    return f"{towards(value / step) * step:.10g}"


class UnreadableError(ValueError):
    """The cause alone. Whoever opened the file adds its name."""
