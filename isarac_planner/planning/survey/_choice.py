"""Tries headings, heights, turns and orders, and keeps the survey that takes the least energy."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from isarac_planner.errors import Infeasible, SolverError
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.survey._proposals import propose
from isarac_planner.planning.survey._refusal import COVERAGE, coverage_refusal, explain_survey
from isarac_planner.planning.survey._trials import Checked, Trials

_FINALISTS = 2
_FEW_LEGS = 5  # with so few, one detour or wait that the quick search misjudges can decide
Progress = Callable[[int, int], None]


def choose_survey(assignment: Assignment, deadline_s: float | None, progress: Progress) -> Campaign:
    """The survey's sorties. Raises Infeasible, or SolverError if the deadline leaves none."""
    began_s = time.monotonic()
    until_s = math.inf if deadline_s is None else began_s + deadline_s
    trials = Trials(assignment, until_s, seeks_most=assignment.turns_on_the_spot)
    best = _most_covering(trials, progress) if trials.seeks_most else _thriftiest(trials, progress)
    is_short = best is None and _refusal(trials).limit == COVERAGE
    if is_short and not trials.seeks_most and not may_slow_down(assignment):
        # Those tours were given up early, so they do not tell how much can be imaged.
        trials = Trials(assignment, until_s, seeks_most=True)
        best = _most_covering(trials, progress)
    lawnmower = trials.first_sound(trials.ranked(lawnmowers=True))
    progress(trials.steps, trials.steps)
    if lawnmower and (best is None or trials.is_better(lawnmower.figures, best.figures)):
        best = lawnmower
    if best is None and time.monotonic() > until_s:
        raise SolverError(f"no checked survey was found within {deadline_s:.2f} s")
    if best is None:
        refusal = _refusal(trials)
        share, ground = trials.most_imaged()
        if trials.seeks_most and (is_short or share):
            raise coverage_refusal(assignment, refusal, share, trials.area.difference(ground))
        raise refusal
    lawnmower_j = lawnmower.figures.total_energy_j if lawnmower else None
    figures = replace(
        best.figures, lawnmower_energy_j=lawnmower_j, is_cut_short=trials.has_run_late
    )
    spent_s = time.monotonic() - began_s
    plans = (replace(each, solve_time_s=spent_s, survey=figures) for each in best.campaign.plans)
    return Campaign(tuple(plans))


def may_slow_down(assignment: Assignment) -> bool:
    """Whether turns on the spot are still to be tried, should the zones leave no room."""
    is_auto = assignment.scenario.survey.turns == "auto"
    return is_auto and assignment.world.has_zones and not assignment.turns_on_the_spot


def _thriftiest(trials: Trials, progress: Progress) -> Checked | None:
    """The best of the quick search, and of the full one where that is needed or costs little."""
    if trials.assignment.world.terrain:  # of which the quick search knows nothing
        _search_fully(trials, progress)
        return trials.first_sound(trials.ranked())
    best = trials.first_sound(trials.ranked()) if propose(trials, progress) else None
    if best and best.figures.legs > _FEW_LEGS:
        return best
    # Apart from the proposals, which would have its finalists given up early.
    full = Trials(trials.assignment, trials.until_s, seeks_most=False)
    _search_fully(full, progress)
    trials.merge(full)
    return trials.first_sound(trials.ranked())


def _search_fully(trials: Trials, progress: Progress) -> None:
    """Try each heading a leg at a time with the tightest turns, and the finalists with faster."""
    trials.search(trials.profiles[0], progress)
    lawnmowers = 1 if trials.assignment.world.terrain else _FINALISTS
    finalists = trials.ranked()[:_FINALISTS] + trials.ranked(lawnmowers=True)[:lawnmowers]
    for strips in dict.fromkeys(tour.strips for tour in finalists):
        trials.add_along(strips.heading_rad, strips.height_m + 1e-6, trials.profiles[1:])


def _most_covering(trials: Trials, progress: Progress) -> Checked | None:
    """The best tour of the first speed profile that reaches the coverage, however narrowly.

    A swath is wider than its strip, so a tour that falls short as a draft may do in slots.
    """
    for profile in trials.profiles if trials.assignment.turns_on_the_spot else trials.profiles[:1]:
        trials.search(profile, progress)
        if best := trials.first_sound(trials.ranked() + trials.least_missing()):
            return best
    return None


def _refusal(trials: Trials) -> Infeasible:
    if trials.unflyable:
        return trials.unflyable[0]
    return explain_survey(trials.assignment, trials.failed, trials.rejected)
