"""The order and direction of the legs, chosen one leg at a time, and their split into sorties."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import Constraint
from isarac_planner.model.constraints.airspace import AIRSPACE
from isarac_planner.model.constraints.energy import UAV_ENERGY
from isarac_planner.model.constraints.image import IMAGE_CONSTRAINTS
from isarac_planner.model.path import Mask, Path
from isarac_planner.planning.battery import DEFAULT_BATTERY_J
from isarac_planner.planning.survey.dubins import Pose, Way
from isarac_planner.planning.survey.speed_profile import Segment, SpeedProfile, turning_s
from isarac_planner.planning.survey.strips import Leg, Strips, Task
from isarac_planner.planning.survey.transitions import Overhead, Transitions
from isarac_planner.planning.survey.views import LevelViews
from isarac_planner.schema.scenario import MAX_SLOTS

MAX_WAIT_S = 700.0  # for the platform to come round; the default orbit takes 628 s
_SHORTEST_SPLIT_M = 120.0  # a longer task that cannot be flown is tried again in halves
_SHORTEST_CUT_S = 25.0  # the least imaging for which a leg that ends early is worth flying
_SHORTEST_REST_S = 3.0
_ROUGHNESS = 3.0  # a way home round the zones is taken to cost at most this many straight ones
_RIVALS = 4  # how many legs that can be flown are compared at each choice
COMING_BACK_CIRCLES = 3  # the assumed cost of coming back for ground that a leg leaves
_OVAL_STEPS = 12  # lengths of wait that are tried between two whole numbers of circles
_ENERGY_FACTOR = 1.005  # from the segments' energy to that of the averaged path
_SLOTS_SHARE = 0.95  # of the limit on slots, which leaves room for the ending
_Energy = TypeVar("_Energy", float, Array)


@dataclass(eq=False)
class SortieDraft:
    """A sortie under construction, to which legs are added."""

    pose: Pose  # at its end so far
    segments: list[Segment]
    time_s: float
    energy_j: float  # of the pass
    overhead_j: float = 0.0
    legs: int = 0
    floor_j: float = 0.0  # the platform's energy for C4
    yaw_rad: float | None = None  # of its last leg
    imaged_until_s: float = 0.0


class Proposal(NamedTuple):
    """A suggested order of the tasks, which a tour follows as far as it can be flown."""

    route: tuple[Task, ...]
    legs: Mapping[Task, Leg]  # the leg to fly, for the tasks that have one chosen
    firsts: frozenset[Task]  # each begins a further sortie
    energy_j: float  # as estimated


class _Approach(NamedTuple):
    """The transition to a leg, and the times at which it can then be entered."""

    transition: list[Segment]
    circles: Array  # the count of waiting circles before each time of entry
    entries_s: Array


@dataclass(eq=False)
class Move:
    """A transition, any circles of waiting, and a leg."""

    leg: Leg
    segments: list[Segment]
    cost_j: float  # of all but the leg, which must be flown in any case
    floor_j: float


@dataclass(eq=False)
class Tour:
    """One way to fly all the strips."""

    strips: Strips
    profile: SpeedProfile
    transitions: Transitions
    overhead: Overhead
    order: int  # 1 or -1 to go strip by strip, as a lawnmower does; 0 for the nearest leg
    sorties: list[SortieDraft] = field(default_factory=list)
    missed: list[Task] = field(default_factory=list)
    # By the name of each constraint that stood in the way: the least factor by which it must give.
    shortfalls: dict[str, float] = field(default_factory=dict)
    proposal: Proposal | None = None  # is followed in place of `order`

    @property
    def assignment(self) -> Assignment:
        return self.profile.assignment

    @property
    def energy_j(self) -> float:
        """The energy of all the tour's sorties, from take-off to landing."""
        return sum(draft.energy_j + draft.overhead_j for draft in self.sorties)

    @property
    def usable_j(self) -> float:
        """The energy that one sortie may take from its battery."""
        return self.assignment.usable_j(self.assignment.aircraft.battery_j or DEFAULT_BATTERY_J)

    def fly(self, give_up_j: float, give_up_m2: float) -> bool:
        """Draft `sorties` a leg at a time, and return whether that succeeded.

        The tour is given up once it must cost over `give_up_j`, or misses over `give_up_m2`.
        """
        tasks = self.strips.tasks()
        self.sorties = [self.new_draft()]
        while tasks:
            due = self._next_in_order(tasks)
            if self.proposal and due[0] in self.proposal.firsts and self.sorties[-1].legs:
                self._begin_sortie()
            draft = self.sorties[-1]
            move, unflyable = self._best_move(draft, due)
            if move and self._take(draft, move):
                tasks.remove(move.leg.task)
                tasks += move.leg.left_over
            elif move and draft.legs:
                self._begin_sortie()
            elif move:  # even a full battery is too little
                unflyable = [move.leg.task]
            for task in unflyable:
                tasks.remove(task)
                tasks += self._split_or_miss(task)
            if self._least_j(tasks) > give_up_j:
                return False
            if unflyable and self.strips.ground(self.missed).area > give_up_m2:
                return False
        self.sorties = [draft for draft in self.sorties if draft.legs]
        for draft in self.sorties[-1:]:
            self._close(draft)
        return bool(self.sorties) and all(map(self._end, self.sorties))

    def path(self, sortie: Assignment, draft: SortieDraft) -> Path:
        """Return the path of a draft. `sortie` is its assignment, with its own count of slots."""
        return self.profile.path(sortie, draft.segments, self.strips.height_m)

    def _begin_sortie(self) -> None:
        self._close(self.sorties[-1])
        self.sorties.append(self.new_draft())

    def _split_or_miss(self, task: Task) -> list[Task]:
        """Return the halves of an unflyable task if they are worth trying, or mark it as missed."""
        if task.to_m - task.from_m > _SHORTEST_SPLIT_M and self.strips.legs(task):
            middle_m = (task.from_m + task.to_m) / 2
            return [task._replace(to_m=middle_m), task._replace(from_m=middle_m)]
        self.missed.append(task)
        return []

    def new_draft(self) -> SortieDraft:
        """Return a sortie that has its first segments and its climb, and no leg yet."""
        pose, segments = self.profile.first_segments()
        rise_m = max(self.strips.height_m - self.profile.start_height_m, 0)
        energy_j = sum(segment.energy_j for segment in segments)
        energy_j += self.assignment.aircraft.climb_j_per_m * rise_m
        return SortieDraft(
            pose, segments, sum(segment.duration_s for segment in segments), energy_j
        )

    def _next_in_order(self, tasks: list[Task]) -> list[Task]:
        ranks = [self._rank(task) for task in tasks]
        first = min(ranks)
        return [task for task, rank in zip(tasks, ranks, strict=True) if rank == first]

    def _rank(self, task: Task) -> int:
        """Return a task's place in the order. A part of a task has the place of the whole."""
        if self.proposal is None:
            return self.order * task.strip
        middle_m = (task.from_m + task.to_m) / 2
        wholes = self._route_by_strip[task.strip]
        return min(
            wholes, key=lambda pair: max(pair[1].from_m - middle_m, middle_m - pair[1].to_m)
        )[0]

    @cached_property
    def _route_by_strip(self) -> dict[int, list[tuple[int, Task]]]:
        assert self.proposal
        found = defaultdict(list)
        for rank, task in enumerate(self.proposal.route):
            found[task.strip].append((rank, task))
        return found

    def _best_move(self, draft: SortieDraft, tasks: list[Task]) -> tuple[Move | None, list[Task]]:
        """Return the cheapest move among the nearest legs, or else the tasks that have no move."""
        proposed = self.proposal.legs.get(tasks[0]) if self.proposal else None
        if proposed and (move := self._move(draft, proposed)):
            return move, []
        untried = {task: len(self.strips.legs(task)) for task in tasks}
        if without_legs := [task for task in tasks if not untried[task]]:
            self._note_no_leg(without_legs[0])
            return None, without_legs
        legs = [leg for task in tasks for leg in self.strips.legs(task)]
        moves: list[Move] = []
        rivals = _RIVALS * (2 if self.assignment.looks_either_way else 1)
        for leg in sorted(legs, key=lambda leg: abs(leg.entry.point_m - draft.pose.point_m)):
            if moves and self._is_too_far(draft, leg, min(move.cost_j for move in moves)):
                break
            if move := self._move(draft, leg):
                moves.append(move)
                if len(moves) == rivals:
                    break
            else:
                untried[leg.task] -= 1
                if not (untried[leg.task] or moves):
                    return None, [leg.task]
        return min(moves, key=lambda move: move.cost_j), []

    def _move(self, draft: SortieDraft, leg: Leg) -> Move | None:
        """Return the move to a leg, circling at its entry until climbed and until C4 to C6 hold."""
        if (approach := self._approach(draft, leg)) is None:
            return None
        use, floor_w = self.views.use(leg, approach.entries_s[:1])
        if use.max() > 1:
            use, floor_w = self.views.use(leg, approach.entries_s)
        is_sound = use.max(axis=0) <= 1
        moves = []
        if len(rows := np.flatnonzero(is_sound.all(axis=1))):
            move = self._after_waiting(leg, approach, rows[0], floor_w[rows[0]])
            moves.append(self._sooner(move, approach, rows[0]))
        else:
            worst = use.max(axis=2)
            closest = worst[:, worst.max(axis=0).argmin()]
            self._note(IMAGE_CONSTRAINTS[closest.argmax()], float(closest.max()))
        if not is_sound[0].all() and (cut := self._cut_move(leg, approach, is_sound, floor_w)):
            moves.append(cut)
        return min(moves, key=lambda move: move.cost_j, default=None)

    def _approach(self, draft: SortieDraft, leg: Leg) -> _Approach | None:
        profile = self.profile
        if (way := self.transitions.between(draft.pose, leg.entry)) is None:
            self._note(AIRSPACE, 1.0)
            return None
        transition = profile.segments(draft.pose, way, climbing=not draft.legs)
        circle_s = profile.circle(leg.circle).duration_s
        arrival_s = draft.time_s + sum(segment.duration_s for segment in transition)
        ready_s = max(self.climbed_s, self._ready_s(draft, leg))
        least = max(math.ceil((ready_s - arrival_s) / circle_s), 0)
        wait_s = min(self.assignment.world.orbit_period_s, MAX_WAIT_S)
        circles = np.arange(least, least + math.ceil(wait_s / circle_s) + 1, dtype=float)
        return _Approach(transition, circles, arrival_s + circles * circle_s)

    @cached_property
    def climbed_s(self) -> float:
        """The time at which a sortie has reached the height of the legs."""
        times_s, _ = self.profile.climb(self.strips.height_m)
        return float(times_s[-1])

    def _ready_s(self, draft: SortieDraft, leg: Leg) -> float:
        """Return the earliest entry that leaves time to turn to a leg's yaw before it images."""
        assignment = self.assignment
        if not assignment.looks_either_way:
            return 0.0
        yaw_rad = self.first_yaw_rad if draft.yaw_rad is None else draft.yaw_rad
        turn_s = float(turning_s(assignment, yaw_rad, leg.yaw_rad))
        return draft.imaged_until_s + turn_s - leg.lead_in_s

    @cached_property
    def first_yaw_rad(self) -> float:
        """The yaw with which each sortie begins."""
        given_rad = self.assignment.start.yaw_rad
        return self.profile.outset()[0].heading_rad if given_rad is None else given_rad

    def coming_back_j(self, leg: Leg) -> float:
        """Estimate the energy of coming back for the ground that a leg leaves."""
        return COMING_BACK_CIRCLES * self.profile.circle(1).energy_j * len(leg.left_over)

    def _after_waiting(self, leg: Leg, approach: _Approach, row: int, floor_w: Array) -> Move:
        """Return the move that enters a leg at the time `approach.entries_s[row]`."""
        circle = self.profile.circle(leg.circle)
        segments = [*approach.transition, *[circle] * int(approach.circles[row])]
        cost_j = sum(segment.energy_j for segment in segments) + self.coming_back_j(leg)
        floor_j = float(floor_w.mean()) * leg.imaging.duration_s
        return Move(leg, [*segments, *leg.segments], cost_j, floor_j)

    @property
    def waits_exactly(self) -> bool:
        """Whether a wait may last part of a circle.

        A fleet's member needs that. It sees some strips from one side alone, and a leg that misses
        that side by seconds costs half an orbit.
        """
        world = self.assignment.world
        return world.space is not None and world.ground.is_level

    def _sooner(self, move: Move, approach: _Approach, row: int) -> Move:
        """Return the move with an oval for its last two circles, if the leg then begins sooner."""
        if not (self.waits_exactly and row and approach.circles[row] >= 2):
            return move
        profile = self.profile
        leg = move.leg
        circle = profile.circle(leg.circle)
        shares = np.arange(1, _OVAL_STEPS) / _OVAL_STEPS
        use, _ = self.views.use(leg, approach.entries_s[row - 1] + shares * circle.duration_s)
        if not len(sound := shares[use.max(axis=(0, 2)) <= 1]):
            return move
        half_m = math.pi * profile.radius_m
        way = 2 * [(leg.circle, half_m), (0, float(sound[0]) * half_m)]
        if not self.transitions.is_clear(leg.entry, way):
            return move
        oval = [profile.arc(*part) for part in way]
        before = move.segments[: -len(leg.segments) - 2]
        cost_j = move.cost_j - 2 * circle.energy_j + sum(segment.energy_j for segment in oval)
        return replace(move, segments=[*before, *oval, *leg.segments], cost_j=cost_j)

    def _cut_move(
        self, leg: Leg, approach: _Approach, is_sound: Mask, floor_w: Array
    ) -> Move | None:
        """Return the first move that images a long enough part of a leg and leaves the rest.

        `is_sound` and `floor_w` have the shape (the approach's entries, the leg's stations).
        """
        stations = np.logical_and.accumulate(is_sound, axis=1).sum(axis=1)
        step_s = leg.imaging.duration_s / (is_sound.shape[1] - 1)
        sound_s = np.minimum((stations - 1) * step_s, leg.imaging.duration_s - _SHORTEST_REST_S)
        rows = np.flatnonzero(sound_s >= _SHORTEST_CUT_S)
        if not len(rows) or is_sound[rows[0]].all() or leg.left_over:
            return None
        row = rows[0]
        # A leg images for a little longer than its task lasts.
        part, rest = self.strips.split(leg, sound_s[row] - 2 * self.assignment.slot_s)
        for shorter in self.strips.legs(part):
            is_same = shorter.yaw_rad == leg.yaw_rad and not shorter.left_over
            if is_same and abs(shorter.entry.point_m - leg.entry.point_m) < 1e-6:
                cut = replace(shorter, task=leg.task, left_over=[rest])
                return self._after_waiting(cut, approach, row, floor_w[row, : stations[row]])
        return None

    @cached_property
    def views(self) -> LevelViews:
        return LevelViews(self.profile, self.strips.height_m)

    def granted_j(self, pass_j: _Energy) -> _Energy:
        """Return the energy for a pass whose segments take `pass_j`, with its ending and margin."""
        ended_j = _ENERGY_FACTOR * (pass_j + self.profile.circle(1).energy_j)
        return ended_j / (1 - self.assignment.margins.energy_fraction)

    def _take(self, draft: SortieDraft, move: Move) -> bool:
        """Add the move if the slots and the battery allow it, and return whether they did.

        The battery must still have the energy for an ending and the way home.
        """
        time_s = draft.time_s + sum(segment.duration_s for segment in move.segments)
        energy_j = draft.energy_j + sum(segment.energy_j for segment in move.segments)
        pass_j = self.granted_j(energy_j)
        overhead_j = self._overhead_j(move, pass_j)
        needed_j = pass_j + overhead_j
        if needed_j > self.usable_j or time_s > _SLOTS_SHARE * MAX_SLOTS * self.assignment.slot_s:
            if not draft.legs:
                self._note(UAV_ENERGY, needed_j / self.usable_j)
            return False
        draft.pose = move.leg.exit
        draft.segments += move.segments
        draft.time_s = time_s
        draft.energy_j = energy_j
        draft.overhead_j = overhead_j
        draft.legs += 1
        draft.floor_j += move.floor_j
        draft.yaw_rad = move.leg.yaw_rad
        entry_s = time_s - sum(segment.duration_s for segment in move.leg.segments)
        draft.imaged_until_s = entry_s + move.leg.lead_in_s + move.leg.imaging.duration_s
        return True

    def _overhead_j(self, move: Move, pass_j: float) -> float:
        """Return the overhead if the sortie ends after `move`.

        While the battery is ample, the least overhead stands in, since tracing the way home takes
        longer than all else in a move.
        """
        last = move.leg.exit
        away_m = abs(last.point_m - self.overhead.home_m)
        rough_j = self.overhead.least_j + away_m * self.profile.least_j_per_m
        if pass_j + _ROUGHNESS * rough_j < self.usable_j:
            return self.overhead.least_j
        return self.overhead.after_j(last, self.profile.turn_mps, self.strips.height_m)

    def _close(self, draft: SortieDraft) -> None:
        """Make the overhead of a sortie that gets no further leg exact."""
        profile = self.profile
        draft.overhead_j = self.overhead.after_j(draft.pose, profile.turn_mps, self.strips.height_m)

    def _end(self, draft: SortieDraft) -> bool:
        """Add an ending from which the vehicle can brake, and return whether there was one."""
        if (way := self._ending(draft)) is None:
            self._note(AIRSPACE, 1.0)
            return False
        (arc,) = self.profile.segments(draft.pose, way)
        # The average trails the segments, and needs this long to come out of the last.
        straight = Segment(0, self.profile.window_s / 2, self.profile.turn_mps, 0.0, 0.0)
        draft.segments += [arc, straight]
        draft.time_s += arc.duration_s + straight.duration_s
        draft.energy_j += arc.energy_j
        return True

    def _least_j(self, tasks: list[Task]) -> float:
        """Estimate the least energy of the finished tour, when `tasks` are still to be flown."""
        *closed, last = self.sorties
        spent_j = sum(draft.energy_j + draft.overhead_j for draft in closed) + last.energy_j
        return spent_j + self.overhead.least_j + self.strips.least_j(tasks)

    def _is_too_far(self, draft: SortieDraft, leg: Leg, cost_j: float) -> bool:
        """Return whether the distance to a leg alone costs more than `cost_j`."""
        return abs(leg.entry.point_m - draft.pose.point_m) * self.profile.least_j_per_m > cost_j

    def _ending(self, draft: SortieDraft) -> Way | None:
        return self.transitions.ending(draft.pose)

    def _note_no_leg(self, task: Task) -> None:
        self._note(AIRSPACE, 1.0)

    def _note(self, constraint: Constraint, factor: float) -> None:
        name = constraint.name
        self.shortfalls[name] = min(self.shortfalls.get(name, math.inf), factor)
