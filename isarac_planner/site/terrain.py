"""The ground of a real site: its heights, where it is not known, and what it hides.

Positions are ENU, with any leading axes. The take-off point at the origin is at z = 0, and the
Earth's curve is left out, as it is from an autopilot's own z.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from isarac_planner.site.geodesy import Origin
from isarac_planner.site.ground import Ground, Mask
from isarac_planner.site.surface import Array, CellMap, Surface, hidden_relief_m

_SLOPE_SPAN_M = 4.0  # about one cell of the image; finer relief only scatters
_PATCH_SPAN_M = 1.0  # with larger cells, the slope is that of the model itself
_RAY_STEP_M = 0.5, 5.0  # a quarter of a cell, but at least and at most this
_REFINEMENTS = 3  # of a ray's hit; each gains more than a digit of accuracy
_GRAZING = 1e-6  # of a tangent, for rounding
_REMEMBERED_CASTS = 6
_SKYLINE_BLOCK = 16  # samples along a line of sight that are taken at a time


class Terrain(Ground):
    """The ground of an elevation model about an origin. `Ground` describes the shared methods."""

    is_level = False

    def __init__(
        self,
        heights_m: Array,
        cell_map: CellMap,
        origin: Origin,
        cells_m: Array | float,
        takeoff_above_model_m: float,
        water_level_m: float | None,
    ) -> None:
        """Place an elevation model about `origin`.

        `heights_m` has NaN in its voids. `cells_m` is the width of the cell that each height came
        from. The last two arguments are the keys of `site` with the same names.
        """
        self.origin = origin
        self.cell_m = float(np.max(cells_m))  # the coarsest
        self.takeoff_above_model_m = takeoff_above_model_m
        self._cells_m = cells_m
        is_void = np.isnan(heights_m)
        filled_m = _filled_m(heights_m, is_void) if is_void.any() else heights_m
        # Ground below sea level is a sea bed or a polder, and only the user can say which.
        is_in_doubt = water_level_m is None and origin.height_m >= 0
        self._doubtful_depth_m = np.maximum(-filled_m, 0) if is_in_doubt else np.zeros(())
        if is_in_doubt or water_level_m is not None:
            filled_m = np.maximum(filled_m, water_level_m or 0.0)
        # The height of z = 0 above the sea, by the model.
        self.origin_height_m = float(Surface(filled_m, cell_map).z_m(np.zeros(2)))
        self.origin_height_m += takeoff_above_model_m
        self.origin_offset_m = origin.height_m - self.origin_height_m
        # A void holds its nearest known height here, which keeps a search's arithmetic finite.
        self.surface = Surface(filled_m - self.origin_height_m, cell_map)
        self.top_z_m = float(self.surface.grid_m.max())
        in_pairs = is_void[1:] | is_void[:-1]
        self._is_void_patch = in_pairs[:, 1:] | in_pairs[:, :-1]
        self._has_voids = bool(is_void.any())
        self.step_m = float(np.clip(min(cell_map.steps_m) / 4, *_RAY_STEP_M))
        self._envelopes: dict[tuple[bool, bool, float], Surface] = {}
        self._drops_m: dict[object, Array] = {}

    def z_m(self, places_m: Array) -> Array:
        return self.surface.z_m(places_m)

    def slope(self, places_m: Array) -> Array:
        is_fine = self.cell_m < _SLOPE_SPAN_M
        return self.surface.slope(places_m, _SLOPE_SPAN_M if is_fine else _PATCH_SPAN_M)

    def highest_z_m(self, places_m: Array, radius_m: float, *, with_error: bool = False) -> Array:
        return self._envelope(radius_m, is_upper=True, with_error=with_error).z_m(places_m)

    def lowest_z_m(self, places_m: Array, radius_m: float, *, with_error: bool = False) -> Array:
        return self._envelope(radius_m, is_upper=False, with_error=with_error).z_m(places_m)

    def hidden_relief_m(self, places_m: Array) -> Array:
        return self._hidden_relief.z_m(places_m)

    @cached_property
    def _hidden_relief(self) -> Surface:
        step_m = max(self.surface.cell_map.steps_m)
        relief_m = hidden_relief_m(self.surface.grid_m, step_m, self._cells_m)
        return replace(self.surface, grid_m=relief_m)

    def doubtful_depth_m(self, places_m: Array) -> Array:
        depth_m = np.broadcast_to(self._doubtful_depth_m, self.surface.grid_m.shape)
        return replace(self.surface, grid_m=np.ascontiguousarray(depth_m)).z_m(places_m)

    def is_known(self, places_m: Array, radius_m: float = 0.0) -> Mask:
        is_inside, has_void = self._lookup(places_m, radius_m)
        return is_inside & ~has_void

    def unknown_in_words(self, places_m: Array, radius_m: float = 0.0) -> str | None:
        is_inside, has_void = self._lookup(places_m, radius_m)
        if not len(rows := np.flatnonzero(~is_inside | has_void)):
            return None
        what = "a void in site.terrain"
        if not is_inside[rows[0]]:
            what = "ground beyond the edge of site.terrain, or of the part that was read,"
        return f"{what} at {self.place_in_words(places_m[rows[0]])}"

    def place_in_words(self, place_m: Array) -> str:
        latitude_deg, longitude_deg = self.origin.to_degrees(place_m[:2])
        return f"{super().place_in_words(place_m)} ({latitude_deg:.5f}, {longitude_deg:.5f})"

    def first_hit_m(self, position_m: Array, ray: Array) -> Array:
        """Return where rays meet the ground. One from under it runs back as over level ground."""
        shape = np.broadcast_shapes(position_m.shape, ray.shape)
        # A path is judged many times over, with the platform at other places and powers.
        key = position_m.shape, ray.shape, position_m.tobytes(), ray.tobytes()
        if (drop_m := self._drops_m.get(key)) is None:
            rays = (np.broadcast_to(it, shape).reshape(-1, 3) for it in (position_m, ray))
            drop_m = self._drop_m(*rays).reshape(*shape[:-1], 1)
            self._drops_m = dict([*self._drops_m.items(), (key, drop_m)][-_REMEMBERED_CASTS:])
        return position_m + ray * drop_m

    def skyline(
        self,
        ground_m: Array,
        towards: Array,
        least: Array | float,
        within_m: Array | float = math.inf,
    ) -> Array:
        """Return the tangent of the horizon's elevation from ground points, along unit vectors.

        `towards` is of shape (..., 2). A horizon under `least` is given as `least`. Ground that is
        further than `within_m`, or beyond the model, hides nothing.
        """
        shape = np.broadcast_shapes(ground_m.shape[:-1], towards.shape[:-1], np.shape(least))
        tangent = np.broadcast_to(least, shape).astype(float).ravel()
        ground_m = np.broadcast_to(ground_m, (*shape, 3)).reshape(-1, 3)
        towards = np.broadcast_to(towards, (*shape, 2)).reshape(-1, 2)
        within_m = np.minimum(np.broadcast_to(within_m, shape).ravel(), self._diagonal_m)
        rise_m = self.top_z_m - ground_m[:, 2]
        farthest_m = np.minimum(rise_m / np.maximum(tangent, 1e-9), within_m)
        ends_m = np.stack([ground_m[:, :2], ground_m[:, :2] + farthest_m[:, None] * towards])
        rows = np.flatnonzero(tangent < self.surface.steepest_among(ends_m))
        away_m = self.step_m * np.arange(1, _SKYLINE_BLOCK + 1)
        while len(rows := rows[away_m[0] < within_m[rows]]):
            places_m = ground_m[rows, None, :2] + away_m[:, None] * towards[rows, None]
            tangents = (self.surface.z_m(places_m) - ground_m[rows, 2:]) / away_m
            tangents[away_m > within_m[rows, None]] = -np.inf
            tangent[rows] = np.maximum(tangent[rows], tangents.max(axis=1))
            is_over = (tangent[rows] > 0) & (tangent[rows] * away_m[-1] >= rise_m[rows])
            rows = rows[~is_over]
            away_m = away_m + self.step_m * _SKYLINE_BLOCK
        return tangent.reshape(shape)

    def may_hide(self, ground_m: Array, tangent: float) -> bool:
        reach_m = min((self.top_z_m - ground_m[..., 2].min()) / tangent, self._diagonal_m)
        places_m = ground_m[..., :2].reshape(-1, 2)
        box_m = np.array([places_m.min(axis=0) - reach_m, places_m.max(axis=0) + reach_m])
        corners_m = np.stack(np.meshgrid(*box_m.T), axis=-1)
        return self.surface.steepest_among(corners_m) > tangent

    def is_hidden(self, ground_m: Array, from_m: Array) -> Mask:
        offset_m = from_m - ground_m
        level_m = np.maximum(np.hypot(offset_m[..., 0], offset_m[..., 1]), 1e-3)
        towards, tangent = offset_m[..., :2] / level_m[..., None], offset_m[..., 2] / level_m
        return self.skyline(ground_m, towards, tangent, level_m) > tangent + _GRAZING

    @cached_property
    def _bottom_z_m(self) -> float:
        return float(self.surface.grid_m.min())

    @cached_property
    def _diagonal_m(self) -> float:
        rows, columns = self.surface.grid_m.shape
        column_m, row_m = self.surface.cell_map.steps_m
        return math.hypot(columns * column_m, rows * row_m)

    def _envelope(self, radius_m: float, *, is_upper: bool, with_error: bool) -> Surface:
        key = is_upper, with_error, radius_m
        if key not in self._envelopes:
            surface = self.surface
            if with_error:
                relief_m = self._hidden_relief.grid_m
                error_m = relief_m if is_upper else -relief_m - self._doubtful_depth_m
                surface = replace(surface, grid_m=surface.grid_m + error_m)
            within = surface.highest_within if is_upper else surface.lowest_within
            self._envelopes[key] = within(radius_m) if radius_m else surface
        return self._envelopes[key]

    def _lookup(self, places_m: Array, radius_m: float) -> tuple[Mask, Mask]:
        """Return whether the square about each place is on the grid, and whether it has a void."""
        rows, columns = self._is_void_patch.shape
        column, row = self.surface.cell_map(places_m)
        across, down = (radius_m / step_m for step_m in self.surface.cell_map.steps_m)
        is_inside = (across <= column) & (column <= columns - across)
        is_inside &= (down <= row) & (row <= rows - down)
        if not self._has_voids:
            return is_inside, np.zeros_like(is_inside)

        def patch(cell: Array, count: int) -> NDArray[np.intp]:
            return np.fmin(np.fmax(cell, 0), count - 1).astype(np.intp)

        left = patch(column - across, columns)
        right = patch(column + across, columns) + 1
        top = patch(row - down, rows)
        bottom = patch(row + down, rows) + 1
        sums = self._void_sums
        count = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
        return is_inside, count > 0

    @cached_property
    def _void_sums(self) -> NDArray[np.int32]:
        """A summed-area table, which counts the void patches of any box in four lookups."""
        sums = self._is_void_patch.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)
        return np.pad(sums, (1, 0))

    def _drop_m(self, position_m: Array, ray: Array) -> Array:
        """Return how far each of the rays (n, 3) descends before it meets the ground.

        A step is as long as the steepest slope allows without a hit, so it skips no ridge.
        """

        def height_m(rows: NDArray[np.intp], drop_m: Array) -> Array:
            points_m = position_m[rows] + ray[rows] * drop_m[:, None]
            return points_m[:, 2] - self.surface.z_m(points_m)

        reach = np.hypot(ray[:, 0], ray[:, 1])
        deepest_m = position_m + ray * (position_m[:, 2:] - self._bottom_z_m)
        closing = 1 + self.surface.steepest_among(np.stack([position_m, deepest_m])) * reach
        shortest_m = self.step_m / np.maximum(reach, 1)
        start_m = position_m[:, 2] - self.surface.z_m(position_m)
        airborne = rows = np.flatnonzero((start_m > 0) & np.isfinite(start_m + reach))
        # The drop and the height at the last point over the ground, and at the first under it.
        over = np.stack([np.zeros_like(start_m), start_m])
        under = over.copy()
        while len(rows):
            drop_m, last_m = over[:, rows] = under[:, rows]
            drop_m = drop_m + np.maximum(last_m / closing[rows], shortest_m[rows])
            under[0, rows] = drop_m
            under[1, rows] = now_m = height_m(rows, drop_m)
            rows = rows[now_m > 0]
        over = over[:, airborne]
        under = under[:, airborne]
        for _ in range(_REFINEMENTS):
            drop_m = _crossing_m(over, under)
            between = np.stack([drop_m, height_m(airborne, drop_m)])
            over = np.where(between[1] > 0, between, over)
            under = np.where(between[1] > 0, under, between)
        start_m[airborne] = _crossing_m(over, under)
        return start_m


def _crossing_m(over: Array, under: Array) -> Array:
    """Interpolate between two (drop, height) pairs, and return the drop at a height of zero."""
    return over[0] + (under[0] - over[0]) * over[1] / (over[1] - under[1])


def _filled_m(heights_m: Array, is_void: Mask) -> Array:
    """Return the heights, with each void filled by the nearest known height."""
    from scipy import ndimage  # slow to import

    nearest = ndimage.distance_transform_edt(is_void, return_distances=False, return_indices=True)
    return np.nan_to_num(heights_m[tuple(nearest)])
