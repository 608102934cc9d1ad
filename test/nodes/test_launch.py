"""The launch file, under the real `launch`."""

import pytest

from isarac_planner.installation import share_path
from isarac_planner.nodes.environment import Domain, private_environment
from oracles.model import broken
from support.processes import bag_messages, judge_run, summary_of, wait_for

launch_pytest = pytest.importorskip(
    "launch_pytest", reason="launch_pytest comes with ROS 2, and has no wheel"
)
pytestmark = [pytest.mark.processes, pytest.mark.alone]


@launch_pytest.fixture
def mission(tmp_path, monkeypatch):
    from launch import LaunchDescription
    from launch.actions import IncludeLaunchDescription
    from launch.launch_description_sources import PythonLaunchDescriptionSource

    domain = Domain(None)
    monkeypatch.delenv("FASTRTPS_DEFAULT_PROFILES_FILE", raising=False)
    for name, value in private_environment(domain, tmp_path).items():
        monkeypatch.setenv(name, value)
    domain.release()
    source = PythonLaunchDescriptionSource(str(share_path("launch/mission.launch.py")))
    arguments = {"out": str(tmp_path / "run"), "namespace": "north"}.items()
    return LaunchDescription(
        [
            IncludeLaunchDescription(source, launch_arguments=arguments),
            launch_pytest.actions.ReadyToTest(),
        ]
    )


@pytest.mark.launch(fixture=mission)
def test_the_launched_mission_completes(tmp_path):
    run = tmp_path / "run"
    wait_for(lambda: (run / "summary.json").exists() and summary_of(run)["outcome"], "the outcome")
    share, use = judge_run(run)
    assert (summary_of(run)["outcome"], broken(use)) == ("completed", {})
    assert share >= 0.97
    wait_for((run / "report.html").exists, "the report")
    assert {"/north/odometry", "/north/battery", "/north/fix"} <= set(bag_messages(run))
