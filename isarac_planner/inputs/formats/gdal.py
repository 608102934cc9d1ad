"""Reads Shapefile, GeoPackage and GPX through GDAL.

GDAL picks its driver by a file's name and content, and some drivers open further files or hosts. So
it gets only a copy, under a fixed name, of bytes that were checked to be of the format.
"""

import codecs
import contextlib
import math
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyogrio.errors
import pyogrio.raw
import shapely

from isarac_planner.errors import UnreadableError
from isarac_planner.files import decode_text, encoding_of
from isarac_planner.inputs.formats import attributes
from isarac_planner.inputs.formats.feature import DEGREES, UNNAMED, Feature, Piece, Role
from isarac_planner.inputs.formats.values import MAX_FEATURES

Sidecar = Callable[[str], bytes | None]  # reads the companion file with a suffix, if there is one
_GPX_LAYERS = {"waypoints": "waypoint", "routes": "route", "tracks": "track"}
_GPX_TAGS = {"wpt", "rte", "rtept", "trk", "trkseg", "trkpt", "name", "type"}
_PAUSE_DEG = 5e-4  # about 50 m, between the end of one segment and the start of the next
_DBF_CODE_PAGE = 29  # the offset of the header's byte that names the code page, or is 0
_DBF_ANSI = 87  # means the code page of whatever computer wrote the file
_GDAL_ERRORS = pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError


def shapefile_features(raw: bytes, sidecar: Sidecar, encoding: str | None) -> list[Feature]:
    """Return a feature for each record of a .shp. Raises UnreadableError."""
    if len(raw) < 2 * int.from_bytes(raw[24:28], "big"):
        raise UnreadableError("is cut short")
    index = sidecar(".shx")
    table = sidecar(".dbf")
    if index is None:
        raise UnreadableError("is one part of a Shapefile, and needs its .shx beside it")
    if table and len(index) != 100 + 8 * int.from_bytes(table[4:8], "little"):
        raise UnreadableError("its .shx and its .dbf do not have the same count of records")
    encoding = encoding or _declared_encoding(sidecar(".cpg"))
    # Unless the table's own header names the code page, it is read byte for byte and decoded here.
    is_decoded_here = encoding or not table or set(table[_DBF_CODE_PAGE:][:1]) <= {0, _DBF_ANSI}
    with _copies({"a.shp": raw, "a.shx": index} | ({"a.dbf": table} if table else {})) as file:
        found = list(_records(file, None, "record", "ISO-8859-1" if is_decoded_here else None))
    if table and len(found) < int.from_bytes(table[4:8], "little") - _deleted_count(table):
        raise UnreadableError("has records that cannot be read, and may be damaged")
    system = decode_text((sidecar(".prj") or b"").rstrip(b"\0")).strip()
    found = [replace(record, frames=(system or UNNAMED,)) for record in found]
    if not table:
        found.append(Feature("its .dbf", remark="is missing, and with it any names and properties"))
    if not (table and is_decoded_here):
        return found
    header_size = int.from_bytes(table[8:10], "little")
    encoding = encoding or encoding_of(b" ".join(table[header_size:].replace(b"\0", b" ").split()))
    return [_decoded_anew(record, encoding) for record in found]


def _deleted_count(table: bytes) -> int:
    """Return how many records of a .dbf are marked as deleted, by a star in their first byte."""
    header_size = int.from_bytes(table[8:10], "little")
    record_size = int.from_bytes(table[10:12], "little")
    return table[header_size :: max(record_size, 1)].count(b"*")


def _declared_encoding(cpg: bytes | None) -> str | None:
    name = (cpg or b"").decode("ascii", "ignore").upper().removeprefix("ANSI").strip()
    name = f"iso8859-{name[4:].strip('-')}" if name.startswith("8859") else name
    with contextlib.suppress(LookupError, ValueError):
        return codecs.lookup(f"cp{name}" if name.isdigit() else name).name
    return None


