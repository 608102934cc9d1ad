"""The one description of a mission's processes, which `isarac fly` and the launch file both start.

Nothing here imports ROS, and only a flight on the simulator imports that.
"""

import contextlib
import math
import re
import socket
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from isarac_planner.errors import BadInputError
from isarac_planner.files import read_text, replace_text
from isarac_planner.flight.control.failsafe_checks import advised_settings
from isarac_planner.inputs.yaml_text import parse_yaml
from isarac_planner.installation import require_extra, share_path
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import Plan, plan, plan_campaign
from isarac_planner.planning.check import require_fit, require_flyable
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.px4.signing import read_key
from isarac_planner.px4.transports import Url
from isarac_planner.report.live import address
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.summary import Provenance
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:
    from isarac_sim.faults import Fault

NAMESPACE = "/isarac"
BRIDGE = "px4_bridge"  # the mission is over when this one ends, and only then
RECORDER = "recorder"
SIMULATOR = "simulator"
WATCHER = "watch"  # serves the live page; the mission goes on without it
PAYLOAD = "haps_payload"
_PAYLOADS = ("simulated", "external")
PAYLOAD_FAULTS = ("payload_drop", "platform_ahead")
_CRASHING_PLANNER = "isarac_sim.crashing_node"
DEFAULT_SPEEDUP = 3.0
MAX_SPEEDUP = 20.0

