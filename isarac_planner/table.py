"""The one reader of CSV files, as loggers, spreadsheets and people write them.

Each BadInputError here has a message that is to follow the file's name.
"""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from isarac_planner.files import BadInputError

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


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the spaces round them


class Table:
    """The rows under a header, without empty ones, a row of units, or the header again."""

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
        """The table under the first row that `is_header` accepts, or None if it accepts none."""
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
        """What the row of units gives for a column, or ""."""
        return self.units[column] if self.units and column < len(self.units) else ""

    def cell(self, row: Row, column: int) -> str:
        """A row's cell, which is empty where the row ends early. Raises BadInputError."""
        if any(row.cells[len(self.header) :]):
            raise BadInputError(
                f"line {row.line}: has more cells than the header; with decimal commas, separate "
                "the cells by semicolons, and leave out the commas between thousands"
            )
        return row.cells[column] if column < len(row.cells) else ""

    def number(self, row: Row, column: int) -> float:
        """A cell's number. Raises BadInputError if it is none, or the file leaves it in doubt."""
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
        """Whether the mark in a number such as 1,250 is a decimal one, by the other numbers."""
        marks = self._decimal_marks(column) or self._all_decimal_marks
        if len(marks) == 1:
            return mark in marks
        # Whoever writes 1.250 for a thousand and more separates the cells by semicolons.
        if mark == "." and self._delimiter == ",":
            return True
        raise BadInputError(
            f"line {row.line}: in {row.cells[column]}, is {mark!r} a decimal mark? The other "
            "numbers do not show it. Write it without marks between thousands, or with a fourth "
            "decimal."
        )

    def _decimal_marks(self, column: int) -> set[str]:
        """The marks that can only be decimal ones, among a column's numbers."""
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
    """The units in a row that holds units and no number, as in `s,m/s,[W]`; else None."""
    units = [cell.removeprefix("#").strip(" []()") for cell in cells]
    if any(re.match(r"\W*\d", unit) for unit in units) or len(units) < 2:
        return None
    is_blank = [bool(_NO_UNIT.fullmatch(unit)) for unit in units]
    if not (all(is_blank) or any(map(_UNIT.fullmatch, units))):
        return None
    return ["" if blank else unit for unit, blank in zip(units, is_blank, strict=True)]


def _tidied(cell: str) -> str:
    """A number with a plain minus sign, and without spaces or apostrophes between thousands."""
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return _SPACED_THOUSANDS.sub("", text)


def _decimal_mark(cell: str) -> str:
    """The mark that a number shows to be the decimal one, or "" if it shows none."""
    text = _tidied(cell)
    if grouped := _MARKED_THOUSANDS.fullmatch(text):
        mark, more_groups, fraction = grouped.groups()
        return {".": ",", ",": "."}[mark] if more_groups or fraction else ""
    return found[1] if (found := _DECIMAL.fullmatch(text)) else ""
