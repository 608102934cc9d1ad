"""Turns Pydantic's findings into errors that name the key, the cause and the likely spelling."""

import difflib
import re
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from isarac_planner.errors import BadKeysError, Problem
from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.fleet import FleetVehicle
from isarac_planner.schema.places import Area, User
from isarac_planner.schema.platform import Optimise, Solar
from isarac_planner.schema.scenario import Scenario

_MAX_ERRORS_SHOWN = 10
_OPTIONAL_SECTIONS: dict[str, type[BaseModel]] = {"haps.optimise": Optimise, "haps.solar": Solar}


def scenario_keys(section: type[BaseModel] = Scenario, prefix: str = "") -> Iterator[str]:
    """Yield every dotted key of a section, headings included."""
    for name, field in section.model_fields.items():
        yield prefix + name
        if isinstance(field.default, BaseModel):
            yield from scenario_keys(type(field.default), f"{prefix}{name}.")


def bad_keys(
    error: ValidationError, source: str, overrides: Mapping[str, Any], top: type[BaseModel]
) -> BadKeysError:
    """Return the error that names each key at fault in the file `source`, whose model is `top`."""
    details = error.errors()[:_MAX_ERRORS_SHOWN]
    return BadKeysError([_problem(detail, source, overrides, top) for detail in details])


def _problem(
    error: ErrorDetails, source: str, overrides: Mapping[str, Any], top: type[BaseModel]
) -> Problem:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    key = key.removeprefix(".")
    overridden = [name for name in overrides if f"{name}.".startswith(f"{key.split('[')[0]}.")]
    where = f"{source} (as overridden)" if overridden else source
    if error["type"] == "extra_forbidden":
        key = overridden[0] if overridden and "[" not in key else key
        advice = f"did you mean {_nearest_key(key, top)}?"
        return Problem(where, key, "unknown key", advice, is_unknown_key=True)
    if error["type"] == "missing":
        cause = "is missing"
    elif error["type"] == "model_type":
        cause = f"is a heading and should hold keys (got {reprlib.repr(error['input'])})"
    else:
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
        cause = cause.removesuffix(", unable to parse string as a number")
        if error["input"] is None:
            cause += " (got no value)"
        elif error["type"] != "value_error" or not isinstance(error["input"], dict):
            cause += f" (got {reprlib.repr(error['input'])})"
    return Problem(where, key, cause)


def _nearest_key(key: str, top: type[BaseModel]) -> str:
    def likeness(known: str) -> float:
        # The last part counts on its own too, to find a right name under a wrong heading.
        pairs = [(key.lower(), known), (key.lower().split(".")[-1], known.split(".")[-1])]
        return sum(difflib.SequenceMatcher(None, a, b).ratio() for a, b in pairs)

    # `scenario_keys` does not reach into the entries of a list, or into the area.
    entry = key.rpartition(".")[0]
    inner: type[BaseModel] | None = Area if "[" in entry or entry == "survey.area" else None
    if entry.startswith("link.users["):
        inner = User
    elif entry.startswith("fleet.vehicles["):
        inner = FleetVehicle
    elif entry in _OPTIONAL_SECTIONS:
        inner = _OPTIONAL_SECTIONS[entry]
    if aircraft := re.match(r"(uav|fleet\.vehicles\[\d+])\.aircraft\.", key):
        return max(scenario_keys(AircraftFile, aircraft[0]), key=likeness)
    return max(scenario_keys(inner, f"{entry}.") if inner else scenario_keys(top), key=likeness)
