"""The radar's equations: its wavelength, its beam and swath, and its two power budgets.

`radar.budget` chooses the paper's eq. (7) or the bistatic radar equation with thermal noise, and
docs/radar-budget.md derives both. Eqs. (8) and (9) are for flat ground and the beam's centre.
"""

import functools
import math

import numpy as np

from isarac_planner.errors import rounded_down, rounded_up
from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.beam import peak_gain_dbi
from isarac_planner.schema.radio import Radar
from isarac_planner.schema.scenario import Scenario

LIGHT_SPEED_MPS = 299_792_458.0
BOLTZMANN_JPK = 1.380649e-23
DIRECT_KEY = "radar.min_direct_snr_db"
# Focusing removes the direct signal from each pulse, and with it any echo within this many range
# cells of it. The planner, the simulated echoes and the focuser all leave that ground out.
BLIND_CELLS = 3
# Where a cell is this much larger than that of level ground in a plain side look, it runs along a
# slope or into the mirror direction, and its brightness says nothing.
LARGEST_CELL = 50.0
_PATTERN_NODES = 64  # each way over the main lobe
_PATTERN_WIDTHS = 6.0  # the pattern is 300 dB down this many of its 1/e half-widths out
_POINTS = 7  # across the swath; the range resolution can be at its worst between the edges


def wavelength_m(radar: Radar) -> float:
    return LIGHT_SPEED_MPS / radar.carrier_hz


def blind_path_m(radar: Radar) -> float:
    """Return how much longer than the direct signal's an echo's path must be, to be imaged."""
    return BLIND_CELLS * LIGHT_SPEED_MPS / radar.bandwidth_hz


def paper_snr_at_unit_ranges_per_w(scenario: Scenario) -> float:
    """Return the SNR of eq. (7) for one watt, with both antennas a metre from the target."""
    radar = scenario.radar
    gains_db = peak_gain_dbi(scenario.haps) + radar.receive_gain_dbi + radar.processing_gain_db
    losses_db = radar.noise_figure_db + radar.system_loss_db
    signal = from_db(gains_db - losses_db) * wavelength_m(radar) ** 3 * radar.cross_section
    noise_w = BOLTZMANN_JPK * radar.temperature_k * radar.bandwidth_hz
    return signal / ((4 * math.pi) ** 3 * noise_w)


def range_resolution_m(scenario: Scenario, ground_range_m: Array) -> Array:
    """Return the range resolution with both antennas and the scene in one plane, eq. (8)."""
    cos_grazing = ground_range_m / np.hypot(scenario.haps.altitude_m, ground_range_m)
    sin_look = math.sin(math.radians(scenario.radar.look_angle_deg))
    return LIGHT_SPEED_MPS / (scenario.radar.bandwidth_hz * (sin_look + cos_grazing))


def nadir_disc_radius_m(scenario: Scenario) -> float:
    """Return C5 as the radius of a disc about the nadir: 0 if always met, infinite if never."""
    return disc_radius_m(scenario, scenario.radar.range_resolution_m)


def disc_radius_m(scenario: Scenario, resolution_m: float) -> float:
    """Return the ground range at which eq. (8) gives `resolution_m`."""
    radar = scenario.radar
    kappa = LIGHT_SPEED_MPS / (radar.bandwidth_hz * resolution_m)
    kappa -= math.sin(math.radians(radar.look_angle_deg))
    if kappa >= 1:
        return math.inf
    return scenario.haps.altitude_m * kappa / math.sqrt(1 - kappa**2) if kappa > 0 else 0.0


def azimuth_factor_mps(radar: Radar) -> float:
    """Return the factor of z / V in eq. (9)."""
    return wavelength_m(radar) / (radar.cpi_s * math.cos(math.radians(radar.look_angle_deg)))


