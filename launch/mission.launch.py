"""Starts the same processes as `isarac fly`, with DDS kept to this machine unless you open it."""

import os
import shlex
from dataclasses import replace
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
from launch_ros.actions import Node

from isarac_planner.cli.console import idle_keys_shown
from isarac_planner.cli.flying import close_and_show
from isarac_planner.cli.resuming import flown_before, left_after
from isarac_planner.errors import BadInputError
from isarac_planner.installation import share_path
from isarac_planner.nodes.environment import Domain, launch_environment
from isarac_planner.nodes.mission import (
    BRIDGE,
    COORDINATOR,
    ENVIRONMENT,
    RECORDER,
    Process,
    prepare_mission,
)
from isarac_planner.nodes.options import NAMESPACE, MissionOptions
from isarac_planner.planning.reuse import stored_plan
from isarac_planner.scenario import load_scenario

_GRACE_S = 60  # after Ctrl-C, for the bridge to hand the vehicle over and the recorder to report
_FLEETS_GRACE_S = 1800  # its bridges follow their vehicles until those have landed

ARGUMENTS = {
    "scenario": "A scenario file; empty for the default mission",
    "connection": "A PX4 vehicle's MAVLink URL; empty starts the simulator",
    "arm": "true arms that vehicle; otherwise the bridge waits for its operator",
    "out": "A new run folder; empty for one under runs/",
    "after": "Runs whose ground a survey leaves out, separated by spaces",
    "system_id": "Which vehicle, if the link has several",
    "params": "A file of node parameters, on top of config/nodes.yaml",
    "signing_key": "The file of the MAVLink signing key; empty for an unsigned link",
    "namespace": "The nodes' namespace; empty for /isarac",
    "payload": "external leaves the simulated payload out",
    "rviz": "true opens RViz with config/mission.rviz",
    "watch": "true serves a live page of the flight, on this machine alone",
    "simulator": "true rehearses on the simulator, though a fleet has connections",
    "speedup": "The simulator's pace",
    "faults": "Simulated faults, separated by spaces",
    "seed": "Seeds the simulator's noise",
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_mission)])


def _mission(context: LaunchContext) -> list[Action]:
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    options = MissionOptions(
        out=Path(given["out"]) if given["out"] else None,
        connection=given["connection"] or None,
        arm=_flag(given, "arm"),
        speedup=_number(given, "speedup", float),
        faults=given["faults"].split(),
        system_id=_number(given, "system_id", int) or 0,
        parameters=Path(given["params"]) if given["params"] else None,
        seed=_number(given, "seed", int) or 0,
        signing_key=Path(given["signing_key"]) if given["signing_key"] else None,
        namespace=given["namespace"] or NAMESPACE,
        payload=given["payload"] or "simulated",
        watch=_flag(given, "watch"),
        simulator=_flag(given, "simulator"),
    )
    wants_rviz = _flag(given, "rviz")
    with idle_keys_shown():
        whole = load_scenario(given["scenario"] or None)
    if wants_rviz and whole.is_fleet:
        raise BadInputError("rviz: its layout shows one vehicle; watch:=true shows a whole fleet")
    if given["scenario"] and not given["after"]:
        options = replace(options, plan=stored_plan(Path(given["scenario"])))
    flown = flown_before(
        _runs(given["after"]), Path(given["scenario"]) if given["scenario"] else None
    )
    scenario = left_after(whole, flown)
    if scenario is None:
        return [LogInfo(msg="Nothing is left to fly")]
    domain = Domain(os.environ.get("ROS_DOMAIN_ID") or "0")
    mission = prepare_mission(scenario, options)
    bridges = {process.key for process in mission.processes if process.name == BRIDGE}
    awaited = BRIDGE, RECORDER, COORDINATOR
    running = {process.key for process in mission.processes if process.name in awaited}

    def on_exit(key: str) -> list[Action]:
        """The mission ends with the last bridge. Its table waits for those that write it too."""

        def note_exit(_: LaunchContext) -> list[Action]:
            running.discard(key)
            if not running:
                domain.release()
                close_and_show(mission, "The record breaks off.")
            is_last_bridge = key in bridges and not bridges & running
            return [Shutdown(reason="the mission ended")] if is_last_bridge else []

        return [OpaqueFunction(function=note_exit)] if key in running else []

    grace_s = _FLEETS_GRACE_S if scenario.is_fleet else _GRACE_S
    return [
        LogInfo(msg=f"The run is in {mission.folder.path}"),
        *(
            _start(process, mission.namespace, on_exit(process.key), grace_s)
            for process in mission.processes
        ),
        *([_rviz(mission.namespace)] if wants_rviz else []),
    ]


def _start(process: Process, namespace: str, on_exit: list[Action], grace_s: int) -> Action:
    common = {
        "name": process.name,
        "output": "both",
        "additional_env": ENVIRONMENT | launch_environment(),
        "sigterm_timeout": str(grace_s),
        "sigkill_timeout": "45",
        "on_exit": on_exit or None,
    }
    if process.executable is None:
        return ExecuteProcess(cmd=process.command, **common)
    return Node(
        package="isarac_planner",
        executable=process.executable,
        namespace=f"{namespace.rstrip('/')}/{process.vehicle}" if process.vehicle else namespace,
        parameters=list(process.parameter_files),
        **common,
    )


def _rviz(namespace: str) -> Action:
    """The layout names its topics in the usual namespace."""
    topics = ("odometry", "path")
    return Node(
        package="rviz2",
        executable="rviz2",
        additional_env=launch_environment(),
        arguments=["-d", str(share_path("config/mission.rviz"))],
        remappings=[
            (f"{NAMESPACE}/{topic}", f"{namespace.rstrip('/')}/{topic}") for topic in topics
        ],
    )


def _runs(text: str) -> list[Path]:
    """The folders in the text. One name with spaces in it needs no quotes."""
    if text and Path(text).is_dir():
        return [Path(text)]
    try:
        return [Path(name) for name in shlex.split(text)]
    except ValueError as error:
        raise BadInputError(f"after: {error} (got {text!r})") from None


def _flag(given: dict[str, str], name: str) -> bool:
    if given[name].lower() not in ("", "true", "false"):
        raise BadInputError(f"{name}: should be true or false (got {given[name]!r})")
    return given[name].lower() == "true"


def _number(given: dict[str, str], name: str, kind: type[Any]) -> Any:
    try:
        return kind(given[name]) if given[name] else None
    except ValueError:
        raise BadInputError(f"{name}: should be a number (got {given[name]!r})") from None
