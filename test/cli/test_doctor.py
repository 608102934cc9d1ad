"""`isarac doctor`: the install, and preflight against the simulator without arming it."""

import pytest

from isarac_planner import installation
from isarac_planner.onboarding import install_checks
from isarac_sim.autopilot import Autopilot
from support.processes import free_port, started
from support.rig import AS_THE_CHECKLIST_SAYS, REQUESTS, RealAutopilot, Rig
from support.station import examined, refusals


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
