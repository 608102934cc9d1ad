"""Reads a run again and again as it is written, and says what a page does not have yet."""

import math
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from isarac_planner.campaign.folders import expanded
from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Outcome
from isarac_planner.model import coverage
from isarac_planner.report.text.flights import gauges, phase_in_words
from isarac_planner.report.web_map import MapFrame, has_swath, map_scene
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.subject import Subject, load_subject, read_summary
from isarac_planner.runs.summary import Summary
from isarac_planner.runs.tables import Reading

_MOST_PIECES = 300
_LEAST_SLOTS = 2  # of a piece


class Event(NamedTuple):
    time_s: float
    kind: Literal["phase", "warning", "replan", "good", "bad"]
    words: str


def events(summary: Summary, gaps: list[str], last_s: float) -> list[Event]:
    """All of them in order. `last_s` is the time of the newest reading, which none comes after."""
    found = [Event(it.time_s, "phase", phase_in_words(it.phase)) for it in summary.phases]
    times_s = dict.fromkeys(summary.warnings, 0.0) | summary.alert_times_s
    found += [Event(time_s, "warning", words) for words, time_s in times_s.items()]
    start_s = summary.last_status.pass_start_s or 0.0
    for each in summary.replan_attempts:
        words = f"Replan ({each.cause}): {each.result}; {each.detail}".removesuffix("; ")
        found.append(Event(start_s + each.takeover_s, "replan", words))
    if summary.outcome:  # until then, a file may well be half written
        found += [Event(0.0, "warning", f"Incomplete record: {gap}") for gap in gaps]
        is_good = summary.outcome == Outcome.COMPLETED
        found.append(Event(last_s, "good" if is_good else "bad", summary.reason))
    found = [each._replace(time_s=min(each.time_s, last_s)) for each in found]
    return sorted(found, key=lambda each: each.time_s)


class Piece(NamedTuple):
    time_s: float  # on the autopilot's clock, at which it is complete
    ground: Any  # Shapely geometry in ENU metres
    share: float | None  # of a survey's area, with the pieces before it


class GrowingCoverage:
    """Each slot is swept once, however often the run is read."""

    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self._last_row = 0  # of the slots that the pieces hold
        self._left: Any = None  # of a survey's area

    def extend(self, subject: Subject) -> None:
        """Add the pieces that a newer reading of the same run has completed."""
        summary = subject.summary
        if not (summary and subject.flown and has_swath(subject.scenario)):
            return
        path = subject.flown.path
        step = max(math.ceil(path.assignment.slot_count / _MOST_PIECES), _LEAST_SLOTS)
        ends = list(range(self._last_row + step, len(path), step))
        if summary.outcome and max(ends, default=self._last_row) < len(path) - 1:
            ends.append(len(path) - 1)
        if not ends:
            return
        is_sound = coverage.sound_slots(path, subject.flown.power_w)
        rows = np.arange(len(path))
        start_s = summary.last_status.pass_start_s or 0.0
        for end in ends:
            ground = coverage.swept_ground(
                path, is_sound & (self._last_row <= rows) & (rows <= end)
            )
            self._last_row = end
            if not ground.is_empty:
                time_s = start_s + float(path.time_s[end])
                self.pieces.append(Piece(time_s, ground, self._share(subject, ground)))

    def _share(self, subject: Subject, ground: Any) -> float | None:
        if (area := subject.scenario.survey.area) is None:
            return None
        whole = area.shape()
        self._left = (whole if self._left is None else self._left).difference(ground)
        return 1 - self._left.area / whole.area


@dataclass(eq=False)
class _View:
    """A run under one map. A page starts afresh when `key` changes; till then its lists grow."""

    key: str
    run: RunFolder
    subject: Subject
    frame: MapFrame
    scene: dict[str, Any]
    moments: list[dict[str, Any]]
    pieces: list[dict[str, Any]]


