"""ED-269 and ED-318 zones, and flying under, over or round what has a floor and a ceiling."""

import json

import numpy as np
import pytest
import shapely

from isarac_planner.export.waypoints import make_mission
from isarac_planner.planning import Infeasible, load_plan, plan, save_plan
from isarac_planner.scenario import BadInputError, load_scenario
from isarac_planner.site.geodesy import Origin
from isarac_sim.globe import Globe
from support import hills
from support.hills import EASY_RADAR, model_file, plane, scenario_on
from support.rig import Rig, refusal
from support.site_writers import lat_lon, projected, saved

ORIGIN = [47.4, 8.5, 500]
WHOLE_SITE = {"name": "control zone", "center_m": [0, 0], "radius_m": 3000}


def test_ed269_and_ed318_give_the_same_zones(tmp_path):
    center = lat_lon(300, 0)[::-1]
    rim = projected(shapely.box(-400, 0, -300, 80)).__geo_interface__
    volume = {"lowerLimit": 200, "lowerVerticalReference": "AGL", "uomDimensions": "FT"}
    volume |= {"upperLimit": 3000, "upperVerticalReference": "AMSL"}
    circle = {"type": "Circle", "center": center, "radius": 500}
    volumes = [volume | {"horizontalProjection": each} for each in (circle, rim)]
    ed269 = [
        {
            "identifier": "A",
            "name": "field",
            "restriction": "REQ_AUTHORISATION",
            "geometry": volumes,
        },
        {"identifier": "B", "name": "hint", "restriction": "NO_RESTRICTION", "geometry": volumes},
    ]
    layer = {"lower": 200, "lowerReference": "AGL", "upper": 3000, "upperReference": "AMSL"}
    point = {
        "type": "Point",
        "coordinates": center,
        "extent": {"subType": "Circle", "radius": 152.4},
    }
    layered = [each | {"layer": layer | {"uom": "ft"}} for each in (point, rim)]
    ed318 = [
        {
            "type": "Feature",
            "properties": {"identifier": "A", "type": kind, "name": names},
            "geometry": {"type": "GeometryCollection", "geometries": layered},
        }
        for kind, names in (
            (
                "CONDITIONAL",
                [{"text": "Feld", "lang": "de-CH"}, {"text": "field", "lang": "en-GB"}],
            ),
            ("NO_RESTRICTION", [{"text": "hint", "lang": "fr-CH"}]),
        )
    ]
    old, new = (
        load_scenario(None, {"site.origin": ORIGIN, "site.keep_out": str(file)}).site
        for document in ({"UASZoneList": ed269}, {"type": "FeatureCollection", "features": ed318})
        for file in [saved(tmp_path / "zones.json", json.dumps(document))]
    )
    assert old == new and "'hint'" in old.notes[0]
    as_map = {"type": "Feature", "properties": ed269[0] | volume, "geometry": rim}
    file = saved(tmp_path / "map.json", json.dumps(as_map))
    circle, polygon = old.keep_out
    keys = {"site.origin": ORIGIN, "site.keep_out": str(file)}
    assert load_scenario(None, keys).site.keep_out == (polygon,)
    assert (circle.name, circle.radius_m) == ("field", 152.4)
    assert tuple(dict(circle.heights).values()) == (60.96, "ground", 914.4, "sea")


@pytest.mark.parametrize(
    ("heights", "top_m"),
    [
        ({"floor_m": 50}, 50),
        ({"floor_m": 545, "floor_above": "sea"}, 45),
        ({"floor_m": 626, "floor_above": "ellipsoid"}, 40),  # the sea may be 86 m over that
        ({"floor_m": 150}, 120),
    ],
)
def test_a_flight_stays_under_a_zone_that_covers_the_site(tmp_path, default_plan, heights, top_m):
    keys = {"site.origin": ORIGIN, "site.keep_out": WHOLE_SITE | {"heights": heights}}
    save_plan(plan(load_scenario(None, keys)), tmp_path / "plan.json")
    solved = load_plan(tmp_path / "plan.json")
    free_m = default_plan.position_m[:, 2].max()
    assert solved.position_m[:, 2].max() == pytest.approx(min(top_m - 2, free_m), abs=0.1)
    assert make_mission(solved, Origin(*ORIGIN)).fence == []
    again = load_scenario(tmp_path / "plan.json", {"uav.max_altitude_m": 400})
    assert again.uav.max_altitude_m == (150 if top_m == 120 else top_m)


def test_a_low_floor_is_a_wall_and_a_low_ceiling_is_flown_over(default_plan):
    with pytest.raises(Infeasible, match=r"take-off point is 3000\.0 m inside"):
        plan(load_scenario(None, {"site.keep_out": WHOLE_SITE | {"heights": {"floor_m": 22}}}))
    place_m = default_plan.position_m[40, :2]
    zone = {"center_m": place_m.tolist(), "radius_m": 25}
    for ceiling_m, is_avoided in ((15, False), (25, True)):
        solved = plan(
            load_scenario(None, {"site.keep_out": zone | {"heights": {"ceiling_m": ceiling_m}}})
        )
        assert (np.hypot(*(solved.position_m[:, :2] - place_m).T).min() > 25) == is_avoided


def test_preflight_holds_return_and_the_sites_height_against_a_floor():
    zone = WHOLE_SITE | {"heights": {"floor_m": 550, "floor_above": "sea"}}
    solved = plan(load_scenario(None, {"site.origin": ORIGIN, "site.keep_out": zone}))
    high = Rig(solved, globe=Globe(*ORIGIN), parameters={"RTL_RETURN_ALT": 60.0})
    assert "Return would go into site.keep_out[0] (control zone)" in refusal(high)
    assert "reckoned for 500 m" in refusal(Rig(solved, globe=Globe(*ORIGIN[:2], 530)))


def test_over_a_slope_a_floor_above_the_sea_holds_all_along_the_route(tmp_path):
    zone = WHOLE_SITE | {"heights": {"floor_m": hills.ORIGIN[2] + 90, "floor_above": "sea"}}
    keys = {"site.keep_out": zone, "survey.area": [[40, 60], [160, 60], [160, 120], [40, 120]]}
    solved = plan(
        scenario_on(
            model_file(tmp_path, plane(0, 0.15)),
            EASY_RADAR | keys | {"haps.energy_j": 50_000},
        )
    )
    assert solved.scenario.uav.max_altitude_m == pytest.approx(90 - 18, abs=0.2)
    assert solved.position_m[:, 2].max() < 90


@pytest.mark.parametrize(
    ("key", "heights", "words"),
    [
        ("site.keep_in", {"ceiling_m": 10}, "the ceiling of site.keep_in.* leaves only 10 m"),
        ("site.keep_in", {"floor_m": 10}, "floor above the ground"),
        ("site.keep_out", {"floor_m": 9, "floor_above": "sea"}, "needs site.origin"),
        ("site.keep_out", {"floor_m": 50, "ceiling_m": 40}, "above its floor"),
    ],
)
def test_heights_that_cannot_be(key, heights, words):
    with pytest.raises(BadInputError, match=words):
        load_scenario(None, {key: WHOLE_SITE | {"heights": heights}})
