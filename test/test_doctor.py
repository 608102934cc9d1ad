"""`isarac doctor`: the install, and preflight against the simulator without arming it."""

import pytest

from isarac_planner import installation
from isarac_planner.flight.control.objections import refusing
from isarac_planner.onboarding import install_checks
from isarac_planner.px4.client import Client
from isarac_planner.px4.examination import Examination
from isarac_planner.route.track import Track
from isarac_sim.airframe import STEP_S
from isarac_sim.autopilot import Autopilot
from processes import free_port, started
from rig import AS_THE_CHECKLIST_SAYS, REQUESTS, RealAutopilot, Rig, decode


def examined(plan, autopilot, is_heard=True):
    """The findings on a fake clock, and all the messages that were sent for them."""
    sent = []

    def send(packet):
        sent.append(packet)
        autopilot.receive(packet)

    client = Client(send, lambda _: None, 0, None)
    examination = Examination(plan.scenario, Track.of(plan), client, "the rig", timeout_wall_s=10)
    for step in range(round(60 / STEP_S)):
        for packet in autopilot.step():
            if is_heard:
                client.receive(packet)
        if findings := examination.step(step * STEP_S):
            return findings, decode(sent)
    raise AssertionError(f"still waiting for {examination.waiting_for}")


def refusals(findings):
    return [each.words for each in refusing(findings.objections, is_real=findings.is_real)]


def test_a_sound_aircraft_passes_and_is_only_asked_questions(real_plan):
    findings, sent = examined(real_plan, RealAutopilot(parameters=AS_THE_CHECKLIST_SAYS))
    assert (findings.objections, findings.warnings, findings.is_real) == ([], [], True)
    assert [each.partition(":")[0] for each in findings.facts][:3] == ["vehicle", "link", "battery"]
    kinds = {each.get_type() for each in sent}
    assert not kinds & {"PARAM_SET", "SET_MODE", "SET_POSITION_TARGET_LOCAL_NED", "COMMAND_INT"}
    assert {it.command for it in sent if it.get_type() == "COMMAND_LONG"} <= set(REQUESTS)


def test_every_change_is_listed_at_once(default_plan):
    wrong = {"MPC_XY_VEL_MAX": 8.0, "GF_MAX_VER_DIST": 50.0, "COM_OBL_RC_ACT": 6}
    findings, _ = examined(default_plan, Autopilot(parameters=AS_THE_CHECKLIST_SAYS | wrong))
    assert all(any(name in each for each in refusals(findings)) for name in wrong)


def test_a_vehicle_in_flight_is_left_alone(short_plan):
    rig = Rig(short_plan)
    rig.run(until=lambda: rig.pass_s > 0)
    findings, sent = examined(short_plan, rig.autopilot)
    assert ["is armed" in each for each in refusals(findings)] == [True]
    assert {each.get_type() for each in sent} <= {"HEARTBEAT"}


def test_a_silent_link_is_no_pass(default_plan):
    findings, _ = examined(default_plan, Autopilot(), is_heard=False)
    assert ["Nothing arrived on the rig" in each for each in refusals(findings)] == [True]


@pytest.mark.processes
def test_the_command_checks_the_install_and_a_vehicle(isarac):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    address = f"127.0.0.1:{free_port()}"
    with started("sim", f"--connection=udpout:{address}"):
        status, output = isarac(
            "doctor", f"--connection=udpin:{address}", "--set=site.origin=[-33.9,151.2,0]"
        )
    assert "passes between two ROS 2 nodes" in output
    (change,) = (line for line in output.splitlines() if "CHANGE" in line)
    assert (status, "from site.origin" in change) == (4, True), output


def test_a_broken_install_fails_and_a_missing_extra_is_named(isarac, monkeypatch):
    def crash():
        raise ImportError("libfastrtps.so is missing")

    monkeypatch.setattr(install_checks, "_pass_a_message", crash)
    monkeypatch.setattr(installation, "is_installed", lambda library: library != "itur")
    status, output = isarac("doctor")
    assert (status, "CHANGE   flying: ImportError: libfastrtps.so" in output) == (2, True)
    assert ["pip install itur" in it for it in output.splitlines() if "absent" in it] == [True]
