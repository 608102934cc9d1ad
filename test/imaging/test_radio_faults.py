"""`isarac focus` on a radio's samples with its usual faults, and on SigMF as radios write it."""

import json
import math
import shutil
import tarfile
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from support.imaging import focused, read_map, refusal

pytest.importorskip("numba", reason="the extra `image` is not installed")
pytest.importorskip("sigmf", reason="the extra `image` is not installed")

from oracles import receiver
from point_recordings import line

TARGET = 0.5, -100.0, 0.0, 20.0
SETUP = receiver.Setup(
    rate_hz=20e6,
    carrier_hz=9.6e9,
    duration_s=0.15,
    receiver_m=line([0, 0, 100], [10, 0, 0]),
    targets=(TARGET,),
    started="2027-03-01T09:30:00Z",
)
THIRD = 1_000_000  # of the samples
FILES = "echo.sigmf-meta", "reference.sigmf-meta"
OPTIONS = "--track=track.csv", "--scenario=antenna.yaml", "--gain-ratio=16.4", "--target=0.5,-100"


@pytest.fixture(scope="module")
def clean_folder(tmp_path_factory):
    folder = receiver.record(SETUP, tmp_path_factory.mktemp("clean"))[0].parent
    text = (folder / "track.csv").read_text().replace("time_s", "unix_time_s")
    header, *rows = (row.partition(",") for row in text.splitlines())
    rows = [f"{1_803_893_400 + float(time_s):.4f},{rest}" for time_s, _, rest in rows]
    (folder / "track.csv").write_text("\n".join(["".join(header), *rows]))
    return folder


@pytest.fixture
def samples(clean_folder, tmp_path):
    """The echo and the reference, as (n, I and Q). The track is in the test's folder."""
    for name in ("track.csv", "antenna.yaml"):
        shutil.copy(clean_folder / name, tmp_path)
    files = (clean_folder / f"{name}.sigmf-data" for name in ("echo", "reference"))
    return [np.fromfile(file, "<i2").reshape(-1, 2) for file in files]


def stamp(sample, digits=6):
    time = datetime.fromisoformat(SETUP.started) + timedelta(seconds=sample / SETUP.rate_hz)
    return time.strftime("%Y-%m-%dT%H:%M:%S.%f")[: 20 + digits] + "Z"


def save(name, values, *captures, **fields):
    """Keys are given without their "core:"."""
    values.tofile(f"{name}.sigmf-data")
    first = {"sample_start": 0, "frequency": SETUP.carrier_hz, "datetime": stamp(0)}
    captures = [first | (captures[0] if captures else {}), *captures[1:]]
    fields = {"datatype": "ci16_le", "sample_rate": SETUP.rate_hz} | fields
    fields, *captures = ({f"core:{k}": v for k, v in keys.items()} for keys in (fields, *captures))
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    return f"{name}.sigmf-meta"


def without(values, first, count):
    return np.delete(values, slice(first, first + count), axis=0)


def warnings_of_a_right_map(isarac, *arguments):
    document = focused(isarac, *arguments, *OPTIONS, "--extent=-40,-170,40,-60")
    (target,) = document["targets"]
    assert target["position_m"] == pytest.approx(TARGET[:2], abs=0.15)
    assert target["peak_db"] == pytest.approx(10 * math.log10(TARGET[3]), abs=0.3)
    predicted_m = target["predicted_azimuth_resolution_m"]
    assert target["azimuth_resolution_m"] == pytest.approx(predicted_m, rel=0.05)
    return " ".join(document["warnings"])


def test_a_dc_offset_leaves_no_stripe(isarac, samples):
    maps = []
    for offset in (0, 300):
        save("echo", samples[0] + np.int16(offset))
        save("reference", samples[1] - np.int16(offset))
        assert warnings_of_a_right_map(isarac, *FILES) == ""
        maps.append(10 ** (read_map("out/image.tif")[0] / 20))
    assert np.nanmax(np.abs(maps[1] - maps[0])) < 1e-3 * np.nanmax(maps[0])


@pytest.mark.parametrize(
    ("channel", "first", "count"),
    [(0, THIRD, 2040), (1, THIRD + 3000, 1), (0, THIRD, 7), (1, THIRD, 60_000), (0, 0, 5000)],
)
def test_samples_that_one_channel_lost_are_put_back(isarac, samples, channel, first, count):
    samples[channel] = without(samples[channel], first, count)
    save("echo", samples[0])
    save("reference", samples[1])
    words = f"The {('echo', 'reference')[channel]} lost {count:,} samples at {first / 2e7:.2f}"
    assert words in warnings_of_a_right_map(isarac, *FILES)


