"""How often the search for the clock's offset is right, on generated legs under a mast.

    python benchmarks/clock_offsets.py

See docs/recordings.md. The tests use its legs too.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.autofocus import clock
from isarac_planner.imaging.recording import unit_phasors
from isarac_planner.model.arrays import Array

LIGHT_MPS = 299_792_458.0
MAST_M = np.array([0.0, -200.0, 30.0])
FREQUENCY_HZ = 5.8e9 + np.linspace(-10e6, 10e6, 32)
SEEDS = 12


def wander_m(rng: np.random.Generator, rms_m: float, time_s: float) -> Callable[[Array], Array]:
    """A smooth random motion on each axis, which is correlated over `time_s`."""
    width = time_s / 0.05 / 2**0.5
    white = rng.standard_normal((1400, 3))
    smooth = gaussian_filter1d(white, width, axis=0) * np.sqrt(2 * np.pi**0.5 * width)
    return CubicSpline(np.arange(1400) * 0.05 - 30, rms_m * smooth)


def found_offset(
    seed: int, later_s: float, wobble_m: float, error_m: float, *, has_points: bool = True
) -> clock.ClockOffset | None:
    """A leg of 8 s at 8 m/s and 50 m, whose echoes are stamped `later_s` too early."""
    rng = np.random.default_rng(seed)
    wobble, error = wander_m(rng, wobble_m, 1.0), wander_m(rng, error_m, 0.6)

    def true_m(time_s: Array) -> Array:
        return np.outer(time_s, [8, 0, 0]) + np.array([0, 0, 50]) + wobble(time_s)

    def geometry(time_s: Array) -> clock.Geometry:
        receiver_m = true_m(time_s) + error(time_s)
        ones = np.ones(len(time_s))
        direct_m = np.linalg.norm(receiver_m - MAST_M, axis=1)
        beam = np.pi / 2 * ones, 0 * ones
        return clock.Geometry(MAST_M * ones[:, None], receiver_m, direct_m, *beam, abs(time_s) < 29)

    probes = []
    for first_s in range(8):
        time_s = first_s + np.arange(192) / 192
        receiver_m = true_m(time_s)
        points_m = rng.uniform([8 * first_s - 16, 30, 0], [8 * first_s + 24, 90, 0], (150, 3))
        amplitudes = rng.standard_normal(300).view(complex)
        amplitudes[:2] *= 20 if has_points else 1
        paths_m = np.linalg.norm(points_m - MAST_M, axis=1)
        paths_m = paths_m + np.linalg.norm(points_m - receiver_m[:, None], axis=2)
        paths_m -= np.linalg.norm(receiver_m - MAST_M, axis=1, keepdims=True)
        turns = unit_phasors(-paths_m[:, None] * FREQUENCY_HZ[:, None] / LIGHT_MPS)
        samples = (turns * amplitudes.astype(np.complex64)).sum(axis=2)
        probes.append(clock.Probe(time_s - later_s, samples, FREQUENCY_HZ, (45, 300)))
    return clock.clock_offset(probes, geometry, 0.9, 20.0)


def main() -> None:
    print("offset, wobble, navigation error, bright points: what the search did")
    for case in (
        (0, 0.3, 0.01, True),
        (0, 0.3, 0.1, True),
        (0, 0.3, 0.01, False),
        (0, 0.0, 0.1, True),
        (0.1, 0.3, 0.01, True),
        (18, 0.3, 0.01, True),
        (18, 0.05, 0.01, True),
        (18, 0.3, 0.01, False),
    ):
        outcomes: Counter[str] = Counter()
        errors_s = []
        for seed in range(SEEDS):
            try:
                found = found_offset(seed, *case[:3], has_points=case[3])
            except BadInputError:
                outcomes["refused"] += 1
                continue
            outcomes["moved" if found else "left alone"] += 1
            errors_s += [abs(found.later_s - case[0])] if found else []
        worst = (
            f"; off by {np.median(errors_s):.3f} s, at worst {max(errors_s):.3f}"
            if errors_s
            else ""
        )
        print(*case, f": {dict(outcomes)}{worst}", flush=True)


if __name__ == "__main__":
    main()
