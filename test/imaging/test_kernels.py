"""The compiled inner loops against sums in double precision, and reading dwells ahead."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

from isarac_planner.imaging import kernels
from isarac_planner.imaging.focus.focuser import backproject, pulse_images
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.recording import Echoes, PhaseHistory, Recording
from isarac_planner.imaging.simulate import scene
from isarac_planner.imaging.simulate.scene import Lattice

ALONG = np.linspace(-1, 1, 9)[:, None]
PLATFORM_M = [3000, 0, 20_000] + ALONG * [0, 15, 0]
UAV_M = [0, -60, 70] + ALONG * [5, 0, 0]
BEAM_AXES = np.tile([[3.0, 0, 0], [0, 1.5, 1.3]], (len(ALONG), 1, 1))


def points_on_a_slope_m(count, rng):
    places_m = rng.uniform(-80, 80, (count, 2))
    return np.column_stack([places_m, 0.2 * places_m[:, 0]])


@pytest.mark.parametrize(("count", "wavelength_m"), [(1, 0.15), (513, 0.15), (1500, 0.03)])
def test_echoes_are_laid_down_as_in_double_precision(count, wavelength_m):
    rng = np.random.default_rng(count)
    points_m = np.vstack([np.zeros(3), points_on_a_slope_m(count - 1, rng)])
    amplitudes = np.exp(2j * np.pi * rng.random(count))
    first_m, bins_per_m, bins = 70.0, 4.0, 200  # many points lie outside this window
    found = np.zeros((len(ALONG), bins), np.complex64)
    scale = first_m, bins_per_m, wavelength_m
    kernels.deposit(points_m, amplitudes, PLATFORM_M, UAV_M, BEAM_AXES, scale, found)

    for profile, platform_m, uav_m, axes in zip(found, PLATFORM_M, UAV_M, BEAM_AXES, strict=True):
        down_m, up_m = (np.linalg.norm(points_m - it, axis=1) for it in (platform_m, uav_m))
        path_m = down_m - np.linalg.norm(platform_m) + up_m
        gain = np.exp(-(((points_m - uav_m) @ axes.T) ** 2).sum(axis=1) / up_m**2)
        echoes = amplitudes * gain / (down_m * up_m) * np.exp(-2j * np.pi * path_m / wavelength_m)
        place = (path_m - first_m) * bins_per_m
        shares = np.clip(1 - np.abs(place - np.arange(bins)[:, None]), 0, None)
        exact = shares @ (echoes * (place >= 0) * (place < bins - 1))
        assert np.linalg.norm(profile - exact) < 2e-3 * np.linalg.norm(exact)


@pytest.mark.parametrize("count", [1, 17, 1030])
def test_backprojection_on_a_slope_is_as_in_double_precision(count):
    rng = np.random.default_rng(count)
    profiles = rng.standard_normal((len(ALONG), 400, 2)).view(complex)[..., 0]
    echoes = Echoes(profiles.astype(np.complex64)[:, ::2], 70.0, 4.0, 0.15)  # not contiguous
    history = PhaseHistory(echoes, PLATFORM_M, UAV_M)
    points_m = points_on_a_slope_m(count, rng)
    exact = pulse_images(history, points_m).sum(axis=0)
    assert np.linalg.norm(backproject(history, points_m) - exact) < 2e-3 * np.linalg.norm(exact)


def test_the_lattices_patches_join_without_a_gap_or_a_repeat():
    area = shapely.Point(-7, 11).buffer(60).difference(shapely.box(0, 0, 90, 9))
    places_m, amplitudes = scene.scatterers([-70, -60], [60, 80], 0.7, scene.farmland, 3)
    is_inside = shapely.contains_xy(area, *places_m.T)
    found_m, found = Lattice(0.7, scene.farmland, FocalSurface(), 3).within(area)
    assert dict(zip(map(tuple, found_m), found, strict=True)) == dict(
        zip(map(tuple, places_m[is_inside]), amplitudes[is_inside], strict=True)
    )
    assert len(found) == is_inside.sum()


def test_reading_ahead_keeps_the_order_and_passes_on_a_failure():
    readers = {}

    def dwell_at(index):
        def read(*_):
            readers[index] = threading.current_thread()
            if index == 3:
                raise MemoryError

        return SimpleNamespace(index=index, read=read)

    def recording(count):
        return Recording(count, dwell_at, is_read_ahead=True)

    assert [each.index for each in recording(3).in_order()] == [0, 1, 2]
    assert threading.current_thread() not in readers.values()
    with pytest.raises(MemoryError):
        list(recording(50).in_order())
    assert max(readers) == 4
