"""Reads `haps.track` as trackers log it, and keeps the rows about the time of the job."""

import contextlib
import math
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError, UnreadableError
from isarac_planner.files import find_file, read_logged_text
from isarac_planner.inputs.formats.attributes import plain
from isarac_planner.inputs.formats.tables import HEADINGS, compass_point
from isarac_planner.inputs.formats.values import angle_deg
from isarac_planner.model.arrays import Array
from isarac_planner.schema.fields import in_utc
from isarac_planner.schema.haps import MAX_FIXES, Fixes, Haps
from isarac_planner.table import Row, Table

_MAX_BYTES = 100_000_000
_FOOT_M = 0.3048
_UNITS = {
    "time": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "min": 60, "h": 3600},
    "height": {"m": 1, "metres": 1, "meters": 1, "km": 1e3, "ft": _FOOT_M, "feet": _FOOT_M},
}
# The pattern of each column's heading, as `plain` spells it. A group captures its unit.
_HEADINGS = {
    "time": r"(?:unix|utc)?(?:date)?(?:time(?:stamp)?|utc|t)(?:utc|in)?({})?".format(
        "|".join(_UNITS["time"])
    ),
    "date": r"(?:utc)?date(?:utc)?",
    "latitude": HEADINGS["latitude"],
    "longitude": HEADINGS["longitude"],
    "east": HEADINGS["east"],
    "north": HEADINGS["north"],
    "height": r"(?:gps|geo)?(?:height|alt(?:itude)?|ele|z|up)(?:a?msl|asl)?(?:in)?"
    r"({})?(?:a?msl|asl)?".format("|".join(_UNITS["height"])),
}
_PLACES = ("latitude", "longitude"), ("east", "north")
_LEAST_UNIX_S = 1e9  # a time in seconds from 2001 on is a date
_UNIX_UNITS_S = 1.0, 1e-3, 1e-6, 1e-9
_GAP_STEPS = 5  # a time between two fixes is a gap if it is this many of the usual step
_SHORTEST_GAP_S = 10.0
_FASTEST_MPS = 400.0
_KEPT_S = -1200.0, 36_000.0  # about the start of the pass


def read_track(haps: dict[str, Any], source: str, folders: list[Path]) -> dict[str, Any]:
    """Return the keys of `haps`, with its track's rows in place of the file's name.

    Raises BadInputError, or ValidationError for another key of `haps`.
    """
    written = haps["track"]
    name = written.get("file") if isinstance(written, dict) and len(written) == 1 else written
    if not isinstance(name, str | Path):
        return haps
    file = find_file(str(name), folders)
    try:
        text, _ = read_logged_text(file, _MAX_BYTES)
    except BadInputError as error:
        raise BadInputError(f"{source}: haps.track: {error}") from None
    try:
        rows, keys = _read(text)
    except (BadInputError, UnreadableError) as error:
        raise BadInputError(f"{source}: haps.track: {file}: {error}") from None
    keys["source"] = file.name
    keys["longest_step_s"] = max(_GAP_STEPS * np.median(np.diff(rows[:, 0])), _SHORTEST_GAP_S)
    timing = {key: haps[key] for key in ("epoch_utc", "track_start_s", "forecast") if key in haps}
    try:
        ends = Haps(track=Fixes(rows=rows[[0, -1]].tolist(), **keys), **timing)
        rows = _about(rows, ends.start_on_track_s, keys)
    except ValueError:  # the scenario's own check names the key
        rows = rows[[0, -1]]
    return haps | {"track": keys | {"rows": rows.tolist()}}


