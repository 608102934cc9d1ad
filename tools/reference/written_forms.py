"""The forms that a user may write, and that loading replaces before the scenario is checked.

The package reads them without a model of their keys. These classes give the page and the schema
one, and test/project/test_reference.py loads an example of each.
"""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from isarac_planner.schema.fields import Number, Section
from isarac_planner.schema.places import Heights


def one_or_many(value: Any) -> Any:
    """Marks a list that may be written as its only entry."""
    return value if isinstance(value, list) else [value]


def with_unit(value: Any) -> Any:
    """Marks a length that may be text with its unit, such as `30 m`."""
    return value


def with_height(value: Any) -> Any:
    """Marks a corner that may have a third number, as maps give it. That one is not used."""
    return value


Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-360, le=360)]
_PlaceDeg = Annotated[tuple[Latitude, Longitude], BeforeValidator(with_height)]
_PlaceM = Annotated[tuple[Number, Number], BeforeValidator(with_height)]
_Length = Annotated[Number, Field(gt=0), BeforeValidator(with_unit)]


class _Drawn(Section):
    name: str | None = ""
    """What messages and maps call it."""
    heights: Heights | None = None
    """A zone's floor and ceiling. With null, the zone holds at all heights."""


class PolygonInDegrees(_Drawn):
    """A polygon on the Earth. It needs `site.origin`."""

    polygon_deg: tuple[_PlaceDeg, ...]
    """The corners of a polygon in order, each as [latitude, longitude]."""


class CircleInDegrees(_Drawn):
    """A circle on the Earth. It needs `site.origin`."""

    center_deg: _PlaceDeg
    """The centre of a circle, as [latitude, longitude]. It needs `radius_m`."""
    radius_m: _Length
    """The radius of the circle."""


class _Corridor(_Drawn):
    width_m: _Length
    """The whole width of a corridor. Its ends are square."""


class CorridorInDegrees(_Corridor):
    """The ground along a line on the Earth. It needs `site.origin`."""

    line_deg: tuple[_PlaceDeg, ...]
    """The middle line of a corridor, as points [latitude, longitude]. It needs `width_m`."""


class CorridorInMetres(_Corridor):
    """The ground along a line, in metres from the origin."""

    line_m: tuple[_PlaceM, ...]
    """The middle line of a corridor, as points [east, north]. It needs `width_m`."""


DRAWN_SHAPES = PolygonInDegrees, CircleInDegrees, CorridorInMetres, CorridorInDegrees


class TerrainFile(Section):
    """An elevation model, and how to read it.

    A name alone stands for `file`, and a list may hold both forms. [Terrain](terrain.md#files)
    lists the formats.
    """

    file: Annotated[tuple[str, ...], BeforeValidator(one_or_many)]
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
    offset_m: float | None = None
    """What to add to its heights so that they count from the sea, for a model in another datum.
    null adds nothing.
    """


class NamedFile(Section):
    """A file, by its name."""

    file: str
    """The file's path, from the scenario's folder."""
