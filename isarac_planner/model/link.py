"""The data link: to a user at the beam centre, or to fixed users who share each slot."""

import math
from collections.abc import Sequence

import numpy as np

from isarac_planner.model import channel
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.geometry import transmit_range_m
from isarac_planner.scenario.schema import Scenario


def link_snr_per_w(
    scenario: Scenario, ground_range_m: Array, ground_z_m: Array | float = 0.0
) -> Array:
    """The user's linear SNR for each watt sent, eq. (16), through the channel (11)."""
    link = scenario.link
    gain_db = scenario.haps.transmit_gain_dbi + link.receive_gain_dbi + link.reference_gain_db
    noise_dbw = link.noise_power_dbm - 30.0
    d1_m = transmit_range_m(scenario.haps, ground_range_m, ground_z_m)
    return from_db(gain_db - noise_dbw) * channel.gain(scenario, d1_m) / d1_m**2


def link_snr_falloff(
    scenario: Scenario, ground_range_m: Array, ground_z_m: Array | float = 0.0
) -> Array:
    """The share of the user's SNR that is lost for each square metre added to d1^2."""
    d1_m = transmit_range_m(scenario.haps, ground_range_m, ground_z_m)
    return (1 + channel.absorption_per_m(scenario) * d1_m / 2) / d1_m**2


def _capacity_bps(scenario: Scenario, snr: Array) -> Array:
    return np.asarray(scenario.link.bandwidth_hz * np.log1p(snr) / math.log(2))


def normalised_shares(given: Sequence[float | None]) -> Array:
    """Each user's part of every slot, of shape (users,). They are equal until all are given."""
    parts = np.array(given or [1.0], dtype=float)
    if np.isnan(parts).any():
        return np.full(len(parts), 1 / len(parts))
    return parts / max(float(parts.sum()), 1.0)


def rate_per_w(snr_per_w: Array, weights: Array, power_w: Array) -> Array:
    """The slope of the users' shared ln(1 + SNR) in each slot's power."""
    return (snr_per_w / (1 + snr_per_w * power_w[:, None])) @ weights


def user_name(scenario: Scenario, index: int) -> str:
    """What messages call the fixed user at that index."""
    return scenario.link.users[index].name or f"user {index + 1}"
