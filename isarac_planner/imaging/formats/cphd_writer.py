"""Writes simulated echoes as a CPHD 1.1.0 file, with a channel for each aperture.

The standard's checker wants a channel's track to fit a polynomial, and a whole flight's does not.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import lxml.etree
import numpy as np
import sarkit.cphd
import sarkit.wgs84
import shapely
from numpy.polynomial import polynomial

from isarac_planner import outputs
from isarac_planner.imaging.focus.radar_map import Grid
from isarac_planner.imaging.formats import cphd_file
from isarac_planner.imaging.formats.frames import TangentFrame
from isarac_planner.imaging.recording import Dwell
from isarac_planner.imaging.simulate.aperture import Aperture
from isarac_planner.imaging.simulate.simulation import Simulation
from isarac_planner.model import radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import LIGHT_SPEED_MPS
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin

_NAMESPACE = "http://api.nsgreg.nga.mil/schema/cphd/1.1.0"
_NOWHERE = Origin(0.0, 0.0, 0.0)
_NO_DATE = datetime(2000, 1, 1, tzinfo=UTC)
_SAMPLE_BYTES = 8
_XYZ = np.dtype((np.float64, 3))
_NUMBER = np.dtype(np.float64)
_PVPS = {
    "TxTime": _NUMBER,
    "TxPos": _XYZ,
    "TxVel": _XYZ,
    "RcvTime": _NUMBER,
    **dict.fromkeys(("RcvPos", "RcvVel", "SRPPos"), _XYZ),
    **dict.fromkeys(("aFDOP", "aFRR1", "aFRR2", "FX1", "FX2", "TOA1", "TOA2"), _NUMBER),
    **dict.fromkeys(("TDTropoSRP", "SC0", "SCSS"), _NUMBER),
}
_ANTENNA_PVPS = {"ACX": _XYZ, "ACY": _XYZ, "EB": np.dtype((np.float64, 2))}  # after Tx and Rcv
_PVP_TYPE = np.dtype(
    [
        *_PVPS.items(),
        *((side + name, kind) for side in ("Tx", "Rcv") for name, kind in _ANTENNA_PVPS.items()),
    ]
)


@contextlib.contextmanager
def writing_cphd(
    file: Path, simulation: Simulation, grid: Grid
) -> Iterator[Callable[[int, Dwell], None]]:
    """Yield a function that writes a dwell, given its index. The file appears only when whole.

    Raises BadInputError if the file cannot be written.
    """
    origin = simulation.aperture(0).scenario.site.origin
    frame = TangentFrame(Origin(*origin) if origin else _NOWHERE)
    metadata = sarkit.cphd.Metadata(xmltree=_xml(simulation, grid, frame))
    with outputs.writing(file, outputs.SIMULATED_ECHOES) as stream:
        writer = sarkit.cphd.Writer(stream, metadata)

        def write(index: int, dwell: Dwell) -> None:
            writer.write_pvp(_name(index), _pvps(simulation.aperture(index), dwell, frame))
            samples = dwell.read(0, dwell.count).samples
            writer.write_signal(_name(index), np.ascontiguousarray(samples))

        yield write


def _name(index: int) -> str:
    return f"aperture{index + 1}"


def _pvps(aperture: Aperture, dwell: Dwell, frame: TangentFrame) -> Any:
    """Return an aperture's per-vector parameters, with the track that the processor believes."""
    pvps = np.zeros(dwell.count, _PVP_TYPE)
    antenna = aperture.scenario.radar
    into_s = ((np.arange(dwell.count) + 0.5) / dwell.count - 0.5) * antenna.cpi_s
    time_s = aperture.time_s + into_s
    legs_m = aperture.platform_m, aperture.believed_m
    pvps["TxTime"] = time_s
    pvps["RcvTime"] = time_s + np.linalg.norm(legs_m, axis=2).sum(axis=0) / LIGHT_SPEED_MPS
    for side, leg_m in zip(("Tx", "Rcv"), legs_m, strict=True):
        pvps[f"{side}Pos"] = frame.to_earth_m(dwell.center_m + leg_m)
        # The velocity is that of a parabola, since a run's odometry jitters from pulse to pulse.
        rates = polynomial.polyder(polynomial.polyfit(into_s, leg_m, 2))
        pvps[f"{side}Vel"] = polynomial.polyval(into_s, rates).T @ frame.axes
    pvps["SRPPos"] = frame.to_earth_m(dwell.center_m)
    step_hz = dwell.bandwidth_hz / dwell.frequencies
    pvps["SCSS"] = step_hz
    pvps["SC0"] = pvps["FX1"] = dwell.carrier_hz - (dwell.bandwidth_hz - step_hz) / 2
    pvps["FX2"] = dwell.carrier_hz + (dwell.bandwidth_hz - step_hz) / 2
    pvps["TOA1"], pvps["TOA2"] = np.array(dwell.window_m) / LIGHT_SPEED_MPS
    axes = radar.cross_axes(antenna, aperture.heading_rad) @ frame.axes
    pvps["RcvACX"], pvps["RcvACY"] = axes.swapaxes(0, 1)
    pvps["TxACY"], pvps["TxACX"], _ = frame.axes  # east and north, so that it faces down
    if aperture.beam and aperture.beam.aim_m is not None:
        aims = aperture.beam.aim_m - dwell.center_m - aperture.platform_m
        sides = np.cross(aims, np.eye(3)[np.abs(aims[0]).argmin()])
        for name, axis in (("TxACX", sides), ("TxACY", np.cross(aims, sides))):
            pvps[name] = axis / np.linalg.norm(axis, axis=1, keepdims=True) @ frame.axes
    return pvps


