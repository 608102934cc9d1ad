"""What the user must know of an aircraft whose figures may not be those of the one that flies."""

import math
from collections.abc import Iterator

from isarac_planner.files import BadInputError
from isarac_planner.model._rotor import GRAVITY_MPS2
from isarac_planner.scenario.aircraft import AircraftFile
from isarac_planner.scenario.schema import Dynamics, Propulsion, Uav

_SAME_MASS = 0.01  # of a mass
_PAPER_MASS_ROOM = 0.1  # of the paper's mass, by which one may differ from it
_ROTOR_EFFICIENCIES = 0.3, 1.0  # the ideal power of hover, over that of eq. (4)
_HOVER_W_PER_KG = 40.0, 500.0  # datasheets of 2 to 29 kg give 85 to 140
_MOST_WH_PER_KG = 300.0  # of the best lithium packs alone, without an aircraft round them


def figure_warnings(uav: Uav) -> list[str]:
    """A warning for each of the aircraft's figures that disagrees with the others."""
    return [*implausible_figures(uav), *filter(None, [_mass_warning(uav), _battery_warning(uav)])]


def implausible_figures(uav: Uav) -> Iterator[str]:
    """A sentence for each figure of `uav.aircraft` that no multirotor has."""
    if (file := uav.aircraft) is not None:
        yield from _impossible(file, uav.battery_j)


def require_possible(file: AircraftFile | None) -> None:
    """Raise BadInputError for an aircraft's file whose own figures no multirotor has."""
    if file and (found := list(_impossible(file, file.battery_j))):
        raise BadInputError(f"the aircraft {file.name!r} cannot be. {' '.join(found)}")


def _impossible(file: AircraftFile, battery_j: float | None) -> Iterator[str]:
    stated_kg = file.curve.mass_kg or file.mass_kg
    w_per_kg = file.hover_power_w / stated_kg
    least, most = _HOVER_W_PER_KG
    if not least <= w_per_kg <= most:
        yield (
            f"The mass of uav.aircraft, {stated_kg:g} kg, disagrees with its "
            f"{file.hover_power_w:.0f} W in hover: that is {w_per_kg:.0f} W/kg, and multirotors "
            f"take {least:g} to {most:g}. Check its figures and their units."
        )
    if battery_j and (battery_wh := battery_j / 3600) > _MOST_WH_PER_KG * file.mass_kg:
        yield (
            f"A battery of {battery_wh:.0f} Wh is more than an aircraft of {file.mass_kg:g} kg can "
            "hold. Watt-hours are volts times amp-hours, and not mAh."
        )


def _mass_warning(uav: Uav) -> str | None:
    """The warning if the mass and the power curve cannot be of one aircraft."""
    mass_kg = uav.dynamics.mass_kg
    if (file := uav.aircraft) is None:
        return None if _rotors_suit_mass(uav) else _rotors_warning(uav)
    if math.isclose(mass_kg, file.mass_kg, rel_tol=_SAME_MASS):
        return None
    return (
        f"uav.dynamics.mass_kg is {mass_kg:g}, and the mass_kg of uav.aircraft is "
        f"{file.mass_kg:g}, so the power is that of the greater mass. Leave the first out, "
        "and give a load as uav.payload_kg."
    )


def _battery_warning(uav: Uav) -> str | None:
    """The warning if the scenario's battery is larger than that of the aircraft that it names."""
    file = uav.aircraft
    if file is None or file.assumed or not (uav.battery_j and file.battery_j):
        return None
    if not file.battery_j < uav.battery_j <= _MOST_WH_PER_KG * file.mass_kg * 3600:
        return None
    return (
        f"uav.battery_j is {uav.battery_j / 3600:.4g} Wh, and the aircraft's own battery has only "
        f"{file.battery_wh:g} Wh. Leave uav.battery_j out, unless that larger pack is fitted."
    )


def _has_papers_rotors(uav: Uav) -> bool:
    return uav.propulsion.induced_power_w == Propulsion().induced_power_w


def _hover_w(rotor: Propulsion) -> float:
    return rotor.blade_profile_power_w + rotor.induced_power_w


def _rotors_suit_mass(uav: Uav) -> bool:
    mass_kg = uav.dynamics.mass_kg
    if _has_papers_rotors(uav):
        return abs(mass_kg / Dynamics().mass_kg - 1) <= _PAPER_MASS_ROOM + 1e-9
    ideal_w = mass_kg * GRAVITY_MPS2 * uav.propulsion.hover_induced_velocity_mps
    least, most = _ROTOR_EFFICIENCIES
    return least * _hover_w(uav.propulsion) <= ideal_w <= most * _hover_w(uav.propulsion)


def _rotors_warning(uav: Uav) -> str:
    return (
        f"uav.dynamics.mass_kg ({uav.dynamics.mass_kg:g}) disagrees with the power curve: "
        f"uav.propulsion hovers on {_hover_w(uav.propulsion):.0f} W whatever that mass is. Give a "
        "load as uav.payload_kg, or describe the aircraft in a file for uav.aircraft."
    )
