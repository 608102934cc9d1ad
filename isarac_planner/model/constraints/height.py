"""C7 over flat ground: the least and the most height. `_terrain.py` has it over real ground."""

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.base import Bound, Constraint, Limit, Priority, StepContext
from isarac_planner.model.constraints.slopes import CLIMB_SLOPE, HEIGHT_SLOPE
from isarac_planner.model.path import Path


class _Height(Constraint):
    quantity = "altitude"
    unit = "m"
    is_recoverable = True
    margin_key = "position_m"
    start_key = "uav.start_position_m"

    def applies_to(self, assignment: Assignment) -> bool:
        return assignment.world.terrain is None

    def _bounds(self, path: Path, edge_m: float, outwards: int, fastest_mps: float) -> list[Bound]:
        """The bounds at one edge of the band, which is left upwards (1) or downwards (-1)."""
        assignment = path.assignment
        height_m = path.height_above_ground_m
        bounds = [self.bound(outwards * (height_m / edge_m - 1), outwards * HEIGHT_SLOPE / edge_m)]
        if assignment.margins.position_m > 0 and path.ends_the_pass:
            # A plan with margins will be flown, so it ends with room to level off. That takes
            # v^2 / 2a, which is held by its chord up to the fastest rate.
            last = slice(len(path) - 1, None)
            lead_s = fastest_mps / (2 * assignment.aircraft.dynamics.max_vertical_accel_mps2)
            level_m = height_m[last] + lead_s * path.velocity_mps[last, 2]
            excess = outwards * (level_m / edge_m - 1)
            slope = outwards * (HEIGHT_SLOPE + lead_s * CLIMB_SLOPE) / edge_m
            bounds.append(Bound("level_off", excess, slope, last, Priority.PREFERENCE))
        return bounds


class _LeastHeight(_Height):
    name = "C7_low"
    key = "uav.min_altitude_m"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        lowest_m, _ = path.assignment.height_band_m
        return self.limit(path.height_above_ground_m, lowest_m, is_floor=True)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        lowest_m, _ = path.assignment.height_band_m
        return self._bounds(path, lowest_m, -1, path.assignment.aircraft.dynamics.max_descent_mps)


class _MostHeight(_Height):
    name = "C7_high"
    key = "uav.max_altitude_m"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        _, highest_m = path.assignment.height_band_m
        return self.limit(path.height_above_ground_m, highest_m)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        _, highest_m = path.assignment.height_band_m
        return self._bounds(path, highest_m, 1, path.assignment.aircraft.dynamics.max_climb_mps)


LEAST_HEIGHT = _LeastHeight()
MOST_HEIGHT = _MostHeight()
