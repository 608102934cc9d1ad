"""Reads RTKLIB's solution file, .pos. Each error's message is to follow the file's name."""

import math
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.model.arrays import Array
from isarac_planner.runs.logged import Datum, LoggedTrack
from isarac_planner.site.geodesy import import_pymap3d

# The line that names the columns. Its groups are the time system, the separator and the form.
_COLUMNS = re.compile(
    r"^\s*%\s*(GPST|UTC|JST)(.+?)(latitude\(deg|latitude\(d'|x-ecef|e-baseline)", re.MULTILINE
)
_DATE = re.compile(r"\s*(\d{4})[/-](\d\d)[/-](\d\d)[ T](\d\d):(\d\d):")
_BASE = re.compile(r"^\s*%\s*ref pos\s*:(.*)", re.MULTILINE)
_GPS_EPOCH_S = datetime(1980, 1, 6, tzinfo=UTC).timestamp()
_WEEK_S = 604_800
_JST_AHEAD_S = 9 * 3600
_FIXED = 1  # in the column Q
# The months before whose first day UTC took a leap second, since GPS time began.
_LEAPS = (
    *[(year, 7) for year in (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)],
    *[(year, 1) for year in (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)],
)


def is_pos(text: str) -> bool:
    return _COLUMNS.search(text) is not None


def leap_seconds(gps_s: float) -> int:
    """Return how far GPS time is ahead of UTC, at a GPS date given in seconds since 1970."""
    leaps_s = sorted(datetime(year, month, 1, tzinfo=UTC).timestamp() for year, month in _LEAPS)
    return sum(gps_s >= leap_s + count for count, leap_s in enumerate(leaps_s, 1))


def read_pos(file: Path, text: str) -> LoggedTrack:
    """Return the track in the text of a .pos file, or raise BadInputError."""
    text = "\n".join(text.splitlines())
    headers = {(system, mark.strip(), form) for system, mark, form in _COLUMNS.findall(text)}
    if not headers:
        raise BadInputError(
            "lacks RTKLIB's line that names the columns, as in '%  GPST  latitude(deg) ...'. "
            "Without it, GPS time cannot be told from UTC. Write the solution with its header, "
            "and not as NMEA."
        )
    if len(headers) > 1:
        raise BadInputError("joins solutions that differ in their form of time or place")
    if re.search(r"lat/lon/height=Tokyo", text):
        raise BadInputError("is on the Tokyo datum; write the solution on WGS84")
    system, separator, form = headers.pop()
    rows = _rows(text, separator, 7 if form == "latitude(d'" else 3)
    # One offset serves the whole file, so that a leap second in it leaves no jump.
    ahead_s = {"GPST": leap_seconds(rows[0, 0]), "UTC": 0, "JST": _JST_AHEAD_S}[system]
    datum = Datum.ELLIPSOID
    if form == "x-ecef":
        places = np.column_stack(import_pymap3d().ecef2geodetic(*rows[:, 1:4].T))
    elif form == "e-baseline":
        places = np.column_stack(import_pymap3d().enu2geodetic(*rows[:, 1:4].T, *_base(text)))
    else:
        places = _in_degrees(rows[:, 1:-1])
        datum = Datum.SEA if "lat/lon/height=WGS84/geodetic" in text else datum
    fixed_share = float(np.mean(rows[:, -1] == _FIXED))
    return LoggedTrack(file, rows[:, 0] - ahead_s, True, places, datum, fixed_share=fixed_share)


def _rows(text: str, separator: str, place_fields: int) -> Array:
    """Return each solution's time since 1970 on the file's clock, its place and Q, in order."""
    lines = text.splitlines()
    rows = []
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("%") or not line.replace(separator, "").strip():
            continue
        try:
            rows.append(_row(line, separator, place_fields))
        except ValueError:
            if number < len(lines):  # the last line may have been cut short
                raise BadInputError(
                    f"line {number}: {line.strip()[:60]!r} is not a time, a place and Q in the "
                    "form that the header names"
                ) from None
    table = np.unique(np.reshape(rows, (-1, place_fields + 2)), axis=0)  # some run backwards
    if len(table) < 2:
        raise BadInputError("has fewer than two solutions")
    if not np.diff(table[:, 0]).all():
        raise BadInputError(
            "has different solutions for one time; give one solution, with 3 decimals in its times"
        )
    return table


def _row(line: str, separator: str, place_fields: int) -> list[float]:
    date = _DATE.match(line)
    fields = line[date.end() if date else 0 :].replace(separator or " ", " ").split()
    if date:
        year, month, day, hour, minute = map(int, date.groups())
        start_s = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    else:
        week, *fields = fields
        start_s = _GPS_EPOCH_S + _WEEK_S * int(week)
    seconds, *place, quality = map(float, fields[: place_fields + 2])
    if len(place) < place_fields or quality not in range(8) or not math.isfinite(sum(place)):
        raise ValueError
    if not 0 <= seconds <= _WEEK_S:
        raise ValueError
    return [start_s + seconds, *place, quality]


def _in_degrees(fields: Array) -> Array:
    """Return the places (n, 3) of rows whose angles have one field each, or three."""
    if fields.shape[1] > 3:
        # Only the degrees have a sign, and just south of the equator they read -0.
        angles = fields[:, :6].reshape(-1, 2, 3)
        degrees = np.copysign(np.abs(angles) @ [1, 1 / 60, 1 / 3600], angles[..., 0])
        fields = np.column_stack([degrees, fields[:, 6]])
    if (np.abs(fields[:, 0]) > 90).any():
        raise BadInputError("has a latitude past 90 degrees")
    return fields


def _base(text: str) -> Array:
    """Return the latitude, longitude and height of the point that baselines count from."""
    stated = {tuple(re.findall(r"-?\d+(?:\.\d+)?", line)) for line in _BASE.findall(text)}
    if len(stated) != 1 or len(fields := stated.pop()) not in (3, 7):
        raise BadInputError(
            "holds baselines, and no single '% ref pos' line says from where; write the solution "
            "as latitude, longitude and height"
        )
    return _in_degrees(np.array([fields], float))[0]
