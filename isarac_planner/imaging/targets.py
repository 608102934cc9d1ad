"""Finds the best dwell for each point target that a user names, and measures the target."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from isarac_planner.imaging import quality
from isarac_planner.imaging.focus.focuser import Focuser
from isarac_planner.imaging.focus.radar_map import LEAST_GAIN
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.recording import Dwell, cell_sizes_m
from isarac_planner.model.arrays import Array

_SEARCH_M = 3.0
_SEARCH_CELLS = 2.0  # used instead of _SEARCH_M along an axis on which it reaches further
_SURROUNDINGS_CELLS = np.array([24, 48])  # to each side, in range and in azimuth
_LEAST_SURROUNDINGS = 50  # cells, whose median is then good to 1 dB
_CLEAR_CELLS = 3  # left out beside both axes through a peak, along which its sidelobes lie
_LEAST_CONTRAST_DB = 15.0  # the brightest of a thousand grains of speckle has about 9


@dataclass(eq=False)
class NamedTarget:
    """A place near which a target is expected, and the best dwells for it so far."""

    place_m: Array
    dwell_indices: list[int] = field(default_factory=list)  # the looks of one aperture tie
    _merit: tuple[bool, float] = (False, -math.inf)

    def consider(self, index: int, dwell: Dwell, ground: FocalSurface) -> None:
        """Keep the better dwell: one that images the place, then the one centred nearest."""
        point_m = ground.points_m(self.place_m[None])
        if not dwell.covers(point_m)[0] or dwell.gain(point_m)[0] <= LEAST_GAIN:
            return
        is_imaged = dwell.footprint is None or shapely.contains_xy(dwell.footprint, *self.place_m)
        merit = bool(is_imaged), -math.dist(self.place_m, dwell.center_m[:2])
        if merit > self._merit:
            self._merit = merit
            self.dwell_indices = []
        if merit == self._merit:
            self.dwell_indices.append(index)

    def __str__(self) -> str:
        return f"target {self.place_m[0]:g},{self.place_m[1]:g}"


def measure(
    focuser: Focuser, target: NamedTarget, search_m: float | None
) -> tuple[dict[str, Any], list[str]]:
    """Return image.json's figures for the brightest point near a target's place, and warnings."""
    dwell = focuser.dwell
    ground = focuser.ground
    axes = _axes(focuser, target.place_m)
    reach_m = np.maximum(_SEARCH_M, _SEARCH_CELLS * cell_sizes_m(axes))
    if search_m:
        reach_m[:] = search_m

    def power_near(offsets_m: Array) -> Array:
        return focuser.power(ground.points_m(target.place_m + offsets_m))

    offset_m, peak_power = quality.find_peak(power_near, axes, reach_m)
    peak_m = target.place_m + offset_m
    point_m = ground.points_m(peak_m[None])
    axes = _axes(focuser, peak_m)

    def power_about(offsets_m: Array) -> Array:
        return focuser.power(ground.tangent_points_m(peak_m, offsets_m))

    cuts = quality.response_cuts(power_about, np.zeros(2), axes)
    unit_power = focuser.power_per_m2(point_m, np.maximum(dwell.gain(point_m), LEAST_GAIN))[0]
    background = _background(focuser, peak_m, axes)
    snr_db = quality.to_db(peak_power / background) if background else None
    figures = {
        "asked_m": target.place_m.tolist(),
        "position_m": peak_m.tolist(),
        "z_m": float(point_m[0, 2]),
        "peak_db": quality.to_db(peak_power * focuser.taper.peak_loss / unit_power),
        "snr_db": snr_db,
        **quality.cut_figures(*cuts, axes, dwell.bow_per_m(point_m, ground.slope(peak_m[None]))),
    }
    warnings = []
    is_outshone = max(cut.level_db.max() for cut in cuts) > 0.01
    if is_outshone or (snr_db is not None and snr_db < _LEAST_CONTRAST_DB):
        warnings.append(
            f"{target}: no point within {reach_m.min():.3g} m stands out from what is round it, so "
            "its figures are not those of a target. Check the place, or give --search."
        )
    ends = dwell.ends
    if not ground.is_seen(peak_m[None], ends.transmitter_m[1], ends.receiver_m[1])[0]:
        warnings.append(f"{target}: lies in shadow, or where the terrain has no height.")
    return figures, warnings


def _axes(focuser: Focuser, place_m: Array) -> Array:
    ground = focuser.ground
    return focuser.dwell.axes(ground.points_m(place_m[None]), ground.slope(place_m[None]))[0]


def _background(focuser: Focuser, peak_m: Array, axes: Array) -> float | None:
    """Return the mean power of the noise and clutter round a peak, estimated from their median.

    Only cells within the beam count, unless they are too few. It is None if the dwell covers none.
    """
    cells = quality.search_grid_m(np.zeros(2), _SURROUNDINGS_CELLS, 1, np.eye(2)) + 0.5
    cells = cells[(np.abs(cells) > _CLEAR_CELLS).all(axis=1)]
    points_m = focuser.ground.tangent_points_m(peak_m, cells @ quality.cell_steps_m(axes))
    points_m = points_m[focuser.dwell.covers(points_m)]
    if not len(points_m):
        return None
    peak_gain = focuser.dwell.gain(focuser.ground.points_m(peak_m[None]))[0]
    is_in_beam = focuser.dwell.gain(points_m) > peak_gain / 2
    if np.count_nonzero(is_in_beam) >= _LEAST_SURROUNDINGS:
        points_m = points_m[is_in_beam]
    return float(np.median(focuser.power(points_m))) / math.log(2)
