"""Every fault has an outcome. The sorties are whole, and run on a fake clock."""

import numpy as np
import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.state import Outcome, Phase
from isarac_planner.planning.sca import search
from isarac_sim import autopilot
from support.rig import Rig, decode


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [
        ("push@3:0,6,0", "completed"),
        ("wind@3:-8,0,0", "completed"),
        ("link_loss@3:0.5", "completed"),
        ("link_loss@3:1.3", "link_lost"),
        ("link_loss@3:60", "link_lost"),
        ("gps_loss@3:2", "completed"),
        ("gps_loss@3:20", "failsafe"),
        ("takeover@3", "pilot_takeover"),
        ("frame_reset@3:7,0,0", "completed"),
        ("battery@3:0.2", "low_battery"),
        ("battery@3:0.04", "low_battery"),
        ("payload_drop@3:2", "completed"),
        ("planner_crash@3", "planner_lost"),
    ],
)
def test_each_fault(short_plan, fault, outcome):
    assert Rig(short_plan, fault).run()["outcome"] == outcome


@pytest.mark.parametrize("wakes_in", ["read", "tick"])
@pytest.mark.parametrize("aborting", [False, True])
def test_after_a_stall_the_queued_telemetry_is_not_taken_for_news(short_plan, wakes_in, aborting):
    rig = Rig(short_plan, "takeover@5")
    rig.run(until=lambda: rig.pass_s > 3)
    if aborting:
        rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
        rig.step()
    sent, backlog = len(rig.sent), [rig.autopilot.step() for _ in range(150)]
    rig.wall_s += 3
    if wakes_in == "tick":
        rig.bridge.tick(rig.wall_s)
    for packets in backlog[:35]:  # a socket keeps the oldest, which still say Offboard
        rig.client.receive(b"".join(packets))
    rig.bridge.tick(rig.wall_s)
    assert "left in Position" in rig.run()["reason"]
    assert rig.commands(sent) == []
    assert "SET_POSITION_TARGET_LOCAL_NED" not in {it.get_type() for it in decode(rig.sent[sent:])}


def test_slots_that_a_lost_link_hid_are_not_made_up(short_plan):
    rig, counts = Rig(short_plan, "link_loss@3.2:4"), []
    summary = rig.run(until=lambda: counts.append(len(rig.record.rows())))
    assert summary["slots_flown"] == max(counts) == 6  # flown.csv cannot take a row back


def test_the_vehicles_own_delay_decides_when_a_link_is_lost(short_plan):
    rig = Rig(short_plan, "link_loss@3:1.3", parameters={"COM_OF_LOSS_T": 2.0})
    summary = rig.run()
    assert (summary["outcome"], summary["slots_flown"]) == ("completed", 20)


@pytest.mark.parametrize("at_s", [4.49, -6, 15])
def test_after_a_frame_reset_it_flies_the_same_path_over_the_ground(short_plan, at_s):
    calm, reset = Rig(short_plan), Rig(short_plan, f"frame_reset@{at_s}:4,-5,2.8")
    while calm.bridge.phase not in (Phase.LANDING, Phase.DONE):
        calm.step(), reset.step()
        apart_m = calm.autopilot.airframe.position_m - reset.autopilot.airframe.position_m
        assert np.linalg.norm(apart_m) < 0.5
    assert (reset.run()["outcome"], reset.record.attempts) == ("completed", [])
    reset.assert_home()
    calm.run()
    assert reset.record.rows() == pytest.approx(calm.record.rows(), abs=0.6)
    before, after = (rig.messages("SET_POSITION_TARGET_LOCAL_NED")[-1] for rig in (calm, reset))
    moved = after.x - before.x, after.y - before.y, after.z - before.z
    assert moved == pytest.approx((-5, 4, -2.8), abs=0.1)


def test_energy_that_a_dropped_payload_saved_is_spent_later(short_plan):
    rig = Rig(short_plan, "payload_drop@2:2")
    summary, power_w = rig.run(), rig.record.rows()[:, 7]
    assert power_w[4:8].tolist() == [0] * 4
    assert summary["haps_energy_j"] == pytest.approx(400, abs=0.1)
    assert [each["limit"] for each in summary["broken_limits"]] == ["C4"]


