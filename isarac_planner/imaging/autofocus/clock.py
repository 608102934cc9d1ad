"""Finds the offset between the radio's clock and the track's, from the echoes.

At the wrong time, the track has the wrong wobble, and bright points blur. So each of a few short
apertures is focused with the track at every offset, and its brightest points give a score.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from scipy.interpolate import make_interp_spline
from scipy.special import gammaincc, stdtrit

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.focus.focuser import backproject
from isarac_planner.imaging.recording import LEAST_WAVELENGTHS, Echoes, PhaseHistory, unit_phasors
from isarac_planner.model.arrays import Array, Mask, true_runs
from isarac_planner.model.radar import LIGHT_SPEED_MPS

PROBES = 4, 16  # at least and at most
_FIRST_PROBES = 8  # if these gain nothing, the others are not tried
_NO_GAIN_DB = 0.1
PROBE_PULSES = 192  # at most; more would only lower the noise
_STEP_S = 0.005  # of the table of the track, and of the finest search
_LONGEST_STEP_S = 0.2
_STEP_WAVELENGTHS = 0.1  # RMS, by which the wobble differs between two offsets that are tried
_OVERSAMPLING = 4
_RANGES = 6  # the brightest, half a cell apart
_SAMPLES_PER_CELL = 2.5
_MOST_BEARINGS = 256
# Speckle's score varies by 0.6 dB, so the mean gain of n probes has 0.85 dB / sqrt(n) by chance.
_CLEAR_GAIN_DB = 3.0  # over sqrt(n)
_CAP_DB = 1.5  # of one gain in the test for luck, where a very large one would count as scatter
_GAIN_CHANCES = 0.02, 0.002  # of such a gain by luck, at most: to move the clock, and to refuse
_PEAK_CHANCE = 1e-4  # by luck, that each probe ranks the others' choice so high
_NEAR_S = 0.5  # the widest span of offsets that counts as one answer, unless it is far from 0
# An offset that gains little counts only past so many standard errors, and past such a time.
_LEAST_ERRORS = 5.0
_LEAST_OFFSET_S = 0.05
_DECOYS = 60  # far offsets; if the stamps beat them all, the others are not tried
_OVER_DECOYS_DB = 0.5
_TIE_SHARE = 0.1  # of the gain; an offset that falls short of the best by less fits as well
_TIE_DB = 0.05, 0.4  # the bounds of that


@dataclass(frozen=True, eq=False)
class Probe:
    """Some pulses of one short aperture. Their delays count from `Geometry.reference_m`."""

    time_s: Array  # on the radio's clock
    samples: Any  # (pulses, frequencies)
    frequency_hz: Array
    window_m: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Geometry:
    """The antennas' state at some times on the track's clock. Each array has a row for each."""

    transmitter_m: Array
    receiver_m: Array
    reference_m: Array  # the path from which delays count
    bearing_rad: Array  # of the beam, anticlockwise from east and unwrapped
    ground_z_m: Array  # in the beam
    is_known: Mask


@dataclass(frozen=True)
class ClockOffset:
    """The time that must be added to the radio's to give the track's."""

    later_s: float
    error_s: float  # its standard error, by the jackknife
    gain_db: float  # of the bright points


def clock_offset(
    probes: list[Probe], geometry: Callable[[Array], Geometry], beam_rad: float, reach_s: float
) -> ClockOffset | None:
    """Return the offset within `reach_s` at which the echoes focus, or None if 0 does as well.

    `beam_rad` is the span of bearings in the beam. Some offset always sharpens an aperture by
    chance, so each probe judges only the offset that the other probes choose. Raises BadInputError
    if 0 is wrong and the echoes cannot tell which offset is right.
    """
    scorers = [_Scorer(probe, geometry, beam_rad, reach_s) for probe in probes]
    if len(on_track := [scorer for scorer in scorers if scorer.is_known(0.0)]) >= PROBES[0]:
        scorers = on_track
    if len(scorers) < PROBES[0]:
        return None
    if len(scorers) > _FIRST_PROBES:
        some = [scorers[at * len(scorers) // _FIRST_PROBES] for at in range(_FIRST_PROBES)]
        if _Scores(some, reach_s).gains_db.mean() < _NO_GAIN_DB:
            return None
    scores = _Scores(scorers, reach_s)
    gain_db = float(scores.gains_db.mean())
    fits_s = scores.fitting_spans_s()
    first_s, last_s = fits_s[0]
    near_s, *rivals_s = np.abs(fits_s).min(axis=1) * (fits_s.prod(axis=1) > 0)
    is_sure = scores.is_peaked and min(rivals_s, default=math.inf) > 2 * near_s
    is_sure &= last_s - first_s < max(near_s / 4, _NEAR_S)
    is_clear = scores.has_clear_gain(_GAIN_CHANCES[0 if is_sure else 1])
    if not (is_clear or (is_sure and near_s < _NEAR_S and gain_db > 0)):
        return None
    if not is_sure:
        spans = ", ".join(f"{first_s:+.2f} to {last_s:+.2f} s" for first_s, last_s in fits_s[:3])
        raise BadInputError(
            f"the echoes focus {gain_db:.1f} dB better if the radio's clock is moved "
            f"against the track's, but do not show clearly by how much: {spans}. Give --start, "
            "or --clock-reach to narrow the search; --clock-reach 0 trusts the stamps."
        )
    fine_s = np.linspace(first_s, last_s, min(round((last_s - first_s) / _STEP_S) + 1, 101))
    fine_db = np.array([[scorer.score_db(at_s) for at_s in fine_s] for scorer in scorers])
    fine_db = np.nan_to_num(fine_db - scores.usual_db)
    best_s = float(fine_s[fine_db.sum(axis=0).argmax()])
    left_out_s = fine_s[(fine_db.sum(axis=0) - fine_db).argmax(axis=1)]
    error_s = max(math.sqrt(len(scorers) - 1) * float(left_out_s.std()), _STEP_S)
    if not (is_clear or abs(best_s) > max(_LEAST_ERRORS * error_s, _LEAST_OFFSET_S)):
        return None
    return ClockOffset(best_s, error_s, gain_db)


class _Scores:
    """Each probe's score at each offset, and its score at the offset that the others choose."""

    def __init__(self, scorers: list["_Scorer"], reach_s: float) -> None:
        self._offsets_s, scores_db = _scored(scorers, _offsets_s(scorers, reach_s))
        self._is_scored = np.isfinite(scores_db)
        self.usual_db = np.ma.median(np.ma.masked_invalid(scores_db), axis=1).filled(0)[:, None]
        self._db = np.nan_to_num(scores_db - self.usual_db)  # 0 where the track says nothing
        chosen = (self._db.sum(axis=0) - self._db).argmax(axis=1)
        self._heights_db = self._db[np.arange(len(scorers)), chosen]
        self.gains_db = self._heights_db - self._db[:, np.abs(self._offsets_s).argmin()]

    @property
    def is_peaked(self) -> bool:
        """Whether the probes rank each other's choice too high for luck, by Fisher's method."""
        beaten = (self._is_scored & (self._db > self._heights_db[:, None])).sum(axis=1)
        ranks = (beaten + 1) / (self._is_scored.sum(axis=1) + 1)
        return bool(gammaincc(len(ranks), -np.log(ranks).sum()) < _PEAK_CHANCE)

    def has_clear_gain(self, chance: float) -> bool:
        """Return whether the gains are large, and too steady for luck by Student's t."""
        root = math.sqrt(len(self.gains_db))
        capped_db = self.gains_db.clip(-_CAP_DB, _CAP_DB)
        by_luck_db = -stdtrit(len(capped_db) - 1, chance) * capped_db.std(ddof=1) / root
        return bool(self.gains_db.mean() > _CLEAR_GAIN_DB / root and capped_db.mean() > by_luck_db)

    def fitting_spans_s(self) -> Array:
        """Return the spans of offsets (n, 2) that score as well as the best, nearest to 0 first."""
        gain_db = max(self.gains_db.mean(), self._heights_db.mean())
        tie_db = np.clip(_TIE_SHARE * gain_db, *_TIE_DB)
        short_db = self._db.mean(axis=0).max() - self._db.mean(axis=0)
        # A span lasts while the score stays near the top, and reaches the offsets beside it.
        edges = true_runs(short_db < 2 * tie_db)
        edges = edges[[short_db[first:stop].min() < tie_db for first, stop in edges]]
        spans_s = self._offsets_s[np.clip(edges - [1, 0], 0, len(short_db) - 1)]
        return spans_s[np.abs(spans_s).min(axis=1).argsort()]


