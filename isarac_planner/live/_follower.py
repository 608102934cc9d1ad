"""Reads a run again and again as it is written, and says what a page does not have yet."""

import math
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isarac_planner.campaign._folder import expanded
from isarac_planner.files import BadInputError
from isarac_planner.live._coverage import GrowingCoverage
from isarac_planner.live._events import events
from isarac_planner.report._map_frame import MapFrame
from isarac_planner.report._map_scene import map_scene
from isarac_planner.runs._panel import gauges
from isarac_planner.runs._timeline import Reading
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.subject import Subject, Summary, _read_summary, load_subject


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
        summary, now, last_s, silent_s = _newest(view.run, subject)
        rules = subject.scenario.sortie
        return {
            "key": view.key,
            "scene": view.scene if is_new else None,
            "moments": moments,
            "pieces": pieces,
            "now": _moment(now, subject, view.frame) | {"time_s": last_s},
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
        if (stamps := _stamps(run)) == self._stamps:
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
        moments = [_moment(it, subject, frame) for it in subject.readings[len(view.moments) :]]
        pieces = [
            {"time_s": each.time_s, "polygons": frame.polygons(each.ground), "share": each.share}
            for each in self._coverage.pieces[len(view.pieces) :]
        ]
        with self._lock:
            view.subject = subject
            view.moments += moments
            view.pieces += pieces
            self._view = view


def _stamps(run: RunFolder) -> list[object]:
    """Something that changes whenever the run does."""
    files = [each for each in (run.summary, run.flown, run.timeline) if each.exists()]
    return [run.path, *((each.stat().st_mtime_ns, each.stat().st_size) for each in files)]


def _newest(run: RunFolder, subject: Subject) -> tuple[Summary, Reading, float, float | None]:
    """A run's summary as it is now, its last reading and its last time, and its file's age."""
    assert subject.summary
    try:
        summary = _read_summary(run, [])
        silent_s = time.time() - run.summary.stat().st_mtime
    except (BadInputError, OSError):
        summary = subject.summary
        silent_s = None
    now = summary.last_reading or next(reversed(subject.readings), Reading())
    return summary, now, max([now.time_s, *(each.time_s for each in summary.phases)]), silent_s


def _moment(reading: Reading, subject: Subject, frame: MapFrame) -> dict[str, Any]:
    """A reading as the page shows it."""
    return {
        "time_s": reading.time_s,
        "place": reading.position_m and frame.places(reading.position_m),
        "bearing_deg": 90 - math.degrees(reading.yaw_rad or 0.0),
        "charge": reading.charge,
        "landing_charge": reading.landing_charge,
        "gauges": gauges(reading, subject.scenario),
    }
