"""Tours: legs in their order, joined by transitions and split into sorties."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from isarac_planner.model.arrays import Array, Mask
from isarac_planner.planning.effort import Deadline
from isarac_planner.planning.survey import segments
from isarac_planner.planning.survey.legs import Leg, Legs
from isarac_planner.planning.survey.overhead import Overhead
from isarac_planner.planning.survey.prices import Prices
from isarac_planner.planning.survey.segments import Course, Segment
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Task
from isarac_planner.planning.survey.transitions import Departure, Transitions
from isarac_planner.schema.scenario import MAX_SLOTS

MAX_WAIT_S = 700.0  # for the platform to come round; the default orbit takes 628 s
_WAIT_STEP_S = 2.0
_SHORTEST_CUT_S = 25.0  # the least imaging for which a leg that ends early is worth flying
_SHORTEST_REST_S = 3.0
_LEAST_LEFT_OVER_M2 = 100.0  # less waits for a later round, which may have no need of it
_ROUGHNESS = 2.0  # the overhead is taken to cost at most this many times its estimate
_RIVALS = 4  # how many legs that can be flown are compared at each choice, for each yaw
_LEAST_GAIN = 0.1  # of its task, that a leg must image to be flown
# From the segments' energy to that of the averaged path, whose turns rise and fall with terrain.
_LEVEL_ENERGY_FACTOR, _TERRAIN_ENERGY_FACTOR = 1.01, 1.025
_SLOTS_SHARE = 0.95  # of the limit on slots, which leaves room for the ending
_ASTRAY_S = 12.0  # off a proposal's time, after which the rest of it is revised
_MOST_REVISIONS = 6
_MOST_REVISED = 30  # tasks
_SPARE_SWAP_S = 2.0  # for the difference between a draft's way home and its path's
_Energy = TypeVar("_Energy", float, Array)


@dataclass(frozen=True, eq=False)
class SortieDraft:
    """A sortie under construction. It can end after any of its legs."""

    start_s: float  # on the platform's clock. All other times run from this one
    course: tuple[Segment, ...] = ()
    legs: tuple[tuple[float, Leg], ...] = ()  # each with its time of entry
    ending: Course = ()
    turn_mps: float = 0.0  # at its end
    time_s: float = 0.0  # until the last leg's exit
    energy_j: float = 0.0  # of the pass until then
    floor_j: float = 0.0  # the platform's energy for C4
    overhead_j: float = 0.0
    overhead_s: float = 0.0
    is_stranded: bool = False  # its way home would cross a cliff

    @property
    def total_j(self) -> float:
        """The energy from take-off to landing."""
        return self.energy_j + segments.energy_j(self.ending) + self.overhead_j

    @property
    def total_s(self) -> float:
        """The time from take-off to landing."""
        return self.time_s + segments.duration_s(self.ending) + self.overhead_s


@dataclass(frozen=True, eq=False)
class Tour:
    """Sorties that each have a leg, and the cost by which tours are compared."""

    sorties: tuple[SortieDraft, ...] = ()
    penalty_j: float = 0.0  # the price of what the last round missed, and a fleet's of its swaps
    missed_m2: float = 0.0  # by the last round, as its views have it
    start_s: float = 0.0  # of its first sortie

    @property
    def last(self) -> SortieDraft:
        """The sortie that a further leg would be added to, which may have none yet."""
        return self.sorties[-1] if self.sorties else SortieDraft(self.start_s)

    @cached_property
    def energy_j(self) -> float:
        return sum(draft.total_j for draft in self.sorties)

    @property
    def cost_j(self) -> float:
        return self.energy_j + self.penalty_j


class Proposal(NamedTuple):
    """A suggested order of the tasks, which a tour follows as far as it can be flown."""

    ranks: Mapping[Task, int]  # of tasks with the same rank, the cheapest to reach comes first
    legs: Mapping[Task, Leg] = {}  # the leg to fly, for the tasks that have one chosen
    firsts: frozenset[Task] = frozenset()  # each begins a further sortie
    cost_j: float = math.inf  # as estimated, for the whole tour
    exits_s: Mapping[Task, float] = {}  # when each leg should end, on the platform's clock
    # Gives the best order of some tasks after a sortie, once the tour has gone otherwise. It may
    # be told of a leg that cannot come next.
    revised: "Callable[[SortieDraft, list[Task], Leg | None], Proposal | None] | None" = None


class _Move(NamedTuple):
    """A transition with any wait, and a leg."""

    transition: Course
    leg: Leg
    left_over: tuple[Task, ...]
    missed_m2: float
    cost_j: float  # of all but the leg, which must be flown in any case


class TourMaker:
    """A maker of tours at one speed profile, which flies each leg and transition exactly."""

    def __init__(self, profile: SpeedProfile, overhead: Overhead, deadline: Deadline) -> None:
        self._deadline = deadline
        self.profile = profile
        self.overhead = overhead
        self.legs = Legs(profile, deadline)
        self.transitions = Transitions(profile)
        self.too_far: dict[Task, float] = {}  # the batteries that a task takes, if over one
        self._assignment = assignment = profile.assignment
        self._start = self.transitions.start()
        yaw_rad = assignment.start.yaw_rad
        self._first_yaw_rad = self._start.pose.heading_rad if yaw_rad is None else yaw_rad
        self.swap_s = assignment.scenario.fleet.swap_s if assignment.has_one_clock else None
        self.swap_j = (self.swap_s or 0.0) * profile.turning_w  # on one clock, time is what counts

    def departure(self, draft: SortieDraft) -> Departure:
        """Return where the next transition of a sortie begins."""
        if not draft.legs:
            return self._start
        _, last = draft.legs[-1]
        course: tuple[Segment, ...] = ()
        if draft.turn_mps != self.profile.turn_mps:  # it slows down where it has room to brake
            heading_rad = segments.end_of(last.exit, draft.ending).heading_rad
            course = *draft.ending, *self.profile.slowing(heading_rad, draft.turn_mps)
        return Departure(last.exit, float(last.z_m[-1]), course, False)

    def last_yaw(self, draft: SortieDraft) -> tuple[float, float]:
        """Return a sortie's last yaw, and for how long it has been free to change."""
        if not draft.legs:
            return self._first_yaw_rad, 0.0
        _, last = draft.legs[-1]
        return last.yaw_rad, last.duration_s - last.lead_in_s - last.imaging_s

    def granted_j(self, pass_j: _Energy) -> _Energy:
        """Return the energy for a pass whose segments take `pass_j`, with its margin."""
        factor = _TERRAIN_ENERGY_FACTOR if self._assignment.world.terrain else _LEVEL_ENERGY_FACTOR
        return factor * pass_j / (1 - self._assignment.margins.energy_fraction)

    def extended(
        self, tour: Tour, proposal: Proposal, prices: Prices, give_up_j: float = math.inf
    ) -> Tour | None:
        """Return `tour` followed by the proposal's tasks, or None if none of them can be flown.

        The result is also None once it must cost more than `give_up_j`.
        """
        ranks = dict(proposal.ranks)
        closed, draft = list(tour.sorties[:-1]), tour.last
        missed_m2: list[float] = []
        per_m_j, per_leg_j = self.profile.leg_costs(next(iter(ranks)).strip.heading_rad)
        revisions = _MOST_REVISIONS if len(ranks) <= _MOST_REVISED else 0
        is_astray, barred = False, None
        while ranks:
            self._deadline.keep()
            may_revise = revisions and ranks.keys() <= proposal.ranks.keys()
            if may_revise and proposal.revised and (is_astray or barred):
                revisions -= 1
                proposal = proposal.revised(draft, list(ranks), barred) or proposal
                ranks = {task: proposal.ranks[task] for task in ranks}
            least = min(ranks.values())
            due = [task for task, rank in ranks.items() if rank == least]
            if due[0] in proposal.firsts and draft.legs:
                draft = self._next_sortie(closed, draft)
            task, proposed, barred = due[0], proposal.legs.get(due[0]), None
            if not (move := proposed and self._move(draft, proposed, prices)):
                if proposed and proposal.revised and may_revise and revisions:
                    barred = proposed
                    continue
                task, move = self._best_move(draft, due, prices)
            if move and (longer := self._taken(draft, move)):
                draft = longer
                rest = [part for part in move.left_over if part.area_m2 >= _LEAST_LEFT_OVER_M2]
                missed_m2 += [
                    move.missed_m2,
                    *(it.area_m2 for it in move.left_over if it not in rest),
                ]
            elif move and draft.legs:
                draft = self._next_sortie(closed, draft)
                proposal, is_astray = proposal._replace(firsts=frozenset()), True
                continue
            elif not (rest := task.halves if self.legs.of(task) else []):
                missed_m2.append(task.area_m2)
            is_astray = (
                abs(draft.start_s + draft.time_s - proposal.exits_s.get(task, 0)) > _ASTRAY_S
            )
            del ranks[task]
            ranks |= dict.fromkeys(rest, least)
            least_j = sum(done.total_j for done in closed) + draft.energy_j + self.overhead.least_j
            if least_j + sum(per_m_j * it.length_m + per_leg_j for it in ranks) > give_up_j:
                return None
        closed += [self._closed(draft)] if draft.legs else []
        return self._finished(tour, closed, missed_m2, prices)

    def _finished(
        self, before: Tour, drafts: list[SortieDraft], missed_m2: list[float], prices: Prices
    ) -> Tour | None:
        """Return the tour of the drafts that get home, or None if it adds no leg to `before`."""
        sorties = []
        for draft, earlier in itertools.zip_longest(drafts, before.sorties):
            if not draft.is_stranded:
                sorties.append(draft)
            elif self.swap_s is not None:  # the later sorties are timed by this one
                return None
            else:
                sorties += [earlier] if earlier else []
                kept = len(earlier.legs) if earlier else 0
                missed_m2 += [leg.due_m2 for _, leg in draft.legs[kept:]]
        if sum(len(it.legs) for it in sorties) == sum(len(it.legs) for it in before.sorties):
            return None
        penalty_j = float(prices.of_gap_j(np.array(missed_m2)).sum())
        penalty_j += self.swap_j * (len(sorties) - 1)
        return Tour(tuple(sorties), penalty_j, sum(missed_m2), before.start_s)

    def _next_sortie(self, closed: list[SortieDraft], draft: SortieDraft) -> SortieDraft:
        """Add `draft` to the closed sorties, and return the next one."""
        closed.append(draft := self._closed(draft))
        if self.swap_s is None:
            return SortieDraft(0.0)
        slot_s = self._assignment.slot_s
        ready_s = (
            draft.start_s + draft.total_s + self.swap_s + _SPARE_SWAP_S + self.profile.window_s
        )
        return SortieDraft(slot_s * math.ceil(ready_s / slot_s))

    def _best_move(
        self, draft: SortieDraft, tasks: list[Task], prices: Prices
    ) -> tuple[Task, _Move | None]:
        """Return the cheapest move to a near leg with its task, or a task that has no move."""
        departure = self.departure(draft)
        if bare := [task for task in tasks if not self.legs.of(task)]:
            return bare[0], None
        legs = [leg for task in tasks for leg in self.legs.of(task)]
        legs.sort(key=lambda leg: abs(leg.entry.point_m - departure.pose.point_m))
        best: tuple[Task, _Move] | None = None
        rivals = _RIVALS * (2 if self._assignment.looks_either_way else 1)
        for leg in legs:
            away_j = abs(leg.entry.point_m - departure.pose.point_m) * self.profile.least_j_per_m
            if best and (not rivals or away_j > best[1].cost_j):
                break
            if move := self._move(draft, leg, prices):
                rivals -= 1
                best = best if best and best[1].cost_j <= move.cost_j else (leg.task, move)
        return best or (legs[0].task, None)

    def _move(self, draft: SortieDraft, leg: Leg, prices: Prices) -> _Move | None:
        """Return the move to a leg that best weighs waiting for the platform against missing."""
        if self.transitions.ending(leg) is None:
            return None
        profile, departure = self.profile, self.departure(draft)
        yaw_rad, free_s = self.last_yaw(draft)
        yawed_s = float(profile.yawing_s(yaw_rad, leg.yaw_rad)) - free_s - leg.lead_in_s
        if not (transition := self.transitions.to(departure, leg, yawed_s)):
            return None
        now_s = draft.start_s + draft.time_s
        soonest_s = segments.duration_s(transition)
        waits_s = np.zeros(1)
        is_sound = leg.view.is_sound(now_s + soonest_s + waits_s)
        if not is_sound[0, leg.view.ground_m2 > 0].all():
            waits_s = np.arange(0, min(leg.view.cycle.period_s, MAX_WAIT_S) + 1, _WAIT_STEP_S)
            is_sound = leg.view.is_sound(now_s + soonest_s + waits_s)
        missed_m2 = leg.due_m2 - is_sound @ leg.view.ground_m2
        costs_j = waits_s * profile.turning_w + prices.of_gap_j(missed_m2)
        row = int(costs_j.argmin())
        left_over = leg.left_over
        cut = self._cut(leg, is_sound) if len(waits_s) > 1 else None
        if cut and waits_s[cut[0]] * profile.turning_w + prices.visit_j < costs_j[row]:
            row, leg, left_over = cut
        if row or left_over != leg.left_over:
            transition = self.transitions.to(departure, leg, soonest_s + float(waits_s[row]))
        if not transition or self.transitions.ending(leg) is None:
            return None
        entry_s = np.array([now_s + segments.duration_s(transition)])
        imaged_m2 = float((leg.view.is_sound(entry_s) @ leg.view.ground_m2)[0])
        if imaged_m2 <= _LEAST_GAIN * leg.due_m2:
            return None
        cost_j = segments.energy_j(transition) + float(prices.of_gap_j(leg.due_m2 - imaged_m2))
        cost_j += prices.visit_j * len(left_over)
        return _Move(transition, leg, left_over, leg.due_m2 - imaged_m2, cost_j)

    def _cut(self, leg: Leg, is_sound: Mask) -> tuple[int, Leg, tuple[Task, ...]] | None:
        """Return the first entry at which a long enough part of a leg images, if it is a part.

        With the row of `is_sound` come the shorter leg and what it leaves over.
        """
        if leg.left_over or leg.imaging_s < _SHORTEST_CUT_S + _SHORTEST_REST_S:
            return None
        is_lost = ~is_sound & is_sound.any(axis=0)  # now, and not at every time
        stations = np.logical_and.accumulate(~is_lost, axis=1).sum(axis=1)
        step_s = leg.imaging_s / (is_sound.shape[1] - 1)
        sound_s = np.minimum((stations - 1) * step_s, leg.imaging_s - _SHORTEST_REST_S)
        rows = np.flatnonzero(sound_s >= _SHORTEST_CUT_S)
        if not len(rows) or not is_lost[rows[0]].any():
            return None
        return self._shortened(leg, float(sound_s[rows[0]]), int(rows[0]))

    def _shortened(
        self, leg: Leg, imaging_s: float, row: int
    ) -> tuple[int, Leg, tuple[Task, ...]] | None:
        # A leg images for a little longer than its task lasts.
        part, rest = leg.split(imaging_s - 2 * self._assignment.slot_s)
        for shorter in self.legs.of(part):
            is_same = shorter.yaw_rad == leg.yaw_rad and shorter.skew_rad == leg.skew_rad
            if is_same and not shorter.left_over:
                return row, shorter, (rest,)
        return None

    def _taken(self, draft: SortieDraft, move: _Move) -> SortieDraft | None:
        """Return the sortie with a move added, or None if the battery or the slots do not last."""
        leg = move.leg
        entry_s = draft.time_s + segments.duration_s(move.transition)
        rise_m = max(leg.z_m[0] - self.departure(draft).z_m, 0.0)
        energy_j = segments.energy_j(move.transition) + leg.energy_j
        overhead_j, _ = self.overhead.estimate(
            self.profile, np.array(leg.exit.point_m), leg.z_m[-1]
        )
        longer = SortieDraft(
            start_s=draft.start_s,
            course=(*draft.course, *move.transition, *leg.course),
            legs=(*draft.legs, (entry_s, leg)),
            ending=self.transitions.ending(leg) or (),
            turn_mps=self.profile.turn_mps,
            time_s=entry_s + leg.duration_s,
            energy_j=draft.energy_j + energy_j + self._assignment.aircraft.climb_j_per_m * rise_m,
            floor_j=draft.floor_j + leg.view.floor_w * leg.imaging_s,
        )
        last_j = segments.energy_j(longer.ending) + self.profile.window_s * self.profile.turning_w
        pass_j = self.granted_j(longer.energy_j + last_j)
        if pass_j + _ROUGHNESS * overhead_j > self.profile.usable_j:  # tracing the way home is slow
            longer = self._closed(longer)
        use = (pass_j + longer.overhead_j) / self.profile.usable_j
        if use > 1 and not draft.legs:
            self.too_far[leg.task] = min(use, self.too_far.get(leg.task, math.inf))
        has_slots = longer.time_s < _SLOTS_SHARE * MAX_SLOTS * self._assignment.slot_s
        return longer if use <= 1 and has_slots else None

    def _closed(self, draft: SortieDraft) -> SortieDraft:
        """Return the sortie with the overhead of ending after its last leg."""
        if draft.overhead_j:
            return draft
        _, last = draft.legs[-1]
        end = segments.end_of(last.exit, draft.ending)
        energy_j, time_s, is_stranded = self.overhead.after(
            end, draft.turn_mps, float(last.z_m[-1])
        )
        return replace(draft, overhead_j=energy_j, overhead_s=time_s, is_stranded=is_stranded)
