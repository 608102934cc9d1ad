"""Legs: the straight flights that image a task, each with its heights and its view."""

import cmath
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isarac_planner.model import geometry, sensing
from isarac_planner.model.arrays import Array, Points, as_places, as_points, true_runs
from isarac_planner.planning.effort import Deadline
from isarac_planner.planning.survey import segments, views
from isarac_planner.planning.survey.corridor import Corridor, band_m
from isarac_planner.planning.survey.dubins import Pose
from isarac_planner.planning.survey.segments import Segment
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Aim, Task
from isarac_planner.planning.survey.views import View
from isarac_planner.route.contour import SAMPLE_M

_STEP_M = 2.0  # along a leg, in the search for room
_OVERSHOOT_RADII = 4  # how far beyond a leg's ends a place to turn is looked for
_ROUNDING_M = 1e-6
_LEVEL_STATION_S = 15.0  # between the stations of a view
_TERRAIN_STATION_M = 7.0
# The shares of C4 to C6 that a view plans with, for what lies between its stations and phases.
_LEVEL_USE = 0.993
_TERRAIN_USE = 0.98
_STATIONS_AT_A_TIME = 400  # which bounds the memory
_WHOLE_SHARE = 0.75  # of a task; if its best leg images less, its halves are tried
_WORK_OF_A_LINE, _SAMPLES_PER_WORK = 3, 10
_SHADED_USE = 2.0
_LEAST_GAIN = 0.1  # of its task, that a leg must image at its best time


@dataclass(frozen=True, eq=False)
class Line:
    """The flight of a leg from turn to turn. Times run from its entry."""

    task: Task
    entry: Pose
    exit: Pose
    course: list[Segment]
    circle: int  # which way the vehicle can circle at the entry: 1 left, -1 right
    speed_mps: float  # while it images
    skew_rad: float  # the yaw less the course: 0, or pi for a leg that is flown tail first
    lead_in_s: float
    lead_in_m: float
    imaging_s: float
    time_s: Array
    z_m: Array  # at `time_s`
    left_over: tuple[Task, ...]  # the parts of the task that the zones keep it from

    @property
    def yaw_rad(self) -> float:
        """The yaw while the leg images."""
        return self.entry.heading_rad + self.skew_rad

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    @cached_property
    def climb_m(self) -> float:
        return float(np.maximum(np.diff(self.z_m), 0).sum())

    def imaging_points_m(self, into_s: Array) -> Points:
        """Return where the aircraft is at the times `into_s` into the imaging."""
        return self.entry.points_m(0, self.lead_in_m + self.speed_mps * into_s, 0)

    def split(self, into_s: float) -> tuple[Task, Task]:
        """Split the task into the part that is passed `into_s` into the imaging, and the rest."""
        task = self.task
        point_m = self.imaging_points_m(np.array([into_s]))[0]
        cut_m = float((point_m * cmath.rect(1, -task.strip.heading_rad)).real)
        parts = task._replace(to_m=cut_m), task._replace(from_m=cut_m)
        is_forwards = math.cos(self.entry.heading_rad - task.strip.heading_rad) > 0
        return parts if is_forwards else parts[::-1]


@dataclass(frozen=True, eq=False)
class Leg(Line):
    """A line with its view."""

    view: View
    due_m2: float  # of its task, less what it leaves over
    energy_j: float


class _ClearRun(NamedTuple):
    """The places along a clear stretch of a line at which a whole circle is clear too."""

    turnable_m: Array
    circles: Array  # the way to circle at each place: 1 left, -1 right


