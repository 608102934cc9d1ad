"""The simulated platform, which circles whatever the aircraft does. Positions are in ENU."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from isarac_sim.faults import Fault

Vector = tuple[float, float, float]


@dataclass
class Orbit:
    """The platform's circular orbit. Times are the autopilot's."""

    center_m: tuple[float, float]
    radius_m: float
    altitude_m: float
    speed_mps: float  # anticlockwise
    start_angle_deg: float
    on_time_s: float | None = None  # when it is at that angle, once that is known
    _shifts_s: list[tuple[float, float]] = field(default_factory=list)  # from when, and how far

    def inject(self, faults: Iterable[Fault], pass_start_s: float) -> None:
        """Time the faults from the pass's start, which also sets `on_time_s` if it is unknown."""
        if self.on_time_s is None:
            self.on_time_s = pass_start_s
        self._shifts_s = [
            (pass_start_s + fault.time_s, fault.arguments[0])
            for fault in faults
            if fault.name == "platform_ahead"
        ]

    def state(self, time_s: float) -> tuple[Vector, Vector] | None:
        """Return the platform's position and velocity, or None until `on_time_s` is known."""
        if self.on_time_s is None:
            return None
        along_s = (
            time_s - self.on_time_s + sum(by_s for at_s, by_s in self._shifts_s if at_s <= time_s)
        )
        speed_mps = self.speed_mps if self.radius_m else 0.0
        angle_rad = math.radians(self.start_angle_deg) + speed_mps * along_s / (self.radius_m or 1)
        east = math.cos(angle_rad)
        north = math.sin(angle_rad)
        east_m, north_m = self.center_m
        position_m = east_m + self.radius_m * east, north_m + self.radius_m * north, self.altitude_m
        return position_m, (-speed_mps * north, speed_mps * east, 0.0)
