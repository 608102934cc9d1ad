"""A SigMF recording of point targets under OFDM, by the radar equation and thermal noise."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
import sigmf
from numpy.typing import NDArray

Array = NDArray[np.float64]

LIGHT_MPS = 299_792_458.0
NOISE_WPHZ = 1.380649e-23 * 290 * 10**0.4  # with a noise figure of 4 dB
SENT_W = 50 * 10**2.0 / 10**0.3  # 50 W at 20 dBi, less 3 dB of loss
SUBCARRIERS = 2048
USED = np.r_[1:820, -819:0]  # 80% of them, without the one at 0 Hz
PREFIX = 256
SYMBOLS_AT_A_TIME = 128
WINDOW = 8192  # samples that are delayed together
MARGIN = 512  # at each end of a window, which the delays spoil
WINDOWS_AT_A_TIME = 64
NOISE_COUNTS = 16  # the noise's RMS in the 16-bit samples


def level_flight_m(time_s: Array) -> Array:
    """Eastwards at 30 m and 5 m/s, with a wobble of 5 cm."""
    wobble_m = 0.05 * np.sin(5 * time_s)
    return np.column_stack([5 * time_s, wobble_m, 30 + wobble_m])


def platform_m(time_s: Array) -> Array:
    return np.array([1500, 2598.08, 10_000]) + np.outer(time_s, [-25.98, 15, 0])


@dataclass(frozen=True)
class Setup:
    rate_hz: float = 150e6
    carrier_hz: float = 2e9
    duration_s: float = 1.0
    receiver_m: Callable[[Array], Array] = level_flight_m
    transmitter_m: Callable[[Array], Array] = platform_m
    targets: tuple[tuple[float, float, float, float], ...] = ((2.5, -30, 0, 1e-5),)  # x, y, z, m^2
    echo_gain_dbi: float = 16.4  # towards every target
    back_lobe_dbi: float = -10.0  # of the echo's antenna towards the platform; the other has 0 dBi
    echo_delay_s: float = 0.0  # of longer cables
    clock_error: float = 2e-6  # of the receiver's one oscillator: 4 kHz of a carrier at 2 GHz
    clock_drift_ps: float = 1e-7  # the change of that error in a second
    started: str = "2027-03-01T09:30:00Z"
    seed: int = 0

    def echo_w(self, target: tuple[float, ...], time_s: Array) -> Array:
        ranges_m = self.ranges_m(target, time_s)
        gain = 10 ** (self.echo_gain_dbi / 10) * (LIGHT_MPS / self.carrier_hz) ** 2 * target[3]
        return SENT_W * gain / ((4 * math.pi) ** 3 * ranges_m.prod(axis=0) ** 2)

    def ranges_m(self, target: tuple[float, ...], time_s: Array) -> Array:
        antennas_m = np.array([self.transmitter_m(time_s), self.receiver_m(time_s)])
        return np.linalg.norm(antennas_m - target[:3], axis=2)

    def ideal_snr_db(self, target: tuple[float, ...]) -> float:
        """With the waveform known, no direct signal, and one clock for all."""
        echo_w = self.echo_w(target, np.array([self.duration_s / 2]))[0]
        return 10 * math.log10(echo_w * self.duration_s / NOISE_WPHZ)

    def gained_s(self, sample: Array) -> Array:
        """How far true time is ahead of the receiver's clock at those samples."""
        time_s = sample / self.rate_hz
        return 1e-6 + self.clock_error * time_s + self.clock_drift_ps * time_s**2 / 2


@functools.lru_cache(maxsize=8)
def symbols(seed: int, group: int) -> NDArray[np.complex64]:
    """Some symbols of random 64-QAM, each after its cyclic prefix, at unit power."""
    rng = np.random.default_rng([seed, group % 2**32])
    real, imaginary = 2 * rng.integers(8, size=(2, SYMBOLS_AT_A_TIME, len(USED))) - 7
    spectra = np.zeros((SYMBOLS_AT_A_TIME, SUBCARRIERS), np.complex64)
    spectra[:, USED] = (real + 1j * imaginary) / math.sqrt(42 * len(USED))
    bodies = scipy.fft.ifft(spectra, norm="forward")
    return np.hstack([bodies[:, -PREFIX:], bodies]).ravel()


