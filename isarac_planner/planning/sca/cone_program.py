"""This module writes a second-order cone program, row by row, into its solver's matrices."""

import functools
from dataclasses import dataclass

import clarabel
import numpy as np
import qoco
from numpy.typing import NDArray
from scipy import sparse

from isarac_planner.model.arrays import Array

Columns = NDArray[np.int64]
_SETTINGS = {"abstol": 1e-5, "reltol": 1e-6, "max_iters": 50}


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row is affine: constant + sum(values * x[columns]). A column below 0 counts as zero."""

    constant: Array
    columns: Columns
    values: Array

    def plus(self, columns: Columns, weight: Array | float) -> "Rows":
        """Return these rows, with one more weighted variable in each."""
        values = np.empty((len(columns), self.values.shape[1] + 1))
        values[:, :-1] = self.values
        values[:, -1] = weight
        return Rows(self.constant, np.column_stack([self.columns, columns]), values)

    def at(self, x: Array) -> Array:
        """Return the value of each row at the solution `x`."""
        return self.constant + (self.values * x[self.columns] * (self.columns >= 0)).sum(axis=1)

    @classmethod
    def of(cls, constant: Array) -> "Rows":
        """Return constant rows, which have no variable."""
        return cls(constant, np.empty((len(constant), 0), int), np.empty((len(constant), 0)))


@dataclass(frozen=True, eq=False)
class Solution:
    x: Array
    prices: Array  # of the inequalities, and then of the cones' rows
    is_solved: bool


class ConeProgram:
    """A cone program minimises a linear cost plus squares, under linear inequalities and norms."""

    def __init__(self) -> None:
        self._costs: list[Array] = []
        self._squares: list[Rows] = []
        self._size = 0
        self.inequality_count = 0
        self._inequalities: list[Rows] = []
        self._cones: list[list[Rows]] = []

    def variables(self, costs: Array) -> Columns:
        """Add a variable for each of the linear `costs`, and return their columns."""
        self._costs.append(costs)
        self._size += len(costs)
        return np.arange(self._size - len(costs), self._size)

    def add_squares(self, rows: Rows) -> None:
        """Add the square of each row to the cost. The rows' constants must be zero."""
        self._squares.append(rows)

    def at_most_zero(self, rows: Rows) -> slice:
        """Hold each row at most zero. Returns where their dual prices will be in the solution."""
        self._inequalities.append(rows)
        self.inequality_count += len(rows.constant)
        return slice(self.inequality_count - len(rows.constant), self.inequality_count)

    def norm_at_most(self, bound: Rows, *parts: Rows) -> None:
        """Hold the norm of `parts` at most `bound`, in each row."""
        self._cones.append([bound, *parts])

    def solve(self, *, stubborn: bool = False) -> Solution:
        """Solve by QOCO. With `stubborn`, the slower and sturdier Clarabel tries if that fails."""
        matrix, limits, cones = self._constraints()
        hessian = self._hessian()
        costs = np.concatenate(self._costs)
        count = self.inequality_count
        solver = qoco.QOCO()
        solver.setup(
            self._size, len(limits), 0, hessian, costs, None, None, matrix, limits,
            count, len(cones), cones, **_SETTINGS,
        )  # fmt: skip
        found = solver.solve()
        is_solved = found.status in ("QOCO_SOLVED", "QOCO_SOLVED_INACCURATE")
        if is_solved or not stubborn:
            return Solution(found.x, found.z, is_solved)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        kinds = [clarabel.NonnegativeConeT(count), *map(clarabel.SecondOrderConeT, cones.tolist())]
        other = clarabel.DefaultSolver(hessian, costs, matrix, limits, kinds, settings).solve()
        return Solution(np.array(other.x), np.array(other.z), "Solved" in str(other.status))

    def _hessian(self) -> sparse.csc_matrix:
        """Return the upper triangle of P in the cost x'Px / 2, which is the sum of the squares."""
        entries = [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        for rows in self._squares:
            left, right = _upper_pairs(rows.columns.shape[1])
            products = 2 * rows.values[:, left] * rows.values[:, right]
            ends = rows.columns[:, left].ravel(), rows.columns[:, right].ravel()
            # Two terms of one unknown meet on the diagonal from both sides.
            products[(ends[0] == ends[1]).reshape(products.shape) & (left != right)] *= 2
            entries.append((products.ravel(), np.minimum(*ends), np.maximum(*ends)))
        values, places, columns = map(np.concatenate, zip(*entries, strict=True))
        return _summed(values, places, columns, (self._size, self._size))

    def _constraints(self) -> tuple[sparse.csc_matrix, Array, Columns]:
        """Return G and h of h - G x, which must lie in the cones, and the size of each cone."""
        placed = []
        sizes = []
        height = 0
        for rows in self._inequalities:
            placed.append((rows, height + np.arange(len(rows.constant)), 1.0))
            height += len(rows.constant)
        for cone in self._cones:
            count = len(cone[0].constant)
            size = len(cone)
            firsts = height + size * np.arange(count)
            placed += [(rows, firsts + at, -1.0) for at, rows in enumerate(cone)]
            sizes.append(np.full(count, size))
            height += count * size
        limits = np.empty(height)
        for rows, places, sign in placed:
            limits[places] = -sign * rows.constant
        return self._matrix(placed, height), limits, np.concatenate(sizes)

    def _matrix(self, placed: list[tuple[Rows, Columns, float]], height: int) -> sparse.csc_matrix:
        """Return the matrix that has each set of rows at its places, times its sign."""
        values = np.concatenate([sign * rows.values.ravel() for rows, _, sign in placed])
        columns = np.concatenate([rows.columns.ravel() for rows, _, _ in placed])
        places = np.concatenate([np.repeat(at, rows.columns.shape[1]) for rows, at, _ in placed])
        return _summed(values, places, columns, (height, self._size))


_upper_pairs = functools.cache(np.triu_indices)


def _summed(
    values: Array, places: Columns, columns: Columns, shape: tuple[int, int]
) -> sparse.csc_matrix:
    """Return the matrix that adds up `values`, leaving out any at a place or a column below 0."""
    kept = np.flatnonzero((np.minimum(places, columns) >= 0) & (values != 0))
    at = places[kept].astype(np.int32), columns[kept].astype(np.int32)
    return sparse.csc_matrix((values[kept], at), shape)
