"""The plan in a file that was given for a scenario. It is flown as it stands, or refused."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from isarac_planner.files import BadInputError
from isarac_planner.model.world import World
from isarac_planner.planning.plan_file import load_plan
from isarac_planner.planning.result import Plan
from isarac_planner.scenario import parse_scenario
from isarac_planner.scenario.load import is_plan_file

# The keys and headings that bear on a flight, and not on its plan.
_OF_THE_FLIGHT = (
    "name",
    "haps.epoch_utc",
    "haps.command_delay_s",
    "replanning",
    "sortie.landing_battery_fraction",
    "sortie.max_tracking_error_m",
    "sortie.max_origin_distance_m",
)


def stored_plan(file: Path | None, overrides: Mapping[str, Any] | None = None) -> Plan | None:
    """The plan in the file, or None if that is a scenario.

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
    scenario = parse_scenario(plan.user_scenario.model_dump(), str(file), overrides)
    assignment = replace(plan.assignment, scenario=scenario, world=World.of(scenario))
    return replace(plan, path=plan.path.under(assignment))
