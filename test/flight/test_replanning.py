"""The planner's watch over the pass, on a fake clock."""

import numpy as np
import pytest

from isarac_planner.flight.state import Phase
from isarac_planner.planning import SolverError, plan
from isarac_planner.scenario import load_scenario
from support.rig import Rig, changed

PUSH = "push@10:8,0,0"


def fly_the_pass(rig):
    summary = rig.run(until=lambda: rig.pass_s > 31)
    assert (rig.bridge.phase, summary["slots_flown"]) == (Phase.RETURN, 60)
    return summary


def results(summary):
    return [attempt["result"] for attempt in summary["replan_attempts"]]


def test_a_push_is_met_by_a_replan_and_the_setpoints_do_not_jump(default_plan):
    rig = Rig(default_plan, PUSH)
    summary = fly_the_pass(rig)
    assert results(summary) == ["adopted"]
    assert 11 < summary["replan_times_s"][0] <= 12.5
    assert summary["gain_share"] > 0.97
    # The new plan starts where the vehicle was carried to, and the vehicle follows it.
    rows, new = rig.record.rows(), rig.record.plans[1]
    assert np.linalg.norm(new.start.position_m - default_plan.position_m[new.start.slot - 1]) > 1.5
    assert np.linalg.norm(rows[new.start.slot :, 1:4] - new.position_m, axis=1).max() < 3
    sent = rig.messages("SET_POSITION_TARGET_LOCAL_NED")
    step_s = np.diff([each.time_boot_ms / 1000 for each in sent])[:, None]
    position, velocity = (
        np.array([[getattr(each, v + axis) for axis in "xyz"] for each in sent]) for v in ("", "v")
    )
    assert np.abs(np.diff(position, axis=0) - velocity[1:] * step_s).max() < 0.02
    assert np.abs(np.diff(velocity, axis=0)).max() < 0.5


def test_many_replans_do_not_eat_the_energy_margin(default_plan):
    summary = fly_the_pass(Rig(changed(default_plan, {"replanning.position_error_m": 0.5})))
    assert summary["replans"] >= 3
    assert summary["uav_energy_j"] <= 0.98 * 3000


def test_a_brief_error_is_left_to_the_autopilot(default_plan):
    assert results(fly_the_pass(Rig(default_plan, "push@10:3,0,0", "wind@15:0,4,0"))) == []


@pytest.mark.parametrize("trouble", ["failed", "late"])
def test_the_last_good_plan_flies_on(default_plan, trouble):
    def break_down(request):
        raise SolverError("no")

    rig = Rig(default_plan, PUSH)
    if trouble == "failed":
        rig.solve = break_down
    else:
        rig.solve_s = 6.0
    summary = fly_the_pass(rig)
    assert set(results(summary)) == {trouble}
    assert summary["replans"] == 0
    assert rig.record.rows()[-1, 1:4] == pytest.approx(default_plan.position_m[-1], abs=1.5)


def test_power_is_shared_out_again_from_what_the_payload_reports(default_plan):
    rig = Rig(default_plan)
    rig.payload.max_power_w, rig.payload.energy_j = 45.0, 1200.0
    summary = fly_the_pass(rig)
    assert (summary["broken_limits"], results(summary)) == ([], [])
    assert rig.record.rows()[-5:, 7] == pytest.approx(45)  # the best slots are last, and still fed
    assert summary["haps_energy_j"] == pytest.approx(1200, abs=0.1)


def test_power_follows_the_observed_geometry():
    on_the_floor = {
        "radar.min_snr_db": 50,
        "replanning.position_error_m": 50,
        "replanning.velocity_error_mps": 50,
    }
    first = plan(load_scenario(None, on_the_floor))
    calm, lifted = Rig(first), Rig(first, "push@1:0,0,6")
    for rig in (calm, lifted):
        rig.run(until=lambda rig=rig: rig.pass_s > 4)
    assert lifted.record.rows()[3:6, 7].sum() > 1.05 * calm.record.rows()[3:6, 7].sum()


def test_it_replans_lower_when_the_platform_runs_short(default_plan):
    rig = Rig(default_plan)
    rig.payload.energy_j = 300.0
    summary = fly_the_pass(rig)
    assert "the platform needs" in summary["replan_attempts"][0]["cause"]
    assert summary["broken_limits"] == []
    assert rig.record.rows()[-1, 3] < default_plan.position_m[-1, 2] - 15


def test_it_replans_when_the_uav_runs_short():
    deaf = {"replanning.position_error_m": 50, "replanning.velocity_error_mps": 50}
    rig = Rig(plan(load_scenario(None, deaf)), "push@3:0,0,-14")  # it must climb those metres again
    summary = fly_the_pass(rig)
    assert "the UAV needs" in summary["replan_attempts"][0]["cause"]
    assert summary["uav_energy_j"] <= 3000


@pytest.mark.parametrize("push", ["25,0,0", "0,-40,0", "0,0,15", "-20,10,-10"])
def test_a_large_push_settles_within_a_few_replans(default_plan, push):
    rig = Rig(default_plan, f"push@8:{push}")
    summary = fly_the_pass(rig)
    assert 1 <= summary["replans"] <= len(summary["replan_attempts"]) <= 5
    assert max(np.hypot(*each.start.velocity_mps[:2]) for each in rig.record.plans) < 12.5
    assert rig.record.rows()[-1, 1:4] == pytest.approx(rig.record.plans[-1].position_m[-1], abs=2)


def test_a_slow_solver_is_given_more_time(default_plan):
    rig = Rig(default_plan, PUSH)
    rig.solve_s = 1.8
    assert results(fly_the_pass(rig)) == ["late", "adopted"]
