"""Reads a receiver's two channels from SigMF: the echo, and the platform's direct signal."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import sigmf

from isarac_planner.errors import BadInputError
from isarac_planner.schema.fields import in_utc

_REFERENCE_NAME = re.compile(r"(?<![a-z])(ref|reference|direct)(?![a-z])")
_SEAMLESS_S = 1e-6  # by which a capture's time may differ from that of its first sample


@dataclass(frozen=True, eq=False)
class _Stream:
    """One recording, which may have several channels."""

    file: Path
    handle: Any
    rate_hz: float
    carrier_hz: float
    started: datetime | None

    def read(self, first: int, count: int) -> Any:
        """Return `count` samples from `first` on, of shape (channels, count)."""
        with _blaming(self.file):
            samples = self.handle.read_samples(first, count).reshape(count, -1).T
        if not np.isfinite(samples).all():
            raise BadInputError(f"{self.file}: is damaged: it has samples that are not finite")
        return samples


class SigmfPair:
    """An echo channel and its reference, which must share one oscillator and one sample clock."""

    def __init__(self, files: Sequence[Path]) -> None:
        """Open two recordings, their collection, or one with two channels; or raise BadInputError.

        The echo comes first, unless only the first is named as a reference.
        """
        self.notes: list[str] = []
        streams = [self._open(file) for file in _recordings(files)]
        if (channels := sum(stream.handle.num_channels for stream in streams)) != 2:
            raise BadInputError(
                f"{files[0]}: focusing needs two channels, the echo and the direct reference, "
                f"and these files have {channels}"
            )
        streams.sort(key=lambda stream: bool(_REFERENCE_NAME.search(stream.file.name.lower())))
        echo, reference = streams[0], streams[-1]
        for name, key in (("rate_hz", "core:sample_rate"), ("carrier_hz", "core:frequency")):
            if not math.isclose(getattr(echo, name), getattr(reference, name), rel_tol=1e-12):
                raise BadInputError(f"{reference.file}: has another {key} than {echo.file}")
        self._streams = streams
        self.file = echo.file
        self.rate_hz = echo.rate_hz
        self.carrier_hz = echo.carrier_hz
        self.started = echo.started or reference.started
        self.count = int(min(stream.handle.sample_count for stream in streams))
        if echo.handle.sample_count != reference.handle.sample_count:
            self.notes.append(
                f"The two channels differ in length; {self.count:,} samples are used."
            )
        if echo.started and reference.started and echo.started != reference.started:
            self.notes.append("The two channels differ in core:datetime; the echo's is used.")

    def read(self, first: int, count: int) -> Any:
        """Return the echo and the reference as (2, count), or raise BadInputError if damaged."""
        return np.vstack([stream.read(first, count) for stream in self._streams])

    def _open(self, file: Path) -> _Stream:
        with _blaming(file), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            handle = sigmf.fromfile(file, skip_checksum=True)
            if handle.data_file is None and handle.data_buffer is None:
                raise BadInputError(f"{file}: has no .sigmf-data file beside it")
            if not handle.is_complex_data:
                raise BadInputError(f"{file}: has real samples, and only I and Q are supported")
            if handle.get_global_field("core:sha512"):
                handle.calculate_hash()
            captures = handle.get_captures() or [{}]
            rate_hz = _hertz(file, handle.get_global_info(), "core:sample_rate")
            carrier_hz = _hertz(file, captures[0], "core:frequency")
            if carrier_hz <= rate_hz / 2:
                raise BadInputError(f"{file}: core:frequency should be the carrier, in Hz")
            started = _start_of(file, captures, rate_hz)
        self.notes += [
            f"{file}: {warning.message}" for warning in caught if warning.category is UserWarning
        ]
        return _Stream(file, handle, rate_hz, carrier_hz, started)


@contextlib.contextmanager
def _blaming(file: Path) -> Iterator[None]:
    try:
        yield
    except BadInputError:
        raise
    except Exception as error:  # sigmf passes on the errors of JSON, NumPy and Python alike
        raise BadInputError(f"{file}: cannot be read as SigMF: {error}") from None


def _recordings(files: Sequence[Path]) -> list[Path]:
    """Return each recording's metadata file once, whichever of its files were named."""
    found = []
    for file in files:
        if file.suffix.lower() == ".sigmf-collection":
            with _blaming(file):
                names = sigmf.fromfile(file, skip_checksum=True).get_stream_names()
                found += [
                    file.parent / sigmf.sigmffile.get_sigmf_filenames(name)["meta_fn"]
                    for name in names
                ]
        else:
            found.append(file.with_suffix(".sigmf-meta") if file.suffix == ".sigmf-data" else file)
    if missing := [path for path in found if not path.is_file()]:
        raise BadInputError(f"{missing[0]}: is missing")
    return list({path.resolve(): path for path in found}.values())


def _hertz(file: Path, fields: dict[str, Any], key: str) -> float:
    value = fields.get(key)
    if not (isinstance(value, int | float) and 0 < value < math.inf):
        raise BadInputError(f"{file}: needs {key}, as a number above 0 (got {value!r})")
    return float(value)


def _start_of(file: Path, captures: list[dict[str, Any]], rate_hz: float) -> datetime | None:
    """Return the time of the first sample, or raise BadInputError if the captures have a break."""
    first = captures[0]
    started = in_utc(first["core:datetime"]) if "core:datetime" in first else None
    for capture in captures[1:]:
        samples = capture["core:sample_start"] - first.get("core:sample_start", 0)
        is_broken = (
            capture.get("core:frequency", first["core:frequency"]) != first["core:frequency"]
        )
        is_broken |= bool(capture.get("core:header_bytes"))
        if "core:global_index" in capture:
            is_broken |= capture["core:global_index"] - first.get("core:global_index", 0) != samples
        if started and "core:datetime" in capture:
            later_s = (in_utc(capture["core:datetime"]) - started).total_seconds()
            is_broken |= abs(later_s - samples / rate_hz) > _SEAMLESS_S
        if is_broken:
            raise BadInputError(
                f"{file}: has a gap or a change of frequency at sample "
                f"{capture['core:sample_start']:,}; save each stretch as a recording of its own"
            )
    return started
