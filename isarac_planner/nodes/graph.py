"""The one description of a mission's processes, which `isarac fly` and the launch file both start.

Nothing here imports ROS, and only a flight on the simulator imports that.
"""

import math
import re
import socket
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from isarac_planner._extras import require_extra
from isarac_planner.files import BadInputError, read_text, replace_text
from isarac_planner.live import _address
from isarac_planner.planning import Plan, plan, plan_campaign, save_plan
from isarac_planner.planning.planner import require_flyable
from isarac_planner.px4._signing import read_key
from isarac_planner.px4.url import Url
from isarac_planner.runs._provenance import Provenance
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.site_figures import return_alt_m
from isarac_planner.scenario import Scenario
from isarac_planner.scenario.yaml_text import parse_yaml
from isarac_planner.share import share_path

if TYPE_CHECKING:
    from isarac_sim.faults import Fault

NAMESPACE = "/isarac"
BRIDGE = "px4_bridge"  # the mission is over when this one ends, and only then
RECORDER = "recorder"
SIMULATOR = "simulator"
_WATCHER = "watch"  # serves the live page; the mission goes on without it
_PAYLOAD = "haps_payload"
_PAYLOADS = ("simulated", "external")
_PAYLOAD_FAULTS = ("payload_drop", "platform_ahead")
_CRASHING_PLANNER = "isarac_sim.crashing_node"
# As docs/checklist.md has a vehicle set up.
_CHECKLIST_PARAMETERS = {"COM_OBL_RC_ACT": 3, "COM_RC_OVERRIDE": 3, "COM_RCL_EXCEPT": 4}
DEFAULT_SPEEDUP = 3.0
MAX_SPEEDUP = 20.0

NODE_MODULES = {
    "planner": "isarac_planner.nodes.planner",
    BRIDGE: "isarac_planner.nodes.px4_bridge",
    _PAYLOAD: "isarac_sim.payload_node",
    RECORDER: "isarac_planner.nodes.recorder",
}
# Threads would take the cores from the bridge, and the matrices are too small to gain by them.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}


@dataclass(frozen=True)
class Process:
    name: str
    command: list[str]
    # For a node, the same in the terms of launch_ros.
    executable: str | None = None
    parameter_files: Sequence[Path] = ()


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
    signing_key: Path | None = None  # the key's file
    namespace: str = NAMESPACE
    payload: str = "simulated"  # or external, which leaves that node out
    watch: bool = False  # serve the live page


@dataclass(frozen=True)
class Graph:
    run: RunFolder
    processes: list[Process]
    namespace: str = NAMESPACE
    watch_url: str | None = None  # of the live page


def describe(
    scenario: Scenario, options: Options, progress: Callable[[int, int], None] = lambda *_: None
) -> Graph:
    """Check the options, claim the run folder, and list what to start.

    A survey is planned here, so that its long search shows progress and is refused before any
    node starts. The nodes then get its length in their scenario. So is a pass over terrain, for
    which the simulator's Return is set up.
    """
    faults = _check(scenario, options)
    first = None
    if scenario.is_survey:
        first = plan_campaign(scenario, progress=progress).sortie(scenario.survey.sortie)
        scenario = first.scenario
    elif scenario.site.terrain:
        first = plan(scenario)
    run = RunFolder.create(scenario, options.out, _provenance(options))
    namespace = "/" + options.namespace.strip("/")
    port = _free_udp_port()
    modules = dict(NODE_MODULES)
    if options.payload == "external":
        del modules[_PAYLOAD]
    parameters: dict[str, dict[str, Any]] = {
        name: {"scenario": str(run.scenario)} for name in modules
    }
    parameters[RECORDER] |= {"run": str(run.path), "claimed": True}
    parameters[BRIDGE] |= _bridge_parameters(options, port) | {"run": str(run.path)}
    if first:
        save_plan(
            first, file := run.logs / ("survey_plan.json" if scenario.is_survey else "plan.json")
        )
        parameters["planner"]["plan"] = str(file)
    if drops := [text for text, fault in faults.items() if fault.name in _PAYLOAD_FAULTS]:
        parameters[_PAYLOAD]["faults"] = " ".join(text.replace(" ", "") for text in drops)
    if crashes_s := [fault.time_s for fault in faults.values() if fault.name == "planner_crash"]:
        modules["planner"] = _CRASHING_PLANNER
        parameters["planner"]["crash_s"] = min(crashes_s)
    files = _parameter_files(parameters, options.parameters, run, namespace)
    processes = [_node(name, module, namespace, files) for name, module in modules.items()]
    if options.connection is None:
        more = [f"--scenario={run.scenario}", *_on_terrain(first, run)]
        processes.append(_simulator(scenario, options, faults, port, more))
    if not options.watch:
        return Graph(run, processes, namespace)
    page_port = _address.free_port()
    watcher = _python("isarac_planner.cli", "watch", str(run.path), f"--port={page_port}")
    processes.append(Process(_WATCHER, watcher))
    return Graph(run, processes, namespace, _address.page_url(page_port))


def _provenance(options: Options) -> Provenance:
    known = Provenance(payload=options.payload)
    if options.connection is None:
        known = Provenance(
            payload=options.payload,
            faults=tuple(options.faults),
            seed=options.seed,
            speedup=options.speedup or DEFAULT_SPEEDUP,
        )
    return Provenance.begin().completed_by(known)


