"""Factorised backprojection against the direct kernel, and against a sum in double precision."""

import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest

pytest.importorskip("numba", reason="the extra `image` is not installed")

from isarac_planner.imaging.focus import factorised, levels, radar_map
from isarac_planner.imaging.focus.factorised import factorised_image, quickest_image
from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.radar_map import Grid, RadarMap
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.recording import Dwell, Marks, Pulses

LIGHT_MPS = 299_792_458
CENTER_M = np.array([4000.0, -2500.0, 0.0])
GROUNDS = {
    "level": lambda x, y: 0 * x,
    "slope": lambda x, y: 0.3 * x + 0.9 * y,  # it faces the antennas, and lies over
    "hills": lambda x, y: 8 * np.sin(x / 13) * np.sin(y / 17),
    "cliff": lambda x, y: 25.0 * (x + 2 * y > 30),
    "tower": lambda x, y: 40.0 * (np.hypot(x - 21, y + 33) < 2),
}


def line(middle_m, half_m):
    return lambda along: np.add(middle_m, along * half_m)


def arc(radius_m, height_m, half_rad):
    def at_m(along):
        angle_rad = along * half_rad
        return radius_m * np.hstack([np.sin(angle_rad), -np.cos(angle_rad), 0 * along]) + up_m

    up_m = [0, 0, height_m]
    return at_m


def shaken(track, amplitude_m, cycles):
    return lambda along: track(along) + amplitude_m * np.sin(np.pi * cycles * along + [0, 1, 2])


@dataclass(frozen=True)
class Scene:
    """A square of ground 120 m wide. A track gives positions for `along` (n, 1) from -1 to 1."""

    transmitter: object = line([3000, -2000, 10_000], [0, 15, 0])
    receiver: object = line([0, -150, 120], [12, 0, 0])
    ground: str = "hills"
    pulses: int = 400
    frequencies: int = 128
    carrier_hz: float = 2e9
    bandwidth_hz: float = 150e6
    side: int = 400  # in pixels
    hop_hz: float = 0.0  # by which every other pulse's band is higher
    drift: float = 0.0  # by which all frequencies grow in half the dwell, as a share

    @property
    def pixel_m(self):
        return 120 / self.side

    def dwell(self, target_m=None):
        """The echoes are those of clutter everywhere, or else of one point."""
        along = np.linspace(-1, 1, self.pulses)[:, None]
        antennas_m = self.transmitter(along) + CENTER_M, self.receiver(along) + CENTER_M
        reference_m = sum(np.linalg.norm(each - CENTER_M, axis=1) for each in antennas_m)
        step_hz = np.full(self.pulses, self.bandwidth_hz / self.frequencies)
        first_hz = (
            self.carrier_hz - self.bandwidth_hz / 2 + np.arange(self.pulses) % 2 * self.hop_hz
        )
        first_hz, step_hz = [first_hz, step_hz] * (1 + self.drift * along[:, 0])
        noise = np.random.default_rng(0).standard_normal((self.pulses, self.frequencies, 2))
        samples = noise.view(complex)[..., 0]
        rows = first_hz, step_hz, reference_m, *antennas_m
        if target_m is not None:
            samples = echo(Pulses(samples, *rows), target_m)
        rows = samples.astype(np.complex64), *rows
        half_m = 0.45 * LIGHT_MPS / step_hz[0]
        return Dwell(
            lambda first, stop: Pulses(*(row[first:stop] for row in rows)),
            self.pulses,
            self.frequencies,
            self.carrier_hz,
            self.bandwidth_hz,
            CENTER_M,
            Marks(np.arange(self.pulses), *antennas_m, reference_m),
            (-half_m, half_m),
        )

    def points_m(self, dwell):
        x_m, y_m = (np.indices((self.side, self.side)).reshape(2, -1) + 0.5) * self.pixel_m - 60
        points_m = np.column_stack([x_m, y_m, GROUNDS[self.ground](x_m, y_m)]) + CENTER_M
        return points_m[dwell.covers(points_m)]


def echo(pulses, point_m):
    antennas_m = pulses.transmitter_m, pulses.receiver_m
    late_m = sum(np.linalg.norm(each - point_m, axis=1) for each in antennas_m) - pulses.reference_m
    steps = np.arange(pulses.samples.shape[1])
    frequency_hz = pulses.first_hz[:, None] + pulses.step_hz[:, None] * steps
    return np.exp(-2j * np.pi * frequency_hz * late_m[:, None] / LIGHT_MPS)


