"""Writes an aircraft's file."""

from os import PathLike
from pathlib import Path

import yaml

from isarac_planner import outputs
from isarac_planner.scenario.aircraft import AircraftFile

_HEADING = "# An aircraft for uav.aircraft. docs/aircraft.md explains the keys.\n"
_NO_BATTERY = (
    "# battery_wh: 100  # a survey needs your pack's watt-hours, here or in uav.battery_j\n"
)


def save_aircraft(aircraft: AircraftFile, path: str | PathLike[str]) -> None:
    """Write the file whole or not at all, without its empty keys. Raises BadInputError."""
    keys = aircraft.model_dump(mode="json", exclude_none=True, exclude={"assumed"})
    keys = {key: value for key, value in keys.items() if value not in ("", {})}
    name = keys.pop("name", None)
    # Quoted, or a name such as 1e3 would be read back as a number.
    text = "name: " + yaml.safe_dump(name, default_style='"', allow_unicode=True) if name else ""
    text += yaml.safe_dump(keys, sort_keys=False, allow_unicode=True)
    text = _HEADING + text + ("" if aircraft.battery_wh else _NO_BATTERY)
    outputs.write(Path(path), text, outputs.AIRCRAFT)
