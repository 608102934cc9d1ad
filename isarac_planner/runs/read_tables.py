"""Reads as much of a run's table as is whole, and says what is lost."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from isarac_planner.files import BadInputError, read_logged_text
from isarac_planner.scenario.load import MAX_PLAN_BYTES
from isarac_planner.table import Row, Table

_Parsed = TypeVar("_Parsed")


class Cells(NamedTuple):
    """One row's cells, by the names of their columns. A cell that is missing raises IndexError."""

    table: Table
    row: Row
    names: list[str]

    def text(self, name: str) -> str:
        return self.row.cells[self.table.header.index(name)]

    def number(self, name: str) -> float:
        """NaN for an empty cell. Raises BadInputError."""
        column = self.table.header.index(name)
        return self.table.number(self.row, column) if self.row.cells[column] else math.nan


def read_rows(
    file: Path, header: str, gaps: list[str], parse: Callable[[list[_Parsed], Cells], _Parsed]
) -> list[_Parsed]:
    """The rows of a table that may be missing or cut short, up to the first that is not sound.

    `parse` gets the rows so far and the next one's cells, and raises ValueError with words for a
    row that is not sound. What is lost is added to `gaps`. Columns beyond `header` are passed over.
    Raises BadInputError for a table of something else.
    """
    text, has_zeros = read_logged_text(file, MAX_PLAN_BYTES) if file.exists() else ("", False)
    names = header.split(",")
    try:
        table = Table.find(text, set(names).issubset)
    except BadInputError as error:
        raise BadInputError(f"{file}: {error}") from None
    if table is None and not header.startswith(text.strip()):
        raise BadInputError(f"{file}: line 1: should be {header}")
    rows = table.rows if table else []
    if table and rows and table.ends_in_mid_line:
        gaps.append(f"The last line of {file.name} is unfinished, and is left out.")
        rows = rows[:-1]
    parsed: list[_Parsed] = []
    for row in rows:
        assert table
        try:
            parsed.append(parse(parsed, Cells(table, row, names)))
        except (ValueError, IndexError) as error:
            why = error if type(error) is ValueError else "cannot be read"
            gaps.append(f"{file.name} is left out from row {len(parsed) + 1} on, which {why}.")
            return parsed
    if has_zeros:
        gaps.append(
            f"{file.name} breaks off in zeros after row {len(parsed)}, as after a power cut. "
            "Any later rows are lost."
        )
    return parsed
