"""`isarac focus` on CPHD and Gotcha files that the package did not write."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.warp

from support.hills import enu_m, grid, write
from support.imaging import focused, read_map, refusal, widths_m

pytest.importorskip("numba", reason="the extra `image` is not installed")
pytest.importorskip("sarkit", reason="the extra `image` is not installed")

from isarac_planner.imaging.focus import focuser
from point_recordings import ORIGIN, Collection, line, write_cphd, write_gotcha

PLAIN = Collection()
# c / (2 B cos(elevation)), and lambda R / (2 V T).
PLAIN_CELLS_M = [299.79 / (2 * 187 * 0.8), 0.031228 * 5003 / (2 * 80)]
# The default mission's geometry as its pass begins, with the beam's centre as the origin.
BISTATIC = Collection(
    points=((0, 0, 0, 1), (9, 6, 0, 1)),
    transmitter_m=line([1500 + 12.99, 2628.08 - 7.5, 10_000], [-25.98, 15, 0]),
    receiver_m=line([-2.5, 30, 30], [5, 0, 0]),
    duration_s=1,
    carrier_hz=2e9,
    bandwidth_hz=150e6,
    half_side_m=20,
)


def is_plain(target, place_m=(7, -4)):
    assert target["position_m"] == pytest.approx(place_m, abs=0.02)
    assert widths_m(target) == pytest.approx(PLAIN_CELLS_M, rel=0.015)
    return True


def test_gotcha_files_in_any_order_make_one_aperture(isarac, tmp_path):
    files = write_gotcha(PLAIN, tmp_path, files=3)
    document = focused(isarac, *files[::-1], files[0], "--target", "6,-3", "--target=-7,4")
    target, mirrored = document["targets"]
    assert is_plain(target)
    assert (target["pslr_db"], target["peak_db"]) == pytest.approx((-13.26, 0), abs=0.1)
    assert target["range_width_m"] == pytest.approx(0.886 * PLAIN_CELLS_M[0], rel=0.01)
    assert mirrored["peak_db"] < -40  # where the wrong sign would put it
    assert ["target -7,4" in each for each in document["warnings"]] == [True]
    assert (document["simulated"], document["quantity"]) == (False, "uncalibrated brightness")
    level_db, x_m, y_m = read_map("out/image.tif")
    brightest = np.nanargmax(level_db)
    assert (x_m.flat[brightest], y_m.flat[brightest]) == pytest.approx((7, -4), abs=0.2)
    assert document["brightest_m"] == pytest.approx([7, -4], abs=0.2)


def test_gotcha_files_join_through_the_azimuth_zero_and_not_across_a_gap(isarac, tmp_path):
    east = replace(PLAIN, transmitter_m=line([4000, -40, 3000], [0, 40, 0]))
    files = write_gotcha(east, tmp_path, files=4)
    assert focused(isarac, *files, "--extent=20")["apertures"] == 1
    document = focused(isarac, files[0], files[3], "--extent=20")
    assert (document["apertures"], "gaps in azimuth" in document["warnings"][0]) == (2, True)


def test_a_whole_circle_is_cut_into_looks(isarac, tmp_path):
    def circle_m(time_s):
        angle_rad = np.pi * time_s
        return np.column_stack([400 * np.cos(angle_rad), 400 * np.sin(angle_rad), 300 + 0 * time_s])

    wide = replace(PLAIN, transmitter_m=circle_m, carrier_hz=4e8, pulses=1024)
    document = focused(isarac, *write_gotcha(wide, tmp_path, 8), "--extent=24", "--target=7,-4")
    assert (document["apertures"], "cut into looks" in document["warnings"][0]) == (3, True)
    assert document["brightest_m"] == pytest.approx([7, -4], abs=0.2)


def drone_m(time_s):
    """It hovers, flies 5 m past a scene 6 m away, and hovers again, bobbing all the while."""
    along_m = np.clip(2.5 * (time_s - 1.5), -2.5, 2.5)
    bob_m = 0.15 * np.sin(4 * along_m)
    return np.column_stack([along_m, -6 + 0 * time_s, 2 + bob_m])


NEAR = Collection(((1, 0.5, 0, 1),), drone_m, None, duration_s=3, pulses=384, samples=256)
NEAR = replace(NEAR, carrier_hz=4e9, bandwidth_hz=1.6e9, half_side_m=3)


def test_a_drones_wide_aperture_on_a_near_scene_is_one_sharp_look(isarac):
    write_cphd(NEAR, Path("a.cphd"))
    document = focused(isarac, "a.cphd", "--target=1,0.5")
    (target,) = document["targets"]
    assert (document["apertures"], document["warnings"]) == (1, [])
    assert target["position_m"] == pytest.approx([1, 0.5], abs=0.003)
    # The sines of the squint span 3.5 / 7.65 + 1.5 / 6.96, which gives cells of 0.056 m.
    assert target["azimuth_resolution_m"] == pytest.approx(0.056, rel=0.1)
    # A sixth of the pulses are of each hover, and at full weight would draw arcs at -15 dB.
    level_db, x_m, y_m = read_map("out/image.tif")
    assert np.nanmax(level_db[np.hypot(x_m - 1, y_m - 0.5) > 1]) < np.nanmax(level_db) - 28


def test_a_target_is_measured_in_the_look_where_it_shines(isarac):
    def second_half(root, pvps, signal):
        signal[:64] *= 0.1

    write_cphd(PLAIN, Path("a.cphd"), edit=second_half)
    (target,) = focused(isarac, "a.cphd", "--target=7,-4", "--looks=2")["targets"]
    assert target["peak_db"] == pytest.approx(0, abs=0.1)


def test_a_receiver_that_circles_past_the_far_side_of_one_transmitter(isarac):
    """Opposite the transmitter the two lines of sight cancel, and then their sum flips over."""

    def circle_m(time_s):
        angle_rad = np.radians(60 + 120 * time_s)
        return 0.76 * np.column_stack([np.cos(angle_rad), np.sin(angle_rad), 0 * time_s])

    table = Collection(((0.01, 0.04, 0, 1),), line([0.72, 0, 0]), circle_m, pulses=97, samples=32)
    write_cphd(replace(table, carrier_hz=9e9, bandwidth_hz=16e9, half_side_m=0.08), Path("a.cphd"))
    document = focused(isarac, "a.cphd", "--pixel=0.001")
    assert document["apertures"] == 2
    assert document["brightest_m"] == pytest.approx([0.01, 0.04], abs=0.001)


def narrow_band(root, pvps, signal):
    """The outer samples hold rubbish, and the parameters say so."""
    signal[:, :16] = signal[:, -16:] = 50
    pvps["FX1"] += 16 * pvps["SCSS"]
    pvps["FX2"] -= 16 * pvps["SCSS"]


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {}),
        ({}, {"sign": 1, "version": "1.0.1"}),
        ({}, {"is_integer": True}),
        ({"wander": 4.0}, {}),
        ({"reference_m": line([-10, 5, 0], [10, -5, 0])}, {}),
        ({"samples": 160, "bandwidth_hz": 187e6 * 1.25}, {"edit": narrow_band}),
        ({"origin": (-33.9, 179.9999, 20.0)}, {}),
    ],
    ids=["plain", "sign +1", "integers", "moving band", "moving reference", "guard band", "south"],
)
def test_a_monostatic_cphd(isarac, changes, options):
    write_cphd(replace(PLAIN, **changes), Path("a.cphd"), **options)
    document = focused(isarac, "a.cphd", "--target=7,-4")
    assert is_plain(document["targets"][0])
    assert document["targets"][0]["peak_db"] == pytest.approx(0, abs=0.15)
    assert (document["warnings"], document["corner_m"]) == ([], pytest.approx([-30, -30]))


def as_capella_writes(root, pvps, signal):
    root["CollectionID"]["CollectorName"] = "capella-9"
    root["Global"]["SGN"] = 1
    root["SceneCoordinates"]["ImageArea"] = {"X1Y1": [-150, -120], "X2Y2": [150, 120]}
    root["SceneCoordinates"]["ImageGrid"] = {
        "IARPLocation": [0, 0],
        "IAXExtent": {"LineSpacing": 0.2, "FirstLine": -150, "NumLines": 301},
        "IAYExtent": {"SampleSpacing": 0.25, "FirstSample": -120, "NumSamples": 241},
    }


def through_the_troposphere(root, pvps, signal):
    pvps["TDTropoSRP"] = np.linspace(25e-9, 25.3e-9, len(pvps))
    signal *= np.exp(-2j * np.pi * PLAIN.frequency_hz * pvps["TDTropoSRP"][:, None])


def without_end_positions(root, pvps, signal):
    pvps["TxPos"][0] = np.nan
    pvps["RcvPos"][-1] = 0


@pytest.mark.parametrize(
    "edit", [as_capella_writes, through_the_troposphere, without_end_positions]
)
def test_a_cphd_as_vendors_write_it(isarac, edit):
    write_cphd(PLAIN, Path("a.cphd"), edit=edit)
    document = focused(isarac, "a.cphd", "--target=7,-4")
    assert document["targets"][0]["position_m"] == pytest.approx([7, -4], abs=0.02)
    assert document["targets"][0]["peak_db"] == pytest.approx(0, abs=0.15)
    assert document["corner_m"] == pytest.approx([-30, -30])


def test_the_phase_sign_can_be_overruled(isarac):
    write_cphd(PLAIN, Path("a.cphd"), edit=set_text("{*}Global/{*}SGN", "+1"))
    write_cphd(PLAIN, Path("b.cphd"), sign=1, edit=as_capella_writes)
    for file, sign in (("a.cphd", "-1"), ("b.cphd", "+1")):
        assert focused(isarac, file)["brightest_m"] == pytest.approx([-7, 4], abs=0.3)
        document = focused(isarac, file, "--phase-sign", sign)
        assert document["brightest_m"] == pytest.approx([7, -4], abs=0.3)


def test_a_bistatic_cphd_has_the_resolution_of_the_worked_example(isarac):
    write_cphd(BISTATIC, Path("a.cphd"))
    centre, aside = focused(isarac, "a.cphd", "--target=1,1", "--target=9,6")["targets"]
    assert widths_m(centre) == pytest.approx([2.0618, 1.2992], rel=0.015)
    assert centre["axis_angle_deg"] == pytest.approx(80.77, abs=0.2)
    assert centre["position_m"] + aside["position_m"] == pytest.approx([0, 0, 9, 6], abs=0.03)


def test_a_satellites_point_far_from_the_centre_keeps_its_peak(isarac):
    orbit = Collection(
        points=((900, -700, 0, 1),),
        transmitter_m=line([-500, 400e3, 550e3], [7500, 0, 0]),
        duration_s=0.15,
        bandwidth_hz=30e6,
        pulses=256,
        samples=256,
    )
    write_cphd(orbit, Path("a.cphd"))
    (target,) = focused(isarac, "a.cphd", "--target=900,-700")["targets"]
    assert target["position_m"] == pytest.approx([900, -700], abs=0.15)
    assert target["peak_db"] == pytest.approx(0, abs=0.1)


def test_a_strip_is_focused_by_each_points_own_dwell(isarac):
    """Over the whole collection, each point would have an alias."""
    strip = Collection(
        points=((-100, 5, 0, 1), (90, -5, 0, 1)),
        transmitter_m=line([-160, 4000, 3000], [40, 0, 0]),
        reference_m=line([-160, 0, 0], [40, 0, 0]),
        duration_s=8,
        dwell_s=1,
        pulses=512,
        half_side_m=130,
    )
    write_cphd(strip, Path("a.cphd"))
    document = focused(isarac, "a.cphd", "--target=-100,5", "--target=90,-5", "--pixel=1")
    for target, point in zip(document["targets"], strip.points, strict=True):
        assert target["position_m"] == pytest.approx(point[:2], abs=0.05)
        assert target["azimuth_resolution_m"] == pytest.approx(2 * PLAIN_CELLS_M[1], rel=0.2)
    level_db, x_m, y_m = read_map("out/image.tif")
    assert np.isfinite(level_db[np.abs(y_m) < 30]).all()
    is_clear = (np.abs(x_m + 100) > 30) & (np.abs(x_m - 90) > 30)
    assert np.nanmax(level_db[is_clear]) < np.nanmax(level_db) - 20


def test_empty_vectors_and_other_polarisations_are_passed_over_aloud(isarac):
    def emptied(root, pvps, signal):
        pvps["SIGNAL"][60] = 0
        pvps["TxPos"][60] = signal[60] = np.nan

    write_cphd(PLAIN, Path("a.cphd"), channels=["VV", "VH"], edit=emptied)
    document = focused(isarac, "a.cphd", "--target=7,-4")
    assert is_plain(document["targets"][0])
    assert all(words in str(document["warnings"]) for words in ("such as VH", "1 of its vectors"))
    assert focused(isarac, "a.cphd", "--channel=VH")["brightest_m"] == pytest.approx(
        [0, 0], abs=0.3
    )


def test_blocks_of_pulses_add_up_to_the_same_image(isarac, monkeypatch):
    write_cphd(replace(PLAIN, noise=1), Path("a.cphd"))
    focused(isarac, "a.cphd", "--taper=hann", out="whole")
    monkeypatch.setattr(focuser, "_BLOCK_BINS", 7 * 1024)
    focused(isarac, "a.cphd", "--taper=hann", out="parts")
    whole, parts = (10 ** (read_map(f"{it}/image.tif")[0] / 20) for it in ("whole", "parts"))
    assert parts == pytest.approx(whole, abs=1e-5 * whole.max())


@pytest.mark.parametrize(
    ("taper", "widening", "pslr_db"),
    [("taylor", 1.19, -35.2), ("hamming", 1.30, -42.7), ("Hann", 1.44, -31.5)],
)
def test_a_taper_gives_its_textbook_figures(isarac, taper, widening, pslr_db):
    write_cphd(PLAIN, Path("a.cphd"))
    (target,) = focused(isarac, "a.cphd", "--target=7,-4", "--taper", taper)["targets"]
    found_m = [target["range_width_m"], target["azimuth_width_m"]]
    assert found_m == pytest.approx(widening * np.array(PLAIN_CELLS_M), rel=0.015)
    assert (target["pslr_db"], target["peak_db"]) == pytest.approx((pslr_db, 0), abs=0.5)


def test_looks_smooth_the_grain_and_keep_the_level(isarac):
    write_cphd(replace(PLAIN, points=(), noise=1), Path("a.cphd"))
    found = []
    for looks in (1, 4):
        focused(isarac, "a.cphd", "--looks", looks, "--extent=-30,-20,10,25", "--pixel=0.5")
        level_db, x_m, y_m = read_map("out/image.tif")
        assert (x_m.min(), x_m.max(), y_m.min(), y_m.max()) == (-29.75, 9.75, -19.75, 24.75)
        power = 10 ** (level_db / 10)
        found += [(power.mean() / power.std()) ** 2, power.mean() * 128**2]
    assert found == pytest.approx([1, 1.02, 4, 1.02], rel=0.15)


def test_the_snr_is_the_gain_of_all_the_samples(isarac):
    write_cphd(replace(PLAIN, noise=4), Path("a.cphd"))
    (target,) = focused(isarac, "a.cphd", "--target=7,-4")["targets"]
    assert target["snr_db"] == pytest.approx(20 * math.log10(128 / 4), abs=0.6)


def test_a_calibrated_file_gives_a_cross_section_and_lies_on_the_earth(isarac):
    def calibrated(root, pvps, signal):
        root["Channel"]["Parameters"][0]["TgtRefLevel"]["PTRef"] = 0.01

    write_cphd(PLAIN, Path("a.cphd"), edit=calibrated)
    document = focused(isarac, "a.cphd", "--target=7,-4", "--pixel=0.1")
    assert document["quantity"] == "sigma zero"
    assert document["targets"][0]["peak_db"] == pytest.approx(20, abs=0.1)
    with rasterio.open("out/image.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.dtypes, raster.overviews(1)) == (("float32",), [2, 4])
        level_db = raster.read(1)
        x, y = raster.xy(*np.unravel_index(np.nanargmax(level_db), raster.shape))
        longitude_deg, latitude_deg = rasterio.warp.transform(raster.crs, "EPSG:4326", [x], [y])
    assert np.ravel(enu_m(np.array(longitude_deg), np.array(latitude_deg), ORIGIN)) == (
        pytest.approx([7, -4], abs=0.1)
    )
    assert 0.01 * np.nansum(10 ** (level_db / 10)) == pytest.approx(100, rel=0.03)  # m^2 in all


def test_terrain_puts_a_raised_point_in_its_place_and_leaves_its_shadow_empty(isarac, tmp_path):
    """A mesa of 12 m, seen at 36.87 degrees from the north, shades 16 m."""

    def mesa(x, y):
        return np.where((y > -25) & (y < -10), 12.0, 0.0)

    heights, transform = grid(mesa, cell=0.5, cells=400, origin=ORIGIN)
    write(tmp_path / "dem.tif", heights, transform)
    write_cphd(replace(PLAIN, points=((7, -18, 12, 1),), half_side_m=48), Path("a.cphd"))
    assert focused(isarac, "a.cphd")["brightest_m"] == pytest.approx([7, -18 + 9], abs=0.3)
    document = focused(isarac, "a.cphd", "--terrain=dem.tif", "--target=7,-18")
    (target,) = document["targets"]
    assert [*target["position_m"], target["z_m"]] == pytest.approx([7, -18, 12], abs=0.03)
    level_db, x_m, y_m = read_map("out/image.tif")
    is_middle = np.abs(x_m) < 20
    assert np.isnan(level_db[is_middle & (y_m < -26) & (y_m > -40)]).all()
    assert np.isfinite(level_db[is_middle & ((y_m > -7) | (y_m < -42.5))]).all()
    (target,) = focused(isarac, "a.cphd", "--ground-z=12", "--target=7,-18")["targets"]
    assert target["position_m"] == pytest.approx([7, -18], abs=0.03)


def set_text(path, text):
    def edit(root, pvps, signal):
        root.elem.find(path).text = text

    return edit


def spoil(name):
    def edit(root, pvps, signal):
        (signal if name == "signal" else pvps[name])[40] = np.nan

    return edit


def stand_still(root, pvps, signal):
    pvps["TxPos"] = pvps["RcvPos"] = pvps["TxPos"][0]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (set_text("{*}Global/{*}DomainType", "TOA"), "only FX is supported"),
        (set_text("{*}Global/{*}SGN", "minus"), "is damaged"),
        (lambda root, *_: root["Data"].update(SignalCompressionID="zip"), "compressed by zip"),
        (lambda root, *_: root.pop("SceneCoordinates"), "SceneCoordinates"),
        (spoil("signal"), "vector 40 of HH has samples that are not finite"),
        (spoil("RcvPos"), "vector 40 of HH has no valid RcvPos"),
        (lambda root, pvps, signal: signal.fill(0), "all zero"),
        (stand_still, "do not move"),
    ],
)
def test_a_bad_cphd_gets_its_cause(isarac, edit, words):
    write_cphd(PLAIN, Path("a.cphd"), edit=edit)
    assert words in refusal(isarac, "a.cphd", "--target=7,-4", "--autofocus")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data[:-100], "cut short"),
        (lambda data: data[:60], "its header"),
        (lambda data: b"", "is empty"),
        (lambda data: data.replace(b"CPHD/1.1.0", b"CPHD/0.3\n\n"), "version 0.3"),
        (lambda data: data.replace(b"Global>", b"Global<", 1), "its XML"),
        (lambda data: b"NITF02.10" + data, "no phase history"),
        (lambda data: data[5:], "is no CPHD"),
    ],
)
def test_a_damaged_cphd_gets_its_cause(isarac, change, words):
    file = write_cphd(PLAIN, Path("a.cphd"))
    file.write_bytes(change(file.read_bytes()))
    assert words in refusal(isarac, file)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"r0": None}, "lacks r0"),
        ({"fp": np.ones((128, 64))}, "is real"),
        ({"fp": np.ones((128, 60), complex)}, "128 by 60"),
        ({"x": np.full(64, np.nan)}, "data.x has values that are not finite"),
        ({"x": "text"}, "data.x does not hold"),
        ({"freq": np.geomspace(9e9, 10e9, 128)}, "even steps"),
        ({"freq": np.linspace(9.5, 9.7, 128)}, "should be in Hz"),
    ],
)
def test_a_bad_gotcha_file_gets_its_cause(isarac, tmp_path, changes, words):
    assert words in refusal(isarac, *write_gotcha(PLAIN, tmp_path, **changes))


def test_files_that_do_not_belong_together_are_refused(isarac, tmp_path):
    first, second = write_gotcha(PLAIN, tmp_path)
    Path("copy.mat").write_bytes(first.read_bytes())
    assert "same azimuths" in refusal(isarac, first, "copy.mat")
    assert "is CPHD" in refusal(isarac, first, write_cphd(PLAIN, Path("a.cphd")))
    second.write_bytes(second.read_bytes()[:5000])
    assert "cut short" in refusal(isarac, first, second)
    assert "--origin" in refusal(isarac, first, "--terrain=dem.tif")


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--target=7", "should be X,Y"),
        ("--target=nan,1", "not finite"),
        ("--target=500,0", "is not in the recording"),
        ("--extent=5,5,1,9", "WEST,SOUTH"),
        ("--extent=900,900,950,950", "no pixel has data"),
        ("--pixel=0.001", "m would fit"),
        ("--looks=100", "too few"),
        ("--phase-sign=0", "should be -1 or +1"),
        ("--channel=VV", "it has HH"),
        ("--origin=1,2,3", "its own place"),
        ("--track=a.csv", "is for SigMF"),
        ("--terrain=a.cphd", "not a GeoTIFF"),
        ("missing.cphd", "cannot be read"),
    ],
)
def test_bad_options_write_nothing(isarac, option, words):
    write_cphd(PLAIN, Path("a.cphd"))
    assert words in refusal(isarac, "a.cphd", option)
