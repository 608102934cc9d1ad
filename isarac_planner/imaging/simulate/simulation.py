"""Simulates the recording that flights would make of an invented scene."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import BadInputError
from isarac_planner.imaging import quality
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.recording import Complex, Dwell, Marks, Pulses, Recording, rows_of
from isarac_planner.imaging.simulate import scene
from isarac_planner.imaging.simulate.aperture import (
    SPACING,
    Aperture,
    aperture_at,
    aperture_over,
    aperture_times_s,
    both_gains,
    footprint_m,
)
from isarac_planner.imaging.simulate.echoes import Receiver
from isarac_planner.imaging.simulate.motion import RadarFlight
from isarac_planner.imaging.simulate.scene import Lattice
from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import LIGHT_SPEED_MPS, blind_path_m

TARGETS = 7
MOST_LOOKS = 64
_MAX_SCATTERERS = 60_000  # in the share of one aperture
_SCATTERERS_PER_CELL = 1.5  # along the finest axis
_NOISE_STREAM = 2  # keeps the noise apart from the seed's other random streams
_FAINTEST_GAIN = 1e-4  # a scatterer further out of the beam is not heard
_WINDOW_SHARE = 0.8  # of the unambiguous span of paths; CPHD asks for at most 1 / 1.2
_OUTLINE_M = 0.05  # within which a footprint's outline is simplified


class Simulation:
    """One scene with point targets, and overlapping apertures along the flights that image it."""

    def __init__(
        self,
        flights: list[RadarFlight],
        looks: int,
        seed: int,
        reflectivity_over: Callable[[Array], scene.Reflectivity],
    ) -> None:
        """Lay out the apertures and the scene. `reflectivity_over` gets the imaged bounds.

        Raises BadInputError if `looks` is out of range, or if there is nothing to image.
        """
        if not 1 <= looks <= MOST_LOOKS:
            raise BadInputError(f"looks: should be 1 to {MOST_LOOKS} (got {looks})")
        self._moments = [
            (flight, time_s) for flight in flights for time_s in aperture_times_s(flight).tolist()
        ]
        if not self._moments:
            raise BadInputError(
                "there is nothing to image: no lit stretch is as long as radar.cpi_s"
            )
        self._looks = looks
        self._seed = seed
        self._edges_m = [footprint_m(*moment) for moment in self._moments]
        self._shares = [
            shapely.multipoints(edges_m).convex_hull.buffer(2 * _OUTLINE_M, 1)
            for edges_m in self._edges_m
        ]
        edges_m = np.vstack(self._edges_m)
        self.bounds_m = np.array([edges_m.min(axis=0), edges_m.max(axis=0)])
        self.ground = FocalSurface(flights[0].path.assignment.world.ground)
        chosen = np.unique(((np.arange(TARGETS) + 0.5) / TARGETS * len(self._moments)).astype(int))
        marked = [aperture_at(*self._moments[index]) for index in chosen]
        self.marked = set(chosen.tolist())  # the apertures that have a target at their centre
        self.finest_m = min(float(aperture.resolution_m.min()) for aperture in marked)
        self._targets_m = np.array([aperture.center_m for aperture in marked])
        # Scatterers lie close enough for speckle, unless one aperture would then see too many.
        span_m = max(
            float(np.ptp(aperture.footprint_m, axis=0).max()) + 2 * aperture.guard_m
            for aperture in marked
        )
        spacing_m = max(self.finest_m / _SCATTERERS_PER_CELL, span_m / math.sqrt(_MAX_SCATTERERS))
        self._lattice = Lattice(spacing_m, reflectivity_over(self.bounds_m), self.ground, seed)

    @property
    def recording(self) -> Recording:
        return Recording(len(self._moments), self._dwell_at, is_simulated=True, is_read_ahead=True)

    def aperture(self, index: int) -> Aperture:
        return self._heard(index).aperture

    def index_at(self, time_s: float) -> int:
        """Return the aperture whose middle is nearest to a time of the pass."""
        return int(np.argmin([abs(middle_s - time_s) for _, middle_s in self._moments]))

    def heard_scatterers(self, index: int) -> tuple[Array, Array, Complex]:
        """Return an aperture's centre (3,), and its scatterers' offsets (n, 3) and amplitudes.

        An amplitude is the root of a cross section in m^2, times the transmitter's gain there.
        """
        heard = self._heard(index)
        aperture = heard.aperture
        places_m, amplitudes = self._scatterers(heard)
        gain = aperture.transmit_gain(places_m) * aperture.scenario.radar.cross_section
        center_m = self.ground.points_m(aperture.center_m[None])[0]
        return center_m, aperture.ground_m(places_m), amplitudes * np.sqrt(gain)

    def lone_target(self, index: int) -> tuple[Dwell, Dwell]:
        """Return a dwell of a noisy point target at an aperture's centre, and one of the noise.

        The target has `radar.cross_section`. Neither dwell has the ground, whose speckle would hide
        the sidelobes.
        """
        heard = self._heard(index)
        noise = self._noise(heard, index)
        target = heard.receiver.spectra(np.zeros((1, 2)), np.ones(1, complex))
        return heard.dwell(lambda: target + noise), heard.dwell(lambda: noise)

    def _dwell_at(self, index: int) -> Dwell:
        heard = self._heard(index)
        return heard.dwell(
            lambda: heard.receiver.spectra(*self._scatterers(heard)) + self._noise(heard, index)
        )

    def _noise(self, heard: "ReceivedAperture", index: int) -> Complex:
        return heard.receiver.noise_spectra([self._seed, _NOISE_STREAM, index])

    def _heard(self, index: int) -> "ReceivedAperture":
        """Return an aperture whose footprint is its share of the swath and its neighbours'."""
        flight, time_s = self._moments[index]
        cpi_s = flight.path.assignment.scenario.radar.cpi_s
        within_s = ((self._looks - 1) / 2 + SPACING / 4) * cpi_s
        steps = math.ceil(self._looks / SPACING)
        shares = [
            self._shares[other]
            for other in range(max(index - steps, 0), min(index + steps + 1, len(self._moments)))
            if self._moments[other][0] is flight
            and abs(self._moments[other][1] - time_s) <= within_s
        ]
        own = shapely.multipoints(self._edges_m[index])
        ground = shapely.union_all(shares).intersection(shapely.box(*self.bounds_m.ravel()))
        joined = min(shapely.get_parts(ground), key=lambda part: (own.distance(part), -part.area))
        footprint = shapely.Polygon(joined.exterior).simplify(_OUTLINE_M)
        return ReceivedAperture(
            aperture_over(flight, time_s, shapely.get_coordinates(footprint)), footprint
        )

    def _scatterers(self, heard: "ReceivedAperture") -> tuple[Array, Complex]:
        """Return the offsets (n, 2) and amplitudes of the scatterers that an aperture receives."""
        aperture = heard.aperture
        area = heard.footprint.buffer(aperture.guard_m, quad_segs=2)
        places_m, amplitudes = self._lattice.within(area)
        targets_m = self._targets_m[shapely.contains_xy(area, *self._targets_m.T)]
        offsets_m = np.hstack([places_m.T, targets_m.T]).T - aperture.center_m
        amplitudes = np.r_[amplitudes, np.ones(len(targets_m))]
        amplitudes *= math.sqrt(scene.TARGET_M2 / aperture.scenario.radar.cross_section)
        is_heard = aperture.gain(offsets_m) ** 2 > _FAINTEST_GAIN
        is_heard[is_heard] = aperture.sees(offsets_m[is_heard])
        return rows_of(offsets_m, is_heard), amplitudes[is_heard]


