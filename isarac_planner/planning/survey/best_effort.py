"""The survey of a fleet's member: as much of its ground as can be seen from its own space.

A neighbour may image what the member leaves, so missed ground has a price here and is no refusal.
"""

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from isarac_planner.errors import SolverError
from isarac_planner.model import geometry
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.survey.refusal import explain_survey
from isarac_planner.planning.survey.sequence import MOST_LEGS, Sequencer
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Strips, Task, widest_m
from isarac_planner.planning.survey.tour import Proposal, Tour
from isarac_planner.planning.survey.trials import MAX_STRIPS, FoundSurvey, Trials, heights_to_try_m

_MISSED_FACTOR = 12.0  # missed ground costs this many times what imaging it would
_MOST_HEADINGS = 5
_DISTINCT_RAD = math.radians(4)
_NEAR_M = 150.0  # an edge of the cell that is this near the ground bears on the heading
_MOST_HEIGHTS = 6
_OPTIMISM_FACTOR = 1.4  # on the best estimate, since a layout with more legs may wait less
_UNSEQUENCED_FACTOR = 2.0  # on the legs' own cost, for the ways between them and the waits
_WEIGHED = 6
_FLOWN = 2
_WINDOW = 12  # tasks, among which the next may be chosen
_TURN_SHARES = 0.0, 0.12, 0.24, 0.36, 0.5


class _Layout(NamedTuple):
    strips: Strips
    profile: SpeedProfile
    price_j: float  # of the ground that has no leg
    estimate_j: float  # with that price
    proposal: Proposal | None = None


def best_effort(assignment: Assignment, deadline_s: float | None) -> Campaign:
    """Return a member's sorties. Raise Infeasible if none can be flown, or SolverError if late."""
    began_s = time.monotonic()
    trials = _PricedTrials(assignment, math.inf if deadline_s is None else began_s + deadline_s)
    trials.search_all()
    if best := trials.first_sound(trials.ranked()):
        spent_s = time.monotonic() - began_s
        plans = best.campaign.plans
        return Campaign(
            tuple(replace(plan, solve_time_s=spent_s, survey=best.figures) for plan in plans)
        )
    if trials.stops_for_deadline():
        raise SolverError(f"no checked survey was found within {deadline_s:.2f} s")
    if trials.unflyable:
        raise trials.unflyable[0]
    raise explain_survey(assignment, trials.failed, trials.rejected)


