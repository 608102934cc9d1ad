"""Further files of each kind: angles, grids, tables, archives, and what a file must not open."""

import json
import socket
import sqlite3

import pytest
import shapely

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.scenario import BadInputError, load_scenario
from support import site_writers
from support.site_writers import ORIGIN, Thing, ground, lat_lon, read, saved

YARD = Thing("yard", shapely.box(100, 50, 200, 130))
BARN = Thing("barn", shapely.box(-300, 50, -250, 90))
MAST = Thing("mast", shapely.Point(0, -200), {"radius_m": 30})


def rows(thing, lead="", count=4):
    corners = thing.geometry.exterior.coords[:count]
    return "".join("{}{:.8f},{:.8f}\n".format(lead, *lat_lon(*each)) for each in corners)


def areas_m2(zones):
    return {zone.name: pytest.approx(ground(zone).area, rel=2e-3) for zone in zones}


@pytest.mark.parametrize(
    "content",
    [
        "lat,lon\n33°52'04.5\"S,70°30'W",
        "lat,lon\nS 33 52 04.5,W 70 30",
        "lat,lon\n-33:52:04.5,-70:30:00",
        "lat,lon\n33d52m04.5sS,70d30mw",
        "lat;lon\n33° 52,075' S;70,5° W",
        "lat,lon\n335204.5S,0703000W",
        "lat,lon\n3352.075S,07030.0W",
        "Latitude (°S),Longitude West\n33.8679167,70.5",
        "lat_deg,lat_min,lat_sec,NS,lon_deg,lon_min,lon_sec,EW\n33,52,4.5,S,70,30,0,west",
        "X,Y\n-70.5,-33.8679167",
    ],
)
def test_an_angle_however_it_is_written(tmp_path, content):
    keys = {
        "site.origin": [-33.8679167, -70.5, 0],
        "link.users": str(saved(tmp_path / "u", content)),
    }
    assert load_scenario(None, keys).link.users[0].position_m == pytest.approx((0, 0), abs=0.02)


@pytest.mark.parametrize(("zone", "origin"), [("19S", [-33, -69, 0]), ("19H", [-33, -69, 0])])
def test_a_southern_utm_zone(tmp_path, zone, origin):
    file = saved(tmp_path / "u.csv", f"easting,northing,zone\n500000,6348713.06,{zone}")
    (user,) = load_scenario(None, {"site.origin": origin, "link.users": str(file)}).link.users
    assert user.position_m == pytest.approx((0, 0), abs=0.1)


@pytest.mark.parametrize(
    "content",
    [
        "name,lat,lon\n" + rows(YARD, "yard,") + rows(BARN, "barn,"),
        "zone,lat,lon\n" + rows(YARD, "yard,") + rows(BARN, "barn,"),
        "ORIG_FID,lat,lon\n" + rows(YARD, "1,") + rows(BARN, "2,"),
        "name,lat,lon\nyard" + rows(YARD, ",") + "barn" + rows(BARN, ","),
        "lat,lon\n" + rows(YARD, count=5) + rows(BARN, count=5),
    ],
)
def test_one_table_may_hold_several_outlines(tmp_path, content):
    zones = read("site.keep_out", saved(tmp_path / "z.csv", content)).site.keep_out
    assert [ground(each).area for each in zones] == pytest.approx([8000, 2000], rel=1e-3)


def test_an_empty_row_that_may_part_two_outlines_is_a_doubt(tmp_path):
    file = saved(tmp_path / "z.csv", "lat,lon\n" + rows(YARD) + "\n" + rows(BARN))
    for key in ("site.keep_in", "survey.area"):
        with pytest.raises(BadInputError, match=r"lines 2 to 10.*may be several outlines"):
            read(key, file)


@pytest.mark.parametrize(
    ("heading", "cells", "words"),
    [
        ("name", ["mast 1", "mast 2", "mast 3"], "separate places"),
        ("Радиус", ["30", "30", "30"], "separate places"),
        ("name", ["Mast", "Mast", "Mast"], "separate places"),
        ("height", ["40 m", "47 m", "54 m"], "separate places"),
        ("radius_m", ["30", "", "30"], "line 3: is a point without a radius"),
        ("range", ["30", "20", "10"], "may be a radius"),
    ],
)
def test_masts_are_never_joined_into_a_triangle(tmp_path, heading, cells, words):
    lines = map("{},{}".format, cells, rows(YARD).splitlines())
    file = saved(tmp_path / "z.csv", "\n".join([f"{heading},lat,lon", *lines]))
    with pytest.raises(BadInputError, match=words):
        read("site.keep_out", file)
    zones = read("site.keep_out", file, radius_m=30, ignore="range").site.keep_out
    assert [each.radius_m for each in zones] == [30, 30, 30]


