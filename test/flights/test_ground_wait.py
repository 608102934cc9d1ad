"""Before arming, what is unknown is waited for and never passed. On a fake clock."""

import numpy as np
import pytest

from isarac_planner.flight.state import Phase
from isarac_sim.storage import FENCE, RALLY
from support.rig import AS_THE_CHECKLIST_SAYS, Rig, decode, dropping, refusal


def test_parameters_that_come_late_are_still_checked(short_plan):
    rig = Rig(short_plan, parameters={"COM_OBL_RC_ACT": 7, "GF_MAX_VER_DIST": 7.0})
    rig.downlink = lambda packet: rig.wall_s > 8 or dropping("PARAM_VALUE")(packet)
    reason = refusal(rig)
    assert "COM_OBL_RC_ACT is 7" in reason and "GF_MAX_VER_DIST is 7 m" in reason


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("param_id", "COM_RC_OVERRIDE", "to report COM_RC_OVERRIDE,"),
        ("param_id", "RTL_RETURN_ALT", "to report RTL_RETURN_ALT,"),
        ("mission_type", FENCE, "to report its fence,"),
        ("mission_type", RALLY, "to report its rally points,"),
        ("msgname", "SYS_STATUS", "to report its charge"),
        ("msgname", "HOME_POSITION", "to report its home"),
    ],
)
def test_what_never_comes_is_asked_for_until_the_timeout_and_then_named(
    short_plan, field, value, words
):
    rig = Rig(short_plan)
    rig.downlink = lambda packet: getattr(decode([packet])[0], field, None) != value
    assert words in refusal(rig)
    assert rig.wall_s > 30
    last_asked = decode(rig.sent[-600:])
    assert {"PARAM_REQUEST_READ", "MISSION_REQUEST_LIST"} & {it.get_type() for it in last_asked}


def test_a_home_that_was_set_elsewhere(short_plan):
    rig = Rig(short_plan)
    rig.autopilot.commander.navigator.home_m = np.array([80.0, 0, 0])
    assert "home, where Return goes, to be within 10 m" in refusal(rig)


def waiting_for_the_operator(plan, **options):
    rig = Rig(plan, may_arm=False, **options)
    rig.run(until=lambda: rig.wall_s > 20)
    assert rig.bridge.phase == Phase.ARMING
    return rig


@pytest.mark.parametrize("off_s", [0, 70])
def test_after_a_reboot_it_flies_from_where_the_vehicle_now_stands(short_plan, off_s):
    rig = waiting_for_the_operator(short_plan)
    airframe = rig.autopilot.airframe
    airframe.position_m[:2] = airframe.ground_ned_m[:2] = 20, -30  # carried to the car and back
    airframe.step(np.zeros(3), 0.0)
    rig.autopilot.reboot(off_s)
    rig.run(until=lambda: rig.bridge.phase == Phase.PREFLIGHT)
    rig.run(until=lambda: rig.bridge.phase == Phase.ARMING and rig.autopilot.commander.arm())
    summary = rig.run()
    assert (summary["outcome"], summary["broken_limits"]) == ("completed", [])
    assert any("rebooted while we waited" in each for each in summary["warnings"])
    assert (np.diff([each["time_s"] for each in summary["phases"]]) >= 0).all()
    assert summary["flight"]["link"]["position_rate_hz"] > 45  # the streams were set again
    rig.assert_home()


def test_after_a_reboot_the_set_up_is_read_anew(short_plan):
    rig = waiting_for_the_operator(short_plan)
    rig.autopilot.parameters["COM_OBL_RC_ACT"] = 7
    rig.autopilot.reboot(1)
    assert "COM_OBL_RC_ACT is 7" in refusal(rig)


def test_a_vehicle_that_stays_off_is_refused(short_plan):
    rig = waiting_for_the_operator(short_plan)
    rig.autopilot.reboot(1000)
    summary = rig.run(limit_s=160)
    assert (summary["outcome"], "fallen silent" in summary["reason"]) == ("refused", True)


@pytest.mark.parametrize("event", ["rebooted", "got a fuller battery"])
def test_an_aircraft_that_was_just_handled_is_not_armed(real_plan, event):
    rig = Rig(real_plan, is_real=True, parameters=AS_THE_CHECKLIST_SAYS)
    rig.autopilot.airframe.battery_fraction = 0.6
    rig.run_for(3)
    if event == "rebooted":
        rig.autopilot.reboot(1)
    else:
        rig.autopilot.airframe.battery_fraction = 1.0
    assert f"The vehicle {event}, so someone may have their hands on it" in refusal(rig)
    assert rig.record.summary().stored()["flight"]["vehicle"] == "aircraft"


def roles(rig):
    return {each.type for each in rig.messages("HEARTBEAT")}


def test_we_neither_hide_nor_start_the_failsafe_for_a_lost_ground_station(short_plan):
    watched = {"NAV_DLL_ACT": 2}
    lost = Rig(short_plan, parameters=watched)
    lost.run(until=lambda: lost.pass_s > -8)
    lost.autopilot.commander.failsafes.ground_station_s = lost.autopilot.commander.time_s
    assert (lost.run()["outcome"], roles(lost)) == ("failsafe", {18})
    taken = Rig(short_plan, "takeover@3", parameters=watched)
    assert taken.run()["outcome"] == "pilot_takeover"
    taken.run_for(30)
    assert not taken.autopilot.commander.failsafe


def test_we_pass_for_a_ground_station_only_while_none_is_watched_for(short_plan):
    rig = waiting_for_the_operator(short_plan)
    assert [each.type for each in rig.messages("HEARTBEAT")][::30] == [18, 6]
    rig.autopilot.parameters["NAV_DLL_ACT"] = 2
    assert "NAV_DLL_ACT was set while" in refusal(rig)


def test_a_stall_of_our_own_is_not_laid_on_the_vehicle(short_plan):
    rig = waiting_for_the_operator(short_plan)
    for _ in range(150):
        rig.autopilot.step()
    rig.wall_s += 3
    rig.run_for(2)
    assert not any("fell silent" in each for each in rig.bridge.status().warnings)
