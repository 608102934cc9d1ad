"""The single writer of the commands' output files, which never overwrites a user's own file.

It replaces only a file of the same kind that we wrote, which it recognises by the file's contents.
It never touches the record of a flight. No kind matches a radar recording, so those are safe too.
"""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from isarac_planner.errors import BadInputError
from isarac_planner.files import replacing, text_bytes

SOFTWARE = "isarac_planner"  # in the metadata of our charts
_RECORDED_PLAN = re.compile(r"(survey_)?plan(_\d+|_sortie\d+)?\.json")  # a plan's names in a run
_HEAD_BYTES = 16_000_000  # how much of a file is searched for a signature


@dataclass(frozen=True)
class Kind:
    """A kind of file that we write. `signature` matches ours, and no other program's."""

    name: str  # follows "is not"
    signature: bytes


def _stamped(format_name: str) -> bytes:
    return rb'\A{\s*"format": "' + format_name.encode() + b'"'


def _row(commands: bytes) -> bytes:
    """Return a pattern for our `QGC WPL 110` rows. Ground stations write fewer decimals."""
    return rb"\d+\t[01]\t\d+\t" + commands + rb"(\t(-?\d+\.\d{8}|nan)){7}\t1\r?\n"


_SIMULATED = rb"Simulated echoes of an invented scene"
_RECORDED = rb"Recorded echoes"

PLAN = Kind("a plan", _stamped("isarac-plan"))
QGC_PLAN = Kind(
    "a mission", rb'\A{\s*"fileType": "Plan",\s*"version": 1,\s*"groundStation": "isarac_'
)
WAYPOINTS = Kind("a mission", rb"\AQGC WPL 110\r?\n(" + _row(rb"\d{2,4}(?<!500\d)") + rb")+\Z")
FENCE = Kind("a fence", rb"\AQGC WPL 110\r?\n(" + _row(rb"500\d") + rb")+\Z")
KML = Kind("a map", rb"\A<\?xml version='1.0' encoding='utf-8'\?>(?s:.*)\n {6}<name>beam centre<")
GEOJSON = Kind("a map", rb'\A{"type": "FeatureCollection", "name": .*{"name": "beam centre"}')
WAYPOINT_TABLE = Kind(
    "a table of waypoints", rb"\Aitem,action,latitude_deg,longitude_deg,altitude_m,x_m,"
)
POWER_SCHEDULE = Kind("a power schedule", rb"\Astart_s,end_s,power_w,item,latitude_deg,")
AIRCRAFT = Kind("an aircraft's file", rb"\A# An aircraft for uav\.aircraft\.")
PAGE = Kind(
    "a page",
    rb'\A<!doctype html>\s*<html lang="en">\s*<head>\s*<meta charset="utf-8">\s*'
    rb'<meta http-equiv="Content-Security-Policy" content="default-src (\'|&#39;)none',
)
CHART = Kind("a chart", rb"Software\x00isarac_planner|/Creator \(isarac_planner\)")
SIMULATED_IMAGE = Kind("an image of simulated echoes", _SIMULATED)
RECORDED_IMAGE = Kind("an image of recorded echoes", _RECORDED)
IMAGE_LAYER = Kind("a map's layer", rb"\A\x89PNG(?s:.*)tEXtextent_m\x00")
SIMULATED_ECHOES = Kind("a file of simulated echoes", rb'"isarac_simulated">true<')
SIMULATED_SAMPLES = Kind("a simulated recording", rb'"isarac:simulated": true')
SIMULATED_TRACK = Kind("a simulated track", rb"\A# The simulated track of a rehearsal\r?\n")
# These have no signature, so nothing replaces them.
SCENARIO = Kind("a scenario", rb"(?!)")
COPY = Kind("a copy", rb"(?!)")


def claim(path: Path, kind: Kind) -> None:
    """Raise BadInputError unless a file of `kind` may be written at `path`.

    A command also calls this before its work, so as not to compute a result that it cannot save.
    """
    target = path.resolve()
    if target.is_dir():
        raise BadInputError(f"{path}: cannot be written: it is a folder")
    if _RECORDED_PLAN.fullmatch(target.name) and (flight := _flight_around(target)):
        raise BadInputError(
            f"{path}: is part of the record of the flight in {flight}, which is never changed; "
            "name another file"
        )
    if not target.is_file():  # it is new, or a pipe
        return
    with _blaming(path), target.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head and not re.search(kind.signature, head):
        raise BadInputError(
            f"{path}: exists, and is not {kind.name} that isarac wrote, so it is not overwritten; "
            "name another, or move it away"
        )


def write(path: Path, contents: str | bytes, kind: Kind) -> None:
    """Write a file atomically. Raise BadInputError if `claim` refuses it or the write fails."""
    with writing(path, kind) as file:
        file.write(text_bytes(contents) if isinstance(contents, str) else contents)


def write_table(path: Path, text: str) -> None:
    """Write a table of results, which may replace only a table with the same header."""
    header = re.escape(text.partition("\n")[0].encode())
    write(path, text, Kind("a table", rb"\A" + header + rb"\r?\n"))


@contextlib.contextmanager
def writing(path: Path, kind: Kind) -> Iterator[BinaryIO]:
    """Yield a stream that atomically becomes the file. Raise BadInputError as `write` does."""
    claim(path, kind)
    with _blaming(path), replacing(path) as file:
        yield file


def _flight_around(file: Path) -> Path | None:
    """Return the run's or the fleet's folder whose record `file` would be part of, or None."""
    folder = file.parent.parent if file.parent.name in ("logs", "bag") else file.parent
    with contextlib.suppress(OSError), (folder / "summary.json").open("rb") as summary:
        if re.search(_stamped("isarac-(run|fleet)"), summary.read(100)):
            return folder
    return None


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BadInputError(f"{path}: cannot be written: {error.strerror or error}") from None


def image_kind(*, is_simulated: bool) -> Kind:
    """Return the kind of an image's files. A simulated image never replaces a recorded one."""
    return SIMULATED_IMAGE if is_simulated else RECORDED_IMAGE
