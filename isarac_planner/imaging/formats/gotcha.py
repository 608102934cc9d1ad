"""Reads the .mat files of the US Air Force Research Laboratory's Gotcha data set.

Each holds a struct `data`, with about a degree of a monostatic circle round the frame's origin.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.recording import LEAST_PULSES, Dwell, Marks, Pulses, Recording
from isarac_planner.model.arrays import Array, wrap_rad
from isarac_planner.model.radar import LIGHT_SPEED_MPS

_FIELDS = "fp", "freq", "x", "y", "z", "r0"
_LEAST_FREQUENCIES = 8
_UNEVEN_STEPS = 0.02  # single precision leaves the real files' frequencies 0.0004 steps off
_SAME_RANGE_M = (
    0.01  # an `r0` this near the position's range is only rounded, so the latter is used
)
_JOINED_STEPS = 3  # two files are one aperture if at most this many pulse spacings apart
_RADAR_HZ = 1e6, 1e12


@dataclass(frozen=True, eq=False)
class _Summary:
    """The band and geometry of one file, which are kept while its samples stay on the disk."""

    file: Path
    count: int
    band: tuple[float, float, int]  # the first frequency, the step, and how many there are
    marks: Marks

    @property
    def azimuth_rad(self) -> Array:
        """The azimuths of the file's first pulse and its last."""
        east_m, north_m, _ = self.marks.receiver_m[[0, -1]].T
        return np.arctan2(north_m, east_m)

    @property
    def swept_rad(self) -> float:
        return float(wrap_rad(np.diff(self.azimuth_rad))[0])


def read_gotcha(files: Sequence[Path]) -> Recording:
    """Return a recording with a dwell for each run of consecutive files, or raise BadInputError."""
    load = functools.lru_cache(maxsize=2)(_load)
    summaries = [_summary(file, load(file)) for file in files]
    first = summaries[0]
    for summary in summaries:
        if not np.allclose(summary.band, first.band, rtol=1e-6):
            raise BadInputError(f"{summary.file}: has other frequencies than {first.file}")
    runs = _joined(summaries)
    notes = []
    if len(runs) > 1:
        notes.append(f"The files leave gaps in azimuth, so they make {len(runs)} separate looks.")
    return Recording(len(runs), lambda index: _dwell(runs[index], load), notes=notes)


def _load(file: Path) -> Pulses:
    fields = _fields(file)
    frequency_hz = fields["freq"].ravel().astype(float)
    columns = [fields[name].ravel().astype(float) for name in ("x", "y", "z", "r0")]
    count = len(columns[0])
    samples = fields["fp"]
    if samples.shape != (len(frequency_hz), count) or any(
        len(column) != count for column in columns
    ):
        raise BadInputError(
            f"{file}: data.fp is {' by '.join(map(str, samples.shape))}, and should be a row for "
            f"each of its {len(frequency_hz)} frequencies by a column for each x, y, z and r0"
        )
    if count < LEAST_PULSES or len(frequency_hz) < _LEAST_FREQUENCIES:
        raise BadInputError(f"{file}: has too few pulses or frequencies to form an image")
    if not np.iscomplexobj(samples):
        raise BadInputError(f"{file}: data.fp is real, and focusing needs its phase")
    index = np.arange(len(frequency_hz))
    step_hz, first_hz = np.polyfit(index, frequency_hz, 1)
    if not np.abs(first_hz + step_hz * index - frequency_hz).max() < _UNEVEN_STEPS * step_hz:
        raise BadInputError(f"{file}: data.freq does not rise in even steps")
    if not _RADAR_HZ[0] < first_hz < _RADAR_HZ[1]:
        raise BadInputError(f"{file}: data.freq begins at {first_hz:g}, and should be in Hz")
    antenna_m = np.column_stack(columns[:3])
    range_m = np.linalg.norm(antenna_m, axis=1)
    if np.abs(range_m - columns[3]).max() > _SAME_RANGE_M:
        range_m = columns[3]
    ones = np.ones(count)
    band = first_hz * ones, step_hz * ones
    return Pulses(samples.T.astype(np.complex64), *band, 2 * range_m, antenna_m, antenna_m)


