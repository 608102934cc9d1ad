"""Going on where a survey stopped: in flight, with --after, and over a whole campaign."""

import json
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

from isarac_planner.campaign import resume_survey
from isarac_planner.campaign.folders import CampaignFolder
from isarac_planner.cli import all_sorties
from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Outcome
from isarac_planner.planning import load_plan, plan
from isarac_planner.report.page import write_report
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import load_results
from isarac_planner.scenario import load_scenario
from isarac_planner.site.geodesy import Origin
from oracles.survey import BASE, flown_share
from support.browser import evaluate
from support.processes import (
    children_of,
    finish,
    is_gone,
    settings,
    started,
    wait_for,
    wait_for_slot,
)
from support.rig import Rig

ORIGIN = [47.397742, 8.545594, 489]
FIELD = {
    "survey.area": [[0, 30], [260, 30], [260, 230], [0, 230]],
    "haps.energy_j": 50_000,
    "radar.look_side": "either",
    "site.origin": ORIGIN,
}
SMALL = FIELD | {"survey.area": [[0, 30], [150, 30], [150, 150], [0, 150]], "uav.battery_j": 30_000}


def saved(rig, folder):
    run = RunFolder.create(rig.record.plans[0].assignment, folder)
    run.save(rig.record)
    return run.path


def flown(first, folder, *faults):
    rig = Rig(first, *faults)
    rig.run()
    return saved(rig, folder)


@pytest.fixture(scope="module")
def whole():
    return plan(load_scenario(None, FIELD))


@pytest.fixture(scope="module")
def runs(whole, tmp_path_factory):
    """A survey that a pilot takes over at 60%, and the run that goes on from it."""
    folder = tmp_path_factory.mktemp("runs")
    first = flown(whole, folder / "first", f"takeover@{0.6 * whole.time_s[-1]}")
    return first, flown(plan(resume_survey(whole.scenario, [first])), folder / "second")


def test_the_second_run_flies_only_what_is_left(whole, runs):
    second = load_plan(runs[1] / "plan.json")
    assert flown_share(runs) >= 0.98 > 0.75 > flown_share(runs[:1])
    assert len(second.path) < 0.7 * len(whole.path)
    assert json.loads((runs[1] / "summary.json").read_text())["total_coverage"] >= 0.99


def test_a_solar_platform_has_less_after_a_run_of_the_same_day(tmp_path):
    solar = {"panel_area_m2": 25, "battery_wh": 9000, "own_load_w": 600, "date": "2027-06-21"}
    keys = {key: value for key, value in SMALL.items() if key != "haps.energy_j"}
    job = load_scenario(None, keys | {"haps.solar": solar, "survey.resume_at_any_angle": False})
    first = plan(job)
    run = flown(first, tmp_path / "first")
    sent_j = first.power_w.sum() * first.path.slot_s
    left_j = resume_survey(job, [run]).haps.energy_j
    assert job.haps.energy_j - left_j == pytest.approx(sent_j, rel=0.02)
    later = load_scenario(run / "scenario.yaml", {"haps.solar.date": "2027-06-22"})
    assert resume_survey(later, [run]).haps.solar.spent_j == 0


def test_the_start_angle_stays_if_it_is_told_to(runs):
    fixed = load_scenario(None, FIELD | {"survey.resume_at_any_angle": False})
    assert resume_survey(fixed, runs[:1]).haps == fixed.haps


def test_nothing_is_planned_once_the_coverage_is_reached(runs, isarac):
    for command in ("plan", "fly"):
        status, output = isarac(command, *settings(FIELD), "--after", runs[0], "--after", runs[1])
        assert (status, "Nothing is left" in output, list(Path().iterdir())) == (0, True, [])


def test_an_earlier_plan_is_not_passed_off_as_the_new_one(runs, isarac):
    shutil.copy(runs[0] / "plan.json", "plan.json")
    assert (
        "is an earlier one"
        in isarac("plan", *settings(FIELD), *(f"--after={it}" for it in runs))[1]
    )


def test_what_is_left_starts_with_its_first_sortie(runs):
    keys = FIELD | {"survey.sortie": 2, "survey.resume_at_any_angle": False}
    assert resume_survey(load_scenario(None, keys), runs[:1]).survey.sortie == 1


