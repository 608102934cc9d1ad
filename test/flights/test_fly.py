"""`isarac fly` as real processes: rclpy nodes, DDS, and MAVLink over UDP."""

import importlib.util
import itertools
import json
import os
import signal
import subprocess

import numpy as np
import pytest

from isarac_planner.installation import share_path
from isarac_planner.planning import load_plan
from oracles.model import broken
from support import NODE_CHECKS
from support.imaging import focused, refusal
from support.processes import (
    LOW,
    bag_messages,
    children_of,
    finish,
    flown_rows,
    free_port,
    is_gone,
    judge_run,
    settings,
    started,
    summary_of,
    tlog_messages,
    wait_for,
    wait_for_slot,
)

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="ROS 2 is not installed"),
]


def setpoint_gaps_s(run):
    sent = tlog_messages(run, "SET_POSITION_TARGET_LOCAL_NED")
    assert {message.type_mask for message in sent} == {0}
    return np.diff([message.time_boot_ms / 1000 for message in sent])


@pytest.mark.alone
def test_the_default_flight(tmp_path, isarac):
    with started("fly", "--out", tmp_path) as process:
        wait_for_slot(process, tmp_path, 10)
        children = children_of(process)
        assert {each.laddr.ip for child in children for each in child.net_connections()} == {
            "127.0.0.1"
        }
        assert len(flown_rows(tmp_path)) >= 10  # written as the flight goes
        assert (tmp_path / "flight.tlog").stat().st_size > 0
        assert load_plan(tmp_path / "plan.json").start.slot == 0
        status, output = finish(process)
    assert status == 0, output
    assert all(
        word in output for word in ("takeoff", "pass", "landing", "completed", "planned gain")
    )
    assert len(children) == 5
    assert all(map(is_gone, children))

    summary, (share, use) = summary_of(tmp_path), judge_run(tmp_path)
    assert (summary["outcome"], summary["replans"], summary["broken_limits"]) == (
        "completed",
        0,
        [],
    )
    (note,) = summary["warnings"]
    assert ("uav.aircraft is not given" in note, output.count("would be refused")) == (True, 1)
    battery = summary["battery"]
    assert battery["measured_j"] == pytest.approx(battery["modelled_j"], rel=0.05)
    flight = summary["flight"]
    assert (flight["vehicle"], flight["faults"], flight["seed"]) == ("simulator", [], 0)
    assert flight["connection"].startswith("udpin:127.0.0.1:")
    assert broken(use, tolerance=0) == {}
    assert share >= 0.97
    assert summary["gain_share"] == pytest.approx(share)
    assert summary["tracking_error"]["position_rms_m"] > 0.1  # it does not just echo the setpoints
    assert setpoint_gaps_s(tmp_path).mean() <= 1 / 20
    assert not tlog_messages(tmp_path, "HEARTBEAT")[-1].base_mode & 128

    page = (tmp_path / "report.html").read_text()
    facts = flight["started_utc"], flight["isarac_version"], "the simulator, standing in for PX4"
    assert all(words in page for words in ("Flight: completed", *facts))
    bag = bag_messages(tmp_path)
    assert len(bag["/isarac/trajectory"][0].waypoints) == 61
    assert len(bag["/isarac/power_command"]) >= 55
    assert bag["/isarac/mission_status"][-1].outcome == "completed"

    def peak_losses_db(*options):
        assert isarac("image", tmp_path, "--pixel=1", *options)[0] == 0
        targets = json.loads((tmp_path / "image.json").read_text())["targets"]
        return [each["predicted_snr_db"] - each["snr_db"] for each in targets], targets

    losses_db, targets = peak_losses_db()
    assert max(losses_db) < 1.5
    for target, key in itertools.product(targets, ("range_resolution_m", "azimuth_resolution_m")):
        assert target[key] == pytest.approx(target[f"predicted_{key}"], rel=0.1)
    assert np.mean(peak_losses_db("--focus-with=planned")[0]) > 2
    assert summary["radar"]["nesz_db"] == pytest.approx(-88.1, abs=0.3)
    focus_samples_along(isarac, tmp_path, start_s=20.0)