def _fields(file: Path) -> dict[str, Any]:
    """Return the arrays of the struct `data`, or raise BadInputError unless they are finite."""
    try:
        with file.open("rb") as stream:
            data = scipy.io.loadmat(stream, variable_names=["data"], simplify_cells=True).get(
                "data"
            )
    except NotImplementedError:
        raise BadInputError(f"{file}: is of MATLAB's version 7.3; save it with -v7") from None
    except Exception as error:  # SciPy has a different error for each kind of damage
        raise BadInputError(f"{file}: is damaged or cut short: {error}") from None
    if not isinstance(data, dict):
        raise BadInputError(f"{file}: holds no struct `data`, so it is not a Gotcha file")
    if missing := [name for name in _FIELDS if name not in data]:
        raise BadInputError(f"{file}: its struct `data` lacks {', '.join(missing)}")
    fields = {name: np.asarray(data[name]) for name in _FIELDS}
    for name, values in fields.items():
        if values.dtype.kind not in ("c" if name == "fp" else "") + "fiu":
            raise BadInputError(f"{file}: data.{name} does not hold the numbers that it should")
        if not np.isfinite(values).all():
            raise BadInputError(f"{file}: is damaged: data.{name} has values that are not finite")
    return fields


def _summary(file: Path, pulses: Pulses) -> _Summary:
    count, frequencies = pulses.samples.shape
    rows = Marks.spread_over(count)
    antenna_m = pulses.receiver_m[rows]
    marks = Marks(rows, antenna_m, antenna_m, pulses.reference_m[rows])
    return _Summary(file, count, (pulses.first_hz[0], pulses.step_hz[0], frequencies), marks)


def _joined(summaries: list[_Summary]) -> list[list[_Summary]]:
    """Return the files in the order in which they were flown, split into runs at each gap."""
    turn = math.copysign(1, summaries[0].swept_rad)
    ordered = sorted(summaries, key=lambda summary: turn * summary.azimuth_rad[0] % math.tau)
    runs = [[ordered[0]]]
    for before, after in itertools.pairwise(ordered):
        apart_rad = turn * float(after.azimuth_rad[0] - before.azimuth_rad[0]) % math.tau
        if apart_rad < abs(before.swept_rad):
            raise BadInputError(
                f"{after.file}: covers the same azimuths as {before.file}; give one pass in one "
                "polarisation"
            )
        if _follows(before, after):
            runs[-1].append(after)
        else:
            runs.append([after])
    if len(runs) > 1 and _follows(runs[-1][-1], runs[0][0]):  # through the azimuth 0
        runs[0] = runs.pop(-1) + runs[0]
    return runs


def _follows(before: _Summary, after: _Summary) -> bool:
    track_m = before.marks.receiver_m
    step_m = np.linalg.norm(np.diff(track_m, axis=0), axis=1).sum() / (before.count - 1)
    return bool(math.dist(track_m[-1], after.marks.receiver_m[0]) <= _JOINED_STEPS * step_m)


def _dwell(run: list[_Summary], load: Callable[[Path], Pulses]) -> Dwell:
    firsts = np.cumsum([0, *(summary.count for summary in run)]).tolist()
    starts = list(zip(firsts, run, strict=False))

    def read(first: int, stop: int) -> Pulses:
        parts = [
            [
                values[max(first - start, 0) : stop - start]
                for values in vars(load(summary.file)).values()
            ]
            for start, summary in starts
            if start < stop and first < start + summary.count
        ]
        return Pulses(*map(np.concatenate, zip(*parts, strict=True)))

    first_hz, step_hz, frequencies = run[0].band
    antenna_m = np.vstack([summary.marks.receiver_m for summary in run])
    index = np.concatenate([start + summary.marks.index for start, summary in starts])
    reference_m = np.concatenate([summary.marks.reference_m for summary in run])
    half_m = LIGHT_SPEED_MPS / step_hz / 2
    return Dwell(
        read=read,
        count=firsts[-1],
        frequencies=frequencies,
        carrier_hz=first_hz + step_hz * (frequencies - 1) / 2,
        bandwidth_hz=step_hz * frequencies,
        center_m=np.zeros(3),
        marks=Marks(index, antenna_m, antenna_m, reference_m),
        window_m=(-half_m, half_m),
    )
