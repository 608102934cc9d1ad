import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from isarac_planner.planning import save_plan
from isarac_planner.report import page
from isarac_planner.report.page import write_report
from isarac_planner.runs.folder import RunFolder
from support.browser import MARKUP, evaluate
from support.rig import Rig, changed


@pytest.fixture(scope="module")
def pushed_run(default_plan, tmp_path_factory):
    first = changed(default_plan, {"name": MARKUP})
    rig = Rig(first, "push@10:8,0,0")
    rig.run()
    run = RunFolder.create(first.assignment, tmp_path_factory.mktemp("run"))
    run.save(rig.record)
    return run


@pytest.fixture
def run(pushed_run, tmp_path):
    return RunFolder(shutil.copytree(pushed_run.path, tmp_path / "run"))


@pytest.mark.parametrize("width_px", [1200, 380])
def test_a_flight_in_the_browser(run, width_px):
    seen = evaluate(
        write_report(run.path),
        """{
            text: d.body.innerText,
            name: d.querySelector('#name').textContent,
            lines: d.querySelectorAll('#map path').length,
            images: [...d.images].map(i => [i.naturalWidth > 0, i.src.slice(0, 5)]),
            fits: d.documentElement.scrollWidth <= d.documentElement.clientWidth,
            replans: d.querySelector('#replans').rows.length - 1,
        }""",
        width_px,
    )
    assert (seen["name"], seen["fits"], seen["replans"]) == (MARKUP, True, 1)
    assert seen["lines"] >= 5  # the plan, its replan, the run-in, the way home and the track
    assert seen["images"] == [[True, "data:"]] * 10
    summary = run.read_summary().stored()
    gain = summary["achieved_sum_rate_bps"] / summary["parked_sum_rate_bps"] - 1
    in_order = [
        "Flight: completed",
        f"{gain:+.2%}",
        "over communication only",
        "single platform",
        "Limits, as flown",
    ]
    places = [seen["text"].index(words) for words in in_order]
    assert places == sorted(places)


def test_a_plan_that_breaks_a_limit_says_so_first(isarac, default_plan):
    save_plan(replace(default_plan, power_w=default_plan.power_w / 4), "weak.json")
    assert isarac("report", "weak.json")[0] == 0
    text = Path("weak.html").read_text(encoding="utf-8")
    assert "<h1>Plan: limits are broken</h1>" in text
    assert text.index("Broken: C4") < text.index("<img")
    assert "against 42 dB" in text


def cut(file, length):
    file.write_bytes(file.read_bytes()[:length])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda run: cut(run.flown, 1000), "of the 60 slots that were flown"),
        (lambda run: cut(run.flown, 0), "holds 0 of the 60"),
        (lambda run: cut(run.summary, 100), "the outcome is not known"),
        (lambda run: cut(run.plan(1), 100), "plan_001.json is cut short"),
        (lambda run: cut(run.plan(0), 100), "plan.json is cut short"),
    ],
)
def test_a_run_cut_short_gets_a_report_of_the_rest(run, spoil, words):
    spoil(run)
    text = write_report(run.path).read_text(encoding="utf-8")
    assert words in text
    assert 'class="good"' not in text


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("summary.json", '{"format": "isarac-run", "version": 9}', "newer"),
        ("summary.json", '{"format": "other"}', 'is not "isarac-run"'),
        ("flown.csv", "a,b\n1,2\n", "line 1"),
    ],
)
def test_a_foreign_or_newer_run_is_refused(isarac, run, file, content, words):
    (run.path / file).write_text(content)
    status, output = isarac("report", run.path)
    assert (status, words in output, run.report.exists()) == (2, True, False)


def test_it_overwrites_nothing_but_a_page(isarac, run, monkeypatch):
    monkeypatch.setattr(page, "render", lambda *_: "page")
    before = run.flown.read_bytes()
    assert isarac("report", run.path, "-o", run.flown)[0] == 2
    assert run.flown.read_bytes() == before
    assert "is not a run" in isarac("report", ".")[1]
