"""The order and direction of the legs, chosen one leg at a time, and their split into sorties."""

import math
from dataclasses import dataclass, field

import numpy as np

from isarac_planner.model import propulsion, swath
from isarac_planner.model.arrays import Array
from isarac_planner.planning.survey._speed_profile import Pace, Phase
from isarac_planner.planning.survey._strips import Leg, Strips, Task
from isarac_planner.planning.survey._transitions import Links
from isarac_planner.planning.survey.dubins import Pose
from isarac_planner.scenario import MAX_SLOTS

DEFAULT_BATTERY_J = 180_000.0  # 50 Wh, as in the simulator
_MAX_WAIT_S = 700.0
_SHORTEST_SPLIT_M = 120.0
_RIVALS = 4  # how many legs that can be flown are compared at each choice
_ROOM = 0.995  # of C4 to C6, for what lies between the moments that are checked
_CHECK_EVERY_S = 15.0
_SPEED_DIP_MPS = 0.2  # that the average leaves at the ends of a leg


@dataclass(eq=False)
class Sortie:
    pose: Pose
    phases: list[Phase]
    time_s: float
    energy_j: float  # of the pass
    overhead_j: float = 0.0
    legs: int = 0
    floor_j: float = 0.0


@dataclass(eq=False)
class _Move:
    leg: Leg
    phases: list[Phase]
    cost_j: float
    floor_j: float


