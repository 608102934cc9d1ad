"""Reading of CSV files as loggers, spreadsheets and people write them.

Each BadInputError here has a message that is to follow the file's name.
"""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isarac_planner.errors import BadInputError

_DELIMITERS = ";\t,|"
_MAX_TITLE_ROWS = 50
_MAX_CELL = 20_000_000  # characters; a polygon in well-known text is one cell
_UNIT = re.compile(
    r"(?i)[kcmµun]?[msw]|[kc]?m/[sh]|[km]ph|mps|ft(/s)?|feet|nmi?|mi|yd|kts?|kn|met(er|re)s?|sec|min"
    r"|deg(rees?)?|°|dd|rad|kg|g|lbs?|oz|[kmg]?(bps|bit/s)"
)
_NO_UNIT = re.compile(r"(?i)|-+|\u2013|\u2014|n/?a|none|text|string|units?:?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_MARKED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}((?:\1\d{3})*)((?!\1)[.,]\d*)?")
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?")
_UNMEASURED = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_FOOT_M = 0.3048
# For each unit suffix of a column's name: the units that a file may use, with conversion factors.
_UNITS: dict[str, dict[str, float]] = {
    "s": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60},
    "m": {"m": 1, "metres": 1, "meters": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": _FOOT_M},
    "mps": {"mps": 1, "ms": 1, "cms": 1e-2, "kmh": 1 / 3.6, "mph": 0.44704, "fts": _FOOT_M},
    "w": {"w": 1, "watts": 1, "kw": 1e3},
    "kg": {"kg": 1, "g": 1e-3, "lb": 0.45359237, "lbs": 0.45359237, "oz": 0.028349523},
    "rad": {"rad": 1, "radians": 1, "deg": math.pi / 180, "degrees": math.pi / 180},
    "deg": {"deg": 1, "degrees": 1, "dd": 1, "rad": 180 / math.pi},
    "utc": {"utc": 1},
}


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the spaces round them


class Table:
    """The data rows under a header, without empty rows, a row of units or a repeated header."""

    def __init__(
        self, titles: list[Row], header: list[str], rows: list[Row], delimiter: str, text: str
    ) -> None:
        self.titles = titles  # the rows above the header
        self.header = header
        self.units = _units(rows[0].cells) if rows else None
        """The cells of the row of units, with "" for none; None if the table has no such row."""
        skipped = [header, rows[0].cells] if self.units else [header]
        self.rows = [row for row in rows if row.cells not in skipped]
        self.ends_in_mid_line = not text.endswith(("\n", "\r"))
        self._delimiter = delimiter
        self._marks_by_column: dict[int, set[str]] = {}

    @classmethod
    def find(cls, text: str, is_header: Callable[[list[str]], bool]) -> "Table | None":
        """Return the table under the first row that `is_header` accepts, or else None."""
        csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL))
        text = unicodedata.normalize("NFC", text)  # so that one name is spelt one way
        for delimiter in _DELIMITERS:
            rows = _rows(text, delimiter)
            titles: list[Row] = []
            for row in itertools.islice(rows, _MAX_TITLE_ROWS):
                if is_header(row.cells):
                    return cls(titles, row.cells, list(rows), delimiter, text)
                titles.append(row)
        return None

    def unit(self, column: int) -> str:
        """Return a column's entry in the row of units, or "" if it has none."""
        return self.units[column] if self.units and column < len(self.units) else ""

    def cell(self, row: Row, column: int) -> str:
        """Return a cell, or "" if the row ends early. Raise BadInputError for an overlong row."""
        if any(row.cells[len(self.header) :]):
            raise BadInputError(
                f"line {row.line}: has more cells than the header; with decimal commas, separate "
                "the cells by semicolons, and leave out the commas between thousands"
            )
        return row.cells[column] if column < len(row.cells) else ""

    def number(self, row: Row, column: int) -> float:
        """Return a cell's number. Raise BadInputError if it is not a number, or is ambiguous."""
        cell = self.cell(row, column)
        text = _tidied(cell)
        if grouped := _MARKED_THOUSANDS.fullmatch(text):
            mark, more_groups, fraction = grouped.groups()
            if more_groups or fraction or not self._is_decimal_mark(mark, row, column):
                text = text.replace(mark, "")
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise BadInputError(f"line {row.line}: {cell[:40]!r} is not a decimal number") from None

    def _is_decimal_mark(self, mark: str, row: Row, column: int) -> bool:
        """Return whether the other numbers show `mark`, as in 1,250, to be the decimal mark."""
        marks = self._decimal_marks(column) or self._all_decimal_marks
        if len(marks) == 1:
            return mark in marks
        # Locales that group thousands with a point separate cells by semicolons, not by commas.
        if mark == "." and self._delimiter == ",":
            return True
        raise BadInputError(
            f"line {row.line}: in {row.cells[column]}, is {mark!r} a decimal mark? The other "
            "numbers do not show it. Write it without marks between thousands, or with a fourth "
            "decimal."
        )

    def _decimal_marks(self, column: int) -> set[str]:
        """Return the marks in a column's numbers that can only be decimal marks."""
        if column not in self._marks_by_column:
            cells = {row.cells[column] for row in self.rows if column < len(row.cells)}
            self._marks_by_column[column] = set(map(_decimal_mark, cells)) - {""}
        return self._marks_by_column[column]

    @cached_property
    def _all_decimal_marks(self) -> set[str]:
        return set().union(*map(self._decimal_marks, range(len(self.header))))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(reader.line_num, stripped)
    except csv.Error as error:
        raise BadInputError(f"line {reader.line_num}: {error}") from None