class ReceivedAperture:
    """One aperture, with the ground that it images and the receiver that hears it."""

    def __init__(self, aperture: Aperture, footprint: Any) -> None:
        self.aperture = aperture
        self.footprint = footprint
        reach_m = float(np.linalg.norm(aperture.footprint_m, axis=1).max())
        rise_m = float(np.abs(aperture.ground_m(aperture.footprint_m)[:, 2]).max())
        self.receiver = Receiver(
            aperture,
            reach_m + rise_m + max(aperture.guard_m, quality.SEARCH_M),
        )

    def dwell(self, spectra: Callable[[], Complex]) -> Dwell:
        """Return the aperture's dwell. `spectra` is called once, when the dwell is first read."""
        aperture = self.aperture
        antenna = aperture.scenario.radar
        center_m = aperture.ground.points_m(aperture.center_m[None])[0]
        transmitter_m = center_m + aperture.platform_m
        receiver_m = center_m + aperture.believed_m
        receive_m = np.linalg.norm(aperture.believed_m, axis=1)
        reference_m = np.linalg.norm(aperture.platform_m, axis=1) + receive_m
        frequency_hz = self.receiver.frequency_hz
        step_hz = antenna.bandwidth_hz / len(frequency_hz)
        count = len(receiver_m)

        @functools.cache
        def samples() -> Any:
            levelled = spectra() * aperture.levelling[:, None]
            return self.receiver.referenced(levelled, receive_m).astype(np.complex64)

        def read(first: int, stop: int) -> Pulses:
            rows = slice(first, stop)
            ones = np.ones(stop - first)
            positions = reference_m[rows], transmitter_m[rows], receiver_m[rows]
            return Pulses(samples()[rows], frequency_hz[0] * ones, step_hz * ones, *positions)

        marked = Marks.spread_over(count)
        half_m = _WINDOW_SHARE * LIGHT_SPEED_MPS / step_hz / 2
        snr_per_m2 = aperture.snr_per_w_m2 * aperture.effective_power_w
        receiving = antenna, receiver_m[count // 2], float(aperture.heading_rad[count // 2])
        return Dwell(
            read=read,
            count=count,
            frequencies=len(frequency_hz),
            carrier_hz=antenna.carrier_hz,
            bandwidth_hz=antenna.bandwidth_hz,
            center_m=center_m,
            marks=Marks(marked, transmitter_m[marked], receiver_m[marked], reference_m[marked]),
            window_m=(-half_m, half_m),
            footprint=self.footprint,
            beam=functools.partial(
                both_gains, *receiving, aperture.beam, transmitter_m[count // 2]
            ),
            echo_power=snr_per_m2 / (count * len(frequency_hz)),
            blind_m=blind_path_m(antenna),
        )
