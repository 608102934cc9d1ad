"""What the readers return, and the limits that they share."""

import json
import math
from dataclasses import dataclass
from typing import Any, TypeAlias

Pair: TypeAlias = tuple[float, float]

MAX_FILE_BYTES = 20_000_000  # for a KMZ, both packed and unpacked
MAX_CORNERS = 10_000
MAX_DEPTH = 100


class UnreadableError(ValueError):
    """The cause alone. Whoever opened the file adds its name."""


@dataclass(frozen=True)
class Shape:
    """A polygon, or a circle about its one corner."""

    corners: list[Pair]  # latitude and longitude, or east and north if `is_local`
    name: str = ""
    radius_m: float = 0.0
    holes: tuple[list[Pair], ...] = ()
    keep_in: bool | None = None  # None where the file does not say
    is_survey: bool = False
    is_local: bool = False


def number(value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise UnreadableError(f"{str(value)[:40]!r} is not a number")


def pairs(points: Any, *, longitude_first: bool = False) -> list[Pair]:
    if not isinstance(points, list) or not all(
        isinstance(each, list) and len(each) >= 2 for each in points
    ):
        raise UnreadableError("a polygon should be a list of coordinate pairs")
    first, second = (1, 0) if longitude_first else (0, 1)
    return [(number(each[first]), number(each[second])) for each in points]


def parse_json(text: str) -> Any:
    def unique(items: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(items)) < len(items):
            keys = [key for key, _ in items]
            repeated = next(
                key for key, first in zip(keys, [*found, None], strict=False) if key != first
            )
            raise UnreadableError(f"the key {repeated} is repeated")
        return found

    try:
        return json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise UnreadableError("is nested too deeply") from None
    except json.JSONDecodeError as error:
        raise UnreadableError(f"is not valid JSON, or is cut short: {error}") from None
