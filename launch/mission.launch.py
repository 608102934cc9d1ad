"""Starts the same graph as `isarac fly`, in the ROS environment that it is given."""

import os
from pathlib import Path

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

ARGUMENTS = {
    "scenario": "A scenario file; empty for the default mission",
    "connection": "A PX4 vehicle's MAVLink URL; empty starts the simulator",
    "arm": "true arms that vehicle; otherwise the bridge waits for its operator",
    "out": "A new run folder; empty for one under runs/",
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
    if given["arm"].lower() not in ("", "true", "false"):
        raise BadInputError(f"arm: should be true or false (got {given['arm']!r})")
    options = graph.Options(
        out=Path(given["out"]) if given["out"] else None,
        connection=given["connection"] or None,
        arm=given["arm"].lower() == "true",
        speedup=float(given["speedup"]) if given["speedup"] else None,
        faults=given["faults"].split(),
    )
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
    return [LogInfo(msg=f"The run is in {mission.run.path}"), *processes]
