"""`isarac check`, and the table of a plan's figures that `isarac plan` prints too."""

import re

import typer
from rich.table import Table

from isarac_planner.cli.console import console, say, show_figures
from isarac_planner.cli.options import PlanFile
from isarac_planner.model.constraints import Limit
from isarac_planner.model.image_quality import resolution_warnings
from isarac_planner.planning import Plan, load_plan
from isarac_planner.planning.check import plan_faults
from isarac_planner.report.text.cautions import plan_warnings
from isarac_planner.report.text.links import link_rows
from isarac_planner.report.text.plans import (
    aircraft_rows,
    data_in_words,
    failsafe_rows,
    ground_rows,
    look_rows,
    radar_rows,
    rate_in_words,
    site_counts,
    survey_rows,
    window_rows,
)
from isarac_planner.report.text.transmitters import transmitter_rows, trial_rows
from isarac_planner.runs.flown import user_rows


def check(file: PlanFile) -> None:
    """Judge a plan's limits, route, battery and coverage. Exits 3 if any of them fails."""
    plan = load_plan(file)
    table = Table("limit", "slot", "worst", "bound", "unit", "room", "", box=None, pad_edge=False)
    for column in table.columns[1:4] + table.columns[5:6]:
        column.justify = "right"
    for limit in plan.limits:
        table.add_row(*_row(plan, limit), style=None if limit.holds else "red")
    console().print(table)
    _show_figures(plan)
    for warning in plan_warnings(plan):
        say(f"Warning: {warning}", "yellow")
    if faults := plan_faults(plan):
        for fault in faults:
            say(fault, "red")
        if plan.start.slot and plan.recovery_slots < len(plan.path):
            say(f"This replan is back inside after {plan.recovery_slots} slots.")
        raise typer.Exit(3)
    verdict = "Every built-in limit holds." if plan.unloaded else "Every limit holds."
    if excesses := resolution_warnings(plan.path):
        causes = " Also, ".join(excesses)
        verdict = f"The plan holds its limits only by the paper's eqs. (8) and (9): {causes}"
    if plan.scenario.site.terrain is None:
        verdict += " The ground was assumed flat."
    say(verdict, "yellow" if excesses else "green")


def show_plan(plan: Plan, *more: tuple[str, str]) -> None:
    """Print a plan's figures, then the rows `more`, and then its warnings."""
    _show_figures(plan, *more)
    for warning in resolution_warnings(plan.path) + plan_warnings(plan):
        say(f"Warning: {warning}", "yellow")


def _show_figures(plan: Plan, *more: tuple[str, str]) -> None:
    path = plan.path
    start = plan.start
    rate = rate_in_words(plan.mean_rate_bps)
    is_for_rate = not plan.assignment.is_survey  # a survey's path seeks the least energy
    if start.slot == 0 and is_for_rate and not plan.assignment.world.users:
        rate += f", {plan.sum_rate_bps / plan.parked_sum_rate_bps - 1:+.2%} on the parked rate"
    binding = [limit.name for limit in plan.binding_limits]
    rows = survey_rows(plan)
    rows += [
        ("slots", f"{start.slot + 1} to {start.slot + len(path)}, of {path.slot_s:g} s each"),
        ("mean rate", rate),
        ("data delivered", data_in_words(plan.data_bits)),
        *([("upper bound", _bound_in_words(plan))] if is_for_rate else []),
        ("UAV energy", f"{path.uav_energy_j.sum():.0f} of {start.uav_energy_j:.0f} J"),
        ("HAPS energy", f"{plan.power_w.sum() * path.slot_s:.0f} of {start.haps_energy_j:.0f} J"),
        ("binding", ", ".join(binding) or "none"),
    ]
    if counts := site_counts(plan.scenario):
        rows.append(("site", counts))
    rows += transmitter_rows(plan) + link_rows(plan)
    rows += radar_rows(path, plan.power_w) + trial_rows(plan)
    rows += aircraft_rows(plan) + ground_rows(plan) + failsafe_rows(plan)
    rows += look_rows(plan) + window_rows(plan)
    if users := user_rows(path, plan.power_w):
        rates_bps = [float(user["mean_rate_bps"]) for user in users]
        span = f"{rate_in_words(min(rates_bps))} to {rate_in_words(max(rates_bps))}"
        rows.append(("users", f"{len(users)}, at {span} each"))
    show_figures([*rows, *more])


def _bound_in_words(plan: Plan) -> str:
    if plan.upper_bound_bps is None:
        return "none is proven over terrain"
    return f"{rate_in_words(plan.upper_bound_bps / len(plan.path))}, a gap of {plan.gap:.2%}"


def _row(plan: Plan, limit: Limit) -> list[str]:
    shown = limit.as_written(plan.scenario)
    value = shown.worst_value
    bound = shown.worst_bound
    unit = shown.unit
    quantity = shown.quantity
    is_numbered = re.match(r"C\d", limit.name)  # a name such as C4 needs its quantity beside it
    return [
        f"{limit.name} {quantity}" if is_numbered else limit.name,
        str(limit.worst_slot(plan.path) or "all"),
        f"{round(value, 6):.5g}",
        f"{'>=' if shown.is_floor else '<='} {bound:.5g}",
        unit,
        limit.room_in_words,
        "ok" if limit.holds else "BROKEN",
    ]