def _xml(simulation: Simulation, grid: Grid, frame: TangentFrame) -> Any:
    root = sarkit.cphd.ElementWrapper(
        lxml.etree.Element(f"{{{_NAMESPACE}}}CPHD", nsmap={None: _NAMESPACE})
    )
    recording = simulation.recording
    scenario = simulation.aperture(0).scenario
    root["CollectionID"] = _identity(scenario)
    root["SceneCoordinates"] = _scene(grid, frame)
    sizes, channels, middles, lengths, extremes = [], [], [], [], []
    vectors = samples = 0
    for index in range(recording.count):
        dwell = recording.dwell_at(index)
        pvps = _pvps(simulation.aperture(index), dwell, frame)
        name = {"Identifier": _name(index)}
        size = {"NumVectors": dwell.count, "NumSamples": dwell.frequencies}
        size["SignalArrayByteOffset"] = samples * _SAMPLE_BYTES
        size["PVPArrayByteOffset"] = vectors * _PVP_TYPE.itemsize
        sizes.append(name | size)
        vectors += dwell.count
        samples += dwell.count * dwell.frequencies
        channels.append(_channel(_name(index), dwell, pvps[0]))
        first_s, last_s = sarkit.cphd.compute_t_ref_from_pvps(pvps[[0, -1]])
        middles.append(name | {"CODTimePoly": [[(first_s + last_s) / 2]]})
        lengths.append(name | {"DwellTimePoly": [[last_s - first_s]]})
        extremes.append(pvps[[0, -1]])
    ends = np.concatenate(extremes)
    root["Global"] = _global(ends)
    root["Data"] = {
        "SignalArrayFormat": "CF8",
        "NumBytesPVP": _PVP_TYPE.itemsize,
        "NumCPHDChannels": recording.count,
        "Channel": sizes,
        "NumSupportArrays": 0,
    }
    root["Channel"] = {
        "RefChId": _name(0),
        "FXFixedCPHD": not (np.ptp(ends["FX1"]) or np.ptp(ends["FX2"])),
        "TOAFixedCPHD": not (np.ptp(ends["TOA1"]) or np.ptp(ends["TOA2"])),
        "SRPFixedCPHD": not np.ptp(ends["SRPPos"], axis=0).any(),
        "Parameters": channels,
    }
    for field, kind in _PVPS.items():
        root["PVP"][field] = _layout(field, kind)
    for side in ("Tx", "Rcv"):
        root["PVP"][f"{side}Antenna"] = {
            side + field: _layout(side + field, kind) for field, kind in _ANTENNA_PVPS.items()
        }
    root["Dwell"] = {
        "NumCODTimes": recording.count,
        "CODTime": middles,
        "NumDwellTimes": recording.count,
        "DwellTime": lengths,
    }
    first_pvps = _pvps(simulation.aperture(0), recording.dwell_at(0), frame)
    root["Antenna"] = _antennas(scenario, first_pvps[0])
    tree = root.elem.getroottree()
    root["ReferenceGeometry"] = sarkit.cphd.compute_reference_geometry(tree, first_pvps)
    return tree


