"""This module checks that a plan does its whole job, for `isarac check` and before a flight."""

from collections.abc import Iterator

from isarac_planner.errors import BadInputError, PlanningError
from isarac_planner.model.transmitter import require_track
from isarac_planner.planning.battery import excess_j
from isarac_planner.planning.refusal import route_refusal
from isarac_planner.planning.result import Plan
from isarac_planner.schema.scenario import Scenario

_ROUNDING_J = 1.0
_COVERAGE_ROUNDING = 5e-4  # a smaller share does not show in a tenth of a per cent


class UnfitPlanError(PlanningError):
    """A plan fails its check, so it is not flown or exported."""


def plan_faults(plan: Plan) -> list[str]:
    """Return a sentence for each fault in the plan's limits, route, battery and coverage.

    Every figure is worked out from the plan's slots. A replan is judged by its limits alone.
    """
    found = []
    if broken := [limit.name for limit in plan.limits if not limit.holds]:
        found.append(f"Broken: {', '.join(broken)}.")
    if plan.start.slot or plan.scenario.model != "flight":
        return found
    if not broken and (refusal := route_refusal(plan.path, with_error=False)):
        found.append(f"Broken outside the pass: {refusal.advice}")
    try:
        require_track(plan.scenario, plan.assignment.duration_s)
    except BadInputError as error:
        found.append(str(error))
    return [*found, *_battery_faults(plan), *_coverage_faults(plan)]


def require_fit(plan: Plan) -> None:
    """Raise BadInputError for a replan or a paper model's plan, and UnfitPlanError for a fault."""
    require_flyable(plan.scenario)
    if plan.start.slot:
        raise BadInputError("the plan is a replan, which starts in the air; use the first plan")
    if found := plan_faults(plan):
        raise UnfitPlanError(f"the plan fails `isarac check`. {' '.join(found)}")


def _battery_faults(plan: Plan) -> Iterator[str]:
    sortie = plan.sortie
    if sortie is None or not sortie.battery_j or plan.unloaded.power_model:
        return
    if excess_j(plan.assignment, sortie) > _ROUNDING_J:
        percent = sortie.least_landing_charge_percent or sortie.landing_charge_percent
        reserve = plan.scenario.sortie.return_battery_fraction
        yield (
            f"The battery does not last: the sortie may land with {percent:.0f}%, and "
            f"sortie.return_battery_fraction is {reserve:.0%}. Plan it again for this battery."
        )


def _coverage_faults(plan: Plan) -> Iterator[str]:
    if not plan.assignment.is_survey:
        return
    from isarac_planner.model import coverage  # a single pass does without Shapely

    scenario = plan.scenario
    ground = coverage.imaged_ground(plan.path, plan.power_w)
    if not coverage.coverage(scenario, ground):
        yield "The sortie images none of survey.area. Plan it again."
        return
    figures = plan.survey
    if figures and figures.sorties > 1:  # the other sorties are in files of their own
        share = max(figures.coverage, figures.coverage_outside_keep_outs)
    else:
        share = coverage.best_coverage(scenario, ground)
    is_member_alone = plan.vehicle and not (figures and figures.vehicles)
    if share < scenario.survey.min_coverage - _COVERAGE_ROUNDING and not is_member_alone:
        yield (
            f"The survey images {share:.1%} of its area, and survey.min_coverage is "
            f"{scenario.survey.min_coverage:.1%}. Plan it again."
        )


def require_flyable(scenario: Scenario) -> None:
    """Raise BadInputError for a model whose plans no aircraft can follow."""
    if scenario.model != "flight":
        raise BadInputError(
            f"model: {scenario.model} fixes the heading and sets no limit on acceleration, so no "
            "aircraft can follow its plans; use model: flight"
        )
