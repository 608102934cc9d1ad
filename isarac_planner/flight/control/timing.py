"""The autopilot's clock, and when to arm and begin the pass for the platform to be in its place."""

import math
from collections import deque

from isarac_planner.flight.control.objections import real_aircraft_only
from isarac_planner.flight.slots import platform_time_s
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.transmitter import Transmitter, late_by_utc_s
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Motion, Track
from isarac_planner.schema.scenario import Scenario

_MAX_GUESS_S = 0.1  # a simulator's clock can stall, and a setpoint must not run on without it
_RATE_WINDOW_S = 2.0
_WINDOW_SHARE = 0.5  # of the plan's window that is aimed for; the rest is left to tracking errors
_SPARE_LEAD_S = 9.0
_ARMING_S = 5.0  # the least time in which the bridge may arm; arming early is made up by a hover
_OPERATOR_S = 20.0  # the least time in which an operator may arm
_LONGEST_HOVER_S = 45.0
_USUAL_LEAD_S = 30.0  # from the first report to the pass, where nothing else tells

UNTIMED = real_aircraft_only(
    "The payload is real, and nothing tells where its transmitter is now. Have the payload "
    "report on the topic `platform`, or give haps.epoch_utc or a dated track that holds the "
    "autopilot's time."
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
    """The transmitter's progress along its planned course, and the wait that this imposes.

    It is known from the payload's reports, or else from UTC. With neither, the transmitter is taken
    to wait for the sortie. The planner cuts a long wait short with a new plan. Times are the
    autopilot's.
    """

    def __init__(self, assignment: Assignment, *, may_arm: bool) -> None:
        self._assignment = assignment
        self._scenario = scenario = assignment.scenario
        self._transmitter = assignment.world.transmitter
        self._arming_s = _ARMING_S if may_arm else _OPERATOR_S
        self._window_s = 0.0, 0.0  # the plan's start window; until it comes, no delay is allowed
        self.trajectory_id = 0  # of the plan that these times are for
        # A fleet's plans hang together, so its members plan again only in flight.
        self.may_ask_for_plan = (
            scenario.replanning.follow_transmitter and not scenario.fleet.vehicles
        )
        self.warnings: list[str] = []
        self._on_time_s: float | None = None  # when the transmitter is where the pass begins
        self._is_dated = self._is_elsewhere = False
        self._report: Motion | None = None
        self._lead: tuple[Track, float] | None = None

    def hear(self, report: Motion, now_s: float) -> None:
        """Take the transmitter's position and velocity, in the plan's frame."""
        if (time_s := platform_time_s(report, now_s)) is None:
            return
        self._report = Motion(time_s, report.position_m, report.velocity_mps)
        near_s = -_USUAL_LEAD_S if self._on_time_s is None else time_s - self._on_time_s
        along_s = self._transmitter.time_at_s(report.position_m, report.velocity_mps, near_s)
        self._is_elsewhere = along_s is None
        self._on_time_s = None if along_s is None else time_s - along_s

    def read_clock(self, now_s: float, utc_offset_s: float | None) -> None:
        """Take UTC less the autopilot's time, which counts while the payload reports nothing."""
        if utc_offset_s is None or self._report or not self._scenario.haps.start_utc:
            return
        if (late_s := late_by_utc_s(self._scenario, now_s + utc_offset_s)) is not None:
            self._on_time_s, self._is_dated = now_s - late_s, True

    def take_plan(self, trajectory_id: int, window_s: tuple[float, float], job: Scenario) -> None:
        """Take a first plan's window, and the scenario that it was made for."""
        self._window_s = window_s
        if trajectory_id > self.trajectory_id:
            if not self.trajectory_id:
                self.warnings.append(
                    "The transmitter was not where the plan had it, so the sortie was planned "
                    "again before its take-off."
                )
            self.trajectory_id, self._scenario = trajectory_id, job
            self._transmitter, self._on_time_s = Transmitter.of(job), None
            if self._report:
                self.hear(self._report, self._report.time_s)

    def expect(self, on_time_s: float) -> None:
        """Take a fleet's start time as the transmitter's, unless a report or a date gives one."""
        if not (self._report or self._is_dated):
            self._on_time_s = on_time_s

    @property
    def is_assumed(self) -> bool:
        """Whether the transmitter moves, and neither its reports nor a date tell where it is."""
        return self._transmitter.period_s > 0 and not (self._report or self._is_dated)

    @property
    def is_followed(self) -> bool:
        """Whether replans in flight make up for a pass that begins outside its window."""
        return bool(self._report and self._scenario.replanning.follow_transmitter)

    def next_on_time_s(self, time_s: float) -> float:
        """Return the first time from `time_s` on at which the transmitter is where the pass begins.

        If it never will be, the result is `time_s`.
        """
        if self._on_time_s is None or not self._transmitter.period_s:
            return time_s
        return time_s + wait_s if (wait_s := self._until_s(time_s, 0, 0)) < math.inf else time_s

    def lead_s(self, plan: Track) -> float:
        """Return the longest that it should take from arming to the start of the pass."""
        if self._lead is None or self._lead[0] is not plan:
            self._lead = plan, legs.lead_s(Airways(self._assignment), plan)
        return self._lead[1]

    def wait_s(self, now_s: float, plan: Track) -> float:
        """Return how much longer to stay on the ground: 0 to arm now, or infinity for a new plan.

        One new plan is enough. Whatever the transmitter does after that is for the replans.
        """
        for_plan_s = math.inf if self.may_ask_for_plan and not self.trajectory_id else 0.0
        if not self._is_bound:
            return for_plan_s if self._is_elsewhere else 0.0
        earliest_s, latest_s = self._aim_s
        # A take-off is usually quicker than its allowance, and would then hover until the window.
        opens_s = min(earliest_s + _SPARE_LEAD_S, latest_s - self._arming_s)
        wait_s = self._until_s(now_s + self.lead_s(plan), opens_s, latest_s)
        return wait_s if wait_s < math.inf else for_plan_s

    def pass_start_s(self, soonest_s: float) -> float:
        """Return when to begin the pass: `soonest_s`, or a short hover later to meet the window."""
        if not self._is_bound:
            return soonest_s
        if (hover_s := self._until_s(soonest_s, *self._aim_s)) <= _LONGEST_HOVER_S:
            return soonest_s + hover_s
        if self._until_s(soonest_s, *self._window_s) and not self.is_followed:
            self.warnings.append(
                "The take-off missed the platform's window, so the image's limits may not hold."
            )
        return soonest_s

    @property
    def _is_bound(self) -> bool:
        is_known = self._on_time_s is not None and self._transmitter.period_s > 0
        return is_known and math.isfinite(self._window_s[1])

    @property
    def _aim_s(self) -> tuple[float, float]:
        """The earliest and the latest delay of the pass to aim for.

        Without reports of the platform nothing would record a delay, so both are then 0.
        """
        share = _WINDOW_SHARE if self._report else 0.0
        return share * self._window_s[0], share * self._window_s[1]

    def _until_s(self, time_s: float, earliest_s: float, latest_s: float) -> float:
        """Return the wait from `time_s` until the delay is between `earliest_s` and `latest_s`."""
        assert self._on_time_s is not None
        since_s = time_s - self._on_time_s - earliest_s
        if (period_s := self._transmitter.period_s) < math.inf:
            since_s %= period_s
        elif since_s < 0:
            return -since_s
        return 0.0 if since_s <= latest_s - earliest_s else period_s - since_s


def wait_in_words(wait_s: float) -> str:
    """Describe the wait for the platform. It is rounded up, since each new text is logged."""
    if wait_s == math.inf:
        return "a plan for where the transmitter is; do not arm yet"
    step_s = 60 if wait_s > 60 else 10
    return f"the platform's window, within {math.ceil(wait_s / step_s) * step_s} s; do not arm yet"
