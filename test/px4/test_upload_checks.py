"""What `upload` makes of the vehicle's own fence, its version and its verdict."""

from pathlib import Path

import numpy as np
import pytest

from isarac_planner.planning import plan, save_plan
from isarac_planner.px4.missions import TransferError
from isarac_planner.scenario import load_scenario
from isarac_sim import versions
from isarac_sim.autopilot import Autopilot
from isarac_sim.storage import FENCE, MISSION, Item, Storage
from support.rig import FOR_AN_AIRCRAFT, SITL, RealAutopilot, params_file
from support.station import upload

YARD = {"center_m": [-200, -200], "radius_m": 20}


@pytest.fixture(scope="module")
def fenced_plan():
    keys = FOR_AN_AIRCRAFT | {"site.origin": SITL, "site.keep_out": [YARD]}
    return plan(load_scenario(None, keys))


def with_a_keep_out(east_m, north_m, version="1.17"):
    autopilot = Autopilot(version=version)
    storage = autopilot.commander.storage
    place = storage.globe.geodetic([north_m, east_m, 0])[:2]
    storage.store(FENCE, [Item(5004, 5, (15, 0, 0, 0), *place, 0)], np.zeros(3))
    return autopilot


def radii_m(autopilot):
    return [each.parameters[0] for each in autopilot.commander.storage.items[FENCE]]


@pytest.mark.parametrize("version", ["1.14", "1.18"])
def test_both_fences_are_kept_however_often_it_uploads(fenced_plan, version):
    autopilot = with_a_keep_out(300, -300, version)
    for _ in range(2):
        upload(fenced_plan, autopilot)
        assert radii_m(autopilot) == [15, 20]


def test_a_fence_in_the_way_stays_unless_it_is_saved_and_replaced(fenced_plan, tmp_path):
    autopilot = with_a_keep_out(*fenced_plan.position_m[40, :2])
    with pytest.raises(TransferError, match=r"vehicle's fence.*--replace-fence.*Nothing was sent"):
        upload(fenced_plan, autopilot)
    assert (radii_m(autopilot), autopilot.commander.storage.items[MISSION]) == ([15], [])
    upload(fenced_plan, autopilot, fence_copy=tmp_path / "old.waypoints")
    assert radii_m(autopilot) == [20]
    keys = {"site.origin": SITL, "site.keep_out": str(tmp_path / "old.waypoints")}
    (saved,) = load_scenario(None, keys).site.keep_out
    assert (*saved.center_m, saved.radius_m) == pytest.approx(
        (*fenced_plan.position_m[40, :2], 15), abs=0.7
    )


def test_a_mission_that_px4_finds_invalid_is_no_success(real_plan, monkeypatch):
    monkeypatch.setattr(Storage, "is_flyable", lambda *_: False)
    with pytest.raises(TransferError, match="PX4 finds that it cannot fly it"):
        upload(real_plan, Autopilot())


def test_a_version_or_a_setting_that_is_not_shown_to_fly_it(real_plan, monkeypatch):
    with pytest.raises(TransferError, match=r"param set NAV_MC_ALT_RAD 0\.8"):
        upload(real_plan, Autopilot(parameters={"NAV_MC_ALT_RAD": 5.0}))
    monkeypatch.setattr(versions.Version, "number", 0x011300FF)
    with pytest.raises(TransferError, match=r"v1\.19\.0, and the checks were written for"):
        upload(real_plan, Autopilot(version="1.18"))


def test_an_aircraft_gets_no_mission_that_was_planned_for_the_papers(default_plan):
    autopilot = RealAutopilot()
    with pytest.raises(TransferError, match=r"uav\.aircraft is not given"):
        upload(default_plan, autopilot)
    assert autopilot.commander.storage.items[MISSION] == []


def test_a_fence_files_rows_count_from_1(isarac, fenced_plan):
    save_plan(fenced_plan, "plan.json")
    assert isarac("export", "plan.json", "-o", "m.waypoints")[0] == 0
    rows = [each.split("\t") for each in Path("m.fence.waypoints").read_text().splitlines()[1:]]
    assert [row[0] for row in rows if row[3] == "5004"] == ["1"]


@pytest.mark.parametrize(("action", "status"), [(3, 0), (0, 2)])
def test_an_export_checks_the_parameters_that_it_is_given(isarac, real_plan, action, status):
    save_plan(real_plan, "plan.json")
    saved = params_file(COM_LOW_BAT_ACT=action)
    assert isarac("export", "plan.json", "-o", "m.plan", "--px4-params", saved)[0] == status
