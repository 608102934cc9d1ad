"""Whether a trajectory keeps to the scenario's heights and speeds, whoever has sent it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.motion import Motion
from isarac_planner.route.track import Track

_STEP_S = 0.25
_ROUNDING = 0.05  # in metres, or in metres a second
# A replan starts from a forecast of the vehicle, and may go on outwards until it has turned round.
_HEIGHT_DRIFT_M = 3.0
_HEIGHT_TURN_M = 2.5
_SPEED_DRIFT_MPS = 3.0
_SPEED_TURN_MPS = 1.0


class _Edge(NamedTuple):
    """One limit, with a value for each state."""

    key: str
    unit: str
    values: Array
    bound: float
    is_floor: bool = False

    @property
    def excess(self) -> Array:
        return self.bound - self.values if self.is_floor else self.values - self.bound


def breach(assignment: Assignment, track: Track, now: Motion | None = None) -> str | None:
    """Words for the first limit that the track breaks, if it breaks one.

    `now` is the vehicle's state, in flight. Where that is at or past a limit, a track may start
    there too, if it ends no further out than it starts.
    """
    dense = track.dense(_STEP_S)
    # The autopilot follows the positions too, whatever the velocities say.
    steps_mps = np.diff(track.position_m, axis=0) / np.diff(track.time_s)[:, None]
    velocity_mps = np.vstack([dense.velocity_mps[:-1], steps_mps, dense.velocity_mps[-1:]])
    edges = list(_edges(assignment, dense.position_m, velocity_mps))
    allowances = [0.0] * len(edges)
    if now is not None:
        present = _edges(assignment, now.position_m[None], now.velocity_mps[None])
        allowances = list(map(_allowance, edges, present))
    for edge, allowance in zip(edges, allowances, strict=True):
        excess = edge.excess
        at_end = min(allowance, max(float(excess[0]), 0.0))
        if excess.max() > allowance + _ROUNDING or excess[-1] > at_end + _ROUNDING:
            worst = edge.values[excess.argmax()]
            return f"reaches {worst:.1f} {edge.unit}, and {edge.key} is {edge.bound:g} {edge.unit}"
    return None


def _allowance(edge: _Edge, present: _Edge) -> float:
    """How far past a limit a track may go, if the vehicle is as in `present`."""
    is_height = edge.unit == "m"
    drift = _HEIGHT_DRIFT_M if is_height else _SPEED_DRIFT_MPS
    start = min(float(edge.excess[0]), float(present.excess[0]) + drift)
    return max(start + (_HEIGHT_TURN_M if is_height else _SPEED_TURN_MPS), 0.0)


def _edges(assignment: Assignment, position_m: Array, velocity_mps: Array) -> Iterator[_Edge]:
    scenario = assignment.scenario
    uav = scenario.uav
    height_m = assignment.world.height_above_ground_m(position_m)
    yield _Edge("uav.min_altitude_m", "m", height_m, uav.min_altitude_m, is_floor=True)
    yield _Edge("uav.max_altitude_m", "m", height_m, uav.max_altitude_m)
    airspeed_mps = np.linalg.norm(velocity_mps - assignment.world.wind_mps, axis=1)
    yield _Edge("uav.max_speed_mps", "m/s", airspeed_mps, uav.max_speed_mps)
    level_mps = np.hypot(*velocity_mps[:, :2].T)
    yield _Edge(
        "uav.dynamics.max_ground_speed_mps", "m/s", level_mps, scenario.max_ground_speed_mps
    )
    climb_mps = velocity_mps[:, 2]
    yield _Edge("uav.dynamics.max_climb_mps", "m/s", climb_mps, uav.dynamics.max_climb_mps)
    yield _Edge("uav.dynamics.max_descent_mps", "m/s", -climb_mps, uav.dynamics.max_descent_mps)
