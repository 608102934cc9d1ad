"""The vehicle comes home, and the run says truly how it was left. On a fake clock."""

import numpy as np
import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.control.battery import BatteryWatch
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.state import Outcome, Phase
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import plan
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Motion, Track
from isarac_planner.scenario import load_scenario
from isarac_sim import streams
from isarac_sim.navigator import Mode
from oracles.model import propulsion_w
from support.rig import Rig

FAR = {
    "survey.area": {"polygon_m": [[4300, 40], [4500, 40], [4500, 200], [4300, 200]]},
    "uav.battery_j": 180_000,
    "haps.energy_j": 100_000,
}
NEAR = FAR | {"survey.area": {"polygon_m": [[900, 40], [980, 40], [980, 90], [900, 90]]}}
WALL = {"site.keep_out": [{"polygon_m": [[-40, 60], [90, 60], [90, 70], [-40, 70]]}]}
WALL |= {"margins.clear_return": False}


def abort(rig):
    rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")


def modes_commanded(rig, since):
    return {(each.param2, each.param3) for each in rig.commands(since) if each.command == 176}


def test_a_battery_that_sags_far_out_still_brings_it_home():
    rig = Rig(plan(load_scenario(None, FAR)), "battery@520:0.27")
    summary = rig.run(limit_s=1500)
    print(summary["reason"], rig.autopilot.airframe.battery_fraction)
    assert (summary["outcome"], "came home" in summary["reason"]) == ("low_battery", True)
    rig.assert_home()


def test_a_battery_smaller_than_stated_turns_it_by_the_measured_drain():
    # 20 kJ, where the scenario says 180. A fixed 25% would turn it 1 km out, with 5 kJ left.
    rig = Rig(plan(load_scenario(None, NEAR)))
    rig.autopilot.airframe.drain_factor = 9
    rig.run(until=lambda: rig.bridge.phase == Phase.RETURN)
    assert rig.autopilot.airframe.battery_fraction > 0.4
    summary = rig.run()
    assert (summary["outcome"], "landing reserve is 15%" in summary["reason"]) == (
        "low_battery",
        True,
    )
    assert 0.15 < rig.autopilot.airframe.battery_fraction < 0.27
    rig.assert_home()


@pytest.mark.parametrize("wind_mps", [4, 0, -4])
def test_the_way_home_is_reckoned_in_the_wind(wind_mps):
    scenario = load_scenario(None, {"site.wind_mps": [wind_mps, 0], "uav.battery_j": 200_000})
    watch = BatteryWatch(Airways(Assignment.of(scenario)), Setup({}, []))
    here = Motion(0.0, np.array([3000.0, 0, 30]), np.zeros(3))
    speed_mps = watch.best_range_mps(here.position_m)
    assert speed_mps == pytest.approx(min(10 - wind_mps, 11), abs=0.25)  # by airspeed, or by PX4
    rotor = scenario.uav.propulsion.model_dump()
    flying_j = propulsion_w(rotor, speed_mps + wind_mps) * 3000 / speed_mps
    by_hand = 1.1 * (flying_j + propulsion_w(rotor, 0) * 30 / 0.7) / 200_000
    assert 0.8 - watch.landing_charge(here, 0.8, speed_mps) == pytest.approx(by_hand, rel=0.05)


def test_it_speeds_up_on_the_way_home_if_the_charge_runs_short():
    rig = Rig(plan(load_scenario(None, NEAR)), "planner_crash@80", "battery@90:0.17")
    rig.run(until=lambda: rig.pass_s > 89)
    usual_mps = rig.bridge.sortie.navigator.home_speed_mps
    rig.run(until=lambda: rig.pass_s > 110)
    assert np.hypot(*rig.autopilot.airframe.velocity_mps[:2]) > usual_mps + 1


def test_the_one_minute_battery_of_sitl_does_not_end_the_mission(short_plan, monkeypatch):
    version = streams.Streams._version

    def as_sitl(self):
        message = version(self)
        message.uid, message.uid2 = 5283920058631409231, [0] * 18
        return message

    def drain():
        airframe = rig.autopilot.airframe
        if rig.autopilot.commander.armed:
            airframe.battery_fraction = max(airframe.battery_fraction - 0.02 / 30, 0.5)

    monkeypatch.setattr(streams.Streams, "_version", as_sitl)
    rig = Rig(short_plan, parameters={"SIM_BAT_MIN_PCT": 50.0})
    assert rig.run(until=drain)["outcome"] == "completed"


