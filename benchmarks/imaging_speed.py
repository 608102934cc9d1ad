"""Backprojection beside fastsar's, and the flood survey's image beside an earlier release's.

python benchmarks/imaging_speed.py [--release CHECKOUT]

fastsar needs the extra `benchmark` and g++. See docs/imaging.md.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from isarac_planner.imaging.focus.focuser import Focuser
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.recording import Dwell, Marks, Pulses
from isarac_planner.model.radar import LIGHT_SPEED_MPS
from survey import AS_RELEASED, EITHER

ROOT = Path(__file__).resolve().parents[1]
PULSES = 1024
FREQUENCY_HZ = 2e9 + 150e6 / 256 * np.arange(-128, 128)
STEP_HZ = FREQUENCY_HZ[1] - FREQUENCY_HZ[0]
SIDE_M = 100.0
ALONG = np.linspace(-1, 1, PULSES)[:, None]
TRANSMITTER_M = [3000, 0, 10_000] + ALONG * [0, 15, 0]
RECEIVER_M = [0, -100, 100] + ALONG * [5, 0, 0]
MONOSTATIC_M = [0, -7000, 7000] + ALONG * [250, 0, 0]  # so far off that its tiles are the largest
# What each checkout runs to form the map of a plan, without the files and the report.
FORMING = """
import sys, time
{imports}
from isarac_planner.planning import load_plan
plan = load_plan("plan.json")
track = motion.along(plan.path)
flight = motion.{flight}(plan.path, plan.power_w, track, track)
began_s = time.perf_counter()
{call}
print(time.perf_counter() - began_s)
"""
OUR_FORMING = FORMING.format(
    imports="from isarac_planner.imaging import mosaic\n"
    "from isarac_planner.imaging.simulate import motion",
    flight="RadarFlight",
    call="looks = {'looks': int(sys.argv[1])} if sys.argv[1:] else {}\n"
    "mosaic.Mosaic([flight], mosaic.ImageSettings(**looks)).form()",
)
RELEASE_FORMING = FORMING.format(
    imports="from isarac_planner.imaging import mosaic, motion",
    flight="Flight",
    call="mosaic.form_image(flight, mosaic.Options(), lambda *_: None)",
)


def seconds_of(job: Callable[[], Any]) -> float:
    began_s = time.perf_counter()
    job()
    return time.perf_counter() - began_s


def medians(timers: list[Callable[[], float]], rounds: int) -> list[float]:
    """The timers take turns, after a round that warms them."""
    turns = [[timer() for timer in timers] for _ in range(rounds + 1)][1:]
    return [statistics.median(each) for each in zip(*turns, strict=True)]


def on_hills_m(places_m: np.ndarray) -> np.ndarray:
    return np.column_stack([places_m, 8 * np.sin(places_m / [23, 31]).prod(axis=1)])


def path_m(points_m: np.ndarray) -> np.ndarray:
    """By way of each point, of shape (points, pulses)."""
    legs_m = points_m[:, None, None] - np.array([TRANSMITTER_M, RECEIVER_M])
    return np.linalg.norm(legs_m, axis=3).sum(axis=1)


def echo(point_m: np.ndarray) -> np.ndarray:
    """A point's spectra (pulses, frequencies), in double precision, against the centre's path."""
    own_m, center_m = path_m(np.array([point_m, np.zeros(3)]))
    return np.exp(-2j * np.pi * np.outer(own_m - center_m, FREQUENCY_HZ) / LIGHT_SPEED_MPS)


def dwell_of(samples: np.ndarray) -> Dwell:
    geometry = path_m(np.zeros((1, 3)))[0], TRANSMITTER_M, RECEIVER_M

    def read(first: int, stop: int) -> Pulses:
        ones = np.ones(stop - first)
        rows = (each[first:stop] for each in geometry)
        return Pulses(samples[first:stop], FREQUENCY_HZ[0] * ones, STEP_HZ * ones, *rows)

    marks = Marks(np.arange(PULSES), TRANSMITTER_M, RECEIVER_M, geometry[0])
    band = len(FREQUENCY_HZ), 2e9, 150e6
    return Dwell(read, PULSES, *band, np.zeros(3), marks, window_m=(-200, 200))


def kernels(side: int) -> None:
    """Each contender starts from spectra, so its range compression is timed too."""
    import fastsar

    rng = np.random.default_rng(0)
    scatterers_m = on_hills_m(rng.uniform(-SIDE_M / 2, SIDE_M / 2, (200, 2)))
    samples = sum(echo(each) * np.exp(2j * np.pi * rng.random()) for each in scatterers_m)
    samples = samples.astype(np.complex64)
    axis_m = np.linspace(-SIDE_M / 2, SIDE_M / 2, side)
    points_m = on_hills_m(np.stack(np.meshgrid(axis_m, axis_m), axis=-1).reshape(-1, 2))
    dwell = dwell_of(samples)
    band = FREQUENCY_HZ[0], STEP_HZ
    grid = len(FREQUENCY_HZ), side, side, SIDE_M / side, SIDE_M / side
    plain = {"backend": "cpu", "window": False}
    former = fastsar.ExactFormer(MONOSTATIC_M, *band, *grid, interp="linear", **plain)
    reference_m = dwell.marks.reference_m / 2
    jobs = [
        lambda: Focuser(dwell, FocalSurface()).image(points_m),
        lambda: former(samples),
        lambda: fastsar.backproject(
            samples, TRANSMITTER_M, *band, points_m, rcv=RECEIVER_M, ref=reference_m, **plain
        ),
    ]
    times_s = medians([partial(seconds_of, job) for job in jobs], rounds=5)
    ours, tuned, bistatic = (len(points_m) * PULSES / each / 1e6 for each in times_s)

    some = rng.choice(len(points_m), 400, replace=False)
    exact = np.array([np.vdot(echo(each), samples) for each in points_m[some]])
    exact /= np.sqrt(samples.size)
    error_db = 20 * np.log10(np.linalg.norm(jobs[0]()[some] - exact) / np.linalg.norm(exact))
    print(f"{side} by {side} pixels: {ours:.0f} M pixel-pulses/s, {error_db:.0f} dB from exact")
    print(f"  ExactFormer: {tuned:.0f}, a ratio of {ours / tuned:.2f} (target: at least 1)")
    print(f"  fastsar's bistatic kernel: {bistatic:.0f}, a ratio of {ours / bistatic:.1f}")


def flood(release: Path, scratch: Path) -> None:
    """Each release images its own plan of the earlier one's flood survey."""

    def python(checkout: Path, *arguments: str | Path) -> str:
        folder = scratch / ("ours" if checkout == ROOT else "release")
        folder.mkdir(exist_ok=True)
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        command = [sys.executable, "-P", *arguments]
        return subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=True
        ).stdout

    isarac = "-m", "isarac_planner.cli"
    ours = [f"--set={key}={json.dumps(value)}" for key, value in (AS_RELEASED | EITHER).items()]
    for checkout, settings in ((ROOT, ours), (release, [])):
        python(checkout, *isarac, "plan", release / "config/flood_survey.yaml", *settings)

    def forming_s(checkout: Path, *looks: str) -> float:
        script = OUR_FORMING if checkout == ROOT else RELEASE_FORMING
        return float(python(checkout, "-c", script, *looks))

    def command_s(checkout: Path, *looks: str) -> float:
        options = (f"--looks={each}" for each in looks)
        return seconds_of(lambda: python(checkout, *isarac, "image", "plan.json", *options))

    for name, timer in (("forming the map", forming_s), ("the whole command", command_s)):
        timers = [partial(timer, release), partial(timer, ROOT), partial(timer, ROOT, "1")]
        old_s, usual_s, single_s = medians(timers, rounds=3)
        print(f"{name}: {usual_s:.1f} s over {old_s:.1f} s = {usual_s / old_s:.2f} (target: 0.5)")
        print(f"  with --looks 1: {single_s:.1f} s, a ratio of {single_s / old_s:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="a checkout of e3ef573, for the flood survey")
    release = parser.parse_args().release
    for side in (256, 1024):
        kernels(side)
    if release:
        with tempfile.TemporaryDirectory() as scratch:
            flood(release.resolve(), Path(scratch))


if __name__ == "__main__":
    main()
