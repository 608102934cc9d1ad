"""Turns a receiver's samples and track into a recording, with a dwell per coherent interval."""

import functools
import math
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import shapely

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.formats.correlation import Correlation
from isarac_planner.imaging.formats.sigmf_pair import SigmfPair
from isarac_planner.imaging.formats.track import AntennaTracks
from isarac_planner.imaging.recording import Dwell, Marks, Pulses, Recording, overlapping_firsts
from isarac_planner.imaging.simulate import aperture
from isarac_planner.imaging.simulate.aperture import SPACING
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.radar import LIGHT_SPEED_MPS
from isarac_planner.model.transmitter import Transmitter

_PULSES_PER_WAVELENGTH = 8  # of flight; an echo from the beam's edge then loses 0.03 dB in a pulse
_LEAST_PULSES = 64  # in a dwell
_PROBES = 4  # in each coherent interval, at which the geometry is sampled before compression
_LEAST_HEIGHT_M = 1.0
_LEAST_WAVELENGTHS = 2.0  # that the receiver must move in a dwell
_NOTABLE_S = 0.01


def heard_span_s(pair: SigmfPair, track: AntennaTracks) -> tuple[float, float]:
    """Return the span of time that has both samples and a track, or raise BadInputError."""
    duration_s = pair.count / pair.rate_hz
    first_s, last_s = max(track.span_s[0], 0.0), min(track.span_s[1], duration_s)
    if not last_s > first_s:
        raise BadInputError(
            f"{track.source}: runs from {track.span_s[0]:.6g} to {track.span_s[1]:.6g} s after the "
            f"first sample, and the recording lasts {duration_s:.6g} s; check --start"
        )
    return first_s, last_s


def probe_times_s(pair: SigmfPair, track: AntennaTracks) -> Array:
    first_s, last_s = heard_span_s(pair, track)
    count = 2 + math.ceil(_PROBES * (last_s - first_s) / track.scenario.radar.cpi_s)
    return np.linspace(first_s, last_s, count)