def test_both_channels_may_lose_packets_again_and_again(isarac, samples):
    for number in range(6, 0, -1):
        samples[number % 2] = without(samples[number % 2], 400_000 * number, 363 * number)
    files = save("echo", samples[0]), save("reference", samples[1])
    document = focused(isarac, *files, *OPTIONS)
    assert "slipped 6 times" in str(document["warnings"])
    assert document["targets"][0]["peak_db"] == pytest.approx(13.0, abs=0.3)


def test_bright_ground_that_fades_and_swells_is_no_slip(isarac, samples):
    """Six points outshine the direct signal, two to a range cell, far ahead and far behind."""
    points = [(x, y, 0, 30_000) for y in (-60, -72, -84) for x in (-150, 150)]
    receiver.record(replace(SETUP, targets=tuple(points)), Path())
    assert focused(isarac, *FILES, *OPTIONS[:3])["warnings"] == []
    echo = np.fromfile("echo.sigmf-data", "<i2").reshape(-1, 2)
    files = save("echo", without(echo, THIRD, 2)), FILES[1]
    (warning,) = focused(isarac, *files, *OPTIONS[:3])["warnings"]
    assert "The echo lost 2 samples" in warning


def test_an_echo_that_goes_dead_is_left_out(isarac, samples):
    samples[0][2 * THIRD :] = np.random.default_rng(0).normal(0, 11, (THIRD, 2))
    files = save("echo", samples[0]), save("reference", samples[1])
    assert "does not hold the reference's waveform" in warnings_of_a_right_map(isarac, *files)


@pytest.mark.parametrize("channel", [0, 1])
def test_a_clipped_channel_is_refused_and_a_clipped_moment_left_out(isarac, samples, channel):
    """The converter's limits are not those of the 16 bits that hold its samples."""
    names = "echo", "reference"
    limit = int(0.5 * samples[channel].std())
    save(names[1 - channel], samples[1 - channel])
    save(names[channel], samples[channel].clip(-limit, limit))
    assert f"its {names[channel]} is clipped: 6" in refusal(isarac, *FILES, *OPTIONS)
    samples[channel][THIRD:][:30_000] *= 8
    save(names[channel], samples[channel].clip(-8 * limit, 8 * limit))
    assert f"the {names[channel]} is clipped" in warnings_of_a_right_map(isarac, *FILES)


@pytest.mark.parametrize("delay_ns", [20, -130, 1500])
def test_the_cables_delay_is_measured_and_applied(isarac, samples, tmp_path, delay_ns):
    receiver.record(replace(SETUP, echo_delay_s=delay_ns / 1e9), tmp_path)
    assert "cables" not in warnings_of_a_right_map(isarac, *FILES)


def test_the_mirror_image_under_the_drone_is_not_taken_for_the_direct_signal(isarac, samples):
    """It is 11 dB stronger than the direct signal, and as steady."""
    low = replace(SETUP, receiver_m=line([0, 0, 40], [2, 0, 0]), echo_delay_s=30e-9)
    receiver.record(replace(low, targets=(TARGET, (0.15, 0, 0, 600.0))), Path())
    Path("antenna.yaml").write_text("radar: {look_angle_deg: 68, elevation_beamwidth_deg: 10}")
    document = focused(isarac, *FILES, *OPTIONS, "--taper=hann")
    assert document["targets"][0]["position_m"] == pytest.approx(TARGET[:2], abs=2)


def test_a_given_delay_overrules_the_measured_one(isarac, samples, tmp_path):
    """20 ns are 6.0 m of path, and a path grows by 0.96 m for each metre to the south."""
    receiver.record(replace(SETUP, echo_delay_s=20e-9), tmp_path)
    assert warnings_of_a_right_map(isarac, *FILES, "--echo-delay=20") == ""
    document = focused(isarac, *FILES, *OPTIONS, "--echo-delay=0")
    assert document["targets"][0]["position_m"][1] == pytest.approx(-106.2, abs=0.3)
    assert float(document["warnings"][0].split("comes ")[1].split()[0]) == pytest.approx(20, abs=1)


