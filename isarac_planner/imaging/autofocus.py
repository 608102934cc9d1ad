"""Finds the smooth phase error of an aperture from the echoes alone, by making the image sharp.

It has no guard. The commands use `_phase_gradient.py`, which docs/autofocus.md compares with it.
"""

import numpy as np
from scipy.optimize import minimize

from isarac_planner.imaging.backprojection import _by_pulse, backproject
from isarac_planner.imaging.phase_history import Complex, PhaseHistory
from isarac_planner.model.arrays import Array

_ORDERS = 6  # of the phase, from the second up; the first only moves the image, and is not seen
_QUADRATIC_RAD = np.arange(-24, 24.1, 1.0)
_BRIGHTEST = 1500  # pixels, which alone are sharpened
_MOST_POINTS = 60_000


def sharpening_phase_rad(history: PhaseHistory, reach_m: float, resolution_m: float) -> Array:
    """The phase to add to each pulse, for the sharpest image within `reach_m` of the middle.

    Sharpness is the sum of the squared intensities. `resolution_m` is the finest to be expected.
    """
    step_m = max(resolution_m / 2, 2 * reach_m / _MOST_POINTS**0.5)
    axis_m = np.arange(-reach_m, reach_m, step_m)
    points_m = np.stack(np.meshgrid(axis_m, axis_m), axis=-1).reshape(-1, 2)
    # A blurred target's energy lies where it will come to a focus, so the dark pixels can go.
    bright = np.argsort(np.abs(backproject(history, points_m)))[-_BRIGHTEST:]
    return _sharpest_rad(_by_pulse(history, points_m[bright]))


def _sharpest_rad(parts: Complex) -> Array:
    """The same, from what each pulse adds to some pixels, of shape (pulses, pixels)."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(parts)), _ORDERS)[:, 2:]

    def blur(weights: Array) -> tuple[float, Array]:
        """What is minimised, and its gradient, for those weights of the basis."""
        turn = np.exp(1j * basis @ weights)
        image = turn @ parts
        power = np.abs(image) ** 2
        sharpness = power @ power
        slope = -4 * (turn * (parts @ (power * image.conj()))).imag
        return -np.log(sharpness), -basis.T @ slope / sharpness

    # The quadratic term has the most local optima, and is searched first.
    tried = np.abs(np.exp(1j * np.outer(_QUADRATIC_RAD, basis[:, 0])) @ parts) ** 4
    first = np.r_[_QUADRATIC_RAD[tried.sum(axis=1).argmax()], np.zeros(_ORDERS - 2)]
    return np.asarray(basis @ minimize(blur, first, jac=True, method="BFGS", tol=1e-3).x)
