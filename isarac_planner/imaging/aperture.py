"""The pulses of one coherent interval. Positions are taken from the beam's centre at its middle."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isarac_planner.imaging.motion import Flight
from isarac_planner.model import geometry, radar, swath
from isarac_planner.model.arrays import Array
from isarac_planner.scenario import Scenario

SPACING = 0.5  # between the middles of two apertures, in coherent intervals
_PULSES = 128, 4096  # at least and at most
_GUARD_CELLS, _GUARD_M = 12, 40.0


@dataclass(frozen=True, eq=False)
class Aperture:
    scenario: Scenario
    time_s: float
    center_m: Array  # (x, y) in the plan's frame
    footprint_m: Array  # points whose hull it images
    platform_m: Array  # a row for each pulse, as are those that follow
    true_m: Array
    believed_m: Array
    heading_rad: Array
    power_w: Array
    # A column for range and one for azimuth: cells for each metre east and north.
    cells_per_m: Array

    @property
    def resolution_m(self) -> Array:
        """The true bistatic figures: the spacing of the lines of equal range, and equal Doppler."""
        return 1 / np.maximum(np.linalg.norm(self.cells_per_m, axis=0), 1e-9)

    @property
    def guard_m(self) -> float:
        """How far outside the footprint a scatterer still matters."""
        return float(min(_GUARD_CELLS * self.resolution_m.max(), _GUARD_M))

    def snr_per_w(self, points_m: Array) -> Array:
        """Eq. (7) at points on the ground, from the middle of the aperture."""
        middle = len(self.true_m) // 2
        range_m = np.linalg.norm(points_m - self.platform_m[middle, :2], axis=1)
        d2_m = np.hypot(
            np.linalg.norm(points_m - self.true_m[middle, :2], axis=1), self.true_m[middle, 2]
        )
        cos_look = math.cos(math.radians(self.scenario.radar.look_angle_deg))
        return radar.radar_snr_per_w(self.scenario, range_m, d2_m * cos_look)

    def beam_axes(self) -> Array:
        """For each pulse, two vectors across the boresight, scaled by the beam's widths.

        The amplitude along a unit vector u is exp(-|A u|^2), which is half the power at the edges.
        """
        antenna, ahead = self.scenario.radar, geometry.direction(self.heading_rad)
        look_rad = math.copysign(math.radians(antenna.look_angle_deg), geometry.beam_reach(antenna))
        axes = np.zeros((len(ahead), 2, 3))
        axes[:, 0, :2] = ahead
        axes[:, 1, :2] = math.cos(look_rad) * geometry.direction(self.heading_rad - np.pi / 2)
        axes[:, 1, 2] = math.sin(look_rad)
        half_rad = np.radians([antenna.azimuth_beamwidth_deg, antenna.elevation_beamwidth_deg]) / 2
        return axes * (math.sqrt(math.log(2) / 2) / np.sin(half_rad))[:, None]

    def gain(self, points_m: Array) -> Array:
        """The antenna's amplitude towards points on the ground, from the middle of the aperture."""
        middle = len(self.true_m) // 2
        sight_m = np.column_stack([points_m, np.zeros(len(points_m))]) - self.true_m[middle]
        off = (sight_m @ self.beam_axes()[middle].T) ** 2
        return np.exp(-off.sum(axis=1) / (sight_m**2).sum(axis=1))

    @property
    def predicted_snr_db(self) -> float:
        return 10 * math.log10(self.snr_per_w(np.zeros((1, 2)))[0] * self.power_w.mean())


def aperture_times_s(flight: Flight) -> Array:
    """The middle of each aperture that lies within the pass, images, and has power."""
    path, cpi_s = flight.path, flight.path.scenario.radar.cpi_s
    first_s, last_s = path.time_s[0] - path.slot_s + cpi_s / 2, path.time_s[-1] - cpi_s / 2
    if last_s < first_s:
        return np.zeros(0)
    time_s = np.linspace(
        first_s, last_s, 1 + math.ceil((last_s - first_s) / (SPACING * cpi_s) - 1e-9)
    )
    rows = _slot_rows(flight, time_s)
    lit = flight.power_w[rows] > 0
    if path.imaging is not None:
        lit &= path.imaging[rows] | path.imaging[np.maximum(rows - 1, 0)]
    return time_s[lit]


def footprint_m(flight: Flight, time_s: float) -> Array:
    """The swath's edges over a little more than this aperture's share of the pass."""
    antenna = flight.path.scenario.radar
    times_s = time_s + np.linspace(-0.6, 0.6, 5) * SPACING * antenna.cpi_s
    edges_m = swath.ground_m(antenna, flight.true_m(times_s), _heading_rad(flight, times_s))
    return edges_m[:, [0, -1]].reshape(-1, 2)


def aperture_at(flight: Flight, time_s: float) -> Aperture:
    scenario, cpi_s = flight.path.scenario.without_margins(), flight.path.scenario.radar.cpi_s
    now_s = np.array([time_s])
    center_m = geometry.beam_center_m(
        scenario.radar, flight.true_m(now_s), _heading_rad(flight, now_s)
    )[0]
    origin_m, edges_m = np.r_[center_m, 0.0], footprint_m(flight, time_s) - center_m

    def platform_m(times_s: Array) -> Array:
        nadir_m = geometry.nadir_m(scenario.haps, times_s)
        return (
            np.column_stack([nadir_m, np.full(len(times_s), scenario.haps.altitude_m)]) - origin_m
        )

    ends_s = time_s + np.array([-0.5, 0, 0.5]) * cpi_s
    sights_m = np.array([platform_m(ends_s), flight.true_m(ends_s) - origin_m])
    first, middle, last = (sights_m / np.linalg.norm(sights_m, axis=2, keepdims=True)).sum(axis=0)[
        :, :2
    ]
    per_m = (
        np.column_stack(
            [middle * scenario.radar.bandwidth_hz, (last - first) * scenario.radar.carrier_hz]
        )
        / radar.LIGHT_SPEED_MPS
    )
    # The pulses stand for the whole waveform. There are enough that nothing in view aliases.
    span_m = np.ptp(edges_m, axis=0).max() + 2 * _GUARD_M
    count = int(np.clip(1.2 * span_m * np.linalg.norm(per_m[:, 1]), *_PULSES))
    times_s = time_s + ((np.arange(count) + 0.5) / count - 0.5) * cpi_s
    return Aperture(
        scenario,
        time_s,
        center_m,
        edges_m,
        platform_m(times_s),
        flight.true_m(times_s) - origin_m,
        flight.believed_m(times_s) - origin_m,
        _heading_rad(flight, times_s),
        flight.power_w[_slot_rows(flight, times_s)],
        per_m,
    )


def _slot_rows(flight: Flight, time_s: Array) -> NDArray[np.int64]:
    return np.minimum(np.searchsorted(flight.path.time_s, time_s), len(flight.path) - 1)


def _heading_rad(flight: Flight, time_s: Array) -> Array:
    """The antenna follows the course, which is smoother than a flown track's every step."""
    path = flight.path
    course_rad = np.unwrap(np.r_[geometry.course_rad(path.start.velocity_mps), path.heading_rad])
    return np.interp(time_s, np.r_[path.time_s[0] - path.slot_s, path.time_s], course_rad)