def test_the_payload_falls_silent_when_commands_stop(short_plan):
    rig = Rig(short_plan, "planner_crash@1")
    rig.run(until=lambda: rig.pass_s > 6)
    used_j = rig.record.summary().stored()["haps_energy_j"]
    assert 0 < used_j == rig.run()["haps_energy_j"] < 300


@pytest.mark.parametrize(
    ("fault", "drag"), [("wind@5:-2,-4,0", 1.0), ("wind@3:-16,-39,0", 0.2), ("wind@5:0,0,0", 1.4)]
)
def test_a_vehicle_that_cannot_keep_up_gets_a_slower_plan(default_plan, fault, drag):
    rig = Rig(default_plan, fault, parameters={"SIH_KDV": drag})
    summary = rig.run()
    attempts = summary["replan_attempts"]
    assert (summary["outcome"], summary["slots_flown"]) == ("completed", 60), attempts
    assert 1 <= summary["replans"] <= len(attempts) <= 4, attempts
    assert "cannot keep up" in attempts[0]["cause"]
    last = rig.record.plans[-1]
    assert last.speed_mps[-20:].max() < 8.5
    assert np.linalg.norm(rig.record.rows()[-1, 1:4] - last.position_m[-1]) < 4
    rig.assert_home()


def test_a_headwind_on_the_way_home_slows_that_too(default_plan):
    rig = Rig(default_plan, "wind@30:2,5,0", parameters={"SIH_KDV": 1.0})
    assert rig.run()["outcome"] == "completed"
    assert rig.bridge.sortie.navigator.home_speed_mps < 5


@pytest.mark.parametrize("trouble", ["throws", "nan"])
def test_a_solver_that_breaks_during_a_replan(default_plan, monkeypatch, trouble):
    def broken(last, *_):
        if trouble == "throws":
            raise ZeroDivisionError
        return last.integrate(last.assignment, last.velocity_mps * np.nan)

    monkeypatch.setattr(search, "make_step", lambda _: broken)
    rig = Rig(default_plan, "push@10:8,0,0")
    summary = rig.run(until=lambda: rig.pass_s > 31)
    assert {each["result"] for each in summary["replan_attempts"]} == {"failed"}
    assert (rig.bridge.sortie.outcome, summary["slots_flown"]) == ("completed", 60)
    sent = rig.messages("SET_POSITION_TARGET_LOCAL_NED")
    assert np.isfinite([[each.x, each.vy, each.afz, each.yaw] for each in sent]).all()


@pytest.mark.parametrize(
    ("ignored", "outcome", "words"),
    [
        ((400, 1), "refused", "did not arm within 10 s"),
        ((22,), "refused", "did not take off within 10 s"),
        ((176, 1, 6), "refused", "did not enter Offboard within 10 s"),
        ((176, 1, 4, 6), "aborted", "did not land within 10 s"),
    ],
)
def test_a_command_that_is_accepted_and_does_nothing(
    short_plan, monkeypatch, ignored, outcome, words
):
    obey = autopilot.obey

    def idle(commander, command, parameters):
        if (command, *parameters)[: len(ignored)] != ignored:
            return obey(commander, command, parameters)
        commander.texts.append("Preflight Fail: a reason of PX4's own, longer than one packet")
        return mavlink.MAV_RESULT_ACCEPTED

    monkeypatch.setattr(autopilot, "obey", idle)
    rig = Rig(short_plan)
    summary = rig.run()
    assert (summary["outcome"], words in summary["reason"]) == (outcome, True), summary["reason"]
    assert "a reason of PX4's own, longer than one packet" in summary["reason"]
    assert sum(each.command == ignored[0] for each in rig.commands()) <= 16
    rig.run_for(40)
    rig.assert_home()


def test_the_autopilots_clock_wraps_during_the_pass(short_plan):
    rig = Rig(short_plan)
    rig.autopilot.commander.time_s = 2**32 / 1000 - 30
    summary = rig.run()
    assert (summary["outcome"], summary["broken_limits"]) == ("completed", [])
    assert 0 < 2**32 / 1000 - rig.bridge.sortie.pass_start_s < 10
    stamps_ms = np.array(
        [each.time_boot_ms for each in rig.messages("SET_POSITION_TARGET_LOCAL_NED")]
    )
    assert (np.diff(stamps_ms) < 0).sum() == 1
    assert (np.diff(stamps_ms) % 2**32).max() <= 60
