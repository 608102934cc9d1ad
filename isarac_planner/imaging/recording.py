"""Holds a recording as focusing sees it, whether it was simulated or read from a file.

Positions are ENU metres in the recording's frame. A path runs from the transmitter by way of a
point to the receiver.
"""

import functools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.radar import LIGHT_SPEED_MPS
from isarac_planner.site.geodesy import Origin

Complex: TypeAlias = NDArray[np.complex128]
Beam: TypeAlias = Callable[[Array], Array]  # the antennas' gain in power towards points (n, 3)
LEAST_PULSES = 8  # in a dwell; fewer have no azimuth to speak of
LEAST_WAVELENGTHS = 2.0  # that the receiver must move, for an aperture
_MARKS = 65
_LINGERING = 0.5  # of the mean rate at which the line of sight turns
_FARTHEST_M = 50_000.0  # of a dwell's ground, where a still antenna leaves it without bound


@dataclass(frozen=True, eq=False)
class Echoes:
    """The range profiles of some pulses, of shape (pulses, bins).

    The bins measure the path that `path_m` gives, from `first_m` on, which may differ by pulse.
    """

    profiles: NDArray[np.complex64]
    first_m: float | Array
    bins_per_m: float
    wavelength_m: float

    def turned(self, phase_rad: Array) -> "Echoes":
        """Return the echoes with a phase added to each pulse."""
        turn = np.exp(1j * phase_rad[:, None]).astype(np.complex64)
        return replace(self, profiles=self.profiles * turn)


@dataclass(frozen=True, eq=False)
class PhaseHistory:
    """One aperture's echoes, and where each antenna is believed to have been at each pulse.

    Positions are ENU, of shape (pulses, 3), from the middle of the scene, which is on the ground.
    """

    echoes: Echoes
    transmitter_m: Array
    receiver_m: Array

    def __len__(self) -> int:
        return len(self.receiver_m)


def path_m(platform_m: Array, uav_m: Array, points_m: Array) -> Array:
    """Return the bistatic path by way of each point (n, 3), of shape (pulses, points).

    It is both legs, less the platform's range to the middle of the scene.
    """

    def leg_m(from_m: Array) -> Array:
        east_m = points_m[:, 0] - from_m[:, 0, None]
        north_m = points_m[:, 1] - from_m[:, 1, None]
        up_m = points_m[:, 2] - from_m[:, 2, None]
        return np.sqrt(east_m**2 + north_m**2 + up_m**2)

    return leg_m(platform_m) - np.linalg.norm(platform_m, axis=1, keepdims=True) + leg_m(uav_m)


def unit_phasors(cycles: Array) -> NDArray[np.complex64]:
    """Return exp(2 pi j cycles) in single precision, whose sine and cosine are far quicker."""
    phase_rad = (2 * np.pi * (cycles - np.round(cycles))).astype(np.float32)
    phasors = np.empty(cycles.shape, np.complex64)
    phasors.real = np.cos(phase_rad)
    phasors.imag = np.sin(phase_rad)
    return phasors


def with_z(places_m: Array, z_m: Array) -> Array:
    """Return points (n, 3) stored by column, as NumPy is several times slower along short rows."""
    return np.array([*places_m.T, z_m]).T


def rows_of(points_m: Array, is_wanted: NDArray[np.bool_]) -> Array:
    """Return `points_m[is_wanted]`, stored by column as in `with_z`."""
    return points_m.T.compress(is_wanted, axis=1).T


def cell_sizes_m(cells_per_m: Array) -> Array:
    """Return the spacing of the lines of equal range and of equal Doppler, from an image's axes."""
    return 1 / np.maximum(np.linalg.norm(cells_per_m, axis=0), 1e-9)


@dataclass(frozen=True, eq=False)
class Pulses:
    """The spectra and geometry of consecutive pulses. Every array has a row for each pulse.

    At the frequency f, a point adds exp(-2 pi j f (its path - `reference_m`) / c).
    """

    samples: NDArray[np.complex64]  # (pulses, frequencies)
    first_hz: Array
    step_hz: Array
    reference_m: Array
    transmitter_m: Array
    receiver_m: Array


@dataclass(frozen=True, eq=False)
class Marks:
    """The geometry at some of a dwell's pulses, from its first to its last."""

    index: NDArray[Any]  # of each of those pulses; one that is interpolated need not be whole
    transmitter_m: Array
    receiver_m: Array
    reference_m: Array

    @staticmethod
    def spread_over(count: int) -> NDArray[np.int64]:
        """Return the indices of up to _MARKS pulses, spread evenly over `count` pulses."""
        return np.unique(np.linspace(0, count - 1, _MARKS).round().astype(np.int64))

    def at(self, index: NDArray[Any]) -> "Marks":
        """Return the geometry at the pulses `index`, by interpolation."""
        columns = np.column_stack([self.transmitter_m, self.receiver_m, self.reference_m]).T
        rows = np.column_stack([np.interp(index, self.index, column) for column in columns])
        return Marks(index, rows[:, :3], rows[:, 3:6], rows[:, 6])


