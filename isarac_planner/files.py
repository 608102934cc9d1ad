"""Reading of text files in the usual encodings, and atomic writing of files."""

import contextlib
import csv
import io
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import chardet
from pydantic import BaseModel, ValidationError

from isarac_planner.errors import BadInputError, CutShortError
from isarac_planner.migrations import VERSIONS, migrate

_Model = TypeVar("_Model", bound=BaseModel)

# The lists are short: with more code pages to choose from, chardet misreads short Western names.
_ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"
_CODE_PAGES = "cp1252", "cp1251", "cp932", "gb18030"
_XML_IN_A_CODE_PAGE = re.compile(rb"""(?i)<\?xml[^>]*encoding\s*=\s*["'](?!utf)""")
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def failure_in_words(name: str, cause: str) -> str:
    """Return the warning for a file that could not be written."""
    return f"{name} is incomplete or missing: {cause}."


def sync(path: Path) -> None:
    """Flush a file's contents, or a folder's entries, to the disk."""
    with contextlib.suppress(OSError):  # Windows opens no folder, and some file systems sync none
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def append_whole(path: Path, data: bytes, *, synced: bool = True) -> None:
    """Append all of `data` to a file, or else append nothing and raise OSError."""
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while data:
                data = data[file.write(data) :]
            if synced:
                os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise


def read_text(path: Path, max_bytes: int) -> str:
    """Return a file's text. Raise BadInputError if it is unreadable or exceeds `max_bytes`."""
    try:
        return decode_text(read_bytes(path, max_bytes))
    except CutShortError as error:
        raise CutShortError(error.cause, path) from None


def read_logged_text(path: Path, max_bytes: int) -> tuple[str, bool]:
    """Return the text of an appended log, and whether a power cut has left zero bytes in it.

    The text ends where the zeros begin. An unreadable or oversized file raises BadInputError.
    """
    raw = read_bytes(path, max_bytes)
    # UTF-16 and UTF-32 have zero bytes of their own, from the first character on.
    is_wide = b"\0" in raw[:4] and any(raw[4:8])
    whole = raw if is_wide else raw.partition(b"\0")[0]
    try:
        return decode_text(whole), len(whole) < len(raw)
    except CutShortError as error:
        raise CutShortError(error.cause, path) from None


def find_file(name: str, folders: list[Path]) -> Path:
    """Return the path of `name` in the first of `folders` that has it, or else in the first."""
    files = [folder / Path(name.replace("\\", "/")).expanduser() for folder in folders]
    return next((file for file in files if file.exists()), files[0])


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise BadInputError(f"cannot be read: {error.strerror}", path) from None
    if len(raw) > max_bytes:
        raise BadInputError(f"is larger than the limit of {max_bytes / 1e6:g} MB", path)
    return raw


def encoding_of(raw: bytes) -> str:
    """Return the encoding that the bytes of a text are most likely in."""
    choices = None if _XML_IN_A_CODE_PAGE.match(raw) else _ENCODINGS + _CODE_PAGES
    found = chardet.detect(
        raw, max_bytes=len(raw) + 1, include_encodings=choices, prefer_superset=True
    )
    return found["encoding"] or "utf-8"  # it names none for a text with many control codes


def decode_text(raw: bytes, encoding: str | None = None) -> str:
    """Return `raw` as text, in `encoding` or else in the detected encoding.

    Bytes that are not such text raise BadInputError, whose message is to follow the file's name.
    """
    try:
        text = raw.decode(encoding or encoding_of(raw), "strict" if encoding else "replace")
    except (LookupError, UnicodeError):
        raise BadInputError(f"is not in the encoding {encoding!r}") from None
    if "\0" in text:
        raise CutShortError("is not a text file")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def printable(text: str) -> str:
    """Return `text` without terminal control codes. Newlines and tabs stay."""
    return _CONTROL.sub("", text)


def replace_text(path: Path, text: str) -> None:
    """Write `text` so that a reader, or a crash, finds either the old file or the whole new one."""
    replace_bytes(path, text_bytes(text))


def text_bytes(text: str) -> bytes:
    """Return `text` as UTF-8, with this system's line endings."""
    return text.replace("\n", os.linesep).encode("utf-8", "backslashreplace")


def replace_bytes(path: Path, data: bytes) -> None:
    """Write `data` whole or not at all, as `replace_text` does."""
    with replacing(path) as file:
        file.write(data)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a stream whose contents atomically replace `path`, whatever file was there.

    Use it only in a folder that we have claimed, such as a run. `outputs` guards any other file.
    """
    if path.exists() and not path.is_file():  # a pipe or /dev/stdout must not be replaced
        with path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        sync(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return CSV text in which no cell reads as a spreadsheet formula. None and NaN stay empty."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in [header, *rows])
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return None if isinstance(value, float) and math.isnan(value) else value


def read_stamped_json(text: str, source: str, format_name: str) -> dict[str, Any]:
    """Parse one of our JSON files, check its format, and migrate it to the current version."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CutShortError(f"{source}: is not JSON, or is cut short: {error}") from None
    if not isinstance(document, dict) or document.get("format") != format_name:
        raise BadInputError(f'{source}: format: is not "{format_name}"')
    document = migrate(document, format_name, source)
    if document.get("version") != VERSIONS[format_name]:
        raise BadInputError(
            f"{source}: version: is {document.get('version')!r}, and this release reads "
            f"{VERSIONS[format_name]}; a newer file needs a newer isarac_planner"
        )
    return document


def validated(model: type[_Model], document: dict[str, Any], source: object) -> _Model:
    """Return `document` as a `model`, or raise BadInputError that names the first bad key."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise BadInputError(f"{key}: {first['msg']}", source) from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInputError(f"{path}: cannot be made a folder: {error.strerror}") from None
