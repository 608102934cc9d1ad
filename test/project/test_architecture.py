"""The rules that docs/architecture.md states: on imports, and on who may change what."""

import ast
import shutil
import subprocess
import sys

import pytest

from support import ROOT

PACKAGE = ROOT / "isarac_planner"


def lint_imports(folder):
    program = "from importlinter.cli import lint_imports_command; lint_imports_command()"
    command = [sys.executable, "-c", program, "--no-cache"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def test_the_contracts_on_imports_hold():
    status, output = lint_imports(ROOT)
    assert (status, "0 broken" in output) == (0, True), output


@pytest.mark.parametrize(
    ("file", "line", "contract"),
    [
        ("isarac_planner/model/bad.py", "from isarac_planner import flight", "Imports run one way"),
        ("isarac_planner/model/bad.py", "from ..planning import result", "Imports run one way"),
        ("isarac_planner/unlisted/__init__.py", "", "Imports run one way"),
        (
            "isarac_planner/flight/control/bad.py",
            "from ..monitor import forecast",
            "halves of a flight",
        ),
        ("isarac_planner/planning/sca/guesses.py", "from . import single_pass", "in a circle"),
        ("isarac_planner/runs/bad.py", "import rclpy.node", "import rclpy"),
        ("isarac_planner/flight/bad.py", "from pymavlink import mavutil", "import pymavlink"),
        ("isarac_planner/px4/bad.py", "import isarac_sim.faults", "import the simulator"),
        ("isarac_sim/bad.py", "import isarac_planner.model.arrays", "shares no code"),
    ],
)
def test_a_wrong_import_breaks_its_contract(tmp_path, file, line, contract):
    generated = shutil.ignore_patterns("__pycache__", "*.so")
    for package in (PACKAGE, ROOT / "sim/isarac_sim"):
        shutil.copytree(package, tmp_path / package.name, ignore=generated)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / file).parent.mkdir(exist_ok=True)
    with (tmp_path / file).open("a") as source:
        source.write(line)
    status, output = lint_imports(tmp_path)
    broken = [each for each in output.splitlines() if " BROKEN" in each]
    assert status == 1
    assert any(contract in each for each in broken), output


def files_with(is_wanted):
    """The source files, from the package's top, that have such a node in their syntax tree."""
    return {
        file.relative_to(PACKAGE).as_posix()
        for file in PACKAGE.rglob("*.py")
        if any(map(is_wanted, ast.walk(ast.parse(file.read_text()))))
    }


def test_only_its_own_package_rewrites_a_scenario():
    copying = files_with(
        lambda node: getattr(node, "attr", "") in ("model_copy", "model_construct")
    )
    # These copy a Pydantic model that is no scenario.
    others = {"runs/summary.py", "planning/failsafe_room.py", "export/mission_items.py"}
    own = {f"schema/{name}.py" for name in ("haps", "margins", "scenario", "uav")}
    assert copying == own | others


def test_nothing_else_writes_the_state_of_a_sortie():
    def writes_to_a_sortie(node):
        is_store = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        return is_store and ast.unparse(node.value).split(".")[-1] == "sortie"

    assert any(map(writes_to_a_sortie, ast.walk(ast.parse("self._bridge.sortie.phase = 1"))))
    assert files_with(writes_to_a_sortie) == set()


@pytest.mark.parametrize(
    ("program", "absent"),
    [
        (
            "from isarac_planner.nodes.mission import MissionOptions, Scenario, prepare_mission;"
            "prepare_mission(Scenario(), MissionOptions(connection='udpin:127.0.0.1:14540'))",
            ["isarac_sim"],
        ),
        (
            "from isarac_planner import planning, scenario; planning.plan(scenario.Scenario())",
            ["shapely", "cvxpy"],
        ),
    ],
    ids=["a real flight", "a plain pass"],
)
def test_what_a_job_does_not_need_is_not_imported(tmp_path, program, absent):
    command = [sys.executable, "-P", "-c", f"{program}; import sys; print(*sys.modules)"]
    imported = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert "isarac_planner.planning" in imported
    assert [name for name in absent if name in imported] == []
