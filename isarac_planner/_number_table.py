"""Reads columns of numbers in a CSV file, as loggers and spreadsheets save it.

Each BadInputError here has a message that is to follow the file's name.
"""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from isarac_planner.files import BadInputError

_MAX_TITLE_ROWS = 50
_UNMEASURED = {"", "na", "n/a", "#n/a", "null", "none"}


class MissingColumnsError(BadInputError):
    """No header has all the columns of any layout. The nearest lacks `missing`."""

    def __init__(self, missing: list[str]) -> None:
        super().__init__(f"lacks {', '.join(missing)}")
        self.missing = missing


class NumberTable:
    """The rows under the first header that has all the columns of one of some layouts."""

    def __init__(self, text: str, layouts: Sequence[Sequence[str]]) -> None:
        """A column's name ends in its unit. Raises MissingColumnsError."""
        self.layout, self._header, rows = _header_and_rows(text, layouts)
        lines = [(number, row) for number, row in rows if self._holds_data(row)]
        if lines and self._gives_our_units(lines[0][1]):
            lines.pop(0)
        if lines and not text.endswith(("\n", "\r")) and len(lines[-1][1]) < len(self._header):
            lines.pop()  # its logger was stopped in mid-line
        self._lines = lines

    def has(self, name: str) -> bool:
        return _plain(name) in self._header

    def line(self, row: int) -> int:
        """The number of the line that holds a row."""
        return self._lines[row][0]

    def numbers(self, names: Sequence[str]) -> NDArray[np.float64]:
        """Those columns, of shape (rows, names), with NaN for what was not measured."""
        if repeated := [name for name in names if self._header.count(_plain(name)) > 1]:
            raise BadInputError(f"has two columns {repeated[0]}")
        columns = [self._header.index(_plain(name)) for name in names]
        rows = [self._numbers(line, row, columns) for line, row in self._lines]
        return np.reshape(rows, (-1, len(names)))

    def _holds_data(self, row: list[str]) -> bool:
        """Whether a row is neither empty, nor a comment, nor the header over again."""
        if not "".join(row).strip() or re.match(r"#(\s|$)", row[0].strip()):
            return False
        first = row[0].strip()
        return first[:1].isdigit() or [_plain(cell) for cell in row] != self._header

    def _gives_our_units(self, row: list[str]) -> bool:
        """Whether a row holds no units but those that the columns' names end in."""
        cells = dict(zip(self._header, map(_plain, row), strict=False))
        return all(cells.get(_plain(name)) in ("", name.split("_")[-1]) for name in self.layout)

    def _numbers(self, line: int, row: list[str], columns: list[int]) -> list[float]:
        if "".join(row[len(self._header) :]).strip():
            raise BadInputError(
                f"line {line}: has more cells than the header; with decimal commas, separate the "
                "cells by semicolons"
            )
        return [_number(line, row[at].strip() if at < len(row) else "") for at in columns]


def _header_and_rows(
    text: str, layouts: Sequence[Sequence[str]]
) -> tuple[Sequence[str], list[str], list[tuple[int, list[str]]]]:
    """The layout, the plain headings, and each row after them with the number of its line."""
    missing = list(layouts[0])
    for delimiter in ";\t,|":
        rows = _rows(text, delimiter)
        for _, row in itertools.islice(rows, _MAX_TITLE_ROWS):
            header = [_plain(cell) for cell in row]
            for layout in layouts:
                absent = [name for name in layout if _plain(name) not in header]
                if not absent:
                    return layout, header, list(rows)
                missing = min(missing, absent, key=len)
    raise MissingColumnsError(missing)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise BadInputError(f"line {reader.line_num}: {error}") from None


def _number(line: int, cell: str) -> float:
    if cell.lower() in _UNMEASURED:
        return math.nan
    text = unicodedata.normalize("NFKC", cell)
    try:
        return float(text.replace("\u2212", "-").replace(",", ".").replace("_", "?"))
    except ValueError:
        raise BadInputError(f"line {line}: {cell[:40]!r} is not a decimal number") from None


def _plain(heading: str) -> str:
    return re.sub("[^a-z0-9]", "", heading.lower().replace("m/s", "mps"))
