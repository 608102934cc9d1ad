"""The transmitter: its place at each time, its beam, and how far that place may be off.

Times run from the start of the pass. `transmitter_air.py` has the air that it takes up.
"""

import functools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.model.arrays import Array
from isarac_planner.model.beam import Beam
from isarac_planner.model.transmitter_motion import Circling, Logged, forecast
from isarac_planner.schema.haps import Haps
from isarac_planner.schema.places import Site
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin, import_pymap3d
from isarac_planner.site.ground import LEVEL, Ground

_LONGEST_FORECAST_S = 3600.0  # from a track's last fix to the start of the pass
# The usual errors of a place: a surveyed mast's, and that of a drone's hover by GNSS.
_ERRORS_M = {"mast": 1.0, "free": 3.0}
_SWAY_SHARE = 0.05  # of a tether's length
_HALF_LEAN_MPS = 10.0  # the wind in which a balloon's drag equals its lift, so that it leans by 45°
_STEEPEST_LEAN_RAD = math.radians(70)
_TRACK_ERROR_SHARE = 0.01  # of the height; a forecast's own error counts up to the next share
_FORECAST_ERROR_SHARE = 0.08
_ON_COURSE_SHARE = 0.02  # of the height, which turns the line of sight by about a degree
_SAME_VELOCITY_S = 10.0  # a difference in velocity counts as the distance that it makes in this
_SEARCH_S = 600.0  # either way along a course that does not repeat
_SEARCH_STEPS = 400
_REACH_S = 1800.0  # of such a course, over which its farthest place is sought


@dataclass(frozen=True, eq=False)
class Transmitter:
    """A transmitter on an orbit, on a track or at rest. Positions are ENU, of shape (..., 3)."""

    motion: Circling | Logged
    beam: Beam | None  # None has the same gain in every direction
    error_m: float  # the usual error of its place; `margins.transmitter_m` may state another
    known_s: tuple[float, float] = (-math.inf, math.inf)  # the times that a track holds, unbroken
    late_s: float = 0.0  # by which its pass begins after the scenario's
    is_reported: bool = False  # its motion is by a flight's reports

    @classmethod
    def of(cls, scenario: Scenario) -> "Transmitter":
        """Return the scenario's transmitter, which is the same object while its keys are the same.

        Raises BadInputError if it is not above the ground, or its track lacks the pass's start.
        """
        haps, area = scenario.haps.in_force, scenario.survey.area
        aim_m = haps.aim_m if haps.beamwidth_deg else "down"
        if aim_m is None:
            aim_m = area.shape().centroid.coords[0] if area else scenario.uav.start_position_m[:2]
        return _built(haps, scenario.site, None if aim_m == "down" else aim_m)

    def position_m(self, time_s: Array) -> Array:
        return self.motion.position_m(time_s)

    def velocity_mps(self, time_s: Array) -> Array:
        return self.motion.velocity_mps(time_s)

    def nadir_m(self, time_s: Array) -> Array:
        """Return the place (..., 2) under it, which on an orbit is eq. (5)."""
        return self.motion.position_m(time_s)[..., :2]

    @property
    def period_s(self) -> float:
        """The time after which its motion repeats: 0 at rest, and infinite if it never does."""
        return self.motion.period_s

    @cached_property
    def z_m(self) -> float:
        """Its z as the pass begins, for an estimate that takes the height to be steady."""
        return float(self.position_m(np.zeros(()))[2])

    def slant_m(self, ground_range_m: Array | float, ground_z_m: Array | float = 0.0) -> Array:
        """Return d1 from `z_m`: the range to ground at a given level range and z."""
        return np.maximum(np.hypot(self.z_m - ground_z_m, ground_range_m), 1.0)

    def farthest_m(self, places_m: Array) -> Array:
        """Return the greatest level distance at which it comes to be from places (..., 2 or 3)."""
        center_m, radius_m = self._bounding_circle_m
        return np.linalg.norm(places_m[..., :2] - center_m, axis=-1) + radius_m

    def least_elevation(self, ground_m: Array) -> Array:
        """Return the tangent of its lowest elevation as seen from points (..., 3), if over 0."""
        return np.maximum((self.z_m - ground_m[..., 2]) / (self.farthest_m(ground_m) + 1), 1e-3)

    @cached_property
    def course_m(self) -> Array:
        """Its positions (n, 3) round its orbit, or over the coming half hour of its track."""
        end_s = self.period_s if self.period_s < math.inf else min(self.known_s[1], _REACH_S)
        return self.position_m(np.linspace(0, end_s, 361 if end_s else 1))

    @cached_property
    def _bounding_circle_m(self) -> tuple[Array, float]:
        places_m = self.course_m[:, :2]
        center_m = (places_m.min(axis=0) + places_m.max(axis=0)) / 2
        return center_m, float(np.linalg.norm(places_m - center_m, axis=1).max())

    def later(self, delay_s: float) -> "Transmitter":
        """Return this transmitter for a pass that begins `delay_s` later."""
        return replace(
            self,
            motion=self.motion.later(delay_s),
            known_s=(self.known_s[0] - delay_s, self.known_s[1] - delay_s),
            late_s=self.late_s + delay_s,
        )

    @property
    def tolerance_m(self) -> float:
        """How far off its planned course it may be, and still count as on it."""
        return max(self.error_m, _ON_COURSE_SHARE * abs(self.z_m))

    def time_at_s(self, position_m: Array, velocity_mps: Array, near_s: float) -> float | None:
        """Return the time near `near_s` at which it is planned to be in a state, or else None.

        A tracker that gives no velocity reports zero, so only the place then counts.
        """

        def off_m(time_s: Array) -> Array:
            off_mps = np.linalg.norm(self.velocity_mps(time_s) - velocity_mps, axis=-1)
            counted_s = _SAME_VELOCITY_S if self.period_s and velocity_mps.any() else 0.0
            apart_m = np.linalg.norm(self.position_m(time_s) - position_m, axis=-1)
            return np.maximum(apart_m, counted_s * off_mps)

        is_orbit = 0 < self.period_s < math.inf
        if not is_orbit and off_m(np.array(near_s)) <= self.tolerance_m:
            return near_s
        time_s, half_s = near_s, self.period_s / 2 if is_orbit else min(self.period_s, _SEARCH_S)
        for _ in range(3):  # each round is between the steps of the one before
            times_s = time_s + np.linspace(-half_s, half_s, _SEARCH_STEPS + 1)
            times_s = times_s.clip(*self.known_s)
            time_s, half_s = float(times_s[off_m(times_s).argmin()]), 2 * half_s / _SEARCH_STEPS
        return time_s if off_m(np.array(time_s)) <= self.tolerance_m else None


