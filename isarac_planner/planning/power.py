"""This module finds the best transmit power for a path (Proposition 1), and the users' shares."""

from dataclasses import replace

import numpy as np

from isarac_planner.errors import Infeasible, TerrainError
from isarac_planner.model import link
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.energy import USER_RATES
from isarac_planner.model.path import Path
from isarac_planner.schema.scenario import Scenario

_SHARED_ROUNDS = 4
_NO_RATE_BPS, _ANY_RATE_BPS = 1e-3, 1e30  # stand-ins that keep a division finite
SHARING_ROUNDS = 4  # the power depends on the shares only slightly


def water_fill(snr_per_w: Array, floor_w: Array, cap_w: float, total_w: float) -> Array:
    """Maximise sum log(1 + a P) with floor <= P <= cap and sum P <= total, eq. (21).

    `total_w` is the energy over the slot length. Raises ValueError if the floors do not fit.
    """
    # Case 3. The paper counts equality in here too, but then every slot can sit on its floor.
    if (floor_w > cap_w).any() or floor_w.sum() > total_w * (1 + 1e-12):
        raise ValueError("the power floors exceed the cap or the energy")
    # Case 2: there is energy to spare.
    if cap_w * len(floor_w) <= total_w:
        return np.full_like(floor_w, cap_w)
    # Case 1: find the water level at which eq. (22) spends all of it.
    # Only differences of 1/a matter, and on a weak link 1/a itself dwarfs the power.
    bottom_w = 1 / snr_per_w - np.min(1 / snr_per_w)
    # Eq. (22) is piecewise linear, so the level lies on a line between two of its corners.
    corners_w = np.concatenate([bottom_w + floor_w, bottom_w + cap_w])
    order = np.argsort(corners_w, kind="stable")
    filling = np.cumsum(np.where(order < len(floor_w), 1, -1))
    spent_w = floor_w.sum() + np.cumsum(np.r_[0.0, filling[:-1] * np.diff(corners_w[order])])
    level_w = np.interp(total_w, spent_w, corners_w[order])
    extra_w = np.clip(level_w - bottom_w, floor_w, cap_w) - floor_w
    spare_w = max(total_w - floor_w.sum(), 0.0)
    if extra_w.sum() > spare_w:  # by rounding
        extra_w *= spare_w / extra_w.sum()
    return np.asarray(np.minimum(floor_w + extra_w, cap_w))


def allocate_power_w(path: Path, cap_w: float, energy_j: float) -> Array:
    """Water-fill along a path, never past the cap or the energy.

    Floors that do not fit give way in this order: slots that even the cap cannot serve, then the
    margins, then the last slots of the pass.
    """
    total_w = max(energy_j, 0.0) / path.slot_s
    floor_w = np.minimum(path.power_floor_w, cap_w)
    if floor_w.sum() > total_w:
        bare_w = path.without_margins().power_floor_w
        is_hopeless = bare_w > cap_w
        floor_w = np.where(is_hopeless, 0.0, floor_w)
        bare_w = np.where(is_hopeless, 0.0, bare_w)
        if bare_w.sum() >= total_w:
            return np.clip(total_w - (np.cumsum(bare_w) - bare_w), 0.0, bare_w)
        if floor_w.sum() > total_w:
            margin_w = floor_w - bare_w
            floor_w = bare_w + margin_w * ((total_w - bare_w.sum()) / margin_w.sum())
    return fill_for_users(path.assignment, path.user_snr_per_w, floor_w, cap_w, total_w)


def fill_for_users(
    assignment: Assignment, snr_per_w: Array, floor_w: Array, cap_w: float, total_w: float
) -> Array:
    """Return the best power in each slot, given the users' SNR per watt, of shape (slots, users).

    Users who share a slot act as one user, whose gain matches their slope at the power given. That
    gain barely moves with the power, so a few rounds meet the optimality conditions.
    """
    weights = assignment.user_weights
    power_w = water_fill(snr_per_w @ weights, floor_w, cap_w, total_w)
    for _ in range(_SHARED_ROUNDS if len(weights) > 1 else 0):
        bottom_w = 1 / link.rate_per_w(snr_per_w, weights, power_w) - power_w
        power_w = water_fill(1 / np.maximum(bottom_w, 1e-300), floor_w, cap_w, total_w)
    return power_w


