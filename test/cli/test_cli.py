import json
import sys
import tomllib
from pathlib import Path

import pytest

from isarac_planner.model.assignment import Assignment
from isarac_planner.nodes.environment import Domain
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.runs.folder import RunFolder
from isarac_planner.scenario import load_scenario
from support import ROOT


def test_plan_then_check(isarac):
    assert isarac("plan", "--set", "mission.duration_s=5", "--no-margins")[0] == 0
    document = json.loads(Path("plan.json").read_text())
    assert (document["format"], document["version"]) == ("isarac-plan", 2)
    assert set(document["choices"]["margins"].values()) == {0, None}
    assert {name: len(rows) for name, rows in document["slots"].items()} == dict.fromkeys(
        ["time_s", "position_m", "velocity_mps", "speed_mps", "power_w"], 10
    )
    status, output = isarac("check", "plan.json")
    assert status == 0
    assert all(f"C{number}" in output for number in range(1, 10))


@pytest.mark.parametrize(
    ("column", "value", "names"),
    [("power_w", 56, "C8"), ("power_w", 0, "C4"), ("position_m", [0, 0, 10], "C1, C7_low")],
)
def test_check_finds_an_edited_plan_out(isarac, default_plan, column, value, names):
    document = json.loads(plan_to_json(default_plan))
    document["slots"][column][6] = value
    Path("edited.json").write_text(json.dumps(document))
    status, output = isarac("check", "edited.json")
    assert status == 3
    assert f"Broken: {names}" in output


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:900], "cut short"),
        (lambda text: "[]", "format"),
        (lambda text: text.replace('"version": 2', '"version": 9', 1), "newer"),
        (lambda text: text.replace('"duration_s": 30.0', '"duration_s": 40'), "80 slots"),
        (lambda text: text.replace('"power_w": [', '"power_w": [NaN,'), "slots.power_w.0"),
    ],
)
def test_check_refuses_what_is_not_a_whole_plan(isarac, default_plan, spoil, words):
    Path("odd.json").write_text(spoil(plan_to_json(default_plan)))
    status, output = isarac("check", "odd.json")
    assert status == 2
    assert "odd.json" in output
    assert words in output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("plan absent.yaml", "absent.yaml: cannot be read"),
        ("plan --set haps.power=3", "did you mean haps.max_power_w"),
        ("plan --set mission.slot_s=0.001", "30,000 slots"),
        ("plan -o nowhere/plan.json", "cannot be written"),
        ("fly --fault shove@1", "push@T:DX,DY,DZ"),
        ("fly --fault push@10:8", "expected push@T:DX,DY,DZ"),
        ("fly --speedup 0", "speedup"),
        ("fly --connection flight.elf", "not a MAVLink URL"),
        ("fly --connection udpin:127.0.0.1:1 --fault takeover@1", "isarac sim"),
        ("fly --set model=paper", "no aircraft can follow"),
        ("sim --fault battery@1:50", "FRACTION must be from 0 to 1"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(isarac, tmp_path, arguments, words):
    status, output = isarac(*arguments.split())
    assert status == 2
    assert words in output
    assert list(tmp_path.iterdir()) == []


def test_an_impossible_mission_exits_3_and_keeps_the_old_plan(isarac):
    assert isarac("plan", "--set", "mission.duration_s=5")[0] == 0
    old = Path("plan.json").read_text()
    status, output = isarac("plan", "--set", "haps.max_power_w=2")
    assert status == 3
    assert all(words in output for words in ("C4", "needs 6.9", "haps.max_power_w"))
    assert Path("plan.json").read_text() == old


def test_a_run_is_never_overwritten(isarac):
    first = RunFolder.create(Assignment.of(load_scenario()), None)
    assert RunFolder.create(Assignment.of(load_scenario()), None).path != first.path
    before = first.summary.read_bytes()
    status, output = isarac("fly", "--out", first.path)
    assert (status, first.summary.read_bytes()) == (2, before)
    assert "never overwritten" in output


@pytest.mark.parametrize("name", ["1e3", "a: [b] # $(c)", "Überflug 🚁\nzwei"])
def test_the_run_keeps_the_scenario_whole(tmp_path, name):
    scenario = load_scenario(None, {"name": name, "haps.energy_j": 1e-7})
    assert load_scenario(RunFolder.create(Assignment.of(scenario), tmp_path).scenario) == scenario


def test_two_missions_cannot_share_a_ros_domain(isarac, monkeypatch):
    taken = Domain(None)
    monkeypatch.setenv("ROS_DOMAIN_ID", str(taken.id))
    status, output = isarac("fly")
    taken.release()
    assert status == 2
    assert "another mission" in output


def test_without_ros_fly_says_how_to_get_it(isarac, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    status, output = isarac("fly")
    assert status == 2
    assert "docs.ros.org" in output


def test_the_version_is_the_same_in_each_file(isarac):
    root = ROOT
    version = tomllib.loads((root / "pyproject.toml").read_text())["project"]["version"]
    status, output = isarac("--version")
    assert (status, output.split()[:2]) == (0, ["isarac", version])
    assert f"<version>{version}</version>" in (root / "package.xml").read_text()
    assert f"\nversion: {version}\n" in (root / "CITATION.cff").read_text(encoding="utf-8")


def test_check_gives_one_verdict_on_the_resolution(isarac):
    assert isarac("plan", "--set=radar.resolution_model=coplanar")[0] == 0
    status, output = isarac("check", "plan.json")
    assert (status, "Every limit holds" in output) == (0, False)
    assert " ".join(output.split()).count("range resolution is past its limit") == 1

    assert isarac("plan")[0] == 0
    status, output = isarac("check", "plan.json")
    assert (status, "Every limit holds" in output, "past its limit" in output) == (0, True, False)


def test_people_see_the_mean_rate_and_the_data(isarac):
    output = isarac("plan")[1]
    sum_rate_bps = json.loads(Path("plan.json").read_text())["sum_rate_bps"]
    assert f"{sum_rate_bps / 60 / 1e6:.3f} Mbit/s" in output  # 60 slots of half a second
    assert f"{sum_rate_bps * 0.5 / 8 / 1e6:.2f} MB" in output
    assert "sum rate" not in output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("image plan.json", "`image`"), ("plan --set link.rain_rate_mmph=3.21", "`itu`")],
)
def test_a_missing_extra_is_named(isarac, monkeypatch, default_plan, arguments, words):
    monkeypatch.delenv("ISARAC_RUN", raising=False)
    monkeypatch.setattr("isarac_planner.installation.is_installed", lambda _: False)
    monkeypatch.setitem(sys.modules, "itur.models", None)
    Path("plan.json").write_text(plan_to_json(default_plan))
    status, output = isarac(*arguments.split())
    assert (status, f"the extra {words}" in output, "pip install" in output) == (2, True, True)
