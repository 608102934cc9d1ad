"""The nodes as other ROS programs meet them."""

import importlib.util
import subprocess

import pytest

from isarac_planner.nodes.environment import Domain, private_environment
from support import NODE_CHECKS

pytestmark = [
    pytest.mark.processes,
    pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="ROS 2 is not installed"),
]


@pytest.mark.parametrize(
    "check",
    [
        "a_best_effort_publisher_reaches_every_input",
        "a_late_subscriber_still_gets_the_plan",
        "a_whole_number_is_a_float",
        "no_timer_follows_the_wall_clock",
        "the_shipped_parameters_and_layout_fit_the_nodes",
    ],
)
def test_in_a_domain_of_its_own(tmp_path, monkeypatch, check):
    monkeypatch.delenv("FASTRTPS_DEFAULT_PROFILES_FILE", raising=False)
    domain = Domain(None)
    done = subprocess.run(
        [*NODE_CHECKS, check],
        env=private_environment(domain, tmp_path),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    domain.release()
    assert (done.returncode, done.stdout.splitlines()[-1:]) == (0, ["held"]), done.stderr
