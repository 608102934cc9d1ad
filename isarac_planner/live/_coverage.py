"""The ground that a flight has imaged, in pieces that appear as it goes on."""

import math
from typing import Any, NamedTuple

import numpy as np

from isarac_planner.model import coverage
from isarac_planner.report._map_scene import has_swath
from isarac_planner.runs.subject import Subject

_MOST_PIECES = 300
_LEAST_SLOTS = 2  # of a piece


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
            ground = coverage._swept_ground(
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
