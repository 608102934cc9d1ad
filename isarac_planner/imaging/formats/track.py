"""Works out where the antennas were while samples were recorded, from a log or from a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.formats.frames import TangentFrame
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.imaging.simulate import motion
from isarac_planner.inputs.loading import is_plan_file, load_scenario
from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.transmitter import ground_of, stated_motion
from isarac_planner.planning import load_plan
from isarac_planner.px4.tlog import boot_time_s
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.logged import Attitude, LoggedTrack, is_within, spans_s, stretches
from isarac_planner.runs.results import load_results
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin
from isarac_planner.tracks.heights import tie
from isarac_planner.tracks.reading import is_log, read_log, read_positions

_LONGEST_STEP_S = 0.25  # a multirotor's wobble between sparser rows is more than a wavelength / 16
_SAME_ORIGIN_M = 1.0
_COURSE_M = 20.0  # a radian between two courses counts as this much between their places
_ALWAYS_S = np.array([[-math.inf, math.inf]])


@dataclass(frozen=True, eq=False)
class AntennaTracks:
    """The antennas' ENU positions (n, 3), as functions of times (n,) from the first sample."""

    source: Path
    scenario: Scenario  # for the antenna, the coherent interval and the ground
    receiver_m: motion.Positions  # of the echo's antenna
    reference_m: motion.Positions  # of the antenna that hears the transmitter directly
    transmitter_m: motion.Positions
    yaw_rad: Callable[[Array], Array]
    is_known: Callable[[Array], Mask]  # False in a gap of any of them, and outside the span
    span_s: tuple[float, float]  # the log's first and last time
    origin: Origin | None
    is_tangent: bool = False  # as in `Recording`
    notes: list[str] = field(default_factory=list)

    def shifted(self, later_s: float) -> "AntennaTracks":
        """Return the tracks of a recording that began `later_s` later on the log's clock."""

        def later(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
            return lambda time_s: function(time_s + later_s)

        return replace(
            self,
            receiver_m=later(self.receiver_m),
            reference_m=later(self.reference_m),
            transmitter_m=later(self.transmitter_m),
            yaw_rad=later(self.yaw_rad),
            is_known=later(self.is_known),
            span_s=(self.span_s[0] - later_s, self.span_s[1] - later_s),
            notes=list(self.notes),
        )


class _Transmitter(NamedTuple):
    """The transmitter's position, and the spans of time (n, 2) in which it is known."""

    position_m: motion.Positions
    spans_s: Array = _ALWAYS_S


def is_track(file: Path) -> bool:
    """Return whether a path seems to be a run's folder or a log."""
    return file.is_dir() or is_log(file)


def read_track(source: Path, settings: FocusSettings, started: datetime | None) -> AntennaTracks:
    """Return the tracks in a run's folder or a log, or raise BadInputError if they are unusable.

    The first sample was taken at `settings.start_s` on the source's clock, or else at `started`.
    """
    if source.is_dir():
        return _of_run(source, settings, started)
    scenario = load_scenario(settings.scenario)
    track, start_s = _at_the_start(read_positions(source), settings.start_s, started)
    if settings.attitude:
        track = _with_attitude(track, settings.attitude)
    notes = [] if settings.scenario else [_assumed_antenna(scenario)]
    attitude = track.attitude and track.attitude._replace(time_s=track.attitude.time_s - start_s)
    track = replace(track, time_s=track.time_s - start_s, attitude=attitude)
    origin = settings.origin or (Origin(*scenario.site.origin) if scenario.site.origin else None)
    if is_tangent := track.datum is not None:
        track, origin = _in_metres(track, scenario, settings.origin)
    if track.transmitter_places is not None:
        transmitter = _Transmitter(_through(track.time_s, track.transmitter_places))
    else:
        stamped_s = started.timestamp() if started else None
        unix_s = start_s if track.is_dated else stamped_s
        transmitter = _of_scenario(track, scenario, settings, unix_s)
    tracks = _mounted(track, transmitter, scenario, settings)
    return replace(tracks, origin=origin, is_tangent=is_tangent, notes=notes + tracks.notes)


def _of_run(run: Path, settings: FocusSettings, started: datetime | None) -> AntennaTracks:
    """Return the tracks from a run's odometry. `settings.start_s` counts from its pass's start."""
    for flag, value in (("--scenario", settings.scenario), ("--attitude", settings.attitude)):
        if value:
            raise BadInputError(f"{flag}: the run {run} has its own")
    results = load_results(run)
    origin = Origin(*place) if (place := results.scenario.site.origin) else None
    if origin and settings.origin:
        raise BadInputError(f"--origin: {run} gives its own place on the Earth")
    pass_start_s = results.summary and results.summary.last_status.pass_start_s
    if not (results.flown and pass_start_s):
        raise BadInputError(f"{run}: holds no flown slot with its start time")
    folder = RunFolder(run)
    notes = [f"{run}: {gap}" for gap in results.gaps]
    if (start_s := settings.start_s) is None:
        advice = "give --start, the seconds from the start of the pass to the first sample"
        try:
            start_s = boot_time_s(folder.tlog, _unix_s(started)) - pass_start_s
        except BadInputError as error:
            raise BadInputError(f"{error}; {advice}") from None
        notes.append(
            f"By the stamps in {folder.tlog.name}, the recording begins {start_s:.3f} s into the "
            "pass. That holds if one computer's clock stamped both; else give --start."
        )
    path = results.flown.path
    # Outside the pass the transmitter is off.
    transmitter = _Transmitter(path.assignment.world.platform_m, np.array([[0, path.time_s[-1]]]))
    track = replace(motion.odometry(folder.bag, pass_start_s), source=run)
    tracks = _mounted(track, transmitter, results.scenario, settings).shifted(start_s)
    return replace(tracks, origin=origin or settings.origin, notes=notes + tracks.notes)


def _at_the_start(
    tracks: list[LoggedTrack], start_s: float | None, started: datetime | None
) -> tuple[LoggedTrack, float]:
    """Return the track that is nearest to the first sample, and that sample's time on it."""
    source = tracks[0].source
    if start_s is None and any(track.is_dated for track in tracks):
        try:
            start_s = _unix_s(started)
        except BadInputError as error:
            raise BadInputError(f"{error}; give --start, its first sample's Unix time") from None
    if start_s is None and tracks[0].velocity_mps is not None:  # an autopilot's time is not ours
        raise BadInputError(
            "has no UTC that keeps time with its own clock; give --start, the seconds from the "
            "autopilot's boot to the first sample",
            source,
        )
    start_s = start_s or 0.0
    away_s = [max(track.time_s[0] - start_s, start_s - track.time_s[-1], 0) for track in tracks]
    if away_s.count(0) > 1:
        raise BadInputError("holds several vehicles at that time; give the receiver's ULog", source)
    return tracks[int(np.argmin(away_s))], start_s


def _with_attitude(track: LoggedTrack, file: Path) -> LoggedTrack:
    """Return a track with the attitude that another log has of the same time."""
    if not track.is_dated:
        raise BadInputError(f"--attitude: {track.source} has no UTC to match the two logs by")
    others = [other for other in read_log(file) if other.attitude and other.is_dated]
    attitudes = [other.attitude for other in others if other.attitude]
    if not attitudes:
        raise BadInputError(f"--attitude: {file}: has no attitude with a time in UTC")
    shares = [is_within(track.time_s, spans_s(attitude.time_s)).mean() for attitude in attitudes]
    if not max(shares):
        raise BadInputError(
            f"--attitude: {file}: runs {_in_words(attitudes[0].time_s)}, and {track.source} "
            f"{_in_words(track.time_s)}"
        )
    return replace(track, attitude=attitudes[int(np.argmax(shares))])


def _in_metres(
    track: LoggedTrack, scenario: Scenario, given: Origin | None
) -> tuple[LoggedTrack, Origin]:
    """Return a track in degrees as it lies in the frame that is tangent at the returned origin."""
    cure = "--origin LAT,LON,HEIGHT, with the ground's height as the log counts it, or"
    origin, raised_m, note = tie(track, scenario.site, given, cure)

    def converted_m(places: Array) -> Array:
        return TangentFrame(origin).from_geodetic_m(places + np.array([0, 0, raised_m]))

    if track.transmitter_places is not None:
        track = replace(track, transmitter_places=converted_m(track.transmitter_places))
    notes = (*track.notes, note) if note else track.notes
    return replace(track, places=converted_m(track.places), datum=None, notes=notes), origin


def _of_scenario(
    track: LoggedTrack, scenario: Scenario, settings: FocusSettings, unix_s: float | None
) -> _Transmitter:
    """Return the scenario's transmitter, for a first sample at `unix_s` if that is known."""
    if settings.scenario is None:
        raise BadInputError(
            "does not say where the transmitter was; give --scenario, with a scenario or a "
            "plan.json that does",
            track.source,
        )
    haps, site = scenario.haps.in_force, scenario.site
    if settings.origin and site.origin:
        apart_m = math.hypot(*Origin(*site.origin).to_metres(settings.origin))
        if apart_m > _SAME_ORIGIN_M:
            raise BadInputError(
                f"--origin: lies {apart_m:,.0f} m from site.origin, which the transmitter's place "
                f"counts from; give {site.origin[0]},{site.origin[1]} and the ground's height there"
            )
    course = stated_motion(haps, site, ground_of(site))
    if haps.stays_put:
        return _Transmitter(course.position_m)
    if haps.start_utc is None:
        raise BadInputError(
            "its transmitter moves, and nothing says when it was where. Give haps.epoch_utc, or a "
            "haps.track with dates; or haps.position_m, if it stood still.",
            settings.scenario,
        )
    if unix_s is None:
        raise BadInputError(
            f"neither the recording nor {track.source} has a date, which the moving transmitter of "
            f"{settings.scenario} needs"
        )
    late_s = unix_s - haps.start_utc.timestamp()
    known_s = _ALWAYS_S
    if haps.track:
        time_s = np.array(haps.track.rows)[:, 0] - haps.start_on_track_s - late_s
        parts_s = np.split(time_s, np.flatnonzero(np.diff(time_s) > haps.track.longest_step_s) + 1)
        known_s = np.array([part_s[[0, -1]] for part_s in parts_s])
        if not is_within(track.time_s, known_s).any():
            raise BadInputError(
                f"haps.track: {haps.track.source} has no fixes {_in_words(track.time_s + unix_s)}, "
                f"the time of {track.source}. Set haps.epoch_utc to that time, or change the track."
            )
    return _Transmitter(lambda time_s: course.position_m(time_s + late_s), known_s)


def _mounted(
    track: LoggedTrack, transmitter: _Transmitter, scenario: Scenario, settings: FocusSettings
) -> AntennaTracks:
    """Return the tracks of the antennas on an aircraft whose logged track is in metres."""
    time_s = track.time_s
    logged_m = _through(time_s, _steadied_m(track))
    attitude = track.attitude
    if attitude is None:
        half_s = scenario.radar.cpi_s / 2
        yaw_rad = geometry.course_rad(logged_m(time_s + half_s) - logged_m(time_s - half_s))
        if scenario.radar.look_side == "either":
            yaw_rad += _planned_skew_rad(track, yaw_rad, settings.scenario)
        attitude = Attitude.level(time_s, yaw_rad)
    yaw_rad = attitude.yaw_rad
    known_s = spans_s(time_s), spans_s(attitude.time_s), transmitter.spans_s
    doubts = _doubts(track, is_within(time_s, transmitter.spans_s), settings)

    def antenna_m(arm_m: tuple[float, float, float] | None) -> motion.Positions:
        if not arm_m:
            return logged_m
        offset_m = _through(attitude.time_s, attitude.enu_from_frd.apply(arm_m))
        return lambda at_s: logged_m(at_s) + offset_m(at_s)

    return AntennaTracks(
        source=track.source,
        scenario=scenario,
        receiver_m=antenna_m(settings.lever_arm_m),
        reference_m=antenna_m(settings.reference_arm_m or settings.lever_arm_m),
        transmitter_m=transmitter.position_m,
        yaw_rad=lambda at_s: np.interp(at_s, attitude.time_s, yaw_rad),
        is_known=lambda at_s: np.all([is_within(at_s, spans) for spans in known_s], axis=0),
        span_s=(float(time_s[0]), float(time_s[-1])),
        origin=None,
        notes=[f"{track.source}: {note}" for note in (*doubts, *track.notes)],
    )


def _planned_skew_rad(track: LoggedTrack, course_rad: Array, plan_file: Path | None) -> Array:
    """Return the yaw less the course at each row, as on the plan's nearest leg of that course."""
    if not (plan_file and is_plan_file(plan_file)):
        raise BadInputError(
            "lacks the yaw, which radar.look_side: either needs; give --attitude, a column "
            "yaw_rad, or the plan.json that was flown as --scenario",
            track.source,
        )
    path = load_plan(plan_file).path
    legs = path.is_imaging
    ahead_m = _COURSE_M * geometry.direction(geometry.course_rad(path.velocity_mps[legs]))
    planned = KDTree(np.column_stack([path.position_m[legs, :2], ahead_m]))
    flown = np.column_stack([track.places[:, :2], _COURSE_M * geometry.direction(course_rad)])
    return path.skew_rad[legs][planned.query(flown)[1]]


def _steadied_m(track: LoggedTrack) -> Array:
    """Return a track's positions, steadied between its gaps by its velocity if it has one."""
    position_m = track.places.copy()
    if (velocity_mps := track.velocity_mps) is not None:
        for rows in stretches(track.time_s):
            if len(time_s := track.time_s[rows]) > 1:
                steady_m = motion.steadied(time_s, position_m[rows], velocity_mps[rows])
                position_m[rows] = steady_m(time_s)
    return position_m


def _through(time_s: Array, points_m: Array) -> motion.Positions:
    """Return the spline through points, which rests at the first and the last outside them."""
    spline_m = CubicSpline(time_s, points_m)
    return lambda at_s: spline_m(np.clip(at_s, time_s[0], time_s[-1]))


def _doubts(track: LoggedTrack, is_lit: Mask, settings: FocusSettings) -> list[str]:
    """Return what may blur or move the image, each in words that follow the track's name.

    `is_lit` marks the rows for which the transmitter is known. No others are focused.
    """
    doubts = []
    steps_s = np.diff(track.time_s) * (is_lit[:-1] | is_lit[1:])
    gaps = [rows.stop - 1 for rows in stretches(track.time_s)[:-1] if steps_s[rows.stop - 1]]
    if gaps:
        doubts.append(
            f"has {len(gaps)} gap{'s' * (len(gaps) > 1)}, of {steps_s[gaps].sum():.1f} s in all, "
            "in which nothing can be focused."
        )
    if (step_s := np.delete(steps_s, gaps).max(initial=0)) > _LONGEST_STEP_S + 1e-3:
        doubts.append(f"has rows up to {step_s:.2g} s apart, which may blur the image.")
    if track.fixed_share is not None and track.fixed_share < 1:
        doubts.append(
            f"{max(1 - track.fixed_share, 0.001):.1%} of its GNSS solutions lack an RTK fix. There "
            "the image may lie off by decimetres or metres, and may need --autofocus."
        )
    has_arm = settings.lever_arm_m or settings.reference_arm_m
    if track.attitude is None and (has_arm or track.transmitter_places is None):
        doubts.append(
            "has no attitude, so the aircraft is taken to fly level along its course. "
            "--attitude gives the true one."
        )
    elif track.attitude and has_arm and not track.attitude.has_tilt:
        doubts.append("has only the yaw, so the aircraft is taken to fly level.")
    return doubts


def _unix_s(started: datetime | None) -> float:
    if started is None:
        raise BadInputError("the recording has no core:datetime")
    return started.timestamp()


def _in_words(unix_s: Array) -> str:
    first, last = (datetime.fromtimestamp(time_s, UTC) for time_s in unix_s[[0, -1]])
    return f"from {first:%Y-%m-%d %H:%M:%S} to {last:%H:%M:%S} UTC"


def _assumed_antenna(scenario: Scenario) -> str:
    antenna = scenario.radar
    return (
        f"The antenna is taken to look {antenna.look_side}, {antenna.look_angle_deg:g}° from "
        f"straight down, with a beam of {antenna.azimuth_beamwidth_deg:g}° by "
        f"{antenna.elevation_beamwidth_deg:g}°. --scenario gives another."
    )
