"""Water-filling, the convex steps, replanning, the Plan and its file."""

from isarac_planner.planning.errors import Infeasible, PlanningError, SolverError
from isarac_planner.planning.plan_file import load_plan, save_plan
from isarac_planner.planning.planner import plan, replan
from isarac_planner.planning.result import Plan
from isarac_planner.planning.water_filling import parked_sum_rate_bps, water_fill

__all__ = [
    "Infeasible",
    "Plan",
    "PlanningError",
    "SolverError",
    "load_plan",
    "parked_sum_rate_bps",
    "plan",
    "replan",
    "save_plan",
    "water_fill",
]
