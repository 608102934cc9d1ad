"""Tells a file's format by its content, and reads all that it holds."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from isarac_planner.errors import BadInputError, UnreadableError
from isarac_planner.files import decode_text, encoding_of, read_bytes, read_text
from isarac_planner.inputs.formats import geojson, ground_station, kml, tables
from isarac_planner.inputs.formats.feature import Feature, Role
from isarac_planner.inputs.formats.values import MAX_FEATURES, MAX_FILE_BYTES, parse_json

_MAX_MEMBERS = 1000
_MAX_DEPTH = 3  # of archives within archives
_ZIP_ERRORS = zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError
_SHAPEFILE = b"\0\0\x27\x0a"
_SQLITE = b"SQLite format 3\0"
_SIDECARS = ".shx .dbf .prj .cpg .qix .qpj .qmd .sbn .sbx .gpkg-wal .gpkg-shm".split()  # noqa: SIM905
_DATA = ".shp .gpkg .kml .gpx .geojson .json .csv .tsv .plan .poly .fen .waypoints".split()  # noqa: SIM905
_PAPERS = r"\.(png|jpe?g|gif|bmp|svg|ico|dae|pdf|md|html?|css|docx?|rtf|qml|sld|lyrx?|xslt?)$"
_NOTES = r"\.shp\.xml$|(^|/)(readme|licen[cs]e|version|metadata)[^/]*$"
_KML_ROOTS = {"kml", "Document", "Folder", "Placemark", "NetworkLink", "GroundOverlay"}
_PLAN_KEYS = {"fileType", "geoFence", "groundStation"}
_OUR_LINES = {"mission", "beam centre"}  # every map from `isarac export` has these lines


def is_zip(raw: bytes) -> bool:
    return raw.startswith((b"PK\3\4", b"PK\5\6"))


def unpack(raw: bytes) -> dict[str, bytes]:
    """Return a zip's members by path, with an inner archive as a folder. Raises UnreadableError."""
    members: dict[str, bytes] = {}
    _unpack_into(members, raw, "", MAX_FILE_BYTES, 1)
    return members


def _unpack_into(members: dict[str, bytes], raw: bytes, folder: str, room: int, depth: int) -> int:
    """Add an archive's files to `members`, and return how many bytes of `room` are left."""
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


def read_features(file: Path, encoding: str | None) -> list[Feature]:
    """Return a file's features. Raises UnreadableError, or BadInputError if it cannot be opened."""
    if file.suffix.lower() in _SIDECARS and (main := _beside(file, ".shp")):
        file = main
    raw = read_bytes(file, MAX_FILE_BYTES)
    if is_zip(raw):
        found = list(_in_archive(unpack(raw), encoding))
    else:
        found = _features(raw, file.name, partial(_read_beside, file), lambda _: False, encoding)
    if len(found) > MAX_FEATURES:
        raise UnreadableError(f"holds more than the limit of {MAX_FEATURES:,} features or rows")
    return [_with_cause(feature) for feature in found]


def read_parameters(file: Path) -> dict[str, float]:
    """Return the parameters of a QGroundControl .params file that a plan or preflight needs."""
    return ground_station.parameters(read_text(file, MAX_FILE_BYTES))


def _with_cause(feature: Feature) -> Feature:
    if feature.pieces or feature.skipped_as or feature.remark or feature.doubt:
        return feature
    return replace(feature, doubt="has no geometry that can be read")


def _beside(file: Path, suffix: str) -> Path | None:
    files = (file.with_suffix(spelling) for spelling in (suffix, suffix.upper()))
    return next((path for path in files if path.is_file()), None)


def _read_beside(file: Path, suffix: str) -> bytes | None:
    other = _beside(file, suffix)
    return read_bytes(other, MAX_FILE_BYTES) if other else None


def _in_archive(members: dict[str, bytes], encoding: str | None) -> Iterator[Feature]:
    """Yield the features of every member. A member that is not read yields one that says so."""
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise UnreadableError("is a workbook or a document; save its table as CSV")
    paths = {name: PurePosixPath(name.lower()) for name in members}
    by_path = {path: members[name] for name, path in paths.items()}
    data = [
        name
        for name, path in paths.items()
        if path.suffix in _DATA and not re.search(_NOTES, str(path))
    ]
    if not data:
        raise UnreadableError("is a zip file that holds no .kml, .shp or other file of places")
    stems = {paths[name].with_suffix("") for name in data}
    for name, path in paths.items():
        if name in data:
            sidecar = partial(_member_beside, by_path, path)
            is_member = partial(_is_kml_member, [paths[member] for member in data], path)
            try:
                found = _features(members[name], name, sidecar, is_member, encoding)
            except UnreadableError as error:
                raise UnreadableError(f"{name}: {error}") from None
            if len(data) > 1:
                found = [_of_member(feature, name) for feature in found]
            yield from found
        elif re.search(f"{_PAPERS}|{_NOTES}", str(path)):
            yield Feature(name, skipped_as="a picture or a document")
        elif path.suffix not in _SIDECARS or path.with_suffix("") not in stems:
            yield Feature(name, doubt="is in the archive, in a format that is not read there")


