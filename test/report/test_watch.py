"""The live page and the report's map, in a browser, on a survey that is written as it is flown."""

import contextlib
import hashlib
import http.client
import json
import os
import shutil

import numpy as np
import psutil
import pytest
import shapely

from isarac_planner.planning import plan, save_plan
from isarac_planner.report.live.follower import Follower
from isarac_planner.report.page import write_report
from isarac_planner.runs.folder import RunFolder
from isarac_planner.scenario import load_scenario
from isarac_sim.globe import Globe
from support import DATA
from support.browser import MARKUP, layer_names, opened, served
from support.processes import finish, started
from support.rig import Rig
from support.site_writers import ORIGIN, lat_lon, projected

expect = pytest.importorskip("playwright.sync_api", reason="it needs the extra `dev`").expect

RELEASED_RUN = DATA / "release_e3ef573/run"
MAST_M = [-40, 70]
FIELD = {
    "name": MARKUP,
    "site.origin": ORIGIN,
    "site.wind_mps": [0, -2],
    "site.keep_out": [{"name": f"mast {MARKUP}", "center_m": MAST_M, "radius_m": 10}],
    "link.users": [{"name": f"farm {MARKUP}", "position_m": [60, 60]}],
    "survey.area": [[20, 30], [120, 30], [120, 130], [20, 130]],
    "haps.energy_j": 50_000,
    "radar.look_side": "either",
}


@pytest.fixture(scope="module")
def survey():
    return plan(load_scenario(None, FIELD))


