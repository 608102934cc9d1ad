"""Reads SigMF recordings, and places each capture's samples on its recording's timeline."""

import contextlib
import hashlib
import itertools
import json
import math
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from sigmf.sigmffile import dtype_info, get_sigmf_filenames

from isarac_planner.errors import BadInputError
from isarac_planner.schema.fields import in_utc

# Our own keys, in a rehearsal's recording.
SIMULATED = "isarac:simulated"
GAIN_RATIO = "isarac:gain_ratio_db"
_META = ".sigmf-meta"
_DATA = ".sigmf-data"
_CLOCK_SHARE = 1e-4  # by which the clock of the stamps may run apart from that of the samples
JITTER_S = 0.05  # of a stamp that a computer took; a capture cannot begin earlier than by this
_BLOCK_BYTES = 1 << 22


@dataclass(frozen=True)
class Capture:
    """Samples that follow one another without a break."""

    first: int  # on the timeline, whose sample 0 is the first in the file
    count: int
    byte: int  # at which they begin in the file


class Stream:
    """One SigMF recording, which may have several channels."""

    def __init__(self, name: Path, meta: dict[str, Any], data: Path, span: range) -> None:
        """Take the samples that `meta` describes from the bytes `span` of the file `data`."""
        fields = meta["global"]
        captures = meta.get("captures") or [{}]
        self.name = name
        self.rate_hz = _hertz(name, fields, "core:sample_rate")
        self.carrier_hz = _hertz(name, captures[0], "core:frequency")
        self.channels = int(fields.get("core:num_channels", 1))
        self.is_simulated = fields.get(SIMULATED) is True
        self.gain_ratio_db = float(fields[GAIN_RATIO]) if GAIN_RATIO in fields else None
        self._data = data
        self._span = span
        self._sha512 = fields.get("core:sha512")
        form = dtype_info(fields["core:datatype"])
        self._type = form["component_dtype"]
        self._sample_bytes = self.channels * form["sample_size"]
        self.scale = 1.0 if self._type.kind == "f" else 2.0 ** (1 - 8 * self._type.itemsize)
        if not form["is_complex"]:
            raise BadInputError(f"{name}: has real samples, and only I and Q are supported")
        if self.carrier_hz <= self.rate_hz / 2:
            raise BadInputError(f"{name}: core:frequency should be the carrier, in Hz")
        self.started: datetime | None = None  # the time of sample 0
        self.first_index: int | None = None  # the core:global_index of sample 0
        self.captures = self._placed(captures, fields)
        self.length = self.captures[-1].first + self.captures[-1].count  # with its gaps

    def read(self, capture: Capture, skipped: int, count: int, channel: int) -> Any:
        """Return one channel's samples of a capture as they are stored: (count, I and Q)."""
        with blaming(self.name):
            start = capture.byte + skipped * self._sample_bytes
            whole = f"V{2 * self._type.itemsize}"  # NumPy copies a sample far quicker as one item
            samples = np.fromfile(self._data, whole, count * self.channels, offset=start)
            own = np.ascontiguousarray(samples[channel :: self.channels])
            return own.view(self._type).reshape(count, 2)

    def check_hash(self) -> None:
        """Raise BadInputError if the samples do not have the SHA-512 that is given for them."""
        if not self._sha512:
            return
        digest = hashlib.sha512()
        with blaming(self.name), self._data.open("rb") as data:
            data.seek(self._span.start)
            for start in self._span[::_BLOCK_BYTES]:
                digest.update(data.read(min(_BLOCK_BYTES, self._span.stop - start)))
        if digest.hexdigest() != str(self._sha512).lower():
            raise BadInputError(f"{self.name}: is damaged: its hash does not match core:sha512")

    def _placed(self, entries: list[dict[str, Any]], fields: dict[str, Any]) -> list[Capture]:
        starts = [int(entry.get("core:sample_start", 0)) for entry in entries]
        if starts[0] >= (offset := int(fields.get("core:offset", 0))):
            starts = [start - offset for start in starts]
        headers = list(itertools.accumulate(entry.get("core:header_bytes", 0) for entry in entries))
        size = len(self._span) - headers[-1] - int(fields.get("core:trailing_bytes", 0))
        total = size // self._sample_bytes
        if starts != sorted(starts) or not 0 <= starts[0] < total:
            raise BadInputError(f"{self.name}: has no samples at its captures' core:sample_start")
        captures = []
        skipped = 0  # samples that the radio took, and that are not in the file
        index = entries[0].get("core:global_index", starts[0]) - starts[0]  # that of sample 0
        for number, (entry, start) in enumerate(zip(entries, starts, strict=True)):
            if entry.get("core:frequency", self.carrier_hz) != self.carrier_hz:
                raise BadInputError(
                    f"{self.name}: changes its frequency at sample {start:,}; save each frequency "
                    "as a recording of its own"
                )
            skipped = self._skipped(entry, start, skipped, index)
            if "core:global_index" in entry:
                index = entry["core:global_index"] - start - skipped
                self.first_index = self.first_index if number else index
            first = start if number else 0  # what precedes the first capture is kept
            stop = min([*starts, total][number + 1], total)
            byte = self._span.start + headers[number] + first * self._sample_bytes
            if stop > first:
                captures.append(Capture(first + skipped, stop - first, byte))
        return captures

    def _skipped(self, entry: dict[str, Any], start: int, before: int, index: int) -> int:
        """Return how many samples are missing up to a capture, by its index or else its time."""
        counted = entry.get("core:global_index", index + start + before) - index - start
        skipped = max(counted, before)
        is_backwards = counted < before  # unless a time says that the count began anew
        if stamp := entry.get("core:datetime"):
            expected = timedelta(seconds=(start + skipped) / self.rate_hz)
            self.started = self.started or in_utc(stamp) - expected
            late_s = (in_utc(stamp) - self.started - expected).total_seconds()
            digits = len(found[1]) if (found := re.search(r"\.(\d+)", stamp)) else 0
            slack_s = 2 * 10.0 ** -min(digits, 6) + _CLOCK_SHARE * expected.total_seconds()
            if late_s > slack_s + JITTER_S * ("core:global_index" in entry):
                return int(skipped + round(late_s * self.rate_hz))
            is_backwards |= late_s < -slack_s - JITTER_S
        if is_backwards:
            raise BadInputError(f"{self.name}: goes back in time at sample {start:,}")
        return int(skipped)


