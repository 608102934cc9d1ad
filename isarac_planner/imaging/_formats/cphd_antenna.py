"""The two antennas' patterns in a CPHD file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval, polyval2d

from isarac_planner.imaging._dwell import Beam
from isarac_planner.imaging._formats.cphd_file import CphdFile
from isarac_planner.imaging._formats.frames import TangentFrame
from isarac_planner.model.arrays import Array

# Of a pattern under its peak. The polynomials are fits to the main lobe, and mean nothing past it.
_MAIN_LOBE_DB = -60.0, 1.0
_LEAST_AT_REFERENCE_DB = -10.0


@dataclass(frozen=True, eq=False)
class _Pattern:
    """One antenna at one moment, in the ENU frame."""

    position_m: Array
    axes: Array  # (2, 3), across its boresight
    steering: Array  # the direction cosines of the electrical boresight
    array_db: Array  # a polynomial in the direction cosines from that boresight
    element_db: Array  # one in the direction cosines themselves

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
        """Both antennas' gain at one vector, over that towards its reference point.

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
            axes = [polyval(time_s, file.value(f"{it}AxisPoly", frame)) for it in "XY"]
            steering = [polyval(time_s, file.value(f"EB/DC{it}Poly", pattern)) for it in "XY"]
        return _Pattern(
            position_m=self._frame.to_local_m(pvp[f"{side}Pos"]),
            axes=np.array(axes) @ self._frame.axes.T,
            steering=np.array(steering, float),
            array_db=file.value("Array/GainPoly", pattern),
            element_db=file.value("Element/GainPoly", pattern),
        )
