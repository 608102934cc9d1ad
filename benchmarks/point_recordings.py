"""Writes CPHD and Gotcha files of a few points, by the formats' own definitions.

It uses no code of the package, so that the tests and the benchmarks can judge it by these.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import lxml.etree
import numpy as np
import sarkit.cphd
import sarkit.wgs84
import scipy.io
from numpy.typing import NDArray

Array = NDArray[np.float64]
Motion = Callable[[Array], Array]  # ENU positions (n, 3) at times (n,)

LIGHT_MPS = 299_792_458.0
ORIGIN = 47.4, 8.5, 500.0
_VECTORS = "TxPos", "TxVel", "RcvPos", "RcvVel", "SRPPos"
_NUMBERS = "TxTime RcvTime AmpSF aFDOP aFRR1 aFRR2 FX1 FX2 TOA1 TOA2 TDTropoSRP SC0 SCSS"


def line(start_m: Sequence[float], velocity_mps: Sequence[float] = (0, 0, 0)) -> Motion:
    return lambda time_s: np.add(start_m, np.outer(time_s, velocity_mps))


@dataclass(frozen=True)
class Collection:
    """By default, an aircraft that looks south from 5 km for two seconds, with cells of 1 m."""

    points: tuple[tuple[float, float, float, float], ...] = ((7, -4, 0, 1),)  # x, y, z, amplitude
    transmitter_m: Motion = line([-55, 4000, 3000], [40, 0, 0])  # noqa: RUF009
    receiver_m: Motion | None = None  # None is monostatic
    reference_m: Motion = line([0, 0, 0])  # noqa: RUF009
    duration_s: float = 2.0
    dwell_s: float | None = None  # for which a point is lit, as the reference point passes it
    pulses: int = 128
    samples: int = 128
    carrier_hz: float = 9.6e9
    bandwidth_hz: float = 187e6
    wander: float = 0.0  # of each pulse's frequencies, in steps
    phase_rad: Array | float = 0.0  # an error of each pulse
    error_m: Array | float = 0.0  # the receiver's true positions (pulses, 3) less those in the file
    noise: float = 0.0
    half_side_m: float = 30.0
    origin: tuple[float, float, float] = ORIGIN

    @property
    def time_s(self) -> Array:
        return (np.arange(self.pulses) + 0.5) / self.pulses * self.duration_s

    @property
    def antennas_m(self) -> Array:
        receiver_m = self.receiver_m or self.transmitter_m
        return np.array([self.transmitter_m(self.time_s), receiver_m(self.time_s)])

    @property
    def frequency_hz(self) -> Array:
        """Of shape (pulses, samples)."""
        slide = self.wander * np.sin(3 * self.time_s)[:, None]
        steps = (np.arange(self.samples) - (self.samples - 1) / 2) * (1 + slide / self.samples)
        return self.carrier_hz + (steps + slide / 2) * self.bandwidth_hz / self.samples

    def path_m(self, point_m: Any, error_m: Array | float = 0.0) -> Array:
        antennas_m = self.antennas_m
        antennas_m[1 if self.receiver_m else 0 :] += error_m
        return np.linalg.norm(antennas_m - point_m, axis=2).sum(axis=0)

    def signal(self) -> Any:
        """With the sign -1, of shape (pulses, samples)."""
        real, imaginary = np.random.default_rng(1).normal(size=(2, self.pulses, self.samples))
        signal = self.noise * (real + 1j * imaginary) / 2**0.5
        reference_m = self.reference_m(self.time_s)
        frequency_hz = self.frequency_hz
        for *point_m, amplitude in self.points:
            late_s = (self.path_m(point_m, self.error_m) - self.path_m(reference_m)) / LIGHT_MPS
            echo = amplitude * np.exp(-2j * np.pi * frequency_hz * late_s[:, None])
            if self.dwell_s:
                speed_mps = np.ptp(reference_m[:, 0]) / np.ptp(self.time_s)
                echo[np.abs(reference_m[:, 0] - point_m[0]) > speed_mps * self.dwell_s / 2] = 0
            signal += echo
        return signal * np.exp(1j * np.reshape(self.phase_rad, (-1, 1)))


def write_gotcha(
    collection: Collection, folder: Path, files: int = 2, **changes: Any
) -> list[Path]:
    """In single precision, as the real files are."""
    signal = collection.signal().astype(np.complex64)
    antenna_m = collection.antennas_m[0]
    paths = []
    for number, rows in enumerate(np.array_split(np.arange(collection.pulses), files), start=1):
        columns = {"freq": collection.frequency_hz[0][:, None]}
        columns |= dict(zip("xyz", antenna_m[rows].T, strict=True))
        columns["r0"] = np.linalg.norm(antenna_m[rows], axis=1)
        data = {"fp": signal[rows].T} | {
            name: it.astype(np.float32) for name, it in columns.items()
        }
        paths.append(folder / f"az{number:03}.mat")
        kept = {name: it for name, it in (data | changes).items() if it is not None}
        scipy.io.savemat(paths[-1], {"data": kept})
    return paths


def write_cphd(
    collection: Collection,
    file: Path,
    *,
    sign: int = -1,
    is_integer: bool = False,
    version: str = "1.1.0",
    channels: Sequence[str] = ("HH",),
    edit: Callable[[Any, Any, Any], None] = lambda *_: None,
) -> Path:
    """Only the first channel has the points. `edit` may change the XML, parameters and signal."""
    axes = np.array(
        [
            each(collection.origin)
            for each in (sarkit.wgs84.east, sarkit.wgs84.north, sarkit.wgs84.up)
        ]
    )
    origin_m = sarkit.wgs84.geodetic_to_cartesian(collection.origin)
    pvps = _pvps(collection, origin_m, axes)
    signal = collection.signal().astype(np.complex64)
    signal = signal.conj() if sign > 0 else signal
    if is_integer:
        pvps["AmpSF"] = np.abs(signal).max(axis=1) / np.linspace(300, 30_000, len(signal))
        counts = (signal / pvps["AmpSF"][:, None]).round()
        signal = np.zeros(signal.shape, sarkit.cphd.binary_format_string_to_dtype("CI4"))
        signal["real"], signal["imag"] = counts.real, counts.imag
    namespace = f"http://api.nsgreg.nga.mil/schema/cphd/{version}"
    root = sarkit.cphd.ElementWrapper(lxml.etree.Element(f"{{{namespace}}}CPHD"))
    root["CollectionID"] = {
        "CollectorName": "test",
        "CoreName": "points",
        "CollectType": "BISTATIC" if collection.receiver_m else "MONOSTATIC",
        "Classification": "UNCLASSIFIED",
        "ReleaseInfo": "UNRESTRICTED",
    }
    timeline = {"CollectionStart": datetime(2027, 1, 1, tzinfo=UTC)}
    root["Global"] = {"DomainType": "FX", "SGN": sign, "Timeline": timeline}
    half_m = collection.half_side_m
    root["SceneCoordinates"] = {  # its own axes are north and west, which a reader must not mind
        "IARP": {"ECF": origin_m, "LLH": np.array(collection.origin)},
        "ReferenceSurface": {"Planar": {"uIAX": axes[1], "uIAY": -axes[0]}},
        "ImageArea": {"X1Y1": [-half_m, -half_m], "X2Y2": [half_m, half_m]},
    }
    _describe_channels(root, channels, pvps, signal)
    reference_m = collection.reference_m(np.array([0.0, 1.0]))
    middle_s = [[collection.duration_s / 2]]
    if collection.dwell_s:
        middle_s = np.array([[-reference_m[0, 0], -1]]) / (reference_m[1, 0] - reference_m[0, 0])
    length_s = collection.dwell_s or 0.98 * collection.duration_s
    root["Dwell"] = {
        "CODTime": [{"Identifier": "1", "CODTimePoly": middle_s}],
        "DwellTime": [{"Identifier": "1", "DwellTimePoly": [[length_s]]}],
    }
    edit(root, pvps, signal)
    metadata = sarkit.cphd.Metadata(xmltree=root.elem.getroottree())
    in_order = list(sarkit.cphd.get_pvp_dtype(metadata.xmltree).names)
    with file.open("wb") as stream, sarkit.cphd.Writer(stream, metadata) as writer:
        for name in channels:
            writer.write_pvp(name, pvps[in_order])
            writer.write_signal(name, signal if name == channels[0] else np.ones_like(signal))
    return file


def _pvps(collection: Collection, origin_m: Array, axes: Array) -> Any:
    fields = [(name, "3f8") for name in _VECTORS] + [(name, "f8") for name in _NUMBERS.split()]
    pvps = np.zeros(collection.pulses, [*fields, ("SIGNAL", "i8")])
    reference_m = collection.reference_m(collection.time_s)
    for name, local_m in zip(
        ("Tx", "Rcv", "SRP"), (*collection.antennas_m, reference_m), strict=True
    ):
        pvps[f"{name}Pos"] = origin_m + local_m @ axes
    pvps["TxTime"] = collection.time_s
    pvps["RcvTime"] = collection.time_s + collection.path_m(reference_m) / LIGHT_MPS
    frequency_hz = collection.frequency_hz
    pvps["SC0"] = pvps["FX1"] = frequency_hz[:, 0]
    pvps["FX2"] = frequency_hz[:, -1]
    pvps["SCSS"] = np.ptp(frequency_hz, axis=1) / (collection.samples - 1)
    pvps["TOA2"] = 0.4 * collection.samples / collection.bandwidth_hz
    pvps["TOA1"] = -pvps["TOA2"]
    pvps["AmpSF"] = pvps["SIGNAL"] = 1
    return pvps


def _describe_channels(root: Any, channels: Sequence[str], pvps: Any, signal: Any) -> None:
    sizes = [
        {
            "Identifier": name,
            "NumVectors": signal.shape[0],
            "NumSamples": signal.shape[1],
            "SignalArrayByteOffset": index * signal.nbytes,
            "PVPArrayByteOffset": index * pvps.nbytes,
        }
        for index, name in enumerate(channels)
    ]
    kind = "CI4" if signal.dtype.names else "CF8"
    root["Data"] = {"SignalArrayFormat": kind, "NumBytesPVP": pvps.itemsize, "Channel": sizes}
    parameters = [
        {
            "Identifier": name,
            "SRPFixed": not np.ptp(pvps["SRPPos"], axis=0).any(),
            "Polarization": {"TxPol": name[0], "RcvPol": name[1]},
            "DwellTimes": {"CODId": "1", "DwellId": "1"},
        }
        for name in channels
    ]
    root["Channel"] = {"RefChId": channels[0], "Parameters": parameters}
    for name, (kind, offset) in pvps.dtype.fields.items():
        root["PVP"][name] = {"Offset": offset // 8, "Size": kind.itemsize // 8, "dtype": kind}
