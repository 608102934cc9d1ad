"""`isarac upload`, against the simulator."""

import contextlib
import os
import random
import socket
import threading
import tty
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from isarac_planner.planning import plan_campaign, save_plan
from isarac_planner.px4.missions import TransferError
from isarac_planner.scenario import load_scenario
from isarac_sim.autopilot import Autopilot
from isarac_sim.storage import MISSION, Item
from support.fleet_rig import small_fleet
from support.processes import free_port, started
from support.station import upload


@pytest.mark.parametrize("seed", range(5))
def test_with_a_fifth_of_the_packets_lost(default_plan, seed):
    autopilot, rng = Autopilot(), random.Random(seed)
    done = upload(default_plan, autopilot, lambda: rng.random() > 0.2, 1e-4 if seed == 0 else 0.5)
    stored = autopilot.commander.storage.items[MISSION]
    assert len(stored) == len(done.mission.items) > (200 if seed == 0 else 10)
    for ours, theirs in zip(done.mission.items, stored, strict=True):
        assert (theirs.x, theirs.y) == pytest.approx(
            [1e7 * each for each in ours.degrees], abs=0.51
        )
    assert 0 < done.worst_m < 0.02
    assert not autopilot.commander.armed


def test_the_vehicle_flies_what_was_uploaded(default_plan):
    autopilot = Autopilot(ground_ned_m=(30, -20, -4))
    upload(default_plan, autopilot)
    while not autopilot.commander.start_mission():
        autopilot.step()
    flown_m = []
    while autopilot.commander.armed and autopilot.commander.time_s < 300:
        autopilot.step()
        flown_m.append((autopilot.airframe.position_m - [30, -20, -4])[[1, 0, 2]] * [1, 1, -1])
    offsets_m = default_plan.position_m[:, None] - flown_m
    assert np.linalg.norm(offsets_m[..., :2], axis=2).min(axis=1).max() < 2
    assert np.linalg.norm(offsets_m, axis=2).min(axis=1).max() < 6  # it climbs at its full rate
    assert flown_m[-1] == pytest.approx([0, 0, 0], abs=2.5)


def test_a_mission_that_reads_back_wrong_is_found_out(default_plan, monkeypatch):
    true_of = Item.of
    monkeypatch.setattr(Item, "of", lambda message: replace(true_of(message), x=message.x + 3))
    with pytest.raises(TransferError, match="Item 0 of the mission reads back"):
        upload(default_plan, Autopilot())


def test_a_plan_that_fails_preflight_is_not_sent(default_plan):
    autopilot = Autopilot(parameters={"GF_MAX_HOR_DIST": 50.0})
    with pytest.raises(TransferError, match=r"fence.*Nothing was sent"):
        upload(default_plan, autopilot)
    assert autopilot.commander.storage.items[MISSION] == []


def test_nothing_is_sent_to_a_vehicle_that_could_not_be_checked(default_plan):
    autopilot = Autopilot()
    del autopilot.parameters["GF_MAX_VER_DIST"]
    with pytest.raises(TransferError, match=r"did not report GF_MAX_VER_DIST\. Nothing was sent"):
        upload(default_plan, autopilot)


@pytest.mark.processes
@pytest.mark.quick_cases(0)
def test_over_a_signed_link_too_thin_for_offboard(isarac, default_plan):
    save_plan(default_plan, "plan.json")
    Path("key").write_text("5a" * 32)
    address = f"127.0.0.1:{free_port()}"
    with started(
        "sim",
        f"--connection=udpout:{address}",
        "--radio=4000,0.3,0.05",
        "--speedup=3",
        "--signing-key=key",
    ):
        status, output = isarac(
            "upload", "plan.json", f"--connection=udpin:{address}", "--signing-key=key"
        )
    assert (status, "reads back within" in output) == (0, True), output
    assert output.count("A real aircraft would be refused") == 1


def test_a_link_that_dies_midway_leaves_the_old_mission(default_plan):
    autopilot = Autopilot()
    upload(default_plan, autopilot, tolerance_m=5)
    before = list(autopilot.commander.storage.items[MISSION])
    with pytest.raises(TransferError, match="fell silent"):
        upload(
            default_plan, autopilot, lambda: len(autopilot._missions._received) != len(before) + 2
        )
    assert autopilot.commander.storage.items[MISSION] == before


@pytest.mark.quick_cases(1)
@pytest.mark.processes
@pytest.mark.parametrize(
    ("theirs", "ours"), [("udpout", "udpin"), ("udpin", "udpout"), ("tcpin", "tcp")]
)
def test_over_the_network(isarac, default_plan, theirs, ours):
    save_plan(default_plan, "plan.json")
    address = f"127.0.0.1:{free_port(socket.SOCK_STREAM if ours == 'tcp' else socket.SOCK_DGRAM)}"
    with started("sim", f"--connection={theirs}:{address}") as simulator:
        assert any("Hold" in line for line in simulator.stdout)
        status, output = isarac("upload", "plan.json", f"--connection={ours}:{address}")
    assert (status, "reads back within" in output, "gives up" in output) == (0, True, True), output


@contextlib.contextmanager
def serial_port(answer):
    """A pseudo-terminal. `answer` is given what was written to it, and returns what to send."""
    far, near = os.openpty()
    tty.setraw(near)
    os.set_blocking(far, False)
    finished = threading.Event()

    def serve():
        while not finished.wait(0.02):
            heard = b""
            with contextlib.suppress(BlockingIOError):
                heard = os.read(far, 65536)
            with contextlib.suppress(BlockingIOError):
                os.write(far, answer(heard))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(near)
    finally:
        finished.set()
        thread.join()
        os.close(far), os.close(near)


def test_over_a_serial_port(isarac, default_plan):
    save_plan(default_plan, "plan.json")
    autopilot = Autopilot()
    with serial_port(lambda data: autopilot.receive(data) or b"".join(autopilot.step())) as device:
        status, output = isarac("upload", "plan.json", f"--connection={device},921600")
    assert status == 0, output
    assert autopilot.commander.storage.items[MISSION]


@pytest.mark.parametrize(("size", "words"), [(0, "Nothing arrived"), (400, "Only noise arrived")])
def test_silence_and_noise_are_told_apart(isarac, default_plan, size, words):
    save_plan(default_plan, "plan.json")
    rng = random.Random(1)
    with serial_port(lambda _: rng.randbytes(size)) as device:
        status, output = isarac(
            "upload", "plan.json", f"--connection={device},57600", "--timeout=1"
        )
    assert status == 4
    assert f"{words} on {device} at 57600 baud within 1 s" in output


def test_a_fleets_plan_without_an_origin_warns_that_it_may_be_on_the_wrong_vehicle():
    keys = small_fleet([(55, -10)]) | {"site.origin": None}
    (plan,) = plan_campaign(load_scenario(None, keys)).plans
    assert any("stands at its home_m" in each for each in upload(plan, Autopilot()).warnings)
