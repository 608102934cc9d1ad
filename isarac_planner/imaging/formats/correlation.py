"""Turns a continuous waveform into pulses, by comparing the echo with the direct reference.

Each pulse is the ground's response at every frequency: the cross spectrum of the two channels over
the reference's own spectrum. The data, the transmit power and the clocks' errors are in both, and
cancel. Nothing of the waveform needs to be known.
"""

import math
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.formats.sigmf_pair import SigmfPair
from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import BLIND_CELLS

_SPARE_LAGS = 32  # past the farthest ground, for its sidelobes
_FLAT_SHARE = 0.75  # of the lags that are kept; the rest fade out
_SEGMENT_LAGS = 64  # an echo overlaps its reference in all but this share of a segment
_BAND_LEVEL = 0.5  # of the reference's plateau, at the edges of its band
_LEAST_LEVEL = 0.1  # of that plateau; an empty subcarrier must not be divided by
_DARK_SHARE = 0.01  # of the reference's mean power; a pulse with less is dropped
_DIRECT_TERMS = 3  # of a polynomial over the band, which holds a delay within 0.1 cell to -60 dB
_LEAST_FREQUENCIES = 16
_CHECKED_PULSES = 256
_FINE = 16  # samples in a cell, of the profile in which the direct signal is sought
_STANDS_OUT = 10.0  # over the median of a mean profile
_NOTABLE_CELLS = 0.25