def _units(cells: list[str]) -> list[str] | None:
    """Return the units of a row that has units and no number, as in `s,m/s,[W]`, or else None."""
    units = [cell.removeprefix("#").strip(" []()") for cell in cells]
    if any(re.match(r"\W*\d", unit) for unit in units) or len(units) < 2:
        return None
    is_blank = [bool(_NO_UNIT.fullmatch(unit)) for unit in units]
    if not (all(is_blank) or any(map(_UNIT.fullmatch, units))):
        return None
    return ["" if blank else unit for unit, blank in zip(units, is_blank, strict=True)]


def _tidied(cell: str) -> str:
    """Return a cell with an ASCII minus, and without spaces or apostrophes between thousands."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return _SPACED_THOUSANDS.sub("", text)


def _decimal_mark(cell: str) -> str:
    """Return the decimal mark that a cell's number proves, or "" if it proves none."""
    text = _tidied(cell)
    if grouped := _MARKED_THOUSANDS.fullmatch(text):
        mark, more_groups, fraction = grouped.groups()
        return {".": ",", ",": "."}[mark] if more_groups or fraction else ""
    return found[1] if (found := _DECIMAL.fullmatch(text)) else ""


class MissingColumnsError(BadInputError):
    """No header has all the columns of any layout. The closest match lacks those in `missing`."""

    def __init__(self, missing: list[str]) -> None:
        super().__init__(f"lacks {', '.join(missing)}")
        self.missing = missing


class NumberTable:
    """The numeric rows under the first header that has every column of an accepted layout."""

    def __init__(self, text: str, layouts: Sequence[Sequence[str]]) -> None:
        """Parse `text`, or raise BadInputError: a MissingColumnsError if no layout fits."""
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
        """Return the number of the line that holds a row."""
        return self._rows[row].line

    def cells(self, name: str) -> list[tuple[int, str]]:
        """Return the line and the text of each cell in a column."""
        column, _ = self._column(name)
        return [(row.line, self._table.cell(row, column)) for row in self._rows]

    def numbers(self, names: Sequence[str]) -> NDArray[np.float64]:
        """Return the columns (rows, names) in the units that `names` end in. NaN is unmeasured."""
        columns, sizes = zip(*map(self._column, names), strict=True)
        rows = [[self._number(row, column) for column in columns] for row in self._rows]
        return np.reshape(rows, (-1, len(names))) * sizes

    def _number(self, row: Row, column: int) -> float:
        is_measured = self._table.cell(row, column).lower() not in _UNMEASURED
        return self._table.number(row, column) if is_measured else math.nan

    def _column(self, name: str) -> tuple[int, float]:
        """Return the index of the column for `name`, and the factor from its unit to the name's."""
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
    """Return the index and the heading's unit, or "", of each column for `name`'s quantity."""
    quantity, _, ours = name.rpartition("_")
    pattern = re.compile(f"{_plain(quantity)}(?:in)?({'|'.join(_UNITS[ours])}|)")
    matches = (pattern.fullmatch(_plain(heading)) for heading in header)
    return [(column, found[1]) for column, found in enumerate(matches) if found]


def _plain(text: str) -> str:
    text = text.lower().replace("°", "deg").replace("µ", "u")
    return re.sub("[^a-z0-9]", "", re.sub(r"\bm/s\b", "mps", text))
