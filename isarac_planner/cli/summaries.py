"""The tables that end a command: a fleet's plans, and how a flight went."""

from collections.abc import Sequence
from pathlib import Path

from isarac_planner.campaign.folders import FleetSummary
from isarac_planner.cli.console import say, show_figures
from isarac_planner.files import failure_in_words
from isarac_planner.flight.state import Outcome
from isarac_planner.planning import Plan
from isarac_planner.planning.failsafe_room import return_alt_m
from isarac_planner.planning.fleet.schedule import schedule_w
from isarac_planner.report.text.cautions import plan_warnings
from isarac_planner.report.text.fleets import fleet_rows, fleet_warnings, return_height_in_words
from isarac_planner.report.text.flights import battery_rows
from isarac_planner.report.text.links import link_rows
from isarac_planner.report.text.plans import data_in_words, ground_rows, rate_in_words
from isarac_planner.report.text.transmitters import transmitter_rows
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.summary import BrokenLimit, RunSummary
from isarac_planner.schema.scenario import Scenario

_NOTABLE_LOSS = 0.01  # the shortfall in coverage, against the plan, that earns a warning


def show_fleet_plans(plans: Sequence[Plan], files: Sequence[Path]) -> None:
    """Print the figures of a fleet's campaign, a line for each sortie, and all the warnings."""
    first = plans[0]
    sent_j = schedule_w(plans).sum() * first.path.slot_s
    energy = f"{sent_j:.0f} of {first.scenario.haps.energy_j:.0f} J, for all"
    search = f"{first.solve_time_s:.1f} s"
    if first.survey and first.survey.is_cut_short:
        search += "; the deadline cut it short, so a quicker campaign may exist"
    figures = [*fleet_rows(plans), ("HAPS energy", energy), *transmitter_rows(first)]
    show_figures([*figures, *link_rows(first), ground_rows(first)[0], ("search", search)])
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
    warnings = [*fleet_warnings(plans), *(text for plan in plans for text in plan_warnings(plan))]
    for warning in dict.fromkeys(warnings):
        say(f"Warning: {warning}", "yellow")


def show_fleet_summary(summary: FleetSummary, scenario: Scenario, folder: Path) -> None:
    rows = [("outcome", str(summary.outcome))]
    for name, vehicle in summary.vehicles.items():
        imaged = "" if vehicle.coverage is None else f", {vehicle.coverage:.1%} of the area"
        rows.append((f"  {name}", f"{vehicle.outcome}{imaged}"))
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


def show_run_summary(summary: RunSummary, run: Path) -> None:
    """Print the closing table of a vehicle that flew alone."""
    rows = [("outcome", str(summary.outcome)), *summary.flight.rows()]
    if summary.ground:
        rows.append(("ground", summary.ground))
    if summary.slots_flown:
        rows += _flown_figures(summary)
    show_figures([*rows, *battery_rows(summary.battery)])
    say(summary.reason, "green" if summary.outcome == Outcome.COMPLETED else "red")
    if (summary.planned_coverage or 0) - (summary.coverage or 0) > _NOTABLE_LOSS:
        say(f"It imaged less than was planned. --after {run} goes on with the rest.", "yellow")
    for name, cause in summary.failed_outputs.items():
        say(f"Warning: {failure_in_words(name, cause)}", "yellow")
    has_report = RunFolder(run).report.name not in summary.failed_outputs
    say(f"{'The run and its report.html are' if has_report else 'The run is'} in {run}")


def _flown_figures(summary: RunSummary) -> list[tuple[str, str]]:
    rows = [("slots flown", f"{summary.slots_flown} of {summary.slots_planned}")]
    if summary.mean_rate_bps is not None:
        rate = rate_in_words(summary.mean_rate_bps)
        if summary.planned_mean_rate_bps is not None:
            rate += f" flown, {rate_in_words(summary.planned_mean_rate_bps)} planned"
        rows += [("mean rate", rate), ("data delivered", data_in_words(summary.data_bits))]
    if summary.gain_share is not None:
        rows.append(("planned gain kept", f"{summary.gain_share:.3f}"))
    if summary.coverage is not None:
        shares = f"{summary.coverage:.1%} flown, {summary.planned_coverage:.1%} planned"
        rows.append(("coverage", shares))
    if summary.total_coverage is not None:
        rows.append(("with the earlier runs", f"{summary.total_coverage:.1%}"))
    if summary.platform:
        rows.append(("platform", str(summary.platform)))
    if error := summary.tracking_error:
        sizes = f"{error.position_rms_m:.2f} m RMS, {error.position_max_m:.2f} m at most"
        rows.append(("tracking error", sizes))
    broken = [*map(_broken_in_words, summary.broken_limits), *summary.resolution_warnings]
    return [
        *rows,
        ("UAV energy", f"{summary.uav_energy_j:.0f} of {summary.uav_energy_budget_j:.0f} J"),
        ("HAPS energy", f"{summary.haps_energy_j:.0f} of {summary.haps_energy_budget_j:.0f} J"),
        ("broken limits", "\n".join(broken) or "none"),
        ("replans", str(summary.replans)),
        ("longest setpoint gap", f"{summary.longest_setpoint_gap_s:.3f} s"),
    ]


def _broken_in_words(broken: BrokenLimit) -> str:
    values = f"{broken.value:z.4g} against {broken.bound:.4g} {broken.unit}"
    where = f" in slot {broken.slot}" if broken.slot else ""
    return f"{broken.limit} {broken.quantity}: {values}{where}"
