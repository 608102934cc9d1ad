"""What PX4's parameters must be, for a flight in Offboard mode or as a mission.

This is the one table that preflight, `doctor`, `upload`, `export` and the simulator all go by. The
values and their meanings are those of PX4 v1.14 to v1.18.
"""

from collections.abc import Callable, Container, Iterator, Mapping
from typing import NamedTuple

from isarac_planner.flight.control.objections import Objection, real_aircraft_only
from isarac_planner.flight.state import NEWEST_KNOWN, OLDEST_KNOWN, Firmware, Mode, VehicleKind
from isarac_planner.model.stopping import PX4_BRAKING_MPS2

_BOTH = Mode.OFFBOARD, Mode.MISSION
_OFFBOARD = (Mode.OFFBOARD,)
_MISSION = (Mode.MISSION,)
_NO_STICKS = "so the sticks do not take the vehicle over"
SPEEDS = ("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN")
MISSION_SPEEDS = ("MPC_XY_VEL_MAX", "MPC_Z_V_AUTO_UP", "MPC_Z_V_AUTO_DN")
FENCE = ("GF_MAX_HOR_DIST", "GF_MAX_VER_DIST")
BATTERY = ("BAT1_CAPACITY", "BAT1_N_CELLS", "BAT1_V_CHARGED", "BAT1_V_EMPTY")
RETURN_CONE = ("RTL_MIN_DIST", "RTL_CONE_ANG")
_FLIGHT = ("COM_OF_LOSS_T", "MIS_TAKEOFF_ALT", "RTL_RETURN_ALT")
UNTIL_1_17 = ("COM_RC_OVERRIDE", "COM_TAKEOFF_ACT", "COM_IMB_PROP_ACT")
_FROM_1_15 = ("COM_FLTT_LOW_ACT", "COM_WIND_MAX_ACT")
_FROM_1_18 = ("MAN_OVERRIDE_SPD", "COM_GNSSLOSS_ACT")


class _Rule(NamedTuple):
    """Values of one parameter that we refuse, and the value to set in their place."""

    name: str
    is_unfit: Callable[[float], object]
    effect: str  # follows "NAME is VALUE, "
    cure: float | Callable[[int], int]
    modes: tuple[Mode, ...] = _BOTH
    spares_simulation: bool = True


def _not_in(*values: int) -> Callable[[float], bool]:
    return lambda value: value not in values


