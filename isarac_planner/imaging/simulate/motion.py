"""Builds the UAV's true track, and the track that the SAR processor believes it flew."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from isarac_planner.errors import BadInputError
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.runs.logged import Attitude, LoggedTrack

Positions = Callable[[Array], Array]  # of times from the start of the pass
NAVIGATION_TIME_S = 0.6  # over which a navigation error is correlated
_ERROR_STEP_S = 0.05
_STEADY_S = 1.0
_XYZ = operator.attrgetter("x", "y", "z")


@dataclass(frozen=True, eq=False)
class RadarFlight:
    """A pass as the radar flew it. Its tracks give ENU positions (n, 3) for times (n,)."""

    path: Path  # a row for each slot, which says where the beam is and which slots image
    power_w: Array
    true_m: Positions
    believed_m: Positions


def along(path: Path) -> Positions:
    """Return a path's position as a function of time. A cubic is exact within each slot."""
    start = path.start
    return CubicHermiteSpline(
        np.r_[start.slot * path.slot_s, path.time_s],
        np.vstack([start.position_m, path.position_m]),
        np.vstack([start.velocity_mps, path.velocity_mps]),
    )


def recorded(bag: FilePath, pass_start_s: float) -> Positions:
    """Return a run's position as a function of time, from its odometry at the full rate."""
    track = odometry(bag, pass_start_s)
    return CubicSpline(track.time_s, track.places)


def steadied(time_s: Array, position_m: Array, velocity_mps: Array) -> Positions:
    """Return a track led by the velocities (n, 3) within a second, and by positions over longer.

    An estimator's position jumps by centimetres at each fix, which would blur real echoes.
    """
    travel_m = CubicSpline(time_s, velocity_mps).antiderivative()
    even_s = np.arange(time_s[0], time_s[-1] + 2 * _ERROR_STEP_S, _ERROR_STEP_S)
    rest_m = [np.interp(even_s, time_s, column) for column in (position_m - travel_m(time_s)).T]
    slow_m = gaussian_filter1d(np.transpose(rest_m), _STEADY_S / _ERROR_STEP_S, axis=0)
    drift_m = CubicSpline(even_s, slow_m)
    return lambda at_s: travel_m(at_s) + drift_m(at_s)


def odometry(bag: FilePath, pass_start_s: float) -> LoggedTrack:
    """Return a run's track in metres, with times from the start of its pass."""
    from rosbags.highlevel import AnyReader

    rows = []
    try:
        with AnyReader([bag]) as reader:
            wanted = [stream for stream in reader.connections if stream.topic.endswith("/odometry")]
            for connection, _, data in reader.messages(wanted) if wanted else ():
                message: Any = reader.deserialize(data, connection.msgtype)
                stamp = message.header.stamp
                pose = message.pose.pose
                attitude = *_XYZ(pose.orientation), pose.orientation.w
                flu_mps = _XYZ(message.twist.twist.linear)
                time_s = stamp.sec + stamp.nanosec / 1e9 - pass_start_s
                rows.append((time_s, *_XYZ(pose.position), *flu_mps, *attitude))
    except Exception as error:  # rosbags has an error of its own for each layer of the format
        raise BadInputError(f"{bag}: the flown track cannot be read: {error}") from None
    if len(rows) < 2:
        raise BadInputError(f"{bag}: holds no odometry")
    table = np.array(rows)
    times_s, first = np.unique(table[:, 0], return_index=True)
    enu_from_flu = Rotation.from_quat(table[first, 7:])
    velocity_mps = enu_from_flu.apply(table[first, 4:7])
    turns = Attitude.of_flu(times_s, enu_from_flu)
    return LoggedTrack(bag, times_s, False, table[first, 1:4], None, velocity_mps, turns)


def with_error(positions_m: Positions, end_s: float, error_m: float, seed: int) -> Positions:
    """Return `positions_m` plus a smooth random error, whose RMS on each axis is `error_m`."""
    time_s = np.arange(-5, end_s + 5, _ERROR_STEP_S)
    width = NAVIGATION_TIME_S / _ERROR_STEP_S / 2**0.5
    white = np.random.default_rng([seed, 1]).standard_normal((len(time_s), 3))
    smooth = gaussian_filter1d(white, width, axis=0, truncate=6) * np.sqrt(2 * np.pi**0.5 * width)
    errors_m = CubicSpline(time_s, error_m * smooth)
    return lambda at_s: positions_m(at_s) + errors_m(at_s)
