"""Planning a pass or a survey, replanning in flight, the Plan and its file."""

from isarac_planner._release import serve_released_names
from isarac_planner.errors import CoverageError, Infeasible, PlanningError, SolverError
from isarac_planner.planning._battery import SortieFigures
from isarac_planner.planning.baselines import (
    communication_only_sum_rate_bps,
    parked_sum_rate_bps,
    single_platform,
)
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.plan_file import load_plan, save_plan
from isarac_planner.planning.planner import plan, plan_campaign, plan_survey, replan
from isarac_planner.planning.power.water_filling import water_fill
from isarac_planner.planning.result import Plan

__all__ = [
    "Campaign",
    "CoverageError",
    "Infeasible",
    "Plan",
    "PlanningError",
    "SolverError",
    "SortieFigures",
    "communication_only_sum_rate_bps",
    "load_plan",
    "parked_sum_rate_bps",
    "plan",
    "plan_campaign",
    "plan_survey",
    "replan",
    "save_plan",
    "single_platform",
    "water_fill",
]

serve_released_names(__name__)
