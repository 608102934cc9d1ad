"""Completes a flight's folder, whatever its nodes got done. Nothing here imports ROS."""

import contextlib
import json
import shutil
from pathlib import Path

from isarac_planner.campaign.flights import all_ground, load_flights
from isarac_planner.campaign.folders import FleetFolder, FleetSummary
from isarac_planner.errors import BadInputError
from isarac_planner.files import sync
from isarac_planner.flight.state import Outcome
from isarac_planner.model import coverage
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.summary import RunSummary

_NOTE_BYTES = 8192
_BYTES_PER_S = 50_000  # the bag and the tlog take about 30 kB/s
_LEGS_S = 300.0  # for the waiting, the run-in and the way home
_OTHER_BYTES = 5_000_000  # the plans, the report and the logs


def lack_of_space(run: Path, pass_s: float) -> str | None:
    """Return a refusal if the run's disk has no room to record a flight with a pass of `pass_s`."""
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


def reserve_outcome_note(run: Path) -> None:
    """Reserve the outcome note's space before the flight, so that a full disk cannot block it."""
    with contextlib.suppress(OSError):
        _note(run).write_bytes(b" " * _NOTE_BYTES)


def write_outcome_note(run: Path, outcome: Outcome, reason: str) -> None:
    with contextlib.suppress(OSError):
        with _note(run).open("r+b") as file:
            file.write(json.dumps({"outcome": outcome, "reason": reason}).encode())
        sync(_note(run))


def _read_outcome_note(run: Path) -> tuple[Outcome, str] | None:
    try:
        note = json.loads(_note(run).read_bytes())
    except (OSError, ValueError):
        return None
    return Outcome(note["outcome"]), note["reason"]


def _note(run: Path) -> Path:
    return run / "logs" / "outcome.json"


def close_run(run: RunFolder, silence: str) -> RunSummary:
    """Give a run the outcome and the report that it lacks, and return its summary.

    `silence` is the reason to give if the bridge has left no outcome note either.
    """
    outcome = Outcome.ABORTED
    reason = f"{silence} The vehicle's state is unknown: take control."
    if note := _read_outcome_note(run.path):
        outcome = note[0]
        reason = f"{note[1]} The record breaks off before the end, and so do its figures."
    summary = run.conclude(outcome, reason)
    if not run.report.exists() and run.report.name not in summary.failed_outputs:
        from isarac_planner.report.page import write_report  # Matplotlib would slow a node's start

        with run.writing(run.report):
            write_report(run.path)
        summary = run.conclude(outcome, reason)
    return summary


def close_fleet(folder: FleetFolder, silence: str) -> FleetSummary:
    """Close each vehicle's run, write the fleet's outcome and report, and return its summary.

    `silence` is the reason to give for a vehicle whose bridge has left no outcome note.
    """
    summary = folder.read()
    for name, run in folder.runs().items():
        own = close_run(run, silence)
        result = summary.vehicles[name]
        result.outcome = own.outcome
        result.reason = own.reason
        result.coverage = own.coverage
    failed = {
        name: result
        for name, result in summary.vehicles.items()
        if result.outcome != Outcome.COMPLETED
    }
    summary.outcome = next((result.outcome for result in failed.values()), Outcome.COMPLETED)
    summary.reason = " ".join(f"{name}: {result.reason}" for name, result in failed.items())
    summary.reason = summary.reason or "Every vehicle flew its pass, came home and landed."
    if summary.was_too_close:
        summary.reason += f" The separation was broken: {summary.closest_in_words}."
    with contextlib.suppress(OSError, BadInputError):  # each run has said what its disk lacks
        folder.write(summary)
        flights = load_flights([folder.path])
        summary.coverage = coverage.best_coverage(flights[0].scenario, all_ground(flights))
        folder.write(summary)
        from isarac_planner.report.survey_page import write_survey_report  # Matplotlib is slow

        write_survey_report([folder.path])
    return summary
