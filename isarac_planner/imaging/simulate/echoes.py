"""Simulates echoes at the strength that `radar.budget` gives, over noise of unit power."""

import itertools
import math

import numpy as np
import scipy.fft

from isarac_planner.imaging import kernels
from isarac_planner.imaging.recording import Complex, unit_phasors
from isarac_planner.imaging.simulate.aperture import Aperture
from isarac_planner.model import radar
from isarac_planner.model.arrays import Array

_OVERSAMPLING = 8  # linear interpolation is then within 0.7% of the true profile
_PAD_CELLS = 48  # keeps sidelobes from wrapping round


class Receiver:
    """The simulated radar receiver of one aperture."""

    def __init__(self, aperture: Aperture, reach_m: float) -> None:
        """Size the range window to hold all within `reach_m` of the aperture's centre."""
        self._aperture = aperture
        antenna = aperture.scenario.radar
        cell_m = radar.LIGHT_SPEED_MPS / antenna.bandwidth_hz
        ranges_m = np.linalg.norm([aperture.true_m, aperture.believed_m], axis=2)
        half_m = 2 * reach_m + np.ptp(ranges_m) + _PAD_CELLS * cell_m
        cells = 2 * math.ceil(half_m / cell_m) + 1  # odd, so the band is even about the carrier
        self._cells = _odd_fast_length(cells)
        self._band = np.arange(-(self._cells // 2), self._cells // 2 + 1)
        self._pulses = len(aperture.true_m)
        self._bins = self._cells * _OVERSAMPLING
        first_m = float(ranges_m.mean()) - half_m
        bins_per_m = _OVERSAMPLING / cell_m
        self._scale = first_m, bins_per_m, radar.wavelength_m(antenna)

    @property
    def frequency_hz(self) -> Array:
        """The frequency of each column of the spectra."""
        antenna = self._aperture.scenario.radar
        return antenna.carrier_hz + self._band * antenna.bandwidth_hz / self._cells

    def referenced(self, spectra: Complex, path_m: Array) -> Complex:
        """Return the spectra with the phase of each pulse's `path_m` removed, as in `Pulses`."""
        first_m, _, wavelength_m = self._scale
        offset_hz = self.frequency_hz - self._aperture.scenario.radar.carrier_hz
        cycles = np.outer(path_m - first_m, offset_hz) / radar.LIGHT_SPEED_MPS
        return spectra * unit_phasors(cycles + path_m[:, None] / wavelength_m)

    def spectra(self, points_m: Array, amplitudes: Complex) -> Complex:
        """Return the echoes (pulses, frequencies) of scatterers at places (n, 2), without noise.

        An amplitude of 1 is a target of `radar.cross_section`.
        """
        aperture = self._aperture
        spikes = np.zeros((self._pulses, self._bins), np.complex64)
        antennas_m = aperture.platform_m, aperture.true_m
        kernels.deposit(
            aperture.ground_m(points_m),
            amplitudes * np.sqrt(aperture.transmit_gain(points_m)),
            *antennas_m,
            aperture.beam_axes(),
            self._scale,
            spikes,
        )
        range_product_m2 = math.prod(
            np.linalg.norm(leg_m[self._pulses // 2]) for leg_m in antennas_m
        )
        # Each sample stands for an equal share of the interval and the band, and so of the SNR.
        snr = aperture.snr_per_w(np.zeros((1, 2))) * aperture.power_w / self._pulses / self._cells
        spectra = scipy.fft.fft(spikes, overwrite_x=True)[:, self._band]
        spectra = spectra * (range_product_m2 * np.sqrt(snr))[:, None]
        # Splitting each echo between two bins has attenuated the band's edges.
        return spectra / np.sinc(self._band / self._bins) ** 2

    def noise_spectra(self, seed: list[int]) -> Complex:
        shape = 2, self._pulses, self._cells
        real, imaginary = np.random.default_rng(seed).standard_normal(shape)
        return (real + 1j * imaginary) / math.sqrt(2)


def _odd_fast_length(least: int) -> int:
    """Return the first odd length with a fast FFT, from the odd number `least` on."""
    return next(size for size in itertools.count(least, 2) if scipy.fft.next_fast_len(size) == size)