def _of_member(feature: Feature, name: str) -> Feature:
    groups = PurePosixPath(name).stem, *feature.groups
    member = f"{name}, {feature.member}" if feature.member else name
    return replace(feature, where=f"{name}, {feature.where}", member=member, groups=groups)


def _member_beside(
    members: dict[PurePosixPath, bytes], path: PurePosixPath, suffix: str
) -> bytes | None:
    return members.get(path.with_suffix(suffix))


def _is_kml_member(paths: list[PurePosixPath], source: PurePosixPath, target: str) -> bool:
    """Return whether a KML link leads to a member that is read, or to an archive of those."""
    target = unquote(target.partition("#")[0]).replace("\\", "/").lower()
    wanted = PurePosixPath(posixpath.normpath(posixpath.join(source.parent, target)))
    return any(wanted == path or (wanted.suffix and wanted in path.parents) for path in paths)


def _features(
    raw: bytes,
    name: str,
    sidecar: Callable[[str], bytes | None],
    is_member: Callable[[str], bool],
    encoding: str | None,
) -> list[Feature]:
    if raw.startswith((_SHAPEFILE, _SQLITE)):
        from isarac_planner.inputs.formats import gdal  # slow to import

        if raw.startswith(_SQLITE):
            return gdal.geopackage_features(raw, sidecar)
        return gdal.shapefile_features(raw, sidecar, encoding)
    try:
        text = decode_text(raw, encoding)
    except BadInputError as error:
        other = "" if encoding else ", nor in any other format that is known here"
        raise UnreadableError(f"{error}{other}") from None
    found = text_features(text, PurePosixPath(name).suffix.lower(), is_member)
    is_guessed = not (
        encoding or text.startswith("<?xml") or all(feature.name.isascii() for feature in found)
    )
    if is_guessed and not (guess := encoding_of(raw)).lower().startswith("utf"):
        remark = f"was read as {guess}; if the names are wrong, save it as UTF-8 or give `encoding`"
        found.append(Feature("its text", remark=remark))
    return _without_our_mission(found)


def text_features(text: str, suffix: str, is_member: Callable[[str], bool]) -> list[Feature]:
    """Return the features of a text in any of the text formats. Raises UnreadableError."""
    head = text.lstrip()[:20]
    if not head:
        raise UnreadableError("is empty")
    if head.startswith("<"):
        return _xml_features(text, is_member)
    if head.startswith(("{", "[")):
        document = parse_json(text)
        if isinstance(document, dict) and document.keys() & _PLAN_KEYS:
            return ground_station.plan_features(document)
        return [replace(feature, is_of_a_web_map=True) for feature in geojson.features(document)]
    if re.search(r'^[ \t]*(\{[ \t]*("|\r?$)|<\?xml|<kml|<gpx)', text[:2000], re.MULTILINE):
        raise UnreadableError(f"has other text before its JSON or XML: {head.splitlines()[0]!r}")
    if text.count("\n") > 2 * MAX_FEATURES:
        raise UnreadableError(f"has far more lines than the limit of {MAX_FEATURES:,} rows")
    if head.startswith("QGC WPL"):
        return ground_station.wpl_features(text)
    rows = tables.features(text)
    return ground_station.list_features(text, suffix) if rows is None else rows


def _xml_features(text: str, is_member: Callable[[str], bool]) -> list[Feature]:
    root = kml.parse(text)
    if root.tag == "gpx":
        from isarac_planner.inputs.formats import gdal  # slow to import

        return gdal.gpx_features(root)
    if root.tag not in _KML_ROOTS:
        raise UnreadableError(f"is XML of the kind <{root.tag[:40]}>, and not KML or GPX")
    return kml.features(root, is_member)


def _without_our_mission(found: list[Feature]) -> list[Feature]:
    """Return the features less the flight, if `isarac export` wrote them. Its zones are fences."""
    if not {feature.name for feature in found} >= _OUR_LINES:
        return found
    flight = [
        feature
        for feature in found
        if feature.pieces and feature.pieces[0].kind != "polygon" and _is_ours(feature)
    ]
    rest = []
    for feature in found:
        if side := re.match(r"site\.keep_(in|out)\[", feature.name):
            rest.append(replace(feature, role=Role.FENCE, keep_in=side[1] == "in"))
        elif feature not in flight:
            rest.append(feature)
    return [
        *rest,
        Feature(f"its {len(flight)} lines and points", skipped_as="an exported flight"),
    ]


def _is_ours(feature: Feature) -> bool:
    is_waypoint = "item" in feature.properties or feature.name.isdecimal()
    return is_waypoint or feature.name in _OUR_LINES or feature.name.startswith("imaging ")
