"""Where the plan's frame lies in the autopilot's. Both are ENU."""

from dataclasses import dataclass, field

import numpy as np

from isarac_planner.flight.vehicle import Vehicle
from isarac_planner.model.arrays import Array
from isarac_planner.model.world import World
from isarac_planner.scenario import Scenario
from isarac_planner.site.geodesy import Origin

_PX4_EARTH_RADIUS_M = 6_371_000.0


@dataclass(frozen=True, eq=False)
class Anchor:
    """The plan's origin is `site.origin`, or without one the take-off point.

    The vehicle stands on the plan's ground, so the autopilot's height above the sea moves nothing.
    """

    takeoff_m: Array = field(default_factory=lambda: np.zeros(3))  # in the autopilot's frame
    home_m: Array = field(default_factory=lambda: np.zeros(3))  # the same point, in the plan's
    # PX4 maps onto a sphere, so that its metres differ from true ones by up to 0.6%.
    scale: Array = field(default_factory=lambda: np.ones(3))
    origin: Origin | None = None
    ground_amsl_m: float = 0.0  # of the take-off point, as the autopilot has it

    @classmethod
    def of(cls, scenario: Scenario, vehicle: Vehicle) -> "Anchor":
        """The anchor of a vehicle that stands at its take-off point."""
        world = World.of(scenario)
        if vehicle.fix is None:
            return cls(vehicle.motion.position_m, world.home_m)
        origin = Origin(*scenario.site.origin or vehicle.fix._origin_of(world.takeoff_m))
        return cls(
            vehicle.motion.position_m,
            world.standing_m(origin.to_metres(vehicle.fix)),
            np.r_[origin.radii_m() / _PX4_EARTH_RADIUS_M, 1.0],
            origin,
            vehicle.fix.height_m,
        )

    def to_plan_m(self, position_m: Array) -> Array:
        return self.home_m + (position_m - self.takeoff_m) * self.scale

    def to_autopilot_m(self, position_m: Array) -> Array:
        return self.takeoff_m + (position_m - self.home_m) / self.scale
