"""Backprojection against plain NumPy, and a long pass against a short one. See docs/imaging.md."""

import statistics
import time
import tracemalloc
from functools import partial

import numba
import numpy as np
import shapely

from isarac_planner.imaging.focus.focuser import Focuser, backproject, pulse_images
from isarac_planner.imaging.mosaic import Mosaic
from isarac_planner.imaging.recording import PhaseHistory
from isarac_planner.imaging.settings import ImageSettings
from isarac_planner.imaging.simulate import motion
from isarac_planner.imaging.simulate.aperture import aperture_at
from isarac_planner.imaging.simulate.simulation import ReceivedAperture
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.scenario import load_scenario


def straight_flight(duration_s: float) -> motion.RadarFlight:
    keys = {"uav.start_position_m": [0, 0, 60], "uav.start_velocity_mps": [10, 0, 0]}
    scenario = load_scenario(None, keys | {"mission.duration_s": duration_s, "haps.speed_mps": 0})
    velocity_mps = np.tile([10.0, 0, 0], (scenario.mission.slot_count, 1))
    path = Path.integrate(Assignment.of(scenario), velocity_mps)
    return motion.RadarFlight(
        path, np.full(len(path), 50.0), motion.along(path), motion.along(path)
    )


def backproject_plainly(history: PhaseHistory, points_m: np.ndarray) -> np.ndarray:
    """The kernel's image in plain NumPy, a pulse at a time."""
    pulses = (slice(pulse, pulse + 1) for pulse in range(len(history)))
    return sum(pulse_images(history, points_m, pulse)[0] for pulse in pulses)


def kernel() -> None:
    rng, aperture = np.random.default_rng(0), aperture_at(straight_flight(4), 2.0)
    heard = ReceivedAperture(aperture, shapely.Point(aperture.center_m).buffer(45))
    spectra = heard.receiver.spectra(rng.uniform(-30, 30, (500, 2)), np.ones(500, complex))
    _, history = next(Focuser(heard.dwell(lambda: spectra), aperture.ground).histories())
    axis_m = np.linspace(-30, 30, 256)
    points_m = np.stack(np.meshgrid(axis_m, axis_m, [0.0]), axis=-1).reshape(-1, 3)
    ours, plain = (job(history, points_m) for job in (backproject, backproject_plainly))
    print(f"largest difference: {np.abs(ours - plain).max() / np.abs(plain).max():.1e} of the peak")
    for threads in dict.fromkeys((1, numba.get_num_threads())):
        numba.set_num_threads(threads)
        rates: list[list[float]] = [[], []]
        for _ in range(9):
            for found, job in zip(rates, (backproject, backproject_plainly), strict=True):
                began_s = time.perf_counter()
                job(history, points_m)
                found.append(len(points_m) * len(history) / (time.perf_counter() - began_s))
        fast, slow = (statistics.median(each) / 1e6 for each in rates)
        print(
            f"{threads} threads: {fast:.0f} against {slow:.1f} M pixel-pulses/s = {fast / slow:.1f}"
        )


def mapped(flight: motion.RadarFlight) -> np.ndarray:
    radar_map, _ = Mosaic([flight], ImageSettings(pixel_m=0.4)).form()
    return radar_map.sigma0


def length() -> None:
    figures = []
    for duration_s in (30, 30, 300):  # the first warms
        form = partial(mapped, straight_flight(duration_s))
        began_s = time.perf_counter()
        form()
        spent_s = time.perf_counter() - began_s
        tracemalloc.start()
        output_mb = 4.25 * form().nbytes / 1e6  # three sums, the result and a mask
        figures.append((spent_s, tracemalloc.get_traced_memory()[1] / 1e6 - output_mb))
        tracemalloc.stop()
    (short_s, short_mb), (long_s, long_mb) = figures[1:]
    print(f"300 s against 30 s: {long_s:.1f} s / {short_s:.1f} s = {long_s / short_s:.1f}")
    print(
        f"memory beside the output: {long_mb:.1f} MB / {short_mb:.1f} MB = {long_mb / short_mb:.2f}"
    )


if __name__ == "__main__":
    kernel()
    length()
