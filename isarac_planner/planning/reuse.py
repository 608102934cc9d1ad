"""This module reuses a stored plan, as it is or from another origin, unless it would then fail."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from isarac_planner.errors import BadInputError
from isarac_planner.inputs.loading import is_plan_file, parse_scenario
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.planning.battery import SortieFigures
from isarac_planner.planning.plan_file import load_plan
from isarac_planner.planning.refusal import route_refusal
from isarac_planner.planning.result import Plan
from isarac_planner.schema.scenario import Scenario

# These keys and sections affect a flight, and not its plan.
_OF_THE_FLIGHT = (
    "name",
    "haps.epoch_utc",
    "haps.command_delay_s",
    "replanning",
    "sortie.landing_battery_fraction",
    "sortie.max_tracking_error_m",
    "sortie.max_origin_distance_m",
)
_ADVICE = "Set site.origin in the scenario, and plan again."


def stored_plan(file: Path | None, overrides: Mapping[str, Any] | None = None) -> Plan | None:
    """Return the plan in `file`, or None if there is no file or it holds a scenario.

    Raises BadInputError for an override that would call for another plan.
    """
    if file is None or not is_plan_file(file):
        return None
    plan = load_plan(file.expanduser())
    if not overrides:
        return plan
    for key in overrides:
        if not any(f"{key}.".startswith(f"{name}.") for name in _OF_THE_FLIGHT):
            raise BadInputError(
                f"{file}: is a plan, which is flown as it stands, and {key} would change it. Plan "
                f"again first: isarac plan {file} --set {key}=... -o NEW.json"
            )
    scenario = parse_scenario(plan.scenario.model_dump(), str(file), overrides)
    return replace(plan, path=plan.path.under(plan.assignment.under(scenario)))


def moved(plan: Plan, origin: Any, source: str) -> Plan:
    """Return the plan moved to `origin`. Whatever was given in geographic coordinates stays put.

    Raises BadInputError, which names `source`, if the plan then no longer holds.
    """
    before = plan.scenario
    if tuple(origin) == before.site.origin:
        return plan
    if before.fleet.member:
        raise BadInputError(
            f"{source}: would move one aircraft of a fleet, and not the others. {_ADVICE}"
        )
    if before.site.elevation_model:
        raise BadInputError(
            f"{source}: differs from site.origin, to which the plan's terrain ties it. Leave it "
            "out, or change site.origin in the scenario and plan again."
        )
    scenario = parse_scenario(before.model_dump(), source, {"site.origin": origin})
    _refuse_thin_air(plan, scenario, source)
    there = replace(plan, path=plan.path.under(plan.assignment.under(scenario)))
    if words := _new_fault(plan, there):
        raise BadInputError(
            f"{source}: moves the path, but not what was given in latitude and longitude or above "
            f"the sea, and then {words}. {_ADVICE}"
        )
    return _with_coverage_left(there, before, source)


def _new_fault(plan: Plan, there: Plan) -> str | None:
    """Describe a fault that the moved plan `there` has and `plan` has not, if there is one."""
    if lost := plan.assignment.world.passed - there.assignment.world.passed:
        label = plan.scenario.site.keep_out[min(lost)].label("keep_out", min(lost))
        return f"{label} no longer lies above or below the flight"
    held = {limit.name for limit in plan.limits if limit.holds}
    broken = [limit.name for limit in there.limits if not limit.holds and limit.name in held]
    airspace = there.assignment.world.airspace
    if airspace and plan.assignment.world.airspace:
        # The moved path must keep the plan's margin, or its old clearance if that was less.
        room_m = plan.assignment.world.airspace.clearance_m(plan.position_m).min()
        margin_m = min(plan.assignment.margins.position_m, float(room_m)) - 0.01
        if words := airspace.breach(there.position_m, margin_m):
            return f"the path passes {words}"
    if broken:
        return f"the plan breaks {', '.join(broken)}"
    if not plan.start.slot and (refusal := route_refusal(there.path)):
        return None if route_refusal(plan.path) else refusal.advice.removesuffix(".")
    return None


def _with_coverage_left(there: Plan, before: Scenario, source: str) -> Plan:
    """Return the moved plan, with its coverage less the ground that its legs lose by the move."""
    area = there.scenario.survey.area
    if not (there.survey and area and before.survey.area):
        return there
    lost = area.shape().difference(before.survey.area.shape()).area / area.shape().area
    figures = replace(
        there.survey,
        coverage=there.survey.coverage - lost,
        coverage_outside_keep_outs=there.survey.coverage_outside_keep_outs - lost,
    )
    left = max(figures.coverage, figures.coverage_outside_keep_outs, 0.0)
    if lost and left < (least := before.survey.min_coverage):
        raise BadInputError(
            f"{source}: moves the path, but not survey.area, which was given in latitude and "
            f"longitude. Only {left:.1%} of it is then sure to be imaged, and survey.min_coverage "
            f"is {least:.1%}. {_ADVICE}"
        )
    return replace(there, survey=figures)


def _refuse_thin_air(plan: Plan, scenario: Scenario, source: str) -> None:
    """Raise BadInputError if a plan that is moved to a higher site may land under its reserve."""
    planned_m = plan.scenario.uav.site_height_m
    if scenario.uav.site_height_m <= planned_m or not plan.sortie:
        return
    there = replace(plan.assignment, aircraft=Aircraft.of(scenario.uav))
    least_percent = SortieFigures.of(plan.path.under(there)).least_landing_charge_percent
    reserve = scenario.sortie.return_battery_fraction
    if least_percent is not None and least_percent < 100 * reserve:
        raise BadInputError(
            f"{source}: is {scenario.uav.site_height_m:.0f} m above the sea, and the plan is for "
            f"the denser air at {planned_m:.0f} m. There it may land with {least_percent:.0f}%, "
            f"under the reserve of {reserve:.0%}. {_ADVICE}"
        )
