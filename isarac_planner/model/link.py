"""The data link: to a user at the beam centre, or to fixed users who share each slot."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.installation import MissingExtraError
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.beam import peak_gain_dbi
from isarac_planner.model.fading import ELEVATIONS_DEG, outage_loss_db
from isarac_planner.model.radar import BOLTZMANN_JPK, wavelength_m
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.schema.scenario import Scenario

_NOISE_TEMPERATURE_K = 290.0  # at which a noise figure is defined
_RANGE_STEP_SHARE = 1e-5
_GAS_LAYERS = 60
_GAS_TOP_M = 40_000.0  # nothing that absorbs is left above this
_CIRCULAR_TILT_DEG = 45.0  # with circular polarisation, rain's dB/km does not depend on elevation


def gain(scenario: Scenario, d1_m: Array, up_m: Array | float | None = None) -> Array:
    """Return the least factor on the link's free-space gain, outside an outage.

    The transmitter is `d1_m` from the user and `up_m` higher, by default its z as the pass begins.
    """
    loss_db = scenario.link.extra_loss_db + fade_db(scenario, d1_m, up_m)
    return 10 ** (-loss_db / 10) * np.exp(-absorption_per_m(scenario) * d1_m)


def fade_db(
    scenario: Scenario, d1_m: Array, up_m: Array | float | None = None, *, or_further: bool = False
) -> Array | float:
    """Return the loss by fading and the surroundings that is exceeded only in an outage.

    With `or_further` it is no more than the loss at any lower elevation, as a bound needs.
    """
    link = scenario.link
    losses_db = outage_loss_db(link.environment, link.rician_k_db, link.outage_probability)
    if link.environment == "open":
        return float(losses_db[0])
    up_m = Transmitter.of(scenario).z_m if up_m is None else up_m
    elevation_deg = np.degrees(np.arcsin(np.clip(up_m / d1_m, -1, 1)))
    losses_db = np.minimum.accumulate(losses_db) if or_further else losses_db
    return np.interp(elevation_deg, ELEVATIONS_DEG, losses_db)


def absorption_per_m(scenario: Scenario) -> float:
    """Return the absorption per metre by gas and rain, averaged over the platform's height.

    Over flat ground the loss at elevation e is the zenith's over sin e, which is the result times
    d1.
    """
    link = scenario.link
    if not (link.gas_loss or link.rain_rate_mmph):
        return 0.0
    height_m = max(Transmitter.of(scenario).z_m, 1.0)
    carrier_ghz = scenario.radar.carrier_hz / 1e9
    zenith_db = _gas_zenith_db(carrier_ghz, height_m) if link.gas_loss else 0.0
    if link.rain_rate_mmph:
        zenith_db += (
            _rain_db_per_km(carrier_ghz, link.rain_rate_mmph)
            * min(link.rain_height_m, height_m)
            / 1000
        )
    if zenith_db > 300:
        raise BadInputError(
            f"link: gas and rain take {zenith_db:.0f} dB at {carrier_ghz:g} GHz; nothing arrives"
        )
    return zenith_db * math.log(10) / 10 / height_m


@functools.cache
def _gas_zenith_db(carrier_ghz: float, height_m: float) -> float:
    """Return the zenith loss in gas, by ITU-R P.676 line by line in the atmosphere of P.835."""
    models = _itu_models()
    layer_km = min(height_m, _GAS_TOP_M) / 1000 / _GAS_LAYERS
    height_km = (np.arange(_GAS_LAYERS) + 0.5) * layer_km
    db_per_km = models.itu676.gamma_exact(
        carrier_ghz,
        models.itu835.standard_pressure(height_km),
        models.itu835.standard_water_vapour_density(height_km),
        models.itu835.standard_temperature(height_km),
    )
    return float(db_per_km.value.sum()) * layer_km


@functools.cache
def _rain_db_per_km(carrier_ghz: float, rate_mmph: float) -> float:
    """Return the specific attenuation of rain, by ITU-R P.838."""
    attenuation = _itu_models().itu838.rain_specific_attenuation
    return float(attenuation(rate_mmph, carrier_ghz, 90.0, _CIRCULAR_TILT_DEG).value)


def _itu_models() -> Any:
    try:
        import itur.models
    except ImportError:
        raise MissingExtraError("itur") from None
    return itur.models


def link_snr_per_w(scenario: Scenario, d1_m: Array, up_m: Array | float | None = None) -> Array:
    """Return the linear SNR per watt of a user in the middle of the beam, placed as for `gain`.

    That is eq. (16), through the channel (11). In the physical link, the gain at 1 m is Friis's
    (lambda / 4 pi)^2, and the noise is k T B F.
    """
    link = scenario.link
    at_1m_db, noise_dbm = link.reference_gain_db, link.noise_power_dbm
    if at_1m_db is None:
        at_1m_db = 20 * math.log10(wavelength_m(scenario.radar) / (4 * math.pi))
    if noise_dbm is None:
        thermal_w = BOLTZMANN_JPK * _NOISE_TEMPERATURE_K * link.bandwidth_hz
        noise_dbm = 10 * math.log10(1000 * thermal_w) + link.noise_figure_db
    gain_db = peak_gain_dbi(scenario.haps) + link.receive_gain_dbi + at_1m_db
    return from_db(gain_db - (noise_dbm - 30.0)) * gain(scenario, d1_m, up_m) / d1_m**2


def link_snr_falloff(scenario: Scenario, d1_m: Array) -> Array:
    """Return the share of the user's SNR that is lost for each square metre added to d1^2.

    It leaves out the surroundings, whose loss may fall with the range; `fade_falloff` has them.
    """
    return (1 + absorption_per_m(scenario) * d1_m / 2) / d1_m**2


def fade_falloff(scenario: Scenario, d1_m: Array) -> Array:
    """Return the further share that is lost as the elevation falls, by a difference."""
    further_m = d1_m * (1 + _RANGE_STEP_SHARE)
    more_db = fade_db(scenario, further_m) - fade_db(scenario, d1_m)
    return more_db * math.log(10) / 10 / (further_m**2 - d1_m**2)


def capacity_bps(scenario: Scenario, snr: Array) -> Array:
    return np.asarray(scenario.link.bandwidth_hz * np.log1p(snr) / math.log(2))


def normalised_shares(given: Sequence[float | None]) -> Array:
    """Return each user's part of a slot, shape (users,). Parts are equal unless all are given."""
    parts = np.array(given or [1.0], dtype=float)
    if np.isnan(parts).any():
        return np.full(len(parts), 1 / len(parts))
    return parts / max(float(parts.sum()), 1.0)


def rate_per_w(snr_per_w: Array, weights: Array, power_w: Array) -> Array:
    """Return the slope of the users' shared ln(1 + SNR) in each slot's power."""
    return (snr_per_w / (1 + snr_per_w * power_w[:, None])) @ weights


def user_name(scenario: Scenario, index: int) -> str:
    """Return the name that messages use for the fixed user at `index`."""
    return scenario.link.users[index].name or f"user {index + 1}"
