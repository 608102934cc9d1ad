"""The bridge's logic against the simulator, on a fake clock."""

from dataclasses import replace

import numpy as np
import pytest

from isarac_planner.flight.state import Outcome, Phase
from isarac_planner.route.track import Track
from isarac_sim.navigator import Mode
from support.rig import Rig, decode


def test_a_whole_sortie_from_a_spot_that_is_not_the_autopilots_origin(default_plan):
    rig = Rig(default_plan, ground_ned_m=(30, -20, -4))
    rig.run(until=lambda: rig.pass_s >= 0)
    airframe = rig.autopilot.airframe
    assert airframe.position_m == pytest.approx([30, -20, -34], abs=1.5)
    assert airframe.velocity_mps == pytest.approx([0, 5, 0], abs=1)
    summary = rig.run()
    assert (summary["outcome"], summary["replans"], summary["broken_limits"]) == (
        "completed",
        0,
        [],
    )
    assert [each["phase"] for each in summary["phases"]][-6:] == [
        "takeoff", "run_in", "pass", "return", "landing", "done",
    ]  # fmt: skip
    rig.assert_home()


def test_without_leave_to_arm_it_waits_for_the_operator(default_plan):
    rig = Rig(default_plan, may_arm=False)
    rig.run_for(90)
    assert (rig.bridge.phase, rig.commands()) == (Phase.ARMING, [])
    rig.autopilot.commander.arm()
    rig.run(until=lambda: rig.bridge.phase == Phase.RUN_IN)
    assert rig.autopilot.commander.mode == Mode.OFFBOARD


def test_it_refuses_a_vehicle_that_is_flying_already(default_plan):
    rig = Rig(default_plan)
    rig.peers.remove("recorder")
    rig.run_for(5)
    rig.autopilot.commander.arm()
    rig.autopilot.commander.take_off(10)
    rig.run_for(10)
    rig.peers.add("recorder")
    summary = rig.run()
    assert (summary["outcome"], rig.commands()) == ("refused", [])
    assert "already in the air" in summary["reason"]


def test_it_refuses_a_flat_battery(default_plan):
    rig = Rig(default_plan)
    rig.autopilot.airframe.battery_fraction = 0.2
    assert (rig.run()["outcome"], rig.commands()) == ("refused", [])


def test_it_gives_up_on_a_silent_link(default_plan):
    rig = Rig(default_plan)
    rig.downlink = lambda packet: False
    summary = rig.run(limit_s=40)
    assert summary["outcome"] == "refused"
    assert "Nothing arrived" in summary["reason"]


def test_offboard_refused_for_ever_ends_after_bounded_retries(default_plan):
    rig = Rig(default_plan)
    rig.uplink = lambda packet: decode([packet])[0].get_type() != "SET_POSITION_TARGET_LOCAL_NED"
    summary = rig.run(limit_s=40)
    assert summary["outcome"] == "refused"
    assert "did not enter Offboard" in summary["reason"]
    assert "TEMPORARILY_REJECTED" in summary["reason"]
    assert rig.autopilot.commander.mode == Mode.RETURN


def test_it_flies_through_a_link_that_loses_a_fifth_of_its_packets(default_plan):
    rig, random = Rig(default_plan), np.random.default_rng(3)
    rig.uplink = rig.downlink = lambda packet: random.random() > 0.2
    assert rig.run()["outcome"] == "completed"


@pytest.mark.parametrize(
    ("fault", "outcome", "mode"),
    [
        ("takeover@5", "pilot_takeover", Mode.POSITION),
        ("link_loss@5:2", "link_lost", Mode.POSITION),
    ],
)
def test_it_never_takes_the_vehicle_back(default_plan, fault, outcome, mode):
    rig = Rig(default_plan, fault)
    rig.run(until=lambda: rig.pass_s > 4)
    before = len(rig.sent)
    assert rig.run()["outcome"] == outcome
    rig.run_for(3)
    assert (rig.autopilot.commander.mode, rig.commands(before)) == (mode, [])


def test_a_short_break_in_the_link_is_flown_through(default_plan):
    rig = Rig(default_plan, "link_loss@5:0.6")
    assert rig.run(until=lambda: rig.pass_s > 10)["outcome"] is None
    assert rig.bridge.phase == Phase.PASS


def test_when_only_positions_stop_it_commands_return(default_plan):
    rig = Rig(default_plan)
    rig.run(until=lambda: rig.pass_s > 5)
    rig.downlink = lambda packet: decode([packet])[0].get_type() != "LOCAL_POSITION_NED"
    assert rig.run()["outcome"] == "link_lost"
    assert (rig.autopilot.commander.mode, rig.autopilot.commander.failsafe) == (Mode.RETURN, False)


