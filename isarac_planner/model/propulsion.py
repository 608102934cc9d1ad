"""The power that a scenario's aircraft takes in flight."""

from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.arrays import Array
from isarac_planner.schema.uav import Uav


def flight_power_w(uav: Uav, velocity_mps: Array) -> Array:
    """Return the electrical power in flight, with the work of climbing.

    Args:
        uav: A scenario's `uav`. The power is that of `uav.aircraft` with its payload at its site,
            or else that of the paper's eq. (4).
        velocity_mps: Velocities through the air in ENU, of shape (..., 3).

    Returns:
        The power in watts at each velocity.
    """
    return Aircraft.of(uav).power_w(velocity_mps)
