"""Completes a run folder, whatever its recorder got done. No ROS here."""

from typing import Any

from isarac_planner.flight.outcome import Outcome
from isarac_planner.nodes import _last_word
from isarac_planner.runs.folder import RunFolder


def close_run(run: RunFolder, silence: str) -> dict[str, Any]:
    """See to the outcome and then the report, and return the summary.

    `silence` is the reason to give if the bridge has left no word either.
    """
    outcome = Outcome.ABORTED
    reason = f"{silence} The vehicle's state is unknown: take control."
    if last_word := _last_word.read(run.path):
        outcome = last_word[0]
        reason = f"{last_word[1]} The record breaks off before the end, and so do its figures."
    summary = run.conclude(outcome, reason)
    if not run.report.exists() and run.report.name not in summary["failed_outputs"]:
        from isarac_planner.report import write_report  # Matplotlib would slow a node's start

        with run.writing(run.report):
            write_report(run.path)
        summary = run.conclude(outcome, reason)
    return summary
