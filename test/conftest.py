import pytest
from hypothesis import settings

from isarac_planner.planning import plan
from isarac_planner.scenario import load_scenario

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def default_plan():
    return plan(load_scenario())


@pytest.fixture
def isarac(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in an empty folder. Returns its status and its output."""
    from isarac_planner.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["isarac", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        output = capsys.readouterr()
        return stopped.value.code, output.out + output.err

    monkeypatch.chdir(tmp_path)
    return run
