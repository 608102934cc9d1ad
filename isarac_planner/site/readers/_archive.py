"""Zip files, which are unpacked in memory and within the limit on size."""

import io
import zipfile
import zlib

from isarac_planner.site.readers.shape import MAX_FILE_BYTES, UnreadableError

_MAX_MEMBERS = 1000
_MAX_DEPTH = 3  # of archives within archives
_ZIP_ERRORS = zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError


def is_zip(raw: bytes) -> bool:
    return raw.startswith((b"PK\3\4", b"PK\5\6"))


def unpack(raw: bytes) -> dict[str, bytes]:
    """Each member by its path. An archive within counts as a folder. Raises UnreadableError."""
    members: dict[str, bytes] = {}
    _unpack_into(members, raw, "", MAX_FILE_BYTES, 1)
    return members


def _unpack_into(members: dict[str, bytes], raw: bytes, folder: str, room: int, depth: int) -> int:
    """Returns the room that is left, in bytes."""
    if depth > _MAX_DEPTH:
        raise UnreadableError(f"has archives nested more than {_MAX_DEPTH} deep")
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            for entry in archive.infolist():
                name = folder + entry.filename.replace("\\", "/")
                if entry.is_dir() or "__MACOSX/" in name or name.endswith(".DS_Store"):
                    continue
                if name in members or len(members) == _MAX_MEMBERS:
                    raise UnreadableError(f"holds {name!r} twice, or over {_MAX_MEMBERS:,} files")
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    # Python unpacks the other methods without a bound.
                    raise UnreadableError("is packed by a method other than Deflate; unpack it")
                with archive.open(entry) as member:
                    data = member.read(room + 1)  # its stated size may lie
                if (room := room - len(data)) < 0:
                    limit_mb = MAX_FILE_BYTES / 1e6
                    raise UnreadableError(f"unpacks to more than the limit of {limit_mb:g} MB")
                if is_zip(data) and name.lower().endswith((".zip", ".kmz", ".shz")):
                    room = _unpack_into(members, data, f"{name}/", room, depth + 1)
                else:
                    members[name] = data
    except UnreadableError:
        raise
    except (*_ZIP_ERRORS, ValueError, OverflowError) as error:
        raise UnreadableError(f"cannot be unpacked as a KMZ or a zip file: {error}") from None
    return room
