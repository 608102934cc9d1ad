"""`isarac focus` on a drone's echoes, on bistatic ones from a laboratory, and under real LTE.

    python benchmarks/real_echoes.py FOLDER

docs/recordings.md gives the data's sources, and the files that the folder must hold.
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import scipy.fft
from numpy.typing import NDArray

from isarac_planner.imaging.autofocus import clock
from isarac_planner.imaging.recorded import FocusSettings, focus_files
from point_recordings import LIGHT_MPS, Collection, line, write_cphd

Array = NDArray[np.float64]


def power_map(folder: Path) -> tuple[Array, Array, Array]:
    """An image's power, and the x and y of each pixel."""
    document = json.loads((folder / "image.json").read_text())
    with rasterio.open(folder / "image.tif") as raster:
        power = np.nan_to_num(10 ** (raster.read(1)[::-1] / 10))
    y_m, x_m = (np.indices(power.shape) + 0.5) * document["pixel_m"]
    return power, x_m + document["corner_m"][0], y_m + document["corner_m"][1]


def drone(data: Path, out: Path) -> None:
    settings = FocusSettings([(1.67, -1.08)], search_m=0.3)
    (target,) = focus_files([data / "final_2_as_gotcha.mat"], out, settings)["targets"]
    widths_m = target["range_width_m"], target["azimuth_width_m"]
    print(
        "The drone's reflector is {:.3f} m wide in range, and {:.3f} in azimuth".format(*widths_m)
    )


def drone_clock(data: Path) -> None:
    """The motion capture's clock is 6.52 s ahead of the radar's, whose ranges read 0.3 m long."""
    raw = np.load(data / "final_2.npz")
    mocap = raw["mocap"][np.isfinite(raw["mocap"][:, [1, 6, 7, 8]]).all(axis=1)]
    track_s, track_m = mocap[:, 1], mocap[:, [6, 8, 7]] * [1, -1, 1]
    path_m = 2 * (raw["range_m"] - 0.3)
    frequency_hz = scipy.fft.rfftfreq(len(path_m), np.diff(path_m).mean() / LIGHT_MPS)
    band = (frequency_hz > 3.2e9) & (frequency_hz < 4.8e9)
    spectra = scipy.fft.rfft(raw["scan"] - raw["scan"].mean(axis=0))[:, band]

    def geometry(time_s: Array) -> clock.Geometry:
        antenna_m = np.column_stack([np.interp(time_s, track_s, axis) for axis in track_m.T])
        ones = np.ones(len(time_s))
        is_known = (track_s[0] < time_s) & (time_s < track_s[-1])
        return clock.Geometry(
            antenna_m, antenna_m, path_m[0] * ones, np.pi / 2 * ones, 0 * ones, is_known
        )

    flown = np.flatnonzero((raw["time_s"] > 7) & (raw["time_s"] < 14.5))
    for stated_s in (0.0, 6.0, 6.42, 6.47, 6.52, 18.0):
        probes = [
            clock.Probe(raw["time_s"][rows] + stated_s, spectra[rows], frequency_hz[band], (4, 17))
            for rows in np.array_split(flown, 7)
        ]
        found = clock.clock_offset(probes, geometry, np.radians(120), 20.0)
        words = found and f"{stated_s + found.later_s:.3f} +- {found.error_s:.3f} s"
        print(f"The drone's clock offset, stated as {stated_s:g} s: {words or 'left alone'}")


def fresnel(data: Path, out: Path) -> None:
    rows = np.loadtxt(data / "rectTM_dece.txt").reshape(36, 49, 8, 7)
    total, incident = rows[..., 3] + 1j * rows[..., 4], rows[..., 5] + 1j * rows[..., 6]
    echoes = (total - incident) / incident[:, 24:25]  # over the opposite receiver's incident field
    angles_rad = np.radians((rows[:, :, 0, :2] - 1) * [10, 5]).transpose(2, 0, 1)
    rings = np.stack([np.cos(angles_rad), np.sin(angles_rad), 0 * angles_rad], axis=-1)
    antennas_m = rings * np.reshape([0.72, 0.76], (2, 1, 1, 1))
    frequency_hz = 1e9 * rows[0, 0, :, 2]

    def turns(chosen: Any, points_m: Array) -> Any:
        legs_m = np.linalg.norm(antennas_m[:, chosen].reshape(2, -1, 1, 3) - points_m, axis=3)
        return np.exp(
            2j * np.pi * (legs_m.sum(axis=0) - 1.48)[..., None] * frequency_hz / LIGHT_MPS
        )

    def focused(chosen: Any, about_m: Array) -> tuple[Array, Array, Array]:
        """Steps of 2 GHz leave 15 cm of path unambiguous, so the scene's reference point counts."""
        transmitter_m, receiver_m = antennas_m[:, chosen].reshape(2, -1, 3)
        signal = echoes[chosen].reshape(-1, 8) * turns(chosen, about_m)[:, 0]

        def edit(_: Any, pvps: Any, samples: Any) -> None:
            samples[:] = signal
            pvps["TOA1"], pvps["TOA2"] = -0.25e-9, 0.25e-9

        collection = Collection((), lambda _: transmitter_m, lambda _: receiver_m, line(about_m))
        collection = replace(collection, pulses=len(signal), samples=8, half_side_m=0.075)
        collection = replace(collection, carrier_hz=9e9, bandwidth_hz=16e9)
        file = write_cphd(collection, out.with_suffix(".cphd"), edit=edit)
        focus_files([file], out, FocusSettings(pixel_m=0.0005))
        return power_map(out)

    power, x_m, y_m = focused(slice(None), np.zeros(3))
    bright = power * (power > power.max() / 2)
    bar_m = np.array([np.average(x_m, weights=bright), np.average(y_m, weights=bright), 0])
    print("The bar's half-power centroid is at {:.1f}, {:.1f} mm".format(*1e3 * bar_m))
    is_near = np.hypot(x_m - bar_m[0], y_m - bar_m[1]) < 0.025
    points_m = np.column_stack([x_m[is_near], y_m[is_near], 0 * x_m[is_near]])
    apart_mm = []
    for chosen in range(36):
        plain = np.abs(np.einsum("rpf,rf->p", turns(chosen, points_m), echoes[chosen]))
        ours = focused(chosen, bar_m)[0][is_near]
        apart_mm.append(1e3 * np.linalg.norm(points_m[plain.argmax()] - points_m[ours.argmax()]))
    print(
        f"From one transmitter, the peak is {np.median(apart_mm):.1f} mm from that of plain "
        f"backprojection in the median, and {max(apart_mm):.1f} mm at worst"
    )