# Of several rules for one parameter, the first that applies stands.
_RULES = (
    _Rule(
        "COM_OBL_RC_ACT",
        lambda action: action == 2,
        "which hands the throttle to the stick when setpoints stop, wherever that stick stands",
        3,
        _OFFBOARD,
        spares_simulation=False,
    ),
    _Rule(
        "COM_OBL_RC_ACT",
        lambda action: action in (6, 7),
        "which stops the motors when setpoints stop, as they do after any failsafe",
        3,
        _OFFBOARD,
        spares_simulation=False,
    ),
    _Rule(
        "COM_OBL_RC_ACT",
        _not_in(0, 1, 3, 4, 5),
        "which is no action that we know",
        3,
        _OFFBOARD,
        spares_simulation=False,
    ),
    _Rule(
        "COM_OBL_RC_ACT",
        _not_in(3, 5),
        "so the vehicle may sink and drift if setpoints stop",
        3,
        _OFFBOARD,
    ),
    _Rule("NAV_RCL_ACT", _not_in(1, 2), "so a loss of RC ends in neither Hold nor Return", 2),
    _Rule(
        "COM_RCL_EXCEPT",
        lambda modes: int(modes) & 4,
        "so a loss of RC does nothing in Offboard",
        lambda modes: modes & ~4,
        _OFFBOARD,
    ),
    _Rule(
        "COM_RCL_EXCEPT",
        lambda modes: int(modes) & 1,
        "so a loss of RC does nothing in a mission",
        lambda modes: modes & ~1,
        _MISSION,
    ),
    _Rule("NAV_DLL_ACT", _not_in(0, 1, 2), "so losing the ground station brings it down", 2),
    _Rule("GF_ACTION", _not_in(2, 3), "so crossing a fence ends in neither Hold nor Return", 2),
    _Rule("COM_LOW_BAT_ACT", _not_in(1, 2, 3), "so an empty battery only draws a warning", 3),
    _Rule("COM_RC_IN_MODE", lambda source: source == 4, _NO_STICKS, 3),
    _Rule("COM_RC_OVERRIDE", lambda modes: int(modes) & 3 != 3, _NO_STICKS, 3, _OFFBOARD),
    _Rule("COM_RC_OVERRIDE", lambda modes: not int(modes) & 1, _NO_STICKS, 3, _MISSION),
    _Rule("MAN_OVERRIDE_SPD", lambda speed: speed < 0, _NO_STICKS, 1),
    _Rule(
        "COM_TAKEOFF_ACT",
        bool,
        "which starts the stored mission after a take-off",
        0,
        _OFFBOARD,
        spares_simulation=False,
    ),
    _Rule("RTL_TYPE", bool, "so we cannot tell where Return would go", 0, spares_simulation=False),
    _Rule("RTL_LAND_DELAY", lambda delay_s: delay_s < 0, "so Return hovers, and never lands", 0),
    _Rule("EKF2_HGT_REF", _not_in(0, 1), "so heights move with the ground under the vehicle", 1),
    _Rule(
        "MPC_ACC_HOR",
        lambda accel_mps2: accel_mps2 < PX4_BRAKING_MPS2,
        "so the vehicle needs more room to stop than we allow for",
        PX4_BRAKING_MPS2,
    ),
    _Rule(
        "MPC_JERK_AUTO",
        lambda jerk_mps3: jerk_mps3 < 4,
        "so the vehicle needs more room to stop than we allow for",
        4,
    ),
    _Rule(
        "NAV_MC_ALT_RAD",
        lambda radius_m: not 0.5 <= radius_m <= 1,
        "and a mission keeps its heights only with 0.5 to 1 m",
        0.8,
        _MISSION,
        spares_simulation=False,
    ),
    _Rule(
        "MIS_TKO_LAND_REQ",
        lambda required: required in (2, 3, 4),
        "so PX4 may reject a mission that ends in Return",
        0,
        _MISSION,
        spares_simulation=False,
    ),
)

# For each failsafe: whether a value makes it Return, and the value that keeps it where it is. PX4
# cannot hold on an empty battery, so that one lands.
_HOLDING: dict[str, tuple[Callable[[float], bool], int]] = {
    "COM_OBL_RC_ACT": (lambda action: action != 5, 5),
    "NAV_RCL_ACT": (lambda action: action != 1, 1),
    "NAV_DLL_ACT": (lambda action: action not in (0, 1), 1),
    "GF_ACTION": (lambda action: action != 2, 2),
    "COM_LOW_BAT_ACT": (lambda action: action != 2, 2),
    "COM_FLTT_LOW_ACT": (lambda action: action == 3, 1),
    "COM_WIND_MAX_ACT": (lambda action: action == 3, 2),
    "COM_ACT_FAIL_ACT": (lambda action: action == 3, 1),
    "COM_IMB_PROP_ACT": (lambda action: action == 1, 0),
    "COM_GNSSLOSS_ACT": (lambda action: action == 1, 0),
    "COM_FLT_TIME_MAX": (lambda limit_s: limit_s > 0, -1),
    "COM_POS_LOW_EPH": (lambda error_m: error_m > 0, -1),
}

NAMES = tuple(dict.fromkeys([*(rule.name for rule in _RULES), *_HOLDING]))
# The failsafes of a multirotor on which nothing has been set, where they bear on the rules.
STOCK = {
    "COM_OBL_RC_ACT": 0,
    "COM_RC_OVERRIDE": 1,
    "NAV_RCL_ACT": 2,
    "COM_LOW_BAT_ACT": 0,
    "COM_FLTT_LOW_ACT": 3,
}


