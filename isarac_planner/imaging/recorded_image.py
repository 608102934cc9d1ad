"""Forms the image of a recording, whose extent and resolution are known only from its dwells."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.radar_map import Grid
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.focusing import Focusing
from isarac_planner.imaging.output import RadarImage
from isarac_planner.imaging.recording import LEAST_PULSES, Dwell, Recording, cell_sizes_m
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.imaging.targets import NamedTarget, measure

_WIDEST_DEG = 45.0  # of one look; over more, a point no longer has one range and one azimuth axis
_LEAST_CYCLES = 1e-6  # of azimuth in a metre; a still pair of antennas gives none


def focus_recording(
    recording: Recording,
    ground: FocalSurface,
    files: list[Path],
    settings: FocusSettings,
    progress: Callable[[int, int], None],
) -> RadarImage:
    """Focus the recording read from `files` and measure its targets, or raise BadInputError."""
    warnings = list(recording.notes)
    recording = _in_looks(recording, settings.looks, warnings)
    targets = [NamedTarget(np.array(place_m, float)) for place_m in settings.targets_m]
    finest_m = []
    corners_m = []
    calibrations = set()
    for index in range(recording.count):
        dwell = recording.dwell_at(index)
        finest_m.append(cell_sizes_m(dwell.center_axes).min())
        corners_m += [] if dwell.ground.is_empty else [np.reshape(dwell.ground.bounds, (2, 2))]
        calibrations.add(dwell.echo_power is not None)
        for target in targets:
            target.consider(index, dwell, ground)
    if not corners_m:
        raise BadInputError("the recording's dwell times put no ground in its image area")
    if len(calibrations) > 1:
        raise BadInputError("only some of the channels are calibrated; focus them apart")
    seen_m = np.array([np.min(corners_m, axis=(0, 1)), np.max(corners_m, axis=(0, 1))])
    (west_m, south_m), (east_m, north_m) = seen_m
    reach = f"{west_m:z.0f} to {east_m:z.0f} m east and {south_m:z.0f} to {north_m:z.0f} m north"
    for target in targets:
        if target.dwell_index is None:
            raise BadInputError(f"{target}: is not in the recording, which lies within {reach}")
    resolution_m = float(np.median(finest_m))
    pixel_m = recording.pixel_m if settings.pixel_m is None else settings.pixel_m
    grid = Grid.over(_bounds_m(recording, seen_m, settings), resolution_m, pixel_m)
    if grid.pixel_m > resolution_m and pixel_m is None:
        warnings.append(
            f"The area is so large that a pixel is {grid.pixel_m:g} m, where the resolution is "
            f"{resolution_m:.2g} m, so small things may not show. Give --extent."
        )
    figures: dict[int, dict[str, Any]] = {}

    def inspect(index: int, focuser: Focuser, correction: Correction) -> None:
        precise = Focuser(focuser.dwell, ground, focuser.taper, is_precise=True)
        for number, target in enumerate(targets):
            if target.dwell_index == index:
                measured = measure(precise.corrected(correction), target, settings.search_m)
                figures[number] = measured[0]
                warnings.extend(measured[1])

    focusing = Focusing(ground, grid, resolution_m, Taper(settings.taper), settings.autofocus)
    radar_map = focusing.run(recording, progress, inspect)
    sigma0 = radar_map.sigma0
    if np.isnan(sigma0).all():
        raise BadInputError(f"no pixel has data: the recording lies within {reach}")
    if not np.nanmax(sigma0) > 0:
        raise BadInputError("the recording's samples are all zero")
    row, column = np.unravel_index(np.nanargmax(sigma0), grid.shape)
    caption = files[0].name + (f" and {len(files) - 1} more" if files[1:] else "")
    return RadarImage(
        map=radar_map,
        origin=recording.origin,
        caption=caption + (", autofocus" if settings.autofocus else ""),
        targets=[figures[number] for number in range(len(targets))],
        warnings=warnings,
        source_fields={
            "files": [file.name for file in files],
            "origin": recording.origin,
            "ground": "assumed flat" if ground.shape.is_level else "terrain",
            "ground_z_m": settings.ground_z_m,
            "taper": settings.taper,
            "looks": settings.looks,
            "apertures": recording.count,
            "autofocus": settings.autofocus,
            "brightest_m": (
                grid.corner_m + grid.pixel_m * (np.array([column, row]) + 0.5)
            ).tolist(),
        },
        is_simulated=recording.is_simulated,
        is_calibrated=calibrations.pop(),
    )


def _bounds_m(recording: Recording, seen_m: Any, settings: FocusSettings) -> Any:
    """Return the user's extent, or else the recording's own bounds less what no dwell sees."""
    if settings.extent_m:
        return np.reshape(settings.extent_m, (2, 2)).astype(float)
    if recording.bounds_m is None:
        return seen_m
    both_m = recording.bounds_m.clip(*seen_m)
    return both_m if (both_m[1] > both_m[0]).all() else seen_m


def _in_looks(recording: Recording, looks: int, warnings: list[str]) -> Recording:
    """Return the recording with each dwell cut into `looks` parts, or more if it is very wide."""
    parts = []
    for index in range(recording.count):
        dwell = recording.dwell_at(index)
        if np.linalg.norm(dwell.center_axes[:, 1]) < _LEAST_CYCLES and dwell.swept_rad < 1:
            raise BadInputError("the antennas do not move, so the recording has no aperture")
        count = max(looks, math.ceil(math.degrees(dwell.swept_rad) / _WIDEST_DEG))
        if dwell.count < LEAST_PULSES * count:
            raise BadInputError(f"looks: {dwell.count} pulses are too few for {count} looks")
        parts += [(index, count, part) for part in range(count)]
    if any(count > looks for _, count, _ in parts):
        warnings.append(f"The aperture is cut into looks of at most {_WIDEST_DEG:g}°.")

    @functools.lru_cache(maxsize=1)
    def split(index: int, count: int) -> list[Dwell]:
        return recording.dwell_at(index).split(count)

    def dwell_at(number: int) -> Dwell:
        index, count, part = parts[number]
        return split(index, count)[part]

    return replace(recording, count=len(parts), dwell_at=dwell_at)