@dataclass(frozen=True, eq=False)
class Dwell:
    """Pulses that are focused together into one look at the ground. They are read as needed."""

    read: Callable[[int, int], Pulses]  # from the first index up to the second
    count: int
    frequencies: int
    carrier_hz: float
    bandwidth_hz: float
    center_m: Array  # (3,), in the middle of the ground that the dwell sees
    marks: Marks
    window_m: tuple[float, float]  # the least and the most of a path less its reference
    footprint: Any = None  # a Shapely polygon of the ground that it images; None for all it covers
    beam: Beam | None = None
    # A sample's power for 1 m^2 at the centre, at a gain of 1; None if it is not calibrated.
    echo_power: float | None = None
    blind_m: float = 0.0  # an echo is lost unless its path is this much longer than the direct one

    @functools.cached_property
    def ends(self) -> Marks:
        """The geometry at the first pulse, the middle one and the last."""
        return self.marks.at(np.array([0, (self.count - 1) / 2, self.count - 1]))

    def axes(self, points_m: Array, slope: Array) -> Array:
        """Return the image's axes (n, 2, 2) at points (n, 3) of ground with slopes (n, 2).

        Each has a column for range and one for azimuth: cells for each metre east and north.
        """
        first, middle, last = self._path_gradients(points_m, slope)
        swept = (last - first) * self.count / (self.count - 1)
        gradients_hz = np.array([middle.T * self.bandwidth_hz, swept.T * self.carrier_hz]).T
        return gradients_hz / LIGHT_SPEED_MPS

    def bow_per_m(self, point_m: Array, slope: Array) -> Array:
        """Return how far the aperture's wavenumbers at a point (1, 3) bow from a straight line.

        The result is in cells for each metre east and north.
        """
        first, middle, last = self._path_gradients(point_m, slope)
        return (middle - (first + last) / 2)[0] * self.carrier_hz / LIGHT_SPEED_MPS

    def _path_gradients(self, points_m: Array, slope: Array) -> list[Array]:
        antennas_m = zip(self.ends.transmitter_m, self.ends.receiver_m, strict=True)
        return [_path_gradient(points_m, slope, *pair_m) for pair_m in antennas_m]

    @property
    def center_axes(self) -> Array:
        """The image's axes at the centre, of shape (2, 2), as if the ground were level."""
        return self.axes(self.center_m[None], np.zeros((1, 2)))[0]

    def covers(self, points_m: Array) -> Mask:
        """Return whether each point (n, 3) lies in the range window, and has no Doppler alias."""
        ends = self.ends
        points_m = self._with_center(points_m)
        paths_m = np.array(
            [
                _range_m(points_m, transmitter_m) + _range_m(points_m, receiver_m)
                for transmitter_m, receiver_m in zip(
                    ends.transmitter_m, ends.receiver_m, strict=True
                )
            ]
        )
        cycles = (paths_m[-1] - paths_m[0]) * self.carrier_hz / LIGHT_SPEED_MPS
        offsets_m = paths_m - ends.reference_m[:, None]
        is_in_window = (self.window_m[0] <= offsets_m) & (offsets_m <= self.window_m[1])
        if self.blind_m:
            direct_m = np.linalg.norm(ends.transmitter_m - ends.receiver_m, axis=1, keepdims=True)
            is_in_window &= paths_m >= direct_m + self.blind_m
        return (is_in_window.all(axis=0) & (np.abs(cycles - cycles[-1]) < self.count / 2))[:-1]

    def _with_center(self, points_m: Array) -> Array:
        return np.hstack([points_m.T, self.center_m[:, None]]).T

    def gain(self, points_m: Array) -> Array:
        return self.beam(points_m) if self.beam else np.ones(len(points_m))

    def spreading(self, points_m: Array) -> Array:
        """Return the two ranges' spreading loss at each point, relative to that at the centre."""
        ends = self.ends
        points_m = self._with_center(points_m)
        product_m2 = _range_m(points_m, ends.transmitter_m[1])
        product_m2 *= _range_m(points_m, ends.receiver_m[1])
        return (product_m2[:-1] / product_m2[-1]) ** 2

    @property
    def ground(self) -> Any:
        """The polygon that the dwell images: its footprint, or else roughly all that it covers."""
        if self.footprint is not None:
            return self.footprint
        ends = self.ends
        legs_m = np.array([ends.transmitter_m[1], ends.receiver_m[1]]) - self.center_m
        offset_m = np.linalg.norm(legs_m, axis=1).sum() - ends.reference_m[1]
        near, far = (np.array(self.window_m) - offset_m) * self.bandwidth_hz / LIGHT_SPEED_MPS
        side = self.count / 2
        cells = np.array([[near, -side], [near, side], [far, side], [far, -side]])
        corners_m = (cells @ np.linalg.pinv(self.center_axes)).clip(-_FARTHEST_M, _FARTHEST_M)
        return shapely.multipoints(self.center_m[:2] + corners_m).convex_hull

    def sights(self, antennas: Marks) -> Array:
        """Return the sums (n, 3) of the unit vectors from the centre to the two antennas."""
        to_transmitter = _unit(antennas.transmitter_m - self.center_m)
        return to_transmitter + _unit(antennas.receiver_m - self.center_m)

    @property
    def arc_over_chord(self) -> float:
        """The length of the aperture's wavenumbers over that of their chord, by Huygens' rule."""
        first, middle, last = self.sights(self.ends)[:, :2]
        halves = math.dist(first, middle) + math.dist(middle, last)
        chord = math.dist(first, last)
        return (4 * halves / chord - 1) / 3 if halves < math.sqrt(2) * chord else 1.0

    @functools.cached_property
    def pulse_weights(self) -> Array:
        """A weight for each pulse, with a mean of 1, which fades where the antennas linger.

        The pulses of a hover all see the same thing, and at full weight would draw arcs.
        """
        index = self.marks.index
        pace = np.linalg.norm(np.diff(self.sights(self.marks), axis=0), axis=1) / np.diff(index)
        slowest = _LINGERING * np.average(pace, weights=np.diff(index))
        if pace.min() >= slowest:
            return np.ones(self.count)
        weights = np.interp(np.arange(self.count), (index[1:] + index[:-1]) / 2, pace)
        weights = np.minimum(weights, slowest)
        return weights / weights.mean()

    def part(self, first: int, stop: int, marks: Marks | None = None) -> "Dwell":
        """Return the dwell of the pulses from `first` up to `stop`.

        Its geometry is interpolated in `marks`, which by default are this dwell's own.
        """
        index = Marks.spread_over(stop - first)
        return replace(
            self,
            read=lambda start, end: self.read(first + start, first + end),
            count=stop - first,
            marks=replace((marks or self.marks).at(first + index), index=index),
        )


