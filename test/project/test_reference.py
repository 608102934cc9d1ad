"""The manual's reference and the scenario's JSON Schema follow the code, and the manual builds."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import yaml
from jsonschema import Draft7Validator

from isarac_planner.inputs.key_errors import scenario_keys
from isarac_planner.scenario import BadInputError, Scenario, load_scenario
from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.fields import Section
from reference.keys import keys_of
from support import ROOT
from write_reference import WRITERS

SCHEMA = json.loads((ROOT / "config/scenario.schema.json").read_text(encoding="utf-8"))
VALIDATOR = Draft7Validator(SCHEMA)

# What the cases below write in capitals.
PIECES = {
    "ORIGIN": "origin: [47.397742, 8.545594, 489]",
    "CORNERS": "[[50, 50], [150, 50], [150, 150]]",
    "PANELS": "panel_area_m2: 25, battery_wh: 9000, own_load_w: 600",
    "OTHERS": "[[250, 50], [350, 50], [350, 150]]",
    "DEGREES": "[[47.399, 8.547], [47.399, 8.548], [47.400, 8.548]]",
}

WRITTEN_FORMS = [
    "{mission: null, uav: {dynamics: null}, site: null}",
    "{name: 2027, model: Flight, solver: ' CVXPY ', radar: {look_side: LEFT}}",
    "radar: {carrier_hz: 2e9, bandwidth_hz: 150e6, max_nesz_db: -4e1, cpi_s: '1'}",
    "{replanning: {fly_missed_ground: 'no'}, link: {gas_loss: 0}, survey: {sortie: 1.0}}",
    "haps: {epoch_utc: '2027-03-01T09:30:00Z'}",
    "haps: {epoch_utc: 2027-03-01 09:30 UTC}",
    "{haps: {optimise: true}, link: {environment: Urban}, errors: {wind_mps: 1}}",
    "haps: {optimise: {objective: worst_user, free: [Aim, width, centre]}}",
    "haps: {optimise: {free: width}}",
    "{site: {ORIGIN}, haps: {solar: {PANELS, date: '2027-06-21'}}}",
    "{site: {ORIGIN}, haps: {solar: {PANELS, date: 2027-06-21 10:00 UTC}}}",
    "uav: {aircraft: x500, energy_j: null}",
    "uav: {aircraft: drone.yaml}",
    "uav: {aircraft: {file: drone.yaml}}",
    "uav: {aircraft: {mass_kg: 2, hover_w: 200, limits: {max_speed_mps: 9}, curve: null}}",
    "uav: {px4_params: vehicle.params}",
    "uav: {px4_params: {file: vehicle.params}}",
    "site: {origin: {latitude_deg: 47.4, longitude_deg: 8.5, height_m: 489}}",
    "site: {origin: {Lat: 47.4, lng: 8.5, AMSL: 489}}",
    "site: {wind_mps: [1.5, -1]}",
    "site: {wind_mps: [1.5, -1, 0]}",
    "site: {ORIGIN, terrain: hill.asc}",
    "site: {ORIGIN, terrain: [hill.asc]}",
    "site: {ORIGIN, terrain: {file: hill.asc, crs: 'EPSG:4326', unit: Meter}}",
    "site: {ORIGIN, terrain: {file: [hill.asc]}}",
    "site: {keep_in: null, keep_out: []}",
    "site: {keep_in: {center_m: [0, 0], radius_m: 500}, keep_out: [CORNERS]}",
    "site: {keep_out: {name: 7, polygon_m: CORNERS}}",
    "site: {ORIGIN, keep_out: zone.geojson}",
    "site: {ORIGIN, keep_out: {file: zone.geojson, ignore: crane, encoding: utf-8}}",
    "site: {ORIGIN, keep_out: [zone.geojson, {file: zone.geojson, ignore: [crane], radius_m: 9}]}",
    "site: {ORIGIN, keep_out: [{polygon_deg: DEGREES, heights: {floor_m: 200}}]}",
    "site: {ORIGIN, keep_out: {polygon_deg: [[47.4, 8.5, 0], [47.4, 8.51, 0], [47.41, 8.5, 0]]}}",
    "site: {ORIGIN, keep_out: {center_deg: [47.399, 8.547], radius_m: 30, name: null}}",
    "site: {ORIGIN, keep_out: {center_deg: [47.409, 8.547], radius_m: 30 m}}",
    "site: {ORIGIN, keep_out: {line_deg: DEGREES, width_m: 20}}",
    "site: {keep_out: {line_m: CORNERS, width_m: 20}}",
    "site: {ORIGIN, keep_out: {polygon_m: CORNERS, heights: {ceiling_m: 600, ceiling_above: Sea}}}",
    "survey: {area: CORNERS, imaged: OTHERS}",
    "survey: {area: [CORNERS, {polygon_m: OTHERS}]}",
    "survey: {area: {center_m: [90, 90], radius_m: 50}}",
    "survey: {area: {polygon_m: CORNERS, holes_m: [], further_parts: [{polygon_m: OTHERS}]}}",
    "survey: {area: {line_m: CORNERS, width_m: 30}}",
    "{site: {ORIGIN}, survey: {area: {polygon_deg: DEGREES}}}",
    "{site: {ORIGIN}, survey: {area: zone.geojson}}",
    "{site: {ORIGIN}, survey: {area: [{file: zone.geojson, name: field}, OTHERS]}}",
    "link: {users: null}",
    "link: {users: users.csv}",
    "link: {users: {file: users.csv}}",
    "link: {users: {position_m: [10, 20], min_rate_bps: 1e5}}",
    "link: {users: [[10, 20], users.csv, {name: clinic, x_m: 5, y_m: 6}]}",
    "{site: {ORIGIN}, link: {users: [{lat: 47.399, lon: 8.547}]}}",
    "{site: {ORIGIN}, link: {users: {Latitude (deg): N47 23.9, LNG: 8.547}}}",
    "scene: {water_m: CORNERS}",
    "scene: {water_m: [CORNERS, OTHERS]}",
    "scene: {water_m: null}",
]

MISTAKES = [
    "hap: {max_power_w: 60}",
    "haps: {max_power: 60}",
    "haps: 60",
    "haps: {max_power_w: much}",
    "haps: {max_power_w: 60 W}",
    "haps: {max_power_w: true}",
    "haps: {max_power_w: null}",
    "haps: {max_power_w: 0}",
    "haps: {command_delay_s: 4}",
    "haps: {epoch_utc: tomorrow}",
    "version: 2",
    "radar: {carrier_hz: -2e9}",
    "radar: {look_angle_deg: 90}",
    "radar: {look_side: up}",
    "radar: {look_side: lefty}",
    "replanning: {fly_missed_ground: maybe}",
    "uav: {start_position_m: [0, 30]}",
    "uav: {dynamics: {max_climb: 2}}",
    "uav: {aircraft: {hover_w: 200}}",
    "uav: {aircraft: {mass_kg: 2400, hover_w: 200}}",
    "uav: {aircraft: {mass_kg: 2, hover_w: 200, limits: {max_speed: 9}}}",
    "uav: {px4_params: 3}",
    "site: {origin: [47.4]}",
    "site: {origin: [147.4, 8.5, 489]}",
    "site: {origin: {lat: 47.4, lon: 8.5, z: 489}}",
    "site: {wind_mps: [1, 2, 3]}",
    "site: {ORIGIN, terrain: {file: hill.asc, unit: [m]}}",
    "site: {keep_out: CORNERS}",
    "site: {keep_out: [{centre_m: [60, 110], radius_m: 40}]}",
    "site: {keep_out: [{center_m: [60, 110]}]}",
    "site: {keep_out: [{polygon_m: CORNERS, radius_m: 40}]}",
    "site: {keep_out: [{polygon_m: [[50, 50], [150, 50]]}]}",
    "site: {keep_out: [{line_m: CORNERS}]}",
    "site: {keep_out: [{polygon_m: CORNERS, heights: {floor_above: water}}]}",
    "site: {ORIGIN, keep_out: {file: zone.geojson, layers: a}}",
    "site: {ORIGIN, keep_out: {center_deg: [147.4, 8.5], radius_m: 30}}",
    "survey: {area: {polygon_m: CORNERS, heights: {floor_m: 9}}}",
    "survey: {min_coverage: 99}",
    "survey: {sortie: 1.5}",
    "link: {users: [{position_m: [10, 20], min_rate: 5}]}",
    "link: {users: [{name: clinic}]}",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder with the files that the cases name."""
    path = tmp_path_factory.mktemp("forms")
    shutil.copy(ROOT / "config/hill.asc", path)
    shutil.copy(ROOT / "config/aircraft/x500.yaml", path / "drone.yaml")
    shutil.copy(ROOT / "test/data/site_files/s12_fence_parameters.params", path / "vehicle.params")
    ring = [corner[::-1] for corner in json.loads(PIECES["DEGREES"])]
    zone = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    (path / "zone.geojson").write_text(json.dumps(zone))
    (path / "users.csv").write_text("name,x_m,y_m\nschool,40,90\n")
    return path


