"""PX4's control cascade in NED: position P, then velocity PID, then limits on tilt and thrust."""

import math
from dataclasses import dataclass, field

import numpy as np

from isarac_sim.airframe import GRAVITY_MPS2, STEP_S, Airframe, Vector
from isarac_sim.parameters import Parameters

_MIN_THRUST_MPS2, _MAX_THRUST_MPS2 = (
    0.24 * GRAVITY_MPS2,
    2.0 * GRAVITY_MPS2,
)  # hover at half throttle
_DERIVATIVE_LAG_S = 0.05


def _unset() -> Vector:
    return np.full(3, math.nan)


@dataclass(eq=False)
class Target:
    """One setpoint for the controller. NaN leaves a field uncontrolled."""

    position_m: Vector = field(default_factory=_unset)
    velocity_mps: Vector = field(default_factory=_unset)
    acceleration_mps2: Vector = field(default_factory=_unset)
    yaw_rad: float = math.nan
    yaw_rate_radps: float = math.nan

    @property
    def is_complete(self) -> bool:
        """Whether every axis has some setpoint, with north and east given in pairs."""
        given = np.isfinite([self.position_m, self.velocity_mps, self.acceleration_mps2])
        return bool(given.any(axis=0).all() and (given[:, 0] == given[:, 1]).all())


class Controller:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._integral_mps2 = np.zeros(3)
        self._smoothed_mps = np.zeros(3)

    def reset(self) -> None:
        self._integral_mps2 = np.zeros(3)

    def thrust_mps2(self, target: Target, airframe: Airframe) -> Vector:
        gain = self._parameters
        velocity_mps = airframe.estimated_velocity_mps
        measured_mps2 = (velocity_mps - self._smoothed_mps) / _DERIVATIVE_LAG_S
        self._smoothed_mps += measured_mps2 * STEP_S
        error_mps = self._wanted_velocity_mps(target, airframe) - velocity_mps
        proportional = self._per_axis("MPC_XY_VEL_P_ACC", "MPC_Z_VEL_P_ACC")
        feedback = proportional * error_mps + self._integral_mps2
        feedback[:2] -= gain["MPC_XY_VEL_D_ACC"] * measured_mps2[:2]
        wanted = _or_zero(target.acceleration_mps2) + _or_zero(feedback)
        wanted[2] -= GRAVITY_MPS2

        thrust = wanted.copy()
        thrust[2] = min(max(wanted[2], -_MAX_THRUST_MPS2), -_MIN_THRUST_MPS2)
        by_tilt = -thrust[2] * math.tan(math.radians(gain["MPC_TILTMAX_AIR"]))
        across = min(by_tilt, math.sqrt(_MAX_THRUST_MPS2**2 - thrust[2] ** 2))
        thrust[:2] *= min(1.0, across / max(math.hypot(*thrust[:2]), 1e-9))
        # What the limits cut off unwinds the integrator.
        error_mps = _or_zero(error_mps - 2 / proportional * (wanted - thrust))
        self._integral_mps2 += (
            self._per_axis("MPC_XY_VEL_I_ACC", "MPC_Z_VEL_I_ACC") * error_mps * STEP_S
        )
        return thrust

    def yaw_rate_radps(self, target: Target, airframe: Airframe) -> float:
        rate = 0.0 if math.isnan(target.yaw_rate_radps) else target.yaw_rate_radps
        if math.isfinite(target.yaw_rad):
            error_rad = math.remainder(target.yaw_rad - airframe.yaw_rad, math.tau)
            rate += self._parameters["MC_YAW_P"] * error_rad
        fastest = math.radians(self._parameters["MC_YAWRATE_MAX"])
        return min(max(rate, -fastest), fastest)

    def _wanted_velocity_mps(self, target: Target, airframe: Airframe) -> Vector:
        gain = self._parameters
        error_m = target.position_m - airframe.estimated_position_m
        correction = self._per_axis("MPC_XY_P", "MPC_Z_P") * error_m
        wanted = _or_zero(correction) + _or_zero(target.velocity_mps)
        wanted[:2] *= min(1.0, gain["MPC_XY_VEL_MAX"] / max(math.hypot(*wanted[:2]), 1e-9))
        wanted[2] = min(max(wanted[2], -gain["MPC_Z_VEL_MAX_UP"]), gain["MPC_Z_VEL_MAX_DN"])
        wanted[np.isnan(correction) & np.isnan(target.velocity_mps)] = math.nan
        return wanted

    def _per_axis(self, across: str, down: str) -> Vector:
        gain = self._parameters
        return np.array([gain[across], gain[across], gain[down]])


def _or_zero(vector: Vector) -> Vector:
    return np.where(np.isfinite(vector), vector, 0.0)
