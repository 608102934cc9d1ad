import json
import re

import numpy as np
import pytest

from isarac_planner.inputs.loading import parse_overrides, parse_scenario
from isarac_planner.scenario import BadInputError, load_scenario

TEXT = "# 45° look\nradar:\n  carrier_hz: 3e9\n  look_side: Left\nhaps:\n  max_power_w: 50\n"


def load(tmp_path, content, overrides=None):
    path = tmp_path / "site.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(path, overrides)


def test_the_shipped_mission_has_the_defaults_but_for_the_papers_models(tmp_path):
    papers = "uav: {propulsion: {}}\nradar: {budget: paper}\nlink: {noise_power_dbm: -60}"
    assert load_scenario() == load(tmp_path, papers)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace(": ", ":\t") + "\t\n",
        TEXT.replace("50", "050") + "margins:\n",
        json.dumps(
            {"radar": {"carrier_hz": 3e9, "look_side": "left"}, "haps": {"max_power_w": 50}},
            indent="\t",
        ),
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    expected = {"radar.carrier_hz": 3e9, "radar.look_side": "left", "haps.max_power_w": 50.0}
    assert load(tmp_path, content) == parse_scenario({}, "the test", expected)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("haps: {max_powr_w: 5}", "haps.max_powr_w: unknown key; did you mean haps.max_power_w?"),
        ("radar: {max_power_w: 5}", "did you mean haps.max_power_w?"),
        ("haps: {max_power_w: -5}", "haps.max_power_w: should be greater than 0 (got -5)"),
        ("haps: {max_power_w: lots}", "haps.max_power_w: should be a valid number (got 'lots')"),
        ("haps: {max_power_w: true}", "haps.max_power_w: should be a number"),
        ("haps: {max_power_w: .nan}", "haps.max_power_w: should be a finite number"),
        ("haps:\n  max_power_w:", "line 2: haps.max_power_w: has no value"),
        ("haps: 5", "haps: is a heading"),
        ("mission: {duration_s: 1:30}", "mission.duration_s: should be a valid number"),
        ("mission: {duration_s: 10001}", "20,002 slots, and the limit is 20,000"),
        ("mission: {duration_s: 30.2}", "whole multiple of mission.slot_s"),
        ("uav: {start_position_m: [1, 2]}", "uav.start_position_m: should be 3 numbers"),
        ("uav: {start_position_m: [1, 2, x]}", "uav.start_position_m[2]"),
        ("uav: {start_position_m: [0, 0, -30]}", "height above the ground"),
        ("uav: {min_altitude_m: 200}", "is above uav.max_altitude_m"),
        ("haps: {altitude_m: 20}", "both are in metres"),
        ("radar: {look_side: up}", "'left' or 'right'"),
        ("version: 2", "newer than this release"),
        (
            "haps:\n  energy_j: 1\n  energy_j: 2",
            "line 3: not valid YAML: the key energy_j is repeated",
        ),
        ("haps:\n\tenergy_j: 1", "indent with spaces"),
        ("name: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("- 1", "mapping of keys"),
        ("", "is empty"),
        ("[" * 5000, "nested too deeply"),
        ("a: &a [1]\nb: [" + "*a," * 50 + "]", "aliases"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_names_the_file_the_key_and_the_cause(tmp_path, content, words):
    with pytest.raises(BadInputError, match=f"site.yaml.*{re.escape(words)}"):
        load(tmp_path, content)


def test_overrides_take_yaml_values_and_keep_their_neighbours(tmp_path):
    overrides = parse_overrides(["haps.energy_j=2e3", "uav.start_position_m=[1, 2, 40]"])
    scenario = load(tmp_path, TEXT, overrides | {"haps.orbit_center_m": np.array([1, 2])})
    assert (scenario.haps.energy_j, scenario.haps.max_power_w) == (2000, 50)
    assert (scenario.uav.start_position_m, scenario.haps.orbit_center_m) == ((1, 2, 40), (1, 2))


def test_a_bad_override_is_not_blamed_on_the_file():
    with pytest.raises(BadInputError, match=r"overridden\): hap.energy_j: .* haps.energy_j\?"):
        load_scenario(None, {"hap.energy_j": 1})
    with pytest.raises(BadInputError, match="KEY=VALUE"):
        parse_overrides(["haps.energy_j"])
