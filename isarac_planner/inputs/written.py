"""The models of what users write, where that is more than the checked scenario holds.

Loading reads each file, shape in degrees and elevation model by its model here, and puts metres in
its place. `written_scenario` joins the models, and config/scenario.schema.json is its JSON Schema.
The docstrings are Markdown for docs/scenario.md.
"""

import re
from abc import abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, create_model, model_validator

from isarac_planner.inputs.aircraft import shipped_aircraft
from isarac_planner.inputs.formats.feature import DEGREES, LOCAL, Feature, Piece
from isarac_planner.inputs.formats.tables import HEADINGS
from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.fields import AnyCase, Number, Positive, Section, Signed, Vector2
from isarac_planner.schema.fleet import MAX_VEHICLES, Fleet, FleetVehicle
from isarac_planner.schema.haps import Fixes, Haps
from isarac_planner.schema.places import (
    MAX_USERS,
    Area,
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

LONGEST_M = 1e6  # of a radius or a width


def _one_or_many(entry_type: Any) -> BeforeValidator:
    """Return the validator of a list of names that may be written as its only entry."""

    def as_names(value: Any) -> list[Any]:
        names = value if isinstance(value, list | tuple) else [value]
        return [str(name) if isinstance(name, Path) else name for name in names]

    return BeforeValidator(as_names, json_schema_input_type=_many(entry_type) | entry_type)


def _many(entry_type: Any, **bounds: Any) -> Any:
    return Annotated[list[entry_type], Field(**bounds)]


def _place(first: Any, second: Any) -> Any:
    """Return the type of two numbers. A third, the height that maps add, is not used."""

    def first_two(value: Any) -> Any:
        return value[:2] if isinstance(value, list | tuple) else value

    written = tuple[first, second] | tuple[first, second, Number]
    return Annotated[
        tuple[first, second], BeforeValidator(first_two, json_schema_input_type=written)
    ]


FileName = Annotated[str, Field(pattern=r"^[^\x00]*\S[^\x00]*$")]
_Names = Annotated[tuple[str, ...], _one_or_many(str)]
# placing.py checks these bounds, since it can tell when latitude and longitude are swapped.
_Latitude = Annotated[Number, Field(json_schema_extra={"minimum": -90, "maximum": 90})]
_Longitude = Annotated[Number, Field(json_schema_extra={"minimum": -360, "maximum": 360})]
if TYPE_CHECKING:
    _PlaceDeg = tuple[float, float]
    _PlaceM = tuple[float, float]
else:
    _PlaceDeg = _place(_Latitude, _Longitude)
    _PlaceM = _place(Number, Number)
_Length = Number | Annotated[str, Field(pattern=r"^\s*\+?\.?\d")]  # or a text, such as `30 m`


class FileKeys(Section):
    """A file that holds zones, an area or users, and how to read it.

    A file's name alone stands for `{file: NAME}`. [Site files](site-files.md) lists the formats.
    """

    file: str
    """The file's path, from the scenario's folder."""
    name: str = ""
    """A name for the area, or for the zones that have none in the file."""
    layer: _Names = ()
    """The layers, KML folders or files of an archive to read, as one name or a list. Without any,
    all are read.
    """
    ignore: _Names = ()
    """The features, layers or properties to go without, as one name or a list. Use the name that a
    refusal gives.
    """
    crs: str | None = None
    """The coordinate system, such as `EPSG:32633`, in place of the file's own. null keeps the
    file's.
    """
    encoding: str | None = None
    """The code page of the file's text, such as `cp1251`. null goes by the file itself."""
    unit: Annotated[Literal["m", "km", "ft", "nm", "mi"], AnyCase] | None = None
    """The unit of a radius or a width for which the file gives none: `m`, `km`, `ft`, `nm` or `mi`.
    With null, such a zone is refused.
    """
    radius_m: Annotated[Positive, Field(le=LONGEST_M)] | None = None
    """The least radius of each point or row, which makes it a circle. null leaves that to the
    file.
    """
    width_m: Annotated[Positive, Field(le=LONGEST_M)] | None = None
    """The least width of each open line, which makes it a corridor. A table's rows are then one
    line. null leaves that to the file.
    """


class DrawnShape(Section, defer_build=True):
    """A zone or an area that the scenario gives in degrees, or as a corridor."""

    name: str | None = ""
    """What messages and maps call it."""
    heights: Heights | None = None
    """A zone's floor and ceiling. With null, the zone holds at all heights."""

    frame: ClassVar[str] = DEGREES

    @abstractmethod
    def piece(self) -> Piece:
        """Return the shape's points, with x first."""

    def feature(self, where: str) -> Feature:
        """Return the shape as a file's reader would give it. `where` names it in messages."""
        heights = self.heights.model_dump(exclude_unset=True) if self.heights else None
        sizes = self.model_dump(include={"radius_m", "width_m"})
        piece = replace(self.piece(), heights=heights)
        return Feature(where, self.name or "", (piece,), sizes, frames=(self.frame,))


class PolygonInDegrees(DrawnShape):
    """A polygon on the Earth. It needs `site.origin`."""

    polygon_deg: tuple[_PlaceDeg, ...]
    """The corners of a polygon in order, each as [latitude, longitude]."""

    def piece(self) -> Piece:
        return Piece.of("polygon", [corner[::-1] for corner in self.polygon_deg])


class CircleInDegrees(DrawnShape):
    """A circle on the Earth. It needs `site.origin`."""

    center_deg: _PlaceDeg
    """The centre of a circle, as [latitude, longitude]. It needs `radius_m`."""
    radius_m: _Length
    """The radius of the circle."""

    def piece(self) -> Piece:
        return Piece.of("point", [self.center_deg[::-1]])


class _Corridor(DrawnShape):
    width_m: _Length
    """The whole width of a corridor. Its ends are square."""


class CorridorInDegrees(_Corridor):
    """The ground along a line on the Earth. It needs `site.origin`."""

    line_deg: tuple[_PlaceDeg, ...]
    """The middle line of a corridor, as points [latitude, longitude]. It needs `width_m`."""

    def piece(self) -> Piece:
        return Piece.of("line", [point[::-1] for point in self.line_deg])


class CorridorInMetres(_Corridor):
    """The ground along a line, in metres from the origin."""

    frame = LOCAL

    line_m: tuple[_PlaceM, ...]
    """The middle line of a corridor, as points [east, north]. It needs `width_m`."""

    def piece(self) -> Piece:
        return Piece.of("line", self.line_m)


# Each shape's model, by the key that only that shape has.
DRAWN_SHAPES: dict[str, type[DrawnShape]] = {
    "polygon_deg": PolygonInDegrees,
    "center_deg": CircleInDegrees,
    "line_m": CorridorInMetres,
    "line_deg": CorridorInDegrees,
}


class TerrainFile(Section):
    """An elevation model, and how to read it.

    A name alone stands for `file`, and a list may hold both forms. [Terrain](terrain.md#files)
    lists the formats.
    """

    file: Annotated[tuple[FileName, ...], Field(min_length=1), _one_or_many(FileName)]
    """The file's path from the scenario's folder, or a list of tiles. Where tiles overlap, the
    first counts.
    """
    crs: str | None = None
    """The coordinate system, such as `EPSG:32632`, for a file that omits or mistakes it. null
    keeps the file's.
    """
    unit: str | None = None
    """The unit of its heights, such as `metre`, `dm`, `foot` or `US survey foot`. null keeps the
    file's.
    """
    offset_m: Annotated[Number, Field(ge=-9000, le=9000)] | None = None
    """What to add to its heights so that they count from the sea, for a model in another datum.
    null adds nothing.
    """

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"file": value}


