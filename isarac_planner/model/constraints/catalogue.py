"""Lists the built-in constraints, and judges a path by all that apply to it."""

from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Limit, airspace, energy, height, image, motion, terrain
from isarac_planner.model.constraints.base import Constraint
from isarac_planner.model.constraints.energy import USER_RATES
from isarac_planner.model.path import PaperPath, Path

# C2 to C9, which both models share.
MISSION_CONSTRAINTS: tuple[Constraint, ...] = (
    motion.AIRSPEED,
    energy.UAV_ENERGY,
    *image.IMAGE_CONSTRAINTS,
    height.LEAST_OVER_TERRAIN,
    height.MOST_OVER_TERRAIN,
    height.LEAST_HEIGHT,
    height.MOST_HEIGHT,
    energy.PEAK_POWER,
    energy.PLATFORM_ENERGY,
)
PAPER_MODEL = motion.PAPER_MOTION, *MISSION_CONSTRAINTS
FLIGHT_MODEL = (
    motion.MOTION,
    *MISSION_CONSTRAINTS,
    motion.TOP_GROUND_SPEED,
    motion.LEAST_GROUND_SPEED,
    motion.CLIMB,
    motion.DESCENT,
    motion.HORIZONTAL_ACCEL,
    motion.VERTICAL_ACCEL,
    motion.JERK,
    motion.TURN_RATE,
    motion.YAW_RATE,
    airspace.AIRSPACE,
    terrain.KNOWN_GROUND,
    terrain.SHADOW,
)


def constraints_of(path: Path) -> list[Constraint]:
    """Those of the path's model that apply to its assignment, and then the user's own."""
    built_in = PAPER_MODEL if isinstance(path, PaperPath) else FLIGHT_MODEL
    offered = *built_in, *path.assignment.own_constraints
    return [each for each in offered if each.applies_to(path.assignment)]


def check_limits(path: Path, power_w: Array) -> list[Limit]:
    """Every constraint that a plan must hold, tightened by the margins of its assignment."""
    return [each.evaluate(path, power_w) for each in constraints_of(path)]


def flown_limits(path: Path, power_w: Array) -> list[Limit]:
    """All that a flown track is judged by."""
    judging = (each for each in constraints_of(path) if each.judges_flights)
    return [each.evaluate_flown(path, power_w) for each in judging] + user_limits(path, power_w)


def user_limits(path: Path, power_w: Array) -> list[Limit]:
    """The users' least mean rates, which only a whole pass can be held to."""
    if len(path) < path.assignment.slot_count or not USER_RATES.applies_to(path.assignment):
        return []
    return [USER_RATES.evaluate(path, power_w)]
