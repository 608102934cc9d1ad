"""What is flown or exported is what was checked: the stored plan, whole, and every trajectory."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from isarac_planner.flight.state import Phase
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path as FlownPath
from isarac_planner.planning import Plan, plan, save_plan
from isarac_planner.planning.reuse import stored_plan
from isarac_planner.route.track import Track
from isarac_planner.scenario import BadInputError, load_scenario
from support.processes import finish, flown_rows, started, summary_of
from support.rig import FOR_AN_AIRCRAFT, SITL, Rig, changed

FIELD = FOR_AN_AIRCRAFT | {
    "site.origin": SITL,
    "survey.area": [[30, 30], [130, 30], [130, 70], [30, 70]],
    "haps.energy_j": 30_000,
}


@pytest.fixture(scope="module")
def survey():
    return plan(load_scenario(None, FIELD))


def edited(solved, edit):
    save_plan(solved, "plan.json")
    document = json.loads(Path("plan.json").read_text())
    edit(document)
    Path("plan.json").write_text(json.dumps(document))


def image_nothing(document):
    document["slots"]["imaging"] = [False] * len(document["slots"]["imaging"])


def widen_the_area(document):
    document["scenario"]["survey"]["area"]["polygon_m"][2][1] += 300


def shrink_the_battery(document):
    document["scenario"]["uav"]["battery_j"] = 20_000


def dim_the_platform(document):
    document["slots"]["power_w"] = [each / 1000 for each in document["slots"]["power_w"]]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (image_nothing, "images none of survey.area"),
        (widen_the_area, "survey.min_coverage is 99.0%"),
        (shrink_the_battery, "The battery does not last"),
        (dim_the_platform, "Broken: C4"),
    ],
)
@pytest.mark.parametrize(
    "command",
    [["check"], ["export", "-om.plan"], ["upload", "--connection=udpin:127.0.0.1:9"], ["fly"]],
)
def test_a_plan_that_fails_its_job_goes_no_further(isarac, survey, edit, words, command):
    edited(survey, edit)
    status, output = isarac(*command, "plan.json")
    assert (status, words in " ".join(output.split())) == (3, True), output
    assert "Every limit holds" not in output
    assert [each.name for each in Path().iterdir()] == ["plan.json"]


def test_a_stored_plan_takes_only_the_keys_of_its_flight(tmp_path, short_plan):
    save_plan(short_plan, file := tmp_path / "plan.json")
    stored = stored_plan(file, {"sortie.max_tracking_error_m": 9})
    assert stored.scenario.sortie.max_tracking_error_m == 9
    assert stored.position_m == pytest.approx(short_plan.position_m)
    with pytest.raises(BadInputError, match=r"uav\.max_speed_mps would change it"):
        stored_plan(file, {"uav.max_speed_mps": 9})


@pytest.mark.processes
def test_fly_flies_the_stored_path_and_not_a_better_one(tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    low = plan(load_scenario(None, {"mission.duration_s": 8, "uav.max_altitude_m": 33}))
    save_plan(changed(low, {"uav.max_altitude_m": 120}), tmp_path / "plan.json")
    with started(
        "fly", tmp_path / "plan.json", "--out", tmp_path / "run", "--speedup=6"
    ) as process:
        status, output = finish(process)
    assert (status, summary_of(tmp_path / "run")["replans"]) == (0, 0), output
    assert np.array(flown_rows(tmp_path / "run"))[:, 1:4] == pytest.approx(low.position_m, abs=2)


def test_a_path_with_little_spare_energy_is_not_replanned_for_that():
    assignment = Assignment.of(load_scenario())
    level = FlownPath.integrate(assignment, np.tile([5.0, 0, 0], (60, 1)))
    own = Plan(level, np.full(60, 50.0))
    assert own.path.uav_energy_j.sum() > 0.99 * 3000
    rig = Rig(own)
    assert (rig.run()["replans"], rig.record.summary().stored()["outcome"]) == (0, "completed")


@pytest.mark.parametrize(
    ("end_m", "is_taken"),
    [([0, 0, 0], True), ([0, 0, -90], False), ([0, 0, 95], False), ([300, 0, 0], False)],
)
def test_the_bridge_holds_a_replan_to_the_heights_and_speeds(default_plan, end_m, is_taken):
    rig = Rig(default_plan)
    rig.run(until=lambda: rig.pass_s > 5)
    good = Track.of(replace(default_plan, path=default_plan.path.after(12)))
    bent_m = good.position_m + np.linspace([0, 0, 0], end_m, len(good.position_m))
    assert rig.bridge.offer(1, replace(good, position_m=bent_m)) == is_taken


def test_it_holds_the_first_trajectory_to_them_too(default_plan):
    rig = Rig(changed(default_plan, {"uav.max_altitude_m": 45}))
    summary = rig.run(until=lambda: rig.bridge.phase == Phase.TAKEOFF)
    assert (summary["outcome"], "uav.max_altitude_m is 45" in summary["reason"]) == (
        "refused",
        True,
    )
