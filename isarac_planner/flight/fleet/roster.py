"""What the coordinator knows of each vehicle, and how it hands on a drop-out's ground."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.flight.fleet.power import Demand
from isarac_planner.flight.power_lease import PowerSchedule
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import Grant, Order, Phase, Traffic
from isarac_planner.inputs.areas import area_keys
from isarac_planner.model import coverage, radar
from isarac_planner.planning import Plan
from isarac_planner.planning.fleet import widening
from isarac_planner.planning.fleet.member import worth_imaging
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.schema.scenario import Scenario

_START_WALL_S = 90.0  # for a bridge's first report
_SILENCE_WALL_S = 3.0
_NEED_WALL_S = 1.5  # a planner repeats its need twice a second
_HOVERING_MPS = 0.5
_DOUBTFUL_S = 3.0  # before a drop-out is noticed, in which its slots may have failed already
_BEFORE_THE_PASS = Phase.CONNECTING, Phase.PREFLIGHT, Phase.ARMING, Phase.TAKEOFF, Phase.RUN_IN
_SETTLED_S = 10.0  # of hover, after which a pilot is taken to stay there, or to fly home
_LAST_CHANCE_S = 70.0  # of a helper's pass; its planner needs some of that
_PILOTS_ROOM_M = 15.0  # about a vehicle that is still in the air, on top of the separation


class RosterEntry:
    def __init__(self, plan: Plan, wall_s: float) -> None:
        assert plan.vehicle and plan.assignment.world.own_space
        self.name = plan.vehicle
        self.plan = plan
        self.space = plan.assignment.world.own_space
        self.lead_s = legs.lead_s(Airways(plan.assignment), Track.of(plan))
        self.traffic = Traffic(self.name)
        self.order: Order | None = None
        self.granted: Any = shapely.Polygon()  # the ground of drop-outs
        self.dropped_s: float | None = None  # on the fleet's clock
        self.is_handed_on = False
        self._snr_per_w = plan.path.user_snr_per_w @ plan.assignment.user_weights
        self._pass_s = 0.0  # how much of the pass the vehicle has been seen to fly
        self._pass_end_s = plan.assignment.duration_s
        self._moving_s = 0.0
        self._heard_wall_s = wall_s + _START_WALL_S
        self._stamp_wall_s = -math.inf
        self._need: PowerSchedule | None = None
        self._need_wall_s = -math.inf
        self._relayed = PayloadReport(0.0, 0.0, 0.0, 0.0, 0.0)

    def hear(self, traffic: Traffic, wall_s: float) -> None:
        if traffic.time_s > self.traffic.time_s:
            self._stamp_wall_s = wall_s
        self.traffic = traffic
        self._heard_wall_s = wall_s
        if traffic.phase == Phase.PASS and traffic.pass_start_s:
            self._pass_s = traffic.time_s - traffic.pass_start_s
        if traffic.velocity_mps is None or math.hypot(*traffic.velocity_mps) > _HOVERING_MPS:
            self._moving_s = traffic.time_s

    def hear_need(self, need: PowerSchedule, wall_s: float) -> None:
        """Take the power floors for the rest of the pass, or a stop, from the vehicle's planner."""
        self._need = need if len(need.power_w) else None
        self._need_wall_s = wall_s
        if self._need and self.traffic.pass_start_s:
            end_s = need.start_s + len(need.power_w) * need.slot_s
            self._pass_end_s = end_s - self.traffic.pass_start_s

    def is_silent(self, wall_s: float) -> bool:
        """Return whether the vehicle's bridge has fallen silent."""
        return wall_s - self._heard_wall_s > _SILENCE_WALL_S

    def is_located(self, wall_s: float) -> bool:
        """Return whether the vehicle's position is known: it is still heard, or is down."""
        is_down = self.traffic.phase == Phase.DONE and not self.traffic.is_aloft
        is_heard = wall_s - self._stamp_wall_s <= _SILENCE_WALL_S
        return self.traffic.position_m is not None and (is_down or is_heard)

    @property
    def has_work_left(self) -> bool:
        """Whether the vehicle's pass is under way or still to come, by its last report."""
        return self.traffic.phase in (*_BEFORE_THE_PASS, Phase.PASS)

    @property
    def has_flown_its_pass(self) -> bool:
        return self._pass_s > self._pass_end_s - _DOUBTFUL_S

    @property
    def pass_left_s(self) -> float:
        return self._pass_end_s - self._pass_s

    @property
    def hovered_s(self) -> float:
        return self.traffic.time_s - self._moving_s

    def ground_left(self) -> Any:
        """Return the vehicle's own ground less what its flown slots imaged, plus its grants."""
        plan = self.plan
        assert plan.scenario.fleet.member
        is_flown = plan.time_s <= self._pass_s - _DOUBTFUL_S
        imaged = coverage.swept_ground(plan.path, plan.path.is_imaging & is_flown)
        return plan.scenario.fleet.member.ground.shape().difference(imaged).union(self.granted)

    def demand(self, offset_s: float, now_s: float, wall_s: float) -> Demand | None:
        """Return the vehicle's demand for power. `now_s` is fleet time: its own plus `offset_s`."""
        path = self.plan.path
        start_s = self.traffic.pass_start_s
        if (need := self._need) and start_s and wall_s - self._need_wall_s <= _NEED_WALL_S:
            rows = round((need.start_s - start_s) / need.slot_s) + np.arange(len(need.power_w))
            snr_per_w = self._snr_per_w.take(rows, mode="clip")
            return Demand(need.start_s + offset_s, need.power_w, snr_per_w, is_live=True)
        if self.order and self.dropped_s is None and self.traffic.phase in _BEFORE_THE_PASS:
            first_s = max((start_s or self.order.start_s) + offset_s, now_s)
            return Demand(first_s, path.power_floor_w, self._snr_per_w, is_live=False)
        return None

    def relayed(self, report: PayloadReport, time_s: float) -> PayloadReport:
        """Return the payload's report, restamped to `time_s` on the vehicle's clock.

        The energy is integrated on that clock too, so that a slot's mean power is what was sent.
        """
        last = self._relayed
        time_s = max(time_s, last.time_s)
        used_j = last.energy_used_j + last.power_w * (time_s - last.time_s)
        self._relayed = replace(report, time_s=time_s, energy_used_j=used_j)
        return self._relayed


