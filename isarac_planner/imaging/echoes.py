"""Simulated range-compressed echoes, scaled so that a focused target has the SNR of eq. (7)."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from isarac_planner.imaging import kernels
from isarac_planner.imaging.aperture import Aperture
from isarac_planner.model import radar
from isarac_planner.model.arrays import Array

Complex: TypeAlias = NDArray[np.complex128]
_OVERSAMPLING = 8  # a line between two bins is then within 0.7% of the true profile
_PAD_CELLS = 48  # keeps sidelobes from wrapping round


@dataclass(frozen=True, eq=False)
class Echoes:
    """A profile for each pulse, along the two-leg path less the platform's range to the centre."""

    profiles: NDArray[np.complex64]
    first_m: float
    bins_per_m: float
    wavelength_m: float

    def __add__(self, other: "Echoes") -> "Echoes":
        return replace(self, profiles=self.profiles + other.profiles)

    def turned(self, phase_rad: Array) -> "Echoes":
        return replace(
            self, profiles=self.profiles * np.exp(1j * phase_rad[:, None]).astype(np.complex64)
        )


def path_m(platform_m: Array, uav_m: Array, points_m: Array) -> Array:
    """By pulse and by point on the ground."""

    def leg_m(from_m: Array) -> Array:
        east_m, north_m = (points_m[:, axis] - from_m[:, axis, None] for axis in (0, 1))
        return np.sqrt(east_m**2 + north_m**2 + from_m[:, 2:] ** 2)

    return leg_m(platform_m) - np.linalg.norm(platform_m, axis=1, keepdims=True) + leg_m(uav_m)


class Receiver:
    """Its window holds all that lies within `reach_m` of the centre."""

    def __init__(self, aperture: Aperture, reach_m: float) -> None:
        self._aperture, antenna = aperture, aperture.scenario.radar
        cell_m = radar.LIGHT_SPEED_MPS / antenna.bandwidth_hz
        ranges_m = np.linalg.norm([aperture.true_m, aperture.believed_m], axis=2)
        half_m = 2 * reach_m + np.ptp(ranges_m) + _PAD_CELLS * cell_m
        # An odd count, so that the band is even about the carrier.
        self._cells = 2 * math.ceil(half_m / cell_m) + 1
        self._shape = len(aperture.true_m), self._cells * _OVERSAMPLING
        self._scale = (
            float(ranges_m.mean()) - half_m,
            _OVERSAMPLING / cell_m,
            radar.wavelength_m(antenna),
        )
        self._band = np.arange(-(self._cells // 2), self._cells // 2 + 1)

    def hear(self, points_m: Array, amplitudes: Complex) -> Echoes:
        """An amplitude of 1 is a target of `radar.cross_section`."""
        aperture, spikes = self._aperture, np.zeros(self._shape, np.complex128)
        legs = aperture.platform_m, aperture.true_m
        kernels.deposit(points_m, amplitudes, *legs, aperture.beam_axes(), self._scale, spikes)
        ranges_m = math.prod(np.linalg.norm(each[len(each) // 2]) for each in legs)
        # The gain of eq. (7) is shared among the pulses, which focusing adds up again.
        snr = aperture.snr_per_w(np.zeros((1, 2))) * aperture.power_w / len(spikes)
        spectrum = scipy.fft.fft(spikes)[:, self._band] * (ranges_m * np.sqrt(snr))[:, None]
        # The spreading over two bins, and the later reading between them, blunt the band's edges.
        return self._profiles(spectrum / np.sinc(self._band / self._shape[1]) ** 4 / self._cells)

    def noise(self, seed: list[int]) -> Echoes:
        """Of unit power."""
        parts = np.random.default_rng(seed).standard_normal((2, self._shape[0], self._cells))
        return self._profiles((parts[0] + 1j * parts[1]) / math.sqrt(2 * self._cells))

    def _profiles(self, band: Complex) -> Echoes:
        spectrum = np.zeros(self._shape, np.complex64)
        spectrum[:, self._band] = band
        return Echoes(scipy.fft.ifft(spectrum, norm="forward"), *self._scale)
