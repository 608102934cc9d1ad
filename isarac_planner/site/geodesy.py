"""Conversion between the local ENU frame and latitude and longitude on WGS 84."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


def import_pymap3d() -> Any:
    """Import and return pymap3d. This waits for first use, since it loads any installed Astropy."""
    import pymap3d.rcurve

    return pymap3d


class Origin(NamedTuple):
    """The point on the Earth at which an ENU frame is centred."""

    latitude_deg: float
    longitude_deg: float
    height_m: float  # of the ground, above the sea

    def to_degrees(self, points_m: ArrayLike) -> NDArray[np.float64]:
        """Return the latitude and longitude of each place (east, north)."""
        east_m, north_m = np.asarray(points_m, dtype=float).T[:2]
        latitude_deg, longitude_deg, _ = import_pymap3d().enu2geodetic(
            east_m, north_m, 0 * east_m, *self
        )
        return np.stack([latitude_deg, longitude_deg], axis=-1)

    def to_metres(self, points_deg: ArrayLike) -> NDArray[np.float64]:
        """Return the place (east, north) of each latitude and longitude."""
        latitude_deg, longitude_deg = np.asarray(points_deg, dtype=float).T[:2]
        east_m, north_m, up_m = import_pymap3d().geodetic2enu(
            latitude_deg, longitude_deg, self.height_m, *self
        )
        # The distance is the chord's, or else the far side of the Earth would land by the origin.
        across_m = np.maximum(np.hypot(east_m, north_m), 1e-9)
        stretch = np.hypot(across_m, up_m) / across_m
        return np.stack([east_m * stretch, north_m * stretch], axis=-1)

    def origin_of(self, place_m: tuple[float, float]) -> "Origin":
        """Return the origin in whose frame this point lies at `place_m` (east, north)."""
        return self.moved((-place_m[0], -place_m[1], 0.0))

    def moved(self, by_m: ArrayLike) -> "Origin":
        """Return the point that lies `by_m` (east, north, up) from this one."""
        offset_m = np.asarray(by_m, dtype=float)
        if not offset_m.any():
            return self
        latitude_deg, longitude_deg = self.to_degrees(offset_m).tolist()
        return Origin(latitude_deg, longitude_deg, self.height_m + float(offset_m[2]))

    def radii_m(self) -> NDArray[np.float64]:
        """Return the Earth's radii of curvature at this point, eastwards and northwards."""
        rcurve = import_pymap3d().rcurve
        radii = rcurve.transverse, rcurve.meridian
        return np.array([radius(self.latitude_deg) for radius in radii]) + self.height_m
