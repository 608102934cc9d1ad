"""What a key that is left out becomes, and the keys that are given to no effect."""

import re
import shlex
import warnings

import numpy as np
import pytest

from isarac_planner.inputs.defaults import IdleKeyWarning
from isarac_planner.inputs.loading import parse_overrides
from isarac_planner.installation import share_path
from isarac_planner.model.propulsion import flight_power_w
from isarac_planner.planning import plan
from isarac_planner.scenario import load_scenario
from support import ROOT

AREA = "survey: {area: [[0, 40], [200, 40], [200, 140], [0, 140]]}"


def load(tmp_path, text):
    (tmp_path / "job.yaml").write_text(text)
    return load_scenario(tmp_path / "job.yaml")


@pytest.mark.parametrize(
    ("text", "hover_w", "budget", "resolution"),
    [
        ("name: nothing set", 74 * 60 / 18, "physical", "gradient"),
        ("uav: {propulsion: {}}", 121.3, "physical", "gradient"),
        ("radar: {min_snr_db: 40}", 74 * 60 / 18, "paper", "gradient"),
        ("model: paper", 121.3, "paper", "coplanar"),
    ],
)
def test_only_the_papers_keys_select_its_models(tmp_path, text, hover_w, budget, resolution):
    scenario = load(tmp_path, text)
    assert flight_power_w(scenario.uav, np.zeros(3)) == pytest.approx(hover_w, abs=0.2)
    assert (scenario.radar.budget, scenario.radar.resolution_model) == (budget, resolution)


@pytest.mark.parametrize("text", [AREA, "mission: {duration_s: 120}"])
def test_a_job_of_one_line_plans_and_holds_every_limit(tmp_path, text):
    solved = plan(load(tmp_path, text))
    assert all(limit.holds for limit in solved.limits)
    assert solved.power_w.mean() > 45


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (f"{AREA}\nmission: {{duration_s: 10}}", "mission.duration_s"),
        ("survey: {min_coverage: 0.9}", "survey.min_coverage"),
        ("radar: {budget: physical, min_snr_db: 30}", "radar.min_snr_db"),
        ("margins: {terrain_m: 20}", "margins.terrain_m"),
    ],
)
def test_a_key_without_effect_is_named(tmp_path, isarac, text, key):
    with pytest.warns(IdleKeyWarning, match=f"^{key} has no effect, since"):
        load(tmp_path, text)
    assert f"{key} has no effect" in isarac("plan", "job.yaml")[1]


@pytest.mark.parametrize(
    "name", ["mission", "first_flight", "paper", "flood_survey", "hill_survey", "fleet_survey"]
)
def test_no_shipped_scenario_has_such_a_key(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_scenario(share_path(f"config/{name}.yaml"))
    assert caught == []


@pytest.mark.parametrize("name", ["mission", "flood_survey", "hill_survey"])
def test_the_checklists_first_flight_is_short_low_and_near(name):
    page = (ROOT / "docs/checklist.md").read_text()
    words = shlex.split(re.search(r"(?s)isarac plan SCENARIO (--set.*?) -o", page)[1])
    settings = [each for each in words if "=" in each]
    solved = plan(load_scenario(share_path(f"config/{name}.yaml"), parse_overrides(settings)))
    assert (solved.time_s[-1], solved.sortie.flight_min < 2.2) == (10, True)
    assert np.linalg.norm(solved.position_m, axis=1).max() < 80
