"""A flown track as a log gives it, whatever the log's format."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from isarac_planner.flight.state import VehicleKind
from isarac_planner.model.arrays import Array, Mask

_GAP_STEPS = 2.5  # of the usual step, so that one lost row makes no gap
_SHORTEST_GAP_S = 0.5
_FLU_FROM_FRD = Rotation.from_euler("x", np.pi)


class Datum(StrEnum):
    """What the heights of a track in degrees count from."""

    SEA = "the sea"
    ELLIPSOID = "the ellipsoid"
    UNSTATED = "a level that it does not state"


class Attitude(NamedTuple):
    """The rotations from the body's axes (forward, right, down) to ENU, at rising times."""

    time_s: Array
    enu_from_frd: Rotation
    has_tilt: bool = True  # False if only the yaw was logged

    @classmethod
    def of_flu(cls, time_s: Array, enu_from_flu: Rotation) -> "Attitude":
        """Return the attitude of a body whose axes are forward, left and up, as in ROS."""
        return cls(time_s, enu_from_flu * _FLU_FROM_FRD)

    @classmethod
    def level(cls, time_s: Array, yaw_rad: Array) -> "Attitude":
        """Return the attitude of level flight, for a yaw anticlockwise from east."""
        turned = Rotation.from_rotvec(np.outer(yaw_rad, [0, 0, 1]))
        return cls(time_s, turned * _FLU_FROM_FRD, has_tilt=False)

    @property
    def yaw_rad(self) -> Array:
        """Where the nose points, anticlockwise from east, and without wrapping."""
        east, north, _ = self.enu_from_frd.apply([1, 0, 0]).T
        return np.unwrap(np.arctan2(north, east))


@dataclass(frozen=True, eq=False)
class LoggedTrack:
    """One vehicle's track while its log's clock ran, with a row for each position."""

    source: Path
    time_s: Array  # rising; since 1970 in UTC if `is_dated`, and else on the log's own clock
    is_dated: bool
    places: Array  # latitude, longitude and height; or without a datum, metres east, north and up
    datum: Datum | None
    velocity_mps: Array | None = None  # ENU
    attitude: Attitude | None = None
    is_landed: Mask | None = None  # where the autopilot says so
    transmitter_places: Array | None = None  # in the form of `places`
    fixed_share: float | None = None  # of the GNSS solutions, that have an RTK fix
    charge: Array | None = None  # the share of a full battery; NaN is not known
    vehicle: VehicleKind = VehicleKind.AIRCRAFT  # unless the log shows a simulation
    notes: tuple[str, ...] = ()  # for the user; each is to follow the file's name


def stretches(time_s: Array) -> list[slice]:
    """Return the rows of each stretch of rising times that has no gap in it."""
    steps_s = np.diff(time_s)
    longest_s = max(_GAP_STEPS * float(np.median(steps_s)), _SHORTEST_GAP_S)
    edges = [0, *(np.flatnonzero(steps_s > longest_s) + 1), len(time_s)]
    return list(map(slice, edges[:-1], edges[1:]))


def spans_s(time_s: Array) -> Array:
    """Return the first and the last time (n, 2) of each stretch without a gap."""
    return np.array([time_s[rows][[0, -1]] for rows in stretches(time_s)])


def is_within(at_s: Array, spans_s: Array) -> Mask:
    """Return whether each time lies in one of the spans (n, 2), which are in order."""
    latest = np.searchsorted(spans_s[:, 0], at_s, side="right") - 1
    return (latest >= 0) & (at_s <= spans_s[latest, 1])
