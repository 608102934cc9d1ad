"""Reads monostatic or bistatic CPHD, the standard format of phase history, as a recording."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import sarkit.cphd
import shapely
from numpy.polynomial.polynomial import polyval, polyval2d

from isarac_planner.imaging.formats import cphd_file
from isarac_planner.imaging.formats.cphd_file import CphdFile
from isarac_planner.imaging.formats.frames import TangentFrame
from isarac_planner.imaging.recording import (
    LEAST_PULSES,
    Beam,
    Dwell,
    Marks,
    Pulses,
    Recording,
    overlapping_firsts,
)
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import LIGHT_SPEED_MPS

# A pattern's valid gains. Its polynomials are fits to the main lobe, and mean nothing past it.
_MAIN_LOBE_DB = -60.0, 1.0
_LEAST_AT_REFERENCE_DB = -10.0
_SPACING = "SceneCoordinates/ImageGrid/IAXExtent/LineSpacing"
_SCAN_VECTORS = 2048  # whose parameters are read at a time
_LEAST_SAMPLES = 8
_STRIP_SHARE = 0.67  # of a collection; where a point's dwell is shorter, it is cut into dwells
_STRIP_SPACING = 0.25  # of their length; a point is then lit for at least 85% of its dwell
_STRIP_REACH = 0.15  # of its length; a dwell images points whose COD time is this near its middle
_STRIP_LATTICE = 100  # points each way across the image area
_EDGE_STEPS = 0.01  # by which a sample may lie outside the band, for rounding


@dataclass(frozen=True, eq=False)
class _Pattern:
    """One antenna's gain pattern at one moment, in the ENU frame."""

    position_m: Array
    axes: Array  # (2, 3), across its boresight
    steering: Array  # the direction cosines of the electrical boresight
    array_db: Array  # a polynomial in the direction cosines from that boresight
    element_db: Array  # a polynomial in the direction cosines themselves

    def gain_db(self, points_m: Array) -> Array:
        sights_m = points_m - self.position_m
        x, y = self.axes @ sights_m.T / np.linalg.norm(sights_m, axis=1)
        gain_db = polyval2d(x - self.steering[0], y - self.steering[1], self.array_db)
        gain_db += polyval2d(x, y, self.element_db)
        is_valid = (_MAIN_LOBE_DB[0] < gain_db) & (gain_db < _MAIN_LOBE_DB[1])
        return np.where(is_valid, gain_db, _MAIN_LOBE_DB[0])


class Antennas:
    """The Antenna section of one file."""

    def __init__(self, file: CphdFile, frame: TangentFrame) -> None:
        self._file = file
        self._frame = frame
        self._frames = file.by_identifier("Antenna/AntCoordFrame")
        self._centres = file.by_identifier("Antenna/AntPhaseCenter")
        self._patterns = file.by_identifier("Antenna/AntPattern")

    def beam(self, channel: Any, pvp: Any) -> Beam | None:
        """Return both antennas' gain at one vector, relative to that at its reference point.

        It is None if the channel names no antennas, or if their main lobes miss that point.
        """
        if not self._file.all("Antenna", channel):
            return None
        patterns = [self._pattern(side, channel, pvp) for side in ("Tx", "Rcv")]

        def gain_db(points_m: Array) -> Array:
            return patterns[0].gain_db(points_m) + patterns[1].gain_db(points_m)

        reference_db = gain_db(self._frame.to_local_m(pvp["SRPPos"][None]))[0]
        if reference_db < _LEAST_AT_REFERENCE_DB:
            return None
        return lambda points_m: 10 ** ((gain_db(points_m) - reference_db) / 10)

    def _pattern(self, side: str, channel: Any, pvp: Any) -> _Pattern:
        file = self._file
        pattern = self._patterns[file.text(f"Antenna/{side}APATId", channel)]
        if f"{side}ACX" in file.pvp_names:
            axes = [pvp[f"{side}ACX"], pvp[f"{side}ACY"]]
            steering = pvp[f"{side}EB"]
        else:
            centre = self._centres[file.text(f"Antenna/{side}APCId", channel)]
            frame = self._frames[file.text("ACFId", centre)]
            time_s = pvp[f"{side}Time"]
            axes = [polyval(time_s, file.value(f"{axis}AxisPoly", frame)) for axis in "XY"]
            steering = [polyval(time_s, file.value(f"EB/DC{axis}Poly", pattern)) for axis in "XY"]
        return _Pattern(
            position_m=self._frame.to_local_m(pvp[f"{side}Pos"]),
            axes=np.array(axes) @ self._frame.axes.T,
            steering=np.array(steering, float),
            array_db=file.value("Array/GainPoly", pattern),
            element_db=file.value("Element/GainPoly", pattern),
        )


