"""docs/extending.md: its code runs, and all that its last table promises is so."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from isarac_planner.errors import BadInputError
from isarac_planner.model.constraints import Priority
from isarac_planner.model.power_model import PowerModel, RotorPower
from isarac_planner.planning import Infeasible, load_plan, plan, replan, save_plan
from isarac_planner.scenario import load_scenario
from oracles.survey import BASE
from random_missions import pushed_state
from support import ROOT

PAGE = ROOT / "docs/extending.md"
SCHOOL_M = [70, 120, 0]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The page's names, after its blocks have run as one file outside the package."""
    folder = tmp_path_factory.mktemp("researcher")
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    (folder / "mine.py").write_text("\n\n".join(blocks))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return SimpleNamespace(**runpy.run_path("mine.py"))


def nearest_m(solved):
    return np.linalg.norm(solved.position_m - SCHOOL_M, axis=1).min()


def fitted_energy_j(solved):
    speed_mps = np.linalg.norm(solved.velocity_mps - solved.scenario.site.wind_mps, axis=1)
    level_w = 110 + 90 / (1 + speed_mps**2 / 36) + 0.03 * speed_mps**3
    return 0.5 * (level_w + 2 * 9.80665 * solved.velocity_mps[:, 2].clip(0)).sum()


def test_the_constraint_bends_the_path_and_binds(page):
    free = plan(page.scenario, power_model=page.FittedPower())
    assert nearest_m(free) < 75
    assert 80 <= nearest_m(page.best) < 80.5
    assert page.best.parked_sum_rate_bps < page.best.sum_rate_bps < free.sum_rate_bps
    assert "quiet" in [limit.name for limit in page.best.binding_limits]
    assert all(limit.holds for limit in page.again.limits)


def test_the_power_model_sets_the_energy(page):
    tight = plan(load_scenario(None, {"uav.energy_j": 5200}), power_model=page.FittedPower())
    assert fitted_energy_j(tight) == pytest.approx(0.95 * 5200, rel=2e-3)
    assert fitted_energy_j(tight) <= 0.95 * 5200 * (1 + 1e-5)
    with pytest.raises(Infeasible, match="C3"):
        plan(load_scenario(), power_model=page.FittedPower())


def test_the_papers_curve_as_an_own_model_gives_the_papers_plan(default_plan):
    class Copy(PowerModel):
        def level_power_w(self, airspeed_mps):
            return RotorPower(default_plan.scenario.uav.propulsion).level_power_w(airspeed_mps)

    copied = plan(load_scenario(), power_model=Copy())
    assert copied.position_m == pytest.approx(default_plan.position_m, abs=0.05)


@pytest.mark.parametrize(
    "overrides",
    [
        {"solver": "cvxpy"},
        {"site.wind_mps": [1, -2], "site.keep_out": [{"center_m": [0, 90], "radius_m": 20}]}
        | {"radar.azimuth_resolution_m": 2.5},
        {"link.users": [[0, 0], [900, 0]]},
        {"mission.duration_s": 150, "uav.energy_j": 30_000, "haps.energy_j": 7500},
    ],
)
def test_they_work_with_the_other_features(page, overrides):
    solved = plan(load_scenario(None, {"uav.energy_j": 6000} | overrides), **page.own)
    assert nearest_m(solved) >= 80 * (1 - 1e-5)
    assert solved.path.uav_energy_j.sum() == pytest.approx(fitted_energy_j(solved))


def test_a_replan_keeps_them(page):
    state = pushed_state(page.best, 0) | {"time_s": 4.0, "uav_energy_j": 5300}
    state |= {"position_m": page.best.position_m[7] + 3, "velocity_mps": page.best.velocity_mps[7]}
    rest = replan(page.again, **state | {"haps_energy_j": 1300})
    assert 80 <= nearest_m(rest) < 80.5
    assert rest.path.uav_energy_j.sum() == pytest.approx(fitted_energy_j(rest))


def test_an_impossible_constraint_is_named_with_its_key(page):
    with pytest.raises(Infeasible, match=r"quiet \(distance from the school\).*Lower QuietZone's"):
        plan(page.scenario, constraints=[page.QuietZone([0, 0, 0], 200)])


def test_a_wrong_slope_never_gives_a_plan_that_breaks_the_constraint(page):
    class Unsteered(page.QuietZone):
        def linearise(self, path, step):
            return []

    with pytest.raises(Infeasible, match="quiet"):
        plan(page.scenario, constraints=[Unsteered([20, 10, 30], 25)])


