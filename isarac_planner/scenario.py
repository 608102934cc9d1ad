"""The public names for loading a scenario or an aircraft's file, as docs/api.md shows them."""

from isarac_planner.errors import BadInputError
from isarac_planner.inputs.loading import load_aircraft, load_scenario
from isarac_planner.schema.scenario import Scenario

__all__ = ["BadInputError", "Scenario", "load_aircraft", "load_scenario"]
