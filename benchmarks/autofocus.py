"""Two methods of autofocus under one guard, on real echoes with a known error added.

    python benchmarks/autofocus.py GOTCHA_FOLDER

The folder has the .mat files of pass 1, HH, azimuths 1 to 4 of the Gotcha Volumetric SAR Data Set
(US Air Force Research Laboratory). See docs/autofocus.md.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize

from isarac_planner.imaging import targets
from isarac_planner.imaging.autofocus import phase_gradient
from isarac_planner.imaging.autofocus.guard import guarded_phase_rad
from isarac_planner.imaging.autofocus.phase_gradient import Patch
from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.formats.gotcha import read_gotcha
from isarac_planner.imaging.recording import Dwell, Pulses
from isarac_planner.model.arrays import Array
from point_recordings import Collection, write_gotcha

TARGET_M = np.array([-15.6, 21.6])
ERROR_RAD = 3.0
SEEDS = 4
SHARP_SCENES = 300
ORDERS = 6  # of the phase, from the second up; the first only moves the image, and is not seen
QUADRATIC_RAD = np.arange(-24, 24.1, 1.0)


def sharpening_phase_rad(parts: Array) -> Array:
    """The phase that makes some pixels sharpest, from what each pulse adds: (pulses, pixels)."""
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(parts)), ORDERS)[:, 2:]

    def blur(weights: Array) -> tuple[float, Array]:
        """What is minimised, and its gradient, for those weights of the basis."""
        turn = np.exp(1j * basis @ weights)
        image = turn @ parts
        power = np.abs(image) ** 2
        sharpness = power @ power
        slope = -4 * (turn * (parts @ (power * image.conj()))).imag
        return -np.log(sharpness), -basis.T @ slope / sharpness

    # The quadratic term has the most local optima, and is searched first.
    tried = np.abs(np.exp(1j * np.outer(QUADRATIC_RAD, basis[:, 0])) @ parts) ** 4
    first = np.r_[QUADRATIC_RAD[tried.sum(axis=1).argmax()], np.zeros(ORDERS - 2)]
    return np.asarray(basis @ minimize(blur, first, jac=True, method="BFGS", tol=1e-3).x)


def sharpest_rad(patch: Patch) -> Array:
    """The peer: the polynomial that makes the brightest pixels sharpest."""
    brightest = np.argsort(patch.power, axis=None)[-1500:]
    points_m = patch.points_m.reshape(-1, 3)[brightest]
    return sharpening_phase_rad(patch.focuser.contributions(points_m))


METHODS = {"phase gradient": phase_gradient.phase_gradient_rad, "sharpness": sharpest_rad}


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


def figures(dwell: Dwell, phase_rad: Array | None = None) -> dict:
    focuser = Focuser(dwell, FocalSurface(), is_precise=True)
    if phase_rad is not None:
        focuser = focuser.corrected(Correction(phase_rad))
    return targets.measure(focuser, targets.NamedTarget(TARGET_M), 6.0)[0]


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
            found = guarded_phase_rad(Focuser(dwell, FocalSurface()), shapely.box(-30, -30, 30, 30))
        harmed += found is not None
    return harmed


def main() -> None:
    clean = read_gotcha(sorted(Path(sys.argv[1]).glob("*.mat"))).dwell_at(0)
    peak_db = figures(clean)["peak_db"]
    print("The target's peak under the clean one, in dB: the mean and the worst")
    for kind in (
        "order 2",
        "order 6",
        "order 12",
        "smooth noise",
        "random walk",
        "vibration",
        "white",
    ):
        losses_db: dict[str, list[float]] = {name: [] for name in ("none", *METHODS)}
        for seed in range(SEEDS):
            dwell = with_error(clean, error_rad(kind, clean.count, seed))
            losses_db["none"].append(peak_db - figures(dwell)["peak_db"])
            for name, method in METHODS.items():
                found = guarded_phase_rad(Focuser(dwell, FocalSurface()), clean.ground, method)
                losses_db[name].append(peak_db - figures(dwell, found)["peak_db"])
        words = (f"{name} {np.mean(it):.2f}, {max(it):.2f}" for name, it in losses_db.items())
        print(f"{kind:13}", "; ".join(words), flush=True)
    corners_m = [(x, y) for x in range(-60, 60, 30) for y in range(-60, 60, 30)]
    areas = [clean.ground, *(shapely.box(x, y, x + 30, y + 30) for x, y in corners_m)]
    focuser = Focuser(clean, FocalSurface())
    changed = [guarded_phase_rad(focuser, area) is not None for area in areas]
    print(f"Without an error it changes {sum(changed)} of {len(areas)}: the whole, and its squares")
    print(f"It changes {harmed_scenes()} of {SHARP_SCENES} sharp scenes of a few points")


if __name__ == "__main__":
    main()
