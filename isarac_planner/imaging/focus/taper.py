"""Holds the windows over the band and the aperture, which trade resolution for lower sidelobes."""

import functools
from enum import StrEnum

import numpy as np

from isarac_planner.model.arrays import Array

_NODES = 2049


class Taper(StrEnum):
    NONE = "none"
    TAYLOR = "taylor"  # sidelobes of -35 dB, with four nearly level ones
    HAMMING = "hamming"
    HANN = "hann"

    def weights(self, count: int, first: int = 0, stop: int | None = None) -> Array:
        """Return items `first` to `stop` of a window of `count` weights, whose mean square is 1."""
        middles = (np.arange(first, count if stop is None else stop) + 0.5) / count
        return np.interp(middles, np.linspace(0, 1, _NODES), _shape(self))

    @property
    def peak_loss(self) -> float:
        """The factor by which tapering both axes lowers a point's peak power (not clutter's)."""
        return float(_shape(self).mean() ** -4)


@functools.cache
def _shape(taper: Taper) -> Array:
    if taper == Taper.NONE:
        return np.ones(_NODES)
    from scipy.signal import windows  # slow to import

    if taper == Taper.TAYLOR:
        shape = windows.taylor(_NODES, nbar=4, sll=35)
    else:
        shape = windows.get_window(taper.value, _NODES, fftbins=False)
    return np.asarray(shape / np.sqrt(np.mean(shape**2)))
