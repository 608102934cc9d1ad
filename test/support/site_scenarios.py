"""A scenario that names one site file, and a ring of corners to write in it."""

import json

import numpy as np

from isarac_planner.scenario import load_scenario

ORIGIN = [47.4, 8.5, 488]
CORNERS_M = np.array([[-80, -60], [120, -60], [120, 90], [30, 10], [-80, 90]])


def degrees(points_m):
    """From the lengths of a degree at 47.4 N on WGS 84."""
    return (np.array(points_m)[:, ::-1] / [111_187.2, 75_492.5] + ORIGIN[:2]).round(8).tolist()


RING = degrees(CORNERS_M)
CLOSED = [*RING, RING[0]]


def load(tmp_path, name, content, key="site.keep_in", **overrides):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    section, part = key.split(".")
    scenario = {"site": {"origin": ORIGIN}}
    scenario[section] = scenario.get(section, {}) | {
        part: [{"file": name}] if section == "site" else name
    }
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    return load_scenario(tmp_path / "s.json", overrides)
