"""Reading text as people save it, and writing files that are never half there."""

import codecs
import contextlib
import csv
import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from isarac_planner._disk import sync
from isarac_planner._migrations import migrate


class BadInputError(ValueError):
    """Something that the user gave cannot be used. The message says where and why."""


class CutShortError(BadInputError):
    """One of our JSON files does not parse, most likely because its writer was stopped."""


def read_text(path: Path, max_bytes: int) -> str:
    """Decode a file of at most `max_bytes` by its byte-order mark, else as UTF-8 or cp1252."""
    return decode_text(read_bytes(path, max_bytes), str(path))


def _found(name: str, folders: list[Path]) -> Path:
    """A file that a scenario names, in the first folder that has it; failing any, in the first."""
    files = [folder / Path(name.replace("\\", "/")).expanduser() for folder in folders]
    return next((each for each in files if each.exists()), files[0])


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise BadInputError(f"{path}: is larger than the limit of {max_bytes / 1e6:g} MB")
    return raw


def decode_text(raw: bytes, source: str) -> str:
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so the choice of code page can alter only free text.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise BadInputError(f"{source}: is not a text file")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _encoding(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if raw[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if raw[:1] == b"\0" else "utf-8-sig"


def replace_text(path: Path, text: str) -> None:
    """Write `text` so that a reader, or a crash, finds either the old file or the whole new one."""
    replace_bytes(path, text_bytes(text))


def text_bytes(text: str) -> bytes:
    """A text as this system's files hold it."""
    return text.replace("\n", os.linesep).encode("utf-8", "backslashreplace")


def replace_bytes(path: Path, data: bytes) -> None:
    """Write `data` whole or not at all, as `replace_text` does."""
    with replacing(path) as file:
        file.write(data)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that takes the file's place once it is whole, whatever that file was.

    It is for a folder that we have claimed, such as a run. `outputs` guards any other file.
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
    """A table in which no text can be taken for a formula. None and NaN are left empty."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in [header, *rows])
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return None if isinstance(value, float) and math.isnan(value) else value


def read_stamped_json(text: str, source: str, kind: str, version: int) -> dict[str, Any]:
    """Parse one of our JSON files, whose `format` must be `kind`, and migrate it to `version`."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise CutShortError(f"{source}: is not JSON, or is cut short: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise BadInputError(f'{source}: format: is not "{kind}"')
    document = migrate(document, kind)
    if document.get("version") != version:
        raise BadInputError(
            f"{source}: version: is {document.get('version')!r}, and this release reads "
            f"{version}; a newer file needs a newer isarac_planner"
        )
    return document


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInputError(f"{path}: cannot be made a folder: {error.strerror}") from None
