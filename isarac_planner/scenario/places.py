"""The keys that say where things are: the site and its zones, the survey's area, the users."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from isarac_planner.files import BadInputError
from isarac_planner.scenario.fields import (
    AnyCase,
    Geodetic,
    NonNegative,
    Number,
    Positive,
    Section,
    Signed,
    Vector2,
    Vector3,
)
from isarac_planner.site._excerpt import NAME, Excerpt
from isarac_planner.site.readers.shape import MAX_CORNERS

if TYPE_CHECKING:
    from isarac_planner.site.airspace import Zone
    from isarac_planner.site.terrain import Terrain

MAX_USERS = 1000
MAX_AREA_KM2 = 10.0
Corners = tuple[tuple[float, float], ...]


def _simple(corners: Corners) -> Corners:
    """A polygon without repeated corners, such as the first one again at the end."""
    import shapely

    corners = tuple(a for a, b in zip(corners, corners[1:] + corners[:1], strict=True) if a != b)
    if not 3 <= len(corners) <= MAX_CORNERS:
        raise ValueError(f"has {len(corners):,} corners, and should have 3 to {MAX_CORNERS:,}")
    if not (polygon := shapely.Polygon(corners)).is_valid:
        if polygon.convex_hull.area == 0:
            raise ValueError("has its corners on one line")
        where = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").split()
        raise ValueError(
            f"crosses itself at {float(where[0]):z.0f} m east, {float(where[1]):z.0f} m north"
        )
    return corners


def _listed(value: Any) -> Any:
    return () if value is None else [value] if isinstance(value, dict) else value


def _outlines(value: Any) -> Any:
    """Takes one polygon's corners for a list of polygons."""
    value = _listed(value)
    first = value[0] if value and isinstance(value, list | tuple) else None
    is_corner = isinstance(first, list | tuple) and first and not isinstance(first[0], list | tuple)
    return [value] if is_corner else value


def _level(value: Any) -> Any:
    return [*value, 0] if isinstance(value, list | tuple) and len(value) == 2 else value


Polygon = Annotated[tuple[Vector2, ...], AfterValidator(_simple)]
_Datum = Annotated[Literal["ground", "sea", "ellipsoid"], AnyCase]


class Heights(Section):
    """The floor and the ceiling of a zone, and what each counts from."""

    floor_m: Signed = 0.0
    floor_above: _Datum = "ground"
    ceiling_m: Signed | None = None
    ceiling_above: _Datum = "ground"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        is_comparable = self.ceiling_m is not None and self.floor_above == self.ceiling_above
        if is_comparable and (self.ceiling_m or 0.0) <= self.floor_m:
            raise ValueError(f"its ceiling should be above its floor, of {self.floor_m:g} m")
        return self

    @property
    def _counts_from_sea(self) -> bool:
        """Whether its floor or its ceiling rests on the height in `site.origin`."""
        return {self.floor_above, self.ceiling_above} != {"ground"}

    def __str__(self) -> str:
        floor = f"{self.floor_m:.0f} m above the {self.floor_above}"
        if self.ceiling_m is None:
            return f"from {floor} up"
        if self.floor_above == self.ceiling_above:
            floor = f"{self.floor_m:.0f}"
        return f"from {floor} to {self.ceiling_m:.0f} m above the {self.ceiling_above}"


class Outline(Section):
    name: str = ""
    polygon_m: Polygon | None = None
    center_m: Vector2 | None = None
    radius_m: Annotated[Positive, Field(le=1e7)] | None = None
    heights: Heights | None = None  # of a zone; None is all heights
    origin: Geodetic | None = None  # of its metres, if it stays put when site.origin moves

    def label(self, key: str, index: int) -> str:
        """How a message names it, as that entry of `site.keep_in` or `site.keep_out`."""
        return f"site.{key}[{index}]" + (f" ({self.name})" if self.name else "")

    def zone(self, key: str, index: int) -> "Zone":
        """Its geometry, as that entry of `site.keep_in` or `site.keep_out`."""
        import numpy as np

        from isarac_planner.site.airspace import Zone  # Shapely is slow to import

        corners_m = np.array(self.polygon_m or [self.center_m])
        return Zone(self.label(key, index), key == "keep_in", corners_m, self.radius_m or 0.0)

    @model_validator(mode="before")
    @classmethod
    def _bare_corners(cls, value: Any) -> Any:
        return {"polygon_m": value} if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (
            not (self.polygon_m is None)
            == (self.center_m is not None)
            == (self.radius_m is not None)
        ):
            raise ValueError("should have polygon_m, or center_m and radius_m, or file")
        return self


def _holed(polygon_m: Any, holes_m: Any) -> Any:
    import shapely

    holes = shapely.union_all([shapely.Polygon(hole) for hole in holes_m])
    return shapely.Polygon(polygon_m).difference(holes)


class AreaPart(Section):
    """A piece of a survey's area that lies apart from the first."""

    polygon_m: Polygon
    holes_m: tuple[Polygon, ...] = ()


