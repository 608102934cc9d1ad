"""Computes every plan behind Section IV of the paper."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.arrays import Array
from isarac_planner.planning import Infeasible, Plan, plan
from isarac_planner.schema.scenario import Scenario
from isarac_planner.studies import batch

TRACK_DURATIONS_S = (20.0, 30.0, 40.0)  # Figure 4
SCHEDULE_POWERS_W = (45.0, 50.0, 55.0, 60.0)  # Figures 7 and 8
# The paper gives no axis ranges in its text, so these are ours.
_DURATIONS_S = np.arange(10.0, 61, 5)
_POWERS_W = np.arange(30.0, 71, 2.5)
_THRESHOLDS_DB = np.unique(np.r_[np.arange(-10, 41, 2.5), np.arange(0, 5, 0.25)])


@dataclass(frozen=True)
class Series:
    """The plans for several values of one scenario key. `plans` leaves out infeasible values."""

    values: Array
    plans: dict[float, Plan]

    def of(self, figure: Callable[[Plan], float | None]) -> Array:
        """Return `figure` of each value's plan, or NaN where there is no plan or no figure."""
        figures = [
            figure(self.plans[value]) if value in self.plans else None for value in self.values
        ]
        return np.array([math.nan if number is None else number for number in figures])

    @property
    def rate_bps(self) -> Array:
        return self.of(lambda plan: plan.sum_rate_bps)


@dataclass(frozen=True)
class Runs:
    base: Plan
    by_duration: Series
    by_duration_without_c9: Series  # a control, for the claim that C9 is what caps the rate
    by_power: Series
    by_threshold: Series


def compute_runs(base: Scenario, cores: int | None, progress: batch.Progress) -> Runs:
    """Plan all that the paper's figures need.

    Raises Infeasible if the base scenario itself has no plan.
    """
    base_plan = plan(base)
    axes = [
        ("mission.duration_s", _DURATIONS_S, {}),
        ("mission.duration_s", _DURATIONS_S[-2:], {"haps.energy_j": 1e9}),
        ("haps.max_power_w", _POWERS_W, {}),
        ("radar.min_snr_db", _THRESHOLDS_DB, {}),
    ]
    series = []
    places = []
    scenarios = []
    for key, values, fixed in axes:
        series.append(Series(values, {}))
        for value in values.tolist():
            places.append((series[-1], value))
            scenarios.append(
                parse_scenario(base.model_dump(), "the paper's grid", {key: value, **fixed})
            )
    for done, (index, solved) in enumerate(
        batch.as_completed(_plan_or_none, scenarios, cores), start=1
    ):
        if solved:
            places[index][0].plans[places[index][1]] = solved
        progress(done, len(scenarios))
    return Runs(base_plan, *series)


def _plan_or_none(scenario: Scenario) -> Plan | None:
    try:
        return plan(scenario)
    except Infeasible:
        return None