def _scored(scorers: list["_Scorer"], offsets_s: Array) -> tuple[Array, Array]:
    """Return the offsets that are worth trying, and their scores (probes, offsets)."""

    @functools.cache
    def scores_db(later_s: float) -> list[float]:
        return [scorer.score_db(later_s) for scorer in scorers]

    is_near = np.abs(offsets_s) < _NEAR_S
    decoys_s = offsets_s[~is_near][:: max(len(offsets_s) // _DECOYS, 1)]
    over_db = np.reshape([scores_db(at_s) for at_s in decoys_s], (-1, len(scorers))) - scores_db(0)
    over_db = over_db.mean(axis=1)[np.isfinite(over_db).all(axis=1)]
    if len(over_db) > _DECOYS / 2 and over_db.max() < -_OVER_DECOYS_DB:
        offsets_s = np.union1d(offsets_s[is_near], decoys_s)
    return offsets_s, np.transpose([scores_db(at_s) for at_s in offsets_s])


def _offsets_s(scorers: list["_Scorer"], reach_s: float) -> Array:
    """Return offsets that hold 0, and lie the closer the quicker the track's wobble changes."""
    steps = int(reach_s / _STEP_S)
    offsets_s: Array = np.arange(-steps, steps + 1, dtype=float) * _STEP_S
    change = np.max([scorer.wobble_changes(offsets_s) for scorer in scorers], axis=0)
    way = np.r_[0, np.cumsum(np.maximum(change / _STEP_WAVELENGTHS, _STEP_S / _LONGEST_STEP_S))]
    kept = np.unique(np.floor(way - way[len(way) // 2]), return_index=True)[1]
    return offsets_s[kept]


class _Scorer:
    """One probe's range profiles, and a table of the track at the times that it may have."""

    def __init__(
        self, probe: Probe, geometry: Callable[[Array], Geometry], beam_rad: float, reach_s: float
    ) -> None:
        self._time_s = probe.time_s
        self._beam_rad = beam_rad
        count = len(probe.frequency_hz)
        self._wavelength_m = LIGHT_SPEED_MPS / probe.frequency_hz[count // 2]
        size = scipy.fft.next_fast_len(_OVERSAMPLING * count)
        self._bins_per_m = size * np.diff(probe.frequency_hz[:2])[0] / LIGHT_SPEED_MPS
        bins = np.arange(*np.ceil(np.multiply(probe.window_m, self._bins_per_m)).astype(int))
        spectra = np.zeros((len(probe.time_s), size), np.complex64)
        spectra[:, np.arange(count) - count // 2] = probe.samples
        self._profiles = np.pad(scipy.fft.ifft(spectra).take(bins, 1, mode="wrap"), ((0,), (2,)))
        self._first_m = (bins[0] - 2) / self._bins_per_m
        middle = np.array_split(self._profiles[:, :: _OVERSAMPLING // 2], 5)[2]
        brightest = np.argsort((np.abs(middle) ** 2).sum(axis=0))[-_RANGES:] * _OVERSAMPLING // 2
        self._delays_m = self._first_m + brightest / self._bins_per_m
        reach_s += 2 * _STEP_S
        table_s = np.arange(probe.time_s[0] - reach_s, probe.time_s[-1] + reach_s, _STEP_S)
        columns = np.column_stack(list(vars(geometry(table_s)).values()))
        self._table = make_interp_spline(table_s, np.nan_to_num(columns), k=1)

    def is_known(self, later_s: float) -> bool:
        return bool(self._table(self._time_s + later_s)[:, 9].min() > 0.999)

    def wobble_changes(self, offsets_s: Array) -> Array:
        """Return how much the track's bends change from each offset to the next, in wavelengths."""
        rows = self._table(offsets_s[:, None] + np.linspace(self._time_s[0], self._time_s[-1], 9))
        straight = np.linalg.qr(np.vander(np.arange(9.0), 2))[0]
        change_m = np.diff((np.eye(9) - straight @ straight.T) @ rows[..., 3:6], axis=0)
        is_known = rows[1:, :, 9].min(axis=1) > 0
        return is_known * np.sqrt((change_m**2).sum(axis=2).mean(axis=1)) / self._wavelength_m

    def score_db(self, later_s: float) -> float:
        """Return the summed power of each bright range's peak, or NaN without an aperture."""
        rows = self._table(self._time_s + later_s)
        transmitter_m, receiver_m, reference_m = rows[:, :3], rows[:, 3:6], rows[:, 6]
        flown_m = math.dist(receiver_m[0], receiver_m[-1])
        if rows[:, 9].min() < 0.999 or flown_m < LEAST_WAVELENGTHS * self._wavelength_m:
            return math.nan
        middle = rows[len(rows) // 2]
        nadir_m = np.array([*middle[3:5], middle[8]])
        nearness = math.dist(middle[3:6], nadir_m) / math.dist(middle[:3], nadir_m)
        flown_m += nearness * math.dist(transmitter_m[0], transmitter_m[-1])
        step_rad = self._wavelength_m / flown_m / _SAMPLES_PER_CELL
        half = int(np.clip(self._beam_rad / step_rad, 4, _MOST_BEARINGS)) // 2
        transmitter_m, receiver_m = transmitter_m - nadir_m, receiver_m - nadir_m
        points_m = _on_level_ground_m(
            middle[:3] - nadir_m,
            middle[5] - middle[8],
            middle[6] + self._delays_m,
            middle[7] + step_rad * np.arange(-half, half + 1),
        )
        shift_m = reference_m - np.linalg.norm(transmitter_m, axis=1)
        profiles = self._profiles * unit_phasors(-shift_m / self._wavelength_m)[:, None]
        echoes = Echoes(profiles, shift_m + self._first_m, self._bins_per_m, self._wavelength_m)
        image = backproject(PhaseHistory(echoes, transmitter_m, receiver_m), points_m)
        return _peaks_db(np.abs(image).reshape(len(self._delays_m), -1))


def _on_level_ground_m(
    transmitter_m: Array, height_m: float, paths_m: Array, bearings_rad: Array
) -> Array:
    """Return the points at z = 0 with each path and each bearing, from a receiver over (0, 0).

    At a distance s along a bearing, the receiver's range is a - b s, and its square is s^2 + h^2.
    """
    directions = np.column_stack([np.cos(bearings_rad), np.sin(bearings_rad), 0 * bearings_rad])
    paths_m = paths_m[:, None]
    a_m = (paths_m**2 + height_m**2 - transmitter_m @ transmitter_m) / (2 * paths_m)
    b = -(directions @ transmitter_m) / paths_m
    root_m = np.sqrt(np.maximum(a_m**2 - (1 - b**2) * height_m**2, 0))
    return (((root_m - a_m * b) / (1 - b**2))[..., None] * directions).reshape(-1, 3)


def _peaks_db(amplitudes: Array) -> float:
    """Return the summed power of each row's peak, which a parabola finds between the samples."""
    columns = amplitudes[:, 1:-1].argmax(axis=1)[:, None] + np.arange(3)
    before, top, after = np.take_along_axis(amplitudes, columns, axis=1).T
    bend = np.maximum(2 * top - before - after, np.abs(after - before) + 1e-30)
    power = np.sum((top + (after - before) ** 2 / (8 * bend)) ** 2)
    return 10 * math.log10(power) if power > 0 else math.nan
