"""A tour over terrain, which tracks the range of z that each sortie can have reached."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import TOLERANCE, Constraint
from isarac_planner.model.constraints.airspace import AIRSPACE
from isarac_planner.model.constraints.height import LEAST_OVER_TERRAIN, OUTSET_S
from isarac_planner.model.constraints.image import IMAGE_CONSTRAINTS
from isarac_planner.model.constraints.terrain import KNOWN_GROUND, SHADOW
from isarac_planner.model.path import Mask, Path
from isarac_planner.planning.survey import dubins, tour
from isarac_planner.planning.survey.corridor import Corridor, rates_mps
from isarac_planner.planning.survey.dubins import Pose, Way
from isarac_planner.planning.survey.slope_strips import SlopeLeg, SlopeStrips
from isarac_planner.planning.survey.speed_profile import Segment
from isarac_planner.planning.survey.strips import Leg, Task
from isarac_planner.planning.survey.tour import Move, SortieDraft, Tour
from isarac_planner.route.contour import SAMPLE_M

_IMAGE_SHARE = 0.95  # of C4 to C6, for what lies between the stations and for the play in z
_CLIMB_DELAY_S = 2.0  # from the start, as the limits on jerk and acceleration have it
_OUTSET_ROOM_M = 4.5  # how much further outside the band a start may go; mostly the search's room
_CLIMB_FACTOR = 1.15  # on the climb that the search foresees
_WAITS = 8  # times of entry that are tried over the platform's orbit
_START_CIRCLES = 1, 2, 4  # to gain or lose height before setting off
_SPIRAL_SPACINGS_M = 120.0, 60.0, 30.0  # between circles along a steep way
_SHORTEST_SPLIT_M = 60.0  # a longer task that cannot be flown is tried again in halves
_LEAST_PROGRESS = 0.3  # of a leg, that must image for it to be flown
_OVERLAP_S = 0.5  # between the part that is left over and the part that has been imaged
_SPARE_COVERAGE = 0.4  # of the area that may be missed, for stretches not worth a leg
Reach = tuple[float, float]  # the least and the most z
# The order in which obstacles are worth naming: the first are the easiest for a user to mend.
_BY_REMEDY = *IMAGE_CONSTRAINTS, SHADOW, KNOWN_GROUND, LEAST_OVER_TERRAIN, AIRSPACE


class Hindrance(NamedTuple):
    """Why a task was not imaged. LEAST_OVER_TERRAIN stands for any slope that is too steep."""

    constraint: Constraint
    place_m: Array  # (x, y), or (x, y, z)
    factor: float = 1.0  # by which a limit on the image would have to give


@dataclass(eq=False)
class _SlopeDraft(SortieDraft):
    reach_m: Reach = (0.0, 0.0)  # at its end so far
    z_m: float = 0.0  # at its end so far, if it climbs and descends no more than it must
    flown: list[tuple[float, SlopeLeg]] = field(default_factory=list)  # with each time of entry


@dataclass(eq=False)
class _SlopeMove(Move):
    reach_m: Reach
    entry_s: float
    dropped: list[Task]  # what it does not image, and is not worth coming back for


@dataclass(eq=False)
class SlopeTour(Tour):
    """One way to fly all the strips over terrain."""

    strips: SlopeStrips
    obstacles: list[Hindrance] = field(default_factory=list)  # one for each task that it gave up
    _noted: dict[Task, list[Hindrance]] = field(default_factory=dict)
    _task: Task | None = None  # whose leg is being tried

    @property
    def imaged_m2(self) -> float:
        """The approximate area that the legs image, which tells how far a failed tour got."""
        tasks = [
            leg.task
            for draft in self.sorties
            if isinstance(draft, _SlopeDraft)
            for _, leg in draft.flown
        ]
        return float(self.strips.ground(tasks).difference(self.strips.ground(self.missed)).area)

    def path(self, sortie: Assignment, draft: SortieDraft) -> Path:
        """Return a draft's path, imaging only where C4 to C6 hold, or raise SolverError."""
        # Its solver is slow to import, and flat ground does without it.
        from isarac_planner.planning.survey.climb_profile import with_heights

        assert isinstance(draft, _SlopeDraft)
        course = self.profile.path(sortie, draft.segments, self.profile.start_height_m)
        segment_s = course.time_s - self.profile.window_s / 2
        low_m = np.full(len(course), -np.inf)
        high_m = np.full(len(course), np.inf)
        for entry_s, leg in draft.flown:
            time_s, lows_m, highs_m = leg.corridor
            rows = course.is_imaging & (segment_s >= entry_s) & (segment_s <= entry_s + time_s[-1])
            low_m[rows] = np.interp(segment_s[rows] - entry_s, time_s, lows_m)
            high_m[rows] = np.interp(segment_s[rows] - entry_s, time_s, highs_m)
        path = with_heights(course, low_m, high_m)
        cap_w = np.full(len(path), sortie.scenario.haps.max_power_w)
        excess = [constraint.evaluate(path, cap_w).excess for constraint in IMAGE_CONSTRAINTS]
        return replace(path, imaging=path.is_imaging & (np.max(excess, axis=0) < -TOLERANCE))

    def new_draft(self) -> SortieDraft:
        pose, segments = self.profile.first_segments()
        start = self.assignment.start
        z_m = float(start.position_m[2] + start.velocity_mps[2] * _CLIMB_DELAY_S)
        time_s = sum(segment.duration_s for segment in segments)
        energy_j = sum(segment.energy_j for segment in segments)
        return _SlopeDraft(pose, segments, time_s, energy_j, reach_m=(z_m, z_m), z_m=z_m)

    def _move(self, draft: SortieDraft, leg: Leg) -> Move | None:
        """Return the move to a leg, circling at its entry until at its z and C4 to C6 hold."""
        assert isinstance(draft, _SlopeDraft) and isinstance(leg, SlopeLeg)
        self._task = leg.task
        if (way := self.transitions.between(draft.pose, leg.entry)) is None:
            self._note_at(AIRSPACE, _place_m(leg.entry))
            return None
        if (found := self._transition(draft, way)) is None:
            return None
        transition, corridor = found
        circle = self.profile.circle(leg.circle)
        arrival_s = draft.time_s + sum(segment.duration_s for segment in transition)
        least = self._circles_to_reach(corridor.last_m, leg, circle.duration_s)
        least = max(least, math.ceil((self._ready_s(draft, leg) - arrival_s) / circle.duration_s))
        if (entry := self._best_entry(leg, arrival_s, least)) is None:
            return None
        count, is_sound, floor_j = entry
        if (reach_m := self._after_leg_m(corridor.last_m, leg, count)) is None:
            return None
        over_m = float(corridor.low_m.max())
        heights_m = np.r_[draft.z_m, max(over_m, draft.z_m), leg.nominal_z_m]
        climb_m = _CLIMB_FACTOR * float(np.maximum(np.diff(heights_m), 0).sum())
        approach = [*transition, *[circle] * count]
        climb_j = self.assignment.aircraft.climb_j_per_m * climb_m
        approach[0] = approach[0]._replace(energy_j=approach[0].energy_j + climb_j)
        left_over, dropped = self._not_imaged(leg, is_sound)
        leg = replace(leg, left_over=leg.left_over + left_over)
        cost_j = sum(segment.energy_j for segment in approach)
        cost_j += self._coming_back_j(leg, len(leg.left_over), 1 - float(is_sound.mean()))
        entry_s = arrival_s + count * circle.duration_s
        segments = [*approach, *leg.segments]
        return _SlopeMove(leg, segments, cost_j, floor_j, reach_m, entry_s, dropped)

    def _transition(self, draft: _SlopeDraft, way: Way) -> tuple[list[Segment], Corridor] | None:
        """Return a way's segments and corridor, slower or with circles over steep ground."""
        profile = self.profile
        first = None
        for variant, most_mps in self._gentler_ways(draft.pose, way):
            segments = profile.segments(draft.pose, variant, climbing=True, most_mps=most_mps)
            time_s, places_m = profile.trace(draft.pose, segments, SAMPLE_M)
            corridor = self._reached(draft, Corridor.over(profile, time_s, places_m))
            if corridor.is_open:
                return segments, corridor
            first = first or (corridor, places_m)
            if np.isinf(corridor.low_m).any() and variant is way:
                break
        assert first
        corridor, places_m = first
        is_unknown = np.isinf(corridor.low_m)
        is_closed = is_unknown if is_unknown.any() else corridor.low_m > corridor.high_m
        self._note_at(
            KNOWN_GROUND if is_unknown.any() else LEAST_OVER_TERRAIN, places_m[is_closed][0]
        )
        return None

    def _gentler_ways(self, start: Pose, way: Way) -> Iterator[tuple[Way, float]]:
        """Yield the way with its top speed, then the way flown slowly with ever more circles."""
        slow_mps = self.profile.turn_mps
        yield way, math.inf
        yield way, slow_mps
        circle_m = math.tau * self.profile.radius_m
        ways = [[(turn, circle_m)] * count + way for count in _START_CIRCLES for turn in (1, -1)]
        ways += [
            dubins.with_circles(way, (turn, circle_m), spacing_m)
            for spacing_m in _SPIRAL_SPACINGS_M
            for turn in (1, -1)
        ]
        for variant in sorted(ways, key=dubins.length_m):
            if self.transitions.is_clear(start, variant):
                yield variant, slow_mps

    def _reached(self, draft: _SlopeDraft, band: Corridor) -> Corridor:
        """Return the part of `band` that the draft can reach. The start may lie just outside it."""
        if draft.legs:
            return band.reached(self.profile, draft.reach_m)
        band = band._replace(time_s=np.maximum(band.time_s + draft.time_s - _CLIMB_DELAY_S, 0))
        climb_mps, descent_mps = rates_mps(self.profile)
        top_m = draft.z_m + climb_mps * band.time_s
        bottom_m = draft.z_m - descent_mps * band.time_s
        low_m = np.where(self._is_recovering(band.time_s, band.low_m - top_m), top_m, band.low_m)
        high_m = np.where(
            self._is_recovering(band.time_s, bottom_m - band.high_m), bottom_m, band.high_m
        )
        reached = Corridor(band.time_s, low_m - 1e-6, high_m + 1e-6)
        return reached.reached(self.profile, draft.reach_m)

    def _is_recovering(self, time_s: Array, outside_m: Array) -> Mask:
        """Return a mask of the first times, at which the start excuses being outside the band.

        The excuse holds only while `outside_m` grows little beyond its first value.
        """
        is_early = np.logical_and.accumulate((outside_m > 0) | (time_s < OUTSET_S - _CLIMB_DELAY_S))
        most_m = max(float(outside_m[0]), 0.0) + _OUTSET_ROOM_M
        return is_early & (outside_m > 0) & (outside_m <= most_m) & np.isfinite(outside_m)

    def _circles_to_reach(self, reach_m: Reach, leg: SlopeLeg, circle_s: float) -> int:
        climb_mps, descent_mps = rates_mps(self.profile)
        climb_s = (leg.corridor.low_m[0] - reach_m[1]) / climb_mps
        descent_s = (reach_m[0] - leg.corridor.high_m[0]) / descent_mps
        return math.ceil(max(climb_s, descent_s, 0) / circle_s)

    def _after_leg_m(self, reach_m: Reach, leg: SlopeLeg, circles: int) -> Reach | None:
        """Return the range of z at a leg's exit after `circles` at its entry, or None if empty."""
        for corridor in [*[leg.circling] * circles, leg.corridor]:
            reached = corridor.reached(self.profile, reach_m)
            if not reached.is_open:
                self._note_at(LEAST_OVER_TERRAIN, _place_m(leg.entry))
                return None
            reach_m = reached.last_m
        return reach_m

    def _best_entry(
        self, leg: SlopeLeg, arrival_s: float, least: int
    ) -> tuple[int, Mask, float] | None:
        """Return the cheapest count of circles, the stations that then image, and C4's energy."""
        circle = self.profile.circle(leg.circle)
        wait_s = min(self.assignment.world.orbit_period_s, tour.MAX_WAIT_S)
        counts = least + np.unique(np.linspace(0, wait_s / circle.duration_s, _WAITS).astype(int))
        best = None
        best_j = math.inf
        closest = None
        for count in counts.tolist():
            waiting_j = (count - least) * circle.energy_j
            if waiting_j >= best_j:
                break
            use, floor_w = leg.view.use(arrival_s + count * circle.duration_s)
            is_sound = use.max(axis=0) <= _IMAGE_SHARE
            runs = int((np.diff(is_sound, prepend=True) & ~is_sound).sum())
            cost_j = waiting_j + self._coming_back_j(leg, runs, 1 - float(is_sound.mean()))
            if is_sound.mean() >= _LEAST_PROGRESS and cost_j < best_j:
                best = count, is_sound, float(floor_w.mean()) * leg.imaging.duration_s
                best_j = cost_j
            if closest is None or use.max() < closest.max():
                closest = use
        if best is None:
            assert closest is not None
            self._note_at(*_image_obstacle(leg, closest))
        return best

    def _coming_back_j(self, leg: Leg, stretches: int, share: float) -> float:
        """Estimate the energy of coming back for `stretches` that make up `share` of a leg."""
        circles_j = tour.COMING_BACK_CIRCLES * self.profile.circle(1).energy_j * stretches
        return circles_j + 2 * share * leg.imaging.energy_j

    def _not_imaged(self, leg: SlopeLeg, is_sound: Mask) -> tuple[list[Task], list[Task]]:
        """Return the stretches that a leg leaves: those to come back for, and those to drop."""
        left_over: list[Task] = []
        dropped: list[Task] = []
        time_s = leg.view.time_s
        spare_s = self.assignment.slot_s + _OVERLAP_S
        changes = np.flatnonzero(np.diff(is_sound, prepend=True, append=True))
        for first, end in changes.reshape(-1, 2):
            task = self.strips.stretch(leg, time_s[first] - spare_s, time_s[end - 1] + spare_s)
            is_negligible = (
                self.strips.ground([*self.missed, *dropped, task]).area <= self._spare_m2
            )
            is_smaller = task.to_m - task.from_m < 0.9 * (leg.task.to_m - leg.task.from_m)
            (left_over if is_smaller and not is_negligible else dropped).append(task)
        return left_over, dropped

    @property
    def _spare_m2(self) -> float:
        share = 1 - self.assignment.scenario.survey.min_coverage
        return _SPARE_COVERAGE * share * self.strips.area_m2

    def _take(self, draft: SortieDraft, move: Move) -> bool:
        assert isinstance(draft, _SlopeDraft) and isinstance(move, _SlopeMove)
        assert isinstance(move.leg, SlopeLeg)
        if not super()._take(draft, move):
            return False
        draft.reach_m = move.reach_m
        draft.z_m = float(move.leg.nominal_z_m[-1])
        draft.flown.append((move.entry_s, move.leg))
        self.missed += move.dropped
        if move.dropped:
            self.obstacles.append(_image_obstacle(move.leg, move.leg.view.use(move.entry_s)[0]))
        return True

    def _overhead_j(self, move: Move, pass_j: float) -> float:
        """Return the traced overhead, since terrain can make even a short way home costly."""
        return self.overhead.after_j(
            move.leg.exit, self.profile.turn_mps, self._exit_height_m(move)
        )

    def _close(self, draft: SortieDraft) -> None:
        """Do nothing, since the draft's overhead is exact already."""

    def _exit_height_m(self, move: Move) -> float:
        assert isinstance(move.leg, SlopeLeg)
        exit_m = np.r_[_place_m(move.leg.exit), move.leg.nominal_z_m[-1]]
        return float(self.assignment.world.height_above_ground_m(exit_m))

    def _ending(self, draft: SortieDraft) -> Way | None:
        """Return the shortest last arc after which the vehicle can also brake within the band."""
        assert isinstance(draft, _SlopeDraft)
        profile = self.profile
        for way in self.transitions.endings(draft.pose):
            segments = profile.segments(draft.pose, way, most_mps=profile.turn_mps)
            band = Corridor.along(profile, draft.pose, segments)
            is_braking = band.time_s >= segments[0].duration_s
            level = band._replace(time_s=np.where(is_braking, segments[0].duration_s, band.time_s))
            if level.reached(profile, draft.reach_m).is_open:
                return way[:1]
        self.obstacles.append(Hindrance(LEAST_OVER_TERRAIN, _place_m(draft.pose)))
        return None

    def _note_no_leg(self, task: Task) -> None:
        self._task = task
        constraint = AIRSPACE if self.strips.is_barred_by_zones(task) else LEAST_OVER_TERRAIN
        self._note_at(constraint, self.strips.middle_m(task))

    def _split_or_miss(self, task: Task) -> list[Task]:
        """Halve a long task, or mark a short one as missed.

        A slope may be too steep for a whole leg, yet allow its halves at their own heights.
        """
        if task.to_m - task.from_m > _SHORTEST_SPLIT_M:
            middle_m = (task.from_m + task.to_m) / 2
            return [task._replace(to_m=middle_m), task._replace(from_m=middle_m)]
        self._task = task
        if not self._noted.get(task):
            self._note_no_leg(task)
        self.obstacles.append(min(self._noted[task], key=_remedy))
        self.missed.append(task)
        return []

    def _note_at(self, constraint: Constraint, place_m: Array, factor: float = 1.0) -> None:
        assert self._task
        self._noted.setdefault(self._task, []).append(Hindrance(constraint, place_m, factor))
        self._note(constraint, factor)


def _image_obstacle(leg: SlopeLeg, use: Array) -> Hindrance:
    """Return the worst of C4 to C6 along a leg. `use` (3, stations) is each over its limit."""
    row, station = np.unravel_index(use.argmax(), use.shape)
    place_m = leg.view.middle_m(int(station))
    if np.isinf(use.max()):
        return Hindrance(SHADOW, place_m)
    return Hindrance(IMAGE_CONSTRAINTS[row], place_m, float(use.max()) / _IMAGE_SHARE)


def _remedy(obstacle: Hindrance) -> tuple[int, float]:
    return max(_BY_REMEDY.index(obstacle.constraint), len(IMAGE_CONSTRAINTS) - 1), obstacle.factor


def _place_m(pose: Pose) -> Array:
    return np.array([pose.point_m.real, pose.point_m.imag])
