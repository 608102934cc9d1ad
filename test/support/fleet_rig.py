"""A fleet's whole flight on a fake clock: a `Rig` for each vehicle, and the fleet's own logic."""

import functools
import itertools
import math

import numpy as np
import shapely

from isarac_planner.flight.fleet.coordinator import Coordinator
from isarac_planner.flight.power_lease import PowerSchedule
from isarac_planner.flight.slots import PayloadReport
from isarac_planner.flight.state import Phase
from isarac_planner.model import coverage
from isarac_planner.planning import plan_campaign
from isarac_planner.planning.failsafe_room import own_return_alt_m
from isarac_planner.planning.fleet.schedule import first_sorties, later_energy_j
from isarac_planner.runs import flown
from isarac_planner.scenario import load_scenario
from isarac_planner.site.geodesy import Origin
from isarac_sim.airframe import STEP_S
from isarac_sim.globe import Globe
from isarac_sim.payload import Payload
from support import ROOT
from support.rig import AS_THE_CHECKLIST_SAYS, Rig

EXAMPLE = ROOT / "config" / "fleet_survey.yaml"
ORIGIN = 47.397742, 8.545594, 489.0
NAMES = "alpha", "bravo", "charlie"
SPREAD = (55, -10), (165, -10), (275, -10)  # each in line with a band of its own
CLOSE = (-90, -30), (-60, -30), (-30, -30)  # so that they must pass over each other
_TRAFFIC_STEPS = round(0.2 / STEP_S)


def vehicles(homes_m, **more):
    return [
        {"name": name, "home_m": list(at), **more} for name, at in zip(NAMES, homes_m, strict=False)
    ]


def small_fleet(homes_m=SPREAD, **overrides):
    """The keys of a survey that is imaged from 30 m, to either side at any time."""
    return {
        "site.origin": list(ORIGIN),
        "survey.area": [[0, 20], [330, 20], [330, 130], [0, 130]],
        "radar.look_side": "either",
        "radar.range_resolution_m": 1e6,
        "radar.azimuth_resolution_m": 1.0,
        "haps.orbit_center_m": [0, 3000],
        "haps.energy_j": 6000,
        "uav.start_position_m": [0, 0, 24],
        "fleet.vehicles": vehicles(homes_m),
    } | overrides


@functools.cache
def planned(homes_m=SPREAD):
    scenario = load_scenario(None, small_fleet(homes_m))
    return scenario, plan_campaign(scenario).plans


class _Needs:
    """Stands in for a vehicle's payload: its planner's commands go to the fleet's node."""

    def __init__(self, fleet, name):
        self._fleet, self._name = fleet, name

    def command(self, start_s, slot_s, power_w):
        if self._fleet.has_node:
            need = PowerSchedule(start_s, slot_s, power_w)
            self._fleet.node.hear_need(self._name, need, self._fleet.wall_s)

    def watch(self, _):
        return []

    advance = watch

    def inject(self, *_):
        pass


