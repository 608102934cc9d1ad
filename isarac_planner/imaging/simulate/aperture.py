"""Lays out an aperture's pulses. Positions are from the beam's centre at the aperture's middle."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.recording import cell_sizes_m, with_z
from isarac_planner.imaging.simulate.motion import RadarFlight
from isarac_planner.model import geometry, radar, sensing
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.beam import Beam
from isarac_planner.model.look import Look
from isarac_planner.schema.radio import Radar
from isarac_planner.schema.scenario import Scenario

_LOOK_DEG = 2.0, 80.0  # the outline of a very wide beam stays between the nadir and the horizon
_MOST_SQUINT_DEG = 45.0
SPACING = 0.5  # between the middles of two apertures, in coherent intervals
_FOOTPRINT_SPACINGS = np.linspace(-0.6, 0.6, 5)  # over one spacing, so that footprints overlap
_PULSES = 128, 4096  # at least and at most
_PULSES_PER_CELL = 1.2  # of azimuth cells in view
_GUARD_CELLS = 12
_GUARD_M = 40.0  # at most
_DIM_SHARE = 0.1  # of the most power in an aperture


def both_gains(
    antenna: Radar,
    receiver_m: Array,
    yaw_rad: float,
    beam: Beam | None,
    transmitter_m: Array,
    points_m: Array,
) -> Array:
    """Return the product of the two antennas' gains, each relative to its peak."""
    gain = radar.power_gain(antenna, receiver_m, yaw_rad, points_m)
    return gain * 10 ** (beam.gain_db(transmitter_m, points_m) / 10) if beam else gain


def outline_rays(antenna: Radar, yaw_rad: float) -> Array:
    """Return directions (n, 3) whose z is -1: the boresight, then the beam's half-power edges."""
    sides = np.array([[0, 0], *itertools.product((-1, 1), (-1, 0, 1))])
    widths_deg = np.array([antenna.elevation_beamwidth_deg, antenna.azimuth_beamwidth_deg])
    across_deg, ahead_deg = (sides * widths_deg / 2).T
    look_rad = np.radians(np.clip(antenna.look_angle_deg + across_deg, *_LOOK_DEG))
    ahead_rad = np.radians(np.clip(ahead_deg, -_MOST_SQUINT_DEG, _MOST_SQUINT_DEG))
    reach = np.copysign(np.tan(look_rad), geometry.beam_reach(antenna))
    rays = geometry.beam_ray(np.array(yaw_rad), reach)
    ahead = np.tan(ahead_rad) / np.cos(look_rad)
    rays[:, :2] += np.outer(ahead, geometry.direction(np.array(yaw_rad)))
    return rays


