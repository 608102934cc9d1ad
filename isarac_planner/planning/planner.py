"""plan and replan."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from isarac_planner.errors import PlanningError
from isarac_planner.files import BadInputError
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Start
from isarac_planner.planning.diagnosis import refuse_closed_start, refuse_hopeless
from isarac_planner.planning.power.shares import serve_users
from isarac_planner.planning.result import Plan
from isarac_planner.planning.sca._guesses import (
    coarsened,
    is_same_optimum,
    refined_guess,
    rejoining_guess,
    standing_guess,
    turning_guesses,
)
from isarac_planner.planning.sca.search import Progress, Starts, search
from isarac_planner.scenario import Scenario


def plan(
    scenario: Scenario,
    *,
    margins: bool = True,
    deadline_s: float | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The path and power with the highest sum rate that hold every limit.

    With `deadline_s`, the best checked plan found in about that much wall time. `progress` is
    called with the count of convex steps so far. For a survey, it is the plan of `survey.sortie`.
    Raises Infeasible, or SolverError.
    """
    if scenario.survey.area:
        report = progress or (lambda _: None)
        sorties = plan_survey(
            scenario, margins=margins, deadline_s=deadline_s, progress=lambda done, _: report(done)
        )
        return chosen_sortie(scenario, sorties)
    began_s, is_paper = time.monotonic(), scenario.model == "paper"
    scenario = scenario if margins and not is_paper else scenario.without_margins()
    start = Start.of(scenario)
    refuse_hopeless(scenario, start)
    refuse_closed_start(scenario)
    if is_paper:
        starts, steps = Starts(lambda: [standing_guess(scenario)]), 0
    else:
        rough = _coarse_plan(scenario, deadline_s and deadline_s / 3, progress)
        warm, steps = (refined_guess(scenario, rough.path), rough.steps) if rough else (None, 0)
        starts = Starts(lambda: turning_guesses(scenario, start), warm, warm_will_do=True)
    left_s = None if deadline_s is None else deadline_s - (time.monotonic() - began_s)
    found = search(starts, in_flight=False, deadline_s=left_s, progress=progress)
    found = serve_users(found)
    return replace(found, steps=steps + found.steps, solve_time_s=time.monotonic() - began_s)


def plan_survey(
    scenario: Scenario,
    *,
    margins: bool = True,
    deadline_s: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Plan]:
    """A plan for each sortie of the survey of `survey.area`. Raises Infeasible, or SolverError."""
    from isarac_planner.planning.survey._choice import choose_survey  # Shapely is slow to import

    if not scenario.survey.area:
        raise BadInputError("survey.area: is not set")
    scenario = scenario if margins else scenario.without_margins()
    refuse_hopeless(scenario, Start.of(scenario))
    refuse_closed_start(scenario)
    return [serve_users(sortie) for sortie in choose_survey(scenario, deadline_s, progress)]


def chosen_sortie(scenario: Scenario, sorties: list[Plan]) -> Plan:
    if (number := scenario.survey.sortie) > len(sorties):
        raise BadInputError(f"survey.sortie: is {number}, and the survey has {len(sorties)}")
    return sorties[number - 1]


def _coarse_plan(
    scenario: Scenario, deadline_s: float | None, progress: Progress | None
) -> Plan | None:
    """A long pass is first planned on longer slots, where trying each direction costs less."""
    if (coarse := coarsened(scenario)) is None:
        return None
    try:
        return plan(coarse, deadline_s=deadline_s, progress=progress)
    except PlanningError:  # the slots as written may still allow a plan
        return None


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
    if previous.path.imaging is not None:
        from isarac_planner.planning.survey._rejoin import rejoin

        if slot < previous.start.slot:
            raise BadInputError(f"time_s: {time_s:g} is before the survey's plan begins")
        return rejoin(previous, scenario, start, deadline_s)
    starts = Starts(
        lambda: turning_guesses(scenario, start),
        rejoining_guess(scenario, start, previous.path),
        warm_will_do=is_same_optimum(scenario, start, previous.path),
    )
    return search(starts, in_flight=True, deadline_s=deadline_s, progress=None)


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
