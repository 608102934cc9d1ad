"""The released functions of an aperture and its echoes, which now take a `PhaseHistory`."""

from typing import Any

import numpy as np

from isarac_planner.imaging import autofocus, backprojection, kernels, quality
from isarac_planner.imaging.aperture import Aperture
from isarac_planner.imaging.phase_history import Complex, Echoes
from isarac_planner.model.arrays import Array


def focus(aperture: Aperture, echoes: Echoes, points_m: Array) -> Complex:
    return backprojection.backproject(aperture.history(echoes), points_m)


def focus_plainly(aperture: Aperture, echoes: Echoes, points_m: Array) -> Complex:
    return backprojection.backproject_plainly(aperture.history(echoes), points_m)


def contributions(
    aperture: Aperture, echoes: Echoes, points_m: Array, pulses: slice = slice(None)
) -> Complex:
    return backprojection._by_pulse(aperture.history(echoes), points_m, pulses)


def phase_correction_rad(aperture: Aperture, echoes: Echoes, reach_m: float) -> Array:
    finest_m = aperture.resolution_m.min()
    return autofocus.sharpening_phase_rad(aperture.history(echoes), reach_m, finest_m)


def cell_steps_m(aperture: Aperture) -> Array:
    return quality._cell_steps_m(aperture.cells_per_m)


def measure(aperture: Aperture, target: Echoes, noise: Echoes) -> quality.Response:
    return quality.point_response(aperture.history(target), noise, aperture.cells_per_m)


def backproject_level(x_m: Any, y_m: Any, legs: Any, scale: Any, profiles: Any, image: Any) -> None:
    """The kernel for points at z = 0, whose `legs` have no column for an antenna's z."""
    rows = np.ascontiguousarray(profiles, np.float32)
    with_z = np.insert(legs, [2, 5], 0, axis=1)
    kernels.backproject_3d(x_m, y_m, np.zeros_like(x_m), with_z, scale, rows, image)
