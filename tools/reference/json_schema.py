"""config/scenario.schema.json: the scenario as users write it, for editors to complete and check.

Pydantic's own schema is of the loaded scenario, in which files are read and degrees are metres.
"""

import json
import re
from typing import Any

from pydantic import BaseModel

from isarac_planner.inputs.formats.tables import HEADINGS
from isarac_planner.inputs.site_file import FileKeys
from isarac_planner.installation import share_path
from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.fields import Signed, Vector2
from isarac_planner.schema.fleet import FleetVehicle, Member, Space
from isarac_planner.schema.places import (
    MAX_USERS,
    Area,
    AreaPart,
    Heights,
    Outline,
    Polygon,
    Site,
    Survey,
    TerrainExcerpt,
    User,
)
from isarac_planner.schema.radio import DataLink
from isarac_planner.schema.scenario import Scenario
from isarac_planner.schema.uav import Uav
from reference.json_values import NULL, Schema, any_of, list_of, reference, value_schema
from reference.keys import Key, Kind, keys_of, summary_of
from reference.markdown import without_links
from reference.written_forms import DRAWN_SHAPES, Latitude, Longitude, NamedFile, TerrainFile

_FILE_NAME = {"type": "string", "pattern": r"\S", "description": "A file's name."}
_GAP = "[^a-zA-Z0-9]*"  # what the reader of tables drops from a heading
_ANGLE_TEXT = r"\d"  # it may have minutes, seconds and a compass point


def schema_text() -> str:
    """The text of the file."""
    return json.dumps(scenario_schema(), indent=1) + "\n"


def scenario_schema() -> Schema:
    """The schema, in draft 7, which the editors' plug-ins for YAML support best."""
    sections = AircraftFile, AreaPart, FileKeys, Heights, NamedFile, TerrainExcerpt, TerrainFile
    of_a_fleet = FleetVehicle, Member, Space
    definitions = {it.__name__: _section(it) for it in (*sections, *of_a_fleet, *DRAWN_SHAPES)}
    definitions |= {"Outline": _shape(Outline), "Area": _shape(Area), "User": _user()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "$comment": "Written by `./run docs` from isarac_planner/scenario/. Do not edit it.",
        "title": "isarac scenario",
        **_section(Scenario),
        "description": "One job for isarac: the site, the aircraft, the platform and the radar.",
        "definitions": definitions,
    }


def _section(section: type[BaseModel]) -> Schema:
    keys = keys_of(section)
    schema = {
        "description": without_links(summary_of(section)),
        "type": "object",
        "properties": {key.name: _key(section, key) for key in keys},
        "additionalProperties": False,
    }
    required = [key.name for key in keys if key.is_required]
    return schema | {"required": required} if required else schema


def _key(section: type[BaseModel], key: Key) -> Schema:
    if key.is_heading:
        # A heading whose keys are all commented out reads as null.
        return _section(type(key.default)) | {"type": ["object", "null"]}
    notes: Schema = {"description": without_links(key.meaning)}
    if not key.is_required:
        notes["default"] = key.default
    return notes | (_written_form(section, key.name) or value_schema(key.kind))


def _written_form(section: type[BaseModel], name: str) -> Schema | None:
    """The schema of a key that takes more forms than its annotation says; None for any other."""
    drawn = [reference(each.__name__) for each in DRAWN_SHAPES]
    site_file = any_of(_FILE_NAME, reference("FileKeys"))
    own_file = any_of(_FILE_NAME, reference("NamedFile"))
    zone = any_of(reference("Outline"), *drawn, site_file)
    zones = any_of(zone, list_of(any_of(zone, _of(Polygon))), NULL)
    area = any_of(reference("Area"), *drawn, site_file, _of(Polygon))
    user = any_of(reference("User"), site_file)
    users = list_of(any_of(user, _of(Vector2)), maxItems=MAX_USERS)
    tile = any_of(_FILE_NAME, reference("TerrainFile"))
    names = any_of(_of(str), list_of(_of(str)))
    aircraft = any_of(_shipped_aircraft(), own_file, reference("AircraftFile"), NULL)
    forms: dict[tuple[type[BaseModel], str], Schema] = {
        (Site, "keep_in"): zones,
        (Site, "keep_out"): zones,
        (Site, "terrain"): any_of(
            {"const": "level"}, tile, list_of(tile, minItems=1), reference("TerrainExcerpt"), NULL
        ),
        (Survey, "area"): any_of(area, list_of(area, minItems=1), NULL),
        (Survey, "imaged"): any_of(reference("Area"), _of(Polygon), NULL),
        (DataLink, "users"): any_of(user, users, NULL),
        (Uav, "aircraft"): aircraft,
        (FleetVehicle, "aircraft"): aircraft,
        (Uav, "px4_params"): any_of(own_file, NULL),
        (FileKeys, "layer"): names,
        (FileKeys, "ignore"): names,
        (Area, "heights"): NULL,
    }
    return forms.get((section, name))


def _of(annotation: Any) -> Schema:
    return value_schema(Kind.of(annotation))


def _shipped_aircraft() -> Schema:
    return {"enum": sorted(file.stem for file in share_path("config/aircraft").glob("*.yaml"))}


def _shape(section: type[Outline]) -> Schema:
    """A polygon or a circle. A stored scenario has the other's keys too, as null."""
    polygon = {"required": ["polygon_m"], "properties": {"center_m": NULL, "radius_m": NULL}}
    circle = {"required": ["center_m", "radius_m"], "properties": {"polygon_m": NULL}}
    return _section(section) | any_of(polygon, circle)


def _user() -> Schema:
    """A user, whose place may also be under the headings that a table may have."""
    schema = _section(User)
    axes = {
        "latitude": ("lat", _angle(Latitude), "The user's latitude. It needs `lon`."),
        "longitude": ("lon", _angle(Longitude), "The user's longitude. It needs `lat`."),
        "east": ("x_m", _of(Signed), "Metres east of the origin. It needs `y_m`."),
        "north": ("y_m", _of(Signed), "Metres north of the origin. It needs `x_m`."),
    }
    schema["patternProperties"] = {}
    for role, (usual_name, value, meaning) in axes.items():
        schema["properties"][usual_name] = {"description": meaning} | value
        schema["patternProperties"][_heading_pattern(role)] = value
    # Two keys at least, since a schema cannot require a key by its pattern.
    placed = any_of({"required": schema.pop("required")}, {"minProperties": 2})
    return schema | placed


def _angle(annotation: Any) -> Schema:
    return _of(annotation) | {"pattern": _ANGLE_TEXT, "patternErrorMessage": "Expected an angle."}


def _heading_pattern(role: str) -> str:
    """The spellings of a table's heading, in any case and with anything between its letters."""

    def spelt(letter: re.Match[str]) -> str:
        return f"[{letter[0]}{letter[0].upper()}]{_GAP}"

    return f"^{_GAP}(?:{re.sub('[a-zä0-9]', spelt, HEADINGS[role])})$"
