"""The autopilot's clock, and when to arm and begin the pass for the platform to be in its place."""

import math
from collections import deque

import numpy as np

from isarac_planner.flight.control.objections import real_aircraft_only
from isarac_planner.flight.slots import platform_time_s
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.transmitter import ahead_s
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Motion, Track

_MAX_GUESS_S = 0.1  # a simulator's clock can stall, and a setpoint must not run on without it
_RATE_WINDOW_S = 2.0
_WINDOW_SHARE = 0.5  # of the plan's window that is aimed for; the rest is left to tracking errors
_SURVEY_DELAY_S = 10.0  # at most, since legs that are added in flight assume no delay
_SPARE_LEAD_S = 9.0
_ARMING_S = 5.0  # the least time in which the bridge may arm; arming early is made up by a hover
_OPERATOR_S = 20.0  # the least time in which an operator may arm
_LONGEST_HOVER_S = 45.0
_OFF_ORBIT_SHARE = 0.02  # of its altitude, which turns the line of sight by about a degree
_OFF_SPEED_SHARE = 0.1
_LEAST_OFF_SPEED_MPS = 1.0
UNTIMED = real_aircraft_only(
    "The payload is real, and nothing tells where its platform is on the orbit. Give "
    "haps.epoch_utc, or have the payload report on the topic `platform`."
)


class AutopilotClock:
    """An estimate of the autopilot's time, from its stamps and a monotonic wall clock."""

    def __init__(self, time_s: float, wall_s: float) -> None:
        self._samples = deque([(time_s, wall_s)])
        self._now_s = time_s
        self.rate = 1.0  # autopilot seconds in a wall second

    def observe(self, time_s: float, wall_s: float) -> float:
        """Take the newest stamp, and return how far it is past the one before."""
        step_s = time_s - self._samples[-1][0]
        if step_s > 0:
            self._samples.append((time_s, wall_s))
            while wall_s - self._samples[1][1] > _RATE_WINDOW_S:
                self._samples.popleft()
            first_s, first_wall_s = self._samples[0]
            if wall_s - first_wall_s > _RATE_WINDOW_S / 4:
                self.rate = (time_s - first_s) / (wall_s - first_wall_s)
        return step_s

    def silent_wall_s(self, wall_s: float) -> float:
        return wall_s - self._samples[-1][1]

    def now_s(self, wall_s: float) -> float:
        """Return the autopilot's time at `wall_s`. It never runs backwards."""
        guess_s = min(self.rate * self.silent_wall_s(wall_s), _MAX_GUESS_S)
        self._now_s = max(self._now_s, self._samples[-1][0] + guess_s)
        return self._now_s


