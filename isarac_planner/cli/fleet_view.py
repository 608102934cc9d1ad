"""A fleet in the terminal: its plans, its progress, and its closing table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from isarac_planner.campaign.folders import FleetSummary
from isarac_planner.cli.console import say, show_figures
from isarac_planner.flight.state import COMMANDED
from isarac_planner.planning import Plan
from isarac_planner.planning.failsafe_room import return_alt_m
from isarac_planner.planning.fleet.schedule import schedule_w
from isarac_planner.report.text.cautions import plan_warnings
from isarac_planner.report.text.fleets import fleet_rows, fleet_warnings, return_height_in_words
from isarac_planner.report.text.flights import gauges
from isarac_planner.report.text.plans import ground_rows
from isarac_planner.runs.tables import Reading
from isarac_planner.schema.scenario import Scenario

_LOG_PERIOD_S = 30.0  # of flight time between a vehicle's progress lines
_SHOWN_GAUGES = "battery", "tracking error", "time left"


def show_fleet_plans(plans: Sequence[Plan], files: Sequence[Path]) -> None:
    """Print the figures of a fleet's campaign, a line for each sortie, and all the warnings."""
    first = plans[0]
    sent_j = schedule_w(plans).sum() * first.path.slot_s
    energy = f"{sent_j:.0f} of {first.scenario.haps.energy_j:.0f} J, for all"
    search = f"{first.solve_time_s:.1f} s"
    if first.survey and first.survey.is_cut_short:
        search += "; the deadline cut it short, so a quicker campaign may exist"
    show_figures(
        [*fleet_rows(plans), ("HAPS energy", energy), ground_rows(first)[0], ("search", search)]
    )
    rows = [("vehicle", "pass from", "flight", "lands with", "RTL_RETURN_ALT", "file")]
    for plan, file in zip(plans, files, strict=True):
        assert plan.sortie
        climb_m = return_alt_m(plan)
        row = (
            str(plan.vehicle),
            f"{plan.start_s:g} s",
            f"{plan.sortie.flight_min:.1f} min",
            f"{plan.sortie.landing_charge_percent:.0f}%",
            f"{climb_m} m or more" if climb_m else return_height_in_words(plan),
            file.name,
        )
        rows.append(row)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    say("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
    warnings = [*fleet_warnings(plans), *(it for plan in plans for it in plan_warnings(plan))]
    for warning in dict.fromkeys(warnings):
        say(f"Warning: {warning}", "yellow")


class FleetView:
    """A line for each event of each vehicle, timed by the fleet's clock."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._width = max(len(each.name) for each in scenario.fleet.vehicles)
        self._said: set[tuple[str, str]] = set()
        self._logged_s: dict[str, float] = {}
        self._now_s = 0.0

    def warn(self, warning: str) -> None:
        self._once("", f"warning: {warning}")

    def update(self, fleet: FleetSummary, vehicles: dict[str, dict[str, Any]]) -> None:
        """Show what is new in the fleet's summary.json, and in each vehicle's by its name."""
        self._now_s = fleet.time_s
        for name, summary in vehicles.items():
            self._update_vehicle(name, summary)
        for event in fleet.events:
            self._once("", event.words)

    def _update_vehicle(self, name: str, summary: dict[str, Any]) -> None:
        status = summary["last_status"]
        for phase in summary["phases"]:
            self._once(name, phase["phase"])
        for warning in [*summary["warnings"], *summary.get("alert_times_s", {})]:
            if ("", f"warning: {warning}") not in self._said:
                self._once(name, f"warning: {warning}")
        if status["waiting_for"]:
            self._once(name, f"waiting for {status['waiting_for']}")
        for each in summary["replan_attempts"]:
            text = "replan from {takeover_s:g} s of the pass ({cause}): {result}; {detail}"
            self._once(name, text.format(**each).removesuffix("; "))
        is_due = self._now_s > self._logged_s.get(name, 0.0) + _LOG_PERIOD_S
        if summary["outcome"]:
            self._once(name, f"{summary['outcome']}: {summary['reason']}")
        elif status["phase"] in COMMANDED and is_due:
            figures = gauges(Reading(**summary.get("last_reading", {})), self._scenario)
            shown = [
                f"{it.label} {it.words}"
                for it in figures
                if it.label in _SHOWN_GAUGES and it.is_known
            ]
            slots = "slot {slots_flown}/{slots_planned}".format(**summary)
            self._once(name, " | ".join([slots, *shown]))

    def _once(self, name: str, text: str) -> None:
        if (name, text) not in self._said:
            self._said.add((name, text))
            self._logged_s[name] = self._now_s
            say(f"{self._now_s:7.1f} s  {name:{self._width}}  {text}")


def show_fleet_summary(summary: FleetSummary, scenario: Scenario, folder: Path) -> None:
    rows = [("outcome", str(summary.outcome))]
    for name, each in summary.vehicles.items():
        imaged = "" if each.coverage is None else f", {each.coverage:.1%} of the area"
        rows.append((f"  {name}", f"{each.outcome}{imaged}"))
    if summary.coverage is not None:
        rows.append(("coverage", f"{summary.coverage:.1%}"))
    rows.append(("least distance", summary.closest_in_words))
    rows.append(("HAPS energy", f"{summary.haps_energy_j:.0f} of {scenario.haps.energy_j:.0f} J"))
    show_figures(rows)
    is_good = summary.outcome == "completed" and not summary.was_too_close
    say(summary.reason, "green" if is_good else "red")
    if (summary.coverage or 0.0) < scenario.survey.min_coverage:
        say(f"The survey is not finished. --after {folder} goes on with the rest.", "yellow")
    say(f"A run for each vehicle, and the fleet's report.html, are in {folder}")