def helpers_for(
    dropped: RosterEntry, roster: list[RosterEntry], now_s: float, wall_s: float
) -> list[RosterEntry] | None:
    """Return the vehicles that can take a drop-out's ground, or None while it is better to wait.

    The longer the wait, the more of the drop-out's space may come free.
    """
    assert dropped.dropped_s is not None
    working = [entry for entry in roster if entry.dropped_s is None and entry.has_work_left]
    if any(entry.traffic.phase != Phase.PASS for entry in working):
        return None
    is_urgent = any(entry.pass_left_s < _LAST_CHANCE_S for entry in working)
    may_go_on = _is_settled(dropped, wall_s) or is_urgent or not working
    return working if may_go_on and now_s - dropped.dropped_s >= _SETTLED_S / 2 else None


def _is_settled(dropped: RosterEntry, wall_s: float) -> bool:
    """Return whether a drop-out is known to be on the ground, over its home, or hovering."""
    traffic = dropped.traffic
    if traffic.position_m is None or not dropped.is_located(wall_s):
        return False
    is_over_home = dropped.space.column.clearance_m(traffic.position_m[None])[0] > 0
    return bool(not traffic.is_aloft or is_over_home or dropped.hovered_s >= _SETTLED_S)


def hand_on(
    scenario: Scenario,
    dropped: RosterEntry,
    helpers: list[RosterEntry],
    roster: list[RosterEntry],
    wall_s: float,
) -> dict[str, Grant]:
    """Return a grant for each helper that can see a drop-out's ground, and update the roster."""
    ground = worth_imaging(dropped.ground_left())
    if ground.is_empty or not helpers:
        return {}
    place_m = dropped.traffic.position_m
    if _is_settled(dropped, wall_s) and place_m is not None and dropped.space.holds(place_m[None]):
        room_m = _PILOTS_ROOM_M if dropped.traffic.is_aloft else dropped.space.keys.home_radius_m
        dropped.space = widening.vacated(dropped.space, place_m, room_m)
    spaces = {entry.name: entry.space for entry in roster}
    names = [helper.name for helper in helpers]
    wider = widening.widened(spaces, names, ground, scenario.fleet.separation_m)
    height_m = min(helper.plan.path.height_above_ground_m.max() for helper in helpers)
    sight_m = float(height_m * abs(radar.reaches(scenario.radar).mean()))
    shares = widening.shares(wider, ground, sight_m)
    grants = {}
    for helper in helpers:
        if not (share := worth_imaging(shares[helper.name])).is_empty:
            helper.space = wider[helper.name]
            helper.granted = helper.granted.union(share)
            keys = {"space": helper.space.keys, "ground": area_keys([share])}
            grants[helper.name] = Grant.model_validate(keys)
    return grants
