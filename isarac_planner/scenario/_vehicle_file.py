"""The limits that a vehicle's own parameters set, as a scenario's keys."""

import contextlib
import math
from typing import Any

from isarac_planner.site.readers.shape import UnreadableError, number

# A key, and the parameters whose least value sets it.
UAV_LIMITS = {"max_speed_mps": ["MPC_XY_VEL_MAX"]}
DYNAMIC_LIMITS = {
    "max_ground_speed_mps": ["MPC_XY_VEL_MAX"],
    "max_climb_mps": ["MPC_Z_VEL_MAX_UP"],
    "max_descent_mps": ["MPC_Z_VEL_MAX_DN"],
    "max_horizontal_accel_mps2": ["MPC_ACC_HOR"],
    "max_vertical_accel_mps2": ["MPC_ACC_UP_MAX", "MPC_ACC_DOWN_MAX"],
    "max_jerk_mps3": ["MPC_JERK_AUTO"],
    "max_turn_rate_dps": ["MPC_YAWRAUTO_MAX"],
}
SITE_LIMITS = {"fence_radius_m": ["GF_MAX_HOR_DIST"], "fence_height_m": ["GF_MAX_VER_DIST"]}


def limited(section: Any, limits: dict[str, list[str]], parameters: dict[str, float]) -> Any:
    """A section with those limits. One that it gives as well stands where it is the lower."""
    if not isinstance(section, dict | None):
        return section
    section = dict(section or {})
    for key, names in limits.items():
        if values := [round(parameters[each], 6) for each in names if parameters.get(each, 0) > 0]:
            with contextlib.suppress(UnreadableError):  # the schema refuses what is no number
                given = math.inf if section.get(key) is None else number(section[key])
                section[key] = min(*values, given)
    return section
