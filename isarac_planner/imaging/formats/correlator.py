"""Correlates a receiver's two channels pulse by pulse, and keeps them in step when one slips.

A channel that loses a packet in silence has every later sample too early. Its correlation with the
other channel then jumps, which shows how many samples to put back.
"""

import contextlib
import math
import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.formats.sigmf_pair import SigmfPair

SPARE_LAGS = 32  # past the farthest ground, for its sidelobes
_FLAT_SHARE = 0.75  # of the lags that are kept; the rest fade out
_SEGMENT_LAGS = 64  # an echo overlaps its reference in all but this share of a segment
_BATCH_SAMPLES = 1 << 19  # for one thread at a time; with fewer, Python's own work would count
_THREADS = min(os.cpu_count() or 1, 8)
_HEARD = 30.0  # a correlation's peak over its median; noise alone reaches about 10
_SOLID = 300.0  # the same, of a pulse that is clear enough to follow
_LEAST_MATCH = 0.3  # of the match before; LTE's strongest false peak has 0.04
_SURE_MATCH = 0.25  # no false peak matches this well
FRESH_PULSES = 4  # after more, the ground has changed, and only the direct signal is the same
_COMPARED_PULSES = 16  # before and after what seems to be a slip
_SEARCH_LAGS = 1 << 14, 1 << 21  # either way: the size of a few packets, and of a large buffer
_SEARCH_SAMPLES = 1 << 16


@dataclass(frozen=True, eq=False)
class Pulse:
    """The correlation of one pulse's samples."""

    index: int
    spectra: Any  # (2, lags): the cross spectrum, and the reference's power spectrum
    profile: Any  # the correlation's power at each lag
    clipped: Any  # the share of the echo's and of the reference's values; NaN if any are missing
    power: float  # of the reference
    match: float  # the squared coefficient of correlation at its peak
    prominence: float  # that peak over the median of the lags
    peak_lag: int

    @property
    def is_heard(self) -> bool:
        return self.prominence > _HEARD

    @property
    def is_solid(self) -> bool:
        return self.prominence > _SOLID


