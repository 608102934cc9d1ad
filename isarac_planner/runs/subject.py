"""The subject of a report or an image: a plan, or as much of a run as can be read."""

import csv
import math
import pathlib
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel, ValidationError

from isarac_planner.files import BadInputError, CutShortError, read_stamped_json, read_text
from isarac_planner.flight.monitor.forecast import Reference
from isarac_planner.flight.outcome import Phase
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan, load_plan
from isarac_planner.runs import _figures
from isarac_planner.runs._battery_log import BatteryFigures, parse_battery_rows
from isarac_planner.runs._provenance import Provenance
from isarac_planner.runs._timeline import Reading, parse_readings
from isarac_planner.runs._window_figures import PlatformFigures
from isarac_planner.runs.folder import _PLATFORM_HEADER, _YAW_HEADER, FLOWN_HEADER, RunFolder
from isarac_planner.runs.record import RUN_FORMAT, RUN_VERSION
from isarac_planner.scenario import Scenario, load_scenario
from isarac_planner.scenario.load import MAX_PLAN_BYTES


class Attempt(BaseModel):
    takeover_s: float
    cause: str
    result: str
    solve_wall_s: float
    detail: str = ""


class LastStatus(BaseModel):
    pass_start_s: float | None = None
    waiting_for: str = ""
    armed: bool = False


class _PhaseStart(BaseModel):
    phase: str
    time_s: float


class Summary(BaseModel):
    """The part of summary.json that cannot be worked out from the other files."""

    outcome: str | None = None
    reason: str = ""
    slots_flown: int = 0
    longest_setpoint_gap_s: float | None = None
    replan_attempts: list[Attempt] = []
    warnings: list[str] = []
    last_status: LastStatus = LastStatus()
    flight: Provenance = Provenance()
    battery: BatteryFigures | None = None
    platform: PlatformFigures | None = None
    phases: list[_PhaseStart] = []
    alert_times_s: dict[str, float] = {}
    last_reading: Reading | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """States and power for each slot, to be judged by the limits as written."""

    label: str
    path: Path
    power_w: Array


@dataclass(eq=False)
class Subject:
    """A plan file, or a run with its first plan and its replans."""

    name: str
    scenario: Scenario
    plans: list[Plan]
    summary: Summary | None = None  # for a run
    flown: Trace | None = None
    gaps: list[str] = field(default_factory=list)  # what could not be read
    battery: Array | None = None  # the rows of battery.csv
    readings: list[Reading] = field(default_factory=list)  # of a run, from arming on

    @property
    def title(self) -> str:
        """Its name among other flights: in a fleet that of its vehicle, with a plan's file."""
        if (member := self.scenario.fleet.member) is None:
            return self.name
        return member.name if self.summary else f"{member.name} ({self.name})"

    @property
    def planned(self) -> Trace | None:
        if not self.plans:
            return None
        return Trace("planned", self.plans[0].path.without_margins(), self.plans[0].power_w)

    @property
    def traces(self) -> list[Trace]:
        """What was planned and what was flown. The verdict is about the last."""
        return [trace for trace in (self.planned, self.flown) if trace]

    def in_force(self) -> Path:
        """The first plan, overwritten by each replan from its start."""
        reference = Reference(self.plans[0])
        for plan in self.plans[1:]:
            reference.adopt(plan)
        return reference.path


def load_subject(path: pathlib.Path) -> Subject:
    """Read a run's folder or a plan.json. Raises BadInputError."""
    if path.is_dir():
        return _load_run(RunFolder(path))
    plan = load_plan(path)
    return Subject(path.name, plan.scenario, [plan])


def _load_run(run: RunFolder) -> Subject:
    if not run.summary.exists() and not run.flown.exists():
        raise BadInputError(f"{run.path}: is not a run: it has neither summary.json nor flown.csv")
    gaps: list[str] = []
    summary = _read_summary(run, gaps)
    plans = _read_plans(run, gaps)
    scenario = plans[0].scenario if plans else load_scenario(run.scenario)
    subject = Subject(run.path.name, scenario, plans, summary, gaps=gaps)
    if run.battery.is_file():
        subject.battery = parse_battery_rows(read_text(run.battery, MAX_PLAN_BYTES))
    rows = _read_rows(run, subject.in_force().scenario if plans else scenario, gaps)
    if len(rows) < summary.slots_flown:
        gaps.append(
            f"flown.csv holds {len(rows)} of the {summary.slots_flown} slots that were flown."
        )
    if len(rows) and (plans or not scenario.is_survey):  # only its plan says which slots image
        in_force = subject.in_force() if plans else None
        flown, power_w = _figures.flown_path(rows, in_force, Assignment.of(scenario))
        yaw_rad = _read_table(run.yaw, _YAW_HEADER, gaps)[:, 1]
        if len(yaw_rad) < len(flown) and (len(yaw_rad) or flown.own_yaw_rad is not None):
            lack = f"ends after slot {len(yaw_rad)}" if len(yaw_rad) else "is missing"
            gaps.append(f"yaw.csv {lack}, so the planned yaw stands in.")
        platform_rows = _read_table(run.platform, _PLATFORM_HEADER, gaps)
        if summary.platform and summary.platform.is_reported and not len(platform_rows):
            gaps.append("platform.csv is missing, so the platform is taken to be as planned.")
        flown = _figures.as_measured(flown, yaw_rad, platform_rows)
        subject.flown = Trace("flown", flown, power_w)
    elif len(rows):
        gaps.append("Without plan.json, it is not known which of the flown slots imaged.")
    subject.readings = _read_timeline(run, gaps) if run.timeline.exists() else _of_the_pass(subject)
    return subject


