"""The constraints, with a file for each kind. docs/extending.md shows how to add your own."""

from isarac_planner.model.constraints.base import (
    TOLERANCE,
    Bound,
    Constraint,
    Limit,
    Priority,
    StepContext,
    Units,
)

__all__ = ["TOLERANCE", "Bound", "Constraint", "Limit", "Priority", "StepContext", "Units"]
