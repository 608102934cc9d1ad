"""How the vehicle is set up, as it reports before a flight. We only ever read this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from isarac_planner.flight.airways import Airways
from isarac_planner.flight.anchor import Anchor
from isarac_planner.scenario import Scenario
from isarac_planner.site.airspace import Zone
from isarac_planner.site.items import Item, fence_zones

SPEED_LIMITS = {
    "MPC_XY_VEL_MAX": "uav.dynamics.max_ground_speed_mps",
    "MPC_Z_VEL_MAX_UP": "uav.dynamics.max_climb_mps",
    "MPC_Z_VEL_MAX_DN": "uav.dynamics.max_descent_mps",
}
FENCE = ("GF_MAX_HOR_DIST", "GF_MAX_VER_DIST")
_BATTERY = ("BAT1_CAPACITY", "BAT1_N_CELLS", "BAT1_V_CHARGED", "BAT1_V_EMPTY")
_OFFBOARD = ("COM_OBL_RC_ACT", "COM_RC_OVERRIDE", "COM_RCL_EXCEPT", "COM_OF_LOSS_T")
_MODES = ("COM_TAKEOFF_ACT", "MIS_TAKEOFF_ALT", "NAV_MC_ALT_RAD", "NAV_DLL_ACT", "RTL_TYPE")
PARAMETERS = (*SPEED_LIMITS, *FENCE, *_BATTERY, *_OFFBOARD, *_MODES)


@dataclass(frozen=True, eq=False)
class Setup:
    parameters: Mapping[str, float]  # without those that got no answer
    fence: Sequence[Item] | None  # None if it got no answer

    @property
    def battery_j(self) -> float | None:
        mah, cells, full_v, empty_v = (self.parameters.get(name, 0) for name in _BATTERY)
        return 3.6 * mah * cells * (full_v + empty_v) / 2 if min(mah, cells, full_v) > 0 else None

    @property
    def ceiling_m(self) -> float:
        ceiling_m = self.parameters.get("GF_MAX_VER_DIST", 0)
        return ceiling_m if ceiling_m > 0 else np.inf

    def airways(self, scenario: Scenario, anchor: Anchor) -> Airways:
        """With the vehicle's own fence. Raises ValueError if that is malformed."""
        zones = []
        if self.fence and anchor.origin:
            zones = fence_zones(self.fence, anchor.origin, "the vehicle's fence")
        if (radius_m := self.parameters.get("GF_MAX_HOR_DIST", 0)) > 0:
            name = f"GF_MAX_HOR_DIST ({radius_m:g} m from home)"
            zones.append(Zone(name, True, anchor.home_m[None, :2], radius_m))
        return Airways(scenario, anchor.home_m, zones)

    @property
    def hover_height_m(self) -> float:
        """Above this, PX4 takes its own take-off for finished."""
        return self.parameters.get("MIS_TAKEOFF_ALT", 2.5) - self.parameters.get(
            "NAV_MC_ALT_RAD", 0.8
        )

    def offboard_refusal(self) -> str | None:
        if (action := self.parameters.get("COM_OBL_RC_ACT", 0)) > 5:
            return (
                f"COM_OBL_RC_ACT is {action:g}, which stops the motors when setpoints stop, as "
                "they do after any failsafe. Set it to 3 (Return) or 5 (Hold)."
            )
        if self.parameters.get("COM_TAKEOFF_ACT"):
            return "COM_TAKEOFF_ACT starts the stored mission after a take-off. Set it to 0."
        return None

    def return_warnings(self) -> list[str]:
        kind = self.parameters.get("RTL_TYPE")
        text = (
            f"RTL_TYPE is {kind}: Return may follow the stored mission, not fly home. Set it to 0."
        )
        return [text] if kind else []

    def offboard_warnings(self) -> list[str]:
        """Settings that PX4 ships with, and that an Offboard flight should not rely on."""
        action, override, exempt = (self.parameters.get(name) for name in _OFFBOARD[:3])
        warnings = []
        if action is not None and action not in (3, 5):
            effect = "lands wherever it is" if action == 4 else "may sink and drift, without RC"
            warnings.append(
                f"COM_OBL_RC_ACT is {action:g}: if setpoints stop, the vehicle {effect}. "
                "Set it to 3 (Return) or 5 (Hold)."
            )
        if override is not None and not int(override) & 2:
            warnings.append(
                f"COM_RC_OVERRIDE is {override:g}: the sticks do not override Offboard, only the "
                f"mode switch does. Set it to {int(override) | 2}."
            )
        if exempt is not None and not int(exempt) & 4:
            warnings.append(
                f"COM_RCL_EXCEPT is {exempt:g}: a loss of RC ends the mission in a failsafe. "
                f"Set it to {int(exempt) | 4} only if the vehicle may fly on without its pilot."
            )
        if self.parameters.get("NAV_DLL_ACT"):
            warnings.append(
                "NAV_DLL_ACT is set, but PX4 counts the bridge as a ground station, so the loss "
                "of another one goes unnoticed while the bridge runs."
            )
        return warnings + self.return_warnings()
