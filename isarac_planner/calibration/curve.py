"""Fits the power curve to flights, by least squares with weak priors.

Flights differ from one another by a few per cent, whatever their speed: the wind, the day, the
pack. So the curve's shape comes mostly from how the power changes within each flight, and a
flight's mean counts as one sample. A hard reversal takes much power at little speed, and would
pass for a costly hover. So what acceleration can explain counts only in the flight's mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from isarac_planner.calibration.flights import LoggedFlight
from isarac_planner.model.arrays import Array
from isarac_planner.model.power_model import (
    GRAVITY_MPS2,
    TYPICAL_DRAG,
    MultirotorPower,
    air_density_kgpm3,
    typical_induced_mps,
)

FLIGHT_SCATTER = 0.03  # between the energies of like flights; 160 of a Matrice 100 show 2.6%
_SLOW_MPS = 2.0  # under this, a sample shows the power of hover
_KNOWN_S = 15.0  # a speed is known once the flights spend this long at or above it
# The errors of neighbouring seconds are correlated, so the noise is multiplied by this factor.
_CORRELATION_FACTOR = 2.0
_FIRST_NOISE, _LEAST_NOISE = 0.08, 0.005  # of a second's power
# The unknowns: ln(hover), the induced share, ln(induced velocity), drag and the climb's factor.
# The first, third and fourth are relative to typical values. Each has a prior and its spread.
_PRIORS = np.array([0.0, 0.2, 0.0, 1.0, 1.0])
_SPREADS = np.array([10.0, 0.3, 0.3, 2.0, 0.5])
_LOWEST = np.array([-2.0, 0.0, -1.0, 0.0, 0.5])
_HIGHEST = np.array([2.0, 1.0, 1.0, 50.0, 4.0])
_LEAST_TRUE_CLIMB = 0.55  # by momentum theory, even lossless rotors have a factor over a half
_UNSEEN_HOVER_SHARE = 0.5  # the least induced share if the flights never hovered, which errs high


@dataclass(frozen=True)
class Fit:
    """An aircraft's fitted power model, stated at one mass and one height above the sea."""

    level: MultirotorPower
    climb_factor: float
    mass_kg: float
    height_m: float
    is_climb_assumed: bool = False  # the flights showed climbs that cost too little to be true

    def level_for(self, flight: LoggedFlight) -> MultirotorPower:
        """Return the curve of level flight, scaled to a flight's mass and height."""
        height_m = self.height_m if flight.height_m is None else flight.height_m
        density_ratio = air_density_kgpm3(height_m) / air_density_kgpm3(self.height_m)
        return self.level.scaled(flight.mass_kg / self.mass_kg, density_ratio)

    def power_w(self, flight: LoggedFlight) -> Array:
        """Return the modelled power in each second of a flight, in still air."""
        level_w = self.level_for(flight).level_power_w(np.linalg.norm(flight.velocity_mps, axis=1))
        climb_n = self.climb_factor * flight.mass_kg * GRAVITY_MPS2
        return level_w + climb_n * np.maximum(flight.velocity_mps[:, 2], 0.0)


def fit(flights: Sequence[LoggedFlight], mass_kg: float, height_m: float) -> Fit:
    """Return the curve that suits the flights best, stated at `mass_kg` and `height_m`."""
    typical_w = np.mean(
        [flight.power_w.mean() * (mass_kg / flight.mass_kg) ** 1.5 for flight in flights]
    )

    def curve(unknowns: Array, known_mps: float = math.inf) -> Fit:
        log_hover, share, log_induced, drag, climb_factor = map(float, unknowns)
        hover_w = float(typical_w) * math.exp(log_hover)
        usual_mps = typical_induced_mps(hover_w, mass_kg)
        drag_kgpm = drag * TYPICAL_DRAG * hover_w / usual_mps**3
        induced_mps = usual_mps * math.exp(log_induced)
        level = MultirotorPower(hover_w, share, induced_mps, drag_kgpm, known_mps)
        return Fit(level, climb_factor, mass_kg, height_m)

    def residuals(unknowns: Array, noise: float) -> Array:
        within, between = _errors(curve(unknowns), flights)
        from_priors = (unknowns - _PRIORS) / _SPREADS
        return np.r_[within / (_CORRELATION_FACTOR * noise), between / FLIGHT_SCATTER, from_priors]

    lowest = _LOWEST.copy()
    if not has_hovered(flights):
        lowest[1] = _UNSEEN_HOVER_SHARE
    bounds = lowest, _HIGHEST
    first = least_squares(residuals, _PRIORS.clip(*bounds), bounds=bounds, args=(_FIRST_NOISE,)).x
    noise = max(float(_errors(curve(first), flights)[0].std()), _LEAST_NOISE)
    best = least_squares(residuals, first, bounds=bounds, args=(noise,)).x
    found = curve(best, _known_mps(flights))
    if found.climb_factor < _LEAST_TRUE_CLIMB:
        return replace(found, climb_factor=1.0, is_climb_assumed=True)
    return found


def has_hovered(flights: Sequence[LoggedFlight]) -> bool:
    """Return whether the flights were slow for long enough to show the power of hover."""
    speeds_mps, spans_s = _level_speeds(flights)
    return bool(spans_s[speeds_mps < _SLOW_MPS].sum() >= _KNOWN_S)


def _known_mps(flights: Sequence[LoggedFlight]) -> float:
    speeds_mps, spans_s = _level_speeds(flights)
    fastest_first = np.argsort(-speeds_mps)
    return float(np.interp(_KNOWN_S, np.cumsum(spans_s[fastest_first]), speeds_mps[fastest_first]))


def _level_speeds(flights: Sequence[LoggedFlight]) -> tuple[Array, Array]:
    """Return the horizontal speed (m/s) in each row of the flights, and each row's duration (s)."""
    speeds_mps = [np.hypot(*flight.velocity_mps[:, :2].T) for flight in flights]
    spans_s = [
        np.full(len(flight.power_w), flight.duration_s / len(flight.power_w)) for flight in flights
    ]
    return np.concatenate(speeds_mps), np.concatenate(spans_s)


def _errors(curve: Fit, flights: Sequence[LoggedFlight]) -> tuple[Array, Array]:
    """Return the relative error of each second that no manoeuvre explains, and of each flight."""
    within = []
    between = []
    for flight in flights:
        modelled_w = curve.power_w(flight)
        errors = flight.power_w / flight.power_w.mean() - modelled_w / modelled_w.mean()
        within.append(errors - flight.manoeuvres @ (flight.manoeuvres.T @ errors))
        between.append(math.log(flight.power_w.mean() / modelled_w.mean()))
    return np.concatenate(within), np.array(between)
