"""The power of an aircraft that has a file, and its change with the load and the air."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.model._rotor import GRAVITY_MPS2, induced_ratio_at
from isarac_planner.model.arrays import Array
from isarac_planner.model.power_model import PowerModel
from isarac_planner.scenario.aircraft import AircraftFile

# Both are of a Matrice 100 in flight, and stand in for what a datasheet does not say.
TYPICAL_EFFICIENCY = 0.53  # weight times induced velocity, over the battery's power in hover
TYPICAL_DRAG = 0.012  # of the power in hover, at the induced velocity: 7% more at 12 m/s
# Past the fastest known speed by one induced velocity, this share of hover is added. It grows with
# the square, to over twice what the Matrice's drag adds from 4 to 12 m/s.
_CAUTION = 0.08
_EASING_MPS = 0.5  # over which the saving of forward flight stops growing, without a kink


def air_density_kgpm3(height_m: float) -> float:
    """The density of the International Standard Atmosphere, up to 11 km above the sea."""
    return float(1.225 * (1 - 2.25577e-5 * height_m) ** 4.25588)


@dataclass(frozen=True)
class MultirotorPower(PowerModel):
    """Hover, less what forward flight saves of its induced part, plus drag.

    Past `known_mps` it saves no more, and is charged extra.
    """

    hover_w: float
    induced_share: float
    induced_velocity_mps: float
    drag_kgpm: float
    known_mps: float

    @classmethod
    def of(cls, aircraft: AircraftFile, mass_kg: float, height_m: float) -> "MultirotorPower":
        """The power of that aircraft with a take-off mass, at a height above the sea."""
        curve = aircraft.curve
        hover_w = aircraft.hover_power_w
        stated_kg = curve.mass_kg or aircraft.mass_kg
        induced_mps = curve.induced_velocity_mps or typical_induced_mps(hover_w, stated_kg)
        drag_kgpm = curve.drag_kgpm
        if drag_kgpm is None:
            drag_kgpm = TYPICAL_DRAG * hover_w / induced_mps**3
        known_mps = aircraft.trust.known_speed_mps
        stated = cls(hover_w, curve.induced_share, induced_mps, drag_kgpm, known_mps)
        density_ratio = air_density_kgpm3(height_m) / air_density_kgpm3(curve.height_m)
        return stated.scaled(mass_kg / stated_kg, density_ratio)

    def scaled(self, mass_ratio: float, density_ratio: float) -> "MultirotorPower":
        """The same rotors under another mass and in other air, by momentum theory."""
        induced_ratio = math.sqrt(mass_ratio / density_ratio)
        return replace(
            self,
            hover_w=self.hover_w * mass_ratio * induced_ratio,
            induced_velocity_mps=self.induced_velocity_mps * induced_ratio,
            drag_kgpm=self.drag_kgpm * density_ratio,
        )

    def level_power_w(self, airspeed_mps: Array) -> Array:
        beyond_mps = np.maximum(airspeed_mps - self.known_mps, 0.0)
        credited_mps = airspeed_mps - beyond_mps + _EASING_MPS * np.tanh(beyond_mps / _EASING_MPS)
        saving = self.induced_share * (
            1 - induced_ratio_at(credited_mps, self.induced_velocity_mps)
        )
        caution = _CAUTION * (beyond_mps / self.induced_velocity_mps) ** 2
        return self.hover_w * (1 - saving + caution) + self.drag_kgpm * airspeed_mps**3


def typical_induced_mps(hover_w: float, mass_kg: float) -> float:
    """The speed of the air through the rotors, as the power of hover suggests it."""
    return TYPICAL_EFFICIENCY * hover_w / (mass_kg * GRAVITY_MPS2)
