"""The table of swaths along one heading, and the strips that it shows to be worth imaging.

The ground is a grid of cross-sections in the strips' frame. A row of the table is one possible
leg: a line, a side to look to, and a height over the ground that it aims at. For each section it
holds the swath's two edges, and the times at which the swath is sharp. The table knows slopes and
zones, so its strips differ in width, and leave out what the heading cannot image.
"""

import cmath
import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from isarac_planner.model import radar, sensing
from isarac_planner.model.arrays import Array, Mask, as_places, as_points
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.beam import LEAST_LIT_DB
from isarac_planner.model.constraints.image import NEAR_RANGE
from isarac_planner.model.look import Look
from isarac_planner.planning.survey import strips
from isarac_planner.planning.survey.corridor import Corridor, band_m
from isarac_planner.planning.survey.prices import Prices
from isarac_planner.planning.survey.samples import Samples
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Aim, Layout, Task
from isarac_planner.planning.survey.views import compact

_AZIMUTH_SHARE = 0.92  # of C6 on level ground, for slopes and for the platform's own motion
_SNR_SHARE = 0.95
_LONGEST_DROP = 1.5  # of uav.max_altitude_m, for the beam down a slope
_SKEW_GRADIENT = 0.4  # the loss in C5's gradient for each radian that the course may be off
_EXCESS_PER_M = 2.0  # that an echo's path loses on the direct signal's, for each metre lower
_ALONG: Any = np.array([1, 0, 0], np.float32)
_LEAST_FIT = 0.3  # of a row's ground, over which it must be able to fly at about its height
_MOST_LAG = 0.25  # of its drop, by which a row may lie off the height that it aims for
_STEEPER = 1.5  # than its descent, that a leg can follow if it has the choice of climbing
_ONE_WAY_FACTOR = 1.8  # on a leg's energy, if the way back cannot image
_WIDTH_J_PER_M2 = 0.3
_LEAST_GAIN = 0.1  # of a task's ground, for an aim
_RIVAL_GAIN = 0.6  # of the best aim's gain, for another to be offered too
_PROBES = 20  # of the ground, for the place that is best lit
_ENOUGH_SLACK_M = 0.5  # between a strip's edge and its swath's
Indices = NDArray[np.intp]


class Detail(NamedTuple):
    """How finely a table is worked out."""

    across_m: float  # between the grid's points in a section
    aim_steps: int  # of the grid, between the aims of two rows
    along_m: float  # between sections, at least
    most_sections: int
    drops: int
    rays: int


ROUGH = Detail(6.0, 2, 20.0, 12, 5, 3)
FINE = Detail(3.0, 2, 8.0, 40, 10, 4)
FINEST = Detail(2.5, 1, 10.0, 20, 20, 4)


class Timing(NamedTuple):
    """The times at which a table is worked out, and what waiting for each would cost."""

    time_s: Array
    waiting_j: Array  # (times at which a leg may come due, `time_s`)


class Cuts(NamedTuple):
    """Strips of some ground, with their cost and that of the ground which they skip."""

    cost_j: float
    skipped_m2: float
    edges: list[tuple[int, int]]  # in steps of the grid


def _longest_ranges_m(assignment: Assignment, speed_mps: float) -> tuple[float, float]:
    """Return how far away the ground may be at a ground speed: for C6, and for C4.

    The second is for ground at `sensing.usual_range_m` from the transmitter, in its full beam.
    """
    scenario = assignment.scenario
    sweep_m = scenario.radar.cpi_s * (speed_mps - assignment.margins.speed_mps)
    by_azimuth_m = _AZIMUTH_SHARE * scenario.radar.azimuth_resolution_m * sweep_m
    power_w = _SNR_SHARE * scenario.haps.max_power_w
    return (
        by_azimuth_m / radar.wavelength_m(scenario.radar),
        sensing.longest_range_m(assignment, power_w, speed_mps),
    )


