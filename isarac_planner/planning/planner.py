"""plan and replan."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from isarac_planner.files import BadInputError
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path, Start
from isarac_planner.planning.diagnosis import refuse_hopeless
from isarac_planner.planning.guesses import rejoining_guess, standing_guess, turning_guesses
from isarac_planner.planning.result import Plan
from isarac_planner.scenario import Scenario


def plan(
    scenario: Scenario,
    *,
    margins: bool = True,
    deadline_s: float | None = None,
    progress: Callable[[int], None] | None = None,
) -> Plan:
    """The path and power with the highest sum rate that hold every limit.

    With `deadline_s`, the best checked plan found in about that much wall time. `progress` is
    called with the count of convex steps so far. Raises Infeasible, or SolverError.
    """
    is_paper = scenario.model == "paper"
    scenario = scenario if margins and not is_paper else scenario.without_margins()
    start = Start.of(scenario)
    refuse_hopeless(scenario, start)
    guesses = [standing_guess(scenario)] if is_paper else turning_guesses(scenario, start)
    return _solve(guesses, False, deadline_s, progress)


def replan(
    previous: Plan,
    *,
    time_s: float,
    position_m: ArrayLike,
    velocity_mps: ArrayLike,
    uav_energy_j: float,
    haps_energy_j: float,
    acceleration_mps2: ArrayLike = (0.0, 0.0, 0.0),
    max_speed_mps: float = math.inf,
    deadline_s: float | None = None,
) -> Plan:
    """Plan the rest of the pass from the state observed at `time_s`, with the energy left then.

    A time within a slot coasts to that slot's end. From a state outside a limit the plan steers
    back, and `recovery_slots` says how long that takes. `max_speed_mps` slows this plan and those
    that follow from it. Raises Infeasible, or SolverError.
    """
    scenario = previous.scenario.slowed_to(max_speed_mps)
    require_flyable(scenario)
    mission, dynamics = scenario.mission, scenario.uav.dynamics
    if not all(map(math.isfinite, (time_s, uav_energy_j, haps_energy_j))):
        raise BadInputError("time_s, uav_energy_j and haps_energy_j must be finite")
    slot = math.ceil(time_s / mission.slot_s - 1e-6)
    if not 0 <= slot < mission.slot_count:
        raise BadInputError(
            f"time_s: {time_s:g} leaves no whole slot of the {mission.duration_s:g} s pass to plan"
        )
    velocity = _vector("velocity_mps", velocity_mps)
    # An acceleration past its limit could not be undone within the limit on jerk.
    acceleration = _vector("acceleration_mps2", acceleration_mps2)
    acceleration[:2] /= max(1.0, math.hypot(*acceleration[:2]) / dynamics.max_horizontal_accel_mps2)
    acceleration[2] /= max(1.0, abs(acceleration[2]) / dynamics.max_vertical_accel_mps2)
    position = _vector("position_m", position_m) + velocity * (slot * mission.slot_s - time_s)
    start = Start(slot, position, velocity, acceleration, uav_energy_j, haps_energy_j)
    refuse_hopeless(scenario, start)
    guesses = [rejoining_guess(scenario, start, previous.path), *turning_guesses(scenario, start)]
    return _solve(guesses, True, deadline_s, None)


def require_flyable(scenario: Scenario) -> None:
    if scenario.model != "flight":
        raise BadInputError(
            f"model: {scenario.model} fixes the heading and sets no limit on acceleration, so no "
            "aircraft can follow its plans; use model: flight"
        )


def _vector(name: str, value: ArrayLike) -> Array:
    vector = np.array(value, dtype=float)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise BadInputError(f"{name}: should be three finite numbers (got {value!r})")
    return vector


def _solve(
    guesses: list[Path],
    in_flight: bool,
    deadline_s: float | None,
    progress: Callable[[int], None] | None,
) -> Plan:
    # cvxpy takes seconds to import, and reading or checking a plan does not need it.
    from isarac_planner.planning.search import search

    return search(guesses, in_flight=in_flight, deadline_s=deadline_s, progress=progress)
