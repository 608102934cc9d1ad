"""A first scenario from one of the shipped examples."""

from enum import StrEnum
from pathlib import Path

from isarac_planner.files import read_text
from isarac_planner.onboarding._draft import EITHER_SIDE, Draft
from isarac_planner.scenario.load import MAX_SCENARIO_BYTES
from isarac_planner.scenario.yaml_text import parse_yaml
from isarac_planner.share import share_path


class Example(StrEnum):
    FIELD = "field"
    FLOOD = "flood"
    HILL = "hill"
    PASS = "pass"


_FILES = {
    Example.FIELD: "field_survey.yaml",
    Example.FLOOD: "flood_survey.yaml",
    Example.HILL: "hill_survey.yaml",
    Example.PASS: "first_flight.yaml",
}
_KEYS_OF_FILES = "site.terrain", "link.users"


def example_draft(example: Example, folder: Path) -> tuple[Draft, list[Path]]:
    """The example, and the shipped files that it needs beside it."""
    file = share_path(f"config/{_FILES[example]}")
    data = parse_yaml(read_text(file, MAX_SCENARIO_BYTES), str(file))
    sections = {name: keys for name, keys in data.items() if isinstance(keys, dict)}
    keys = {f"{name}.{key}": value for name in sections for key, value in sections[name].items()}
    needed = [
        file.with_name(keys[key]) for key in _KEYS_OF_FILES if keys.get(key, "level") != "level"
    ]
    return Draft(folder, data["name"], keys | EITHER_SIDE), needed