@dataclass(frozen=True, eq=False)
class Recording:
    """Dwells in one frame, in the order of their times. Each is built only when it is asked for."""

    count: int
    dwell_at: Callable[[int], Dwell]
    origin: Origin | None = None  # of the frame, if it is known
    bounds_m: Array | None = None  # [[west, south], [east, north]] of the recorded ground
    pixel_m: float | None = None  # the pixel size that the recording was made for
    is_simulated: bool = False
    is_tangent: bool = False  # the frame is a true tangent plane, under which the Earth curves away
    notes: list[str] = field(default_factory=list)  # what the reader skipped or assumed
    # True if a dwell computes all its samples on its first read, which another thread may make.
    is_read_ahead: bool = False

    def in_order(self) -> Iterator[Dwell]:
        """Yield each dwell. If `is_read_ahead`, another thread reads the next one meanwhile."""
        dwells = map(self.dwell_at, range(self.count))
        if not self.is_read_ahead:
            yield from dwells
            return
        with ThreadPoolExecutor(max_workers=1) as reader:
            begun: list[Future[Dwell]] = []
            for dwell in dwells:
                begun.append(reader.submit(_once_read, dwell))
                if len(begun) > 1:
                    yield begun.pop(0).result()
            yield from (future.result() for future in begun)


def _once_read(dwell: Dwell) -> Dwell:
    dwell.read(0, 1)
    return dwell


def overlapping_firsts(count: int, length: int, spacing: float) -> list[int]:
    """Return the first pulses of dwells of `length` that together cover `count` pulses.

    Neighbours begin at most `spacing` lengths apart.
    """
    steps = math.ceil((count - length) / (spacing * length) - 1e-9)
    return np.linspace(0, count - length, steps + 1).round().astype(int).tolist()


def _path_gradient(points_m: Array, slope: Array, transmitter_m: Array, receiver_m: Array) -> Array:
    """Return how much the path grows per metre east and north along the ground, as (n, 2)."""
    away = _unit(points_m - transmitter_m) + _unit(points_m - receiver_m)
    return away[:, :2] + away[:, 2:] * slope


def _range_m(points_m: Array, antenna_m: Array) -> Array:
    offsets_m = points_m - antenna_m
    return np.sqrt(np.einsum("ij,ij->i", offsets_m, offsets_m))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(_range_m(vectors, np.zeros(3)), 1e-9)[:, None]