@pytest.mark.parametrize(("peer", "outcome"), [("planner", "planner_lost"), ("payload", "aborted")])
def test_it_brings_the_vehicle_home_when_a_node_dies(default_plan, peer, outcome):
    rig = Rig(default_plan)
    rig.run(until=lambda: rig.pass_s > 5)
    rig.peers.remove(peer)
    summary = rig.run()
    assert (summary["outcome"], summary["slots_flown"]) == (outcome, 16)
    rig.assert_home()


def test_a_low_battery_turns_it_home(default_plan):
    rig = Rig(default_plan, "battery@5:0.2")
    assert rig.run()["outcome"] == "low_battery"
    rig.assert_home()


def test_a_gale_that_it_cannot_fly_against_ends_the_mission(default_plan):
    rig = Rig(default_plan, "wind@-10:-70,0,0")
    summary = rig.run()
    assert summary["outcome"] == "aborted"
    assert "off its track" in summary["reason"]


@pytest.mark.parametrize(
    "phase", [Phase.ARMING, Phase.TAKEOFF, Phase.RUN_IN, Phase.PASS, Phase.LANDING]
)
def test_an_abort_in_any_phase_ends_with_the_vehicle_safe(default_plan, phase):
    rig = Rig(default_plan)
    rig.run(until=lambda: rig.bridge.phase == phase)
    rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
    summary = rig.run()
    assert summary["outcome"] == "aborted"
    assert "unconfirmed" not in summary["reason"]
    rig.run_for(60)
    rig.assert_home()


def test_the_bridge_declines_a_trajectory_that_it_should_not_fly(default_plan):
    rig = Rig(default_plan)
    rig.run(until=lambda: rig.pass_s > 5)

    def rest(slot):
        return Track.of(replace(default_plan, path=default_plan.path.after(slot)))

    good = rest(12)
    assert not rig.bridge.offer(1, rest(10))  # late
    assert not rig.bridge.offer(0, good)  # stale
    assert not rig.bridge.offer(1, replace(good, position_m=good.position_m + 100))
    assert not rig.bridge.offer(1, replace(good, yaw_rad=good.yaw_rad * np.nan))
    assert rig.bridge.offer(1, good)


@pytest.mark.parametrize("mode", [Mode.HOLD, Mode.POSITION])
@pytest.mark.parametrize("airborne", [False, True])
def test_a_pilot_who_breaks_off_the_take_off_keeps_the_vehicle(short_plan, mode, airborne):
    rig = Rig(short_plan)
    commander = rig.autopilot.commander
    rig.run(until=lambda: commander.mode == Mode.TAKEOFF)
    rig.run_for(1)
    rig.run(until=lambda: not (airborne and commander.landed))
    commander.take_sticks(0)
    commander.select(mode)
    before = len(rig.sent)
    outcome = rig.run(until=lambda: commander.take_sticks(0))["outcome"]
    assert (outcome, rig.commands(before)) == ("pilot_takeover", [])


@pytest.mark.parametrize("has_current_mode", [True, False])
def test_a_takeover_just_before_a_command_is_seen_in_time(short_plan, has_current_mode):
    rig = Rig(short_plan)
    rig.downlink = lambda packet: (
        has_current_mode or decode([packet])[0].get_type() != "CURRENT_MODE"
    )
    rig.run(until=lambda: rig.bridge.phase == Phase.RETURN)
    commander, due_s = rig.autopilot.commander, rig.bridge.sortie.navigator.guidance.track.end_s
    rig.run(until=lambda: commander.time_s > due_s - 0.3)
    commander.take_sticks(0)
    commander.select(Mode.POSITION)
    before = len(rig.sent)
    outcome = rig.run(until=lambda: commander.take_sticks(0))["outcome"]
    assert (outcome, rig.commands(before)) == ("pilot_takeover", [])


def test_an_operator_arms_in_position_mode_with_the_sticks(short_plan):
    rig = Rig(short_plan, may_arm=False)
    commander = rig.autopilot.commander
    rig.run(until=lambda: rig.wall_s > 6)
    commander.take_sticks(0)
    assert commander.select(Mode.POSITION) and commander.arm()
    assert rig.run(until=lambda: commander.take_sticks(0))["outcome"] == "completed"


def test_if_return_is_refused_it_holds(short_plan, monkeypatch):
    rig = Rig(short_plan)
    rig.run(until=lambda: rig.pass_s > 2)
    commander, select = rig.autopilot.commander, rig.autopilot.commander.select
    monkeypatch.setattr(commander, "select", lambda mode: mode != Mode.RETURN and select(mode))
    rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
    assert "left in Hold" in rig.run()["reason"]
    assert not commander.failsafe
