"""The layouts that are worth weighing for some ground: even ones, and ones fitted by a table."""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from isarac_planner.model.arrays import as_places, as_points
from isarac_planner.planning.survey import strips
from isarac_planner.planning.survey.cells import cells_of
from isarac_planner.planning.survey.prices import Prices
from isarac_planner.planning.survey.samples import Samples
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Layout
from isarac_planner.planning.survey.swaths import FINE, FINEST, ROUGH, SwathTable, Timing
from isarac_planner.planning.survey.views import USUAL_RATE_M2PS, Cycle

_HEIGHTS = 8
_HEIGHT_FACTOR = 0.82  # each height that is tried, over the one before
_EVEN_STEP_DEG = 15.0
_NARROW_STRIPS = 2  # ground is narrow if its width, 2 x area / perimeter, is fewer strips
_SPACING_M = 3.5  # between samples, within the counts below
_SAMPLES = 60, 20_000
_TIMES = 8
_WAIT_SHARE = 0.35  # of a wait for the platform that falls on one strip, since others gain too
_FIRST_LEG_S = 20.0  # after the start, at the earliest
_DISTINCT_RAD = math.radians(8)
_MOST_SKIPPED = 0.2  # of the ground; with more, the price of missed ground rises
_RISE, _MOST_RISES = 2.5, 2
_FINEST_M2 = 5000.0, 50_000.0  # on ground of this size, a needless metre of height shows most
_STEEP = 0.2
_ABOUT_CONTOUR_RAD = 0.0, 0.17, -0.17
_MOST_HALVINGS = 3
_LEAST_HALVED_M2 = 20_000.0
_EASY_WIDTH_M = 20.0  # ground that costs less than strips of this width would is not halved
_HALVES_STEP_DEG = 45.0
_HALVED_SHARE = 0.85  # of the whole's cost, under which cells are worth their further transitions


def samples_of(ground: Any) -> Samples:
    return Samples.of(ground, int(np.clip(ground.area / _SPACING_M**2, *_SAMPLES)))


def even_layouts(samples: Samples, profile: SpeedProfile) -> Iterator[list[Layout]]:
    """Yield the even layouts of level ground, rung by rung from the greatest height down.

    Each rung has a layout for each heading, and one in cells. Its likeliest layouts come first.
    """
    assignment, ground = profile.assignment, samples.ground
    middle_m = np.array(ground.centroid.coords[0])
    top_m = cache(lambda speed_mps: strips.top_height_m(assignment, middle_m, speed_mps))
    lowest_m, _ = strips.level_heights_m(assignment)

    def height_m(heading_rad: float, rung: int) -> float:
        """Return a heading's height. Rung -1 is for legs that image only in the faster sense."""
        speeds_mps = [profile.cruise_mps(heading_rad + turn) for turn in (0, math.pi)]
        speed_mps = math.floor(20 * (max if rung < 0 else min)(speeds_mps) + 0.5) / 20
        return max(top_m(speed_mps) * _HEIGHT_FACTOR ** max(rung, 0), lowest_m)

    headings_rad = strips.headings_to_try_rad(samples, _EVEN_STEP_DEG)
    width_m = strips.widest_m(assignment, height_m(0.0, 0))
    # If the radar can look to either side, only narrow ground is worth flying back upwind for.
    is_narrow = ground.area / ground.length < _NARROW_STRIPS * width_m / 2
    may_fly_back = is_narrow or not assignment.looks_either_way
    cells = [
        (samples_of(cell.ground), cell.heading_rad) for cell in cells_of(ground, profile, width_m)
    ]
    choices = [[(samples, heading_rad)] for heading_rad in headings_rad] + [cells] * (
        len(cells) > 1
    )
    tried = set()
    for rungs in [(0, -1) if may_fly_back else (0,), *zip(range(1, _HEIGHTS + 1))]:
        layouts = []
        for (number, parts), rung in itertools.product(enumerate(choices), rungs):
            heights_m = [height_m(heading_rad, rung) for _, heading_rad in parts]
            if (key := (number, *heights_m)) in tried:
                continue
            tried.add(key)
            found = [
                strips.even_layout(part, profile, heading_rad, highest_m)
                for (part, heading_rad), highest_m in zip(parts, heights_m, strict=True)
            ]
            if all(found):
                layouts.append(Layout.joined(list(filter(None, found))))
        yield sorted(layouts, key=lambda layout: layout.estimate_j)


def timing(profile: SpeedProfile, now_s: float, area_m2: float) -> Timing:
    """Return the times at which ground may be imaged, if that begins at `now_s`."""
    assignment = profile.assignment
    if not (period_s := Cycle.of(assignment).period_s):
        return Timing(np.zeros(1), np.zeros((1, 1)))
    endurance_s = profile.usable_j / profile.turning_w
    # Sorties that all begin at time 0 never see the orbit's later phases.
    cycle_s = period_s if assignment.has_one_clock else min(period_s, 0.8 * endurance_s)
    after_s = np.arange(_TIMES) / _TIMES * cycle_s
    due_s = after_s[after_s <= area_m2 / USUAL_RATE_M2PS]
    waiting_j = (after_s - due_s[:, None]) % cycle_s * profile.turning_w * _WAIT_SHARE
    time_s = now_s + _FIRST_LEG_S + after_s
    return Timing(time_s if cycle_s == period_s else time_s % cycle_s, waiting_j)


