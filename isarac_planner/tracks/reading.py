"""Reads a flown track by the file's content, whatever its name, and holds the form of a CSV."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from isarac_planner.errors import BadInputError, CutShortError, UnreadableError
from isarac_planner.files import read_logged_text
from isarac_planner.inputs.track import unix_s
from isarac_planner.model.arrays import Array
from isarac_planner.px4 import logged_tracks, logs, tlog
from isarac_planner.runs.logged import Attitude, Datum, LoggedTrack
from isarac_planner.table import MissingColumnsError, NumberTable
from isarac_planner.tracks import rtklib

_MAX_BYTES = 500_000_000
_POS_SUFFIXES = ".pos", ".llh"
_SUFFIXES = ".ulg", ".ulog", ".tlog", ".csv", ".tsv", ".txt", *_POS_SUFFIXES
_IN_METRES = "x_m", "y_m", "z_m"
_IN_DEGREES = "latitude_deg", "longitude_deg", "height_m"
_LAYOUTS = [
    (time, *place)
    for place in (_IN_METRES, _IN_DEGREES)
    for time in ("time_s", "unix_time_s", "time_utc")
]
_YAW = "yaw_rad"  # anticlockwise from east
_HEADING = "heading_rad"  # clockwise from north, as a compass gives it
_FASTEST_MPS = 150.0  # of either aircraft; more is a wrong unit or a wrong row


def is_log(file: Path) -> bool:
    """Return whether a file's ending or first bytes are a track's. Raises BadInputError."""
    if not file.is_file():
        return False
    head = _head(file)
    is_known = head.startswith((logs.MAGIC, b"%  ", b"% program")) or tlog.is_tlog(head)
    return is_known or file.suffix.lower() in _SUFFIXES


def read_log(file: Path) -> list[LoggedTrack]:
    """Return a file's tracks, or raise BadInputError. Only a tlog may hold more than one.

    An autopilot that never had a place on the Earth leaves a track with only its attitude.
    """
    head = _head(file)
    try:
        if not head:
            raise BadInputError("is empty")
        if head.startswith(logs.MAGIC):
            return [logged_tracks.read_ulog(file)]
        if tlog.is_tlog(head) or file.suffix.lower() == ".tlog":
            return logged_tracks.read_tlog(file)
        text, is_cut = read_logged_text(file, _MAX_BYTES)
        is_pos = rtklib.is_pos(text) or file.suffix.lower() in _POS_SUFFIXES
        track = rtklib.read_pos(file, text) if is_pos else _read_table(file, text)
    except CutShortError:
        raise BadInputError("is not a ULog, a tlog, a .pos or a CSV file", file) from None
    except BadInputError as error:
        raise BadInputError(error.cause, file) from None
    except UnreadableError as error:
        raise BadInputError(str(error), file) from None
    note = "breaks off in zeros, as after a power cut; the rest is lost."
    return [replace(track, notes=(note,)) if is_cut else track]


def read_positions(file: Path) -> list[LoggedTrack]:
    """Return those of a file's tracks that have positions. Raise BadInputError if none has."""
    if not (tracks := [track for track in read_log(file) if len(track.time_s) > 1]):
        raise BadInputError("has no place on the Earth: its estimator never used GNSS", file)
    return tracks


def _head(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(16)
    except OSError as error:
        raise BadInputError(f"cannot be read: {error.strerror}", file) from None


def _read_table(file: Path, text: str) -> LoggedTrack:
    try:
        table = NumberTable(text, _LAYOUTS)
    except MissingColumnsError as error:
        raise BadInputError(
            f"{error}; a track is a ULog, a tlog, RTKLIB's .pos with its header, or a CSV file "
            f"with {','.join(_LAYOUTS[0])} or time_utc,{','.join(_IN_DEGREES)}"
        ) from None
    time, *place = table.layout
    if time == "time_utc":
        time_s = np.array([unix_s(cell, line) for line, cell in table.cells(time)])
    else:
        time_s = _numbers(table, [time])[:, 0]
    if len(time_s) < 2:
        raise BadInputError("has fewer than two rows")
    if len(backwards := np.flatnonzero(np.diff(time_s) <= 0)):
        raise BadInputError(f"line {table.line(backwards[0] + 1)}: {time} does not rise")
    datum = Datum.UNSTATED if place[0] in _IN_DEGREES else None
    track = LoggedTrack(file, time_s, time != "time_s", _places(table, place, time_s), datum)
    if any(table.has(f"platform_{name}") for name in (*_IN_METRES, *_IN_DEGREES)):
        platform = [f"platform_{name}" for name in place]
        if absent := [name for name in platform if not table.has(name)]:
            raise MissingColumnsError(absent)
        track = replace(track, transmitter_places=_places(table, platform, time_s))
    if name := next(filter(table.has, (_YAW, _HEADING)), None):
        angle_rad = _numbers(table, [name])[:, 0]
        yaw_rad = angle_rad if name == _YAW else np.pi / 2 - angle_rad
        track = replace(track, attitude=Attitude.level(time_s, yaw_rad))
    return track


def _numbers(table: NumberTable, names: list[str]) -> Array:
    rows = table.numbers(names)
    if len(gaps := np.argwhere(~np.isfinite(rows))):
        raise BadInputError(f"line {table.line(gaps[0, 0])}: has no {names[gaps[0, 1]]}")
    return rows


def _places(table: NumberTable, names: list[str], time_s: Array) -> Array:
    """Return one antenna's three columns, or raise BadInputError if they cannot be a flight's."""
    places = _numbers(table, names)
    steps = np.diff(places, axis=0)
    if names[0].endswith("_deg"):
        if (np.abs(places[:, 0]) > 90).any():
            raise BadInputError("has a latitude past 90 degrees")
        steps[:, 1] = ((steps[:, 1] + 180) % 360 - 180) * np.cos(np.radians(places[1:, 0]))
        steps[:, :2] *= 111_000
    speed_mps = np.abs(steps).max(axis=1) / np.diff(time_s)
    if speed_mps.max() > _FASTEST_MPS:
        line = table.line(int(speed_mps.argmax()) + 1)
        raise BadInputError(f"line {line}: an antenna moves at {speed_mps.max():.0f} m/s")
    return places
