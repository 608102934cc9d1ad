"""Direct and factorised backprojection beside fastsar's.

python benchmarks/imaging_speed.py

fastsar needs the extra `benchmark` and g++. See docs/imaging.md.
"""

import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import fastsar
import numpy as np

from isarac_planner.imaging.focus import factorised
from isarac_planner.imaging.focus.focuser import Focuser
from isarac_planner.imaging.focus.radar_map import Grid, RadarMap
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.recording import Dwell, Marks, Pulses, cell_sizes_m, with_z
from isarac_planner.model.radar import LIGHT_SPEED_MPS

PULSES = 1024
CARRIER_HZ = 2e9
BANDWIDTH_HZ = 150e6
ALONG = np.linspace(-1, 1, PULSES)[:, None]
MONOSTATIC_M = np.array([0, -7000, 7000])  # so far off that fastsar's tiles are the largest
PLAIN = {"backend": "cpu", "window": False}


class Scene:
    """A square of hills, full of clutter. The hills and the receiver's track grow with it."""

    def __init__(self, side_m: float, side: int, frequencies: int) -> None:
        self.grid = Grid(np.full(2, -side_m / 2), side_m / side, (side, side))
        places_m = (np.indices((side, side))[::-1].reshape(2, -1).T + 0.5) * side_m / side
        places_m -= side_m / 2
        heights_m = 0.08 * side_m * np.sin(places_m / side_m / [0.23, 0.31]).prod(axis=1)
        self.points_m = with_z(places_m, heights_m)
        self.transmitter_m = [3000, 0, 10_000] + ALONG * [0, 15, 0]
        self.receiver_m = side_m * ([0, -1, 1] + ALONG * [0.05, 0, 0])
        self.reference_m = self.path_m(np.zeros(3))
        self.band = CARRIER_HZ - BANDWIDTH_HZ / 2, BANDWIDTH_HZ / frequencies
        noise = np.random.default_rng(0).standard_normal((PULSES, 2 * frequencies), np.float32)
        self.samples = noise.view(np.complex64)
        marks = Marks(np.arange(PULSES), self.transmitter_m, self.receiver_m, self.reference_m)
        half_m = LIGHT_SPEED_MPS / self.band[1] / 2
        band = frequencies, CARRIER_HZ, BANDWIDTH_HZ
        self.dwell = Dwell(self.read, PULSES, *band, np.zeros(3), marks, (-half_m, half_m))

    def read(self, first: int, stop: int) -> Pulses:
        band = (np.full(stop - first, each_hz) for each_hz in self.band)
        geometry = self.reference_m, self.transmitter_m, self.receiver_m
        return Pulses(self.samples[first:stop], *band, *(rows[first:stop] for rows in geometry))

    def path_m(self, point_m: np.ndarray) -> np.ndarray:
        return np.linalg.norm([self.transmitter_m, self.receiver_m] - point_m, axis=2).sum(axis=0)

    def focuser(self) -> Focuser:
        """A new one, so that range compression is timed too."""
        return Focuser(self.dwell, FocalSurface())

    def direct(self) -> np.ndarray:
        return self.focuser().image(self.points_m)

    def exact(self, point_m: np.ndarray) -> complex:
        frequency_hz = self.band[0] + self.band[1] * np.arange(self.dwell.frequencies)
        cycles = np.outer(self.path_m(point_m) - self.reference_m, frequency_hz) / LIGHT_SPEED_MPS
        return np.vdot(np.exp(-2j * np.pi * cycles), self.samples) / np.sqrt(cycles.size)

    def monostatic(self) -> tuple[Any, ...]:
        """fastsar's arguments for the same grid, samples and resolution, on a plane."""
        range_m, azimuth_m = cell_sizes_m(self.dwell.center_axes)
        frequencies = self.dwell.frequencies
        step_hz = LIGHT_SPEED_MPS / (np.sqrt(2) * range_m) / frequencies
        half_m = LIGHT_SPEED_MPS / CARRIER_HZ * np.linalg.norm(MONOSTATIC_M) / (4 * azimuth_m)
        band = CARRIER_HZ - step_hz * frequencies / 2, step_hz, frequencies
        track_m = MONOSTATIC_M + ALONG * [half_m, 0, 0]
        return track_m, *band, *self.grid.shape, self.grid.pixel_m, self.grid.pixel_m


def best_times_s(*jobs: Callable[[], Any], rounds: int = 7) -> list[float]:
    """The jobs take turns, and each has its best time."""

    def seconds_of(job: Callable[[], Any]) -> float:
        began_s = time.perf_counter()
        job()
        return time.perf_counter() - began_s

    return np.min([[seconds_of(job) for job in jobs] for _ in range(rounds)], axis=0).tolist()


def error_db(found: np.ndarray, wanted: Any) -> float:
    return 20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def direct_kernel(scene: Scene) -> None:
    former = fastsar.ExactFormer(*scene.monostatic(), interp="linear", **PLAIN)
    echoes = scene.samples, scene.transmitter_m, *scene.band, scene.points_m
    times_s = best_times_s(
        scene.direct,
        lambda: former(scene.samples),
        lambda: fastsar.backproject(
            *echoes, rcv=scene.receiver_m, ref=scene.reference_m / 2, **PLAIN
        ),
        rounds=4,
    )
    ours, tuned, bistatic = len(scene.points_m) * PULSES / np.array(times_s) / 1e6
    some = np.random.default_rng(0).choice(len(scene.points_m), 400, replace=False)
    off_db = error_db(scene.direct()[some], [scene.exact(each) for each in scene.points_m[some]])
    print(f"Direct, {scene.grid.shape}: {ours:.0f} M pixel-pulses/s, {off_db:.0f} dB from exact")
    print(f"  ExactFormer: {tuned:.0f}, a ratio of {ours / tuned:.2f} (target: at least 1)")
    print(f"  fastsar's bistatic kernel: {bistatic:.0f}, a ratio of {ours / bistatic:.1f}")


def factorised_kernel(scene: Scene) -> None:
    def ours() -> np.ndarray:
        return factorised.quickest_image(scene.focuser(), scene.points_m, scene.grid.pixel_m)

    def add() -> None:
        RadarMap(scene.grid, None).add(scene.focuser())

    def add_directly() -> None:
        with mock.patch.object(factorised, "factorised_image", return_value=None):
            add()

    former = fastsar.ImageFormer(*scene.monostatic(), **PLAIN)
    ours_s, direct_s, theirs_s, add_s, add_directly_s = best_times_s(
        ours, scene.direct, lambda: former(scene.samples), add, add_directly
    )
    per_cell = cell_sizes_m(scene.dwell.center_axes).min() / scene.grid.pixel_m
    print(f"Factorised, {per_cell:.1f} pixels along the finest resolution: {1e3 * ours_s:.0f} ms")
    print(f"  {direct_s / ours_s:.1f} times as fast as the direct kernel (target: at least 5)")
    print(f"  {error_db(ours(), scene.direct()):.0f} dB from it (target: at most -40)")
    print(f"  {theirs_s / ours_s:.2f} times as fast as fastsar's ImageFormer (target: 1)")
    print(f"  A look is added to the map {add_directly_s / add_s:.1f} times as fast")


if __name__ == "__main__":
    for pixels in (256, 1024):
        direct_kernel(Scene(100, pixels, 256))
    for width_m, samples in ((2160, 1536), (720, 512), (100, 256)):
        factorised_kernel(Scene(width_m, 1024, samples))