@pytest.fixture(scope="module")
def stages(survey, tmp_path_factory):
    """One run's folder as it stood halfway through the pass, and after the landing."""
    folder = tmp_path_factory.mktemp("stages")
    half_s = survey.time_s[survey.path.imaging][survey.path.imaging.sum() // 2]
    rig = Rig(survey, f"push@{half_s + 2}:0,8,0", globe=Globe(*ORIGIN))
    run = RunFolder.create(survey.assignment, folder / "landed")
    rig.run(until=lambda: rig.pass_s > half_s)
    run.save(rig.record)
    shutil.copytree(run.path, folder / "halfway")
    rig.run()
    run.save(rig.record)
    return folder / "halfway", run.path


def gauge(page, label):
    return page.locator(f"#gauges dt:text-is('{label}') + dd")


def coverage_shown(page):
    return float(gauge(page, "coverage").inner_text().partition("%")[0]) / 100


def mark_written(run, ago_s):
    """Set the age of summary.json, so that the test does not depend on how fast it runs."""
    (run / "summary.json").touch()
    written_s = (run / "summary.json").stat().st_mtime - ago_s
    os.utime(run / "summary.json", (written_s, written_s))


def test_the_page_follows_a_flight_and_then_replays_it(stages, tmp_path):
    run = shutil.copytree(stages[0], tmp_path / "run")
    summary = json.loads((stages[1] / "summary.json").read_text())
    mark_written(run, ago_s=-3600)
    with served(run) as server, opened(server.url) as page:
        expect(page.locator("#status")).to_have_text("Live")
        expect(gauge(page, "phase")).to_have_text("pass")
        expect(gauge(page, "mode")).to_have_text("Offboard")
        expect(gauge(page, "battery")).to_contain_text("way home")
        expect(page.locator("#gauges")).not_to_contain_text("not known")
        assert 0.3 < coverage_shown(page) < 0.8
        reading = json.loads((run / "summary.json").read_text())["last_reading"]
        vehicle = page.evaluate("() => live.vehicle.getLatLng()")
        assert (vehicle["lat"], vehicle["lng"]) == pytest.approx(
            lat_lon(reading["x_m"], reading["y_m"]), abs=2e-6
        )
        assert {"Keep out", "Area", "Plan", "Track", "Imaged"} <= set(layer_names(page))

        mark_written(run, ago_s=60)
        expect(page.locator("#status")).to_have_text("Not live")
        expect(page.locator("#notice")).to_contain_text("has not been written to for 1:")

        shutil.copytree(stages[1], run, dirs_exist_ok=True)
        server.follower.refresh()
        expect(page.locator("#status")).to_have_text("Ended: completed")
        expect(page.locator("#events .replan").first).to_contain_text("adopted")
        expect(gauge(page, "coverage")).to_contain_text(f"{summary['coverage']:.1%}")

        page.locator("#time").press("Home")
        expect(page.locator("#status")).to_have_text("Replay")
        assert (coverage_shown(page), page.locator("#events .replan").count()) == (0, 0)
        page.locator("#pace").select_option("60")
        page.get_by_role("button", name="Play").click()
        expect(page.locator("#status")).to_have_text("Ended: completed")

        assert (page.title(), page.locator("#name").text_content()) == (MARKUP, MARKUP)
        assert f"mast {MARKUP}" in page.locator(".leaflet-tooltip").all_text_contents()
        assert (page.locator("img").count(), page.outside) == (0, [])


def test_a_page_whose_server_has_gone_does_not_pass_for_live(stages, tmp_path):
    run = shutil.copytree(stages[0], tmp_path / "run")
    mark_written(run, ago_s=-3600)
    with served(run) as server, opened(server.url, width_px=380) as page:
        expect(page.locator("#status")).to_have_text("Live")
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 380
        server.shutdown()
        server.server_close()
        expect(page.locator("#notice")).to_contain_text("These figures are not live")


def test_the_reports_map_of_a_survey(stages, tmp_path):
    summary = json.loads((stages[1] / "summary.json").read_text())
    with opened(write_report(stages[1], tmp_path / "report.html")) as page:
        tiles = page.locator("#gains > div").all_inner_texts()
        asked = ["imaged", "resolution", "sortie", "in the air", "charge at landing", "clearance"]
        assert all(words in tile for words, tile in zip(asked, tiles, strict=True)), tiles
        assert tiles[0].startswith(f"{summary['coverage']:.1%}")
        assert tiles[4].startswith(f"{summary['battery']['last_charge']:.0%}")
        text = page.locator("body").inner_text()
        assert not any(words in text for words in ("+0.00%", "infeasible", "sum rate"))
        assert page.locator("#over-time").evaluate("image => image.naturalWidth") > 0

        layers = {"Leg order", "Look side", "Run-in and way home", "Replans", "Track", "Imaged"}
        assert layers <= set(layer_names(page))
        expect(page.locator(".wind")).to_have_text("wind 2.0 m/s from 0°")
        assert f"farm {MARKUP}" in page.locator(".leaflet-tooltip").all_text_contents()
        assert page.locator("#map img").count() == 0
        legs = page.locator(".badge.leg").all_text_contents()
        assert legs == [str(number + 1) for number in range(len(legs))] != []

        # The mast is where PROJ puts it, and the pointer reads its latitude and longitude.
        place = lat_lon(*MAST_M)
        zoom = page.evaluate("() => mission.map.getZoom()")
        page.evaluate("place => { mission.map.setView(place, 20, {animate: false}) }", place)
        assert page.evaluate("() => mission.map.getZoom()") > zoom
        page.locator("#map").hover()
        expect(page.locator(".leaflet-tooltip", has_text="keep out")).to_contain_text("mast")
        shown = page.locator(".place").inner_text().replace("°", "").partition(" · ")[0]
        assert [float(each) for each in shown.split(",")] == pytest.approx(place, abs=5e-6)

        assert page.outside == []
        page.get_by_label("OpenStreetMap (online)").check()
        expect(page.locator(".trouble")).to_have_text("The base map cannot be fetched.")
        assert all(url.startswith("https://tile.openstreetmap.org/") for url in page.outside)
        assert page.outside


def test_each_leg_looks_to_the_side_that_it_says(survey, tmp_path):
    save_plan(survey, tmp_path / "plan.json")
    text = write_report(tmp_path / "plan.json").read_text(encoding="utf-8")
    scene = json.loads(text.partition('id="scene">')[2].partition("</script>")[0])
    area = projected(shapely.Polygon(FIELD["survey.area"]))
    legs = scene["flights"][0]["legs"]
    assert len(legs) == survey.survey.legs
    for leg in legs:
        north, east = np.subtract(leg["line"][-1], leg["line"][0])
        to_north, to_east = np.subtract(leg["look"][1], leg["look"][0])
        assert ("looks left" if east * to_north > north * to_east else "looks right") in leg[
            "words"
        ]
        assert area.contains(shapely.Point(leg["look"][1][::-1]))


def test_a_run_of_the_first_release_is_replayed():
    state = Follower(RELEASED_RUN).state("", 0, 0)
    flown = np.loadtxt(RELEASED_RUN / "flown.csv", delimiter=",", skiprows=1)
    assert (state["outcome"], len(state["moments"])) == ("completed", len(flown))
    assert [each["kind"] for each in state["events"]].count("replan") == 1


def test_a_damaged_run_is_said_to_be_so(stages, tmp_path):
    run = shutil.copytree(stages[0], tmp_path / "run")
    follower = Follower(run)
    (run / "summary.json").write_text('{"format": "other"}')
    follower.refresh()
    state = follower.state("", 0, 0)
    assert ("cannot be read" in state["trouble"], state["silent_s"]) == (True, None)


def status_of(port, path="/", method="GET", host=None):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as link:
        link.request(method, path, headers={"Host": host} if host else {})
        return link.getresponse().status


def digests(folder):
    files = (each for each in folder.rglob("*") if each.is_file())
    return {each: hashlib.sha256(each.read_bytes()).digest() for each in files}


@pytest.mark.processes
def test_the_command_only_reads_and_only_answers_this_machine(stages):
    before = digests(stages[1])
    with started("watch", stages[1], "--port=0") as process:
        port = int(process.stdout.readline().rpartition(":")[2].strip("/\n"))
        watcher = psutil.Process(process.pid)
        assert [each.laddr for each in watcher.net_connections()] == [("127.0.0.1", port)]
        assert watcher.nice() == 19
        assert (status_of(port), status_of(port, "/state", host="localhost:9000")) == (200, 200)
        for host in ("field.example", f"127.0.0.1.example:{port}", "localhost.example"):
            assert status_of(port, "/state", host=host) == 403
        assert status_of(port, "/summary.json") == 404
        assert status_of(port, "/state?moments=many") == 400
        assert status_of(port, "/state", method="POST") == 501
        process.terminate()
        assert finish(process) == (0, "")
    assert digests(stages[1]) == before


@pytest.mark.processes
def test_the_command_refuses_what_is_no_run():
    with started("watch", RELEASED_RUN / "plan.json") as process:
        status, output = finish(process)
    assert (status, "`isarac report` shows a plan" in output) == (2, True)
