"""Opens the files that a user names as a recording, with the ground to focus it on."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from isarac_planner.errors import BadInputError, UnreadableError
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.recording import Recording
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.installation import require_extra
from isarac_planner.model.arrays import Array
from isarac_planner.site.geodesy import Origin

_CPHD = "CPHD"
_GOTCHA = "Gotcha"
_SIGMF = "SigMF"
_TRACK = "a track"
_OPTIONS = {  # the options that only one format takes, by their field in FocusSettings
    "phase_sign": ("--phase-sign", _CPHD),
    "channel": ("--channel", _CPHD),
    "track": ("--track", _SIGMF),
    "attitude": ("--attitude", _SIGMF),
    "lever_arm_m": ("--lever-arm", _SIGMF),
    "reference_arm_m": ("--reference-arm", _SIGMF),
    "scenario": ("--scenario", _SIGMF),
    "start_s": ("--start", _SIGMF),
    "echo_delay_s": ("--echo-delay", _SIGMF),
    "gain_ratio_db": ("--gain-ratio", _SIGMF),
    "clock_reach_s": ("--clock-reach", _SIGMF),
}
_SHADE_M = 1000.0  # of terrain that is read beyond the image, since it may cast a shadow there
_SWATH_HEIGHTS = 8.0  # how far to the side of its track a beam is taken to reach at most
_OFF_PLANE_M = 1.0
_BUFFER_BYTES = 1 << 18


def open_recording(
    files: Sequence[Path],
    settings: FocusSettings,
    stack: contextlib.ExitStack,
    progress: Callable[[int, int], None],
) -> tuple[Recording, FocalSurface]:
    """Return the files' recording, which is readable until `stack` closes, and its ground.

    Raises BadInputError if a file is unusable, or does not suit the other files or the settings.
    """
    kinds = {file: _kind(file) for file in {path.resolve(): path for path in files}.values()}
    tracks = [file for file, kind in kinds.items() if kind == _TRACK]
    if not (files := [file for file in kinds if file not in tracks]):
        raise BadInputError(f"{tracks[0] if tracks else 'FILE'}: is no CPHD, Gotcha or SigMF file")
    kind = kinds[files[0]]
    for file in kinds:
        if kinds[file] != kind and not (kind == _SIGMF and file in tracks):
            raise BadInputError(f"{file}: is {kinds[file]}, and {files[0]} is {kind}")
    for name, (flag, owner) in _OPTIONS.items():
        if getattr(settings, name) is not None and kind != owner:
            raise BadInputError(f"{flag}: is for {owner}, and {files[0]} is {kind}")
    if kind == _SIGMF:
        tracks += [settings.track] if settings.track else []
        return _open_samples(files, tracks, settings, stack, progress)
    simulated_on = None
    if kind == _CPHD:
        require_extra("sarkit")
        from isarac_planner.imaging.formats.cphd_reader import read_cphd

        recording, simulated_on = read_cphd(files, settings, stack)
    else:
        from isarac_planner.imaging.formats.gotcha import read_gotcha

        recording = read_gotcha(files)
    recording = replace(recording, origin=_origin(recording.origin, settings, files[0]))
    first = recording.dwell_at(0)
    box_m = np.reshape(first.ground.bounds, (2, 2))
    box_m = box_m if recording.bounds_m is None else recording.bounds_m
    ground = _ground(recording.origin, box_m, recording.is_tangent, settings, recording.notes)
    if simulated_on and ground.shape.is_level:
        recording.notes.append(
            f"These echoes are of uneven ground, and are focused on a plane. Give --terrain "
            f"{simulated_on}, which lies beside their plan."
        )
    elif abs(off_m := first.center_m[2] - ground.points_m(first.center_m[None, :2])[0, 2]) > (
        _OFF_PLANE_M
    ):
        recording.notes.append(
            f"The scene's reference point is {off_m:+.1f} m from the ground that is focused on. "
            "Check --ground-z and --terrain."
        )
    return recording, ground


def _kind(file: Path) -> str:
    """Return the format of a file, from its first bytes or its suffix."""
    if file.is_dir():
        return _TRACK
    try:
        with file.open("rb") as stream:
            head = stream.read(8)
    except OSError as error:
        raise BadInputError(f"{file}: cannot be read: {error.strerror}") from None
    if not head:
        raise BadInputError(f"{file}: is empty")
    if any(suffix.lower().startswith(".sigmf") for suffix in file.suffixes):
        return _SIGMF
    if head.startswith(b"CPHD/"):
        return _CPHD
    if head.startswith(b"MATLAB"):
        return _GOTCHA
    from isarac_planner.imaging.formats.track import is_track  # pymavlink is slow to import

    if is_track(file):
        return _TRACK
    if head.startswith((b"NITF", b"NSIF")):
        raise BadInputError(f"{file}: is a NITF image, such as a SICD, and no phase history")
    raise BadInputError(f"{file}: is no CPHD, Gotcha .mat or SigMF file, or its start is damaged")


def _open_samples(
    files: Sequence[Path],
    tracks: list[Path],
    settings: FocusSettings,
    stack: contextlib.ExitStack,
    progress: Callable[[int, int], None],
) -> tuple[Recording, FocalSurface]:
    require_extra("sigmf")
    from isarac_planner.imaging.formats import samples, track
    from isarac_planner.imaging.formats.sigmf_pair import SigmfPair
    from isarac_planner.imaging.formats.sigmf_stream import open_streams

    if len(tracks) != 1:
        raise BadInputError(f"{files[0]}: needs one track; give --track, with a log or a run")
    pair = SigmfPair(open_streams(files, stack), files[0])
    flown = track.read_track(tracks[0], settings, pair.started)
    site = flown.scenario.site
    if site.elevation_model and not settings.terrain and flown.origin:
        model = site.elevation_model.excerpt.about(
            flown.origin, site.takeoff_above_model_m, site.water_level_m
        )
        ground = FocalSurface(model, settings.ground_z_m, flown.is_tangent)
    else:
        times_s = samples.surveyed_times_s(pair, flown, settings.clock_search_s)
        receiver_m = flown.receiver_m(np.concatenate(times_s))
        reach_m = _SWATH_HEIGHTS * abs(receiver_m[:, 2].max() - settings.ground_z_m)
        box_m = np.array([receiver_m.min(axis=0) - reach_m, receiver_m.max(axis=0) + reach_m])
        ground = _ground(flown.origin, box_m[:, :2], flown.is_tangent, settings, flown.notes)
    sampled = samples.SampledRecording(pair, flown, ground, settings)
    try:
        scratch = tempfile.TemporaryFile(buffering=_BUFFER_BYTES)  # noqa: SIM115
        return sampled.read(stack.enter_context(scratch), progress), ground
    except OSError as error:
        raise BadInputError(
            f"{tempfile.gettempdir()}: cannot be written: {error.strerror}"
        ) from None


def _origin(own: Origin | None, settings: FocusSettings, source: Path) -> Origin | None:
    if own and settings.origin:
        raise BadInputError(f"--origin: {source} gives its own place on the Earth")
    return own or settings.origin


def _ground(
    origin: Origin | None,
    box_m: Array,
    is_tangent: bool,
    settings: FocusSettings,
    notes: list[str],
) -> FocalSurface:
    """Return the settings' plane or terrain, over at least [[west, south], [east, north]]."""
    if settings.terrain is None:
        return FocalSurface(origin_z_m=settings.ground_z_m)
    if origin is None:
        raise BadInputError("--terrain: the recording has no place on the Earth; give --origin")
    from isarac_planner.inputs.formats.elevation import cut_excerpt  # GDAL is slow to import
    from isarac_planner.inputs.formats.raster import TileFile

    places_m = np.vstack([box_m, np.zeros(2), np.reshape(settings.extent_m or (), (-1, 2))])
    box_m = np.array([places_m.min(axis=0) - _SHADE_M, places_m.max(axis=0) + _SHADE_M])
    try:
        excerpt = cut_excerpt([TileFile(settings.terrain)], origin, box_m)
        # A recording's heights count from the ellipsoid, so the model says where the sea is.
        terrain = excerpt.about(origin, water_level_m=-math.inf)
        if terrain.origin_height_m >= 0:
            terrain = excerpt.about(origin, water_level_m=0.0)
    except UnreadableError as error:
        raise BadInputError(str(error), "--terrain") from None
    if not terrain.is_known(np.zeros((1, 2)))[0]:
        raise BadInputError(
            f"--terrain: {settings.terrain}: has no height at the recording's origin"
        )
    apart_m = terrain.origin_height_m - origin.height_m
    if not math.isclose(apart_m, settings.ground_z_m, abs_tol=_OFF_PLANE_M):
        notes.append(
            f"{settings.terrain} has {terrain.origin_height_m:.1f} m at the recording's origin, "
            f"whose own height is {origin.height_m:.1f} m. The model is moved to z = "
            f"{settings.ground_z_m:g} there, as most count from the geoid. If the two share a "
            f"datum, give --ground-z {apart_m:.1f}."
        )
    return FocalSurface(terrain, settings.ground_z_m, is_tangent)
