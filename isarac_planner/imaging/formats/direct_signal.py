"""Finds the transmitter's direct signal in the echo channel, and removes it from each pulse.

It reaches both antennas at once, so its delay between the channels is that of their cables.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import BLIND_CELLS

_TERMS = 3  # of a polynomial over the band, which holds a delay within 0.1 cell to -60 dB
_LEAST_LEVEL = 0.1  # of the reference's mean; an empty subcarrier must not be divided by
_FINE = 16  # samples in a cell, of the profile in which the direct signal is sought
_STANDS_OUT = 10.0  # over the median of a mean profile
_SIDELOBES = 1e-5  # of the strongest peak, under a Blackman window
_OVER_FALSE = 4.0
_STEADY = 0.8  # of its power is left in a mean over pulses, in which the ground's echoes cancel


@dataclass(frozen=True)
class Arrivals:
    """What the echo channel hears of the reference's waveform."""

    direct_s: float | None  # None if the direct signal is too faint to be seen
    is_swapped: bool  # the ground's echoes come before it


def arrivals(blocks: Any, own: Array, step_hz: float, ground_s: tuple[float, float]) -> Arrivals:
    """Find the direct signal in blocks of cross spectra, of shape (blocks, pulses, frequencies).

    `own` is the reference's mean spectrum. The ground in the beam lies between the delays
    `ground_s` after the direct signal.
    """
    window = np.blackman(len(own))
    delay_s = scipy.fft.fftshift(scipy.fft.fftfreq(_FINE * len(own), step_hz))
    power, steady = np.zeros((2, len(delay_s)))
    for block in blocks:
        profiles = scipy.fft.fftshift(scipy.fft.ifft(block * window, len(delay_s)), 1)
        power += np.mean(np.abs(profiles) ** 2, axis=0)
        steady += np.abs(profiles.mean(axis=0)) ** 2
    floor = max(np.median(power[len(power) // 8 : -len(power) // 8]), _SIDELOBES * power.max())
    is_peak = (steady[1:-1] >= steady[:-2]) & (steady[1:-1] > steady[2:])
    peaks = 1 + np.flatnonzero(is_peak & (power[1:-1] > _STANDS_OUT * floor))
    # Gaps in the waveform's spectrum give the strongest arrival false peaks on both sides.
    false = np.abs(scipy.fft.ifft(own * window, len(delay_s))) ** 2
    false = _OVER_FALSE * steady.max() * np.roll(false / false[0], steady.argmax())
    peaks = peaks[(steady[peaks] > false[peaks]) | (peaks == steady.argmax())]
    cell_s = 1 / (step_hz * len(own))
    clear_s = BLIND_CELLS * cell_s
    # The direct signal is the first to arrive, though the ground's mirror image may be stronger.
    # Long cables can delay it as much as the ground; it must then be the strongest of several.
    is_early = np.abs(delay_s[peaks]) < max(ground_s[0] - clear_s, cell_s / 2)
    is_steady = steady[peaks] > _STEADY * power[peaks]
    is_early[:1] |= is_steady[:1] & (peaks[:1] == steady.argmax()) & (len(peaks) > 1)
    direct_s = None
    if len(early := peaks[is_early]):
        peak = [*peaks[is_early & is_steady], early[steady[early].argmax()]][0]
        before, top, after = np.log(steady[peak - 1 : peak + 2])
        vertex = (after - before) / (2 * (2 * top - before - after))
        direct_s = float(delay_s[peak] + vertex * cell_s / _FINE)
    after_s = delay_s - (direct_s or 0.0)
    is_ground = (max(ground_s[0], clear_s) <= np.abs(after_s)) & (np.abs(after_s) <= ground_s[1])
    after, before = (power[is_ground & (sign * after_s > 0)].max(initial=0) for sign in (1, -1))
    return Arrivals(direct_s, is_swapped=before > 2 * max(after, floor))


def ground_responses(cross: Any, own: Array) -> Any:
    """Return the ground's response (pulses, frequencies), with the direct signal at no delay.

    The response is the cross spectrum over the reference's own. The direct signal has the shape of
    that spectrum, even in its gaps, so it is fitted there and leaves no false target.
    """
    divisor = np.maximum(own, _LEAST_LEVEL * own.mean(axis=1, keepdims=True))
    responses = cross / divisor
    shape = (own / divisor).astype(float)
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, own.shape[1]), _TERMS - 1)
    normal = np.einsum("pf,fi,fj->pij", shape**2, basis, basis)
    terms = np.linalg.solve(normal, np.einsum("pf,fi->pi", responses * shape, basis)[..., None])
    direct = shape * np.einsum("pi,fi->pf", terms[..., 0], basis)
    return (responses - direct) / shape.mean(axis=1, keepdims=True)