def read_cphd(
    paths: Sequence[Path], settings: FocusSettings, stack: contextlib.ExitStack
) -> tuple[Recording, str | None]:
    """Return the files' recording, and the name of any terrain that it was simulated on.

    The frame's origin is the first file's image area reference point. The files stay open until
    `stack` closes. Raises BadInputError if a file is damaged or cannot be focused.
    """
    sign = settings.phase_sign
    files = [CphdFile(path, stack.enter_context(path.open("rb")), sign) for path in paths]
    first = files[0]
    with first.reading("its SceneCoordinates"):
        frame = TangentFrame.at(first.value("SceneCoordinates/IARP/ECF"))
    notes: list[str] = []
    stretches = []
    corners_m = []
    polarisation = None
    for file in files:
        with file.reading("its XML"):
            chosen = _chosen_channels(file, settings.channel, notes)
            if (found := _polarisation(file, chosen[0])) != (polarisation := polarisation or found):
                raise file.refusal(f"is in {found}, and {first.path} in {polarisation}")
            scene = _Scene(file, frame)
            corners_m.append(scene.area_m)
            for parameters in chosen:
                channel_reader = _Channel(scene, parameters)
                stretches += [(channel_reader, *span) for span in channel_reader.spans()]
            notes += scene.notes()
    is_simulated = any(file.parameter(cphd_file.SIMULATED) for file in files)
    area_m = np.vstack(corners_m)
    recording = Recording(
        count=len(stretches),
        dwell_at=lambda index: _Channel.dwell(*stretches[index]),
        origin=None if first.parameter(cphd_file.UNPLACED) else frame.origin,
        bounds_m=np.array([area_m.min(axis=0), area_m.max(axis=0)]),
        pixel_m=first.value(_SPACING) if first.parameter(cphd_file.SIMULATED) else None,
        is_simulated=is_simulated,
        is_tangent=not is_simulated,  # a plan's frame leaves the Earth's curve out
        notes=notes,
    )
    return recording, first.parameter(cphd_file.TERRAIN)


def _polarisation(file: CphdFile, parameters: Any) -> str:
    return ":".join(str(file.text(f"Polarization/{side}Pol", parameters)) for side in ("Tx", "Rcv"))


def _chosen_channels(file: CphdFile, wanted: str | None, notes: list[str]) -> list[Any]:
    """Return the Parameters of channel `wanted`, or of all in the reference polarisation."""
    channels = file.by_identifier("Channel/Parameters")
    if wanted is not None:
        if wanted not in channels:
            names = ", ".join(map(str, list(channels)[:8])) + (", ..." if len(channels) > 8 else "")
            raise file.refusal(f"has no channel {wanted}; it has {names}")
        return [channels[wanted]]
    polarisation = _polarisation(file, channels[file.text("Channel/RefChId")])
    others = [
        name
        for name, parameters in channels.items()
        if _polarisation(file, parameters) != polarisation
    ]
    if others:
        notes.append(
            f"{file.path}: only the channels in {polarisation} are used. --channel takes another, "
            f"such as {others[0]}."
        )
    return [parameters for name, parameters in channels.items() if name not in others]


class _Scene:
    """The frame, antennas and image area that the channels of one file share."""

    def __init__(self, file: CphdFile, frame: TangentFrame) -> None:
        self.file = file
        self.frame = frame
        self.antennas = Antennas(file, frame)
        self.sizes = file.by_identifier("Data/Channel")
        self.area_m = self.outline_m(file.all("SceneCoordinates/ImageArea")[0])
        self.empty_vectors = 0
        self.has_stray_beam = False

    def outline_m(self, area: Any) -> Array:
        """Return the places (n, 2) of the corners of an ImageArea element."""
        outline_m = self.frame.to_local_m(self.file.outline_m(area))[:, :2]
        if not shapely.multipoints(outline_m).convex_hull.area > 0:
            raise self.file.refusal("is damaged: an ImageArea is empty")
        return outline_m

    def notes(self) -> list[str]:
        notes = []
        if self.empty_vectors:
            notes.append(f"{self.empty_vectors} of its vectors are empty, or lack positions.")
        if self.file.is_sign_mended:
            notes.append("is Capella's, so its SGN of +1 is read as -1; see --phase-sign.")
        if self.has_stray_beam:
            notes.append("its antennas do not point at its scene, so their patterns are ignored.")
        return [f"{self.file.path}: {note}" for note in notes]


