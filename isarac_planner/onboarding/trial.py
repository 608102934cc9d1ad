"""Plans a draft once, so that what `isarac init` writes is known to work."""

import math
from collections.abc import Callable

from isarac_planner.errors import Infeasible
from isarac_planner.onboarding.draft import Draft
from isarac_planner.planning import Campaign, plan_campaign
from isarac_planner.schema.radio import Radar

Progress = Callable[[int, int], None]  # done, total
Resolution = tuple[int, int]  # in range and in azimuth
# Slopes coarsen the resolution, so hills may need more than the defaults.
_RESOLUTIONS_M = (3, 2), (5, 4), (8, 6)
_RESOLUTION_KEYS = "radar.range_resolution_m", "radar.azimuth_resolution_m"
_WORTHWHILE_SHARE = 0.5  # a coarser resolution must cut the flight's time to under this share


def begin(draft: Draft) -> None:
    """Give the draft the resolution that `try_resolutions` tries first."""
    _set_resolution(draft, _resolutions_m(draft)[0])


def try_resolutions(draft: Draft, progress: Progress) -> Campaign:
    """Give the draft the finest of the usual resolutions that plans, and return its campaign.

    If that takes several sorties, the next coarser one is taken where it saves most of the time. If
    none plans, the draft gets the finest, whose Infeasible is raised.
    """
    resolutions_m = _resolutions_m(draft)
    refusals = []
    for index, resolution_m in enumerate(resolutions_m):
        try:
            campaign = _plan_at(draft, resolution_m, progress)
        except Infeasible as refusal:
            refusals.append(refusal)
            continue
        reason = refusals and f"no survey here holds {_in_words(resolutions_m[index - 1])}"
        if quicker := _quicker(draft, campaign, resolutions_m[index + 1 :], progress):
            reason = f"{_in_words(resolution_m)} takes {flight_in_words(campaign)}"
            resolution_m = resolutions_m[index + 1]
            campaign = quicker
        _set_resolution(draft, resolution_m)
        if reason:
            draft.assumptions.append(f"The resolution is {_in_words(resolution_m)}, as {reason}.")
        return campaign
    _set_resolution(draft, resolutions_m[0])
    raise refusals[0]


def flight_in_words(campaign: Campaign) -> str:
    """Return a campaign's time in the air and its number of sorties, as a phrase."""
    count = len(campaign.plans)
    sorties = "one sortie" if count == 1 else f"{count} sorties"
    return f"about {_flight_min(campaign):.0f} min of flight, in {sorties}"


def _resolutions_m(draft: Draft) -> tuple[Resolution, ...]:
    """Return the usual resolutions, which a narrower band coarsens in range."""
    usual_hz = Radar().bandwidth_hz
    factor = usual_hz / draft.keys.get("radar.bandwidth_hz", usual_hz)
    return tuple((math.ceil(factor * range_m), along_m) for range_m, along_m in _RESOLUTIONS_M)


def _quicker(
    draft: Draft, campaign: Campaign, coarser_m: tuple[Resolution, ...], progress: Progress
) -> Campaign | None:
    """Return the campaign at `coarser_m[0]` if it is worth the loss of detail, or else None."""
    if len(campaign.plans) == 1 or not coarser_m:
        return None
    try:
        other = _plan_at(draft, coarser_m[0], progress)
    except Infeasible:
        return None
    return other if _flight_min(other) < _WORTHWHILE_SHARE * _flight_min(campaign) else None


def _flight_min(campaign: Campaign) -> float:
    return sum(plan.sortie.flight_min for plan in campaign.plans if plan.sortie)


def _plan_at(draft: Draft, resolution_m: Resolution, progress: Progress) -> Campaign:
    _set_resolution(draft, resolution_m)
    return plan_campaign(draft.scenario("init"), progress=progress)


def _set_resolution(draft: Draft, resolution_m: Resolution) -> None:
    draft.keys.update(zip(_RESOLUTION_KEYS, resolution_m, strict=True))


def _in_words(resolution_m: Resolution) -> str:
    return "{} by {} m".format(*resolution_m)