def focus_samples_along(isarac, run, start_s):
    """A receiver's recording along flown.csv is focused with the run as its track."""
    receiver = pytest.importorskip("oracles.receiver", reason="it needs the extra `image`")
    rows = np.loadtxt(run / "flown.csv", delimiter=",", skiprows=1)
    _, x_m, y_m, z_m, east_mps, north_mps, up_mps, _ = rows[rows[:, 0] == start_s][0]

    def track(time_s):
        return np.array([x_m, y_m, z_m]) + np.outer(time_s, [east_mps, north_mps, up_mps])

    place_m = [x_m, y_m] + z_m * np.array([north_mps, -east_mps]) / np.hypot(east_mps, north_mps)

    def platform_m(time_s):
        angle_rad = np.radians(60) + (start_s + time_s) * 30 / 3000
        return np.column_stack(
            [3000 * np.cos(angle_rad), 3000 * np.sin(angle_rad), 1e4 + 0 * time_s]
        )

    setup = receiver.Setup(60e6, 9.6e9, 0.06, track, platform_m, ((*place_m, 0, 10),))
    pair = receiver.record(setup, run / "samples")[2]
    assert "give --start" in refusal(isarac, pair, run)
    target = f"--target={place_m[0]},{place_m[1]}"
    document = focused(isarac, pair, run, "--start", start_s, target, "--search=20", out="focused")
    assert document["targets"][0]["position_m"] == pytest.approx(place_m, abs=3)  # a cell is 5 m
    assert document["warnings"] == []


