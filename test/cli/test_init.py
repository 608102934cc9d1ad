"""`isarac init`: what it writes plans without a warning, and what it assumes it says."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pyproj
import pytest
import shapely
from jsonschema import Draft7Validator

from isarac_planner.errors import Infeasible
from isarac_planner.inputs.yaml_text import parse_yaml
from isarac_planner.onboarding import trial
from isarac_planner.onboarding.draft import Draft
from isarac_planner.scenario import load_scenario
from support.browser import MARKUP
from support.hills import model_file, plane
from support.site_writers import ORIGIN, Thing, kml, lat_lon, projected, saved

FIELD = shapely.box(0, 0, 50, 40)
DATASHEET = "name: Mine\nmass_kg: 2.4\nbattery_wh: 99.9\nhover_min: 22\n"


def written(folder="job"):
    """The scenario, which the schema beside it must accept."""
    file = Path(folder, "scenario.yaml")
    schema = json.loads(file.with_name("scenario.schema.json").read_text(encoding="utf-8"))
    Draft7Validator(schema).validate(parse_yaml(file.read_text(encoding="utf-8"), "the test"))
    scenario = load_scenario(file)
    radar = scenario.radar
    assert (radar.resolution_model, radar.budget) == ("gradient", "physical")
    assert radar.look_side == "either"
    return scenario


def place_m(scenario):
    """The scenario's origin, in the frame of FIELD."""
    latitude_deg, longitude_deg, _ = scenario.site.origin
    bearing_deg, _, distance_m = pyproj.Geod(ellps="WGS84").inv(
        ORIGIN[1], ORIGIN[0], longitude_deg, latitude_deg
    )
    return shapely.affinity.rotate(shapely.Point(0, distance_m), -bearing_deg, origin=(0, 0))


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("example", ["pass", "field", "flood", "hill", "mast"])
def test_an_example_plans_without_a_warning(isarac, example):
    assert isarac("init", "job", f"--example={example}")[0] == 0
    written()
    assert len(Path("job/scenario.yaml").read_text().splitlines()) <= 35
    status, output = isarac("plan", "job/scenario.yaml")
    assert (status, "Warning" in output) == (0, False), output
    status, output = isarac("check", "plan.json")
    assert (status, "Every limit holds." in output, "Warning" in output) == (0, True, False)


@pytest.mark.parametrize(
    ("mount", "place", "height_m"),
    [("mast", "47.3965, 8.547, 12", 12), ("tether", "47.3965,8.547", 150), ("free", None, 100)],
)
def test_a_transmitter_that_stays_put(isarac, mount, place, height_m):
    given = [f"--transmitter={place}"] if place else []
    status, output = isarac("init", "job", f"--mount={mount}", *given)
    haps = written().haps
    assert (status, haps.mount, haps.above_ground_m) == (0, mount, height_m), output
    assert haps.position_deg == ((47.3965, 8.547) if place else None)
    assert ("place is a guess" in output) == (place is None)


def test_a_transmitters_track(isarac):
    Path("1 balloon.csv").write_text("time,lat,lon,alt\n0,47.4,8.45,18000\n900,47.4,8.5,18000\n")
    assert isarac("init", "job", "--transmitter=1 balloon.csv")[0] == 0
    assert written().haps.track.source == "1 balloon.csv"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--transmitter=47.4,8.5"], "needs --mount"),
        (["--transmitter=47.4", "--mount=mast"], "LAT,LON[,HEIGHT]"),
        (["--transmitter=none.csv"], "is not a file"),
    ],
)
def test_a_transmitter_that_is_badly_given(isarac, arguments, words):
    status, output = isarac("init", "job", *arguments)
    assert (status, words in output, Path("job").exists()) == (2, True, False)


def test_own_files_with_odd_names_can_move_with_the_scenario(isarac):
    Path("site").mkdir()
    area = saved(Path("site/Bäch #2: 1e3.kml"), kml([Thing(MARKUP, FIELD)]))
    saved(Path("site/my drone.yaml"), DATASHEET)
    model_file(Path("site"), plane(0, 0.02), origin=[*ORIGIN[:2], 700])
    files = "--area", area, "--terrain=site/ground.tif", "--aircraft=site/my drone.yaml"
    status, output = isarac("init", "site/job", *files)
    assert (status, "Warning" in output) == (0, False), output
    assert "The take-off point is a guess" in output
    shutil.move("site", "moved")

    scenario = written("moved/job")
    assert (scenario.name, scenario.uav.aircraft.mass_kg) == ("Bäch #2: 1e3", 2.4)
    assert scenario.survey.area.shape().area == pytest.approx(FIELD.area, rel=0.01)
    take_off = place_m(scenario)
    assert FIELD.distance(take_off) == pytest.approx(20, abs=1)
    assert scenario.site.origin[2] == pytest.approx(700 + 0.02 * take_off.y, abs=0.1)