def share_slots(path: Path, power_w: Array) -> tuple[Path, Array]:
    """Return the path with each user's share set, and the power water-filled for those shares.

    Raises Infeasible.
    """
    scenario = path.assignment.scenario
    if not path.assignment.world.users:
        return path, power_w
    for round_ in range(SHARING_ROUNDS):
        if round_:
            power_w = allocate_power_w(path, scenario.haps.max_power_w, scenario.haps.energy_j)
        path, needs = with_shares(path, power_w)
    if needs.sum() > 1:
        _refuse_hidden_user(path, int(needs.argmax()))
        raise rates_refusal(scenario, needs)
    return path, power_w


def with_shares(path: Path, power_w: Array) -> tuple[Path, Array]:
    """Return the path with its fixed users' shares set for `power_w`, and the share each needs."""
    rates_bps = alone_bps(path.assignment, path.time_s, path.user_snr_per_w, power_w)
    shares, needs = shares_and_needs(path.assignment, rates_bps)
    return path.under(replace(path.assignment, shares=tuple(shares.tolist()))), needs


def alone_bps(assignment: Assignment, time_s: Array, snr_per_w: Array, power_w: Array) -> Array:
    """Return the mean rate that each user would have with every slot; 0 if it is never in sight."""
    mean_bps = link.capacity_bps(assignment.scenario, snr_per_w * power_w[:, None]).mean(axis=0)
    if not assignment.world.users:
        return mean_bps
    return np.where(assignment.world.hides_users(time_s).all(axis=0), 0.0, mean_bps)


def shares_and_needs(assignment: Assignment, rates_bps: Array) -> tuple[Array, Array]:
    """Return each user's share of a slot, and the share that its least rate takes.

    `rates_bps` are those of `alone_bps`. Beyond the needs, the shares are equal; or, for the sake
    of the worst user, they make the rates of all users in sight equal.
    """
    least_bps = np.array([user.min_rate_bps for user in assignment.world.users])
    # In flight the power moves between slots, and the margin on energy leaves room for that.
    wanted_bps = least_bps * (1 + 1e-6 + assignment.margins.energy_fraction / 2)
    needs = wanted_bps / np.maximum(rates_bps, _NO_RATE_BPS)
    weights = np.ones(len(needs))
    if assignment.scenario.haps.serves_the_worst:
        weights = 1 / np.where(rates_bps > 0, rates_bps, _ANY_RATE_BPS)
    return level_shares(needs, weights), needs


def level_shares(needs: Array, weights: Array) -> Array:
    """Return max(need, level * weight) for each user, at the level where they add up to one."""
    if needs.sum() >= 1:
        return needs / needs.sum()
    order = np.argsort(-needs / weights, kind="stable")
    left = 1 - (np.cumsum(needs[order]) - needs[order])
    levels = left / np.cumsum(weights[order][::-1])[::-1]
    level = levels[np.argmax(levels * weights[order] >= needs[order])]
    return np.minimum(np.maximum(needs, level * weights), 1.0)


def _refuse_hidden_user(path: Path, index: int) -> None:
    """Raise TerrainError if the ground hides the platform from user `index` for the whole pass."""
    world = path.assignment.world
    if world.users and world.hides_users(path.time_s)[:, index].all():
        name = link.user_name(path.assignment.scenario, index)
        place = world.ground.place_in_words(world.user_positions_m[index])
        advice = (
            f"the ground hides the transmitter from {name}, at {place}, for the whole pass. "
            f"Drop that user's min_rate_bps, or change {path.scenario.haps.place_key}."
        )
        raise TerrainError.of(advice, USER_RATES.name, USER_RATES.key)


def rates_refusal(scenario: Scenario, needs: Array) -> Infeasible:
    total = float(needs.sum())
    index = int(needs.argmax())
    advice = (
        f"{link.user_name(scenario, index)} needs the most, {needs[index]:.3g}. Divide "
        f"each min_rate_bps under link.users by {1.01 * total:.3g}, or raise "
        "haps.energy_j and haps.max_power_w."
    )
    refusal = USER_RATES.infeasible(None, total, 1.0, advice, "least rates")
    return replace(refusal, unit="of each slot")