class FleetRig:
    def __init__(self, scenario, plans, faults=None, parameters=None, off_home_m=None, seed=0):
        """`faults`, `parameters` and `off_home_m` are each by a vehicle's name."""
        self.scenario = scenario
        self.wall_s = 0.0
        self.has_node = True
        self.dead = set()  # the vehicles whose bridge has been killed
        self.rigs, self.stands_m = {}, {}
        for index, plan in enumerate(first_sorties(plans)):
            name = plan.vehicle
            own = AS_THE_CHECKLIST_SAYS | {"RTL_RETURN_ALT": own_return_alt_m(plan) or 30.0}
            stand_m = plan.assignment.world.home_m + (off_home_m or {}).get(name, 0)
            self.stands_m[name] = stand_m
            self.rigs[name] = rig = Rig(
                plan,
                *(faults or {}).get(name, ()),
                is_in_fleet=True,
                seed=10 * seed + index,
                globe=Globe(*Origin(*ORIGIN).moved(stand_m)),
                uptime_s=1000.0 * index,
                parameters=own | (parameters or {}).get(name, {}),
            )
            rig.payload = _Needs(self, name)
            rig.bridge.hear_plan(0, plan.start_window_s, plan.scenario.haps)
        haps = scenario.haps
        self.payload = Payload(haps.max_power_w, haps.energy_j, haps.command_delay_s)
        self.payload_w = self.used_j = 0.0
        self.node = Coordinator(scenario, first_sorties(plans), later_energy_j(plans), self, 0.0)
        self.closest_m = {}  # by each pair of names, while both were in the air
        self.excused = lambda name: False  # whether a vehicle's distance counts no longer

    def command_power(self, schedule):
        self.payload.command(schedule.start_s, schedule.slot_s, schedule.power_w)

    def order(self, name, order):
        self.rigs[name].bridge.hear_order(order)
        self.rigs[name].planner.hear_order(order)

    def relay_payload(self, name, report):
        self.rigs[name].record.add_payload(report)
        self.rigs[name].planner.hear_payload(report)

    def true_m(self, name):
        """Where the simulator really has a vehicle, in the shared frame."""
        north_m, east_m, down_m = self.rigs[name].autopilot.airframe.position_m
        return self.stands_m[name] + (east_m, north_m, -down_m)

    def is_aloft(self, name):
        return not self.rigs[name].autopilot.airframe.on_ground

    @property
    def is_over(self):
        return all(
            it.bridge.phase == Phase.DONE or name in self.dead for name, it in self.rigs.items()
        )

    @property
    def outcomes(self):
        return {name: rig.bridge.sortie.outcome for name, rig in self.rigs.items()}

    @property
    def events(self):
        return " ".join(words for _, words in self.node.events)

    def coverage(self):
        grounds = []
        for record in (rig.record for rig in self.rigs.values() if len(rig.record.rows())):
            rows = record.rows()
            path, power_w = flown.flown_path(rows, record._reference.path, None)
            path = flown.as_measured(path, record.yaw_rad(len(rows)), np.empty((0, 7)))
            grounds.append(coverage.imaged_ground(path, power_w))
        return coverage.coverage(self.scenario, shapely.union_all(grounds))

    def kill_node(self):
        self.has_node = False
        for rig in self.rigs.values():
            rig.peers.discard("payload")  # whose reports it relayed

    def run(self, until=lambda: False, limit_s=1500):
        while not (self.is_over or until()):
            assert self.wall_s < limit_s, {name: it.bridge.phase for name, it in self.rigs.items()}
            self.step()
        return self

    def step(self):
        self.wall_s += STEP_S
        for name, rig in self.rigs.items():
            if name in self.dead:
                rig.autopilot.step()
            else:
                rig.step()
        self._report(self.payload.watch(self.wall_s))
        if round(self.wall_s / STEP_S) % _TRAFFIC_STEPS == 0:
            self._exchange_traffic()
            self._measure()

    def _exchange_traffic(self):
        alive = [rig.bridge for name, rig in self.rigs.items() if name not in self.dead]
        for traffic in [bridge.traffic() for bridge in alive]:
            for bridge in alive:
                bridge.hear_traffic(traffic, self.wall_s)
            if self.has_node:
                self.node.hear_traffic(traffic, self.wall_s)
        if self.has_node:
            self._report(self.payload.advance(self.node.clock.now_s))
            self.node.tick(self.wall_s)

    def _report(self, readings):
        for each in readings:
            self.payload_w, self.used_j = each.power_w, each.energy_used_j
            left_j = self.payload.energy_j - self.used_j
            if self.has_node:
                cap_w = self.payload.max_power_w
                self.node.hear_payload(
                    PayloadReport(each.time_s, each.power_w, cap_w, self.used_j, left_j)
                )

    def _measure(self):
        counted = [name for name in self.rigs if self.is_aloft(name) and not self.excused(name)]
        for pair in itertools.combinations(sorted(counted), 2):
            apart_m = math.dist(*map(self.true_m, pair))
            self.closest_m[pair] = min(self.closest_m.get(pair, math.inf), apart_m)
