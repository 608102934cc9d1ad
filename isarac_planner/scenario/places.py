"""The keys that say where things are: the site and its zones, the survey's area, the users."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from isarac_planner.files import BadInputError
from isarac_planner.scenario.fields import (
    Geodetic,
    NonNegative,
    Number,
    Positive,
    Section,
    Vector2,
    Vector3,
)
from isarac_planner.site._excerpt import NAME, Excerpt
from isarac_planner.site.readers.shape import MAX_CORNERS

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


def _level(value: Any) -> Any:
    return [*value, 0] if isinstance(value, list | tuple) and len(value) == 2 else value


Polygon = Annotated[tuple[Vector2, ...], AfterValidator(_simple)]


class Outline(Section):
    name: str = ""
    polygon_m: Polygon | None = None
    center_m: Vector2 | None = None
    radius_m: Annotated[Positive, Field(le=1e7)] | None = None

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


class Area(Outline):
    holes_m: tuple[Polygon, ...] = ()

    def shape(self) -> Any:
        import shapely

        if self.center_m:
            return shapely.Point(self.center_m).buffer(self.radius_m, quad_segs=32)
        holes = shapely.union_all([shapely.Polygon(hole) for hole in self.holes_m])
        return shapely.Polygon(self.polygon_m).difference(holes)

    @model_validator(mode="after")
    def _of_a_size(self) -> Self:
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

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        count = sum(len(each.polygon_m or [0]) for each in self.keep_in + self.keep_out)
        if count > MAX_CORNERS:
            raise ValueError(f"its zones have {count:,} corners, and the limit is {MAX_CORNERS:,}")
        if self.terrain and not self.origin:
            raise ValueError("site.terrain needs site.origin: the take-off point, on the model")
        if self.wind_mps[2]:
            raise ValueError("site.wind_mps must be level: [east, north]")
        return self


class Survey(Section):
    area: Area | None = None
    min_coverage: Annotated[Number, Field(gt=0, le=0.9999)] = 0.99
    sortie: Annotated[int, Field(ge=1)] = 1


class User(Section):
    name: str = ""
    position_m: Vector2
    min_rate_bps: NonNegative = 0.0
    share: Annotated[Number, Field(ge=0, le=1)] | None = None  # of each slot; the planner sets it

    @model_validator(mode="before")
    @classmethod
    def _bare_position(cls, value: Any) -> Any:
        return {"position_m": value} if isinstance(value, list | tuple) else value


Users = Annotated[tuple[User, ...], BeforeValidator(_listed), Field(max_length=MAX_USERS)]
