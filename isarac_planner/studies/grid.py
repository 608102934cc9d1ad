"""The points of a sweep, from `KEY=VALUES` texts."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from isarac_planner.files import BadInputError
from isarac_planner.scenario.yaml_text import parse_yaml

MAX_POINTS = 100_000


def parse_axes(texts: Iterable[str]) -> dict[str, list[Any]]:
    """A grid's axes, from texts KEY=A,B,C with YAML values, or KEY=FIRST:LAST:STEP."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values:
            raise BadInputError(f"--vary {text}: expected KEY=A,B,C or KEY=FIRST:LAST:STEP")
        if key in axes:
            raise BadInputError(f"--vary {key}: is given twice")
        axes[key] = _range(key, values) or parse_yaml(f"[{values}]", f"--vary {key}")
    return axes


def points(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination, with the last key changing fastest."""
    count = math.prod(map(len, axes.values()))
    if not axes or not 0 < count <= MAX_POINTS:
        raise BadInputError(
            f"a sweep needs 1 to {MAX_POINTS:,} points over at least one key, and has {count:,}"
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _range(key: str, text: str) -> list[float] | None:
    try:
        first, last, step = map(Decimal, text.split(":"))  # decimal, so that 0.1 steps land on 0.3
    except (InvalidOperation, ValueError):
        return None
    finite = all(each.is_finite() for each in (first, last, step))
    if not (finite and step and 0 <= (last - first) / step < MAX_POINTS):
        raise BadInputError(
            f"--vary {key}={text}: STEP must lead from FIRST to LAST in under {MAX_POINTS:,} points"
        )
    return [float(first + index * step) for index in range(int((last - first) / step) + 1)]
