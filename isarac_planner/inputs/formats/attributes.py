"""Reads a feature's properties or a table's headings: its name, size, side, ceiling and rate."""

import contextlib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.feature import Feature
from isarac_planner.inputs.formats.values import number

_UNITS_M = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|feet|foot": 0.3048,
    r"yds?|yards?": 0.9144,
    r"mi|miles?|statutemiles?": 1609.344,
    r"nmi?|nauticalmiles?": 1852.0,
}
ANY_UNIT = "|".join(_UNITS_M)
_KINDS = "circle|zone|safety|keepout|exclusion|nofly|fence|protection"
# Patterns of keys, as `plain` spells them and without a unit, each with the factor on its value.
_RADII = {rf"({_KINDS})?(radius|buffer(dist(ance)?|radius)?)|rad|r": 1.0, "diameter|diam": 0.5}
_WIDTHS = {r"(corridor|strip|swath)?width": 1.0}
_LIKE_RADIUS = r".*(radius|buffer|diameter).*|(buff|diam|rayon|raggio|raio|straal|standoff).*"
_LIKE_DISTANCE = rf"(rad|radio|range|dist|\w*distance|clearance|setback|size)({ANY_UNIT})?"
UNIT_KEY = r"(radius|buffer|diameter|width|rate|length|distance)?(units?|uom)(radius|width)?"
# Keys that say nothing of a zone's size, whatever number they hold.
_NO_SIZE_KEY = (
    r".*(alt|elev|time|date|note|comment|desc|remark|accuracy|angle|index|order|seq|name).*"
    r"|z|zm|ele|n|no|nr|\w*id|hdop|corner|vertex|point|distance|lat|lon|"
)
_AMOUNT = r"\d+(?:[.,]\d+| \d{3}(?!\d))*"
_SIZE_FIRST = rf"\b(radius|width)(?:_?(m|km|ft|nm))?\W*(?:of |is )?({_AMOUNT}) ?([a-z]*)"
_SIZE_LAST = rf"({_AMOUNT}) ?([a-z]+) (radius|width|wide)\b"
_NAME_KEYS = r"(user|zone|site)?name", "user|label|title|nom|nombre|nome|naam", "identifier"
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
_RATE_UNIT = r"([kmg]?)(?:bps|bitps|bits?|bitpers(?:ec(?:ond)?)?|bitspersecond|bitsec|bs)"
_RATE_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_RATE_WORDS = {"rate", "datarate", "bitrate", "minrate", "throughput", "bandwidth", "demand"}
_OTHER_RATES = {"max", "maximum", "peak", "measured", "actual", "current", "achieved"}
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


class DoubtError(UnreadableError):
    """An error for a property that seems to matter and was not understood."""

    def __init__(self, key: Any, words: str) -> None:
        super().__init__(f"its {str(key)[:40]!r} {words}")
        self.key = str(key)


class Length(NamedTuple):
    key: str
    metres: float
    is_bare: bool  # no unit was given, so `metres` is only its number


def plain(text: Any) -> str:
    """Return a text in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(text)[:200]).lower())


def words(text: Any) -> list[str]:
    """Return the words of a key in lower case, whether spaces, marks or capitals part them."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(text)[:200]))
    return re.findall(r"[^\W_]+", parted.lower())


def name_of(properties: Mapping[str, Any]) -> str:
    """Return the name in the properties. Of ED-318's several languages, English comes first."""
    for pattern in _NAME_KEYS:
        for _, value in matching(properties, pattern):
            texts = value if isinstance(value, list) else [value]
            english = [
                entry
                for entry in texts
                if isinstance(entry, dict) and "en" in str(entry.get("lang"))
            ]
            text = [*english, *texts, ""][0]
            if text := text.get("text") if isinstance(text, dict) else text:
                return one_line(str(text))
    return ""


