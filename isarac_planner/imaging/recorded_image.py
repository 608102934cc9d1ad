"""Forms the image of a recording, whose extent and resolution are known only from its dwells."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.radar_map import Grid
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.focusing import Focusing
from isarac_planner.imaging.looks import in_looks
from isarac_planner.imaging.output import RadarImage
from isarac_planner.imaging.recording import Recording, cell_sizes_m
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.imaging.targets import NamedTarget, measure


def focus_recording(
    recording: Recording,
    ground: FocalSurface,
    files: list[Path],
    settings: FocusSettings,
    progress: Callable[[int, int], None],
) -> RadarImage:
    """Focus the recording read from `files` and measure its targets, or raise BadInputError."""
    recording = in_looks(recording, settings.looks)
    warnings = list(recording.notes)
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
        if not target.dwell_indices:
            raise BadInputError(f"{target}: is not in the recording, which lies within {reach}")
    resolution_m = float(np.median(finest_m))
    pixel_m = recording.pixel_m if settings.pixel_m is None else settings.pixel_m
    grid = Grid.over(_bounds_m(recording, seen_m, settings), resolution_m, pixel_m)
    if grid.pixel_m > resolution_m and pixel_m is None:
        warnings.append(
            f"The area is so large that a pixel is {grid.pixel_m:g} m, where the resolution is "
            f"{resolution_m:.2g} m, so small things may not show. Give --extent."
        )
    measured: list[list[tuple[dict[str, Any], list[str]]]] = [[] for _ in targets]

    def inspect(index: int, focuser: Focuser, correction: Correction) -> None:
        precise = Focuser(focuser.dwell, ground, focuser.taper, is_precise=True)
        for target, looks in zip(targets, measured, strict=True):
            if index in target.dwell_indices:
                looks.append(measure(precise.corrected(correction), target, settings.search_m))

    focusing = Focusing(ground, grid, resolution_m, Taper(settings.taper), settings.autofocus)
    radar_map = focusing.run(recording, progress, inspect)
    # A reflector shines in one direction, so it is measured in the look where it is brightest.
    brightest = [max(looks, key=lambda look: look[0]["peak_db"]) for looks in measured]
    warnings += [warning for _, own in brightest for warning in own]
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
        targets=[figures for figures, _ in brightest],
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
