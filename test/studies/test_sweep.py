import csv
import json
from pathlib import Path

import pytest
from matplotlib.image import imread

from isarac_planner.planning import plan
from isarac_planner.scenario import load_scenario
from isarac_planner.studies import sweep

SHORT = {"mission.duration_s": 3}
SWEEP = ("sweep", "--set=mission.duration_s=3")


def table():
    with Path("sweep/sweep.csv").open(encoding="utf-8") as file:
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
        executed = watcher.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 3
    assert [row["status"] for row in table()] == ["infeasible", "ok", "ok"]
