"""`isarac fly` as real processes, when a disk, a terminal, a link or a process fails."""

import importlib.util
import json
import math
import os
import shutil
import signal
import subprocess
import time

import pytest

from isarac_planner.nodes.closing import lack_of_space
from isarac_planner.nodes.environment import Domain, private_environment
from support import NODE_CHECKS
from support.processes import (
    LOW,
    bag_messages,
    child_named,
    finish,
    flown_rows,
    free_port,
    started,
    summary_of,
    tlog_messages,
    wait_for,
    wait_for_slot,
)
from support.relay import Relay

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="ROS 2 is not installed"),
]
SHORT = (*LOW, "--set=uav.max_altitude_m=10", "--set=mission.duration_s=8")


def test_a_signed_flight_under_nohup_with_its_files_capped(tmp_path):
    run, key = tmp_path / "run", tmp_path / "key"
    key.write_text("c3" * 16 + "5a" * 16)
    through = "nohup", "prlimit", "--fsize=300000"
    with started("fly", "--out", run, "--signing-key", key, *SHORT, through=through) as process:
        wait_for_slot(process, run, 1)
        os.killpg(process.pid, signal.SIGHUP)
        process.stdout.close()  # the terminal is gone
        status = process.wait(600)
    summary = summary_of(run)
    assert (status, summary["outcome"], summary["flight"]["signed"]) == (0, "completed", True)
    assert summary["slots_flown"] == len(flown_rows(run)) == 16
    assert set(summary["failed_outputs"]) == {"bag", "flight.tlog", "report.html"}
    assert "bag is incomplete or missing: File too large." in summary["warnings"]
    assert all(each.get_header().incompat_flags for each in tlog_messages(run, "HEARTBEAT"))
    written = b"".join(file.read_bytes() for file in run.rglob("*") if file.is_file())
    assert key.read_bytes() not in written and bytes.fromhex(key.read_text()) not in written


def test_too_little_free_space_is_refused(tmp_path, monkeypatch):
    assert lack_of_space(tmp_path, 30) is None
    usage = shutil.disk_usage(tmp_path)._replace(free=3_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "has 3.0 MB free" in lack_of_space(tmp_path, 30)


def test_a_killed_recorder_does_not_change_the_outcome(tmp_path):
    with started("fly", "--out", tmp_path, *SHORT) as process:
        wait_for_slot(process, tmp_path, 2)
        child_named(process, "recorder").kill()
        status, output = finish(process)
    assert (status, summary_of(tmp_path)["outcome"]) == (0, "completed"), output
    assert "The record breaks off" in summary_of(tmp_path)["reason"]


@pytest.mark.alone
@pytest.mark.parametrize(
    "victims", [["px4_bridge", "planner"], ["px4_bridge"], ["planner"], ["cli"]]
)
def test_an_external_payload_in_a_namespace_falls_silent_whatever_dies(tmp_path, victims):
    domain = Domain(None)
    environment = private_environment(domain, tmp_path)
    domain.release()
    run = tmp_path / "run"
    options = "--payload=external", "--namespace=north", "--speedup=2"
    with (
        subprocess.Popen(
            [*NODE_CHECKS, "be_an_external_payload"],
            env=environment,
            stdout=subprocess.PIPE,
            text=True,
        ) as payload,
        started("fly", "--out", run, *options, *LOW, domain=domain.id) as process,
    ):
        try:
            wait_for_slot(process, run, 6)
            for child in [child_named(process, name) for name in victims]:  # cli is the simulator
                child.kill()
            killed_s = time.monotonic()
            seen = json.loads(payload.communicate(timeout=120)[0].splitlines()[0])
        finally:
            payload.kill()
    print(f"silent {seen['last_lit_s'] - killed_s:.1f} s after {victims} died")
    assert seen["last_lit_s"] - killed_s < 4  # a promise of safety, and not of speed
    assert (summary_of(run)["flight"]["payload"], seen["frames"]) == (
        "external",
        ["map", "base_link"],
    )
    assert not (run / "logs/haps_payload.log").exists()
    assert "/north/odometry" in bag_messages(run)
    east_m, north_m, up_m = seen["position_m"]
    latitude_deg, longitude_deg, height_m = seen["fix"]
    assert math.hypot(east_m, north_m) > 10
    assert (latitude_deg - 47.397742) * 111_180 == pytest.approx(north_m, abs=5)
    assert (longitude_deg - 8.545594) * 75_490 == pytest.approx(east_m, abs=5)
    assert height_m - 489 == pytest.approx(up_m, abs=3)
    assert 0.9 < seen["battery"][0] <= 1 and 16 < seen["battery"][1] < 16.3


def test_a_tcp_server_that_is_late_and_then_cut_still_passes_a_return(tmp_path):
    port = free_port()
    patient = "--param=COM_OF_LOSS_T=1000", "--px4-version=1.14", "--speedup=3"
    with Relay(port) as link, started("sim", f"--connection=udpout:127.0.0.1:{port}", *patient):
        link.is_up = False
        with started("fly", "--out", tmp_path, "--connection", link.url, "--arm", *LOW) as process:

            def status():
                assert process.poll() is None, process.stdout.read()
                return summary_of(tmp_path)["last_status"]

            wait_for((tmp_path / "summary.json").exists, "the run")
            wait_for(lambda: "connection refused" in status()["waiting_for"], "the first try")
            link.is_up = True
            wait_for_slot(process, tmp_path, 2)
            link.is_up = False
            wait_for(lambda: status()["phase"] == "handover", "the loss to be noticed")
            link.is_up = True
            output = finish(process)[1]
    summary = summary_of(tmp_path)
    assert (summary["outcome"], "left in Return" in summary["reason"]) == ("link_lost", True), (
        output
    )
    assert link.modes_commanded()[-1] == (4, 5)
    assert (summary["flight"]["firmware"], summary["flight"]["faults"]) == ("PX4 v1.14.0", None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--namespace=2fast"], "namespace: should be"),
        (["--payload=real"], "payload: should be simulated or external"),
        (["--payload=external", "--fault=payload_drop@1:1"], "not an external one"),
        (["--signing-key=absent"], "names no file"),
    ],
)
def test_a_bad_option_is_named_before_anything_starts(tmp_path, arguments, words):
    domain = Domain(None)
    domain.release()
    with started("fly", "--out", tmp_path / "run", *arguments, domain=domain.id) as process:
        status, output = finish(process)
    assert (status, words in output, (tmp_path / "run").exists()) == (2, True, False), output
