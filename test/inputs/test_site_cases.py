"""A file of each form that GIS programs, ground stations and authorities save, read rightly."""

import pytest
import shapely
import yaml

from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.scenario import BadInputError, load_scenario
from support import DATA
from support.site_writers import ground

FOLDER = DATA / "site_files"
CASES = yaml.safe_load((FOLDER / "cases.yaml").read_text(encoding="utf-8"))


def figures(scenario, key):
    """What `expect` may name, and where all of it lies."""
    if key == "link.users":
        users = scenario.link.users
        return shapely.multipoints([each.position_m for each in users]), {
            "users": len(users),
            "names": [each.name for each in users],
            "rates_bps": [each.min_rate_bps for each in users],
        }
    zones = [] if key == "survey.area" else getattr(scenario.site, key.removeprefix("site."))
    together = shapely.intersection_all if key == "site.keep_in" else shapely.union_all
    whole = together(list(map(ground, zones))) if zones else scenario.survey.area.shape()
    return whole, {
        "zones": len(zones),
        "names": [each.name for each in zones],
        "radius_m": sorted(each.radius_m for each in zones if each.radius_m),
        "parts": len(shapely.get_parts(whole)),
        "area_m2": pytest.approx(whole.area, rel=0.002),
    }


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "expect" in case])
def test_a_case_gives_its_right_value_or_the_refusal_that_it_allows(name):
    case = CASES[name]
    expected = dict(case["expect"])
    word = expected.pop("refuse_naming", None)
    file = FOLDER / case["file"]

    def load():
        if file.suffix == ".yaml":
            return load_scenario(file)
        return parse_scenario({}, "case", case["set"] | {case["key"]: str(file)})

    if word and (not expected or name == "s11_utm_under_x_m"):
        with pytest.raises(BadInputError) as refusal:
            load()
        assert word in str(refusal.value).replace(file.name, "")
        return
    scenario = load()
    whole, found = figures(scenario, case["key"])
    assert {key: found[key] for key in expected} == expected
    assert shapely.Point(0, 0).buffer(1000).contains(whole)
    assert parse_scenario(scenario.model_dump(mode="json"), "stored") == scenario


def test_a_code_page_and_a_grid_are_read_once_they_are_named():
    users = {"file": str(FOLDER / "s13_names_cp1251.csv"), "encoding": "cp1251"}
    zones = {"file": str(FOLDER / "s11_utm_under_x_m.csv"), "crs": "EPSG:32633"}
    keys = {"site.origin": [48.62, 15.31, 540], "link.users": users, "site.keep_out": zones}
    scenario = load_scenario(None, keys)
    assert (
        figures(scenario, "link.users")[1]["names"] == CASES["s13_names_cp1251"]["expect"]["names"]
    )
    assert figures(scenario, "site.keep_out")[1]["area_m2"] == 7999.7
