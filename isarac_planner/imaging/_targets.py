"""Point targets that a user names in a recording: which dwell sees each best, and its figures."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from isarac_planner.imaging import quality
from isarac_planner.imaging._dwell import Dwell
from isarac_planner.imaging._focuser import Focuser
from isarac_planner.imaging._ground import Ground
from isarac_planner.imaging._map import LEAST_GAIN
from isarac_planner.imaging.phase_history import _cell_sizes_m
from isarac_planner.model.arrays import Array

_SEARCH_M = 3.0
_SEARCH_CELLS = 2.0  # if that is further
_SURROUNDINGS_CELLS = np.array([16, 32])  # to each side, in range and in azimuth
_CLEAR_CELLS = 3  # of both axes through a peak, along which its sidelobes lie
_LEAST_CONTRAST_DB = 15.0  # the brightest of a thousand grains of speckle has about 9


@dataclass(eq=False)
class NamedTarget:
    """A place near which a target is expected, and the best dwell for it so far."""

    place_m: Array
    dwell_index: int | None = None
    _merit: tuple[bool, float] = (False, -math.inf)

    def consider(self, index: int, dwell: Dwell, ground: Ground) -> None:
        """Prefer a dwell that images the place, and then the one whose centre is nearest."""
        point_m = ground.points_m(self.place_m[None])
        if not dwell.covers(point_m)[0] or dwell.gain(point_m)[0] <= LEAST_GAIN:
            return
        is_imaged = dwell.footprint is None or shapely.contains_xy(dwell.footprint, *self.place_m)
        merit = bool(is_imaged), -math.dist(self.place_m, dwell.center_m[:2])
        if merit > self._merit:
            self._merit = merit
            self.dwell_index = index

    def __str__(self) -> str:
        return f"target {self.place_m[0]:g},{self.place_m[1]:g}"


def measure(
    focuser: Focuser, target: NamedTarget, search_m: float | None
) -> tuple[dict[str, Any], list[str]]:
    """What image.json holds of the brightest point near a target's place, and any warnings."""
    dwell = focuser.dwell
    ground = focuser.ground
    axes = _axes(focuser, target.place_m)
    search_m = search_m or max(_SEARCH_M, _SEARCH_CELLS * float(_cell_sizes_m(axes).max()))

    def power_near(offsets_m: Array) -> Array:
        return focuser.power(ground.points_m(target.place_m + offsets_m))

    offset_m, peak_power = quality._peak(power_near, axes, search_m)
    peak_m = target.place_m + offset_m
    point_m = ground.points_m(peak_m[None])
    axes = _axes(focuser, peak_m)

    def power_about(offsets_m: Array) -> Array:
        return focuser.power(ground.tangent_points_m(peak_m, offsets_m))

    cuts = quality._cuts(power_about, np.zeros(2), axes)
    unit_power = focuser.power_per_m2(point_m, np.maximum(dwell.gain(point_m), LEAST_GAIN))[0]
    snr_db = quality._db(peak_power) - quality._db(_background(focuser, peak_m, axes))
    figures = {
        "asked_m": target.place_m.tolist(),
        "position_m": peak_m.tolist(),
        "z_m": float(point_m[0, 2]),
        "peak_db": quality._db(peak_power * focuser.taper.peak_loss / unit_power),
        "snr_db": snr_db,
        **quality._cut_figures(*cuts, axes),
    }
    warnings = []
    is_outshone = max(cut.level_db.max() for cut in cuts) > 0.01
    if snr_db < _LEAST_CONTRAST_DB or is_outshone:
        warnings.append(
            f"{target}: no point within {search_m:.3g} m stands out from what is round it, so its "
            "figures are not those of a target. Check the place, or give --search."
        )
    ends = dwell.ends
    if not ground.is_seen(peak_m[None], ends.transmitter_m[1], ends.receiver_m[1])[0]:
        warnings.append(f"{target}: lies in shadow, or where the terrain has no height.")
    return figures, warnings


def _axes(focuser: Focuser, place_m: Array) -> Array:
    ground = focuser.ground
    return focuser.dwell.axes(ground.points_m(place_m[None]), ground.slope(place_m[None]))[0]


def _background(focuser: Focuser, peak_m: Array, axes: Array) -> float:
    """The mean power of the noise and the clutter round a peak and in its beam, by the median."""
    cells = quality._grid_m(np.zeros(2), _SURROUNDINGS_CELLS, 1, np.eye(2)) + 0.5
    cells = cells[(np.abs(cells) > _CLEAR_CELLS).all(axis=1)]
    points_m = focuser.ground.tangent_points_m(peak_m, cells @ quality._cell_steps_m(axes))
    gain = focuser.dwell.gain(np.vstack([points_m, focuser.ground.points_m(peak_m[None])]))
    points_m = points_m[focuser.dwell.covers(points_m) & (gain[:-1] > gain[-1] / 2)]
    return float(np.median(focuser.power(points_m))) / math.log(2) if len(points_m) else 0.0
