"""How fixed users share each slot: equally, but for those whose least rate needs more."""

from dataclasses import replace

import numpy as np

from isarac_planner.errors import Infeasible
from isarac_planner.model import link
from isarac_planner.model.arrays import Array
from isarac_planner.planning.power.water_filling import allocate_power_w
from isarac_planner.planning.result import Plan

_ROUNDS = 4  # the power depends on the shares only slightly


def serve_users(plan: Plan) -> Plan:
    """Set each user's share, and water-fill for them. Raises Infeasible."""
    if not (users := plan.scenario.link.users):
        return plan
    least_bps = np.array([user.min_rate_bps for user in users])
    # In flight the power moves between slots, and the margin on energy leaves room for that.
    wanted_bps = least_bps * (1 + 1e-6 + plan.scenario.margins.energy_fraction / 2)
    for round_ in range(_ROUNDS):
        path, haps = plan.path, plan.scenario.haps
        if round_:
            plan = replace(plan, power_w=allocate_power_w(path, haps.max_power_w, haps.energy_j))
        alone_bps = link.rate_bps(path.scenario, path.user_range_m, plan.power_w[:, None]).mean(0)
        needs = wanted_bps / np.maximum(alone_bps, 1e-300)
        shared = [
            user.model_copy(update={"share": float(share)})
            for user, share in zip(users, _shares(needs), strict=True)
        ]
        served = path.scenario.link.model_copy(update={"users": tuple(shared)})
        plan = replace(
            plan, path=replace(path, scenario=path.scenario.model_copy(update={"link": served}))
        )
    if (total := float(needs.sum())) > 1:
        index = int(needs.argmax())
        advice = (
            f"{link.user_name(plan.scenario, index)} needs the most, {needs[index]:.3g}. Divide "
            f"each min_rate_bps under link.users by {1.01 * total:.3g}, or raise "
            "haps.energy_j and haps.max_power_w."
        )
        raise Infeasible(
            "user_rate", None, total, 1.0, "least rates", "of each slot", "link.users", advice
        )
    return plan


def _shares(needs: Array) -> Array:
    """max(need, level), with the level at which they add up to one."""
    if needs.sum() >= 1:
        return needs / needs.sum()
    ranked = np.sort(needs)[::-1]
    levels = (1 - (np.cumsum(ranked) - ranked)) / np.arange(len(needs), 0, -1)
    return np.maximum(needs, levels[np.argmax(levels >= ranked)])
