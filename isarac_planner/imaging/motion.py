"""Where the UAV truly was, and where the processor believes that it was."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path as FilePath

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.ndimage import gaussian_filter1d

from isarac_planner.files import BadInputError
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path

Positions = Callable[[Array], Array]  # of times from the start of the pass
NAVIGATION_TIME_S = 0.6  # over which a navigation error is correlated
_ERROR_STEP_S = 0.05


@dataclass(frozen=True, eq=False)
class Flight:
    """A pass as the radar flew it. Its tracks give ENU positions (n, 3) for times (n,)."""

    path: Path  # a row for each slot, which says where the beam is and which slots image
    power_w: Array
    true_m: Positions
    believed_m: Positions


def along(path: Path) -> Positions:
    """A path's positions at any time. A cubic through a slot's ends is its true curve."""
    start = path.start
    return CubicHermiteSpline(
        np.r_[start.slot * path.slot_s, path.time_s],
        np.vstack([start.position_m, path.position_m]),
        np.vstack([start.velocity_mps, path.velocity_mps]),
    )


def recorded(bag: FilePath, pass_start_s: float) -> Positions:
    """The odometry of a run, at its full rate."""
    from rosbags.highlevel import AnyReader

    rows = []
    try:
        with AnyReader([bag]) as reader:
            wanted = [each for each in reader.connections if each.topic.endswith("/odometry")]
            for connection, _, data in reader.messages(wanted) if wanted else ():
                message = reader.deserialize(data, connection.msgtype)
                stamp = message.header.stamp  # type: ignore[attr-defined]
                at = message.pose.pose.position  # type: ignore[attr-defined]
                rows.append((stamp.sec + stamp.nanosec / 1e9 - pass_start_s, at.x, at.y, at.z))
    except Exception as error:  # rosbags has an error of its own for each layer of the format
        raise BadInputError(f"{bag}: the flown track cannot be read: {error}") from None
    if len(rows) < 2:
        raise BadInputError(f"{bag}: holds no odometry")
    time_s, first = np.unique(np.array(rows)[:, 0], return_index=True)
    return CubicSpline(time_s, np.array(rows)[first, 1:])


def with_error(positions_m: Positions, end_s: float, error_m: float, seed: int) -> Positions:
    """The positions plus a smooth random error, whose RMS on each axis is `error_m`."""
    time_s = np.arange(-5, end_s + 5, _ERROR_STEP_S)
    width = NAVIGATION_TIME_S / _ERROR_STEP_S / 2**0.5
    white = np.random.default_rng([seed, 1]).standard_normal((len(time_s), 3))
    smooth = gaussian_filter1d(white, width, axis=0, truncate=6) * np.sqrt(2 * np.pi**0.5 * width)
    errors_m = CubicSpline(time_s, error_m * smooth)
    return lambda at_s: positions_m(at_s) + errors_m(at_s)
