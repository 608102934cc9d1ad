"""This module turns a path from the user's own planner into a plan."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from isarac_planner.errors import BadInputError, SolverError
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.planning import power
from isarac_planner.planning.check import require_flyable
from isarac_planner.planning.result import Plan
from isarac_planner.planning.sca.linearisation import Scales, StepSettings
from isarac_planner.planning.sca.search import make_step
from isarac_planner.schema.scenario import MAX_SLOTS, Scenario

_BACKOFFS = 0.01, 0.005, 0.002, 0.002  # of the convex steps that follow a path


def plan_from_path(
    scenario: Scenario,
    time_s: ArrayLike,
    position_m: ArrayLike,
    *,
    velocity_mps: ArrayLike | None = None,
    yaw_rad: ArrayLike | None = None,
    power_w: ArrayLike | None = None,
    tolerance_m: float = 1.0,
) -> Plan:
    """Make a plan of your own path, for `save_plan` and so for `isarac check`, `report` and `fly`.

    A cubic spline through the points is sampled at the scenario's slots. The path's first state and
    its length replace the scenario's. In a survey, each slot images if it holds the image's limits.
    The transmitter is as written, or as chosen in a scenario that comes from a plan.

    Args:
        scenario: The job. It gives the site, the aircraft, the transmitter and the limits.
        time_s: Rising times from the start of the pass, of shape (n,), at any spacing. If the first
            is after 0, the path begins at the scenario's start.
        position_m: The position at each time, as (east, north, up), of shape (n, 3).
        velocity_mps: The velocity over the ground at each time, if your planner has it.
        yaw_rad: Where the nose points at each time, anticlockwise from east. It is for a survey
            with `radar.look_side: either`. None flies nose first.
        power_w: The transmit power up to each time, of shape (n,). None water-fills it.
        tolerance_m: How far the plan may leave your path to hold the limits, as at a sharp corner.
            If that is not enough, or with 0, the plan keeps to your path, broken limits and all.

    Returns:
        The plan. Its `limits` say whether it holds, and a flight refuses one that does not.

    Raises:
        BadInputError: An array is malformed, or the scenario is a fleet's or the paper's model.
    """
    require_flyable(scenario)
    if scenario.fleet.vehicles:
        raise BadInputError("fleet.vehicles: a path is one aircraft's; leave them out")
    times_s = _numbers("time_s", time_s, (np.size(time_s),))
    if len(times_s) < 2 or times_s[0] < 0 or (np.diff(times_s) <= 0).any():
        raise BadInputError("time_s: should be two or more rising times, from 0 or later")
    shape = len(times_s), 3
    given_mps = None if velocity_mps is None else _numbers("velocity_mps", velocity_mps, shape)
    target = _sampled(scenario, times_s, _numbers("position_m", position_m, shape), given_mps)
    yaws_rad = None
    if yaw_rad is not None:
        if not (scenario.is_survey and target.assignment.looks_either_way):
            raise BadInputError("yaw_rad: is for a survey with radar.look_side: either")
        unwrapped_rad = np.unwrap(_numbers("yaw_rad", yaw_rad, shape[:1]))
        yaws_rad = wrap_rad(np.interp(target.time_s, times_s, unwrapped_rad))
    given_w = None
    if power_w is not None:
        if ((given_w := _numbers("power_w", power_w, shape[:1])) < 0).any():
            raise BadInputError("power_w: should not be negative")
        given_w = given_w[np.searchsorted(times_s, target.time_s - 1e-6)]

    def plan_of(path: Path) -> Plan:
        return _powered(replace(path, assignment=target.assignment, own_yaw_rad=yaws_rad), given_w)

    as_given = plan_of(Path.integrate(target.assignment, target.velocity_mps))
    if not tolerance_m or _holds(as_given):
        return as_given
    for path in _followed(target, as_given):
        off_m = np.linalg.norm(path.position_m - target.position_m, axis=1).max()
        if off_m <= tolerance_m and _holds(found := plan_of(path)):
            return found
    return as_given


def _followed(target: Path, first: Plan) -> Iterator[Path]:
    """Yield the iterates of convex steps that keep to `target` as far as the limits allow."""
    assignment = target.assignment.without_margins()
    # A survey's slots need not image, so only its motion is steered.
    goal = replace(assignment.goal, needs_image=not assignment.is_survey)
    target = target.under(replace(assignment, goal=goal))
    last = Path.integrate(target.assignment, target.velocity_mps)
    step, scales = make_step(last), Scales.of(last)
    with contextlib.suppress(SolverError):
        for backoff in _BACKOFFS:
            last = step(last, first.power_w, scales, StepSettings(0.0, backoff, target))
            yield last


def _numbers(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise BadInputError(f"{name}: should be an array of numbers") from None
    if numbers.shape != shape:
        raise BadInputError(f"{name}: has the shape {numbers.shape}, and should have {shape}")
    if not np.isfinite(numbers).all():
        row = np.argwhere(~np.isfinite(numbers))[0, 0]
        raise BadInputError(f"{name}: row {row} is not finite")
    return numbers


def _sampled(scenario: Scenario, time_s: Array, position_m: Array, given_mps: Array | None) -> Path:
    """Return the states at the ends of the slots, under a scenario that starts as they do."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline  # slow to import

    uav, slot_s = scenario.uav, scenario.mission.slot_s
    count = math.floor(time_s[-1] / slot_s + 1e-6)
    if not 1 <= count <= MAX_SLOTS:
        raise BadInputError(
            f"time_s: ends at {time_s[-1]:g} s, which should be 1 to {MAX_SLOTS:,} slots of "
            f"mission.slot_s ({slot_s:g} s)"
        )
    first: object = "not-a-knot"
    if time_s[0] > 0:
        first = first if scenario.is_survey else (1, uav.start_velocity_mps)  # a survey's is free
        time_s, position_m = np.r_[0.0, time_s], np.vstack([uav.start_position_m, position_m])
        if given_mps is not None:
            given_mps = np.vstack([_first_velocity_mps(time_s, position_m, given_mps), given_mps])
    if given_mps is None:
        spline = CubicSpline(time_s, position_m, bc_type=(first, "not-a-knot"))
    else:
        spline = CubicHermiteSpline(time_s, position_m, given_mps)
    ends_s = np.arange(count + 1) * slot_s
    position_m, velocity_mps = spline(ends_s), spline(ends_s, 1)
    keys = {
        "uav.start_position_m": position_m[0].tolist(),
        "uav.start_velocity_mps": velocity_mps[0].tolist(),
        "mission.duration_s": count * slot_s,
    }
    if scenario.is_survey:  # the battery bounds its energy, as `check` finds
        keys["uav.energy_j"] = None
    assignment = Assignment.of(parse_scenario(scenario.keys_to_vary(), "the path", keys))
    return Path(assignment=assignment, position_m=position_m[1:], velocity_mps=velocity_mps[1:])


def _first_velocity_mps(time_s: Array, position_m: Array, later_mps: Array) -> Array:
    """Return the velocity at time 0 from which a steady acceleration reaches the first state."""
    return 2 * (position_m[1] - position_m[0]) / time_s[1] - later_mps[0]


def _powered(path: Path, given_w: Array | None) -> Plan:
    """Return the plan of a path, with its imaging, its power and its users' shares."""
    assignment, haps = path.assignment, path.scenario.haps
    if assignment.is_survey:
        from isarac_planner.model.coverage import valid_imaging_slots  # Shapely is slow to import

        most_w = np.full(len(path), haps.max_power_w) if given_w is None else given_w
        path = replace(path, imaging=valid_imaging_slots(path.without_margins(), most_w))
    power_w = given_w
    if power_w is None:
        power_w = power.allocate_power_w(path, haps.max_power_w, haps.energy_j)
    if assignment.world.users:
        path, _ = power.with_shares(path, power_w)
    return Plan(path, power_w)


def _holds(plan: Plan) -> bool:
    return all(limit.holds for limit in plan.limits)
