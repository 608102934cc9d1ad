"""What users stored with release e3ef573 opens whole: scenarios, plans, a run and its image."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from isarac_planner.errors import BadInputError
from isarac_planner.planning import load_plan, plan, replan, save_plan
from isarac_planner.report.image_section import load_image
from isarac_planner.runs.results import load_results
from isarac_planner.scenario import load_scenario
from support import DATA
from support.public_names import assert_same_plan

RELEASE = DATA / "release_e3ef573"
PLANS = ["plan.json", "survey.json", "survey_sortie2.json", "run/plan.json", "run/plan_001.json"]
# The changelog's step for a scenario that left these to the paper's values.
UPGRADE = {
    "uav.propulsion": {},
    "radar.budget": "paper",
    "radar.resolution_model": "coplanar",
    "link.noise_power_dbm": -60,
}


@pytest.mark.parametrize("name", PLANS)
def test_a_released_plan_opens_whole(tmp_path, name):
    save_plan(load_plan(RELEASE / name), tmp_path / "again.json")
    assert_same_plan(tmp_path / "again.json", RELEASE / name)


@pytest.mark.parametrize("name", PLANS[:3])
def test_a_released_plan_is_checked_and_exported(isarac, name):
    assert isarac("check", RELEASE / name)[0] == 0
    assert isarac("export", RELEASE / name, "-o", "mission.csv")[0] == 0
    assert len(Path("mission.csv").read_text().splitlines()) > 5


@pytest.mark.parametrize(
    ("name", "keys"), [("pass.yaml", UPGRADE), ("run/scenario.yaml", {}), ("plan.json", {})]
)
def test_a_released_scenario_gives_the_released_plan(name, keys):
    released = load_plan(RELEASE / "plan.json")
    again = plan(load_scenario(RELEASE / name, keys))
    assert again.position_m == pytest.approx(released.position_m, abs=0.3)  # the optimum is flat
    assert again.sum_rate_bps == pytest.approx(released.sum_rate_bps, rel=1e-6)


def test_a_released_survey_is_still_two_sorties():
    first = plan(load_scenario(RELEASE / "survey.yaml", UPGRADE))
    released = load_plan(RELEASE / "survey.json").survey
    assert first.survey.sorties == released.sorties == 2
    assert first.survey.total_energy_j <= 1.02 * released.total_energy_j


def test_a_released_plan_can_be_replanned():
    first = load_plan(RELEASE / "plan.json")
    rest = replan(
        first,
        time_s=4,
        position_m=first.position_m[7] + [0, 2, 0],
        velocity_mps=first.velocity_mps[7],
        uav_energy_j=2000,
        haps_energy_j=240,
    )
    assert len(rest.time_s) == 12
    assert all(limit.holds for limit in rest.limits)


def test_a_released_run_and_its_image_open_whole(isarac):
    run = Path(shutil.copytree(RELEASE / "run", "run"))
    results = load_results(run)
    image = load_image(run, results)
    assert (results.gaps, len(results.plans), len(image.targets)) == ([], 2, 7)
    rows = np.loadtxt(run / "flown.csv", delimiter=",", skiprows=1)
    assert results.flown.path.position_m == pytest.approx(rows[:, 1:4])
    summary = json.loads((run / "summary.json").read_text())
    assert isarac("report", run)[0] == 0
    page = (run / "report.html").read_text()
    assert "Flight: completed" in page
    assert f"{summary['gain_share']:.3f} of the planned gain" in page
    assert "Radar image" in page


@pytest.mark.parametrize("version", [0, 3, "1", None])
def test_a_plan_of_an_unknown_version_is_refused(tmp_path, version):
    stored = json.loads((RELEASE / "plan.json").read_text())
    (tmp_path / "plan.json").write_text(json.dumps(stored | {"version": version}))
    with pytest.raises(BadInputError, match="version"):
        load_plan(tmp_path / "plan.json")


@pytest.mark.parametrize(
    "damage",
    [{"scenario": {}}, {"scenario": 7}, {"as_written": {"energy_j": 1}}, {"as_written": []}],
)
def test_a_damaged_plan_of_version_1_is_refused_by_its_name(tmp_path, damage):
    stored = json.loads((RELEASE / "plan.json").read_text())
    (tmp_path / "plan.json").write_text(json.dumps(stored | damage))
    with pytest.raises(BadInputError, match=r"plan\.json: is no sound file of version 1"):
        load_plan(tmp_path / "plan.json")