def sent(seed: int, index: NDArray[np.int64]) -> NDArray[np.complex64]:
    size = SYMBOLS_AT_A_TIME * (SUBCARRIERS + PREFIX)
    groups = range(index.min() // size, index.max() // size + 1)
    return np.concatenate([symbols(seed, group) for group in groups])[index - groups[0] * size]


def received(setup: Setup, first: int) -> NDArray[np.complex64]:
    """Both channels from a sample on, in square roots of watts and without noise."""
    hop = WINDOW - 2 * MARGIN
    starts = first + hop * np.arange(WINDOWS_AT_A_TIME)
    gained_s = setup.gained_s(starts + hop / 2)
    time_s = (starts + hop / 2) / setup.rate_hz + gained_s
    direct_m = np.linalg.norm(setup.transmitter_m(time_s) - setup.receiver_m(time_s), axis=1)
    direct_w = SENT_W * (LIGHT_MPS / setup.carrier_hz / (4 * math.pi * direct_m)) ** 2
    whole = np.round((direct_m / LIGHT_MPS - gained_s) * setup.rate_hz).astype(int)
    spectra = scipy.fft.fft(
        sent(setup.seed, (starts - MARGIN - whole)[:, None] + np.arange(WINDOW))
    )
    cycles = scipy.fft.fftfreq(WINDOW).astype(np.float32)

    def arrival(power_w: Array, delay_s: Array) -> NDArray[np.complex64]:
        late = ((delay_s - gained_s) * setup.rate_hz - whole).astype(np.float32)
        factor = np.sqrt(power_w) * np.exp(-2j * np.pi * setup.carrier_hz * delay_s)
        return factor.astype(np.complex64)[:, None] * np.exp(-2j * np.pi * np.outer(late, cycles))

    leak_w = direct_w * 10 ** (setup.back_lobe_dbi / 10)
    echo = arrival(leak_w, direct_m / LIGHT_MPS + setup.echo_delay_s)
    for target in setup.targets:
        delay_s = setup.ranges_m(target, time_s).sum(axis=0) / LIGHT_MPS + setup.echo_delay_s
        echo += arrival(setup.echo_w(target, time_s), delay_s)
    both = scipy.fft.ifft(spectra * np.array([echo, arrival(direct_w, direct_m / LIGHT_MPS)]))
    slip = setup.carrier_hz * setup.gained_s(first + np.arange(hop * WINDOWS_AT_A_TIME)) % 1
    return both[..., MARGIN:-MARGIN].reshape(2, -1) * np.exp(2j * np.pi * slip.astype(np.float32))


def record(setup: Setup, folder: Path) -> list[Path]:
    """Write and return the echo, the reference, their collection, the track and the scenario."""
    folder.mkdir(parents=True, exist_ok=True)
    count = round(setup.duration_s * setup.rate_hz)
    scale = np.float32(NOISE_COUNTS / math.sqrt(NOISE_WPHZ * setup.rate_hz))
    rng = np.random.default_rng([setup.seed, 1, 1])
    data = [folder / f"{name}.sigmf-data" for name in ("echo", "reference")]
    with data[0].open("wb") as echo, data[1].open("wb") as reference:
        for first in range(0, count, (WINDOW - 2 * MARGIN) * WINDOWS_AT_A_TIME):
            for stream, samples in zip((echo, reference), received(setup, first), strict=True):
                parts = scale * samples[: count - first].view(np.float32)
                parts += rng.standard_normal(len(parts), np.float32) * (NOISE_COUNTS / 2**0.5)
                stream.write(parts.round().clip(-32768, 32767).astype("<i2").tobytes())
    metadata = [file.with_suffix(".sigmf-meta") for file in data]
    for file, meta in zip(data, metadata, strict=True):
        fields = {"core:datatype": "ci16_le", "core:sample_rate": setup.rate_hz}
        fields["core:description"] = "Simulated"
        recording = sigmf.SigMFFile(data_file=file, global_info=fields)
        recording.add_capture(
            0, {"core:frequency": setup.carrier_hz, "core:datetime": setup.started}
        )
        recording.tofile(meta, overwrite=True)
    collection = folder / "pair.sigmf-collection"
    names = [meta.name for meta in metadata]
    sigmf.SigMFCollection(names, base_path=folder).tofile(collection, overwrite=True)
    time_s = np.arange(-0.04, setup.duration_s + 0.05, 0.02)
    rows = np.column_stack([time_s, setup.receiver_m(time_s), setup.transmitter_m(time_s)])
    header = "time_s,x_m,y_m,z_m,platform_x_m,platform_y_m,platform_z_m"
    np.savetxt(folder / "track.csv", rows, "%.4f", ",", header=header, comments="")
    # The antenna has one gain all round. A wide image gives many cells to measure the noise in.
    wide = "radar: {azimuth_beamwidth_deg: 90, elevation_beamwidth_deg: 60}\n"
    (folder / "antenna.yaml").write_text(wide)
    return [*metadata, collection, folder / "track.csv", folder / "antenna.yaml"]