NODE_MODULES = {
    "planner": "isarac_planner.nodes.planner",
    BRIDGE: "isarac_planner.nodes.px4_bridge",
    PAYLOAD: "isarac_sim.payload_node",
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
    vehicle: str = ""  # in a fleet, the label of the one that it belongs to

    @property
    def key(self) -> str:
        """Its name within the whole mission."""
        return f"{self.vehicle}/{self.name}" if self.vehicle else self.name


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
    simulator: bool = False  # fly on it, whatever connections a fleet's vehicles have
    plan: Plan | None = None  # fly this plan of the scenario, and do not plan it anew


@dataclass(frozen=True)
class Graph:
    run: RunFolder
    processes: list[Process]
    namespace: str = NAMESPACE
    watch_url: str | None = None  # of the live page
    runs: dict[str, RunFolder] = field(default_factory=dict)  # of a fleet, by each vehicle's label

    def log(self, process: Process) -> Path:
        """The file of a process's output."""
        return self.runs.get(process.vehicle, self.run).logs / f"{process.name}.log"


def describe(
    scenario: Scenario, options: Options, progress: Callable[[int, int], None] = lambda *_: None
) -> Graph:
    """Check the options, claim the run folder, and list what to start.

    A survey is planned here, so that its long search shows progress and is refused before any
    node starts. The nodes then get its length in their scenario. So is a pass over terrain or
    among zones, for which the simulator's failsafes are set up.
    """
    if scenario.is_fleet:
        from isarac_planner.nodes import fleet_graph

        return fleet_graph.describe(scenario, options, progress)
    check_mission(scenario, options)
    options = with_own_link(scenario, options)
    site = scenario.site
    if first := options.plan:
        require_fit(first)
    elif scenario.is_survey:
        first = plan_campaign(scenario, progress=progress).sortie(scenario.survey.sortie)
    elif site.elevation_model or scenario.has_zones or site.fence_radius_m:
        first = plan(scenario)
    assignment = first.assignment if first else Assignment.of(scenario)
    run = RunFolder.create(assignment, options.out, provenance_of(options))
    namespace = "/" + options.namespace.strip("/")
    (port,) = free_udp_ports(1)
    more = {BRIDGE: bridge_parameters(options, port)}
    if options.payload != "external":
        more[PAYLOAD] = payload_parameters(options.faults)
    with run.being_set_up():
        processes = vehicle_nodes(first, options, run, namespace, more)
    if options.connection is None:
        processes.append(_simulator(scenario, first, options, run, port))
    return with_watcher(Graph(run, processes, namespace), options)


def is_connected(scenario: Scenario, options: Options) -> bool:
    """Whether the mission is for a vehicle of the user's, and not for the built-in simulator."""
    fleet = scenario.fleet
    vehicles = [fleet.vehicle(fleet.member.name)] if fleet.member else fleet.vehicles
    return not options.simulator and any([options.connection, *(it.connection for it in vehicles)])


def with_own_link(scenario: Scenario, options: Options) -> Options:
    """The options for a fleet's member that flies alone. They overrule the link of its vehicle."""
    if scenario.fleet.member is None or not is_connected(scenario, options):
        return options
    vehicle = scenario.fleet.vehicle(scenario.fleet.member.name)
    return replace(
        options,
        connection=options.connection or vehicle.connection,
        system_id=options.system_id or vehicle.system_id or 0,
    )


def vehicle_nodes(
    first: Plan | None,
    options: Options,
    run: RunFolder,
    namespace: str,
    more: dict[str, dict[str, Any]],
) -> list[Process]:
    """One vehicle's nodes, with further parameters by name. The payload is one if it has any."""
    modules = {name: it for name, it in NODE_MODULES.items() if name != PAYLOAD or name in more}
    parameters = {name: {"scenario": str(run.scenario)} | more.get(name, {}) for name in modules}
    parameters[RECORDER] |= {"run": str(run.path), "claimed": True}
    parameters[BRIDGE]["run"] = str(run.path)
    if first:
        replace_text(_stored_plan(first, run), plan_to_json(first))
        if terrain := first.scenario.site.elevation_model:
            terrain.excerpt.save(run.logs)
        for own in parameters.values():
            own["scenario"] = str(_stored_plan(first, run))
    faults = check_simulator_options(None, options.faults)
    if crashes_s := [fault.time_s for fault in faults if fault.name == "planner_crash"]:
        modules["planner"] = _CRASHING_PLANNER
        parameters["planner"]["crash_s"] = min(crashes_s)
    files = checked_parameter_files(parameters, options.parameters, run, namespace)
    return [node_process(name, module, namespace, files) for name, module in modules.items()]


def _stored_plan(first: Plan, run: RunFolder) -> Path:
    return run.logs / ("survey_plan.json" if first.assignment.is_survey else "plan.json")


def payload_parameters(faults: Sequence[str]) -> dict[str, Any]:
    pairs = zip(faults, check_simulator_options(None, faults), strict=True)
    own = [text.replace(" ", "") for text, fault in pairs if fault.name in PAYLOAD_FAULTS]
    return {"faults": " ".join(own)} if own else {}


def with_watcher(mission: Graph, options: Options) -> Graph:
    if not options.watch:
        return mission
    port = address.free_port()
    command = python_command("isarac_planner.cli", "watch", str(mission.run.path), f"--port={port}")
    processes = [*mission.processes, Process(WATCHER, command)]
    return replace(mission, processes=processes, watch_url=address.page_url(port))


def provenance_of(options: Options) -> Provenance:
    known = Provenance(payload=options.payload)
    if options.connection is None:
        known = Provenance(
            payload=options.payload,
            faults=tuple(options.faults),
            seed=options.seed,
            speedup=options.speedup or DEFAULT_SPEEDUP,
        )
    return Provenance.begin().completed_by(known)


def bridge_parameters(options: Options, simulator_port: int) -> dict[str, Any]:
    parameters: dict[str, Any] = {
        "connection": options.connection or f"udpin:127.0.0.1:{simulator_port}",
        "arm": options.arm or options.connection is None,
        "payload": options.payload,
    }
    if options.system_id:
        parameters["system_id"] = options.system_id
    if options.signing_key:
        parameters["signing_key"] = str(options.signing_key.absolute())
    return parameters


def node_process(name: str, module: str, namespace: str, files: list[Path]) -> Process:
    arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
    for file in files:
        arguments += ["--params-file", str(file)]
    executable = "crashing_planner" if module == _CRASHING_PLANNER else name
    return Process(name, python_command(module, *arguments), executable, files)


def simulator_settings(scenario: Scenario, first: Plan | None) -> dict[str, float]:
    """The parameters that `isarac doctor` would ask of a stock vehicle, for the simulator to have.

    Without a plan the site is open and level, so its start will do for the whole pass.
    """
    from isarac_sim.parameters import DEFAULTS

    airways = Airways(first.assignment if first else Assignment.of(scenario))
    start = airways.assignment.start
    track = Track(np.zeros(1), start.position_m[None], start.velocity_mps[None], np.zeros(1))
    settings = advised_settings(airways, Track.of(first) if first else track)
    return {name: type(DEFAULTS[name])(value) for name, value in settings.items()}


def _simulator(
    scenario: Scenario, first: Plan | None, options: Options, run: RunFolder, port: int
) -> Process:
    from isarac_sim.globe import Globe

    arguments = [f"--connection=udpout:127.0.0.1:{port}", *simulator_arguments(options)]
    arguments += [f"--fault={text}" for text in vehicle_faults(options.faults)]
    if first and first.vehicle:
        arguments.append(f"--plan={_stored_plan(first, run)}")
    else:
        settings = simulator_settings(scenario, first)
        arguments += [f"--param={name}={value}" for name, value in settings.items()]
        if terrain := scenario.site.elevation_model:
            arguments.append(f"--terrain={run.path / terrain.file}")
        arguments += [f"--scenario={run.scenario}", "--wind={},{}".format(*scenario.site.wind_mps)]
        if scenario.site.origin:
            arguments.append(f"--origin={','.join(map(str, scenario.site.origin))}")
        elif scenario.uav.aircraft:  # whose air is then that of sea level
            arguments.append(f"--origin={Globe.latitude_deg},{Globe.longitude_deg},0")
    return Process(SIMULATOR, python_command("isarac_planner.cli", "sim", *arguments))


def simulator_arguments(options: Options) -> list[str]:
    """Those that do not depend on the vehicle."""
    arguments = [f"--seed={options.seed}", f"--speedup={options.speedup or DEFAULT_SPEEDUP}"]
    if options.signing_key:
        arguments.append(f"--signing-key={options.signing_key.absolute()}")
    return [*arguments, "--outlast-client"]


def vehicle_faults(faults: Sequence[str]) -> list[str]:
    """The faults that the simulated vehicle acts out, and not a node."""
    from isarac_sim.faults import NODE_FAULTS

    pairs = zip(faults, check_simulator_options(None, faults), strict=True)
    return [text for text, fault in pairs if fault.name not in NODE_FAULTS]


def checked_parameter_files(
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


def check_mission(scenario: Scenario, options: Options) -> None:
    """Raise BadInputError for options with which the scenario cannot be flown."""
    if scenario.is_fleet:
        from isarac_planner.nodes import fleet_graph

        fleet_graph.check(scenario, options)
    else:
        check_options(scenario, with_own_link(scenario, options))


def check_options(scenario: Scenario, options: Options) -> None:
    require_flyable(scenario)
    if options.simulator and options.connection:
        raise BadInputError("simulator and connection both say what to fly; leave one of them out")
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
        if each.name in PAYLOAD_FAULTS:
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


def python_command(module: str, *arguments: str) -> list[str]:
    # -P keeps a checkout in the working directory from shadowing the installed package.
    return [sys.executable, "-P", "-m", module, *arguments]


def free_udp_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [probe.getsockname()[1] for probe in probes]
