"""A rehearsal's samples, the trial that they stand for, and the search for the clock's offset."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from isarac_planner.errors import BadInputError
from isarac_planner.planning import load_plan
from support.imaging import focused

pytest.importorskip("numba", reason="the extra `image` is not installed")
pytest.importorskip("sigmf", reason="the extra `image` is not installed")

import sigmf

import rehearsal
from clock_offsets import found_offset, wander_m
from oracles import receiver

SMALL = {"survey.area": [[30, 20], [70, 20], [70, 60], [30, 60]], "radar.bandwidth_hz": 8e6}


@pytest.fixture(scope="module")
def rehearsed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rehearsed")
    yield folder, rehearsal.rehearse(folder, SMALL)
    shutil.rmtree(folder)


def test_the_samples_are_sigmf_at_the_level_of_the_link_budget(rehearsed):
    folder, _ = rehearsed
    recording = sigmf.fromfile(folder / "radio.sigmf-meta", autoscale=False)
    recording.validate()
    reference = recording.read_samples(20_000_000, 2**18)[:, 1].reshape(-1, 256)
    density = np.mean(np.abs(np.fft.fft(reference * np.hanning(256))) ** 2, axis=0)
    snr_db = 10 * math.log10(density[10:90].mean() / density[120:136].mean() - 1)
    # Friis, from 8 dBi less 3 dB of loss and the beam's slope, over k T F B with 8 dB of noise.
    start = recording.get_captures()[0]["core:datetime"]
    time_s = 60 * int(start[14:16]) + float(start[17:-1]) + 2
    best = load_plan(folder / "plan.json")
    row = np.searchsorted(best.path.time_s, time_s)
    to_drone_m, to_field_m = np.array([best.position_m[row], [50, 40, 0]]) - [130, -130, 30]
    range_m = np.linalg.norm(to_drone_m)
    off_deg = math.degrees(
        math.acos(to_drone_m @ to_field_m / range_m / np.linalg.norm(to_field_m))
    )
    heard_dbw = 10 * math.log10(best.power_w[row] * (0.05169 / (4 * math.pi * range_m)) ** 2)
    heard_dbw += 8 - 3 - 12 * (off_deg / 70) ** 2
    assert snr_db == pytest.approx(heard_dbw - (-203.98 + 8 + 69.03), abs=0.7)


def test_a_rehearsal_replaces_only_a_rehearsal(isarac, rehearsed):
    def refused(name):
        plan_file = rehearsed[0] / "plan.json"
        status, output = isarac("image", plan_file, "--out=image", "--echoes", name)
        assert status == 2
        return output

    for suffix in (".sigmf-data", ".csv", ".sigmf-meta"):
        Path("own").with_suffix(suffix).write_text("a day's work")
        assert f"own{suffix}: exists" in refused("own.sigmf-meta")
    assert {file.read_text() for file in Path().glob("own.*")} == {"a day's work"}
    assert "should end in .sigmf-meta" in refused("own.sigmf")


def test_a_trial_with_a_lost_packet_and_a_pos_in_gps_time_needs_no_hand(isarac, rehearsed):
    folder, truths_m = rehearsed
    rehearsal.as_in_the_field(folder)
    files = folder / "radio.sigmf-meta", "--track", folder / "rover.pos"
    options = [f"--target={x_m},{y_m}" for x_m, y_m in truths_m]
    options += "--scenario", folder / "plan.json", "--autofocus"
    document = focused(isarac, *files, *options, out=folder / "map")
    assert "The echo lost 2,040 samples" in str(document["warnings"])
    assert (document["simulated"], document["quantity"]) == (True, "sigma zero")
    cells, peaks_db = np.abs(rehearsal.errors(folder, truths_m)).max(axis=0)
    assert cells < 0.5
    assert peaks_db < 1


def test_a_radios_wrong_clock_is_put_right(isarac, tmp_path):
    """The track's times are 7.3 s behind the radio's, and the drone wobbles by 0.2 m."""
    wobble_m = wander_m(np.random.default_rng(0), 0.2, 0.7)

    def flown_m(time_s):
        return np.outer(time_s, [6, 0, 0]) + np.array([0, 0, 150]) + wobble_m(time_s)

    setup = receiver.Setup(5e6, 5.8e9, 4.0, flown_m, targets=((12, -150, 0, 50),))
    files = *receiver.record(setup, tmp_path)[:2], "--track=track.csv", "--scenario=antenna.yaml"
    time_s = np.arange(-15, 15, 0.02)
    rows = np.column_stack([time_s - 7.3, flown_m(time_s), setup.transmitter_m(time_s)])
    header = Path("track.csv").read_text().splitlines()[0]
    np.savetxt("track.csv", rows, "%.4f", ",", header=header, comments="")
    Path("antenna.yaml").write_text(json.dumps({"radar": {"cpi_s": 0.5}}))
    document = focused(isarac, *files, "--target=12,-150")
    (warning,) = document["warnings"]
    assert float(warning.split("taken ")[1].split()[0]) == pytest.approx(-7.3, abs=0.02)
    assert document["targets"][0]["position_m"][0] == pytest.approx(12, abs=0.3)
    assert focused(isarac, *files, "--clock-reach=0")["warnings"] == []


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    ("wobble_m", "error_m", "has_points"), [(0.3, 0.1, True), (0, 0.01, True), (0.3, 0.01, False)]
)
def test_a_right_clock_is_left_alone(wobble_m, error_m, has_points):
    assert found_offset(0, 0.0, wobble_m, error_m, has_points=has_points) is None


def test_a_wrong_clock_is_refused_if_the_track_has_no_wobble_to_mend_it_by():
    with pytest.raises(BadInputError, match="do not show clearly"):
        found_offset(0, 18.0, 0.0, 0.01)
