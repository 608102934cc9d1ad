"""Figures for advice: four digits, rounded the way that leaves the advice sufficient."""

import math
from collections.abc import Callable

_ROOM = 1e-4  # of the value, for a solver's rounding


def rounded_up(value: float) -> str:
    return _rounded(value + _ROOM * abs(value), math.ceil)


def rounded_down(value: float) -> str:
    return _rounded(value - _ROOM * abs(value), math.floor)


def _rounded(value: float, towards: Callable[[float], int]) -> str:
    if not math.isfinite(value):
        return str(value)
    step = 10.0 ** (math.floor(math.log10(max(abs(value), 1e-12))) - 3)
    return f"{towards(value / step) * step:.10g}"
