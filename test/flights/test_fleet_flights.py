"""A fleet on the fake clock. Distances are the simulator's own, and not the nodes'."""

import numpy as np
import pytest

from isarac_planner.flight.fleet.coordinator import FleetClock
from isarac_planner.flight.fleet.power import Demand, FleetPower
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import Phase
from isarac_planner.planning.failsafe_room import own_return_alt_m
from isarac_planner.scenario import load_scenario
from isarac_sim.navigator import Mode
from support.faulted_fleets import Flight, steer_towards, take_over
from support.fleet_rig import CLOSE, SPREAD, FleetRig, planned


def least_m(fleet):
    return min(fleet.closest_m.values())


def mode_of(fleet, name):
    return fleet.rigs[name].autopilot.commander.mode


def is_in_the_pass(fleet, seconds):
    return lambda: min(rig.pass_s for rig in fleet.rigs.values()) > seconds


def highest(plans):
    return max(plans, key=own_return_alt_m).vehicle


def test_the_others_take_the_ground_of_one_that_is_taken_over():
    scenario, plans = planned(SPREAD)
    fleet = FleetRig(scenario, plans, {"bravo": ["takeover@5"]}).run()
    assert fleet.outcomes == {
        "alpha": "completed",
        "bravo": "pilot_takeover",
        "charlie": "completed",
    }
    assert "of the ground of bravo" in fleet.events
    assert fleet.coverage() > 0.9
    assert least_m(fleet) >= 25
    assert fleet.node.closest.distance_m == pytest.approx(least_m(fleet), abs=3)
    assert 0.9 * 6000 < fleet.used_j <= 6000


def test_an_abort_of_all_brings_stacked_aircraft_home_apart():
    fleet = FleetRig(*planned(CLOSE))
    fleet.run(until=is_in_the_pass(fleet, 15))
    for rig in fleet.rigs.values():
        rig.bridge.stop("Stopped.")
    fleet.run()
    assert set(fleet.outcomes.values()) == {"aborted"}
    assert least_m(fleet) >= 25
    assert fleet.payload_w == 0
    for rig in fleet.rigs.values():
        rig.assert_home()


def test_both_get_out_of_the_way_of_a_pilot_who_flies_at_another():
    fleet = FleetRig(*planned(SPREAD))
    fleet.run(until=is_in_the_pass(fleet, 5))
    take_over(fleet.rigs["bravo"])
    sent = len(fleet.rigs["bravo"].sent)
    while fleet.outcomes["alpha"] is None:
        steer_towards(fleet, "bravo", fleet.true_m("alpha"))
        fleet.step()
    assert fleet.outcomes["alpha"] == "aborted"
    assert "bravo was closing in" in fleet.rigs["alpha"].bridge.sortie.reason
    until_s = fleet.wall_s + 10
    fleet.run(until=lambda: fleet.wall_s > until_s)
    assert mode_of(fleet, "alpha") in (Mode.HOLD, Mode.RETURN)
    assert mode_of(fleet, "charlie") == Mode.OFFBOARD
    assert fleet.rigs["bravo"].commands(since=sent) == []
    assert "alpha was too close to bravo" in fleet.events
    assert least_m(fleet) >= 25


@pytest.mark.parametrize(
    ("parameters", "off_home_m", "cause"),
    [
        ({"RTL_RETURN_ALT": 30.0}, 0, "this vehicle's own height over the others"),
        ({"RTL_MIN_DIST": 900.0}, 0, "Within RTL_MIN_DIST"),
        ({}, np.array([6, 0, 0]), "m east and 0.0 m north of its home_m"),
    ],
)
def test_preflight_refuses_a_vehicle_that_could_leave_its_space(parameters, off_home_m, cause):
    scenario, plans = planned(CLOSE)
    name = highest(plans)
    fleet = FleetRig(scenario, plans, None, {name: parameters}, {name: off_home_m})
    others = [each for each in fleet.rigs if each != name]
    fleet.run(until=lambda: any(map(fleet.is_aloft, others)))
    assert fleet.outcomes[name] == "refused"
    assert cause in fleet.rigs[name].bridge.sortie.reason
    assert not fleet.is_aloft(name)


def test_the_lowest_tier_may_not_return_through_those_above():
    scenario, plans = planned(CLOSE)
    name = min(plans, key=own_return_alt_m).vehicle
    fleet = FleetRig(scenario, plans, parameters={name: {"RTL_RETURN_ALT": 60.0}})
    fleet.run(until=lambda: fleet.outcomes[name])
    assert "others of the fleet pass overhead" in fleet.rigs[name].bridge.sortie.reason


def test_none_is_armed_without_the_fleets_node():
    fleet = FleetRig(*planned(SPREAD))
    fleet.order = lambda *_: None
    fleet.run(until=lambda: fleet.wall_s > 60)
    for rig in fleet.rigs.values():
        assert (rig.bridge.phase, rig.autopilot.commander.armed) == (Phase.PREFLIGHT, False)
        assert "the rest of the fleet" in rig.bridge.waiting_for


@pytest.mark.parametrize("seed", range(1, 13))
def test_random_faults_never_break_the_separation(seed):
    flight = Flight(seed).fly()
    assert flight.broken == [], flight.drawn


def test_the_power_meets_the_highest_floor_and_spends_the_rest_evenly():
    scenario = load_scenario(None, {"haps.energy_j": 1000, "haps.max_power_w": 80})
    snr_per_w = np.ones(80)
    high_w = np.zeros(80)
    high_w[2:4] = 70.0
    demands = [Demand(0, np.full(80, 5.0), snr_per_w, True), Demand(0, high_w, snr_per_w, True)]
    report = PayloadReport(0.0, 0.0, 80.0, 0.0, 1000.0)
    schedule = FleetPower(scenario, kept_j=0.0).due(demands, report, 0.0, 0.0)
    times_s = schedule.start_s + schedule.slot_s * np.arange(len(schedule.power_w))
    assert schedule.power_w[(times_s >= 1) & (times_s < 2)] == pytest.approx([70, 70])
    # About 800 J are left for the other 38 s.
    assert schedule.power_w[times_s >= 3] == pytest.approx(20.5, abs=1.5)
    saving = FleetPower(scenario, kept_j=1000.0).due(demands, report, 0.0, 0.0)
    assert set(saving.power_w) == {5, 70}


def test_the_fleets_clock_outlives_a_vehicle_and_follows_one_that_drifts():
    clock = FleetClock()
    for step in range(1, 1001):
        clock.observe("slow", 5000 + 0.19 * step)
        if step <= 500:
            clock.observe("fast", 30 + 0.2 * step)
    assert clock.now_s == pytest.approx(500 * 0.2 + 500 * 0.19, abs=1)
    assert clock.own_s("slow", clock.now_s) == pytest.approx(5190, abs=0.5)