@pytest.mark.parametrize(
    ("name", "properties", "words"),
    [
        ("No-fly zone 1", {}, None),
        ("school", {"type": "prohibited"}, None),
        ("Restricted area", {}, "may be a keep-out, by the words"),
        ("Schule", {}, "lies within other shapes"),
        ("R-2501", {"EXCLUSION": "0"}, "write keep_in"),
    ],
)
def test_a_keep_out_never_vanishes_into_the_keep_in_round_it(tmp_path, name, properties, words):
    things = [
        Thing("site", shapely.box(-400, -400, 400, 400)),
        Thing(name, YARD.geometry, properties),
    ]
    file = saved(tmp_path / "a.kml", site_writers.kml(things))
    assert name in read("survey.area", file).site.notes[0]
    if words:
        with pytest.raises(BadInputError, match=f"{name}.*{words}"):
            read("site.keep_in", file)
    else:
        assert areas_m2(read("site.keep_in", file).site.keep_out) == {name: 8000}


@pytest.mark.parametrize(
    ("more", "radius_m"),
    [
        ("<description>300 m radius</description>", 300),
        ("<description>a radius of 1 000 ft</description>", 304.8),
        ("<description><![CDATA[<td>Radius_km</td><td>0.3</td>]]></description>", 300),
        ("<description>radius 30 m by day, radius 300 m at night</description>", None),
        ("<description>see the chart for its radius</description>", None),
        ('<ExtendedData><Data name="Promień"><value>300</value></Data></ExtendedData>', None),
        ("<description>lit at night</description>", 30),
    ],
)
def test_the_scenarios_radius_never_hides_a_larger_one_of_the_file(tmp_path, more, radius_m):
    text = site_writers.kml([MAST._replace(properties={})]).replace("</name>", f"</name>{more}")
    file = saved(tmp_path / "a.kml", text)
    if radius_m:
        assert read("site.keep_out", file, radius_m=30).site.keep_out[0].radius_m == radius_m
    else:
        with pytest.raises(BadInputError, match="'mast'"):
            read("site.keep_out", file, radius_m=30)


def test_a_keep_in_among_keep_outs_is_named_and_an_archives_tables_stay_apart(tmp_path):
    members = {
        "lines.csv": "lat,lon\n" + rows(YARD),
        "b.csv": "lat,lon\n" + rows(BARN),
        "c.kml": site_writers.kml(
            [Thing("site", shapely.box(-400, -400, 400, 400), {"type": "inclusion"})]
        ),
    }
    site = read("site.keep_out", saved(tmp_path / "a.zip", site_writers.zipped(members))).site
    assert [ground(each).area for each in site.keep_out] == pytest.approx([8000, 2000], rel=1e-3)
    assert "'site' (c.kml, placemark 1): is marked to keep in" in site.notes[0]


def test_what_is_ignored_or_in_another_layer_is_named(tmp_path):
    file = tmp_path / "site.gpkg"
    site_writers.by_gdal(file, [YARD, BARN, MAST], layer="zones", crs="EPSG:2056")
    site_writers.by_gdal(file, [Thing("clinic", shapely.Point(5, 5))], layer="users")
    with pytest.raises(BadInputError, match=r"'clinic' \(layer users, feature 1\): is a point"):
        read("site.keep_out", file)
    with pytest.raises(
        BadInputError, match="has no layer or folder 'zone'; it has 'zones', 'users'"
    ):
        read("site.keep_out", file, layer="zone")
    site = read("site.keep_out", file, layer="Zones", ignore=["barn"]).site
    assert areas_m2(site.keep_out) == {"yard": 8000, "mast": 2827}
    assert ground(site.keep_out[0]).bounds == pytest.approx((100, 50, 200, 130), abs=0.05)
    assert ("'barn'" in site.notes[0], "users" in site.notes[1]) == (True, True)


def test_edits_that_are_still_in_a_geopackages_journal_count(tmp_path):
    file = site_writers.by_gdal(tmp_path / "z.gpkg", [YARD], layer="zones", SPATIAL_INDEX="NO")
    editor = sqlite3.connect(file, isolation_level=None)
    editor.execute("PRAGMA journal_mode = WAL")
    editor.execute("INSERT INTO zones (geom, name) SELECT geom, 'new' FROM zones")
    assert [zone.name for zone in read("site.keep_out", file).site.keep_out] == ["yard", "new"]
    editor.execute("CREATE VIEW endless AS SELECT * FROM zones")
    with pytest.raises(BadInputError, match="'endless', which is not run"):
        read("site.keep_out", file)
    editor.close()


