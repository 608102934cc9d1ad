"""This module makes a fleet's one schedule of transmit power, on the campaign's clock."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints.energy import PLATFORM_ENERGY
from isarac_planner.planning import power
from isarac_planner.planning.power import fill_for_users
from isarac_planner.planning.result import Plan


def slots_of(plan: Plan) -> slice:
    """Return the slice of the campaign's slots that a plan covers."""
    first = round(plan.start_s / plan.path.slot_s)
    return slice(first, first + len(plan.path))


def schedule_w(plans: Sequence[Plan]) -> Array:
    """Return the plans' power in each slot of the campaign, which is zero between the passes."""
    power_w = np.zeros(max(slots_of(plan).stop for plan in plans))
    for plan in plans:
        power_w[slots_of(plan)] = plan.power_w
    return power_w


def under_one_schedule(plans: Sequence[Plan]) -> list[Plan]:
    """Return the plans, each with its part of one power schedule and the same users' shares.

    Each slot gets the highest floor of any aircraft, and the rest of the energy is water-filled.
    Raises Infeasible.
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
            rates_bps = [
                power.alone_bps(
                    plan.assignment, plan.time_s, plan.path.user_snr_per_w, power_w[slots_of(plan)]
                )
                for plan in plans
            ]
            shares, needs = power.shares_and_needs(assignment, np.min(rates_bps, axis=0))
            assignment = replace(assignment, shares=tuple(shares.tolist()))
    if needs.sum() > 1:
        raise power.rates_refusal(assignment.scenario, needs)
    return [
        replace(
            plan,
            path=plan.path.under(replace(plan.assignment, shares=assignment.shares)),
            power_w=power_w[slots_of(plan)],
        )
        for plan in plans
    ]


def _merged(plans: Sequence[Plan]) -> tuple[Array, Array, Array]:
    """Return each slot's highest floor, summed users' SNR per watt, and number of passes."""
    count = max(slots_of(plan).stop for plan in plans)
    floor_w = np.zeros(count)
    snr_per_w = np.zeros((count, plans[0].path.user_snr_per_w.shape[1]))
    passes = np.zeros(count)
    for plan in plans:
        slots = slots_of(plan)
        floor_w[slots] = np.maximum(floor_w[slots], plan.path.power_floor_w)
        snr_per_w[slots] += plan.path.user_snr_per_w
        passes[slots] += 1
    return floor_w, snr_per_w, passes


def first_sorties(plans: Sequence[Plan]) -> list[Plan]:
    """Return the first plan of each vehicle, given plans in the order of their starts."""
    firsts: dict[str | None, Plan] = {}
    for plan in plans:
        firsts.setdefault(plan.vehicle, plan)
    return list(firsts.values())


def later_energy_j(plans: Sequence[Plan]) -> float:
    """Return the platform's energy that the first sorties must leave for the later ones."""
    power_w = schedule_w(plans)
    for plan in first_sorties(plans):
        power_w[slots_of(plan)] = 0.0
    return float(power_w.sum()) * plans[0].path.slot_s
