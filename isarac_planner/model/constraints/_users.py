"""The least mean rate of each fixed user."""

from dataclasses import replace

import numpy as np

from isarac_planner.model import link
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints._base import HeldBySolvers
from isarac_planner.model.constraints._limit import Limit
from isarac_planner.model.path import Path


class _UserRates(HeldBySolvers):
    """The path has no bearing on it. It is held by the users' shares, which are set afterwards."""

    name = "user_rate"
    quantity = "mean rate"
    unit = "bit/s"
    key = "link.users"

    def applies_to(self, assignment: Assignment) -> bool:
        return any(user.min_rate_bps for user in assignment.world.users)

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        """The verdict has a row for each user."""
        least_bps = np.array([user.min_rate_bps for user in path.assignment.world.users])
        mean_bps = path.user_rates_bps(power_w).mean(axis=0)
        limit = self.limit(mean_bps, least_bps, is_floor=True, is_total=True, applies=least_bps > 0)
        worst_off = link.user_name(path.assignment.scenario, limit.worst_row)
        return replace(limit, quantity=f"{self.quantity} of {worst_off}")


USER_RATES = _UserRates()