class _Cell(NamedTuple):
    """Some ground, with the cost of each heading by its rough table, the cheapest first."""

    samples: Samples
    costs: list[tuple[float, float]]  # joules, and the heading


class Fitter:
    """A maker of the layouts that tables of swaths give for some ground."""

    def __init__(
        self,
        samples: Samples,
        profile: SpeedProfile,
        now_s: float,
        prices: Prices,
        headings_deg: tuple[float, float],
    ) -> None:
        """`headings_deg` has the step between the headings to try, and the first of them."""
        self._profile = profile
        self._times = timing(profile, now_s, samples.ground.area)
        step_deg, self._offset_deg = headings_deg
        tables = self._rough_tables(samples, step_deg)
        # All of the ground must be imaged in the end, so its price must exceed what that takes.
        for _ in range(_MOST_RISES):
            if (
                min(table.cuts(prices) for table in tables).skipped_m2
                < _MOST_SKIPPED * samples.ground.area
            ):
                break
            prices = prices._replace(per_m2_j=_RISE * prices.per_m2_j)
        self.prices = prices
        self._whole = self._cell(samples, tables)

    def layouts(self) -> Iterator[Layout]:
        """Yield layouts of the ground, the likeliest first: in cells if that pays, and whole."""
        if len(cells := self._cells(self._whole, _MOST_HALVINGS)) > 1:
            yield Layout.joined([self._layout(cell.samples, cell.costs[0][1]) for cell in cells])
        taken_rad: list[float] = []
        for _, heading_rad in self._whole.costs:
            if all(
                abs(math.remainder(heading_rad - it, math.pi)) > _DISTINCT_RAD for it in taken_rad
            ):
                taken_rad.append(heading_rad)
                yield self._layout(self._whole.samples, heading_rad)

    def _layout(self, samples: Samples, heading_rad: float) -> Layout:
        detail = FINEST if _FINEST_M2[0] < samples.ground.area < _FINEST_M2[1] else FINE
        return SwathTable(samples, self._profile, heading_rad, self._times, detail).layout(
            self.prices
        )

    def _rough_tables(self, samples: Samples, step_deg: float) -> list[SwathTable]:
        headings_rad = strips.headings_to_try_rad(samples, step_deg, self._offset_deg)
        if terrain := self._profile.assignment.world.terrain:  # a steep slope is flown along
            some_m = samples.points_m[:: 1 + len(samples.points_m) // 200]
            rise = as_points(terrain.slope(as_places(some_m)))
            contour_rad = float(np.angle((rise**2).sum())) / 2 + math.pi / 2
            is_steep = abs(rise).mean() > _STEEP
            headings_rad += [
                (contour_rad + it) % math.pi for it in _ABOUT_CONTOUR_RAD[: 3 if is_steep else 1]
            ]
        return [SwathTable(samples, self._profile, it, self._times, ROUGH) for it in headings_rad]

    def _cell(self, samples: Samples, tables: list[SwathTable]) -> _Cell:
        return _Cell(
            samples, sorted((it.cuts(self.prices).cost_j, it.heading_rad) for it in tables)
        )

    def _cells(self, cell: _Cell, halvings: int) -> list[_Cell]:
        """Return the cell, or its halves and theirs, whichever cost less."""
        ground = cell.samples.ground
        per_m_j, per_leg_j = self._profile.leg_costs(0.0)
        easy_j = (per_m_j * ground.area + per_leg_j * math.sqrt(ground.area)) / _EASY_WIDTH_M
        if not halvings or ground.area < _LEAST_HALVED_M2 or cell.costs[0][0] < easy_j:
            return [cell]
        halves = [
            self._cell(it, self._rough_tables(it, _HALVES_STEP_DEG))
            for it in map(samples_of, _halves(ground))
        ]
        cells = [part for half in halves for part in self._cells(half, halvings - 1)]
        is_cheaper = sum(part.costs[0][0] for part in cells) < _HALVED_SHARE * cell.costs[0][0]
        return cells if is_cheaper else [cell]


def _halves(ground: Any) -> list[Any]:
    """Return the ground cut in two across its length."""
    corners_m = shapely.get_coordinates(ground.minimum_rotated_rectangle)[:4]
    if math.dist(*corners_m[:2]) < math.dist(*corners_m[1:3]):
        corners_m = np.roll(corners_m, 1, axis=0)
    a_m, b_m, c_m, d_m = corners_m
    first = shapely.Polygon([a_m, (a_m + b_m) / 2, (c_m + d_m) / 2, d_m]).buffer(
        0.01, join_style="mitre"
    )
    halves = map(polygons_of, (ground.intersection(first), ground.difference(first)))
    return [half for half in halves if half.area > 1]


def polygons_of(geometry: Any) -> Any:
    """Return a geometry without the lines and the points that an intersection may leave."""
    parts = shapely.get_parts(geometry)
    return shapely.union_all(parts[shapely.area(parts) > 0])


def pieces_of(missed: Any, reach_m: float) -> list[Any]:
    """Return missed ground in groups of parts within `reach_m` of each other, the largest first."""
    parts = shapely.get_parts(missed)
    parts = parts[shapely.area(parts) > 1.0]
    groups = shapely.get_parts(shapely.union_all(shapely.buffer(parts, reach_m / 2, quad_segs=1)))
    pieces = [shapely.union_all(parts[shapely.intersects(group, parts)]) for group in groups]
    return sorted(pieces, key=lambda piece: -piece.area)
