"""From a plan's ENU metres to the latitudes and longitudes that the map library takes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from isarac_planner.model.arrays import Array
from isarac_planner.runs.subject import Subject
from isarac_planner.site.geodesy import Origin

_DIGITS = 7  # of a degree: a centimetre
_TOLERANCE_M = 0.05  # by which a drawn outline may stray


@dataclass(frozen=True)
class MapFrame:
    """A plan that is nowhere on the Earth is drawn at latitude 0, and shown in metres alone."""

    origin: Origin
    is_on_earth: bool

    @classmethod
    def of(cls, subject: Subject) -> "MapFrame":
        """About `site.origin`; without one, about the place where the vehicle was armed."""
        if subject.scenario.site.origin:
            return cls(Origin(*subject.scenario.site.origin), is_on_earth=True)
        for first in subject.readings[:1]:
            if first.latitude_deg is not None and first.longitude_deg is not None:
                armed_at = Origin(first.latitude_deg, first.longitude_deg, 0.0)
                return cls(armed_at._origin_of(subject.scenario.fleet.home_m), is_on_earth=True)
        return cls(Origin(0.0, 0.0, 0.0), is_on_earth=False)

    @property
    def metres_per_degree(self) -> list[float]:
        """Northwards and eastwards, at the origin."""
        east_m, north_m = np.radians(self.origin.radii_m())
        return [north_m, east_m * math.cos(math.radians(self.origin.latitude_deg))]

    def degrees(self, points_m: ArrayLike) -> Array:
        """Latitude and longitude (n, 2) of points (n, 2 or 3), unbroken at the antimeridian."""
        places_deg = self.origin.to_degrees(points_m)
        middle_deg = self.origin.longitude_deg
        places_deg[..., 1] = middle_deg + (places_deg[..., 1] - middle_deg + 180) % 360 - 180
        return places_deg

    def places(self, points_m: ArrayLike) -> Any:
        """As `degrees`, in lists for JSON. One point gives one place."""
        return self.degrees(points_m).round(_DIGITS).tolist()

    def line(self, points_m: Array) -> list[list[float]]:
        """The places of a line (n, 2 or 3), without the points that add nothing to its shape."""
        if len(points_m) > 2:
            line = shapely.LineString(points_m[:, :2])
            points_m = shapely.get_coordinates(line.simplify(_TOLERANCE_M, preserve_topology=False))
        return self.places(points_m) if len(points_m) else []

    def polygons(self, ground: Any) -> list[Any]:
        """Shapely geometry as polygons, each a list of its outline and its holes."""
        # Outlines all run one way and holes the other, so that overlapping polygons fill as one.
        parts = shapely.get_parts(shapely.normalize(shapely.simplify(ground, _TOLERANCE_M)))
        return [
            [self.places(ring.coords) for ring in shapely.get_rings(part)]
            for part in parts
            if part.geom_type == "Polygon" and not part.is_empty
        ]