def written(case, folder):
    file = folder / "scenario.yaml"
    file.write_text(re.sub("|".join(PIECES), lambda word: PIECES[word[0]], case))
    return file


def as_an_editor_reads(file):
    """By YAML 1.1, which leaves 2e9 as text."""
    return yaml.safe_load(file.read_text(encoding="utf-8"))


def stored_scenarios():
    """Each scenario among the shipped files and the tests' data, and that of each stored plan."""
    files = [file for name in ("config", "test/data") for file in sorted((ROOT / name).rglob("*"))]
    others = "cases.yaml", "nodes.yaml"
    for file in files:
        name = file.relative_to(ROOT).as_posix()
        if file.suffix == ".yaml" and file.name not in others and file.parent.name != "aircraft":
            yield pytest.param(as_an_editor_reads(file), id=name)
        elif file.suffix == ".json" and '"isarac-plan"' in file.read_text(encoding="utf-8")[:50]:
            yield pytest.param(json.loads(file.read_bytes())["scenario"], id=name)


@pytest.mark.parametrize("name", WRITERS)
def test_the_committed_file_is_what_the_tool_writes(name):
    is_current = (ROOT / name).read_text(encoding="utf-8") == WRITERS[name]()
    assert is_current, f"{name} is out of date; run ./run docs"


