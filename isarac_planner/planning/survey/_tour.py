"""The order and direction of the legs, chosen one leg at a time, and their split into sorties."""

import math
from dataclasses import dataclass, field

import numpy as np

from isarac_planner.model import _sensing, geometry
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import Constraint
from isarac_planner.model.constraints._airspace import AIRSPACE
from isarac_planner.model.constraints._energy import UAV_ENERGY
from isarac_planner.model.constraints._image import IMAGE_CONSTRAINTS
from isarac_planner.model.path import Path
from isarac_planner.planning._battery import DEFAULT_BATTERY_J
from isarac_planner.planning.survey._overhead import Overhead
from isarac_planner.planning.survey._speed_profile import Segment, SpeedProfile
from isarac_planner.planning.survey._strips import Leg, Strips, Task
from isarac_planner.planning.survey._transitions import Transitions
from isarac_planner.planning.survey.dubins import Pose, Way
from isarac_planner.scenario import MAX_SLOTS

_MAX_WAIT_S = 700.0  # for the platform to come round; the default orbit takes 628 s
_SHORTEST_SPLIT_M = 120.0  # a longer task that cannot be flown is tried again in halves
_RIVALS = 4  # how many legs that can be flown are compared at each choice
_IMAGE_SHARE = 0.995  # of C4 to C6, for what lies between the moments that are checked
_CHECK_EVERY_S = 15.0
_SPEED_DIP_MPS = 0.2  # that the average leaves at the ends of a leg
_COMING_BACK_CIRCLES = 3  # what it is taken to cost to come back for ground that a leg leaves
_ENERGY_FACTOR = 1.005  # on the segments' energy, for the averaged path's
_SLOTS_SHARE = 0.95  # of the limit on slots, which leaves room for the ending


@dataclass(eq=False)
class SortieDraft:
    """A sortie while legs are added to it."""

    pose: Pose  # at its end so far
    segments: list[Segment]
    time_s: float
    energy_j: float  # of the pass
    overhead_j: float = 0.0
    legs: int = 0
    floor_j: float = 0.0  # the platform's energy for C4


