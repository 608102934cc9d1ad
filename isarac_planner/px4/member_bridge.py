"""The bridge of one vehicle in a fleet: it waits for the others, and watches its distance."""

import math
from dataclasses import replace
from typing import Any

from isarac_planner.flight.control.separation import Conflict, SeparationGuard, return_leads_away
from isarac_planner.flight.control.timing import wait_in_words
from isarac_planner.flight.state import (
    COMMANDED,
    Gauges,
    Mode,
    Order,
    Outcome,
    Phase,
    Status,
    Traffic,
    Vehicle,
)
from isarac_planner.model.assignment import Assignment
from isarac_planner.px4.bridge import Bridge
from isarac_planner.route.track import Track

_GUARD_PERIOD_S = 0.1
_SILENCE_WALL_S = 30.0  # after which we stop following a vehicle that was handed over
_EARLY_S = 60.0  # this close to its take-off, only the platform's timing holds a vehicle back


class MemberBridge(Bridge):
    """A `Bridge` that hears the fleet's traffic and orders.

    Once its sortie is over it commands nothing more. But it goes on telling the others where the
    vehicle is, until that has landed or nobody is left to tell.
    """

    def __init__(self, assignment: Assignment, *arguments: Any, **options: Any) -> None:
        super().__init__(assignment, *arguments, **options)
        scenario = assignment.scenario
        assert scenario.fleet.member
        self._name = scenario.fleet.member.name
        self._world = assignment.world
        self._guard = SeparationGuard(scenario.fleet.separation_m)
        self._order: Order | None = None
        self._grant_id = 0  # of the space that is in force
        self._is_ready = False
        self._conflict: Conflict | None = None
        self._must_hold = False
        self._guarded_s = -math.inf
        self._notes: list[str] = []
        self._may_follow = True

    @property
    def is_following(self) -> bool:
        return self.sortie.phase != Phase.DONE or self._may_follow

    def hear_traffic(self, other: Traffic, wall_s: float) -> None:
        if other.name != self._name:
            self._guard.hear(other, wall_s)

    def hear_order(self, order: Order) -> None:
        self._order = order
        self.sortie.timing.expect(order.start_s)

    def stop(self, reason: str) -> None:
        """Abort the sortie, or stop following the vehicle if the sortie is over."""
        self._may_follow &= self.sortie.phase != Phase.DONE
        super().stop(reason)

    def status(self) -> Status:
        status = super().status()
        return replace(status, warnings=(*status.warnings, *self._notes))

    def gauges(self, wall_s: float) -> Gauges:
        gauges = super().gauges(wall_s)
        is_left = self.sortie.phase == Phase.DONE and self.phase == Phase.HANDOVER
        return replace(gauges, trouble=self.sortie.reason) if is_left else gauges

    def traffic(self) -> Traffic:
        """Return the report on this vehicle that the other members need."""
        sortie = self.sortie
        report = Traffic(
            name=self._name,
            phase=self.phase,
            pass_start_s=sortie.pass_start_s,
            is_ready=self._is_ready,
            has_dropped_out=sortie.outcome not in (None, Outcome.COMPLETED),
            too_close_to=self._conflict.other.name if self._conflict else "",
        )
        if (vehicle := self.vehicle) is None:
            return report
        motion = sortie.motion(vehicle)
        assert self._world.own_space
        is_aloft = vehicle.armed and not vehicle.landed
        return replace(
            report,
            time_s=motion.time_s,
            position_m=motion.position_m,
            velocity_mps=motion.velocity_mps,
            is_aloft=is_aloft,
            is_stray=is_aloft and not self._world.own_space.holds(motion.position_m[None])[0],
        )

    def tick(self, wall_s: float) -> None:
        if self.sortie.phase == Phase.DONE and self._follow(wall_s):
            return
        if self.clock and self.now_s >= self._guarded_s + _GUARD_PERIOD_S:
            self._guarded_s = self.now_s
            self._take_grant()
            self._keep_apart(wall_s, self.clock.rate)
        super().tick(wall_s)

    def _follow(self, wall_s: float) -> bool:
        """Go on tracking the vehicle after its sortie. Return False once that has ended."""
        vehicle = self._client.telemetry.vehicle()
        if not (self._may_follow and vehicle and self.clock):
            self._may_follow = False
            return False
        self._contact.greet(wall_s)
        self.clock.observe(vehicle.motion.time_s, wall_s)
        self.now_s = max(self.now_s, vehicle.motion.time_s)
        if self.vehicle and self.vehicle.armed and vehicle.landed and not vehicle.armed:
            off_m = math.dist(self.sortie.motion(vehicle).position_m[:2], self._world.takeoff_m)
            self.sortie.add_to_reason(f"It then landed, {off_m:.0f} m from its home.")
        self.vehicle = vehicle
        is_needed = any(other.phase in COMMANDED for other in self._guard.live(wall_s))
        # PX4 leaves those modes as it disarms, and may tell of the new mode first.
        is_coming_down = vehicle.mode in (Mode.RETURN, Mode.LAND) or bool(vehicle.landed)
        is_heard = self.clock.silent_wall_s(wall_s) < _SILENCE_WALL_S
        self._may_follow = vehicle.armed and is_heard and (is_needed or is_coming_down)
        return self._may_follow

    def _take_grant(self) -> None:
        order = self._order
        is_flying = self.sortie.phase in (Phase.RUN_IN, Phase.PASS)
        if is_flying and order and order.grant and order.grant_id > self._grant_id:
            self._grant_id = order.grant_id
            self._world = replace(self._world, space=order.grant.space)
            assert self.sortie.navigator
            self.sortie.navigator.airways.widen(order.grant.space)

    def _keep_apart(self, wall_s: float, clock_rate: float) -> None:
        for name in self._guard.lost(wall_s):
            self._note(f"{name} was last heard of in the air, so its distance cannot be watched.")
        own = self.traffic()
        if self._conflict or not (conflict := self._guard.conflict(own, wall_s, clock_rate)):
            return
        self._conflict = conflict
        self._note(conflict.reason)
        if self.sortie.phase in COMMANDED:
            self._must_hold = not return_leads_away(own, conflict.other, self._world.home_m)
            self.sortie.let_go(Outcome.ABORTED, conflict.reason)

    def _note(self, warning: str) -> None:
        if warning not in self._notes:
            self._notes.append(warning)

    def _return_obstacle(self, vehicle: Vehicle) -> str | None:
        if self._must_hold and self._conflict:
            return f"could close on {self._conflict.other.name}"
        return super()._return_obstacle(vehicle)

    def _await_platform(self, vehicle: Vehicle, plan: Track) -> bool:
        """Return whether the sortie may start. None does until the fleet's node sets the time."""
        self._is_ready = True
        sortie = self.sortie
        wait_s = math.inf
        if self._order:
            wait_s = self._order.start_s - sortie.timing.lead_s(plan) - self.now_s
        if wait_s <= _EARLY_S or sortie.phase == Phase.ARMING:
            return super()._await_platform(vehicle, plan)
        if vehicle.armed:
            sortie.give_up(Outcome.REFUSED, "The vehicle was armed before its turn. Disarm it.")
        self.waiting_for = "the rest of the fleet; do not arm yet"
        if self._order:
            self.waiting_for = wait_in_words(wait_s)
        return False
