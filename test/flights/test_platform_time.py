"""The start window, the wait for it, and figures by where the platform really was."""

import json
import math
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Phase
from isarac_planner.model.reports import as_reported
from isarac_planner.planning import plan, save_plan
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.report.text.plans import window_rows
from isarac_planner.report.verdict import judge
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import load_results
from isarac_planner.scenario import load_scenario
from isarac_sim import carrier
from oracles.model import judge_plan
from oracles.survey import BASE, flown_share, imaged_share
from support.processes import LOW, finish, started, summary_of
from support.rig import Rig, changed, refusal

PERIOD_S = math.tau * 3000 / 30
EPOCH = datetime(2027, 3, 1, 9, 30, tzinfo=UTC)


@pytest.fixture(scope="module")
def survey():
    return plan(load_scenario(None, BASE | {"radar.look_side": "either"}))


@pytest.fixture(scope="module")
def steadfast(survey):
    return changed(
        survey, {"replanning": {"follow_transmitter": False, "fly_missed_ground": False}}
    )


def orbit(on_time_s=None, center_m=(0, 0), z_m=10_000, speed_mps=30):
    platform = carrier.orbit(center_m, 3000, z_m, speed_mps, 60)
    platform.on_time_s = on_time_s
    return platform


def test_a_survey_images_within_its_window_and_not_far_outside(survey):
    earliest_s, latest_s = json.loads(plan_to_json(survey))["start_window_s"]
    assert earliest_s < 0 < latest_s
    assert min(imaged_share([survey], late_s) for late_s in (earliest_s, latest_s)) >= 0.999
    assert max(imaged_share([survey], it) for it in (earliest_s - 40, latest_s + 40)) < 0.99


def test_a_single_pass_keeps_its_gain_within_its_window(default_plan):
    def gain_bps(late_s):
        document = json.loads(plan_to_json(default_plan))
        document["scenario"]["haps"]["start_angle_deg"] += 360 * late_s / PERIOD_S
        return judge_plan(document)[0]

    earliest_s, latest_s = default_plan.start_window_s
    assert -PERIOD_S / 4 < earliest_s < 0 < latest_s < PERIOD_S / 4
    assert gain_bps(latest_s) > default_plan.parked_sum_rate_bps > gain_bps(PERIOD_S / 2)


def test_under_a_platform_that_stands_still_any_time_will_do(isarac):
    status, output = isarac("plan", "--set=haps.speed_mps=0")
    assert (status, "any time" in output) == (0, True)
    assert json.loads(Path("plan.json").read_text())["start_window_s"] is None


def test_plan_export_and_report_give_the_window(survey, isarac):
    save_plan(changed(survey, {"haps.epoch_utc": EPOCH, "site.origin": [47, 8, 400]}), "plan.json")
    words = f"{survey.start_window_s[1]:.0f} s after"
    for output in (
        isarac("check", "plan.json")[1],
        isarac("export", "plan.json", "-o", "m.csv")[1],
    ):
        assert words in output and "UTC" in output
    assert isarac("report", "plan.json")[0] == 0
    assert words in Path("plan.html").read_text()


def test_the_next_window_is_whole_orbits_after_the_epoch(survey):
    tied = changed(survey, {"haps.epoch_utc": "2027-03-01 10:30:00+01:00"})
    opens = EPOCH + timedelta(seconds=6 * PERIOD_S + survey.start_window_s[0])
    rows = dict(window_rows(tied, EPOCH + timedelta(hours=1)))
    assert rows["next window"].startswith(f"{opens:%Y-%m-%d %H:%M:%S}")


@pytest.mark.parametrize(
    "text", ["2027-03-01T09:30:00Z", "2027-03-01 09:30", "2027-03-01 09:30 UTC"]
)
def test_an_epoch_as_people_write_it(text):
    assert load_scenario(None, {"haps.epoch_utc": text}).haps.epoch_utc == EPOCH


@pytest.mark.parametrize("value", ["09:30", "2027-03-01", 120, True, "noon"])
def test_an_epoch_needs_a_date_and_a_time(value):
    with pytest.raises(BadInputError, match="a date and a time"):
        load_scenario(None, {"haps.epoch_utc": value})


def test_a_plan_that_must_stand_waits_on_the_ground_for_the_platform(survey, steadfast):
    rig = Rig(steadfast, carrier=orbit(on_time_s=180))
    rig.run_for(100)
    assert (rig.commands(), "platform's window" in rig.bridge.waiting_for) == ([], True)
    summary = rig.run()
    earliest_s, latest_s = survey.start_window_s
    late_s = rig.bridge.sortie.pass_start_s - rig.carrier.on_time_s
    assert earliest_s / 2 - 0.01 <= late_s <= latest_s / 2
    assert summary["platform"]["late_s"] == pytest.approx(late_s, abs=0.1)
    assert (summary["broken_limits"], summary["coverage"] >= 0.99) == ([], True)