def lte(data: Path, out: Path) -> None:
    """A receiver flies past one point, with the real signal or with noise as the waveform."""
    rate_hz, carrier_hz, count = 19.2e6, 1.815e9, 12 * 1_536_000
    real = np.fromfile(next(data.glob("*.bin")), np.int8).astype(np.float32).view(np.complex64)
    rng = np.random.default_rng(0)

    def noise() -> Any:
        return rng.standard_normal(2 * count, np.float32).view(np.complex64) / 2**0.5

    time_s = np.linspace(-0.1, 1.1, 241)
    receiver_m, transmitter_m = (
        line([0, 0, 100], [10, 0, 0])(time_s),
        [0, 600, 40] + 0 * time_s[:, None],
    )
    legs_m = np.linalg.norm(np.array([receiver_m, transmitter_m]) - [5, -110, 0], axis=2)
    late_s = (legs_m.sum(axis=0) - np.linalg.norm(receiver_m - transmitter_m, axis=1)) / LIGHT_MPS
    cycles = np.interp(np.arange(count) / rate_hz, time_s, carrier_hz * late_s) % 1
    offset_hz = scipy.fft.fftfreq(count, 1 / rate_hz)
    out.mkdir()
    header = "time_s,x_m,y_m,z_m,platform_x_m,platform_y_m,platform_z_m"
    rows = np.column_stack([time_s, receiver_m, transmitter_m])
    np.savetxt(out / "track.csv", rows, "%.5f", ",", header=header, comments="")
    (out / "wide.yaml").write_text(
        "radar: {azimuth_beamwidth_deg: 60, elevation_beamwidth_deg: 60}"
    )
    fields = {"core:datatype": "cf32_le", "core:sample_rate": rate_hz, "core:num_channels": 2}
    captures = [{"core:sample_start": 0, "core:frequency": carrier_hz}]
    (out / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    white = scipy.fft.ifft(scipy.fft.fft(noise()) * (np.abs(offset_hz) < 9e6))
    for name, sent in (("LTE", np.resize(real / real.std(), count)), ("noise", white)):
        echo = scipy.fft.ifft(scipy.fft.fft(sent) * np.exp(-2j * np.pi * offset_hz * late_s[116]))
        echo = 0.3 * sent + 0.003 * echo * np.exp(-2j * np.pi * cycles) + 0.02 * noise()
        both = np.column_stack([echo, sent + 0.02 * noise()])
        both.astype(np.complex64).tofile(out / "a.sigmf-data")
        settings = FocusSettings([(5, -110)], taper="hamming", scenario=out / "wide.yaml")
        settings = replace(settings, track=out / "track.csv", gain_ratio_db=10)
        document = focus_files([out / "a.sigmf-meta"], out / name, settings)
        (target,) = document["targets"]
        power, x_m, y_m = power_map(out / name)
        is_clear = (np.abs(x_m - 5) > 15) | (np.abs(y_m + 110) > 40)
        print(
            f"Under {name}, the target has {target['peak_db']:.2f} dB m^2 at "
            f"{np.round(target['position_m'], 2)}, and the brightest pixel elsewhere "
            f"{10 * np.log10(power[is_clear].max() / power.max()):.1f} dB of it"
        )


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        drone(folder / "drone", Path(scratch, "drone"))
        drone_clock(folder / "drone")
        fresnel(folder / "fresnel", Path(scratch, "fresnel"))
        lte(folder / "lte", Path(scratch, "lte"))