@dataclass(eq=False)
class _Move:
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

    @property
    def assignment(self) -> Assignment:
        return self.profile.assignment

    @property
    def energy_j(self) -> float:
        """The energy of all its sorties, from take-off to landing."""
        return sum(each.energy_j + each.overhead_j for each in self.sorties)

    @property
    def usable_j(self) -> float:
        """What one sortie may take from its battery."""
        return self.assignment.usable_j(self.assignment.aircraft.battery_j or DEFAULT_BATTERY_J)

    def fly(self, give_up_j: float, give_up_m2: float) -> bool:
        """Draft `sorties`, a leg at a time. Returns False once they cost or miss too much."""
        tasks = self.strips.tasks()
        self.sorties = [self._new_draft()]
        while tasks:
            draft = self.sorties[-1]
            move, hopeless = self._best_move(draft, self._next_in_order(tasks))
            if move and self._take(draft, move):
                tasks.remove(move.leg.task)
                tasks += move.leg.left_over
            elif move and draft.legs:
                self.sorties.append(self._new_draft())
            elif move:  # even a full battery is too little
                hopeless = [move.leg.task]
            for task in hopeless:
                tasks.remove(task)
                tasks += self._split_or_miss(task)
            if self.energy_j + self._least_j(tasks) > give_up_j:
                return False
            if hopeless and self.strips.ground(self.missed).area > give_up_m2:
                return False
        self.sorties = [each for each in self.sorties if each.legs]
        return bool(self.sorties) and all(map(self._end, self.sorties))

    def path(self, sortie: Assignment, draft: SortieDraft) -> Path:
        """The path of one sortie, which has its own count of slots."""
        return self.profile.path(sortie, draft.segments, self.strips.height_m)

    def _split_or_miss(self, task: Task) -> list[Task]:
        """The halves of a task that cannot be flown whole, if they are worth trying."""
        if task.to_m - task.from_m > _SHORTEST_SPLIT_M and self.strips.legs(task):
            middle_m = (task.from_m + task.to_m) / 2
            return [task._replace(to_m=middle_m), task._replace(from_m=middle_m)]
        self.missed.append(task)
        return []

    def _new_draft(self) -> SortieDraft:
        pose, segments = self.profile.first_segments()
        rise_m = max(self.strips.height_m - self.profile.start_height_m, 0)
        energy_j = sum(each.energy_j for each in segments)
        energy_j += self.assignment.aircraft.climb_j_per_m * rise_m
        return SortieDraft(pose, segments, sum(each.duration_s for each in segments), energy_j)

    def _next_in_order(self, tasks: list[Task]) -> list[Task]:
        first = min(self.order * task.strip for task in tasks)
        return [task for task in tasks if self.order * task.strip == first]

    def _best_move(self, draft: SortieDraft, tasks: list[Task]) -> tuple[_Move | None, list[Task]]:
        """The cheapest of the nearest legs; or else the tasks that turn out to have none."""
        untried = {task: len(self.strips.legs(task)) for task in tasks}
        if without_legs := [task for task in tasks if not untried[task]]:
            self._note_no_leg(without_legs[0])
            return None, without_legs
        legs = [leg for task in tasks for leg in self.strips.legs(task)]
        moves: list[_Move] = []
        for leg in sorted(legs, key=lambda leg: abs(leg.entry.point_m - draft.pose.point_m)):
            if moves and self._is_too_far(draft, leg, min(move.cost_j for move in moves)):
                break
            if move := self._move(draft, leg):
                moves.append(move)
                if len(moves) == _RIVALS:
                    break
            else:
                untried[leg.task] -= 1
                if not untried[leg.task]:
                    return None, [leg.task]
        return min(moves, key=lambda move: move.cost_j), []

    def _move(self, draft: SortieDraft, leg: Leg) -> _Move | None:
        """The move to a leg, circling at its entry until the climb is done and C4 to C6 hold."""
        profile = self.profile
        if (way := self.transitions.between(draft.pose, leg.entry)) is None:
            self._note(AIRSPACE, 1.0)
            return None
        transition = profile.segments(draft.pose, way, climbing=not draft.legs)
        circle = profile.circle(leg.circle)
        arrival_s = draft.time_s + sum(each.duration_s for each in transition)
        climb_times_s, _ = profile.climb(self.strips.height_m)
        least = max(math.ceil((climb_times_s[-1] - arrival_s) / circle.duration_s), 0)
        wait_s = min(self.assignment.world.orbit_period_s, _MAX_WAIT_S)
        counts = np.arange(least, least + math.ceil(wait_s / circle.duration_s) + 1)
        if (found := self._first_sound_entry(leg, arrival_s + counts * circle.duration_s)) is None:
            return None
        row, floor_j = found
        approach = [*transition, *[circle] * int(counts[row])]
        cost_j = sum(each.energy_j for each in approach)
        cost_j += _COMING_BACK_CIRCLES * circle.energy_j * len(leg.left_over)
        return _Move(leg, [*approach, *leg.segments], cost_j, floor_j)

    def _first_sound_entry(self, leg: Leg, entries_s: Array) -> tuple[int, float] | None:
        """The first of the times of entry at which C4 to C6 hold, and C4's energy then.

        If there is none, the constraint that comes closest to holding is noted as the obstacle.
        """
        rows = np.arange(len(entries_s))  # of the times that are still worth a full check
        while len(rows):
            use, floor_j = self._image_use(leg, entries_s[rows[:1]], _CHECK_EVERY_S)
            if use.max() <= 1:
                return int(rows[0]), floor_j
            rows = rows[1:]
            if len(rows):  # a look at the leg's ends alone thins the later times out
                later, _ = self._image_use(leg, entries_s[rows], math.inf)
                rows = rows[later.max(axis=0) <= 1]
                use = np.hstack([use, later])
        failing = use[:, use.max(axis=0) > 1]
        closest = failing[:, failing.max(axis=0).argmin()]
        self._note(IMAGE_CONSTRAINTS[closest.argmax()], float(closest.max()))
        return None

    def _imaging_states(self, leg: Leg, entries_s: Array, every_s: float) -> tuple[Array, ...]:
        """Times, positions and velocities along a leg's imaging, for one entry after another."""
        imaging = leg.imaging
        into_s = np.linspace(0, imaging.duration_s, 2 + int(imaging.duration_s / every_s))
        lead_s = leg.lead_in_s + self.profile.window_s / 2
        time_s = np.add.outer(entries_s + lead_s, into_s).ravel()
        points_m = np.tile(leg.imaging_points_m(into_s), len(entries_s))
        places_m = np.column_stack([points_m.real, points_m.imag])
        position_m = self.assignment.world.above_ground_m(places_m, self.strips.height_m)
        ahead = geometry.direction(np.full(len(time_s), leg.entry.heading_rad))
        return (
            time_s,
            position_m,
            geometry.with_z((imaging.speed_mps - _SPEED_DIP_MPS) * ahead, 0.0),
        )

    def _image_use(self, leg: Leg, entries_s: Array, every_s: float) -> tuple[Array, float]:
        """C4 to C6 over their limits, of shape (3, entries); and C4's energy at the first entry."""
        assignment = self.assignment
        time_s, position_m, velocity_mps = self._imaging_states(leg, entries_s, every_s)
        floor_w = _sensing.power_floor_w(assignment, time_s, position_m, velocity_mps)
        range_m, azimuth_m = _sensing.resolution_m(assignment, time_s, position_m, velocity_mps)
        scenario = assignment.scenario
        use = [
            floor_w / scenario.haps.max_power_w,
            range_m / scenario.radar.range_resolution_m,
            azimuth_m / scenario.radar.azimuth_resolution_m,
        ]
        worst = np.reshape(use, (3, len(entries_s), -1)).max(axis=2)
        first_floor_w = floor_w.reshape(len(entries_s), -1)[0]
        return worst / _IMAGE_SHARE, float(first_floor_w.mean()) * leg.imaging.duration_s

    def _take(self, draft: SortieDraft, move: _Move) -> bool:
        """Add the move, if the battery then still has an ending and the way home in it."""
        profile = self.profile
        time_s = draft.time_s + sum(each.duration_s for each in move.segments)
        energy_j = draft.energy_j + sum(each.energy_j for each in move.segments)
        overhead_j = self.overhead.after_j(
            move.leg.exit, profile.turn_mps, self._exit_height_m(move)
        )
        pass_j = _ENERGY_FACTOR * (energy_j + profile.circle(1).energy_j)
        needed_j = pass_j / (1 - self.assignment.margins.energy_fraction) + overhead_j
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
        return True

    def _end(self, draft: SortieDraft) -> bool:
        """Add an ending from which the vehicle can brake, if there is one."""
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
        """What the tasks will cost at least. Over flat ground, a tour is too quick to need this."""
        return 0.0

    def _is_too_far(self, draft: SortieDraft, leg: Leg, cost_j: float) -> bool:
        """Whether the distance to a leg alone costs more than that; likewise."""
        return False

    def _ending(self, draft: SortieDraft) -> Way | None:
        return self.transitions.ending(draft.pose)

    def _exit_height_m(self, move: _Move) -> float:
        return self.strips.height_m

    def _note_no_leg(self, task: Task) -> None:
        self._note(AIRSPACE, 1.0)

    def _note(self, constraint: Constraint, factor: float) -> None:
        name = constraint.name
        self.shortfalls[name] = min(self.shortfalls.get(name, math.inf), factor)
