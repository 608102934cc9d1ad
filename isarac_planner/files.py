"""Reading text as people save it, and writing files that are never half there."""

import codecs
import os
from pathlib import Path


class BadInputError(ValueError):
    """Something that the user gave cannot be used. The message says where and why."""


def read_text(path: Path, max_bytes: int) -> str:
    """Decode a file of at most `max_bytes` by its byte-order mark, else as UTF-8 or cp1252."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise BadInputError(f"{path}: is larger than the limit of {max_bytes / 1e6:g} MB")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so the choice of code page can alter only free text.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise BadInputError(f"{path}: is not a text file")
    return text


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
    if path.exists() and not path.is_file():  # a pipe or /dev/stdout must not be replaced
        path.write_text(text, encoding="utf-8")
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