def test_a_low_battery_leaves_the_guard_against_frame_jumps_on(short_plan):
    route_m = legs.whole_route(Airways(short_plan.assignment), Track.of(short_plan)).position_m
    fence = {"GF_MAX_HOR_DIST": np.hypot(*route_m.T[:2]).max() + 4, "GF_ACTION": 0}
    rig = Rig(short_plan, "battery@9:0.2", "frame_reset@10:0,-20,0", parameters=fence)
    reason = rig.run()["reason"]
    assert "The battery fell" in reason and "The estimate jumped by 20 m" in reason


@pytest.mark.parametrize(
    ("faults", "mode"), [([], Mode.LAND), (["frame_reset@3:7,0,0"], Mode.RETURN)]
)
@pytest.mark.parametrize("has_begun", [False, True])
def test_an_abort_lets_a_landing_or_a_return_go_on(short_plan, faults, mode, has_begun):
    rig = Rig(short_plan, *faults)
    commander = rig.autopilot.commander
    rig.run(until=lambda: rig.bridge.phase == Phase.LANDING)
    rig.run(until=lambda: not has_begun or commander.mode == mode)
    before = len(rig.sent)
    abort(rig)
    assert f"left in {mode.name.title()}." in rig.run()["reason"]
    assert modes_commanded(rig, before) <= {mode.value}


@pytest.mark.parametrize("aborts", [1, 2])
def test_only_a_second_abort_stops_a_way_home_that_return_could_not_fly(aborts):
    rig = Rig(plan(load_scenario(None, WALL)), "planner_crash@25")
    rig.run(until=lambda: rig.bridge.phase == Phase.RETURN)
    for _ in range(aborts):
        rig.run_for(1)
        abort(rig)
    summary = rig.run()
    assert summary["outcome"] == "aborted"
    assert ("came home", "left in Hold. Return would cross")[aborts - 1] in summary["reason"]


def test_return_is_not_given_up_for_a_few_lost_commands(short_plan):
    rig = Rig(short_plan, parameters={"COM_OF_LOSS_T": 5.0})
    rig.run(until=lambda: rig.pass_s > 2)
    abort(rig)
    back_s = rig.wall_s + 2.5
    rig.uplink = lambda packet: rig.wall_s > back_s or packet[7] != 76 or packet[38:40] != b"\xb0\0"
    assert "left in Return" in rig.run()["reason"]


def test_a_link_that_comes_back_late_still_brings_a_return(short_plan):
    rig = Rig(short_plan)
    rig.run(until=lambda: not rig.autopilot.commander.landed)
    back_s = rig.wall_s + 20
    rig.uplink = rig.downlink = lambda _: rig.wall_s > back_s
    summary = rig.run()
    assert (summary["outcome"], "left in Return" in summary["reason"]) == ("link_lost", True)


@pytest.mark.parametrize("radio", [None, "8000,0.15,0"])
@pytest.mark.parametrize("after_s", [0, 0.1, 0.4])
def test_an_abort_just_after_arming_disarms(short_plan, radio, after_s):
    rig = Rig(short_plan, radio=radio)
    rig.run(until=lambda: rig.bridge._has_sent_arm)
    rig.run_for(after_s)
    abort(rig)
    assert rig.run()["reason"] == "Stopped. The vehicle is disarmed."
    arming = [each.param1 for each in rig.commands() if each.command == 400]
    assert (arming[0], arming[-1], rig.autopilot.commander.armed) == (1, 0, False)


@pytest.mark.parametrize("heartbeat_lag_s", [0, 0.5])
def test_px4_disarming_by_itself_before_lift_off_is_a_refusal(short_plan, heartbeat_lag_s):
    rig = Rig(short_plan, parameters={"COM_DISARM_PRFLT": 1.0})
    commander = rig.autopilot.commander
    rig.run(until=lambda: commander.mode == Mode.TAKEOFF)
    rig.run(until=lambda: not commander.armed)
    until_s = rig.wall_s + heartbeat_lag_s
    rig.downlink = lambda it: rig.wall_s > until_s or it[7] != mavlink.MAVLINK_MSG_ID_HEARTBEAT
    summary = rig.run()
    assert summary["outcome"] == "refused"
    assert "disarmed before it left the ground" in summary["reason"]
    assert "auto preflight disarming" in summary["reason"]


