"""A fleet's one schedule of transmit power, on the campaign's clock."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints.energy import PLATFORM_ENERGY
from isarac_planner.planning import power
from isarac_planner.planning.power import fill_for_users
from isarac_planner.planning.result import Plan


def slots_of(plan: Plan) -> slice:
    """A plan's slots among those of the campaign."""
    first = round(plan.start_s / plan.path.slot_s)
    return slice(first, first + len(plan.path))


def schedule_w(plans: Sequence[Plan]) -> Array:
    """The power in each slot of the campaign, as the plans hold it; zero between the passes."""
    power_w = np.zeros(max(slots_of(each).stop for each in plans))
    for each in plans:
        power_w[slots_of(each)] = each.power_w
    return power_w


def under_one_schedule(plans: Sequence[Plan]) -> list[Plan]:
    """The plans, each with its part of one schedule and the same shares. Raises Infeasible.

    Each slot gets the highest floor of any aircraft, and the rest of the energy is water-filled.
    """
    assignment = plans[0].assignment
    haps = assignment.scenario.haps
    floor_w, snr_per_w, passes = _merged(plans)
    is_used = passes > 0
    floor_w = np.minimum(floor_w[is_used], haps.max_power_w)
    snr_per_w = snr_per_w[is_used] / passes[is_used, None]
    total_w = haps.energy_j / assignment.slot_s
    if floor_w.sum() > total_w:
        raise PLATFORM_ENERGY.shortage(assignment, float(floor_w.sum()) * assignment.slot_s)
    power_w = np.zeros(len(passes))
    needs = np.zeros(0)
    for _ in range(power.SHARING_ROUNDS if assignment.world.users else 1):
        power_w[is_used] = fill_for_users(assignment, snr_per_w, floor_w, haps.max_power_w, total_w)
        if assignment.world.users:
            needs = np.max(
                [power.needed_shares(it.path, power_w[slots_of(it)]) for it in plans], axis=0
            )
            assignment = replace(assignment, shares=tuple(power.level_shares(needs).tolist()))
    if needs.sum() > 1:
        raise power.rates_refusal(assignment.scenario, needs)
    return [
        replace(
            each,
            path=each.path.under(replace(each.assignment, shares=assignment.shares)),
            power_w=power_w[slots_of(each)],
        )
        for each in plans
    ]


def _merged(plans: Sequence[Plan]) -> tuple[Array, Array, Array]:
    """For each slot: the highest floor, the sum of the users' SNR per watt, and how many pass."""
    count = max(slots_of(each).stop for each in plans)
    floor_w = np.zeros(count)
    snr_per_w = np.zeros((count, plans[0].path.user_snr_per_w.shape[1]))
    passes = np.zeros(count)
    for each in plans:
        slots = slots_of(each)
        floor_w[slots] = np.maximum(floor_w[slots], each.path.power_floor_w)
        snr_per_w[slots] += each.path.user_snr_per_w
        passes[slots] += 1
    return floor_w, snr_per_w, passes


def first_sorties(plans: Sequence[Plan]) -> list[Plan]:
    """The first plan of each vehicle, from plans in the order of their starts."""
    firsts: dict[str | None, Plan] = {}
    for each in plans:
        firsts.setdefault(each.vehicle, each)
    return list(firsts.values())


def later_energy_j(plans: Sequence[Plan]) -> float:
    """The platform's energy that a flight of the first sorties must leave for the others."""
    power_w = schedule_w(plans)
    for each in first_sorties(plans):
        power_w[slots_of(each)] = 0.0
    return float(power_w.sum()) * plans[0].path.slot_s
