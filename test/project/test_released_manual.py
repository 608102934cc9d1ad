"""A program that follows the manual of release 9279c03 keeps working."""

import importlib.util
import inspect
import json
import pkgutil
import re

import numpy as np
import pytest

from isarac_planner.model.propulsion import flight_power_w
from isarac_planner.scenario import load_scenario
from support import DATA
from support.public_names import (
    assert_holds,
    flags,
    launch_arguments,
    messages,
    scenario_defaults,
    topics,
)

RELEASE = DATA / "release_9279c03"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
CHANGED_DEFAULTS = {  # the changelog's
    "radar.budget": "paper",
    "radar.resolution_model": "coplanar",
    "link.reference_gain_db": -60,
    "link.noise_power_dbm": -60,
}


@pytest.mark.parametrize(
    ("page", "printed", "written"),
    [
        ("api.md", r"9\.\d\d Mbit/s, ending at", "rest.json"),
        ("extending.md", "quiet .* ok", "plan.json"),
    ],
)
def test_its_examples_run(tmp_path, monkeypatch, capsys, page, printed, written):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (RELEASE / page).read_text(), re.DOTALL)
    exec("\n".join(blocks), {})
    output = capsys.readouterr().out
    assert re.search(printed, output) and "BROKEN" not in output
    assert (tmp_path / written).exists()


@pytest.mark.parametrize(("path", "released"), INTERFACE["python"].items())
def test_its_names_stay_with_their_parameters_and_members(path, released):
    shown = pkgutil.resolve_name(path)
    if inspect.isfunction(shown):
        assert [it for it in inspect.signature(shown).parameters if it in released] == released
    else:
        fields = [name for base in shown.__mro__ for name in inspect.get_annotations(base)]
        assert set(released) <= {*dir(shown), *fields}


def test_its_power_of_flight_stays():
    papers = load_scenario(None, {"uav.propulsion": {}}).uav
    assert flight_power_w(papers, np.zeros(3)) == pytest.approx(3.4 + 118)


def test_its_flags_keys_and_messages_stay():
    assert set(INTERFACE["flags"]) <= set(flags())
    assert set(INTERFACE["launch_arguments"]) <= set(launch_arguments())
    defaults = scenario_defaults() | CHANGED_DEFAULTS
    assert_holds(defaults, INTERFACE["scenario_defaults"])
    assert_holds(messages(), INTERFACE["messages"])


@pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="ROS 2 is absent")
def test_its_topics_stay():
    assert_holds(topics(), INTERFACE["topics"])
