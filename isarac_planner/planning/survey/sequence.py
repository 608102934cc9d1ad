"""The order, direction and side of a survey's legs, chosen together by a beam search.

It works on tables of what each leg and each transition costs, and of when each leg can image. The
tables know no detour round a zone or a hill, so its answer is a proposal, which a `TourMaker` then
flies exactly.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isarac_planner.model.arrays import Array
from isarac_planner.planning.survey import dubins, segments
from isarac_planner.planning.survey.corridor import straight_s
from isarac_planner.planning.survey.legs import Leg
from isarac_planner.planning.survey.prices import Prices
from isarac_planner.planning.survey.strips import Task
from isarac_planner.planning.survey.tour import Proposal, SortieDraft, Tour, TourMaker
from isarac_planner.planning.survey.views import Cycle

_ITERATIONS = 500  # the beam search then changes the route, so it need not be the very best
_MOST_TASKS = 400  # the matrix grows with their square
MOST_LEGS = 600  # the tables grow with their square
_BEAM = 60  # partial tours that are kept at each step
_BATTERY_SHARE = 0.98  # so that the exact tour ends its sorties at the same legs
_EARLY_S = 3.0  # a leg must be as good this much earlier and later, for the tables' error in time
_START, _NOW = -1, -2  # rows of the transitions, from a sortie's start and from the tour's end
Indices = NDArray[np.intp]


def route_of(tasks: Sequence[Task], start_m: complex, home_m: complex) -> tuple[Task, ...]:
    """Return the tasks in the order that makes the way from `start_m` to `home_m` shortest.

    Each task may be flown in either direction. The result is empty if there are too many tasks, or
    if the solver finds no route.
    """
    import pyvrp  # only an area that is not convex needs it
    from pyvrp.stop import MaxIterations

    if len(tasks) > _MOST_TASKS:
        return ()
    ends_m = np.array([task.ends_m for task in tasks])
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
    time_s: Array  # on the platform's clock
    pass_j: Array  # of its open sortie
    closed_j: Array  # of its earlier sorties, and the price of what it has missed
    floor_j: Array  # the least that the tasks which it has done can cost


class Sequencer:
    """A beam search with its tables, for tasks that are to follow a tour."""

    def __init__(self, maker: TourMaker, tour: Tour, tasks: Sequence[Task], prices: Prices) -> None:
        self._maker = maker
        self._profile = maker.profile
        self._cycle = Cycle.of(maker.profile.assignment)
        self._draft = tour.last
        maker.legs.prepare(tasks)
        self._legs = legs = [leg for task in tasks for leg in _fullest(maker.legs.of(task))]
        bare_m2 = np.array([task.area_m2 for task in tasks if not maker.legs.of(task)])
        self._settled_j = float(prices.of_gap_j(bare_m2).sum())
        self._settled_j += sum(draft.total_j + maker.swap_j for draft in tour.sorties[:-1])
        if not legs:
            return
        self._leg_s = np.array([leg.duration_s for leg in legs])
        self._leg_j = np.array([leg.energy_j for leg in legs])
        self._way_s, self._way_j, self._slack_s = self._transitions()
        exits_m = np.array([leg.exit.point_m for leg in legs])
        home_j, home_s = maker.overhead.estimate(
            self._profile, exits_m, np.array([leg.z_m[-1] for leg in legs])
        )
        self._home_j = np.r_[home_j, self._draft.overhead_j, 0.0]
        self._home_s = np.r_[home_s, self._draft.overhead_s, 0.0]
        self._wait_s, self._price_j = self._waits(prices)

    def best(
        self,
        route: Sequence[Task],
        window: int,
        after: SortieDraft | None = None,
        barred: Leg | None = None,
    ) -> Proposal | None:
        """Return the cheapest tour that picks each task within `window` of the first one left.

        It follows the sortie `after`, by default the tour's last, but not with the leg `barred`.
        Tasks without any leg are left
        out. The result is None if that leaves no task, or if a task has no leg that can be flown.
        """
        with_legs = {leg.task for leg in self._legs}
        places = {task: at for at, task in enumerate(task for task in route if task in with_legs)}
        if not places:
            return None
        place = np.array([places.get(leg.task, -1) for leg in self._legs])
        floors_j = np.full(len(places) + 1, np.inf)
        np.minimum.at(floors_j, place, self._leg_j + self._price_j.min(axis=1))
        draft = after or self._draft
        last = _NOW if draft.legs else _START
        if draft.legs and draft is not self._draft:
            if draft.legs[-1][1] not in self._legs:
                return None
            last = self._legs.index(draft.legs[-1][1])
        if barred:
            self._way_j[last, self._legs.index(barred)] = np.inf
        tours = _Partials(
            np.zeros((1, len(places)), bool),
            np.array([last]),
            *np.array([[draft.start_s + draft.time_s], [draft.energy_j], [self._settled_j], [0]]),
        )
        history = []
        for _ in places:
            is_open = ~tours.is_done[:, place] & (place >= 0)
            is_open &= place < tours.is_done.argmin(axis=1)[:, None] + window
            parent, leg = np.nonzero(is_open)
            longer, is_first = self._extended(tours, parent, leg, place[leg], floors_j[place[leg]])
            if not len(kept := _best_rows(longer)):
                return None
            tours = _Partials._make(column[kept] for column in longer)
            history.append((parent[kept], leg[kept], is_first[kept], tours.time_s))
        proposal = self._traced(tours, history, route)
        return proposal._replace(
            revised=lambda draft, tasks, leg: self.best(
                [it for it in route if it in tasks], window, draft, leg
            )
        )

    def _extended(
        self, tours: _Partials, parent: Indices, leg: Indices, place: Indices, floor_j: Array
    ) -> tuple[_Partials, NDArray[np.bool_]]:
        """Return each parent tour with a further leg, and whether that leg begins a new sortie."""
        maker, last = self._maker, tours.last[parent]
        time_s, pass_j, price_j = self._after(last, leg, tours.time_s[parent], tours.pass_j[parent])
        closed_j = tours.closed_j[parent]
        is_first = ~self._fits(leg, pass_j)
        if is_first.any():
            anew, before = leg[is_first], parent[is_first]
            landed_s = tours.time_s[before] + self._home_s[last[is_first]]
            start_s = 0 * landed_s if maker.swap_s is None else landed_s + maker.swap_s
            time_s[is_first], pass_j[is_first], price_j[is_first] = self._after(
                np.full(len(anew), _START), anew, start_s, 0.0
            )
            closed_j[is_first] += tours.pass_j[before] + self._home_j[last[is_first]] + maker.swap_j
            pass_j[~self._fits(leg, pass_j)] = np.inf
        is_done = tours.is_done[parent]
        is_done[np.arange(len(leg)), place] = True
        floor_j = tours.floor_j[parent] + floor_j
        return _Partials(is_done, leg, time_s, pass_j, closed_j + price_j, floor_j), is_first

    def _after(
        self, last: Indices, leg: Indices, time_s: Array, pass_j: Array | float
    ) -> tuple[Array, Array, Array]:
        """Return a sortie's time and energy after a further leg, and the price of its gaps."""
        arrival_s = time_s + self._way_s[last, leg]
        count, period_s = self._cycle.fine_phases, self._cycle.period_s or math.inf
        phase = (arrival_s * (count / period_s) + 0.5).astype(int) % count
        wait_s = self._possible_s(self._wait_s[leg, phase], self._slack_s[last, leg])
        more_j = self._way_j[last, leg] + wait_s * self._profile.turning_w + self._leg_j[leg]
        return arrival_s + wait_s + self._leg_s[leg], pass_j + more_j, self._price_j[leg, phase]

    def _possible_s(self, wait_s: Array, slack_s: Array) -> Array:
        """Return the waits that can be flown: by going slower, or by a circle or more."""
        return np.where(
            wait_s > slack_s, np.maximum(wait_s, self._profile.circle.duration_s), wait_s
        )

    def _fits(self, leg: Indices, pass_j: Array) -> NDArray[np.bool_]:
        needed_j = (
            self._maker.granted_j(pass_j + self._profile.window_s * self._profile.turning_w)
            + self._home_j[leg]
        )
        return needed_j <= _BATTERY_SHARE * self._profile.usable_j

    def _traced(
        self,
        tours: _Partials,
        history: list[tuple[Indices, Indices, NDArray[np.bool_], Array]],
        route: Sequence[Task],
    ) -> Proposal:
        """Return the best whole tour, traced back through the steps of `history`."""
        totals_j = tours.closed_j + tours.pass_j + self._home_j[tours.last]
        row = int(totals_j.argmin())
        legs = []
        firsts = set()
        exits_s = {}
        for parent, leg, is_first, time_s in reversed(history):
            legs.append(self._legs[leg[row]])
            exits_s[legs[-1].task] = float(time_s[row])
            if is_first[row]:
                firsts.add(legs[-1].task)
            row = parent[row]
        chosen = {leg.task: leg for leg in reversed(legs)}
        order = (*chosen, *(task for task in route if task not in chosen))
        ranks = {task: rank for rank, task in enumerate(order)}
        return Proposal(ranks, chosen, frozenset(firsts), float(totals_j.min()), exits_s)

    def _transitions(self) -> tuple[Array, Array, Array]:
        """Return each transition's time, energy and slack, of shape (legs + 2, legs).

        The time includes any wait to climb and to yaw. The slack is what flying slower could add.
        """
        maker, profile, legs = self._maker, self._profile, self._legs
        drafts = self._draft, SortieDraft(0.0)
        departures = list(map(maker.departure, drafts))
        exits = np.array(
            [
                *(leg.exit for leg in legs),
                *(segments.end_of(it.pose, it.course) for it in departures),
            ]
        )
        entries = np.array([leg.entry for leg in legs])
        arcs_m, straight_m, heading_rad = dubins.shortest_m(
            exits[:, :1], exits[:, 1:].real, entries[:, 0], entries[:, 1].real, profile.radius_m
        )
        way_s, way_j = profile.straights(heading_rad, straight_m)
        slack_s = straight_m / profile.turn_mps - way_s
        slow_s = arcs_m / profile.turn_mps
        slow_s[_NOW:] += [[segments.duration_s(departure.course)] for departure in departures]
        way_s += slow_s
        yaws = [(leg.yaw_rad, leg.duration_s - leg.lead_in_s - leg.imaging_s) for leg in legs]
        yaw_rad, free_s = np.array([*yaws, *map(maker.last_yaw, drafts)]).T[..., None]
        yawed_s = profile.yawing_s(yaw_rad, yaw_rad[:_NOW, 0]) - free_s
        yawed_s -= [leg.lead_in_s for leg in legs]
        from_z_m = np.array([*(leg.z_m[-1] for leg in legs), *(it.z_m for it in departures)])
        to_z_m = np.array([leg.z_m[0] for leg in legs])
        rise_m = to_z_m - from_z_m[:, None]
        ends_m = (exits[:, :1], from_z_m[:, None]), (entries[:, 0], to_z_m)
        speed_mps = np.maximum(abs(entries[:, 0] - exits[:, :1]), 1e-6) / np.maximum(way_s, 1e-6)
        least_s = np.maximum(yawed_s, straight_s(profile, *ends_m, speed_mps) - 1e-6)
        wait_s = self._possible_s(np.maximum(least_s - way_s, 0), slack_s)
        way_j += (slow_s + wait_s) * profile.turning_w
        way_j += profile.assignment.aircraft.climb_j_per_m * np.maximum(rise_m, 0)
        return way_s + wait_s, way_j, np.where(wait_s > slack_s, np.inf, slack_s - wait_s)

    def _waits(self, prices: Prices) -> tuple[Array, Array]:
        """Return the best wait and the price of the gaps then left, by leg and arrival phase."""
        profile, legs = self._profile, self._legs
        count = self._cycle.fine_phases
        step_s = self._cycle.period_s / count
        imaged_m2 = np.array([leg.view.imaged_m2 for leg in legs])
        if step_s < 2 * _EARLY_S:
            imaged_m2 = np.minimum(imaged_m2, np.roll(imaged_m2, -1, axis=1))
        price_j = prices.of_gap_j(np.array([[leg.due_m2] for leg in legs]) - imaged_m2)
        per_m_j, _ = profile.leg_costs(0.0)
        price_j += [
            [sum(per_m_j * task.length_m + prices.visit_j for task in leg.left_over)]
            for leg in legs
        ]
        phases = np.arange(2 * count)
        later_j = np.tile(price_j, 2) + phases * step_s * profile.turning_w
        least_j = np.minimum.accumulate(later_j[:, ::-1], axis=1)[:, ::-1]
        chosen = np.where(later_j == least_j, phases, len(phases))
        chosen = np.minimum.accumulate(chosen[:, ::-1], axis=1)[:, : -count - 1 : -1]
        wait_s = (chosen - phases[:count]).astype(float) * step_s
        return wait_s, np.take_along_axis(price_j, chosen % count, axis=1)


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
