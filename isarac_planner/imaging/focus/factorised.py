"""Forms a dwell's image by factorised backprojection, where that is quicker and as true.

The points are sorted into a quadtree of tiles. Each tile takes its parent's range profiles, centres
them on itself, and shares them among fewer pulses (see levels.py). The direct kernel then sums the
few that are left. A tile is a box and a pulse has both its antennas, so nothing is assumed of the
ground's shape or of either track.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from isarac_planner.imaging import kernels
from isarac_planner.imaging.focus.focuser import Focuser, backproject
from isarac_planner.imaging.focus.levels import (
    MOST_BINS,
    Level,
    Tiles,
    cheapest_levels,
    interpolation_weights,
    spare_cost,
)
from isarac_planner.imaging.recording import Complex, Dwell, Echoes, PhaseHistory
from isarac_planner.model.arrays import Array

_SQUARE_PIXELS = 16  # along the side of the smallest tile
_MOST_PULSES = 2048  # in one part of a dwell, which bounds the memory for choosing its levels
_USUAL_NODES = 25  # that the levels leave for each pixel, with their own cost counted in
_SPOTS = 256  # points that the direct kernel images too
_MOST_ERROR = 10 ** (-43 / 20)  # RMS at those points, relative to their image


def quickest_image(focuser: Focuser, points_m: Array, pixel_m: float) -> Complex:
    """Return `focuser.image(points_m)`, for pixels (n, 3) of a grid that the dwell covers."""
    image = factorised_image(focuser, points_m, pixel_m)
    return focuser.image(points_m) if image is None else image


def factorised_image(focuser: Focuser, points_m: Array, pixel_m: float) -> Complex | None:
    """Return the image as `quickest_image` does, or None if it would be slower or less true."""
    dwell = focuser.dwell
    count = len(points_m)
    if spare_cost(count, dwell.count) < count * _USUAL_NODES:
        return None
    columns_m = np.ascontiguousarray(points_m.T, float)
    order, runs, sizes = _quadtree(columns_m, pixel_m, dwell.center_m)
    spots = np.random.default_rng(0).integers(count, size=_SPOTS)
    direct = np.zeros(_SPOTS, np.complex128)
    image = np.zeros(count, np.complex128)
    for history, at_spots in _coarse_parts(focuser, points_m[spots] - dwell.center_m):
        levels = cheapest_levels(sizes, history, count)
        if not levels:
            return None
        tables = _tables(levels, history, dwell)
        centers_m = np.stack([level.tiles.center_m[level.tiles.of_square] for level in levels], 1)
        squares = (columns_m, order), runs, centers_m + dwell.center_m
        coarse = history.echoes.profiles.ravel()
        with kernels.ONE_AT_A_TIME:
            kernels.backproject_factorised(tables, coarse, *squares, numba.get_num_threads(), image)
        direct += at_spots
    is_true = np.linalg.norm(image[spots] - direct) <= _MOST_ERROR * np.linalg.norm(direct)
    return image if is_true else None


def _quadtree(columns_m: Array, pixel_m: float, origin_m: Array) -> tuple[Any, Any, list[Tiles]]:
    """Return the order of points (3, n) by square, each square's run in it, and tiles of each size.

    The squares are in Z order, which keeps every tile's together. Tiles count from `origin_m`.
    """
    side_m = _SQUARE_PIXELS * pixel_m
    corner_m = columns_m[:2].min(axis=1) - pixel_m / 2
    columns, rows = ((columns_m[:2].max(axis=1) - corner_m) // side_m + 1).astype(int).tolist()
    order, starts, boxes_m = kernels.sort_into_squares(columns_m, corner_m, side_m, (columns, rows))
    squares = np.flatnonzero(np.diff(starts))
    row, column = np.divmod(squares, columns)
    depths = np.arange((max(columns, rows) - 1).bit_length() + 1)[:, None]
    keys = ((column >> depths & 1 | (row >> depths & 1) << 1) << 2 * depths).sum(axis=0)
    squares, keys = squares[np.argsort(keys)], np.sort(keys)
    lows_m, highs_m = boxes_m[:, squares] - origin_m
    sizes = []
    for tile_keys in keys >> 2 * depths:
        _, firsts, of_square = np.unique(tile_keys, return_index=True, return_inverse=True)
        low_m = np.minimum.reduceat(lows_m, firsts)
        high_m = np.maximum.reduceat(highs_m, firsts)
        sizes.append(Tiles((low_m + high_m) / 2, (high_m - low_m) / 2, of_square))
    return order, np.column_stack([starts[squares], starts[squares + 1]]), sizes


def _coarse_parts(focuser: Focuser, spots_m: Array) -> Iterator[tuple[PhaseHistory, Complex]]:
    """Yield a dwell in parts of one scale and bounded size, with what each adds at `spots_m`.

    A part's profiles are padded, and have about two bins in a resolution cell.
    """
    dwell = focuser.dwell
    parts = math.ceil(dwell.count * max(2 * dwell.frequencies / MOST_BINS, 1 / _MOST_PULSES))

    def part_of(block: tuple[int, PhaseHistory]) -> tuple[int, float, float]:
        first, history = block
        return first * parts // dwell.count, history.echoes.bins_per_m, history.echoes.wavelength_m

    for (_, bins_per_m, wavelength_m), blocks in itertools.groupby(focuser.histories(), part_of):
        at_spots = np.zeros(len(spots_m), np.complex128)
        rows = []
        for _, history in blocks:
            at_spots += backproject(history, spots_m) * math.sqrt(len(history) / dwell.count)
            coarse = history.echoes.profiles[:, :: kernels.COARSENING]
            coarse = np.pad(coarse, [(0, 0), (kernels.PAD, kernels.PAD)])
            first_m = np.broadcast_to(history.echoes.first_m, len(history))
            rows.append((coarse, first_m, history.transmitter_m, history.receiver_m))
        coarse, first_m, *antennas_m = map(np.concatenate, zip(*rows, strict=True))
        rows.clear()
        echoes = Echoes(coarse, first_m, bins_per_m / kernels.COARSENING, wavelength_m)
        yield PhaseHistory(echoes, *antennas_m), at_spots


@functools.cache
def _filters() -> NDArray[np.float32]:
    """Return the taps that read a coarse profile at each of PLACES places between two bins."""
    taps = np.arange(kernels.TAPS) - kernels.LEAD
    offsets = taps * kernels.PLACES - np.arange(kernels.PLACES)[:, None]
    return interpolation_weights(offsets, 0.5 / kernels.PLACES).astype(np.float32).ravel()


def _tables(levels: list[Level], history: PhaseHistory, dwell: Dwell) -> kernels.Tables:
    """Return the levels as the kernel takes them, in the recording's frame."""
    echoes = history.echoes
    spans = [np.zeros((len(history), 3), np.int64)]
    weights: list[Array] = []
    for level in levels:  # from the nodes of each pulse to the pulses of each node
        order = np.argsort(level.neighbours, axis=None, kind="stable")
        counts = np.bincount(level.neighbours.ravel(), minlength=len(level.nodes))
        starts = np.cumsum(counts) - counts
        firsts = order.take(starts, mode="clip") // level.neighbours.shape[1]
        spans.append(np.column_stack([firsts, sum(map(len, weights)) + starts, counts]))
        weights.append(level.weights.ravel()[order])
    weights[0] /= math.sqrt(dwell.count)  # so that noise keeps its power
    edges = np.cumsum([0, *map(len, spans)])
    bins = [echoes.profiles.shape[1] - 2 * kernels.PAD, *(level.bins for level in levels)]
    pulses = np.concatenate([np.arange(len(history)), *(level.nodes for level in levels)])
    antennas_m = np.hstack([history.transmitter_m, history.receiver_m]) + np.tile(dwell.center_m, 2)
    reference_m = np.linalg.norm(history.transmitter_m, axis=1)  # which `path_m` leaves out
    return kernels.Tables(
        np.column_stack([edges[:-1], edges[1:], bins]),
        antennas_m[pulses],
        np.array([(reference_m + echoes.first_m)[pulses], reference_m[pulses]]),
        np.vstack(spans),
        np.concatenate(weights, dtype=np.float32),
        _filters(),
        echoes.bins_per_m,
        1 / echoes.wavelength_m,
    )
