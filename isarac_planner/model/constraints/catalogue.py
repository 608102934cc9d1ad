"""The lists of built-in constraints, and the check of a path against all that apply."""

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
    """Return the constraints that apply to a path: its model's built-in ones, then the user's."""
    built_in = PAPER_MODEL if isinstance(path, PaperPath) else FLIGHT_MODEL
    offered = *built_in, *path.assignment.own_constraints
    return [constraint for constraint in offered if constraint.applies_to(path.assignment)]


def check_limits(path: Path, power_w: Array) -> list[Limit]:
    """Return a plan's verdict by each of its constraints, with the margins of its assignment."""
    return [constraint.evaluate(path, power_w) for constraint in constraints_of(path)]


def flown_limits(path: Path, power_w: Array) -> list[Limit]:
    """Return a flown track's verdict by each constraint that judges flights."""
    judging = (constraint for constraint in constraints_of(path) if constraint.judges_flights)
    return [constraint.evaluate_flown(path, power_w) for constraint in judging] + user_limits(
        path, power_w
    )


def user_limits(path: Path, power_w: Array) -> list[Limit]:
    """Return the verdict on the users' least mean rates. Only a whole pass has one."""
    if len(path) < path.assignment.slot_count or not USER_RATES.applies_to(path.assignment):
        return []
    return [USER_RATES.evaluate(path, power_w)]