class Follower:
    """`refresh` does the slow reading. `state` adds the newest figures, and is quick."""

    def __init__(self, source: Path) -> None:
        """`source` is a run, or a campaign, whose newest run is followed. Raises BadInputError."""
        if not source.is_dir():
            hint = "; `isarac report` shows a plan" if source.is_file() else ""
            raise BadInputError(f"{source}: is not a run's folder{hint}")
        self._source = source
        self._lock = threading.Lock()
        self._stamps: object = None
        self._flight_key = ""
        self._coverage = GrowingCoverage()
        self._view: _View | None = None
        self._trouble = ""
        self._read()

    def refresh(self) -> None:
        """Read the run again if it has changed. What stands in the way is shown on the page."""
        try:
            self._read()
        except (BadInputError, OSError) as error:
            self._trouble = f"The run cannot be read: {error}"
        else:
            self._trouble = ""

    def state(self, key: str, moments_known: int, pieces_known: int) -> dict[str, Any]:
        """The news for a page that has that many moments and pieces of the view `key`."""
        with self._lock:
            view = self._view
            assert view
            is_new = key != view.key
            moments = view.moments[0 if is_new else moments_known :]
            pieces = view.pieces[0 if is_new else pieces_known :]
        subject = view.subject
        summary, now, last_s, silent_s = newest_reading(view.run, subject)
        rules = subject.scenario.sortie
        return {
            "key": view.key,
            "scene": view.scene if is_new else None,
            "moments": moments,
            "pieces": pieces,
            "now": moment_of(now, subject, view.frame) | {"time_s": last_s},
            "events": [each._asdict() for each in events(summary, subject.gaps, last_s)],
            "name": subject.scenario.name,
            "run": subject.name,
            "vehicle": summary.flight.rows()[0][1],
            "reserves": [rules.landing_battery_fraction, rules.return_battery_fraction],
            "waiting_for": summary.last_status.waiting_for,
            "outcome": summary.outcome,
            "silent_s": silent_s,
            "trouble": self._trouble,
        }

    def _read(self) -> None:
        if not (runs := expanded([self._source])):
            raise BadInputError(f"{self._source}: holds no run yet")
        run = RunFolder(runs[-1])
        if (stamps := file_stamps(run)) == self._stamps:
            return
        subject = load_subject(run.path)
        assert subject.summary
        flight_key = f"{run.path.name} {subject.summary.flight.started_utc}"
        if flight_key != self._flight_key:
            self._flight_key = flight_key
            self._coverage = GrowingCoverage()
        self._coverage.extend(subject)
        self._publish(run, subject)
        self._stamps = stamps

    def _publish(self, run: RunFolder, subject: Subject) -> None:
        frame = MapFrame.of(subject)
        key = f"{self._flight_key} {tuple(frame.origin)} {len(subject.plans)}"
        view = self._view
        if view is None or view.key != key:
            view = _View(key, run, subject, frame, map_scene([subject], is_live=True), [], [])
        moments = [moment_of(it, subject, frame) for it in subject.readings[len(view.moments) :]]
        pieces = [
            {"time_s": each.time_s, "polygons": frame.polygons(each.ground), "share": each.share}
            for each in self._coverage.pieces[len(view.pieces) :]
        ]
        with self._lock:
            view.subject = subject
            view.moments += moments
            view.pieces += pieces
            self._view = view


def file_stamps(run: RunFolder) -> list[object]:
    """Something that changes whenever the run does."""
    files = [each for each in (run.summary, run.flown, run.timeline) if each.exists()]
    return [run.path, *((each.stat().st_mtime_ns, each.stat().st_size) for each in files)]


def newest_reading(
    run: RunFolder, subject: Subject
) -> tuple[Summary, Reading, float, float | None]:
    """A run's summary as it is now, its last reading and its last time, and its file's age."""
    assert subject.summary
    try:
        summary = read_summary(run, [])
        silent_s = time.time() - run.summary.stat().st_mtime
    except (BadInputError, OSError):
        summary = subject.summary
        silent_s = None
    now = summary.last_reading or next(reversed(subject.readings), Reading())
    return summary, now, max([now.time_s, *(each.time_s for each in summary.phases)]), silent_s


def moment_of(reading: Reading, subject: Subject, frame: MapFrame) -> dict[str, Any]:
    """A reading as the page shows it."""
    return {
        "time_s": reading.time_s,
        "place": reading.position_m and frame.places(reading.position_m),
        "bearing_deg": 90 - math.degrees(reading.yaw_rad or 0.0),
        "charge": reading.charge,
        "landing_charge": reading.landing_charge,
        "gauges": gauges(reading, subject.scenario),
    }
