"""Turns a continuous waveform into pulses, by comparing the echo with the direct reference.

Each pulse is the ground's response at every frequency: the cross spectrum of the two channels over
the reference's own spectrum. The data, the transmit power and the clocks' errors are in both, and
cancel. Nothing of the waveform needs to be known.
"""

import os
from collections.abc import Callable
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.formats import direct_signal
from isarac_planner.imaging.formats.correlator import FRESH_PULSES, SPARE_LAGS, Correlator
from isarac_planner.imaging.formats.sigmf_pair import SigmfPair
from isarac_planner.imaging.recording import unit_phasors
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.radar import BLIND_CELLS

_BAND_LEVEL = 0.5  # of the reference's plateau, at the edges of its band
_DARK_SHARE = 0.01  # of the reference's mean power; a pulse with less is dropped
_LEAST_FREQUENCIES = 16
_MOST_CLIPPED = 0.05  # of a pulse's values, which makes a target 0.4 dB too bright or too dim
_MOST_CLIPPED_PULSES = 0.1
_BLOCKS = 8  # of pulses, in which the direct signal is sought
_BLOCK = np.arange(0, 256, 7)  # a block's pulses, over which the drone flies some 30 wavelengths
_NOTABLE_CELLS = 0.25
_REPORTED_PULSES = 64