def _bridge_parameters(options: Options, simulator_port: int) -> dict[str, Any]:
    parameters: dict[str, Any] = {
        "connection": options.connection or f"udpin:127.0.0.1:{simulator_port}",
        "arm": options.arm or options.connection is None,
        "own_simulator": options.connection is None,
    }
    if options.system_id:
        parameters["system_id"] = options.system_id
    if options.signing_key:
        parameters["signing_key"] = str(options.signing_key.absolute())
    return parameters


def _node(name: str, module: str, namespace: str, files: list[Path]) -> Process:
    arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
    for file in files:
        arguments += ["--params-file", str(file)]
    executable = "crashing_planner" if module == _CRASHING_PLANNER else name
    return Process(name, _python(module, *arguments), executable, files)


def _on_terrain(first: Plan | None, run: RunFolder) -> list[str]:
    """The simulator's arguments for a plan's terrain, with a Return as preflight would advise."""
    from isarac_sim.parameters import DEFAULTS

    if first is None or (terrain := first.user_scenario.site.terrain) is None:
        return []
    climb_m = max(return_alt_m(first), DEFAULTS["RTL_RETURN_ALT"])
    return [f"--terrain={run.path / terrain.file}", f"--param=RTL_RETURN_ALT={climb_m}"]


def _simulator(
    scenario: Scenario, options: Options, faults: "dict[str, Fault]", port: int, more: list[str]
) -> Process:
    from isarac_sim.faults import NODE_FAULTS
    from isarac_sim.globe import Globe
    from isarac_sim.parameters import DEFAULTS

    vehicle_faults = [text for text in options.faults if faults[text].name not in NODE_FAULTS]
    parameters: dict[str, float] = dict(_CHECKLIST_PARAMETERS)
    parameters["RTL_RETURN_ALT"] = min(DEFAULTS["RTL_RETURN_ALT"], scenario.uav.max_altitude_m)
    arguments = [
        f"--connection=udpout:127.0.0.1:{port}",
        f"--seed={options.seed}",
        f"--speedup={options.speedup or DEFAULT_SPEEDUP}",
        "--wind={},{}".format(*scenario.site.wind_mps),
        *(f"--fault={text}" for text in vehicle_faults),
        *(f"--param={name}={value}" for name, value in parameters.items()),
        *more,
    ]
    if scenario.site.origin:
        arguments.append(f"--origin={','.join(map(str, scenario.site.origin))}")
    elif scenario.uav.aircraft:  # whose air is then that of sea level
        arguments.append(f"--origin={Globe.latitude_deg},{Globe.longitude_deg},0")
    if options.signing_key:
        arguments.append(f"--signing-key={options.signing_key.absolute()}")
    return Process(SIMULATOR, _python("isarac_planner.cli", "sim", *arguments))


def _parameter_files(
    own: dict[str, dict[str, Any]], users: Path | None, run: RunFolder, namespace: str
) -> list[Path]:
    """The nodes' parameter files, of which each overrides the one before."""
    prefix = namespace.rstrip("/")
    files = [share_path("config/nodes.yaml"), *([users.absolute()] if users else [])]
    if namespace != NAMESPACE:  # or what was written for the usual namespace would be ignored
        for index, file in enumerate(files):
            moved = {
                re.sub(f"^/?{NAMESPACE[1:]}(?=/|$)", prefix, str(key)) or "/": value
                for key, value in _read_parameters(file).items()
            }
            files[index] = _write_parameters(run.logs / f"parameters_{index}.yaml", moved)
    nested = {f"{prefix}/{name}": {"ros__parameters": each} for name, each in own.items()}
    return [*files, _write_parameters(run.logs / "parameters.yaml", nested)]


def _read_parameters(file: Path) -> dict[Any, Any]:
    nodes = parse_yaml(read_text(file, 10**6), str(file))
    if not isinstance(nodes, dict) or "ros__parameters" not in str(nodes):
        raise BadInputError(f"{file}: is not a ROS parameter file; see config/nodes.yaml")
    return nodes


def _write_parameters(file: Path, nodes: dict[str, Any]) -> Path:
    replace_text(file, yaml.safe_dump(nodes, allow_unicode=True, width=math.inf))
    return file


def check_simulator_options(speedup: float | None, faults: Sequence[str]) -> "list[Fault]":
    """The faults, parsed. Raises BadInputError for a bad one, or for a bad speedup."""
    if speedup is not None and not 0 < speedup <= MAX_SPEEDUP:
        raise BadInputError(
            f"speedup: should be above 0 and at most {MAX_SPEEDUP:g} (got {speedup:g})"
        )
    if not faults:
        return []
    from isarac_sim.faults import Fault

    try:
        return [Fault.parse(text) for text in faults]
    except ValueError as error:
        raise BadInputError(f"fault {error}") from None


def _check(scenario: Scenario, options: Options) -> "dict[str, Fault]":
    require_flyable(scenario)
    if scenario.link.gas_loss or scenario.link.rain_rate_mmph:
        require_extra("itur")
    faults = check_simulator_options(options.speedup, options.faults)
    if options.parameters:
        _read_parameters(options.parameters)
    if options.signing_key:
        read_key(options.signing_key)
    if not re.fullmatch(r"/|/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*/?", options.namespace, re.ASCII):
        raise BadInputError(
            "namespace: should be names of letters, digits and _ between slashes, none starting "
            f"with a digit (got {options.namespace!r})"
        )
    if options.payload not in _PAYLOADS:
        raise BadInputError(f"payload: should be simulated or external (got {options.payload!r})")
    for each in faults if options.payload == "external" else []:
        if each.name in _PAYLOAD_FAULTS:
            raise BadInputError(
                f"fault {each.name} strikes the simulated payload, not an external one"
            )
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
