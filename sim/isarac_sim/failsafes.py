"""Which mode a failsafe imposes on the armed vehicle, by the rules measured on PX4."""

import math

from isarac_sim.airframe import Airframe
from isarac_sim.navigator import Mode, Navigator
from isarac_sim.parameters import Parameters
from isarac_sim.versions import USUAL, Version

# By COM_OBL_RC_ACT.
_OFFBOARD_LOSS_MODES = {
    1: Mode.ALTITUDE,
    2: Mode.STABILIZED,
    3: Mode.RETURN,
    4: Mode.LAND,
    5: Mode.HOLD,
}
_LINK_LOSS_MODES = {1: Mode.HOLD, 2: Mode.RETURN, 3: Mode.LAND}  # by NAV_RCL_ACT and NAV_DLL_ACT
_FENCE_MODES = {2: Mode.HOLD, 3: Mode.RETURN, 5: Mode.LAND}  # by GF_ACTION
_RC_EXEMPT_BITS = {Mode.MISSION: 1, Mode.HOLD: 2, Mode.OFFBOARD: 4}  # of COM_RCL_EXCEPT
GROUND_STATION_TIMEOUT_S = 2.5


class Failsafes:
    def __init__(self, parameters: Parameters, airframe: Airframe, navigator: Navigator) -> None:
        self._parameters, self._airframe, self._navigator = parameters, airframe, navigator
        self.version = Version.parse(USUAL)
        # When each was last heard. A link that never was there cannot be lost.
        self.sticks_s = self.ground_station_s = -math.inf
        self._causes: set[str] = set()
        self._latched: tuple[Mode, float] | None = None  # and since when

    def has_sticks(self, now_s: float) -> bool:
        return now_s - self.sticks_s < self._parameters["COM_RC_LOSS_T"]

    @property
    def has_warning(self) -> bool:
        """Whether a failsafe is active whose action is only to warn."""
        parameters = self._parameters
        is_low = self._airframe.battery_fraction < parameters["BAT_LOW_THR"]
        return is_low or (parameters["GF_ACTION"] == 1 and self._is_outside())

    def release(self) -> None:
        """Clear the latched failsafe when a mode is chosen. A lasting cause does not fire again."""
        self._latched = None

    def reset(self) -> None:
        self._causes, self._latched = set(), None

    def mode(self, intended: Mode, can_run: bool, now_s: float) -> Mode | None:
        parameters, causes = self._parameters, self._active(intended, now_s)
        for cause in causes.keys() - self._causes:
            self._latched = causes[cause], now_s
        self._causes = set(causes)
        if self._airframe.unaided_s > parameters["EKF2_NOAID_TOUT"] / 1e6:
            return Mode.ALTITUDE
        if self._latched:
            mode, since_s = self._latched
            if now_s - since_s < parameters["COM_FAIL_ACT_T"]:
                return Mode.HOLD
            empty = self._airframe.battery_fraction < parameters["BAT_EMERGEN_THR"]
            return Mode.LAND if empty else mode
        if can_run:
            return None
        mode = _OFFBOARD_LOSS_MODES.get(int(parameters["COM_OBL_RC_ACT"]), Mode.POSITION)
        if mode.needs_sticks and not self.has_sticks(now_s) and self.version.acts_on_missing_sticks:
            return _LINK_LOSS_MODES.get(int(parameters["NAV_RCL_ACT"]), mode)
        return mode

    def _active(self, intended: Mode, now_s: float) -> dict[str, Mode]:
        parameters, causes = self._parameters, dict[str, Mode | None]()
        if self._airframe.battery_fraction < parameters["BAT_CRIT_THR"]:
            causes["battery"] = {2: Mode.LAND, 3: Mode.RETURN}.get(
                int(parameters["COM_LOW_BAT_ACT"])
            )
        exempt = int(parameters["COM_RCL_EXCEPT"]) & _RC_EXEMPT_BITS.get(intended, 0)
        if math.isfinite(self.sticks_s) and not self.has_sticks(now_s) and not exempt:
            causes["sticks"] = _LINK_LOSS_MODES.get(int(parameters["NAV_RCL_ACT"]))
        silent_s = now_s - self.ground_station_s - GROUND_STATION_TIMEOUT_S
        if parameters["COM_DL_LOSS_T"] < silent_s < math.inf:
            causes["ground station"] = _LINK_LOSS_MODES.get(int(parameters["NAV_DLL_ACT"]))
        if self._is_outside():
            causes["fence"] = _FENCE_MODES.get(int(parameters["GF_ACTION"]))
        return {cause: mode for cause, mode in causes.items() if mode}

    def _is_outside(self) -> bool:
        parameters, navigator = self._parameters, self._navigator
        position_m = self._airframe.estimated_position_m
        return (
            0 < parameters["GF_MAX_HOR_DIST"] < math.dist(position_m[:2], navigator.home_m[:2])
            or 0 < parameters["GF_MAX_VER_DIST"] < navigator.height_m
            or not navigator.storage.fence_allows(position_m)
        )
