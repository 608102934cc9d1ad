"""The types that every reader returns: a file's features, before they are interpreted."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# A frame is one of these, or else a coordinate system as pyproj names it.
DEGREES = "degrees"  # x is the longitude and y the latitude, on WGS 84
LOCAL = "local"  # metres east and north of the origin
UNNAMED = "unnamed"  # the file does not say


class Role(Enum):
    """The kind of feature, as far as the file's format itself says."""

    SHAPE = auto()  # the format does not say, so the key that names the file decides
    ROW = auto()  # of a table: a place of its own, or a corner
    TRACK = auto()  # recorded on foot, so it closes only roughly
    FENCE = auto()  # of an autopilot, which stays inside all of its keep-ins at once
    SCAN = auto()  # ground that a ground station's mission images
    OFFICIAL = auto()  # an ED-269 or ED-318 zone


@dataclass(frozen=True, eq=False)
class Piece:
    """One point, line or polygon. Each ring has rows of x and y; the outer ring comes first."""

    kind: Literal["point", "line", "polygon"]
    rings: tuple[Array, ...]
    radius_m: float = 0.0  # of a point, where the format has circles
    heights: Mapping[str, Any] | None = None  # the keys of a zone's `heights`

    @classmethod
    def of(cls, kind: Literal["point", "line", "polygon"], *rings: Any, **more: Any) -> "Piece":
        """Return a piece whose rings are given as lists of (x, y)."""
        return cls(
            kind, tuple(np.reshape(np.array(ring, float), (-1, 2)) for ring in rings), **more
        )


@dataclass(frozen=True, eq=False)
class Feature:
    """One feature, placemark, row, layer, link or archive member. Without pieces, it says why."""

    where: str  # in its file, such as "line 4"
    name: str = ""
    pieces: tuple[Piece, ...] = ()
    properties: Mapping[str, Any] = field(default_factory=dict)
    groups: tuple[str, ...] = ()  # its layer or folders, the outermost first
    frames: tuple[str, ...] = (DEGREES,)  # of several, the one nearest to the site is meant
    role: Role = Role.SHAPE
    keep_in: bool | None = None  # None where the format does not say
    is_of_a_web_map: bool = False  # a web map gives a circle's `radius` in metres, with no unit
    doubt: str = ""  # why it could not be read, although it may be a zone
    line: int = 0  # of a table's row
    member: str = ""  # the file of an archive that holds it
    skipped_as: str = ""  # what it is, if it is certainly no zone, area or user
    remark: str = ""  # what to tell the user about the file itself

    @property
    def label(self) -> str:
        """The feature's name in messages."""
        if self.name and self.where:
            return f"{self.name!r} ({self.where})"
        return repr(self.name) if self.name else self.where

    def says(self, words: str) -> str:
        """Return words about this feature, after its label if it has one."""
        return f"{self.label}: {words}" if self.label else words
