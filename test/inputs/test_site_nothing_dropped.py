"""Over generated and damaged files: nothing is dropped in silence, and nothing crashes."""

import contextlib
import json
import random
import re

import pytest
import shapely
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.scenario import BadInputError
from support import DATA, site_writers
from support.site_writers import Thing

BOX = shapely.box(-40, -30, 40, 30)
LINE = shapely.LineString([(-40, 0), (0, 10), (40, 0)])
POINT = shapely.Point(0, 0)
# What is drawn, its properties, and the ground that it stands for; None if that is not known.
KINDS = [
    (BOX, {}, BOX),
    (BOX, {"type": "exclusion"}, BOX),
    (BOX, {"buffer_m": 20}, None),
    (BOX, {"included": "maybe"}, None),
    (shapely.LineString(BOX.exterior), {}, BOX),
    (shapely.MultiPolygon([shapely.box(0, 0, 9, 9), shapely.box(20, 0, 30, 9)]), {}, "itself"),
    (shapely.GeometryCollection([BOX, POINT]), {}, BOX),
    (POINT, {"radius_m": 45}, POINT.buffer(45)),
    (POINT, {"Radius": "0.05 km"}, POINT.buffer(50)),
    (POINT, {"radius": 100, "units": "ft"}, POINT.buffer(30.48)),
    (POINT, {"RADIUS_NM": 0.02}, POINT.buffer(37.04)),
    (POINT, {"diameter_m": 60}, POINT.buffer(30)),
    (POINT, {"radius": 40, "units": "chains"}, None),
    (POINT, {"radius": 0.3}, None),
    (POINT, {"rayon": 40}, None),
    (POINT, {}, None),
    (LINE, {"width_m": 20}, LINE.buffer(10, cap_style="flat")),
    (LINE, {}, None),
    (None, {}, None),
]
RATES = [({}, 0), ({"Mbps": 2}, 2e6), ({"need": "300 kbit/s"}, 3e5), ({"throughput": 4}, None)]
FORMATS = {
    "a.geojson": lambda file, things: site_writers.saved(file, site_writers.geojson(things)),
    "a.kml": lambda file, things: site_writers.saved(file, site_writers.kml(things)),
    "a.csv": lambda file, things: site_writers.saved(file, site_writers.wkt_table(things)),
    "a.kmz": lambda file, things: site_writers.saved(
        file,
        site_writers.zipped({f"{at}.kml": site_writers.kml([it]) for at, it in enumerate(things)}),
    ),
    "a.gpkg": lambda file, things: [
        site_writers.by_gdal(file, [it], layer=f"layer{at}") for at, it in enumerate(things)
    ],
}


def placed(geometry, index):
    return geometry and shapely.affinity.translate(geometry, 200 + 150 * index, 100)


def generated(folder, name, drawn):
    things = [
        Thing(f"thing{index}", placed(geometry, index), properties)
        for index, (geometry, properties) in enumerate(drawn)
    ]
    FORMATS[name](folder / name, things)
    return folder / name


@settings(max_examples=150)
@given(
    kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=4),
    name=st.sampled_from(list(FORMATS)),
    key=st.sampled_from(["site.keep_out", "site.keep_in", "survey.area"]),
)
def test_each_shape_is_read_whole_or_named(tmp_path_factory, kinds, name, key):
    file = generated(tmp_path_factory.mktemp("site"), name, [each[:2] for each in kinds])
    unknown = [f"thing{index}" for index, kind in enumerate(kinds) if kind[2] is None]
    if unknown and key != "survey.area":
        with pytest.raises(BadInputError, match="|".join(unknown)):
            site_writers.read(key, file)
        return
    if key == "survey.area" and all(it[2] is None or "type" in it[1] for it in kinds):
        with contextlib.suppress(BadInputError):
            assert site_writers.read(key, file).site.notes
        return
    scenario = site_writers.read(key, file)
    zones = scenario.site.keep_in + scenario.site.keep_out
    read = (
        shapely.union_all(list(map(site_writers.ground, zones)))
        if zones
        else scenario.survey.area.shape()
    )
    for index, (geometry, _, meant) in enumerate(kinds):
        meant = placed(geometry if isinstance(meant, str) else meant, index)
        is_read = meant is not None and meant.difference(read).area < 0.01 * meant.area
        is_named = f"'thing{index}'" in " ".join(scenario.site.notes)
        assert is_read if key == "site.keep_out" else is_read or is_named