@pytest.mark.quick_cases(0)
@pytest.mark.alone
def test_the_pushed_flight(tmp_path):
    with started("fly", "--out", tmp_path, "--fault", "push@10:8,0,0") as process:
        status, output = finish(process)
    assert status == 0, output
    summary, (share, use) = summary_of(tmp_path), judge_run(tmp_path)
    assert 1 <= summary["replans"] <= 5, summary["replan_attempts"]
    assert len(list(tmp_path.glob("plan*.json"))) == summary["replans"] + 1
    assert load_plan(tmp_path / "plan_001.json").start.slot * 0.5 == summary["replan_times_s"][0]
    assert max(use["C3"], use["C9"]) <= 1
    assert share >= 0.85
    assert setpoint_gaps_s(tmp_path).max() <= 0.2
    assert summary["longest_setpoint_gap_s"] == pytest.approx(
        setpoint_gaps_s(tmp_path).max(), abs=0.002
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_sends_the_vehicle_home_and_leaves_whole_files(tmp_path, number):
    with started("fly", "--out", tmp_path, *LOW) as process:
        wait_for_slot(process, tmp_path, 4)
        children = children_of(process)
        os.killpg(process.pid, number)  # as a terminal does
        status, output = finish(process)
    if number != signal.SIGKILL:
        assert status == 4, output
        assert all(map(is_gone, children))
        assert "left in Return" in summary_of(tmp_path)["reason"]
    wait_for(lambda: all(map(is_gone, children)), "the nodes to end")
    assert summary_of(tmp_path)["outcome"] == "aborted"
    assert len(flown_rows(tmp_path)) == summary_of(tmp_path)["slots_flown"] >= 4
    assert tlog_messages(tmp_path, "SET_POSITION_TARGET_LOCAL_NED")
    assert bag_messages(tmp_path)["/isarac/mission_status"][-1].outcome == "aborted"


def test_ctrl_c_while_the_nodes_start(tmp_path):
    with started("fly", "--out", tmp_path) as process:
        children = wait_for(lambda: children_of(process), "a node to start")
        process.send_signal(signal.SIGINT)
        status, output = finish(process)
    assert (status, summary_of(tmp_path)["outcome"], flown_rows(tmp_path)) == (4, "aborted", [])
    assert "Traceback" not in output
    assert all(map(is_gone, children))
    assert bag_messages(tmp_path)["/isarac/mission_status"][-1].reason.startswith(
        "Stopped by SIGINT"
    )


def test_an_impossible_mission_never_arms(tmp_path):
    with started("fly", "--out", tmp_path, "--set", "radar.min_snr_db=60") as process:
        status, output = finish(process)
    assert (status, summary_of(tmp_path)["outcome"]) == (3, "infeasible")
    assert "radar.min_snr_db" in output
    assert not any(each.base_mode & 128 for each in tlog_messages(tmp_path, "HEARTBEAT"))


def test_an_outside_vehicle_is_sent_home_by_the_abort_service(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    with (
        started("sim", f"--connection=udpout:{address}", "--speedup=3"),
        started(
            "fly", "--out", tmp_path, f"--connection=udpin:{address}", "--arm", *LOW
        ) as process,
    ):
        wait_for_slot(process, tmp_path, 1)
        environment = children_of(process)[0].environ()
        subprocess.run([*NODE_CHECKS, "call_abort"], env=environment, check=True, timeout=120)
        status, output = finish(process)
    assert (status, summary_of(tmp_path)["outcome"]) == (4, "aborted"), output
    assert output.count("A real aircraft would be refused") == 1
    assert "uav.aircraft is not given" in summary_of(tmp_path)["warnings"][0]
    assert "abort service was called. The vehicle was left in" in summary_of(tmp_path)["reason"]
    assert summary_of(tmp_path)["last_status"]["mode"] in ("Return", "Land")


@pytest.mark.quick_cases(0)
@pytest.mark.alone
def test_a_survey_among_zones_with_users_and_wind(tmp_path):
    small = "--set=survey.area={polygon_m: [[40, -35], [90, -35], [90, -20], [40, -20]]}"
    example = share_path("config/flood_survey.yaml")
    with started("fly", example, "--out", tmp_path, small, "--speedup=5") as process:
        status, output = finish(process)
    summary = summary_of(tmp_path)
    assert (status, summary["broken_limits"], len(summary["users"])) == (0, [], 12), output
    assert summary["coverage"] >= 0.98
    assert "of the area imaged, flown" in (tmp_path / "report.html").read_text()


def test_the_faults_that_strike_nodes_and_the_frame_at_a_real_site(tmp_path):
    faults = "frame_reset@0.5:7,0,0", "payload_drop@1:1", "planner_crash@4"
    site = "--set=site.origin=[-33.9,151.2,488]"
    with started(
        "fly", "--out", tmp_path, site, *LOW, *(f"--fault={each}" for each in faults)
    ) as process:
        status, output = finish(process)
    summary, power_w = summary_of(tmp_path), [row[7] for row in flown_rows(tmp_path)]
    assert (status, summary["outcome"], summary["replans"]) == (4, "planner_lost", 0), output
    assert " ".join(faults[:2]) in " ".join(summary["flight"]["faults"])
    assert [watts > 1 for watts in power_w[:6]] == [True, True, False, False, True, True]
    assert summary["tracking_error"]["position_max_m"] < 3
    assert summary["last_status"]["position_m"] == pytest.approx([0, 0, 0], abs=2.5)


def test_a_chosen_orbit_and_beam_reach_the_payload(tmp_path):
    keys = {"haps.optimise": True, "link.users": [[-3000, 2000], [-2000, 4000]]}
    keys |= {"mission.duration_s": 10, "radar.min_snr_db": 30}
    with started("fly", "--out", tmp_path, "--speedup=6", *LOW, *settings(keys)) as process:
        status, output = finish(process)
    assert (status, "at most 0 m from where the plan has it" in output) == (0, True), output
    chosen = load_plan(tmp_path / "plan.json").scenario.haps.chosen
    (command,) = bag_messages(tmp_path)["/isarac/aim_command"]
    sent = command.aim.x, command.aim.y, command.beamwidth_deg, command.orbit_radius_m
    assert sent == (*chosen.aim_m, chosen.beamwidth_deg, chosen.orbit_radius_m)
    assert "holding a beam" in (tmp_path / "logs/haps_payload.log").read_text()
