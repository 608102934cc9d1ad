"""The live page, the report and `--after`, on a fleet whose middle vehicle was taken over."""

import json

import pytest

from isarac_planner.campaign.folders import FleetFolder
from isarac_planner.nodes.closing import close_fleet
from isarac_planner.planning import load_plan, plan_campaign
from isarac_planner.runs.folder import RunFolder
from isarac_planner.scenario import load_scenario
from support.browser import MARKUP, layer_names, opened, served
from support.fleet_rig import SPREAD, FleetRig, small_fleet, vehicles
from support.processes import settings

expect = pytest.importorskip("playwright.sync_api", reason="it needs the extra `dev`").expect

ODD_NAME = "<i>Zoë</i> & co"
KEYS = small_fleet(name=MARKUP)
KEYS["fleet.vehicles"] = vehicles(SPREAD)
KEYS["fleet.vehicles"][1]["name"] = ODD_NAME


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """The fleet's folder, after all were stopped 50 s into the pass."""
    scenario = load_scenario(None, KEYS)
    plans = plan_campaign(scenario).plans
    fleet = FleetRig(scenario, plans, {ODD_NAME: ["takeover@45"]})
    fleet.run(until=lambda: fleet.rigs["alpha"].pass_s > 50)
    for rig in fleet.rigs.values():
        rig.bridge.stop("Stopped.")
    fleet.run()
    folder = FleetFolder.create(scenario, plans, tmp_path_factory.mktemp("fleet") / "run")
    own = {each.vehicle: each.assignment for each in plans}
    for name, run in folder.runs().items():
        rig = fleet.rigs[name]
        RunFolder.create(own[name], run.path).save(rig.record)
    closest = vars(fleet.node.closest)
    folder.update(clock_offsets_s=fleet.node.clock.offsets_s, closest=closest)
    return folder.path, close_fleet(folder, "")


def test_the_pages_show_every_vehicle_and_keep_its_name_as_text(flown):
    folder, summary = flown
    assert summary.coverage > 1.5 * max(each.coverage for each in summary.vehicles.values())
    with served(folder) as server, opened(server.url) as page:
        buttons = page.locator("#fleet button")
        expect(buttons).to_have_count(3)
        expect(page.locator("#fleet")).to_contain_text(f"{ODD_NAME}: pilot takeover")
        buttons.filter(has_text=ODD_NAME).click()
        expect(page.locator("#gauges")).to_contain_text("Position")
        shown = page.locator("#gauges dt:text-is('coverage') + dd").inner_text()
        assert float(shown.partition("%")[0]) / 100 == pytest.approx(summary.coverage, abs=0.02)
    with opened(folder / "report.html") as page:
        expect(page.locator("table.fleet")).to_contain_text(ODD_NAME)
        expect(page.locator("table.fleet")).to_contain_text(f"{summary.closest.distance_m:.1f} m")
        assert "Own spaces" in layer_names(page)


@pytest.mark.quick_cases(0)
def test_after_plans_the_rest_for_the_fleet(flown, isarac, tmp_path):
    folder, summary = flown
    status, output = isarac("plan", *settings(KEYS), "--after", folder, "-o", "plan.json")
    assert (status, f"{summary.coverage:.1%}" in output) == (0, True), output
    plans = [load_plan(file) for file in tmp_path.glob("plan*.json")]
    whole = json.loads((folder / "plan.json").read_text())["survey"]
    assert len({each.vehicle for each in plans}) > 1
    assert plans[0].survey.coverage >= 0.99
    assert plans[0].survey.total_energy_j < whole["total_energy_j"]