@given(
    drawn=st.lists(
        st.tuples(st.sampled_from([POINT, BOX, LINE, None]), st.sampled_from(RATES)), max_size=3
    ),
    name=st.sampled_from(list(FORMATS)),
)
def test_each_user_has_its_rate_or_is_named(tmp_path_factory, drawn, name):
    drawn = [(POINT, RATES[0]), *drawn]
    file = generated(tmp_path_factory.mktemp("users"), name, [(it, rate[0]) for it, rate in drawn])
    refused = [
        f"thing{index}"
        for index, (geometry, (_, rate_bps)) in enumerate(drawn)
        if geometry and (rate_bps is None or (rate_bps and geometry is LINE))
    ]
    if refused:
        with pytest.raises(BadInputError, match=refused[0]):
            site_writers.read("link.users", file)
        return
    scenario = site_writers.read("link.users", file)
    users = {user.name: user for user in scenario.link.users}
    for index, (geometry, (_, rate_bps)) in enumerate(drawn):
        if geometry in (POINT, BOX):
            assert users[f"thing{index}"].min_rate_bps == rate_bps
            assert users[f"thing{index}"].position_m == pytest.approx(
                (200 + 150 * index, 100), abs=0.1
            )
        else:
            assert f"'thing{index}'" in " ".join(scenario.site.notes)


FOLDER = DATA / "site_files"
CASES = yaml.safe_load((FOLDER / "cases.yaml").read_text(encoding="utf-8"))
KEYS = "site.keep_out", "site.keep_in", "survey.area", "link.users"
JUNK = [None, [], {}, [[]], [None], "", "x", True, 0, -1, 1e308, 10**400, float("nan"), [[1, 2]]]
BYTES = [
    b"",
    b"\n",
    b",",
    b";",
    b'"',
    b"-",
    b"1e999",
    b"nan",
    b"\xff",
    b"<a/>",
    b"#",
    b"9" * 400,
    b" ",
]


def damaged(raw, chance):
    """The bytes with a stretch replaced; or the JSON with one value replaced."""
    if raw.startswith(b"{") and chance.random() < 0.7:
        document = json.loads(raw)
        parent, key = document, chance.choice(list(document))
        while isinstance(child := parent[key], dict | list) and child and chance.random() < 0.85:
            parent, key = (
                child,
                chance.choice(list(child if isinstance(child, dict) else range(len(child)))),
            )
        parent[key] = chance.choice(JUNK)
        return json.dumps(document).encode()
    spots = [each.span() for each in re.finditer(rb"[\w.]+|\W", raw)]
    first, last = chance.choice(spots)
    return raw[:first] + chance.choice([*BYTES, raw[slice(*chance.choice(spots))]]) + raw[last:]


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("seed", range(20))
def test_our_parsers_read_or_refuse_a_damaged_file(tmp_path, seed):
    chance = random.Random(seed)
    for case in CASES.values():
        sample = FOLDER / case["file"]
        if sample.suffix in (".yaml", ".params", ".shp", ".gpkg", ".zip"):
            continue
        for _ in range(10):
            file = site_writers.saved(tmp_path / sample.name, damaged(sample.read_bytes(), chance))
            for key in {case["key"], chance.choice(KEYS)}:
                with contextlib.suppress(BadInputError):
                    scenario = parse_scenario({}, "damaged", case["set"] | {key: str(file)})
                    assert parse_scenario(scenario.model_dump(mode="json"), "stored") == scenario
