"""The order of a survey's tasks as a routing problem, which PyVRP solves."""

import numpy as np

from isarac_planner.planning.survey._strips import Strips, Task

_ITERATIONS = 500  # the beam search then changes the route, so it need not be the very best
_MOST_TASKS = 400  # the matrix grows with their square


def route_of(strips: Strips, start_m: complex, home_m: complex) -> tuple[Task, ...]:
    """The tasks in the order with the least way between them, from a start and on to home.

    Each may be flown in either direction. It is empty if there are too many.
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
        locations=[pyvrp.Location(each.real, each.imag) for each in entries_m],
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
