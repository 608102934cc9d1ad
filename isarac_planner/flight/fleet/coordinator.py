"""All that a fleet's node decides, without ROS. Times are the fleet's clock's, or wall times."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from isarac_planner.flight.control.timing import PlatformTiming
from isarac_planner.flight.fleet.power import FleetPower
from isarac_planner.flight.fleet.roster import RosterEntry, hand_on, helpers_for
from isarac_planner.flight.power_lease import PowerSchedule
from isarac_planner.flight.slots import PayloadReport, platform_time_s
from isarac_planner.flight.state import COMMANDED, Order, Phase, Traffic
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import Plan
from isarac_planner.route.track import Motion
from isarac_planner.schema.scenario import Scenario

_SLACK_S = 0.5  # by which a vehicle's newest stamp may trail; reports come each 0.2 s
_SPARE_S = 25.0  # before the first take-off, so that each operator has the usual time to arm


class FleetClock:
    """A fleet's common clock. It keeps pace with the fastest vehicle's, and stops in silence."""

    def __init__(self) -> None:
        self.now_s = 0.0
        self.offsets_s: dict[str, float] = {}  # by name: the fleet's time less that vehicle's
        self._stamps_s: dict[str, float] = {}

    def observe(self, name: str, time_s: float) -> None:
        """Take a stamp of a vehicle's clock. A stamp that has not advanced is ignored."""
        if time_s <= self._stamps_s.get(name, 0.0):
            return
        self._stamps_s[name] = time_s
        offset_s = self.offsets_s.setdefault(name, self.now_s - time_s)
        # Only a clock that has fallen behind is moved up, so jitter cannot make all run fast.
        self.offsets_s[name] = max(offset_s, self.now_s - time_s - _SLACK_S)
        self.now_s = max(self.now_s, time_s + offset_s)

    def own_s(self, name: str, fleet_s: float) -> float:
        """Convert a fleet time to the clock of the vehicle `name`, which must have been heard."""
        return fleet_s - self.offsets_s[name]


class FleetOutputs(Protocol):
    """The receiver of the coordinator's decisions. Times for a vehicle are on its own clock."""

    def command_power(self, schedule: PowerSchedule) -> None:
        """Send a schedule to the payload."""

    def order(self, name: str, order: Order) -> None: ...

    def relay_payload(self, name: str, report: PayloadReport) -> None: ...

    def relay_platform(self, name: str, platform: Motion) -> None: ...


@dataclass(frozen=True)
class Approach:
    """The least distance that was seen between two aircraft in the air."""

    distance_m: float
    names: tuple[str, str]
    time_s: float