def azimuth_resolution_m(radar: Radar, altitude_m: Array, speed_mps: Array) -> Array:
    """Return the azimuth resolution, eq. (9). At rest it is very coarse rather than infinite."""
    return azimuth_factor_mps(radar) * altitude_m / np.maximum(speed_mps, 1e-6)


def is_physical(settings: Radar) -> bool:
    return settings.budget == "physical"


def beam_scales(settings: Radar) -> Array:
    """Return the factors s (azimuth, elevation) of the receive beam's amplitude, exp(-|s u|^2).

    u holds the two direction cosines across the boresight. The power is half at the beam's edges.
    """
    half_rad = np.radians([settings.azimuth_beamwidth_deg, settings.elevation_beamwidth_deg]) / 2
    return math.sqrt(math.log(2) / 2) / np.sin(half_rad)


def cross_axes(antenna: Radar, yaw_rad: Array) -> Array:
    """Return unit vectors (n, 2, 3) across the boresight for each yaw: ahead, and in elevation.

    The cross product of the first with the second is the boresight.
    """
    look_rad = math.copysign(math.radians(antenna.look_angle_deg), geometry.beam_reach(antenna))
    axes = np.zeros((len(yaw_rad), 2, 3))
    axes[:, 0, :2] = geometry.direction(yaw_rad)
    axes[:, 1, :2] = math.cos(look_rad) * geometry.direction(yaw_rad - np.pi / 2)
    axes[:, 1, 2] = math.sin(look_rad)
    return axes


def power_gain(antenna: Radar, receiver_m: Array, yaw_rad: Array | float, points_m: Array) -> Array:
    """Return the receive beam's gain towards points (n, 3), relative to the boresight's.

    The receiver has one position and yaw, or one for each point. Behind it, the gain is 0.
    """
    axes = cross_axes(antenna, np.atleast_1d(yaw_rad))
    ahead, up, boresight = axes[:, 0].T, axes[:, 1].T, np.cross(axes[:, 0], axes[:, 1]).T
    sights_m = (points_m - receiver_m).T
    along, across = beam_scales(antenna)
    # No matrix product, since a BLAS's threads would fight those of the imaging kernels.
    off_m2 = (along * ahead * sights_m).sum(0) ** 2 + (across * up * sights_m).sum(0) ** 2
    is_in_front = (boresight * sights_m).sum(0) > 0
    return is_in_front * np.exp(-2 * off_m2 / (sights_m**2).sum(0))


def beam_gain_dbi(settings: Radar) -> float:
    """Return the receive beam's directivity, which is the most gain that its two widths allow."""
    return _directivity_dbi(*beam_scales(settings).tolist())


@functools.lru_cache(maxsize=16)
def _directivity_dbi(first_scale: float, second_scale: float) -> float:
    """Return 4 pi over the pattern's integral on the forward half of the sphere, in dBi."""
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
    """Return the physical budget's receive gain: the scenario's, capped at the directivity."""
    return min(settings.receive_gain_dbi, beam_gain_dbi(settings))


def noise_density_wphz(settings: Radar) -> float:
    """Return k T F, the receiver's thermal noise per hertz."""
    return BOLTZMANN_JPK * settings.temperature_k * from_db(settings.noise_figure_db)


def echo_at_unit_ranges_per_w(scenario: Scenario) -> float:
    """Return the watts received from 1 m^2 per watt sent, with both antennas a metre from it."""
    settings = scenario.radar
    gains_db = peak_gain_dbi(scenario.haps) + receive_gain_dbi(settings)
    gain = from_db(gains_db - settings.system_loss_db)
    return gain * wavelength_m(settings) ** 2 / (4 * math.pi) ** 3


def physical_snr_at_unit_ranges_per_w(scenario: Scenario) -> float:
    """Return the focused SNR per watt of 1 m^2 at unit ranges: its energy in one CPI over k T F."""
    settings = scenario.radar
    return echo_at_unit_ranges_per_w(scenario) * settings.cpi_s / noise_density_wphz(settings)


