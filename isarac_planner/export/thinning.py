"""Few points that stay close to a dense path."""

import heapq
import itertools

import numpy as np

from isarac_planner.model.arrays import Array


def thin(points: Array, fixed: list[int], tolerance: float, most: int) -> tuple[list[int], float]:
    """The rows to keep, and how far the rest lie from the lines between them.

    Douglas and Peucker's method, worst point first, so that it can stop at `most` rows. Unlike
    Shapely's it works in any number of dimensions. The `fixed` rows are kept, and include the ends.
    """
    kept = set(fixed)
    spans = [_span(points, *ends) for ends in itertools.pairwise(fixed)]
    heapq.heapify(spans)
    while -spans[0][0] > tolerance and len(kept) < most:
        _, first, worst, last = heapq.heappop(spans)
        kept.add(worst)
        heapq.heappush(spans, _span(points, first, worst))
        heapq.heappush(spans, _span(points, worst, last))
    return sorted(kept), -spans[0][0]


def _span(points: Array, first: int, last: int) -> tuple[float, int, int, int]:
    offsets = points[first : last + 1] - points[first]
    line = offsets[-1]
    along = np.clip(offsets @ line / max(line @ line, 1e-18), 0, 1)
    distance = np.linalg.norm(offsets - along[:, None] * line, axis=1)
    return -float(distance.max()), first, first + int(distance.argmax()), last