class Coordinator:
    """The fleet node's logic: it times the starts, owns the payload, and reassigns ground.

    No vehicle needs it to stay apart, or to come home.
    """

    def __init__(
        self,
        scenario: Scenario,
        plans: Sequence[Plan],
        kept_j: float,
        out: FleetOutputs,
        wall_s: float,
    ) -> None:
        """`plans` has one for each vehicle. `kept_j` is the platform's energy for later sorties."""
        self._scenario = scenario
        self._out = out
        self.roster = {entry.name: entry for entry in (RosterEntry(plan, wall_s) for plan in plans)}
        self.clock = FleetClock()
        self.timing = PlatformTiming(Assignment.of(scenario), may_arm=True)
        self.zero_s: float | None = None  # of the campaign's clock, once all are ready
        self.utc_offset_s: float | None = None  # UTC less the fleet's time, by the first to tell
        self.payload: PayloadReport | None = None
        self.closest: Approach | None = None
        self.events: list[tuple[float, str]] = []
        self._power = FleetPower(scenario, kept_j)

    def hear_traffic(self, traffic: Traffic, wall_s: float) -> None:
        if (entry := self.roster.get(traffic.name)) is None:
            return
        if traffic.too_close_to and not entry.traffic.too_close_to:
            self._tell(f"{entry.name} was too close to {traffic.too_close_to}.")
        entry.hear(traffic, wall_s)
        self.clock.observe(entry.name, traffic.time_s)

    def hear_utc(self, name: str, offset_s: float | None) -> None:
        """Take UTC less a vehicle's own time, if its autopilot knows that."""
        if self.utc_offset_s is None and offset_s and name in self.clock.offsets_s:
            self.utc_offset_s = offset_s - self.clock.offsets_s[name]
        self.timing.read_clock(self.clock.now_s, self.utc_offset_s)

    def hear_need(self, name: str, need: PowerSchedule, wall_s: float) -> None:
        self.roster[name].hear_need(need, wall_s)

    def hear_payload(self, report: PayloadReport) -> None:
        self.payload = report
        for name, entry in self.roster.items():
            time_s = self.clock.own_s(name, report.time_s) if name in self.clock.offsets_s else 0.0
            self._out.relay_payload(name, entry.relayed(report, time_s))

    def hear_platform(self, platform: Motion) -> None:
        if (time_s := platform_time_s(platform, self.clock.now_s)) is None:
            return
        self.timing.hear(platform, self.clock.now_s)
        for name in self.clock.offsets_s:
            own_s = max(self.clock.own_s(name, time_s), 0.0)
            self._out.relay_platform(name, replace(platform, time_s=own_s))

    def is_over(self, wall_s: float) -> bool:
        """Return whether every bridge has ended, or fallen silent."""
        roster = self.roster.values()
        return all(entry.traffic.phase == Phase.DONE or entry.is_silent(wall_s) for entry in roster)

    def tick(self, wall_s: float) -> None:
        """Advance. Call it after each traffic report, and several times a second in silence too."""
        self._notice_drop_outs(wall_s)
        self._start(wall_s)
        self._command_power(wall_s)
        self._measure(wall_s)
        self._hand_on(wall_s)

    def _tell(self, words: str) -> None:
        self.events.append((self.clock.now_s, words))

    def _notice_drop_outs(self, wall_s: float) -> None:
        for entry in self.roster.values():
            is_lost = entry.is_silent(wall_s) and entry.traffic.phase != Phase.DONE
            is_out = is_lost or entry.traffic.has_dropped_out
            if is_out and entry.dropped_s is None and not entry.has_flown_its_pass:
                entry.dropped_s = self.clock.now_s
                self._tell(f"{entry.name} dropped out{': its bridge is silent' * is_lost}.")

    def _start(self, wall_s: float) -> None:
        """Set the campaign's clock once each vehicle is ready or out, and order the starts."""
        staying = [entry for entry in self.roster.values() if entry.dropped_s is None]
        if (
            self.zero_s is not None
            or not staying
            or not all(entry.traffic.is_ready for entry in staying)
        ):
            return
        lead_s = max(entry.lead_s - entry.plan.start_s for entry in staying)
        self.zero_s = self.clock.now_s + lead_s
        if any(entry.plan.start_window_s for entry in staying):  # if none has one, none waits
            self.zero_s = self.timing.next_on_time_s(self.zero_s + _SPARE_S)
        for entry in staying:
            entry.order = Order(self.clock.own_s(entry.name, self.zero_s + entry.plan.start_s))
            self._out.order(entry.name, entry.order)

    def _command_power(self, wall_s: float) -> None:
        if self.payload is None:
            return
        now_s = self.clock.now_s
        offsets_s = self.clock.offsets_s
        demands = [
            self.roster[name].demand(by_s, now_s, wall_s) for name, by_s in offsets_s.items()
        ]
        wanted = [demand for demand in demands if demand]
        if schedule := self._power.due(wanted, self.payload, now_s, wall_s):
            self._out.command_power(schedule)

    def _measure(self, wall_s: float) -> None:
        now_s = self.clock.now_s
        places_m = {
            name: entry.traffic.position_after_m(
                self.clock.own_s(name, now_s) - entry.traffic.time_s
            )
            for name, entry in self.roster.items()
            if entry.traffic.is_aloft and entry.is_located(wall_s)
        }
        for one, other in itertools.combinations(places_m, 2):
            distance_m = math.dist(places_m[one], places_m[other])
            if self.closest is None or distance_m < self.closest.distance_m:
                self.closest = Approach(distance_m, (one, other), now_s)

    def _hand_on(self, wall_s: float) -> None:
        roster = list(self.roster.values())
        for dropped in roster:
            if dropped.dropped_s is None or dropped.is_handed_on:
                continue
            helpers = helpers_for(dropped, roster, self.clock.now_s, wall_s)
            if helpers is None:
                continue
            dropped.is_handed_on = True
            before = dropped.space
            grants = hand_on(self._scenario, dropped, helpers, roster, wall_s)
            for name, grant in grants.items():
                entry = self.roster[name]
                assert entry.order
                entry.order = Order(entry.order.start_s, entry.order.grant_id + 1, grant)
                self._out.order(name, entry.order)
                size_ha = grant.ground.shape().area / 1e4
                self._tell(f"{name} is asked for {size_ha:.2f} ha of the ground of {dropped.name}.")
            is_piloted = dropped.traffic.is_aloft and dropped.traffic.phase not in COMMANDED
            if grants and is_piloted and dropped.space is not before:
                self._tell(
                    f"Others may now enter the space of {dropped.name}. Keep it where it is, or "
                    "bring it home by Return."
                )
