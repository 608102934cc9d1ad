"""Autofocus mends what is blurred, brings neighbours together, and leaves the rest alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from isarac_planner.imaging.simulate.scene import TARGET_M2
from support.imaging import focused, formed, read_map, straight

pytest.importorskip("sarkit", reason="the extra `image` is not installed")

from autofocus import SWATHS, error_rad
from clock_offsets import wander_m
from isarac_planner.imaging.focus import focuser
from point_recordings import Collection, line, write_cphd

SEVERAL = Collection(
    points=((7, -4, 0, 1), (-12, 15, 0, 0.7), (20, 21, 0, 0.5), (-3, -19, 0, 0.6)),
    noise=1.5,
    pulses=256,
)
LONE = replace(SEVERAL, points=SEVERAL.points[:1])


def target_of(isarac, collection, *options):
    write_cphd(collection, Path("a.cphd"))
    document = focused(isarac, "a.cphd", "--target=7,-4", "--pixel=1", *options)
    return document["targets"][0], document["autofocus_figures"]


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("scene", [SEVERAL, LONE], ids=["several", "lone"])
@pytest.mark.parametrize("kind", ["order 2", "order 6", "smooth noise", "vibration"])
def test_three_radians_of_error_are_mended(isarac, scene, kind):
    blurred = replace(scene, phase_rad=error_rad(kind, scene.pulses, 0))
    assert target_of(isarac, blurred)[0]["peak_db"] < -5
    target, figures = target_of(isarac, blurred, "--autofocus")
    assert target["peak_db"] == pytest.approx(0, abs=0.5)
    assert target["position_m"] == pytest.approx([7, -4], abs=0.3)
    assert figures["phase_rms_rad"] == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize(
    "scene",
    [
        SEVERAL,
        replace(SEVERAL, points=((7, -4, 0, 1), (10, -4, 0, 1), (14.5, -4, 0, 0.8))),
        replace(SEVERAL, points=((7, -4, 0, 1), (15, -4, 0, 0.35))),
        replace(SEVERAL, points=tuple((x, y, 0, 1) for x in (-5, 7, 19) for y in (-20, -4, 12))),
        replace(SEVERAL, points=()),
        replace(SEVERAL, phase_rad=error_rad("white", 256, 0)),
    ],
    ids=[
        "focused",
        "a row at one range",
        "a faint neighbour",
        "a grid",
        "speckle",
        "a new phase at each pulse",
    ],
)
def test_it_does_no_harm(isarac, scene):
    target, figures = target_of(isarac, scene, "--autofocus")
    assert figures["sharpened"] == 0
    assert target == target_of(isarac, scene)[0]


def test_a_long_aperture_is_mended_in_groups_of_pulses(isarac, monkeypatch):
    monkeypatch.setattr(focuser, "_MOST_GROUPS", 100)
    monkeypatch.setattr(focuser, "_BLOCK_BINS", 50_000)
    blurred = replace(SEVERAL, phase_rad=error_rad("order 2", SEVERAL.pulses, 0))
    assert target_of(isarac, blurred, "--autofocus")[0]["peak_db"] == pytest.approx(0, abs=0.5)


SWATH = SWATHS["under a HAPS"]


def peaks_across_the_swath_db(isarac, collection, *options):
    write_cphd(collection, Path("a.cphd"))
    places = [f"--target={x},{y}" for x, y, *_ in collection.points]
    document = focused(isarac, "a.cphd", *places, "--search=6", "--pixel=1", *options)
    return np.array([target["peak_db"] for target in document["targets"]])


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["under a HAPS", "monostatic"])
def test_ten_centimetres_of_track_error_are_mended_all_across_the_swath(isarac, name, seed):
    """The receiver sees the points from 27 to 63 degrees off the nadir, so no one phase will do."""
    clean = SWATHS[name]
    error_m = wander_m(np.random.default_rng(seed), 0.1, 0.6)(clean.time_s)
    blurred = replace(clean, error_m=error_m)
    clean_db = peaks_across_the_swath_db(isarac, clean)
    assert (clean_db - peaks_across_the_swath_db(isarac, blurred)).max() > 3
    assert peaks_across_the_swath_db(isarac, blurred, "--autofocus") == pytest.approx(
        clean_db, abs=0.5
    )


def test_a_slightly_blurred_row_of_points_is_not_merged(isarac):
    """The cells are so long in range that the near and the far half both see the row."""
    row = tuple((x, 0, 0, 1) for x in (-22, -11, -5.5, 0, 11, 16.5, 22))
    clean = replace(SWATHS["under a mast"], points=row, bandwidth_hz=8e6, noise=0.2)
    for seed in range(4):
        error_m = wander_m(np.random.default_rng(seed), 0.03, 0.6)(clean.time_s)
        write_cphd(replace(clean, error_m=error_m), Path("a.cphd"))
        places = [f"--target={x},0" for x, *_ in row]
        document = focused(isarac, "a.cphd", *places, "--autofocus", "--pixel=2")
        assert [it["peak_db"] for it in document["targets"]] == pytest.approx([0] * 7, abs=0.7)


def test_two_legs_that_disagree_are_brought_together(isarac):
    """One leg's track is 0.5 m behind and the other's as far ahead, which is over a cell in all."""
    back = replace(SWATH, receiver_m=line([8, 55, 45], [-8, 0, 0]))
    files = [
        write_cphd(replace(leg, error_m=np.array([east_m, 0, 0])), Path(f"leg{east_m}.cphd"))
        for leg, east_m in ((SWATH, 0.5), (back, -0.5))
    ]
    peaks_db = []
    for options in ([], ["--autofocus"]):
        focused(isarac, *files, "--pixel=0.1", *options)
        level_db, x_m, y_m = read_map("out/image.tif")
        peaks_db.append(
            [np.nanmax(level_db[np.hypot(x_m - x, y_m - y) < 0.3]) for x, y, *_ in SWATH.points]
        )
    assert np.subtract(*peaks_db).max() < -2


@pytest.mark.parametrize("duration_s", [4, 10])  # in the first, the targets are a close row
def test_a_flights_sharp_image_is_left_as_it_is(duration_s):
    solved = straight(**{"mission.duration_s": duration_s})
    plain, guarded = (formed(solved, pixel_m=1, autofocus=each) for each in (False, True))
    assert np.array_equal(plain.map.sigma0, guarded.map.sigma0, equal_nan=True)


def peaks_db(image):
    """For each target: its brightest peak, and the next one along the track."""
    level_db = 10 * np.log10(np.nan_to_num(image.map.cross_section_m2 / TARGET_M2, nan=1e-9))
    grid, found = image.map.grid, []
    for target in image.targets:
        column, row = ((target.aperture.center_m - grid.corner_m) / grid.pixel_m).astype(int)
        line_db = level_db[row - 2 : row + 3, max(column - 20, 0) : column + 20].max(axis=0)
        found.append(np.sort(line_db[line_db == maximum_filter(line_db, 3)])[:-3:-1])
    return np.array(found)


def test_after_a_navigation_error_each_target_shows_once():
    solved = straight(**{"mission.duration_s": 20})
    blurred, mended = (formed(solved, 0.15, pixel_m=0.4, autofocus=it) for it in (False, True))
    assert np.median(peaks_db(blurred)[:, 0]) < -4
    first_db, second_db = peaks_db(mended).T
    assert first_db.min() > -1.5
    assert (first_db - second_db).min() > 9
