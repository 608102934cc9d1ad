"""An image as a cloud-optimised GeoTIFF."""

from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray

from isarac_planner import outputs
from isarac_planner.imaging._ground import EARTH_RADIUS_M
from isarac_planner.imaging._map import Grid
from isarac_planner.site.geodesy import Origin


def write(
    file: Path,
    level_db: NDArray[np.float32],
    grid: Grid,
    origin: Origin | None,
    quantity: str,
    source: str,
    kind: outputs.Kind,
) -> None:
    """Write rows that run from south to north, with NaN for no data. Raises BadInputError.

    The coordinates are the frame's own metres: a transverse Mercator projection about its origin.
    Without an origin, the file names no coordinate system.
    """
    crs = None
    if origin:
        crs = rasterio.CRS.from_dict(
            proj="tmerc",
            lat_0=origin.latitude_deg,
            lon_0=origin.longitude_deg,
            k=1 + origin.height_m / EARTH_RADIUS_M,
            datum="WGS84",
            units="m",
        )
    west_m, _, _, north_m = grid.box.bounds
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="COG",
            width=grid.shape[1],
            height=grid.shape[0],
            count=1,
            dtype="float32",
            nodata=np.nan,
            crs=crs,
            transform=rasterio.Affine(grid.pixel_m, 0, west_m, 0, -grid.pixel_m, north_m),
            compress="deflate",
            blocksize=256,
            overview_resampling="average",
        ) as raster:
            raster.write(level_db[::-1], 1)
            raster.units = ["dB"]
            raster.set_band_description(1, quantity)
            raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=f"{source}; {quantity}, in dB")
        outputs.write(file, memory.read(), kind)