class NamedFile(Section):
    """A file, by its name."""

    file: str
    """The file's path, from the scenario's folder."""


def _table_headings(schema: dict[str, Any]) -> None:
    """Let a user's place stand under any heading that a table may have, in any case."""
    gap = "[^a-zA-Z0-9]*"
    roles = {"latitude": "lat", "longitude": "lon", "east": "x_m", "north": "y_m"}
    schema["patternProperties"] = {}
    for role, name in roles.items():
        spelt = re.sub("[a-zä0-9]", lambda hit: f"[{hit[0]}{hit[0].upper()}]{gap}", HEADINGS[role])
        schema["patternProperties"][f"^{gap}(?:{spelt})$"] = schema["properties"][name]
    # A schema cannot require a key by its pattern, so it asks for two keys at least.
    schema["anyOf"] = [{"required": schema.pop("required")}, {"minProperties": 2}]


class WrittenUser(User, defer_build=True, json_schema_extra=_table_headings):
    """A place on the ground that receives data from the platform."""

    lat: _Latitude | str | None = None
    """The user's latitude. It needs `lon`."""
    lon: _Longitude | str | None = None
    """The user's longitude. It needs `lat`."""
    x_m: Signed | None = None
    """Metres east of the origin. It needs `y_m`."""
    y_m: Signed | None = None
    """Metres north of the origin. It needs `x_m`."""


_SiteFile = FileName | FileKeys
_Drawn = PolygonInDegrees | CircleInDegrees | CorridorInMetres | CorridorInDegrees
_Zone = Outline | _Drawn | _SiteFile
_Area = Area | _Drawn | _SiteFile | Polygon
_User = WrittenUser | _SiteFile
_Tile = FileName | TerrainFile
_ShippedName = Annotated[str, Field(examples=[*shipped_aircraft()])]
_Aircraft = _ShippedName | NamedFile | AircraftFile | None


def _widened(section: type[Section], **written_types: Any) -> Any:
    """Return the section with wider types for some keys, which keep their defaults."""
    fields: dict[str, Any] = {
        name: (written_type, section.model_fields[name].default)
        for name, written_type in written_types.items()
    }
    return create_model(section.__name__, __base__=section, __doc__=section.__doc__, **fields)


def written_scenario() -> type[Scenario]:
    """Return the model of a whole scenario as users write it."""
    zones = _Zone | list[_Zone | Polygon] | None
    terrain = Literal["level"] | _Tile | _many(_Tile, min_length=1) | TerrainExcerpt | None
    vehicle = _widened(FleetVehicle, aircraft=_Aircraft)
    return _widened(
        Scenario,
        site=_widened(Site, keep_in=zones, keep_out=zones, terrain=terrain),
        survey=_widened(
            Survey, area=_Area | _many(_Area, min_length=1) | None, imaged=Area | Polygon | None
        ),
        haps=_widened(Haps, track=FileName | NamedFile | Fixes | None),
        link=_widened(DataLink, users=_User | _many(_User | Vector2, max_length=MAX_USERS) | None),
        uav=_widened(Uav, aircraft=_Aircraft, px4_params=FileName | NamedFile | None),
        fleet=_widened(Fleet, vehicles=vehicle | _many(vehicle, max_length=MAX_VEHICLES) | None),
    )
