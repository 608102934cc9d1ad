"""The processes of a fleet's flight: three nodes for each vehicle, and those that all share."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from isarac_planner.campaign.folders import FleetFolder
from isarac_planner.errors import BadInputError
from isarac_planner.nodes import graph
from isarac_planner.nodes.graph import BRIDGE, Graph, Options, Process
from isarac_planner.planning import Plan, plan_campaign
from isarac_planner.planning.fleet.schedule import first_sorties
from isarac_planner.px4.client import SYSTEM_ID
from isarac_planner.px4.transports import Url
from isarac_planner.runs.folder import RunFolder
from isarac_planner.schema.fleet import MAX_VEHICLES
from isarac_planner.schema.scenario import Scenario

FLEET = "fleet"
_SPEEDUP_FOR_ALL = 6.0  # shared among the vehicles, whose nodes share the machine
_FOR_ALL = "wind"  # a fault of this name strikes every vehicle, unless it names one


def connections(scenario: Scenario, options: Options) -> dict[str, str]:
    """Each vehicle's URL by its name; none if all fly on the simulator. Raises BadInputError."""
    vehicles = scenario.fleet.vehicles
    urls = {each.name: each.connection or options.connection or "" for each in vehicles}
    if options.simulator or not any(urls.values()):
        return {}
    for each in vehicles:
        if not urls[each.name]:
            raise BadInputError(
                f"fleet.vehicles: {each.name!r} has no connection, and others have; give it one, "
                "or give --connection for all that lack one"
            )
    devices = Counter(Url.parse(url).device for url in urls.values())
    highest_id = SYSTEM_ID - MAX_VEHICLES - 1  # the bridges on a shared link have those above
    for each in vehicles:
        is_shared = devices[Url.parse(urls[each.name]).device] > 1
        if is_shared and not 0 < (each.system_id or 0) <= highest_id:
            raise BadInputError(
                f"fleet.vehicles: {each.name!r} shares {urls[each.name]} with another, so it needs "
                f"a system_id from 1 to {highest_id}"
            )
    if scenario.site.origin is None:
        raise BadInputError(
            "site.origin: is not set, so nothing would show that each vehicle stands at its home_m"
        )
    return urls


def check(scenario: Scenario, options: Options) -> None:
    """Raise BadInputError for options with which the fleet cannot fly."""
    if options.system_id:
        raise BadInputError("system id: a fleet has one for each vehicle, under fleet.vehicles")
    urls = connections(scenario, options)
    for vehicle in scenario.fleet.vehicles:
        own = _own_options(scenario, options, vehicle.name, urls)
        graph.check_options(scenario, own)
    graph.check_options(scenario, replace(options, faults=payload_faults(options.faults)))


def describe(scenario: Scenario, options: Options, progress: Callable[[int, int], None]) -> Graph:
    """As `graph.describe`. Each vehicle flies its first sortie."""
    check(scenario, options)
    urls = connections(scenario, options)
    plans = plan_campaign(scenario, progress=progress).plans
    flown = first_sorties(plans)
    for name, faults in faults_by_vehicle(scenario, options.faults).items():
        is_idle = name not in (each.vehicle for each in flown)
        if is_idle and (own_faults := [it for it in faults if not it.startswith(_FOR_ALL)]):
            raise BadInputError(
                f"fault {own_faults[0]}: strikes {name!r}, which stays on the ground"
            )
    if not urls and options.speedup is None:
        speedup = min(max(_SPEEDUP_FOR_ALL / len(flown), 1.0), graph.DEFAULT_SPEEDUP)
        options = replace(options, speedup=speedup)
    folder = FleetFolder.create(scenario, plans, options.out)
    with folder.files.being_set_up():
        return _graph_in(folder, scenario, flown, options, urls)


