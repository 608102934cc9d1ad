"""The order, direction and side of a survey's legs, chosen together by a beam search.

It works on tables of what each leg and each transition costs, and of when each leg can image. The
tables know no detour round a zone, so its answer is a proposal, which a `Tour` then flies exactly.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model.arrays import Array
from isarac_planner.planning.survey import dubins
from isarac_planner.planning.survey.speed_profile import turning_s
from isarac_planner.planning.survey.strips import Leg, Strips, Task
from isarac_planner.planning.survey.tour import MAX_WAIT_S, Proposal, Tour

_ITERATIONS = 500  # the beam search then changes the route, so it need not be the very best
_MOST_TASKS = 400  # the matrix grows with their square
MOST_LEGS = 600  # the tables grow with their square
_BEAM = 60  # partial tours that are kept at each step
_PHASES = 32  # of the orbit, at which each leg is judged
_FINE_PHASES = 256  # between which that is interpolated
_CHECK_EVERY_S = 40.0  # along a leg
_BATTERY_SHARE = 0.97  # so that the exact tour ends its sorties at the same legs
_USE_SHARE = 0.995  # of C4 to C6, for the error in the tables' times
_PART_CIRCLE = 0.125
_FAR_M = 500.0
Indices = NDArray[np.intp]


def route_of(strips: Strips, start_m: complex, home_m: complex) -> tuple[Task, ...]:
    """Return the tasks in the order that makes the way from `start_m` to `home_m` shortest.

    Each task may be flown in either direction. The result is empty if there are too many tasks, or
    if the solver finds no route.
    """
    import pyvrp  # only an area that is not convex needs it
    from pyvrp.stop import MaxIterations

    tasks = strips.tasks()
    if len(tasks) > _MOST_TASKS:
        return ()
    ends_m = np.array([strips.ends_m(task) for task in tasks])
    # Stop 0 is the start and home. Stops 2n + 1 and 2n + 2 are task n, forwards and backwards.
    entries_m = np.r_[home_m, ends_m.ravel()]
    exits_m = np.r_[start_m, ends_m[:, ::-1].ravel()]
    distances_m = abs(exits_m[:, None] - entries_m).round().astype(int)
    np.fill_diagonal(distances_m, 0)
    problem = pyvrp.ProblemData(
        locations=[pyvrp.Location(entry_m.real, entry_m.imag) for entry_m in entries_m],
        clients=[
            pyvrp.Client(client + 1, required=False, group=client // 2)
            for client in range(2 * len(tasks))
        ],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(1)],
        distance_matrices=[distances_m],
        duration_matrices=[np.zeros_like(distances_m)],
        groups=[pyvrp.ClientGroup([2 * index, 2 * index + 1]) for index in range(len(tasks))],
    )
    best = pyvrp.solve(problem, MaxIterations(_ITERATIONS), seed=0, collect_stats=False).best
    if not best.is_feasible():
        return ()
    return tuple(tasks[stop.idx // 2] for stop in best.routes()[0] if stop.is_client())


class _Partials(NamedTuple):
    """Partial tours, a row for each."""

    is_done: NDArray[np.bool_]  # (tours, tasks), in the order of the route
    last: Indices  # its last leg
    time_s: Array  # of its open sortie
    pass_j: Array  # of its open sortie
    closed_j: Array  # of its earlier sorties
    floor_j: Array  # the least that the tasks which it has done can cost


class Sequencer:
    """A beam search with its tables for one tour's strips.

    The last row of a table of transitions is for the start.
    """

    def __init__(self, tour: Tour) -> None:
        """Build the tables from the strips and the speed profile of `tour`, which is not flown."""
        self._tour = tour
        self._first = tour.new_draft()
        self._legs = [
            leg for task in tour.strips.tasks() for leg in _fullest(tour.strips.legs(task))
        ]
        if not self._legs:
            return
        circle = tour.profile.circle(1)
        self._circle_s = circle.duration_s
        self._circle_j = circle.energy_j
        self._leg_s = np.array(
            [sum(segment.duration_s for segment in leg.segments) for leg in self._legs]
        )
        self._leg_j = np.array([self._own_j(leg) for leg in self._legs])
        self._way_s, self._way_j = self._transitions()
        self._home_j = self._overheads_j()
        self._waits = self._waiting_circles()

    def best(self, route: list[Task], window: int) -> Proposal | None:
        """Return the cheapest tour that picks each task within `window` of the first one left.

        Tasks without any leg are left out of the search. The result is None if that leaves no task,
        or if a task has no leg that can be flown.
        """
        with_legs = {leg.task for leg in self._legs}
        places = {task: at for at, task in enumerate(task for task in route if task in with_legs)}
        if not places:
            return None
        place = np.array([places[leg.task] for leg in self._legs])
        floors_j = np.full(len(places), np.inf)
        np.minimum.at(floors_j, place, self._leg_j)
        first = self._first
        tours = _Partials(
            np.zeros((1, len(places)), bool),
            np.array([-1]),
            *np.array([[first.time_s], [first.energy_j], [0], [0]]),
        )
        history = []
        for _ in places:
            is_open = ~tours.is_done[:, place] & (
                place < tours.is_done.argmin(axis=1)[:, None] + window
            )
            parent, leg = np.nonzero(is_open)
            longer, is_first = self._extended(tours, parent, leg, place[leg], floors_j[place[leg]])
            if not len(kept := _best_rows(longer)):
                return None
            tours = _Partials._make(column[kept] for column in longer)
            history.append((parent[kept], leg[kept], is_first[kept]))
        return self._traced(tours, history, route)

    def _extended(
        self, tours: _Partials, parent: Indices, leg: Indices, place: Indices, floor_j: Array
    ) -> tuple[_Partials, NDArray[np.bool_]]:
        """Return each parent tour with a further leg, and whether that leg begins a new sortie."""
        last = tours.last[parent]
        time_s, pass_j = self._after(last, leg, tours.time_s[parent], tours.pass_j[parent])
        closed_j = tours.closed_j[parent]
        is_first = ~self._fits(leg, pass_j) & (last >= 0)
        if is_first.any():
            anew = leg[is_first]
            start = np.full(len(anew), -1)
            first = self._first
            time_s[is_first], pass_j[is_first] = self._after(
                start, anew, first.time_s, first.energy_j
            )
            closed_j = closed_j + is_first * (tours.pass_j[parent] + self._home_j[last])
        pass_j[~self._fits(leg, pass_j)] = np.inf
        is_done = tours.is_done[parent]
        is_done[np.arange(len(leg)), place] = True
        longer = _Partials(is_done, leg, time_s, pass_j, closed_j, tours.floor_j[parent] + floor_j)
        return longer, is_first

    def _after(
        self, last: Indices, leg: Indices, time_s: Array | float, pass_j: Array | float
    ) -> tuple[Array, Array]:
        """Return a sortie's time and energy after a further leg. The energy may be infinite."""
        arrival_s = time_s + self._way_s[last, leg]
        period_s = self._tour.assignment.world.orbit_period_s or math.inf
        phase = (arrival_s / period_s * _FINE_PHASES).round().astype(int) % _FINE_PHASES
        circles = self._waits[leg, phase]
        end_s = arrival_s + np.nan_to_num(circles, posinf=0) * self._circle_s + self._leg_s[leg]
        return end_s, pass_j + self._way_j[last, leg] + circles * self._circle_j + self._leg_j[leg]

    def _fits(self, leg: Indices, pass_j: Array) -> NDArray[np.bool_]:
        tour = self._tour
        return tour.granted_j(pass_j) + self._home_j[leg] <= _BATTERY_SHARE * tour.usable_j

    def _traced(
        self,
        tours: _Partials,
        history: list[tuple[Indices, Indices, NDArray[np.bool_]]],
        route: list[Task],
    ) -> Proposal:
        """Return the best whole tour, traced back through the steps of `history`."""
        totals_j = tours.closed_j + tours.pass_j + self._home_j[tours.last]
        row = int(totals_j.argmin())
        legs = []
        firsts = set()
        for parent, leg, is_first in reversed(history):
            legs.append(self._legs[leg[row]])
            if is_first[row]:
                firsts.add(legs[-1].task)
            row = parent[row]
        chosen = {leg.task: leg for leg in reversed(legs)}
        order = (*chosen, *(task for task in route if task not in chosen))
        return Proposal(order, chosen, frozenset(firsts), float(totals_j.min()))

    def _own_j(self, leg: Leg) -> float:
        """Return a leg's energy, with that of coming back for the ground that it leaves."""
        tour = self._tour
        left_j = tour.strips.least_j(leg.left_over) + tour.coming_back_j(leg)
        return sum(segment.energy_j for segment in leg.segments) + left_j

    def _transitions(self) -> tuple[Array, Array]:
        """Return each transition's time and energy (legs + 1, legs), circling to climb and yaw."""
        tour = self._tour
        profile = tour.profile
        legs = self._legs
        exits = np.array([*(leg.exit for leg in legs), self._first.pose])
        entries = np.array([leg.entry for leg in legs])
        arcs_m, straight_m, heading_rad = dubins.shortest_m(
            exits[:, :1], exits[:, 1:].real, entries[:, 0], entries[:, 1].real, profile.radius_m
        )
        way_s, way_j = profile.straights(heading_rad, straight_m)
        arc = profile.arc(1, 1.0)
        way_s += arc.duration_s * arcs_m
        way_j += arc.energy_j * arcs_m
        least_s = np.zeros_like(way_s)
        if tour.assignment.looks_either_way:
            yaws_rad = np.array([leg.yaw_rad for leg in legs])
            lead_in_s = np.array([leg.lead_in_s for leg in legs])
            lead_out_s = self._leg_s - lead_in_s - [leg.imaging.duration_s for leg in legs]
            before_rad = np.r_[yaws_rad, tour.first_yaw_rad][:, None]
            idle_s = np.r_[lead_out_s, self._first.time_s][:, None] + lead_in_s
            least_s = turning_s(tour.assignment, before_rad, yaws_rad) - idle_s
        least_s[-1] = np.maximum(least_s[-1], tour.climbed_s - self._first.time_s)
        circles = np.ceil((least_s - way_s) / self._circle_s).clip(0)
        return way_s + circles * self._circle_s, way_j + circles * self._circle_j

    def _overheads_j(self) -> Array:
        """Estimate, for each leg, the overhead of a sortie that ends with it."""
        tour = self._tour
        height_m = float(round(tour.strips.height_m))
        home_m = tour.overhead.home_m
        near_j, far_j = (
            tour.overhead.after_j(dubins.Pose(home_m + away_m, 0.0), 0.0, height_m)
            for away_m in (0.0, _FAR_M)
        )
        per_m_j = (far_j - tour.overhead.least_j) / _FAR_M
        away_m = np.abs([leg.exit.point_m - home_m for leg in self._legs])
        return np.maximum(near_j, far_j + per_m_j * (away_m - _FAR_M))

    def _waiting_circles(self) -> Array:
        """Return the circles to wait (legs, orbit phases on arrival), infinite if none will do."""
        tour = self._tour
        period_s = tour.assignment.world.orbit_period_s
        entries_s = np.arange(_PHASES + 1) / _PHASES * period_s
        use = tour.views.worst_use(self._legs, entries_s, _CHECK_EVERY_S)
        below, share = np.divmod(np.arange(_FINE_PHASES) * _PHASES / _FINE_PHASES, 1)
        below = below.astype(int)
        is_sound = (1 - share) * use[:, below] + share * use[:, below + 1] <= _USE_SHARE
        waits = np.full(is_sound.shape, np.inf)
        most = math.ceil(min(period_s, MAX_WAIT_S) / self._circle_s)
        step = _PART_CIRCLE if tour.waits_exactly else 1.0
        for circles in [*np.arange(most, 1 - step / 2, -step).tolist(), 0.0]:
            later = round(circles * self._circle_s / (period_s or math.inf) * _FINE_PHASES)
            waits[is_sound[:, (np.arange(_FINE_PHASES) + later) % _FINE_PHASES]] = circles
        return waits


def _fullest(legs: list[Leg]) -> list[Leg]:
    """Return the legs that image all of their task, or every leg if none does."""
    return [leg for leg in legs if not leg.left_over] or legs


def _best_rows(tours: _Partials) -> Indices:
    """Return the rows of the partial tours that have wasted least energy.

    Of tours with the same tasks done and the same last leg, only the best is kept.
    """
    waste_j = tours.closed_j + tours.pass_j - tours.floor_j
    rows = np.argsort(waste_j, kind="stable")[: np.isfinite(waste_j).sum()]
    # One number for each set of tasks, which two sets share only by a rare chance.
    tasks = tours.is_done[rows] @ np.sqrt(np.arange(tours.is_done.shape[1]) + math.pi)
    states = tasks.round(9) + 1j * tours.last[rows]
    _, firsts = np.unique(states, return_index=True)
    return rows[np.sort(firsts)[:_BEAM]]
