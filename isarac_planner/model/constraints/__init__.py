"""The constraints, with a file for each kind. docs/extending.md shows how to add your own."""

from isarac_planner.model.constraints._base import Bound, Constraint, Priority, StepContext, Units
from isarac_planner.model.constraints._limit import TOLERANCE, Limit

__all__ = ["TOLERANCE", "Bound", "Constraint", "Limit", "Priority", "StepContext", "Units"]
