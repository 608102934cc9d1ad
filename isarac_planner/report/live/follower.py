"""Reads the runs of a flight again and again, and says what a page does not have yet.

Times are the autopilot's, and in a fleet those of its own clock.
"""

import math
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from isarac_planner.campaign.folders import FleetFolder, FleetSummary, expanded, flights_of
from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Outcome
from isarac_planner.model import coverage
from isarac_planner.report.text.flights import gauges, phase_in_words
from isarac_planner.report.web_map import MapFrame, has_swath, map_scene
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import PassResults, load_results
from isarac_planner.runs.summary import RunSummary
from isarac_planner.runs.tables import Reading

_MOST_PIECES = 300
_LEAST_SLOTS = 2  # of a piece


class TimelineEvent(NamedTuple):
    time_s: float
    kind: Literal["phase", "warning", "replan", "good", "bad"]
    words: str


def events(summary: RunSummary, gaps: list[str], last_s: float) -> list[TimelineEvent]:
    """All of them in order. `last_s` is the time of the newest reading, which none comes after."""
    found = [TimelineEvent(it.time_s, "phase", phase_in_words(it.phase)) for it in summary.phases]
    times_s = dict.fromkeys(summary.warnings, 0.0) | summary.alert_times_s
    found += [TimelineEvent(time_s, "warning", words) for words, time_s in times_s.items()]
    start_s = summary.last_status.pass_start_s or 0.0
    for each in summary.replan_attempts:
        words = f"Replan ({each.cause}): {each.result}; {each.detail}".removesuffix("; ")
        found.append(TimelineEvent(start_s + each.takeover_s, "replan", words))
    if summary.outcome:  # until then, a file may well be half written
        found += [TimelineEvent(0.0, "warning", f"Incomplete record: {gap}") for gap in gaps]
        is_good = summary.outcome == Outcome.COMPLETED
        found.append(TimelineEvent(last_s, "good" if is_good else "bad", summary.reason))
    found = [each._replace(time_s=min(each.time_s, last_s)) for each in found]
    return sorted(found, key=lambda each: each.time_s)


class CoveragePiece(NamedTuple):
    time_s: float  # on the autopilot's clock, at which it is complete
    ground: Any  # Shapely geometry in ENU metres


class GrowingCoverage:
    """Each slot is swept once, however often the run is read."""

    def __init__(self) -> None:
        self.pieces: list[CoveragePiece] = []
        self._last_row = 0  # of the slots that the pieces hold

    def extend(self, results: PassResults) -> None:
        """Add the pieces that a newer reading of the same run has completed."""
        summary = results.summary
        if not (summary and results.flown and has_swath(results.scenario)):
            return
        path = results.flown.path
        step = max(math.ceil(path.assignment.slot_count / _MOST_PIECES), _LEAST_SLOTS)
        ends = list(range(self._last_row + step, len(path), step))
        if summary.outcome and max(ends, default=self._last_row) < len(path) - 1:
            ends.append(len(path) - 1)
        if not ends:
            return
        is_sound = coverage.valid_imaging_slots(path, results.flown.power_w)
        rows = np.arange(len(path))
        start_s = summary.last_status.pass_start_s or 0.0
        for end in ends:
            ground = coverage.swept_ground(
                path, is_sound & (self._last_row <= rows) & (rows <= end)
            )
            self._last_row = end
            if not ground.is_empty:
                time_s = start_s + float(path.time_s[end])
                self.pieces.append(CoveragePiece(time_s, ground))


@dataclass(eq=False)
class _Vehicle:
    """One vehicle's run, as it was last read. One that flies alone has no name."""

    name: str
    run: RunFolder
    results: PassResults
    stamps: object
    coverage: GrowingCoverage = field(default_factory=GrowingCoverage)

    @property
    def summary(self) -> RunSummary:
        assert self.results.summary
        return self.results.summary

    def offset_s(self, fleet: FleetSummary | None) -> float:
        """Return what turns its times into the fleet's. Until that is known, they begin at 0."""
        if fleet is None:
            return 0.0
        first_s = next((start.time_s for start in self.summary.phases if start.time_s), 0.0)
        return fleet.clock_offsets_s.get(self.name, -first_s)


