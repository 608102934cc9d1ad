"""What carries the simulated transmitter, whatever the aircraft does. Positions are in ENU."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from isarac_sim.faults import Fault

Vector = tuple[float, float, float]
_STEP_S = 0.01  # either way, for the velocity
_OFF_MPS = 5.0  # at which it moves to where a fault puts it
_DRAG_OVER_LIFT_S2PM2 = 0.012  # of a tethered balloon, for each (m/s)^2 of wind


@dataclass
class Carrier:
    """A platform, a mast or a balloon. Times are the autopilot's, except those of `course`."""

    course: Callable[[float], Sequence[float]]  # its position, by the time since `on_time_s`
    on_time_s: float | None = None  # when it is where the pass begins, once that is known
    _faults: list[tuple[float, Fault]] = field(default_factory=list)  # each with its time

    def inject(self, faults: Iterable[Fault], pass_start_s: float | None) -> None:
        """Time the faults from the pass's start, which also sets `on_time_s` if it is unknown.

        A `platform_off` at a negative time holds from the first, before that start is known.
        """
        if self.on_time_s is None:
            self.on_time_s = pass_start_s
        start_s = math.inf if pass_start_s is None else pass_start_s
        self._faults = [
            (-math.inf if fault.name == "platform_off" and fault.time_s < 0 else start_s, fault)
            for fault in faults
        ]

    def state(self, time_s: float) -> tuple[Vector, Vector] | None:
        """Return the transmitter's position and velocity, or None until `on_time_s` is known."""
        if self.on_time_s is None:
            return None
        since_s = [(time_s - start_s - fault.time_s, fault) for start_s, fault in self._faults]
        struck = [(age_s, fault) for age_s, fault in since_s if age_s >= 0]
        ahead_s = sum(fault.arguments[0] for _, fault in struck if fault.name == "platform_ahead")
        along_s = time_s - self.on_time_s + ahead_s

        def position_m(later_s: float) -> Vector:
            x_m, y_m, z_m = self.course(along_s + later_s)
            for age_s, fault in (pair for pair in struck if pair[1].name == "platform_off"):
                share = min(_OFF_MPS * (age_s + later_s) / (math.hypot(*fault.arguments) or 1), 1)
                east_m, north_m, up_m = fault.arguments
                x_m, y_m, z_m = x_m + share * east_m, y_m + share * north_m, z_m + share * up_m
            return x_m, y_m, z_m

        ends_m = zip(position_m(-_STEP_S), position_m(_STEP_S), strict=True)
        east, north, up = ((after_m - before_m) / (2 * _STEP_S) for before_m, after_m in ends_m)
        return position_m(0.0), (east, north, up)


def orbit(
    center_m: Sequence[float], radius_m: float, z_m: float, speed_mps: float, start_deg: float
) -> Carrier:
    """Return a platform on a level circle, which it flies anticlockwise at a positive speed."""

    def course(time_s: float) -> Vector:
        angle_rad = math.radians(start_deg) + speed_mps * time_s / radius_m
        east_m, north_m = center_m
        return (
            east_m + radius_m * math.cos(angle_rad),
            north_m + radius_m * math.sin(angle_rad),
            z_m,
        )

    return Carrier(course)


def fixed(
    position_m: Sequence[float], tether_m: float, wind_mps: Sequence[float], most_deg: float | None
) -> Carrier:
    """Return a transmitter that stays put. On a tether of any length, it leans with the wind."""
    speed_mps = math.hypot(*wind_mps)
    lean_rad = math.atan(_DRAG_OVER_LIFT_S2PM2 * speed_mps**2)
    lean_rad = lean_rad if most_deg is None else min(lean_rad, math.radians(most_deg))
    per_mps = tether_m * math.sin(lean_rad) / (speed_mps or 1)
    x_m, y_m, z_m = position_m
    drop_m = tether_m * (1 - math.cos(lean_rad))
    leant_m = x_m + per_mps * wind_mps[0], y_m + per_mps * wind_mps[1], z_m - drop_m
    return Carrier(lambda _: leant_m, on_time_s=0.0)
