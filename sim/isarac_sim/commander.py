"""Arming, modes, take-off, landing and failsafes, by the rules measured on PX4."""

import math

import numpy as np

from isarac_sim.airframe import GRAVITY_MPS2, STEP_S, Airframe
from isarac_sim.controller import Controller, Target
from isarac_sim.failsafes import Failsafes
from isarac_sim.navigator import Mode, Navigator
from isarac_sim.parameters import Parameters
from isarac_sim.storage import Storage

_BOOT_S = 4.2  # until the estimator is ready
_TOUCHDOWN_S = 1.0
_HOME_M = 3.0
_TIPPING_MPS = 1.5  # along the ground, at a touchdown


class Commander:
    def __init__(self, parameters: Parameters, airframe: Airframe, storage: Storage) -> None:
        self.parameters, self._airframe, self.storage = parameters, airframe, storage
        self._controller = Controller(parameters)
        self.navigator = Navigator(parameters, airframe, storage)
        self.failsafes = Failsafes(parameters, airframe, self.navigator)
        self.time_s = 0.0
        self.intended = self.mode = Mode.HOLD  # a failsafe overrides the intention, and keeps it
        self.armed = self.failsafe = self.has_crashed = False
        self.landed = True
        self.texts: list[str] = []
        self._before_landing = Mode.HOLD
        self._offboard = Target()
        self._offboard_s = -math.inf
        self._armed_s = self._aloft_s = 0.0
        self._has_flown = False
        self._ramp = 0.0

    @property
    def has_position(self) -> bool:
        return self.time_s >= _BOOT_S and self._airframe.has_gps

    @property
    def can_arm(self) -> bool:
        if self.has_crashed:
            return False
        ready = (
            self.has_position and self._airframe.battery_fraction > self.parameters["BAT_CRIT_THR"]
        )
        return (
            ready and self._can_run(self.intended) and self.intended not in (Mode.LAND, Mode.RETURN)
        )

    def arm(self) -> bool:
        if not self.armed:
            if not self.can_arm:
                self.texts.append("Arming denied: Resolve system health failures first")
                return False
            self.armed, self._armed_s, self._has_flown = True, self.time_s, False
            self.navigator.home_m = self._airframe.estimated_position_m
            self.navigator.begin(self.mode)
            self.texts.append("Armed by external command")
        return True

    def disarm(self, *, force: bool = False) -> bool:
        if self.armed and not (self.landed or force):
            self.texts.append("Disarming denied: not landed")
            return False
        if self.armed and self.intended in (Mode.LAND, Mode.RETURN, Mode.TAKEOFF):
            self.intended = self._before_landing
        self.armed, self._ramp = False, 0.0
        self.failsafes.reset()
        return True

    def select(self, mode: Mode) -> bool:
        """Select a mode, and return whether it was accepted. If armed, it must be able to run."""
        if self.armed and not self._can_run(mode):
            return False
        if mode not in (Mode.LAND, Mode.RETURN, Mode.TAKEOFF):
            self._before_landing = mode
        if mode == Mode.TAKEOFF and self.intended != mode:
            self.navigator.takeoff_height_m = self.parameters["MIS_TAKEOFF_ALT"]
        self.intended = mode
        self.failsafes.release()
        return True

    def start_mission(self) -> bool:
        """Select Mission mode and arm, and return whether both succeeded."""
        return self._can_run(Mode.MISSION) and self.select(Mode.MISSION) and self.arm()

    def take_sticks(self, deflection: float) -> None:
        """Record a stick deflection from 0 to 1, which may take over as COM_RC_OVERRIDE allows."""
        self.failsafes.sticks_s, parameters = self.time_s, self.parameters
        bit = 0 if self.mode.needs_sticks else 2 if self.mode == Mode.OFFBOARD else 1
        if "MAN_OVERRIDE_SPD" in parameters:  # we take a large deflection for a fast one
            overrides = bool(bit) and parameters["MAN_OVERRIDE_SPD"] >= 0 and deflection > 0.3
        else:
            moved = 100 * deflection > parameters["COM_RC_STICK_OV"]
            overrides = moved and bool(int(parameters["COM_RC_OVERRIDE"]) & bit)
        if self.armed and overrides:
            self.select(Mode.POSITION)

    def take_off(self, height_m: float) -> None:
        """Take off to `height_m` above home, or to the default height if that is NaN."""
        self.select(Mode.TAKEOFF)
        if math.isfinite(height_m):
            self.navigator.takeoff_height_m = height_m
        if height_m <= 0:
            self.texts.append("Already higher than takeoff altitude")
        self.navigator.begin(self.mode)

    def take_setpoint(self, target: Target) -> None:
        """Record a setpoint. Outside Offboard it only proves that its sender is alive."""
        self._offboard_s = self.time_s
        if self.mode == Mode.OFFBOARD:
            self._offboard = target

    def step(self) -> None:
        self.time_s += STEP_S
        override = None
        if self.armed:
            override = self.failsafes.mode(self.intended, self._can_run(self.intended), self.time_s)
        if override and not self.failsafe:
            self.texts.append("Failsafe activated")
        self.failsafe = override is not None
        if (mode := override or self.intended) != self.mode:
            self.mode, self._offboard = mode, Target()
            self.navigator.begin(mode)
        if not self.armed:
            self.landed = self._airframe.on_ground
            self._airframe.step(np.zeros(3), 0.0)
        elif self.landed:
            self._stand(self._target())
        else:
            self._fly(self._target())

    def _can_run(self, mode: Mode) -> bool:
        if mode == Mode.OFFBOARD:
            return self.time_s - self._offboard_s < self.parameters["COM_OF_LOSS_T"]
        if mode == Mode.MISSION and not (self.armed and self.mode == mode):
            return self.storage.is_flyable(self.navigator.home_m)
        return not mode.needs_sticks or self.failsafes.has_sticks(self.time_s)

    def _target(self) -> Target:
        if self.mode == Mode.OFFBOARD:
            return (
                self._offboard if self._offboard.is_complete else Target(velocity_mps=np.zeros(3))
            )
        if self.mode.needs_sticks and not self.failsafes.has_sticks(self.time_s):
            return self.navigator.blind_descent()
        return self.navigator.target()  # a pilot's sticks are taken to be centred

    def _stand(self, target: Target) -> None:
        """Step a vehicle that is armed on the ground: spool up and lift off, or disarm."""
        parameters, armed_s = self.parameters, self.time_s - self._armed_s
        climbs = target.position_m[2] < self._airframe.estimated_position_m[2] - 0.2
        climbs |= target.velocity_mps[2] < -0.2
        wanted = climbs and self.mode in (Mode.TAKEOFF, Mode.OFFBOARD, Mode.MISSION)
        spooled = armed_s > parameters["COM_SPOOLUP_TIME"]
        self._ramp = (
            self._ramp + STEP_S / parameters["MPC_TKO_RAMP_T"] if wanted and spooled else 0.0
        )
        self._controller.reset()
        self._airframe.step(np.array([0.0, 0.0, -GRAVITY_MPS2 * min(self._ramp, 1.0)]), 0.0)
        if self._ramp >= 1:
            self.landed, self._has_flown, self._aloft_s = False, True, self.time_s
            self.texts.append("Takeoff detected")
        elif (
            self._has_flown
            and not wanted
            and self.time_s - self._aloft_s > _TOUCHDOWN_S + parameters["COM_DISARM_LAND"]
        ):
            self.texts.append("Disarmed by landing")
            self.disarm()
        elif (
            not self._has_flown
            and armed_s > parameters["COM_DISARM_PRFLT"] + parameters["COM_SPOOLUP_TIME"]
        ):
            self.texts.append("Disarmed by auto preflight disarming")
            self.disarm()

    def _is_crash(self) -> bool:
        """Return whether a touch of the terrain is neither a landing nor part of the lift-off."""
        airframe = self._airframe
        if airframe.terrain_down_m is None:
            return False
        is_at_home = math.dist(airframe.position_m[:2], self.navigator.home_m[:2]) < _HOME_M
        is_meant = is_at_home or self.navigator.is_landing or self.mode.needs_sticks
        return not is_meant or math.hypot(*airframe.velocity_mps[:2]) > _TIPPING_MPS

    def _fly(self, target: Target) -> None:
        airframe, navigator = self._airframe, self.navigator
        thrust_mps2 = self._controller.thrust_mps2(target, airframe)
        airframe.step(thrust_mps2, self._controller.yaw_rate_radps(target, airframe))
        if not airframe.on_ground:
            self._aloft_s = self.time_s
        elif self._is_crash():
            north_m, east_m, _ = airframe.position_m
            self.texts.append(f"Crash: hit the ground {east_m:z.0f} m east, {north_m:z.0f} m north")
            self.has_crashed = self.landed = True
            self.disarm(force=True)
        elif self.time_s - self._aloft_s > _TOUCHDOWN_S:
            self.landed, self._ramp = True, 0.0
            self.texts.append("Landing detected")
        high_enough_m = navigator.takeoff_height_m - self.parameters["NAV_MC_ALT_RAD"]
        took_off = self.mode == Mode.TAKEOFF and navigator.height_m > high_enough_m
        if took_off or navigator.mission_is_over:
            self.select(Mode.HOLD)