def late_by_utc_s(scenario: Scenario, utc_s: float) -> float | None:
    """Return how late a pass is that begins at a time in UTC, in seconds since 1970.

    The result is None if the scenario gives no date, or its track does not reach that time.
    """
    haps = scenario.haps
    if haps.stays_put or haps.expected or (start := haps.start_utc) is None:
        return None
    late_s = utc_s - start.timestamp()
    first_s, last_s = Transmitter.of(scenario).known_s
    if haps.track and haps.forecast:
        last_s = haps.track.rows[-1][0] - haps.start_on_track_s + _LONGEST_FORECAST_S
    return late_s if first_s <= late_s <= last_s else None


def require_track(scenario: Scenario, duration_s: float) -> None:
    """Raise BadInputError if `haps.track` ends or has a gap within `duration_s` of the pass."""
    haps = scenario.haps
    if not haps.track or duration_s <= (known_s := Transmitter.of(scenario).known_s[1]):
        return
    start_s, in_words = haps.start_on_track_s, haps.track.in_words
    raise BadInputError(
        f"haps.track: {haps.track.source} {_lack_in_words(haps, start_s + known_s)}, and the pass "
        f"lasts from {in_words(start_s)} to {in_words(start_s + duration_s)}. Give a track that "
        "holds all of that time, begin at another time, or set haps.forecast to true."
    )


@functools.lru_cache(maxsize=8)
def stated_motion(haps: Haps, site: Site, ground: Ground) -> Circling | Logged:
    """Return the motion that the user's keys give. All of a track's rows count, even later ones."""
    if haps.track:
        rows = np.array(haps.track.rows)
        time_s = rows[:, 0] - haps.start_on_track_s
        fixes_m = _from_degrees_m(rows[:, 1:], site) if haps.track.in_degrees else rows[:, 1:]
        return Logged(time_s, fixes_m, forecast(time_s, fixes_m))
    if position := haps.position_m or haps.position_deg:
        position_m = np.array([*position, site.origin[2] if site.origin else 0.0][:3])
        position_m = _from_degrees_m(position_m, site) if haps.position_deg else position_m
        if haps.above_ground_m:
            position_m = ground.above_m(position_m[:2], haps.above_ground_m)
        return Circling.at_rest(position_m)
    haps = haps.in_force
    arm_m = haps.orbit_radius_m * np.exp(1j * math.radians(haps.start_angle_deg))
    rate_radps = haps.speed_mps / haps.orbit_radius_m if haps.orbit_radius_m else 0.0
    return Circling(complex(*haps.orbit_center_m), haps.altitude_m, complex(arm_m), rate_radps)


def ground_of(site: Site) -> Ground:
    return site.placed_terrain() if site.elevation_model else LEVEL


def lean_rad(haps: Haps, wind_mps: float) -> float:
    """Return how far a tether leans from upright. Its tangent is the drag over the lift."""
    if haps.lean_deg is not None:
        return math.radians(haps.lean_deg)
    return min(math.atan((wind_mps / _HALF_LEAN_MPS) ** 2), _STEEPEST_LEAN_RAD)