def error_db(found, wanted):
    return 20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def worst_error_db(found, wanted, points_m):
    """The error in the worst square of 6 m, against the whole image's mean power."""
    square = (points_m[:, :2] - points_m[:, :2].min(axis=0)) // 6 @ [1, 100]
    sums, counts = (
        np.bincount(square.astype(int), each) for each in (abs(found - wanted) ** 2, None)
    )
    return 10 * np.log10(np.max(sums / counts.clip(20)) / np.mean(abs(wanted) ** 2))


def factorised_error_db(scene, taper=Taper.NONE, correction=None):
    """The error in the worst square, or None if the scene is left to the direct kernel."""
    focuser = Focuser(scene.dwell(), FocalSurface(), taper).corrected(correction or Correction())
    points_m = scene.points_m(focuser.dwell)
    found = factorised_image(focuser, points_m, scene.pixel_m)
    return None if found is None else worst_error_db(found, focuser.image(points_m), points_m)


@pytest.fixture
def no_spot_check(monkeypatch):
    """The choice of levels alone must keep the image true."""
    monkeypatch.setattr(factorised, "_MOST_ERROR", np.inf)


PLAIN = Scene()
SCENES = {
    **{ground: replace(PLAIN, ground=ground) for ground in GROUNDS},
    "under the receiver": replace(PLAIN, receiver=line([0, 0, 90], [6, 0, 0])),
    "ahead of the receiver": replace(PLAIN, receiver=line([0, -80, 60], [0, 10, 0])),
    "still receiver": replace(
        PLAIN, transmitter=line([0, -3000, 4000], [300, 0, 0]), receiver=line([9, -70, 30], 0)
    ),
    "both moving": replace(PLAIN, transmitter=line([-200, 50, 150], [3, 12, 1])),
    "wobbling": replace(PLAIN, receiver=shaken(PLAIN.receiver, 0.2, 4)),
    "vibrating": replace(PLAIN, receiver=shaken(PLAIN.receiver, 0.003, 20)),
    "wide band and arc": replace(
        PLAIN, transmitter=arc(110, 70, 0.4), receiver=arc(110, 70, 0.4), carrier_hz=2e8
    ),
    "window's edges": replace(PLAIN, frequencies=48, side=600),
    "coarse pixels": replace(PLAIN, bandwidth_hz=6e8, frequencies=512, pulses=1000),
    "orbit": replace(
        PLAIN,
        transmitter=line([0, -4e5, 6e5], [4000, 0, 0]),
        carrier_hz=9.6e9,
        receiver=line([0, -4e5, 6e5], [4000, 0, 0]),
    ),
    "drifting band": replace(PLAIN, drift=1e-3, pulses=976),  # each block has its own scale
    "long dwell": replace(PLAIN, pulses=5000, side=200),
}


@pytest.mark.parametrize("name", SCENES)
def test_every_part_of_the_image_is_as_the_direct_kernels(name, no_spot_check):
    assert factorised_error_db(SCENES[name]) < -40


def generated(seed):
    rng = np.random.default_rng(seed)

    def track(range_m, most_rad):
        toward = rng.standard_normal(3) * [1, 1, 0] + [0, 0, rng.uniform(0.3, 2)]
        heading = rng.standard_normal(3) * [1, 1, 0.2]
        half_m = heading / np.linalg.norm(heading) * range_m * most_rad * rng.random()
        straight = line(toward / np.linalg.norm(toward) * range_m, half_m)
        return shaken(straight, 10 ** rng.uniform(-4, -0.5), 10 ** rng.uniform(0, 2))

    carrier_hz = 10 ** rng.uniform(8.5, 10)
    most_rad = 2e8 / carrier_hz
    return Scene(
        track(10 ** rng.uniform(2, 4.3), most_rad * rng.integers(2)),
        track(10 ** rng.uniform(1.7, 3), most_rad),
        str(rng.choice(list(GROUNDS))),
        int(rng.integers(300, 700)),
        int(rng.integers(60, 200)),
        carrier_hz,
        rng.uniform(50e6, 300e6),
    )


