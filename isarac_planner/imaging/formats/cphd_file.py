"""Reads a CPHD file through sarkit, and checks it for damage and for what cannot be focused."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import sarkit.cphd

from isarac_planner.errors import BadInputError
from isarac_planner.model.arrays import Array

# Our own parameters under CollectionID.
SIMULATED = "isarac_simulated"
UNPLACED = "isarac_unplaced"  # the plan had no site.origin, so the place on the Earth is made up
TERRAIN = "isarac_terrain"  # the name of the model that the echoes were simulated on
POSITIONS = "TxPos", "RcvPos", "SRPPos"
_VERSIONS = "1.0.1", "1.1.0"
_NEEDED_PVPS = "TxTime TxPos RcvPos SRPPos FX1 FX2 TOA1 TOA2 SC0 SCSS".split()  # noqa: SIM905


class CphdFile:
    """An open CPHD file. Damage to it raises BadInputError, whose message names the file."""

    def __init__(self, path: Path, stream: BinaryIO, phase_sign: int | None = None) -> None:
        """Take `phase_sign` in place of the file's SGN, if it is given."""
        self.path = path
        version = re.match(rb"CPHD/([\d.]+)", stream.read(20))
        if (found := version[1].decode() if version else "unknown") not in _VERSIONS:
            raise self.refusal(f"is CPHD of version {found}, and {' or '.join(_VERSIONS)} is read")
        stream.seek(0)
        with self.reading("its header"):
            _, header = sarkit.cphd.read_file_header(stream)
            end = int(header["SIGNAL_BLOCK_BYTE_OFFSET"]) + int(header["SIGNAL_BLOCK_SIZE"])
        if (size := path.stat().st_size) < end:
            raise self.refusal(f"is cut short: it has {size:,} bytes, and its header gives {end:,}")
        stream.seek(0)
        with self.reading("its XML"):
            self._reader = sarkit.cphd.Reader(stream)
            self.tree = self._reader.metadata.xmltree
            self._helper = sarkit.cphd.XmlHelper(self.tree)
            self.pvp_names = sarkit.cphd.get_pvp_dtype(self.tree).names
            declared = int(self.text("Global/SGN") or "")
        collector = self.text("CollectionID/CollectorName") or ""
        # Capella's files declare +1, and their phase follows -1.
        self.is_sign_mended = not phase_sign and declared > 0 and "capella" in collector.lower()
        self._is_conjugate = (phase_sign or declared) > 0 and not self.is_sign_mended
        if (domain := self.text("Global/DomainType")) != "FX":
            raise self.refusal(f"has the DomainType {domain}, and only FX is supported")
        if method := self.text("Data/SignalCompressionID"):
            raise self.refusal(f"has its signal compressed by {method}, which is not supported")
        if missing := [name for name in _NEEDED_PVPS if name not in self.pvp_names]:
            raise self.refusal(f"is damaged: its vectors lack {', '.join(missing)}")

    def refusal(self, cause: str) -> BadInputError:
        return BadInputError(f"{self.path}: {cause}")

    @contextlib.contextmanager
    def reading(self, part: str) -> Iterator[None]:
        """Turn any error in the block into a BadInputError that names `part` of the file."""
        try:
            yield
        except BadInputError:
            raise
        except Exception as error:  # sarkit passes on the errors of lxml, NumPy and Python alike
            raise self.refusal(f"is damaged: {part} cannot be read: {error!r}") from None

    def all(self, path: str, under: Any = None) -> list[Any]:
        """Return the elements at a path such as Data/Channel, from the root or from `under`."""
        parent = self.tree if under is None else under
        return list(parent.iterfind("/".join(f"{{*}}{name}" for name in path.split("/"))))

    def text(self, path: str, under: Any = None) -> str | None:
        return next(((element.text or "").strip() for element in self.all(path, under)), None)

    def value(self, path: str, under: Any = None) -> Any:
        """Return the number, vector or polynomial at a path, or None if it has no element."""
        return next((self._helper.load_elem(element) for element in self.all(path, under)), None)

    def by_identifier(self, path: str) -> dict[str | None, Any]:
        return {self.text("Identifier", element): element for element in self.all(path)}

    def parameter(self, name: str) -> str | None:
        found = (
            element for element in self.all("CollectionID/Parameter") if element.get("name") == name
        )
        return next((element.text for element in found), None)

    def pvps(self, channel: str, first: int, stop: int) -> Any:
        """Return the parameters of vectors `first` to `stop`. An empty vector's may be NaN."""
        with self.reading(f"the vectors' parameters of channel {channel}"):
            pvps = self._reader.read_pvps(channel, start_vector=first, stop_vector=stop)
        for name in {*_NEEDED_PVPS, "AmpSF", "TDTropoSRP"} & set(self.pvp_names):
            is_bad = ~np.isfinite(pvps[name].reshape(len(pvps), -1)).all(axis=1)
            if name in ("SC0", "SCSS"):
                is_bad |= pvps[name] <= 0
            if (is_bad := is_bad & ~self.is_empty(pvps)).any():
                vector = first + int(is_bad.argmax())
                raise self.refusal(f"is damaged: vector {vector} of {channel} has no valid {name}")
        return pvps

    def is_empty(self, pvps: Any) -> Any:
        """Return whether each vector is marked as empty, or lacks a position."""
        return self.is_marked_empty(pvps) | np.any([lacks(pvps, name) for name in POSITIONS], 0)

    def is_marked_empty(self, pvps: Any) -> Any:
        return pvps["SIGNAL"] == 0 if "SIGNAL" in self.pvp_names else np.zeros(len(pvps), bool)

    def signal(self, channel: str, first: int, pvps: Any) -> Any:
        """Return the samples of the vectors in `pvps`, scaled by AmpSF and as if SGN were -1."""
        with self.reading(f"the signal of channel {channel}"):
            raw = self._reader.read_signal(
                channel, start_vector=first, stop_vector=first + len(pvps)
            )
        samples = (raw["real"] + 1j * raw["imag"] if raw.dtype.names else raw).astype(np.complex64)
        if "AmpSF" in self.pvp_names:
            samples *= pvps["AmpSF"][:, None].astype(np.float32)
        samples[self.is_empty(pvps)] = 0
        if not (is_finite := np.isfinite(samples).all(axis=1)).all():
            vector = first + int(is_finite.argmin())
            raise self.refusal(
                f"is damaged: vector {vector} of {channel} has samples that are not finite"
            )
        return samples.conj() if self._is_conjugate else samples

    def outline_m(self, area: Any) -> Array:
        """Return the Earth-centred corners (n, 3) of an ImageArea element."""
        corners = self.value("Polygon", area)
        if corners is None:
            (x1, y1), (x2, y2) = self.value("X1Y1", area), self.value("X2Y2", area)
            corners = np.array([[x1, y1], [x1, y2], [x2, y2], [x2, y1]])
        if (grid := self._area_grid()) is not None:
            corners = (corners - grid[0]) * grid[1]
        return np.asarray(sarkit.cphd.iac_to_ecf(self.tree, corners))

    def _area_grid(self) -> tuple[Array, Array] | None:
        """Return the image grid's origin and spacing if the image areas are in its lines.

        The standard has them in metres, and Capella does not. The grid spans the scene's area, so
        that area's size tells which it is.
        """
        if not (grids := self.all("SceneCoordinates/ImageGrid")):
            return None
        spacing_m, counts = (
            np.array([self.value(f"IAXExtent/{x}", *grids), self.value(f"IAYExtent/{y}", *grids)])
            for x, y in (("LineSpacing", "SampleSpacing"), ("NumLines", "NumSamples"))
        )
        low, high = (self.value(f"SceneCoordinates/ImageArea/{name}") for name in ("X1Y1", "X2Y2"))
        as_lines, as_metres = (
            np.abs(high - low - size).max() for size in (counts, counts * spacing_m)
        )
        return (self.value("IARPLocation", *grids), spacing_m) if as_lines < as_metres / 2 else None


def lacks(pvps: Any, name: str) -> Any:
    """Return whether each vector's position `name` is not a number, or is the Earth's centre."""
    return ~np.isfinite(pvps[name]).all(axis=1) | ~pvps[name].any(axis=1)