def test_a_reboot_in_flight_is_named_and_gets_no_command(short_plan):
    rig = Rig(short_plan)
    rig.run(until=lambda: rig.pass_s > 2)
    before = len(rig.sent)
    rig.autopilot.reboot()
    assert (rig.run()["outcome"], rig.commands(before)) == ("failsafe", [])


def cut(rig, for_s, *ways):
    back_s = rig.wall_s + for_s
    for way in ways or ("uplink", "downlink"):
        setattr(rig, way, lambda _: rig.wall_s > back_s)


@pytest.mark.parametrize("mode", [Mode.POSITION, Mode.HOLD])
def test_what_a_pilot_did_while_the_link_was_down_is_not_undone(short_plan, mode):
    rig = Rig(short_plan, may_arm=False)
    commander, airframe = rig.autopilot.commander, rig.autopilot.airframe
    rig.run(until=lambda: rig.bridge.phase == Phase.ARMING and commander.can_arm)
    commander.take_sticks(0)
    assert commander.select(Mode.POSITION) and commander.arm()
    rig.run(until=lambda: commander.take_sticks(0) or rig.bridge.phase == Phase.TAKEOFF)
    cut(rig, 15)
    commander.take_off(8)
    rig.run(until=lambda: commander.take_sticks(0) or airframe.position_m[2] < -6)
    commander.select(mode)
    summary = rig.run(until=lambda: commander.take_sticks(0))
    assert (summary["outcome"], commander.intended) == ("link_lost", mode)


def test_a_vehicle_that_did_not_hear_return_gets_it_again(short_plan):
    rig = Rig(short_plan)
    rig.run(until=lambda: not rig.autopilot.commander.landed)
    cut(rig, 12, "uplink")
    abort(rig)
    assert "left in Return" in rig.run()["reason"]


def test_another_stations_refusals_are_not_ours(short_plan):
    rig = Rig(short_plan)
    rig.run(until=lambda: rig.pass_s > 2)
    abort(rig)
    cut(rig, 0.5, "uplink")
    rig.run_for(0.3)
    for _ in range(3):
        rig.autopilot._mav.command_ack_send(176, mavlink.MAV_RESULT_DENIED, 0, 0, 255, 190)
    assert "left in Return" in rig.run()["reason"]


def test_a_dead_uplink_ends_the_pass_however_patient_the_vehicle(short_plan):
    rig = Rig(short_plan, parameters={"COM_OF_LOSS_T": 20.0})
    rig.run(until=lambda: rig.pass_s > 2)
    cut(rig, 8, "uplink")
    rig.run_for(3)
    assert rig.payload_w == 0
    assert "stopped hearing us" in (reason := rig.run()["reason"]) and "left in Return" in reason


def test_a_pilot_who_takes_over_after_touchdown_is_not_disarmed(short_plan):
    rig = Rig(short_plan, parameters={"COM_DISARM_LAND": 60.0})
    commander = rig.autopilot.commander
    rig.run(until=lambda: rig.bridge.phase == Phase.LANDING and commander.landed)
    commander.take_sticks(0)
    commander.select(Mode.POSITION)
    summary = rig.run(until=lambda: commander.take_sticks(0))
    assert (summary["outcome"], commander.armed) == ("pilot_takeover", True)


@pytest.mark.parametrize(("version", "gap_s"), [("1.17", 4.0), ("1.15", 3.5)])
def test_a_gap_across_the_touchdown_is_still_a_completed_flight(short_plan, version, gap_s):
    rig = Rig(short_plan, version=version)
    rig.run(until=lambda: rig.bridge.phase == Phase.LANDING and rig.autopilot.airframe.on_ground)
    back_s = rig.wall_s + gap_s
    late = mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE
    rig.downlink = lambda packet: rig.wall_s > back_s + 0.4 * (packet[7] == late)
    assert rig.run()["outcome"] == "completed"