def test_without_reports_it_keeps_to_the_autopilots_utc(short_plan):
    # The autopilot's date is not this computer's.
    with mock.patch("time.time", return_value=EPOCH.timestamp() + 5 * PERIOD_S - 70):
        rig = Rig(changed(short_plan, {"haps.epoch_utc": EPOCH}))
    summary = rig.run()
    assert rig.bridge.sortie.pass_start_s == pytest.approx(70, abs=0.1)
    assert (summary["outcome"], summary["platform"]["is_reported"]) == ("completed", False)


@pytest.mark.parametrize(
    "changes",
    [{"on_time_s": 340}, {"center_m": (900, 0)}, {"z_m": 12_000}, {"speed_mps": -30}],
)
@pytest.mark.quick_cases(2)
def test_a_platform_that_is_elsewhere_is_planned_for_again_at_once(survey, changes, tmp_path):
    rig = Rig(survey, carrier=orbit(**{"on_time_s": 40} | changes))
    summary = rig.run()
    start_s = rig.bridge.sortie.pass_start_s
    assert (summary["outcome"], summary["broken_limits"], start_s < 90) == ("completed", [], True)
    assert any("planned again" in warning for warning in summary["warnings"])
    run = RunFolder.create(survey.assignment, tmp_path)
    run.save(rig.record)
    assert flown_share([run.path], lambda time_s: rig.carrier.state(start_s + time_s)) >= 0.98
    assert judge(load_results(run.path)).broken == []


def test_a_single_pass_starts_the_other_way_rather_than_look_at_the_platform(short_plan):
    rig = Rig(short_plan, carrier=orbit(40, center_m=(0, -9000)))
    summary = rig.run()
    assert (summary["outcome"], summary["broken_limits"]) == ("completed", [])
    assert rig.record.plans[0].start.velocity_mps[0] < 0


def test_a_vehicle_that_is_armed_long_before_its_window_is_not_flown(short_plan):
    steadfast = changed(short_plan, {"replanning.follow_transmitter": False})
    rig = Rig(steadfast, may_arm=False, carrier=orbit(300))
    rig.run(until=lambda: "window" in rig.bridge.waiting_for)
    rig.autopilot.commander.armed = True
    assert "before the platform's window" in refusal(rig)


def test_a_take_off_that_misses_the_window_says_so(short_plan):
    rig = Rig(changed(short_plan, {"replanning.follow_transmitter": False}), carrier=orbit(45))
    rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    rig.carrier.on_time_s -= 200
    assert any("missed the platform's window" in each for each in rig.run()["warnings"])


def test_the_flown_figures_use_where_the_platform_was(survey, steadfast, tmp_path):
    late_s = survey.start_window_s[1] + 60
    rig = Rig(steadfast, f"platform_ahead@-5:{late_s}", carrier=orbit())
    summary = rig.run()
    assert "C5" in [each["limit"] for each in summary["broken_limits"]]
    assert summary["coverage"] <= imaged_share([survey], late_s) + 0.02 < 0.95
    run = RunFolder.create(survey.assignment, tmp_path)
    run.save(rig.record)
    verdict = judge(load_results(run.path))
    assert "C5" in [limit.name for limit, _ in verdict.broken]
    assert f"{late_s:.0f} s late" in dict(verdict.platform)["platform"]
    run.platform.unlink()
    assert "platform.csv is missing" in load_results(run.path).gaps[0]


def test_between_sparse_reports_the_platform_goes_on_circling(default_plan):
    states = [orbit(-100).state(time_s) for time_s in (0.0, 300.0)]
    positions_m, velocities_mps = map(np.array, zip(*states, strict=True))
    found = as_reported(default_plan.scenario, np.array([0.0, 300]), positions_m, velocities_mps[1])
    for time_s in (150.0, 500.0):
        position_m, velocity_mps = orbit(-100).state(time_s)
        assert found.transmitter.position_m(np.array(time_s)) == pytest.approx(position_m, abs=1)
        assert found.transmitter.velocity_mps(np.array(time_s)) == pytest.approx(
            velocity_mps, abs=0.01
        )


def test_a_survey_is_replanned_in_flight_for_a_platform_that_leaps_ahead(survey):
    late_s = survey.start_window_s[1] + 60
    summary = Rig(survey, f"platform_ahead@5:{late_s}", carrier=orbit()).run()
    assert (summary["outcome"], summary["coverage"] >= 0.98) == ("completed", True)


@pytest.mark.processes
@pytest.mark.alone
@pytest.mark.quick_cases(0)
def test_the_nodes_plan_again_for_a_platform_that_is_far_from_its_start(tmp_path):
    epoch = datetime.now(UTC) + timedelta(seconds=300)
    arguments = *LOW, f"--set=haps.epoch_utc={epoch.isoformat()}", "--speedup=8"
    with started("fly", "--out", tmp_path, *arguments) as process:
        status, output = finish(process)
    assert (status, "planned again" in output) == (0, True), output
    earliest_s, latest_s = json.loads((tmp_path / "plan.json").read_text())["start_window_s"]
    assert earliest_s < summary_of(tmp_path)["platform"]["late_s"] < latest_s