@dataclass(eq=False)
class _View:
    """The flight under one map. Its lists grow until `key` changes, and a page starts afresh."""

    key: str
    frame: MapFrame
    scene: dict[str, Any]
    vehicles: list[_Vehicle]
    area: Any  # of a survey, and else None
    ground_left: Any
    moments: list[dict[str, Any]] = field(default_factory=list)
    pieces: list[dict[str, Any]] = field(default_factory=list)
    taken: dict[str, tuple[int, int]] = field(default_factory=dict)  # readings and pieces, by name


class Follower:
    """Follows one flight. `refresh` does the slow reading, and `state` adds the newest figures."""

    def __init__(self, source: Path) -> None:
        """`source` is a run, a fleet's folder, or a campaign, whose newest flight is followed.

        Raises BadInputError.
        """
        if not source.is_dir():
            hint = "; `isarac report` shows a plan" if source.is_file() else ""
            raise BadInputError(f"{source}: is not a run's folder{hint}")
        self._source = source
        self._lock = threading.Lock()
        self._vehicles: dict[Path, _Vehicle] = {}
        self._view: _View | None = None
        self._fleet: FleetSummary | None = None
        self._trouble = ""
        self._read()

    def refresh(self) -> None:
        """Read again what has changed. What stands in the way is shown on the page."""
        try:
            self._read()
        except (BadInputError, OSError) as error:
            results = "The fleet's runs" if self._fleet else "The run"
            self._trouble = f"{results} cannot be read: {error}"
        else:
            self._trouble = ""

    def state(self, key: str, moments_known: int, pieces_known: int) -> dict[str, Any]:
        """Return the news for a page that has that many moments and pieces of the view `key`."""
        with self._lock:
            view, fleet = self._view, self._fleet
            assert view
            is_new = key != view.key
            moments = view.moments[0 if is_new else moments_known :]
            pieces = view.pieces[0 if is_new else pieces_known :]
        members = [_member(index, view, fleet) for index in range(len(view.vehicles))]
        told = (
            [TimelineEvent(each.time_s, "warning", each.words) for each in fleet.events]
            if fleet
            else []
        )
        told += [event for member in members for event in member.pop("events")]
        unfinished = [member for member in members if not member["outcome"]]
        silences_s = [each["silent_s"] for each in unfinished if each["silent_s"] is not None]
        failed = [each["outcome"] for each in members if each["outcome"] != Outcome.COMPLETED]
        first = view.vehicles[0]
        rules = first.results.scenario.sortie
        state = {
            "key": view.key,
            "scene": view.scene if is_new else None,
            "moments": moments,
            "pieces": pieces,
            "now": max((member["now"] for member in members), key=lambda now: now["time_s"]),
            "events": [event._asdict() for event in sorted(told, key=lambda event: event.time_s)],
            "name": first.results.scenario.name,
            "run": first.results.name,
            "vehicle": first.summary.flight.vehicle_in_words,
            "reserves": [rules.landing_battery_fraction, rules.return_battery_fraction],
            "waiting_for": next(filter(None, (member["waiting_for"] for member in members)), ""),
            "outcome": None if unfinished else [*failed, Outcome.COMPLETED][0],
            "silent_s": min(silences_s, default=None),
            "trouble": self._trouble,
        }
        if fleet:
            words = f"a fleet of {len(members)}; least distance {fleet.closest_in_words}"
            state |= {"run": first.run.path.parent.name, "vehicle": words, "fleet": members}
        return state

    def _read(self) -> None:
        if not (flights := flights_of([self._source])):
            raise BadInputError(f"{self._source}: holds no run yet")
        folder = FleetFolder(flights[-1])
        fleet = folder.read() if folder.is_fleet else None
        runs = folder.runs() if fleet else {"": RunFolder(expanded(flights[-1:])[-1])}
        vehicles = [self._vehicle(name, run) for name, run in runs.items()]
        subjects = [vehicle.results for vehicle in vehicles]
        frame = MapFrame.of(subjects[0])
        flown = [(each.summary.flight.started_utc, len(each.results.plans)) for each in vehicles]
        # A first plan may be made again before the take-off.
        firsts = [results.plans[0].solve_time_s for results in subjects if results.plans]
        clocks = list(fleet.clock_offsets_s) if fleet else []
        key = f"{folder.path.name} {tuple(frame.origin)} {flown} {firsts} {clocks}"
        view = self._view
        if view is None or view.key != key:
            outline = subjects[0].scenario.survey.area
            area = outline.shape() if outline else None
            view = _View(key, frame, map_scene(subjects, is_live=True), vehicles, area, area)
        moments, pieces = _news(view, fleet)
        with self._lock:
            view.moments += moments
            view.pieces += pieces
            self._view, self._fleet = view, fleet

    def _vehicle(self, name: str, run: RunFolder) -> _Vehicle:
        """Return a vehicle, whose run is read again if it has changed."""
        files = [file for file in (run.summary, run.flown, run.timeline) if file.exists()]
        stamps = [(file.stat().st_mtime_ns, file.stat().st_size) for file in files]
        vehicle = self._vehicles.get(run.path)
        if vehicle and vehicle.stamps == stamps:
            return vehicle
        newer = _Vehicle(name, run, load_results(run.path), stamps)
        if vehicle and vehicle.summary.flight.started_utc == newer.summary.flight.started_utc:
            vehicle.results, vehicle.stamps = newer.results, stamps
        else:
            vehicle = self._vehicles[run.path] = newer
        vehicle.coverage.extend(vehicle.results)
        return vehicle


