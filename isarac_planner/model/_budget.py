"""The radar's power budget: the paper's eq. (7), or the bistatic radar equation with thermal noise.

`radar.budget` says which of the two plans and simulates. docs/radar-budget.md derives them.
"""

import functools
import math

import numpy as np

from isarac_planner.model import radar
from isarac_planner.model._rounding import rounded_down, rounded_up
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.scenario.schema import Radar, Scenario

DIRECT_KEY = "radar.min_direct_snr_db"
_AWAY_FROM_ORIGIN = 1.1  # what the flight's own distance may add to the direct signal's floor
_PATTERN_NODES = 64  # each way over the main lobe
_PATTERN_WIDTHS = 6.0  # the pattern is 300 dB down this many of its 1/e half-widths out


def is_physical(settings: Radar) -> bool:
    return settings.budget == "physical"


def beam_scales(settings: Radar) -> Array:
    """The factors s for azimuth and elevation that make the receive beam's amplitude exp(-|s u|^2).

    u holds the two direction cosines across the boresight. The power is half at the beam's edges.
    """
    half_rad = np.radians([settings.azimuth_beamwidth_deg, settings.elevation_beamwidth_deg]) / 2
    return math.sqrt(math.log(2) / 2) / np.sin(half_rad)


def beam_gain_dbi(settings: Radar) -> float:
    """The directivity of that beam, which is the most gain that its two widths allow."""
    return _directivity_dbi(*beam_scales(settings).tolist())


@functools.lru_cache(maxsize=16)
def _directivity_dbi(first_scale: float, second_scale: float) -> float:
    """4 pi over the pattern's integral on the forward half of the sphere."""
    wide, narrow = sorted((first_scale, second_scale))
    nodes, weights = np.polynomial.legendre.leggauss(_PATTERN_NODES)
    # A latitude runs across the narrow side of the beam, and a longitude along the wide one.
    top_rad = math.asin(min(_PATTERN_WIDTHS / narrow, 1.0))
    side_rad = math.asin(min(_PATTERN_WIDTHS / (wide * math.cos(top_rad)), 1.0))
    latitude_rad = top_rad * nodes[:, None]
    across = narrow * np.sin(latitude_rad)
    along = wide * np.cos(latitude_rad) * np.sin(side_rad * nodes)
    power = np.exp(-2 * (across**2 + along**2)) * np.cos(latitude_rad)
    return 10 * math.log10(4 * math.pi / (top_rad * side_rad * weights @ power @ weights))


def receive_gain_dbi(settings: Radar) -> float:
    """The gain that the physical budget uses: the scenario's, if the beam can have that much."""
    return min(settings.receive_gain_dbi, beam_gain_dbi(settings))


def noise_density_wphz(settings: Radar) -> float:
    """k T F, the receiver's thermal noise in each hertz."""
    return radar.BOLTZMANN_JPK * settings.temperature_k * from_db(settings.noise_figure_db)


def echo_at_unit_ranges_per_w(scenario: Scenario) -> float:
    """The watts received from 1 m^2 for each watt sent, with both antennas a metre from it."""
    settings = scenario.radar
    gains_db = scenario.haps.transmit_gain_dbi + receive_gain_dbi(settings)
    gain = from_db(gains_db - settings.system_loss_db)
    return gain * radar.wavelength_m(settings) ** 2 / (4 * math.pi) ** 3


def physical_snr_at_unit_ranges_per_w(scenario: Scenario) -> float:
    """The SNR of a focused point of 1 m^2, likewise: its energy in one interval over k T F."""
    settings = scenario.radar
    return echo_at_unit_ranges_per_w(scenario) * settings.cpi_s / noise_density_wphz(settings)


def snr_at_unit_ranges_per_w(scenario: Scenario) -> float:
    """The same for a point of `radar.cross_section`, by the budget that the scenario names."""
    if is_physical(scenario.radar):
        return scenario.radar.cross_section * physical_snr_at_unit_ranges_per_w(scenario)
    return radar.snr_at_unit_ranges_per_w(scenario)


def direct_snr_per_w(scenario: Scenario, range_m: Array) -> Array:
    """The SNR of the platform's direct signal in the whole band, through an antenna of 0 dBi."""
    settings = scenario.radar
    gain = from_db(scenario.haps.transmit_gain_dbi - settings.system_loss_db)
    received_w = gain * (radar.wavelength_m(settings) / (4 * math.pi * range_m)) ** 2
    return received_w / (noise_density_wphz(settings) * settings.bandwidth_hz)


def direct_floor_w(scenario: Scenario, range_m: Array, margin_db: float) -> Array:
    """The least transmit power for `radar.min_direct_snr_db` at each range from the platform."""
    least_db = scenario.radar.min_direct_snr_db
    if least_db is None or not is_physical(scenario.radar):
        return np.zeros(np.shape(range_m))
    return from_db(least_db + margin_db) / direct_snr_per_w(scenario, np.maximum(range_m, 1.0))


def limit_key(settings: Radar) -> str:
    """The scenario key that sets C4's limit on the echo."""
    return "radar.max_nesz_db" if is_physical(settings) else "radar.min_snr_db"


def limit_name(settings: Radar) -> str:
    """What that key limits, in words."""
    return "radar NESZ" if is_physical(settings) else "radar SNR"


def any_easing(settings: Radar) -> str:
    """Advice that lowers the floor on power, where it is not known by how much."""
    if not is_physical(settings):
        return f"lower {limit_key(settings)}"
    direct = "" if settings.min_direct_snr_db is None else f" and lower {DIRECT_KEY}"
    return f"raise {limit_key(settings)}{direct}"


def easing(scenario: Scenario, floor_w: float, by_db: float, margin_db: float) -> str:
    """Advice that lowers a floor on power by that much, as in "lower radar.min_snr_db to 40".

    It names the limit on the echo, the one on the direct signal, or both, as the floor needs.
    """
    settings = scenario.radar
    if not is_physical(settings):
        return f"lower {limit_key(settings)} to {rounded_down(settings.min_snr_db - by_db)}"
    haps = scenario.haps
    farthest_m = math.hypot(math.hypot(*haps.orbit_center_m) + haps.orbit_radius_m, haps.altitude_m)
    most_w = float(direct_floor_w(scenario, np.array(farthest_m), margin_db)) * _AWAY_FROM_ORIGIN
    advice = []
    if floor_w > most_w:
        advice.append(f"raise radar.max_nesz_db to {rounded_up(settings.max_nesz_db + by_db)}")
    if settings.min_direct_snr_db is not None and most_w * from_db(by_db) >= floor_w:
        advice.append(f"lower {DIRECT_KEY} to {rounded_down(settings.min_direct_snr_db - by_db)}")
    return " and ".join(advice)