class SampledRecording:
    def __init__(
        self,
        pair: SigmfPair,
        track: AntennaTracks,
        ground: FocalSurface,
        echo_delay_s: float,
        gain_ratio_db: float | None,
    ) -> None:
        """Take the echo channel's extra delay and gain, both relative to the reference channel."""
        self._pair = pair
        self._track = track
        self._ground = ground
        self._echo_delay_s = echo_delay_s
        self._gain_ratio_db = gain_ratio_db
        self._beam = Transmitter.of(track.scenario).beam
        self._wavelength_m = LIGHT_SPEED_MPS / pair.carrier_hz

    def read(self, scratch: IO[bytes], progress: Callable[[int, int], None]) -> Recording:
        """Range-compress the samples into `scratch`, which must stay open; return the recording.

        Raises BadInputError if the samples or the track are unusable.
        """
        pair = self._pair
        track = self._track
        first_s, last_s = heard_span_s(pair, track)
        probes_s = probe_times_s(pair, track)
        interval_s = min(track.scenario.radar.cpi_s, last_s - first_s)
        steps_m = np.linalg.norm(np.diff(track.receiver_m(probes_s), axis=0), axis=1)
        fastest_mps = steps_m.max() / (probes_s[1] - probes_s[0])
        rate_hz = max(
            _PULSES_PER_WAVELENGTH * fastest_mps / self._wavelength_m, _LEAST_PULSES / interval_s
        )
        samples = range(math.ceil(first_s * pair.rate_hz), int(last_s * pair.rate_hz))
        correlation = Correlation(
            pair, samples, 1 / rate_hz, self._delays_s(probes_s), scratch, progress
        )
        length = min(round(interval_s / correlation.pulse_s), correlation.count)
        firsts = overlapping_firsts(correlation.count, length, SPACING)
        spans = [(first, length) for first in firsts]
        flown = [span for span in spans if self._is_flying(correlation, *span)]
        if not flown:
            raise BadInputError(f"{track.source}: the receiver stands still, so it has no aperture")
        notes = [*pair.notes, *track.notes, *correlation.notes]
        if (unheard_s := pair.count / pair.rate_hz - (last_s - first_s)) > _NOTABLE_S:
            notes.append(f"The track does not cover {unheard_s:.3g} s of the recording.")
        if len(flown) < len(spans):
            count = len(spans) - len(flown)
            notes.append(f"{count} apertures are left out: the receiver hovers, or is down.")
        if correlation.is_displaced(self._echo_delay_s):
            notes.append(
                f"The direct signal comes {1e9 * correlation.direct_s:.1f} ns later in the echo "
                "than in the reference. If that is the cables' doing, give it as --echo-delay."
            )
        return Recording(
            count=len(flown),
            dwell_at=lambda index: self._dwell(correlation, *flown[index]),
            origin=track.origin,
            is_tangent=track.is_tangent,
            notes=notes,
        )

    def _is_airborne(self, time_s: Array) -> Any:
        receiver_m = self._track.receiver_m(time_s)
        return receiver_m[:, 2] - self._ground.points_m(receiver_m[:, :2])[:, 2] > _LEAST_HEIGHT_M

    def _is_flying(self, correlation: Correlation, first: int, count: int) -> bool:
        time_s = correlation.time_s(first + np.array([0, count / 2, count - 1]))
        start_m, _, end_m = self._track.receiver_m(time_s)
        is_moving = math.dist(start_m, end_m) > _LEAST_WAVELENGTHS * self._wavelength_m
        return is_moving and bool(self._is_airborne(time_s).all())

    def _seen_m(self, time_s: float) -> Array:
        """Return the ground points (n, 3) of the beam's boresight, and then of its edges."""
        at_s = np.array([time_s])
        rays = aperture.outline_rays(
            self._track.scenario.radar, float(self._track.yaw_rad(at_s)[0])
        )
        return self._ground.first_hits_m(self._track.receiver_m(at_s)[0], rays)

    def _delays_s(self, probes_s: Array) -> tuple[float, float]:
        """Return the least and the greatest delay of an echo in the beam, after the reference."""
        extremes_m = []
        for time_s in probes_s[self._is_airborne(probes_s)]:
            transmitter_m, receiver_m, direct_m = self._geometry(np.array([time_s]))
            seen_m = self._seen_m(time_s)
            paths_m = np.linalg.norm([seen_m - transmitter_m, seen_m - receiver_m], axis=2).sum(0)
            extremes_m += [paths_m.min() - direct_m[0], paths_m.max() - direct_m[0]]
        if not extremes_m:
            raise BadInputError(
                f"{self._track.source}: the receiver is never above the ground; check its heights "
                "against --origin and --ground-z"
            )
        return min(extremes_m) / LIGHT_SPEED_MPS, max(extremes_m) / LIGHT_SPEED_MPS

    def _geometry(self, time_s: Array) -> tuple[Array, Array, Array]:
        """Return both antennas' positions, and the direct path less the echo channel's delay."""
        transmitter_m = self._track.transmitter_m(time_s)
        receiver_m = self._track.receiver_m(time_s)
        direct_m = np.linalg.norm(transmitter_m - receiver_m, axis=1)
        return transmitter_m, receiver_m, direct_m - LIGHT_SPEED_MPS * self._echo_delay_s

    def _dwell(self, correlation: Correlation, first: int, count: int) -> Dwell:
        frequency_hz = self._pair.carrier_hz + correlation.offsets_hz

        def read(start: int, stop: int) -> Pulses:
            time_s = correlation.time_s(first + np.arange(start, stop))
            transmitter_m, receiver_m, direct_m = self._geometry(time_s)
            ones = np.ones(stop - start)
            band = frequency_hz[0] * ones, correlation.step_hz * ones
            samples = correlation.responses(first + start, first + stop)
            return Pulses(samples, *band, direct_m, transmitter_m, receiver_m)

        middle_s = correlation.time_s(np.array([first + (count - 1) / 2]))
        (transmitter_m,), (receiver_m,), (direct_m,) = self._geometry(middle_s)
        seen_m = self._seen_m(middle_s[0])
        echo_power = None
        if self._gain_ratio_db is not None:
            # The radar equation over the direct link's: the platform's power and gain cancel.
            spread_m = math.dist(seen_m[0], transmitter_m) * math.dist(seen_m[0], receiver_m)
            echo_power = from_db(self._gain_ratio_db) * (direct_m / spread_m) ** 2 / (4 * math.pi)
            if self._beam:  # the reference was heard further down that beam
                echo_power /= from_db(float(self._beam.gain_db(transmitter_m, receiver_m)))
        marked = Marks.spread_over(count)
        antenna = self._track.scenario.radar, receiver_m, float(self._track.yaw_rad(middle_s)[0])
        delays_s = np.array([correlation.shortest_delay_s, correlation.longest_delay_s])
        return Dwell(
            read=read,
            count=count,
            frequencies=len(frequency_hz),
            carrier_hz=float(frequency_hz.mean()),
            bandwidth_hz=1 / correlation.cell_s,
            center_m=seen_m[0],
            marks=Marks(marked, *self._geometry(correlation.time_s(first + marked))),
            window_m=tuple(LIGHT_SPEED_MPS * delays_s),
            footprint=shapely.multipoints(seen_m[:, :2]).convex_hull,
            beam=functools.partial(aperture.both_gains, *antenna, self._beam, transmitter_m),
            echo_power=echo_power,
        )
