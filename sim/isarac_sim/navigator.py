"""What the vehicle does in the modes that need no setpoints. NED."""

import math
from enum import Enum

import numpy as np

from isarac_sim.airframe import STEP_S, Airframe, Vector
from isarac_sim.controller import Target
from isarac_sim.parameters import Parameters


class Mode(Enum):
    """PX4's (main, sub) numbers."""

    MANUAL = (1, 0)
    ALTITUDE = (2, 0)
    POSITION = (3, 0)
    TAKEOFF = (4, 2)
    HOLD = (4, 3)
    MISSION = (4, 4)
    RETURN = (4, 5)
    LAND = (4, 6)
    ACRO = (5, 0)
    OFFBOARD = (6, 0)
    STABILIZED = (7, 0)

    @property
    def custom_mode(self) -> int:
        main, sub = self.value
        return main << 16 | sub << 24

    @property
    def needs_sticks(self) -> bool:
        return self.value[0] not in (4, 6)


class Navigator:
    def __init__(self, parameters: Parameters, airframe: Airframe) -> None:
        self._parameters, self._airframe = parameters, airframe
        self.home_m = airframe.estimated_position_m
        self.takeoff_height_m = 0.0
        self._mode = Mode.HOLD
        self._route: list[Vector] = [self.home_m]
        self._velocity_mps = np.zeros(3)

    @property
    def height_m(self) -> float:
        return float(self.home_m[2] - self._airframe.estimated_position_m[2])

    def begin(self, mode: Mode) -> None:
        """Plan `mode` from the point at which the vehicle can stop."""
        velocity_mps = self._airframe.estimated_velocity_mps
        stop_s = math.hypot(*velocity_mps) / (2 * self._parameters["MPC_ACC_HOR"])
        stop_m = self._airframe.estimated_position_m + velocity_mps * stop_s
        if mode == Mode.TAKEOFF:
            stop_m[2] = self.home_m[2] - self.takeoff_height_m
        if (self._mode, mode) != (Mode.TAKEOFF, Mode.HOLD):  # Hold finishes the climb
            self._route = [stop_m]
        if mode == Mode.RETURN:
            near = math.dist(stop_m[:2], self.home_m[:2]) < self._parameters["NAV_ACC_RAD"]
            down_m = (
                stop_m[2]
                if near
                else min(stop_m[2], self.home_m[2] - self._parameters["RTL_RETURN_ALT"])
            )
            self._route = [np.r_[stop_m[:2], down_m], np.r_[self.home_m[:2], down_m]]
        self._mode, self._velocity_mps = mode, velocity_mps

    @property
    def is_landing(self) -> bool:
        return self._mode == Mode.LAND

    def target(self) -> Target:
        gain = self._parameters
        offset_m = self._route[0] - self._airframe.estimated_position_m
        if self._mode == Mode.RETURN and math.hypot(*offset_m) < gain["NAV_ACC_RAD"]:
            self._route = self._route[1:] or self._route
            if (
                len(self._route) == 1
                and math.dist(self._route[0], self._airframe.estimated_position_m)
                < gain["NAV_ACC_RAD"]
            ):
                self._mode = Mode.LAND
        wanted_mps = 0.6 * offset_m
        wanted_mps[:2] *= min(1.0, gain["MPC_XY_CRUISE"] / max(math.hypot(*wanted_mps[:2]), 1e-9))
        climb_mps = gain["MPC_TKO_SPEED" if self._mode == Mode.TAKEOFF else "MPC_Z_VEL_MAX_UP"]
        wanted_mps[2] = min(max(offset_m[2], -climb_mps), gain["MPC_Z_VEL_MAX_DN"])
        if self.is_landing:
            heights_m = [gain["MPC_LAND_ALT2"], gain["MPC_LAND_ALT1"]]
            speeds_mps = [gain["MPC_LAND_SPEED"], gain["MPC_Z_VEL_MAX_DN"]]
            wanted_mps[2] = np.interp(self.height_m, heights_m, speeds_mps)
        change_mps = wanted_mps - self._velocity_mps
        share = min(1.0, gain["MPC_ACC_HOR"] * STEP_S / max(math.hypot(*change_mps), 1e-9))
        self._velocity_mps = self._velocity_mps + share * change_mps
        return Target(velocity_mps=self._velocity_mps)

    def blind_descent(self) -> Target:
        """What is left without sticks or a position: level, sinking and drifting."""
        return Target(
            velocity_mps=np.array([math.nan, math.nan, self._parameters["MPC_LAND_SPEED"]]),
            acceleration_mps2=np.array([0.0, 0.0, math.nan]),
        )