@functools.lru_cache(maxsize=8)
def _built(haps: Haps, site: Site, aim_m: tuple[float, float] | None) -> Transmitter:
    ground = ground_of(site)
    motion = stated_motion(haps, site, ground)
    known_s = -math.inf, math.inf
    if haps.expected:
        motion = Circling.of(haps.expected)
    elif isinstance(motion, Logged):
        motion, known_s = _as_known(haps, motion)
    _require_above_ground(haps, motion.position_m(np.zeros(())), ground)
    beam = None
    if haps.beamwidth_deg:
        beam = Beam(haps.beamwidth_deg, ground.above_m(np.array(aim_m), 0.0) if aim_m else None)
    return Transmitter(motion, beam, usual_error_m(haps, site, motion), known_s)


def _as_known(haps: Haps, whole: Logged) -> tuple[Logged, tuple[float, float]]:
    """Return a track's motion as a plan may count on it, and the times for which it may."""
    assert haps.track
    breaks = np.flatnonzero(np.diff(whole.time_s) > haps.track.longest_step_s) + 1
    stretches = np.split(np.arange(len(whole.time_s)), breaks)
    rows = next((rows for rows in reversed(stretches) if whole.time_s[rows[0]] <= 0), None)
    if rows is None or whole.time_s[rows[-1]] < (-_LONGEST_FORECAST_S if haps.forecast else 0):
        start_s, in_words = haps.start_on_track_s, haps.track.in_words
        lack = f"begins at {in_words(start_s + whole.time_s[0])}"
        if rows is not None:
            lack = _lack_in_words(haps, start_s + whole.time_s[rows[-1]])
        raise BadInputError(
            f"haps.track: {haps.track.source} {lack}, and the pass is to begin at "
            f"{in_words(start_s)}. Change haps.epoch_utc or haps.track_start_s, or the track."
        )
    rows = rows[whole.time_s[rows] <= 0] if haps.forecast else rows
    time_s, fixes_m = whole.time_s[rows], whole.fixes_m[rows]
    known_s = float(time_s[0]), math.inf if haps.forecast else float(time_s[-1])
    return Logged(time_s, fixes_m, forecast(time_s, fixes_m)), known_s


def _lack_in_words(haps: Haps, last_s: float) -> str:
    """Return words for what follows a track's row at `last_s`: its end, or a gap."""
    assert haps.track
    in_words = haps.track.in_words
    if (
        next_s := next((row[0] for row in haps.track.rows if row[0] > last_s + 1e-3), None)
    ) is None:
        return f"ends at {in_words(last_s)}"
    return f"has a gap from {in_words(last_s)} to {in_words(next_s)}"


def _from_degrees_m(places: Array, site: Site) -> Array:
    """Return latitudes, longitudes and heights (..., 3) in ENU. A far place lies lower for it."""
    assert site.origin
    enu_m = import_pymap3d().geodetic2enu(*np.moveaxis(places, -1, 0), *Origin(*site.origin))
    return np.stack(enu_m, axis=-1)


def _require_above_ground(haps: Haps, position_m: Array, ground: Ground) -> None:
    place = ground.place_in_words(position_m)
    if haps.above_ground_m and not ground.is_known(position_m):
        raise BadInputError(
            f"haps.above_ground_m: site.terrain has no ground at {place}; give the antenna's "
            f"height as the third number of {haps.place_key}"
        )
    ground_z_m = float(ground.z_m(position_m))
    is_stated = not (haps.expected or haps.has_orbit)
    if is_stated and position_m[2] <= ground_z_m and ground.is_known(position_m):
        counts = "from the ground at site.origin"
        if haps.position_deg or (haps.track and haps.track.in_degrees):
            counts = "from the sea, as that in site.origin does"
        advice = "" if haps.track else " Or leave it out, and give haps.above_ground_m."
        raise BadInputError(
            f"{haps.place_key}: puts the transmitter {ground_z_m - position_m[2]:,.0f} m under "
            f"the ground as the pass begins, at {place}. Its height counts {counts}.{advice}"
        )


def usual_error_m(haps: Haps, site: Site, motion: Circling | Logged) -> float:
    """Return how far the transmitter usually is from where `motion` has it, by its mount."""
    position_m = motion.position_m(np.zeros(()))
    height_m = max(float(position_m[2] - ground_of(site).z_m(position_m)), 0.0)
    if haps.held_by == "tether":
        # Once the balloon has reported, its lean is known, and only its sway is left.
        lean = 0.0 if haps.expected else lean_rad(haps, math.hypot(*site.wind_mps))
        return height_m * (_SWAY_SHARE + 2 * math.sin(lean / 2))
    ahead = motion.beyond if isinstance(motion, Logged) else motion
    is_forecast = haps.forecast or haps.expected
    strayed_m = ahead.error_m if isinstance(ahead, Circling) and is_forecast else 0.0
    strayed_m = min(strayed_m, _FORECAST_ERROR_SHARE * height_m)
    if haps.has_orbit and not haps.mount and motion.period_s < math.inf:
        return strayed_m  # the paper's platform holds its orbit
    if haps.stays_put:
        return _ERRORS_M[haps.held_by]
    return max(_ERRORS_M["free"], _TRACK_ERROR_SHARE * height_m, strayed_m)
