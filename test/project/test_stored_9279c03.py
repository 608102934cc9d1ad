"""What users stored with release 9279c03 opens whole: plans, runs, folders, aircraft, images."""

import json
import tarfile

import numpy as np
import pytest
import yaml

from isarac_planner.campaign import resume_survey
from isarac_planner.campaign.folders import FleetFolder
from isarac_planner.planning import load_plan, save_plan
from isarac_planner.report.image_section import load_image
from isarac_planner.runs.results import load_results
from isarac_planner.scenario import load_aircraft, load_scenario
from support import DATA
from support.public_names import assert_holds, assert_same_plan

ARCHIVE = DATA / "release_9279c03/stored.tar.xz"
RUNS = ["run", "campaign/sortie_01", "campaign/sortie_02", "fleet/alpha", "fleet/bravo"]
PLANS = ["terrain/plan.json", "run/plan_001.json", "fleet/plan_sortie2.json"]


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.parametrize("name", [*PLANS, "campaign/sortie_02/plan.json"])
def test_a_plan_keeps_every_key_and_figure(stored, name):
    save_plan(load_plan(stored / name), stored / "again.json")
    assert_same_plan(stored / "again.json", stored / name)


@pytest.mark.parametrize("name", ["terrain/plan.json", "campaign/sortie_01/plan.json", PLANS[2]])
def test_a_plan_passes_its_check(stored, isarac, name):
    status, output = isarac("check", name)
    assert status == 0, output


@pytest.mark.parametrize("name", RUNS)
def test_a_run_has_its_scenario_its_track_and_its_outcome(stored, name):
    results = load_results(stored / name)
    rows = np.loadtxt(stored / name / "flown.csv", delimiter=",", skiprows=1)
    assert results.gaps == []
    assert results.flown.path.position_m == pytest.approx(rows[:, 1:4])
    summary = json.loads((stored / name / "summary.json").read_text())
    assert results.summary.outcome == summary["outcome"]
    written = yaml.safe_load((stored / name / "scenario.yaml").read_text())
    assert_holds(load_scenario(stored / name / "scenario.yaml").model_dump(mode="json"), written)


def test_an_image_is_shown_in_the_report_that_replaces_the_stored_one(stored, isarac):
    image = load_image(stored / "run", load_results(stored / "run"))
    targets = json.loads((stored / "run/image.json").read_text())["targets"]
    assert len(image.targets) == len(targets) > 0
    assert isarac("report", "run")[0] == 0
    assert "Radar image" in (stored / "run/report.html").read_text()


def test_a_campaign_still_adds_up_to_its_whole_area(stored, isarac):
    status, output = isarac("plan", "campaign/sortie_01/scenario.yaml", "--after", "campaign")
    assert status == 0
    assert "imaged 54.2%" in output and "imaged 51.2%" in output and "Nothing is left" in output


def test_a_fleets_folder_has_its_vehicles_and_their_ground(stored, isarac):
    summary = json.loads((stored / "fleet/summary.json").read_text())
    assert_holds(FleetFolder(stored / "fleet").read().model_dump(), summary)
    rest = resume_survey(load_scenario(stored / "fleet/scenario.yaml"), [stored / "fleet"])
    share = rest.survey.imaged.shape().intersection(rest.survey.area.shape()).area / (400 * 160)
    assert share == pytest.approx(summary["coverage"], abs=0.005)
    assert isarac("report", "fleet")[0] == 0


def test_a_calibrated_aircraft_keeps_its_curve(stored):
    written = yaml.safe_load((stored / "aircraft.yaml").read_text())
    assert_holds(load_aircraft(stored / "aircraft.yaml").model_dump(), written)
