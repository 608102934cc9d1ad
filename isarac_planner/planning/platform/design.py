"""This module plans a job under the best orbit and beam for which a plan exists.

The estimate is optimistic about the aircraft, so its best design may have no plan. The designs are
therefore tried from the best down, each with more room for the image, and the user's own is one of
them. The first that has a plan is the answer.
"""

import contextlib
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from isarac_planner.errors import Infeasible, PlanningError
from isarac_planner.model.constraints.energy import PLATFORM_ENERGY, USER_RATES
from isarac_planner.model.constraints.image import IMAGE_CONSTRAINTS
from isarac_planner.model.constraints.terrain import SHADOW
from isarac_planner.planning import robust
from isarac_planner.planning.campaign import Campaign, PlanJob
from isarac_planner.planning.effort import Deadline
from isarac_planner.planning.platform.estimate import Estimate
from isarac_planner.planning.platform.search import DesignSearch, Found, rank
from isarac_planner.schema.margins import Margins
from isarac_planner.schema.platform import Chosen, Freedom
from isarac_planner.schema.scenario import Scenario

_ROOMS = 0.001, 0.01, 0.04, 0.1, 0.2, 0.4, 0.8, 1.6  # in the logarithm of the power; 0.23 is 1 dB
_WORTH = 0.003  # a smaller gain is not worth less room, or a further plan
_SEARCH_SHARE = 0.4  # of the time that is left before a deadline
_DESCENTS = 3  # from guesses, once all freedoms are in
_OF_THE_PLATFORM = {
    "coverage",
    robust.LIMIT,
    *(limit.name for limit in (*IMAGE_CONSTRAINTS, SHADOW, PLATFORM_ENERGY, USER_RATES)),
}


class _Planned(NamedTuple):
    found: Found
    campaign: Campaign


def planned_with_platform(
    scenario: Scenario, plan_job: PlanJob, margins: Margins, deadline: Deadline
) -> Campaign:
    """Return the campaign of `plan_job` under the best design. Raises PlanningError.

    `margins` are those that `plan_job` is expected to leave.
    """
    estimated, freedoms = scenario.with_margins(margins), scenario.haps.freedoms
    first_with_a_plan = partial(_first_with_a_plan, scenario, plan_job)
    search = DesignSearch(Estimate(estimated), deadline.part(_SEARCH_SHARE))
    if scenario.is_survey:
        # Its length decides what part of the orbit it uses, so a first plan must tell that.
        rough = search.best(freedoms, _ROOMS[0], search.written, descents=1)
        found, campaign = first_with_a_plan(_ladder(search, rough))
        timed = Estimate(estimated, _duration_s(campaign))
        search = DesignSearch(timed, deadline.part(_SEARCH_SHARE))
        best = _Planned(search.judged(found), campaign)
        stages = _stages(search, freedoms)
        with contextlib.suppress(PlanningError):
            if better := _better_than(search, best.found, stages[-1]):
                best = max(
                    best, first_with_a_plan(better), key=lambda it: objective_bps(it.campaign)
                )
    else:
        stages = _stages(search, freedoms)
        best = first_with_a_plan(_ladder(search, stages[-1]))
    chosen = _with_estimates(search, best.found, stages)
    return best.campaign.restated(lambda job: job.with_chosen(chosen))


def objective_bps(campaign: Campaign) -> float:
    """Return what `haps.optimise.objective` asks for, as a mean over the campaign's slots."""
    rates_bps = np.vstack([plan.path.user_rates_bps(plan.power_w) for plan in campaign.plans])
    return campaign.plans[0].scenario.haps.objective_bps(rates_bps.mean(axis=0))


def _stages(search: DesignSearch, freedoms: tuple[Freedom, ...]) -> list[Found]:
    """Return the best design with the first freedom, then with the first two, and so on."""
    stages = [search.written]
    for count in range(1, len(freedoms) + 1):
        descents = _DESCENTS if count == len(freedoms) else 1
        stages.append(search.best(freedoms[:count], _ROOMS[0], stages[-1], descents))
    return stages[1:]


def _ladder(search: DesignSearch, best: Found) -> list[Found]:
    """Return the designs to try, the best first. Of two that are as good, the roomier stays."""
    rungs = [best]
    for room in _ROOMS[1:]:
        if best.breach or (found := search.best(best.free, room, rungs[-1], descents=0)).breach:
            break
        rungs.append(found)
    beam = tuple(name for name in best.free if name in ("width", "aim"))
    if beam and beam != best.free:
        # The user's orbit may avoid what the estimate does not know of, such as a hill's shadow.
        rungs.append(search.best(beam, rungs[len(rungs) // 2].room, best, descents=0))
    written = search.written
    if written.design.beamwidth_deg or "width" not in best.free:  # else no antenna has its gain
        rungs.append(written)
    kept, lead = [best], best.verdict.merit
    for found in rungs[1:]:
        is_roomier = found.room > kept[-1].room and not found.breach
        is_roomier |= found is written and found.verdict.excess.max() < 0
        if is_roomier and found.verdict.merit > lead - _WORTH:
            kept[-1] = found
        else:
            kept.append(found)
            lead = found.verdict.merit
    return sorted(kept, key=rank)


def _better_than(search: DesignSearch, planned: Found, other: Found) -> list[Found]:
    """Return the designs that are worth a further plan, near the one `planned` or near another."""
    nearby = search.best(other.free, _ROOMS[0], planned, descents=0)
    ladder = _ladder(search, min(other, nearby, key=rank))
    return [it for it in ladder if it.verdict.merit > planned.verdict.merit + _WORTH]


def _first_with_a_plan(scenario: Scenario, plan_job: PlanJob, designs: list[Found]) -> _Planned:
    """Return the first design that has a plan, and that plan. Raises PlanningError."""
    refusals: list[PlanningError] = []
    is_hopeless = False
    for found in designs:
        if is_hopeless and found is not designs[-1]:
            continue
        try:
            return _Planned(found, plan_job(scenario.with_chosen(found.design)))
        except PlanningError as refusal:
            refusals.append(refusal)
            is_hopeless = isinstance(refusal, Infeasible) and refusal.limit not in _OF_THE_PLATFORM
    if not isinstance(first := refusals[0], Infeasible):
        raise first
    words = "No other orbit or beam that haps.optimise tried has a plan either."
    raise replace(first, advice=f"{first.advice} {words}")


def _with_estimates(search: DesignSearch, found: Found, stages: list[Found]) -> Chosen:
    """Return a design with the estimate after each freedom.

    No stage counts for more than the design, since better ones had no plan or no room to spare.
    """
    written, most_bps = search.written, found.verdict.rate_bps
    rates_bps = [
        None if written.verdict.excess.max() > 0 else written.verdict.rate_bps,
        *(None if it.breach else min(it.verdict.rate_bps, most_bps) for it in stages[:-1]),
        most_bps,
    ]
    estimates_bps = tuple(zip(("none", *stages[-1].free), rates_bps, strict=True))
    return Chosen.model_validate(dict(found.design) | {"estimates_bps": estimates_bps})


def _duration_s(campaign: Campaign) -> float:
    """Return how much of the transmitter's course a campaign uses."""
    plans = campaign.plans
    if plans[0].vehicle:
        return max(plan.start_s + plan.assignment.duration_s for plan in plans)
    return float(np.mean([plan.assignment.duration_s for plan in plans]))
