"""Loading the input of a report or an image: a plan, or as much of a run as can be read."""

import math
import pathlib
from dataclasses import dataclass, field

import numpy as np

from isarac_planner.errors import BadInputError, CutShortError
from isarac_planner.files import read_logged_text
from isarac_planner.flight.monitor.forecast import Reference
from isarac_planner.flight.state import Phase
from isarac_planner.inputs.loading import MAX_PLAN_BYTES, load_scenario
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan, load_plan
from isarac_planner.runs.flown import as_measured, flown_path, tracking_errors
from isarac_planner.runs.folder import FLOWN_HEADER, PLATFORM_HEADER, YAW_HEADER, RunFolder
from isarac_planner.runs.summary import RunSummary
from isarac_planner.runs.tables import (
    BATTERY_HEADER,
    TIMELINE_HEADER,
    Cells,
    Reading,
    read_rows,
    reading_of,
)
from isarac_planner.schema.scenario import MAX_SLOTS, Scenario


@dataclass(frozen=True, eq=False)
class Trace:
    """A planned or flown path with its transmit power, to be judged without margins."""

    label: str
    path: Path
    power_w: Array


@dataclass(eq=False)
class PassResults:
    """A plan file, or a run with its first plan and its replans, or a log with its plan."""

    name: str
    scenario: Scenario
    plans: list[Plan]
    summary: RunSummary | None = None  # for a run
    flown: Trace | None = None
    gaps: list[str] = field(default_factory=list)  # what could not be read
    battery: Array | None = None  # the rows of battery.csv
    readings: list[Reading] = field(default_factory=list)  # of a run, from arming on
    log: pathlib.Path | None = None  # of a mission that was flown from a ground station
    followed: Path | None = None  # for a log: the plan's nearest state in each slot that images

    @property
    def title(self) -> str:
        """The name among other flights. In a fleet it is the vehicle's, with a plan's file name."""
        if (member := self.scenario.fleet.member) is None:
            return self.name
        return member.name if self.summary else f"{member.name} ({self.name})"

    @property
    def assignment(self) -> Assignment:
        """The first plan's assignment, or without a plan the scenario's."""
        return self.plans[0].assignment if self.plans else Assignment.of(self.scenario)

    @property
    def planned(self) -> Trace | None:
        if not self.plans:
            return None
        return Trace("planned", self.plans[0].path.without_margins(), self.plans[0].power_w)

    @property
    def traces(self) -> list[Trace]:
        """The planned trace and the flown one, where they exist. The verdict is on the last."""
        return [trace for trace in (self.planned, self.flown) if trace]

    def in_force(self) -> Path:
        """Return the first plan's path, overwritten by each replan from the replan's start."""
        reference = Reference(self.plans[0])
        for plan in self.plans[1:]:
            reference.adopt(plan)
        return reference.path


Source = pathlib.Path | PassResults  # a file or a folder, or a flight that was read from a log


def path_of(source: Source) -> pathlib.Path:
    """Return the file or the folder that a source stands for."""
    return source if isinstance(source, pathlib.Path) else source.log or pathlib.Path(source.name)


def load_results(path: pathlib.Path) -> PassResults:
    """Read a run's folder or a plan.json, or raise BadInputError."""
    if path.is_dir():
        return _load_run(RunFolder(path))
    plan = load_plan(path)
    return PassResults(path.name, plan.scenario, [plan])


def _load_run(run: RunFolder) -> PassResults:
    if not run.is_run:
        raise BadInputError(f"{run.path}: is not a run: it has neither summary.json nor flown.csv")
    gaps: list[str] = []
    summary = _read_summary(run, gaps)
    plans = _read_plans(run, gaps)
    if (
        not plans
        and run.scenario.exists()
        and not read_logged_text(run.scenario, MAX_PLAN_BYTES)[0]
    ):
        raise CutShortError(f"{run.path}: has lost both its plan and its scenario")
    scenario = plans[0].scenario if plans else load_scenario(run.scenario)
    results = PassResults(run.path.name, scenario, plans, summary, gaps=gaps)
    if battery := read_rows(run.battery, BATTERY_HEADER, gaps, lambda _, row: _numbers(row)):
        results.battery = np.array(battery)
    rows = _read_rows(run, scenario.mission.slot_s, _most_slots(results), gaps)
    if len(rows) < summary.slots_flown:
        gaps.append(
            f"flown.csv holds {len(rows)} of the {summary.slots_flown} slots that were flown."
        )
    if len(rows) and (plans or not scenario.is_survey):  # only its plan says which slots image
        in_force = results.in_force() if plans else None
        flown, power_w = flown_path(rows, in_force, results.assignment)
        yaw_rad = _read_table(run.yaw, YAW_HEADER, gaps)[:, 1]
        if len(yaw_rad) < len(flown) and (len(yaw_rad) or flown.own_yaw_rad is not None):
            lack = f"ends after slot {len(yaw_rad)}" if len(yaw_rad) else "is missing"
            gaps.append(f"yaw.csv {lack}, so the planned yaw stands in.")
        platform_rows = _read_table(run.platform, PLATFORM_HEADER, gaps)
        if summary.platform and summary.platform.is_reported and not len(platform_rows):
            gaps.append("platform.csv is missing, so the platform is taken to be as planned.")
        flown = as_measured(flown, yaw_rad, platform_rows)
        results.flown = Trace("flown", flown, power_w)
    elif len(rows):
        gaps.append("Without plan.json, it is not known which of the flown slots imaged.")
    results.readings = (
        _read_timeline(run, gaps) if run.timeline.exists() else _readings_of_slots(results)
    )
    return results


