import numpy as np
import pytest
from matplotlib.figure import Figure

from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path
from isarac_planner.report.maps import draw_relief
from support import hills

HIDDEN = "hidden from the UAV"


def cliff(x, y):
    """The swath of a pass along y = 0 lies south of it, and here the ground falls by 60 m."""
    return hills.step(-60, 60)(x, y) - 60


@pytest.mark.parametrize(
    ("ground", "is_hidden"),
    [(cliff, True), (hills.with_void(hills.plane(0, 0), 75, -70, 20), False)],
)
def test_ground_behind_a_cliff_is_hidden_and_a_void_is_not(tmp_path, ground, is_hidden):
    keys = {"uav.start_position_m": [0, 0, 60]}
    assignment = Assignment.of(hills.scenario_on(hills.model_file(tmp_path, ground), keys))
    path = Path.integrate(assignment, np.tile([5.0, 0, 0], (assignment.slot_count, 1)))
    axes = Figure().subplots()
    axes.plot(*path.position_m[:, :2].T)
    draw_relief(axes, path)
    labels = axes.get_legend_handles_labels()[1]
    assert (HIDDEN in labels, "ground not known" in labels) == (is_hidden, not is_hidden)
