"""Time-domain backprojection on to the ground. Points count from the scene's middle."""

import numpy as np

from isarac_planner.imaging import kernels
from isarac_planner.imaging.phase_history import Complex, PhaseHistory, _on_ground_m, path_m
from isarac_planner.model.arrays import Array


def backproject(history: PhaseHistory, points_m: Array) -> Complex:
    """The complex image at places (n, 2) or points (n, 3), scaled so noise keeps its power."""
    echoes = history.echoes
    antennas_m = history.transmitter_m, history.receiver_m
    legs = kernels._legs(*antennas_m, echoes.first_m, echoes.bins_per_m, echoes.wavelength_m)
    profiles = np.ascontiguousarray(echoes.profiles, np.complex64).view(np.float32)
    x_m, y_m, z_m = np.ascontiguousarray(_on_ground_m(history.relief, points_m).T, np.float32)
    scale = np.float32(echoes.bins_per_m), np.float32(1 / echoes.wavelength_m)
    image = np.empty(len(points_m), np.complex128)
    with kernels._ONE_AT_A_TIME:
        kernels.backproject_3d(x_m, y_m, z_m, legs, scale, profiles, image)
    return image / np.sqrt(len(history))


def backproject_plainly(history: PhaseHistory, points_m: Array) -> Complex:
    """The same image in plain NumPy, a pulse at a time. It is the reference for the kernel."""
    image = np.zeros(len(points_m), np.complex128)
    for pulse in range(len(history)):
        image += _by_pulse(history, points_m, slice(pulse, pulse + 1))[0]
    return image


def _by_pulse(history: PhaseHistory, points_m: Array, pulses: slice = slice(None)) -> Complex:
    """What each of those pulses adds to each point of the image, of shape (pulses, points)."""
    echoes = history.echoes
    ground_m = _on_ground_m(history.relief, points_m)
    paths_m = path_m(history.transmitter_m[pulses], history.receiver_m[pulses], ground_m)
    profiles = echoes.profiles[pulses]
    first_m = np.broadcast_to(echoes.first_m, len(history))[pulses, None]
    place = np.clip((paths_m - first_m) * echoes.bins_per_m, 0, profiles.shape[1] - 2)
    low = place.astype(int)
    before = np.take_along_axis(profiles, low, axis=1)
    after = np.take_along_axis(profiles, low + 1, axis=1)
    turn = np.exp(2j * np.pi / echoes.wavelength_m * paths_m)
    return (before + (place - low) * (after - before)) * turn / np.sqrt(len(history))
