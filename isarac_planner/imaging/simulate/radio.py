"""Simulates the samples that a two-channel receiver would take of a flight's scene.

The transmitter sends OFDM with random data. The levels follow the physical budget, and the
receiver's one oscillator is off and drifts.
"""

import functools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.fft

from isarac_planner.imaging import kernels
from isarac_planner.imaging.recording import unit_phasors
from isarac_planner.imaging.simulate.aperture import flown_yaw_rad, slot_rows
from isarac_planner.imaging.simulate.motion import RadarFlight
from isarac_planner.imaging.simulate.simulation import Simulation
from isarac_planner.model import radar
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.model.radar import LIGHT_SPEED_MPS
from isarac_planner.model.receiver import ReceiverNeeds, direct_gain, recording_windows_s

_BAND_SHARE = 0.8  # of the sample rate
_SUBCARRIERS = 2048
_EDGE = round(_BAND_SHARE * _SUBCARRIERS / 2)
_USED = np.r_[1 : _EDGE + 1, -_EDGE:0]
_PREFIX = 256
_GROUP_SYMBOLS = 64
_CLOCK_ERROR = 2e-6  # of a usual temperature-compensated crystal
_CLOCK_DRIFT_PS = 1e-8  # the change of that error in a second
_NOISE_COUNTS = 16.0  # the noise's RMS in the samples, unless the signal would then clip
_HEADROOM_DB = 24.0  # over the mean level, for OFDM's peaks and for a bright target
_OVERSAMPLING = 8
_LEAD_TAPS = 32  # of the ground's impulse response, before the direct signal
_WINDOW_WAVELENGTHS = 1 / 32  # of flight, over which the ground's response is held
_BATCH_SAMPLES = 1 << 19
_RADIO_STREAM = 3  # keeps the data and the noise apart from the seed's other random streams