def unfit_settings(
    parameters: Mapping[str, float], mode: Mode, *, must_hold: bool
) -> Iterator[Objection]:
    """Yield an objection to each parameter that breaks a rule.

    With `must_hold`, the cure for a failsafe is to hold the vehicle, and not to Return.
    """
    judged = set()
    for name, is_unfit, effect, cure, modes, spares_simulation in _RULES:
        value = parameters.get(name)
        if value is None or name in judged or mode not in modes or not is_unfit(value):
            continue
        judged.add(name)
        wanted = cure(int(value)) if callable(cure) else cure
        if must_hold and name in _HOLDING:
            _, wanted = _HOLDING[name]
        words = f"{name} is {value:g}, {effect}. Set it to {wanted:g}."
        yield Objection(words, {name: wanted}, spares_simulation)


def holding_settings(parameters: Mapping[str, float], mode: Mode) -> dict[str, float]:
    """Return the parameter changes, if any, after which no failsafe starts Return."""
    return {
        name: holding
        for name, (may_return, holding) in _HOLDING.items()
        if name in parameters
        and may_return(parameters[name])
        and (name != "COM_OBL_RC_ACT" or mode == Mode.OFFBOARD)
    }


def can_hold(firmware: Firmware | None) -> bool:
    """Return whether every failsafe can be set to hold the vehicle.

    PX4 v1.14 always starts Return when its flight time runs low.
    """
    return firmware is None or firmware.version is None or not firmware.is_before(1, 15)


def unfit_version(firmware: Firmware | None, mode: Mode) -> Iterator[Objection]:
    """Yield an objection if the PX4 version is not one that the checks were written for."""
    if firmware is None:
        return
    known = "v{}.{} to v{}.{}".format(*OLDEST_KNOWN, *NEWEST_KNOWN)
    words = (
        f"The vehicle runs {firmware}, and the checks were written for {known}; use one of those."
    )
    if firmware.version is None:
        yield real_aircraft_only(words)
    elif firmware.version[:2] < OLDEST_KNOWN:
        yield Objection(words)
    elif firmware.version[:2] > NEWEST_KNOWN:
        yield Objection(words, spares_simulation=mode == Mode.OFFBOARD)


_ALL = *SPEEDS, *MISSION_SPEEDS, *FENCE, *BATTERY, *RETURN_CONE, *_FLIGHT, *NAMES


IN_EVERY_VERSION = tuple(
    name for name in dict.fromkeys(_ALL) if name not in (*UNTIL_1_17, *_FROM_1_15, *_FROM_1_18)
)


def needed(
    firmware: Firmware | None, reported: Container[str], absent: Container[str]
) -> list[str]:
    """Return the names of the parameters that this vehicle must report.

    PX4's main branch dropped COM_TAKEOFF_ACT in May 2026, and COM_RC_OVERRIDE in July. The version
    does not tell those builds apart, but each answers when it has no such parameter. `absent` holds
    the names with that answer, and `reported` the names whose values have come.
    """
    is_new = firmware is not None and not firmware.is_before(1, 18)
    if is_new or "COM_RC_OVERRIDE" in absent or _FROM_1_18[0] in reported:
        own = [_FROM_1_18[0], *(name for name in _FROM_1_18[1:] if name not in absent)]
    else:
        own = [name for name in UNTIL_1_17 if name not in absent]
    if firmware and not firmware.is_before(1, 15):
        own += [name for name in _FROM_1_15 if name not in absent]
    if firmware and firmware.platform == VehicleKind.SITL and "SIM_BAT_MIN_PCT" not in absent:
        own.append("SIM_BAT_MIN_PCT")
    return [*IN_EVERY_VERSION, *own]
