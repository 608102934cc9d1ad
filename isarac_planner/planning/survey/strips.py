"""An area cut into strips, and the legs from which each can be imaged."""

import cmath
import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.affinity
from numpy.typing import NDArray

from isarac_planner.model import radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning.survey.dubins import Pose
from isarac_planner.planning.survey.speed_profile import Segment, SpeedProfile, TailFirst

_STEP_M = 2.0  # along a leg, in the search for room
_GAP_CIRCLES = 2  # a gap in a strip that is shorter than this many turning circles is flown through
_OVERSHOOT_RADII = 4  # how far beyond a leg's ends a place to turn is looked for
_ROUNDING_M = 1e-6


class Task(NamedTuple):
    """A part of a strip, between two distances along it."""

    strip: int
    from_m: float
    to_m: float


@dataclass(frozen=True, eq=False)
class Leg:
    """A straight flight that images a task, or as much of it as the zones allow."""

    task: Task
    entry: Pose
    exit: Pose
    segments: list[Segment]
    circle: int  # which way the vehicle can circle at the entry: 1 left, -1 right
    left_over: list[Task]  # the parts of the task that it does not image

    @property
    def imaging(self) -> Segment:
        """The one segment that images."""
        return next(segment for segment in self.segments if segment.images)

    @property
    def lead_in_s(self) -> float:
        """The time from the entry until the imaging begins."""
        return sum(segment.duration_s for segment in self._lead_in)

    @property
    def skew_rad(self) -> float:
        """The yaw less the course: 0, or pi for a leg that is flown tail first."""
        return math.pi if isinstance(self.imaging, TailFirst) else 0.0

    @property
    def yaw_rad(self) -> float:
        """The yaw while the leg images."""
        return self.entry.heading_rad + self.skew_rad

    def imaging_points_m(self, into_s: Array) -> NDArray[np.complex128]:
        """Return where the aircraft is, as x + iy, at the times `into_s` into the imaging."""
        lead_in_m = sum(segment.length_m for segment in self._lead_in)
        return self.entry.points_m(0, lead_in_m + self.imaging.speed_mps * into_s, 0)

    @property
    def _lead_in(self) -> list[Segment]:
        return self.segments[: self.segments.index(self.imaging)]


def widest_m(assignment: Assignment, height_m: float) -> float:
    """Return the widest strip that a leg at `height_m` can image: its swath, less the margins."""
    near, far = radar.reaches(assignment.scenario.radar)[[0, -1]]
    return float(max(abs(far - near) * height_m - 2 * assignment.margins.position_m, 1e-3))


class _ClearRun(NamedTuple):
    """The places along a clear stretch of a line at which a whole circle is clear too."""

    turnable_m: Array
    circles: Array  # the way to circle at each place: 1 left, -1 right


