"""The terminal view of a flight: a line for each event, and the figures of each vehicle."""

from typing import Self

from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from isarac_planner.campaign.folders import FleetSummary
from isarac_planner.cli.console import console
from isarac_planner.files import printable
from isarac_planner.flight.state import COMMANDED
from isarac_planner.nodes.options import vehicle_labels
from isarac_planner.report.text.flights import GaugePanel, gauges
from isarac_planner.runs.summary import RunSummary
from isarac_planner.runs.tables import Reading
from isarac_planner.schema.scenario import Scenario

_LOG_PERIOD_S = 15.0  # flight time between the progress lines of a vehicle that has no panel
_FLEETS_LOG_PERIOD_S = 30.0


class FlightView:
    """The live display of one flight, which prints a line for each event of each vehicle.

    In a terminal, a vehicle that flies alone also has a panel of its figures. Otherwise the figures
    are printed as a line at intervals.
    """

    def __init__(self, scenario: Scenario) -> None:
        """Set up the view. `scenario` gives the ground, and the levels at which figures alarm."""
        self._scenario = scenario
        self._name_width = max(map(len, vehicle_labels(scenario)))
        self._console = console()
        self._live = None
        has_terminal = self._console.is_terminal and not self._console.is_dumb_terminal
        if has_terminal and not scenario.is_fleet:
            first = Text("starting the nodes")
            self._live = Live(first, console=self._console, transient=True, auto_refresh=False)
        self._said: set[tuple[str, str]] = set()
        self._logged_s: dict[str, float] = {}

    def __enter__(self) -> Self:
        if self._live:
            self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def warn(self, warning: str, time_s: float = 0.0, name: str = "") -> None:
        """Show a warning of one vehicle or of all, unless it has been shown."""
        if ("", f"warning: {warning}") not in self._said:
            self._once(time_s, name, f"warning: {warning}")

    def update(self, summaries: dict[str, RunSummary], fleet: FleetSummary | None = None) -> None:
        """Show what is new in the vehicles' summaries, keyed by name, and in the fleet's summary.

        A fleet's lines are timed by the fleet's clock, since the autopilots' clocks differ.
        """
        for name, summary in summaries.items():
            now_s = fleet.time_s if fleet else summary.last_status.time_s
            for start in summary.phases:
                if fleet:
                    self._once(now_s, name, start.phase)
                else:
                    self._once(start.time_s, name, start.phase, key=str(start), indent="")
            self._show_events(now_s, name, summary)
            self._show_figures(now_s, name, summary)
        for event in fleet.events if fleet else ():
            self._once(now_s, "", event.words)

    def _show_events(self, now_s: float, name: str, summary: RunSummary) -> None:
        for warning in [*summary.warnings, *summary.alert_times_s]:
            self.warn(warning, now_s, name)
        if waiting_for := summary.last_status.waiting_for:
            self._once(now_s, name, f"waiting for {waiting_for}")
        for attempt in summary.replan_attempts:
            result = "; ".join(filter(None, [attempt.result, attempt.detail]))
            subject = f"replan from {attempt.takeover_s:g} s of the pass ({attempt.cause})"
            self._once(now_s, name, f"{subject}: {result}")
        if name and summary.outcome:  # the others fly on, so the closing table is still far off
            self._once(now_s, name, f"{summary.outcome}: {summary.reason}")

    def _show_figures(self, now_s: float, name: str, summary: RunSummary) -> None:
        figures = gauges(summary.last_reading or Reading(), self._scenario)
        if self._live:
            self._live.update(
                _panel(figures, summary.slots_flown, summary.slots_planned), refresh=True
            )
            return
        since_s = now_s - self._logged_s.get(name, 0.0)
        if name:
            is_due = summary.last_status.phase in COMMANDED and since_s > _FLEETS_LOG_PERIOD_S
            shown = [figures.battery, figures.tracking_error, figures.time_left]
        else:
            is_due = summary.last_status.armed and since_s > _LOG_PERIOD_S
            shown = [gauge for gauge in figures if gauge is not figures.phase]  # it has its line
        if is_due:
            slots = f"slot {summary.slots_flown}/{summary.slots_planned}"
            known = [f"{gauge.label} {gauge.words}" for gauge in shown if gauge.is_known]
            self._once(now_s, name, " | ".join([slots, *known]))

    def _once(self, time_s: float, name: str, text: str, key: str = "", indent: str = "  ") -> None:
        if (name, key or text) not in self._said:
            self._said.add((name, key or text))
            self._logged_s[name] = time_s
            line = f"{time_s:7.1f} s  {name.ljust(self._name_width)}{indent}{text}"
            self._console.print(printable(line), soft_wrap=True)


def _panel(figures: GaugePanel, slots_flown: int, slots_planned: int) -> Panel:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(min_width=42, no_wrap=True)
    for gauge in figures:
        table.add_row(gauge.label, Text(gauge.words, "bold red" if gauge.is_alarming else ""))
    bar = ProgressBar(max(slots_planned, 1), slots_flown, width=42)
    table.add_row(f"slot {slots_flown}/{slots_planned}", bar)
    return Panel(table, expand=False, border_style="dim")
