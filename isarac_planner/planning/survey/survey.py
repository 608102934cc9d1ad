"""This module runs a survey's rounds until they cover enough, and checks their plans."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import BadInputError, Infeasible, SolverError
from isarac_planner.model import coverage
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.effort import Deadline, Progress, Stake
from isarac_planner.planning.result import Plan, SurveyFigures
from isarac_planner.planning.survey import refusal, starts, visibility
from isarac_planner.planning.survey.layouts import polygons_of
from isarac_planner.planning.survey.search import (
    GAP_EFFORTS,
    QUICK,
    THOROUGH,
    Effort,
    Search,
    gaps_of,
)
from isarac_planner.planning.survey.tour import Tour
from isarac_planner.schema.scenario import Scenario

EXPLORING_SHARE = 0.55  # of a deadline, for weighing layouts; the rest is for gaps and the check
_MOST_ROUNDS = 14
_MOST_TOURS = 3  # that are checked, of a survey without constraints of the user's own
_LEAST_PROGRESS = 0.3  # of a round's gaps; after less, the next round tries harder
# No round depends on survey.min_coverage, which only ends them. So what one search has reached,
# another is sure to reach when it is asked for no more.
_AIMED_SHARE = 0.004  # of the area, that a round aims to leave
_ACCEPTED_SHARE = 0.85  # of the ground that may be missed, since a flight misses a little more
_SAMPLING_SHARE = 0.01  # of the area, by which the samples may overstate what cannot be seen
_TENTATIVE_WORK = 1.5
_STALLED_WORK = 3.0  # after which a search ends, if it gains little and has far to go
_HOPELESS_SHARE = 0.98
_MOST_SLOW_SHARE = 0.2


def plan_sorties(
    assignment: Assignment, deadline: Deadline, progress: Progress, stake: Stake = Stake.LAST
) -> Campaign:
    """Return the sorties of a survey.

    Raise BadInputError if nothing is left to image, Infeasible if no survey can be flown, and
    SolverError if none is found before the deadline.
    """
    scenario = assignment.scenario
    ground = ground_to_image(scenario)
    is_member = scenario.fleet.member is not None  # a neighbour may image what it leaves
    search = Search(starts.started(assignment), deadline.part(EXPLORING_SHARE), deadline)
    unseen = visibility.unseen(search.first_maker.profile, ground)
    if unseen and is_hopeless(scenario, ground, unseen.ground, Stake.LAST if is_member else stake):
        raise refusal.explain_survey(assignment, [], unseen, unseen.ground, 0.0)
    progress.reach(0.05)
    first = search.first_round(ground, QUICK if is_member else THOROUGH, progress.part(0.05, 0.5))
    lawnmower = first.lawnmower()
    tours = itertools.chain(first.tours(), [Tour()])
    refusals: list[Infeasible] = []
    for tour in itertools.islice(tours, None if assignment.own_constraints else _MOST_TOURS):
        if refusals and not tour.sorties:
            break
        if lawnmower and not refusals and lawnmower.energy_j < tour.energy_j:
            tour = lawnmower
        wanted = ground.difference(unseen.ground) if unseen else ground
        (whole,) = completed(
            scenario, [search], [tour], wanted, deadline, progress.rest(0.6), stake
        )
        imaged = search.sorties.ground(whole)
        share = coverage.best_coverage(scenario, imaged)
        takes_less = is_member or stake == Stake.IN_FLIGHT
        is_short = not imaged.area or (share < scenario.survey.min_coverage and not takes_less)
        try:  # even a survey that falls short, since its coverage is then advised
            is_needless = is_short and stake == Stake.TENTATIVE
            plans = [] if is_needless else checked(search, whole, deadline, progress.rest(1.0))
        except Infeasible as error:
            refusals.append(error)
            continue
        if is_short:
            missed = ground.difference(imaged)
            raise refusal.explain_survey(
                assignment, [search], unseen, missed, share * bool(whole.sorties)
            )
        figures = figures_of(Campaign(tuple(plans)), [whole])
        if lawnmower:  # the two are compared as drafts
            lawnmower_j = float(figures.total_energy_j * lawnmower.energy_j / whole.energy_j)
            figures = replace(figures, lawnmower_energy_j=lawnmower_j)
        cells = len(first.layouts[tour].headings_rad) if tour.sorties else 1
        figures = replace(figures, cells=cells, is_cut_short=search.is_cut_short)
        if unseen and scenario.haps.stays_put and not is_member:
            figures = replace(figures, unseen=refusal.unseen_in_words(assignment, unseen))
        return Campaign(tuple(replace(plan, survey=figures) for plan in plans))
    raise refusals[0]


def ground_to_image(scenario: Scenario) -> Any:
    """Return the ground that a survey is to image, or raise BadInputError if there is none."""
    if (ground := coverage.ground_to_image(scenario)).is_empty:
        raise BadInputError("survey.imaged: holds all of survey.area, so nothing is left to plan")
    return ground


def is_hopeless(scenario: Scenario, ground: Any, unseen: Any, stake: Stake) -> bool:
    """Return whether so much of `ground` is unseen that a search is needless."""
    if stake in (Stake.LAST, Stake.IN_FLIGHT):
        return bool(unseen.area > _HOPELESS_SHARE * ground.area)
    possible = coverage.best_coverage(scenario, ground.difference(unseen))
    return possible < scenario.survey.min_coverage - _SAMPLING_SHARE


def completed(
    scenario: Scenario,
    searches: Sequence[Search],
    tours: Sequence[Tour],
    wanted: Any,
    deadline: Deadline,
    progress: Progress,
    stake: Stake,
    duration_s: Callable[[Tour], float] = lambda tour: 0.0,
) -> list[Tour]:
    """Return each aircraft's tour with further rounds, until the survey covers enough.

    The rounds are for the gaps in `wanted`. Each gap goes to the first aircraft that can image it,
    in the order of `duration_s`. Raise SolverError if the deadline passes.
    """
    tours, assignment = list(tours), searches[0].assignment
    ground = ground_to_image(scenario)
    assert scenario.survey.area
    area = scenario.survey.area.shape()
    is_share = scenario.fleet.member is not None
    allowed_m2 = (1 - scenario.survey.min_coverage) * (ground if is_share else area).area
    if not is_share:  # slivers that earlier flights left have taken some of that
        allowed_m2 -= area.difference(coverage.with_earlier(scenario, ground)).area
    efforts = list(GAP_EFFORTS)
    imaged = shapely.union_all(
        [search.sorties.ground(tour) for search, tour in zip(searches, tours, strict=True)]
    )
    for number in range(1, _MOST_ROUNDS):
        missed_m2 = ground.difference(imaged).area
        while efforts and not _may_help(efforts[0], assignment, missed_m2 / ground.area):
            del efforts[0]
        is_enough = coverage.best_coverage(scenario, imaged) > scenario.survey.min_coverage
        is_enough |= is_share and (missed_m2 < allowed_m2 or (number > 1 and bool(imaged.area)))
        if missed_m2 <= _ACCEPTED_SHARE * allowed_m2 or not efforts:
            break
        if is_enough and (efforts[0] != GAP_EFFORTS[0] or deadline.has_passed):
            break
        if stake == Stake.IN_FLIGHT and imaged.area and deadline.has_passed:
            break
        if stake == Stake.TENTATIVE and max(search.work for search in searches) > _TENTATIVE_WORK:
            break
        spare_m2 = _AIMED_SHARE * ground.area
        wanted_m2 = missed_m2 - spare_m2 if missed_m2 > 2 * spare_m2 else missed_m2 / 2
        gaps = gaps_of(wanted.difference(imaged), wanted_m2)
        left = asked = shapely.union_all(gaps)
        for index in sorted(range(len(tours)), key=lambda at: duration_s(tours[at])):
            search = searches[index]
            own = gaps if left is asked else [polygons_of(gap.intersection(left)) for gap in gaps]
            own = [gap for gap in map(search.in_sight, own) if gap.area > 1]
            try:
                longer = search.with_gaps(tours[index], own, efforts[0], number)
            except SolverError:
                if is_enough or (stake == Stake.IN_FLIGHT and imaged.area):
                    return tours
                raise
            if longer:
                more = shapely.union(imaged, search.sorties.ground(longer))
                if (rest := left.difference(more)).area < (1 - _LEAST_PROGRESS / 6) * left.area:
                    tours[index], imaged, left = longer, more, rest
            if left.area < _LEAST_PROGRESS * asked.area:
                break
        least = _LEAST_PROGRESS if len(efforts) > 1 else _LEAST_PROGRESS / 3
        if left.area >= (1 - least) * asked.area:
            del efforts[0]
            is_spent = sum(search.work for search in searches) > _STALLED_WORK
            if is_spent and ground.difference(imaged).area > _MOST_SLOW_SHARE * ground.area:
                break
        progress.rest(0.4).reach(1.0)
    return tours


def _may_help(effort: Effort, assignment: Assignment, missed_share: float) -> bool:
    """Return whether an effort is worth its time, while that share of the ground is missed.

    Slower legs help within a fence. On steep ground they image little at a time, so only for gaps.
    """
    if not effort.on_the_spot:
        return True
    is_fenced = any(zone.keep_in for zone in assignment.world.site_zones)
    is_steep = bool(assignment.world.terrain) and missed_share < _MOST_SLOW_SHARE
    return starts.may_turn_on_the_spot(assignment) and (effort.share == 1 or is_fenced or is_steep)


def checked(search: Search, tour: Tour, deadline: Deadline, progress: Progress) -> list[Plan]:
    """Return a tour's sorties as checked plans. Raise Infeasible, or SolverError if too late."""
    plans = []
    for number, draft in enumerate(tour.sorties, start=1):
        if deadline.is_overrun:
            raise deadline.missed()
        plans.append(search.sorties.plan(draft, number))
        progress.reach(0.99 * number / len(tour.sorties))
    return plans


def figures_of(campaign: Campaign, tours: Sequence[Tour]) -> SurveyFigures:
    """Return the figures of checked tours. The legs' bearing is the one that most of them have."""
    legs = [leg for tour in tours for draft in tour.sorties for _, leg in draft.legs]
    lengths_s: dict[float, float] = {}
    for leg in legs:
        bearing_deg = round(90 - math.degrees(leg.task.strip.heading_rad), 6) % 180
        lengths_s[bearing_deg] = lengths_s.get(bearing_deg, 0.0) + leg.imaging_s
    paths = [plan.path for plan in campaign.plans]
    heights_m = np.concatenate([path.height_above_ground_m[path.is_imaging] for path in paths])
    return SurveyFigures(
        sorties=len(paths),
        legs=len(legs),
        bearing_deg=max(lengths_s, key=lambda bearing_deg: lengths_s[bearing_deg]),
        altitude_m=round(float(heights_m.mean()), 6),
        coverage=campaign.coverage(),
        coverage_outside_keep_outs=campaign.coverage(outside_keep_outs=True),
        total_energy_j=sum(plan.sortie.energy_j for plan in campaign.plans if plan.sortie),
    )