def _news(
    view: _View, fleet: FleetSummary | None
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Return the moments and the pieces of ground that the view lacks, each in order of time."""
    moments = []
    grounds = []
    for index, vehicle in enumerate(view.vehicles):
        offset_s = vehicle.offset_s(fleet)
        readings, pieces = vehicle.results.readings, vehicle.coverage.pieces
        readings_taken, pieces_taken = view.taken.get(vehicle.name, (0, 0))
        for reading in readings[readings_taken:]:
            moments.append(_moment(reading, reading.time_s + offset_s, index, view))
        grounds += [(piece.time_s + offset_s, piece.ground) for piece in pieces[pieces_taken:]]
        view.taken[vehicle.name] = len(readings), len(pieces)
    shown = []
    for time_s, ground in sorted(grounds, key=lambda pair: pair[0]):
        share = None
        if view.area:
            view.ground_left = view.ground_left.difference(ground)
            share = 1 - view.ground_left.area / view.area.area
        shown.append({"time_s": time_s, "polygons": view.frame.polygons(ground), "share": share})
    return sorted(moments, key=lambda moment: moment["time_s"]), shown


def _member(index: int, view: _View, fleet: FleetSummary | None) -> dict[str, Any]:
    """Return one vehicle's state by its summary.json as it is now, with its events."""
    vehicle = view.vehicles[index]
    try:
        summary = vehicle.run.read_summary()
        silent_s = time.time() - vehicle.run.summary.stat().st_mtime
    except (BadInputError, OSError):
        summary, silent_s = vehicle.summary, None
    now = summary.last_reading or next(reversed(vehicle.results.readings), Reading())
    last_s = max([now.time_s, *(start.time_s for start in summary.phases)])
    offset_s = vehicle.offset_s(fleet)
    whose = f"{vehicle.name}: " if vehicle.name else ""
    return {
        "name": vehicle.name,
        "now": _moment(now, last_s + offset_s, index, view),
        "outcome": summary.outcome,
        "waiting_for": summary.last_status.waiting_for,
        "silent_s": silent_s,
        "events": [
            TimelineEvent(event.time_s + offset_s, event.kind, whose + event.words)
            for event in events(summary, vehicle.results.gaps, last_s)
        ],
    }


def _moment(reading: Reading, time_s: float, index: int, view: _View) -> dict[str, Any]:
    """Return a reading of the vehicle with that index, as the page shows it at that time."""
    return {
        "vehicle": index,
        "time_s": time_s,
        "place": reading.position_m and view.frame.places(reading.position_m),
        "bearing_deg": 90 - math.degrees(reading.yaw_rad or 0.0),
        "charge": reading.charge,
        "landing_charge": reading.landing_charge,
        "gauges": gauges(reading, view.vehicles[index].results.scenario),
    }
