"""The flags, keys, messages, topics and launch arguments that programs are written against."""

import ast
import json

import numpy as np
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


def assert_same_plan(file, file_of_version_1):
    """Today's file holds all that the old one did, with the planner's choices apart."""
    new, old = (json.loads(each.read_text()) for each in (file, file_of_version_1))
    scenario, choices = new["scenario"], new["choices"]
    for key, value in old.pop("as_written", {}).items():
        section, name, *of_each = key.split(".")
        found = scenario[section][name]
        assert ([each[of_each[0]] for each in found] if of_each else found) == value
        if not of_each and key != "uav.energy_j":  # the choices are compared below
            scenario[section][name] = old["scenario"][section][name]
    if window_s := old.pop("start_window_s", None):  # it now ends where the map would lose ground
        assert (
            window_s[0] <= new["start_window_s"][0] <= 0 <= new["start_window_s"][1] <= window_s[1]
        )
        assert np.ptp(new["start_window_s"]) >= 0.75 * np.ptp(window_s)
    chosen = old["scenario"]
    assert choices["slot_count"] * chosen["mission"]["slot_s"] == chosen["mission"]["duration_s"]
    assert_holds(choices["margins"], chosen["margins"])
    assert choices["sortie_number"] == chosen["survey"]["sortie"]
    assert choices["first_velocity_mps"] in (None, chosen["uav"]["start_velocity_mps"])
    scenario["uav"]["energy_j"] = choices["uav_energy_j"]
    for user, share in zip(scenario["link"]["users"], choices["shares"], strict=True):
        user["share"] = share
    scenario["site"]["notes"] = [
        f"{note['key']}: {note['words']}" for note in scenario["site"]["notes"]
    ]
    assert_holds(new, old | {"version": 2})
