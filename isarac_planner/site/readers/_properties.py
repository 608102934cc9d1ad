"""What a feature's properties, or a table's headings, say of its name and its size."""

import contextlib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from isarac_planner.site.readers.shape import UnreadableError, number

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
# Each as `plain` spells it, without its unit, and the factor on its value.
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


class DoubtError(UnreadableError):
    """A property that seems to matter was not understood."""

    def __init__(self, key: Any, words: str) -> None:
        super().__init__(f"its {str(key)[:40]!r} {words}")
        self.key = str(key)


class Length(NamedTuple):
    key: str
    metres: float
    is_bare: bool  # no unit was given, so `metres` is only its number


def plain(text: Any) -> str:
    """In lower case, without anything but letters and digits."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(text)[:200]).lower())


def words(text: Any) -> list[str]:
    """The words of a key in lower case, whether spaces, marks or capitals part them."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(text)[:200]))
    return re.findall(r"[^\W_]+", parted.lower())


def name_of(properties: Mapping[str, Any]) -> str:
    """The name. Of one in several languages, as ED-318 has it, that is the English or the first."""
    for pattern in _NAME_KEYS:
        for _, value in matching(properties, pattern):
            texts = value if isinstance(value, list) else [value]
            english = [it for it in texts if isinstance(it, dict) and "en" in str(it.get("lang"))]
            text = [*english, *texts, ""][0]
            if text := text.get("text") if isinstance(text, dict) else text:
                return one_line(str(text))
    return ""


def one_line(name: str) -> str:
    """A name without line breaks, or any other control code that a terminal would obey."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", name).split())


def unit_m(word: Any) -> float | None:
    """The length of a unit in metres, or None if it is no unit that is known here."""
    return next((size for each, size in _UNITS_M.items() if re.fullmatch(each, plain(word))), None)


def radius(properties: Mapping[str, Any], *, of_point: bool) -> Length | None:
    """The radius that the properties give, if any. Raises DoubtError."""
    found = _length(properties, _RADII)
    like = f"{_LIKE_RADIUS}|{_LIKE_DISTANCE}" if of_point and not found else _LIKE_RADIUS
    understood = f"(?:{'|'.join(_RADII)})(in)?({ANY_UNIT})?|{UNIT_KEY}"
    for key, value in matching(properties, like):
        if not re.fullmatch(understood, plain(key)) and plain(value) not in ("0", "00"):
            raise DoubtError(key, "may be a radius; if it is one, name it radius_m")
    return found


def width(properties: Mapping[str, Any]) -> Length | None:
    """The width of a corridor that the properties give, if any. Raises DoubtError."""
    return _length(properties, _WIDTHS)


def is_size(key: Any) -> bool:
    """Whether a key gives a radius, a width or their unit, or looks as if it did."""
    sizes = "|".join([*_RADII, *_WIDTHS, _LIKE_RADIUS, _LIKE_DISTANCE, UNIT_KEY])
    return bool(re.fullmatch(f"(?:{sizes})(in)?({ANY_UNIT})?", plain(key)))


def is_no_size(key: Any) -> bool:
    """Whether a key is known to say nothing of a size."""
    return bool(re.fullmatch(_NO_SIZE_KEY, plain(key)))


def other_numbers(properties: Mapping[str, Any]) -> dict[str, float]:
    """The numbers under keys that are not understood, and so may be a radius in some language."""
    found = {}
    for key, value in matching(properties, ".*"):
        if not (is_no_size(key) or "height" in plain(key)):
            with contextlib.suppress(DoubtError):
                found[str(key)], _ = amount_and_unit(key, value)
    return found


def sizes_in_words(*texts: str) -> dict[str, str]:
    """The radius and the width that a name or a description gives, as properties.

    Some programs have no other place for them. A radius that is only mentioned makes a doubt.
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
            given = [each for _, each in matching(properties, UNIT_KEY)]
            units = list(filter(None, [named and named["unit"], own_unit, *given]))
            sizes_m = {unit_m(each) for each in units}
            if None in sizes_m or len(sizes_m) > 1:
                listed = " and ".join(repr(str(each)[:20]) for each in units)
                raise DoubtError(key, f"is in {listed}; give one unit, such as m, km, ft or NM")
            size_m = sizes_m.pop() if units else 1.0
            found.append(Length(str(key), factor * amount * (size_m or 1.0), not units))
    for other in found[1:]:
        if abs(other.metres / found[0].metres - 1) > 0.02:
            raise DoubtError(other.key, f"and its {found[0].key!r} disagree")
    return max(found, key=lambda each: (not each.is_bare, each.metres), default=None)


def amount_and_unit(key: Any, value: Any) -> tuple[float, str]:
    """A value's number, and any unit after it."""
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
    """The keys that match, as `plain` spells them, with their values. Empty ones are left out."""
    for key, value in properties.items():
        if value not in (None, "") and re.fullmatch(pattern, plain(key)):
            yield key, value