class Correlation:
    """The pulses of one span of a pair's samples. They are computed once, into a scratch file."""

    def __init__(
        self,
        pair: SigmfPair,
        samples: range,
        pulse_s: float,
        delays_s: tuple[float, float],
        scratch: IO[bytes],
        progress: Callable[[float], None],
    ) -> None:
        """Cut `samples` into pulses of at most `pulse_s`, for echoes delayed within `delays_s`.

        `progress` gets the share that is done. Raises BadInputError if the pair is too short, is
        clipped, has no wideband reference, or is swapped.
        """
        self._pair = pair
        self._scratch = scratch
        self._first_byte = scratch.seek(0, os.SEEK_END)
        self._correlator = Correlator(pair, samples, pulse_s, delays_s[1])
        self.count = self._correlator.count
        self.pulse_s = self._correlator.length / pair.rate_hz
        self.step_hz = pair.rate_hz / len(self._correlator.lags)
        self._pulse_bytes = 2 * len(self._correlator.lags) * np.dtype(np.complex64).itemsize
        self._start_s = samples.start / pair.rate_hz
        self._compress(0, delays_s, progress)
        if (late := round(np.median(self._direct_s) * pair.rate_hz)) > SPARE_LAGS / 2:
            first_slip = sum(slip for index, slip in self._correlator.slips if not index)
            self._compress(first_slip + late, delays_s, progress)  # the far ground was cut off

    def _compress(
        self, late: int, delays_s: tuple[float, float], progress: Callable[[float], None]
    ) -> None:
        """Store every pulse, decide which are sound, and measure the band and the direct signal."""
        total = np.zeros(len(self._correlator.lags))
        power = np.zeros(self.count)
        clipped = np.full((self.count, 2), np.nan)
        is_heard, is_solid = np.zeros((2, self.count), bool)
        expected = -1
        for pulse in self._correlator.pulses(late):
            if pulse.index != expected:  # a seek would flush the file's buffer
                self._scratch.seek(self._first_byte + pulse.index * self._pulse_bytes)
            expected = pulse.index + 1
            self._scratch.write(pulse.spectra.tobytes())
            total += pulse.spectra[1].real
            power[pulse.index], clipped[pulse.index] = pulse.power, pulse.clipped
            is_heard[pulse.index], is_solid[pulse.index] = pulse.is_heard, pulse.is_solid
            if not pulse.index % _REPORTED_PULSES:
                progress(pulse.index / self.count)
        self._scratch.truncate(self._first_byte + self.count * self._pulse_bytes)
        self.offsets_hz, self._band = self._occupied(total)
        self.cell_s = 1 / (self.step_hz * len(self.offsets_hz))
        self.notes = self._slip_notes()
        self.is_heard = bool(is_heard.any())
        is_lit = np.isfinite(clipped).all(axis=1) & (power > _DARK_SHARE * power.mean())
        self.is_sound = is_lit & self._is_unclipped(clipped[:, 0], clipped[:, 1], is_lit)
        if is_solid.any() and (is_lost := self.is_sound & ~is_heard).any():
            self.is_sound &= ~is_lost
            self._note(is_lost, "the echo does not hold the reference's waveform")
        self._direct_s = self._direct_delays_s(delays_s)

    @property
    def window_s(self) -> tuple[float, float]:
        """The usable delays after the direct signal. An earlier echo is removed along with it."""
        longest_s = self._correlator.flat_lags / self._pair.rate_hz
        return BLIND_CELLS * self.cell_s, longest_s - max(self._direct_s.max(), 0)

    def time_s(self, index: Any) -> Array:
        """Return the middle time of the pulses `index`, from the recording's first sample."""
        return self._start_s + (index + 0.5) * self.pulse_s

    def responses(self, first: int, stop: int) -> NDArray[np.complex64]:
        """Return pulses at `offsets_hz`, as (pulses, frequencies). An unsound one is 0.

        Their delays count from the direct signal, which is removed.
        """
        is_sound = self.is_sound[first:stop]
        cross, own = (spectra[is_sound] for spectra in self._stored(first, stop))
        cycles = np.outer(self._direct_s[first:stop][is_sound], self.offsets_hz)
        responses = np.zeros((stop - first, len(self.offsets_hz)), np.complex64)
        responses[is_sound] = direct_signal.ground_responses(cross * unit_phasors(cycles), own.real)
        return responses

    def sound_runs(self, longest_step: float) -> list[NDArray[np.int64]]:
        """Return the indices of the sound pulses, cut where two are over `longest_step` apart."""
        sound = np.flatnonzero(self.is_sound)
        runs = np.split(sound, np.flatnonzero(np.diff(sound) > longest_step) + 1)
        return runs if len(sound) else []

    def cable_notes(self, given_s: float | None) -> list[str]:
        """Return what a user should know of the cables' delay, as measured and as given."""
        if self.direct_s is None:
            unknown = "The echo shows no direct signal, so the cables are taken to be equally long."
            return [] if given_s is not None else [unknown]
        if given_s is None or abs(self.direct_s - given_s) <= _NOTABLE_CELLS * self.cell_s:
            return []
        return [
            f"The direct signal comes {1e9 * self.direct_s:.1f} ns later in the echo than in the "
            "reference, which is not the --echo-delay that is used."
        ]

    def _stored(self, first: int, stop: int) -> tuple[Any, Any]:
        """Read the cross and reference spectra of pulses `first` to `stop`, within the band."""
        lags = len(self._correlator.lags)
        self._scratch.seek(self._first_byte + first * self._pulse_bytes)
        stored = self._scratch.read((stop - first) * self._pulse_bytes)
        spectra = np.frombuffer(stored, np.complex64).reshape(-1, 2, lags)[..., self._band]
        return spectra[:, 0], spectra[:, 1]

    def _occupied(self, spectrum: Array) -> tuple[Array, slice]:
        """Return the frequencies that the waveform fills, from the carrier, and their columns."""
        # A percentile stands for the top, since an interferer's spike may be higher still.
        plateau = np.median(spectrum[spectrum >= 0.1 * np.percentile(spectrum, 90)])
        inside = np.flatnonzero(spectrum > _BAND_LEVEL * plateau)
        if len(inside) < _LEAST_FREQUENCIES:
            raise BadInputError(f"{self._pair.file}: its reference holds no wideband signal")
        band = slice(inside[0], inside[-1] + 1)
        return self._correlator.lags[band].astype(float) * self.step_hz, band

    def _is_unclipped(self, echo: Array, reference: Array, is_lit: Mask) -> Mask:
        """Return which pulses are clipped in neither channel, or raise BadInputError if few are."""
        is_unclipped = np.ones(self.count, bool)
        for name, shares in (("reference", reference), ("echo", echo)):
            is_clipped = is_lit & (shares > _MOST_CLIPPED)
            if is_clipped.sum() > _MOST_CLIPPED_PULSES * is_lit.sum():
                raise BadInputError(
                    f"{self._pair.file}: its {name} is clipped: {shares[is_lit].mean():.0%} of its "
                    "values are at the converter's limits, which would falsify the map. Record "
                    "with less gain in that channel."
                )
            self._note(is_clipped, f"the {name} is clipped")
            is_unclipped &= ~is_clipped
        return is_unclipped

    def _note(self, is_dropped: Mask, cause: str) -> None:
        if is_dropped.any():
            first_s = self.time_s(is_dropped.argmax())
            self.notes.append(
                f"{is_dropped.sum() * self.pulse_s:.3g} s are left out, from {first_s:.3f} s on: "
                f"{cause}."
            )

    def _slip_notes(self) -> list[str]:
        slips = self._correlator.slips
        notes = [
            f"The {'reference' if late > 0 else 'echo'} lost {abs(late):,} samples at "
            f"{self.time_s(index - 0.5):.3f} s. What follows is put back in step."
            for index, late in slips[:3]
        ]
        return notes + ([f"The channels slipped {len(slips)} times in all."] if slips[3:] else [])

    def _direct_delays_s(self, delays_s: tuple[float, float]) -> Array:
        """Return the direct signal's delay at each pulse, and keep the first as `direct_s`.

        It is measured anew after each break, in which a channel may have slipped unseen. Raises
        BadInputError if the echoes come before their reference.
        """
        runs = self.sound_runs(FRESH_PULSES)
        shortest = min(_BLOCK[-1] / 4, max(map(len, runs), default=0))
        self.direct_s: float | None = None
        direct_s = np.zeros(self.count)
        for run in runs:
            if len(run) < shortest:
                continue
            block = _BLOCK[len(run) > _BLOCK]
            starts = np.unique(np.linspace(0, len(run) - block[-1] - 1, _BLOCKS).astype(int))
            indices = run[starts[:, None] + block]
            stored = [self._stored(index, index + 1) for index in indices.ravel().tolist()]
            cross, own = np.swapaxes(stored, 0, 1).reshape(2, *indices.shape, -1)
            found = direct_signal.arrivals(
                cross, own.real.mean(axis=(0, 1)), self.step_hz, delays_s
            )
            if found.is_swapped:
                raise BadInputError(
                    f"{self._pair.file}: its echoes come before the reference. Give the echo first "
                    "and the reference second."
                )
            if found.direct_s is not None:
                direct_s[run[0] if self.direct_s is not None else 0 :] = found.direct_s
                self.direct_s = found.direct_s if self.direct_s is None else self.direct_s
        return direct_s