@pytest.mark.quick_cases(0)
def test_a_survey_is_costed_by_the_model_and_checked_by_the_constraint(page):
    scenario = load_scenario(None, BASE)
    heavy = plan(scenario, power_model=page.FittedPower())
    assert heavy.path.uav_energy_j.sum() == pytest.approx(fitted_energy_j(heavy))
    assert heavy.survey.total_energy_j > fitted_energy_j(heavy) + 200 * (15 + 30 / 0.7)
    with pytest.raises(Infeasible, match="quiet"):
        plan(scenario, constraints=[page.QuietZone([0, 0, 0], 130)])


@pytest.mark.quick_cases(0)
def test_a_survey_flies_lower_if_only_that_holds_the_constraint(page):
    class Ceiling(page.QuietZone):
        def evaluate(self, path, power_w):
            return self.limit(path.position_m[:, 2], self.distance_m)

    scenario = load_scenario(None, BASE)
    assert plan(scenario).position_m[:, 2].max() > 45
    assert plan(scenario, constraints=[Ceiling(SCHOOL_M, 45)]).position_m[:, 2].max() <= 45


def test_a_total_is_checked_and_refuses_a_replan(page):
    class Distance(page.QuietZone):
        def evaluate(self, path, power_w):
            return self.limit(path.speed_mps.sum() * path.slot_s, self.distance_m, is_total=True)

        def linearise(self, path, step):
            return []

    with pytest.raises(Infeasible, match=r"the pass needs .* distance_m to [\d.]+\.$"):
        plan(page.scenario, constraints=[Distance(SCHOOL_M, 50)])
    first = plan(page.scenario, constraints=[Distance(SCHOOL_M, 500)])
    with pytest.raises(BadInputError, match="quiet is a total"):
        replan(first, **pushed_state(first, 0))


@pytest.mark.parametrize(
    "command", [["check"], ["export", "--origin=47,8,400", "-o", "m.csv"], ["report"]]
)
def test_a_command_warns_that_it_lacks_their_code(page, isarac, command):
    save_plan(page.best, "plan.json")
    status, output = isarac(*command, "plan.json")
    shown = Path("plan.html").read_text(encoding="utf-8") if command == ["report"] else output
    assert status == 0
    assert "made with the constraint quiet and the power model FittedPower" in " ".join(
        shown.split()
    )


def test_what_would_ignore_them_is_refused(page, isarac):
    save_plan(page.best, "plan.json")
    for command in (["fly"], ["plan", "-o", "new.json"]):
        status, output = isarac(*command, "plan.json")
        assert (status, "would ignore them" in " ".join(output.split())) == (2, True)
    partly = load_plan("plan.json", power_model=page.FittedPower())
    with pytest.raises(BadInputError, match="made with the constraint quiet, which"):
        replan(partly, **pushed_state(partly, 0))
    save_plan(partly, "again.json")
    assert load_plan("again.json").unloaded == load_plan("plan.json").unloaded
    with pytest.raises(BadInputError, match="need model: flight"):
        plan(load_scenario(None, {"model": "paper"}), **page.own)


def test_a_mistake_in_an_extension_is_named(page):
    def quiet(**members):
        return [type("Mine", (page.QuietZone,), members)(SCHOOL_M, 80)]

    def power(function):
        return type("Mine", (PowerModel,), {"level_power_w": function})()

    def bound(excess, slope):
        return quiet(linearise=lambda self, path, step: [self.bound(excess, slope)])

    mistakes = {
        "should be a list": {"constraints": quiet()[0]},
        "not an instance of a Constraint": {"constraints": [page.QuietZone]},
        "should set `unit`": {"constraints": quiet(unit=None)},
        "no PREFERENCE": {"constraints": quiet(priority=Priority.PREFERENCE)},
        "named 'C3', and so is another": {"constraints": quiet(name="C3")},
        "Mine.evaluate should return self.limit": {"constraints": quiet(evaluate=lambda *_: 1.0)},
        "Mine.evaluate gives 3 values for 60 slots": {
            "constraints": quiet(evaluate=lambda self, *_: self.limit(np.ones(3), 2.0))
        },
        "Mine.linearise should return a list": {"constraints": quiet(linearise=lambda *_: None)},
        r"slope of shape \(60, 3\)": {"constraints": bound(np.zeros(60), np.zeros((60, 3)))},
        r"excess of shape \(\)": {"constraints": bound(0.0, np.zeros(6))},
        "not finite": {"constraints": bound(np.full(60, np.nan), np.zeros(6))},
        "not an instance of a PowerModel": {"power_model": page.FittedPower},
        "a value for each airspeed": {"power_model": power(lambda *_: 100.0)},
        "should be positive": {"power_model": power(lambda _, speed_mps: 5 - speed_mps)},
    }
    for words, arguments in mistakes.items():
        with pytest.raises(BadInputError, match=words):
            plan(page.scenario, **arguments)
