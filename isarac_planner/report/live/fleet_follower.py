"""Follows all the runs of a fleet for one page. Its times are on the fleet's clock."""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from isarac_planner.campaign.folders import FleetFolder, FleetSummary, flights_of
from isarac_planner.errors import BadInputError
from isarac_planner.report.live.follower import (
    Follower,
    GrowingCoverage,
    events,
    file_stamps,
    moment_of,
    newest_reading,
)
from isarac_planner.report.web_map import MapFrame, map_scene
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.subject import Subject, load_subject


@dataclass(eq=False)
class _Vehicle:
    name: str
    run: RunFolder
    subject: Subject
    stamps: object
    coverage: GrowingCoverage = field(default_factory=GrowingCoverage)


@dataclass(eq=False)
class _View:
    """The fleet under one map. Its lists grow until `key` changes, and a page starts afresh."""

    key: str
    frame: MapFrame
    scene: dict[str, Any]
    vehicles: list[_Vehicle]
    ground_left: Any
    moments: list[dict[str, Any]] = field(default_factory=list)
    pieces: list[dict[str, Any]] = field(default_factory=list)
    taken: dict[str, tuple[int, int]] = field(default_factory=dict)  # readings and pieces, by name


def follower_of(source: Path) -> "Follower | FleetFollower":
    """The follower for a run, a fleet, or a campaign of either. Raises BadInputError."""
    is_fleet = source.is_dir() and any(FleetFolder(it).is_fleet for it in flights_of([source])[-1:])
    return FleetFollower(source) if is_fleet else Follower(source)


class FleetFollower:
    """As `Follower`. Each moment names its `vehicle`, and the state lists the `fleet`."""

    def __init__(self, source: Path) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._vehicles: dict[Path, _Vehicle] = {}
        self._view: _View | None = None
        self._trouble = ""
        self._read()

    def refresh(self) -> None:
        try:
            self._read()
        except (BadInputError, OSError) as error:
            self._trouble = f"The fleet's runs cannot be read: {error}"
        else:
            self._trouble = ""

    def state(self, key: str, moments_known: int, pieces_known: int) -> dict[str, Any]:
        with self._lock:
            view = self._view
            assert view
            fleet = self._summary
            is_new = key != view.key
            moments = view.moments[0 if is_new else moments_known :]
            pieces = view.pieces[0 if is_new else pieces_known :]
        members = [_member(index, each, view, fleet) for index, each in enumerate(view.vehicles)]
        told = [{"time_s": it.time_s, "kind": "warning", "words": it.words} for it in fleet.events]
        told += [event for each in members for event in each.pop("events")]
        silences_s = [each["silent_s"] for each in members if not each["outcome"]]
        first = view.vehicles[0].subject
        rules = first.scenario.sortie
        failed = [it["outcome"] for it in members if it["outcome"] != "completed"]
        return {
            "key": view.key,
            "scene": view.scene if is_new else None,
            "moments": moments,
            "pieces": pieces,
            "now": max((each["now"] for each in members), key=lambda each: each["time_s"]),
            "events": sorted(told, key=lambda each: each["time_s"]),
            "name": first.scenario.name,
            "run": view.vehicles[0].run.path.parent.name,
            "vehicle": f"a fleet of {len(members)}; least distance {fleet.closest_in_words}",
            "reserves": [rules.landing_battery_fraction, rules.return_battery_fraction],
            "waiting_for": next(filter(None, (each["waiting_for"] for each in members)), ""),
            "outcome": None if silences_s else [*failed, "completed"][0],
            "silent_s": min((each for each in silences_s if each is not None), default=None),
            "trouble": self._trouble,
            "fleet": members,
        }

    def _read(self) -> None:
        folder = FleetFolder(flights_of([self._source])[-1])
        summary = folder.read()
        vehicles = [self._vehicle(name, run) for name, run in folder.runs().items()]
        subjects = [each.subject for each in vehicles]
        frame = MapFrame.of(subjects[0])
        plans = [len(each.plans) for each in subjects]
        key = f"{folder.path.name} {tuple(frame.origin)} {plans} {list(summary.clock_offsets_s)}"
        view = self._view
        if view is None or view.key != key:
            area = subjects[0].scenario.survey.area
            assert area
            view = _View(key, frame, map_scene(subjects, is_live=True), vehicles, area.shape())
        moments, pieces = _news(view, summary)
        with self._lock:
            view.moments += moments
            view.pieces += pieces
            self._view = view
            self._summary = summary

    def _vehicle(self, name: str, run: RunFolder) -> _Vehicle:
        """A vehicle, whose run is read again if it has changed."""
        stamps = file_stamps(run)
        vehicle = self._vehicles.get(run.path)
        if vehicle is None:
            vehicle = self._vehicles[run.path] = _Vehicle(name, run, load_subject(run.path), stamps)
        elif vehicle.stamps != stamps:
            vehicle.subject = load_subject(run.path)
            vehicle.stamps = stamps
        vehicle.coverage.extend(vehicle.subject)
        return vehicle


def _news(view: _View, fleet: FleetSummary) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The moments and the pieces of ground that the view does not have yet, each in order."""
    moments = []
    grounds = []
    for index, each in enumerate(view.vehicles):
        offset_s = _offset_s(fleet, each)
        readings, pieces = view.taken.get(each.name, (0, 0))
        for reading in each.subject.readings[readings:]:
            moment = moment_of(reading, each.subject, view.frame)
            moments.append(moment | {"vehicle": index, "time_s": reading.time_s + offset_s})
        grounds += [(it.time_s + offset_s, it.ground) for it in each.coverage.pieces[pieces:]]
        view.taken[each.name] = len(each.subject.readings), len(each.coverage.pieces)
    area = view.vehicles[0].subject.scenario.survey.area
    assert area
    whole_m2 = area.shape().area
    shown = []
    for time_s, ground in sorted(grounds, key=lambda each: each[0]):
        view.ground_left = view.ground_left.difference(ground)
        share = 1 - view.ground_left.area / whole_m2
        shown.append({"time_s": time_s, "polygons": view.frame.polygons(ground), "share": share})
    return sorted(moments, key=lambda each: each["time_s"]), shown


def _offset_s(fleet: FleetSummary, vehicle: _Vehicle) -> float:
    """What turns a vehicle's times into the fleet's. Until that is known, it begins at 0."""
    summary = vehicle.subject.summary
    first_s = next((it.time_s for it in summary.phases if it.time_s), 0.0) if summary else 0.0
    return fleet.clock_offsets_s.get(vehicle.name, -first_s)


def _member(index: int, vehicle: _Vehicle, view: _View, fleet: FleetSummary) -> dict[str, Any]:
    """One vehicle's newest state, and its events."""
    summary, now, last_s, silent_s = newest_reading(vehicle.run, vehicle.subject)
    offset_s = _offset_s(fleet, vehicle)
    own = [
        {"time_s": it.time_s + offset_s, "kind": it.kind, "words": f"{vehicle.name}: {it.words}"}
        for it in events(summary, vehicle.subject.gaps, last_s)
    ]
    moment = moment_of(now, vehicle.subject, view.frame)
    return {
        "name": vehicle.name,
        "now": moment | {"vehicle": index, "time_s": last_s + offset_s},
        "outcome": summary.outcome,
        "waiting_for": summary.last_status.waiting_for,
        "silent_s": silent_s,
        "events": own,
    }
