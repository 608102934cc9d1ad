"""A survey as a mission: its imaging legs, their marks, and what `--origin` may not move."""

import csv
import itertools
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from isarac_planner.export.waypoints import make_mission
from isarac_planner.planning import plan, save_plan
from isarac_planner.scenario import BadInputError, load_scenario
from isarac_planner.site.geodesy import Origin
from oracles.exports import corners_m
from support import site_writers
from support.jobs import AREA
from support.rig import FOR_AN_AIRCRAFT, changed
from support.site_writers import ORIGIN, Thing

START, STOP = 2500, 2501


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    area = site_writers.saved(
        tmp_path_factory.mktemp("area") / "a.kml", site_writers.kml([Thing("field", AREA)])
    )
    keys = {"site.origin": ORIGIN, "survey.area": str(area), "uav.max_altitude_m": 35}
    return plan(load_scenario(None, keys | FOR_AN_AIRCRAFT | {"haps.energy_j": 100_000}))


def swept_share(legs_m):
    """The area's share under swaths from 35 to 55 degrees to the right of straight legs."""
    swaths = []
    for from_m, to_m in legs_m:
        ahead = (to_m - from_m)[:2] / np.hypot(*(to_m - from_m)[:2])
        aside_m = np.outer(np.tan(np.radians([35, 55])) * from_m[2], [ahead[1], -ahead[0]])
        swaths.append(shapely.multipoints([*from_m[:2] + aside_m, *to_m[:2] + aside_m]).convex_hull)
    return AREA.intersection(shapely.union_all(swaths)).area / AREA.area


@pytest.mark.parametrize("max_items", [500, 34])
def test_the_legs_between_the_marks_cover_the_area(isarac, survey, max_items):
    save_plan(survey, "plan.json")
    status, output = isarac("export", "plan.json", "-o", "m.plan", "--max-items", max_items)
    commands = [
        each["command"] for each in json.loads(Path("m.plan").read_text())["mission"]["items"]
    ]
    assert (status, len(commands) <= max_items) == (0, True)
    switchings = survey.survey.legs if max_items == 500 else 1
    assert [each for each in commands if each in (START, STOP)] == [START, STOP] * switchings
    is_on = np.cumsum([(each == START) - (each == STOP) for each in commands])
    images = is_on[np.isin(commands, [16, 22])][1:] > 0
    share = swept_share(itertools.compress(itertools.pairwise(corners_m(Path("m.plan"))), images))
    stated = float(re.search(r"a coverage of ([\d.]+)%", output)[1]) / 100
    assert share > 0.99 and stated == pytest.approx(share, abs=0.005)


def test_with_too_few_items_the_export_is_refused_with_a_number_that_works(isarac, survey):
    save_plan(survey, "plan.json")
    status, output = isarac("export", "plan.json", "-o", "m.plan", "--max-items", 12)
    assert (status, Path("m.plan").exists()) == (2, False)
    needed = re.search(r"--max-items (\d+)", output)[1]
    status, output = isarac("export", "plan.json", "-o", "m.plan", "--max-items", needed)
    assert (status, "runs on through the turns" in output, "of 100.0%" in output) == (0, True, True)


def test_the_maps_and_the_tables_mark_the_imaging_and_a_map_reads_back(isarac, survey):
    yard = {"name": "yard", "center_m": [-300, -300], "radius_m": 20}
    zones = {"site.keep_out": yard, "site.keep_in": {"center_m": [0, 0], "radius_m": 900}}
    save_plan(changed(survey, zones), "plan.json")
    for suffix in ("geojson", "kml", "csv"):
        assert isarac("export", "plan.json", "-o", f"m.{suffix}")[0] == 0
    legs = [f"imaging {count + 1}" for count in range(survey.survey.legs)]
    properties = [
        each["properties"] for each in json.loads(Path("m.geojson").read_text())["features"]
    ]
    assert [each["imaging"] for each in properties if each.get("imaging")] == [
        "start",
        "stop",
    ] * len(legs)
    names = [each.text for each in ElementTree.parse("m.kml").iterfind(".//{*}name")]
    assert [each for each in names if each.startswith("imaging")] == legs
    rows = list(csv.DictReader(Path("m.power.csv").read_text().splitlines()))
    assert [row["imaging"] == "1" for row in rows] == survey.path.is_imaging.tolist()
    for name in ("m.geojson", "m.kml"):
        site = site_writers.read("site.keep_out", Path(name)).site
        assert (len(site.keep_in), len(site.keep_out), "exported" in site.notes[0]) == (1, 1, True)


def test_another_origin_moves_the_path_and_leaves_zones_and_area(isarac, default_plan, survey):
    yard = shapely.box(-300, -200, -220, -140)
    file = site_writers.saved(Path("yard.geojson"), site_writers.geojson([Thing("yard", yard)]))
    solved = changed(default_plan, {"site.origin": ORIGIN, "site.keep_out": [str(file)]})
    save_plan(solved, "plan.json")
    mast = {"center_m": [900, 0], "radius_m": 9}
    save_plan(changed(solved, {"site.keep_out": [mast]}), "in_metres.json")

    def export(plan_file, east_m, north_m):
        origin = "{},{},0".format(*site_writers.lat_lon(east_m, north_m))
        return isarac("export", plan_file, "-o", "m.geojson", "--origin", origin)

    status, output = export("in_metres.json", 0, 111)
    assert (status, "only in metres" in output) == (2, True)
    assert export("plan.json", 0, 111)[0] == 0
    written = site_writers.read("site.keep_out", Path("m.geojson")).site.keep_out
    assert site_writers.ground(written[0]).bounds == pytest.approx(yard.bounds, abs=0.02)
    onto_m = np.array(yard.centroid.coords[0]) - default_plan.position_m[30, :2]
    status, output = export("plan.json", *onto_m)
    assert (status, bool(re.search(r"--origin: .* inside site.keep_out\[0\]", output))) == (2, True)
    with pytest.raises(BadInputError, match="yard"):
        make_mission(solved, Origin(*site_writers.lat_lon(*onto_m), 0))
    save_plan(survey, "survey.json")
    status, output = export("survey.json", 0, 30)
    assert (status, "Only 70.0% of it" in output) == (2, True)