def one_line(name: str) -> str:
    """Return a name without line breaks, or any other control code that a terminal would obey."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", name).split())


def unit_m(word: Any) -> float | None:
    """Return the length of a unit in metres, or None if the unit is unknown."""
    return next(
        (size for pattern, size in _UNITS_M.items() if re.fullmatch(pattern, plain(word))), None
    )


def radius(properties: Mapping[str, Any], *, of_point: bool) -> Length | None:
    """Return the radius that the properties give, if any. Raises DoubtError."""
    found = _length(properties, _RADII)
    like = f"{_LIKE_RADIUS}|{_LIKE_DISTANCE}" if of_point and not found else _LIKE_RADIUS
    understood = f"(?:{'|'.join(_RADII)})(in)?({ANY_UNIT})?|{UNIT_KEY}"
    for key, value in matching(properties, like):
        if not re.fullmatch(understood, plain(key)) and plain(value) not in ("0", "00"):
            raise DoubtError(key, "may be a radius; if it is one, name it radius_m")
    return found


def width(properties: Mapping[str, Any]) -> Length | None:
    """Return the width of a corridor that the properties give, if any. Raises DoubtError."""
    return _length(properties, _WIDTHS)


def is_size(key: Any) -> bool:
    """Return whether a key gives a radius, a width or their unit, or looks as if it did."""
    sizes = "|".join([*_RADII, *_WIDTHS, _LIKE_RADIUS, _LIKE_DISTANCE, UNIT_KEY])
    return bool(re.fullmatch(f"(?:{sizes})(in)?({ANY_UNIT})?", plain(key)))


def is_no_size(key: Any) -> bool:
    """Return whether a key is known to say nothing of a size."""
    return bool(re.fullmatch(_NO_SIZE_KEY, plain(key)))


def other_numbers(properties: Mapping[str, Any]) -> dict[str, float]:
    """Return the numbers under keys that are not understood, since any may be a radius."""
    found = {}
    for key, value in matching(properties, ".*"):
        if not (is_no_size(key) or "height" in plain(key)):
            with contextlib.suppress(DoubtError):
                found[str(key)], _ = amount_and_unit(key, value)
    return found


def sizes_in_words(*texts: str) -> dict[str, str]:
    """Return the radius and the width that a name or a description gives, as properties.

    Some programs have no other place for them. A radius that is mentioned without a number gets a
    value that `radius` doubts.
    """
    text = re.sub(r"(?s)<(style|script).*?</\1>|<[^<>]*>", " ", "\n".join(texts)[:20_000].lower())
    text = " ".join(text.split())
    found: dict[str, set[str]] = {"radius": set(), "width": set()}
    for kind, unit, amount, word in re.findall(_SIZE_FIRST, text):
        found[kind].add(f"{amount.replace(' ', '')} {unit or word}".strip())
    for amount, unit, kind in re.findall(_SIZE_LAST, text):
        found[kind.replace("wide", "width")].add(f"{amount.replace(' ', '')} {unit}")
    sizes = {kind: " or ".join(sorted(values)) for kind, values in found.items() if values}
    return {"radius": "mentioned"} | sizes if "radius" in text else sizes


def _length(properties: Mapping[str, Any], kinds: Mapping[str, float]) -> Length | None:
    found: list[Length] = []
    for kind, factor in kinds.items():
        pattern = f"(?:{kind})(?:in)?(?P<unit>{ANY_UNIT})?"
        for key, value in matching(properties, pattern):
            named = re.fullmatch(pattern, plain(key))
            amount, own_unit = amount_and_unit(key, value)
            if amount == 0:
                continue
            given = [stated for _, stated in matching(properties, UNIT_KEY)]
            units = list(filter(None, [named and named["unit"], own_unit, *given]))
            sizes_m = {unit_m(unit) for unit in units}
            if None in sizes_m or len(sizes_m) > 1:
                listed = " and ".join(repr(str(unit)[:20]) for unit in units)
                raise DoubtError(key, f"is in {listed}; give one unit, such as m, km, ft or NM")
            size_m = sizes_m.pop() if units else 1.0
            found.append(Length(str(key), factor * amount * (size_m or 1.0), not units))
    for other in found[1:]:
        if abs(other.metres / found[0].metres - 1) > 0.02:
            raise DoubtError(other.key, f"and its {found[0].key!r} disagree")
    return max(found, key=lambda length: (not length.is_bare, length.metres), default=None)


def amount_and_unit(key: Any, value: Any) -> tuple[float, str]:
    """Return a value's number, and any unit after it. Raises DoubtError."""
    found = re.fullmatch(r"(\d[\d.,]*(?:[eE][-+]?\d+)?|\.\d+)\s*(\D*)", str(value).strip())
    if not found:
        raise DoubtError(key, f"is {str(value)[:40]!r}, which is no positive number")
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", found[1]):
        raise DoubtError(key, f"is {found[1]}: is {found[1][-4]!r} a decimal mark? Drop it")
    try:
        return number(found[1].replace(",", ".")), found[2]
    except UnreadableError:
        raise DoubtError(key, f"is {str(value)[:40]!r}, which is no positive number") from None


