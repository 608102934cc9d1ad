"""An area cut into strips, and the legs from which each can be imaged."""

import cmath
import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.affinity

from isarac_planner.model import swath
from isarac_planner.model.arrays import Array
from isarac_planner.model.zones import airspace_of
from isarac_planner.planning.survey._speed_profile import Pace, Phase
from isarac_planner.planning.survey.dubins import Pose

_STEP_M = 2.0  # along a leg, in the search for room


class Task(NamedTuple):
    """Part of a strip, from and to a distance along it."""

    strip: int
    from_m: float
    to_m: float


@dataclass(frozen=True, eq=False)
class Leg:
    task: Task
    entry: Pose
    exit: Pose
    phases: list[Phase]
    circle: int  # which way the vehicle can circle at the entry
    left_over: list[Task]  # where a zone keeps it from imaging


class Strips:
    """Along and across are the axes of the strips, the first at `heading_rad`."""

    def __init__(self, area: Any, pace: Pace, heading_rad: float, highest_m: float) -> None:
        scenario = pace.scenario
        self._pace, self.heading_rad, self._airspace = pace, heading_rad, airspace_of(scenario)
        self._area = shapely.affinity.rotate(area, -heading_rad, (0, 0), use_radians=True)
        _, self._first_m, _, last_m = self._area.bounds
        near, far = swath.reaches(scenario.radar)[[0, -1]]
        overlap_m, span_m = 2 * scenario.margins.position_m, last_m - self._first_m
        self.count = math.ceil(span_m / max(abs(far - near) * highest_m - overlap_m, 1e-3))
        self.width_m = span_m / self.count
        # No higher than this many strips need.
        level_m = min(
            max(scenario.uav.start_position_m[2], scenario.uav.min_altitude_m + overlap_m),
            highest_m,
        )
        self.altitude_m = max((self.width_m + overlap_m) / abs(far - near), level_m)
        self._offset_m = self.altitude_m * (near + far) / 2  # of the swath, to the right
        self._legs: dict[Task, list[Leg]] = {}

    def tasks(self) -> list[Task]:
        """A gap that is too short to be worth a turn is flown through."""
        found = []
        west_m, _, east_m, _ = self._area.bounds
        for strip in range(self.count):
            parts = shapely.get_parts(
                self._box(Task(strip, west_m, east_m)).intersection(self._area)
            )
            spans_m = sorted(part.bounds[::2] for part in parts if part.area > 1e-6)
            merged = [list(span_m) for span_m in spans_m[:1]]
            for from_m, to_m in spans_m[1:]:
                if from_m - merged[-1][1] < 4 * math.pi * self._pace.radius_m:
                    merged[-1][1] = max(merged[-1][1], to_m)
                else:
                    merged.append([from_m, to_m])
            found += [Task(strip, *span_m) for span_m in merged]
        return found

    def ground(self, tasks: list[Task]) -> Any:
        """The part of the area that they hold."""
        held = shapely.union_all([self._box(task) for task in tasks]).intersection(self._area)
        return shapely.affinity.rotate(held, self.heading_rad, (0, 0), use_radians=True)

    def legs(self, task: Task) -> list[Leg]:
        """The antenna looks to one side, so each direction has a line of its own."""
        if task not in self._legs:
            self._legs[task] = [*self._directed(task, 1), *self._directed(task, -1)]
        return self._legs[task]

    def _box(self, task: Task) -> Any:
        near_m = self._first_m + task.strip * self.width_m
        return shapely.box(task.from_m, near_m, task.to_m, near_m + self.width_m)

    def _directed(self, task: Task, sense: int) -> list[Leg]:
        pace, heading_rad = self._pace, self.heading_rad + (sense < 0) * math.pi
        across_m = self._first_m + (task.strip + 0.5) * self.width_m + sense * self._offset_m
        zero = Pose(1j * across_m * cmath.rect(1, self.heading_rad), heading_rad)
        speed_mps = pace.cruise_mps(heading_rad)
        # A slot more at each end, since the ground counts from one slot's end to the next.
        spare_m = speed_mps * pace.scenario.mission.slot_s + pace.scenario.margins.position_m / 2
        lead_m = pace.lead_m(speed_mps) + spare_m
        first_m, last_m = sorted((sense * task.from_m, sense * task.to_m))
        legs = []
        for turnable_m, circles in self._room(zero, first_m - lead_m, last_m + lead_m):
            from_m, to_m = (
                max(first_m, turnable_m[0] + lead_m),
                min(last_m, turnable_m[-1] - lead_m),
            )
            if to_m - from_m < min(_STEP_M, last_m - first_m) - 1e-6:
                continue
            enter = np.searchsorted(turnable_m, from_m - lead_m + 1e-6) - 1
            entry_m, exit_m = (
                turnable_m[enter],
                turnable_m[np.searchsorted(turnable_m, to_m + lead_m - 1e-6)],
            )
            marks_m = entry_m, from_m - spare_m, to_m + spare_m, exit_m
            phases = pace.straight(heading_rad, speed_mps, *np.diff(marks_m).tolist())
            rest = [(a, b) for a, b in ((first_m, from_m), (to_m, last_m)) if b - a > 0.01]
            left_over = [Task(task.strip, *sorted((sense * a, sense * b))) for a, b in rest]
            ends = (zero.after(0, float(each_m), 0) for each_m in (entry_m, exit_m))
            legs.append(Leg(task, next(ends), next(ends), phases, int(circles[enter]), left_over))
        return legs

    def _room(self, zero: Pose, from_m: float, to_m: float) -> list[tuple[Array, Array]]:
        """For each clear run of the line: where on it a full circle is clear too, and which way."""
        if self._airspace is None:
            return [(np.array([from_m, to_m]), np.ones(2))]
        radius_m = self._pace.radius_m
        margin_m = self._pace.scenario.margins.position_m * 1.01 + self._pace.cut_m + 0.05
        along_m = np.union1d(
            np.arange(from_m - 4 * radius_m, to_m + 4 * radius_m, _STEP_M), [from_m, to_m]
        )
        line_m = zero.points_m(0, along_m, 0)
        aside_m = 1j * cmath.rect(radius_m, zero.heading_rad)
        on_m, left_m, right_m = (
            self._airspace.clearance_m(np.column_stack([each.real, each.imag]))
            for each in (line_m, line_m + aside_m, line_m - aside_m)
        )
        can_turn = np.maximum(left_m, right_m) > radius_m + margin_m
        runs = itertools.groupby(
            range(len(along_m)), lambda at: on_m[at] > math.hypot(margin_m, _STEP_M / 2)
        )
        rows = [[at for at in run if can_turn[at]] for is_clear, run in runs if is_clear]
        return [(along_m[each], np.where(left_m > right_m, 1, -1)[each]) for each in rows if each]
