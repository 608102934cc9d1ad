"""What refuses a vehicle that shows no sign of simulation, and what a simulated one only lists."""

import re

import numpy as np
import pytest
import shapely

from isarac_planner.flight.control.objections import cures, param_set_lines
from isarac_planner.flight.state import Phase
from isarac_planner.installation import share_path
from isarac_planner.planning import plan
from isarac_planner.scenario import load_scenario
from isarac_sim import versions
from isarac_sim.autopilot import Autopilot
from isarac_sim.globe import Globe
from support.fleet_rig import CLOSE, planned
from support.rig import (
    AS_THE_CHECKLIST_SAYS,
    FOR_AN_AIRCRAFT,
    SITL,
    RealAutopilot,
    Rig,
    changed,
    refusal,
)
from support.station import examined, refusals

MAST = {"center_m": [50, 60], "radius_m": 12}
BEYOND_THE_MAST = FOR_AN_AIRCRAFT | {
    "site.origin": SITL,
    "site.keep_out": [MAST],
    "uav.start_position_m": [90, 120, 30],
    "mission.duration_s": 8,
    "radar.range_resolution_m": 5,
}


def aircraft(first, *faults, version="1.17", **parameters):
    parameters = AS_THE_CHECKLIST_SAYS | parameters
    return Rig(first, *faults, is_real=True, version=version, parameters=parameters)


def takes_off(rig):
    rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    return rig.bridge.phase == Phase.TAKEOFF


def test_the_default_mission_flies_on_a_stock_simulator_and_on_no_aircraft(default_plan):
    rig = Rig(default_plan)
    assert takes_off(rig)
    (note,) = rig.record.summary().stored()["warnings"]
    reason = refusal(Rig(default_plan, is_real=True))
    assert note == f"A real aircraft would be refused. {reason}"
    for cause in ("uav.aircraft is not given", "site.terrain is not given", "COM_OBL_RC_ACT is 0"):
        assert cause in reason


def test_the_x500_that_stands_in_is_no_real_aircraft(tmp_path):
    (tmp_path / "job.yaml").write_text("site: {terrain: level}")
    assert "energy is that of an X500" in refusal(
        aircraft(plan(load_scenario(tmp_path / "job.yaml")))
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("COM_OBL_RC_ACT", 0),
        ("COM_OBL_RC_ACT", 4),
        ("NAV_RCL_ACT", 3),
        ("NAV_DLL_ACT", 5),
        ("COM_RCL_EXCEPT", 4),
        ("GF_ACTION", 1),
        ("COM_LOW_BAT_ACT", 0),
        ("COM_RC_OVERRIDE", 1),
        ("COM_RC_IN_MODE", 4),
        ("EKF2_HGT_REF", 2),
        ("MPC_ACC_HOR", 1.0),
        ("RTL_LAND_DELAY", -1.0),
        ("RTL_RETURN_ALT", 150.0),
    ],
)
def test_an_unsafe_setting_is_refused_with_a_cure_that_works(real_plan, name, value):
    wrong = AS_THE_CHECKLIST_SAYS | {name: value}
    findings, _ = examined(real_plan, RealAutopilot(parameters=wrong))
    assert ([name in each for each in refusals(findings)], [*cures(findings.objections)]) == (
        [True],
        [name],
    )
    findings, _ = examined(real_plan, RealAutopilot(parameters=wrong | cures(findings.objections)))
    assert findings.objections == []


@pytest.mark.parametrize("version", versions.KNOWN)
def test_doctors_lines_are_all_that_a_stock_aircraft_needs(real_plan, version):
    stock = {"BAT1_CAPACITY": 5000.0, "COM_LOW_BAT_ACT": 0}
    findings, _ = examined(real_plan, RealAutopilot(parameters=stock, version=version))
    lines = param_set_lines(findings.objections)
    typed = {name: int(value) for _, _, name, value in map(str.split, lines)}
    assert "param set COM_LOW_BAT_ACT 3" in lines
    assert takes_off(Rig(real_plan, is_real=True, version=version, parameters=stock | typed))


def test_an_aircraft_without_its_pilots_radio(real_plan):
    rig = aircraft(real_plan)
    rig.step()
    rig.autopilot.has_rc = False
    assert "remote control" in refusal(rig)


def test_an_aircraft_whose_battery_is_of_no_known_size():
    keys = FOR_AN_AIRCRAFT | {"uav.aircraft": {"mass_kg": 2, "hover_w": 250}}
    rig = aircraft(plan(load_scenario(None, keys)), BAT1_CAPACITY=-1.0)
    assert "The battery's size is unknown" in refusal(rig)


def test_a_real_payload_needs_to_be_timed(real_plan):
    options = {"is_real": True, "has_real_payload": True, "parameters": AS_THE_CHECKLIST_SAYS}
    assert "haps.epoch_utc" in refusal(Rig(real_plan, **options))
    timed = Rig(changed(real_plan, {"haps.epoch_utc": "2027-01-01T00:00:00Z"}), **options)
    assert timed.run(until=lambda: timed.wall_s > 15)["outcome"] is None


def nearest_to_the_mast_m(rig):
    """From the start of the pass, for longer than Return would take."""
    rig.run(until=lambda: rig.pass_s > 0)
    track_m = []
    for _ in range(3000):
        rig.step()
        track_m.append(rig.autopilot.airframe.position_m[[1, 0]])
    return np.hypot(*(np.array(track_m) - MAST["center_m"]).T).min() - MAST["radius_m"]


def test_where_return_would_cross_a_zone_every_failsafe_must_hold():
    first = plan(load_scenario(None, BEYOND_THE_MAST))
    assert "every failsafe must Hold" in refusal(aircraft(first))
    assert "use v1.15 or later" in refusal(aircraft(first, version="1.14"))
    lost = "link_loss@0.5:200"
    assert nearest_to_the_mast_m(Rig(first, lost, parameters=AS_THE_CHECKLIST_SAYS)) < 0
    findings, _ = examined(first, RealAutopilot(parameters=AS_THE_CHECKLIST_SAYS))
    rig = aircraft(first, lost, **cures(findings.objections))
    assert (nearest_to_the_mast_m(rig) > 20, rig.record.summary().stored()["outcome"]) == (
        True,
        "link_lost",
    )


def test_the_flood_is_planned_so_that_return_misses_its_helipad():
    first = plan(load_scenario(share_path("config/flood_survey.yaml")))
    ways_home = shapely.linestrings([[each[:2], [0, 0]] for each in first.position_m])
    assert shapely.distance(ways_home, shapely.Point(215, 150)).min() > 25
    assert takes_off(aircraft(first))


@pytest.mark.parametrize(("higher_m", "is_refused"), [(0, False), (20, True), (-20, True)])
def test_a_fleets_vehicle_must_stand_at_the_height_of_its_tier(higher_m, is_refused):
    first = planned(CLOSE)[1][0]
    east_m, north_m = first.assignment.world.takeoff_m
    globe = Globe(*SITL[:2], SITL[2] + higher_m)
    findings, _ = examined(first, Autopilot(globe=globe, ground_ned_m=(north_m, east_m, 0)))
    words = "stands 20.0 m (above|below) the 489 m of site.origin"
    assert bool(re.search(words, " ".join(refusals(findings)))) == is_refused
