"""A mission's vehicles and processes, which `isarac fly` and the launch file both start.

Each vehicle has a planner, a bridge and a recorder, and all share one payload. A fleet adds its
coordinator. Nothing here imports ROS, and the simulator is imported only for a flight on it.
"""

import contextlib
import math
import re
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import yaml

from isarac_planner.campaign.folders import FleetFolder
from isarac_planner.errors import BadInputError
from isarac_planner.files import replace_text
from isarac_planner.flight.control.failsafe_checks import advised_settings
from isarac_planner.installation import share_path
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.transmitter import late_by_utc_s
from isarac_planner.model.world import World
from isarac_planner.nodes.options import (
    ALONE,
    NAMESPACE,
    AimedFault,
    MissionOptions,
    VehicleLink,
    aimed_faults,
    check_options,
    read_parameters,
    shared_links,
    vehicle_labels,
    vehicle_links,
)
from isarac_planner.planning import Plan, plan, plan_campaign
from isarac_planner.planning.check import require_fit
from isarac_planner.planning.fleet.schedule import first_sorties
from isarac_planner.planning.plan_file import plan_to_json
from isarac_planner.report.live import address
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.summary import Provenance
from isarac_planner.schema.scenario import Scenario

PLANNER = "planner"
BRIDGE = "px4_bridge"  # the mission is over when the last of these ends, and only then
RECORDER = "recorder"
PAYLOAD = "haps_payload"
COORDINATOR = "fleet"
SIMULATOR = "simulator"
_CRASHING_PLANNER = "crashing_planner"  # stands in for the planner, under a fault
_NODE_MODULES = {
    PLANNER: "isarac_planner.nodes.planner",
    BRIDGE: "isarac_planner.nodes.px4_bridge",
    RECORDER: "isarac_planner.nodes.recorder",
    COORDINATOR: "isarac_planner.nodes.fleet",
    PAYLOAD: "isarac_sim.payload_node",
    _CRASHING_PLANNER: "isarac_sim.crashing_node",
}
_FLEET_LEAD_S = 120.0  # from the command to the first pass
_USUAL_SPEEDUP = 3.0
_SPEEDUP_FOR_ALL = 6.0  # shared among the vehicles, whose nodes share the machine
# Threads would take the cores from the bridge, and the matrices are too small to gain by them.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}

Parameters = dict[str, dict[str, Any]]  # by the node's name


@dataclass(frozen=True)
class Process:
    """One program that a mission starts."""

    name: str
    command: list[str]
    # For a node, the command again in the terms of launch_ros.
    executable: str | None = None
    parameter_files: Sequence[Path] = ()
    vehicle: str = ""  # in a fleet, the label of the vehicle that the process belongs to
    is_needed_to_start: bool = True  # its loss keeps a vehicle that is not yet armed on the ground

    @property
    def key(self) -> str:
        """The process's name within the whole mission."""
        return f"{self.vehicle}/{self.name}" if self.vehicle else self.name


@dataclass(frozen=True, eq=False)
class MissionVehicle:
    """One vehicle of a mission. One that flies alone has an empty name and label."""

    name: str
    label: str  # of its namespace and its folder
    plan: Plan | None  # None leaves the planning to its planner node
    run: RunFolder
    link: VehicleLink
    faults: list[AimedFault]
    port: int  # on which its bridge hears the simulator, or the relay of a shared link

    @property
    def job_file(self) -> Path:
        """The file that the vehicle's nodes get as their scenario: its plan, if it has one."""
        return self.run.logs / "plan.json" if self.plan else self.run.scenario


@dataclass(frozen=True, eq=False)
class Mission:
    """All that one flight of one or more vehicles starts, with its folders claimed."""

    scenario: Scenario
    plans: Sequence[Plan]  # a fleet's include the sorties after this flight
    folder: RunFolder  # the run of a vehicle that flies alone, or else the fleet's folder
    vehicles: list[MissionVehicle]
    namespace: str
    processes: list[Process]
    watch_url: str | None  # of the live page

    @property
    def fleet_folder(self) -> FleetFolder | None:
        return FleetFolder(self.folder.path) if self.scenario.is_fleet else None

    def log(self, process: Process) -> Path:
        """Return the file of a process's output."""
        runs = {vehicle.label: vehicle.run for vehicle in self.vehicles}
        return runs.get(process.vehicle, self.folder).logs / f"{process.name}.log"


