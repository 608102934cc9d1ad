"""The data link to a user at the beam centre."""

import math

import numpy as np

from isarac_planner.model import channel
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.geometry import transmit_range_m
from isarac_planner.scenario.schema import Scenario


def link_snr_per_w(scenario: Scenario, ground_range_m: Array) -> Array:
    """The user's linear SNR for each watt sent, eq. (16), through the channel (11)."""
    link = scenario.link
    gain_db = scenario.haps.transmit_gain_dbi + link.receive_gain_dbi + link.reference_gain_db
    noise_dbw = link.noise_power_dbm - 30.0
    d1_m = transmit_range_m(scenario.haps, ground_range_m)
    return from_db(gain_db - noise_dbw) * channel.gain(scenario, d1_m) / d1_m**2


def link_snr_falloff(scenario: Scenario, ground_range_m: Array) -> Array:
    """The share of the user's SNR that is lost for each square metre added to d1^2."""
    d1_m = transmit_range_m(scenario.haps, ground_range_m)
    return (1 + channel.absorption_per_m(scenario) * d1_m / 2) / d1_m**2


def rate_bps(scenario: Scenario, ground_range_m: Array, power_w: Array) -> Array:
    """Each slot's rate, eq. (13)."""
    snr = power_w * link_snr_per_w(scenario, ground_range_m)
    return np.asarray(scenario.link.bandwidth_hz * np.log1p(snr) / math.log(2))
