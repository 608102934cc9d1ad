"""Chooses the levels of factorised backprojection: how large their tiles are, and their nodes.

Take the path by way of a point of a tile, less that by way of the tile's centre. Its phasor changes
slowly from pulse to pulse, so it can be interpolated from a few of the pulses, the tile's nodes.
Sharing each pulse's echo among the nodes with those same weights then leaves the image unchanged.
The weights are tried on the true tracks, and a level that fails gets more nodes.
"""

import itertools
import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from isarac_planner.imaging import kernels
from isarac_planner.imaging.recording import PhaseHistory, path_m, unit_phasors
from isarac_planner.model.arrays import Array

Index: TypeAlias = NDArray[np.int64]
MOST_BINS = 4_000_000  # in the coarse profiles of an aperture, which makes 32 MB
_NEIGHBOURS = 16  # nodes among which a pulse is shared
_MOST_ERROR = 10 ** (-54 / 20)  # RMS, of the interpolated phasor at the worst point of a level
_MARKS = 9  # pulses at which every tile is looked at
_PROBES = np.array(list(itertools.product((-1, 0, 1), (-1, 0, 1), (-1, 1))))  # on a tile's box
_MOST_WIDTH = 0.6  # a tile's radius over its range; in a wider one, the probes can miss the worst
_MOST_SHARE = 0.7  # of the direct kernel's cost, since the estimate is rough
# Costs, measured in units of the direct kernel's time for one pixel and one pulse.
_PLANNING_COST = 1.5e7
_PIXEL_COST = 25  # to sort a pixel, and to fetch and store it
_WEIGHTS_COST = 7000  # for each pulse that a level takes
_PROFILE_COST = 15  # for each profile that a tile takes
_BIN_COST = 1.3  # for each bin of those, and of the last level's own


@dataclass(frozen=True, eq=False)
class Tiles:
    """Squares of the ground that are of one size, each as the box that holds its points."""

    center_m: Array  # (tiles, 3)
    half_m: Array  # (tiles, 3)
    of_square: Index  # the tile that each of the smallest squares belongs to


@dataclass(frozen=True, eq=False)
class Level:
    """Tiles, with the nodes among which each shares the pulses of its parent."""

    tiles: Tiles
    bins: int  # in a tile's profiles
    nodes: Index  # of the aperture's pulses
    neighbours: Index  # (the parent's pulses, some), as indices into `nodes`
    weights: Array  # of each of those


def interpolation_weights(offsets: Index, band: float) -> Array:
    """Return the least-squares weights for samples at `offsets` (..., n) from the place wanted.

    The signal's spectrum is taken to be level, and `band` wide, in cycles per unit of offset.
    """
    alike = np.sinc(band * np.arange(2 * np.abs(offsets).max() + 1))
    alike[0] += 1e-8  # keeps the weights small where samples crowd
    among = alike[np.abs(offsets[..., :, None] - offsets[..., None, :])]
    return np.linalg.solve(among, alike[np.abs(offsets)][..., None])[..., 0]


