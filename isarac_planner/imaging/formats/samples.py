"""Turns a receiver's samples and track into a recording, with a dwell per coherent interval."""

import functools
import math
from collections.abc import Callable
from typing import IO

import numpy as np
import shapely

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.autofocus import clock
from isarac_planner.imaging.focus.surface import FocalSurface
from isarac_planner.imaging.formats.correlation import Correlation
from isarac_planner.imaging.formats.sigmf_pair import SigmfPair
from isarac_planner.imaging.formats.track import AntennaTracks
from isarac_planner.imaging.recording import (
    LEAST_WAVELENGTHS,
    Dwell,
    Marks,
    Pulses,
    Recording,
    overlapping_firsts,
)
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.imaging.simulate import aperture
from isarac_planner.imaging.simulate.aperture import SPACING
from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array, Mask, from_db, true_runs
from isarac_planner.model.radar import LIGHT_SPEED_MPS
from isarac_planner.model.transmitter import Transmitter

_PULSES_PER_WAVELENGTH = 8  # of flight; an echo from the beam's edge then loses 0.03 dB in a pulse
_LEAST_PULSES = 64  # in a dwell
_LEAST_PROBE_PULSES = 32
_BEAM_MARGIN = 1.5  # of its width, in the search for the clock's offset; a wind may skew the beam
_SURVEY_STEP_S = 0.25  # at most, at which the geometry is sampled before compression
_LEAST_HEIGHT_M = 1.0
_LONGEST_HOLE = 0.1  # of a coherent interval; a longer run of unsound pulses ends a stretch
_LEAST_SOUND = 0.5  # of a dwell's pulses
_NOTABLE_S = 0.01
_PROGRESS_STEPS = 100


def surveyed_times_s(pair: SigmfPair, track: AntennaTracks, reach_s: float) -> list[Array]:
    """Return for each span of samples some times of the track, which are within `reach_s` of it.

    Raises BadInputError if no span has any.
    """
    step_s = min(_SURVEY_STEP_S, track.scenario.radar.cpi_s / 4)
    surveys_s = []
    for span in pair.spans:
        first_s = max(span.start / pair.rate_hz - reach_s, track.span_s[0])
        last_s = min(span.stop / pair.rate_hz + reach_s, track.span_s[1])
        time_s = np.linspace(first_s, last_s, max(1 + math.ceil((last_s - first_s) / step_s), 0))
        surveys_s.append(time_s[track.is_known(time_s) & (last_s > first_s)])
    if not any(map(len, surveys_s)):
        raise _out_of_time(pair, track)
    return surveys_s


def _out_of_time(pair: SigmfPair, track: AntennaTracks) -> BadInputError:
    return BadInputError(
        f"{track.source}: runs from {track.span_s[0]:.6g} to {track.span_s[1]:.6g} s after the "
        f"first sample, and has no positions for the {pair.spans[-1].stop / pair.rate_hz:.6g} s "
        "of the recording; check --start"
    )