def _graph_in(
    folder: FleetFolder,
    scenario: Scenario,
    flown: list[Plan],
    options: Options,
    urls: dict[str, str],
) -> Graph:
    """Make each vehicle's run in the fleet's folder, and list what to start."""
    namespace = "/" + options.namespace.strip("/")
    ports = dict(
        zip((str(it.vehicle) for it in flown), graph.free_udp_ports(len(flown)), strict=True)
    )
    shared = _shared_links({name: urls[name] for name in ports if urls})
    processes = _common_nodes(folder, options, namespace)
    runs = {}
    for plan in flown:
        name = str(plan.vehicle)
        label = scenario.fleet.labels[name]
        own = _own_options(scenario, options, name, urls)
        runs[label] = run = RunFolder.create(
            plan.assignment, folder.path / label, graph.provenance_of(own)
        )
        bridge = graph.bridge_parameters(own, ports[name]) | {FLEET: namespace}
        for names in shared.values():
            if name in names:
                bridge |= {
                    "connection": f"udpin:127.0.0.1:{ports[name]}",
                    "seat": names.index(name) + 1,
                }
        more = {BRIDGE: bridge, "planner": {FLEET: namespace}}
        nodes = graph.vehicle_nodes(plan, own, run, f"{namespace.rstrip('/')}/{label}", more)
        processes += [replace(each, vehicle=label) for each in nodes]
    for number, (url, names) in enumerate(shared.items(), start=1):
        seats = [f"{scenario.fleet.vehicle(name).system_id}={ports[name]}" for name in names]
        command = graph.python_command("isarac_planner.px4.shared_link", url, *seats)
        processes.append(Process(f"link_{number}", command))
    if not urls:
        processes.append(_simulator(scenario, flown, folder, options, ports))
    return graph.with_watcher(Graph(folder.files, processes, namespace, runs=runs), options)


def _shared_links(urls: dict[str, str]) -> dict[str, list[str]]:
    """By each URL that several vehicles use: their names."""
    groups: dict[str, list[str]] = {}
    for name, url in urls.items():
        groups.setdefault(Url.parse(url).device, []).append(name)
    return {urls[names[0]]: names for names in groups.values() if len(names) > 1}


def _own_options(scenario: Scenario, options: Options, name: str, urls: dict[str, str]) -> Options:
    """The options as they apply to one vehicle."""
    return replace(
        options,
        connection=urls.get(name),
        system_id=scenario.fleet.vehicle(name).system_id or 0,
        faults=faults_by_vehicle(scenario, options.faults)[name],
        simulator=False,
    )


def payload_faults(faults: Sequence[str]) -> list[str]:
    return [text for text in faults if text.strip().startswith(graph.PAYLOAD_FAULTS)]


def faults_by_vehicle(
    scenario: Scenario, faults: Sequence[str], flying: Sequence[str] | None = None
) -> dict[str, list[str]]:
    """The faults but for the payload's, each under the vehicle that it strikes.

    `NAME:takeover@20` strikes that one. Without a name, a wind strikes all and any other the first
    of `flying`, which by default is the whole fleet.
    """
    labels = scenario.fleet.labels
    names = {label: name for name, label in labels.items()} | {name: name for name in labels}
    found: dict[str, list[str]] = {name: [] for name in labels}
    for text in faults:
        head, at, tail = text.rpartition("@") if "@" in text else (text, "", "")
        whose, _, kind = head.rpartition(":")
        if whose and whose not in names:
            raise BadInputError(f"fault {text}: names no vehicle; there are {', '.join(labels)}")
        if whose and kind in graph.PAYLOAD_FAULTS:
            raise BadInputError(f"fault {text}: the payload is no vehicle's, so leave the name out")
        if whose:
            found[names[whose]].append(kind + at + tail)
        elif kind.strip() not in graph.PAYLOAD_FAULTS:
            for name in list(flying or labels)[: None if kind == _FOR_ALL else 1]:
                found[name].append(text)
    return found


def _common_nodes(folder: FleetFolder, options: Options, namespace: str) -> list[Process]:
    scenario = {"scenario": str(folder.files.scenario)}
    parameters: dict[str, dict[str, Any]] = {FLEET: scenario | {"run": str(folder.path)}}
    modules = {FLEET: "isarac_planner.nodes.fleet"}
    if options.payload != "external":
        modules[graph.PAYLOAD] = graph.NODE_MODULES[graph.PAYLOAD]
        parameters[graph.PAYLOAD] = scenario | graph.payload_parameters(
            payload_faults(options.faults)
        )
    files = graph.checked_parameter_files(parameters, options.parameters, folder.files, namespace)
    return [graph.node_process(name, module, namespace, files) for name, module in modules.items()]


def _simulator(
    scenario: Scenario,
    flown: list[Plan],
    folder: FleetFolder,
    options: Options,
    ports: dict[str, int],
) -> Process:
    """One process for all the vehicles, so that they share one time."""
    arguments = graph.simulator_arguments(options)
    faults = faults_by_vehicle(scenario, options.faults)
    for plan in flown:
        name = str(plan.vehicle)
        arguments.append(f"--plan={folder.plan(plan.assignment.sortie_number)}")
        arguments.append(f"--plan-connection=udpout:127.0.0.1:{ports[name]}")
        label = scenario.fleet.labels[name]
        arguments += [f"--fault={label}:{text}" for text in graph.vehicle_faults(faults[name])]
    return Process(graph.SIMULATOR, graph.python_command("isarac_planner.cli", "sim", *arguments))
