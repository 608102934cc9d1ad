"""The vehicle's guidance, in NED, in the modes that need no setpoints."""

import math
from enum import Enum

import numpy as np
from pymavlink.dialects.v20 import development as mavlink

from isarac_sim.airframe import STEP_S, Airframe, Vector
from isarac_sim.controller import Target
from isarac_sim.parameters import Parameters
from isarac_sim.storage import MISSION, RALLY, Storage


class Mode(Enum):
    """A flight mode, whose value is PX4's (main, sub) numbers."""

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
    def __init__(self, parameters: Parameters, airframe: Airframe, storage: Storage) -> None:
        self._parameters, self._airframe, self.storage = parameters, airframe, storage
        self.home_m = airframe.estimated_position_m
        self.takeoff_height_m = 0.0
        self.mission_index = 0
        self.reached: list[int] = []  # mission items, until they are reported
        self._mode = Mode.HOLD
        self._route: list[Vector] = [self.home_m]
        self._velocity_mps = np.zeros(3)
        self._cruise_mps = 0.0
        self._yaw_rad = math.nan  # of the waypoint ahead
        self._hold_s = 0.0  # how long to hold at the waypoint ahead
        self._held_s = 0.0

    @property
    def height_m(self) -> float:
        return float(self.home_m[2] - self._airframe.estimated_position_m[2])

    def begin(self, mode: Mode) -> None:
        """Plan `mode` from the point at which the vehicle can stop."""
        velocity_mps = self._airframe.estimated_velocity_mps
        # PX4 brakes its climb apart from its level flight.
        speeds_mps = np.array([math.hypot(*velocity_mps[:2])] * 2 + [abs(velocity_mps[2])])
        stop_s = speeds_mps / (2 * self._parameters["MPC_ACC_HOR"])
        stop_m = self._airframe.estimated_position_m + velocity_mps * stop_s
        if mode == Mode.TAKEOFF:
            stop_m[2] = self.home_m[2] - self.takeoff_height_m
        if (self._mode, mode) != (Mode.TAKEOFF, Mode.HOLD):  # Hold finishes the climb
            self._route = [stop_m]
        if mode == Mode.RETURN:
            rally_m = [
                self.storage.position_m(rally, self.home_m) for rally in self.storage.items[RALLY]
            ]
            goal_m = min(
                [self.home_m, *rally_m], key=lambda place_m: math.dist(place_m[:2], stop_m[:2])
            )
            down_m = stop_m[2]
            if (apart_m := math.dist(stop_m[:2], goal_m[:2])) >= self._parameters["NAV_ACC_RAD"]:
                down_m = min(down_m, goal_m[2] - self._return_climb_m(apart_m))
            self._route = [np.r_[stop_m[:2], down_m], np.r_[goal_m[:2], down_m]]
        self._mode, self._velocity_mps = mode, velocity_mps
        self._cruise_mps = self._parameters["MPC_XY_CRUISE"]
        self._yaw_rad = math.nan

    def _return_climb_m(self, apart_m: float) -> float:
        """Return the height of PX4's Return, which a cone limits near the destination."""
        climb_m = self._parameters["RTL_RETURN_ALT"]
        cone_deg = self._parameters["RTL_CONE_ANG"]
        if cone_deg > 0 and apart_m <= self._parameters["RTL_MIN_DIST"]:
            return min(climb_m, apart_m / math.tan(math.radians(min(cone_deg, 89))))
        return climb_m

    @property
    def mission_is_over(self) -> bool:
        return self._mode == Mode.MISSION and self.mission_index >= len(self.storage.items[MISSION])

    @property
    def is_landing(self) -> bool:
        return self._mode == Mode.LAND

    def target(self) -> Target:
        parameters, position_m = self._parameters, self._airframe.estimated_position_m
        if self._mode == Mode.MISSION and not self.mission_is_over:
            self._run_item()
        elif self._mode == Mode.RETURN and self._is_reached(self._route[0]):
            self._mode = Mode.LAND if len(self._route) == 1 else self._mode
            self._route = self._route[-1:]
        offset_m = self._route[0] - position_m
        across_m = max(math.hypot(*offset_m[:2]), 1e-9)
        # A waypoint without a time to hold is flown through; any other goal is crept up to.
        passing = (
            self._mode == Mode.MISSION and across_m > parameters["NAV_ACC_RAD"] and not self._hold_s
        )
        speed_mps = min(
            self._turning_mps(offset_m) if passing else 0.6 * across_m, self._cruise_mps
        )
        wanted_mps = offset_m * speed_mps / across_m
        climb_mps = parameters[
            "MPC_TKO_SPEED" if self._mode == Mode.TAKEOFF else "MPC_Z_VEL_MAX_UP"
        ]
        down_mps = wanted_mps[2] if passing else offset_m[2]
        wanted_mps[2] = min(max(down_mps, -climb_mps), parameters["MPC_Z_VEL_MAX_DN"])
        if self.is_landing:
            heights_m = [parameters["MPC_LAND_ALT2"], parameters["MPC_LAND_ALT1"]]
            speeds_mps = [parameters["MPC_LAND_SPEED"], parameters["MPC_Z_VEL_MAX_DN"]]
            wanted_mps[2] = np.interp(self.height_m, heights_m, speeds_mps)
        change_mps = wanted_mps - self._velocity_mps
        sizes_mps = np.array([math.hypot(*change_mps[:2])] * 2 + [abs(change_mps[2])])
        share = np.minimum(1.0, parameters["MPC_ACC_HOR"] * STEP_S / np.maximum(sizes_mps, 1e-9))
        self._velocity_mps = self._velocity_mps + share * change_mps
        if passing:  # a lag here would miss the waypoint
            lead_mps2 = share * change_mps / STEP_S
            return Target(
                velocity_mps=self._velocity_mps, acceleration_mps2=lead_mps2, yaw_rad=self._yaw_rad
            )
        return Target(velocity_mps=self._velocity_mps, yaw_rad=self._yaw_rad)

    def _turning_mps(self, offset_m: Vector) -> float:
        """Return the top speed at which an arc meets the goal. Any faster, it would circle it."""
        north_mps, east_mps, _ = self._airframe.estimated_velocity_mps
        off_rad = math.atan2(offset_m[1], offset_m[0]) - math.atan2(east_mps, north_mps)
        sine = abs(math.sin(off_rad)) if math.cos(off_rad) > 0 else 1.0
        radius_m = math.hypot(*offset_m[:2]) / max(2 * sine, 1e-9)
        return math.sqrt(self._parameters["MPC_ACC_HOR"] * radius_m)

    def _is_reached(self, goal_m: Vector, radius_m: float = 0.0) -> bool:
        offset_m, parameters = goal_m - self._airframe.estimated_position_m, self._parameters
        near = math.hypot(*offset_m[:2]) < (radius_m or parameters["NAV_ACC_RAD"])
        return bool(near and abs(offset_m[2]) < parameters["NAV_MC_ALT_RAD"])

    def _run_item(self) -> None:
        item = self.storage.items[MISSION][self.mission_index]
        if item.has_position:
            goal_m = self.storage.position_m(item, self.home_m)
            if item.command == mavlink.MAV_CMD_NAV_LAND:
                goal_m[2] = self._route[0][2]
            self._route = [goal_m]
            if item.command == mavlink.MAV_CMD_NAV_WAYPOINT:
                self._yaw_rad = math.radians(item.parameters[3])
            is_waypoint = item.command == mavlink.MAV_CMD_NAV_WAYPOINT
            self._hold_s, radius_m = item.parameters[:2] if is_waypoint else (0.0, 0.0)
            if not (self._held_s or self._is_reached(goal_m, radius_m)):
                return
            self._held_s += STEP_S
            if self._held_s < self._hold_s:
                return
            self._held_s = 0.0
        self.reached.append(self.mission_index)
        self.mission_index += 1
        if item.command == mavlink.MAV_CMD_DO_CHANGE_SPEED and item.parameters[1] > 0:
            self._cruise_mps = item.parameters[1]
        elif item.command == mavlink.MAV_CMD_NAV_LAND:
            self._mode = Mode.LAND
        elif item.command == mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            self.begin(Mode.RETURN)

    def blind_descent(self) -> Target:
        """Return the target without sticks or a position: level, sinking and drifting."""
        return Target(
            velocity_mps=np.array([math.nan, math.nan, self._parameters["MPC_LAND_SPEED"]]),
            acceleration_mps2=np.array([0.0, 0.0, math.nan]),
        )
