"""This package plans a pass or a survey, replans in flight, and reads and writes plan files."""

from isarac_planner.errors import CoverageError, Infeasible, PlanningError, SolverError
from isarac_planner.planning.battery import SortieFigures
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.own_path import plan_from_path
from isarac_planner.planning.plan_file import load_plan, save_plan
from isarac_planner.planning.planner import plan, plan_campaign, replan
from isarac_planner.planning.result import Plan

__all__ = [
    "Campaign",
    "CoverageError",
    "Infeasible",
    "Plan",
    "PlanningError",
    "SolverError",
    "SortieFigures",
    "load_plan",
    "plan",
    "plan_campaign",
    "plan_from_path",
    "replan",
    "save_plan",
]