def test_a_waveform_with_empty_resource_blocks_shows_no_false_target(isarac, samples, monkeypatch):
    """As in LTE, the load changes from symbol to symbol, and every sixth subcarrier is a pilot."""

    def symbols(seed, group):
        rng = np.random.default_rng(group % 2**32)
        shape = receiver.SYMBOLS_AT_A_TIME, receiver.SUBCARRIERS
        is_loaded = (rng.random((shape[0] // 8, shape[1] // 128)) < 0.4).repeat(8, 0).repeat(128, 1)
        spectra = 1j ** rng.integers(4, size=shape) * is_loaded
        spectra[:, ::6] = 1j ** np.random.default_rng(1).integers(4, size=shape[1] // 6 + 1)
        spectra[:, 820:-819] = 0
        bodies = np.fft.ifft(spectra, norm="ortho")
        return np.hstack([bodies[:, -receiver.PREFIX :], bodies]).ravel().astype(np.complex64)

    monkeypatch.setattr(receiver, "symbols", symbols)
    receiver.record(replace(SETUP, targets=((*TARGET[:3], 0.2),)), Path())
    document = focused(isarac, *FILES, *OPTIONS, "--taper=hamming", "--extent=-40,-300,40,-40")
    assert document["targets"][0]["peak_db"] == pytest.approx(-7, abs=0.5)
    level_db, x_m, y_m = read_map("out/image.tif")
    is_clear = (np.abs(x_m) > 12) | (np.abs(y_m + 100) > 45)
    assert np.nanmax(level_db[is_clear & (y_m > -200)]) < np.nanmax(level_db) - 20


def test_a_captures_time_is_that_of_its_own_first_sample(isarac, samples):
    captures = (
        {"sample_start": THIRD, "datetime": stamp(THIRD, 3)},
        {"sample_start": 2_012_345, "datetime": stamp(2_012_345, 3)},
    )
    files = save("echo", samples[0], *captures), save("reference", samples[1], *captures)
    assert warnings_of_a_right_map(isarac, *files) == ""


@pytest.mark.parametrize("key", ["global_index", "datetime"])
def test_an_index_or_a_time_places_each_channel_and_its_gaps(isarac, samples, key):
    def place(sample):
        return {key: 10**9 + sample if key == "global_index" else stamp(sample)}

    later = {"sample_start": THIRD} | place(THIRD + 40_000)
    save("echo", without(samples[0], THIRD, 40_000), place(0), later)
    save("reference", samples[1][30_000:], place(30_000))
    assert warnings_of_a_right_map(isarac, *FILES) == ""


@pytest.mark.parametrize("late", [20_000, 10_000_000])
def test_two_channels_of_one_stream_may_be_stamped_apart(isarac, samples, late):
    files = save("echo", samples[0]), save("reference", samples[1], {"datetime": stamp(late)})
    warnings_of_a_right_map(isarac, *files)


def test_headers_offsets_and_unsigned_samples(isarac, samples):
    both = np.stack(samples, axis=1) / np.abs(samples[1]).max() * 120 + 127.4
    parts = np.split(both.round().astype("u1").ravel(), [4 * THIRD])
    values = np.concatenate([np.zeros(5, "u1"), parts[0], np.zeros(3, "u1"), parts[1]])
    captures = (
        {"sample_start": 70, "header_bytes": 5},
        {"sample_start": THIRD + 70, "header_bytes": 3},
    )
    file = save("both", values, *captures, datatype="cu8", num_channels=2, offset=70)
    assert warnings_of_a_right_map(isarac, file) == ""


@pytest.mark.parametrize("kind", ["sigmf", "sigmf.gz", "sigmf.zip"])
def test_an_archive_may_hold_both_recordings(isarac, samples, kind):
    for name, values in zip(("echo", "direct"), samples, strict=True):
        Path("packed", name).mkdir(parents=True)
        save(f"packed/{name}/capture", values)
    if kind == "sigmf.zip":
        shutil.make_archive("pair.sigmf", "zip", "packed")
    else:
        options = {"mode": "w:gz", "compresslevel": 1} if kind == "sigmf.gz" else {"mode": "w"}
        with tarfile.open(f"pair.{kind}", **options) as archive:
            archive.add("packed")
    assert warnings_of_a_right_map(isarac, f"pair.{kind}") == ""


def test_the_recordings_of_several_legs_make_one_map(isarac, samples):
    Path("antenna.yaml").write_text("radar: {cpi_s: 0.02}")
    files = [
        save(f"{name}_{first}", values[first:][:400_000], {"datetime": stamp(first)})
        for first in (2_600_000, 0)
        for name, values in zip(("echo", "ref"), samples, strict=True)
    ]
    document = focused(isarac, *files, *OPTIONS)
    assert (document["apertures"], document["warnings"]) == (2, [])
    assert document["targets"][0]["position_m"] == pytest.approx(TARGET[:2], abs=0.5)
    assert "begins before" in refusal(
        isarac, *files, save("echo_x", samples[0]), save("ref_x", samples[1]), *OPTIONS
    )