def test_a_given_origin_stays_and_each_assumption_is_said(isarac):
    saved(Path("field.kml"), kml([Thing("field", FIELD), Thing("oak", shapely.Point(300, 0))]))
    latitude_deg, longitude_deg = lat_lon(-30, 0)
    status, output = isarac(
        "init", "job", "--area=field.kml", f"--origin={latitude_deg},{longitude_deg}"
    )
    assert (status, "guess" in output, "Warning" in output) == (0, False, False), output
    assert written().site.origin[:2] == pytest.approx((latitude_deg, longitude_deg), abs=1e-9)
    for words in ("taken to be flat", "at sea level", "An X500 stands in", "left out", "oak"):
        assert words in " ".join(output.split())


def test_a_zone_in_the_areas_file_is_kept_out_of(isarac):
    barn = shapely.box(-40, -60, 90, -10)  # over the nearest place to take off
    fence = [{"inclusion": False, "polygon": [it[::-1] for it in projected(barn).exterior.coords]}]
    outline = [it[::-1] for it in projected(FIELD).exterior.coords]
    survey = {"type": "ComplexItem", "complexItemType": "survey", "polygon": outline[:-1]}
    document = {
        "fileType": "Plan",
        "version": 1,
        "geoFence": {"version": 2, "polygons": fence, "circles": []},
        "mission": {"version": 2, "items": [survey]},
    }
    saved(Path("survey.plan"), json.dumps(document))
    status, output = isarac("init", "job", "--area=survey.plan")
    assert status == 0, output
    scenario = written()
    assert (len(scenario.site.keep_out), len(scenario.site.keep_in)) == (1, 0)
    assert barn.distance(place_m(scenario)) > 30


def test_a_job_that_does_not_plan_is_written_for_editing(isarac):
    saved(Path("field.kml"), kml([Thing("field", FIELD)]))
    saved(Path("toy.yaml"), "mass_kg: 2.4\nbattery_wh: 3\nhover_w: 300\n")
    status, output = isarac("init", "job", "--area=field.kml", "--aircraft=toy.yaml")
    assert (status, "does not plan yet" in output, "battery" in output) == (3, True, True), output
    assert written().radar.range_resolution_m == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--area=absent.kml", "absent.kml: is not a file"),
        ("--area=drone.yaml", "drone.yaml"),
        ("--area=oak.kml", "radius"),
        ("--area=field.kml --example=flood", "give it or --area"),
        ("--terrain=ground.tif", "needs --area or --origin"),
        ("--area=field.kml --terrain=ground.tif", "covers"),
        ("--area=field.kml --aircraft=field.kml", "field.kml"),
        ("--area=field.kml --origin=north", "--origin"),
        ("--area=field.kml --origin=8.5,47.4", "swapped"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(isarac, arguments, words):
    saved(Path("field.kml"), kml([Thing("field", FIELD)]))
    saved(Path("oak.kml"), kml([Thing("oak", shapely.Point(0, 0))]))
    saved(Path("drone.yaml"), DATASHEET)
    model_file(Path(), plane(0, 0), cells=20)  # of another site
    status, output = isarac("init", "job", *arguments.split())
    assert (status, words in output, Path("job").exists()) == (2, True, False), output


def test_the_scenario_is_written_before_it_is_tried(isarac, monkeypatch):
    found = []

    def refusing(scenario, progress):
        found.append(written().survey.area.shape().area)
        raise Infeasible("C5", 1, needed=9, allowed=3)

    monkeypatch.setattr(trial, "plan_campaign", refusing)
    Path("field.geojson").write_text(
        shapely.to_geojson(shapely.box(8.5, 47.4, 8.501, 47.401)), encoding="utf-8"
    )
    assert isarac("init", "job", "--area", "field.geojson")[0] == 3
    assert found[0] == pytest.approx(75.5 * 111.2, rel=0.01)


def test_a_scenario_is_never_overwritten(isarac):
    saved(Path("scenario.yaml"), "mine")
    status, output = isarac("init")
    assert (status, "never overwritten" in output) == (2, True)
    assert Path("scenario.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("sorties_min", "range_m", "words"),
    [
        ({3: [9], 5: [2]}, 3, ""),
        ({3: [10, 9], 5: [12]}, 3, ""),
        ({3: [10, 9]}, 3, ""),
        ({3: [10, 9], 5: [4]}, 5, "5 by 4 m, as 3 by 2 m takes about 19 min"),
        ({8: [4]}, 8, "8 by 6 m, as no survey here holds 5 by 4 m"),
    ],
)
def test_the_resolution_is_the_finest_that_is_worth_its_time(
    monkeypatch, tmp_path, sorties_min, range_m, words
):
    def planned(scenario, progress):
        if not (minutes := sorties_min.get(scenario.radar.range_resolution_m)):
            raise Infeasible("C5", 1, needed=9, allowed=3)
        sorties = (SimpleNamespace(flight_min=each) for each in minutes)
        return SimpleNamespace(plans=[SimpleNamespace(sortie=each) for each in sorties])

    monkeypatch.setattr(trial, "plan_campaign", planned)
    draft = Draft(tmp_path, "field")
    trial.try_resolutions(draft, print)
    assert draft.keys["radar.range_resolution_m"] == range_m
    assert [words in each for each in draft.assumptions] == [True] * bool(words)
