"""The quick search over flat ground: it weighs many layouts by tables, and flies only the best."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from isarac_planner.planning.survey.cells import CellStrips, cells_of
from isarac_planner.planning.survey.sequence import MOST_LEGS, Sequencer, route_of
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Strips, Task, widest_m
from isarac_planner.planning.survey.tour import Proposal
from isarac_planner.planning.survey.trials import (
    LAWNMOWER_HEADINGS_RAD,
    MAX_STRIPS,
    Trials,
    heights_to_try_m,
)

_TURN_SHARES = 0.0, 0.12, 0.24, 0.36, 0.5, 0.75, 1.0
_FINALIST_SHARES = 0.0, 0.5, 1.0  # beside the one that suits the strips' width
_WINDOW = 6  # tasks, among which the next may be chosen
_MOST_IN_ANY_ORDER = 12  # tasks; so few need neither a window nor a route
_FINALISTS = 4
_FLOWN = 3
_LONG_LEG_S = 60.0  # a longer leg may be worth cutting, which the tables know nothing of
_TRUSTED_FACTOR = 1.1  # on a proposal's energy; more shows that the zones matter
_OPTIMISM_FACTOR = 1.05  # on the best energy so far, since other turns may save this much
Layout = Callable[[SpeedProfile], Strips]


class _Weighed(NamedTuple):
    """A proposal, and the strips and turns that it is for."""

    proposal: Proposal
    layout: Layout
    strips: Strips
    profile: SpeedProfile
    order: int  # 1 or -1 for a lawnmower, and else 0


def propose(trials: Trials, progress: Callable[[int, int], None]) -> bool:
    """Add the likeliest tours to `trials`, and return whether a wider search is needless."""
    return _Search(trials).run(progress)


class _Search:
    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self._weighed: list[_Weighed] = []
        self._laid_out: list[tuple[Strips, SpeedProfile]] = []
        self._routes: dict[tuple[Task, ...], tuple[Task, ...]] = {}

    def run(self, progress: Callable[[int, int], None]) -> bool:
        trials = self._trials
        heights_m = heights_to_try_m(trials.profile(0.0), trials.area)
        trials.steps = len(heights_m) * (len(trials.headings_rad) + 1) + 1
        for rung, height_m in enumerate(heights_m):
            before_j = self._least_j()
            for index, layout in enumerate(self._layouts(height_m), start=1):
                self._weigh(layout, self._suited(layout))
                progress(rung * (len(trials.headings_rad) + 1) + index, trials.steps)
            if self._least_j() >= before_j and (rung or before_j < math.inf):
                break  # lower still, there would only be more strips
        self._refine()
        for weighed in self._best(lawnmowers=False)[:_FLOWN] + self._best(lawnmowers=True)[:1]:
            trials.follow(weighed.strips, weighed.profile, weighed.order, weighed.proposal)
        self._cut_long_legs()
        if not self._is_confirmed(lawnmowers=True):
            for strips, profile in dict.fromkeys(self._laid_out):
                if strips.headings_rad in LAWNMOWER_HEADINGS_RAD:
                    trials.add(strips, profile, orders=(1, -1))
        return self._is_confirmed(lawnmowers=False) and trials.has_full_coverage

    def _is_confirmed(self, *, lawnmowers: bool) -> bool:
        """Return whether a tour has been found that costs little more than the best proposal."""
        tours = self._trials.ranked(lawnmowers=lawnmowers)
        most_j = _TRUSTED_FACTOR * self._least_j(lawnmowers=lawnmowers)
        return bool(tours) and tours[0].energy_j < most_j

    def _layouts(self, height_m: float) -> list[Layout]:
        """Return the layouts for at most `height_m`, by heading and in cells, likeliest first."""
        trials = self._trials
        tight = trials.profile(0.0)

        def along(heading_rad: float) -> Layout:
            return cache(lambda profile: Strips(trials.area, profile, heading_rad, height_m))

        layouts = list(map(along, trials.headings_rad))
        cells = cells_of(trials.area, tight, widest_m(trials.assignment, height_m))
        if len(cells) > 1:
            layouts.append(cache(lambda profile: CellStrips(cells, profile, height_m)))
        few = [layout for layout in layouts if layout(tight).count <= MAX_STRIPS]
        return sorted(few, key=lambda layout: _floor_j(layout(self._suited(layout))))

    def _suited(self, layout: Layout) -> SpeedProfile:
        """Return the profile with the fastest turns that lead straight on to the next strip."""
        tight, *faster = map(self._trials.profile, _TURN_SHARES)
        width_m = layout(tight).width_m
        return [tight, *(profile for profile in faster if 2 * profile.radius_m <= width_m)][-1]

    def _weigh(self, layout: Layout, profile: SpeedProfile, *, is_finalist: bool = False) -> None:
        """Find the best proposals for strips, unless their legs alone cost too much."""
        trials = self._trials
        strips = layout(profile)
        tasks = strips.tasks()
        self._laid_out.append((strips, profile))
        floor_j = (_floor_j(strips) + trials.overhead_floor_j) / _OPTIMISM_FACTOR
        may_win = floor_j < self._least_j()
        may_mow = strips.headings_rad in LAWNMOWER_HEADINGS_RAD
        may_mow &= floor_j < self._least_j(lawnmowers=True)
        legs = len(tasks) * (4 if trials.assignment.looks_either_way else 2)
        if not (may_win or may_mow) or legs > MOST_LEGS or trials.stops_for_deadline():
            return
        sequencer = Sequencer(trials.new_tour(strips, profile, 0))
        options = []
        if may_win and len(tasks) <= _MOST_IN_ANY_ORDER:
            options += [(tasks, len(tasks), 0)]
        elif may_win:
            options += [(tasks, _WINDOW, 0), (tasks[::-1], _WINDOW, 0)]
        if may_mow:
            options += [(tasks, 1, 1), (tasks[::-1], 1, -1)]
        is_plain = len(strips.headings_rad) == 1 and len(tasks) == strips.count
        is_worth_routing = is_finalist or len(strips.headings_rad) > 1
        if may_win and is_worth_routing and not is_plain and len(tasks) > _MOST_IN_ANY_ORDER:
            route = list(self._route(strips))
            options += [(route, _WINDOW, 0), (route[::-1], _WINDOW, 0)]
        for route, window, order in options:
            if proposal := sequencer.best(route, window):
                self._weighed.append(_Weighed(proposal, layout, strips, profile, order))

    def _route(self, strips: Strips) -> tuple[Task, ...]:
        tasks = tuple(strips.tasks())
        if tasks not in self._routes:
            start_m = complex(*self._trials.assignment.start.position_m[:2])
            home_m = complex(*self._trials.assignment.world.takeoff_m)
            self._routes[tasks] = route_of(strips, start_m, home_m) or tasks
        return self._routes[tasks]

    def _refine(self) -> None:
        """Weigh the best layouts with other turns, and in the order of the routing solver."""
        finalists = _each_layout(self._best(lawnmowers=False))[:_FINALISTS]
        finalists += _each_layout(self._best(lawnmowers=True))[:1]
        for finalist in _each_layout(finalists):
            profiles = [finalist.profile, *map(self._trials.profile, _FINALIST_SHARES)]
            is_routed = len(finalist.strips.tasks()) > _MOST_IN_ANY_ORDER
            for profile in list(dict.fromkeys(profiles))[0 if is_routed else 1 :]:
                self._weigh(finalist.layout, profile, is_finalist=True)

    def _cut_long_legs(self) -> None:
        """Fly the likeliest layouts a leg at a time too, if their legs are long."""
        trials = self._trials
        by_floor = sorted(self._laid_out, key=lambda pair: _floor_j(pair[0]))
        by_table = [(weighed.strips, weighed.profile) for weighed in self._best(lawnmowers=False)]
        mowers = [pair for pair in by_floor if pair[0].headings_rad in LAWNMOWER_HEADINGS_RAD]
        for strips, profile in dict.fromkeys([*by_table[:1], *by_floor[:_FLOWN], *mowers[:2]]):
            longest_m = max((task.to_m - task.from_m for task in strips.tasks()), default=0.0)
            if longest_m > _LONG_LEG_S * profile.cruise_mps(strips.heading_rad):
                trials.add(strips, profile)

    def _best(self, *, lawnmowers: bool) -> list[_Weighed]:
        """Return the proposals, or only those of lawnmowers, the cheapest first."""
        found = [weighed for weighed in self._weighed if weighed.order or not lawnmowers]
        return sorted(found, key=lambda weighed: weighed.proposal.energy_j)

    def _least_j(self, *, lawnmowers: bool = False) -> float:
        best = self._best(lawnmowers=lawnmowers)
        return best[0].proposal.energy_j if best else math.inf


def _floor_j(strips: Strips) -> float:
    return strips.least_j(strips.tasks())


def _each_layout(ranked: list[_Weighed]) -> list[_Weighed]:
    """Return the first proposal of each layout."""
    firsts: dict[Layout, _Weighed] = {}
    for weighed in ranked:
        firsts.setdefault(weighed.layout, weighed)
    return list(firsts.values())
