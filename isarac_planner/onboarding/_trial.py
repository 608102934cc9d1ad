"""Plans a draft once, so that what `isarac init` writes is known to work."""

from collections.abc import Callable

from isarac_planner.errors import Infeasible, SolverError
from isarac_planner.onboarding._draft import Draft
from isarac_planner.planning import Campaign, plan_campaign
from isarac_planner.scenario import Scenario

Progress = Callable[[int, int], None]  # done, total
# Range and azimuth. Slopes coarsen the resolution, so hills may need more than the defaults.
_RESOLUTIONS_M = (3, 2), (5, 4), (8, 6)
_RESOLUTION_KEYS = "radar.range_resolution_m", "radar.azimuth_resolution_m"
_HURRIED_S = 10.0  # any survey shows that there is one, and `isarac plan` finds the best


def try_resolutions(draft: Draft, progress: Progress) -> Campaign:
    """Give the draft the finest of the usual resolutions that plans, and return that plan.

    If none does, it gets the finest, and that one's Infeasible is raised.
    """
    refusals = []
    for resolution_m in _RESOLUTIONS_M:
        draft.keys.update(zip(_RESOLUTION_KEYS, resolution_m, strict=True))
        try:
            campaign = quick_plan(draft.scenario("init"), progress)
        except Infeasible as refusal:
            refusals.append(refusal)
            continue
        if refusals:
            failed = "{} by {} m".format(*_RESOLUTIONS_M[len(refusals) - 1])
            chosen = "{} by {} m".format(*resolution_m)
            draft.assumptions.append(
                f"The resolution is {chosen}, as no survey here holds {failed}."
            )
        return campaign
    draft.keys.update(zip(_RESOLUTION_KEYS, _RESOLUTIONS_M[0], strict=True))
    raise refusals[0]


def quick_plan(scenario: Scenario, progress: Progress) -> Campaign:
    """A plan that need not be the best. Raises PlanningError."""
    try:
        return plan_campaign(scenario, deadline_s=_HURRIED_S, progress=progress)
    except SolverError:
        return plan_campaign(scenario, progress=progress)
