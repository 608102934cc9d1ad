"""Gives classes that stayed in place their released members back.

Each `extend_` function gets the module that has just been loaded. Our own modules are imported only
within a function, so that no import runs in a circle.
"""

import functools
from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from isarac_planner.model.arrays import Array
    from isarac_planner.model.assignment import Assignment, Start
    from isarac_planner.scenario import Scenario


def extend_schema(schema: ModuleType) -> None:
    """The speeds that `Assignment` now has."""

    def top_speed_mps(self: "Scenario") -> float:
        return self.margins.top_speed_mps(self.uav.max_speed_mps)

    def top_ground_speed_mps(self: "Scenario") -> float:
        return self.max_ground_speed_mps - self.margins.speed_mps

    def least_speed_mps(self: "Scenario") -> float:
        return self.uav.dynamics.min_ground_speed_mps + self.margins.speed_mps

    def slowed_to(self: Any, top_speed_mps: float) -> "Scenario":
        margins = self.margins.slowed_by(max(self.top_speed_mps - top_speed_mps, 0.0))
        return self.model_copy(update={"margins": margins})

    for getter in (top_speed_mps, top_ground_speed_mps, least_speed_mps):
        setattr(schema.Scenario, getter.__name__, property(getter))
    schema.Scenario.slowed_to = slowed_to


def extend_section(fields: ModuleType) -> None:
    """A scenario that an earlier release pickled gets the defaults of the keys added since."""
    restore = fields.Section.__setstate__

    def unpickle(self: Any, state: dict[str, Any]) -> None:
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        restore(self, state | {"__dict__": defaults | state["__dict__"]})
        if self.__private_attributes__ and self.__pydantic_private__ is None:
            self.model_post_init(None)  # which gives them their defaults

    fields.Section.__setstate__ = unpickle


def extend_catalogue(catalogue: ModuleType) -> None:
    """A `Limit` that is built without its constraint gets the built-in one of its name."""
    from isarac_planner.model.constraints._limit import Limit

    by_name = {each.name: each for each in catalogue.FLIGHT_MODEL}
    init = Limit.__init__

    @functools.wraps(init)
    def limit(self: Any, *arguments: Any, **named: Any) -> None:
        init(self, *arguments, **named)
        if self.constraint is None:
            vars(self)["constraint"] = by_name.get(self.name)

    Limit.__init__ = limit  # type: ignore[method-assign]


def extend_airspace(airspace: ModuleType) -> None:
    airspace.Airspace.walls = airspace.Airspace.half_planes


def extend_fast_step(module: ModuleType) -> None:
    """The step's settings were called `caution`."""
    step = module.FastStep.__call__

    def call(self: Any, *arguments: Any, caution: Any = None, **named: Any) -> Any:
        return step(self, *arguments, **named, **_given(settings=caution))

    module.FastStep.__call__ = call


def extend_planner_node(node: ModuleType) -> None:
    node.Planner._monitor = property(lambda self: self._logic.monitor)


def extend_path(module: ModuleType) -> None:
    """`Path(scenario, start, ...)`, and `dataclasses.replace` with either of those two."""
    init_path = module.Path.__init__
    init_paper_path = module.PaperPath.__init__

    def path(
        self: Any,
        scenario: "Scenario | None" = None,
        start: "Start | None" = None,
        position_m: "Array | None" = None,
        velocity_mps: "Array | None" = None,
        *,
        imaging: Any = None,
        assignment: "Assignment | None" = None,
        own_yaw_rad: "Array | None" = None,
    ) -> None:
        init_path(
            self,
            assignment=_assignment(assignment, scenario, start, imaging),
            imaging=imaging,
            own_yaw_rad=own_yaw_rad,
            **_given(position_m=position_m, velocity_mps=velocity_mps),
        )

    def paper_path(
        self: Any,
        scenario: "Scenario | None" = None,
        start: "Start | None" = None,
        position_m: "Array | None" = None,
        velocity_mps: "Array | None" = None,
        free_speed_mps: "Array | None" = None,
        *,
        imaging: Any = None,
        assignment: "Assignment | None" = None,
        own_yaw_rad: "Array | None" = None,
    ) -> None:
        init_paper_path(
            self,
            assignment=_assignment(assignment, scenario, start, imaging),
            imaging=imaging,
            own_yaw_rad=own_yaw_rad,
            **_given(
                position_m=position_m, velocity_mps=velocity_mps, free_speed_mps=free_speed_mps
            ),
        )

    def from_velocity(
        scenario: "Scenario", start: "Start", velocity_mps: "Array", imaging: Any = None
    ) -> Any:
        assignment = _assignment(None, scenario, start, imaging)
        return module.Path.integrate(assignment, velocity_mps, imaging)

    def of(scenario: "Scenario", position_m: "Array", speed_mps: "Array") -> Any:
        return module.PaperPath.through(module.Assignment.of(scenario), position_m, speed_mps)

    def unpickle(self: Any, state: dict[str, Any]) -> None:
        if "scenario" in state:  # as released; what it had cached is left out
            names = "scenario", "start", "position_m", "velocity_mps", "free_speed_mps", "imaging"
            self.__init__(**{name: state[name] for name in names if name in state})
        else:
            vars(self).update(state)

    module.Path.__init__ = path
    module.Path.__setstate__ = unpickle
    _add_static(module.Path, from_velocity)
    module.Path.altitude_m = property(lambda self: self.position_m[:, 2])
    module.PaperPath.__init__ = paper_path
    _add_static(module.PaperPath, of)


def _add_static(owner: type, function: Any) -> None:
    """Add a static method under its class's name, by which pickle looks it up."""
    function.__module__ = owner.__module__
    function.__qualname__ = f"{owner.__name__}.{function.__name__}"
    setattr(owner, function.__name__, staticmethod(function))


def _given(**arguments: Any) -> dict[str, Any]:
    """Without those that were left out, so that the class itself says that they are missing."""
    return {name: value for name, value in arguments.items() if value is not None}


def _assignment(
    assignment: "Assignment | None",
    scenario: "Scenario | None",
    start: "Start | None",
    imaging: Any,
) -> "Assignment":
    """As released, a path images across its swath exactly if it has a mask of imaging slots."""
    if scenario is not None:
        assignment = _under_scenario(assignment, scenario, across_swath=imaging is not None)
    elif assignment is None:
        raise TypeError("a Path needs an assignment")
    elif imaging is not None and not assignment.goal.across_swath:
        goal = replace(assignment.goal, across_swath=True, is_coplanar=False)
        assignment = replace(assignment, goal=goal)
    return assignment if start is None else assignment.starting_at(start)


def _under_scenario(
    before: "Assignment | None", scenario: "Scenario", *, across_swath: bool
) -> "Assignment":
    """The scenario's assignment, with the start and the extensions of the one that it replaces."""
    from isarac_planner.model.aircraft import Aircraft
    from isarac_planner.model.assignment import Assignment

    assignment = Assignment.of(scenario)
    is_coplanar = not across_swath and scenario.radar.resolution_model == "coplanar"
    is_coplanar &= scenario.site.elevation_model is None
    goal = replace(assignment.goal, across_swath=across_swath, is_coplanar=is_coplanar)
    if before is None:
        return replace(assignment, goal=goal)
    return replace(
        assignment,
        goal=goal,
        start=before.start,
        aircraft=Aircraft.of(scenario.uav, before.own_power_model),
        own_constraints=before.own_constraints,
        is_backwards=before.is_backwards and assignment.looks_either_way,
    )
