"""The ceiling that a keep-in's properties, or a table's headings, give it."""

import re
from collections.abc import Mapping
from typing import Any

from isarac_planner.site.readers._properties import (
    ANY_UNIT,
    DoubtError,
    amount_and_unit,
    matching,
    plain,
    unit_m,
)

_HEIGHT = "(?:alt|altitude|height|hgt|agl|amsl|msl)"
_CEILING = (
    rf"ceiling{_HEIGHT}?|(?:upper|top){_HEIGHT}?(?:limit)?|max(?:imum)?(?:flight|flying)?{_HEIGHT}"
    rf"|{_HEIGHT}(?:max|limit|ceiling)"
)
_LIKE_CEILING = rf".*(ceil|upper|max\w*{_HEIGHT}|{_HEIGHT}\w*(max|limit)|vertical).*|top.{{0,6}}"
_FLOOR = rf"(floor|lower|min(imum)?{_HEIGHT}|{_HEIGHT}min)(limit)?({ANY_UNIT})?(agl|amsl|msl)?"
_DATUMS = {"agl": "ground", "aboveground": "ground", "amsl": "sea", "msl": "sea", "asl": "sea"}
_DATUM = "|".join(_DATUMS)
_UNLIMITED = "unl|unlimited|none|na"
_ON_THE_GROUND = "0+[a-z]*|gnd|sfc|ground|surface"


def is_like_limit(key: Any) -> bool:
    """Whether a key gives a ceiling or a floor, or looks as if it did."""
    return bool(re.fullmatch(f"{_LIKE_CEILING}|{_FLOOR}", plain(key)))


def ceiling(properties: Mapping[str, Any]) -> dict[str, Any] | None:
    """The keys of a keep-in's `heights`, if its properties give a ceiling.

    Raises DoubtError for a limit on height that would not be applied.
    """
    for key, value in matching(properties, _FLOOR):
        if not re.fullmatch(_ON_THE_GROUND, plain(value)):
            raise DoubtError(key, "is a floor, and a flight starts from the ground")
    found: dict[str, Any] | None = None
    for key, value in matching(properties, _LIKE_CEILING):
        if re.fullmatch(_UNLIMITED, plain(value)):
            continue
        heights = _heights(key, value, properties)
        if found and found != heights:
            raise DoubtError(key, "is a second ceiling, which differs from the first")
        found = heights
    return found


def _heights(key: Any, value: Any, properties: Mapping[str, Any]) -> dict[str, Any]:
    notes = f"(?:in|{_DATUM})*(?P<unit>{ANY_UNIT})?(?:{_DATUM})?"
    if not (of_key := re.fullmatch(f"(?:{_CEILING}){notes}", plain(key))):
        raise DoubtError(key, "may be a ceiling; if it is one, name it ceiling_m")
    amount, after = amount_and_unit(key, value)
    if not (of_value := re.fullmatch(notes, plain(after))):
        raise DoubtError(key, f"is {str(value)[:40]!r}; give metres or feet, as in 120 m AGL")
    sizes_m = {unit_m(found["unit"]) for found in (of_key, of_value) if found["unit"]}
    if len(sizes_m) != 1:
        raise DoubtError(key, "is a ceiling in no one unit; name it ceiling_m or ceiling_ft")
    # Another property may say what it counts from, as `reference: AMSL` does.
    words = [plain(key), plain(after), *(text for text in map(plain, properties.values()))]
    named = re.findall(_DATUM, " ".join(words[:2])) + [it for it in words[2:] if it in _DATUMS]
    if len(datums := {_DATUMS[name] for name in named} or {"ground"}) > 1:
        raise DoubtError(key, "may count from the ground or from the sea; say which, once")
    return {"ceiling_m": round(amount * (sizes_m.pop() or 1), 3), "ceiling_above": datums.pop()}
