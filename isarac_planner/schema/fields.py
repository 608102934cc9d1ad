"""The kinds of value that a scenario holds."""

import itertools
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

MAX_CORNERS = 10_000
_PLACE_SPELLINGS = ("lat",), ("lon", "lng"), ("height", "alt", "elev", "amsl")  # how keys begin


def any_case(words: Iterable[str]) -> str:
    """Return a pattern for any of the words in any case, for which JSON Schema has no flag."""
    either = re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", "|".join(words))
    return f"({either})"


def not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def named_place(value: Any) -> Any:
    """Turn {lat: ..., lon: ..., height_m: ...}, in its usual spellings, into a list of three."""
    if not isinstance(value, dict):
        return value
    found = [
        [value[key] for key in value if str(key).lower().startswith(s)] for s in _PLACE_SPELLINGS
    ]
    if len(value) != 3 or any(len(matches) != 1 for matches in found):
        raise ValueError("should have the keys latitude_deg, longitude_deg and height_m")
    return [matches[0] for matches in found]


def in_utc(value: Any) -> datetime:
    """Return a date and time in UTC. One without a time zone is taken to be UTC already."""
    if not isinstance(value, datetime):
        text = str(value).strip().upper().removesuffix("UTC").rstrip()
        try:
            value = datetime.fromisoformat(text if ":" in text else "")
        except ValueError:
            raise ValueError("should be a date and a time, as in 2027-03-01T09:30:00Z") from None
    if not 1970 < value.year < 9000:
        raise ValueError("should be a time of our own age, as in 2027-03-01T09:30:00Z")
    return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def _sized(axes: Sequence[str]) -> BeforeValidator:
    def check(value: Any) -> Any:
        items = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(items, list | tuple) or len(items) != len(axes):
            raise ValueError(f"should be {len(axes)} numbers, [{', '.join(axes)}]")
        return items

    return BeforeValidator(check)


# The bounds are far beyond real use. They keep every product in the model finite.
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(not_a_flag)]
Signed = Annotated[Number, Field(ge=-1e7, le=1e7)]
Positive = Annotated[Number, Field(gt=0), Field(ge=1e-9, le=1e12)]
NonNegative = Annotated[Number, Field(ge=0, le=1e12)]
Fraction = Annotated[Number, Field(ge=0, lt=1)]
Decibels = Annotated[Number, Field(ge=-250, le=250)]
Vector2 = Annotated[tuple[Signed, Signed], _sized("xy")]
Vector3 = Annotated[tuple[Signed, Signed, Signed], _sized("xyz")]
Utc = Annotated[datetime, BeforeValidator(in_utc)]
AnyCase = BeforeValidator(_word)

Latitude = Annotated[Number, Field(ge=-89, le=89)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
_Height = Annotated[Number, Field(ge=-500, le=9000)]
_PlaceKey = Annotated[str, Field(pattern=f"^{any_case(itertools.chain(*_PLACE_SPELLINGS))}")]
_NamedPlace = Annotated[
    dict[_PlaceKey, Number],
    Field(min_length=3, max_length=3, json_schema_extra={"additionalProperties": False}),
]
_WrittenPlace = tuple[Latitude, Longitude, _Height] | tuple[Latitude, Longitude] | _NamedPlace
Geodetic = Annotated[
    tuple[Latitude, Longitude, _Height],
    _sized(["latitude", "longitude", "height"]),
    BeforeValidator(named_place, json_schema_input_type=_WrittenPlace),
]


class Section(BaseModel):
    """A group of keys. It is frozen, and refuses keys that it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_heading(cls, value: Any) -> Any:
        # A heading whose keys are all commented out reads as null.
        return {} if value is None else value
