"""The limits that the readers share, and their reading of numbers and JSON."""

import json
import math
from typing import Any, TypeAlias

Pair: TypeAlias = tuple[float, float]

MAX_FILE_BYTES = 20_000_000  # for an archive, both packed and unpacked
MAX_CORNERS = 10_000
MAX_FEATURES = 100_000
MAX_DEPTH = 100


class UnreadableError(ValueError):
    """The cause alone. Whoever opened the file adds its name."""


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
    except UnreadableError:
        raise
    except ValueError as error:
        raise UnreadableError(f"is not valid JSON, or is cut short: {error}") from None