@dataclass(frozen=True, eq=False)
class Aperture:
    """The geometry and the transmit power of one simulated coherent interval."""

    scenario: Scenario
    time_s: float  # of its middle
    center_m: Array  # (x, y) in the plan's frame
    footprint_m: Array  # points (n, 2) whose hull it images
    platform_m: Array  # a row for each pulse, as in the next four arrays
    true_m: Array  # of the UAV
    believed_m: Array
    heading_rad: Array
    power_w: Array
    # A column for range and one for azimuth: cells for each metre east and north.
    cells_per_m: Array
    ground: FocalSurface
    beam: Beam | None = None  # the transmitter's, which is aimed in the plan's frame

    def ground_m(self, places_m: Array) -> Array:
        """Return the points (n, 3) of the ground at places (n, 2)."""
        z_m = self.ground.shape.z_m
        return with_z(places_m, z_m(places_m + self.center_m) - z_m(self.center_m))

    def sees(self, places_m: Array) -> NDArray[np.bool_]:
        """Return whether the ground at places (n, 2) is known, and in sight of both antennas."""
        origin_m = self.ground.points_m(self.center_m[None])[0]
        middle = len(self.true_m) // 2
        antennas_m = origin_m + self.platform_m[middle], origin_m + self.true_m[middle]
        return self.ground.is_seen(places_m + self.center_m, *antennas_m)

    @property
    def resolution_m(self) -> Array:
        """The true bistatic resolution, in range and in azimuth."""
        return cell_sizes_m(self.cells_per_m)

    @property
    def guard_m(self) -> float:
        """The distance outside the footprint within which a scatterer still matters."""
        return float(min(_GUARD_CELLS * self.resolution_m.max(), _GUARD_M))

    def snr_per_w(self, points_m: Array) -> Array:
        """Return `Look.snr_per_w` at places (n, 2), from the aperture's middle, at peak gains."""
        return self._look_at(points_m).snr_per_w(self.scenario)

    def transmit_gain(self, places_m: Array) -> Array:
        """Return the transmitter's power gain at places (n, 2), relative to its peak."""
        if self.beam is None:
            return np.ones(len(places_m))
        origin_m = self.ground.points_m(self.center_m[None])[0]
        transmitter_m = origin_m + self.platform_m[len(self.platform_m) // 2]
        return 10 ** (self.beam.gain_db(transmitter_m, origin_m + self.ground_m(places_m)) / 10)

    def beam_axes(self) -> Array:
        """Return for each pulse two vectors A across the boresight, scaled by the beam's widths.

        The amplitude along a unit vector u is exp(-|A u|^2), which is half the power at the edges.
        """
        antenna = self.scenario.radar
        return radar.cross_axes(antenna, self.heading_rad) * radar.beam_scales(antenna)[:, None]

    def gain(self, points_m: Array) -> Array:
        """Return the antenna's amplitude gain towards places (n, 2), from the aperture's middle."""
        middle = len(self.true_m) // 2
        antenna = self.scenario.radar, self.true_m[middle], self.heading_rad[middle]
        return np.sqrt(radar.power_gain(*antenna, self.ground_m(points_m)))

    @property
    def predicted_snr_db(self) -> float:
        """The SNR of a point of `radar.cross_section` at the centre, by the scenario's budget."""
        power_w = self.effective_power_w * np.mean(self.levelling > 0)
        power_w *= self.transmit_gain(np.zeros((1, 2)))[0]
        return 10 * math.log10(self.snr_per_w(np.zeros((1, 2)))[0] * power_w)

    @cached_property
    def snr_per_w_m2(self) -> float:
        """The linear SNR of 1 m^2 at the centre, for each watt sent."""
        return float(self.snr_per_w(np.zeros((1, 2)))[0] / self.scenario.radar.cross_section)

    @cached_property
    def levelling(self) -> Array:
        """A factor for each pulse that equalises the echoes, and keeps the noise's mean power.

        Without it, a step in the platform's power would shorten the aperture. A pulse that is
        both dim and noisier than `radar.max_nesz_db` is dropped instead.
        """
        nesz_at_one_watt = abs(np.linalg.det(self.cells_per_m)) / self.snr_per_w_m2
        nesz_at_one_watt /= self.transmit_gain(np.zeros((1, 2)))[0]
        clean_w = nesz_at_one_watt / from_db(self.scenario.radar.max_nesz_db)
        is_lit = self.power_w > min(_DIM_SHARE * self.power_w.max(), clean_w / 2)
        squares = np.divide(1, self.power_w, out=np.zeros(len(is_lit)), where=is_lit)
        return np.sqrt(squares / squares.mean())

    @property
    def effective_power_w(self) -> float:
        """The steady power that would make the ground as bright as the levelled pulses do."""
        return float(np.mean(self.levelling**2 * self.power_w))

    def _look_at(self, points_m: Array) -> Look:
        middle = len(self.true_m) // 2
        return Look(self.platform_m[middle], self.true_m[middle], self.ground_m(points_m))


def aperture_times_s(flight: RadarFlight) -> Array:
    """Return the middle time of each aperture that lies within the pass, images, and has power."""
    path = flight.path
    cpi_s = path.assignment.scenario.radar.cpi_s
    first_s = path.time_s[0] - path.slot_s + cpi_s / 2
    last_s = path.time_s[-1] - cpi_s / 2
    if last_s < first_s:
        return np.zeros(0)
    count = 1 + math.ceil((last_s - first_s) / (SPACING * cpi_s) - 1e-9)
    time_s = np.linspace(first_s, last_s, count)
    rows = slot_rows(flight, time_s)
    is_lit = flight.power_w[rows] > 0
    is_imaging = path.is_imaging[rows] | path.is_imaging[np.maximum(rows - 1, 0)]
    return time_s[is_lit & is_imaging]


def footprint_m(flight: RadarFlight, time_s: float) -> Array:
    """Return places (n, 2) on the swath's edges, along the share of the aperture at `time_s`."""
    assignment = flight.path.assignment
    times_s = time_s + _FOOTPRINT_SPACINGS * SPACING * assignment.scenario.radar.cpi_s
    heading_rad = flown_yaw_rad(flight, times_s)
    return sensing.swath_edges_m(assignment, flight.true_m(times_s), heading_rad).reshape(-1, 2)


def aperture_at(flight: RadarFlight, time_s: float) -> Aperture:
    """Return the aperture whose middle is at `time_s` into the pass."""
    return aperture_over(flight, time_s, footprint_m(flight, time_s))


def aperture_over(flight: RadarFlight, time_s: float, outline_m: Array) -> Aperture:
    """Return the aperture at `time_s` that images the ground within `outline_m` (n, 2)."""
    assignment = flight.path.assignment
    cpi_s = assignment.scenario.radar.cpi_s
    now_s = np.array([time_s])
    origin_m = sensing.beam_center_m(
        assignment, flight.true_m(now_s), flown_yaw_rad(flight, now_s)
    )[0]
    edges_m = outline_m - origin_m[:2]
    cells_per_m = _cells_per_m(flight, time_s, origin_m)
    # The pulses stand for the whole waveform. There are enough that nothing in view aliases.
    span_m = np.ptp(edges_m, axis=0).max() + 2 * _GUARD_M
    count = int(np.clip(_PULSES_PER_CELL * span_m * np.linalg.norm(cells_per_m[:, 1]), *_PULSES))
    times_s = time_s + ((np.arange(count) + 0.5) / count - 0.5) * cpi_s
    return Aperture(
        scenario=assignment.scenario,
        time_s=time_s,
        center_m=origin_m[:2],
        footprint_m=edges_m,
        platform_m=assignment.world.platform_m(times_s) - origin_m,
        true_m=flight.true_m(times_s) - origin_m,
        believed_m=flight.believed_m(times_s) - origin_m,
        heading_rad=flown_yaw_rad(flight, times_s),
        power_w=flight.power_w[slot_rows(flight, times_s)],
        cells_per_m=cells_per_m,
        ground=FocalSurface(assignment.world.ground),
        beam=assignment.world.transmitter.beam,
    )


def _cells_per_m(flight: RadarFlight, time_s: float, ground_m: Array) -> Array:
    """Return the image's axes at a point of the ground, from the sum of the two lines of sight.

    Range follows that sum at the middle of the aperture, and azimuth its change from end to end.
    """
    assignment = flight.path.assignment
    antenna = assignment.scenario.radar
    times_s = time_s + np.array([-0.5, 0, 0.5]) * antenna.cpi_s
    sights_m = np.array([assignment.world.platform_m(times_s), flight.true_m(times_s)]) - ground_m
    sights = sights_m / np.linalg.norm(sights_m, axis=2, keepdims=True)
    sums = sights.sum(axis=0)
    first, middle, last = sums[:, :2] + sums[:, 2:] * assignment.world.ground.slope(ground_m)
    gradients_hz = np.column_stack(
        [middle * antenna.bandwidth_hz, (last - first) * antenna.carrier_hz]
    )
    return gradients_hz / radar.LIGHT_SPEED_MPS


def slot_rows(flight: RadarFlight, time_s: Array) -> NDArray[np.int64]:
    return np.minimum(np.searchsorted(flight.path.time_s, time_s), len(flight.path) - 1)


def flown_yaw_rad(flight: RadarFlight, time_s: Array) -> Array:
    """Return the antenna's yaw, interpolated between slots to be smoother than the raw track's."""
    path = flight.path
    yaw_rad = np.unwrap(np.r_[path.start_yaw_rad, path.yaw_rad])
    return np.interp(time_s, np.r_[path.time_s[0] - path.slot_s, path.time_s], yaw_rad)
