"""A flight in the terminal: its progress, and its closing table."""

from pathlib import Path
from typing import Any, Self

from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from isarac_planner.cli.console import console, say, show_figures
from isarac_planner.files import failure_in_words
from isarac_planner.report.text.flights import Gauge, battery_rows, gauges
from isarac_planner.report.text.plans import data_in_words, rate_in_words
from isarac_planner.runs.summary import PlatformFigures, Provenance
from isarac_planner.runs.tables import BatteryFigures, Reading
from isarac_planner.schema.scenario import Scenario

Summary = dict[str, Any]
_NOTABLE_LOSS = 0.01  # of a survey's area
_LOG_PERIOD_S = 15.0  # of flight time between progress lines, where there is no terminal


class FlightView:
    """A line for each event, above a panel of the flight's figures. A pipe gets plain lines."""

    def __init__(self, scenario: Scenario | None = None) -> None:
        """The scenario gives the ground, and the levels at which a figure is alarming."""
        self._scenario = scenario or Scenario()
        self._console = console()
        self._live = None
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            first = Text("starting the nodes")
            self._live = Live(first, console=self._console, transient=True, auto_refresh=False)
        self._said: set[str] = set()
        self._logged_s = 0.0

    def __enter__(self) -> Self:
        if self._live:
            self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def warn(self, warning: str, time_s: float = 0.0) -> None:
        """Show a warning, unless it has been shown."""
        self._once(time_s, f"  warning: {warning}")

    def update(self, summary: Summary) -> None:
        """Show what is new in the contents of summary.json."""
        status = summary["last_status"]
        for phase in summary["phases"]:
            self._once(phase["time_s"], phase["phase"], f"{phase}")
        for warning in [*summary["warnings"], *summary.get("alert_times_s", {})]:
            self.warn(warning, status["time_s"])
        if status["waiting_for"]:
            self._once(status["time_s"], f"  waiting for {status['waiting_for']}")
        for each in summary["replan_attempts"]:
            text = "  replan from {takeover_s:g} s of the pass ({cause}): {result}; {detail}"
            self._once(status["time_s"], text.format(**each).removesuffix("; "))
        figures = gauges(Reading(**summary.get("last_reading", {})), self._scenario)
        slots = summary["slots_flown"], summary["slots_planned"]
        if self._live:
            self._live.update(_panel(figures, *slots), refresh=True)
        elif status["armed"] and status["time_s"] > self._logged_s + _LOG_PERIOD_S:
            words = " | ".join(
                f"{each.label} {each.words}" for each in figures[1:] if each.is_known
            )
            self._once(status["time_s"], "  slot {}/{} | {}".format(*slots, words))

    def _once(self, time_s: float, text: str, key: str = "") -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._logged_s = time_s
            self._console.print(f"{time_s:7.1f} s  {text}", soft_wrap=True)


def _panel(figures: list[Gauge], slots_flown: int, slots_planned: int) -> Panel:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(min_width=42, no_wrap=True)
    for each in figures:
        table.add_row(each.label, Text(each.words, "bold red" if each.is_alarming else ""))
    bar = ProgressBar(max(slots_planned, 1), slots_flown, width=42)
    table.add_row(f"slot {slots_flown}/{slots_planned}", bar)
    return Panel(table, expand=False, border_style="dim")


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
    broken += summary.get("resolution_warnings", [])
    rows = [("slots flown", f"{summary['slots_flown']} of {summary['slots_planned']}")]
    if (achieved_bps := summary.get("mean_rate_bps")) is not None:
        planned = ""
        if (planned_bps := summary["planned_mean_rate_bps"]) is not None:
            planned = f" flown, {rate_in_words(planned_bps)} planned"
        rows.append(("mean rate", rate_in_words(achieved_bps) + planned))
        rows.append(("data delivered", data_in_words(summary["data_bits"])))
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
