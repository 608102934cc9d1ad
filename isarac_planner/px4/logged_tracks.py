"""Reads the estimator's track from a ULog or a tlog. An error is to follow the file's name."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
from scipy.spatial.transform import Rotation
from scipy.stats import siegelslopes

from isarac_planner.errors import BadInputError
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.px4 import logs, tlog
from isarac_planner.runs.logged import Attitude, Datum, LoggedTrack
from isarac_planner.site.geodesy import import_pymap3d

_SPHERE = pyproj.Geod(a=6_371_000, b=6_371_000)  # on which PX4 lays out its local frame
_ENU_FROM_NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
_LEAST_UNIX_S = 1e9  # an earlier time counts from the boot, or from an unset clock
_FIX_3D = 3
_FIX_RTK = 6
_MOST_DRIFT = 1e-4  # of a crystal's rate
_MOST_SCATTER_S = 0.25  # of two clocks that keep time with each other
_CLOCK_PAIRS = 300
_SAME_CLOCK_S = 0.5
_JUMP_M = 0.5  # a step this far from what the velocity explains is a reset, counted or not
_JUMP_WITHIN_S = 0.5  # over a longer step the velocity explains too little
_NOTABLE_JUMP_M = 0.05
_SAME_PLACE_M = 0.2
_GNSS_TOPICS = "vehicle_gnss", "vehicle_gps_position", "sensor_gps"
_TOPICS = (
    *("vehicle_local_position", "vehicle_attitude", "vehicle_land_detected", "battery_status"),
    *_GNSS_TOPICS,
)
_MESSAGES = (
    *("HEARTBEAT", "AUTOPILOT_VERSION", "SYSTEM_TIME", "SYS_STATUS", "EXTENDED_SYS_STATE"),
    "GPS_RAW_INT",
    *("LOCAL_POSITION_NED", "GLOBAL_POSITION_INT", "ATTITUDE", "ATTITUDE_QUATERNION"),
)


class _Clock(NamedTuple):
    """The line that gives UTC from the time since the autopilot's boot."""

    offset_s: float
    drift: float

    @classmethod
    def fitted(cls, boot_s: Array, utc_s: Array) -> "_Clock | None":
        """Return the line through pairs of times, or None if the two clocks do not keep time."""
        boot_s, rows = np.unique(boot_s[utc_s > _LEAST_UNIX_S], return_index=True)
        if not len(rows):
            return None
        ahead_s = utc_s[utc_s > _LEAST_UNIX_S][rows] - boot_s
        some = slice(None, None, 1 + len(rows) // _CLOCK_PAIRS)
        drift = siegelslopes(ahead_s[some], boot_s[some])[0] if len(rows) > 1 else 0.0
        drift = float(np.clip(drift, -_MOST_DRIFT, _MOST_DRIFT))
        offset_s = float(np.median(ahead_s - drift * boot_s))
        scatter_s = np.median(np.abs(ahead_s - drift * boot_s - offset_s))
        return cls(offset_s, drift) if scatter_s < _MOST_SCATTER_S else None

    def utc_s(self, boot_s: Array) -> Array:
        return self.offset_s + boot_s * (1 + self.drift)


def read_ulog(file: Path) -> LoggedTrack:
    """Return a ULog's track, which is empty if it has no place on the Earth."""
    log = logs.parsed(file, _TOPICS)
    topics = {name: found[0] for name in _TOPICS if (found := logs.topics(log, name))}
    if (local := topics.get("vehicle_local_position")) is None:
        raise BadInputError("has no vehicle_local_position; it may be cut short")
    flags = [local.get(name, 0) for name in ("xy_valid", "z_valid", "xy_global", "z_global")]
    time_s = _sampled_s(local)
    rows = _rising(time_s, np.all(np.broadcast_arrays(time_s, *flags), axis=0))

    def columns(*names: str) -> Array:
        return np.column_stack([local.get(name, 0 * time_s)[rows] for name in names]).astype(float)

    places = _on_the_earth(columns("x", "y", "z"), columns("ref_lat", "ref_lon", "ref_alt"))
    velocity_mps = columns("vy", "vx", "vz") * [1, 1, -1]
    track = LoggedTrack(file, time_s[rows], False, places, Datum.SEA, velocity_mps)
    track = replace(track, vehicle=logs.vehicle_of(log))
    if "remaining" in (battery := topics.get("battery_status", {})):
        shares = np.where(battery["remaining"] >= 0, battery["remaining"], np.nan)
        track = replace(track, charge=logs.held(track.time_s, battery["timestamp"] / 1e6, shares))
    if turns := topics.get("vehicle_attitude"):
        wxyz = [turns[f"q[{part}]"] for part in range(4)]
        track = replace(track, attitude=_attitude(np.column_stack([_sampled_s(turns), *wxyz])))
    if landed := topics.get("vehicle_land_detected"):
        is_landed = logs.held(track.time_s, landed["timestamp"] / 1e6, landed["landed"], math.inf)
        track = replace(track, is_landed=is_landed == 1)
    if log.file_corruption:
        track = replace(track, notes=("parts of it are damaged, and were passed over.",))
    counters = columns("xy_reset_counter", "z_reset_counter")
    track = _without_resets(track, np.count_nonzero(np.diff(counters, axis=0), axis=1) > 0)
    if (gnss := next((topics[name] for name in _GNSS_TOPICS if name in topics), None)) is None:
        return track
    gnss = {name.removeprefix("receiver."): column for name, column in gnss.items()} | gnss
    # The estimator lays each fix this long before its arrival, and its own track follows suit.
    delay_ms = log.initial_parameters.get("EKF2_GPS_DELAY")
    fixed_s = _sampled_s(gnss) if delay_ms is None else gnss["timestamp"] / 1e6 - delay_ms / 1e3
    utc_s = np.where(gnss["fix_type"] >= _FIX_3D, gnss["time_utc_usec"] / 1e6, 0)
    track = replace(track, fixed_share=float(np.mean(gnss["fix_type"] == _FIX_RTK)))
    return _dated(track, _Clock.fitted(fixed_s, utc_s))


def _sampled_s(topic: dict[str, Any]) -> Array:
    sampled_us = topic.get("timestamp_sample", 0)
    return np.where(sampled_us > 0, sampled_us, topic["timestamp"]) / 1e6


def read_tlog(file: Path) -> list[LoggedTrack]:
    """Return a track for each vehicle in a tlog, and for each time that it was switched on."""
    senders: dict[tuple[int, int], list[_Boot]] = defaultdict(lambda: [_Boot()])
    identities: dict[tuple[int, int], tlog.Identity] = defaultdict(tlog.Identity)
    for stamp_s, message in tlog.messages(file, _MESSAGES):
        ids = message.get_srcSystem(), message.get_srcComponent()
        identities[ids].take(message)
        boots = senders[ids]
        if getattr(message, "time_boot_ms", math.inf) < 1000 * boots[-1].time_s - tlog.REBOOT_MS:
            boots.append(_Boot())
        boots[-1].take(stamp_s, message)
    if not (vehicles := {ids: it.vehicle for ids, it in identities.items() if it.is_autopilot}):
        raise BadInputError("holds no heartbeat of an autopilot")
    return [
        replace(boot.track(file), vehicle=vehicle)
        for ids, vehicle in vehicles.items()
        for boot in senders[ids]
    ]


class _Boot:
    """One component's messages from one boot, as rows that begin with the time since that boot."""

    def __init__(self) -> None:
        self.time_s = 0.0
        self._rows: dict[str, list[tuple[float, ...]]] = defaultdict(list)

    def take(self, stamp_s: float, message: Any) -> None:
        if hasattr(message, "time_boot_ms"):
            self.time_s = message.time_boot_ms / 1000
            self._add("station", stamp_s)
        match message.get_type():
            case "SYS_STATUS" if message.battery_remaining >= 0:
                self._add("charge", message.battery_remaining / 100)
            case "SYSTEM_TIME":
                self._add("clock", message.time_unix_usec / 1e6)
            case "GPS_RAW_INT":
                self._add("gnss", message.time_usec / 1e6, message.fix_type)
            case "EXTENDED_SYS_STATE" if message.landed_state:
                self._add("landed", message.landed_state == 1)
            case "LOCAL_POSITION_NED":
                velocity_mps = message.vy, message.vx, -message.vz
                self._add("local", message.x, message.y, message.z, *velocity_mps)
            case "GLOBAL_POSITION_INT" if message.lat or message.lon:
                place = message.lat / 1e7, message.lon / 1e7, message.alt / 1e3
                self._add("global", *place, message.vy / 100, message.vx / 100, -message.vz / 100)
            case "ATTITUDE":
                self._add("angles", message.yaw, message.pitch, message.roll)
            case "ATTITUDE_QUATERNION":
                self._add("quaternions", message.q1, message.q2, message.q3, message.q4)

    def track(self, file: Path) -> LoggedTrack:
        rows = _best_positions(self._table("global", 7), self._table("local", 7))
        track = LoggedTrack(file, rows[:, 0], False, rows[:, 1:4], Datum.SEA, rows[:, 4:])
        turns = max(self._table("angles", 4), self._table("quaternions", 5), key=len)
        track = replace(track, attitude=_attitude(turns))
        if len(landed := self._table("landed", 2)):
            is_landed = logs.held(track.time_s, landed[:, 0], landed[:, 1], math.inf) == 1
            track = replace(track, is_landed=is_landed)
        if len(charge := self._table("charge", 2)):
            track = replace(track, charge=logs.held(track.time_s, charge[:, 0], charge[:, 1]))
        if len(gnss := self._table("gnss", 3)):
            track = replace(track, fixed_share=float(np.mean(gnss[:, 2] == _FIX_RTK)))
        track = _without_resets(track, np.zeros_like(np.diff(track.time_s), bool))
        clock = _Clock.fitted(*self._table("clock", 2).T)
        by_gnss = _Clock.fitted(*gnss[gnss[:, 2] >= _FIX_3D, :2].T)
        # PX4 sets its clock from GNSS only if the two are 5 s apart. GPS_RAW_INT has no time since
        # the boot, so it is the coarser of the two.
        if by_gnss and (not clock or abs(by_gnss.offset_s - clock.offset_s) > _SAME_CLOCK_S):
            clock = by_gnss
        if not clock and (clock := _Clock.fitted(*self._table("station", 2).T)):
            note = (
                "has no UTC from the vehicle, so its times are by the ground station's clock, and "
                "late by the link's delay."
            )
            track = replace(track, notes=(*track.notes, note))
        return _dated(track, clock)

    def _add(self, key: str, *values: float) -> None:
        self._rows[key].append((self.time_s, *values))

    def _table(self, key: str, width: int) -> Array:
        rows = np.reshape(self._rows[key], (-1, width)).astype(float)
        return rows[_rising(rows[:, 0], np.isfinite(rows).all(axis=1))]


def _best_positions(coarse: Array, local: Array) -> Array:
    """Return rows of a time, a place in degrees and a velocity, from the better of two streams.

    GLOBAL_POSITION_INT is rounded to a centimetre. LOCAL_POSITION_NED is finer, but it names no
    origin, so that is found where the two agree.
    """
    if len(coarse) < 2 or len(local) < 0.9 * len(coarse):
        return coarse
    ned_m = np.column_stack([np.interp(coarse[:, 0], local[:, 0], axis) for axis in local.T[1:4]])
    origin = coarse[0, 1:4]
    for _ in range(4):
        off = coarse[:, 1:4] - _on_the_earth(ned_m, origin)
        origin = origin + np.median(off, axis=0)
    if np.median(np.linalg.norm(off * [111e3, 111e3, 1], axis=1)) > _SAME_PLACE_M:
        return coarse
    local = local[local[:, 0] >= coarse[0, 0] - _JUMP_WITHIN_S]  # earlier, it had no origin
    return np.column_stack([local[:, 0], _on_the_earth(local[:, 1:4], origin), local[:, 4:]])


def _on_the_earth(ned_m: Array, origins: Array) -> Array:
    """Return the latitude, longitude and height of positions (n, 3) in PX4's local frame."""
    north_m, east_m, down_m = ned_m.T
    latitude_deg, longitude_deg, height_m = np.broadcast_to(origins, ned_m.shape).T
    bearing_deg = np.degrees(np.arctan2(east_m, north_m))
    found = _SPHERE.fwd(longitude_deg, latitude_deg, bearing_deg, np.hypot(east_m, north_m))
    return np.column_stack([found[1], found[0], height_m - down_m])


def _rising(time_s: Array, is_usable: Mask) -> Any:
    """Return the indices of the usable rows, in order of time and with one for each time."""
    usable = np.flatnonzero(is_usable)
    return usable[np.unique(time_s[usable], return_index=True)[1]]


def _attitude(rows: Array) -> Attitude | None:
    """Return the attitude in rows of a time and either yaw, pitch and roll, or w, x, y and z."""
    is_euler = rows.shape[1] == 4
    is_given = np.isfinite(rows).all(axis=1) & (rows[:, 1:].any(axis=1) | is_euler)
    if len(rows := rows[_rising(rows[:, 0], is_given)]) < 2:
        return None
    if is_euler:
        return Attitude(rows[:, 0], _ENU_FROM_NED * Rotation.from_euler("ZYX", rows[:, 1:]))
    return Attitude(rows[:, 0], _ENU_FROM_NED * Rotation.from_quat(rows[:, [2, 3, 4, 1]]))


def _without_resets(track: LoggedTrack, is_counted: Mask) -> LoggedTrack:
    """Return a track without its estimator's jumps. `is_counted` marks each step that has one.

    The track stays where the estimator had it for most of the time in the air.
    """
    if len(track.time_s) < 2 or (velocity_mps := track.velocity_mps) is None:
        return track
    middle = track.places[len(track.places) // 2]
    position_m = np.column_stack(import_pymap3d().geodetic2enu(*track.places.T, *middle))
    steps_s = np.diff(track.time_s)
    flown_m = (velocity_mps[1:] + velocity_mps[:-1]) / 2 * steps_s[:, None]
    jumps_m = np.diff(position_m, axis=0) - flown_m
    sizes_m = np.linalg.norm(jumps_m, axis=1)
    is_reset = (is_counted | (sizes_m > _JUMP_M)) & (steps_s <= _JUMP_WITHIN_S)
    shift_m = np.cumsum(np.vstack([np.zeros(3), np.where(is_reset[:, None], jumps_m, 0)]), axis=0)
    is_flying = np.ones(len(shift_m), bool)
    if track.is_landed is not None and not track.is_landed.all():
        is_flying = ~track.is_landed
    position_m -= shift_m - np.median(shift_m[is_flying], axis=0)
    notes = track.notes
    if (most_m := sizes_m[is_reset & is_flying[1:]].max(initial=0)) > _NOTABLE_JUMP_M:
        notes += (
            f"its estimator's position jumps by up to {most_m:.2f} m in flight. The jumps are "
            "taken out, so part of the track may lie off by that much.",
        )
    places = np.column_stack(import_pymap3d().enu2geodetic(*position_m.T, *middle))
    return replace(track, places=places, notes=notes)


def _dated(track: LoggedTrack, clock: _Clock | None) -> LoggedTrack:
    if clock is None:
        return track
    attitude = track.attitude and track.attitude._replace(time_s=clock.utc_s(track.attitude.time_s))
    return replace(track, time_s=clock.utc_s(track.time_s), is_dated=True, attitude=attitude)
