"""Fleets of three with random faults, whose separation is judged by where the simulator had them.

`./run faults --fleets 200` flies that many, and prints the least distance and every broken
promise. A vehicle counts in any mode, unless a pilot has it or it has lost its position.
"""

import math
import multiprocessing
import random
import sys
from collections import Counter

import numpy as np

from isarac_planner.flight.state import Phase
from isarac_sim.airframe import STEP_S
from isarac_sim.navigator import Mode
from support.fleet_rig import CLOSE, SPREAD, FleetRig, planned

SILENT_WITHIN_S = 4.0
AFTERMATH_S = 150.0  # at most, for a Return that outlasts its bridge
KINDS = (
    *("push", "wind", "link_loss", "gps_loss", "frame_reset", "battery", "planner_crash"),
    *("takeover", "wandering_pilot", "abort", "bridge_crash", "node_crash", "ctrl_c", "slow"),
)
_PILOTS_MPS = 4.0


class Flight:
    """One seed's flight. `broken` lists each promise that it did not keep."""

    def __init__(self, seed):
        rng = random.Random(seed)
        scenario, plans = planned((SPREAD, CLOSE)[seed % 2])
        names = sorted({each.vehicle for each in plans})
        faults = {name: [] for name in names}
        parameters = {name: {"COM_OBL_RC_ACT": rng.choice([3, 3, 5])} for name in names}
        self.events, self.drawn = [], []
        for _ in range(rng.choice([1, 2, 2, 3])):
            kind, name, at_s = rng.choice(KINDS), rng.choice(names), rng.uniform(-10, 120)
            self.drawn.append(f"{name}:{kind}@{at_s:.0f}")
            if text := _fault(kind, rng):
                faults[name].append(f"{kind}@{at_s:.2f}:{text}".removesuffix(":-"))
            elif kind == "slow":  # so that it runs late
                parameters[name]["SIH_KDV"] = rng.uniform(1.0, 1.6)
            else:
                self.events.append((rng.uniform(30, 260), kind, name))
        self.events.sort()
        self.fleet = FleetRig(scenario, plans, faults, parameters, seed=seed)
        self.fleet.excused = self._is_excused
        self.broken = []
        self._piloted, self._blinded, self._wandering = set(), set(), {}
        self._commanded_s = 0.0

    def fly(self):
        fleet = self.fleet
        while not fleet.is_over and fleet.wall_s < 1500:
            self._step()
        if not fleet.is_over:
            self.broken.append("hung")
        until_s = fleet.wall_s + AFTERMATH_S
        while fleet.wall_s < until_s and self._is_any_returning():
            self._step()
        if self.least_m < fleet.scenario.fleet.separation_m:
            self.broken.append(f"came within {self.least_m:.1f} m")
        if fleet.used_j > fleet.scenario.haps.energy_j:
            self.broken.append("overspent the platform's energy")
        return self

    @property
    def least_m(self):
        return min(self.fleet.closest_m.values(), default=math.inf)

    def _is_any_returning(self):
        commanders = [rig.autopilot.commander for rig in self.fleet.rigs.values()]
        return any(it.armed and it.mode in (Mode.RETURN, Mode.OFFBOARD) for it in commanders)

    def _is_excused(self, name):
        autopilot = self.fleet.rigs[name].autopilot
        if not autopilot.airframe.has_gps:
            self._blinded.add(name)
        return autopilot._has_pilot or name in self._blinded

    def _step(self):
        fleet = self.fleet
        while self.events and fleet.wall_s >= self.events[0][0]:
            self._strike(*self.events.pop(0)[1:])
        for name, (target, until_s) in self._wandering.items():
            if fleet.wall_s < until_s:
                self._steer(name, target)
        fleet.step()
        flying = [it for name, it in fleet.rigs.items() if name not in fleet.dead]
        if fleet.has_node and any(it.bridge.phase in (Phase.RUN_IN, Phase.PASS) for it in flying):
            self._commanded_s = fleet.wall_s
        if fleet.payload_w > 0 and fleet.wall_s - self._commanded_s > SILENT_WITHIN_S:
            self.broken.append("transmitted without a pass")

    def _strike(self, kind, name):
        fleet = self.fleet
        rig = fleet.rigs[name]
        if kind == "node_crash":
            fleet.kill_node()
        elif kind == "bridge_crash":
            fleet.dead.add(name)
        elif kind == "wandering_pilot" and fleet.is_aloft(name):
            take_over(rig)
            target = next(each for each in fleet.rigs if each != name)
            self._wandering[name] = target, fleet.wall_s + 40
        elif kind in ("abort", "ctrl_c"):
            for each in fleet.rigs.values() if kind == "ctrl_c" else [rig]:
                each.bridge.stop("Stopped.")

    def _steer(self, name, target):
        steer_towards(self.fleet, name, self.fleet.true_m(target))


def take_over(rig):
    rig.autopilot._has_pilot = True
    rig.autopilot.commander.take_sticks(0)
    rig.autopilot.commander.select(Mode.POSITION)


def steer_towards(fleet, name, target_m):
    """Have a pilot's vehicle fly at a place, by moving the point that Position mode holds."""
    east_m, north_m, _ = target_m - fleet.true_m(name)
    step_m = _PILOTS_MPS * STEP_S / max(math.hypot(east_m, north_m), 1e-9)
    navigator = fleet.rigs[name].autopilot.commander.navigator
    navigator._route = [navigator._route[0] + step_m * np.array([north_m, east_m, 0])]


def _fault(kind, rng):
    """The arguments of one of the simulator's own faults; None for any other kind."""
    angle_rad = rng.uniform(0, math.tau)

    def level(most):
        size = rng.uniform(0.3, 1) * most
        return f"{size * math.cos(angle_rad):.2f},{size * math.sin(angle_rad):.2f},0"

    return {
        "push": level(10),
        "wind": level(8),
        "frame_reset": level(5),
        "link_loss": f"{10 ** rng.uniform(-0.3, 1.6):.2f}",
        "gps_loss": f"{10 ** rng.uniform(-0.3, 1.3):.2f}",
        "battery": f"{rng.uniform(0.1, 0.4):.2f}",
        "takeover": "-",
        "planner_crash": "-",
    }.get(kind)


def _flown(seed):
    flight = Flight(seed).fly()
    fleet = flight.fleet
    stops = sum(bool(rig.bridge.traffic().too_close_to) for rig in fleet.rigs.values())
    grants = fleet.events.count("is asked for")
    return seed, flight.drawn, fleet.outcomes, flight.least_m, set(flight.broken), stops, grants


if __name__ == "__main__":
    outcomes, counts, least_m = Counter(), Counter(), math.inf
    with multiprocessing.Pool() as pool:
        for result in pool.imap_unordered(_flown, range(int(sys.argv[1]))):
            seed, drawn, ended, own_least_m, broken, stops, grants = result
            outcomes.update(map(str, ended.values()))
            counts.update(broken=bool(broken), guarded=bool(stops), granted=bool(grants))
            least_m = min(least_m, own_least_m)
            if broken:
                print(f"seed {seed}: {'; '.join(sorted(broken))}\n  {drawn}\n  {ended}", flush=True)
    print(dict(outcomes.most_common()))
    print(
        f"{counts['broken']} flights broke a promise. The least distance was {least_m:.1f} m. The "
        f"guard acted in {counts['guarded']}, and ground was handed on in {counts['granted']}."
    )
    sys.exit(bool(counts["broken"]))
