"""This module checks a user's own constraints and power model, and names them for a plan file."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints import Bound, Constraint, Limit, Priority, StepContext, Units
from isarac_planner.model.constraints.catalogue import FLIGHT_MODEL
from isarac_planner.model.constraints.energy import USER_RATES
from isarac_planner.model.path import Path
from isarac_planner.model.power_model import PowerModel

_LABELS = "name", "quantity", "unit", "key"
_TRIAL_SPEEDS = 50


@dataclass(frozen=True)
class ExtensionNames:
    """These name the extensions that a plan was made with. Its file holds none of their code."""

    constraints: tuple[str, ...] = ()
    power_model: str | None = None

    @classmethod
    def of(cls, assignment: Assignment) -> "ExtensionNames":
        model = assignment.own_power_model
        constraints = tuple(constraint.name for constraint in assignment.own_constraints)
        return cls(constraints, None if model is None else type(model).__name__)

    def __bool__(self) -> bool:
        return bool(self.constraints or self.power_model)

    def __str__(self) -> str:
        words = [f"the constraint {name}" for name in self.constraints]
        if self.power_model:
            words.append(f"the power model {self.power_model}")
        return " and ".join(words)

    def plus(self, other: "ExtensionNames") -> "ExtensionNames":
        constraints = self.constraints + other.constraints
        return ExtensionNames(constraints, self.power_model or other.power_model)

    def less(self, other: "ExtensionNames") -> "ExtensionNames":
        constraints = tuple(name for name in self.constraints if name not in other.constraints)
        power_model = None if self.power_model == other.power_model else self.power_model
        return ExtensionNames(constraints, power_model)


def extended(
    assignment: Assignment, constraints: Sequence[Constraint], power_model: PowerModel | None
) -> Assignment:
    """Return the assignment with the extensions. Raises BadInputError for an unusable one."""
    if isinstance(constraints, Constraint | type):
        raise BadInputError("constraints: should be a list, as in constraints=[MyConstraint()]")
    constraints = tuple(constraints)
    if not constraints and power_model is None:
        return assignment
    if assignment.scenario.model != "flight":
        raise BadInputError("constraints and a power model of your own need model: flight")
    _check_constraints(constraints)
    if power_model is not None:
        fastest_mps = assignment.aircraft.max_airspeed_mps + assignment.world.wind_speed_mps
        _check_power_model(power_model, fastest_mps)
    aircraft = Aircraft.of(assignment.scenario.uav, power_model)
    assignment = replace(assignment, aircraft=aircraft, own_constraints=constraints)
    if constraints and assignment.slots_left:
        _try_constraints(assignment)
    return assignment


def _check_constraints(constraints: Sequence[object]) -> None:
    taken = {constraint.name for constraint in (*FLIGHT_MODEL, USER_RATES)}
    for constraint in constraints:
        if not isinstance(constraint, Constraint):
            raise BadInputError(f"constraints: {constraint!r} is not an instance of a Constraint")
        kind = type(constraint).__name__
        for label in _LABELS:
            if not isinstance(getattr(constraint, label, None), str):
                raise BadInputError(f"constraints: {kind} should set `{label}` to a text")
        if constraint.priority == Priority.PREFERENCE:
            raise BadInputError(f"constraints: {kind} must hold, so its priority is no PREFERENCE")
        if constraint.name in taken:
            raise BadInputError(
                f"constraints: {kind} is named {constraint.name!r}, and so is another"
            )
        taken.add(constraint.name)


def _try_constraints(assignment: Assignment) -> None:
    """Try the user's constraints on a straight path, before a wrong shape fails inside a solver."""
    count = assignment.slots_left
    path = Path.integrate(assignment, np.tile(assignment.start.velocity_mps, (count, 1)))
    power_w = np.full(count, assignment.scenario.haps.max_power_w)
    step = StepContext(Units(*np.ones(len(fields(Units))).tolist()), backoff=0.0)
    for constraint in assignment.own_constraints:
        if constraint.applies_to(assignment):
            where = f"constraints: {type(constraint).__name__}"
            _check_limit(f"{where}.evaluate", constraint.evaluate(path, power_w), count)
            _check_bounds(f"{where}.linearise", constraint.linearise(path, step), count)


def _check_limit(where: str, limit: object, slots: int) -> None:
    if not isinstance(limit, Limit) or limit.constraint is None:
        raise BadInputError(f"{where} should return self.limit(values, bound)")
    if np.shape(limit.values) != ((1,) if limit.is_total else (slots,)):
        raise BadInputError(
            f"{where} gives {np.size(limit.values)} values for {slots} slots; it should give "
            "one for each slot, or a single one with is_total=True"
        )


def _check_bounds(where: str, bounds: object, slots: int) -> None:
    if not isinstance(bounds, list) or not all(isinstance(bound, Bound) for bound in bounds):
        raise BadInputError(f"{where} should return a list of self.bound(excess, slope)")
    for bound in bounds:
        rows = len(np.arange(slots)[bound.rows])
        if np.shape(bound.excess) != (rows,) or np.shape(bound.slope) not in ((rows, 6), (6,)):
            raise BadInputError(
                f"{where} gives an excess of shape {np.shape(bound.excess)} and a slope of shape "
                f"{np.shape(bound.slope)}; they should be ({rows},), and ({rows}, 6) or (6,)"
            )
        if not (np.isfinite(bound.excess).all() and np.isfinite(bound.slope).all()):
            raise BadInputError(f"{where} gives an excess or a slope that is not finite")


def _check_power_model(model: object, fastest_mps: float) -> None:
    if not isinstance(model, PowerModel):
        raise BadInputError(f"power_model: {model!r} is not an instance of a PowerModel")
    where = f"power_model: {type(model).__name__}.level_power_w"
    airspeed_mps = np.linspace(0, fastest_mps, _TRIAL_SPEEDS)
    power_w = model.level_power_w(airspeed_mps)
    if not isinstance(power_w, np.ndarray) or power_w.shape != airspeed_mps.shape:
        raise BadInputError(f"{where} should return an array with a value for each airspeed")
    is_sound = np.isfinite(power_w) & (power_w > 0)
    if not is_sound.all():
        row = int(is_sound.argmin())
        raise BadInputError(
            f"{where} gives {power_w[row]:g} W at {airspeed_mps[row]:.3g} m/s, and should be "
            f"positive from hover to {fastest_mps:g} m/s"
        )