class PlatformTiming:
    """The platform's progress round its orbit, and the wait that it imposes on a sortie.

    It is known from the payload's reports, or else from UTC. With neither, the platform is taken to
    wait for the sortie. Times are the autopilot's.
    """

    def __init__(self, assignment: Assignment, *, may_arm: bool) -> None:
        self._assignment = assignment
        self._world = assignment.world
        self._arming_s = _ARMING_S if may_arm else _OPERATOR_S
        self._window_s = 0.0, 0.0  # the plan's start window; until it comes, no delay is allowed
        self.refusal: str | None = None
        self.warnings: list[str] = []
        self._on_time_s: float | None = None  # when the platform is at its start angle
        self._is_reported = False
        self._lead: tuple[Track, float] | None = None

    def hear(self, report: Motion, now_s: float) -> None:
        """Take the platform's position and velocity, in the plan's frame."""
        if (time_s := platform_time_s(report, now_s)) is None:
            return
        along_s = ahead_s(self._world.haps, report.position_m)
        self._on_time_s = time_s - along_s
        self._is_reported = True
        self.refusal = self._off_orbit(report, np.array(along_s))

    def read_clock(self, now_s: float, utc_s: float) -> None:
        """Take the time as seconds since 1970, which counts while the payload reports nothing."""
        if (epoch := self._world.haps.epoch_utc) and not self._is_reported:
            self._on_time_s = now_s + epoch.timestamp() - utc_s

    def allow(self, window_s: tuple[float, float]) -> None:
        """Take the plan's window: how much earlier and later than its time the pass may begin."""
        self._window_s = window_s

    def expect(self, on_time_s: float) -> None:
        """Take a fleet's start time as the platform's, unless a report or an epoch gives one."""
        if not (self._is_reported or self._world.haps.epoch_utc):
            self._on_time_s = on_time_s

    @property
    def is_assumed(self) -> bool:
        """Whether the platform moves, and neither its reports nor an epoch tell where it is."""
        is_told = self._is_reported or self._world.haps.epoch_utc
        return self._world.orbit_period_s > 0 and not is_told

    def next_on_time_s(self, time_s: float) -> float:
        """Return the first time from `time_s` on at which the platform is at its start angle."""
        if self._on_time_s is None or not self._world.orbit_period_s:
            return time_s
        return time_s + self._until_s(time_s, 0.0, 0.0)

    def lead_s(self, plan: Track) -> float:
        """Return the longest that it should take from arming to the start of the pass."""
        if self._lead is None or self._lead[0] is not plan:
            self._lead = plan, legs.lead_s(Airways(self._assignment), plan)
        return self._lead[1]

    def wait_s(self, now_s: float, plan: Track) -> float:
        """Return how much longer to stay on the ground, or 0 if the vehicle may be armed now."""
        if not self._is_bound:
            return 0.0
        earliest_s, latest_s = self._aim_s
        # A take-off is usually quicker than its allowance, and would then hover until the window.
        opens_s = min(earliest_s + _SPARE_LEAD_S, latest_s - self._arming_s)
        return self._until_s(now_s + self.lead_s(plan), opens_s, latest_s)

    def pass_start_s(self, soonest_s: float) -> float:
        """Return when to begin the pass: `soonest_s`, or a short hover later to meet the window."""
        if not self._is_bound:
            return soonest_s
        if (hover_s := self._until_s(soonest_s, *self._aim_s)) <= _LONGEST_HOVER_S:
            return soonest_s + hover_s
        if self._until_s(soonest_s, *self._window_s):
            self.warnings.append(
                "The take-off missed the platform's window, so the image's limits may not hold."
            )
        return soonest_s

    @property
    def _is_bound(self) -> bool:
        is_known = self._on_time_s is not None and self._world.orbit_period_s > 0
        return is_known and math.isfinite(self._window_s[1])

    @property
    def _aim_s(self) -> tuple[float, float]:
        """The earliest and the latest delay of the pass to aim for.

        Without reports of the platform nothing would record a delay, so both are then 0.
        """
        share = _WINDOW_SHARE if self._is_reported else 0.0
        most_s = _SURVEY_DELAY_S if self._assignment.is_survey else math.inf
        return max(share * self._window_s[0], -most_s), min(share * self._window_s[1], most_s)

    def _until_s(self, time_s: float, earliest_s: float, latest_s: float) -> float:
        """Return the wait from `time_s` until the delay is between `earliest_s` and `latest_s`."""
        assert self._on_time_s is not None
        period_s = self._world.orbit_period_s
        since_s = (time_s - self._on_time_s - earliest_s) % period_s
        return 0.0 if since_s <= latest_s - earliest_s else period_s - since_s

    def _off_orbit(self, report: Motion, along_s: Array) -> str | None:
        """Return a refusal, if no wait would bring the platform to where the plan has it."""
        haps = self._world.haps
        off_m = math.dist(report.position_m, self._world.platform_m(along_s))
        off_mps = math.dist(report.velocity_mps, self._world.platform_velocity_mps(along_s))
        most_mps = max(_OFF_SPEED_SHARE * abs(haps.speed_mps), _LEAST_OFF_SPEED_MPS)
        if off_m <= _OFF_ORBIT_SHARE * haps.altitude_m and off_mps <= most_mps:
            return None
        east_m, north_m, up_m = report.position_m
        return (
            f"The platform is {off_m:.0f} m and {off_mps:.1f} m/s off the scenario's orbit: it is "
            f"{east_m:z.0f} m east, {north_m:z.0f} m north and {up_m:z.0f} m up, at "
            f"{math.hypot(*report.velocity_mps):.1f} m/s. Correct haps.orbit_center_m, "
            "orbit_radius_m, altitude_m or speed_mps."
        )


def wait_in_words(wait_s: float) -> str:
    """Describe the wait for the platform. It is rounded up, since each new text is logged."""
    step_s = 60 if wait_s > 60 else 10
    return f"the platform's window, within {math.ceil(wait_s / step_s) * step_s} s; do not arm yet"
