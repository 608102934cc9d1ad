"""The limits that the readers share, and their reading of numbers, angles and JSON."""

import json
import math
import re
import unicodedata
from typing import Any, TypeAlias

from isarac_planner.errors import UnreadableError

Pair: TypeAlias = tuple[float, float]
MAX_FILE_BYTES = 20_000_000  # for an archive, both packed and unpacked
MAX_FEATURES = 100_000
MAX_DEPTH = 100
# What a failed formula leaves in its cell, in any language: #VALUE!, #NAME?, #N/A, #NV.
CELL_ERROR = r"#(?:[^\s,;a-z]+[!?]|N[AV]\b|PUUTTUU|SAKNAS|HIÁNYZIK|YOK|\w/\w\b)"
_PART = r"\d+(?:\.\d*)?"
_SEXAGESIMAL = re.compile(
    rf"({_PART})(?:\s*(?:[°*:d]|deg|-(?=\d))\s*|\s+|$)"
    rf"(?:({_PART})(?:\s*(?:['m:]|-(?=\d))\s*|\s+|$))?"
    rf"(?:({_PART})\s*(?:\"|''|s)?)?"
)
_PACKED = re.compile(r"(\d{2,3})(\d\d(?:\.\d+)?)|(\d{2,3})(\d\d)(\d\d(?:\.\d+)?)")
_MARKS = str.maketrans("\u2212\u2013\u00ba\u02da\u2032\u2019\u00b4\u2033\u201d,", "--°°'''\"\".")
_LETTERS = {"latitude": "NS", "longitude": "EW", "": "NSEW"}


def number(value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise UnreadableError(f"{str(value)[:40]!r} is not a number")


def pairs(points: Any, *, longitude_first: bool = False) -> list[Pair]:
    if not isinstance(points, list) or not all(
        isinstance(point, list) and len(point) >= 2 for point in points
    ):
        raise UnreadableError("a polygon should be a list of coordinate pairs")
    first, second = (1, 0) if longitude_first else (0, 1)
    return [(number(point[first]), number(point[second])) for point in points]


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


def angle_deg(cell: str, line: int | None, axis: str = "", compass: str = "") -> float:
    """Parse decimal degrees, or degrees, minutes and seconds, with a sign or a compass point.

    `axis` is "latitude" or "longitude". `compass` is the point that a heading or another cell
    gives, and counts where the cell has none.
    """
    where = f"line {line}: " if line else ""
    text = unicodedata.normalize("NFKC", cell.translate(_MARKS)).strip()
    if re.fullmatch(r".*\d\W*O|O\W*\d.*", text):
        raise UnreadableError(f"{where}in {cell[:40]!r}, O may be east or west; write E or W")
    text, own = _without_compass(text)
    letter = own or compass
    if letter not in _LETTERS[axis]:
        raise UnreadableError(
            f"{where}{cell[:40]!r} is given as {letter}, which no {axis} is; "
            "are latitude and longitude swapped?"
        )
    size = _unsigned_deg(text.removeprefix("+").removeprefix("-"), is_angle=bool(own))
    if size is None:
        kind = "a decimal number" + (", or degrees, minutes and seconds" if axis else "")
        raise UnreadableError(f"{where}{cell[:40]!r} is not {kind}")
    return -size if text.startswith("-") or letter in ("S", "W") else size


def _without_compass(text: str) -> tuple[str, str]:
    """Return the text without its compass point, and that point in capitals."""
    if re.search(r"\dm\s*[\d.]+s$", text):  # that s is for the seconds
        found = re.fullmatch(r"([NSEW])(.*)", text)
        return (found[2].strip(), found[1]) if found else (text, "")
    if found := re.fullmatch(r"(.*[^A-Za-z]|.*\d[dms])([NSEWnsew])", text):
        return found[1].strip(), found[2].upper()
    if found := re.fullmatch(r"([NSEWnsew])([\s\d].*)", text):
        return found[2].strip(), found[1].upper()
    return text, ""


def _unsigned_deg(text: str, *, is_angle: bool) -> float | None:
    """Return the degrees in a text without a sign, or None if it is no angle.

    With `is_angle`, the digits may run together: 392513 as in aviation, or 3925.2 as in NMEA.
    """
    whole_digits = len(text.partition(".")[0])
    if is_angle and whole_digits > 3 and (found := _PACKED.fullmatch(text)):
        parts = [float(group) for group in found.groups() if group]
    elif re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        try:
            return number(text)
        except UnreadableError:
            return None
    elif len(text) < 100 and (found := _SEXAGESIMAL.fullmatch(text)):
        parts = [float(group) for group in found.groups() if group]
    else:
        return None
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        return None
    return sum(part / 60**place for place, part in enumerate(parts))