@pytest.mark.parametrize(
    ("name", "encoding"), [("Склад", "cp1251"), ("変電所", "utf-8"), ("Süd", "cp1252")]
)
def test_every_shapefile_in_an_archive_is_read_in_its_code_page(tmp_path, name, encoding):
    site_writers.by_gdal(tmp_path / "a.shp", [YARD._replace(name=name)], encoding=encoding.upper())
    site_writers.by_gdal(tmp_path / "b.shp", [MAST])
    members = {f"site/{each.name.upper()}": each.read_bytes() for each in tmp_path.iterdir()}
    site = read("site.keep_out", saved(tmp_path / "z.zip", site_writers.zipped(members))).site
    assert areas_m2(site.keep_out) == {name: 8000, "mast": 2827}
    with pytest.raises(BadInputError, match=r"more\.dxf: is in the archive"):
        read(
            "site.keep_out",
            saved(tmp_path / "z.zip", site_writers.zipped(members | {"more.dxf": ""})),
        )


@pytest.mark.parametrize(
    ("suffix", "change", "words"),
    [
        (".shp", lambda raw: raw[:-30], "cut short"),
        (".dbf", lambda raw: raw[:-90], "damaged"),
        (".prj", lambda raw: b"", "looks like UTM, in the site's zone 32"),
        (".prj", lambda raw: b'BOUNDCRS[PARAMETERFILE["a","/a.gsb"]]', "not opened"),
    ],
)
def test_a_shapefile_that_is_not_whole(tmp_path, suffix, change, words):
    file = site_writers.by_gdal(tmp_path / "a.shp", [YARD, BARN])
    saved(part := file.with_suffix(suffix), change(part.read_bytes()))
    with pytest.raises(BadInputError, match=words):
        read("site.keep_out", file)


def test_no_file_makes_us_open_another_or_a_host(tmp_path):
    outside = saved(tmp_path / "outside.kml", site_writers.kml([BARN]))
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.geojson"
        for target in (url, "outside.kml", "../outside.kml", str(outside)):
            link = f"<NetworkLink><name>more</name><Link><href>{target}</href></Link></NetworkLink>"
            file = saved(
                tmp_path / "a.kmz", site_writers.zipped({"doc.kml": site_writers.kml([YARD], link)})
            )
            with pytest.raises(BadInputError, match=r"'more' \(link 1\): links to"):
                read("site.keep_out", file)
            scenario = read("survey.area", file)
            assert (scenario.survey.area.name, target in scenario.site.notes[0]) == ("yard", True)
        layer = f'<OGRVRTLayer name="a"><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>'
        redirect = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
        crs = {"type": "link", "properties": {"href": url}}
        for name, content in {
            "a.shp": redirect,
            "a.gpx": f'<gpx>{redirect}<wpt lat="47.4" lon="8.5"/></gpx>',
            "a.json": json.dumps(json.loads(site_writers.geojson([YARD])) | {"crs": crs}),
        }.items():
            with pytest.raises(BadInputError):
                read("site.keep_out", saved(tmp_path / name, content))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_the_limits_hold_over_a_whole_archive(tmp_path):
    halves = site_writers.zipped(
        {f"{at}.kml": site_writers.kml([YARD], " " * 11_000_000) for at in (1, 2)}
    )
    with pytest.raises(BadInputError, match="unpacks to more"):
        read("site.keep_out", saved(tmp_path / "a.zip", halves))
    nested = site_writers.zipped({"a.kml": site_writers.kml([YARD])})
    for _ in range(3):
        assert read("site.keep_out", saved(tmp_path / "a.zip", nested)).site.keep_out
        nested = site_writers.zipped({"a.zip": nested})
    with pytest.raises(BadInputError, match="nested more than 3"):
        read("site.keep_out", saved(tmp_path / "a.zip", nested))


def test_a_walked_track_closes_and_a_waypoint_keeps_its_circle(tmp_path):
    walked = [(100, 50), (200, 50), (200, 130), (100, 130), (100, 56)]
    points = "".join('<trkpt lat="{}" lon="{}"/>'.format(*lat_lon(*each)) for each in walked)
    points = points.replace("/>", "/></trkseg><trkseg>" + points[: points.index(">") + 1], 1)
    circle = "<extensions><x:W><x:Proximity>30.000</x:Proximity></x:W></extensions>"
    mast = '<wpt lat="{}" lon="{}"><name>mast</name>{}</wpt>'.format(*lat_lon(0, -200), circle)
    text = f"<gpx>{mast}<trk><name>yard</name><trkseg>{points}</trkseg></trk></gpx>"
    zones = read("site.keep_out", saved(tmp_path / "a.gpx", text)).site.keep_out
    assert areas_m2(zones) == {"yard": 8000, "mast": 2827}