class Area(Outline):
    holes_m: tuple[Polygon, ...] = ()
    further_parts: tuple[AreaPart, ...] = ()

    def shape(self) -> Any:
        """All of its ground, as Shapely geometry in ENU metres."""
        import shapely

        if self.center_m:
            first = shapely.Point(self.center_m).buffer(self.radius_m, quad_segs=32)
        else:
            first = _holed(self.polygon_m, self.holes_m)
        others = [_holed(each.polygon_m, each.holes_m) for each in self.further_parts]
        return shapely.union_all([first, *others]) if others else first

    @model_validator(mode="after")
    def _of_a_size(self) -> Self:
        if self.heights:
            raise ValueError("has heights, which only a zone may have")
        rings = [ring for it in self.further_parts for ring in (it.polygon_m, *it.holes_m)]
        rings += [self.polygon_m or (), *self.holes_m]
        if (count := sum(map(len, rings))) > MAX_CORNERS:
            raise ValueError(f"has {count:,} corners, and the limit is {MAX_CORNERS:,}")
        if not 0 < (size_km2 := self.shape().area / 1e6) <= MAX_AREA_KM2:
            raise ValueError(
                f"is {size_km2:,.{max(0, 2 - int(math.log10(size_km2 + 1)))}f} km^2, and the limit "
                f"for a survey is {MAX_AREA_KM2:g} km^2"
            )
        return self


class TerrainExcerpt(Section):
    """What `site.terrain` is once it is loaded: the part of the model that the mission needs."""

    file: Annotated[str, Field(pattern=f"^{NAME.pattern}$")]  # kept beside a plan, and in a run
    source: tuple[str, ...]  # the names of the files that it was cut from
    _excerpt: Excerpt | None = PrivateAttr(None)

    def model_post_init(self, context: Any, /) -> None:
        self._excerpt = Excerpt.recall(self.file)

    @property
    def excerpt(self) -> Excerpt:
        """The heights. Raises BadInputError if the scenario was built without reading them."""
        if self._excerpt is None:
            raise BadInputError(f"site.terrain: {self.file} is not loaded; use load_scenario")
        return self._excerpt


class Site(Section):
    origin: Geodetic | None = None
    terrain: TerrainExcerpt | None = None
    keep_in: Annotated[tuple[Outline, ...], BeforeValidator(_listed)] = ()
    keep_out: Annotated[tuple[Outline, ...], BeforeValidator(_listed)] = ()
    wind_mps: Annotated[Vector3, BeforeValidator(_level)] = (0.0, 0.0, 0.0)
    # The vehicle's own GF_MAX_HOR_DIST and GF_MAX_VER_DIST, which count from the take-off point.
    fence_radius_m: Annotated[Positive, Field(le=1e7)] | None = None
    fence_height_m: Positive | None = None
    notes: tuple[str, ...] = ()  # what reading the files passed over or assumed

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        count = sum(len(each.polygon_m or [0]) for each in self.keep_in + self.keep_out)
        if count > MAX_CORNERS:
            raise ValueError(f"its zones have {count:,} corners, and the limit is {MAX_CORNERS:,}")
        if self.terrain and not self.origin:
            raise ValueError("site.terrain needs site.origin: the take-off point, on the model")
        for heights in (each.heights for each in self.keep_in + self.keep_out if each.heights):
            if not self.origin and heights._counts_from_sea:
                raise ValueError("a zone's heights count from the sea, which needs site.origin")
        for index, outline in enumerate(self.keep_in):
            if outline.heights and outline.heights.floor_m > self._ground_m(outline.heights):
                label = outline.label("keep_in", index)
                raise ValueError(f"{label} has its floor above the ground, where the flight starts")
        if self.wind_mps[2]:
            raise ValueError("site.wind_mps must be level: [east, north]")
        return self

    def _placed_terrain(self) -> "Terrain":
        """The elevation model of a site that has one, in ENU metres about its origin."""
        from isarac_planner.site.geodesy import Origin  # flat ground does without it

        assert self.terrain and self.origin
        return self.terrain.excerpt.about(Origin(*self.origin))

    def _ground_m(self, heights: Heights) -> float:
        """The height of the take-off point, as a floor counts it."""
        return self.origin[2] if self.origin and heights.floor_above != "ground" else 0.0


class Survey(Section):
    area: Area | None = None
    imaged: Area | None = None  # ground that earlier flights have imaged
    resume_at_any_angle: bool = True  # of the platform, where that saves energy
    min_coverage: Annotated[Number, Field(gt=0, le=0.9999)] = 0.99
    sortie: Annotated[int, Field(ge=1)] = 1
    free_heading: bool | None = None  # None is true, unless uav.start_velocity_mps is given
    turns: Annotated[Literal["auto", "flying", "on_the_spot"], AnyCase] = "auto"


class Scene(Section):
    """The water in the invented ground that `isarac image` takes its echoes from."""

    water_m: Annotated[tuple[Polygon, ...], BeforeValidator(_outlines)] = ()
    water_z_m: Signed | None = None  # all ground that is lower lies under water


class User(Section):
    name: str = ""
    position_m: Vector2
    min_rate_bps: NonNegative = 0.0
    share: Annotated[Number, Field(ge=0, le=1)] | None = None  # of each slot; the planner sets it
    origin: Geodetic | None = None  # of its metres, if it stays put when site.origin moves

    @model_validator(mode="before")
    @classmethod
    def _bare_position(cls, value: Any) -> Any:
        return {"position_m": value} if isinstance(value, list | tuple) else value


Users = Annotated[tuple[User, ...], BeforeValidator(_listed), Field(max_length=MAX_USERS)]
