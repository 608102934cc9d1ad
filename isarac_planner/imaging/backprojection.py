"""Time-domain backprojection on to the ground, along the believed track."""

import numpy as np

from isarac_planner.imaging import kernels
from isarac_planner.imaging.aperture import Aperture
from isarac_planner.imaging.echoes import Complex, Echoes, path_m
from isarac_planner.model.arrays import Array


def focus(aperture: Aperture, echoes: Echoes, points_m: Array) -> Complex:
    """The image at each point, in which noise has unit power."""
    platform_m, uav_m = aperture.platform_m, aperture.believed_m
    t_m, r_m = np.linalg.norm(platform_m, axis=1), np.linalg.norm(uav_m, axis=1)
    center = (r_m - echoes.first_m) * echoes.bins_per_m, (r_m / echoes.wavelength_m) % 1
    legs = np.column_stack([platform_m[:, :2], t_m, uav_m[:, :2], r_m, *center]).astype(np.float32)
    image = np.empty(len(points_m), np.complex128)
    x_m, y_m = np.ascontiguousarray(points_m.T, np.float32)
    scale = np.float32(echoes.bins_per_m), np.float32(1 / echoes.wavelength_m)
    kernels.backproject(x_m, y_m, legs, scale, echoes.profiles.view(np.float32), image)
    return image / np.sqrt(len(legs))


def contributions(
    aperture: Aperture, echoes: Echoes, points_m: Array, pulses: slice = slice(None)
) -> Complex:
    """What each pulse adds to each point, in plain NumPy. Their sum over the pulses is `focus`."""
    paths_m = path_m(aperture.platform_m[pulses], aperture.believed_m[pulses], points_m)
    profiles = echoes.profiles[pulses]
    place = np.clip((paths_m - echoes.first_m) * echoes.bins_per_m, 0, profiles.shape[1] - 2)
    low = place.astype(int)
    before, after = (np.take_along_axis(profiles, at, axis=1) for at in (low, low + 1))
    turn = np.exp(2j * np.pi / echoes.wavelength_m * paths_m)
    return (before + (place - low) * (after - before)) * turn / np.sqrt(len(echoes.profiles))


def focus_plainly(aperture: Aperture, echoes: Echoes, points_m: Array) -> Complex:
    """The reference for `focus`: a pulse at a time, over all the points at once."""
    image = np.zeros(len(points_m), np.complex128)
    for pulse in range(len(echoes.profiles)):
        image += contributions(aperture, echoes, points_m, slice(pulse, pulse + 1))[0]
    return image
