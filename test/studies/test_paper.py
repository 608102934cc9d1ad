"""The paper's model, its baselines, and `isarac paper`."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.optimize import minimize

from isarac_planner.installation import share_path
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import (
    load_plan,
    plan,
    replan,
    save_plan,
)
from isarac_planner.planning.acceptance import Grade
from isarac_planner.planning.bounds import communication_only_sum_rate_bps, single_platform
from isarac_planner.planning.sca.algorithm1 import alternate
from isarac_planner.planning.sca.guesses import standing_guess
from isarac_planner.planning.sca.linearisation import Scales
from isarac_planner.scenario import BadInputError, load_scenario
from isarac_planner.studies import paper_claims, paper_runs
from oracles.model import linear, slot_figures
from support import ROOT

PAPER = share_path("config/paper.yaml")


@pytest.mark.parametrize(
    "overrides",
    [{}, {"haps.start_angle_deg": -90, "radar.min_snr_db": 36}, {"radar.range_resolution_m": 2.15}],
)
def test_no_iterate_is_worse_than_the_one_before(overrides):
    guess = standing_guess(Assignment.of(load_scenario(PAPER, overrides)).without_margins())
    iterates = list(alternate(guess, Scales.of(guess)))
    assert {each.grade for each in iterates} == {Grade.HOLDS}
    rates_bps = np.array([each.sum_rate_bps for each in iterates])
    assert np.diff(rates_bps).min() > -1e-7 * rates_bps[0]
    assert rates_bps[-1] > 1.02 * rates_bps[0]


def test_a_paper_plan_survives_its_file_and_is_never_flown(tmp_path, isarac):
    solved = plan(load_scenario(PAPER))
    save_plan(solved, tmp_path / "plan.json")
    again = load_plan(tmp_path / "plan.json")
    assert (again.sum_rate_bps, again.history_bps) == (solved.sum_rate_bps, solved.history_bps)
    assert again.history_bps[-1] == again.sum_rate_bps
    assert isarac("check", "plan.json")[0] == 0
    status, output = isarac("fly", "plan.json")
    assert (status, "no aircraft can follow" in output) == (2, True)
    state = {"position_m": [0, 0, 50], "velocity_mps": [5, 0, 0]}
    with pytest.raises(BadInputError, match="no aircraft"):
        replan(again, time_s=1, uav_energy_j=1, haps_energy_j=1, **state)


def test_communication_only_serves_the_centre_of_the_orbit():
    # Every slot is alike, so the best power is even: 1500 J over 30 s.
    snr = 50 * linear(20 - 60 + 90) / (10_000**2 + 3000**2)
    rate_bps = communication_only_sum_rate_bps(Assignment.of(load_scenario(PAPER)))
    assert rate_bps == pytest.approx(60 * 150e6 * np.log2(1 + snr))


def test_the_single_platform_hears_its_own_echo():
    short = {"mission.duration_s": 5, "haps.energy_j": 250}
    path = plan(load_scenario(PAPER, short | {"radar.min_snr_db": 3})).path
    scenario = path.scenario.model_dump()

    def figures(power_w):
        rows = zip(path.time_s, path.position_m, power_w, strict=True)
        return np.array([slot_figures(scenario, t, q, 0, 1, p)[:2] for t, q, p in rows]).T

    d2_over_d1 = 2**0.5 * path.height_above_ground_m / np.hypot(path.ground_range_m, 10_000)
    floor_w = linear(3) / (figures(np.ones(10))[1] * d2_over_d1**2)
    best = minimize(
        lambda power_w: -figures(power_w)[0].sum() / 1e6,
        np.full(10, 50.0),
        bounds=[(low, 55) for low in floor_w],
        constraints={"type": "ineq", "fun": lambda power_w: 500 - power_w.sum()},
        tol=1e-12,
    )
    single = single_platform(path)
    assert single.floor_energy_j == pytest.approx(floor_w.sum() / 2)
    assert single.sum_rate_bps == pytest.approx(-1e6 * best.fun, rel=1e-6)
    harder = load_scenario(PAPER, short | {"radar.min_snr_db": 10})
    assert single_platform(path.under(Assignment.of(harder))).sum_rate_bps is None


@pytest.mark.quick_cases(0)
def test_the_command_writes_every_figure_and_the_data_decides_each_claim(isarac, monkeypatch):
    runs, decide = [], paper_claims.decide_claims
    monkeypatch.setattr(
        paper_claims, "decide_claims", lambda each: runs.append(each) or decide(each)
    )
    assert isarac("paper", "--out", "out")[0] == 0
    for number in range(2, 10):
        pictures = list(Path("out").glob(f"fig{number}*.png"))
        assert pictures
        for picture in pictures:
            assert imread(picture).std() > 0.05
            assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
            assert len(picture.with_suffix(".csv").read_text().splitlines()) > 3
    with Path("out/claims.csv").open(encoding="utf-8") as file:
        verdicts = {row["claim"]: row["verdict"] for row in csv.DictReader(file)}
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    rows = [line.strip("| ").split(" | ") for line in page.splitlines()]
    assert verdicts == {row[1]: row[-1] for row in rows if row[-1] in ("holds", "does not hold")}

    # With the runs in reverse order, a longer mission is worse, and the verdict follows.
    series = runs[0].by_duration
    backwards = dict(zip(series.values[::-1], map(series.plans.get, series.values), strict=True))
    flipped = decide(replace(runs[0], by_duration=paper_runs.Series(series.values, backwards)))
    claim = "The sum rate grows with duration at first"
    assert verdicts[claim] == "holds"
    assert [each.verdict for each in flipped if each.claim == claim] == ["does not hold"]
