"""Completes a fleet's folder, whatever its nodes got done. No ROS here."""

import contextlib
from typing import Any

from isarac_planner.campaign._fleet_folder import FleetFolder, FleetSummary
from isarac_planner.campaign._flights import all_ground, load_flights
from isarac_planner.files import BadInputError
from isarac_planner.flight.outcome import Outcome
from isarac_planner.model import coverage
from isarac_planner.nodes._closing import close_run


def close_fleet(folder: FleetFolder, silence: str) -> FleetSummary:
    """See to each vehicle's run, then to the fleet's outcome and its report.

    `silence` is the reason to give for a vehicle whose bridge has left no word.
    """
    summary = folder.read()
    for name, run in folder.runs().items():
        own: dict[str, Any] = close_run(run, silence)
        result = summary.vehicles[name]
        result.outcome = own["outcome"]
        result.reason = own["reason"]
        result.coverage = own.get("coverage")
    failed = {name: it for name, it in summary.vehicles.items() if it.outcome != Outcome.COMPLETED}
    summary.outcome = next((each.outcome for each in failed.values()), Outcome.COMPLETED)
    summary.reason = " ".join(f"{name}: {each.reason}" for name, each in failed.items())
    summary.reason = summary.reason or "Every vehicle flew its pass, came home and landed."
    if summary.was_too_close:
        summary.reason += f" The separation was broken: {summary.closest_in_words}."
    with contextlib.suppress(OSError, BadInputError):  # each run has said what its disk lacks
        folder.write(summary)
        flights = load_flights([folder.path])
        summary.coverage = coverage._best_coverage(flights[0].scenario, all_ground(flights))
        folder.write(summary)
        from isarac_planner.report._survey_page import write_survey_report  # Matplotlib is slow

        write_survey_report([folder.path])
    return summary
