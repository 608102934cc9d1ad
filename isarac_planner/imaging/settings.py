"""Holds the options of `isarac image` and `isarac focus`. It loads without the extra `image`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.site.geodesy import Origin

USUAL_NAVIGATION_ERROR_M = 0.01  # of RTK GNSS with an inertial sensor, RMS on each axis
_FARTHEST_M = 1e6
_LONGEST_ARM_M = 10.0  # a longer one was given in centimetres
_MOST_DELAY_S = 1e-5
_MOST_GAIN_DB = 200.0
_USUAL_CLOCK_REACH_S = 20.0  # it holds the 18 s between GPS time and UTC
_MOST_CLOCK_REACH_S = 600.0


@dataclass(frozen=True)
class FocusSettings:
    """The options of `isarac focus`. Places are metres east and north of the recording's origin.

    Raises:
        BadInputError: An option is out of range, or the taper is unknown.
    """

    targets_m: Sequence[tuple[float, float]] = ()
    """The places of point targets whose sharpness is to be measured."""
    search_m: float | None = None
    """How far from its place a target is looked for."""
    extent_m: tuple[float, float, float, float] | None = None
    """The edges of the image: west, south, east and north. None is all that was recorded."""
    pixel_m: float | None = None
    """The side of a pixel. None is a third of the finest resolution."""
    taper: str = Taper.NONE
    """The window that lowers the sidelobes: "none", "taylor", "hamming" or "hann"."""
    looks: int = 1
    """The number of parts that each aperture is cut into, whose powers are averaged."""
    autofocus: bool = False
    """Whether to correct the track's errors from the echoes."""
    terrain: Path | None = None
    """An elevation model to focus on. None assumes flat ground."""
    ground_z_m: float = 0.0
    """The z of the ground under the origin."""
    origin: Origin | None = None
    """The place on the Earth, for a recording that has none of its own."""
    channel: str | None = None
    """The channel to read, of a CPHD file that has several."""
    track: Path | None = None
    """For SigMF: the receiver's track, as a .pos, a ULog, a tlog, a CSV file or a run's folder."""
    attitude: Path | None = None
    """For SigMF: a ULog or a tlog that gives the track its attitude."""
    lever_arm_m: tuple[float, float, float] | None = None
    """For SigMF: the way forward, right and down from the logged point to the echo's antenna."""
    reference_arm_m: tuple[float, float, float] | None = None
    """For SigMF: the same to the reference antenna. None is `lever_arm_m`."""
    scenario: Path | None = None
    """For SigMF: the scenario that gives the platform's orbit and the radar."""
    start_s: float | None = None
    """For SigMF: the time on the track of the recording's first sample."""
    echo_delay_s: float | None = None
    """For SigMF: how much longer the echo's channel takes than the direct signal's."""
    gain_ratio_db: float | None = None
    """For SigMF: the gain of the echo's channel over that of the direct signal's."""
    phase_sign: int | None = None
    """For CPHD: -1 or +1, in place of the file's SGN."""
    clock_reach_s: float | None = None
    """For SigMF: how far the radio's clock may be from the track's. None is 20 s; 0 trusts it."""

    @property
    def clock_search_s(self) -> float:
        """How far either way the offset of the radio's clock is sought."""
        return _USUAL_CLOCK_REACH_S if self.clock_reach_s is None else self.clock_reach_s

    def __post_init__(self) -> None:
        bounded: list[tuple[str, Any, float]] = [
            ("target", self.targets_m, _FARTHEST_M),
            ("extent", self.extent_m, _FARTHEST_M),
            ("search", self.search_m, _FARTHEST_M),
            ("ground-z", self.ground_z_m, _FARTHEST_M),
            ("lever-arm", self.lever_arm_m, _LONGEST_ARM_M),
            ("reference-arm", self.reference_arm_m, _LONGEST_ARM_M),
            ("start", self.start_s, math.inf),
            ("echo-delay", self.echo_delay_s, _MOST_DELAY_S),
            ("gain-ratio", self.gain_ratio_db, _MOST_GAIN_DB),
        ]
        for name, value, most in bounded:
            if value is not None and not (np.abs(value) < most).all():
                raise BadInputError(f"{name}: is not finite, or far too large")
        if self.extent_m and (np.diff(np.reshape(self.extent_m, (2, 2)), axis=0) <= 0).any():
            raise BadInputError("extent: should be WEST,SOUTH,EAST,NORTH, with room between them")
        if self.search_m is not None and self.search_m <= 0:
            raise BadInputError(f"search: should be above 0 m (got {self.search_m:g})")
        if self.phase_sign not in (None, -1, 1):
            raise BadInputError(f"phase-sign: should be -1 or +1 (got {self.phase_sign})")
        if not 0 <= (self.clock_reach_s or 0) <= _MOST_CLOCK_REACH_S:
            raise BadInputError(f"clock-reach: should be 0 to {_MOST_CLOCK_REACH_S:g} s")
        if self.looks < 1:
            raise BadInputError(f"looks: should be 1 or more (got {self.looks})")
        if self.taper not in list(Taper):
            raise BadInputError(f"taper: should be one of {', '.join(Taper)} (got {self.taper!r})")


@dataclass(frozen=True)
class ImageSettings:
    """The options of `isarac image`."""

    pixel_m: float | None = None  # by default a third of the finest resolution
    picture: Path | None = None
    planned_track: bool = False  # focus a run's echoes with its plan
    navigation_error_m: float = USUAL_NAVIGATION_ERROR_M
    autofocus: bool = False
    seed: int = 0
    looks: int = 4  # coherent intervals over which each pixel's power is averaged
    taper: str = Taper.NONE
    echoes: Path | None = None  # a CPHD or SigMF file to write the simulated echoes to

    @property
    def is_rehearsal(self) -> bool:
        """Whether the echoes are to be written as a receiver's samples."""
        return self.echoes is not None and ".sigmf" in "".join(self.echoes.suffixes).lower()

    @property
    def caption(self) -> str:
        parts = [f"focused with the {'planned' if self.planned_track else 'true'} track"]
        if self.navigation_error_m:
            is_usual = self.navigation_error_m == USUAL_NAVIGATION_ERROR_M
            like = " (as with RTK GNSS)" if is_usual else ""
            parts[0] += f" plus {100 * self.navigation_error_m:g} cm of navigation error{like}"
        if self.taper != Taper.NONE:
            parts.append(f"{self.taper.capitalize()} taper")
        if self.autofocus:
            parts.append("autofocus")
        return ", ".join(parts)
