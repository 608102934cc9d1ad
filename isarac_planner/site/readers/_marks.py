"""Whether a feature says that it keeps in, or out."""

import re
from typing import Any

from isarac_planner.site.readers._feature import Feature
from isarac_planner.site.readers._properties import DoubtError, is_size, matching, plain

_ZONE = "(zones?|areas?|fences?|polygons?|circles?)?"
_KEEP_IN = rf"(is)?(keepins?|inclusions?|stayin){_ZONE}"
_KEEP_OUT = rf"(is)?(keepouts?|exclusions?|exclusive|exclude|stayout){_ZONE}"
_NO_FLY = rf"(nofly|noflight|nfz|donotfly|prohibited|forbidden){_ZONE}"
_BARS_BY_NAME = rf"(nofly|nfz|donotfly|keepout|exclusion{_ZONE}\d*$).*|{_NO_FLY}\d*"
_LIKE_BARRED = r"nofly|noflight|nfz|donotfly|keepout|exclu[sd]|prohibit|forbid|restrict|avoid"
_LIKE_SIDE = r"inclu[sd]|exclu[sd]|keepin(?!g)|keepout"
_LIKE_INSIDE = rf"(allow(ed)?|permit(ted)?|inside|in|fly|flyin|flight|operating){_ZONE}"
_TYPE_KEY = r".*(type|kind|mode|role|class|category|action|side)|fence|zone|status|rule"
_FLAGS = {"true|yes|y|t|1|10": True, "false|no|n|f|0|00": False}  # `plain` spells 1.0 as 10


def keeps_in(feature: Feature) -> bool | None:
    """Whether a feature is marked to keep in or out, or None if it is not. Raises DoubtError.

    Its own marks come first, and then the name of a folder or a layer that it is in.
    """
    if feature.keep_in is not None:
        return feature.keep_in
    marks = {key: _mark(key, value) for key, value in matching(feature.properties, ".*")}
    sides = {side: key for key, side in marks.items() if side is not None}
    if len(sides) > 1:
        raise DoubtError(sides[True], f"says keep in, and its {sides[False]!r} says keep out")
    by_name = map(_side_by_name, [feature.name, *reversed(feature.groups)])
    return next((side for side in [*sides, *by_name] if side is not None), None)


def _side_by_name(name: str) -> bool | None:
    """A name may have a number after its word. One that bars may go on, as in "No-fly: school"."""
    if re.fullmatch(rf"{_KEEP_IN}\d*", plain(name)):
        return True
    return False if re.fullmatch(_BARS_BY_NAME, plain(name)) else _side(name)


def hint_of_barring(feature: Feature) -> str | None:
    """A name, a folder or a type of a feature that sounds like a keep-out, if it has one."""
    types = [str(value) for _, value in matching(feature.properties, _TYPE_KEY)]
    texts = [feature.name, *feature.groups, *types]
    return next((each for each in texts if re.search(_LIKE_BARRED, plain(each))), None)


def is_side(key: Any, value: Any) -> bool:
    """Whether a property says plainly that its feature keeps in, or out."""
    return _side(key) is not None or _side(value) is not None


def _mark(key: Any, value: Any) -> bool | None:
    """What one property says of the side: by its key and a flag, or by a word as its value."""
    if isinstance(value, dict | list):
        value = "" if _side(key) is None else "a list"
    flag = next((it for each, it in _FLAGS.items() if re.fullmatch(each, plain(value))), None)
    if (side := _side(key)) is not None:
        # What is not barred need not keep in: in airspace data, an exclusion is a hole in a zone.
        if flag is None or not (flag or side or plain(key) == "keepout"):
            raise DoubtError(key, f"is {str(value)[:40]!r}; write keep_in: true or false")
        return side == flag
    if (side := _side(value)) is not None:
        return side
    is_type = re.fullmatch(_TYPE_KEY, plain(key))
    by_key = re.search(_LIKE_SIDE, plain(key)) or re.fullmatch(_LIKE_INSIDE, plain(key))
    by_value = re.search(_LIKE_SIDE, plain(value)) or re.fullmatch(_LIKE_INSIDE, plain(value))
    if (by_key and not is_size(key)) or (is_type and by_value):
        raise DoubtError(
            key,
            f"is {str(value)[:40]!r}, which may say whether it keeps in or out; write "
            "keep_in: true or false",
        )
    return None


def _side(word: Any) -> bool | None:
    if re.fullmatch(_KEEP_IN, plain(word)):
        return True
    return False if re.fullmatch(f"{_KEEP_OUT}|{_NO_FLY}", plain(word)) else None