def test_areas_from_a_list_and_corridors_and_zones_in_degrees(tmp_path):
    dyke = saved(
        tmp_path / "d.kml",
        site_writers.kml([Thing("dyke", shapely.LineString([(0, 0), (0, 300)]))]),
    )
    listed = [
        {"file": str(dyke), "width_m": 10},
        {"line_m": [[-100, 0], [-200, 0]], "width_m": 20},
        {"polygon_deg": [lat_lon(*each) for each in YARD.geometry.exterior.coords]},
        [[150, 50], [250, 50], [250, 130], [150, 130]],
    ]
    keys = {"site.origin": ORIGIN, "survey.area": listed}
    mast = {"center_deg": list(lat_lon(0, -200)), "radius_m": 3}
    scenario = load_scenario(None, json.loads(json.dumps(keys | {"site.keep_out": mast})))
    parts = shapely.get_parts(scenario.survey.area.shape())
    assert sorted(each.area for each in parts) == pytest.approx([2000, 3000, 12_000], rel=1e-3)
    assert scenario.site.keep_out[0].center_m == pytest.approx((0, -200), abs=0.01)


def test_parcels_make_one_keep_in_and_a_ring_leaves_its_middle_free(tmp_path):
    boxes = {"a": (-50, -50, 50, 50), "b": (50, -20, 150, 20), "apart": (300, 0, 400, 50)}
    parcels = [Thing(name, shapely.box(*box)) for name, box in boxes.items()]
    site = read("site.keep_in", saved(tmp_path / "a.json", site_writers.geojson(parcels))).site
    assert (areas_m2(site.keep_in), "'apart'" in site.notes[0]) == ({"a and b": 14_000}, True)
    ring = shapely.box(-500, -500, 500, 500).difference(shapely.box(-90, -90, 90, 90))
    zones = read(
        "site.keep_out", saved(tmp_path / "a.json", site_writers.geojson([Thing("r", ring)]))
    )
    barred = shapely.union_all([ground(each) for each in zones.site.keep_out])
    assert barred.symmetric_difference(ring).area < 20


def test_a_long_edge_follows_its_parallel(tmp_path):
    band = shapely.box(8.0, 47.401, 9.0, 47.5).__geo_interface__
    (zone,) = read("site.keep_out", saved(tmp_path / "a.json", json.dumps(band))).site.keep_out
    assert ground(zone).distance(shapely.Point(0, 0)) == pytest.approx(111.18, abs=0.2)


def test_a_whole_countrys_zones_are_cut_off_behind_a_keep_in(tmp_path):
    far = [Thing(f"z{at}", shapely.Point(400 + 700 * at, 0).buffer(99, 64)) for at in range(60)]
    site = read("site.keep_out", saved(tmp_path / "a.json", site_writers.geojson(far))).site
    (bound,) = site.keep_in
    within = [
        each.name for each in far if each.geometry.distance(shapely.Point(0, 0)) < bound.radius_m
    ]
    assert set(within) <= {each.name for each in site.keep_out} and "'z59'" in site.notes[0]


def test_a_zone_in_degrees_stays_put_when_the_origin_moves(tmp_path):
    file = saved(tmp_path / "a.json", site_writers.geojson([YARD]))
    keys = {"site.origin": ORIGIN, "site.keep_out": [str(file), [[0, 9], [9, 9], [9, 20]]]}
    stored = load_scenario(None, keys).model_dump(mode="json")
    yard, local = parse_scenario(stored, "s", {"site.origin": [*lat_lon(0, 100), 0]}).site.keep_out
    assert ground(yard).bounds == pytest.approx((100, -50, 200, 30), abs=0.01)
    assert local.polygon_m[0] == (0, 9)
    for origin, words in (([50, 8.5, 0], "289 km from site.origin"), (None, "needs site.origin")):
        with pytest.raises(BadInputError, match=words):
            parse_scenario(stored, "s", {"site.origin": origin})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<gpx><trk><trkseg><trkpt lat="x" lon="8.5"/></trkseg></trk></gpx>', "'x' for its lat"),
        ('<gpx><trk><trkpt lat="47.4" lon="8.5"/></trk></gpx>', "no geometry"),
        ("lat,lon,radius_m\n47.4,8.501,9\n47.4,18.501,9", "line 3: is 754 km from site.origin"),
        ('{"exceededTransferLimit": true, "features": []}', "only a part of its layer"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, content, words):
    with pytest.raises(BadInputError, match=words):
        read("site.keep_out", saved(tmp_path / "a", content))
