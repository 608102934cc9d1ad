"""`isarac focus` on a receiver's samples of OFDM, with random data and a drifting clock."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.errors import BadInputError
from isarac_planner.px4.tlog import boot_time_s
from support.imaging import focused, refusal, widths_m

pytest.importorskip("numba", reason="the extra `image` is not installed")
pytest.importorskip("sigmf", reason="the extra `image` is not installed")

from isarac_planner.imaging.formats import correlation
from oracles.receiver import Setup, record
from point_recordings import line

TARGET = 0.5, -100.0, 0.0, 0.05
SHORT = Setup(
    rate_hz=80e6,
    carrier_hz=9.6e9,
    duration_s=0.1,
    receiver_m=line([0, 0, 100], [10, 0, 0]),
    targets=(TARGET,),
    clock_drift_ps=1e-6,
)
BRIEF = replace(SHORT, rate_hz=40e6, duration_s=0.05, targets=((0.25, -100, 0, 10.0),))
ORIGIN = 47.4, 8.5, 500.0
PAIR = "echo.sigmf-meta", "reference.sigmf-meta"
WITH_TRACK = *PAIR, "--track=track.csv"


@pytest.fixture(scope="module")
def brief_folder(tmp_path_factory):
    return record(BRIEF, tmp_path_factory.mktemp("brief"))[0].parent


@pytest.fixture
def brief(brief_folder, tmp_path):
    """A copy in the test's own folder."""
    shutil.copytree(brief_folder, tmp_path, dirs_exist_ok=True)


def place_m(isarac, *arguments):
    return focused(isarac, *arguments, "--target=0,-100")["targets"][0]["position_m"]


def is_in_place(found_m):
    return found_m == pytest.approx([0.25, -100], abs=0.15)


def edit_meta(file, change):
    document = json.loads(Path(file).read_text())
    change(document)
    Path(file).write_text(json.dumps(document))


def rewrite_track(header, change):
    rows = np.loadtxt("track.csv", delimiter=",", skiprows=1)
    np.savetxt("track.csv", change(rows), "%.10f", ",", header=header, comments="")


def test_it_focuses_within_a_decibel_of_the_ideal(isarac, tmp_path, monkeypatch):
    """The clock is 19 kHz off and drifts by 10 kHz/s. The direct signal is 41 dB over the echo."""
    record(SHORT, tmp_path)
    options = *WITH_TRACK, "--scenario=antenna.yaml", "--target=0,-100", "--gain-ratio=16.4"
    document = focused(isarac, *options)
    (target,) = document["targets"]
    assert (document["warnings"], document["quantity"]) == ([], "sigma zero")
    assert target["peak_db"] == pytest.approx(10 * math.log10(TARGET[3]), abs=0.3)
    record(replace(SHORT, seed=1), tmp_path)  # one image gives its noise only to 0.3 dB
    snr_db = (target["snr_db"] + focused(isarac, *options)["targets"][0]["snr_db"]) / 2
    assert snr_db == pytest.approx(SHORT.ideal_snr_db(TARGET), abs=1)
    assert target["position_m"] == pytest.approx(TARGET[:2], abs=0.1)
    # The waveform fills 64 MHz. The lines of sight add up to 0.975, and turn by 0.0682 rad/s.
    assert widths_m(target) == pytest.approx([299.79 / 64 / 0.975, 0.3123 / 0.0682], rel=0.03)
    assert target["pslr_db"] == pytest.approx(-13.3, abs=1)

    def with_direct_signal(self, first, stop):
        cross, own = self._stored(first, stop)
        return cross / own.real

    monkeypatch.setattr(correlation.Correlation, "responses", with_direct_signal)
    assert focused(isarac, *options)["targets"][0]["pslr_db"] > -10


@pytest.mark.parametrize(
    "files",
    [
        ["pair.sigmf-collection", "track.csv"],
        ["reference.sigmf-data", "echo.sigmf-data", "echo.sigmf-meta", "--track=track.csv"],
    ],
)
def test_the_files_may_be_named_in_several_ways(isarac, brief, files):
    assert is_in_place(place_m(isarac, *files))


