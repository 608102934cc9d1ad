"""JSON Schema for single values and lists, as wide as loading takes them."""

import re
from collections.abc import Iterable
from datetime import datetime
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from isarac_planner.schema import fields, fleet, places
from reference import written_forms
from reference.keys import Kind

Schema = dict[str, Any]

NULL = {"type": "null"}
_BOUND_NAMES = {
    "gt": "exclusiveMinimum",
    "ge": "minimum",
    "lt": "exclusiveMaximum",
    "le": "maximum",
}
_DIGITS = r"\d+(_\d+)*"
_DECIMAL = rf"({_DIGITS}\.?\d*|\.\d+)([eE][-+]?\d+)?"
_FLAG_WORDS = "true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "0", "1"
_ORIGIN_KEYS = {  # each with the beginnings by which it is known
    "latitude_deg": ["lat"],
    "longitude_deg": ["lon", "lng"],
    "height_m": ["height", "alt", "elev", "amsl"],
}


def any_of(*forms: Schema) -> Schema:
    """A value in any of those forms. A form that is only a choice is spliced in."""
    spliced = (form["anyOf"] if form.keys() == {"anyOf"} else [form] for form in forms)
    return {"anyOf": [each for some in spliced for each in some]}


def list_of(entry: Schema, **bounds: float) -> Schema:
    return {"type": "array", "items": entry, **bounds}


def reference(name: str) -> Schema:
    """One of the schema's definitions."""
    return {"$ref": f"#/definitions/{name}"}


def any_case(words: Iterable[str]) -> str:
    """A pattern for any of the words, in any case. JSON Schema's patterns have no flag for that."""
    either = re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", "|".join(words))
    return f"({either})"


def value_schema(kind: Kind) -> Schema:
    """The schema of a value. A section within it is referred to by the name of its class."""
    schema = _without_null(kind)
    return any_of(schema, NULL) if kind.is_nullable else schema


def _without_null(kind: Kind) -> Schema:
    base = kind.base
    if base in (int, float):
        return _number(kind)
    if base is bool:
        return any_of({"type": "boolean"}, {"enum": [0, 1]}, _word(_FLAG_WORDS, "true or false"))
    if base is str:
        return {"type": ["string", "number"]}  # a number is taken as its text
    if base is datetime:
        return _text(r"^\s*\d{4}.*\d:\d", "a date and a time, as in 2027-03-01T09:30:00Z")
    if base is NoneType:
        return NULL
    if get_origin(base) is Literal:
        words = get_args(base)
        return any_of({"enum": list(words)}, _word(words, f"one of {', '.join(words)}"))
    if get_origin(base) is tuple:
        return _list(kind) if get_args(base)[-1] is Ellipsis else _row(kind)
    if isinstance(base, type) and issubclass(base, BaseModel):
        return reference(base.__name__)
    raise TypeError(f"the schema has no form for {base}")


def _text(pattern: str, expected: str) -> Schema:
    # Editors show `patternErrorMessage` in place of the pattern.
    return {"type": "string", "pattern": pattern, "patternErrorMessage": f"Expected {expected}."}


def _word(words: Iterable[str], expected: str) -> Schema:
    return _text(rf"^\s*{any_case(words)}\s*$", expected)


def _number(kind: Kind) -> Schema:
    """A number, or its text: YAML 1.1 leaves 2e9 as that. Of text, only the sign is checked."""
    bounds = kind.bounds
    is_signed = bounds.get("ge", bounds.get("gt", -1)) < 0
    sign = "[-+]?" if is_signed else r"\+?"
    expected = "a number" if is_signed else "a number that is not negative"
    if kind.base is int:
        name = "integer"
        text = _text(rf"^\s*{sign}{_DIGITS}(\.0*)?([eE]\+?\d+)?\s*$", "a whole number")
    elif kind.has_validator(written_forms.with_unit):
        name = "number"
        text = _text(r"^\s*\+?\.?\d", "a length in metres")
    else:
        name = "number"
        text = _text(rf"^\s*{sign}{_DECIMAL}\s*$", expected)
    limits = {_BOUND_NAMES[bound]: value for bound, value in bounds.items()}
    return text | {"type": [name, "string"]} | limits


def _list(kind: Kind) -> Schema:
    """A list of any length."""
    entry = value_schema(Kind.of(get_args(kind.base)[0]))
    if kind.has_validator(places.simple_polygon):
        return list_of(entry, minItems=3)
    if kind.has_validator(written_forms.one_or_many):
        return any_of(entry, list_of(entry, minItems=1))
    if kind.has_validator(fleet.few_enough):
        return any_of(entry, list_of(entry, maxItems=fleet.MAX_VEHICLES), NULL)
    if kind.has_validator(places.as_polygons):
        return any_of(entry, list_of(entry), NULL)
    return list_of(entry)


def _row(kind: Kind) -> Schema:
    """A fixed count of numbers, such as a position."""
    entries = [value_schema(Kind.of(each)) for each in get_args(kind.base)]
    count = len(entries)
    row: Schema = {"type": "array", "items": entries, "minItems": count, "maxItems": count}
    if kind.has_validator(places.with_zero_up):
        level = {"enum": [0]}
        return row | {"items": [*entries[:-1], level], "minItems": count - 1}
    if kind.has_validator(fleet.on_the_ground):
        return row | {"items": [*entries, {"enum": [0]}], "maxItems": count + 1}
    if kind.has_validator(written_forms.with_height):
        return row | {"maxItems": count + 1}
    if kind.has_validator(fields.named_place):
        return any_of(row | {"minItems": count - 1}, _origin_mapping(entries))
    return row


def _origin_mapping(entries: list[Schema]) -> Schema:
    patterns = (f"^{any_case(beginnings)}" for beginnings in _ORIGIN_KEYS.values())
    return {
        "type": "object",
        "properties": dict(zip(_ORIGIN_KEYS, entries, strict=True)),
        "patternProperties": dict(zip(patterns, entries, strict=True)),
        "additionalProperties": False,
        "minProperties": len(entries),
        "maxProperties": len(entries),
    }
