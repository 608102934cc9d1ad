"""`isarac site`, and what `plan` says of the site."""

import re
from pathlib import Path

import shapely

from isarac_planner.installation import share_path
from support import site_writers
from support.browser import evaluate
from support.site_writers import Thing

NAME = "<b>変電所 $x$ & [red]"
THINGS = [
    Thing(NAME, shapely.box(100, 50, 200, 130)),
    Thing("mast", shapely.Point(0, -200), {"radius_m": 30, "keep_in": False}),
    Thing("clinic", shapely.Point(30, 40), {"rate_kbps": 500}),
    Thing("road", shapely.LineString([(0, 0), (50, 0)])),
]


def rows(output):
    return [re.split(r"  +", line)[1:] for line in output.splitlines() if line[0].isdigit()]


def test_a_file_is_listed_and_drawn(isarac):
    site_writers.saved(Path("a.geojson"), site_writers.geojson(THINGS))
    status, output = isarac("site", "a.geojson", "--origin", "47.4,8.5,0")
    listed = [
        ["shape", NAME, "8,000 m², 100 m by 80 m", "112 m"],
        ["keep-out", "mast", "radius 30 m", "170 m"],
        ["user", "clinic", "at least 0.5 Mbit/s", "50 m"],
    ]
    assert (status, rows(output), "'road' (feature 4): passed over" in output) == (0, listed, True)
    cells = "[...d.querySelectorAll('tr')].map(r => [...r.cells].map(c => c.textContent))"
    table, width_px = evaluate(Path("site.html"), f"[{cells}, d.images[0].naturalWidth]")
    assert ([row[1:5] for row in table[1:]], width_px > 0) == (listed, True)
    status, output = isarac("site", "a.geojson", "--as", "keep_out")
    assert (status, "'road' (feature 4): is an open line" in output) == (2, True)
    assert "from the middle" in isarac("site", "a.geojson")[1]


def test_a_scenario_is_listed_without_planning(isarac):
    status, output = isarac("site", share_path("config/flood_survey.yaml"), "--set=haps.energy_j=1")
    kinds = [row[0] for row in rows(output)]
    assert (status, kinds.count("user"), kinds.count("area"), kinds.count("keep-out")) == (
        0,
        12,
        1,
        1,
    )
    Path("notes.txt").write_text("mine")
    assert isarac("site", share_path("config/mission.yaml"), "-o", "notes.txt")[0] == 2
    assert Path("notes.txt").read_text() == "mine"


def test_plan_prints_the_counts_and_its_plan_keeps_the_notes(isarac):
    site_writers.saved(Path("a.kml"), site_writers.kml(THINGS[2:]))
    settings = ["site.origin=[47.4,8.5,0]", "link.users=a.kml", "mission.duration_s=5"]
    _, planned = isarac("plan", *(f"--set={each}" for each in settings))
    for output in (planned, isarac("check", "plan.json")[1]):
        assert "0 keep-ins, 0 keep-outs, 0 areas, 1 user" in output
        assert "Warning: link.users: a.kml: 'road' (placemark 2): passed over" in output
    assert rows(isarac("site", "plan.json")[1])[0][:2] == ["user", "clinic"]
