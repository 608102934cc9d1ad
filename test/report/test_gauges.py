"""The figures that a flight shows as it goes, against what then happened in the simulator."""

import io

import numpy as np
import pytest
from rich.console import Console

from isarac_planner.cli import flight_view
from isarac_planner.report.text.flights import gauges
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import _read_timeline, load_results
from isarac_planner.runs.summary import RunSummary
from isarac_planner.runs.tables import TIMELINE_HEADER, Reading
from isarac_planner.scenario import Scenario
from support.rig import Rig


@pytest.fixture(scope="module")
def flight(default_plan, tmp_path_factory):
    """The summary in the middle of a pushed pass, and the whole run."""
    rig = Rig(default_plan, "push@10:8,0,0")
    halfway = rig.run(until=lambda: rig.pass_s > 15)
    rig.run()
    run = RunFolder.create(default_plan.assignment, tmp_path_factory.mktemp("run"))
    run.save(rig.record)
    return halfway, run


def readings_of(run, *phases):
    readings = load_results(run.path).readings
    return [each for each in readings if not phases or each.phase in phases]


def test_the_timeline_holds_the_whole_flight(flight):
    readings = readings_of(flight[1])
    phases = list(dict.fromkeys(each.phase for each in readings))
    assert phases[-6:] == ["takeoff", "run_in", "pass", "return", "landing", "done"]
    assert max(np.diff([each.time_s for each in readings])) <= 1.1
    assert [readings[0].z_m, readings[-1].z_m] == pytest.approx([0, 0], abs=1)


def test_the_time_left_comes_true(flight):
    landed_s = readings_of(flight[1])[-1].time_s
    known = [each for each in readings_of(flight[1], "pass", "return") if each.time_left_s]
    assert len(known) > 80
    assert [each.time_s + each.time_left_s for each in known] == pytest.approx(
        [landed_s] * len(known), abs=6
    )


def test_the_charge_at_landing_comes_true(flight):
    turning = readings_of(flight[1], "pass")[-1]
    landed = readings_of(flight[1])[-1].charge
    assert turning.charge - landed > 0.02
    assert turning.landing_charge == pytest.approx(landed, abs=0.02)


def test_the_tracking_error_shows_the_push(flight):
    worst_m = max(each.tracking_error_m or 0 for each in readings_of(flight[1], "pass"))
    measured_m = flight[1].read_summary().stored()["tracking_error"]["position_max_m"]
    assert worst_m == pytest.approx(measured_m, abs=1.5)
    assert worst_m > 4


def test_a_link_that_falls_silent_shows_as_it_happens(short_plan):
    rig = Rig(short_plan)
    rig.run(until=lambda: rig.pass_s > 1)
    assert rig.record.timeline.latest.position_rate_hz > 20
    rig.downlink = lambda _: False
    rig.run_for(5)
    shown = {each.label: each for each in gauges(rig.record.timeline.latest, Scenario())}
    assert (shown["link"].words, shown["link"].is_alarming) == ("silent", True)


@pytest.mark.parametrize(
    ("charge", "landing_charge", "words", "is_alarming"),
    [
        (0.8, 0.7, "80%; way home 10%", False),
        (0.8, 0.12, "80%; way home 68%", True),
        (0.26, None, "26%", True),
        (None, None, "not known", False),
    ],
)
def test_the_battery_is_set_against_the_way_home(charge, landing_charge, words, is_alarming):
    shown = gauges(Reading(charge=charge, landing_charge=landing_charge), Scenario())
    assert (shown.battery.words, shown.battery.is_alarming) == (words, is_alarming)


def test_a_timeline_that_is_cut_short_keeps_its_whole_rows(tmp_path):
    whole = Reading(time_s=1.5, phase="pass", mode="Offboard", charge=0.5)
    run, gaps = RunFolder(tmp_path), []
    run.timeline.write_text(f"{TIMELINE_HEADER}\n{whole.line()}{whole.line()[:12]}\n")
    assert _read_timeline(run, gaps) == [whole]
    assert gaps == ["timeline.csv is left out from row 2 on, which cannot be read."]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_gets_a_panel_and_a_pipe_plain_lines(flight, monkeypatch, is_terminal):
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=is_terminal, width=100, _environ={})
    monkeypatch.setattr(flight_view, "console", lambda: console)
    late = flight[0] | {"last_status": flight[0]["last_status"] | {"time_s": 500.0}}
    with flight_view.FlightView(Scenario()) as view:
        view.update({"": RunSummary.model_validate(flight[0])})
        view.update({"": RunSummary.model_validate(late)})
    text = screen.getvalue()
    labels = "Offboard", "way home", "positions a second", "power", "tracking error", "time left"
    assert all(words in text for words in labels)
    assert ("\x1b" in text, "╭" in text) == (is_terminal, is_terminal)
