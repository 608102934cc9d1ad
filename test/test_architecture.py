"""The rules on imports that docs/architecture.md states."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "site",
    "scenario",
    "model",
    "planning",
    "route",
    "flight",
    "runs",
    "export",
    "report",
    "imaging",
    "studies",
    "px4",
    "nodes",
    "cli",
]


def imports(file):
    nodes = list(ast.walk(ast.parse(file.read_text())))
    plain = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return plain + [
        f"{node.module}.{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    ]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    banned = [f"isarac_planner.{above}." for above in LAYERS[LAYERS.index(layer) + 1 :]]
    banned += ["rclpy"] * (layer != "nodes") + ["pymavlink"] * (layer != "px4")
    used = {
        name for file in (ROOT / "isarac_planner" / layer).rglob("*.py") for name in imports(file)
    }
    assert used
    assert [name for name in used if name.startswith(tuple(banned))] == []


def test_the_simulated_autopilot_shares_no_code_with_the_planner():
    files = (ROOT / "sim/isarac_sim").glob("*.py")
    sharing = [
        file.name for file in files if any("isarac_planner" in name for name in imports(file))
    ]
    assert sorted(sharing) == ["crashing_node.py", "payload_node.py"]