def _decoded_anew(feature: Feature, encoding: str) -> Feature:
    """Return a record that was read byte for byte, with its text decoded from `encoding`."""

    def decoded(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return value.encode("latin-1").decode(encoding, "replace")  # a field may cut a letter
        except LookupError:
            raise UnreadableError(f"{encoding!r} is no encoding, as cp1251 is") from None

    properties = {decoded(key): decoded(value) for key, value in feature.properties.items()}
    return replace(feature, name=attributes.name_of(properties), properties=properties)


def geopackage_features(raw: bytes, sidecar: Sidecar) -> list[Feature]:
    """Return the rows of every layer, with any edits that are still in the write-ahead log."""
    found: list[Feature] = []
    with _copies({"a.gpkg": raw, "a.gpkg-wal": sidecar(".gpkg-wal") or b""}) as file:
        for layer, kind in _contents(file):
            whole = Feature(f"layer {layer}", groups=(layer,))
            if kind == "features":
                rows = _records(file, layer, f"layer {layer}, feature")
                rows_in_layer = [replace(row, groups=(layer,)) for row in rows]
                found += rows_in_layer or [replace(whole, skipped_as="empty")]
            elif kind == "attributes":
                found.append(replace(whole, skipped_as="a table without places"))
            else:
                found.append(replace(whole, doubt=f"holds {kind}, and no shapes"))
    return found


def _contents(file: Path) -> list[tuple[str, str]]:
    """Return each layer's name and kind. Raises UnreadableError.

    Views and virtual tables other than R-trees are refused: they may run for ever, or open files.
    """
    try:
        with contextlib.closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            for name, kind, sql in database.execute("SELECT name, type, sql FROM sqlite_master"):
                spelt = str(sql).lower().split()
                is_virtual = spelt[1:2] != ["table"] and kind == "table"
                is_index = str(name).startswith("rtree_") and _is_rtree(spelt)
                if kind == "view" or (is_virtual and not is_index):
                    raise UnreadableError(
                        f"holds the view or virtual table {name!r}, which is not run; export its "
                        "layers to a new GeoPackage"
                    )
            listed = dict(database.execute("SELECT table_name, data_type FROM gpkg_contents"))
            with contextlib.suppress(sqlite3.OperationalError):  # absent if there are no shapes
                rows = database.execute("SELECT table_name FROM gpkg_geometry_columns")
                listed |= {name: "features" for (name,) in rows}
    except (sqlite3.Error, UnicodeError) as error:
        raise UnreadableError(f"is no GeoPackage, or is damaged: {error}") from None
    return [(str(name), str(kind)) for name, kind in listed.items()]


def _is_rtree(spelt: list[str]) -> bool:
    after_using = spelt[spelt.index("using") + 1 :] if spelt.count("using") == 1 else [""]
    return "".join(after_using).startswith("rtree(") and "/*" not in "".join(spelt)


def gpx_features(root: ElementTree.Element) -> list[Feature]:
    """Return the waypoints, routes and tracks of a GPX document. Raises UnreadableError."""
    bare = _bare_gpx(root)
    bare.attrib = {"version": "1.1"}
    found: list[Feature] = []
    with _copies({"a.gpx": ElementTree.tostring(bare, "utf-8", xml_declaration=True)}) as file:
        for (layer, noun), tag in zip(_GPX_LAYERS.items(), ("wpt", "rte", "trk"), strict=True):
            elements = root.findall(tag)
            records = list(_records(file, layer, noun)) if elements else []
            if len(records) != len(elements):
                raise UnreadableError(f"one of its {layer} cannot be read")
            found += map(_with_extensions, records, elements)
    count = sum(len(piece.rings[0]) for feature in found for piece in feature.pieces)
    if (unread := sum(node.tag in ("wpt", "rtept", "trkpt") for node in root.iter()) - count) > 0:
        found.append(Feature(f"{unread} of its points", doubt="stand where GPX has none"))
    return found


def _bare_gpx(element: ElementTree.Element) -> ElementTree.Element:
    """Return a copy with only GPX's own tags, so that no other GDAL driver claims the file."""
    is_place = element.tag.endswith("pt")
    place = {axis: element.get(axis, "") for axis in ("lat", "lon") if is_place}
    for value in place.values():  # GDAL would read anything else as 0
        with contextlib.suppress(ValueError):
            if math.isfinite(float(value)):
                continue
        raise UnreadableError(f"a point has {value[:40]!r} for its lat or lon")
    copy = ElementTree.Element(element.tag, place)
    copy.text = element.text
    copy.extend([_bare_gpx(child) for child in element if child.tag in _GPX_TAGS])
    if len(copy) == 1 and copy.tag == "trkseg":  # a line of one point would void the whole track
        copy.append(copy[0])
    return copy


def _with_extensions(feature: Feature, element: ElementTree.Element) -> Feature:
    """Return a GPX feature with its extensions as properties. Proximity is a radius in metres."""
    properties = {node.tag: (node.text or "").strip() for node in element.iterfind("extensions//*")}
    if proximity := properties.pop("Proximity", ""):
        properties["radius_m"] = f"0{proximity}"  # so that 25.000 is not taken for thousands
    else:
        texts = (element.findtext(tag) or "" for tag in ("name", "desc", "cmt"))
        properties |= attributes.sizes_in_words(*texts)
    return replace(
        feature,
        pieces=_rejoined(feature.pieces),
        properties={**feature.properties, **properties},
        frames=(DEGREES,),
        role=Role.SHAPE if element.tag == "wpt" else Role.TRACK,
    )


def _rejoined(segments: tuple[Piece, ...]) -> tuple[Piece, ...]:
    """Return a track's segments, joined where the receiver only paused between them."""
    lines = list(segments[:1])
    for segment in segments[1:]:
        last = lines[-1].rings[0]
        is_closed = len(last) > 3 and (last[0] == last[-1]).all()
        if not is_closed and np.abs(segment.rings[0][0] - last[-1]).max() < _PAUSE_DEG:
            lines[-1] = Piece.of("line", np.vstack([last, segment.rings[0]]))
        else:
            lines.append(segment)
    return tuple(lines)


@contextlib.contextmanager
def _copies(files: dict[str, bytes]) -> Iterator[Path]:
    """Write files to a temporary folder, and yield the path of the first."""
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        yield Path(folder, next(iter(files)))


def _records(
    file: Path, layer: str | None, noun: str, encoding: str | None = None
) -> Iterator[Feature]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of heights and measures that are dropped
            meta, _, geometries, columns = pyogrio.raw.read(
                file,
                layer=layer,
                encoding=encoding,
                force_2d=True,
                datetime_as_string=True,
                max_features=MAX_FEATURES + 1,
            )
    except (*_GDAL_ERRORS, ValueError, RuntimeError) as error:
        cause = str(error).replace(str(file), "it")
        raise UnreadableError(f"cannot be read, and may be damaged: {cause}") from None
    for row, wkb in enumerate([] if geometries is None else geometries):
        values = (_plain_value(column[row]) for column in columns)
        properties = dict(zip(meta["fields"], values, strict=True))
        yield Feature(
            f"{noun} {row + 1}",
            attributes.name_of(properties),
            tuple(_pieces(shapely.from_wkb(wkb, on_invalid="ignore"))),
            properties,
            frames=(meta["crs"] or UNNAMED,),
        )


def _plain_value(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return None if isinstance(value, float) and math.isnan(value) else value


def _pieces(geometry: Any) -> Iterator[Piece]:
    if geometry is None or geometry.is_empty:
        return
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _pieces(part)
    elif geometry.geom_type == "Polygon":
        yield Piece.of("polygon", *map(shapely.get_coordinates, shapely.get_rings(geometry)))
    else:
        kind: Any = "point" if geometry.geom_type == "Point" else "line"
        yield Piece.of(kind, shapely.get_coordinates(geometry))


def wkt_pieces(text: str) -> tuple[Piece, ...]:
    """Return the pieces in a cell of well-known text (WKT), or () if it cannot be read."""
    if text.count("(") > text.count(",") * 2 + 10 or text.upper().count("COLLECTION") > 10:
        return ()  # nested beyond any real use
    try:
        return tuple(_pieces(shapely.from_wkt(text, on_invalid="ignore")))
    except NotImplementedError:  # a curve
        return ()
