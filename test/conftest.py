from collections import Counter

import pytest
from hypothesis import settings

from isarac_planner.planning import plan
from isarac_planner.scenario import load_scenario
from support.hills import EXAMPLE

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="fewer cases of the longest tests")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        seen, kept, dropped = Counter(), [], []
        for item in items:
            seen[item.function] += 1
            mark = item.get_closest_marker("quick_cases")
            (dropped if mark and seen[item.function] > mark.args[0] else kept).append(item)
        config.hook.pytest_deselected(items=dropped)
        items[:] = kept


@pytest.fixture(scope="session")
def default_plan():
    return plan(load_scenario())


@pytest.fixture(scope="session")
def short_plan():
    """A low pass of 10 s, for tests that fly many sorties."""
    low = {"uav.min_altitude_m": 3, "uav.max_altitude_m": 12, "uav.start_position_m": [0, 0, 6]}
    return plan(load_scenario(None, low | {"mission.duration_s": 10, "haps.energy_j": 400}))


@pytest.fixture(scope="session")
def real_plan():
    """The default mission, with all that a real aircraft asks of a scenario."""
    keys = {"uav.aircraft": "x500", "site.terrain": "level"}
    return plan(load_scenario(None, keys | {"site.origin": [47.397742, 8.545594, 489]}))


@pytest.fixture
def isarac(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in an empty folder. Returns its status and its output."""
    from isarac_planner.cli.app import run as main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["isarac", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        output = capsys.readouterr()
        return stopped.value.code, output.out + output.err

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture(scope="session")
def hill_survey():
    """The shipped survey behind a ridge."""
    return plan(load_scenario(EXAMPLE))
