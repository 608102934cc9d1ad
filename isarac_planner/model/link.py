"""The data link: to a user at the beam centre, or to fixed users who share each slot."""

import math

import numpy as np

from isarac_planner.model import channel
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.geometry import nadir_m, transmit_range_m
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


def user_range_m(scenario: Scenario, time_s: Array, beam_range_m: Array) -> Array:
    """From the nadir to each user, by slot and by user."""
    if not (users := scenario.link.users):
        return beam_range_m[:, None]
    offsets_m = (
        np.array([user.position_m for user in users]) - nadir_m(scenario.haps, time_s)[:, None]
    )
    return np.hypot(offsets_m[..., 0], offsets_m[..., 1])


def shares(scenario: Scenario) -> Array:
    """Each user's part of every slot: equal, until the planner has set them."""
    given = np.array([user.share for user in scenario.link.users] or [1.0], dtype=float)
    if np.isnan(given).any():
        return np.full(len(given), 1 / len(given))
    return given / max(float(given.sum()), 1.0)


def user_rates_bps(scenario: Scenario, user_range_m: Array, power_w: Array) -> Array:
    """By slot and by user."""
    return shares(scenario) * rate_bps(scenario, user_range_m, power_w[:, None])


def rate_per_w(snr_per_w: Array, weights: Array, power_w: Array) -> Array:
    """The slope of the users' shared ln(1 + SNR) in each slot's power."""
    return (snr_per_w / (1 + snr_per_w * power_w[:, None])) @ weights


def user_name(scenario: Scenario, index: int) -> str:
    return scenario.link.users[index].name or f"user {index + 1}"
