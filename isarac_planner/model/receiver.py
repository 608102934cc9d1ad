"""What a plan asks of the radar's receiver: its converter, its recording and its navigation.

The receiver has two channels: the echo, and a reference through an antenna of 0 dBi. The figures
are by the physical budget, at the beam's centre. docs/trial.md derives them.
"""

import math
from dataclasses import dataclass

import numpy as np

from isarac_planner.model import geometry, radar
from isarac_planner.model.arrays import Array, from_db, true_runs
from isarac_planner.model.path import Path
from isarac_planner.schema.radio import Radar

GROUND_DB = -15.0  # the sigma zero of crops
_BACK_LOBE_DBI = -10.0
_CREST_DB = 12.0  # of an OFDM signal's peaks over its mean
_UNDER_NOISE_DB = 6.0  # for the converter's own noise, which then costs 1 dB
_DB_PER_BIT = 6.02
_CHANNELS = 2
_BYTES_PER_SAMPLE = 4  # 16 bits each of I and Q
_WAVELENGTHS_OF_ERROR = 1 / 16  # of the path within an aperture, which costs 0.7 dB at most


def recording_windows_s(path: Path) -> Array:
    """Return the start and the end (n, 2) of each stretch in which the receiver must record.

    Each is longer than its imaging by a coherent interval, so that its ends have whole apertures.
    """
    edges = true_runs(path.is_imaging)
    half_s = path.scenario.radar.cpi_s / 2
    windows_s = (path.start.slot + edges) * path.slot_s + [-half_s, half_s]
    is_apart = windows_s[1:, 0] > windows_s[:-1, 1]
    starts_s, ends_s = windows_s[1:, 0][is_apart], windows_s[:-1, 1][is_apart]
    return np.column_stack([np.r_[windows_s[:1, 0], starts_s], np.r_[ends_s, windows_s[-1:, 1]]])


def direct_gain(settings: Radar, receiver_m: Array, yaw_rad: Array, transmitter_m: Array) -> Array:
    """Return the echo antenna's gain towards the transmitter, by its beam or its back lobe."""
    lobe = radar.power_gain(settings, receiver_m, yaw_rad, transmitter_m)
    return np.maximum(from_db(radar.receive_gain_dbi(settings)) * lobe, from_db(_BACK_LOBE_DBI))


@dataclass(frozen=True)
class ReceiverNeeds:
    """A plan's demands on the receiver. Each level is that of the slot in which it is highest."""

    direct_over_echo_db: float  # in the echo's channel; the echo is of all the ground in the beam
    over_noise_db: float  # of all that the louder channel hears
    bits: int
    recording_s: float
    bytes_per_s: float
    navigation_m: float

    @classmethod
    def of(cls, path: Path, power_w: Array) -> "ReceiverNeeds | None":
        """Return the demands of a path at its powers, or None if no slot images."""
        if not (rows := path.is_imaging & (power_w > 0)).any():
            return None
        scenario = path.scenario
        settings = scenario.radar
        look = path.assignment.without_margins().look(
            path.time_s[rows], path.position_m[rows], path.beam_ground_m[rows]
        )
        # Each power is over the noise in the whole band.
        reference = power_w[rows] * radar.direct_snr_per_w(scenario, look.direct_range_m)
        direct = reference * direct_gain(
            settings, look.receiver_m, path.yaw_rad[rows], look.transmitter_m
        )
        # The beam covers 4 pi / directivity steradians, each with d2^2 / cos(look) of ground.
        ground = 4 * math.pi * from_db(GROUND_DB - radar.beam_gain_dbi(settings))
        ground *= math.hypot(1, geometry.beam_reach(settings))
        noise_w = radar.noise_density_wphz(settings) * settings.bandwidth_hz
        echo = power_w[rows] * radar.echo_at_unit_ranges_per_w(scenario) * ground
        echo /= look.transmit_loss_m2 * noise_w
        over_noise_db = 10 * math.log10(1 + max((direct + echo).max(), reference.max()))
        return cls(
            direct_over_echo_db=10 * math.log10((direct / echo).max()),
            over_noise_db=over_noise_db,
            bits=math.ceil((over_noise_db + _CREST_DB + _UNDER_NOISE_DB) / _DB_PER_BIT),
            recording_s=float(np.diff(recording_windows_s(path)).sum()),
            bytes_per_s=_CHANNELS * _BYTES_PER_SAMPLE * settings.bandwidth_hz,
            navigation_m=_WAVELENGTHS_OF_ERROR * radar.wavelength_m(settings),
        )
