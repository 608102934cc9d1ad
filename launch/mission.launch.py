"""Starts the same graph as `isarac fly`, in the ROS environment that it is given."""

import os
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)

from isarac_planner.files import BadInputError
from isarac_planner.nodes import graph
from isarac_planner.nodes.environment import Domain
from isarac_planner.scenario import load_scenario
from isarac_planner.share import share_path

ARGUMENTS = {
    "scenario": "A scenario file; empty for the default mission",
    "connection": "A PX4 vehicle's MAVLink URL; empty starts the simulator",
    "arm": "true arms that vehicle; otherwise the bridge waits for its operator",
    "out": "A new run folder; empty for one under runs/",
    "system_id": "Which vehicle, if the link has several",
    "params": "A file of node parameters, on top of config/nodes.yaml",
    "rviz": "true opens RViz with config/mission.rviz",
    "speedup": "The simulator's pace",
    "faults": "Simulated faults, separated by spaces",
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_mission)])


def _mission(context: LaunchContext) -> list[Action]:
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    options = graph.Options(
        out=Path(given["out"]) if given["out"] else None,
        connection=given["connection"] or None,
        arm=_flag(given, "arm"),
        speedup=_number(given, "speedup", float),
        faults=given["faults"].split(),
        system_id=_number(given, "system_id", int) or 0,
        parameters=Path(given["params"]) if given["params"] else None,
    )
    layout = str(share_path("config/mission.rviz"))
    viewers = [ExecuteProcess(cmd=["rviz2", "-d", layout])] if _flag(given, "rviz") else []
    scenario = load_scenario(given["scenario"] or None)
    domain = Domain(os.environ.get("ROS_DOMAIN_ID") or "0")
    mission = graph.describe(scenario, options)
    finish = [
        OpaqueFunction(function=lambda _: domain.release()),
        Shutdown(reason="the mission ended"),
    ]
    processes = [
        ExecuteProcess(
            cmd=process.command,
            name=process.name,
            output="both",
            additional_env=graph.ENVIRONMENT,
            sigterm_timeout="60",  # the bridge hands the vehicle over, and the recorder reports
            on_exit=finish if process.name == graph.BRIDGE else None,
        )
        for process in mission.processes
    ]
    return [LogInfo(msg=f"The run is in {mission.run.path}"), *processes, *viewers]


def _flag(given: dict[str, str], name: str) -> bool:
    if given[name].lower() not in ("", "true", "false"):
        raise BadInputError(f"{name}: should be true or false (got {given[name]!r})")
    return given[name].lower() == "true"


def _number(given: dict[str, str], name: str, kind: type[Any]) -> Any:
    try:
        return kind(given[name]) if given[name] else None
    except ValueError:
        raise BadInputError(f"{name}: should be a number (got {given[name]!r})") from None
