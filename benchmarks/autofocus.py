"""Autofocus on real echoes with a known error added, and across simulated swaths.

    python benchmarks/autofocus.py GOTCHA_FOLDER

The folder has the .mat files of pass 1, HH, azimuths 1 to 4 of the Gotcha Volumetric SAR Data Set
(US Air Force Research Laboratory). See docs/autofocus.md.
"""

import contextlib
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d

from clock_offsets import wander_m
from isarac_planner.imaging import targets
from isarac_planner.imaging.autofocus.guard import guarded_phase_rad
from isarac_planner.imaging.autofocus.track_error import solved
from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.formats.cphd_reader import read_cphd
from isarac_planner.imaging.formats.gotcha import read_gotcha
from isarac_planner.imaging.recording import Dwell, Pulses
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.model.arrays import Array
from point_recordings import Collection, line, write_cphd, write_gotcha

TARGET_M = np.array([-15.6, 21.6])
ERROR_RAD = 3.0
KINDS = "order 2", "order 6", "order 12", "smooth noise", "random walk", "vibration", "white"
SEEDS = 4
SHARP_SCENES = 300


def across(xs_m: tuple[int, ...], ys_m: tuple[int, ...]) -> tuple[tuple[float, ...], ...]:
    return tuple((x + y / 9, y + x / 11, 0, 1) for x in xs_m for y in ys_m)


UNDER_A_HAPS = Collection(
    points=across((-25, 0, 25), (-30, -10, 10, 30)),
    transmitter_m=line([1500, 2600, 10_000], [-26, 15, 0]),
    receiver_m=line([-8, 50, 40], [8, 0, 0]),
    pulses=384,
    samples=192,
    carrier_hz=2e9,
    bandwidth_hz=150e6,
    half_side_m=45,
    noise=2,
)
SWATHS = {
    "under a HAPS": UNDER_A_HAPS,
    "under a mast": replace(
        UNDER_A_HAPS,
        points=across((-20, 0, 20), (-30, 0, 30)),
        transmitter_m=line([0, 200, 30]),
        receiver_m=line([-5, 60, 50], [10, 0, 0]),
        duration_s=1,
        samples=32,
        carrier_hz=5.8e9,
        bandwidth_hz=20e6,
    ),
    "monostatic": replace(
        UNDER_A_HAPS, transmitter_m=UNDER_A_HAPS.receiver_m, receiver_m=None, samples=256
    ),
}


def error_rad(kind: str, count: int, seed: int) -> Array:
    """An error of ERROR_RAD RMS, without the straight part that would only move the image."""
    rng = np.random.default_rng(seed)
    along = np.linspace(-1, 1, count)
    if kind.startswith("order"):
        error = np.polynomial.legendre.legval(along, rng.normal(size=int(kind.split()[1]) + 1))
    elif kind == "smooth noise":
        error = gaussian_filter1d(rng.normal(size=3 * count), count / 30)[count:-count]
    elif kind == "random walk":
        error = rng.normal(size=count).cumsum()
    elif kind == "vibration":
        error = np.sin(np.pi * rng.uniform(3, 15) * along + rng.uniform(0, 6))
    else:
        error = rng.normal(size=count)
    error -= np.polynomial.Polynomial.fit(along, error, 1)(along)
    return ERROR_RAD * error / error.std()


def with_error(dwell: Dwell, phase_rad: Array) -> Dwell:
    def read(first: int, stop: int) -> Pulses:
        pulses = dwell.read(first, stop)
        return replace(pulses, samples=pulses.samples * np.exp(1j * phase_rad[first:stop, None]))

    return replace(dwell, read=read)


def peaks_db(dwell: Dwell, area: Any, places_m: Any) -> Array:
    """Each place's peak without autofocus, after the phase gradient alone, and after all of it."""
    focuser = Focuser(dwell, FocalSurface())
    phase_rad = guarded_phase_rad(focuser, area)
    common = Correction() if phase_rad is None else Correction(phase_rad)
    return np.array(
        [
            [
                targets.measure(focuser.corrected(correction), targets.NamedTarget(place_m), 6.0)[
                    0
                ]["peak_db"]
                for place_m in places_m
            ]
            for correction in (Correction(), common, solved(focuser, area)[0])
        ]
    )


def is_changed(focuser: Focuser, area: Any) -> bool:
    return not solved(focuser, area)[0].is_zero


def show(name: str, losses_db: Array) -> None:
    """`losses_db` is (seeds, the three methods, places)."""
    columns = np.swapaxes(losses_db, 0, 1)
    print(f"{name:13}", *(f"{loss.mean():5.1f} ({loss.max():.1f})" for loss in columns), flush=True)


def swath_peaks_db(scene: Collection) -> Array:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        file = write_cphd(scene, Path(folder, "a.cphd"))
        dwell = read_cphd([file], FocusSettings(), stack)[0].dwell_at(0)
        return peaks_db(dwell, shapely.box(-45, -45, 45, 45), np.array(scene.points)[:, :2])


def harmed_scenes() -> int:
    """Of sharp scenes that are made to fool it: a few points, in rows at one range or scattered."""
    rng = np.random.default_rng(0)
    harmed = 0
    for number in range(SHARP_SCENES):
        count = rng.integers(2, 6)
        x_m = rng.uniform(-1, 1, count) * rng.choice([2, 6, 25])
        y_m = -4 + rng.uniform(-1, 1, count) * (0, 1, 25)[number % 3]
        points = np.column_stack([x_m, y_m, 0 * x_m, rng.choice([1, 1, 0.7, 0.4, 0.2], count)])
        scene = Collection(tuple(map(tuple, points)), noise=rng.choice([0, 1, 3]))
        with tempfile.TemporaryDirectory() as folder:
            dwell = read_gotcha(write_gotcha(scene, Path(folder))).dwell_at(0)
            harmed += is_changed(Focuser(dwell, FocalSurface()), shapely.box(-30, -30, 30, 30))
    return harmed


def main() -> None:
    clean = read_gotcha(sorted(Path(sys.argv[1]).glob("*.mat"))).dwell_at(0)
    clean_db = peaks_db(clean, clean.ground, [TARGET_M])[0]
    print("dB lost, in the mean and at worst: as it is, by the phase gradient, and in 3D too")
    for kind in KINDS:
        dwells = [with_error(clean, error_rad(kind, clean.count, seed)) for seed in range(SEEDS)]
        show(kind, clean_db - [peaks_db(dwell, clean.ground, [TARGET_M]) for dwell in dwells])
    for name, scene in SWATHS.items():
        rngs = map(np.random.default_rng, range(2 * SEEDS))
        scenes = [replace(scene, error_m=wander_m(rng, 0.1, 0.6)(scene.time_s)) for rng in rngs]
        show(name, swath_peaks_db(scene)[0] - list(map(swath_peaks_db, scenes)))
    corners_m = [(x, y) for x in range(-60, 60, 30) for y in range(-60, 60, 30)]
    areas = [clean.ground, *(shapely.box(x, y, x + 30, y + 30) for x, y in corners_m)]
    focuser = Focuser(clean, FocalSurface())
    changed = [is_changed(focuser, area) for area in areas]
    print(f"Without an error it changes {sum(changed)} of {len(areas)}: the whole, and its squares")
    print(f"It changes {harmed_scenes()} of {SHARP_SCENES} sharp scenes of a few points")


if __name__ == "__main__":
    main()