def snr_at_unit_ranges_per_w(scenario: Scenario) -> float:
    """Return the SNR per watt of `radar.cross_section` at unit ranges, by `radar.budget`."""
    if is_physical(scenario.radar):
        return scenario.radar.cross_section * physical_snr_at_unit_ranges_per_w(scenario)
    return paper_snr_at_unit_ranges_per_w(scenario)


def direct_snr_per_w(scenario: Scenario, range_m: Array) -> Array:
    """Return the direct signal's SNR per watt in the whole band, through an antenna of 0 dBi.

    `range_m` is that of `Look.direct_range_m`.
    """
    settings = scenario.radar
    gain = from_db(peak_gain_dbi(scenario.haps) - settings.system_loss_db)
    received_w = gain * (wavelength_m(settings) / (4 * math.pi * range_m)) ** 2
    return received_w / (noise_density_wphz(settings) * settings.bandwidth_hz)


def direct_floor_w(scenario: Scenario, range_m: Array, margin_db: float) -> Array:
    """Return the least transmit power for `radar.min_direct_snr_db` at each platform range."""
    least_db = scenario.radar.min_direct_snr_db
    if least_db is None or not is_physical(scenario.radar):
        return np.zeros(np.shape(range_m))
    return from_db(least_db + margin_db) / direct_snr_per_w(scenario, np.maximum(range_m, 1.0))


def limit_key(settings: Radar) -> str:
    """Return the scenario key that sets C4's limit on the echo."""
    return "radar.max_nesz_db" if is_physical(settings) else "radar.min_snr_db"


def limit_name(settings: Radar) -> str:
    """Return the name of the quantity that C4 limits, for messages."""
    return "radar NESZ" if is_physical(settings) else "radar SNR"


def any_easing(settings: Radar) -> str:
    """Return advice, without figures, on the keys that lower the floor on transmit power."""
    if not is_physical(settings):
        return f"lower {limit_key(settings)}"
    direct = "" if settings.min_direct_snr_db is None else f" and lower {DIRECT_KEY}"
    return f"raise {limit_key(settings)}{direct}"


def easing(settings: Radar, floor_w: float, by_db: float, most_w: float) -> str:
    """Return advice that lowers the floor `floor_w` by `by_db`: "lower radar.min_snr_db to 40".

    It names the limit on the echo, the one on the direct signal, or both, as the floor needs.
    `most_w` is the most that the direct signal may need.
    """
    if not is_physical(settings):
        return f"lower {limit_key(settings)} to {rounded_down(settings.min_snr_db - by_db)}"
    advice = []
    if floor_w > most_w:
        advice.append(f"raise radar.max_nesz_db to {rounded_up(settings.max_nesz_db + by_db)}")
    if settings.min_direct_snr_db is not None and most_w * from_db(by_db) >= floor_w:
        advice.append(f"lower {DIRECT_KEY} to {rounded_down(settings.min_direct_snr_db - by_db)}")
    return " and ".join(advice)


def look_angles_rad(antenna: Radar) -> Array:
    """Return the angles from straight down of points across the swath, from near edge to far."""
    half_deg = antenna.elevation_beamwidth_deg / 2
    return np.radians(antenna.look_angle_deg + np.linspace(-half_deg, half_deg, _POINTS))


def dense_reaches(antenna: Radar) -> Array:
    """Return `reaches` with a further point between each pair, where the slope may change."""
    near_rad, *_, far_rad = look_angles_rad(antenna)
    angles_rad = np.linspace(near_rad, far_rad, 2 * _POINTS - 1)
    return np.copysign(np.tan(angles_rad), geometry.beam_reach(antenna))


def reaches(antenna: Radar) -> Array:
    """Return the offset to the right, per metre of height, of each point of `look_angles_rad`."""
    return np.copysign(np.tan(look_angles_rad(antenna)), geometry.beam_reach(antenna))
