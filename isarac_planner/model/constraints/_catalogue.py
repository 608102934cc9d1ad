"""Which constraints a path is under. A new one is listed here, and nowhere else."""

from isarac_planner.model.constraints import _airspace, _energy, _height, _image, _motion, _terrain
from isarac_planner.model.constraints._base import Constraint
from isarac_planner.model.path import PaperPath, Path

# C2 to C9, which both models share.
MISSION_CONSTRAINTS: tuple[Constraint, ...] = (
    _motion.AIRSPEED,
    _energy.UAV_ENERGY,
    *_image.IMAGE_CONSTRAINTS,
    _terrain.LEAST_HEIGHT,
    _terrain.MOST_HEIGHT,
    _height.LEAST_HEIGHT,
    _height.MOST_HEIGHT,
    _energy.PEAK_POWER,
    _energy.PLATFORM_ENERGY,
)
PAPER_MODEL = _motion.PAPER_MOTION, *MISSION_CONSTRAINTS
FLIGHT_MODEL = (
    _motion.MOTION,
    *MISSION_CONSTRAINTS,
    _motion.TOP_GROUND_SPEED,
    _motion.LEAST_GROUND_SPEED,
    _motion.CLIMB,
    _motion.DESCENT,
    _motion.HORIZONTAL_ACCEL,
    _motion.VERTICAL_ACCEL,
    _motion.JERK,
    _motion.TURN_RATE,
    _motion.YAW_RATE,
    _airspace.AIRSPACE,
    _terrain.KNOWN_GROUND,
    _terrain.SHADOW,
)


def constraints_of(path: Path) -> list[Constraint]:
    """Those of the path's model that apply to its assignment, and then the user's own."""
    built_in = PAPER_MODEL if isinstance(path, PaperPath) else FLIGHT_MODEL
    offered = *built_in, *path.assignment.own_constraints
    return [each for each in offered if each.applies_to(path.assignment)]
