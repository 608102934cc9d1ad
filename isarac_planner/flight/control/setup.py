"""How the vehicle is set up, as it reports before a flight. We only ever read this."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.flight._firmware import NEWEST_KNOWN, OLDEST_KNOWN, Firmware
from isarac_planner.flight.control import _parameter_names
from isarac_planner.flight.control.anchor import Anchor
from isarac_planner.route._return_route import ReturnRoute, rally_points_m
from isarac_planner.route.airways import Airways
from isarac_planner.scenario import Scenario
from isarac_planner.site.airspace import Zone
from isarac_planner.site.items import Item, fence_zones

SPEED_LIMITS = {
    "MPC_XY_VEL_MAX": "uav.dynamics.max_ground_speed_mps",
    "MPC_Z_VEL_MAX_UP": "uav.dynamics.max_climb_mps",
    "MPC_Z_VEL_MAX_DN": "uav.dynamics.max_descent_mps",
}
FENCE = _parameter_names.FENCE
PARAMETERS = (*_parameter_names.IN_EVERY_VERSION, *_parameter_names.UNTIL_1_17)

# Values of COM_OBL_RC_ACT.
_RETURN = 3
_LAND = 4
_HOLD = 5
_STOPS_THE_MOTORS = "stops the motors when setpoints stop, as they do after any failsafe"
_BARRED_ACTIONS = {
    2: "hands the throttle to the stick when setpoints stop, wherever that stick stands",
    6: _STOPS_THE_MOTORS,
    7: _STOPS_THE_MOTORS,
}
_OFFBOARD_BIT_OF_OVERRIDE = 2
_OFFBOARD_BIT_OF_EXCEPTIONS = 4


@dataclass(frozen=True, eq=False)
class Setup:
    """The vehicle's parameters, fence and rally points. None stands for what got no answer."""

    parameters: Mapping[str, float]  # without those that got no answer
    fence: Sequence[Item] | None
    rally: Sequence[Item] | None = ()
    firmware: Firmware | None = None
    absent: frozenset[str] = frozenset()  # the parameters that the vehicle says it does not have

    @property
    def missing(self) -> list[str]:
        """What the checks need and did not get. That is never another version's parameter."""
        needed = _parameter_names.needed(self.firmware, self.parameters, self.absent)
        others = {
            "its version": self.firmware,
            "its fence": self.fence,
            "its rally points": self.rally,
        }
        return [
            *(name for name in needed if name not in self.parameters),
            *(words for words, answer in others.items() if answer is None),
        ]

    @property
    def battery_j(self) -> float | None:
        mah, cells, full_v, empty_v = (
            self.parameters.get(name, 0) for name in _parameter_names.BATTERY
        )
        return 3.6 * mah * cells * (full_v + empty_v) / 2 if min(mah, cells, full_v) > 0 else None

    @property
    def ceiling_m(self) -> float:
        """GF_MAX_VER_DIST, which counts from the take-off point."""
        ceiling_m = self.parameters.get("GF_MAX_VER_DIST", 0)
        return ceiling_m if ceiling_m > 0 else np.inf

    def airways(self, scenario: Scenario, anchor: Anchor) -> Airways:
        """The airways with the vehicle's own fence and Return. A bad fence raises ValueError."""
        zones = []
        rally_m = np.empty((0, 3))
        if anchor.origin:
            zones = fence_zones(self.fence or [], anchor.origin, "the vehicle's fence")
            rally_m = rally_points_m(self.rally or [], anchor.origin, anchor.ground_amsl_m)
            rally_m[:, 2] += anchor.home_m[2]
        if (radius_m := self.parameters.get("GF_MAX_HOR_DIST", 0)) > 0:
            name = f"GF_MAX_HOR_DIST ({radius_m:g} m from home)"
            zones.append(Zone(name, True, anchor.home_m[None, :2], radius_m))
        # PX4 measures a radius on its sphere, so in true metres a circle is a slight ellipse.
        least, most = np.sort(anchor.scale[:2])
        zones = [
            replace(zone, radius_m=zone.radius_m * (least if zone.keep_in else most))
            for zone in zones
        ]
        cone = (self.parameters.get(name, 0.0) for name in _parameter_names.RETURN_CONE)
        route = ReturnRoute(anchor.home_m, rally_m, self.parameters.get("RTL_RETURN_ALT"), *cone)
        return Airways(scenario, anchor.home_m, zones, route)

    @property
    def hover_height_m(self) -> float:
        """The height above which PX4 takes its own take-off for finished."""
        takeoff_m = self.parameters.get("MIS_TAKEOFF_ALT", 2.5)
        return takeoff_m - self.parameters.get("NAV_MC_ALT_RAD", 0.8)

    def offboard_refusal(self) -> str | None:
        """Every setting with which an Offboard flight must not start, if there is one."""
        return " ".join(self._barred_settings()) or None

    def _barred_settings(self) -> Iterator[str]:
        if self.firmware and self.firmware.version and self.firmware.version[:2] < OLDEST_KNOWN:
            oldest = "v{}.{}".format(*OLDEST_KNOWN)
            yield f"{self.firmware} has failsafes that we cannot check; use {oldest} or later."
        action = self.parameters.get("COM_OBL_RC_ACT", _RETURN)
        if action in _BARRED_ACTIONS or not 0 <= action <= _HOLD:
            effect = _BARRED_ACTIONS.get(int(action), "is no action that we know")
            yield f"COM_OBL_RC_ACT is {action:g}, which {effect}. Set it to 3 (Return) or 5 (Hold)."
        if self.parameters.get("COM_TAKEOFF_ACT"):
            yield "COM_TAKEOFF_ACT starts the stored mission after a take-off. Set it to 0."
        if kind := self.parameters.get("RTL_TYPE"):
            yield f"RTL_TYPE is {kind:g}, so we cannot tell where Return would go. Set it to 0."

    def return_warnings(self) -> list[str]:
        warnings = []
        if kind := self.parameters.get("RTL_TYPE"):
            warnings.append(
                f"RTL_TYPE is {kind}: Return may follow the stored mission, not fly home. "
                "Set it to 0."
            )
        if (delay_s := self.parameters.get("RTL_LAND_DELAY", 0)) < 0:
            warnings.append(
                f"RTL_LAND_DELAY is {delay_s:g}: Return ends in a hover, and never lands. "
                "Set it to 0."
            )
        return warnings

    def offboard_warnings(self) -> list[str]:
        """Settings that PX4 ships with, and that an Offboard flight should not rely on."""
        return [*self._doubtful_settings(), *self._doubtful_version(), *self.return_warnings()]

    def _doubtful_settings(self) -> Iterator[str]:
        action = self.parameters.get("COM_OBL_RC_ACT")
        if action in (0, 1, _LAND):
            effect = "lands wherever it is" if action == _LAND else "may sink and drift, without RC"
            yield (
                f"COM_OBL_RC_ACT is {action:g}: if setpoints stop, the vehicle {effect}. "
                "Set it to 3 (Return) or 5 (Hold)."
            )
        no_override = "the sticks do not override Offboard, only the mode switch does"
        override = self.parameters.get("COM_RC_OVERRIDE")
        if override is not None and not int(override) & _OFFBOARD_BIT_OF_OVERRIDE:
            better = int(override) | _OFFBOARD_BIT_OF_OVERRIDE
            yield f"COM_RC_OVERRIDE is {override:g}: {no_override}. Set it to {better}."
        if (speed := self.parameters.get("MAN_OVERRIDE_SPD", 0)) < 0:
            yield f"MAN_OVERRIDE_SPD is {speed:g}: {no_override}. Set it to 1."
        exempt = self.parameters.get("COM_RCL_EXCEPT")
        if exempt is not None and not int(exempt) & _OFFBOARD_BIT_OF_EXCEPTIONS:
            yield (
                f"COM_RCL_EXCEPT is {exempt:g}: a loss of RC ends the mission in a failsafe. "
                f"Set it to {int(exempt) | _OFFBOARD_BIT_OF_EXCEPTIONS} only if the vehicle may "
                "fly on without its pilot."
            )
        if self.parameters.get("NAV_DLL_ACT"):
            yield (
                "NAV_DLL_ACT is set, so the bridge does not pass for a ground station. PX4 arms "
                "only with yours connected, and may send its texts only there."
            )

    def _doubtful_version(self) -> Iterator[str]:
        version = self.firmware.version if self.firmware else NEWEST_KNOWN
        if version is None or version[:2] > NEWEST_KNOWN:
            known = "v{}.{} to v{}.{}".format(*OLDEST_KNOWN, *NEWEST_KNOWN)
            yield f"The vehicle runs {self.firmware}, and the checks were written for {known}."
