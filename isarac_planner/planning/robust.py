"""This module finds the margins with which a plan holds its limits at `errors.confidence`.

Each margin is the same multiple of its error's standard deviation. The multiple starts near what
one binding limit would need, and grows until the plan's own risk is small enough. So a plan pays
for the limits that it presses against, and not for all that could go wrong at once.
"""

import math
from dataclasses import replace
from statistics import NormalDist

from isarac_planner.errors import Infeasible, rounded_down
from isarac_planner.model.constraints.energy import UAV_ENERGY, USER_RATES
from isarac_planner.model.disturbance import Risk
from isarac_planner.model.height_budget import with_survey_start_over_its_floor
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.planning.campaign import Campaign, PlanJob
from isarac_planner.schema.margins import Margins
from isarac_planner.schema.scenario import Scenario

LIMIT = "confidence"
# Shares of the risk that the user allows. The rest is for the error of the estimate.
_FIRST_SHARE = 1 / 3
_AIMED_SHARE = 0.45
_ACCEPTED_SHARE = 0.6
_ROUNDS = 6
_MOST_GROWTH = 1.25  # of the multiple, from one round to the next
_MOST_ENERGY_FRACTION = 0.9
_NORMAL = NormalDist()


def planned_robustly(scenario: Scenario, plan_job: PlanJob) -> Campaign:
    """Return the campaign of `plan_job`, with margins for `errors`. Raises PlanningError."""
    if not scenario.errors.are_stated:
        return plan_job(scenario)
    allowed = 1 - scenario.errors.confidence
    multiple = _multiple(_FIRST_SHARE * allowed)
    energy_fraction = scenario.margins.energy_fraction
    for _ in range(_ROUNDS):
        margins = _margins(scenario, multiple, energy_fraction)
        try:
            campaign = plan_job(with_survey_start_over_its_floor(scenario.with_margins(margins)))
        except Infeasible as refusal:
            raise _with_margins_named(refusal, margins) from None
        risk = max((sortie.risk for sortie in campaign.plans), key=lambda risk: risk.chance)
        if risk.chance <= _ACCEPTED_SHARE * allowed:
            if scenario.fleet.vehicles:  # its spaces are laid out and checked by these margins
                return campaign
            return campaign.restated(lambda job: job.with_margins(scenario.margins))
        if risk.likeliest.is_total:  # which only the margin on energy guards
            energy_fraction = _energy_fraction(risk, multiple, energy_fraction)
        else:
            growth = _multiple(_AIMED_SHARE * allowed) / max(_multiple(risk.chance), 1e-3)
            multiple *= min(growth, _MOST_GROWTH)
    raise _unreached(scenario, risk)


def first_margins(scenario: Scenario) -> Margins:
    """Return the margins that `planned_robustly` tries first."""
    multiple = _multiple(_FIRST_SHARE * (1 - scenario.errors.confidence))
    return _margins(scenario, multiple, scenario.margins.energy_fraction)


def _multiple(chance: float) -> float:
    """Return how many standard deviations a normal error exceeds, to one side, with a chance."""
    return _NORMAL.inv_cdf(1 - min(chance, 0.5))


def _margins(scenario: Scenario, multiple: float, energy_fraction: float) -> Margins:
    errors, written = scenario.errors, scenario.margins
    if not errors.are_stated:
        return written
    keys = {
        "position_m": max(written.position_m, round(multiple * errors.position_m, 2)),
        # The wind changes the airspeed, and not the speeds over the ground.
        "slowdown_mps": max(
            written.slowdown_mps, round(multiple * errors.wind_mps - written.speed_mps, 2)
        ),
        "energy_fraction": energy_fraction,
    }
    # To the radar, an aircraft that is off to one side is a transmitter that is off to the other.
    apart_m = round(multiple * math.hypot(errors.transmitter_m, errors.position_m), 2)
    usual_m = written.transmitter_m
    if apart_m > (Transmitter.of(scenario).error_m if usual_m is None else usual_m):
        keys["transmitter_m"] = apart_m
    return Margins.model_validate(dict(written) | keys)


def _energy_fraction(risk: Risk, multiple: float, last: float) -> float:
    """Return the margin on energy that covers its growth, and twice the loss in a user's rate."""
    quantile = 1 - (1 - _NORMAL.cdf(multiple)) / 2
    needed = max(risk.growth(UAV_ENERGY.name, quantile), 2 * risk.growth(USER_RATES.name, quantile))
    return min(round(max(needed, last + 0.01), 3), _MOST_ENERGY_FRACTION)


def _with_margins_named(refusal: Infeasible, margins: Margins) -> Infeasible:
    words = (
        f"The keys under errors ask for margins of {margins.position_m:g} m in position, "
        f"{margins.speed_mps + margins.slowdown_mps:.3g} m/s in airspeed, "
        f"{margins.energy_fraction:.0%} in energy and {margins.transmitter_m or 0:g} m in the "
        "transmitter's place. A lower errors.confidence asks for less."
    )
    return replace(refusal, advice=f"{refusal.advice} {words}")


def _unreached(scenario: Scenario, risk: Risk) -> Infeasible:
    limit, key = risk.likeliest, "errors.confidence"
    reached = max(1 - risk.chance / _ACCEPTED_SHARE, 0.0)
    lower = f"lower {key} to {rounded_down(reached)}" if reached >= 0.5 else "state smaller errors"
    advice = (
        f"Under the errors, {limit.name} ({limit.quantity}) breaks most often, and wider margins "
        f"do not mend it. Start further inside that limit, ease {limit.key}, or {lower}."
    )
    percent = 100 * reached, 100 * scenario.errors.confidence
    return Infeasible(LIMIT, None, *percent, "chance of holding every limit", "%", key, advice)
