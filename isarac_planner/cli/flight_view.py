"""A flight in the terminal: its progress, and its closing table."""

import math
from pathlib import Path
from typing import Any, Self

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from isarac_planner._disk import failure_in_words
from isarac_planner.cli.console import console, mbps, say, show_figures
from isarac_planner.runs._battery_log import BatteryFigures, battery_rows
from isarac_planner.runs._provenance import Provenance
from isarac_planner.runs._window_figures import PlatformFigures

Summary = dict[str, Any]
_NOTABLE_LOSS = 0.01  # of a survey's area
_LOG_PERIOD_S = 15.0  # of flight time between progress lines, where there is no terminal


class FlightView:
    """A line for each event, above a live line with the vehicle's state."""

    def __init__(self) -> None:
        self._console = console()
        columns = SpinnerColumn(), BarColumn(20), TextColumn("{task.description}", markup=False)
        live = self._console.is_terminal
        self._progress = Progress(
            *columns, console=self._console, transient=True, auto_refresh=False, disable=not live
        )
        self._task = self._progress.add_task("starting the nodes")
        self._said: set[str] = set()
        self._logged_s = 0.0

    def __enter__(self) -> Self:
        self._progress.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    def warn(self, warning: str, time_s: float = 0.0) -> None:
        """Show a warning, unless it has been shown."""
        self._once(time_s, f"  warning: {warning}")

    def update(self, summary: Summary) -> None:
        status = summary["last_status"]
        for phase in summary["phases"]:
            self._once(phase["time_s"], phase["phase"], f"{phase}")
        for warning in summary["warnings"]:
            self.warn(warning, status["time_s"])
        if status["waiting_for"]:
            self._once(status["time_s"], f"  waiting for {status['waiting_for']}")
        for each in summary["replan_attempts"]:
            text = "  replan from {takeover_s:g} s of the pass ({cause}): {result}; {detail}"
            self._once(status["time_s"], text.format(**each).removesuffix("; "))
        if status["position_m"] is None:
            self._progress.refresh()
            return
        east_m, north_m, up_m = status["position_m"]
        state = (
            f"slot {summary['slots_flown']}/{summary['slots_planned']}, {status['mode']}, "
            f"{math.hypot(east_m, north_m):.0f} m out, {up_m:z.0f} m up"
        )
        self._progress.update(
            self._task,
            description=f"{status['phase']}: {state}",
            completed=100 * summary["slots_flown"] / (summary["slots_planned"] + 1e-9),
            refresh=True,
        )
        if (
            self._progress.disable
            and status["armed"]
            and status["time_s"] > self._logged_s + _LOG_PERIOD_S
        ):
            self._once(status["time_s"], f"  {state}")

    def _once(self, time_s: float, text: str, key: str = "") -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._logged_s = time_s
            self._console.print(f"{time_s:7.1f} s  {text}", soft_wrap=True)


def show_summary(summary: Summary, run: Path) -> None:
    rows = [("outcome", summary["outcome"])]
    rows += Provenance.model_validate(summary.get("flight", {})).rows()
    if "ground" in summary:
        rows.append(("ground", summary["ground"]))
    if summary["slots_flown"]:
        rows += _flown_figures(summary)
    if battery := summary.get("battery"):
        rows += battery_rows(BatteryFigures.model_validate(battery))
    show_figures(rows)
    say(summary["reason"], "green" if summary["outcome"] == "completed" else "red")
    if summary.get("planned_coverage", 0) - summary.get("coverage", 0) > _NOTABLE_LOSS:
        say(f"It imaged less than was planned. --after {run} goes on with the rest.", "yellow")
    failed = summary.get("failed_outputs", {})
    for name, cause in failed.items():
        say(f"Warning: {failure_in_words(name, cause)}", "yellow")
    contents = "The run is" if "report.html" in failed else "The run and its report.html are"
    say(f"{contents} in {run}")


def _flown_figures(summary: Summary) -> list[tuple[str, str]]:
    error = summary["tracking_error"]
    share = summary["gain_share"]
    broken = [
        f"{each['limit']} {each['quantity']}: {each['value']:z.4g} against {each['bound']:.4g} "
        + each["unit"]
        + (f" in slot {each['slot']}" if each["slot"] else "")
        for each in summary["broken_limits"]
    ]
    rows = [("slots flown", f"{summary['slots_flown']} of {summary['slots_planned']}")]
    rows += [
        (f"sum rate, {kind}", mbps(rate_bps))
        for kind in ("achieved", "planned", "parked")
        if (rate_bps := summary[f"{kind}_sum_rate_bps"]) is not None
    ]
    if share is not None:
        rows.append(("planned gain kept", f"{share:.3f}"))
    if "coverage" in summary:
        rows.append(
            ("coverage", "{coverage:.1%} flown, {planned_coverage:.1%} planned".format(**summary))
        )
    if "total_coverage" in summary:
        rows.append(("with the earlier runs", "{total_coverage:.1%}".format(**summary)))
    if platform := summary.get("platform"):
        rows.append(("platform", str(PlatformFigures.model_validate(platform))))
    if error:
        rows.append(
            (
                "tracking error",
                "{position_rms_m:.2f} m RMS, {position_max_m:.2f} m at most".format(**error),
            )
        )
    return [
        *rows,
        ("UAV energy", "{uav_energy_j:.0f} of {uav_energy_budget_j:.0f} J".format(**summary)),
        ("HAPS energy", "{haps_energy_j:.0f} of {haps_energy_budget_j:.0f} J".format(**summary)),
        ("broken limits", "\n".join(broken) or "none"),
        ("replans", str(summary["replans"])),
        ("longest setpoint gap", f"{summary['longest_setpoint_gap_s']:.3f} s"),
    ]
