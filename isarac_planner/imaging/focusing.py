"""Forms the map of a recording: runs autofocus if it is asked for, then adds each dwell's look."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.radar_map import AutofocusFigures, Grid, RadarMap
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.recording import Dwell, Recording
from isarac_planner.model.radar import LIGHT_SPEED_MPS


@dataclass(frozen=True, eq=False)
class Focusing:
    """The surface, grid and options with which a recording is focused."""

    ground: FocalSurface
    grid: Grid
    finest_m: float  # the recording's finest resolution
    taper: Taper
    autofocus: bool

    def run(
        self,
        recording: Recording,
        progress: Callable[[int, int], None],
        inspect: Callable[[int, Focuser, Correction], None],
    ) -> RadarMap:
        """Form the map, and call `inspect` with each dwell's index, focuser and correction."""
        count = recording.count
        before = count if self.autofocus else 0
        progress(0, before + count)
        corrections: dict[int, Correction] = {}
        figures = None
        if self.autofocus:
            corrections, figures = self._corrections(recording, progress)
        radar_map = RadarMap(self.grid, figures)
        for index, dwell in enumerate(recording.in_order()):
            correction = corrections.get(index, Correction())
            focuser = Focuser(dwell, self.ground, self.taper)
            focuser = focuser.corrected(correction)
            radar_map.add(focuser)
            inspect(index, focuser, correction)
            progress(before + index + 1, before + count)
        return radar_map

    def _corrections(
        self, recording: Recording, progress: Callable[[int, int], None]
    ) -> tuple[dict[int, Correction], AutofocusFigures]:
        """Return the corrections by dwell index, where one is needed, and their statistics."""
        # SciPy's parts that autofocus needs are slow to import.
        from isarac_planner.imaging.autofocus.registration import registered
        from isarac_planner.imaging.autofocus.track_error import solved

        corrections = {}
        seen = {}
        squares_rad2 = []
        for index, dwell in enumerate(recording.in_order()):
            correction, sightings = solved(Focuser(dwell, self.ground), self.grid.box)
            if not correction.is_zero:
                corrections[index] = correction
                squares_rad2.append(_bend_rad2(dwell, correction))
            if sightings:
                seen[index] = sightings
            progress(index + 1, 2 * recording.count)
        largest_m = 0.0
        for index, (error_m, moved_m) in registered(seen).items():
            correction = corrections.get(index, Correction())
            corrections[index] = replace(correction, error_m=correction.error_m + error_m)
            largest_m = max(largest_m, moved_m)
        rms_rad = math.sqrt(np.mean(squares_rad2 or [0.0]))
        return corrections, AutofocusFigures(recording.count, len(squares_rad2), rms_rad, largest_m)


def _bend_rad2(dwell: Dwell, correction: Correction) -> float:
    """Return the variance of a correction's phase at the dwell's centre, about a straight line."""
    share = (np.arange(dwell.count) + 0.5) / dwell.count
    away_m = dwell.center_m - dwell.marks.at(np.arange(dwell.count)).receiver_m
    error_m = correction.error_at_m(share)
    path_m = error_m[:, 3] - (away_m * error_m[:, :3]).sum(axis=1) / np.linalg.norm(away_m, axis=1)
    cycles = path_m * dwell.carrier_hz / LIGHT_SPEED_MPS
    phase_rad = correction.phase_at_rad(share) + 2 * np.pi * cycles
    return float(np.var(phase_rad - np.polynomial.Polynomial.fit(share, phase_rad, 1)(share)))