def matching(properties: Mapping[str, Any], pattern: str) -> Iterator[tuple[Any, Any]]:
    """Yield each key and non-empty value whose key, as `plain` spells it, matches `pattern`."""
    for key, value in properties.items():
        if value not in (None, "") and re.fullmatch(pattern, plain(key)):
            yield key, value


def keeps_in(feature: Feature) -> bool | None:
    """Return True for a keep-in, False for a keep-out and None if unmarked. Raises DoubtError.

    The feature's own marks come first, and then the name of a folder or a layer that it is in.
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
    """Return whether a name says keep in, as "Keep-in 2", or out, as "No-fly: school", or None."""
    if re.fullmatch(rf"{_KEEP_IN}\d*", plain(name)):
        return True
    return False if re.fullmatch(_BARS_BY_NAME, plain(name)) else _side(name)


def hint_of_barring(feature: Feature) -> str | None:
    """Return a feature's name, folder or type that sounds like a keep-out, if it has one."""
    types = [str(value) for _, value in matching(feature.properties, _TYPE_KEY)]
    texts = [feature.name, *feature.groups, *types]
    return next((text for text in texts if re.search(_LIKE_BARRED, plain(text))), None)


def is_side(key: Any, value: Any) -> bool:
    """Return whether a property says plainly that its feature keeps in, or keeps out."""
    return _side(key) is not None or _side(value) is not None


def _mark(key: Any, value: Any) -> bool | None:
    """Return whether one property says keep in or out, by a flag or by its value, or else None."""
    if isinstance(value, dict | list):
        value = "" if _side(key) is None else "a list"
    flag = next(
        (meaning for form, meaning in _FLAGS.items() if re.fullmatch(form, plain(value))), None
    )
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


def is_rate(key: Any) -> bool:
    """Return whether a key contains a word for a data rate, or the unit of one."""
    return bool(_RATE_WORDS & set(words(key)) or _rate_prefix(key) is not None)


def is_other_rate(key: Any) -> bool:
    """Return whether a key gives a data rate other than a minimum, such as a peak."""
    return is_rate(key) and bool(_OTHER_RATES & set(words(key)))


def rate_unit_bps(heading: Any) -> float:
    """Return the unit of a heading's rate, in bit/s. Raises DoubtError."""
    if re.search(r"(?<![A-Z])[kKMG]B(/s|ps)|(?i:byte)", str(heading)):
        raise DoubtError(heading, "may be in bytes; give the rate in bit/s, as min_rate_mbps")
    if (prefix := _rate_prefix(heading)) is None:
        raise DoubtError(heading, "does not give its unit; name it min_rate_bps or min_rate_mbps")
    return _RATE_PREFIXES[prefix]


def least_rate_bps(properties: Mapping[str, Any]) -> float:
    """Return the least data rate that the properties ask for, or 0. Raises DoubtError."""
    rates_bps = {}
    for key, value in matching(properties, ".*"):
        has_unit = re.fullmatch(rf"\d+{_RATE_UNIT}", plain(value))
        is_unit = re.fullmatch(UNIT_KEY, plain(key))
        if (is_rate(key) or has_unit) and not (is_unit or is_other_rate(key)):
            amount, own_unit = amount_and_unit(key, value)
            given = [unit for _, unit in matching(properties, UNIT_KEY) if is_rate(unit)]
            named = [key] if _rate_prefix(key) is not None or not (own_unit or given) else []
            if own_unit and _rate_prefix(own_unit) is None:
                raise DoubtError(key, f"is {str(value)[:40]!r}; give a unit such as kbit/s")
            units_bps = {rate_unit_bps(unit) for unit in [*named, *given, own_unit] if unit}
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


def is_like_limit(key: Any) -> bool:
    """Return whether a key gives a ceiling or a floor, or looks as if it did."""
    return bool(re.fullmatch(f"{_LIKE_CEILING}|{_FLOOR}", plain(key)))


def ceiling(properties: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the keys of a keep-in's `heights`, if its properties give a ceiling.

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
    # Another property may give the ceiling's datum, as `reference: AMSL` does.
    words = [plain(key), plain(after), *(text for text in map(plain, properties.values()))]
    named = re.findall(_DATUM, " ".join(words[:2])) + [w for w in words[2:] if w in _DATUMS]
    if len(datums := {_DATUMS[name] for name in named} or {"ground"}) > 1:
        raise DoubtError(key, "may count from the ground or from the sea; say which, once")
    return {"ceiling_m": round(amount * (sizes_m.pop() or 1), 3), "ceiling_above": datums.pop()}