class _PricedTrials(Trials):
    """Trials in which a tour's energy includes the price of what it misses."""

    def __init__(self, assignment: Assignment, until_s: float) -> None:
        super().__init__(assignment, until_s, seeks_most=False)
        self._min_coverage = 0.0
        self._heights_m = heights_to_try_m(self.profiles[0], self.area)[:_MOST_HEIGHTS]
        per_m_j, _ = self.profiles[0].leg_costs(0.0)
        self._missed_j_per_m2 = _MISSED_FACTOR * per_m_j / widest_m(assignment, self._heights_m[0])

    def search_all(self) -> None:
        """Weigh the layouts that promise most by the beam search, and fly the best of those."""
        weighed: list[_Layout] = []
        for layout in sorted(self._layouts(), key=lambda layout: layout.estimate_j):
            best_j = min((other.estimate_j for other in weighed), default=math.inf)
            if weighed and (
                len(weighed) >= _WEIGHED or layout.estimate_j > best_j or self.stops_for_deadline()
            ):
                break
            weighed.append(self._sequenced(layout))
        for rank, layout in enumerate(sorted(weighed, key=lambda layout: layout.estimate_j)):
            if self.found and (rank >= _FLOWN or self.stops_for_deadline()):
                break
            if layout.proposal:
                self.follow(layout.strips, layout.profile, 0, layout.proposal)
            self.add(layout.strips, layout.profile, orders=(0,))

    def _layouts(self) -> Iterator[_Layout]:
        """Yield a layout for each heading and each height that may pay, the highest first."""
        best_j = math.inf
        headings_rad = self._likely_headings_rad()
        for height_m, heading_rad in itertools.product(self._heights_m, headings_rad):
            if self.stops_for_deadline() and best_j < math.inf:
                return
            tight = self._strips(self.area, self.profiles[0], heading_rad, height_m)
            if tight.count > MAX_STRIPS or tight.least_j(tight.tasks()) > _OPTIMISM_FACTOR * best_j:
                continue
            layout = self._priced(tight, self.profiles[0])
            if (suited := self._suited(tight)) is not self.profiles[0]:
                wide = self._priced(self._strips(self.area, suited, heading_rad, height_m), suited)
                layout = wide if wide.price_j <= layout.price_j else layout
            best_j = min(best_j, layout.estimate_j)
            yield layout

    def _suited(self, strips: Strips) -> SpeedProfile:
        """Return the profile with the fastest turns that lead straight on to the next strip."""
        if self.assignment.turns_on_the_spot or self.assignment.world.terrain:
            return self.profiles[0]
        tight, *faster = map(self.profile, _TURN_SHARES)
        return [tight, *(fast for fast in faster if 2 * fast.radius_m <= strips.width_m)][-1]

    def _priced(self, strips: Strips, profile: SpeedProfile) -> _Layout:
        """Return a layout with the least cost of its legs, and the price of ground without one."""
        tasks = strips.tasks()
        missed: list[Task] = []
        for task in tasks:
            left_overs = [leg.left_over for leg in strips.legs(task)]
            missed += min(left_overs, key=strips.least_j, default=[task])
        price_j = self._price_j(strips, missed)
        return _Layout(strips, profile, price_j, strips.least_j(tasks) + price_j)

    def _price_j(self, strips: Strips, missed: list[Task]) -> float:
        return self._missed_j_per_m2 * strips.ground(missed).area if missed else 0.0

    def _sequenced(self, layout: _Layout) -> _Layout:
        """Return the layout with the beam search's proposal and cost, where that search applies."""
        tasks = layout.strips.tasks()
        proposals = []
        if not self.assignment.world.terrain and 0 < 4 * len(tasks) <= MOST_LEGS:
            sequencer = Sequencer(self.new_tour(layout.strips, layout.profile, 0))
            routes = [tasks] if len(tasks) <= _WINDOW else [tasks, tasks[::-1]]
            proposals = [sequencer.best(route, _WINDOW) for route in routes]
        if best := min(
            filter(None, proposals), key=lambda proposal: proposal.energy_j, default=None
        ):
            return layout._replace(estimate_j=best.energy_j + layout.price_j, proposal=best)
        return layout._replace(estimate_j=_UNSEQUENCED_FACTOR * layout.estimate_j)

    def _try(self, tour: Tour) -> None:
        give_up_j = self.least_j()
        is_finished = tour.fly(give_up_j, give_up_j / self._missed_j_per_m2)
        if is_finished and self._is_affordable(tour) and self._holds_own_constraints(tour):
            priced_j = tour.energy_j + self._price_j(tour.strips, tour.missed)
            self.found.append(FoundSurvey(False, priced_j, tour))
        else:
            self.failed.append(tour)

    def _likely_headings_rad(self) -> list[float]:
        """Return the headings of the cell's edges near the ground, then of the ground's sides."""
        space = self.assignment.world.own_space
        assert space
        beside = space.cell.polygon.exterior.intersection(self.area.convex_hull.buffer(_NEAR_M))
        box = self.area.minimum_rotated_rectangle.boundary
        chosen_rad: list[float] = []
        for lines in (beside, box, self.area.convex_hull.boundary):
            for heading_rad in _directions_rad(lines):
                apart_rad = (
                    abs(math.remainder(heading_rad - other, math.pi)) for other in chosen_rad
                )
                if min(apart_rad, default=math.inf) > _DISTINCT_RAD:
                    chosen_rad.append(heading_rad)
        return chosen_rad[:_MOST_HEADINGS]


def _directions_rad(lines: shapely.Geometry) -> list[float]:
    """Return the headings from 0 to pi of the lines' straight pieces, the longest first."""
    pieces_m = [np.diff(shapely.get_coordinates(line), axis=0) for line in shapely.get_parts(lines)]
    sides_m = np.vstack([np.empty((0, 2)), *pieces_m])
    longest = np.argsort(-np.hypot(*sides_m.T), kind="stable")
    return (geometry.course_rad(sides_m[longest]).round(6) % math.pi).tolist()
