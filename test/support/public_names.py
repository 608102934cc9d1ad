"""The flags, keys, messages, topics and launch arguments that programs are written against."""

import ast

import pytest
import typer

from isarac_planner.cli.app import app
from isarac_planner.installation import share_path
from isarac_planner.scenario import Scenario


def flags():
    commands = typer.main.get_command(app).commands
    return sorted(
        f"{name} {flag}"
        for name, command in commands.items()
        for option in command.params
        for flag in option.opts
    )


def scenario_defaults(section=None, prefix=""):
    defaults = {}
    for key, value in (section or Scenario().model_dump(mode="json")).items():
        if isinstance(value, dict):
            defaults |= scenario_defaults(value, f"{prefix}{key}.")
        else:
            defaults[prefix + key] = value
    return defaults


def messages():
    """The fields and constants of each .msg, which make its type on the wire."""
    fields = {}
    for file in sorted(share_path("msg/Trajectory.msg").parent.glob("*.msg")):
        lines = (" ".join(line.split("#")[0].split()) for line in file.read_text().splitlines())
        fields[file.stem] = list(filter(None, lines))
    return fields


def topics():
    from isarac_planner.nodes import topics

    return {
        each.name: [each.type.__name__, bool(each.latched)]
        for each in vars(topics).values()
        if isinstance(each, topics.Topic)
    }


def launch_arguments():
    tree = ast.parse(share_path("launch/mission.launch.py").read_text())
    assigned = (node for node in tree.body if isinstance(node, ast.Assign))
    (table,) = (node.value for node in assigned if node.targets[0].id == "ARGUMENTS")
    return list(ast.literal_eval(table))


def assert_holds(new, old, key="", rel=1e-6):
    """Every key of `old` is in `new` with its value. `new` may have more."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_holds(new[name], value, f"{key}.{name}", rel)
    elif isinstance(old, list):
        for ours, theirs in zip(new, old, strict=True):
            assert_holds(ours, theirs, key, rel)
    else:
        assert new == (pytest.approx(old, rel, 1e-9) if isinstance(old, float) else old), key
