"""The least data rate that a user's properties, or a table's headings, ask for."""

import re
from collections.abc import Mapping
from typing import Any

from isarac_planner.site.readers._properties import (
    UNIT_KEY,
    DoubtError,
    amount_and_unit,
    matching,
    plain,
    words,
)

_RATE_UNIT = r"([kmg]?)(?:bps|bitps|bits?|bitpers(?:ec(?:ond)?)?|bitspersecond|bitsec|bs)"
_RATE_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_RATE_WORDS = {"rate", "datarate", "bitrate", "minrate", "throughput", "bandwidth", "demand"}
_OTHER_RATES = {"max", "maximum", "peak", "measured", "actual", "current", "achieved"}


def is_rate(key: Any) -> bool:
    """Whether a key has the word for a data rate in it, or the unit of one."""
    return bool(_RATE_WORDS & set(words(key)) or _rate_prefix(key) is not None)


def is_other_rate(key: Any) -> bool:
    """Whether a key gives a data rate that is no least one."""
    return is_rate(key) and bool(_OTHER_RATES & set(words(key)))


def rate_unit_bps(heading: Any) -> float:
    """The unit of a heading's rate, in bit/s. Raises DoubtError."""
    if re.search(r"(?<![A-Z])[kKMG]B(/s|ps)|(?i:byte)", str(heading)):
        raise DoubtError(heading, "may be in bytes; give the rate in bit/s, as min_rate_mbps")
    if (prefix := _rate_prefix(heading)) is None:
        raise DoubtError(heading, "does not give its unit; name it min_rate_bps or min_rate_mbps")
    return _RATE_PREFIXES[prefix]


def least_rate_bps(properties: Mapping[str, Any]) -> float:
    """The least data rate that the properties ask for, or 0. Raises DoubtError."""
    rates_bps = {}
    for key, value in matching(properties, ".*"):
        has_unit = re.fullmatch(rf"\d+{_RATE_UNIT}", plain(value))
        is_unit = re.fullmatch(UNIT_KEY, plain(key))
        if (is_rate(key) or has_unit) and not (is_unit or is_other_rate(key)):
            amount, own_unit = amount_and_unit(key, value)
            given = [each for _, each in matching(properties, UNIT_KEY) if is_rate(each)]
            named = [key] if _rate_prefix(key) is not None or not (own_unit or given) else []
            if own_unit and _rate_prefix(own_unit) is None:
                raise DoubtError(key, f"is {str(value)[:40]!r}; give a unit such as kbit/s")
            units_bps = {rate_unit_bps(each) for each in [*named, *given, own_unit] if each}
            if len(units_bps) > 1:
                raise DoubtError(key, "is given in two units")
            rates_bps[key] = amount * units_bps.pop()
    if len(set(rates_bps.values())) > 1:
        first, second, *_ = rates_bps
        raise DoubtError(second, f"and its {first!r} both give the rate")
    return max(rates_bps.values(), default=0.0)


def _rate_prefix(text: Any) -> str | None:
    parts = words(text)
    for first in range(len(parts)):
        for last in range(len(parts), first, -1):
            joined = "".join(parts[first:last])
            if found := re.fullmatch(rf"(?:\w*rate(?:in)?)?{_RATE_UNIT}", joined):
                return found[1]
    return None