class _Channel:
    """A reader of one channel's vectors, which keeps none of them in memory."""

    def __init__(self, scene: _Scene, parameters: Any) -> None:
        file = self._file = scene.file
        self._scene = scene
        self._parameters = parameters
        self._name = str(file.text("Identifier", parameters))
        self._count = int(file.value("NumVectors", scene.sizes[self._name]))
        self._samples = int(file.value("NumSamples", scene.sizes[self._name]))
        self._is_moving = not file.value("SRPFixed", parameters)
        self._first, self._stop = self._scan()
        middle = self._full_pvps(np.array([(self._first + self._stop) // 2]), self._stop)[0]
        low, high = (np.array([middle["FX1"], middle["FX2"]]) - middle["SC0"]) / middle["SCSS"]
        first = max(math.ceil(low - _EDGE_STEPS), 0)
        self._band = slice(first, min(math.floor(high + _EDGE_STEPS) + 1, self._samples))
        if self._band.stop - self._band.start < _LEAST_SAMPLES:
            raise file.refusal(f"has too few samples between FX1 and FX2 in channel {self._name}")
        if file.all("Antenna", parameters) and not scene.antennas.beam(parameters, middle):
            scene.has_stray_beam = True

    def spans(self) -> list[tuple[int, int]]:
        """Return the index of each dwell's first vector, and of the one after its last."""
        count = self._stop - self._first
        length = count
        if self._is_moving:
            pvps = self._full_pvps(np.array([self._first, self._stop - 1]), self._stop)
            share = self._dwell_times_s(pvps["SRPPos"].mean(axis=0))[1] / np.ptp(pvps["TxTime"])
            if 0 < share < _STRIP_SHARE:
                length = max(round(float(share) * count), LEAST_PULSES)
        firsts = overlapping_firsts(count, length, _STRIP_SPACING)
        return [(self._first + first, self._first + first + length) for first in firsts]

    def dwell(self, first: int, stop: int) -> Dwell:
        with self._file.reading(f"channel {self._name}"):
            return self._dwell(first, stop)

    def _dwell(self, first: int, stop: int) -> Dwell:
        file = self._file
        index = Marks.spread_over(stop - first)
        pvps = self._full_pvps(first + index, stop)
        middle = pvps[len(pvps) // 2]
        marks = Marks(index, *self._geometry(pvps))
        frequencies = self._band.stop - self._band.start
        step_hz = float(middle["SCSS"])
        early_s, late_s = float(pvps["TOA1"].min()), float(pvps["TOA2"].max())
        half_s = min(late_s - early_s, 1 / step_hz) / 2
        window_s = (early_s + late_s) / 2 + np.array([-half_s, half_s])
        dwell = Dwell(
            read=lambda start, end: self._pulses(first + start, first + end, middle),
            count=stop - first,
            frequencies=frequencies,
            carrier_hz=middle["SC0"] + step_hz * (self._band.start + (frequencies - 1) / 2),
            bandwidth_hz=step_hz * frequencies,
            center_m=self._scene.frame.to_local_m(middle["SRPPos"]),
            marks=marks,
            window_m=tuple(LIGHT_SPEED_MPS * window_s),
            beam=self._scene.antennas.beam(self._parameters, middle),
            echo_power=file.value("TgtRefLevel/PTRef", self._parameters),
        )
        if stop - first < self._stop - self._first:
            return replace(dwell, footprint=self._strip(*pvps["TxTime"][[0, -1]]))
        for area in file.all("ImageArea", self._parameters):
            dwell = replace(dwell, footprint=shapely.Polygon(self._scene.outline_m(area)).buffer(0))
        return dwell

    def _scan(self) -> tuple[int, int]:
        """Check every vector's parameters, and return the span of the non-empty vectors."""
        ends: list[int] = []
        unplaced: list[tuple[int, str]] = []
        for first in range(0, self._count, _SCAN_VECTORS):
            pvps = self._file.pvps(self._name, first, first + _SCAN_VECTORS)
            full = first + np.flatnonzero(~self._file.is_empty(pvps))
            self._scene.empty_vectors += len(pvps) - len(full)
            ends += full[[0, -1]].tolist() if len(full) else []
            for name in cphd_file.POSITIONS:
                is_bad = cphd_file.lacks(pvps, name) & ~self._file.is_marked_empty(pvps)
                unplaced += [(first + int(index), name) for index in np.flatnonzero(is_bad)]
        if not ends or ends[-1] + 1 - ends[0] < LEAST_PULSES:
            raise self._file.refusal(f"has too few vectors in channel {self._name} for an image")
        for vector, name in unplaced:  # real files lack positions only at their ends
            if ends[0] < vector < ends[-1]:
                cause = f"is damaged: vector {vector} of {self._name} has no valid {name}"
                raise self._file.refusal(cause)
        return ends[0], ends[-1] + 1

    def _full_pvps(self, indices: Any, stop: int) -> Any:
        """Return the parameters at `indices`. An empty vector takes the next non-empty one's."""
        if stop - indices[0] <= _SCAN_VECTORS:
            pvps = self._file.pvps(self._name, int(indices[0]), stop)
            if not self._file.is_empty(pvps := pvps[indices - indices[0]]).any():
                return pvps
        found = []
        for index in indices.tolist():
            while self._file.is_empty(pvp := self._file.pvps(self._name, index, index + 1))[0]:
                index += 1
            found.append(pvp)
        return np.concatenate(found)

    def _geometry(self, pvps: Any) -> tuple[Array, Array, Array]:
        """Return both antennas' positions, and the path by way of the scene reference point.

        Real files hold that point's echo TDTropoSRP late, so the path is shortened by as much.
        """
        transmitter_m, receiver_m, point_m = (
            self._scene.frame.to_local_m(pvps[name]) for name in cphd_file.POSITIONS
        )
        legs_m = np.linalg.norm([transmitter_m - point_m, receiver_m - point_m], axis=2)
        late_s = pvps["TDTropoSRP"] if "TDTropoSRP" in self._file.pvp_names else 0.0
        return transmitter_m, receiver_m, legs_m.sum(axis=0) - LIGHT_SPEED_MPS * late_s

    def _pulses(self, first: int, stop: int, stand_in: Any) -> Pulses:
        """Read vectors as pulses. An empty one gets zeros, and the parameters of `stand_in`."""
        pvps = self._file.pvps(self._name, first, stop)
        samples = self._file.signal(self._name, first, pvps)[:, self._band]
        pvps[self._file.is_empty(pvps)] = stand_in
        step_hz = pvps["SCSS"].astype(float)
        first_hz = pvps["SC0"] + self._band.start * step_hz
        columns = np.arange(samples.shape[1])
        samples[columns < ((pvps["FX1"] - first_hz) / step_hz - 0.5)[:, None]] = 0
        samples[columns > ((pvps["FX2"] - first_hz) / step_hz + 0.5)[:, None]] = 0
        transmitter_m, receiver_m, reference_m = self._geometry(pvps)
        return Pulses(samples, first_hz, step_hz, reference_m, transmitter_m, receiver_m)

    def _dwell_times_s(self, earth_m: Array) -> tuple[Array, Array]:
        """Return the centre-of-dwell (COD) time and the dwell time of points (..., 3)."""
        file = self._file
        x, y = np.moveaxis(sarkit.cphd.ecf_to_iac(file.tree, earth_m)[..., :2], -1, 0)
        times_s = []
        for kind in ("COD", "Dwell"):
            name = file.text(f"DwellTimes/{kind}Id", self._parameters)
            entry = file.by_identifier(f"Dwell/{kind}Time")[name]
            times_s.append(polyval2d(x, y, file.value(f"{kind}TimePoly", entry)))
        return times_s[0], times_s[1]

    def _strip(self, first_s: float, last_s: float) -> Any:
        """Return the polygon of ground that is lit for most of `first_s` to `last_s`."""
        area_m = self._scene.area_m
        sides_m = np.linspace(area_m.min(axis=0), area_m.max(axis=0), _STRIP_LATTICE)
        places_m = np.stack(np.meshgrid(*sides_m.T), axis=-1).reshape(-1, 2)
        earth_m = self._scene.frame.to_earth_m(np.column_stack([places_m, 0 * places_m[:, 0]]))
        off_s = np.abs(self._dwell_times_s(earth_m)[0] - (first_s + last_s) / 2)
        is_lit = off_s <= _STRIP_REACH * (last_s - first_s)
        step_m = math.dist(sides_m[0], sides_m[1])
        return shapely.multipoints(places_m[is_lit]).convex_hull.buffer(step_m, quad_segs=1)