def _layout(field: str, kind: np.dtype[Any]) -> dict[str, Any]:
    """Return the offset and size of a per-vector parameter, in words of eight bytes."""
    assert _PVP_TYPE.fields
    return {"Offset": _PVP_TYPE.fields[field][1] // 8, "Size": kind.itemsize // 8, "dtype": kind}


def _identity(scenario: Scenario) -> dict[str, Any]:
    parameters = [(cphd_file.SIMULATED, "true"), ("isarac_budget", scenario.radar.budget)]
    if not scenario.site.origin:
        parameters.append((cphd_file.UNPLACED, "true"))
    if scenario.site.elevation_model:
        parameters.append((cphd_file.TERRAIN, scenario.site.elevation_model.file))
    return {
        "CollectorName": "Simulated UAV",
        "IlluminatorName": "Simulated HAPS",
        "CoreName": "Simulated echoes of an invented scene",
        "CollectType": "BISTATIC",
        "RadarMode": {"ModeType": "SPOTLIGHT"},
        "Classification": "UNCLASSIFIED",
        "ReleaseInfo": "UNRESTRICTED",
        "Parameter": parameters,
    }


def _global(ends: Any) -> dict[str, Any]:
    """Return the Global section, from the parameters of every channel's first and last vector."""
    return {
        "DomainType": "FX",
        "SGN": -1,
        "Timeline": {
            "CollectionStart": _NO_DATE,
            "TxTime1": ends["TxTime"].min(),
            "TxTime2": ends["TxTime"].max(),
        },
        "FxBand": {"FxMin": ends["FX1"].min(), "FxMax": ends["FX2"].max()},
        "TOASwath": {"TOAMin": ends["TOA1"].min(), "TOAMax": ends["TOA2"].max()},
    }


def _scene(grid: Grid, frame: TangentFrame) -> dict[str, Any]:
    """Return the SceneCoordinates section, whose image area coordinates are the plan's x and y."""
    rows, columns = grid.shape
    west_m, south_m, east_m, north_m = grid.box.bounds
    clockwise_m = [[west_m, south_m], [west_m, north_m], [east_m, north_m], [east_m, south_m]]
    corners_m = frame.to_earth_m(np.column_stack([clockwise_m, np.zeros(4)]))
    return {
        "EarthModel": "WGS_84",
        "IARP": {"ECF": frame.origin_m, "LLH": np.array(frame.origin)},
        "ReferenceSurface": {"Planar": {"uIAX": frame.axes[0], "uIAY": frame.axes[1]}},
        "ImageArea": {"X1Y1": [west_m, south_m], "X2Y2": [east_m, north_m]},
        "ImageAreaCornerPoints": sarkit.wgs84.cartesian_to_geodetic(corners_m)[:, :2],
        "ImageGrid": {
            "IARPLocation": -grid.corner_m / grid.pixel_m - 0.5,
            "IAXExtent": {"LineSpacing": grid.pixel_m, "FirstLine": 0, "NumLines": columns},
            "IAYExtent": {"SampleSpacing": grid.pixel_m, "FirstSample": 0, "NumSamples": rows},
        },
    }


def _channel(name: str, dwell: Dwell, pvp: Any) -> dict[str, Any]:
    clockwise = shapely.geometry.polygon.orient(dwell.footprint, -1)
    outline_m = shapely.get_coordinates(clockwise)[:-1]
    return {
        "Identifier": name,
        "RefVectorIndex": dwell.count // 2,
        "FXFixed": True,
        "TOAFixed": True,
        "SRPFixed": True,
        "Polarization": {"TxPol": "UNSPECIFIED", "RcvPol": "UNSPECIFIED"},
        "FxC": (pvp["FX1"] + pvp["FX2"]) / 2,
        "FxBW": pvp["FX2"] - pvp["FX1"],
        "TOASaved": pvp["TOA2"] - pvp["TOA1"],
        "DwellTimes": {"CODId": name, "DwellId": name},
        "ImageArea": {
            "X1Y1": outline_m.min(axis=0),
            "X2Y2": outline_m.max(axis=0),
            "Polygon": outline_m,
        },
        "Antenna": {"TxAPCId": "haps", "TxAPATId": "haps", "RcvAPCId": "uav", "RcvAPATId": "uav"},
        "TgtRefLevel": {"PTRef": dwell.echo_power * dwell.gain(dwell.center_m[None])[0]},
        "NoiseLevel": {"PNRef": 1.0, "BNRef": 1.0},
    }


def _antennas(scenario: Scenario, pvp: Any) -> dict[str, Any]:
    """Return the Antenna section: each beam's gain in dB, as a polynomial in direction cosines."""
    parabola_db = np.zeros((3, 3))  # a Gaussian beam is a parabola in decibels
    squares = radar.beam_scales(scenario.radar) ** 2
    parabola_db[2, 0], parabola_db[0, 2] = -20 / math.log(10) * squares
    sent_db = flat = np.zeros((1, 1))
    if width_deg := scenario.haps.in_force.beamwidth_deg:
        # The angle off the aim, squared, is s^2 + s^4 / 3 + 8 s^6 / 45 + ... in its sine s.
        sent_db = np.zeros((7, 7))
        for order, factor in enumerate((1, 1 / 3, 8 / 45), start=1):
            for part in range(order + 1):
                sent_db[2 * part, 2 * (order - part)] = factor * math.comb(order, part)
        sent_db *= -12 / math.radians(width_deg) ** 2

    def pattern(name: str, gain_db: Array) -> dict[str, Any]:
        return {
            "Identifier": name,
            "FreqZero": scenario.radar.carrier_hz,
            "EB": {"DCXPoly": [0.0], "DCYPoly": [0.0]},
            "Array": {"GainPoly": gain_db, "PhasePoly": flat},
            "Element": {"GainPoly": flat, "PhasePoly": flat},
        }

    def axes(name: str, side: str) -> dict[str, Any]:
        polynomials = {"XAxisPoly": [pvp[f"{side}ACX"]], "YAxisPoly": [pvp[f"{side}ACY"]]}
        return {"Identifier": name, **polynomials, "UseACFPVP": True}

    return {
        "NumACFs": 2,
        "NumAPCs": 2,
        "NumAntPats": 2,
        "AntCoordFrame": [axes("haps", "Tx"), axes("uav", "Rcv")],
        "AntPhaseCenter": [
            {"Identifier": name, "ACFId": name, "APCXYZ": np.zeros(3)} for name in ("haps", "uav")
        ],
        "AntPattern": [pattern("haps", sent_db), pattern("uav", parabola_db)],
    }
