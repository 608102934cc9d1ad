"""An area split into cells, each with strips along a heading of its own. The ground is flat."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.ops

from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Leg, Strips, Task

_MOST_CELLS = 8  # that cuts may make; an area that comes in more parts keeps them
_MOST_CORNERS = 12  # of a cell, from which cuts are tried: those between the longest sides
_LEAST_SAVING = 0.02  # of a cell's cost, for a cut
_HEADINGS = 6  # of a cell's longest sides, that are tried
_ROUGH_WIDTHS = 0.25  # an outline is simplified by this share of a strip's width


class Cell(NamedTuple):
    """A part of the area, with the heading of its strips."""

    ground: Any
    heading_rad: float
    cost_m: float  # the distance that its strips take to fly, beyond area / strip width


def cells_of(area: Any, profile: SpeedProfile, width_m: float) -> list[Cell]:
    """Return the area's parts, largest first, cut where that saves turns between the strips."""
    per_m_j, per_leg_j = profile.leg_costs(0.0)
    cutter = _Cutter(width_m, per_leg_j / per_m_j)
    waiting = [cutter.cell(part) for part in shapely.get_parts(area) if part.area]
    done: list[Cell] = []
    while waiting:
        cell = waiting.pop(0)
        has_room = len(done) + len(waiting) + 1 < _MOST_CELLS
        if has_room and (halves := cutter.best_cut(cell)):
            waiting += halves
        else:
            done.append(cell)
    return sorted(done, key=lambda cell: -cell.ground.area)


class _Cutter(NamedTuple):
    width_m: float
    turn_m: float  # the straight flight that costs as much as a turn between two legs

    def cell(self, ground: Any) -> Cell:
        """Return `ground` as a cell with its cheapest heading.

        Each strip that crosses the outline ends a leg there. Along the rest of the outline, a strip
        sticks out by half of its width on average.
        """
        sides_m = np.concatenate([np.diff(ring) for ring in self._rings_m(ground)])
        headings_rad = np.angle(sides_m[np.argsort(-abs(sides_m))[:_HEADINGS]]) % math.pi
        turned_m = np.outer(np.exp(-1j * headings_rad), sides_m)
        legs = abs(turned_m.imag).sum(axis=1) / (2 * self.width_m) + 0.5
        costs_m = legs * (self.turn_m + self.width_m) + abs(turned_m.real).sum(axis=1) / 4
        return Cell(ground, float(headings_rad[costs_m.argmin()]), float(costs_m.min()))

    def best_cut(self, cell: Cell) -> list[Cell] | None:
        """Return the pieces of the cut that saves most, or None if no cut saves enough."""
        cuts = (shapely.ops.split(cell.ground, line).geoms for line in self._lines(cell.ground))
        options = ([self.cell(piece) for piece in pieces] for pieces in cuts if len(pieces) > 1)
        best = min(options, key=_cost_m, default=None)
        return best if best and _cost_m(best) < (1 - _LEAST_SAVING) * cell.cost_m else None

    def _lines(self, ground: Any) -> Iterator[Any]:
        """Yield the lines to cut along: both sides of each reflex corner, extended inwards."""
        corners: list[tuple[complex, complex, complex]] = []
        for ring_m in self._rings_m(shapely.geometry.polygon.orient(ground)):
            out_m = np.diff(ring_m)
            into_m = np.roll(out_m, 1)
            juts = (out_m / into_m).imag < 0
            corners += zip(ring_m[:-1][juts], into_m[juts], out_m[juts], strict=True)
        corners.sort(key=lambda corner: -abs(corner[1]) - abs(corner[2]))
        for corner_m, into_m, out_m in corners[:_MOST_CORNERS]:
            for along_m in (into_m, -out_m):
                ends_m = corner_m + np.array([-1e-3, ground.length]) * along_m / abs(along_m)
                yield shapely.linestrings(ends_m.real, ends_m.imag)

    def _rings_m(self, ground: Any) -> list[Any]:
        """Return the closed rings of the simplified ground, as east + i north."""
        rough = ground.simplify(_ROUGH_WIDTHS * self.width_m)
        return [shapely.get_coordinates(ring) @ [1, 1j] for ring in shapely.get_rings(rough)]


def _cost_m(cells: list[Cell]) -> float:
    return sum(cell.cost_m for cell in cells)


class CellStrips(Strips):
    """The strips of several cells, numbered one cell after another, and flown at one height."""

    def __init__(self, cells: list[Cell], profile: SpeedProfile, highest_m: float) -> None:
        def laid_out(cell: Cell) -> Strips:
            return Strips(cell.ground, profile, cell.heading_rad, highest_m)

        self._cells = list(map(laid_out, cells))
        self.heading_rad = cells[0].heading_rad
        self.width_m = self._cells[0].width_m
        self.height_m = max(strips.height_m for strips in self._cells)
        for strips in self._cells:
            strips.height_m = self.height_m
        *self._firsts, self.count = itertools.accumulate(
            (strips.count for strips in self._cells), initial=0
        )
        self._legs = {}

    @property
    def headings_rad(self) -> list[float]:
        return [cell.heading_rad for cell in self._cells]

    def tasks(self) -> list[Task]:
        cells = zip(self._cells, self._firsts, strict=True)
        return [_renumbered(task, first) for cell, first in cells for task in cell.tasks()]

    def least_j(self, tasks: list[Task]) -> float:
        return sum(self._cell_of(task)[0].least_j([task]) for task in tasks)

    def ends_m(self, task: Task) -> tuple[complex, complex]:
        cell, first = self._cell_of(task)
        return cell.ends_m(_renumbered(task, -first))

    def split(self, leg: Leg, into_s: float) -> tuple[Task, Task]:
        return self._cell_of(leg.task)[0].split(leg, into_s)

    def ground(self, tasks: list[Task]) -> Any:
        owners = zip(tasks, map(self._cell_of, tasks), strict=True)
        return shapely.union_all(
            [cell.ground([_renumbered(task, -first)]) for task, (cell, first) in owners]
        )

    def legs(self, task: Task) -> list[Leg]:
        if task not in self._legs:
            cell, first = self._cell_of(task)
            self._legs[task] = [
                replace(
                    leg, task=task, left_over=[_renumbered(part, first) for part in leg.left_over]
                )
                for leg in cell.legs(_renumbered(task, -first))
            ]
        return self._legs[task]

    def _cell_of(self, task: Task) -> tuple[Strips, int]:
        """Return the cell that a task lies in, and the number of the cell's first strip."""
        index = bisect.bisect_right(self._firsts, task.strip) - 1
        return self._cells[index], self._firsts[index]


def _renumbered(task: Task, by: int) -> Task:
    return task._replace(strip=task.strip + by)
