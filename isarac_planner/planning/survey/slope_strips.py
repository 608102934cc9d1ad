"""Strips over terrain: each is as wide as a leg can image, from its own line and heights.

A point at a level distance d to the side, with the ground at g, is in the beam from the z between
g + d / tan(far edge) and g + d / tan(near edge). So each line beside a strip has a corridor, and it
serves if the aircraft can follow that within C7.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from isarac_planner.model import geometry, radar, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning.survey.corridor import Corridor
from isarac_planner.planning.survey.strips import Leg, Strips, Task
from isarac_planner.planning.survey.views import LegView

_STATION_M = 10.0  # along a strip
_MOST_STATIONS = 200
_LINES = 24  # beside a strip, that are tried
_WIDTHS = 20  # of a strip, that are tried
_POINTS_ACROSS = 12  # of a strip whose width is set
_OUTLINE_M = 4.0  # round the area, for its corners between the samples
_WIDEST = 1.3  # of the swath on level ground; down a slope it is wider
_NARROWEST = 0.25  # of the level swath; where no line images even this, a leg is tried in parts
_WORTH_SLOWING = 0.6  # of the level swath; for a narrower strip, a slower leg is tried too
_SLOW_SHARE = 0.65  # of the cruise
_WORTH_RETURNING = 2.0  # a strip this much wider in one direction is worth flying back idle for
_SLACK_M = 1.0  # in a corridor while widths are chosen, since the leg's own line will differ
_ENOUGH_SLACK_M = 4.0
_PLAY_M = 2.5  # about a leg's nominal z, within which what it sees hardly changes
_AZIMUTH_SHARE = 0.9  # of C6 on level ground, for slopes and for the platform's own motion
_SNR_SHARE = 0.95
_LONGEST_DROP = 1.5  # of uav.max_altitude_m, for the beam down a slope
_FAR_SHARES = np.array([0.6, 0.8, 1.0])  # of the longest beam, where it is looked for on the ground


@dataclass(frozen=True, eq=False)
class SlopeLeg(Leg):
    """A leg with its heights. Times run from its entry."""

    corridor: Corridor
    nominal_z_m: Array  # at the corridor's times
    view: LegView
    circling: Corridor  # of one circle at the entry


class _Lines(NamedTuple):
    """Lines beside a strip, with a corridor for each line and each width of the strip."""

    across_m: Array  # (lines,)
    corridor: Corridor  # (lines, widths, stations), timed from the first station
    speed_mps: float

    @property
    def slack_m(self) -> Array:
        """The narrowest range of z in each corridor, of shape (lines, widths)."""
        return np.asarray((self.corridor.high_m - self.corridor.low_m).min(axis=-1))


class SlopeStrips(Strips):
    """Strips over terrain, where `height_m` is the furthest that the beam may descend."""

    def _lay_out(self, highest_m: float) -> None:
        self.height_m = highest_m
        self.area_m2 = float(self._area.area)
        self._barred: set[Task] = set()
        self._outline = self._area.buffer(_OUTLINE_M)
        shapely.prepare(self._outline)
        self._near, self._far = np.abs(radar.reaches(self._assignment.scenario.radar)[[0, -1]])
        _, first_m, _, last_m = self._area.bounds
        self._cuts_m = [first_m]
        while (left_m := last_m - self._cuts_m[-1]) > 1e-6:
            self._cuts_m.append(self._cuts_m[-1] + self._next_width_m(left_m))
        self.count = len(self._cuts_m) - 1

    @property
    def _assignment(self) -> Assignment:
        return self._profile.assignment

    def least_j(self, tasks: list[Task]) -> float:
        """Return the least energy of the tasks' lengths, plus half a circle to turn on to each."""
        length_m = sum(task.to_m - task.from_m for task in tasks)
        turn_j = self._profile.circle(1).energy_j / 2
        return length_m * self._profile.least_j_per_m + turn_j * len(tasks)

    def middle_m(self, task: Task) -> Array:
        """Return a place (x, y) in ENU within a task's part of the area."""
        ground = self.ground([task])
        place = ground.point_on_surface() if ground.area else ground.centroid
        return shapely.get_coordinates(place).sum(axis=0)

    def is_barred_by_zones(self, task: Task) -> bool:
        """Return whether the zones left no leg on a line that the ground allowed for `task`."""
        return task in self._barred

    def _edges_m(self, strip: int) -> tuple[float, float]:
        return self._cuts_m[strip], self._cuts_m[strip + 1]

    @cached_property
    def _level_width_m(self) -> float:
        """The swath on level ground."""
        return float(
            (self._far - self._near) * min(self.height_m, self._assignment.height_band_m[1])
        )

    def _next_width_m(self, left_m: float) -> float:
        """Return the next strip's width: one that both directions can image, where that pays."""
        first_m = self._cuts_m[-1]
        across_m = first_m + np.linspace(0, min(_WIDEST * self._level_width_m, left_m), _WIDTHS)
        from_m, _, to_m, _ = self._area.bounds
        held = shapely.clip_by_rect(self._outline, from_m, first_m, to_m, across_m[-1])
        if held.is_empty:
            return float(across_m[-1] - first_m)
        from_m, _, to_m, _ = held.bounds
        narrower_m, wider_m = sorted(
            self._widest_m(from_m, to_m, across_m, sense) for sense in (1, -1)
        )
        width_m = wider_m if wider_m > _WORTH_RETURNING * narrower_m else narrower_m
        return min(max(width_m, _NARROWEST * self._level_width_m), left_m)

    def _widest_m(self, from_m: float, to_m: float, across_m: Array, sense: int) -> float:
        """Return how far from y = `across_m[0]` a leg in the direction `sense` can image."""
        widest_m = 0.0
        for speed_mps in self._speeds_mps(sense):
            lines = self._lines(
                from_m, to_m, across_m, sense, sense, speed_mps, np.maximum.accumulate
            )
            serves = lines.slack_m.max(axis=0) >= _SLACK_M
            widest_m = max(widest_m, float((across_m - across_m[0])[serves].max(initial=0)))
            if serves[-1] or widest_m >= _WORTH_SLOWING * self._level_width_m:
                break
        return widest_m

    def _speeds_mps(self, sense: int) -> list[float]:
        """Return the cruise speed, and a slower one that can follow steeper slopes."""
        cruise_mps = self._profile.cruise_mps(self._heading_rad(sense), climbing=True)
        return [cruise_mps, max(_SLOW_SHARE * cruise_mps, self._profile.turn_mps)]

    def _directed(self, task: Task, sense: int, nose: int) -> list[Leg]:
        across_m = np.linspace(*self._edges_m(task.strip), _POINTS_ACROSS)
        if self._side(nose) < 0:  # from the near edge, beside which the lines lie closest together
            across_m = across_m[::-1]
        for speed_mps in self._speeds_mps(sense):
            lines = self._lines(task.from_m, task.to_m, across_m, sense, nose, speed_mps, _over_all)
            slack_m = np.minimum(lines.slack_m[:, 0], _ENOUGH_SLACK_M)
            best = int(slack_m.argmax())  # the nearest of those with enough, and so the lowest
            if slack_m[best] >= 0:
                legs = self._legs_on(task, sense, nose, float(lines.across_m[best]), speed_mps)
                if not legs:
                    self._barred.add(task)
                fitted = (self._with_heights(leg, sense, lines, best) for leg in legs)
                if found := [leg for leg in fitted if leg]:
                    return list(found)
        return []

    def _side(self, nose: int) -> int:
        """Return 1 if the swath lies towards greater y for the direction `nose`, and else -1."""
        return -nose if geometry.beam_reach(self._assignment.scenario.radar) > 0 else nose

    def _places_m(self, along_m: Array, across_m: Array) -> Array:
        """Return the ENU places (..., 2) of points that are given along and across the strips."""
        points_m = (along_m + 1j * across_m) * np.exp(1j * self.heading_rad)
        return np.stack([points_m.real, points_m.imag], axis=-1)

    def _stations_m(self, from_m: float, to_m: float, sense: int) -> Array:
        """Return the stations' distances along the strips, in the order that a leg passes them."""
        count = min(2 + int((to_m - from_m) / _STATION_M), _MOST_STATIONS)
        return np.linspace(from_m, to_m, count)[::sense]

    def _lines(
        self,
        from_m: float,
        to_m: float,
        across_m: Array,
        sense: int,
        nose: int,
        speed_mps: float,
        most: Any,
    ) -> _Lines:
        """Return the lines that may image the points at y = `across_m`, from `from_m` to `to_m`.

        `most(values, axis=1)` takes the greatest over the points that make up each width.
        """
        assignment = self._assignment
        terrain = assignment.world.terrain
        assert terrain
        side = self._side(nose)
        drop_m = min(self.height_m, longest_drop_m(assignment, speed_mps))
        begins_near = side * (across_m[-1] - across_m[0]) > 0
        aside_m = drop_m * (self._near if begins_near else self._far)
        lines_m = across_m[0] - side * aside_m * np.linspace(0.1, 1, _LINES)
        along_m = self._stations_m(from_m, to_m, sense)
        low_m, high_m = self._in_beam_m(
            along_m, across_m, side * (across_m - lines_m[:, None]), side
        )
        time_s = np.abs(along_m - along_m[0]) / speed_mps
        band = Corridor.over(self._profile, time_s, self._places_m(along_m, lines_m[:, None, None]))
        far_m = drop_m * self._far * _FAR_SHARES[:, None]
        far_places_m = self._places_m(along_m, lines_m[:, None, None] + side * far_m)
        in_range_m = (terrain.z_m(far_places_m) + far_m / self._far).max(1, keepdims=True)
        high_m = np.minimum(-most(-high_m, axis=1), in_range_m)
        corridor = band.within(most(low_m, axis=1), high_m).reached(self._profile)
        return _Lines(lines_m, corridor, speed_mps)

    def _in_beam_m(
        self, along_m: Array, across_m: Array, aside_m: Array, side: int
    ) -> tuple[Array, Array]:
        """Return the least and greatest z (lines, points, stations) that image each point.

        `aside_m` is each point's distance from each line, of shape (lines, points).
        """
        assignment = self._assignment
        ground_m = assignment.world.ground.z_m(self._places_m(along_m, across_m[:, None]))
        is_area = shapely.contains_xy(self._outline, along_m, across_m[:, None])
        # Ground that falls away more steeply than the line of sight is hidden.
        fall = -side * np.gradient(ground_m, across_m[1] - across_m[0], axis=0)
        rise_per_m = np.clip(fall, 1 / self._far, 2 / (self._near + self._far))
        margin_m = assignment.margins.position_m
        low_m = np.where(is_area, ground_m, -np.inf) + (aside_m + margin_m)[..., None] * rise_per_m
        high_m = np.where(is_area, ground_m, np.inf) + (aside_m - margin_m)[..., None] / self._near
        return low_m, high_m

    def _with_heights(self, leg: Leg, sense: int, lines: _Lines, line: int) -> SlopeLeg | None:
        """Return the leg with its corridor and as level a z as fits, or None if that is closed."""
        profile = self._profile
        band = Corridor.along(profile, leg.entry, leg.segments)
        # The time of the leg at which it would pass the task's first station at its full speed.
        lead_s = leg.lead_in_s
        begin_m = self._along_m(leg, np.zeros(1))
        first_m = leg.task.from_m if sense > 0 else leg.task.to_m
        task_s = band.time_s - lead_s - sense * (first_m - begin_m) / lines.speed_mps
        images = (band.time_s >= lead_s) & (band.time_s <= lead_s + leg.imaging.duration_s)
        stations_s, lows_m, highs_m = lines.corridor
        low_m = np.where(images, np.interp(task_s, stations_s, lows_m[line, 0]), -np.inf)
        high_m = np.where(images, np.interp(task_s, stations_s, highs_m[line, 0]), np.inf)
        corridor = band.within(low_m, high_m).flyable(profile)
        if not (corridor.is_open and images.any()):
            return None
        highest_low_m = corridor.low_m[images].max()
        level_m = (
            highest_low_m + min(corridor.high_m[images].min(), highest_low_m + 2 * _PLAY_M)
        ) / 2
        nominal_m = np.clip(level_m, corridor.low_m, corridor.high_m)
        play_m = np.where(images, _PLAY_M, np.inf)
        circle = [profile.circle(leg.circle)]
        return SlopeLeg(
            **vars(leg),
            corridor=corridor.within(nominal_m - play_m, nominal_m + play_m).flyable(profile),
            nominal_z_m=nominal_m,
            view=LegView(profile, leg, band.time_s[images], nominal_m[images]),
            circling=Corridor.along(profile, leg.entry, circle),
        )

    def stretch(self, leg: Leg, from_s: float, to_s: float) -> Task:
        """Return the part of a leg's task that is abeam of it between two times from its entry."""
        along_m = self._along_m(leg, np.array([from_s, to_s]) - leg.lead_in_s)
        from_m, to_m = np.sort(along_m).clip(leg.task.from_m, leg.task.to_m).tolist()
        return Task(leg.task.strip, from_m, to_m)

    def _along_m(self, leg: Leg, into_s: Array) -> Array:
        """Return a leg's distance along the strips at the times `into_s` into its imaging."""
        return np.asarray((leg.imaging_points_m(into_s) * np.exp(-1j * self.heading_rad)).real)


def longest_drop_m(assignment: Assignment, speed_mps: float) -> float:
    """Return how far the beam's far edge may descend, for C4 and C6 to hold at a ground speed."""
    scenario = assignment.scenario
    settings = scenario.radar
    margins = assignment.margins
    far_rad = float(radar.look_angles_rad(settings)[-1])
    sweep_m = settings.cpi_s * (speed_mps - margins.speed_mps)
    by_azimuth_m = _AZIMUTH_SHARE * settings.azimuth_resolution_m * sweep_m
    by_azimuth_m /= radar.wavelength_m(settings)
    power_w = _SNR_SHARE * scenario.haps.max_power_w
    by_snr_m = sensing.longest_range_m(assignment, power_w, speed_mps)
    drop_m = min(by_azimuth_m, by_snr_m) * math.cos(far_rad) - margins.position_m
    # Too short a beam is left for the check of the image to name, with the key that would mend it.
    least_m = assignment.height_band_m[0] + 2 * _ENOUGH_SLACK_M
    return max(min(drop_m, _LONGEST_DROP * scenario.uav.max_altitude_m), least_m)


def _over_all(values: Array, axis: int) -> Array:
    return np.asarray(values.max(axis=axis, keepdims=True))
