"""The one description of a mission's processes, which `isarac fly` and the launch file both start.

Nothing here imports ROS.
"""

import math
import socket
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from isarac_planner.files import BadInputError, read_text, replace_text
from isarac_planner.flight.run_folder import RunFolder
from isarac_planner.planning import plan_survey, save_plan
from isarac_planner.planning.planner import chosen_sortie, require_flyable
from isarac_planner.px4.url import Url
from isarac_planner.scenario import Scenario
from isarac_planner.scenario.yaml_text import parse_yaml
from isarac_planner.share import share_path
from isarac_sim.faults import NODE_FAULTS, Fault
from isarac_sim.parameters import JOULES_PER_MAH

NAMESPACE = "/isarac"
BRIDGE = "px4_bridge"  # the mission is over when this one ends, and only then
RECORDER = "recorder"
SIMULATOR = "simulator"
DEFAULT_SPEEDUP = 3.0
MAX_SPEEDUP = 20.0

NODE_MODULES = {
    "planner": "isarac_planner.nodes.planner",
    BRIDGE: "isarac_planner.nodes.px4_bridge",
    "haps_payload": "isarac_sim.payload_node",
    RECORDER: "isarac_planner.nodes.recorder",
}
# Threads would take the cores from the bridge, and the matrices are too small to gain by them.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}


@dataclass(frozen=True)
class Process:
    name: str
    command: list[str]


@dataclass(frozen=True)
class Options:
    out: Path | None = None
    connection: str | None = None  # None starts the simulator
    arm: bool = False
    speedup: float | None = None
    faults: Sequence[str] = ()
    seed: int = 0
    system_id: int = 0
    parameters: Path | None = None  # of the nodes, on top of config/nodes.yaml


@dataclass(frozen=True)
class Graph:
    run: RunFolder
    processes: list[Process]


def describe(
    scenario: Scenario, options: Options, progress: Callable[[int, int], None] = lambda *_: None
) -> Graph:
    """Check the options, claim the run folder, and list what to start.

    A survey is planned here, since every node needs the duration that it chooses.
    """
    faults, first = _check(scenario, options), None
    if scenario.survey.area:
        first = chosen_sortie(scenario, plan_survey(scenario, progress=progress))
        scenario = first.scenario
    run = RunFolder.create(scenario, options.out)
    port, modules = _free_udp_port(), dict(NODE_MODULES)
    parameters: dict[str, dict[str, Any]] = {
        name: {"scenario": str(run.scenario)} for name in modules
    }
    parameters[RECORDER] |= {"run": str(run.path), "claimed": True}
    parameters[BRIDGE] |= {
        "connection": options.connection or f"udpin:127.0.0.1:{port}",
        "arm": options.arm or options.connection is None,
    }
    if first:
        save_plan(first, file := run.logs / "survey_plan.json")
        parameters["planner"]["plan"] = str(file)
    if options.system_id:
        parameters[BRIDGE]["system_id"] = options.system_id
    if drops := [text for text, fault in faults.items() if fault.name == "payload_drop"]:
        parameters["haps_payload"]["faults"] = " ".join(text.replace(" ", "") for text in drops)
    if crashes_s := [fault.time_s for fault in faults.values() if fault.name == "planner_crash"]:
        modules["planner"] = "isarac_sim.crashing_node"
        parameters["planner"]["crash_s"] = min(crashes_s)
    ros_arguments = ["--ros-args", "-r", f"__ns:={NAMESPACE}"]
    for file in _parameter_files(parameters, options, run):
        ros_arguments += ["--params-file", str(file)]
    processes = [Process(name, _python(module, *ros_arguments)) for name, module in modules.items()]
    if options.connection is None:
        arguments = [f"--connection=udpout:127.0.0.1:{port}", f"--seed={options.seed}"]
        arguments.append(f"--speedup={options.speedup or DEFAULT_SPEEDUP}")
        arguments += [
            f"--fault={text}" for text in options.faults if faults[text].name not in NODE_FAULTS
        ]
        if scenario.site.origin:
            arguments.append(f"--origin={','.join(map(str, scenario.site.origin))}")
        arguments.append("--wind={},{}".format(*scenario.site.wind_mps))
        if battery_j := scenario.uav.battery_j:
            arguments.append(f"--param=BAT1_CAPACITY={min(battery_j / JOULES_PER_MAH, 1e9)}")
        processes.append(Process(SIMULATOR, _python("isarac_planner.cli", "sim", *arguments)))
    return Graph(run, processes)


def _parameter_files(
    own: dict[str, dict[str, Any]], options: Options, run: RunFolder
) -> list[Path]:
    """Each overrides the one before."""
    file = run.logs / "parameters.yaml"
    nested = {f"{NAMESPACE}/{name}": {"ros__parameters": each} for name, each in own.items()}
    replace_text(file, yaml.safe_dump(nested, allow_unicode=True, width=math.inf))
    users = [options.parameters.absolute()] if options.parameters else []
    return [share_path("config/nodes.yaml"), *users, file]


def check_simulator_options(speedup: float | None, faults: Sequence[str]) -> list[Fault]:
    if speedup is not None and not 0 < speedup <= MAX_SPEEDUP:
        raise BadInputError(
            f"speedup: should be above 0 and at most {MAX_SPEEDUP:g} (got {speedup:g})"
        )
    try:
        return [Fault.parse(text) for text in faults]
    except ValueError as error:
        raise BadInputError(f"fault {error}") from None


def _check(scenario: Scenario, options: Options) -> dict[str, Fault]:
    require_flyable(scenario)
    faults = check_simulator_options(options.speedup, options.faults)
    if file := options.parameters:
        nodes = parse_yaml(read_text(file, 10**6), str(file))
        if not isinstance(nodes, dict) or "ros__parameters" not in str(nodes):
            raise BadInputError(f"{file}: is not a ROS parameter file; see config/nodes.yaml")
    if options.connection is not None:
        Url.parse(options.connection)
        if options.faults or options.speedup is not None:
            raise BadInputError(
                "faults and speedup belong to the simulator, which is not started when a "
                "connection is given; pass them to `isarac sim`"
            )
    return dict(zip(options.faults, faults, strict=True))


def _python(module: str, *arguments: str) -> list[str]:
    # -P keeps a checkout in the working directory from shadowing the installed package.
    return [sys.executable, "-P", "-m", module, *arguments]


def _free_udp_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
