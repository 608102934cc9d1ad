"""Focuses a dwell's spectra into its complex image, a block of pulses at a time.

Simulated echoes and recorded ones both pass through here.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from isarac_planner.imaging import kernels
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.recording import (
    Complex,
    Dwell,
    Echoes,
    PhaseHistory,
    Pulses,
    path_m,
)
from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import LIGHT_SPEED_MPS

_OVERSAMPLING = 8  # linear interpolation is then within 0.7% of the true profile
_PRECISE_OVERSAMPLING = 48  # interpolation pulls a peak to the nearest bin, here by 0.01 cell
_MOST_PRECISE_SAMPLES = 2_000_000  # a larger dwell would take minutes, to gain at most 0.06 cell
_BLOCK_BINS = 500_000  # in all the profiles of one block, which makes 4 MB
_SPARE_BINS = 32  # beyond each end of the window, for the filters of factorised backprojection
_KEPT_BLOCKS = 4  # a dwell of at most this many blocks is compressed only once
_MOST_GROUPS = 2048  # of pulses, each with a phase of its own in a correction
_SAME_STEP = 1e-9  # relative; pulses whose frequency steps differ by less share one range scale


def backproject(history: PhaseHistory, points_m: Array) -> Complex:
    """Return the complex image at points (n, 3), scaled so that noise keeps its power."""
    echoes = history.echoes
    antennas_m = history.transmitter_m, history.receiver_m
    legs = kernels.leg_lengths(*antennas_m, echoes.first_m, echoes.bins_per_m, echoes.wavelength_m)
    profiles = np.ascontiguousarray(echoes.profiles, np.complex64).view(np.float32)
    x_m, y_m, z_m = np.ascontiguousarray(points_m.T, np.float32)
    scale = np.float32(echoes.bins_per_m), np.float32(1 / echoes.wavelength_m)
    image = np.empty(len(points_m), np.complex128)
    with kernels.ONE_AT_A_TIME:
        kernels.backproject_3d(x_m, y_m, z_m, legs, scale, profiles, image)
    return image / np.sqrt(len(history))


def pulse_images(history: PhaseHistory, points_m: Array, pulses: slice = slice(None)) -> Complex:
    """Return what each of `pulses` adds to the image at each point, of shape (pulses, points)."""
    echoes = history.echoes
    paths_m = path_m(history.transmitter_m[pulses], history.receiver_m[pulses], points_m)
    profiles = echoes.profiles[pulses]
    first_m = np.broadcast_to(echoes.first_m, len(history))[pulses, None]
    place = np.clip((paths_m - first_m) * echoes.bins_per_m, 0, profiles.shape[1] - 2)
    low = place.astype(int)
    before = np.take_along_axis(profiles, low, axis=1)
    after = np.take_along_axis(profiles, low + 1, axis=1)
    turn = np.exp(2j * np.pi / echoes.wavelength_m * paths_m)
    return (before + (place - low) * (after - before)) * turn / np.sqrt(len(history))


@dataclass(frozen=True, eq=False)
class Correction:
    """What autofocus applies to one dwell. Each array has a row for equal groups of its pulses."""

    phase_rad: Array = field(default_factory=lambda: np.zeros(1))
    # The receiver's true position less the track's, and a path that lengthens every echo.
    error_m: Array = field(default_factory=lambda: np.zeros((1, 4)))

    @property
    def is_zero(self) -> bool:
        return not (self.phase_rad.any() or self.error_m.any())

    def phase_at_rad(self, share: Array) -> Array:
        """Return the phase at shares of the dwell, from 0 at its start to 1 at its end."""
        return _between_groups(self.phase_rad, share)

    def error_at_m(self, share: Array) -> Array:
        return np.column_stack([_between_groups(column, share) for column in self.error_m.T])


def _between_groups(values: Array, share: Array) -> Array:
    return np.interp(share * len(values) - 0.5, np.arange(len(values)), values)


class Focuser:
    """The backprojector of one dwell. In its image, noise has the same power as in a sample."""

    def __init__(
        self,
        dwell: Dwell,
        ground: FocalSurface,
        taper: Taper = Taper.NONE,
        *,
        band: slice = slice(None),
        is_precise: bool = False,
    ) -> None:
        """Use only the frequencies in `band`. `is_precise` is for measuring, and is slower."""
        self.dwell = dwell
        self.ground = ground
        self.taper = taper
        self.correction = Correction()
        self._band_weights = np.zeros(dwell.frequencies)
        self._band_weights[band] = taper.weights(len(self._band_weights[band]))
        is_affordable = dwell.count * dwell.frequencies <= _MOST_PRECISE_SAMPLES
        oversampling = _PRECISE_OVERSAMPLING if is_precise and is_affordable else _OVERSAMPLING
        self._bins = scipy.fft.next_fast_len(oversampling * dwell.frequencies)
        self._block = max(_BLOCK_BINS // self._bins, 1)
        self._kept: dict[int, PhaseHistory] = {}

    @property
    def groups(self) -> int:
        """The number of groups of pulses, each of which gets one phase in a correction."""
        return min(self.dwell.count, _MOST_GROUPS)

    def corrected(self, correction: Correction) -> "Focuser":
        """Return a copy that applies `correction`, and shares the range-compressed blocks."""
        other = copy.copy(self)
        other.correction = correction
        return other

    def within(self, band: slice) -> "Focuser":
        """Return a focuser with this one's correction, for only some of the frequencies."""
        return Focuser(self.dwell, self.ground, self.taper, band=band).corrected(self.correction)

    def image(self, points_m: Array) -> Complex:
        """Return the complex image at points (n, 3)."""
        offsets_m = points_m - self.dwell.center_m
        image = np.zeros(len(points_m), np.complex128)
        for _, history in self.histories():
            image += backproject(history, offsets_m) * math.sqrt(len(history) / self.dwell.count)
        return image

    def power(self, points_m: Array) -> Array:
        return np.abs(self.image(points_m)) ** 2

    def contributions(self, points_m: Array) -> Complex:
        """Return what each group of pulses adds to the image at points (n, 3), as (groups, n)."""
        offsets_m = points_m - self.dwell.center_m
        parts = np.zeros((self.groups, len(points_m)), np.complex128)
        for first, history in self.histories():
            group = (first + np.arange(len(history))) * self.groups // self.dwell.count
            share = math.sqrt(len(history) / self.dwell.count)
            np.add.at(parts, group, share * pulse_images(history, offsets_m))
        return parts

    def power_per_m2(self, points_m: Array, gain: Array) -> Array:
        """Return the image power of a 1 m^2 target at points (n, 3), before a taper's loss.

        Without a calibration, such a target at the centre is taken to give samples of unit power.
        """
        dwell = self.dwell
        samples = dwell.count * dwell.frequencies
        return samples * (dwell.echo_power or 1.0) * gain / dwell.spreading(points_m)

    def histories(self) -> Iterator[tuple[int, PhaseHistory]]:
        """Yield the index of each block's first pulse, and the block's corrected range profiles."""
        count = self.dwell.count
        for first in range(0, count, self._block):
            history = self._kept.get(first) or self._compressed(first)
            if count <= _KEPT_BLOCKS * self._block:
                self._kept[first] = history
            yield first, self._with_correction(history, first)

    def _with_correction(self, history: PhaseHistory, first: int) -> PhaseHistory:
        correction = self.correction
        if correction.is_zero:
            return history
        share = (first + np.arange(len(history)) + 0.5) / self.dwell.count
        error_m = correction.error_at_m(share)
        echoes = replace(history.echoes, first_m=history.echoes.first_m - error_m[:, 3])
        late_rad = 2 * np.pi * error_m[:, 3] / echoes.wavelength_m
        echoes = echoes.turned(correction.phase_at_rad(share) + late_rad)
        return replace(history, echoes=echoes, receiver_m=history.receiver_m + error_m[:, :3])

    def _compressed(self, first: int) -> PhaseHistory:
        """Return the block from pulse `first` on, as range profiles about the dwell's centre."""
        dwell = self.dwell
        stop = min(first + self._block, dwell.count)
        pulses = dwell.read(first, stop)
        transmitter_m = pulses.transmitter_m - dwell.center_m
        receiver_m = pulses.receiver_m - dwell.center_m
        bins_per_m = self._bins * float(pulses.step_hz[0]) / LIGHT_SPEED_MPS
        low, high = np.array(dwell.window_m) * bins_per_m
        bins = np.arange(math.floor(low) - _SPARE_BINS, math.ceil(high) + _SPARE_BINS + 1)
        middle_hz = pulses.first_hz + dwell.frequencies // 2 * pulses.step_hz
        # `path_m` counts from the transmitter's range to the centre, and not from the reference.
        shift_m = pulses.reference_m - np.linalg.norm(transmitter_m, axis=1)
        carrier_hz = float(middle_hz[0])
        weights = self.taper.weights(dwell.count, first, stop) * dwell.pulse_weights[first:stop]
        turn = np.exp(-2j * np.pi * carrier_hz * shift_m / LIGHT_SPEED_MPS)
        profiles = self._profiles(pulses, weights * turn, bins)
        if np.ptp(middle_hz):
            cycles = np.outer(middle_hz - carrier_hz, bins / bins_per_m) / LIGHT_SPEED_MPS
            profiles *= np.exp(2j * np.pi * cycles).astype(np.complex64)
        profiles[:, [0, 1, -2, -1]] = 0  # what lies outside the window reads these
        first_m = shift_m + bins[0] / bins_per_m
        echoes = Echoes(profiles, first_m, bins_per_m, LIGHT_SPEED_MPS / carrier_hz)
        return PhaseHistory(echoes, transmitter_m, receiver_m)

    def _profiles(
        self, pulses: Pulses, factors: Complex, bins: NDArray[np.int64]
    ) -> NDArray[np.complex64]:
        """Return each pulse's range profile times its factor, at the first pulse's `bins`."""
        count = self.dwell.frequencies
        band = np.arange(count) - count // 2
        # Linear interpolation attenuates the band's edges, so they are raised beforehand.
        weights = self._band_weights / np.sinc(band / self._bins) ** 2 / math.sqrt(count)
        spectra = np.zeros((len(factors), self._bins), np.complex64)
        weighted = pulses.samples * np.outer(factors, weights).astype(np.complex64)
        spectra[:, self._bins - count // 2 :] = weighted[:, : count // 2]
        spectra[:, : count - count // 2] = weighted[:, count // 2 :]
        profiles = scipy.fft.ifft(spectra, norm="forward", overwrite_x=True, workers=-1)
        stretch = pulses.step_hz / pulses.step_hz[0]
        if np.ptp(stretch) < _SAME_STEP:
            runs = np.split(bins % self._bins, np.flatnonzero(bins[1:] % self._bins == 0) + 1)
            return np.hstack([profiles[:, run[0] : run[-1] + 1] for run in runs])  # quick slices
        place = np.outer(stretch, bins)
        low = np.floor(place).astype(int)
        before = np.take_along_axis(profiles, low % self._bins, axis=1)
        after = np.take_along_axis(profiles, (low + 1) % self._bins, axis=1)
        return np.ascontiguousarray(before + (place - low) * (after - before), np.complex64)