def _about(rows: Array, start_s: float, keys: dict[str, Any]) -> Array:
    """Return the rows about a time, thinned to what a scenario may hold. Gaps keep their ends."""
    first, last = np.searchsorted(rows[:, 0], np.add(start_s, _KEPT_S))
    first = min(max(first - 1, 0), len(rows) - 2)
    rows = rows[first : max(last + 1, first + 2)]
    if len(rows) <= MAX_FIXES:
        return rows
    step_s = np.ptp(rows[:, 0]) / (MAX_FIXES / 2)
    is_gap = np.diff(rows[:, 0]) > keys["longest_step_s"] + step_s
    keys["longest_step_s"] += 2 * step_s
    is_kept = np.r_[True, np.diff(rows[:, 0] // step_s) > 0] | np.r_[is_gap, True]
    return rows[is_kept][:MAX_FIXES]


def _columns(header: list[str]) -> dict[str, int]:
    """Return the column of each role that the header has."""
    found: dict[str, int] = {}
    for column, heading in enumerate(header):
        for role, pattern in _HEADINGS.items():
            if re.fullmatch(pattern, plain(heading)):
                found.setdefault(role, column)
    return found


def _read(text: str) -> tuple[Array, dict[str, Any]]:
    """Return a table's rows of a time and a place, in order of time, and the keys of `Fixes`."""
    table = Table.find(text, lambda cells: any(_columns(cells).keys() >= {*it} for it in _PLACES))
    columns = _columns(table.header) if table else {}
    if table is None or not (columns.keys() >= {"height"} and columns.keys() & {"time", "date"}):
        raise UnreadableError(
            "needs the columns time_s or time_utc, latitude_deg, longitude_deg and height_m"
        )
    in_degrees = columns.keys() >= {*_PLACES[0]}
    axes = _PLACES[0] if in_degrees else _PLACES[1]
    lines = [row for row in table.rows if not row.cells[0].startswith("#")]
    if lines and table.ends_in_mid_line and len(lines[-1].cells) < len(table.header):
        lines.pop()  # its logger was stopped in mid-line
    # A tracker without a fix leaves the place empty, or writes zeros.
    wanted = [columns[role] for role in (*axes, "height")]
    lines = [row for row in lines if all(_is_given(table.cell(row, at)) for at in wanted)]
    places = np.reshape([_place(table, row, columns, axes) for row in lines], (-1, 3))
    has_fix = np.count_nonzero(places[:, :2], axis=1) >= in_degrees
    lines = [row for row, is_kept in zip(lines, has_fix, strict=True) if is_kept]
    times_s, is_dated = _times_s(table, lines, columns)
    times_s, order = np.unique(times_s, return_index=True)  # some list the newest first, or twice
    if len(order) < 2:
        raise UnreadableError("has fewer than two fixes")
    zero_s = math.floor(times_s[0]) if is_dated else 0.0
    rows = np.column_stack([times_s - zero_s, places[has_fix][order]])
    _refuse_jumps(rows, [lines[at] for at in order], in_degrees=in_degrees)
    zero_utc = datetime.fromtimestamp(zero_s, UTC) if is_dated else None
    return rows, {"zero_utc": zero_utc, "in_degrees": in_degrees}


def _is_given(cell: str) -> bool:
    return cell.lower() not in ("", "-", "nan", "na", "n/a", "null", "none")


def _place(table: Table, row: Row, columns: dict[str, int], axes: tuple[str, str]) -> list[float]:
    def coordinate(axis: str) -> float:
        if axes != _PLACES[0]:
            return table.number(row, columns[axis])
        side = compass_point(axis, table.header[columns[axis]])
        value_deg = angle_deg(table.cell(row, columns[axis]), row.line, axis, side)
        if abs(value_deg) > (90 if axis == "latitude" else 360):
            raise UnreadableError(f"line {row.line}: {value_deg:g} is no {axis} in degrees")
        return value_deg

    height_m = table.number(row, columns["height"]) * (_unit(table, columns, "height") or 1)
    return [*map(coordinate, axes), height_m]


def _unit(table: Table, columns: dict[str, int], role: str) -> float | None:
    """Return the size of a column's unit, by its heading or the row of units; None for no unit."""
    heading = table.header[columns[role]]
    found = re.fullmatch(_HEADINGS[role], plain(heading))
    name = plain(table.unit(columns[role])) or (found[1] if found else "")
    if name and name != "utc" and name not in _UNITS[role]:
        raise UnreadableError(f"has the unit {name!r} under {heading!r}")
    return _UNITS[role].get(name or "")


def _times_s(table: Table, lines: list[Row], columns: dict[str, int]) -> tuple[Array, bool]:
    """Return each row's time in seconds, and whether those count from 1970 in UTC."""
    parts = [columns[role] for role in ("date", "time") if role in columns]
    texts = [" ".join(table.cell(row, column) for column in parts) for row in lines]
    if any(":" in text for text in texts):
        return np.array(list(map(unix_s, texts, [row.line for row in lines]))), True
    times = np.array([table.number(row, parts[-1]) for row in lines])
    unit_s = _unit(table, columns, "time") if "time" in columns else None
    if not np.isfinite(times).all():
        raise UnreadableError("has a time that is no number")
    for size_s in [unit_s] if unit_s else _UNIX_UNITS_S:
        if len(times) and _LEAST_UNIX_S < times.min() * size_s < 10 * _LEAST_UNIX_S:
            return times * size_s, True
    return times * (unit_s or 1), False


def unix_s(text: str, line: int) -> float:
    """Return a cell's date and time in seconds since 1970, or raise UnreadableError."""
    with contextlib.suppress(ValueError):
        dashed = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text)
        return in_utc(re.sub(r"^(\d\d)\.(\d\d)\.(\d{4}),?", r"\3-\2-\1", dashed)).timestamp()
    raise UnreadableError(
        f"line {line}: {text[:40]!r} should be a date and a time, as in 2027-03-01T09:30:00Z"
    )


def _refuse_jumps(rows: Array, lines: list[Row], *, in_degrees: bool) -> None:
    """Raise UnreadableError for a fix that no balloon or aircraft could have reached."""
    steps = np.diff(rows, axis=0)
    if in_degrees:
        steps[:, 2] = ((steps[:, 2] + 180) % 360 - 180) * np.cos(np.radians(rows[1:, 1]))
        steps[:, 1:3] *= 111_000
    # A second more, since stamps are often whole seconds, and fixes may come together.
    speeds_mps = np.linalg.norm(steps[:, 1:], axis=1) / (steps[:, 0] + 1)
    if not speeds_mps.max() <= _FASTEST_MPS:
        at = int(speeds_mps.argmax())
        raise UnreadableError(
            f"line {lines[at + 1].line}: the transmitter moves at {speeds_mps[at]:,.0f} m/s from "
            f"line {lines[at].line}; drop the wrong fix, or correct the units"
        )