def test_one_recording_of_floats_may_hold_both_channels(isarac, brief):
    channels = [
        np.fromfile(f"{it}.sigmf-data", "<i2").reshape(-1, 2) for it in ("echo", "reference")
    ]
    np.stack(channels, axis=1).astype("<f4").tofile("both.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 40e6, "core:num_channels": 2}
    captures = [{"core:sample_start": 0, "core:frequency": 9.6e9}]
    document = {"global": fields, "captures": captures, "annotations": []}
    Path("both.sigmf-meta").write_text(json.dumps(document))
    assert is_in_place(place_m(isarac, "both.sigmf-meta", "track.csv"))


def test_a_track_may_be_in_degrees_and_unix_time(isarac, brief):
    def geodetic(rows):
        both = [pymap3d.enu2geodetic(*rows[:, at : at + 3].T, *ORIGIN) for at in (1, 4)]
        return np.column_stack([rows[:, 0] + 1_803_893_400, *both[0], *both[1]])

    place = "latitude_deg", "longitude_deg", "height_m"
    rewrite_track(",".join(["unix_time_s", *place, *(f"platform_{it}" for it in place)]), geodetic)
    assert "needs --origin" in refusal(isarac, *WITH_TRACK)
    assert is_in_place(place_m(isarac, *WITH_TRACK, "--origin=47.4,8.5,500"))


def test_a_tracks_yaw_and_start_are_followed(isarac, brief):
    header = Path("track.csv").read_text().splitlines()[0] + ",yaw_rad"
    rewrite_track(
        header, lambda rows: np.column_stack([rows[:, 0] + 7, rows[:, 1:], 0 * rows[:, 0] + np.pi])
    )
    assert "check --start" in refusal(isarac, *WITH_TRACK)
    assert "not in the recording" in refusal(isarac, *WITH_TRACK, "--start=7", "--target=0,-100")
    Path("left.yaml").write_text("radar: {look_side: left}")
    assert is_in_place(place_m(isarac, *WITH_TRACK, "--start=7", "--scenario=left.yaml"))


def test_a_longer_recording_is_averaged_over_its_apertures(isarac, brief):
    Path("quick.yaml").write_text("radar: {cpi_s: 0.025}")
    document = focused(isarac, *WITH_TRACK, "--scenario=quick.yaml", "--autofocus")
    assert document["apertures"] in (3, 4)
    assert document["brightest_m"] == pytest.approx([0.25, -100], abs=2.5)
    assert document["autofocus_figures"]["sharpened"] == 0


@pytest.mark.parametrize("rate", [1, 4])
def test_a_tlog_gives_the_autopilots_time_of_a_recording(tmp_path, rate):
    """The autopilot booted at 1e9 s, and its messages take 5 to 45 ms."""
    link = mavlink.MAVLink(None)
    with (tmp_path / "a.tlog").open("wb") as file:
        for count in range(2000):
            stamp_us = 10**15 + 20_000 * count + 5000 + 10_000 * (count % 5)
            message = link.local_position_ned_encode(20 * rate * count, 0, 0, 0, 0, 0, 0)
            file.write(stamp_us.to_bytes(8, "big") + message.pack(link))
    with pytest.raises(BadInputError, match="not logged"):
        boot_time_s(tmp_path / "a.tlog", 1e9 + 50)
    if rate == 1:
        assert boot_time_s(tmp_path / "a.tlog", 1e9 + 17) == pytest.approx(16.995, abs=1e-4)
    else:
        with pytest.raises(BadInputError, match="real time"):
            boot_time_s(tmp_path / "a.tlog", 1e9 + 17)


def test_swapped_channels_are_refused(isarac, brief):
    for old, new in (("echo", "b"), ("reference", "a")):
        for suffix in (".sigmf-meta", ".sigmf-data"):
            Path(old + suffix).rename(new + suffix)
    assert "before the reference" in refusal(isarac, "a.sigmf-meta", "b.sigmf-meta", "track.csv")
    assert is_in_place(place_m(isarac, "b.sigmf-meta", "a.sigmf-meta", "track.csv"))


EARLIER = {"core:sample_start": 1000, "core:datetime": "2027-03-01T09:29:59.0Z"}
RETUNED = {"core:sample_start": 1000, "core:frequency": 9.7e9}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda it: it["global"].pop("core:sample_rate"), "needs core:sample_rate"),
        (lambda it: it["captures"].clear(), "needs core:frequency"),
        (lambda it: it["global"].update({"core:sample_rate": 1e6}), "another core:sample_rate"),
        (lambda it: it["global"].update({"core:datatype": "ri16_le"}), "real samples"),
        (lambda it: it["global"].update({"core:sha512": 128 * "0"}), "hash does not match"),
        (lambda it: it["captures"].append(EARLIER), "goes back in time"),
        (lambda it: it["captures"].append(RETUNED), "changes its frequency"),
        (lambda it: it.clear(), "cannot be read as SigMF"),
    ],
)
def test_bad_metadata_gets_its_cause(isarac, brief, change, words):
    edit_meta("echo.sigmf-meta", change)
    assert words in refusal(isarac, *WITH_TRACK)


def test_what_is_missing_is_named(isarac, brief):
    assert "needs one track" in refusal(isarac, *PAIR)
    assert "two channels" in refusal(isarac, PAIR[0], "track.csv")
    Path("echo.sigmf-data").unlink()
    assert "no .sigmf-data" in refusal(isarac, *WITH_TRACK)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text.replace("platform_z_m", "up"), "lacks platform_z_m"),
        (lambda text: text.replace("0.0200,0.2000", "0.0200,"), "line 5: has no x_m"),
        (lambda text: text.replace("0.0200,0.2000", "0.0200,2000"), "moves at"),
        (lambda text: text.replace("\n0.0200,", "\n0.0700,"), "does not rise"),
        (lambda text: text.replace(",100.0000", ",-100.0000"), "never above the ground"),
    ],
)
def test_a_bad_track_gets_its_cause(isarac, brief, change, words):
    Path("track.csv").write_text(change(Path("track.csv").read_text()))
    assert words in refusal(isarac, *WITH_TRACK)