@dataclass(eq=False)
class Tour:
    """`order` is 1 or -1 to go strip by strip, as a lawnmower does, or 0 for the nearest leg."""

    strips: Strips
    pace: Pace
    links: Links
    order: int
    sorties: list[Sortie] = field(default_factory=list)
    missed: list[Task] = field(default_factory=list)
    # For each limit that stood in the way, the least by which it would have to give.
    shortfalls: dict[str, float] = field(default_factory=dict)

    @property
    def energy_j(self) -> float:
        return sum(each.energy_j + each.overhead_j for each in self.sorties)

    @property
    def usable_j(self) -> float:
        scenario = self.pace.scenario
        return (scenario.uav.battery_j or DEFAULT_BATTERY_J) * (
            1 - scenario.sortie.return_battery_fraction
        )

    def fly(self, give_up_j: float, give_up_m2: float) -> bool:
        """Returns False once it costs more, or misses more ground, than it is worth."""
        tasks, self.sorties = self.strips.tasks(), [self._new_sortie()]
        while tasks:
            sortie, rivals = self.sorties[-1], self._next_in_order(tasks)
            move, hopeless = self._best_move(sortie, rivals)
            if move and self._take(sortie, move):
                tasks.remove(move.leg.task)
                tasks += move.leg.left_over
            elif move and sortie.legs:
                self.sorties.append(self._new_sortie())
            else:
                hopeless += [move.leg.task] if move and move.leg.task not in hopeless else []
            for task in hopeless:
                tasks.remove(task)
                middle_m = (task.from_m + task.to_m) / 2
                if task.to_m - task.from_m > _SHORTEST_SPLIT_M and self.strips.legs(task):
                    tasks += [task._replace(to_m=middle_m), task._replace(from_m=middle_m)]
                else:
                    self.missed.append(task)
            if self.energy_j > give_up_j or (
                hopeless and self.strips.ground(self.missed).area > give_up_m2
            ):
                return False
        self.sorties = [each for each in self.sorties if each.legs]
        return bool(self.sorties) and all(map(self._end, self.sorties))

    def _new_sortie(self) -> Sortie:
        pace, uav = self.pace, self.pace.scenario.uav
        pose, ramp = pace.outset()
        rise_m = max(self.strips.altitude_m - uav.start_position_m[2], 0)
        lift_j = uav.dynamics.mass_kg * propulsion.GRAVITY_MPS2 * rise_m
        pose = pose.after(0, float(ramp.along_m(ramp.duration_s)), 0)
        return Sortie(pose, [ramp], ramp.duration_s, ramp.energy_j + lift_j)

    def _next_in_order(self, tasks: list[Task]) -> list[Task]:
        first = min(self.order * task.strip for task in tasks)
        return [task for task in tasks if self.order * task.strip == first]

    def _best_move(self, sortie: Sortie, tasks: list[Task]) -> tuple[_Move | None, list[Task]]:
        """The cheapest of the nearest legs, and the tasks that turn out to have none."""
        legs = [leg for task in tasks for leg in self.strips.legs(task)]
        untried = {task: len(self.strips.legs(task)) for task in tasks}
        if bare := [task for task in tasks if not untried[task]]:
            self._note("airspace", 1.0)
            return None, bare
        best, compared = None, 0
        for leg in sorted(legs, key=lambda leg: abs(leg.entry.point_m - sortie.pose.point_m)):
            if (move := self._move(sortie, leg)) is None:
                untried[leg.task] -= 1
                if not untried[leg.task]:
                    return None, [leg.task]
                continue
            compared += 1
            best = move if best is None or move.cost_j < best.cost_j else best
            if compared >= _RIVALS:
                break
        return best, []

    def _move(self, sortie: Sortie, leg: Leg) -> _Move | None:
        pace = self.pace
        if (way := self.links.between(sortie.pose, leg.entry)) is None:
            self._note("airspace", 1.0)
            return None
        link = pace.phases(sortie.pose, way, climbing=not sortie.legs)
        (circle,) = pace.phases(leg.entry, [(leg.circle, math.tau * pace.radius_m)])
        arrival_s = sortie.time_s + sum(phase.duration_s for phase in link)
        level_s = pace.climb(self.strips.altitude_m)[0][-1]
        least = max(math.ceil((level_s - arrival_s) / circle.duration_s), 0)
        haps = pace.scenario.haps
        orbit_s = math.tau * haps.orbit_radius_m / abs(haps.speed_mps) if haps.speed_mps else 0.0
        most = least + math.ceil(min(orbit_s, _MAX_WAIT_S) / circle.duration_s)
        circles = np.arange(least, most + 1)
        while len(circles):
            entries_s = arrival_s + circles * circle.duration_s
            use, floor_j = self._use(leg, entries_s[:1], _CHECK_EVERY_S)
            if use.max() <= 1:
                phases = [*link, *[circle] * int(circles[0])]
                # What is left over must be come back for.
                cost_j = sum(each.energy_j for each in phases) + 3 * circle.energy_j * len(
                    leg.left_over
                )
                return _Move(leg, [*phases, *leg.phases], cost_j, floor_j)
            if (
                len(circles) > 1
            ):  # the platform moves on; a look at the leg's ends thins the waits out
                later = self._use(leg, entries_s[1:], math.inf)[0]
                circles, use = circles[1:][later.max(axis=0) <= 1], np.hstack([use, later])
            else:
                circles = circles[1:]
        failing = use[:, use.max(axis=0) > 1]
        closest = failing[:, failing.max(axis=0).argmin()]
        self._note(("C4", "C5", "C6")[closest.argmax()], float(closest.max()))
        return None

    def _use(self, leg: Leg, entries_s: Array, every_s: float) -> tuple[Array, float]:
        """C4 to C6 over their limits, by time of entry; and C4's energy at the first."""
        scenario, at = (
            self.pace.scenario,
            next(i for i, each in enumerate(leg.phases) if each.images),
        )
        before, imaging = leg.phases[:at], leg.phases[at]
        into_s = np.linspace(0, imaging.duration_s, 2 + int(imaging.duration_s / every_s))
        along_m = sum(each.along_m(each.duration_s) for each in before) + imaging.speed_mps * into_s
        points_m = np.tile(leg.entry.points_m(0, np.asarray(along_m), 0), len(entries_s))
        lead_s = sum(each.duration_s for each in before) + self.pace.window_s / 2
        heading_rad, speed_mps = leg.entry.heading_rad, imaging.speed_mps - _SPEED_DIP_MPS
        state = (
            np.add.outer(entries_s + lead_s, into_s).ravel(),
            np.column_stack(
                [points_m.real, points_m.imag, np.full(len(points_m), self.strips.altitude_m)]
            ),
            np.tile(
                [speed_mps * math.cos(heading_rad), speed_mps * math.sin(heading_rad), 0],
                (len(points_m), 1),
            ),
        )
        limits = (
            scenario.haps.max_power_w,
            scenario.radar.range_resolution_m,
            scenario.radar.azimuth_resolution_m,
        )
        values = np.array(
            [swath.power_floor_w(scenario, *state), *swath.resolution_m(scenario, *state)]
        )
        values = values.reshape(3, len(entries_s), -1)
        use = values.max(axis=2) / np.array(limits)[:, None] / _ROOM
        return use, float(values[0, 0].mean()) * imaging.duration_s

    def _take(self, sortie: Sortie, move: _Move) -> bool:
        """Add the move, if the battery then still has the way home in it."""
        scenario = self.pace.scenario
        time_s = sortie.time_s + sum(each.duration_s for each in move.phases)
        energy_j = sortie.energy_j + sum(each.energy_j for each in move.phases)
        overhead_j = self.links.overhead_j(move.leg.exit.point_m, self.strips.altitude_m)
        ending_j = self.pace.phases(move.leg.exit, [(1, math.tau * self.pace.radius_m)])[0].energy_j
        needed_j = (
            1.005 * (energy_j + ending_j) / (1 - scenario.margins.energy_fraction) + overhead_j
        )
        if needed_j > self.usable_j or time_s > 0.95 * MAX_SLOTS * scenario.mission.slot_s:
            if not sortie.legs:
                self._note("C3", needed_j / self.usable_j)
            return False
        sortie.pose, sortie.time_s, sortie.energy_j, sortie.overhead_j = (
            move.leg.exit,
            time_s,
            energy_j,
            overhead_j,
        )
        sortie.phases += move.phases
        sortie.legs += 1
        sortie.floor_j += move.floor_j
        return True

    def _end(self, sortie: Sortie) -> bool:
        if (way := self.links.ending(sortie.pose)) is None:
            self._note("airspace", 1.0)
            return False
        (arc,) = self.pace.phases(sortie.pose, way)
        # The average trails the arcs and straights, and needs this long to come out of the last.
        straight = Phase(0, self.pace.window_s / 2, self.pace.turn_mps, 0.0, 0.0)
        sortie.phases += [arc, straight]
        sortie.time_s += arc.duration_s + straight.duration_s
        sortie.energy_j += arc.energy_j
        return True

    def _note(self, limit: str, ratio: float) -> None:
        self.shortfalls[limit] = min(self.shortfalls.get(limit, math.inf), ratio)