class Legs:
    """The legs of any task at one speed profile. Each is worked out once."""

    def __init__(self, profile: SpeedProfile, deadline: Deadline) -> None:
        self._deadline = deadline
        self.profile = profile
        self._assignment = profile.assignment
        self._known: dict[Task, list[Leg]] = {}
        self.work = 0  # over terrain, in corridors worked out or their equal

    def of(self, task: Task) -> list[Leg]:
        """Return a task's legs: from either side and in either sense, as far as they can image."""
        if task not in self._known:
            self.prepare([task])
        return self._known[task]

    def prepare(self, tasks: Iterable[Task]) -> None:
        """Work out the legs of several tasks together, which is quicker than one by one."""
        new = [task for task in tasks if task not in self._known]
        self._known |= {task: [] for task in new}
        batch: list[Line] = []
        stations = 0
        for task in new:
            self._deadline.keep()
            for (side, sense), aim in task.strip.aims(task).items():
                for line in self._lines(task, aim, side, sense):
                    batch.append(line)
                    stations += self._station_count(line)
            if batch and (stations >= _STATIONS_AT_A_TIME or task is new[-1]):
                for leg in self._with_views(batch):
                    if leg.view.imaged_m2.max() > _LEAST_GAIN * leg.due_m2:
                        self._known[leg.task].append(leg)
                batch, stations = [], 0

    def refined(self, tasks: Sequence[Task]) -> tuple[Task, ...]:
        """Return the tasks, with each halved again and again where its halves image far more.

        The ground may be too steep or too rough for one long leg, and yet allow shorter ones.
        """
        self.prepare(tasks)
        poor = [it for it in tasks if self._best_m2([it]) < _WHOLE_SHARE * it.area_m2 and it.halves]
        if not poor:
            return tuple(tasks)
        parts = self.refined([half for task in poor for half in task.halves])
        found: list[Task] = []
        for task in tasks:
            own = [
                it
                for it in parts
                if it.strip is task.strip and task.from_m <= it.from_m < task.to_m
            ]
            gains = self._best_m2(own) - self._best_m2([task]) > (1 - _WHOLE_SHARE) * task.area_m2
            found += own if gains else [task]
        return tuple(found)

    def _best_m2(self, tasks: Sequence[Task]) -> float:
        """Return the area that the tasks' best legs image, each at its best time."""
        return sum(
            max((leg.view.imaged_m2.max() for leg in self.of(it)), default=0) for it in tasks
        )

    def _lines(self, task: Task, aim: Aim, side: int, sense: int) -> Iterator[Line]:
        """Yield the lines that the zones and the ground allow for an aim. x runs with the line."""
        profile, assignment = self.profile, self._assignment
        turn = cmath.rect(1, task.strip.heading_rad)
        heading_rad = task.strip.heading_rad + (math.pi if sense < 0 else 0.0)
        origin = Pose(1j * aim.line_m * turn, heading_rad)
        is_nose_first = (side * sense < 0) == (geometry.beam_reach(assignment.scenario.radar) > 0)
        speed_mps = profile.cruise_mps(heading_rad)
        # A slot more at each end, since the ground counts from one slot's end to the next.
        spare_m = speed_mps * assignment.slot_s + assignment.margins.position_m / 2
        lead_m = profile.lead_m(speed_mps) + spare_m
        first_m, last_m = sorted((sense * aim.from_m, sense * aim.to_m))
        for turnable_m, circles in self._clear_runs(origin, first_m - lead_m, last_m + lead_m):
            from_m = max(first_m, turnable_m[0] + lead_m)
            to_m = min(last_m, turnable_m[-1] - lead_m)
            if to_m - from_m < min(_STEP_M, last_m - first_m) - _ROUNDING_M:
                continue
            row = turnable_m.searchsorted(from_m - lead_m + _ROUNDING_M) - 1
            entry_m = float(turnable_m[row])
            exit_m = float(turnable_m[turnable_m.searchsorted(to_m + lead_m - _ROUNDING_M)])
            entry = origin.after(0, entry_m, 0)
            course = profile.straight(heading_rad, speed_mps, exit_m - entry_m)
            imaged_m = from_m - entry_m, to_m - entry_m
            aside_m = 1j * (aim.aimed_m - aim.line_m) * turn
            if (heights := self._heights(entry, course, imaged_m, aside_m, aim.drop_m)) is None:
                continue
            missed_m = [(a, b) for a, b in ((first_m, from_m), (to_m, last_m)) if b - a > 0.01]
            yield Line(
                task=task,
                entry=entry,
                exit=origin.after(0, exit_m, 0),
                course=course,
                circle=int(circles[row]) or self._roomier_side(entry, float(heights[1][0])),
                speed_mps=speed_mps,
                skew_rad=0.0 if is_nose_first else math.pi,
                lead_in_s=profile.lead_s(speed_mps, imaged_m[0] - spare_m),
                lead_in_m=imaged_m[0] - spare_m,
                imaging_s=float(to_m - from_m + 2 * spare_m) / speed_mps,
                time_s=heights[0],
                z_m=heights[1],
                left_over=tuple(
                    Task(task.strip, *sorted((sense * a, sense * b))) for a, b in missed_m
                ),
            )

    def _clear_runs(self, line: Pose, from_m: float, to_m: float) -> list[_ClearRun]:
        """Return the stretches of a line that are clear of the zones. A circle of 0 is either."""
        profile = self.profile
        ends_m = np.array([from_m, to_m])
        if profile.has_room(*line.points_m(0, ends_m, 0)):
            return [_ClearRun(ends_m, np.zeros(2))]
        assert self._assignment.airspace
        radius_m = profile.radius_m
        # A little more than the transitions keep, so that they accept what is found here.
        margin_m = 1.01 * profile.clearance_m + 0.05
        beyond_m = _OVERSHOOT_RADII * radius_m
        along_m = np.union1d(np.arange(from_m - beyond_m, to_m + beyond_m, _STEP_M), ends_m)
        points_m = line.points_m(0, along_m, 0)
        to_left_m = 1j * cmath.rect(radius_m, line.heading_rad)
        is_clear = self._assignment.airspace.holds(points_m, math.hypot(margin_m, _STEP_M / 2))
        centers_m = points_m + np.array([[to_left_m], [-to_left_m]])
        left, right = self._assignment.airspace.holds(centers_m, 1.005 * radius_m + margin_m)
        runs = []
        for first, end in true_runs(is_clear):
            if len(rows := first + np.flatnonzero((left | right)[first:end])):
                runs.append(_ClearRun(along_m[rows], left[rows].astype(int) - right[rows]))
        return runs

    def _heights(
        self,
        entry: Pose,
        course: list[Segment],
        imaged_m: tuple[float, float],
        aside_m: complex,
        drop_m: float,
    ) -> tuple[Array, Array] | None:
        """Return times and z that follow the ground at `aside_m`, or None if C7 allows no z."""
        profile, ground = self.profile, self._assignment.world.ground
        if ground.is_level:
            return np.array([0.0, segments.duration_s(course)]), np.full(2, drop_m)
        time_s = segments.times_s(course, SAMPLE_M)
        self.work += _WORK_OF_A_LINE + len(time_s) // _SAMPLES_PER_WORK
        along_m: Array = np.abs(segments.points_m(entry, course, time_s) - entry.point_m)
        # The turns at its ends reach a radius further.
        turn_s, radius_m = profile.radius_m / profile.turn_mps, profile.radius_m
        along_m = np.concatenate([[-radius_m], along_m, [along_m[-1] + radius_m]])
        longer_s = np.concatenate([[-turn_s], time_s, [time_s[-1] + turn_s]])
        corridor = Corridor.over(
            profile, longer_s, entry.points_m(0, along_m, 0), longer_s
        ).flyable()
        if not corridor.is_open:
            return None
        aimed_m = entry.points_m(0, along_m.clip(*imaged_m), 0) + aside_m
        z_m = corridor.following(ground.z_m(as_places(aimed_m)) + drop_m)
        # The path's heights are averaged too, and the view should be of those.
        half = max(round(profile.lift_lag_s / time_s[1]), 1)
        padded_m = np.concatenate([np.full(half, z_m[0]), z_m, np.full(half, z_m[-1])])
        z_m = np.convolve(padded_m, np.full(2 * half + 1, 1 / (2 * half + 1)), "valid")
        # Before and after it images, it makes for a z at which a turn to either side has room.
        across_m = 2j * cmath.rect(radius_m, entry.heading_rad) * np.array([[1], [-1]])
        floor_m, ceiling_m = band_m(
            self._assignment, entry.points_m(0, along_m[[1, -2]], 0) + across_m
        )
        end = (along_m > sum(imaged_m) / 2).astype(int)
        play_m = (
            abs(along_m - along_m.clip(*imaged_m))
            * profile.descent_mps
            / max(it.speed_mps for it in course)
        )
        turning_m = np.maximum(
            np.minimum(z_m, ceiling_m.min(axis=0)[end]), floor_m.max(axis=0)[end]
        )
        z_m = corridor.following(turning_m.clip(z_m - play_m, z_m + play_m))
        return time_s, corridor.clipped(z_m)[1:-1]

    def _roomier_side(self, entry: Pose, z_m: float) -> int:
        """Return the side to which a circle at the entry is further from the limits on height."""
        if self._assignment.world.ground.is_level:
            return 1
        across_m = 2j * cmath.rect(self.profile.radius_m, entry.heading_rad)
        floor_m, ceiling_m = band_m(self._assignment, entry.point_m + np.array([1, -1]) * across_m)
        left_m, right_m = np.minimum(z_m - floor_m, ceiling_m - z_m)
        return 1 if left_m >= right_m else -1

    def _station_count(self, line: Line) -> int:
        if self._assignment.world.ground.is_level:
            return 2 + int(line.imaging_s / _LEVEL_STATION_S)
        return 2 + int(line.imaging_s * line.speed_mps / _TERRAIN_STATION_M)

    def _with_views(self, lines: list[Line]) -> Iterator[Leg]:
        assignment, world = self._assignment, self._assignment.world
        counts = list(map(self._station_count, lines))
        into_s = [
            line.imaging_s / (count - 1) * np.arange(count, dtype=float)
            for line, count in zip(lines, counts, strict=True)
        ]
        pairs = list(zip(lines, into_s, strict=True))
        points_m = np.concatenate([line.imaging_points_m(time_s) for line, time_s in pairs])
        z_m = [np.interp(line.lead_in_s + time_s, line.time_s, line.z_m) for line, time_s in pairs]
        position_m = np.column_stack([points_m.real, points_m.imag, np.concatenate(z_m)])
        level_mps = [cmath.rect(line.speed_mps, line.entry.heading_rad) for line in lines]
        velocity_mps = geometry.with_z(as_places(np.repeat(level_mps, counts)), 0.0)
        yaw_rad = np.repeat([line.yaw_rad for line in lines], counts)
        rays = geometry.beam_ray(yaw_rad, sensing.judged_reaches(assignment)[:, None])
        ground_m = world.ground.first_hit_m(position_m, rays)
        cycle = views.Cycle.of(assignment)
        uses = views.image_use(assignment, cycle.time_s, position_m, velocity_mps, ground_m)
        use = uses.max(axis=0) / (_TERRAIN_USE if world.terrain else _LEVEL_USE)
        use[views.is_shaded(world, cycle.time_s, ground_m[len(rays) // 2])] = _SHADED_USE
        floor_w = uses[0].mean(axis=0) * assignment.scenario.haps.max_power_w
        edges_m = as_points(ground_m[[0, -1]])
        bounds = itertools.pairwise(itertools.accumulate(counts, initial=0))
        for (line, time_s), rows in zip(pairs, itertools.starmap(slice, bounds), strict=True):
            own = use[:, rows].copy()
            if world.terrain:  # ground counts between sound slots, and a skewed ray meets the next
                own[:, 1:] = np.maximum(own[:, 1:], use[:, rows][:, :-1])
                own[:, :-1] = np.maximum(own[:, :-1], use[:, rows][:, 1:])
            view = View(
                cycle,
                line.lead_in_s + self.profile.window_s / 2 + time_s,
                own,
                _held_m2(line.task, edges_m[:, rows]),
                float(floor_w[rows].mean()),
            )
            due_m2 = line.task.area_m2 - sum(part.area_m2 for part in line.left_over)
            climb_j = assignment.aircraft.climb_j_per_m * line.climb_m
            yield Leg(
                **{name: getattr(line, name) for name in Line.__dataclass_fields__},
                view=view,
                due_m2=max(due_m2, float(view.ground_m2.sum())),
                energy_j=segments.energy_j(line.course) + climb_j,
            )


def _held_m2(task: Task, edges_m: Points) -> Array:
    """Return the task's area about each station, between the swath's edges (2, stations)."""
    near_m, far_m = edges_m * cmath.rect(1, -task.strip.heading_rad)
    points_m = task.samples_m
    last = len(near_m) - 1
    station = (points_m.real - near_m[0].real) * (last / (near_m[-1] - near_m[0]).real)
    near_m, far_m = (np.interp(station, np.arange(last + 1), it.imag) for it in (near_m, far_m))
    is_held = ((points_m.imag - near_m) * (points_m.imag - far_m) <= 0) & (station >= 0)
    rows = station[is_held & (station <= last)].round().astype(int)
    return np.bincount(rows, minlength=last + 1).astype(float) * task.strip.sample_m2
