"""The PX4 versions that people run, and what is not PX4. On a fake clock."""

import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.state import Outcome, Phase
from isarac_planner.px4.protocol import decode_firmware
from isarac_sim import versions
from isarac_sim.navigator import Mode
from support.rig import AS_THE_CHECKLIST_SAYS, Rig, decode, dropping, refusal


def asked_for(rig):
    return {each.param_id for each in rig.messages("PARAM_REQUEST_READ")}


@pytest.mark.parametrize("version", versions.KNOWN)
def test_each_version_is_recorded_and_asked_for_its_own_names(real_plan, version):
    rig = Rig(real_plan, version=version)
    rig.autopilot.parameters |= {
        name: value
        for name, value in AS_THE_CHECKLIST_SAYS.items()
        if name in rig.autopilot.parameters
    }
    summary = rig.run(until=lambda: rig.bridge.phase == Phase.RUN_IN)
    assert (summary["outcome"], summary["warnings"]) == (None, ())
    assert summary["flight"]["firmware"] == f"PX4 v{version}.0"
    assert asked_for(rig) <= set(rig.autopilot.parameters)
    assert ("MAN_OVERRIDE_SPD" in asked_for(rig)) == (version == "1.18")


def test_the_stick_override_of_v1_18_is_checked(short_plan):
    rig = Rig(short_plan, version="1.18", parameters={"MAN_OVERRIDE_SPD": -1.0})
    summary = rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    assert any("MAN_OVERRIDE_SPD is -1" in each for each in summary["warnings"])


@pytest.mark.parametrize("number", [0, 0x01120040])  # untagged, and v1.18.0-alpha
@pytest.mark.parametrize("has_old_override", [False, True])
def test_a_build_between_releases_has_either_name(
    short_plan, monkeypatch, number, has_old_override
):
    monkeypatch.setattr(versions.Version, "number", number)
    rig = Rig(short_plan, version="1.18")
    if has_old_override:  # May and June 2026: COM_TAKEOFF_ACT had gone, and this had not
        del rig.autopilot.parameters["MAN_OVERRIDE_SPD"]
        rig.autopilot.parameters["COM_RC_OVERRIDE"] = 1
    summary = rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    warnings = " ".join(summary["warnings"])
    assert (summary["outcome"], "COM_RC_OVERRIDE is 1" in warnings) == (None, has_old_override)
    assert ("unknown version" in warnings) == (number == 0)


def test_a_version_from_before_the_present_failsafes_is_refused(short_plan, monkeypatch):
    monkeypatch.setattr(versions.Version, "number", 0x010D03FF)
    assert "PX4 v1.13.3, and the checks were written for" in refusal(Rig(short_plan))


def test_a_vehicle_that_will_not_give_its_version_is_refused(short_plan):
    rig = Rig(short_plan)
    rig.downlink = dropping("AUTOPILOT_VERSION")
    assert "version" in refusal(rig)


@pytest.mark.parametrize(
    ("uid", "in_loop", "platform"),
    [
        (5283920058631409231, False, "SITL"),  # as PX4 047fddbcd8 sent it
        (5283920058631409233, False, "SITL"),  # its third instance
        (0x3330511500330028, False, "aircraft"),
        (0x3330511500330028, True, "hardware in the loop"),
    ],
)
def test_what_flew_is_told_from_autopilot_version(uid, in_loop, platform):
    commit = [0, 0, 0, 216, 188, 221, 127, 4]
    message = mavlink.MAVLink_autopilot_version_message(
        0, 17891392, 0, 0, 1, commit, commit, [0] * 8, 0, 0, uid
    )
    firmware = decode_firmware(message, is_in_the_loop=in_loop)
    assert (firmware.platform, str(firmware)) == (platform, "PX4 v1.17.0-alpha (047fddbcd8)")


def test_ardupilot_is_named_at_once(short_plan):
    rig = Rig(short_plan)
    rig.downlink = lambda _: False
    beat = mavlink.MAVLink_heartbeat_message(2, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, 81, 0, 3, 3)
    rig.client.receive(beat.pack(mavlink.MAVLink(None, 1, 1), force_mavlink1=True))
    assert "System 1 runs ArduPilot" in refusal(rig)
    assert rig.wall_s < 2
    assert {each.get_type() for each in decode(rig.sent)} == {"HEARTBEAT"}


def test_the_battery_warning_of_v1_14_does_not_make_us_let_go(short_plan):
    rig = Rig(short_plan, "battery@6:0.14", version="1.14", parameters={"COM_OBL_RC_ACT": 5})
    summary = rig.run()
    beats = [each for each in decode(rig.log) if each.get_type() == "HEARTBEAT"]
    assert mavlink.MAV_STATE_CRITICAL in {each.system_status for each in beats}
    assert (summary["outcome"], "came home" in summary["reason"]) == ("low_battery", True)
    rig.assert_home()


def test_during_that_warning_a_pilot_keeps_the_vehicle_and_an_abort_still_returns(short_plan):
    taken = Rig(short_plan, "battery@6:0.14", "takeover@8", version="1.14")
    taken.run(until=lambda: taken.pass_s > 7)
    before = len(taken.sent)
    assert (taken.run()["outcome"], taken.commands(before)) == ("pilot_takeover", [])
    aborted = Rig(short_plan, "battery@6:0.14", version="1.14")
    aborted.run(until=lambda: aborted.pass_s > 7)
    aborted.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
    assert "left in Return" in aborted.run()["reason"]


def test_a_real_failsafe_of_v1_14_is_left_alone(short_plan):
    rig = Rig(short_plan, "battery@3:0.14", "battery@5:0.06", version="1.14")
    rig.run(until=lambda: rig.pass_s > 4)
    before = len(rig.sent)
    assert "left in Hold" in rig.run()["reason"]
    assert (rig.commands(before), rig.autopilot.commander.intended) == ([], Mode.OFFBOARD)


def test_a_failsafe_of_v1_14_in_the_hover_after_the_take_off_is_left_alone(short_plan):
    rig = Rig(short_plan, version="1.14", parameters={"COM_LOW_BAT_ACT": 2})
    rig.run(until=lambda: rig.bridge.sortie.is_streaming)
    before = len(rig.sent)
    rig.autopilot.airframe.battery_fraction = 0.06
    rig.run()
    assert (rig.commands(before), rig.autopilot.commander.failsafe) == ([], True)
