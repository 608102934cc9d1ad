"""A quadrotor as a point mass with lagging thrust, drag, noise and a battery, in NED."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isarac_sim.parameters import DEFAULTS, JOULES_PER_MAH, Parameters

Vector: TypeAlias = NDArray[np.float64]

STEP_S = 0.02
GRAVITY_MPS2 = 9.80665
_TILT_LAG_S = 0.17  # the attitude loop (MC_ROLL_P 6.5) and the rate loop under it
_MOTOR_LAG_S = 0.04
_YAW_RATE_LAG_S = 0.1
_HOVER_W, _DOWNWASH_MPS = 121.0, 5.4  # a 2 kg quadcopter
_DRIFT_MPS2 = 0.1  # of the estimate, without GPS
# Size and correlation time of the errors in estimated position and velocity, and of gusts.
_NOISE_SIGMA = np.array([[0.12, 0.12, 0.15], [0.12, 0.12, 0.08], [0.35, 0.35, 0.3]])
_NOISE_TIME_S = np.array([[3.0], [0.4], [0.6]])


class PowerCurve(NamedTuple):
    """An aircraft's power: a table for level flight, and the cost of a metre of climb."""

    airspeed_mps: Vector
    level_w: Vector
    climb_j_per_m: float


class Airframe:
    def __init__(self, parameters: Parameters, seed: int, ground_ned_m: Vector) -> None:
        self._parameters = parameters
        self._random = np.random.default_rng(seed)
        self._noise = np.zeros((3, 3))
        self._keep = np.exp(-STEP_S / _NOISE_TIME_S)
        self._kick = _NOISE_SIGMA * np.sqrt(1 - self._keep**2)
        self._follow = 1 - np.exp(-STEP_S / np.array([_TILT_LAG_S, _TILT_LAG_S, _MOTOR_LAG_S]))
        self.ground_ned_m = ground_ned_m  # where it stands at first
        self.terrain_down_m: Callable[[Vector], float] | None = None  # None is flat ground
        self.position_m = ground_ned_m.copy()
        self.velocity_mps = np.zeros(3)
        self.thrust_mps2 = np.zeros(3)
        self.yaw_rad = self.yaw_rate_radps = 0.0
        self.wind_mps = np.zeros(3)
        self.battery_fraction = 1.0
        self.power_curve: PowerCurve | None = None  # without one, it is a 2 kg quadcopter
        self.drain_factor = 1.0
        self.power_w = 0.0
        self.has_gps = True
        self.unaided_s = 0.0
        self._drift_m = np.zeros(3)
        self.estimated_position_m: Vector = self.position_m.copy()
        self.estimated_velocity_mps: Vector = np.zeros(3)
        # Added to every position that goes out, and taken from every one that comes in.
        self.frame_shift_m = np.zeros(3)
        self.frame_resets = 0

    @property
    def ground_down_m(self) -> float:
        """The ground's down coordinate under the vehicle."""
        if self.terrain_down_m:
            return self.terrain_down_m(self.position_m)
        return float(self.ground_ned_m[2])

    @property
    def on_ground(self) -> bool:
        return bool(self.position_m[2] >= self.ground_down_m)

    def step(self, thrust_mps2: Vector, yaw_rate_radps: float) -> None:
        """Advance by STEP_S under the commanded thrust per unit mass and yaw rate."""
        self._move(thrust_mps2, yaw_rate_radps)
        if self.has_gps:
            self.unaided_s, self._drift_m = 0.0, self._drift_m * (1 - STEP_S)
        else:
            self.unaided_s += STEP_S
            self._drift_m[0] += _DRIFT_MPS2 * min(self.unaided_s, 10.0) * STEP_S
        self.estimated_position_m = self.position_m + self._noise[0] + self._drift_m
        self.estimated_velocity_mps = self.velocity_mps + self._noise[1]

    def _move(self, thrust_mps2: Vector, yaw_rate_radps: float) -> None:
        self._noise = self._keep * self._noise + self._kick * self._random.standard_normal((3, 3))
        self.thrust_mps2 += self._follow * (thrust_mps2 - self.thrust_mps2)
        self._drain()
        if self.on_ground and self.thrust_mps2[2] > -GRAVITY_MPS2:
            self.position_m[2] = self.ground_down_m
            self.velocity_mps, self.yaw_rate_radps = np.zeros(3), 0.0
            return
        drag_mps2 = self._parameters["SIH_KDV"] * (self.wind_mps - self.velocity_mps)
        acceleration = self.thrust_mps2 + drag_mps2 + self._noise[2]
        acceleration[2] += GRAVITY_MPS2
        self.position_m += (self.velocity_mps + acceleration * STEP_S / 2) * STEP_S
        self.velocity_mps += acceleration * STEP_S
        self.yaw_rate_radps += (yaw_rate_radps - self.yaw_rate_radps) * STEP_S / _YAW_RATE_LAG_S
        self.yaw_rad = math.remainder(self.yaw_rad + self.yaw_rate_radps * STEP_S, math.tau)

    def _drain(self) -> None:
        self.power_w = self.drain_factor * self._needed_w()
        capacity_mah = self._parameters["BAT1_CAPACITY"]
        full_j = JOULES_PER_MAH * (capacity_mah if capacity_mah > 0 else DEFAULTS["BAT1_CAPACITY"])
        self.battery_fraction = max(self.battery_fraction - self.power_w * STEP_S / full_j, 0.0)

    def _needed_w(self) -> float:
        """Return the power from `power_curve`, or else from momentum theory and the climb."""
        load = math.hypot(*self.thrust_mps2) / GRAVITY_MPS2
        airspeed_mps = math.dist(self.velocity_mps, self.wind_mps)
        climb_mps = max(-float(self.velocity_mps[2]), 0.0)
        if curve := self.power_curve:
            level_w = float(np.interp(airspeed_mps, curve.airspeed_mps, curve.level_w))
            if self.on_ground:  # in the air, the curve has the tilt against drag in it already
                return level_w * load**1.5
            return level_w + curve.climb_j_per_m * climb_mps
        forward = (airspeed_mps / _DOWNWASH_MPS) ** 2 / 2
        level_w = _HOVER_W * load**1.5 / math.sqrt(math.hypot(1, forward) + forward)
        return level_w + load * 2 * GRAVITY_MPS2 * climb_mps

    def euler_rad(self) -> tuple[float, float, float]:
        """Return the roll, pitch and yaw that point the rotors along the thrust."""
        north, east, down = self.thrust_mps2
        if self.on_ground:
            return 0.0, 0.0, self.yaw_rad
        forward = north * math.cos(self.yaw_rad) + east * math.sin(self.yaw_rad)
        right = east * math.cos(self.yaw_rad) - north * math.sin(self.yaw_rad)
        return (
            math.atan2(right, math.hypot(forward, down)),
            math.atan2(-forward, -down),
            self.yaw_rad,
        )
