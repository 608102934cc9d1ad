"""What the tests of `isarac focus` share."""

import json
from pathlib import Path

import numpy as np
import rasterio


def focused(isarac, *arguments, out="out"):
    """The image.json of a command that must succeed."""
    status, output = isarac("focus", *arguments, "--out", out)
    assert status == 0, output
    return json.loads(Path(out, "image.json").read_text())


def refusal(isarac, *arguments):
    """The message of a command that must be refused, and write nothing."""
    status, output = isarac("focus", *arguments, "--out", "refused")
    assert (status, Path("refused").exists()) == (2, False), output
    return output


def read_map(file):
    """A GeoTIFF's levels, and the x and y of each pixel's middle."""
    with rasterio.open(file) as raster:
        rows, columns = np.indices(raster.shape) + 0.5
        left, _, _, top = raster.bounds
        return raster.read(1), left + columns * raster.res[0], top - rows * raster.res[1]


def mean_db(level_db):
    return 10 * np.log10(np.nanmean(10 ** (level_db / 10)))


def widths_m(target):
    return [target["range_resolution_m"], target["azimuth_resolution_m"]]
