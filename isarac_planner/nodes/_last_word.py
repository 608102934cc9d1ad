"""The bridge's own note of the outcome, for when the recorder has left none. No ROS here."""

import contextlib
import json
import shutil
from pathlib import Path

from isarac_planner._disk import sync
from isarac_planner.flight.outcome import Outcome

_NOTE_BYTES = 8192
_BYTES_PER_S = 50_000  # the bag and the tlog take about 30 kB/s
_LEGS_S = 300.0  # for the waiting, the run-in and the way home
_OTHER_BYTES = 5_000_000  # the plans, the report and the logs


def lack_of_space(run: Path, pass_s: float) -> str | None:
    """A refusal, if the run's disk has too little room to record a flight with that long a pass."""
    needed = _OTHER_BYTES + _BYTES_PER_S * (pass_s + _LEGS_S)
    try:
        free = shutil.disk_usage(run).free
    except OSError as error:
        return f"The free space in {run} cannot be checked: {error.strerror}."
    if free >= needed:
        return None
    return (
        f"The disk of {run} has {free / 1e6:.1f} MB free, and this flight's record needs "
        f"{needed / 1e6:.0f} MB. Make room, or name another folder."
    )


def prepare(run: Path) -> None:
    """Take the note's space before the flight, so that it can be written on a full disk."""
    with contextlib.suppress(OSError):
        _note(run).write_bytes(b" " * _NOTE_BYTES)


def write(run: Path, outcome: Outcome, reason: str) -> None:
    with contextlib.suppress(OSError):
        with _note(run).open("r+b") as file:
            file.write(json.dumps({"outcome": outcome, "reason": reason}).encode())
        sync(_note(run))


def read(run: Path) -> tuple[Outcome, str] | None:
    try:
        note = json.loads(_note(run).read_bytes())
    except (OSError, ValueError):
        return None
    return Outcome(note["outcome"]), note["reason"]


def _note(run: Path) -> Path:
    return run / "logs" / "outcome.json"