def test_a_plan_in_a_report_does_not_count_as_imaged(runs, isarac):
    assert isarac("report", runs[0], runs[1] / "plan.json", "-o", "all.html")[0] == 0
    flown = json.loads((runs[0] / "summary.json").read_text())["coverage"]
    assert f"{flown:.1%} imaged, 100.0% with the plans" in Path("all.html").read_text()


@pytest.mark.quick_cases(0)
def test_a_mosaic_does_without_a_bag(runs, isarac):
    status, output = isarac("image", *runs, "--pixel", 3, "--out", "all")
    assert (status, output.count("track in flown.csv")) == (0, 2)


def test_a_rehearsal_does_not_count_for_a_vehicle(runs, isarac):
    with CampaignFolder(Path("all")).claimed():
        summary = Path(shutil.copytree(runs[0], "all/sortie_01")) / "summary.json"
    document = json.loads(summary.read_text())
    document["flight"] |= {"faults": [], "seed": 0, "speedup": 3}
    summary.write_text(json.dumps(document))
    vehicle = "--connection=udpin:127.0.0.1:9"
    status, output = isarac("fly", *settings(FIELD), "--all-sorties", "--out=all", vehicle)
    assert (status, "is a rehearsal" in output) == (2, True)


def as_flown_by(run, folder, vehicle, payload):
    summary = Path(shutil.copytree(run, folder)) / "summary.json"
    document = json.loads(summary.read_text())
    document["flight"] |= {"vehicle": vehicle, "payload": payload}
    summary.write_text(json.dumps(document))
    return Path(folder)


@pytest.mark.parametrize(
    ("vehicle", "payload", "counts"),
    [
        ("aircraft", "external", True),
        ("aircraft", "simulated", False),
        ("SITL", "external", False),
        ("simulator", "simulated", False),
    ],
)
def test_only_real_flights_count_in_a_real_campaign(runs, isarac, vehicle, payload, counts):
    real = as_flown_by(runs[0], "real", "aircraft", "external")
    other = as_flown_by(runs[1], "other", vehicle, payload)
    output = isarac("plan", *settings(FIELD), f"--after={real}", f"--after={other}")[1]
    assert ("Nothing is left" in output, "imaged no real ground" in output) == (counts, not counts)


def test_a_real_aircraft_does_not_go_on_from_a_rehearsal(runs, isarac):
    assert isarac("plan", *settings(FIELD), f"--after={runs[0]}")[0] == 0
    status, output = isarac("export", "plan.json", "-o", "m.plan")
    assert (status, "imaged only in simulation" in output) == (2, True)


def test_a_run_whose_forerunner_is_not_named_is_warned_of(runs, isarac):
    status, output = isarac("plan", *settings(FIELD), "--after", runs[1], "--deadline", 60)
    assert (status, "runs that are not named here" in output) == (0, True)
    assert isarac("check", "plan.json")[0] == isarac("export", "plan.json", "-o", "m.csv")[0] == 0


def test_a_killed_recorder_leaves_what_it_had_written(runs, tmp_path):
    run = Path(shutil.copytree(runs[0], tmp_path / "killed"))
    for name, share in (("flown.csv", 0.5), ("yaw.csv", 0.55), ("summary.json", 0.5)):
        text = (run / name).read_text()
        (run / name).write_text(text[: int(share * len(text))])
    fixed = load_scenario(None, FIELD | {"survey.resume_at_any_angle": False})
    cut_m2, all_m2 = (
        resume_survey(fixed, [it]).survey.imaged.shape().area for it in (run, runs[0])
    )
    assert 0.3 * all_m2 < cut_m2 < 0.7 * all_m2


def test_another_take_off_point_at_the_same_field_is_no_other_site(runs):
    there = Origin(*ORIGIN).to_degrees([[400, 0]])[0].tolist()
    area = (np.array(FIELD["survey.area"]) - [400, 0]).tolist()
    keys = FIELD | {"survey.resume_at_any_angle": False}
    here, moved = (
        resume_survey(load_scenario(None, keys | changes), runs[:1]).survey.imaged.shape()
        for changes in ({}, {"site.origin": [*there, 489], "survey.area": area})
    )
    assert moved.bounds == pytest.approx(np.subtract(here.bounds, [400, 0, 400, 0]), abs=0.5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"site.origin": [47.398742, 8.545594, 489]}, "another site.*111 m apart"),
        ({"survey.area": BASE["survey.area"]}, "another site"),
        ({"site.origin": None}, "only one of the two"),
        ({"survey.area": None}, "only a survey"),
    ],
)
def test_a_run_of_another_site_is_refused(runs, changes, words):
    with pytest.raises(BadInputError, match=words):
        resume_survey(load_scenario(None, FIELD | changes), runs[:1])


