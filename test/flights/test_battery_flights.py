"""An aircraft's battery in flight: preflight, the forecast, and the record. On a fake clock."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from isarac_planner.calibration import calibrate
from isarac_planner.cli.sim_vehicles import _aircraft_parameters, _power_curve
from isarac_planner.flight.control.battery import BatteryWatch
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.state import Phase
from isarac_planner.installation import share_path
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import plan
from isarac_planner.report.page import write_report
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Motion
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import load_results
from isarac_planner.scenario import load_scenario
from isarac_sim import streams
from isarac_sim.globe import Globe
from support.rig import Rig, changed, refusal

LOW = {
    "uav.aircraft": "x500",
    "uav.min_altitude_m": 3,
    "uav.max_altitude_m": 12,
    "uav.start_position_m": [0, 0, 6],
    "mission.duration_s": 10,
}
STRIPS = {
    "uav.aircraft": "matrice100_measured",
    "survey.area": {"polygon_m": [[30, 20], [150, 20], [150, 120], [30, 120]]},
    "uav.max_altitude_m": 35,
    "radar": {"range_resolution_m": 8, "azimuth_resolution_m": 3},
    "haps.energy_j": 50_000,
}


def rig_for(first, *faults, drain=1.0, height_m=None):
    """The simulator as the plan's aircraft, at its site."""
    uav = first.scenario.uav
    rig = Rig(
        first,
        *faults,
        power_curve=_power_curve(uav),
        parameters=_aircraft_parameters(uav),
        globe=Globe(amsl_m=uav.site_height_m if height_m is None else height_m),
    )
    rig.autopilot.airframe.drain_factor = drain
    return rig


@pytest.fixture(scope="module")
def low_plan():
    return plan(load_scenario(None, LOW))


def tightened(first):
    """The same sortie, on the smallest battery with which preflight passes it."""
    battery_j = 1.005 * first.sortie.energy_j * first.assignment.energy_factor / 0.75
    return changed(first, {"uav.battery_j": battery_j})


@pytest.fixture(scope="module")
def tight_survey():
    return tightened(plan(load_scenario(None, STRIPS)))


def test_a_run_records_both_energies_and_can_be_calibrated_on(low_plan, tmp_path):
    rig = rig_for(low_plan, "drain@-60:1.2")
    battery = rig.run()["battery"]
    taken_j = (1 - rig.autopilot.airframe.battery_fraction) * 74 * 3600
    assert battery["measured_j"] == pytest.approx(taken_j, rel=0.01)
    assert battery["measured_j"] / battery["modelled_j"] == pytest.approx(1.2, abs=0.07)
    assert battery["flight_s"] / 60 == pytest.approx(low_plan.sortie.flight_min, rel=0.2)
    run = RunFolder.create(low_plan.assignment, tmp_path / "run")
    run.save(rig.record)
    rows = load_results(run.path).battery
    assert rows[-1, 2:] == pytest.approx([battery["measured_j"], battery["modelled_j"]], rel=0.02)
    page = write_report(run.path).read_text()
    assert f"{taken_j / 3600:.1f} Wh measured" in page and "measured energy beside" in page
    run.tlog.write_bytes(b"".join(struct.pack(">Q", 1) + packet for packet in rig.log))
    found = calibrate([run.path], 2.0).aircraft
    assert found.hover_w == pytest.approx(1.2 * 74 * 60 / 18, rel=0.07)
    assert found.trust.simulated


def test_without_a_current_nothing_is_called_measured(low_plan, monkeypatch, tmp_path):
    charge = streams.Streams._charge
    monkeypatch.setattr(streams.Streams, "_charge", lambda it: (charge(it)[0], -100, charge(it)[2]))
    rig = rig_for(low_plan)
    summary = rig.run()
    assert (summary["outcome"], summary["battery"]["measured_j"]) == ("completed", None)
    run = RunFolder.create(low_plan.assignment, tmp_path)
    run.save(rig.record)
    assert "none measured" in write_report(run.path).read_text()


def test_preflight_allows_for_the_error_and_for_thin_air(low_plan):
    tight = tightened(low_plan)
    rig = rig_for(tight)
    rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    assert rig.autopilot.commander.armed
    assert "sortie.confidence" in refusal(rig_for(changed(tight, {"sortie.confidence": 0.999})))
    assert "stands 2000 m above the sea" in refusal(rig_for(tight, height_m=2000))


def test_a_smaller_pack_on_the_vehicle_is_warned_of(low_plan):
    rig = Rig(low_plan, globe=Globe(amsl_m=0))
    rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    assert any("74 Wh" in each and "50 Wh" in each for each in rig.bridge.status().warnings)


@pytest.mark.parametrize(("drain", "outcome"), [(1.3, "low_battery"), (1.0, "completed")])
def test_a_faster_drain_ends_a_survey_between_two_legs(tight_survey, drain, outcome):
    rig = rig_for(tight_survey, drain=drain)
    summary = rig.run()
    assert summary["outcome"] == outcome, summary["reason"]
    assert not tight_survey.path.imaging[summary["slots_flown"] - 1]
    assert summary["coverage"] > 0.3
    assert ("faster than modelled" in summary["reason"]) == (drain > 1)
    assert rig.autopilot.airframe.battery_fraction > 0.25
    rig.assert_home()


@pytest.mark.parametrize("aircraft", ["matrice100", "matrice100_measured"])
@pytest.mark.parametrize("is_tight", [False, True])
def test_the_flood_survey_on_a_battery_that_drains_15_percent_faster(aircraft, is_tight):
    first = plan(load_scenario(share_path("config/flood_survey.yaml"), {"uav.aircraft": aircraft}))
    rig = rig_for(tightened(first) if is_tight else first, drain=1.15)
    print(rig.run(limit_s=1200)["reason"], rig.autopilot.airframe.battery_fraction)
    assert rig.autopilot.airframe.battery_fraction > 0.25
    rig.assert_home()


def test_the_current_shows_a_drain_that_a_stuck_gauge_hides():
    airways = Airways(Assignment.of(load_scenario(None, {"uav.aircraft": "x500"})))
    far = Motion(0.0, np.array([1500.0, 0, 30]), np.zeros(3))
    used = []
    for power_w in (74 * 60 / 18, 1.5 * 74 * 60 / 18):
        watch = BatteryWatch(airways, Setup({}, []))
        for second in range(600):
            watch.observe(replace(far, time_s=float(second)), 0.9, power_w)
        used.append(0.9 - watch.landing_charge(far, 0.9, 8))
    assert used[1] / used[0] == pytest.approx(1.5, abs=0.03)
