"""What a fleet's node knows of one vehicle. Times are that vehicle's own, or else wall times."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.flight._traffic import Order, Traffic
from isarac_planner.flight.fleet._power import Demand
from isarac_planner.flight.monitor.power_control import PowerSchedule
from isarac_planner.flight.outcome import Phase
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.model import coverage
from isarac_planner.planning import Plan
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track

_START_WALL_S = 90.0  # for a bridge's first word
_SILENCE_WALL_S = 3.0
_NEED_WALL_S = 1.5  # a planner repeats its need twice a second
_HOVERING_MPS = 0.5
_DOUBTFUL_S = 3.0  # before a drop-out is noticed, in which its slots may have failed already
_BEFORE_THE_PASS = Phase.CONNECTING, Phase.PREFLIGHT, Phase.ARMING, Phase.TAKEOFF, Phase.RUN_IN


class Entry:
    def __init__(self, plan: Plan, wall_s: float) -> None:
        assert plan.vehicle and plan.assignment.world.own_space
        self.name = plan.vehicle
        self.plan = plan
        self.space = plan.assignment.world.own_space
        self.lead_s = legs._lead_s(Airways(plan.scenario), Track.of(plan))
        self.traffic = Traffic(self.name)
        self.order: Order | None = None
        self.granted: Any = shapely.Polygon()  # the ground of drop-outs
        self.dropped_s: float | None = None  # on the fleet's clock
        self.is_handed_on = False
        self._snr_per_w = plan.path.user_snr_per_w @ plan.assignment.user_weights
        self._pass_s = 0.0  # that it has been seen to fly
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
        """Take its planner's floors for the rest of the pass, or a stop."""
        self._need = need if len(need.power_w) else None
        self._need_wall_s = wall_s
        if self._need and self.traffic.pass_start_s:
            end_s = need.start_s + len(need.power_w) * need.slot_s
            self._pass_end_s = end_s - self.traffic.pass_start_s

    def is_silent(self, wall_s: float) -> bool:
        """Whether its bridge has fallen silent."""
        return wall_s - self._heard_wall_s > _SILENCE_WALL_S

    def is_located(self, wall_s: float) -> bool:
        """Whether its position is known: it is still reported, or was last on the ground."""
        is_down = self.traffic.phase == Phase.DONE and not self.traffic.is_aloft
        is_heard = wall_s - self._stamp_wall_s <= _SILENCE_WALL_S
        return self.traffic.position_m is not None and (is_down or is_heard)

    @property
    def has_work_left(self) -> bool:
        """Whether its pass is under way or still to come, as far as it has said."""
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
        """What was asked of it, less what its plan has imaged in the slots that it flew."""
        plan = self.plan
        assert plan.user_scenario.fleet.member
        is_flown = plan.time_s <= self._pass_s - _DOUBTFUL_S
        imaged = coverage._swept_ground(plan.path, plan.path.is_imaging & is_flown)
        return plan.user_scenario.fleet.member.ground.shape().difference(imaged).union(self.granted)

    def demand(self, offset_s: float, now_s: float, wall_s: float) -> Demand | None:
        """Its call on the transmitter. `now_s` is the fleet's time: its own plus `offset_s`."""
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
        """The payload's report at that time of its own.

        The meter runs by its clock too, so that a slot's mean power is what was sent in it.
        """
        last = self._relayed
        time_s = max(time_s, last.time_s)
        used_j = last.energy_used_j + last.power_w * (time_s - last.time_s)
        self._relayed = replace(report, time_s=time_s, energy_used_j=used_j)
        return self._relayed