def open_streams(files: Sequence[Path], stack: contextlib.ExitStack) -> list[Stream]:
    """Return each recording once, whichever of its files, collection or archive was named."""
    named = []
    for file in files:
        with blaming(file):
            if file.suffix.lower() == ".sigmf-collection":
                listed = json.loads(file.read_bytes())["collection"]["core:streams"]
                names = [entry["name"] if isinstance(entry, dict) else entry[0] for entry in listed]
                named += [file.parent / get_sigmf_filenames(name)["meta_fn"] for name in names]
            else:
                named.append(file.with_suffix(_META) if file.suffix == _DATA else file)
    streams = []
    for file in {path.resolve(): path for path in named}.values():
        if not file.is_file():
            raise BadInputError(f"{file}: is missing")
        with blaming(file):
            is_meta = file.suffix.lower() == _META
            streams += [_beside(file)] if is_meta else _archived(file, stack)
    return streams


def _beside(file: Path) -> Stream:
    meta = json.loads(file.read_bytes())
    data = file.with_name(meta["global"].get("core:dataset") or file.stem + _DATA)
    if not data.is_file():
        raise BadInputError(f"{file}: has no .sigmf-data file beside it")
    return Stream(file, meta, data, range(data.stat().st_size))


def _archived(file: Path, stack: contextlib.ExitStack) -> list[Stream]:
    """Return an archive's recordings. A plain one is read in place, and others are unpacked."""
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as packed:
            return [_beside(Path(path)) for path in _unzipped(packed, scratch)]
    data = file
    with tarfile.open(file) as archive:
        members = {member.name: member for member in archive if member.isfile()}
        if file.suffix.lower() != ".sigmf" and archive.fileobj:
            archive.fileobj.seek(0)
            with (data := scratch / "unpacked").open("wb") as unpacked:
                while block := archive.fileobj.read(_BLOCK_BYTES):
                    unpacked.write(block)
        streams = []
        for name, member in members.items():
            if _is_meta(name) and (text := archive.extractfile(member)):
                if (samples := members.get(name.removesuffix(_META) + _DATA)) is None:
                    raise BadInputError(f"{file}: has no .sigmf-data file beside {name}")
                span = range(samples.offset_data, samples.offset_data + samples.size)
                streams.append(Stream(file / name, json.load(text), data, span))
    return streams


def _unzipped(packed: zipfile.ZipFile, folder: Path) -> list[str]:
    return list(filter(_is_meta, [packed.extract(name, folder) for name in packed.namelist()]))


def _is_meta(name: str) -> bool:
    """Return whether an archive's member is metadata, and not the twin that macOS adds."""
    return name.endswith(_META) and not Path(name).name.startswith("._")


@contextlib.contextmanager
def blaming(file: Path) -> Iterator[None]:
    try:
        yield
    except BadInputError:
        raise
    except KeyError as error:
        raise BadInputError(f"{file}: cannot be read as SigMF: it lacks {error}") from None
    except Exception as error:  # JSON, the archives and NumPy each have errors of their own
        raise BadInputError(f"{file}: cannot be read as SigMF: {error}") from None


def _hertz(file: Path, fields: dict[str, Any], key: str) -> float:
    value = fields.get(key)
    if not (isinstance(value, int | float) and 0 < value < math.inf):
        raise BadInputError(f"{file}: needs {key}, as a number above 0 (got {value!r})")
    return float(value)
