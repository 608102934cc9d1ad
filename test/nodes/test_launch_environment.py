"""`ros2 launch` keeps DDS to this machine, unless the user has opened it."""

import os

import pytest

from isarac_planner.nodes.environment import launch_environment


@pytest.mark.parametrize(
    ("variables", "is_set_up", "is_kept_here"),
    [
        ({}, False, True),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, True, True),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, False, False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}, True, False),
        ({"ROS_STATIC_PEERS": "127.0.0.2"}, True, False),
        ({"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}, False, False),
    ],
)
def test_only_the_users_choice_opens_it(monkeypatch, tmp_path, variables, is_set_up, is_kept_here):
    if is_set_up:  # by ROS's script, which sets SUBNET for everybody
        (tmp_path / "share/ros_environment").mkdir(parents=True)
    monkeypatch.setattr(os, "environ", variables | {"AMENT_PREFIX_PATH": str(tmp_path)})
    profile = launch_environment().get("FASTRTPS_DEFAULT_PROFILES_FILE", "")
    assert profile.endswith("fastdds_loopback.xml") == is_kept_here
