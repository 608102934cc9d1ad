"""Writes shapes of a site at 47.4 N into files of each format, without the package."""

import io
import json
import zipfile
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np
import pyogrio.raw
import pyproj
import shapely

from isarac_planner.inputs.loading import parse_scenario

ORIGIN = [47.4, 8.5, 0]
_LOCAL = "+proj=aeqd +lat_0=47.4 +lon_0=8.5 +datum=WGS84"


class Thing(NamedTuple):
    name: str
    geometry: object  # in metres east and north, or None
    properties: dict = {}  # noqa: RUF012


def projected(geometry, crs="EPSG:4326"):
    transformer = pyproj.Transformer.from_crs(_LOCAL, crs, always_xy=True)
    return shapely.transform(geometry, transformer.transform, interleaved=False)


def lat_lon(east_m, north_m):
    return projected(shapely.Point(east_m, north_m)).coords[0][::-1]


def geojson(things):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, **properties},
            "geometry": geometry and projected(geometry).__geo_interface__,
        }
        for name, geometry, properties in things
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def kml(things, more=""):
    def coordinates(line):
        return f"<coordinates>{' '.join(f'{x},{y},0' for x, y in line.coords)}</coordinates>"

    def shape(geometry):
        if hasattr(geometry, "geoms"):
            return f"<MultiGeometry>{''.join(map(shape, geometry.geoms))}</MultiGeometry>"
        if geometry.geom_type == "Polygon":
            rim = f"<LinearRing>{coordinates(geometry.exterior)}</LinearRing>"
            return f"<Polygon><outerBoundaryIs>{rim}</outerBoundaryIs></Polygon>"
        return f"<{geometry.geom_type}>{coordinates(geometry)}</{geometry.geom_type}>"

    marks = ""
    for name, geometry, properties in things:
        data = "".join(f'<Data name="{k}"><value>{v}</value></Data>' for k, v in properties.items())
        marks += f"<Placemark><name>{escape(name)}</name><ExtendedData>{data}</ExtendedData>"
        marks += f"{shape(projected(geometry)) if geometry else ''}</Placemark>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>{marks}{more}</Folder></kml>'


def wkt_table(things):
    keys = list(dict.fromkeys(key for each in things for key in each.properties))
    rows = [["WKT", "name", *keys]]
    for name, geometry, properties in things:
        text = projected(geometry).wkt if geometry else "POINT EMPTY"
        rows.append([f'"{text}"', name, *(str(properties.get(key, "")) for key in keys)])
    return "\n".join(map(";".join, rows))


def by_gdal(file, things, crs="EPSG:32632", **options):
    keys = ["name", *dict.fromkeys(key for each in things for key in each.properties)]
    rows = [{"name": each.name} | each.properties for each in things]
    columns = [np.array([str(row.get(key, "")) for row in rows], object) for key in keys]
    shapes = [each.geometry and projected(each.geometry, crs).wkb for each in things]
    kind = things[0].geometry.geom_type if file.suffix == ".shp" else "Unknown"
    pyogrio.raw.write(
        file, np.array(shapes, object), columns, keys, geometry_type=kind, crs=crs, **options
    )
    return file


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def saved(file, content):
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return file


def read(key, file, **keys):
    """The scenario with that file under a key."""
    return parse_scenario({}, "test", {"site.origin": ORIGIN, key: {"file": str(file), **keys}})


def ground(outline):
    if outline.center_m:
        return shapely.Point(outline.center_m).buffer(outline.radius_m, quad_segs=64)
    return shapely.Polygon(outline.polygon_m)
