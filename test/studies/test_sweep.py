import csv
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from isarac_planner.planning import plan
from isarac_planner.scenario import load_scenario
from isarac_planner.studies import sweep
from isarac_planner.studies.draws import Draws
from isarac_planner.studies.sweep_figures import is_on_front

SHORT = {"mission.duration_s": 3}
SWEEP = ("sweep", "--set=mission.duration_s=3")
DRAWN = (*SWEEP, "--users=3", "--set=radar.range_resolution_m=30")


def table(name="sweep/sweep.csv"):
    with Path(name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_grid_on_all_cores_with_an_infeasible_corner(isarac):
    grid_options = "--vary=haps.max_power_w=1,40", "--vary=radar.look_angle_deg=40,45"
    assert isarac(*SWEEP, *grid_options)[0] == 0
    rows = table()
    assert [(row["haps.max_power_w"], row["status"]) for row in rows] == [
        *[("1", "infeasible")] * 2,
        *[("40", "ok")] * 2,
    ]
    assert (rows[0]["limits"], rows[0]["sum_rate_bps"]) == ("C4", "")
    assert "haps.max_power_w" in rows[0]["cause"]
    alone = plan(load_scenario(None, SHORT | {"haps.max_power_w": 40}))
    assert float(rows[3]["sum_rate_bps"]) == pytest.approx(alone.sum_rate_bps)
    assert imread("sweep/sweep.png").std() > 0.05


def test_an_interrupted_sweep_resumes_without_repeating_a_point(isarac, monkeypatch):
    planned = []

    def counting(scenario, **options):
        planned.append(scenario.haps.max_power_w)
        if len(planned) == 3:
            raise KeyboardInterrupt
        return plan(scenario, **options)

    monkeypatch.setattr(sweep, "plan", counting)
    command = (*SWEEP, "--vary=haps.max_power_w=30:60:10", "--jobs=1")
    assert (isarac(*command)[0], len(table())) == (130, 2)
    with Path("sweep/sweep.jsonl").open("a") as journal:
        journal.write('\n{"point": {"haps.max')  # as a crash leaves it
    assert (isarac(*command)[0], len(table())) == (0, 4)
    assert planned == [30, 40, 50, 50, 60]
    status, output = isarac(*command, "--set=uav.energy_j=999")
    assert (status, "differs in its scenario" in output, len(table())) == (2, True, 4)


def test_text_never_becomes_a_formula(isarac):
    names = ["=1+1", "@x", "-2+3", "$\\bad{$"]
    assert isarac(*SWEEP, "--jobs=1", f"--vary=name={json.dumps(names)[1:-1]}")[0] == 0
    assert [row["name"] for row in table()] == ["'=1+1", "'@x", "'-2+3", "$\\bad{$"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("haps.power=1,2", "did you mean haps.max_power_w"),
        ("haps.max_power_w", "expected KEY="),
        ("haps.max_power_w=5:1:1", "STEP must lead"),
        ("haps.max_power_w=0:1e9:1", "100,000"),
    ],
)
def test_a_bad_grid_writes_nothing(isarac, tmp_path, vary, words):
    status, output = isarac("sweep", "--vary", vary)
    assert (status, words in output, list(tmp_path.iterdir())) == (2, True, [])


def test_values_are_ranges_or_yaml():
    assert sweep.parse_axes(["a=0.1:0.3:0.1", "b=[0,0,30],[0,0,40]"]) == {
        "a": [0.1, 0.2, 0.3],
        "b": [[0, 0, 30], [0, 0, 40]],
    }


def test_on_a_dask_cluster(isarac):
    distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as watcher,
    ):
        dask = f"--dask={cluster.scheduler_address}"
        assert isarac(*SWEEP, "--vary=haps.max_power_w=1,40,50", dask)[0] == 0
        assert isarac(*DRAWN, "--draws=3", "--out=far", dask)[0] == 0
        executed = watcher.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 3
    assert [row["status"] for row in table()] == ["infeasible", "ok", "ok"]
    assert isarac(*DRAWN, "--draws=3", "--out=near", "--jobs=1")[0] == 0
    assert rates("far") == pytest.approx(rates("near"), rel=1e-9)


def rates(folder):
    return [float(row["worst_user_rate_bps"]) for row in table(f"{folder}/sweep.csv")]


def test_draws_are_seeded_paired_and_summed_up_with_intervals(isarac):
    command = *DRAWN, "--vary=haps.max_power_w=20,40", "--set=errors.position_m=1", "--jobs=1"
    assert isarac(*command, "--draws=2")[0] == 0
    first = rates("sweep")
    status, output = isarac(*command, "--draws=5")  # which adds three
    low, high = np.reshape(rates("sweep"), (2, 5))
    assert (status, [*low[:2], *high[:2]], len(set(low))) == (0, first, 5)
    assert high / low == pytest.approx(2, rel=0.03)  # the same users, on a weak link
    summary = table("sweep/sweep.summary.csv")[0]
    half = 2.776 * low.std(ddof=1) / 5**0.5  # Student's t for four degrees of freedom
    interval = [float(summary[f"worst_user_rate_bps{end}"]) for end in ("_low", "", "_high")]
    assert interval == pytest.approx(low.mean() + np.array([-half, 0, half]), rel=1e-3)
    assert float(summary["holds_low"]) == pytest.approx(5 / (5 + 1.96**2), rel=1e-3)  # Wilson's
    assert "limits held in 100%" in output
    for name in ("sweep", "sweep.front", "sweep.draws"):
        assert Path(f"sweep/{name}.pdf").read_bytes().startswith(b"%PDF")
    assert "differs in its draws" in isarac(*command, "--draws=5", "--seed=1")[1]


def test_drawn_users_fill_the_disc_of_the_scenarios_own():
    users = [{"position_m": [4000, 0], "min_rate_bps": 5}, [6000, 0]]
    base = load_scenario(None, {"link.users": users})
    drawn = [Draws(1).keys(base, number)["link.users"] for number in range(400)]
    off_m = np.linalg.norm([np.subtract(it[0]["position_m"], [5000, 0]) for it in drawn], axis=1)
    assert off_m.max() <= 1000 and np.mean(off_m < 500) == pytest.approx(0.25, abs=0.05)
    assert [user["min_rate_bps"] for user in drawn[0]] == [5, 0]


def test_a_default_follows_the_key_that_is_varied(isarac):
    Path("job.yaml").write_text("mission: {duration_s: 3}")
    assert isarac("sweep", "job.yaml", "--vary=radar.bandwidth_hz=5e7", "--jobs=1")[0] == 0
    alone = plan(load_scenario("job.yaml", {"radar.bandwidth_hz": 5e7}))
    assert float(table()[0]["mean_rate_bps"]) == pytest.approx(alone.mean_rate_bps)


def test_the_front_holds_the_points_that_none_beats():
    cost, gain = np.array([[1, 2, 2, 3, np.nan, 4], [1, 3, 2, 3, 9, 5]])
    assert is_on_front(cost, gain).tolist() == [True, True, False, False, False, True]


@pytest.mark.parametrize(
    "options", [(), ("--vary=name=a", "--users=3"), ("--draws=1", "--radius=9")]
)
def test_options_that_would_do_nothing_are_refused(isarac, tmp_path, options):
    assert (isarac("sweep", *options)[0], list(tmp_path.iterdir())) == (2, [])