def prepare_mission(
    scenario: Scenario,
    options: MissionOptions,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Mission:
    """Check the options, plan, claim the folders, and list what to start.

    In a fleet, each vehicle flies its first sortie. Raises BadInputError or PlanningError.
    """
    check_options(scenario, options)
    if scenario.is_fleet and scenario.haps.track:
        # A fleet is not planned again on the ground, and a track does not come round.
        late_s = late_by_utc_s(scenario, time.time() + _FLEET_LEAD_S) or 0.0
        scenario = scenario.with_haps(scenario.haps.later(max(round(late_s), 0)))
    plans = _plans(scenario, options, progress)
    scenario = scenario.with_chosen(plans[0].scenario.haps.chosen if plans else None)
    flown: dict[str, Plan | None] = {ALONE: plans[0] if plans else None}
    if scenario.is_fleet:
        flown = {str(sortie.vehicle): sortie for sortie in first_sorties(plans)}
    faults = aimed_faults(options.faults, vehicle_labels(scenario))
    for aimed in faults:
        if len(aimed.vehicles) == 1 and aimed.vehicles[0] not in flown:
            raise BadInputError(
                f"fault {aimed.text}: strikes {aimed.vehicles[0]!r}, which stays on the ground"
            )
    speedup = options.speedup or min(max(_SPEEDUP_FOR_ALL / len(flown), 1.0), _USUAL_SPEEDUP)
    options = replace(options, speedup=speedup, namespace="/" + options.namespace.strip("/"))
    if scenario.is_fleet:
        folder = FleetFolder.create(scenario, plans, options.out).files
    else:
        folder = RunFolder.claim(options.out)
    with folder.being_set_up():
        vehicles = _vehicles(scenario, options, flown, faults, folder)
        processes = [*_nodes(scenario, options, vehicles, faults, folder), *_relays(vehicles)]
    if not vehicles[0].link.url:
        processes.append(_simulator(scenario, options, vehicles))
    watch_url = None
    if options.watch:
        port = address.free_port()
        command = python_command("isarac_planner.cli", "watch", str(folder.path), f"--port={port}")
        processes.append(Process("watch", command, is_needed_to_start=False))
        watch_url = address.page_url(port)
    return Mission(scenario, plans, folder, vehicles, options.namespace, processes, watch_url)


def _plans(
    scenario: Scenario, options: MissionOptions, progress: Callable[[int, int], None]
) -> Sequence[Plan]:
    """Return the plans that are needed before any node starts.

    A survey is planned here, so that its long search shows progress and a refusal comes early. So
    is a pass over terrain or among zones, since the simulator's failsafes are set up for its plan.
    So is one whose margins or platform depend on its plan, since every node must know them. Any
    other pass is left to the planner node.
    """
    if scenario.is_fleet:
        return plan_campaign(scenario, progress=progress).plans
    if options.plan:
        require_fit(options.plan)
        return [options.plan]
    if scenario.is_survey:
        return [plan_campaign(scenario, progress=progress).sortie(scenario.survey.sortie)]
    has_choices = scenario.haps.freedoms or scenario.errors.are_stated
    has_zones = scenario.has_zones or World.of(scenario).has_zones
    if has_choices or has_zones or scenario.site.elevation_model or scenario.haps.solar:
        return [plan(scenario)]
    return []


def _vehicles(
    scenario: Scenario,
    options: MissionOptions,
    flown: dict[str, Plan | None],
    faults: list[AimedFault],
    folder: RunFolder,
) -> list[MissionVehicle]:
    """Return the vehicles that fly, each with the first files of its run written."""
    labels = vehicle_labels(scenario)
    links = vehicle_links(scenario, options)
    vehicles = []
    for (name, first), port in zip(flown.items(), free_udp_ports(len(flown)), strict=True):
        run = RunFolder.claim(folder.path / labels[name]) if name else folder
        own_faults = [aimed for aimed in faults if name == ALONE or name in aimed.vehicles]
        vehicle = MissionVehicle(name, labels[name], first, run, links[name], own_faults, port)
        assignment = first.assignment if first else Assignment.of(scenario)
        run.write_first_files(assignment, _provenance(vehicle, options))
        if first:
            replace_text(vehicle.job_file, plan_to_json(first))
            if terrain := first.scenario.site.elevation_model:
                terrain.excerpt.save(run.logs)
        vehicles.append(vehicle)
    return vehicles


def _provenance(vehicle: MissionVehicle, options: MissionOptions) -> Provenance:
    known = Provenance(payload=options.payload)
    if not vehicle.link.url:
        faults = tuple(aimed.text for aimed in vehicle.faults)
        simulated = Provenance(faults=faults, seed=options.seed, speedup=options.speedup)
        known = known.completed_by(simulated)
    return Provenance.begin().completed_by(known)


def _nodes(
    scenario: Scenario,
    options: MissionOptions,
    vehicles: list[MissionVehicle],
    faults: list[AimedFault],
    folder: RunFolder,
) -> list[Process]:
    """Return the nodes of all vehicles, and those that they share."""
    shared: Parameters = {}
    if options.payload == "simulated":
        shared[PAYLOAD] = {"scenario": str(folder.scenario)}
        if texts := [aimed.text.replace(" ", "") for aimed in faults if not aimed.vehicles]:
            shared[PAYLOAD]["faults"] = " ".join(texts)
    if scenario.is_fleet:
        shared[COORDINATOR] = {"scenario": str(folder.scenario), "run": str(folder.path)}
    by_label = {"": shared}
    for vehicle in vehicles:
        by_label.setdefault(vehicle.label, {}).update(_parameters(vehicle, vehicles, options))
    runs = {"": folder} | {vehicle.label: vehicle.run for vehicle in vehicles}
    processes = []
    for label, parameters in by_label.items():
        namespace = str(PurePosixPath(options.namespace, label))
        files = _parameter_files(parameters, options.parameters, runs[label], namespace)
        arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
        arguments += [argument for file in files for argument in ("--params-file", str(file))]
        for name, own in parameters.items():
            executable = _CRASHING_PLANNER if "crash_s" in own else name
            command = python_command(_NODE_MODULES[executable], *arguments)
            processes.append(Process(name, command, executable, files, label))
    return processes


def _parameters(
    vehicle: MissionVehicle, vehicles: list[MissionVehicle], options: MissionOptions
) -> Parameters:
    """Return the parameters of one vehicle's three nodes."""
    job = {"scenario": str(vehicle.job_file)}
    run = {"run": str(vehicle.run.path)}
    in_fleet = {"fleet": options.namespace} if vehicle.name else {}
    planner: dict[str, Any] = job | in_fleet
    faults = (aimed.fault for aimed in vehicle.faults)
    if crashes_s := [fault.time_s for fault in faults if fault.name == "planner_crash"]:
        planner["crash_s"] = min(crashes_s)
    url = vehicle.link.url
    own_url = f"udpin:127.0.0.1:{vehicle.port}"
    bridge: dict[str, Any] = job | run | in_fleet
    bridge |= {"connection": url or own_url, "arm": options.arm or not url}
    bridge["payload"] = options.payload
    for names in shared_links({other.name: other.link for other in vehicles}).values():
        if vehicle.name in names:
            bridge |= {"connection": own_url, "seat": names.index(vehicle.name) + 1}
    if vehicle.link.system_id:
        bridge["system_id"] = vehicle.link.system_id
    if options.signing_key:
        bridge["signing_key"] = str(options.signing_key.absolute())
    return {PLANNER: planner, BRIDGE: bridge, RECORDER: job | run | {"claimed": True}}


def _parameter_files(
    own: Parameters, users: Path | None, run: RunFolder, namespace: str
) -> list[Path]:
    """Return the nodes' parameter files, of which each overrides the one before."""
    prefix = namespace.rstrip("/")
    files = [share_path("config/nodes.yaml"), *([users.absolute()] if users else [])]
    if namespace != NAMESPACE:  # or what was written for the usual namespace would be ignored
        for index, file in enumerate(files):
            moved = {
                re.sub(f"^/?{NAMESPACE[1:]}(?=/|$)", prefix, str(key)) or "/": value
                for key, value in read_parameters(file).items()
            }
            files[index] = _write_parameters(run.logs / f"parameters_{index}.yaml", moved)
    nested = {f"{prefix}/{name}": {"ros__parameters": values} for name, values in own.items()}
    return [*files, _write_parameters(run.logs / "parameters.yaml", nested)]


def _write_parameters(file: Path, nodes: dict[str, Any]) -> Path:
    replace_text(file, yaml.safe_dump(nodes, allow_unicode=True, width=math.inf))
    return file


def _relays(vehicles: list[MissionVehicle]) -> Iterator[Process]:
    """Yield a relay for each link that several vehicles share."""
    by_name = {vehicle.name: vehicle for vehicle in vehicles}
    shared = shared_links({vehicle.name: vehicle.link for vehicle in vehicles})
    for number, (url, names) in enumerate(shared.items(), start=1):
        ports = [f"{by_name[name].link.system_id}={by_name[name].port}" for name in names]
        command = python_command("isarac_planner.px4.shared_link", url, *ports)
        yield Process(f"link_{number}", command, is_needed_to_start=False)


def _simulator(
    scenario: Scenario, options: MissionOptions, vehicles: list[MissionVehicle]
) -> Process:
    """Return one simulator for all the vehicles, so that they share one time."""
    from isarac_sim.faults import NODE_FAULTS

    arguments = [f"--seed={options.seed}", f"--speedup={options.speedup}", "--outlast-client"]
    if options.signing_key:
        arguments.append(f"--signing-key={options.signing_key.absolute()}")
    for vehicle in vehicles:
        url = f"udpout:127.0.0.1:{vehicle.port}"
        if vehicle.plan and vehicle.plan.vehicle:
            arguments += [f"--plan={vehicle.job_file}", f"--plan-connection={url}"]
        else:
            arguments += [f"--connection={url}", *_site_arguments(scenario, vehicle)]
        whose = f"{vehicle.label}:" if vehicle.label else ""
        own = [aimed.text for aimed in vehicle.faults if aimed.fault.name not in NODE_FAULTS]
        arguments += [f"--fault={whose}{text}" for text in own]
    return Process(SIMULATOR, python_command("isarac_planner.cli", "sim", *arguments))


def _site_arguments(scenario: Scenario, vehicle: MissionVehicle) -> list[str]:
    """Return the simulator's options for a vehicle that stands at the origin."""
    from isarac_sim.globe import Globe

    settings = simulator_settings(scenario, vehicle.plan)
    arguments = [f"--param={name}={value}" for name, value in settings.items()]
    arguments.append(f"--scenario={vehicle.run.scenario}")
    arguments.append("--wind={},{}".format(*scenario.site.wind_mps))
    if terrain := scenario.site.elevation_model:
        arguments.append(f"--terrain={vehicle.run.path / terrain.file}")
    if scenario.site.origin:
        arguments.append(f"--origin={','.join(map(str, scenario.site.origin))}")
    elif scenario.uav.aircraft:  # without an origin, its power model assumes sea-level air
        arguments.append(f"--origin={Globe.latitude_deg},{Globe.longitude_deg},0")
    return arguments


def simulator_settings(scenario: Scenario, first: Plan | None) -> dict[str, float]:
    """Return the simulator's PX4 parameters: those that `isarac doctor` asks of a stock vehicle.

    Without a plan the site is open and level, so the start state stands for the whole pass.
    """
    from isarac_sim.parameters import DEFAULTS

    airways = Airways(first.assignment if first else Assignment.of(scenario))
    start = airways.assignment.start
    track = Track(np.zeros(1), start.position_m[None], start.velocity_mps[None], np.zeros(1))
    settings = advised_settings(airways, Track.of(first) if first else track)
    return {name: type(DEFAULTS[name])(value) for name, value in settings.items()}


def python_command(module: str, *arguments: str) -> list[str]:
    # -P keeps a checkout in the working directory from shadowing the installed package.
    return [sys.executable, "-P", "-m", module, *arguments]


def free_udp_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [probe.getsockname()[1] for probe in probes]