class _Candidate:
    """A size of tile that may become a level."""

    def __init__(
        self, tiles: Tiles, history: PhaseHistory, depth: int, reach_m: float, worst: Index
    ) -> None:
        """`depth` counts the smaller sizes. `reach_m` and `worst` are as `_survey` gives them."""
        self.tiles = tiles
        self.pulses = len(history)
        center_m = tiles.center_m[worst, None]
        probes_m = np.hstack([center_m, center_m + _PROBES * tiles.half_m[worst, None]])
        paths_m = path_m(history.transmitter_m, history.receiver_m, probes_m.reshape(-1, 3))
        paths_m = paths_m.reshape(self.pulses, len(worst), -1)
        paths_m = (paths_m[..., 1:] - paths_m[..., :1]).reshape(self.pulses, -1)
        bins_per_m, wavelength_m = history.echoes.bins_per_m, history.echoes.wavelength_m
        self.cycles = paths_m * (1 / wavelength_m + bins_per_m / 4)  # at the top of the band
        self.band = 2.04 * np.abs(np.diff(self.cycles, axis=0)).max(initial=0)  # cycles a pulse
        # Each smaller level reads half a filter further out, and its range drifts between nodes.
        spare = (depth + 1) * (kernels.TAPS / 2 + 3 * wavelength_m * bins_per_m) + 1
        half = max(reach_m, np.abs(paths_m).max()) * bins_per_m + spare
        self.bins = kernels.STRIP * math.ceil(2 * half / kernels.STRIP)

    @property
    def count(self) -> int:
        """The number of nodes, which makes the error about -60 dB if the tracks are smooth."""
        return math.ceil(1.34 * self.band * self.pulses + 4)

    def level(self, inputs: Index) -> Level | None:
        """Return the level that takes the pulses `inputs`, or None if its error is too large."""
        # Nodes are even in the middle, and crowd towards the ends, where they are all on one side.
        crowding = 1 / math.cosh(3 / self.count)
        places = np.arcsin(crowding * np.cos(np.linspace(np.pi, 0, self.count)))
        nodes = np.unique(np.rint((self.pulses - 1) / 2 * (1 + places / places[-1])).astype(int))
        some = min(_NEIGHBOURS, len(nodes))
        first = np.clip(np.searchsorted(nodes, inputs) - some // 2, 0, len(nodes) - some)
        neighbours = first[:, None] + np.arange(some)
        weights = interpolation_weights(nodes[neighbours] - inputs[:, None], self.band)
        known = unit_phasors(self.cycles[nodes])[neighbours]
        found = (weights[:, None].astype(np.float32) @ known.view(np.float32)).view(np.complex64)
        errors = np.abs(found[:, 0] - unit_phasors(self.cycles[inputs])) ** 2
        if errors.mean(axis=0).max() > _MOST_ERROR**2:
            return None
        return Level(self.tiles, self.bins, nodes, neighbours, weights)


def _survey(tiles: Tiles, history: PhaseHistory) -> tuple[float, float, Index]:
    """Return the tiles' reach, the widest that one looks from a moving antenna, and the worst ones.

    The reach is the most by which a path in a tile differs from its centre's. The worst tiles are
    those in which the paths drift apart fastest, and the one that looks widest.
    """
    marks = np.linspace(0, len(history) - 1, _MARKS).astype(int)
    boxes_m = np.array([tiles.center_m.T, tiles.half_m.T], np.float32, order="C")
    center_m, half_m = boxes_m[:, :, None]  # what follows is (3, marks, tiles)
    radius_m = np.sqrt((half_m**2).sum(axis=0))
    gradients = bend_m = widths = np.zeros((1, 1), np.float32)
    for antenna_m in (history.transmitter_m, history.receiver_m):
        sights_m = center_m - antenna_m[marks].T[..., None].astype(np.float32, order="C")
        per_m = 1 / np.sqrt((sights_m**2).sum(axis=0) + 1e-12)
        gradients = gradients + sights_m * per_m
        bend_m = bend_m + radius_m * np.minimum(radius_m * per_m / 2, 2)
        if np.ptp(antenna_m, axis=0).any():
            widths = np.maximum(widths, radius_m * per_m)
    reach_m = (np.abs(gradients) * half_m).sum(axis=0) + bend_m
    drift_m = (np.abs(np.diff(gradients, axis=1)) * half_m).sum(axis=0)
    worst = np.unique([*drift_m.argmax(axis=1), widths.max(axis=0).argmax()])
    return float(reach_m.max()), float(widths.max()), worst


def spare_cost(pixels: int, pulses: int) -> float:
    """Return the most that levels may cost if they are to be quicker than the direct kernel."""
    return pixels * (_MOST_SHARE * pulses - _PIXEL_COST) - _PLANNING_COST


def cheapest_levels(sizes: list[Tiles], history: PhaseHistory, pixels: int) -> list[Level]:
    """Return the levels that image the pixels soonest, or none if the direct kernel is quicker.

    `sizes` runs from the smallest tiles up, and the result from the largest down.
    """
    candidates: list[_Candidate] = []
    for depth, tiles in enumerate(sizes):
        reach_m, width, worst = _survey(tiles, history)
        if width > _MOST_WIDTH:
            break
        candidates.insert(0, _Candidate(tiles, history, depth, reach_m, worst))
    while chain := _cheapest_chain(candidates, len(history), pixels):
        levels: list[Level] = []
        for candidate in chain:
            level = candidate.level(levels[-1].nodes if levels else np.arange(len(history)))
            if level is None:
                candidate.band = 1.4 * candidate.band + 2 / len(history)
                break
            levels.append(level)
        else:
            return levels
    return []


def _cheapest_chain(candidates: list[_Candidate], pulses: int, pixels: int) -> list[_Candidate]:
    """Return the cheapest chain of `candidates`, in their order, or none if it saves nothing."""
    chains: list[tuple[float, int, list[_Candidate]]] = [(0.0, pulses, [])]  # cost, nodes, levels
    least_cost, cheapest = spare_cost(pixels, pulses), []
    for candidate in candidates:
        count, bins, tiles = candidate.count, candidate.bins, len(candidate.tiles.center_m)
        if count >= pulses or count * bins > MOST_BINS / 4:  # each thread holds such a tile
            continue
        input_cost = _WEIGHTS_COST + tiles * (_PROFILE_COST + _BIN_COST * bins)
        costs = [cost + inputs * input_cost for cost, inputs, _ in chains]
        chain = [*chains[np.argmin(costs)][2], candidate]
        chains.append((min(costs), count, chain))
        if (cost := min(costs) + count * (pixels + tiles * _BIN_COST * bins)) < least_cost:
            least_cost, cheapest = cost, chain
    return cheapest