def test_a_generated_scene_is_true_or_else_left_to_the_direct_kernel(no_spot_check):
    seeds = [*range(20), 107, 297]  # in the last two, the receiver flies close to the ground
    errors_db = [factorised_error_db(generated(seed)) for seed in seeds]
    errors_db = [each for each in errors_db if each is not None]
    assert len(errors_db) >= 12
    assert max(errors_db) < -40


def test_a_taper_and_a_correction_are_applied():
    correction = Correction(np.random.default_rng(0).uniform(-3, 3, 50), np.array([[0, 0, 0, 1.3]]))
    assert factorised_error_db(PLAIN, Taper.HANN, correction) < -40


def test_a_point_is_as_in_double_precision_and_has_no_ghost(no_spot_check):
    points_m = PLAIN.points_m(PLAIN.dwell())
    target = np.ravel_multi_index((127, 256), (PLAIN.side, PLAIN.side))  # at a corner of tiles
    dwell = PLAIN.dwell(points_m[target])
    found = factorised_image(Focuser(dwell, FocalSurface()), points_m, PLAIN.pixel_m)
    pulses = dwell.read(0, dwell.count)
    near = np.arange(target - 20, target + 20)
    exact = [np.vdot(echo(pulses, point_m), pulses.samples) for point_m in points_m[near]]
    assert error_db(found[near], exact / np.sqrt(pulses.samples.size)) < -45

    tapered = Focuser(dwell, FocalSurface(), Taper.HANN)
    found, wanted = factorised_image(tapered, points_m, PLAIN.pixel_m), tapered.image(points_m)
    is_dark = abs(wanted) < 1e-3 * abs(wanted).max()
    assert abs(found - wanted)[is_dark].max() < 10 ** (-62 / 20) * abs(wanted).max()


def test_a_track_that_jumps_at_every_pulse_is_left_to_the_direct_kernel(no_spot_check, monkeypatch):
    jumps_m = np.random.default_rng(0).normal(0, 0.05, (PLAIN.pulses, 3))
    scene = replace(PLAIN, receiver=lambda along: PLAIN.receiver(along) + jumps_m)
    assert factorised_error_db(scene) is None
    monkeypatch.setattr(levels, "_MOST_ERROR", np.inf)
    assert factorised_error_db(scene) > -40


def test_the_spot_check_catches_a_band_that_hops(monkeypatch):
    scene = replace(PLAIN, hop_hz=100e6)
    focuser = Focuser(scene.dwell(), FocalSurface())
    points_m = scene.points_m(focuser.dwell)
    assert np.array_equal(quickest_image(focuser, points_m, scene.pixel_m), focuser.image(points_m))
    monkeypatch.setattr(factorised, "_MOST_ERROR", np.inf)
    assert factorised_error_db(scene) > -40


@pytest.mark.parametrize("changes", [{"side": 100}, {"pulses": 40, "side": 1200}])
def test_few_pixels_or_few_pulses_go_to_the_direct_kernel(changes):
    assert factorised_error_db(replace(PLAIN, **changes)) is None


def test_a_longer_dwell_takes_no_more_memory():
    def peak_bytes(pulses):
        scene = replace(PLAIN, pulses=pulses, side=200)
        focuser = Focuser(scene.dwell(), FocalSurface())
        points_m = scene.points_m(focuser.dwell)
        tracemalloc.start()
        assert factorised_image(focuser, points_m, scene.pixel_m) is not None
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(24_000) < 1.3 * peak_bytes(8000)


def test_a_map_is_factorised_with_nothing_set(monkeypatch):
    monkeypatch.setattr(radar_map, "_TILE_PIXELS", 30_000)  # so that there are several passes
    grid = Grid(CENTER_M[:2] - 60, 0.2, (600, 600))

    def sigma0():
        mapped = RadarMap(grid, None)
        mapped.add(Focuser(PLAIN.dwell(), FocalSurface()))
        return mapped.sigma0

    found = sigma0()
    monkeypatch.setattr(radar_map, "_TILES_AT_ONCE", 1)
    monkeypatch.setattr(factorised, "factorised_image", lambda *_: None)
    assert -60 < error_db(np.sqrt(found), np.sqrt(sigma0())) < -45