def test_a_plan_has_imaged_nothing(whole, runs):
    with pytest.raises(BadInputError, match="is a plan"):
        resume_survey(whole.scenario, [runs[0] / "plan.json"])


def test_one_report_has_all_the_runs(runs, isarac):
    assert isarac("report", *runs, "-o", "all.html")[0] == 0
    text = evaluate(Path("all.html").absolute(), "d.body.innerText")
    assert all(words in text for words in ("100.0% imaged", "pilot takeover", "second"))
    assert "not finished" not in text


@pytest.mark.quick_cases(0)
def test_one_mosaic_has_all_the_sorties(isarac):
    assert isarac("plan", *settings(SMALL))[0] == 0
    assert isarac("image", "plan.json", "plan_sortie2.json", "--pixel", 2, "--out", "all")[0] == 0
    document = json.loads(Path("all/image.json").read_text())
    is_seen = np.isfinite(tifffile.imread("all/image.tif"))[::-1]
    west, south = ((np.array([0, 30]) - document["corner_m"]) / 2).astype(int)
    assert is_seen[south : south + 60, west : west + 75].mean() > 0.99
    assert min(target["snr_db"] for target in document["targets"]) > 42


def lit_s(first):
    return first.time_s[first.path.imaging][10]


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("side", ["either", "right"])
@pytest.mark.parametrize("fault", ["payload_drop@{}:8", "push@{}:0,25,0"])
def test_missed_ground_is_flown_again_in_the_same_sortie(fault, side, tmp_path):
    first = plan(load_scenario(None, BASE | {"radar.look_side": side}))
    rig = Rig(first, fault.format(lit_s(first)))
    summary = rig.run()
    assert (summary["outcome"], summary["slots_flown"]) == ("completed", summary["slots_planned"])
    assert summary["slots_flown"] > len(first.path)
    rig.assert_home()
    run = saved(rig, tmp_path)
    assert min(summary["coverage"], flown_share([run])) >= 0.99
    assert (len(load_results(run).flown.path), load_results(run).gaps) == (
        summary["slots_flown"],
        [],
    )
    assert f"{summary['coverage']:.1%}" in write_report(run).read_text()


def test_missed_ground_is_left_if_the_battery_is_short():
    first = plan(load_scenario(None, BASE | {"radar.look_side": "either"}))
    rig = Rig(first, f"payload_drop@{lit_s(first)}:8", "battery@1:0.36")
    summary = rig.run()
    (attempt,) = summary["replan_attempts"]
    assert (attempt["result"], "the battery" in attempt["detail"]) == ("failed", True)
    assert (summary["slots_planned"], summary["coverage"] < 0.95) == (len(first.path), True)


class FakeFlights:
    """Stands in for the processes of each sortie, with the rig."""

    def __init__(self, monkeypatch, *faults):
        self.faults, self.options = list(faults), []
        monkeypatch.setattr(all_sorties, "fly_once", self.fly)
        monkeypatch.setattr(all_sorties, "at_best_start_angle", lambda scenario: scenario)

    def fly(self, scenario, options, *_):
        self.options.append(replace(options))
        rig = Rig(plan(scenario), *self.faults)
        self.faults = []
        outcome = rig.run()["outcome"]
        saved(rig, options.out)
        return Outcome(outcome)


