"""A path as a quadratic spline, whose control points are the fast step's unknowns."""

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints._base import Slots
from isarac_planner.model.path import Path
from isarac_planner.planning.sca.cone_program import Rows

_UNIT_M = 5.0  # about what a control point moves in one step
_DIFFERENCES = {1: np.array([1, -1]), 2: np.array([1, -2, 1]), 3: np.array([1, -3, 3, -1])}


class Spline:
    """Unknown 3n + axis is the move of slot n's control point from where `last` has it.

    A slot ends at the mean of its control point and the one before, and its velocity there is their
    difference over the slot's length. The points before the first slot are fixed by the start.
    """

    def __init__(self, last: Path) -> None:
        self._last = last
        slots = np.arange(len(last))[:, None, None]
        lags = np.arange(4)[:, None]
        # By slot, by how many points back, and by axis. A negative column is a fixed point.
        self._columns = 3 * (slots - lags) + np.arange(3)

    def path(self, unknowns: Array) -> Path:
        """The path of a solution."""
        last = self._last
        moved_m = _UNIT_M * unknowns[: 3 * len(last)].reshape(-1, 3)
        change_mps = np.diff(moved_m, axis=0, prepend=0.0) / last.slot_s
        return Path.integrate(last.assignment, last.velocity_mps + change_mps)

    def rows(self, slope: Array, constant: Array | None = None, slots: Slots = slice(None)) -> Rows:
        """constant + slope . (the change of position and velocity), for each of the slots."""
        columns = self._columns[slots, :2].reshape(-1, 6)
        by_mean = slope[..., :3] * (_UNIT_M / 2)
        by_difference = slope[..., 3:] * (_UNIT_M / self._last.slot_s)
        values = np.empty(columns.shape)
        values[:, :3] = by_mean + by_difference
        values[:, 3:] = by_mean - by_difference
        return Rows(np.zeros(len(values)) if constant is None else constant, columns, values)

    def derivative(self, order: int, axis: int, last_values: Array, unit: float) -> Rows:
        """Velocity (order 1), acceleration (2) or jerk (3) along one axis, over `unit`."""
        columns = self._columns[:, : order + 1, axis]
        values = np.empty(columns.shape)
        values[:] = _DIFFERENCES[order] * (_UNIT_M / self._last.slot_s**order / unit)
        return Rows(last_values[:, axis] / unit, columns, values)

    def derivatives(self, order: int, last_values: Array, unit: float) -> list[Rows]:
        """The same along each axis that `last_values` has a column for."""
        axes = range(last_values.shape[1])
        return [self.derivative(order, axis, last_values, unit) for axis in axes]

    def summed(self, rows: Rows) -> Array:
        """The sum of the rows, as a weight on each unknown."""
        is_free = rows.columns >= 0
        weights = np.bincount(rows.columns[is_free], rows.values[is_free], 3 * len(self._last))
        return weights.astype(float)
