"""Writes that survive a power cut, and that leave nothing half written on a full disk."""

import contextlib
import os
from pathlib import Path


def failure_in_words(name: str, cause: str) -> str:
    """The warning for a file that could not be written."""
    return f"{name} is incomplete or missing: {cause}."


def sync(path: Path) -> None:
    """Put a file's contents, or a folder's names, on the disk."""
    with contextlib.suppress(OSError):  # Windows opens no folder, and some file systems sync none
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def append_whole(path: Path, data: bytes, *, synced: bool = True) -> None:
    """Add all of `data` to a file, or none of it. Raises OSError in that case."""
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