class Correlation:
    """The pulses made from a pair of channels. They are computed once, into a scratch file."""

    def __init__(
        self,
        pair: SigmfPair,
        samples: range,
        pulse_s: float,
        delays_s: tuple[float, float],
        scratch: IO[bytes],
        progress: Callable[[int, int], None],
    ) -> None:
        """Cut `samples` into pulses of at most `pulse_s`, for echoes delayed within `delays_s`.

        Raises BadInputError if the pair is too short, has no wideband reference, or is swapped.
        """
        self._pair = pair
        self._scratch = scratch
        self._reach = math.ceil((delays_s[1] * pair.rate_hz + _SPARE_LAGS) / _FLAT_SHARE)
        self._lags = np.arange(-self._reach, self._reach + 1)
        longest = int(pulse_s * pair.rate_hz)
        self._segments = max(longest // (_SEGMENT_LAGS * self._reach), 1)
        if longest < 2 * len(self._lags):
            raise BadInputError(f"{pair.file}: is too short, or too slowly sampled, to be focused")
        self._segment = scipy.fft.prev_fast_len(longest // self._segments)
        length = self._segments * self._segment
        self.count = len(samples) // length
        self.pulse_s = length / pair.rate_hz
        self._start_s = samples.start / pair.rate_hz
        self.longest_delay_s = _FLAT_SHARE * self._reach / pair.rate_hz
        total = np.zeros(len(self._lags))
        for index in range(self.count):
            spectra = self._spectra(pair.read(samples.start + index * length, length))
            scratch.write(spectra.tobytes())
            total += spectra[1].real
            progress(index + 1, self.count)
        self._band, self._plateau = self._occupied(total / self.count)
        self.step_hz = pair.rate_hz / len(self._lags)
        self.offsets_hz = self._lags[self._band] * self.step_hz  # from the carrier
        self.cell_s = 1 / (self.step_hz * len(self.offsets_hz))
        self.notes: list[str] = []
        self.direct_s = self._direct_delay_s(*delays_s)
        across = np.linspace(-1, 1, len(self.offsets_hz))
        delayed = np.exp(-2j * np.pi * self.offsets_hz * self.direct_s)
        terms = np.polynomial.legendre.legvander(across, _DIRECT_TERMS - 1) * delayed[:, None]
        self._direct_basis = np.linalg.qr(terms)[0]

    @property
    def shortest_delay_s(self) -> float:
        """The least usable delay. An earlier echo is removed along with the direct signal."""
        return self.direct_s + BLIND_CELLS * self.cell_s

    def is_displaced(self, expected_s: float) -> bool:
        """Return whether the direct signal was found, and at a delay other than `expected_s`."""
        return (
            bool(self.direct_s) and abs(self.direct_s - expected_s) > _NOTABLE_CELLS * self.cell_s
        )

    def time_s(self, index: Any) -> Array:
        """Return the middle time of the pulses `index`, from the recording's first sample."""
        return self._start_s + (index + 0.5) * self.pulse_s

    def responses(self, first: int, stop: int) -> NDArray[np.complex64]:
        """Return pulses at `offsets_hz`, as (pulses, frequencies), less the direct signal."""
        cross, own = self._stored(first, stop)
        level = own.real.mean(axis=1, keepdims=True)
        is_lit = level > _DARK_SHARE * self._plateau
        divisor = np.maximum(own.real, _LEAST_LEVEL * level)
        responses = np.divide(cross, divisor, out=np.zeros_like(cross), where=is_lit)
        direct = responses @ self._direct_basis.conj() @ self._direct_basis.T
        return np.asarray(responses - direct, np.complex64)

    def _spectra(self, samples: Any) -> NDArray[np.complex64]:
        """Return one pulse's cross spectrum and its reference's power spectrum, as (2, lags)."""
        shape = 2, self._segments, self._segment
        echo, reference = scipy.fft.fft(samples.reshape(shape), workers=-1, norm="ortho")
        conjugate = reference.conj()
        fine = [(echo * conjugate).mean(axis=0), (reference * conjugate).mean(axis=0)]
        lags = np.abs(self._lags)
        fade = np.clip((1 - lags / self._reach) / (1 - _FLAT_SHARE), 0, 1)
        weights = np.sin(np.pi / 2 * fade) ** 2 / (1 - lags / self._segment)
        kept = scipy.fft.ifftshift(scipy.fft.ifft(fine)[:, self._lags] * weights, axes=1)
        return np.asarray(scipy.fft.fftshift(scipy.fft.fft(kept), axes=1), np.complex64)

    def _stored(self, first: int, stop: int) -> tuple[Any, Any]:
        """Read the cross and reference spectra of pulses `first` to `stop`, within the band."""
        pulse_bytes = 2 * len(self._lags) * np.dtype(np.complex64).itemsize
        self._scratch.seek(first * pulse_bytes)
        spectra = np.frombuffer(self._scratch.read((stop - first) * pulse_bytes), np.complex64)
        spectra = spectra.reshape(-1, 2, len(self._lags))[..., self._band]
        return spectra[:, 0], spectra[:, 1]

    def _occupied(self, spectrum: Array) -> tuple[slice, float]:
        """Return the band that the waveform fills, and the reference's level within it."""
        # A percentile stands for the top, since a receiver's spike at 0 Hz may be higher still.
        plateau = np.median(spectrum[spectrum >= _LEAST_LEVEL * np.percentile(spectrum, 90)])
        inside = np.flatnonzero(spectrum > _BAND_LEVEL * plateau)
        if len(inside) < _LEAST_FREQUENCIES:
            raise BadInputError(f"{self._pair.file}: its reference holds no wideband signal")
        return slice(inside[0], inside[-1] + 1), float(plateau)

    def _direct_delay_s(self, nearest_s: float, farthest_s: float) -> float:
        """Return the direct signal's delay in the echo channel, or 0 if it is too faint to matter.

        Raises BadInputError if the echoes come before their reference.
        """
        size = _FINE * len(self.offsets_hz)
        power = np.zeros(size)
        for index in np.unique(np.linspace(0, self.count - 1, _CHECKED_PULSES).astype(int)):
            cross = self._stored(index, index + 1)[0][0]
            power += np.abs(scipy.fft.ifft(cross * np.blackman(len(cross)), size)) ** 2
        delay_s = scipy.fft.fftfreq(size, self.step_hz)
        clear_s = BLIND_CELLS * self.cell_s
        floor = np.median(power[np.abs(delay_s) < self.longest_delay_s])
        is_ground = (max(nearest_s, clear_s) <= np.abs(delay_s)) & (np.abs(delay_s) <= farthest_s)
        late, early = (power[is_ground & (sign * delay_s > 0)].max(initial=0) for sign in (1, -1))
        if early > 2 * max(late, floor):
            raise BadInputError(
                f"{self._pair.file}: its echoes come before the reference. Give the echo first and "
                "the reference second, and start both on the same sample."
            )
        if power.max() < 2 * floor:
            self.notes.append("No pulse of the echo shows the reference's waveform over its noise.")
        power[np.abs(delay_s) > max(nearest_s - clear_s, self.cell_s / 2)] = 0
        peak = int(power.argmax())
        is_peak = power[peak - 1] > 0 and power[(peak + 1) % size] > 0
        return float(delay_s[peak]) if is_peak and power[peak] > _STANDS_OUT * floor else 0.0
