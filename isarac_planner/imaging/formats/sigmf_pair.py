"""Joins SigMF recordings into a receiver's two channels: the echo, and the direct reference."""

import bisect
import math
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.formats.sigmf_stream import JITTER_S, Capture, Stream

_REFERENCE_NAME = re.compile(r"(?<![a-z])(ref|reference|direct)(?![a-z])")
_BRIDGED_S = 0.1  # a longer gap ends a span of samples
_UNDONE_SAMPLES = 1 << 20
_COUNTED_EVERY = 13  # of the samples, for the share that is clipped
_LEAST_LEVELS = 8  # a signal that spans fewer of a converter's steps is faint, and not clipped


class Channel:
    """One antenna's samples, from any number of recordings, on the pair's timeline."""

    def __init__(self, streams: list[tuple[Stream, int]], column: int) -> None:
        """Take the channel `column` of each stream, whose sample 0 lies at the given place."""
        self._column = column
        self._captures: list[tuple[Capture, Stream]] = [
            (replace(capture, first=capture.first + first), stream)
            for stream, first in streams
            for capture in stream.captures
        ]
        self._firsts = [capture.first for capture, _ in self._captures]

    def spans(self, bridged: float) -> list[range]:
        """Return the spans of the timeline that have no gap of over `bridged` samples."""
        spans: list[range] = []
        for capture, _ in self._captures:
            is_joined = spans and capture.first - spans[-1].stop <= bridged
            start = spans.pop().start if is_joined else capture.first
            spans.append(range(start, capture.first + capture.count))
        return spans

    def read(self, first: int, count: int, parts: int = 1) -> tuple[Any, Any]:
        """Return `count` samples, and the share of each of `parts` equal parts that is clipped.

        A missing sample is 0, and the share of its part is NaN.
        """
        samples = np.zeros((count, 2), np.float32)
        is_clipped = np.full(count // _COUNTED_EVERY + 1, np.nan, np.float32)
        after = bisect.bisect(self._firsts, first + count)
        for capture, stream in self._captures[
            max(bisect.bisect(self._firsts, first) - 1, 0) : after
        ]:
            start = max(capture.first - first, 0)
            stop = min(capture.first + capture.count - first, count)
            if stop > start:
                stored = stream.read(
                    capture, first + start - capture.first, stop - start, self._column
                )
                np.multiply(stored, stream.scale, out=samples[start:stop], dtype=np.float32)
                counted = _at_rails(stored[-start % _COUNTED_EVERY :: _COUNTED_EVERY])
                is_clipped[-(-start // _COUNTED_EVERY) :][: len(counted)] = counted
        per_part = count // _COUNTED_EVERY // parts
        shares = is_clipped[: per_part * parts].reshape(parts, per_part).mean(axis=1)
        return samples.view(np.complex64)[:, 0], shares


class SigmfPair:
    """An echo channel and its reference, which must share one oscillator and one sample clock.

    Sample 0 of their timeline is the echo's first.
    """

    def __init__(self, streams: list[Stream], source: object) -> None:
        """Pair the recordings in `source`, or raise BadInputError.

        Each has two channels, or is one of a pair. The echo comes first, unless a name says so.
        """
        pairs = _paired(streams, source)
        first = pairs[0][0]
        for stream in streams:
            for name, key in (("rate_hz", "core:sample_rate"), ("carrier_hz", "core:frequency")):
                if not math.isclose(getattr(first, name), getattr(stream, name), rel_tol=1e-12):
                    raise BadInputError(f"{stream.name}: has another {key} than {first.name}")
        with ThreadPoolExecutor() as pool:
            list(pool.map(Stream.check_hash, streams))
        self.file = first.name
        self.rate_hz = first.rate_hz
        self.carrier_hz = first.carrier_hz
        self.started = first.started or pairs[0][1].started
        self.is_simulated = any(stream.is_simulated for stream in streams)
        self.gain_ratio_db = first.gain_ratio_db
        echoes, references = [], []
        end = 0
        for echo, reference in pairs:
            # Files that follow one another may overlap a little by their stamps.
            if end - (place := _apart(first, echo)) > min(JITTER_S * self.rate_hz, end / 2):
                raise BadInputError(f"{echo.name}: begins before the recording before it ends")
            place = max(place, end)
            end = place + echo.length
            echoes.append((echo, place))
            references.append((reference, place + _lead(echo, reference)))
        self.echo = Channel(echoes, 0)
        self.reference = Channel(references, first.channels - 1)

    @property
    def spans(self) -> list[range]:
        """The spans of the timeline in which the echo was recorded, such as a survey's legs."""
        return self.echo.spans(_BRIDGED_S * self.rate_hz)


def _apart(one: Stream, other: Stream) -> int:
    """Return by how many samples `other` begins after `one`, if both have a time."""
    if one.started and other.started:
        return round((other.started - one.started).total_seconds() * one.rate_hz)
    return 0


def _lead(echo: Stream, reference: Stream) -> int:
    """Return by how many samples a reference begins after its echo, by index or by time."""
    counted = (reference.first_index or 0) - (echo.first_index or 0)
    if (echo.first_index, reference.first_index) != (None, None) and abs(counted) < echo.length:
        return counted
    # Two files of one length are of one stream, whenever a computer stamped each. A small
    # difference is trusted, since the correlation can undo it.
    stamped = _apart(echo, reference)
    return stamped if echo.length != reference.length or abs(stamped) < _UNDONE_SAMPLES else 0


def _paired(streams: list[Stream], source: object) -> list[tuple[Stream, Stream]]:
    """Return the recordings of the echo and the reference, pair by pair in the order of time."""
    if len(streams) > 2 or (len(streams) == 2 and streams[0].channels == 2):
        if undated := [stream for stream in streams if not stream.started]:
            raise BadInputError(f"{undated[0].name}: needs core:datetime, as one of several legs")
        streams = sorted(streams, key=lambda stream: stream.started or 0)
    channels = [stream.channels for stream in streams]
    if set(channels) == {2}:
        return [(stream, stream) for stream in streams]
    for named_parts in (1, 2):  # the file's name, or else its folder's too
        references = [
            stream
            for stream in streams
            if _REFERENCE_NAME.search("/".join(stream.name.parts[-named_parts:]).lower())
        ]
        echoes = [stream for stream in streams if stream not in references]
        if set(channels) == {1} and len(echoes) == len(references):
            return list(zip(echoes, references, strict=True))
    if channels == [1, 1]:
        return [(streams[0], streams[1])]
    advice = '; of several legs, name each reference "ref"' if len(streams) > 2 else ""
    raise BadInputError(
        f"{source}: focusing needs two channels, the echo and the direct reference, and these "
        f"files have {sum(channels)}{advice}"
    )


def _at_rails(values: Any) -> Any:
    """Return for each sample (n, I and Q) the share of its values that is at an extreme.

    The extremes are those of these samples, since a converter's 12 bits may be stored in 16.
    """
    if not len(values):
        return np.zeros(0)
    values = values.T.copy()  # NumPy is slow along short rows
    low, high = values.min(), values.max()
    least = 0 if values.dtype.kind == "f" else _LEAST_LEVELS
    is_extreme = ((values == low) | (values == high)) & (float(high) - float(low) > least)
    return is_extreme.mean(axis=0, dtype=np.float32)
