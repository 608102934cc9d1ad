"""The paper's radar equations, for flat ground and the beam centre. `Look` has the general ones.

A ground range is the level distance from the platform to the beam centre, and an altitude is the
UAV's height above the ground.
"""

import math

import numpy as np

from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.geometry import transmit_range_m
from isarac_planner.scenario.schema import Radar, Scenario

LIGHT_SPEED_MPS = 299_792_458.0
BOLTZMANN_JPK = 1.380649e-23


def wavelength_m(radar: Radar) -> float:
    return LIGHT_SPEED_MPS / radar.carrier_hz


def snr_at_unit_ranges_per_w(scenario: Scenario) -> float:
    """Eq. (7) for one watt, with both antennas a metre from the ground."""
    radar = scenario.radar
    gains_db = scenario.haps.transmit_gain_dbi + radar.receive_gain_dbi + radar.processing_gain_db
    losses_db = radar.noise_figure_db + radar.system_loss_db
    signal = from_db(gains_db - losses_db) * wavelength_m(radar) ** 3 * radar.cross_section
    noise_w = BOLTZMANN_JPK * radar.temperature_k * radar.bandwidth_hz
    return signal / ((4 * math.pi) ** 3 * noise_w)


def range_resolution_m(scenario: Scenario, ground_range_m: Array) -> Array:
    """The range resolution with both antennas and the scene in one plane, eq. (8)."""
    cos_grazing = ground_range_m / transmit_range_m(scenario.haps, ground_range_m)
    sin_look = math.sin(math.radians(scenario.radar.look_angle_deg))
    return LIGHT_SPEED_MPS / (scenario.radar.bandwidth_hz * (sin_look + cos_grazing))


def keep_out_radius_m(scenario: Scenario) -> float:
    """C5 as the radius of a disc about the nadir: 0 if always met, infinite if never."""
    return _disc_radius_m(scenario, scenario.radar.range_resolution_m)


def _disc_radius_m(scenario: Scenario, resolution_m: float) -> float:
    """The ground range at which eq. (8) gives that resolution."""
    radar = scenario.radar
    kappa = LIGHT_SPEED_MPS / (radar.bandwidth_hz * resolution_m)
    kappa -= math.sin(math.radians(radar.look_angle_deg))
    if kappa >= 1:
        return math.inf
    return scenario.haps.altitude_m * kappa / math.sqrt(1 - kappa**2) if kappa > 0 else 0.0


def azimuth_factor_mps(radar: Radar) -> float:
    """The factor of z / V in eq. (9)."""
    return wavelength_m(radar) / (radar.cpi_s * math.cos(math.radians(radar.look_angle_deg)))


def azimuth_resolution_m(radar: Radar, altitude_m: Array, speed_mps: Array) -> Array:
    """The azimuth resolution, eq. (9). At rest it is very coarse rather than infinite."""
    return azimuth_factor_mps(radar) * altitude_m / np.maximum(speed_mps, 1e-6)
