"""Whether the tiles of an elevation model agree where they overlap.

Two tiles in different vertical datums would join in a step that is not in the ground.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from isarac_planner.site._surface import Array
from isarac_planner.site.readers._raster import TileFile
from isarac_planner.site.readers.shape import UnreadableError

_SAME_HEIGHT_M = 2.0
# A surface model stands over a bare-earth one in a wood, but meets it on open ground.
_OPEN_SHARE = 0.25
_MOST_SAMPLES = 10_000  # of one overlap, from each part of the window


class Overlaps:
    """Collects the differences between each pair of tiles, as a window is put together."""

    def __init__(self, files: Sequence[TileFile]) -> None:
        self._files = files
        self._differences_m: dict[tuple[int, int], list[Array]] = defaultdict(list)

    def add(self, index: int, tile_m: Array, sources: Any, mosaic_m: Array) -> None:
        """Compare a tile's heights with those that the tiles in `sources` have given, as stored."""
        # A height of 0 is the sea or a padding, and says nothing of the datum.
        is_shared = np.isfinite(tile_m + mosaic_m) & (tile_m != 0) & (mosaic_m != 0)
        for earlier in np.unique(sources[is_shared]).tolist():
            differences_m = (tile_m - mosaic_m)[is_shared & (sources == earlier)]
            stride = 1 + len(differences_m) // _MOST_SAMPLES
            self._differences_m[earlier, index].append(differences_m[::stride].copy())

    def require_agreement(self) -> None:
        """Raise UnreadableError for the first pair of tiles that lie apart."""
        for pair, parts_m in self._differences_m.items():
            first, second = (self._files[index] for index in pair)
            differences_m = np.concatenate(parts_m) + (second.offset_m or 0) - (first.offset_m or 0)
            offset_m = float(np.median(differences_m))
            open_share = np.mean(np.abs(differences_m) <= _SAME_HEIGHT_M)
            agree = abs(offset_m) <= _SAME_HEIGHT_M or open_share >= _OPEN_SHARE
            if agree or first.offset_m == second.offset_m == 0:
                continue
            raise UnreadableError(
                f"{first.path} lies {abs(offset_m):.0f} m {'under' if offset_m > 0 else 'over'} "
                f"{second.path} where they overlap. If one counts from another datum, say what to "
                f"add to it: {_corrected(first, offset_m)} or {_corrected(second, -offset_m)}. If "
                "one has the trees and the other the bare ground, give both offset_m: 0."
            )


def _corrected(file: TileFile, by_m: float) -> str:
    return f"{{file: {file.path.name}, offset_m: {(file.offset_m or 0) + by_m:.0f}}}"