class SwathTable:
    """The swaths of all the legs that could image some ground along one heading.

    Its arrays are (rows, sections), and a y is in steps of the grid from the ground's least y.
    """

    def __init__(
        self,
        samples: Samples,
        profile: SpeedProfile,
        heading_rad: float,
        timing: Timing,
        detail: Detail,
    ) -> None:
        self._samples, self._profile, self._timing, self._detail = samples, profile, timing, detail
        self.heading_rad = heading_rad
        assignment = profile.assignment
        self._near, self._far = strips.edge_reaches(assignment)
        self._speeds_mps = [profile.cruise_mps(heading_rad + turn) for turn in (0, math.pi)]
        self._ranges_m = np.array([_longest_ranges_m(assignment, it) for it in self._speeds_mps])
        self._usual_m2 = sensing.usual_range_m(assignment) ** 2
        hull_m = samples.hull_m * cmath.rect(1, -heading_rad)
        self._corner_m = complex(hull_m.real.min(), hull_m.imag.min())
        length_m = float(np.ptp(hull_m.real))
        self._sections = min(math.ceil(length_m / detail.along_m), detail.most_sections)
        self._along_m = length_m / self._sections
        self._steps = math.ceil(np.ptp(hull_m.imag) / detail.across_m)  # across the ground
        self._held_m2 = self._ground_before_m2()
        self._cuts: dict[Prices, Cuts] = {}
        self._fill()

    def _ground_before_m2(self) -> Array:
        """Return the area in each section that lies before each y, as (sections, steps + 1)."""
        points_m = self._samples.points_m * cmath.rect(1, -self.heading_rad) - self._corner_m
        section = (points_m.real / self._along_m).astype(int).clip(0, self._sections - 1)
        step = (points_m.imag / self._detail.across_m).astype(int).clip(0, self._steps - 1) + 1
        shape = self._sections, self._steps + 1
        counts = np.bincount(section * shape[1] + step, minlength=math.prod(shape))
        return counts.reshape(shape).cumsum(axis=1) * self._samples.each_m2

    def _between_m2(self, least: Indices, most: Indices) -> Array:
        """Return each section's area between two y, which broadcast to (rows, sections)."""
        sections = np.arange(self._sections)
        least, most = (np.minimum(np.maximum(y, 0), self._steps) for y in (least, most))
        return np.maximum(self._held_m2[sections, most] - self._held_m2[sections, least], 0)

    def _fill(self) -> None:
        """Work out every row that has room to fly."""
        assignment, step_m = self._profile.assignment, self._detail.across_m
        middle = (self._near + self._far) / 2
        lowest_m = assignment.height_band_m[0] * (1.0 if assignment.world.ground.is_level else 0.9)
        points_m = self._samples.points_m[:: 1 + len(self._samples.points_m) // _PROBES]
        probes_m = assignment.world.ground.above_m(as_places(points_m), 0.0)
        probed = assignment.look(self._timing.time_s[:, None], probes_m, probes_m)
        longest_m = self._allowed_m(probed.transmit_loss_m2.min()).max() / math.hypot(1, self._far)
        longest_m = min(longest_m, _LONGEST_DROP * assignment.scenario.uav.max_altitude_m)
        if assignment.world.ground.is_level:
            longest_m = min(longest_m, assignment.height_band_m[1])
        # Lines lie on the grid, so a drop is a whole number of steps aside.
        least, most = math.ceil(lowest_m * middle / step_m), math.floor(longest_m * middle / step_m)
        asides = np.unique(np.geomspace(least, max(most, least), self._detail.drops).round())
        half = math.ceil(asides[-1] * (self._far - self._near) / middle / 2)
        aims = np.arange(-(half // 2), self._steps + half // 2 + 1, self._detail.aim_steps)
        self._border = int(asides[-1]) + half
        ground_m, floor_m, ceiling_m = self._grid()
        side, aim, aside = (it.ravel() for it in np.meshgrid([1, -1], aims, asides.astype(int)))
        line = aim - side * aside
        drop_m = aside[:, None] * step_m / middle
        half_width = np.ceil(aside * (self._far - self._near) / middle / 2).astype(int)[:, None]
        near_m2 = self._between_m2(aim[:, None] - half_width, aim[:, None] + half_width)
        wanted_m = ground_m.T[aim + self._border] + drop_m
        low_m, high_m = floor_m.T[line + self._border], ceiling_m.T[line + self._border]
        lag_m = _MOST_LAG * drop_m
        fits = np.maximum(low_m, wanted_m - lag_m / 2) <= np.minimum(high_m, wanted_m + lag_m / 2)
        rows = np.flatnonzero((near_m2 * fits).sum(axis=1) > _LEAST_FIT * near_m2.sum(axis=1))
        self._side, self._aim, self._line = side[rows], aim[rows], line[rows]
        self._drop_m, self._near_m2, wanted_m = drop_m[rows, 0], near_m2[rows], wanted_m[rows]
        travel_m: Array = self._gradient * self._along_m * np.arange(self._sections, dtype=float)
        corridor = Corridor(low_m[rows], high_m[rows], travel_m, travel_m)
        z_m = corridor.clipped(corridor.following(np.where(self._near_m2 > 0, wanted_m, np.nan)))
        flies = (
            (self._near_m2 > 0) & (z_m <= corridor.high_m) & (abs(z_m - wanted_m) <= lag_m[rows])
        )
        # Where the band itself is steeper than it can follow, for long enough, no leg can go on.
        low_m, high_m = (
            np.where(flies, corridor.low_m, -np.inf),
            np.where(flies, corridor.high_m, np.inf),
        )
        low_m, high_m, *_ = Corridor(low_m, high_m, *[_STEEPER * travel_m] * 2).flyable()
        self._look(ground_m, z_m, flies & (low_m <= high_m))

    def _allowed_m(self, loss_m2: Array) -> Array:
        """Return how far away ground may be in each sense, given `Look.transmit_loss_m2` to it."""
        assignment = self._profile.assignment
        by_azimuth_m, by_snr_m = self._ranges_m.T.reshape(2, 2, *[1] * np.ndim(loss_m2))
        room = self._usual_m2 / loss_m2
        room = room if radar.is_physical(assignment.scenario.radar) else np.sqrt(room)
        return np.minimum(by_azimuth_m, by_snr_m * room) - 2 * assignment.margins.position_m

    @property
    def _gradient(self) -> float:
        """The steepest that a leg can follow in either sense."""
        return self._profile.descent_mps / max(self._speeds_mps)

    def _grid(self) -> tuple[Array, Array, Array]:
        """Return the ground's z, and the least and greatest z of a leg, as (sections, points).

        A leg needs room beyond each section too, in which to slow down and to turn.
        """
        profile, assignment = self._profile, self._profile.assignment
        speed_mps = max(self._speeds_mps)
        run_m = profile.lead_m(speed_mps) + speed_mps * assignment.slot_s + profile.radius_m
        count = math.ceil(run_m / max(self._along_m, self._detail.along_m))
        is_fitted = self._along_m < self._detail.along_m / 2  # the run would take too many sections
        more = count if is_fitted else max(round(run_m / self._along_m), 1)
        run_step_m = run_m / more
        beyond_m = run_step_m * np.arange(1, more + 1)
        own_m = (np.arange(self._sections) + 0.5) * self._along_m
        x_m = np.concatenate([own_m[0] - beyond_m[::-1], own_m, own_m[-1] + beyond_m])
        y_m = np.arange(-self._border, self._steps + self._border + 1) * self._detail.across_m
        points_m = (self._corner_m + x_m[:, None] + 1j * y_m) * cmath.rect(1, self.heading_rad)
        floor_m, ceiling_m = band_m(assignment, points_m)
        if airspace := assignment.airspace:
            floor_m[~airspace.holds(points_m, 1.01 * profile.clearance_m + 1)] = np.inf
        # It is slower there, and so can climb more steeply.
        play_m = 1.5 * self._gradient * run_step_m * abs(np.arange(-more, more + 1))[:, None]
        floor_m, ceiling_m = (
            sliding_window_view(z_m, 2 * more + 1, axis=0).transpose(0, 2, 1)
            for z_m in (floor_m, ceiling_m)
        )
        ground_m = assignment.world.ground.z_m(as_places(points_m[more:-more]))
        return ground_m, (floor_m - play_m).max(axis=1), (ceiling_m + play_m).min(axis=1)

    def _look(self, ground_m: Array, z_m: Array, flies: Mask) -> None:
        """Find each swath's edges, and whether it is near and sharp enough."""
        assignment, step_m = self._profile.assignment, self._detail.across_m
        settings = assignment.scenario.radar
        row, section = np.nonzero(flies)
        side, line, z_m = self._side[row], self._line[row] + self._border, z_m[flies]
        reaches = np.tan(
            np.linspace(math.atan(self._near), math.atan(self._far), self._detail.rays)
        )
        hits = _hits(ground_m, step_m, reaches, section, side, line, z_m)
        aside_m = side * (hits - line) * step_m
        is_met = ((aside_m > 0) & (hits > 0) & (hits < ground_m.shape[1] - 1)).all(axis=0)
        rises: Any = np.zeros((2, *ground_m.shape), np.float32)
        rises[1] = np.gradient(ground_m, step_m, axis=1)
        rises[0] = self._rise_along(ground_m)
        slope = np.moveaxis(rises[:, section, hits.round().astype(int)], 0, -1)
        x_m = np.broadcast_to((section + 0.5) * self._along_m, hits.shape)
        points_m: Any = np.array([x_m, hits * step_m, z_m - aside_m / reaches[:, None]], np.float32)
        receiver_m: Any = np.array([x_m[0], line * step_m, z_m], np.float32)
        platform_m = self._in_grid_m(assignment.world.platform_m(self._timing.time_s))
        if (beam := assignment.world.transmitter.beam) and beam.aim_m is not None:
            beam = replace(beam, aim_m=self._in_grid_m(beam.aim_m))
        antennas_m = compact(platform_m[:, None, None]), receiver_m.T
        doubts = beam, assignment.transmitter_error_m
        look = Look(*antennas_m, np.moveaxis(points_m, 0, -1), slope, *doubts)
        skew_rad = assignment.margins.speed_mps / min(self._speeds_mps)
        finest_m = radar.LIGHT_SPEED_MPS / settings.bandwidth_hz
        most_m = finest_m / (finest_m / settings.range_resolution_m + _SKEW_GRADIENT * skew_rad)
        is_good = look.range_resolution_m(settings, _ALONG) <= most_m
        is_good &= look.transmit_gain_db > LEAST_LIT_DB
        if NEAR_RANGE.applies_to(assignment):
            spare_m = _EXCESS_PER_M * assignment.margins.position_m
            is_good &= look.excess_path_m > radar.blind_path_m(settings) + spare_m
        is_sharp = is_good.all(axis=1) & is_met
        range_m = (aside_m * np.hypot(1, 1 / reaches[:, None])).max(axis=0)
        # (senses, times, rows, sections)
        self._is_sound = np.zeros((2, len(platform_m), *flies.shape), bool)
        self._is_sound[:, :, flies] = is_sharp & (
            range_m <= self._allowed_m(look.transmit_loss_m2[:, -1])
        )
        ways = strips.ways_to_look(assignment)
        for index, sense in enumerate((1, -1)):
            for barred in (it for it in (1, -1) if (it, sense) not in ways):
                self._is_sound[index, :, self._side == barred] = False
        margin = assignment.margins.position_m / step_m
        self._least, self._most = np.zeros((2, *flies.shape))
        self._least[flies] = np.minimum(hits[0], hits[-1]) - self._border + margin
        self._most[flies] = np.maximum(hits[0], hits[-1]) - self._border - margin

    def _in_grid_m(self, positions_m: Array) -> Array:
        """Return ENU positions (..., 3) in the frame of the grid."""
        points_m = as_points(positions_m) * cmath.rect(1, -self.heading_rad) - self._corner_m
        points_m = points_m + 1j * self._border * self._detail.across_m
        return np.concatenate([as_places(points_m), positions_m[..., 2:]], axis=-1)

    def _rise_along(self, ground_m: Array) -> Array:
        """Return the slope along the strips at each point of the grid."""
        ground, step_m = self._profile.assignment.world.ground, self._detail.across_m
        x_m = (np.arange(self._sections) + 0.5) * self._along_m + step_m
        y_m = (np.arange(ground_m.shape[1]) - self._border) * step_m
        points_m = (self._corner_m + x_m[:, None] + 1j * y_m) * cmath.rect(1, self.heading_rad)
        return (ground.z_m(as_places(points_m)) - ground_m) / step_m

    def cuts(self, prices: Prices) -> Cuts:
        """Return the strips that cost least, by dynamic programming across the ground."""
        if prices not in self._cuts:
            self._cuts[prices] = self._cheapest(prices)
        return self._cuts[prices]

    def _cheapest(self, prices: Prices) -> Cuts:
        shares = self._shares
        widths = shares.shape[-1]
        ends = np.minimum(np.arange(self._steps)[:, None] + np.arange(1, widths + 1), self._steps)
        held_m2 = self._held_m2[:, ends] - self._held_m2[:, :-1, None]
        area_m2 = held_m2.sum(axis=0).astype(np.float32)
        is_held = held_m2 > 0
        sections = self._sections - is_held.argmax(axis=0) - is_held[::-1].argmax(axis=0)
        per_m_j, per_leg_j = self._profile.leg_costs(self.heading_rad)
        leg_j = (per_m_j * self._along_m * sections + per_leg_j).astype(np.float32)
        # A wider strip is imaged from higher up, so of as many strips the even ones are best.
        leg_j += (
            _WIDTH_J_PER_M2
            * ((ends - np.arange(self._steps)[:, None]) * self._detail.across_m) ** 2
        )
        out_and_back_j = leg_j + prices.of_gap_j(area_m2 * (1 - (shares[0] + shares[1]) / 2))
        one_way_j = _ONE_WAY_FACTOR * leg_j + prices.of_gap_j(area_m2 * (1 - shares.max(axis=0)))
        by_time_j = np.minimum(out_and_back_j, one_way_j)
        waiting_j = self._timing.waiting_j[..., None, None].astype(np.float32)
        flown_j = (by_time_j + waiting_j).min(axis=1).mean(axis=0)
        skipped_j = prices.of_gap_j(area_m2)
        costs_j = np.minimum(flown_j, skipped_j)
        rest_j = np.zeros(self._steps + widths)
        best = np.zeros(self._steps, int)
        for first in reversed(range(self._steps)):
            totals_j = costs_j[first] + rest_j[first + 1 : first + widths + 1]
            best[first] = totals_j.argmin()
            rest_j[first] = totals_j[best[first]]
        edges = []
        first = 0
        while first < self._steps:
            end = int(ends[first, best[first]])
            if flown_j[first, best[first]] < skipped_j[first, best[first]]:
                edges.append((first, end))
            first = end
        before_m2 = self._held_m2.sum(axis=0)
        skipped_m2 = before_m2[-1] - sum(before_m2[end] - before_m2[first] for first, end in edges)
        return Cuts(float(rest_j[0]), max(float(skipped_m2), 0.0), edges)

    @cached_property
    def _shares(self) -> Array:
        """Return the most that one leg images of a strip, by sense, time, first y and width."""
        is_used = np.logical_or.reduce(self._is_sound, axis=(0, 1))
        least = np.ceil(np.where(is_used, self._least, 0).max(axis=1, initial=0)).astype(int)
        most = np.where(is_used, self._most, self._steps).min(axis=1, initial=self._steps)
        most = np.floor(most).astype(int)
        rows = np.flatnonzero(is_used.any(axis=1) & (most > least))
        weights = (self._near_m2 / self._near_m2.sum(axis=1, keepdims=True))[rows]
        found = np.einsum("strx,rx->rst", self._is_sound[:, :, rows], weights.astype(np.float32))
        width = (most - least)[rows] - 1
        widths = max(int(width.max(initial=0)) + 1, min(self._steps, self._border // 2))
        shares = np.zeros((widths, self._steps, *found.shape[1:]), np.float32)
        np.maximum.at(shares, (width, least[rows]), found)
        for narrower in reversed(range(widths - 1)):  # a leg images every part of its strip
            own, wider = shares[narrower], shares[narrower + 1]
            np.maximum(own, wider, out=own)
            np.maximum(own[1:], wider[:-1], out=own[1:])
        return np.ascontiguousarray(shares.transpose(2, 3, 1, 0))

    def layout(self, prices: Prices) -> Layout:
        """Return the cheapest layout, whose legs take their aims from this table."""
        cost_j, skipped_m2, edges = self.cuts(prices)
        edges_m = self._corner_m.imag + np.reshape(edges, (-1, 2)) * self._detail.across_m
        radius_m = self._profile.radius_m
        tasks = strips.tasks_of(self._samples, self.heading_rad, edges_m, self._aims, radius_m)
        return Layout(tasks, cost_j, skipped_m2)

    def _aims(self, task: Task) -> dict[tuple[int, int], Aim]:
        """Return the rows that image most of a task, for each side and sense that does well."""
        step_m = self._detail.across_m
        edges_m = np.array([task.strip.least_m, task.strip.most_m]) - self._corner_m.imag
        first, end = (edges_m / step_m).round().astype(int)
        x_m = self._corner_m.real + (np.arange(self._sections) + 0.5) * self._along_m
        is_own = abs(x_m - (task.from_m + task.to_m) / 2) <= (task.length_m + self._along_m) / 2
        whole_m2 = float(self._between_m2(first, end) @ is_own) or 1.0
        rows = np.flatnonzero(((self._least < end) & (self._most > first) & is_own).any(axis=1))
        least, most = self._least[rows], self._most[rows]
        # The margin at each edge makes up for a part of a step.
        held_m2 = is_own * self._between_m2(
            np.maximum(least + 0.8, first).astype(int), np.minimum(most + 0.2, end).astype(int)
        )
        is_sound = self._is_sound[:, :, rows]
        by_time = np.einsum("strx,rx->str", is_sound, held_m2 / whole_m2)
        gains = (by_time.max(axis=1) + by_time.mean(axis=1)) / 2
        slack_m = np.minimum(np.minimum(first - least, most - end) * step_m, _ENOUGH_SLACK_M)
        slack_m = (slack_m * held_m2).sum(axis=1) / whole_m2
        merits = gains + 1e-3 * slack_m - 1e-4 * self._drop_m[rows]
        aims = {}
        for side, sense in strips.ways_to_look(self._profile.assignment) if len(rows) else []:
            index = (1 - sense) // 2
            best = np.where(self._side[rows] == side, merits[index], -np.inf).argmax()
            is_good = gains[index, best] > max(_RIVAL_GAIN * gains.max(), _LEAST_GAIN)
            if is_good and self._side[row := rows[best]] == side:
                used_m = x_m[is_sound[index, :, best].any(axis=0) & (held_m2[best] > 0)]
                aims[side, sense] = Aim(
                    self._corner_m.imag + self._line[row] * step_m,
                    self._corner_m.imag + self._aim[row] * step_m,
                    float(self._drop_m[row]),
                    max(task.from_m, used_m[0] - 2 * self._along_m),
                    min(task.to_m, used_m[-1] + 2 * self._along_m),
                )
        return aims


def _hits(
    ground_m: Array,
    step_m: float,
    reaches: Array,
    section: Indices,
    side: Indices,
    line: Indices,
    z_m: Array,
) -> Array:
    """Return the grid's y (rays, poses) at which rays from poses first meet their sections.

    A ray is the set of points with one value of z + y / reach. It meets the ground where the
    running maximum of that sum over the ground reaches its value, so one search finds all hits.
    """
    sections, points = ground_m.shape
    both_m = np.concatenate([ground_m, ground_m[:, ::-1]])  # the second half looks to lesser y
    own = section + sections * (side < 0)
    line = np.where(side < 0, points - 1 - line, line)
    hits = []
    for reach in reaches.tolist():
        sums_m = np.maximum.accumulate(both_m + np.arange(points) * step_m / reach, axis=1)
        offsets_m = np.arange(2 * sections) * (np.ptp(sums_m) + 1)
        values_m = np.clip(z_m + line * step_m / reach, sums_m[own, 0], sums_m[own, -1])
        rising_m = (sums_m + offsets_m[:, None]).ravel()
        hits.append(np.interp(values_m + offsets_m[own], rising_m, np.arange(rising_m.size)))
    found = np.array(hits) - own * points
    return np.where(side < 0, points - 1 - found, found)
