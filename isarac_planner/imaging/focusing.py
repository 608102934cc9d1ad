"""Forms the map of a recording: runs autofocus if it is asked for, then adds each dwell's look."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.radar_map import AutofocusFigures, Grid, RadarMap
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.recording import Recording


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
        # SciPy's signal processing is slow to import.
        from isarac_planner.imaging.autofocus.guard import guarded_phase_rad
        from isarac_planner.imaging.autofocus.registration import Registration, with_shift_undone

        count = recording.count
        registration = Registration(self.grid.box, self.finest_m)
        phases_rad = {}
        for index, dwell in enumerate(recording.in_order()):
            focuser = Focuser(dwell, self.ground)
            if (phase_rad := guarded_phase_rad(focuser, self.grid.box)) is not None:
                phases_rad[index] = phase_rad
                focuser = focuser.corrected(Correction(phase_rad))
            if count > 1:
                registration.add(index, focuser)
            progress(index + 1, 2 * count)
        corrections = {}
        largest_m = 0.0
        for index, shift in enumerate(registration.shifts(count)):
            if index in phases_rad or shift.any():
                dwell = recording.dwell_at(index)
                phase_rad = phases_rad.get(index, np.zeros(Focuser(dwell, self.ground).groups))
                corrections[index] = with_shift_undone(dwell, phase_rad, shift)
                largest_m = max(largest_m, math.hypot(*shift @ np.linalg.pinv(dwell.center_axes)))
        squares = [float(np.mean(phase_rad**2)) for phase_rad in phases_rad.values()] or [0.0]
        rms_rad = float(np.sqrt(np.mean(squares)))
        return corrections, AutofocusFigures(count, len(phases_rad), rms_rad, largest_m)