class Correlator:
    """The source of the pulses in one span of a pair's samples."""

    def __init__(self, pair: SigmfPair, samples: range, pulse_s: float, longest_s: float) -> None:
        """Cut `samples` into pulses of at most `pulse_s`, for echoes delayed up to `longest_s`.

        Raises BadInputError if such a pulse has too few samples.
        """
        self._pair = pair
        self._samples = samples
        reach = math.ceil((longest_s * pair.rate_hz + SPARE_LAGS) / _FLAT_SHARE)
        self.lags = np.arange(-reach, reach + 1)
        self.flat_lags = _FLAT_SHARE * reach
        longest = int(pulse_s * pair.rate_hz)
        if longest < 2 * len(self.lags):
            raise BadInputError(f"{pair.file}: is too short, or too slowly sampled, to be focused")
        self._segments = max(longest // (_SEGMENT_LAGS * reach), 1)
        self._segment = scipy.fft.prev_fast_len(longest // self._segments, real=True)
        self.length = self._segments * self._segment
        self.count = len(samples) // self.length
        fade = np.clip((1 - np.abs(self.lags) / reach) / (1 - _FLAT_SHARE), 0, 1)
        overlap = 1 - np.abs(self.lags) / self._segment
        self._weights = (np.sin(np.pi / 2 * fade) ** 2 / overlap).astype(np.float32)
        self.slips: list[tuple[int, int]] = []  # each one's pulse, and how late it made the echo
        self._behind = np.zeros(2, int)  # the samples that the echo and the reference have lost

    def pulses(self, late: int = 0) -> Iterator[Pulse]:
        """Yield the pulses in order, but for those in which a channel slipped.

        The echo is taken to begin `late` samples after the reference.
        """
        self.slips = []
        self._behind = np.array([max(-late, 0), max(late, 0)])
        follower = _Follower(self)
        resumed = 0
        while resumed < self.count:
            held: list[Pulse] = []  # a slip may show only in the pulse after its own
            with contextlib.closing(self._from(resumed)) as pulses:
                resumed = self.count
                for pulse in pulses:
                    if late := follower.lateness(pulse):
                        self.slips.append((pulse.index if follower.anchors else 0, late))
                        self._behind[int(late > 0)] += abs(late)
                        resumed = pulse.index + 1 + math.ceil(abs(late) / self.length)
                        held = []
                        break
                    yield from held
                    held = [pulse]
            yield from held

    def following(self, index: int, count: int) -> list[Pulse]:
        """Return up to `count` pulses after the one at `index`."""
        indices = range(index + 1, min(index + 1 + count, self.count))
        return self._batch(indices, self._behind) if indices else []

    def strongest_lag(self, index: int, reach: int) -> tuple[int, float] | None:
        """Return the lag of the best match at a pulse and that match, or None if there is none.

        Of equal peaks, which a waveform that repeats has, the nearest is taken.
        """
        reach = min(reach, len(self._samples))
        first = self._samples.start + index * self.length - self._behind
        count = min(_SEARCH_SAMPLES, self.length)
        echo = self._pair.echo.read(first[0], count)[0]
        reference, _ = self._pair.reference.read(first[1] - reach, 2 * reach + count)
        is_there = reference != 0
        if not is_there.any() or not np.isfinite(echo.sum() + reference.sum()):
            return None
        echo -= echo.mean()
        reference[is_there] -= reference[is_there].mean()
        size = scipy.fft.next_fast_len(len(reference), real=True)
        cross = scipy.fft.fft(reference, size) * scipy.fft.fft(echo, size).conj()
        power = np.abs(scipy.fft.ifft(cross, overwrite_x=True)[2 * reach :: -1]) ** 2
        if not power.max() > _HEARD * power.sum() / min(is_there.sum(), len(power)):
            return None
        equal = np.flatnonzero(power > 0.6 * power.max())
        nearest = equal[np.abs(equal - reach).argmin()]
        peak = max(equal[np.abs(equal - nearest) < SPARE_LAGS], key=power.__getitem__)
        powers = np.mean(np.abs(echo) ** 2) * np.mean(np.abs(reference[is_there]) ** 2)
        return int(peak - reach), float(power[peak] / powers / count**2)

    def _from(self, first: int) -> Generator[Pulse, None, None]:
        """Yield the pulses from `first` on, which threads compute a little ahead."""
        step = max(_BATCH_SAMPLES // self.length, 1)
        begun: deque[Future[list[Pulse]]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for start in range(first, self.count, step):
                indices = range(start, min(start + step, self.count))
                begun.append(pool.submit(self._batch, indices, self._behind.copy()))
                if len(begun) > 2 * _THREADS:
                    yield from begun.popleft().result()
            while begun:
                yield from begun.popleft().result()

    def _batch(self, indices: range, behind: Any) -> list[Pulse]:
        firsts = self._samples.start + indices.start * self.length - behind
        count = len(indices)
        spectra, clipped = [], []
        for channel, first in zip((self._pair.echo, self._pair.reference), firsts, strict=True):
            samples, shares = channel.read(int(first), count * self.length, count)
            segments = samples.reshape(count, self._segments, self._segment)
            spectra.append(scipy.fft.fft(segments, overwrite_x=True))
            spectra[-1][..., 0] = 0  # a receiver's DC offset would match itself at every lag
            clipped.append(shares)
        echo, reference = spectra
        parts = echo.view(np.float32).reshape(count, -1)
        echo_power = np.einsum("ij,ij->i", parts, parts) / (self.length * self._segment)
        conjugate = reference.conj()
        fine = [np.multiply(one, conjugate, out=one).sum(axis=1) for one in (echo, reference)]
        lags = scipy.fft.ifft(np.stack(fine, axis=1))[..., self.lags] / self.length
        if not np.isfinite(lags).all():
            raise BadInputError(
                f"{self._pair.file}: is damaged: it has samples that are not finite"
            )
        kept = scipy.fft.ifftshift(lags * self._weights, axes=2)
        coarse = scipy.fft.fftshift(scipy.fft.fft(kept), axes=2)
        profiles = np.abs(lags[:, 0]).astype(float) ** 2
        powers = lags[:, 1, len(self.lags) // 2].real.astype(float)
        peaks = profiles.max(axis=1)
        columns = (
            np.transpose(clipped),
            powers,
            peaks / np.maximum(powers * echo_power, 1e-300),
            peaks / np.maximum(np.median(profiles, axis=1), 1e-300),
            self.lags[profiles.argmax(axis=1)],
        )
        rows = zip(indices, coarse, profiles, *map(np.ndarray.tolist, columns), strict=True)
        return [Pulse(*row) for row in rows]


class _Follower:
    """A watch on the correlation from pulse to pulse, which says when a channel has slipped."""

    def __init__(self, correlator: Correlator) -> None:
        self._correlator = correlator
        self.anchors: deque[Pulse] = deque(maxlen=_COMPARED_PULSES)  # the last solid pulses
        self._next_search = 0
        self._wait = 1  # pulses; it grows while a search, which is slow, finds nothing

    def lateness(self, pulse: Pulse) -> int:
        """Return by how many samples the echo has become late at a pulse, which is usually 0."""
        if math.isnan(sum(pulse.clipped)):
            return 0
        # The anchor is the last solid pulse but one, since the last may be half slipped.
        if not self.anchors:
            late = 0 if pulse.match > _SURE_MATCH else self._searched(pulse, None)
            late = late or self._outside(pulse.peak_lag if pulse.is_solid else 0)
        elif self._is_like(pulse, anchor := self.anchors[-min(len(self.anchors), 2)]):
            self._next_search, self._wait = 0, 1
            is_fresh = pulse.index - anchor.index <= FRESH_PULSES
            is_moved = is_fresh and pulse.peak_lag != anchor.peak_lag and _is_shifted(pulse, anchor)
            late = self._lasting_shift(pulse) if is_moved else 0
        elif pulse.power < _LEAST_MATCH * anchor.power and not pulse.is_heard:
            return 0  # the transmitter is off
        elif (late := self._searched(pulse, anchor)) == 0 and self.anchors:
            return 0
        if not late and pulse.is_solid:
            self.anchors.append(pulse)
        return late

    def _is_like(self, pulse: Pulse, anchor: Pulse) -> bool:
        dimmed = min(pulse.power / anchor.power, 1) ** 2
        return pulse.is_heard and pulse.match > _LEAST_MATCH * dimmed * anchor.match

    def _lasting_shift(self, pulse: Pulse) -> int:
        """Return the lag by which the mean profile after a pulse lies later than that before it.

        Single pulses would mislead, as echoes of the ground fade and swell between them.
        """
        after = self._correlator.following(pulse.index, _COMPARED_PULSES)
        later, earlier = (
            np.sum([one.profile for one in some], 0) for some in (after, self.anchors)
        )
        if not (norm := np.linalg.norm(later) * np.linalg.norm(earlier)) > 0:
            return 0
        unlike = 1 - np.correlate(later, earlier, "same") / norm
        best, still = int(unlike.argmin()), len(unlike) // 2
        return best - still if unlike[best] < unlike[still] / 2 else 0

    def _searched(self, pulse: Pulse, anchor: Pulse | None) -> int:
        """Return the lateness that a search of far more lags finds, just after the pulse."""
        if pulse.index < self._next_search and (anchor or not pulse.is_solid):
            return 0
        self._next_search = pulse.index + self._wait
        self._wait *= 4
        found = None
        for reach in _SEARCH_LAGS:
            found = self._correlator.strongest_lag(pulse.index + 1, reach)
            if found and found[1] > (anchor.match / 2 if anchor else _SURE_MATCH):
                break
        if found is None:
            return 0
        late = self._outside(found[0])
        if anchor and pulse.index - anchor.index <= FRESH_PULSES:
            late = late - anchor.peak_lag if late else self._lasting_shift(pulse)
        if not late:
            self.anchors.clear()  # the channels are in step, and what they hear has changed
        return late

    def _outside(self, lag: int) -> int:
        """Return a lag at which neither the ground nor the direct signal can lie, or else 0."""
        return 0 if -SPARE_LAGS / 2 <= lag <= self._correlator.flat_lags else int(lag)


def _is_shifted(pulse: Pulse, anchor: Pulse) -> bool:
    """Return whether a pulse's correlation is most like an earlier one's at some other lag."""
    return bool(np.abs(scipy.fft.ifft(pulse.spectra[0] * anchor.spectra[0].conj())).argmax())
