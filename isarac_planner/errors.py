"""The ways in which planning can end without a plan."""

import math
from dataclasses import dataclass
from typing import Any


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
