"""Reads the columns of a logger's table by their names, in whichever units the table has them.

A column's name is its quantity and its unit, as `yaw_rad` is. Each BadInputError here has a message
that is to follow the file's name.
"""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from isarac_planner.files import BadInputError
from isarac_planner.table import Row, Table

_UNMEASURED = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_FOOT_M = 0.3048
# For the unit that a name ends in: each spelling of a unit of that kind, and its size in the first.
_UNITS = {
    "s": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60},
    "m": {"m": 1, "metres": 1, "meters": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": _FOOT_M},
    "mps": {"mps": 1, "ms": 1, "cms": 1e-2, "kmh": 1 / 3.6, "mph": 0.44704, "fts": _FOOT_M},
    "w": {"w": 1, "watts": 1, "kw": 1e3},
    "kg": {"kg": 1, "g": 1e-3, "lb": 0.45359237, "lbs": 0.45359237, "oz": 0.028349523},
    "rad": {"rad": 1, "radians": 1, "deg": math.pi / 180, "degrees": math.pi / 180},
    "deg": {"deg": 1, "degrees": 1, "dd": 1, "rad": 180 / math.pi},
}


class MissingColumnsError(BadInputError):
    """No header has all the columns of any layout. The nearest lacks `missing`."""

    def __init__(self, missing: list[str]) -> None:
        super().__init__(f"lacks {', '.join(missing)}")
        self.missing = missing


class NumberTable:
    """The rows under the first header that has all the columns of one of some layouts."""

    def __init__(self, text: str, layouts: Sequence[Sequence[str]]) -> None:
        """Raises MissingColumnsError, or BadInputError."""
        missing = list(layouts[0])

        def layout_of(header: list[str]) -> Sequence[str]:
            nonlocal missing
            for layout in layouts:
                if not (absent := [name for name in layout if not _columns(header, name)]):
                    return layout
                missing = min(missing, absent, key=len)
            return ()

        if (table := Table.find(text, lambda cells: bool(layout_of(cells)))) is None:
            raise MissingColumnsError(missing)
        self.layout = layout_of(table.header)
        self._table = table
        self._rows = [row for row in table.rows if not re.match(r"#(\s|$)", row.cells[0])]
        if self._rows and table.ends_in_mid_line and len(self._rows[-1].cells) < len(table.header):
            self._rows.pop()  # its logger was stopped in mid-line

    def has(self, name: str) -> bool:
        return bool(_columns(self._table.header, name))

    def line(self, row: int) -> int:
        """The number of the line that holds a row."""
        return self._rows[row].line

    def numbers(self, names: Sequence[str]) -> NDArray[np.float64]:
        """Those columns in their names' units, of shape (rows, names). NaN was not measured."""
        columns, sizes = zip(*map(self._column, names), strict=True)
        rows = [[self._number(row, column) for column in columns] for row in self._rows]
        return np.reshape(rows, (-1, len(names))) * sizes

    def _number(self, row: Row, column: int) -> float:
        is_measured = self._table.cell(row, column).lower() not in _UNMEASURED
        return self._table.number(row, column) if is_measured else math.nan

    def _column(self, name: str) -> tuple[int, float]:
        """The index of a name's column, and the size of that column's unit in the name's."""
        ours = name.rpartition("_")[2]
        found = _columns(self._table.header, name)
        found = [pair for pair in found if pair[1] == ours] or found
        (column, in_heading), *others = found
        if others:
            raise BadInputError(f"has two columns {name}")
        heading, in_row = self._table.header[column], self._table.unit(column)
        sizes = {_UNITS[ours].get(unit) for unit in (in_heading, _plain(in_row)) if unit}
        if not sizes:
            raise BadInputError(f"the column {heading!r} has no unit; name it as {name} is")
        if len(sizes) > 1 or (size := sizes.pop()) is None:
            raise BadInputError(
                f"the row of units has {in_row!r} under {heading!r}; give one unit, as {name} does"
            )
        return column, size


def _columns(header: list[str], name: str) -> list[tuple[int, str]]:
    """The columns with a name's quantity, each with the unit in its heading, which may be none."""
    quantity, _, ours = name.rpartition("_")
    pattern = re.compile(f"{_plain(quantity)}(?:in)?({'|'.join(_UNITS[ours])}|)")
    matches = (pattern.fullmatch(_plain(heading)) for heading in header)
    return [(column, found[1]) for column, found in enumerate(matches) if found]


def _plain(text: str) -> str:
    text = text.lower().replace("°", "deg").replace("µ", "u")
    return re.sub("[^a-z0-9]", "", re.sub(r"\bm/s\b", "mps", text))
