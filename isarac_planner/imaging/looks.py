"""Cuts a recording's dwells into looks, whose images are averaged in power."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.recording import LEAST_PULSES, Dwell, Marks, Recording
from isarac_planner.model.arrays import Array

# Over a wider turn of the line of sight, a point no longer has one range and one azimuth axis.
_WIDEST_DEG = 100.0
_LEAST_SIGHT = 0.05  # of the sum of two unit vectors; antennas that face each other give less
_LEAST_CYCLES = 1e-6  # of azimuth in a metre; a still pair of antennas gives none
_BLOCK_SAMPLES = 500_000


def in_looks(recording: Recording, looks: int) -> Recording:
    """Return the recording with each dwell cut where it turns too far, and then into `looks`.

    Raises BadInputError if a dwell has no aperture, or too few pulses.
    """
    spans: list[tuple[int, int, int, Marks | None]] = []
    notes = []
    for index in range(recording.count):
        dwell = recording.dwell_at(index)
        edges = [0, dwell.count]
        marks = None
        if _turning_points(dwell.sights(dwell.marks)):
            marks = _every_pulse(dwell)
            edges[1:1] = _turning_points(dwell.sights(marks))
            notes = [f"The aperture is cut into looks of at most {_WIDEST_DEG:g}°."]
        elif np.linalg.norm(dwell.center_axes[:, 1]) < _LEAST_CYCLES:
            raise BadInputError("the antennas do not move, so the recording has no aperture")
        pieces = [
            (first, stop)
            for first, stop in itertools.pairwise(edges)
            if stop - first >= LEAST_PULSES * looks
        ]
        if not pieces:
            longest = np.diff(edges).max()
            raise BadInputError(f"looks: {longest} pulses are too few for {looks} looks")
        for first, stop in pieces:
            cuts = np.linspace(first, stop, looks + 1).round().astype(int).tolist()
            spans += [(index, *pair, marks) for pair in itertools.pairwise(cuts)]
    whole_at = functools.lru_cache(maxsize=1)(recording.dwell_at)

    def dwell_at(number: int) -> Dwell:
        index, first, stop, marks = spans[number]
        dwell = whole_at(index)
        return dwell if stop - first == dwell.count else dwell.part(first, stop, marks)

    return replace(recording, count=len(spans), dwell_at=dwell_at, notes=recording.notes + notes)


def _turning_points(sights: Array) -> list[int]:
    """Return each index at which the sights (n, 3) have turned too far since the last such index.

    The angle between two sights counts, and not the way from one to the other, which a drone's
    wobble makes far longer.
    """
    lengths = np.linalg.norm(sights, axis=1)
    directed = np.flatnonzero(lengths > _LEAST_SIGHT)
    sights = sights[directed] / lengths[directed, None]
    found: list[int] = []
    start = 0
    least_cosine = math.cos(math.radians(_WIDEST_DEG))
    while start < len(sights) and (is_past := sights[start:] @ sights[start] < least_cosine).any():
        start += int(is_past.argmax())
        found.append(int(directed[start]))
    return found


def _every_pulse(dwell: Dwell) -> Marks:
    """Return the geometry of all pulses, since the dwell's own marks may step over a turn."""
    step = max(_BLOCK_SAMPLES // dwell.frequencies, 1)
    blocks = (
        dwell.read(first, min(first + step, dwell.count)) for first in range(0, dwell.count, step)
    )
    columns = [(pulses.transmitter_m, pulses.receiver_m, pulses.reference_m) for pulses in blocks]
    return Marks(np.arange(dwell.count), *map(np.concatenate, zip(*columns, strict=True)))
