"""The aircraft's limits and power, its run-up and braking, and checks of its stated figures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.model.arrays import Array
from isarac_planner.model.power_model import (
    GRAVITY_MPS2,
    MultirotorPower,
    PowerModel,
    RotorPower,
    loaded,
)
from isarac_planner.schema.aircraft import AircraftFile, Trust
from isarac_planner.schema.uav import Dynamics, Propulsion, Uav

_BRAKING_SHARE = 0.8  # of the limit on acceleration
_POINTS_PER_M = 2  # along a straight run
_MAX_POINTS = 10_000
_LEAST_DEGREES_OF_FREEDOM = 4  # with fewer flights, calibration's floor on the error is relied on
_SAME_MASS = 0.01  # a relative tolerance
_PAPER_MASS_ROOM = 0.1  # the share by which a mass may differ from the paper's
_ROTOR_EFFICIENCIES = 0.3, 1.0  # the ideal power of hover, over that of eq. (4)
_HOVER_W_PER_KG = 40.0, 500.0  # datasheets of 2 to 29 kg give 85 to 140
_MOST_WH_PER_KG = 300.0  # of the best lithium packs alone, without an aircraft round them


class RunUp(NamedTuple):
    """A way to gather speed for the start of the pass."""

    steady_s: float  # of straight flight at its end, for the autopilot's loops to settle
    accel_share: float  # of the limit on acceleration


RUN_UPS = RunUp(3.0, 0.6), RunUp(1.0, 0.6), RunUp(0.0, 1.0)  # the gentlest first


@dataclass(frozen=True, eq=False)
class Aircraft:
    """A multirotor as the planner models it. Vectors are ENU."""

    dynamics: Dynamics
    max_airspeed_mps: float
    battery_j: float | None  # None if the scenario does not say
    power_model: PowerModel
    payload_kg: float = 0.0  # on top of the mass in `dynamics`
    climb_factor: float = 1.0  # on the work of climbing
    trust: Trust | None = None  # None for the paper's aircraft, whose model error is unknown

    @classmethod
    def of(cls, uav: Uav, power_model: PowerModel | None = None) -> "Aircraft":
        """Return the aircraft of a scenario's `uav`, by default with the power model of `uav`."""
        dynamics = uav.dynamics
        if (file := uav.aircraft) is None:
            rotor = loaded(uav.propulsion, 1 + uav.payload_kg / dynamics.mass_kg)
            power_model = power_model or RotorPower(rotor)
            return cls(dynamics, uav.max_speed_mps, uav.battery_j, power_model, uav.payload_kg)
        if dynamics.mass_kg < file.mass_kg:  # of two masses, the greater is the safer
            dynamics = Dynamics(**dict(dynamics) | {"mass_kg": file.mass_kg})
        mass_kg = dynamics.mass_kg + uav.payload_kg
        return cls(
            dynamics=dynamics,
            max_airspeed_mps=uav.max_speed_mps,
            battery_j=uav.battery_j,
            power_model=power_model or MultirotorPower.of(file, mass_kg, uav.site_height_m),
            payload_kg=uav.payload_kg,
            climb_factor=file.curve.climb_factor,
            trust=file.trust,
        )

    @property
    def mass_kg(self) -> float:
        """The mass at take-off, with the payload."""
        return self.dynamics.mass_kg + self.payload_kg

    @property
    def weight_n(self) -> float:
        return self.mass_kg * GRAVITY_MPS2

    @property
    def climb_j_per_m(self) -> float:
        """The battery energy for a metre of climb, on top of level flight."""
        return self.climb_factor * self.weight_n

    def energy_factor(self, confidence: float) -> float:
        """Return the factor on modelled energy that a flight stays within at `confidence`.

        An error that was measured on a few flights is itself uncertain, which Student's t allows
        for. The factor is 1 where no error is known.
        """
        if self.trust is None:
            return 1.0
        return 1 + self.trust.error * error_quantile(self.trust.flights, confidence)

    def power_w(self, air_velocity_mps: Array) -> Array:
        """Return the power at air velocities (..., 3): level flight, plus the work of climbing.

        Descent recovers no energy.
        """
        level_w = self.power_model.level_power_w(np.linalg.norm(air_velocity_mps, axis=-1))
        return level_w + self.climb_j_per_m * np.maximum(air_velocity_mps[..., 2], 0.0)

    @cached_property
    def hover_w(self) -> float:
        return float(self.power_model.level_power_w(np.zeros(1))[0])

    @cached_property
    def least_power_w(self) -> float:
        """A lower bound on the power at any airspeed that the aircraft can reach."""
        return self.power_model.least_power_w(self.max_airspeed_mps)

    def braking_s(self, ground_speed_mps: float) -> float:
        """Return how long a straight stop from `ground_speed_mps` takes."""
        return ground_speed_mps / (_BRAKING_SHARE * self.dynamics.max_horizontal_accel_mps2)

    def braking_run_m(self, position_m: Array, velocity_mps: Array) -> Array:
        """Return points (n, 3) along a level, straight stop from the given state."""
        stop_s = self.braking_s(math.hypot(*velocity_mps[:2]))
        return _straight_m(position_m, velocity_mps * stop_s / 2)

    def stopping_room_m(self, position_m: Array, velocity_mps: Array) -> Array:
        """Return `braking_run_m`, and a copy of it at the z where a climb or a descent ends."""
        run_m = self.braking_run_m(position_m, velocity_mps)
        climb_mps = velocity_mps[2]
        rise_m = climb_mps * abs(climb_mps) / (2 * self.dynamics.max_vertical_accel_mps2)
        return np.vstack([run_m, run_m + np.array([0.0, 0.0, rise_m])])

    def run_up_m(self, position_m: Array, velocity_mps: Array, run_up: RunUp) -> Array:
        """Return points (n, 3) along the run-up, from the given state back to its start at rest."""
        accel_mps2 = run_up.accel_share * self.dynamics.max_horizontal_accel_mps2
        climb_s = abs(velocity_mps[2]) / self.dynamics.max_vertical_accel_mps2
        lead_s = math.hypot(*velocity_mps[:2]) / (2 * accel_mps2) + run_up.steady_s + climb_s
        return _straight_m(position_m, -lead_s * velocity_mps)


def _straight_m(from_m: Array, offset_m: Array) -> Array:
    """Return points (n, 3) half a metre apart, from `from_m` along the level part of `offset_m`."""
    count = 2 + min(int(_POINTS_PER_M * math.hypot(*offset_m[:2])), _MAX_POINTS)
    return from_m + np.linspace(0, 1, count)[:, None] * np.r_[offset_m[:2], 0.0]


def error_quantile(flights: int, confidence: float) -> float:
    """Return the error's quantile at `confidence`, in units of an RMS measured on `flights`."""
    from scipy.special import stdtrit  # the paper's aircraft does without this slow import

    freedom = max(flights - 1, _LEAST_DEGREES_OF_FREEDOM) if flights else math.inf
    return float(stdtrit(freedom, confidence))


def figure_warnings(uav: Uav) -> list[str]:
    """Return a warning for each of the aircraft's figures that disagrees with the others."""
    return [*implausible_figures(uav), *filter(None, [_mass_warning(uav), _battery_warning(uav)])]


def implausible_figures(uav: Uav) -> Iterator[str]:
    """Yield a sentence for each figure of `uav.aircraft` that no multirotor has."""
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
    """Return a warning if the mass and the power curve cannot belong to one aircraft."""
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
    """Return a warning if `uav.battery_j` is larger than the battery of `uav.aircraft`."""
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