def test_a_vehicle_waits_for_each_swap_and_a_pilot_ends_the_campaign(isarac, monkeypatch):
    flights = FakeFlights(monkeypatch, "takeover@5")
    command = (
        "fly",
        *settings(SMALL),
        "--all-sorties",
        "--out=all",
        "--connection=udpin:127.0.0.1:9",
    )
    status, output = isarac(*command)
    assert (status, "outcome was pilot_takeover" in output, len(flights.options)) == (4, True, 1)

    def nobody():
        raise EOFError

    monkeypatch.setattr("builtins.input", nobody)
    status, output = isarac(*command)
    assert (status, "nobody confirmed" in output, len(flights.options)) == (4, True, 2)
    monkeypatch.setattr("builtins.input", lambda: "")
    assert isarac(*command)[0] == 0
    assert not any(each.arm for each in flights.options)
    assert flown_share(CampaignFolder(Path("all")).runs) >= 0.99
    assert isarac("report", "all")[0] == 0


def test_a_campaigns_folder_is_its_own(tmp_path):
    folder = CampaignFolder(tmp_path / "all")
    with folder.claimed(), pytest.raises(BadInputError, match="another command"), folder.claimed():
        pass
    (folder.path / "sortie_01" / "logs").mkdir(parents=True)  # killed while it was being made
    assert (folder.runs, folder.next_run.name) == ([], "sortie_02")
    with pytest.raises(BadInputError, match="no campaign"), CampaignFolder(tmp_path).claimed():
        pass
    theirs = CampaignFolder(tmp_path / "theirs")
    theirs.path.mkdir()
    (theirs.path / "my_campaign.yaml").write_text("name: mine")
    with pytest.raises(BadInputError, match="no campaign"), theirs.claimed():
        pass


@pytest.mark.processes
@pytest.mark.alone
@pytest.mark.quick_cases(0)
def test_a_campaign_goes_on_after_a_kill(tmp_path):
    command = "fly", *settings(SMALL), "--all-sorties", "--out", tmp_path, "--speedup", 8
    with started(*command) as process:
        wait_for_slot(process, tmp_path / "sortie_01", 90)
        children = children_of(process)
        for each in (process, *children):
            each.send_signal(signal.SIGKILL)
        wait_for(lambda: all(map(is_gone, children)), "the nodes to end")
    with started(*command) as process:
        status, output = finish(process)
    assert (status, "sortie_01 (unfinished" in output) == (0, True), output
    assert flown_share(CampaignFolder(tmp_path).runs) >= 0.98


def campaign_of(folder, *runs):
    with CampaignFolder(folder).claimed():
        return [shutil.copytree(run, folder / f"sortie_{n:02d}") for n, run in enumerate(runs, 1)]


def after(isarac, folder):
    status, output = isarac("plan", *settings(FIELD), "--after", folder, "--deadline=20")
    assert status == 0, output
    return output


def test_a_power_cut_loses_only_the_rows_that_it_left_as_zeros(runs, isarac, tmp_path):
    run = Path(shutil.copytree(runs[0], tmp_path / "run"))
    whole = load_results(run)
    for table in run.glob("*.csv"):
        data = table.read_bytes()
        table.write_bytes(data[: len(data) * 9 // 10].ljust(len(data), b"\0"))
    cut = load_results(run)
    assert len(cut.flown.path) == pytest.approx(0.9 * len(whole.flown.path), rel=0.02)
    assert cut.flown.path.position_m == pytest.approx(
        whole.flown.path.position_m[: len(cut.flown.path)]
    )
    assert "flown.csv breaks off in zeros" in after(isarac, run)


@pytest.mark.parametrize("summary", [None, b"", bytes(4096)], ids=["missing", "empty", "zeros"])
def test_a_sortie_counts_without_its_summary(runs, isarac, tmp_path, summary):
    first, _ = campaign_of(tmp_path / "campaign", *runs)
    (first / "summary.json").unlink()
    if summary is not None:
        (first / "summary.json").write_bytes(summary)
    output = after(isarac, tmp_path / "campaign")
    assert "sortie_01: summary.json is missing or cut short" in output
    assert "Nothing is left to fly" in output


def test_a_sortie_of_which_nothing_is_left_is_named(runs, isarac, tmp_path):
    _, second = campaign_of(tmp_path / "campaign", *runs)
    for file in (each for each in second.iterdir() if each.is_file()):
        file.write_bytes(bytes(file.stat().st_size))
    (tmp_path / "campaign/sortie_03/logs").mkdir(parents=True)
    output = after(isarac, tmp_path / "campaign")
    assert all(f"sortie_0{n}: holds no record that can be read" in output for n in (2, 3))
    assert "the rest is planned now" in output
