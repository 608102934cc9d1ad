"""A scenario that is being drafted, with a comment for each key, and the shipped examples."""

import json
import math
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

import yaml

from isarac_planner.files import read_text
from isarac_planner.inputs.loading import MAX_SCENARIO_BYTES, parse_scenario
from isarac_planner.inputs.yaml_text import parse_yaml
from isarac_planner.installation import share_path
from isarac_planner.schema.scenario import Scenario

SCENARIO_FILE = "scenario.yaml"
SCHEMA_FILE = "scenario.schema.json"
_HEAD = f"""\
# yaml-language-server: $schema={SCHEMA_FILE}
# A key that is left out takes its default. The manual's page "Scenario" lists them all, and an
# editor with a YAML plug-in completes them. Metres count east, north and up from site.origin.
"""
_SECTIONS = "site", "survey", "mission", "uav", "radar", "haps", "link", "scene"
_COMMENT_COLUMN = 32
_COMMENTS = {
    "site.origin": "take-off: latitude, longitude, metres above the sea",
    "site.terrain": "an elevation model, or `level`",
    "site.wind_mps": "where the air moves to: east, north",
    "site.keep_in": "zones to stay inside",
    "site.keep_out": "zones to stay out of",
    "survey.area": "the ground to image",
    "uav.aircraft": "its mass, battery and hover time: a file, or a shipped name",
    "uav.battery_j": "a full battery",
    "uav.payload_kg": "the radar receiver, and any other load",
    "uav.start_position_m": "where the imaging flight begins, after the climb",
    "uav.max_altitude_m": "above the ground; lower it to what your airspace allows",
    "radar.range_resolution_m": "the coarsest that counts as imaged, across the track",
    "radar.azimuth_resolution_m": "likewise, along the track",
    "radar.look_side": "the aircraft may fly tail first, to look left",
    "radar.bandwidth_hz": "the receiver's sample rate",
    "haps.position_m": "the transmitter: east, north",
    "haps.position_deg": "the transmitter: latitude, longitude",
    "haps.above_ground_m": "the height of its antenna",
    "haps.mount": "mast, tether or free; the flight keeps clear of it",
    "haps.track": "the transmitter's track; haps.epoch_utc says when on it to fly",
    "haps.max_power_w": "at the antenna; your licence sets the limit",
    "haps.beamwidth_deg": "at half power; without haps.aim_m, held on the middle of the area",
    "haps.optimise": "the planner chooses the orbit and the beam",
    "link.users": "who on the ground gets data",
    "scene.water_m": "water in the invented ground of `isarac image`",
    "scene.water_z_m": "the flood's level in the invented ground of `isarac image`",
}
EITHER_SIDE = {"radar.look_side": "either"}


@dataclass
class Draft:
    """A scenario being drafted. Its `keys` are dotted, and name files relative to `folder`."""

    folder: Path
    name: str
    keys: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)  # in place of the usual ones
    assumptions: list[str] = field(default_factory=list)  # sentences, for the user to check

    def text(self) -> str:
        """Return the contents of scenario.yaml."""
        lines = ["version: 1", f"name: {_flow(self.name)}"]
        in_order = [key for key in dict.fromkeys([*_COMMENTS, *self.keys]) if key in self.keys]
        for section in _SECTIONS:
            keys = [key for key in in_order if key.startswith(f"{section}.")]
            lines += [f"{section}:"] if keys else []
            for key in keys:
                line = f"  {key.partition('.')[2]}: {_flow(self.keys[key])}"
                comment = self.comments.get(key) or _COMMENTS.get(key)
                if comment and len(line) > 2 * _COMMENT_COLUMN:
                    lines += [f"  # {comment}", line]
                else:
                    lines.append(f"{line:<{_COMMENT_COLUMN}}  # {comment}" if comment else line)
        return _HEAD + "\n".join(lines) + "\n"

    def scenario(self, source: str) -> Scenario:
        """Return the scenario that `text()` loads as. Raises BadInputError, naming `source`."""
        return parse_scenario(parse_yaml(self.text(), source), source, folder=self.folder)


class _Dumper(yaml.SafeDumper):
    """A YAML dumper that quotes any text that `parse_yaml` would misread, such as 1e3.

    It writes a frequency in millions.
    """

    def represent_text(self, text: str) -> yaml.ScalarNode:
        is_plain = text[:1].isalpha() and text.isprintable()
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if is_plain else '"')

    def represent_number(self, value: float) -> yaml.ScalarNode:
        if value < 1e6 or value % 1e5:
            return self.represent_float(value)
        return self.represent_scalar("tag:yaml.org,2002:float", f"{value / 1e6:.1f}e+6")


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(float, _Dumper.represent_number)


def _flow(value: Any) -> str:
    """Return a value as YAML on one line."""
    plain = json.loads(json.dumps([value]))  # no tuples, and no aliases
    text = yaml.dump(
        plain,
        Dumper=_Dumper,
        default_flow_style=True,
        allow_unicode=True,
        sort_keys=False,
        width=math.inf,
    )
    return text.strip()[1:-1]


class Example(StrEnum):
    FIELD = "field"
    FLOOD = "flood"
    HILL = "hill"
    MAST = "mast"
    PASS = "pass"
    VILLAGES = "villages"


_FILES = {
    Example.FIELD: "field_survey.yaml",
    Example.FLOOD: "flood_survey.yaml",
    Example.HILL: "hill_survey.yaml",
    Example.MAST: "mast_survey.yaml",
    Example.PASS: "first_flight.yaml",
    Example.VILLAGES: "villages_survey.yaml",
}
_KEYS_OF_FILES = "site.terrain", "link.users"


def example_draft(example: Example, folder: Path) -> tuple[Draft, list[Path]]:
    """Return the draft of an example, and the shipped files that it needs beside it."""
    file = share_path(f"config/{_FILES[example]}")
    data = parse_yaml(read_text(file, MAX_SCENARIO_BYTES), str(file))
    sections = {name: keys for name, keys in data.items() if isinstance(keys, dict)}
    keys = {f"{name}.{key}": value for name in sections for key, value in sections[name].items()}
    names = [keys[key] for key in _KEYS_OF_FILES if isinstance(keys.get(key), str)]
    needed = [file.with_name(name) for name in names if name != "level"]
    return Draft(folder, data["name"], keys | EITHER_SIDE), needed
