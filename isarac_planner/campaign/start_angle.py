"""The point of the platform's orbit at which the rest of a survey is best begun.

Ground that is left often lies in long bands, whose legs can look to one side alone. A wait on the
ground for the platform costs nothing, while one in the air costs the battery.
"""

import math
from functools import cache

from isarac_planner.errors import PlanningError
from isarac_planner.model.coverage import ground_to_image
from isarac_planner.model.world import World
from isarac_planner.planning import plan_campaign
from isarac_planner.schema.scenario import Scenario

_ANGLES = 6  # tried round the orbit; then one more is tried on each side of the best
_MOST_M2 = 200_000.0  # more ground takes orbits to image, so that its start hardly matters
_LEAST_SAVING = 0.05


def at_best_angle(scenario: Scenario) -> Scenario:
    """Return the survey at the start angle of least energy, or unchanged if that saves little."""
    period_s = World.of(scenario).transmitter.period_s
    is_free = (
        scenario.survey.resume_at_any_angle
        and 0 < period_s < math.inf
        and not scenario.fleet.vehicles
    )
    if not (is_free and scenario.survey.imaged and 0 < ground_to_image(scenario).area <= _MOST_M2):
        return scenario
    own_j = _energy_j(scenario)
    step_s = period_s / _ANGLES
    energy_j = cache(lambda delay_s: _energy_j(_later(scenario, delay_s)) if delay_s else own_j)
    rough_s = min((step_s * step for step in range(_ANGLES)), key=energy_j)
    best_s = min((rough_s, rough_s - step_s / 2, rough_s + step_s / 2), key=energy_j)
    return _later(scenario, best_s) if energy_j(best_s) < (1 - _LEAST_SAVING) * own_j else scenario


def _later(scenario: Scenario, delay_s: float) -> Scenario:
    """Return the scenario with its start `delay_s` later on the same orbit."""
    return scenario.with_haps(scenario.haps.later(delay_s))


def _energy_j(scenario: Scenario) -> float:
    try:
        figures = plan_campaign(scenario).plans[0].survey
    except PlanningError:
        return math.inf
    assert figures
    return figures.total_energy_j
