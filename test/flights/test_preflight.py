"""What the bridge checks before it arms, against the simulator on a fake clock."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pymavlink.dialects.v20 import development as mavlink

from isarac_planner.flight.state import Outcome, Phase
from isarac_planner.route.airways import Airways
from isarac_planner.route.legs import whole_route
from isarac_planner.route.track import Track
from isarac_sim.globe import Globe
from isarac_sim.storage import FENCE, RALLY, Item
from support.rig import Rig, changed, decode, refusal

ORIGIN = [-33.9, 151.2, 488]


def fence(rig, command, size, *points_ned_m):
    storage = rig.autopilot.commander.storage
    places = (storage.globe.geodetic([*each, 0])[:2] for each in points_ned_m)
    items = [Item(command, 5, (size, 0, 0, 0), *place, 0) for place in places]
    storage.store(FENCE, items, np.zeros(3))


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        (
            {"MPC_XY_VEL_MAX": 8.0},
            "MPC_XY_VEL_MAX is 8 m/s; lower uav.dynamics.max_ground_speed_mps",
        ),
        ({"MPC_Z_VEL_MAX_UP": 2.0}, "uav.dynamics.max_climb_mps"),
        ({"MPC_Z_VEL_MAX_DN": 1.0}, "uav.dynamics.max_descent_mps"),  # only on the way home
        ({"GF_MAX_HOR_DIST": 150.0}, "outside GF_MAX_HOR_DIST (150 m from home)"),
        ({"GF_MAX_VER_DIST": 50.0}, "GF_MAX_VER_DIST is 50 m"),
        ({"COM_OBL_RC_ACT": 2}, "hands the throttle to the stick"),
        ({"COM_OBL_RC_ACT": 8}, "no action that we know"),
        ({"RTL_TYPE": 2}, "cannot tell where Return would go"),
        ({"GF_MAX_VER_DIST": 100.0, "RTL_RETURN_ALT": 110.0}, "Set RTL_RETURN_ALT to 98"),
        ({"COM_OBL_RC_ACT": 6}, "stops the motors"),
        ({"COM_TAKEOFF_ACT": 1}, "starts the stored mission"),
        ({"BAT1_CAPACITY": 300.0}, "with its way home"),  # five times what the pass takes
    ],
)
def test_a_plan_beyond_the_vehicles_own_limits(default_plan, parameters, words):
    assert words in refusal(Rig(default_plan, parameters=parameters))


def test_the_reserve_comes_on_top_of_the_sortie(default_plan):
    rig = Rig(default_plan)
    rig.autopilot.airframe.battery_fraction = 0.3
    assert "keeps 25% in reserve" in refusal(rig)
    assert "battery" in refusal(Rig(changed(default_plan, {"uav.battery_j": 15_000})))


def test_an_uploaded_fence_is_held_against_the_run_in_too(default_plan):
    rig = Rig(default_plan)
    fence(rig, 5004, 4, (0, -15))
    assert "inside shape 1 of the vehicle's fence, a keep-out" in refusal(rig)
    rig = Rig(default_plan)
    fence(rig, 5001, 4, (-50, -50), (-50, 200), (100, 200), (100, -50))
    assert "outside shape 1" in refusal(rig)


def test_a_replan_through_the_vehicles_fence_is_declined(default_plan):
    rig = Rig(default_plan)
    east_m, north_m, _ = default_plan.position_m[40]
    fence(rig, 5004, 3, (north_m, east_m - 20))
    rig.run(until=lambda: rig.pass_s > 5)
    good = Track.of(replace(default_plan, path=default_plan.path.after(12)))
    assert not rig.bridge.offer(1, replace(good, position_m=good.position_m - [20, 0, 0]))
    assert rig.bridge.offer(1, good)


def test_a_frame_reset_larger_than_the_room_to_the_fence_ends_the_sortie(short_plan):
    reach_m = np.hypot(
        *whole_route(Airways(short_plan.assignment), Track.of(short_plan)).position_m.T[:2]
    ).max()
    rig = Rig(short_plan, "frame_reset@2:7,0,0", parameters={"GF_MAX_HOR_DIST": reach_m + 4})
    assert "The estimate jumped by 7 m" in rig.run()["reason"]
    assert rig.autopilot.commander.mode.name == "RETURN"


def test_a_plan_anchored_far_away(short_plan):
    assert "from site.origin" in refusal(Rig(changed(short_plan, {"site.origin": ORIGIN})))
    antipode = [-47.397742, 8.545594 - 180, 489]
    assert "from site.origin" in refusal(Rig(changed(short_plan, {"site.origin": antipode})))


def test_with_an_origin_the_plan_stays_put_and_the_vehicle_lands_where_it_stood(short_plan):
    first = changed(short_plan, {"site.origin": ORIGIN})
    rig = Rig(first, globe=Globe(*ORIGIN), ground_ned_m=(30, -20, -4))
    rig.run(until=lambda: rig.pass_s >= 0)
    assert rig.autopilot.airframe.position_m == pytest.approx([0, 0, -10], abs=1.5)
    assert rig.run()["outcome"] == "completed"
    rig.assert_home()


def test_a_simulator_lists_once_what_to_set_and_nothing_is_changed(real_plan):
    rig = Rig(real_plan, may_arm=False, parameters={"BAT1_CAPACITY": 5000.0})
    rig.run(until=lambda: rig.bridge.phase == Phase.ARMING)
    (note,) = rig.record.summary().stored()["warnings"]
    assert note.startswith("A real aircraft would be refused.")
    assert re.findall(r"(\w+) is \d, .*? Set it to (\d)", note) == [
        ("COM_OBL_RC_ACT", "3"),
        ("COM_RC_OVERRIDE", "3"),
    ]
    rig.autopilot.parameters.update(COM_OBL_RC_ACT=5, COM_RC_OVERRIDE=3)
    rig.run_for(8)
    assert rig.record.summary().stored()["warnings"] == ()
    rig.autopilot.parameters["MPC_XY_VEL_MAX"] = 5.0  # while it waits for the operator
    assert "MPC_XY_VEL_MAX" in refusal(rig)
    assert rig.messages("PARAM_SET") == rig.messages("MISSION_COUNT") == []


def test_what_it_could_not_check_is_said(short_plan):
    doubtful = {"BAT1_CAPACITY": -1.0, "RTL_LAND_DELAY": -1.0, "RTL_RETURN_ALT": 60.0}
    rig = Rig(short_plan, parameters=doubtful)
    rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    warnings = " ".join(rig.record.summary().stored()["warnings"])
    assert "never lands" in warnings
    assert "would fly 60 m over the ground, and uav.max_altitude_m is 12 m" in warnings
    assert "Set uav.battery_j" in warnings


def rally(rig, north_m, east_m, frame=6, altitude_m=0):
    storage = rig.autopilot.commander.storage
    place = storage.globe.geodetic([north_m, east_m, 0])[:2]
    storage.items[RALLY].append(Item(5100, frame, (0, 0, 0, 0), *place, altitude_m))


def test_it_says_where_return_really_goes(default_plan):
    rig = Rig(default_plan)
    east_m, north_m, _ = default_plan.position_m[-1]
    rally(rig, -500, -500)
    rally(rig, north_m + 30, east_m)
    summary = rig.run(until=lambda: rig.pass_s > 25)
    assert any("to home or rally point 2 (" in each for each in summary["warnings"])
    rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
    assert "From there Return goes to rally point 2" in rig.run()["reason"]
    rig.run_for(40)
    assert rig.autopilot.airframe.position_m[:2] == pytest.approx([north_m + 30, east_m], abs=3)


@pytest.mark.parametrize(("frame", "altitude_m"), [(6, 80), (5, 489 + 80)])
def test_a_rally_point_on_a_hill_lifts_return_through_the_ceiling(default_plan, frame, altitude_m):
    rig = Rig(default_plan, parameters={"GF_MAX_VER_DIST": 100.0})
    rally(rig, 250, 150, frame, altitude_m)
    assert "Return would climb to 110 m" in refusal(rig)


def test_return_is_not_commanded_to_a_rally_point_beyond_a_fence(default_plan):
    rig = Rig(default_plan)
    east_m, north_m, _ = default_plan.position_m[-1]
    fence(rig, 5004, 25, (north_m + 90, east_m))
    rally(rig, north_m + 130, east_m)
    summary = rig.run(until=lambda: rig.pass_s > 28)
    assert any("Return would cross shape 1" in each for each in summary["warnings"])
    rig.bridge.sortie.give_up(Outcome.ABORTED, "Stopped.")
    assert "left in Hold" in rig.run()["reason"]


@pytest.mark.parametrize("latitude_deg", [0, 70])
def test_without_an_origin_a_far_fence_lies_where_the_vehicle_has_it(short_plan, latitude_deg):
    rig = Rig(short_plan, globe=Globe(latitude_deg, 8, 0))
    corners_ned_m = [(-2000, -2000), (-2000, 2000), (2000, 2000), (2000, -2000)]
    fence(rig, 5001, 4, *corners_ned_m)
    rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    sortie = rig.bridge.sortie
    (zone,) = sortie.navigator.airways.zones
    flown_to_m = [sortie.anchor.to_autopilot_m(np.r_[each, 0])[[1, 0]] for each in zone.corners_m]
    assert np.array(flown_to_m) == pytest.approx(np.array(corners_ned_m), abs=0.1)


def second_vehicle(rig):
    beat = mavlink.MAVLink_heartbeat_message(2, 12, 29, 0, 3, 3)
    rig.client.receive(beat.pack(mavlink.MAVLink(None, 9, 1)))
    return rig


def test_of_two_vehicles_one_must_be_chosen(short_plan):
    rig = second_vehicle(Rig(short_plan))
    assert "system 1, system 9" in refusal(rig)
    assert "System 4 was not heard" in refusal(second_vehicle(Rig(short_plan, system_id=4)))
    rig = second_vehicle(Rig(short_plan, system_id=1))
    assert rig.run()["outcome"] == "completed"
    assert {getattr(each, "target_system", 1) for each in decode(rig.sent)} == {1}
