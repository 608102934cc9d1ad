"""`isarac report` and `--after`, on the log of an exported mission that the stand-in flew."""

import re
from pathlib import Path

import numpy as np
import pytest
import shapely

from isarac_planner.model import coverage
from isarac_planner.planning import load_plan, plan, save_plan
from isarac_planner.scenario import load_scenario
from isarac_planner.tracks.missions import flights_in
from isarac_sim.globe import Globe
from support import ROOT
from support.station import flown_mission
from support.track_logs import SITE, STARTED, pos_text, tlog_bytes, ulog_bytes

FIELD = ROOT / "config/field_survey.yaml"
AT_SITE = {"site.origin": list(SITE)}


@pytest.fixture(scope="module")
def survey():
    return plan(load_scenario(FIELD, AT_SITE))


@pytest.fixture(scope="module")
def tlog(survey):
    return flown_mission(survey, globe=Globe(*SITE), parameters={"COM_LOW_BAT_ACT": 3})


@pytest.fixture
def folder(isarac, survey, tlog):
    save_plan(survey, Path("plan.json"))
    Path("whole.tlog").write_bytes(tlog)
    Path("half.tlog").write_bytes(tlog[: len(tlog) * 2 // 5])


def succeeded(isarac, *arguments):
    status, output = isarac(*arguments)
    assert status == 0, output
    return " ".join(output.split())


def one_leg(survey, share=1.0, aside_m=0.0):
    """Times and a track that climbs, flies a share of the first leg as planned, and stops."""
    rows = np.flatnonzero(survey.path.is_imaging)
    rows = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)[0]
    rows = rows[: round(share * len(rows))]
    leg_s = survey.time_s[rows] - survey.time_s[rows[0]]
    knots_s = np.r_[-60, -50, -30, leg_s]
    leg_m = survey.position_m[rows] + [0, aside_m, 0]
    knots_m = np.vstack([np.zeros((2, 3)), [0, 0, leg_m[0, 2]], leg_m])

    def track_m(time_s):
        return np.column_stack([np.interp(time_s, knots_s, axis_m) for axis_m in knots_m.T])

    return np.arange(-60, leg_s[-1] - 0.1, 0.2) + 0.03, track_m, rows


def test_the_report_on_a_mission_says_what_its_log_cannot_tell(isarac, folder):
    output = succeeded(isarac, "report", "plan.json", "whole.tlog")
    page = Path("whole.html").read_text()
    for text in (output, page):
        assert "flew 100% of the legs" in text
        assert "cannot tell whether the radar recorded" in text
    assert "Flight: completed" in page
    assert float(re.search(r"([\d.]+)%</b>of the area imaged, flown", page)[1]) > 97
    for absent in ("mean rate", "Transmit power", "<td>C9</td>"):
        assert absent not in page


def test_after_plans_what_a_mission_left(isarac, folder):
    output = succeeded(isarac, "plan", "plan.json", "--after=half.tlog", "-o", "rest.json")
    assert "cannot tell whether the radar recorded" in output
    share = float(re.search(r"\(unfinished, on the simulator\) imaged ([\d.]+)%", output)[1])
    assert 20 < share < 80
    rest = load_plan(Path("rest.json"))
    assert rest.scenario.survey.imaged_in_simulation
    assert rest.path.is_imaging.sum() < load_plan(Path("plan.json")).path.is_imaging.sum()
    succeeded(isarac, "report", "plan.json", "half.tlog", "rest.json")
    assert "1 flown, 1 still to fly" in Path("survey_report.html").read_text()
    both = "--after=plan.json", "--after=half.tlog", "--after=whole.tlog"
    site = f"--set=site.origin={list(SITE)}", "--set=survey.min_coverage=0.97"
    assert "Nothing is left" in succeeded(isarac, "plan", FIELD, *site, *both, "-o", "none.json")


@pytest.mark.parametrize("kind", ["ulg", "pos"])
def test_half_a_leg_images_that_half_of_its_planned_swath(survey, tmp_path, kind):
    time_s, track_m, rows = one_leg(survey, 0.5)
    # The leg runs east, as the nose does.
    content = ulog_bytes(time_s, track_m, (0.6756, 0, 0, 0.7373))
    file = tmp_path / f"log.{kind}"
    file.write_bytes(content if kind == "ulg" else pos_text(time_s, track_m(time_s)).encode())
    (results,) = flights_in(file, survey, Path("plan.json"))
    ground = coverage.imaged_ground(results.flown.path, results.flown.power_w)
    planned = coverage.swept_ground(survey.path, np.isin(np.arange(len(survey.path)), rows))
    assert shapely.intersection(ground, planned).area > 0.75 * planned.area
    assert shapely.difference(ground, planned).area < 0.05 * planned.area
    assert (results.summary.outcome, results.summary.flight.vehicle) == ("unfinished", "aircraft")
    assert ("no attitude" in str(results.gaps)) == (kind == "pos")


def test_a_gap_in_the_log_images_nothing(survey, tmp_path):
    time_s, track_m, _ = one_leg(survey)
    lengths_m = []
    for kept_s in (time_s, time_s[(time_s < 4) | (time_s > 9)]):
        (tmp_path / "log.pos").write_text(pos_text(kept_s, track_m(kept_s)))
        (results,) = flights_in(tmp_path / "log.pos", survey, Path("plan.json"))
        path = results.flown.path
        lengths_m.append(path.speed_mps[path.is_imaging].sum() * path.slot_s)
    speed_mps = np.linalg.norm(np.diff(track_m(np.array([4, 9])), axis=0)) / 5
    assert lengths_m[0] - lengths_m[1] == pytest.approx(5 * speed_mps, rel=0.15)
    assert "lacks 5 s of the pass" in str(results.gaps)


def test_a_dated_transmitter_is_placed_by_the_logs_utc(tmp_path):
    """It flies 0.01 rad/s from 60°, and the leg begins 100 s after its epoch."""
    dated = plan(load_scenario(FIELD, AT_SITE | {"haps.epoch_utc": "2027-03-01T09:28:20Z"}))
    time_s, track_m, _ = one_leg(dated)
    (tmp_path / "log.pos").write_text(pos_text(time_s, track_m(time_s)))
    (results,) = flights_in(tmp_path / "log.pos", dated, Path("plan.json"))
    leg_s = STARTED.timestamp() - results.summary.last_status.pass_start_s
    east_m, north_m, _ = results.flown.path.assignment.world.platform_m(np.array(leg_s))
    assert np.arctan2(north_m, east_m) == pytest.approx(np.radians(60) + 1, abs=1e-3)


def test_a_log_that_is_no_flight_of_the_plan_is_refused(isarac, folder, survey):
    def refused(*arguments):
        status, output = isarac(*arguments)
        assert status == 2, output
        return " ".join(output.split())

    time_s, track_m, _ = one_leg(survey, aside_m=-200)
    Path("other.tlog").write_bytes(tlog_bytes(time_s, track_m))
    assert "plan.json: it comes no nearer than" in refused("report", "plan.json", "other.tlog")
    time_s, track_m, _ = one_leg(survey)
    Path("back.pos").write_text(pos_text(time_s, track_m(time_s)[::-1]))
    assert "follows none of them" in refused(
        "plan", "plan.json", "--after=back.pos", "-o", "a.json"
    )
    # After one leg it circles away to the south for 3 km.
    turn_rad = np.arange(1, 1501) / 25
    circles_m = 50 * np.column_stack(
        [np.sin(turn_rad), np.cos(turn_rad) - 1 - turn_rad / 9, 0 * turn_rad]
    )
    track_m = np.vstack([track_m(time_s), track_m(time_s)[-1] + circles_m])
    Path("round.pos").write_text(pos_text(np.arange(len(track_m)) / 5, track_m))
    assert "m follow the legs" in refused("report", "plan.json", "round.pos")
    assert "needs the plan.json" in refused("plan", FIELD, "--after=whole.tlog", "-o", "a.json")