def _read_timeline(run: RunFolder, gaps: list[str]) -> list[Reading]:
    text = read_text(run.timeline, MAX_PLAN_BYTES)
    lines = [line for line in text.splitlines(keepends=True) if line.strip()]
    lines = [line for line in lines if line.endswith(("\n", "\r"))]
    readings = parse_readings(lines)
    if len(readings) < len(lines) - 1:
        number = len(readings) + 1
        gaps.append(f"timeline.csv is left out from row {number} on, which cannot be read.")
    return readings


def _of_the_pass(subject: Subject) -> list[Reading]:
    """For a run that is older than timeline.csv: a reading at the end of each flown slot."""
    if subject.flown is None or subject.summary is None:
        return []
    path = subject.flown.path
    start_s = subject.summary.last_status.pass_start_s or 0.0
    errors_m: list[float | None] = [None] * len(path)
    if subject.plans:
        errors_m = _figures.tracking_error(path, subject.in_force())[0].tolist()
    return [
        Reading(
            time_s=start_s + float(path.time_s[row]),
            phase=Phase.PASS,
            x_m=east_m,
            y_m=north_m,
            z_m=up_m,
            yaw_rad=float(path.yaw_rad[row]),
            speed_mps=float(path.ground_speed_mps[row]),
            power_w=float(subject.flown.power_w[row]),
            tracking_error_m=errors_m[row],
        )
        for row, (east_m, north_m, up_m) in enumerate(path.position_m.tolist())
    ]


def _read_summary(run: RunFolder, gaps: list[str]) -> Summary:
    text = read_text(run.summary, MAX_PLAN_BYTES) if run.summary.exists() else ""
    try:
        return Summary.model_validate(
            read_stamped_json(text, str(run.summary), RUN_FORMAT, RUN_VERSION)
        )
    except ValidationError as error:
        raise BadInputError(
            f"{run.summary}: {error.errors()[0]['loc'][0]}: {error.errors()[0]['msg']}"
        ) from None
    except CutShortError:
        gaps.append("summary.json is missing or cut short, so the outcome is not known.")
        return Summary()


def _read_plans(run: RunFolder, gaps: list[str]) -> list[Plan]:
    plans: list[Plan] = []
    while (file := run.plan(len(plans))).exists():
        try:
            plan = load_plan(file)
        except CutShortError:
            gaps.append(f"{file.name} is cut short, and is left out with the plans after it.")
            break
        first = (plans or [plan])[0]
        # A replan may have been slowed, which is a margin.
        ours, firsts = (each.user_scenario.without_margins() for each in (plan, first))
        if ours.fleet.member and firsts.fleet.member:  # and a fleet may have widened its space
            ours = ours._with_space(firsts.fleet.member.space)
        if ours != firsts or first.start.slot:
            raise BadInputError(f"{file}: does not belong to this run")
        plans.append(plan)
    return plans


def _read_table(file: pathlib.Path, header: str, gaps: list[str]) -> Array:
    """The rows of numbers in a table that may be missing or cut short. Its times must rise."""
    text = read_text(file, MAX_PLAN_BYTES) if file.exists() else ""
    names = header.split(",")
    lines = [cells for cells in csv.reader(text.splitlines()) if cells]
    if not text.endswith(("\n", "\r")):
        lines = lines[:-1]
    if lines and lines[0] != names:
        raise BadInputError(f"{file}: line 1: should be {header}")
    rows: list[list[float]] = []
    for number, cells in enumerate(lines[1:], start=1):
        row = _numbers(cells)
        if len(row) != len(names) or (rows and row[0] <= rows[-1][0]):
            gaps.append(f"{file.name} is left out from row {number} on, which cannot be read.")
            break
        rows.append(row)
    return np.reshape(rows, (-1, len(names)))


def _numbers(cells: list[str]) -> list[float]:
    """The cells as numbers; none, unless all are finite ones."""
    try:
        row = [float(cell) for cell in cells]
    except ValueError:
        return []
    return row if all(map(math.isfinite, row)) else []


def _read_rows(run: RunFolder, scenario: Scenario, gaps: list[str]) -> Array:
    text = read_text(run.flown, MAX_PLAN_BYTES) if run.flown.exists() else ""
    header, *lines = [line for line in text.splitlines() if line.strip()] or [""]
    names = FLOWN_HEADER.split(",")
    if next(csv.reader([header])) != names and not FLOWN_HEADER.startswith(header):
        raise BadInputError(f"{run.flown}: line 1: should be {FLOWN_HEADER}")
    if lines and not text.endswith(("\n", "\r")):
        gaps.append("The last line of flown.csv is unfinished, and is left out.")
        lines.pop()
    rows: list[list[float]] = []
    for slot, cells in enumerate(csv.reader(lines), start=1):
        row = _numbers(cells)
        whole = len(row) == len(names) and row[-1] >= 0
        in_turn = whole and math.isclose(row[0], slot * scenario.mission.slot_s, abs_tol=1e-5)
        if not in_turn or slot > scenario.mission.slot_count:
            gaps.append(f"flown.csv is left out from row {slot} on, which is not slot {slot}.")
            break
        rows.append(row)
    return np.reshape(rows, (-1, len(names)))
