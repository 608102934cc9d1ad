"""The map's two pictures, the terrain and the radar image, laid along meridians and parallels."""

import base64
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.figure import Figure
from PIL import Image

from isarac_planner.model.arrays import Array
from isarac_planner.model.world import World
from isarac_planner.report._map_frame import MapFrame
from isarac_planner.report.image_section import _Layer

_TERRAIN_PIXELS = 400  # along each side
_BORDER = 0.9  # of the view's longer side, all round it
_LEAST_BORDER_M = 150.0
_CONTOURS = 12
_LEAST_RELIEF_M = 1.0
_TINTS = LinearSegmentedColormap.from_list("ground", ["#CFE0C3", "#EFEAD0", "#DDC3A5"])


@dataclass(frozen=True)
class _Box:
    """A rectangle of latitude and longitude."""

    frame: MapFrame
    south_west_deg: Array
    north_east_deg: Array

    @classmethod
    def about(cls, frame: MapFrame, low_m: Array, high_m: Array) -> "_Box":
        corners_m = np.array([low_m, high_m, (low_m[0], high_m[1]), (high_m[0], low_m[1])])
        corners_deg = frame.degrees(corners_m)
        return cls(frame, corners_deg.min(axis=0), corners_deg.max(axis=0))

    def grid_m(self, count: int) -> Array:
        """Places (count, count, 2) from edge to edge, in rows from the north."""
        latitudes_deg = np.linspace(self.north_east_deg[0], self.south_west_deg[0], count)
        longitudes_deg = np.linspace(self.south_west_deg[1], self.north_east_deg[1], count)
        grid_deg = np.stack(np.meshgrid(latitudes_deg, longitudes_deg, indexing="ij"), axis=-1)
        return self.frame.origin.to_metres(grid_deg.reshape(-1, 2)).reshape(grid_deg.shape)

    def overlay(self, picture: Image.Image) -> dict[str, Any]:
        with io.BytesIO() as file:
            picture.save(file, "png")
            url = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
        return {"url": url, "bounds": [self.south_west_deg.tolist(), self.north_east_deg.tolist()]}


def terrain_layer(world: World, frame: MapFrame, shown_m: Array) -> dict[str, Any] | None:
    """The shaded ground and its contours, all round the points (n, 2); None if it is flat."""
    if (terrain := world.terrain) is None:
        return None
    border_m = max(_BORDER * np.ptp(shown_m, axis=0).max(), _LEAST_BORDER_M)
    box = _Box.about(frame, shown_m.min(axis=0) - border_m, shown_m.max(axis=0) + border_m)
    places_m = box.grid_m(2 * _TERRAIN_PIXELS + 1)[1::2, 1::2]  # the pixels' centres
    z_m = world.above_ground_m(places_m, 0.0)[..., 2]
    is_known = terrain.is_known(places_m)
    east_step_m, north_step_m = np.abs(places_m[1, 1] - places_m[0, 0])
    light = LightSource().hillshade(z_m, dx=east_step_m, dy=north_step_m)
    relief_m = float(np.ptp(z_m))
    colours = _TINTS((z_m - z_m.min()) / max(relief_m, _LEAST_RELIEF_M))
    colours[..., :3] *= 0.7 + 0.3 * light[..., None]
    colours[..., 3] = is_known
    layer = box.overlay(Image.fromarray(np.uint8(255 * colours)))
    layer["contours"] = []
    if relief_m > _LEAST_RELIEF_M and is_known.any():
        known_z_m = np.where(is_known, z_m, np.nan)
        lines = Figure().subplots().contour(*np.moveaxis(places_m, -1, 0), known_z_m, _CONTOURS)
        layer["contours"] = [
            {"words": f"{level_m:+zg} m from the take-off point", "line": frame.line(each)}
            for level_m, segments in zip(np.asarray(lines.levels), lines.allsegs, strict=True)
            for each in segments
            if len(each) > 1
        ]
    return layer


def radar_layer(layer: _Layer, frame: MapFrame) -> dict[str, Any]:
    """The radar image, whose rows run along the plan's east, turned on to the map's."""
    west_m, east_m, south_m, north_m = layer.extent_m
    box = _Box.about(frame, np.array([west_m, south_m]), np.array([east_m, north_m]))
    picture = layer.picture
    per_m = np.array(picture.size) / [east_m - west_m, south_m - north_m]
    corners = (box.grid_m(2) - [west_m, north_m]) * per_m
    quad = np.r_[corners[0, 0], corners[1, 0], corners[1, 1], corners[0, 1]].tolist()
    return box.overlay(picture.transform(picture.size, Image.Transform.QUAD, quad))