def _most_slots(results: PassResults) -> int:
    """Return the length of a run's pass. That of a survey is known only from its plans."""
    if results.plans:
        return results.in_force().assignment.slot_count
    return MAX_SLOTS if results.scenario.is_survey else results.scenario.mission.slot_count


def _read_timeline(run: RunFolder, gaps: list[str]) -> list[Reading]:
    return read_rows(run.timeline, TIMELINE_HEADER, gaps, lambda _, row: reading_of(row))


def _readings_of_slots(results: PassResults) -> list[Reading]:
    """For a run without timeline.csv, return a reading at the end of each flown slot."""
    if results.flown is None or results.summary is None:
        return []
    path = results.flown.path
    start_s = results.summary.last_status.pass_start_s or 0.0
    errors_m: list[float | None] = [None] * len(path)
    if results.plans:
        errors_m = tracking_errors(path, results.in_force())[0].tolist()
    return [
        Reading(
            time_s=start_s + float(path.time_s[row]),
            phase=Phase.PASS,
            x_m=east_m,
            y_m=north_m,
            z_m=up_m,
            yaw_rad=float(path.yaw_rad[row]),
            speed_mps=float(path.ground_speed_mps[row]),
            power_w=float(results.flown.power_w[row]),
            tracking_error_m=errors_m[row],
        )
        for row, (east_m, north_m, up_m) in enumerate(path.position_m.tolist())
    ]


def _read_summary(run: RunFolder, gaps: list[str]) -> RunSummary:
    try:
        return run.read_summary()
    except CutShortError:
        gaps.append(
            "summary.json is missing or cut short, so the outcome is not known, nor whether the "
            "flight was a real one."
        )
        return RunSummary()


def _read_plans(run: RunFolder, gaps: list[str]) -> list[Plan]:
    plans: list[Plan] = []
    while (file := run.plan(len(plans))).exists():
        try:
            plan = load_plan(file)
        except CutShortError:
            gaps.append(f"{file.name} is cut short, and is left out with the plans after it.")
            break
        first = (plans or [plan])[0]
        # A replan may be slower than the first plan, and may expect the transmitter elsewhere.
        ours, firsts = (loaded.scenario.without_margins() for loaded in (plan, first))
        ours = ours.with_haps(firsts.haps)
        if ours.fleet.member and firsts.fleet.member:  # a grant may have widened its own space
            ours = ours.with_space(firsts.fleet.member.space)
        if ours != firsts or first.start.slot:
            raise BadInputError(f"{file}: does not belong to this run")
        plans.append(plan)
    return plans


def _read_table(file: pathlib.Path, header: str, gaps: list[str]) -> Array:
    """Return the numbers in a table that may be missing or cut short. Its times must rise."""

    def parsed(earlier: list[list[float]], row: Cells) -> list[float]:
        numbers = _numbers(row)
        if not np.isfinite(numbers).all() or (earlier and numbers[0] <= earlier[-1][0]):
            raise ValueError("cannot be read")
        return numbers

    return np.reshape(read_rows(file, header, gaps, parsed), (-1, header.count(",") + 1))


def _numbers(row: Cells) -> list[float]:
    return [row.number(name) for name in row.names]


def _read_rows(run: RunFolder, slot_s: float, slot_count: int, gaps: list[str]) -> Array:
    def parsed(earlier: list[list[float]], row: Cells) -> list[float]:
        slot = len(earlier) + 1
        numbers = _numbers(row)
        is_whole = np.isfinite(numbers).all() and numbers[-1] >= 0
        is_in_turn = math.isclose(numbers[0], slot * slot_s, abs_tol=1e-5)
        if not (is_whole and is_in_turn) or slot > slot_count:
            raise ValueError(f"is not slot {slot}")
        return numbers

    rows = read_rows(run.flown, FLOWN_HEADER, gaps, parsed)
    return np.reshape(rows, (-1, FLOWN_HEADER.count(",") + 1))
