"""The stretches of a dense track that image, and the rows that they need as waypoints."""

from dataclasses import dataclass

import numpy as np

from isarac_planner.export.thinning import thin
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Mask

_RUN_UP_M = 30.0  # in which PX4's default limits reach 11 m/s from rest
_STRAIGHT_SHARE = 0.4  # of the tolerance, by which a run-up may lie off its leg's line


@dataclass(frozen=True, eq=False)
class ImagingLegs:
    """Rows count the points of the dense track."""

    images: Mask  # on the way to each point
    kept: list[list[int]]  # for each leg, the rows that hold it within the tolerance

    @classmethod
    def of(cls, images: Mask, points: Array, tolerance_m: float) -> "ImagingLegs":
        kept = []
        for first, last in np.flatnonzero(np.diff(images, append=False)).reshape(-1, 2).tolist():
            rows, _ = thin(points[first : last + 1], [0, last - first], tolerance_m, len(points))
            kept.append([first + row for row in rows])
        return cls(images, kept)

    @property
    def rows(self) -> list[int]:
        return [row for leg in self.kept for row in leg]

    @property
    def bounds(self) -> list[tuple[int, int]]:
        """The first and the last row of each leg."""
        return [(leg[0], leg[-1]) for leg in self.kept]

    def with_run_ups(self, position_m: Array, tolerance_m: float) -> "ImagingLegs":
        """The legs, drawn out along the straight track before and after each.

        Between coarse turns PX4 all but stops at a leg's ends, and must be up to speed in time.
        """
        images = np.zeros_like(self.images)
        kept: list[list[int]] = []
        for index, leg in enumerate(self.kept):
            is_last = index == len(self.kept) - 1
            earliest = kept[-1][-1] + 1 if kept else 0
            latest = len(images) - 1 if is_last else (leg[-1] + self.kept[index + 1][0] - 1) // 2
            before_m = position_m[earliest : leg[0]][::-1]
            after_m = position_m[leg[-1] + 1 : latest + 1]
            first = leg[0] - _straight_count(position_m[leg[1::-1]], before_m, tolerance_m)
            last = leg[-1] + _straight_count(position_m[leg[-2:]], after_m, tolerance_m)
            kept.append([first, *leg[1:-1], last])
            images[first + 1 : last + 1] = True
        return ImagingLegs(images, kept)


def _straight_count(line_m: Array, beyond_m: Array, tolerance_m: float) -> int:
    """How many of the points go straight on from the end of a line (2, 3), for a run-up at most."""
    ahead = (line_m[1] - line_m[0]) / max(float(np.linalg.norm(line_m[1] - line_m[0])), 1e-9)
    offsets_m = beyond_m - line_m[1]
    along_m = offsets_m @ ahead
    aside_m = np.linalg.norm(offsets_m - along_m[:, None] * ahead, axis=1)
    is_straight = (aside_m <= _STRAIGHT_SHARE * tolerance_m) & (along_m <= _RUN_UP_M)
    return int(np.logical_and.accumulate(is_straight).sum())