class Radio:
    """The receiver of one flight. Its samples count from the start of its first recording."""

    def __init__(self, simulation: Simulation, flight: RadarFlight, seed: int) -> None:
        self._simulation = simulation
        self._flight = flight
        self._seed = seed
        self._scenario = flight.path.scenario
        settings = self._scenario.radar
        self.rate_hz = settings.bandwidth_hz / _BAND_SHARE
        self.gain_ratio_db = radar.receive_gain_dbi(settings)
        time_s = flight.path.time_s
        windows_s = recording_windows_s(flight.path).clip(
            time_s[0] - flight.path.slot_s, time_s[-1]
        )
        self.start_s = float(windows_s[0, 0])  # in the pass
        edges = ((windows_s - self.start_s) * self.rate_hz).round().astype(int)
        self.captures = [range(first, stop) for first, stop in edges.tolist()]
        needs = ReceiverNeeds.of(flight.path, flight.power_w)
        assert needs  # the simulation has an aperture
        self._noise_counts = min(
            _NOISE_COUNTS, 2**15 / from_db(needs.over_noise_db + _HEADROOM_DB) ** 0.5
        )
        noise_w = radar.noise_density_wphz(settings) * self.rate_hz
        self._counts_per_root_w = self._noise_counts / math.sqrt(noise_w)
        self._group = functools.lru_cache(maxsize=16)(self._symbols)
        self._heard = functools.lru_cache(maxsize=2)(simulation.heard_scatterers)

    def samples(self, capture: range) -> Iterator[Any]:
        """Yield a capture's 16-bit samples, as (n, the echo and the reference, I and Q)."""
        firsts = capture[::_BATCH_SAMPLES]
        with ThreadPoolExecutor(2) as pool:
            for pair in range(0, len(firsts), 2):
                spans = [
                    range(at, min(at + _BATCH_SAMPLES, capture.stop)) for at in firsts[pair:][:2]
                ]
                yield from pool.map(self._batch, spans)

    def _time_s(self, sample: Array) -> tuple[Array, Array]:
        """Return the true time of samples, and by how much it has gained on the receiver's."""
        own_s = sample / self.rate_hz
        gained_s = _CLOCK_ERROR * own_s + _CLOCK_DRIFT_PS * own_s**2 / 2
        return self.start_s + own_s + gained_s, gained_s

    def _batch(self, span: range) -> Any:
        """Return some samples. They are filtered in windows that overlap by the ground's taps."""
        flight, settings = self._flight, self._scenario.radar
        middle_s = float(self._time_s(np.array((span.start + span.stop) / 2))[0])
        center_m, points_m, amplitudes = self._heard(self._simulation.index_at(middle_s))
        taps = self._taps(middle_s, center_m + points_m)
        speed_mps = np.linalg.norm(flight.path.velocity_mps, axis=1).max()
        held = _WINDOW_WAVELENGTHS * radar.wavelength_m(settings) / speed_mps * self.rate_hz
        size = 2 ** math.ceil(math.log2(max(2 * taps, min(held, 16 * taps + 8192) / 2)))
        hop = size - taps
        starts = np.arange(span.start, span.stop, hop)
        time_s, gained_s = self._time_s(starts + hop / 2)
        transmitter_m = flight.path.assignment.world.platform_m(time_s)
        receiver_m = flight.true_m(time_s)
        yaw_rad = flown_yaw_rad(flight, time_s)
        direct_m = np.linalg.norm(transmitter_m - receiver_m, axis=1)
        power_w = flight.power_w[slot_rows(flight, time_s)]
        direct_w = power_w * radar.direct_snr_per_w(self._scenario, direct_m)
        direct_w *= radar.noise_density_wphz(settings) * settings.bandwidth_hz
        if beam := flight.path.assignment.world.transmitter.beam:
            direct_w *= 10 ** (beam.gain_db(transmitter_m, receiver_m) / 10)
        direct = np.sqrt(direct_w) * unit_phasors(-direct_m / radar.wavelength_m(settings))

        # The kernel's paths leave out the transmitter's range to the centre.
        range_m = np.linalg.norm(transmitter_m - center_m, axis=1)
        tap_m = LIGHT_SPEED_MPS / self.rate_hz
        first_m = direct_m - range_m - _LEAD_TAPS * tap_m
        spikes = np.zeros((len(starts), _OVERSAMPLING * taps), np.complex64)
        axes = radar.cross_axes(settings, yaw_rad) * radar.beam_scales(settings)[:, None]
        scale = first_m, _OVERSAMPLING / tap_m, radar.wavelength_m(settings)
        antennas_m = transmitter_m - center_m, receiver_m - center_m
        kernels.deposit(points_m, amplitudes, *antennas_m, axes, scale, spikes)
        strength = np.sqrt(power_w * radar.echo_at_unit_ranges_per_w(self._scenario))
        strength = strength * unit_phasors(-range_m / radar.wavelength_m(settings))
        response = _impulse_responses(spikes) * strength[:, None]
        leak = direct_gain(settings, receiver_m, yaw_rad, transmitter_m)
        response[:, _LEAD_TAPS] += direct * np.sqrt(leak)

        late = (direct_m / LIGHT_SPEED_MPS - gained_s) * self.rate_hz
        whole = late.round().astype(int)
        sent = self._sent((starts - whole - taps + _LEAD_TAPS)[:, None] + np.arange(size))
        sent = scipy.fft.fft(sent) * unit_phasors(np.outer(whole - late, scipy.fft.fftfreq(size)))
        echo = scipy.fft.ifft(sent * scipy.fft.fft(response.astype(np.complex64), size))[:, taps:]
        reference = scipy.fft.ifft(sent)[:, taps - _LEAD_TAPS : -_LEAD_TAPS] * direct[:, None]
        return self._converted(np.stack([echo, reference], axis=-1, dtype=np.complex64), span)

    def _converted(self, signals: Any, span: range) -> Any:
        """Return signals in square roots of watts as the converter's counts, with its noise."""
        gained_s = self._time_s(np.arange(span.start, span.stop, dtype=float))[1]
        turn = unit_phasors(self._scenario.radar.carrier_hz * gained_s)
        signals = signals.reshape(-1, 2)[: len(span)] * turn[:, None]
        counts = signals.view(np.float32) * np.float32(self._counts_per_root_w)
        rng = np.random.default_rng([self._seed, _RADIO_STREAM, 0, span.start])
        counts += rng.standard_normal(counts.shape, np.float32) * (self._noise_counts / 2**0.5)
        return counts.round().clip(-(2**15), 2**15 - 1).astype("<i2").reshape(-1, 2, 2)

    def _taps(self, time_s: float, points_m: Array) -> int:
        """Return a length of the impulse response that holds the echoes of points (n, 3)."""
        at_s = np.array([time_s])
        transmitter_m = self._flight.path.assignment.world.platform_m(at_s)
        receiver_m = self._flight.true_m(at_s)
        paths_m = np.linalg.norm([points_m - transmitter_m, points_m - receiver_m], axis=2).sum(0)
        beyond_m = paths_m.max(initial=0) - np.linalg.norm(transmitter_m - receiver_m)
        beyond = max(math.ceil(beyond_m / LIGHT_SPEED_MPS * self.rate_hz), 0)
        return int(scipy.fft.next_fast_len(beyond + 2 * _LEAD_TAPS, real=True))

    def _sent(self, index: Any) -> Any:
        """Return the waveform's samples at each index, at unit power."""
        size = _GROUP_SYMBOLS * (_SUBCARRIERS + _PREFIX)
        groups = range(index.min() // size, index.max() // size + 1)
        return np.concatenate([self._group(group) for group in groups])[index - groups[0] * size]

    def _symbols(self, group: int) -> Any:
        """Return a group of symbols of random 64-QAM, each after its cyclic prefix."""
        rng = np.random.default_rng([self._seed, _RADIO_STREAM, 1, group % 2**32])
        real, imaginary = 2 * rng.integers(8, size=(2, _GROUP_SYMBOLS, len(_USED))) - 7
        spectra = np.zeros((_GROUP_SYMBOLS, _SUBCARRIERS), np.complex64)
        spectra[:, _USED] = (real + 1j * imaginary) / math.sqrt(42 * len(_USED))
        bodies = scipy.fft.ifft(spectra, norm="forward")
        return np.hstack([bodies[:, -_PREFIX:], bodies]).ravel()


def _impulse_responses(spikes: Any) -> Any:
    """Return oversampled echoes at the sample rate. Their spectrum fades outside the band."""
    cycles = scipy.fft.fftfreq(spikes.shape[1] // _OVERSAMPLING)
    fade = np.clip((1 - 2 * np.abs(cycles)) / (1 - _BAND_SHARE), 0, 1)
    # Splitting each echo between two bins has attenuated the band's edges.
    weights = np.sin(np.pi / 2 * fade) ** 2 / np.sinc(cycles / _OVERSAMPLING) ** 2
    columns = np.round(cycles * len(cycles)).astype(int)
    return scipy.fft.ifft(scipy.fft.fft(spikes)[:, columns] * weights)
