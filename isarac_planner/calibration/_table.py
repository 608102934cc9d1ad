"""Reads the velocity and the power in a CSV file, as loggers and spreadsheets save it."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from isarac_planner.files import BadInputError
from isarac_planner.px4._power_log import PowerLog

COLUMNS = "time_s", "v_east_mps", "v_north_mps", "v_up_mps", "power_w"
_KG_BY_COLUMN = {"payload_kg": 1.0, "payload_g": 0.001}
_MAX_TITLE_ROWS = 50
_UNMEASURED = {"", "na", "n/a", "#n/a", "null", "none"}


def read_table(text: str) -> PowerLog:
    """Raises BadInputError, whose message is to follow the file's name."""
    header, rows = _header_and_rows(text)
    names = [*COLUMNS, *(name for name in _KG_BY_COLUMN if _plain(name) in header)]
    if repeated := [name for name in names if header.count(_plain(name)) > 1]:
        raise BadInputError(f"has two columns {repeated[0]}")
    columns = [header.index(_plain(name)) for name in names]
    lines = [(number, row) for number, row in rows if _holds_data(row, header)]
    if lines and _gives_our_units(lines[0][1], header):
        lines.pop(0)
    if lines and not text.endswith(("\n", "\r")) and len(lines[-1][1]) < len(header):
        lines.pop()  # its logger was stopped in mid-line
    numbers = [_numbers(number, row, header, columns) for number, row in lines]
    table = np.reshape(numbers, (-1, len(names)))
    payload_kg = None
    if len(names) > len(COLUMNS):
        payload_kg = table[:, len(COLUMNS)] * _KG_BY_COLUMN[names[len(COLUMNS)]]
        if not (payload_kg >= 0).all():
            raise BadInputError(f"{names[len(COLUMNS)]}: should be 0 or more in every row")
    return PowerLog(table[:, 0], table[:, 1:4], table[:, 4], payload_kg=payload_kg)


def _header_and_rows(text: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The plain headings, and each row after them with the number of its line."""
    missing = list(COLUMNS)
    for delimiter in ";\t,|":
        rows = _rows(text, delimiter)
        for _, row in itertools.islice(rows, _MAX_TITLE_ROWS):
            header = [_plain(cell) for cell in row]
            absent = [name for name in COLUMNS if _plain(name) not in header]
            if not absent:
                return header, list(rows)
            missing = min(missing, absent, key=len)
    if len(missing) < len(COLUMNS):
        raise BadInputError(f"lacks {', '.join(missing)}; a CSV needs {','.join(COLUMNS)}")
    raise BadInputError(f"is not a ULog, a tlog or a CSV with the columns {','.join(COLUMNS)}")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise BadInputError(f"line {reader.line_num}: {error}") from None


def _holds_data(row: list[str], header: list[str]) -> bool:
    """Whether a row is neither empty, nor a comment, nor the header over again."""
    if not "".join(row).strip() or re.match(r"#(\s|$)", row[0].strip()):
        return False
    first = row[0].strip()
    return first[:1].isdigit() or [_plain(cell) for cell in row] != header


def _gives_our_units(row: list[str], header: list[str]) -> bool:
    """Whether a row holds no units but those that the columns' names end in."""
    cells = dict(zip(header, map(_plain, row), strict=False))
    return all(cells.get(_plain(name)) in ("", name.split("_")[-1]) for name in COLUMNS)


def _numbers(line: int, row: list[str], header: list[str], columns: list[int]) -> list[float]:
    if "".join(row[len(header) :]).strip():
        raise BadInputError(
            f"line {line}: has more cells than the header; with decimal commas, separate the cells "
            "by semicolons"
        )
    return [_number(line, row[at].strip() if at < len(row) else "") for at in columns]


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
