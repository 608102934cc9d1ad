"""How fixed users share each slot: equally, but for those whose least rate needs more."""

from dataclasses import replace

import numpy as np

from isarac_planner.errors import Infeasible, TerrainError
from isarac_planner.model import link
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints._users import USER_RATES
from isarac_planner.model.path import Path
from isarac_planner.planning.power.water_filling import allocate_power_w
from isarac_planner.scenario import Scenario

_ROUNDS = 4  # the power depends on the shares only slightly


def _share_slots(path: Path, power_w: Array) -> tuple[Path, Array]:
    """The path with each user's share set, and the power water-filled for them.

    Raises Infeasible.
    """
    scenario = path.assignment.scenario
    if not path.assignment.world.users:
        return path, power_w
    for round_ in range(_ROUNDS):
        if round_:
            power_w = allocate_power_w(path, scenario.haps.max_power_w, scenario.haps.energy_j)
        needs = _needs(path, power_w)
        path = path.under(replace(path.assignment, shares=tuple(_shares(needs).tolist())))
    if needs.sum() > 1:
        _refuse_hidden_user(path, int(needs.argmax()))
        raise _refusal(scenario, needs)
    return path, power_w


def _needs(path: Path, power_w: Array) -> Array:
    """The share of each slot that each user's least rate takes, at that power."""
    assignment = path.assignment
    least_bps = np.array([user.min_rate_bps for user in assignment.world.users])
    # In flight the power moves between slots, and the margin on energy leaves room for that.
    wanted_bps = least_bps * (1 + 1e-6 + assignment.margins.energy_fraction / 2)
    snr = path.user_snr_per_w * power_w[:, None]
    alone_bps = link._capacity_bps(assignment.scenario, snr).mean(axis=0)
    return wanted_bps / np.maximum(alone_bps, 1e-300)


def _shares(needs: Array) -> Array:
    """max(need, level) for each user, with the level at which they add up to one."""
    if needs.sum() >= 1:
        return needs / needs.sum()
    ranked = np.sort(needs)[::-1]
    levels = (1 - (np.cumsum(ranked) - ranked)) / np.arange(len(needs), 0, -1)
    return np.maximum(needs, levels[np.argmax(levels >= ranked)])


def _refuse_hidden_user(path: Path, index: int) -> None:
    """No power helps a user from whom the ground hides the platform for the whole pass."""
    world = path.assignment.world
    if world.terrain and world.hides_users(path.time_s)[:, index].all():
        name = link.user_name(path.assignment.scenario, index)
        place = world.terrain.place_in_words(world.user_positions_m[index])
        advice = (
            f"the ground hides the platform from {name}, at {place}, for the whole pass. Drop that "
            "user's min_rate_bps, or change haps.start_angle_deg or haps.orbit_center_m."
        )
        raise TerrainError.of(advice, USER_RATES.name, USER_RATES.key)


def _refusal(scenario: Scenario, needs: Array) -> Infeasible:
    total = float(needs.sum())
    index = int(needs.argmax())
    advice = (
        f"{link.user_name(scenario, index)} needs the most, {needs[index]:.3g}. Divide "
        f"each min_rate_bps under link.users by {1.01 * total:.3g}, or raise "
        "haps.energy_j and haps.max_power_w."
    )
    refusal = USER_RATES.infeasible(None, total, 1.0, advice, "least rates")
    return replace(refusal, unit="of each slot")
