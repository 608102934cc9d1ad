"""A fleet as real processes, on the simulator."""

import signal
import socket
import subprocess
import sys

import psutil
import pytest
from pymavlink.dialects.v20 import development as mavlink

from support.fleet_rig import EXAMPLE, SPREAD, small_fleet, vehicles
from support.processes import (
    children_of,
    finish,
    free_port,
    is_gone,
    settings,
    started,
    summary_of,
    wait_for,
    wait_for_slot,
)

pytestmark = pytest.mark.processes


def process_with(parent, *words):
    found = [it for it in children_of(parent) if all(w in " ".join(it.cmdline()) for w in words)]
    return max(found, key=lambda each: each.create_time())


@pytest.mark.alone
def test_three_fly_while_one_is_taken_over_and_the_rest_is_planned_after(isarac, tmp_path):
    run, keys = tmp_path / "run", settings(small_fleet())
    with started("fly", *keys, "--out", run, "--fault=bravo:takeover@5", "--speedup=3") as process:
        status, output = finish(process)
    summary = summary_of(run)
    outcomes = [each["outcome"] for each in summary["vehicles"].values()]
    assert (status, outcomes) == (4, ["completed", "pilot_takeover", "completed"]), output
    assert summary["closest"]["distance_m"] >= 25
    assert summary["coverage"] > 0.85
    assert summary["haps_energy_j"] <= 6000
    assert max(summary["clock_offsets_s"].values()) > min(summary["clock_offsets_s"].values()) + 200
    assert "is asked for" in output
    report = (run / "report.html").read_text()
    assert all(name in report for name in summary["vehicles"])
    status, output = isarac("plan", *keys, "--after", run, "-o", "rest.json")
    assert (status, f"{summary['coverage']:.1%}" in output) == (0, True), output


@pytest.mark.alone
def test_on_one_link_no_crash_stops_anothers_setpoints_and_ctrl_c_brings_them_home(
    isarac, tmp_path
):
    run, port = tmp_path / "run", free_port()
    listed = [each | {"system_id": at} for at, each in enumerate(vehicles(SPREAD), start=1)]
    keys = settings(small_fleet(**{"fleet.vehicles": listed}))
    assert isarac("plan", *keys, "-o", "plan.json")[0] == 0
    plans = [f"--plan={file}" for file in sorted(tmp_path.glob("plan*.json"))]
    sim = "sim", *plans, f"--connection=udpout:127.0.0.1:{port}", "--speedup=2.5"
    fly = "fly", *keys, "--out", run, f"--connection=udpin:127.0.0.1:{port}", "--arm"
    with started(*sim), started(*fly) as process:
        wait_for_slot(process, run / "charlie", 4)
        # Find both first: a process that was just killed has no command line to read.
        relay = process_with(process, "shared_link")
        bridge = process_with(process, "px4_bridge", "/bravo")
        relay.kill()
        bridge.kill()
        wait_for_slot(process, run / "charlie", 24)
        process.send_signal(signal.SIGINT)
        status, output = finish(process)
    assert status == 4, output
    for name in ("alpha", "charlie"):
        own = summary_of(run / name)
        assert (own["outcome"], "from its home" in own["reason"]) == ("aborted", True), output
    assert "bravo dropped out: its bridge is silent" in output
    assert summary_of(run)["closest"]["distance_m"] >= 25


@pytest.mark.alone
@pytest.mark.quick_cases(0)
def test_a_fleet_whose_command_is_killed_still_gets_its_outcome(isarac, tmp_path):
    run, keys = tmp_path / "run", settings(small_fleet())
    with started("fly", *keys, "--out", run, "--speedup=3") as process:
        wait_for_slot(process, run / "alpha", 4)
        children = children_of(process)
        process.kill()
        wait_for(lambda: all(map(is_gone, children)), "the nodes' end")
    summary = summary_of(run)
    assert summary["outcome"] and all(each["outcome"] for each in summary["vehicles"].values())
    (run / "summary.json").write_bytes(bytes(999))  # as a power cut may leave it
    status, output = isarac("plan", *keys, "--after", run, "-o", "rest.json")
    assert status == 0 and all(f"{name} (" in output for name in summary["vehicles"]), output


def test_a_shared_link_ends_on_a_signal_once_its_bridges_are_silent():
    module = "isarac_planner.px4.shared_link"
    url = f"udpin:127.0.0.1:{free_port()}"
    with subprocess.Popen([sys.executable, "-m", module, url, f"1={free_port()}"]) as holder:
        wait_for(psutil.Process(holder.pid).children, "the worker")
        holder.terminate()
        assert holder.wait(60) == 0


def test_a_shared_link_sorts_by_vehicle_and_outlives_either_of_its_processes():
    def heartbeat(system_id):
        sender = mavlink.MAVLink(None, system_id, 1)
        return sender.heartbeat_encode(2, 12, 0, 0, 3).pack(sender)

    def heard(receiver):
        try:
            return receiver.recvfrom(999)
        except TimeoutError:
            return None

    def is_relayed(system_id):
        vehicle.sendto(heartbeat(system_id), ("127.0.0.1", port))
        return heard(bridges[system_id])

    port = free_port()
    vehicle, *ends = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(3))
    for each in (vehicle, *ends):
        each.bind(("127.0.0.1", 0))
        each.settimeout(0.05)
    bridges = dict(zip((1, 2), ends, strict=True))
    arguments = [f"{number}={each.getsockname()[1]}" for number, each in bridges.items()]
    module = "isarac_planner.px4.shared_link"
    holder = subprocess.Popen([sys.executable, "-m", module, f"udpin:127.0.0.1:{port}", *arguments])
    try:
        wait_for(lambda: is_relayed(2), "the first packet")
        assert heard(bridges[1]) is None
        (worker,) = psutil.Process(holder.pid).children()
        worker.kill()
        wait_for(lambda: is_gone(worker), "the worker's end")
        wait_for(lambda: is_relayed(1), "a packet through the next worker")
        (worker,) = psutil.Process(holder.pid).children()
        holder.kill()
        packet, relay = wait_for(lambda: is_relayed(1), "a packet without the holder")
        assert packet == heartbeat(1)
        bridges[1].sendto(heartbeat(244), relay)
        assert wait_for(lambda: heard(vehicle), "the answer")[0] == heartbeat(244)
        worker.terminate()
        wait_for(lambda: is_gone(worker), "the relay's end")
    finally:
        holder.terminate()
        holder.wait()
        for each in (vehicle, *ends):
            each.close()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--connection=udpin:127.0.0.1:9"], "so it needs a system_id"),
        (["--system-id=2"], "one for each vehicle"),
        (["--fault=delta:takeover@5"], "names no vehicle"),
        (["--fault=alpha:payload_drop@5:2"], "the payload is no vehicle's"),
    ],
)
def test_options_that_do_not_suit_a_fleet_are_refused(isarac, tmp_path, arguments, cause):
    status, output = isarac("fly", *settings(small_fleet()), *arguments)
    assert (status, cause in output, (tmp_path / "runs").exists()) == (2, True, False), output


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["doctor", "--connection=udpin:127.0.0.1:9"], 2, "give that vehicle's plan"),
        (["site"], 0, "charlie"),
        (["sweep", "--vary=haps.energy_j=5000,6000"], 2, "figures are of one aircraft"),
    ],
)
def test_the_other_commands_know_of_a_fleet(isarac, arguments, status, words):
    ended, output = isarac(*arguments, EXAMPLE)
    assert (ended, words in output) == (status, True), output
