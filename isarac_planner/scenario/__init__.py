"""What the user asks for: the schema, reading files, overrides."""

from isarac_planner.files import BadInputError
from isarac_planner.scenario.load import (
    load_aircraft,
    load_scenario,
    parse_overrides,
    parse_scenario,
)
from isarac_planner.scenario.schema import MAX_SLOTS, Margins, Scenario

__all__ = [
    "MAX_SLOTS",
    "BadInputError",
    "Margins",
    "Scenario",
    "load_aircraft",
    "load_scenario",
    "parse_overrides",
    "parse_scenario",
]
