"""config/scenario.schema.json: Pydantic's JSON Schema of the scenario as users write it.

Editors read YAML 1.1, which leaves 2e9 as text, and they support draft 7 best. The generator here
allows for both, and takes each key's meaning from its docstring.
"""

import json
from collections.abc import Iterable
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from isarac_planner.inputs.written import written_scenario
from isarac_planner.schema.fields import any_case
from reference.keys import keys_of, summary_of
from reference.markdown import without_links

Schema = dict[str, Any]

_DIGITS = r"\d+(_\d+)*"
_DECIMAL = rf"({_DIGITS}\.?\d*|\.\d+)([eE][-+]?\d+)?"
_WHOLE = rf"{_DIGITS}(\.0*)?([eE]\+?\d+)?"
_FLAG_WORDS = "true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "0", "1"
_DRAFT_7_NAMES = {
    "gt": "exclusiveMinimum",
    "ge": "minimum",
    "lt": "exclusiveMaximum",
    "le": "maximum",
    "prefixItems": "items",
    "$defs": "definitions",
}


def schema_text() -> str:
    """Return the text of the file."""
    schema = written_scenario().model_json_schema(
        ref_template="#/definitions/{model}", schema_generator=_WithMeanings
    )
    heading = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": "Written by `./run docs` from isarac_planner/schema/. Do not edit it.",
    }
    return (
        json.dumps(heading | _for_editors(schema) | {"title": "isarac scenario"}, indent=1) + "\n"
    )


class _WithMeanings(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: Any, parent_key: str | None = None) -> Any:
        """Keep the keys in their sections' own order."""
        return value

    def model_schema(self, schema: Any) -> Schema:
        section = schema["cls"]
        found: Schema = super().model_schema(schema) | {
            "description": without_links(summary_of(section))
        }
        for key in keys_of(section):
            own = found["properties"][key.name]
            if key.is_heading:  # one whose keys are all commented out reads as null
                own = {"anyOf": [{"$ref": own["$ref"]}, {"type": "null"}]}
            found["properties"][key.name] = own | {"description": without_links(key.meaning)}
        return found


def _for_editors(schema: Any) -> Any:
    """Return a schema in draft 7, with each single value as wide as loading takes it."""
    if isinstance(schema, list):
        return list(map(_for_editors, schema))
    if not isinstance(schema, dict):
        return schema
    schema = {_DRAFT_7_NAMES.get(key, key): _for_editors(value) for key, value in schema.items()}
    kind = schema.get("type")
    if words := kind == "string" and schema.get("enum"):
        del schema["enum"]
        return schema | {"anyOf": [{"enum": words}, _word(words, f"one of {', '.join(words)}")]}
    if kind == "boolean":
        del schema["type"]
        return schema | {
            "anyOf": [{"enum": [True, False, 0, 1]}, _word(_FLAG_WORDS, "true or false")]
        }
    if kind in ("number", "integer"):
        return schema | _number_as_text(schema) | {"type": [kind, "string"]}
    if schema.pop("format", None) == "date-time":
        return schema | _text(r"^\s*\d{4}.*\d:\d", "a date and a time, as in 2027-03-01T09:30:00Z")
    if kind == "string" and "pattern" not in schema:
        return schema | {"type": ["string", "number"]}  # a number is taken as its text
    return schema


def _number_as_text(schema: Schema) -> Schema:
    """Return the pattern of a number's text, which checks only its sign against the bounds."""
    is_signed = all(schema.get(bound, -1) < 0 for bound in ("minimum", "exclusiveMinimum"))
    sign = "[-+]?" if is_signed else r"\+?"
    if schema["type"] == "integer":
        return _text(rf"^\s*{sign}{_WHOLE}\s*$", "a whole number")
    expected = "a number" if is_signed else "a number that is not negative"
    return _text(rf"^\s*{sign}{_DECIMAL}\s*$", expected)


def _word(words: Iterable[str], expected: str) -> Schema:
    return _text(rf"^\s*{any_case(words)}\s*$", expected)


def _text(pattern: str, expected: str) -> Schema:
    # Editors show `patternErrorMessage` in place of the pattern.
    return {"type": "string", "pattern": pattern, "patternErrorMessage": f"Expected {expected}."}
