"""Finds the logs that the user named, and reads each by its content, whatever its name."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from isarac_planner.errors import BadInputError, CutShortError
from isarac_planner.files import read_logged_text
from isarac_planner.px4 import logs, tlog
from isarac_planner.px4.logs import PowerLog
from isarac_planner.runs.folder import RunFolder
from isarac_planner.table import MissingColumnsError, NumberTable

COLUMNS = "time_s", "v_east_mps", "v_north_mps", "v_up_mps", "power_w"
_PAYLOAD = "payload_kg"
_SUFFIXES = ".ulg", ".ulog", ".tlog", ".csv"
_MAX_TABLE_BYTES = 200_000_000
_HEAD_BYTES = 16


def read_table(text: str) -> PowerLog:
    """Parse a CSV log. Raises BadInputError, whose message is to follow the file's name."""
    try:
        found = NumberTable(text, [COLUMNS])
    except MissingColumnsError as error:
        needed = ",".join(COLUMNS)
        if len(error.missing) < len(COLUMNS):
            raise BadInputError(f"{error}; a CSV needs {needed}") from None
        raise BadInputError(f"is not a ULog, a tlog or a CSV with the columns {needed}") from None
    table = found.numbers(COLUMNS)
    payload_kg = found.numbers([_PAYLOAD])[:, 0] if found.has(_PAYLOAD) else None
    if payload_kg is not None and not (payload_kg >= 0).all():
        raise BadInputError(f"{_PAYLOAD}: should be 0 or more in every row")
    return PowerLog(table[:, 0], table[:, 1:4], table[:, 4], payload_kg=payload_kg)


def log_files(paths: Iterable[Path]) -> Iterator[Path]:
    """Yield each path that is a file, the tlog of each run, and the logs within other folders."""
    for path in paths:
        if not path.is_dir():
            yield path
        elif found := list(_within(path)):
            yield from found
        else:
            raise BadInputError(f"{path}: is not a run, and holds no {', '.join(_SUFFIXES)} file")


def _within(folder: Path) -> Iterator[Path]:
    if (run := RunFolder(folder)).is_run:
        yield folder / run.tlog.name
        return
    for path in sorted(folder.glob("[!.]*")):
        if path.is_dir() and not path.is_symlink():
            yield from _within(path)
        elif path.suffix.lower() in _SUFFIXES:
            yield path


def read_log(file: Path, batteries: Collection[int]) -> PowerLog:
    """Read a log of any kind. `batteries` numbers the batteries to count, if the user chose any.

    Raises BadInputError, whose message is to follow the file's name.
    """
    try:
        with file.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
    except OSError as error:
        raise BadInputError(f"cannot be read: {error.strerror}") from None
    if not head:
        raise BadInputError("is empty")
    if head.startswith(logs.MAGIC):
        return logs.read_ulog(file, batteries)
    if tlog.is_tlog(head) or file.suffix.lower() == ".tlog":
        return tlog.read_tlog(file, batteries)
    if file.name == RunFolder(file.parent).flown.name:
        raise BadInputError("has the platform's power, not the battery's; give the run's folder")
    try:
        text, is_cut = read_logged_text(file, _MAX_TABLE_BYTES)
    except CutShortError:
        raise BadInputError("is not a ULog, a tlog or a CSV file") from None
    except BadInputError as error:
        raise BadInputError(error.cause) from None
    log = read_table(text)
    note = "it breaks off in zeros, as after a power cut, and the rest is lost"
    return replace(log, notes=(note,)) if is_cut else log