@pytest.mark.parametrize("top", [Scenario, AircraftFile])
def test_every_key_has_a_meaning_under_its_heading(top):
    page = (ROOT / "docs/scenario.md").read_text(encoding="utf-8")
    titles_and_texts = re.split(r"(?m)^#+ (.*)$", page)[1:]
    sections = dict(zip(titles_and_texts[::2], titles_and_texts[1::2], strict=True))
    first = "Keys without a heading" if top is Scenario else "An aircraft's file"
    for key in scenario_keys(top):
        if f"`{key}`" not in sections:
            heading, _, name = key.rpartition(".")
            text = sections[f"`{heading}`" if heading else first]
            assert re.search(rf"(?m)^\| `{name}` \| [^|]+ \| (\S+ ){{3,}}\S+\. \|$", text), key


def test_a_key_without_a_meaning_stops_the_tool():
    with pytest.raises(LookupError, match=r"Unexplained\.depth_m"):
        keys_of(Unexplained)


class Unexplained(Section):
    width_m: float = 1.0
    """How wide it is."""
    depth_m: float = 1.0


def test_the_schema_is_of_draft_7():
    Draft7Validator.check_schema(SCHEMA)
    names = re.findall(r"#/definitions/(\w+)", json.dumps(SCHEMA))
    assert set(names) == SCHEMA["definitions"].keys()


@pytest.mark.parametrize("scenario", list(stored_scenarios()))
def test_the_schema_accepts_every_stored_scenario(scenario):
    VALIDATOR.validate(scenario)


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("config/aircraft/*.yaml")), ids=lambda it: it.stem
)
def test_the_schema_accepts_every_shipped_aircraft(file):
    VALIDATOR.validate({"uav": {"aircraft": as_an_editor_reads(file)}})


@pytest.mark.parametrize("case", WRITTEN_FORMS)
def test_the_schema_accepts_what_loads(case, folder):
    file = written(case, folder)
    loaded = load_scenario(file)
    VALIDATOR.validate(as_an_editor_reads(file))
    VALIDATOR.validate(loaded.model_dump(mode="json"))  # as a run stores it


@pytest.mark.parametrize("case", MISTAKES)
def test_the_schema_marks_what_is_refused(case, folder):
    file = written(case, folder)
    with pytest.raises(BadInputError):
        load_scenario(file)
    assert not VALIDATOR.is_valid(as_an_editor_reads(file))


@pytest.mark.parametrize(("name", "language"), [("api.md", "python"), ("scenario.md", "yaml")])
def test_the_example_of_a_page_works(name, language, tmp_path, monkeypatch):
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    example = re.search(f"(?s)```{language}\n(.*?)```", page)[1]
    monkeypatch.chdir(tmp_path)
    if language == "python":
        exec(example, {})
    else:
        load_scenario(written(example, tmp_path))


def test_the_manual_builds_without_importing_the_package_or_ros(tmp_path):
    barred = "import sys; sys.modules.update(rclpy=None, isarac_planner=None)"
    command = [sys.executable, "-c", f"{barred}; from mkdocs.__main__ import cli; cli()"]
    command += ["build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    api_page = (tmp_path / "api.html").read_text(encoding="utf-8")
    assert 'id="isarac_planner.planning.replan"' in api_page
    assert "Plan the rest of the pass" in api_page
    for page in tmp_path.glob("*.html"):
        fetched = r'<(?:script|link|img)\b[^>]*\b(?:src|href)="(?:https?:)?//[^"]*'
        assert not re.findall(fetched, page.read_text(encoding="utf-8")), page.name