class SampledRecording:
    """The maker of a recording from a pair of channels, and from the antennas' tracks."""

    def __init__(
        self, pair: SigmfPair, track: AntennaTracks, ground: FocalSurface, settings: FocusSettings
    ) -> None:
        self._pair = pair
        self._track = track
        self._ground = ground
        self._settings = settings
        self._radar = track.scenario.radar
        self._beam = Transmitter.of(track.scenario).beam
        self._wavelength_m = LIGHT_SPEED_MPS / pair.carrier_hz

    def read(self, scratch: IO[bytes], progress: Callable[[int, int], None]) -> Recording:
        """Range-compress the samples into `scratch`, which must stay open; return the recording.

        Raises BadInputError if the samples or the track are unusable.
        """
        pair = self._pair
        correlations = self._correlations(scratch, progress)
        notes = [*self._track.notes]
        if any(correlation.is_heard for correlation in correlations):
            correlations = [correlation for correlation in correlations if correlation.is_heard]
        else:
            notes.append("No pulse of the echo shows the reference's waveform over its noise.")
        for correlation in correlations:
            notes += correlation.notes + correlation.cable_notes(self._settings.echo_delay_s)
        if offset := self._clock_offset(correlations):
            self._track = self._track.shifted(offset.later_s)
            notes.append(
                f"The echoes were taken {offset.later_s:+.3f} s later on the track's clock than "
                f"is stated, with a standard error of {offset.error_s:.3f} s. That is corrected, "
                f"and gains {offset.gain_db:.1f} dB."
            )
        spans, left_out = self._flown_spans(correlations)
        return Recording(
            count=len(spans),
            dwell_at=lambda index: self._dwell(*spans[index]),
            origin=self._track.origin,
            is_simulated=pair.is_simulated,
            is_tangent=self._track.is_tangent,
            notes=list(dict.fromkeys(notes + left_out)),
        )

    def _correlations(
        self, scratch: IO[bytes], progress: Callable[[int, int], None]
    ) -> list[Correlation]:
        """Compress each span of samples in which the receiver may have been in the air."""
        pair, reach_s = self._pair, self._settings.clock_search_s
        first, stop = (np.add(self._track.span_s, [-reach_s, reach_s]) * pair.rate_hz).astype(int)
        surveys = [
            (range(max(span.start, first), min(span.stop, stop)), time_s[is_airborne])
            for span, time_s in zip(
                pair.spans, surveyed_times_s(pair, self._track, reach_s), strict=True
            )
            if len(time_s) and (is_airborne := self._is_airborne(time_s)).any()
        ]
        if not surveys:
            raise BadInputError(
                f"{self._track.source}: the receiver is never above the ground; check its heights "
                "against --origin and --ground-z"
            )
        longest_s = max(len(span) for span, _ in surveys) / pair.rate_hz
        interval_s = min(self._radar.cpi_s, longest_s)
        surveys = [survey for survey in surveys if len(survey[0]) > interval_s * pair.rate_hz / 2]
        correlations: list[Correlation] = []

        def report(share: float) -> None:
            done = int((len(correlations) + share) * _PROGRESS_STEPS)
            progress(done, len(surveys) * _PROGRESS_STEPS)

        for span, time_s in surveys:
            moved_m = self._track.receiver_m(time_s + 1e-3) - self._track.receiver_m(time_s)
            fastest_hz = 1e3 * np.linalg.norm(moved_m, axis=1).max() / self._wavelength_m
            rate_hz = max(_PULSES_PER_WAVELENGTH * fastest_hz, _LEAST_PULSES / interval_s)
            delays_s = np.array([self._delays_s(at_s) for at_s in time_s])
            is_stamped = (span.start <= time_s * pair.rate_hz) & (
                time_s * pair.rate_hz <= span.stop
            )
            nearest_s = delays_s[is_stamped | ~is_stamped.any(), 0].min()
            window_s = nearest_s, delays_s[:, 1].max()
            correlations.append(Correlation(pair, span, 1 / rate_hz, window_s, scratch, report))
        return correlations

    def _stretches(self, correlation: Correlation) -> tuple[list[range], int]:
        """Return the runs of pulses that have no long hole, and the pulses in an interval."""
        length = round(self._radar.cpi_s / correlation.pulse_s)
        hole = max(_LONGEST_HOLE * min(length, correlation.count), 1)
        return [range(run[0], run[-1] + 1) for run in correlation.sound_runs(hole)], length

    def _flown_spans(
        self, correlations: list[Correlation]
    ) -> tuple[list[tuple[Correlation, int, int]], list[str]]:
        """Return each dwell's correlation, first pulse and length, and notes on the rest."""
        tracked = []
        untracked_s = 0.0
        for correlation in correlations:
            stretches, length = self._stretches(correlation)
            for stretch in stretches:
                is_known = self._track.is_known(correlation.time_s(np.array(stretch)))
                untracked_s += np.count_nonzero(~is_known) * correlation.pulse_s
                for first, stop in (stretch.start + true_runs(is_known)).tolist():
                    tracked.append((correlation, first, stop - first, min(length, stop - first)))
        if untracked_s and not tracked:
            raise _out_of_time(self._pair, self._track)
        longest_s = max((owner.pulse_s * length for owner, *_, length in tracked), default=0)
        spans = [
            (correlation, start + first, length)
            for correlation, start, count, length in tracked
            if correlation.pulse_s * length >= longest_s / 2 and length >= _LEAST_PULSES / 4
            for first in overlapping_firsts(count, length, SPACING)
            if correlation.is_sound[start + first :][:length].mean() >= _LEAST_SOUND
        ]
        if not spans:
            raise BadInputError(
                f"{self._pair.file}: has no aperture in which half of the samples are sound: the "
                "transmitter is off, or the radio lost them"
            )
        flown = [span for span in spans if self._is_flying(*span)]
        if not flown:
            source = self._track.source
            raise BadInputError(f"{source}: the receiver stands still, so it has no aperture")
        notes = []
        compressed_s = sum(correlation.count * correlation.pulse_s for correlation in correlations)
        skipped_s = sum(map(len, self._pair.spans)) / self._pair.rate_hz - compressed_s
        if untracked_s + skipped_s > _NOTABLE_S + sum(owner.pulse_s for owner in correlations):
            notes.append(
                f"{untracked_s + skipped_s:.3g} s of the recording have no track, or no signal."
            )
        if count := len(spans) - len(flown):
            notes.append(f"{count} apertures are left out: the receiver hovers, or is down.")
        return flown, notes

    def _clock_offset(self, correlations: list[Correlation]) -> clock.ClockOffset | None:
        """Return the offset that the echoes show, from apertures spread over the recording."""
        if not (reach_s := self._settings.clock_search_s):
            return None
        stretches = [
            (correlation, stretch)
            for correlation in correlations
            for stretch in self._stretches(correlation)[0]
        ]
        heard_s = sum(correlation.pulse_s * len(stretch) for correlation, stretch in stretches)
        probe_s = min(self._radar.cpi_s, heard_s / clock.PROBES[0])
        spans = [
            (correlation, first, length)
            for correlation, stretch in stretches
            if (length := int(probe_s / correlation.pulse_s - 1e-6)) >= _LEAST_PROBE_PULSES
            for first in stretch[: max(len(stretch) - length + 1, 0) : length]
        ]
        probes = []
        chosen = np.linspace(0, len(spans) - 1, min(len(spans), clock.PROBES[1])).round()
        for correlation, first, length in (spans[int(index)] for index in chosen):
            rows = slice(None, None, math.ceil(length / clock.PROBE_PULSES))
            probes.append(
                clock.Probe(
                    correlation.time_s(first + np.arange(length)[rows]),
                    correlation.responses(first, first + length)[rows],
                    self._pair.carrier_hz + correlation.offsets_hz,
                    tuple(LIGHT_SPEED_MPS * np.array(correlation.window_s)),
                )
            )
        ahead_m, aside_m = np.abs(aperture.outline_rays(self._radar, 0.0)[1:, :2]).T
        beam_rad = 2 * _BEAM_MARGIN * float(np.arctan2(ahead_m, aside_m).max())
        return clock.clock_offset(probes, self._state, beam_rad, reach_s)

    def _state(self, time_s: Array) -> clock.Geometry:
        is_known = self._track.is_known(time_s)
        time_s = np.clip(time_s, *self._track.span_s)
        transmitter_m, receiver_m, direct_m = self._geometry(time_s)
        reach = geometry.beam_reach(self._radar)
        bearing_rad = np.unwrap(self._track.yaw_rad(time_s)) - math.copysign(math.pi / 2, reach)
        height_m = receiver_m[:, 2:] - self._ground.points_m(receiver_m[:, :2])[:, 2:]
        seen_m = receiver_m[:, :2] + abs(reach) * height_m * geometry.direction(bearing_rad)
        ground_z_m = self._ground.points_m(seen_m)[:, 2]
        is_known &= receiver_m[:, 2] > ground_z_m + _LEAST_HEIGHT_M
        return clock.Geometry(
            transmitter_m, receiver_m, direct_m, bearing_rad, ground_z_m, is_known
        )

    def _is_airborne(self, time_s: Array) -> Mask:
        receiver_m = self._track.receiver_m(time_s)
        return receiver_m[:, 2] - self._ground.points_m(receiver_m[:, :2])[:, 2] > _LEAST_HEIGHT_M

    def _is_flying(self, correlation: Correlation, first: int, count: int) -> bool:
        time_s = correlation.time_s(first + np.array([0, count / 2, count - 1]))
        start_m, _, end_m = self._track.receiver_m(time_s)
        is_moving = math.dist(start_m, end_m) > LEAST_WAVELENGTHS * self._wavelength_m
        return is_moving and bool(self._is_airborne(time_s).all())

    def _seen_m(self, time_s: float) -> Array:
        """Return the ground points (n, 3) of the beam's boresight, and then of its edges."""
        at_s = np.array([time_s])
        rays = aperture.outline_rays(self._radar, float(self._track.yaw_rad(at_s)[0]))
        return self._ground.first_hits_m(self._track.receiver_m(at_s)[0], rays)

    def _delays_s(self, time_s: float) -> tuple[float, float]:
        """Return the least and the greatest delay of an echo in the beam, after the reference."""
        transmitter_m, receiver_m, direct_m = self._geometry(np.array([time_s]))
        seen_m = self._seen_m(time_s)
        paths_m = np.linalg.norm([seen_m - transmitter_m, seen_m - receiver_m], axis=2).sum(axis=0)
        delays_s = (paths_m - direct_m[0]) / LIGHT_SPEED_MPS
        return delays_s.min(), delays_s.max()

    def _geometry(self, time_s: Array, late_m: float = 0.0) -> tuple[Array, Array, Array]:
        """Return the transmitter, the echo's antenna, and the reference's path plus `late_m`."""
        transmitter_m = self._track.transmitter_m(time_s)
        direct_m = np.linalg.norm(transmitter_m - self._track.reference_m(time_s), axis=1)
        return transmitter_m, self._track.receiver_m(time_s), direct_m + late_m

    def _dwell(self, correlation: Correlation, first: int, count: int) -> Dwell:
        frequency_hz = self._pair.carrier_hz + correlation.offsets_hz
        middle_s = correlation.time_s(np.array([first + (count - 1) / 2]))
        (transmitter_m,), (receiver_m,), (direct_m,) = self._geometry(middle_s)
        # The responses count from the direct signal's arrival in the echo's channel.
        if (cables_s := self._settings.echo_delay_s) is not None:
            late_m = LIGHT_SPEED_MPS * ((correlation.direct_s or 0.0) - cables_s)
        else:
            late_m = math.dist(transmitter_m, receiver_m) - direct_m

        def read(start: int, stop: int) -> Pulses:
            time_s = correlation.time_s(first + np.arange(start, stop))
            transmitter_m, receiver_m, reference_m = self._geometry(time_s, late_m)
            ones = np.ones(stop - start)
            band = frequency_hz[0] * ones, correlation.step_hz * ones
            samples = correlation.responses(first + start, first + stop)
            return Pulses(samples, *band, reference_m, transmitter_m, receiver_m)

        seen_m = self._seen_m(middle_s[0])
        echo_power = None
        gain_ratio_db = self._settings.gain_ratio_db
        gain_ratio_db = self._pair.gain_ratio_db if gain_ratio_db is None else gain_ratio_db
        if gain_ratio_db is not None:
            # The radar equation over the direct link's: the platform's power and gain cancel.
            spread_m = math.dist(seen_m[0], transmitter_m) * math.dist(seen_m[0], receiver_m)
            echo_power = from_db(gain_ratio_db) * (direct_m / spread_m) ** 2 / (4 * math.pi)
            echo_power *= correlation.is_sound[first : first + count].mean() ** 2
            if self._beam:  # the reference was heard further down that beam
                echo_power /= from_db(float(self._beam.gain_db(transmitter_m, receiver_m)))
        marked = Marks.spread_over(count)
        antenna = self._radar, receiver_m, float(self._track.yaw_rad(middle_s)[0])
        return Dwell(
            read=read,
            count=count,
            frequencies=len(frequency_hz),
            carrier_hz=float(frequency_hz.mean()),
            bandwidth_hz=1 / correlation.cell_s,
            center_m=seen_m[0],
            marks=Marks(marked, *self._geometry(correlation.time_s(first + marked), late_m)),
            window_m=tuple(LIGHT_SPEED_MPS * np.array(correlation.window_s)),
            footprint=shapely.multipoints(seen_m[:, :2]).convex_hull,
            beam=functools.partial(aperture.both_gains, *antenna, self._beam, transmitter_m),
            echo_power=echo_power,
        )
