"""Judging a path by every constraint that applies to it. Each plan and flown track comes here."""

from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Limit
from isarac_planner.model.constraints._catalogue import constraints_of
from isarac_planner.model.constraints._users import USER_RATES
from isarac_planner.model.path import Path


def check_limits(path: Path, power_w: Array) -> list[Limit]:
    """Every constraint that a plan must hold, tightened by the margins of its assignment."""
    return [each.evaluate(path, power_w) for each in constraints_of(path)]


def flown_limits(path: Path, power_w: Array) -> list[Limit]:
    """All that a flown track is judged by."""
    judging = (each for each in constraints_of(path) if each.judges_flights)
    return [each.evaluate_flown(path, power_w) for each in judging] + user_limits(path, power_w)


def user_limits(path: Path, power_w: Array) -> list[Limit]:
    """The users' least mean rates, which only a whole pass can be held to."""
    if len(path) < path.assignment.slot_count or not USER_RATES.applies_to(path.assignment):
        return []
    return [USER_RATES.evaluate(path, power_w)]