class Strips:
    """Parallel strips along `heading_rad`, each as wide as one swath less its margins."""

    def __init__(
        self, area: Any, profile: SpeedProfile, heading_rad: float, highest_m: float
    ) -> None:
        """Cut `area` into the fewest strips that legs at up to `highest_m` can image."""
        self._profile = profile
        self.heading_rad = heading_rad
        # Turned so that x runs along the strips, and y across them.
        self._area = shapely.affinity.rotate(area, -heading_rad, (0, 0), use_radians=True)
        self._legs: dict[Task, list[Leg]] = {}
        self._lay_out(highest_m)

    @property
    def headings_rad(self) -> list[float]:
        """The heading of each cell, the largest first. Plain strips are one cell."""
        return [self.heading_rad]

    def _lay_out(self, highest_m: float) -> None:
        """Set the count of the strips, their widths and the height of their legs."""
        profile = self._profile
        assignment = profile.assignment
        _, self._first_m, _, last_m = self._area.bounds
        near, far = radar.reaches(assignment.scenario.radar)[[0, -1]]
        overlap_m = 2 * assignment.margins.position_m
        span_m = last_m - self._first_m
        self.count = math.ceil(span_m / widest_m(assignment, highest_m))
        self.width_m = span_m / self.count
        # It is not worth descending from the start for a narrower swath.
        easy_m = max(profile.start_height_m, assignment.height_band_m[0] + overlap_m / 2)
        needed_m = (self.width_m + overlap_m) / abs(far - near)
        self.height_m = max(needed_m, min(easy_m, highest_m))  # above the ground
        self._middle_reach = (near + far) / 2  # of the swath, to the right of the nose

    def tasks(self) -> list[Task]:
        """Return the parts of each strip that hold some of the area."""
        return list(self._tasks)

    def least_j(self, tasks: list[Task]) -> float:
        """Estimate the least energy that `tasks` can take, in any order."""
        per_m_j, per_leg_j = self._leg_costs
        return sum(per_m_j * (task.to_m - task.from_m) + per_leg_j for task in tasks)

    def ends_m(self, task: Task) -> tuple[complex, complex]:
        """Return the two ends of a task's centre line, as east + i north."""
        across_m = 1j * sum(self._edges_m(task.strip)) / 2
        turn = cmath.rect(1, self.heading_rad)
        return (task.from_m + across_m) * turn, (task.to_m + across_m) * turn

    def split(self, leg: Leg, into_s: float) -> tuple[Task, Task]:
        """Split a leg's task into the part passed `into_s` into its imaging, and the rest."""
        task = leg.task
        point_m = leg.imaging_points_m(np.array([into_s]))[0]
        cut_m = float((point_m * cmath.rect(1, -self.heading_rad)).real)
        parts = task._replace(to_m=cut_m), task._replace(from_m=cut_m)
        return parts if math.cos(leg.entry.heading_rad - self.heading_rad) > 0 else parts[::-1]

    @cached_property
    def _leg_costs(self) -> tuple[float, float]:
        return self._profile.leg_costs(self.heading_rad)

    @cached_property
    def _tasks(self) -> list[Task]:
        found = []
        first_m, _, last_m, _ = self._area.bounds
        shortest_gap_m = _GAP_CIRCLES * math.tau * self._profile.radius_m
        least_m, most_m = np.array([self._edges_m(strip) for strip in range(self.count)]).T
        held = shapely.intersection(shapely.box(first_m, least_m, last_m, most_m), self._area)
        parts, strips = shapely.get_parts(held, return_index=True)
        is_ground = shapely.area(parts) > 1e-6
        bounds_m = shapely.bounds(parts)[:, ::2]
        for strip in range(self.count):
            spans_m = sorted(bounds_m[is_ground & (strips == strip)].tolist())
            merged = [list(span_m) for span_m in spans_m[:1]]
            for from_m, to_m in spans_m[1:]:
                if from_m - merged[-1][1] < shortest_gap_m:
                    merged[-1][1] = max(merged[-1][1], to_m)
                else:
                    merged.append([from_m, to_m])
            found += [Task(strip, *span_m) for span_m in merged]
        return found

    def ground(self, tasks: list[Task]) -> Any:
        """Return the part of the area that the tasks hold, in ENU."""
        held = shapely.union_all([self._box(task) for task in tasks]).intersection(self._area)
        return shapely.affinity.rotate(held, self.heading_rad, (0, 0), use_radians=True)

    def legs(self, task: Task) -> list[Leg]:
        """Return a task's legs. Each leg's direction and yaw set its side of the strip."""
        if task not in self._legs:
            facings = (1, -1) if self._profile.assignment.looks_either_way else (1,)
            ways = itertools.product(facings, (1, -1))
            self._legs[task] = [
                leg for facing, sense in ways for leg in self._directed(task, sense, facing * sense)
            ]
        return self._legs[task]

    def _edges_m(self, strip: int) -> tuple[float, float]:
        """Return the least and the greatest y of a strip."""
        near_m = self._first_m + strip * self.width_m
        return near_m, near_m + self.width_m

    def _box(self, task: Task) -> Any:
        least_m, most_m = self._edges_m(task.strip)
        return shapely.box(task.from_m, least_m, task.to_m, most_m)

    def _heading_rad(self, sense: int) -> float:
        return self.heading_rad if sense > 0 else self.heading_rad + math.pi

    def _directed(self, task: Task, sense: int, nose: int) -> list[Leg]:
        """Return a task's legs for one course (`sense`) and one yaw (`nose`).

        Each is 1 along the strips' heading, and -1 against it.
        """
        across_m = self._first_m + (task.strip + 0.5) * self.width_m
        across_m += nose * self.height_m * self._middle_reach
        speed_mps = self._profile.cruise_mps(self._heading_rad(sense))
        return self._legs_on(task, sense, nose, across_m, speed_mps)

    def _legs_on(
        self, task: Task, sense: int, nose: int, across_m: float, speed_mps: float
    ) -> list[Leg]:
        """Return the legs that the zones allow at y = `across_m`. Distances run with the leg."""
        profile = self._profile
        assignment = profile.assignment
        heading_rad = self._heading_rad(sense)
        line = Pose(1j * across_m * cmath.rect(1, self.heading_rad), heading_rad)
        # A slot more at each end, since the ground counts from one slot's end to the next.
        spare_m = speed_mps * assignment.slot_s + assignment.margins.position_m / 2
        lead_m = profile.lead_m(speed_mps) + spare_m
        first_m, last_m = sorted((sense * task.from_m, sense * task.to_m))
        legs = []
        for turnable_m, circles in self._clear_runs(line, first_m - lead_m, last_m + lead_m):
            from_m = max(first_m, turnable_m[0] + lead_m)
            to_m = min(last_m, turnable_m[-1] - lead_m)
            if to_m - from_m < min(_STEP_M, last_m - first_m) - _ROUNDING_M:
                continue
            entry_row = np.searchsorted(turnable_m, from_m - lead_m + _ROUNDING_M) - 1
            exit_row = np.searchsorted(turnable_m, to_m + lead_m - _ROUNDING_M)
            marks_m = turnable_m[entry_row], from_m - spare_m, to_m + spare_m, turnable_m[exit_row]
            missed_m = [(a, b) for a, b in ((first_m, from_m), (to_m, last_m)) if b - a > 0.01]
            before_m, imaged_m, after_m = (float(b - a) for a, b in itertools.pairwise(marks_m))
            leg = Leg(
                task=task,
                entry=line.after(0, float(marks_m[0]), 0),
                exit=line.after(0, float(marks_m[-1]), 0),
                segments=profile.straight(
                    heading_rad, speed_mps, before_m, imaged_m, after_m, is_tail_first=nose != sense
                ),
                circle=int(circles[entry_row]),
                left_over=[Task(task.strip, *sorted((sense * a, sense * b))) for a, b in missed_m],
            )
            legs.append(leg)
        return legs

    def _clear_runs(self, line: Pose, from_m: float, to_m: float) -> list[_ClearRun]:
        """Return the stretches of a line that are clear of the zones, between two distances."""
        assignment = self._profile.assignment
        airspace = assignment.airspace
        ends_m = np.array([from_m, to_m])
        if airspace is None or self._profile.has_room(*line.points_m(0, ends_m, 0)):
            return [_ClearRun(ends_m, np.ones(2))]
        radius_m = self._profile.radius_m
        # A little more than the transitions keep, so that they accept what is found here.
        margin_m = assignment.margins.position_m * 1.01 + self._profile.cut_m + 0.05
        beyond_m = _OVERSHOOT_RADII * radius_m
        along_m = np.union1d(np.arange(from_m - beyond_m, to_m + beyond_m, _STEP_M), [from_m, to_m])
        points_m = line.points_m(0, along_m, 0)
        to_left_m = 1j * cmath.rect(radius_m, line.heading_rad)
        on_m, left_m, right_m = (
            airspace.clearance_m(np.column_stack([line_m.real, line_m.imag]))
            for line_m in (points_m, points_m + to_left_m, points_m - to_left_m)
        )
        is_clear = on_m > math.hypot(margin_m, _STEP_M / 2)
        can_turn = np.maximum(left_m, right_m) > radius_m + margin_m
        circles = np.where(left_m > right_m, 1, -1)
        runs = []
        changes = np.flatnonzero(np.diff(is_clear, prepend=False, append=False))
        for first, end in changes.reshape(-1, 2):
            if len(rows := first + np.flatnonzero(can_turn[first:end])):
                runs.append(_ClearRun(along_m[rows], circles[rows]))
        return runs
