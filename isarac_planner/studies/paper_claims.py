"""Tests the claims of the paper's Section IV, put in our words, against the runs.

The paper states them without numbers, so each test is ours and is printed with its verdict.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.geometry import course_rad
from isarac_planner.model.link import link_snr_per_w
from isarac_planner.planning import Plan
from isarac_planner.studies.paper_figures import (
    communication_only_bps,
    floor_share,
    single_platform_bps,
)
from isarac_planner.studies.paper_runs import SCHEDULE_POWERS_W, TRACK_DURATIONS_S, Runs, Series

Finding = tuple[str, bool | np.bool_]  # what was measured, and whether the claim holds
_Measure = Callable[[Runs], Finding]
_CLAIMS: list[tuple[str, str, str, _Measure]] = []


@dataclass(frozen=True)
class Claim:
    figure: str
    claim: str
    test: str
    measured: str
    verdict: str


def decide_claims(runs: Runs) -> list[Claim]:
    claims = []
    for figure, claim, test, measure in _CLAIMS:
        try:
            measured, holds = measure(runs)
        except (LookupError, ValueError):
            measured = "a run that it needs has no feasible plan"
            holds = False
        claims.append(Claim(figure, claim, test, measured, "holds" if holds else "does not hold"))
    return claims


def _claim(figure: str, claim: str, test: str) -> Callable[[_Measure], None]:
    return lambda measure: _CLAIMS.append((figure, claim, test, measure))


def _listed(values: Iterable[Any], form: str) -> str:
    return ", ".join(format(value, form) for value in values)


def _binds(plan: Plan, name: str) -> bool:
    return any(limit.name == name for limit in plan.binding_limits)


def _tracks(runs: Runs) -> list[Plan]:
    return [runs.by_duration.plans[duration_s] for duration_s in TRACK_DURATIONS_S]


def _capped(runs: Runs, which: slice = slice(None)) -> list[Plan]:
    return [runs.by_power.plans[cap_w] for cap_w in list(SCHEDULE_POWERS_W)[which]]


def _slopes(series: Series) -> Array:
    return np.diff(series.rate_bps) / np.diff(series.values)


def _lead(series: Series) -> Finding:
    lead = series.rate_bps / series.of(communication_only_bps) - 1
    return f"{lead.min():+.1%} to {lead.max():+.1%}", lead.min() > 0


def _slots_at(plans: list[Plan], name: str) -> Array:
    """Return for each plan the share of its slots in which the limit `name` binds."""
    limits = [limit for plan in plans for limit in plan.limits if limit.name == name]
    return np.array([np.mean(limit.excess > -1e-3) for limit in limits])


@_claim("3", "The sum rate rises with every iteration", "no iterate is worse than the one before")
def _(runs: Runs) -> Finding:
    # The history keeps the best so far, so a worse iterate shows as a step of zero.
    steps_bps: Array = np.diff(runs.base.history_bps)
    rising = np.trim_zeros(steps_bps, "b")
    return f"steps of {_listed(steps_bps / 1e6, '.2g')} Mbit/s", len(rising) > 0 and (
        rising > 0
    ).all()


@_claim("3", "About five iterations are enough", "99.9% of the rise within 7")
def _(runs: Runs) -> Finding:
    rise_bps = np.array(runs.base.history_bps) - runs.base.history_bps[0]
    count = int(np.argmax(rise_bps >= 0.999 * rise_bps[-1]))
    return f"{count} iterations", count <= 7


@_claim("4", "At 20 s the beam's track is near a semicircle", "it turns by 135° to 225°")
def _(runs: Runs) -> Finding:
    steps_m = np.diff(_tracks(runs)[0].path.beam_center_m, axis=0)
    turn_deg = abs(np.degrees(wrap_rad(np.diff(course_rad(steps_m))).sum()))
    return f"it turns by {turn_deg:.0f}°", 135 <= turn_deg <= 225


@_claim("4", "The path varies in altitude", "by over 10 m at 20 s")
def _(runs: Runs) -> Finding:
    height_m = _tracks(runs)[0].path.height_above_ground_m
    return f"from {height_m.min():.0f} to {height_m.max():.0f} m", np.ptp(height_m) > 10


@_claim("4", "More time takes the UAV farther", "its reach grows from 20 to 30 to 40 s")
def _(runs: Runs) -> Finding:
    reach_m = [
        np.hypot(*(plan.position_m - plan.start.position_m).T[:2]).max() for plan in _tracks(runs)
    ]
    return f"{_listed(reach_m, '.0f')} m", (np.diff(reach_m) > 0).all()


@_claim("4", "More time covers more ground", "the beam's track grows likewise")
def _(runs: Runs) -> Finding:
    length_m = [
        np.hypot(*np.diff(plan.path.beam_center_m, axis=0).T).sum() for plan in _tracks(runs)
    ]
    return f"{_listed(length_m, '.0f')} m", (np.diff(length_m) > 0).all()


@_claim(
    "4", "A longer path is not a shorter one extended", "the 20 s and 40 s paths part by over 50 m"
)
def _(runs: Runs) -> Finding:
    short, _, long = _tracks(runs)
    apart_m = np.linalg.norm(short.position_m - long.position_m[: len(short.path)], axis=1).max()
    return f"{apart_m:.0f} m within the first 20 s", apart_m > 50


@_claim("5", "ISARAC beats communication only", "at every duration")
def _(runs: Runs) -> Finding:
    return _lead(runs.by_duration)


@_claim("5", "The sum rate grows with duration at first", "from 10 to 20 s")
def _(runs: Runs) -> Finding:
    slopes = _slopes(runs.by_duration)[:2]
    return f"{slopes.mean() / 1e6:.1f} Mbit/s a second", (slopes > 0).all()


@_claim("5", "Then it saturates", "the last slope is under 10% of the first")
def _(runs: Runs) -> Finding:
    slopes = _slopes(runs.by_duration)
    return f"{slopes[-1] / slopes[0]:.1%} of it", slopes[-1] < 0.1 * slopes[0]


@_claim("5", "C9 is what saturates it", "without C9 the last slope is over 5 times as steep")
def _(runs: Runs) -> Finding:
    free = _slopes(runs.by_duration_without_c9)[-1]
    bound = _slopes(runs.by_duration)[-1]
    return f"{free / 1e6:.1f} against {bound / 1e6:.1f} Mbit/s a second", free > 5 * abs(bound)


@_claim(
    "6", "A higher cap helps both systems", "both rise from 30 to 70 W and never fall by 0.001%"
)
def _(runs: Runs) -> Finding:
    rates = np.array([runs.by_power.rate_bps, runs.by_power.of(communication_only_bps)])
    rise = rates[:, -1] / rates[:, 0] - 1
    return _listed(rise, "+.0%"), (rise > 0).all() and (np.diff(np.log(rates)) > -1e-5).all()


@_claim("6", "ISARAC stays ahead", "at every cap")
def _(runs: Runs) -> Finding:
    return _lead(runs.by_power)


@_claim("6", "The gain saturates above 50 W", "every slope above is under 10% of the mean below")
def _(runs: Runs) -> Finding:
    slopes = _slopes(runs.by_power)
    above = runs.by_power.values[:-1] >= 50
    ratio = slopes[above].max() / slopes[~above].mean()
    return f"at most {ratio:.1%} of it", ratio < 0.1


@_claim("6", "One cause is a link near saturation", "the user's SNR passes 0 dB at 70 W")
def _(runs: Runs) -> Finding:
    plan = runs.by_power.plans[70.0]
    snr_db = 10 * np.log10(
        (plan.power_w * link_snr_per_w(plan.scenario, plan.path.transmit_range_m)).max()
    )
    return f"at most {snr_db:.1f} dB", snr_db > 0


@_claim("6", "The other is the energy budget", "C9 binds at every cap above 50 W")
def _(runs: Runs) -> Finding:
    binding = [
        _binds(runs.by_power.plans[cap_w], "C9") for cap_w in runs.by_power.values if cap_w > 50
    ]
    return f"it binds at {sum(binding)} of {len(binding)}", all(binding)


@_claim("7", "With caps of 45 and 50 W the power stays on the cap", "in 90% of slots")
def _(runs: Runs) -> Finding:
    shares = _slots_at(_capped(runs, slice(2)), "C8")
    return _listed(shares, ".0%"), shares.min() >= 0.9


@_claim("7", "There C4 governs the power along with C8", "C4 binds in some slot of each")
def _(runs: Runs) -> Finding:
    plans = _capped(runs, slice(2))
    floor = [(plan.path.power_floor_w / plan.power_w).max() for plan in plans]
    return f"the floor reaches {_listed(floor, '.2%')} of the power", _slots_at(
        plans, "C4"
    ).min() > 0


@_claim(
    "7",
    "At 55 and 60 W, C9 keeps the power off the cap at times",
    "C9 binds, and not every slot is on the cap",
)
def _(runs: Runs) -> Finding:
    plans = _capped(runs, slice(2, 4))
    shares = _slots_at(plans, "C8")
    return f"on the cap in {_listed(shares, '.0%')} of slots", shares.max() < 1 and all(
        _binds(plan, "C9") for plan in plans
    )


@_claim("7", "There C4, C8 and C9 act together", "all three bind at both caps")
def _(runs: Runs) -> Finding:
    binding = [
        [name for name in ("C4", "C8", "C9") if _binds(plan, name)]
        for plan in _capped(runs, slice(2, 4))
    ]
    return "; ".join(" ".join(names) for names in binding), all(
        len(names) == 3 for names in binding
    )


@_claim("8", "The cap barely changes the speed", "the spread is under 10% of the mean speed")
def _(runs: Runs) -> Finding:
    speeds_mps = np.array([plan.speed_mps for plan in _capped(runs)])
    spread = np.ptp(speeds_mps, axis=0).max() / speeds_mps.mean()
    return f"at most {spread:.1%}", spread < 0.1


@_claim("8", "The speed falls", "the last slot is 10% slower than the first, at every cap")
def _(runs: Runs) -> Finding:
    first, last = np.array([plan.speed_mps[[0, -1]] for plan in _capped(runs)]).T
    return f"from {first.mean():.0f} to {last.mean():.0f} m/s", (last < 0.9 * first).all()


@_claim("8", "Then it settles", "the last fifth of the pass holds under 10% of the fall")
def _(runs: Runs) -> Finding:
    share = max(
        np.ptp(plan.speed_mps[-len(plan.path) // 5 :]) / np.ptp(plan.speed_mps)
        for plan in _capped(runs)
    )
    return f"it holds up to {share:.0%}", share < 0.1


@_claim("9", "The bistatic rate is nearly flat in the threshold", "within 1% from -10 to 40 dB")
def _(runs: Runs) -> Finding:
    spread = np.ptp(runs.by_threshold.rate_bps) / runs.by_threshold.rate_bps.max()
    return f"within {spread:.3%}", spread < 0.01


@_claim("9", "The single platform's rate clearly falls", "by over 1% while it is feasible")
def _(runs: Runs) -> Finding:
    rates = runs.by_threshold.of(single_platform_bps)
    rates = rates[np.isfinite(rates)]
    return f"by {1 - rates[-1] / rates[0]:.2%}", rates[-1] < 0.99 * rates[0]


@_claim("9", "It becomes infeasible where the bistatic system is not", "at some threshold")
def _(runs: Runs) -> Finding:
    series = runs.by_threshold
    single_db = series.values[np.isfinite(series.of(single_platform_bps))].max()
    return (
        f"it lasts to {single_db:g} dB, the bistatic to {max(series.plans):g} dB or more",
        single_db < max(series.plans),
    )


@_claim(
    "9", "The bistatic energy floor is far below the budget", "under 25% of it at every threshold"
)
def _(runs: Runs) -> Finding:
    share = runs.by_threshold.of(floor_share).max()
    return f"at most {share:.1%}", share < 0.25
