"""How a mission is to be flown, and what that asks of each vehicle: its link and its faults.

Nothing here imports ROS, and only a mission with faults imports the simulator.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from isarac_planner.errors import BadInputError
from isarac_planner.files import read_text
from isarac_planner.inputs.yaml_text import parse_yaml
from isarac_planner.installation import require_extra
from isarac_planner.planning import Plan
from isarac_planner.planning.check import require_flyable
from isarac_planner.px4.client import SYSTEM_ID
from isarac_planner.px4.signing import read_key
from isarac_planner.px4.transports import Url
from isarac_planner.schema.fleet import MAX_VEHICLES
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:
    from isarac_sim.faults import Fault

NAMESPACE = "/isarac"
ALONE = ""  # the name of a vehicle that flies without a fleet
MAX_SPEEDUP = 20.0
PAYLOAD_FAULTS = ("payload_drop", "platform_ahead", "platform_off")
_FAULT_FOR_ALL = "wind"  # it strikes every vehicle, unless it names one


@dataclass(frozen=True)
class MissionOptions:
    """The options of `isarac fly` and of the launch file."""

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
    simulator: bool = False  # fly on the simulator, whatever connections a fleet's vehicles have
    plan: Plan | None = None  # fly this plan of the scenario, and do not plan it anew


class AimedFault(NamedTuple):
    """A simulated fault, and the vehicles that it strikes."""

    fault: "Fault"
    text: str  # as the user wrote it, without a vehicle's name
    vehicles: list[str]  # none for a fault of the payload


def aimed_faults(texts: Sequence[str], labels: Mapping[str, str]) -> list[AimedFault]:
    """Parse the faults, given each vehicle's label by name. Raise BadInputError for a bad one.

    `NAME:takeover@20` strikes that vehicle. Without a name, a wind strikes all, and any other
    fault the first.
    """
    names = {label: name for name, label in labels.items()} | {name: name for name in labels}
    aimed = []
    for written in texts:
        head, at, tail = written.rpartition("@") if "@" in written else (written, "", "")
        whose, _, kind = head.rpartition(":") if ALONE not in labels else ("", "", head)
        if whose and whose not in names:
            raise BadInputError(f"fault {written}: names no vehicle; there are {', '.join(labels)}")
        fault = _parsed(text := kind + at + tail)
        if fault.name in PAYLOAD_FAULTS:
            if whose:
                raise BadInputError(
                    f"fault {written}: the payload is no vehicle's, so leave the name out"
                )
            vehicles = []
        elif whose:
            vehicles = [names[whose]]
        else:
            vehicles = list(labels) if fault.name == _FAULT_FOR_ALL else list(labels)[:1]
        aimed.append(AimedFault(fault, text, vehicles))
    return aimed


def _parsed(text: str) -> "Fault":
    from isarac_sim.faults import Fault

    try:
        return Fault.parse(text)
    except ValueError as error:
        raise BadInputError(f"fault {error}") from None


def vehicle_labels(scenario: Scenario) -> dict[str, str]:
    """Return the label of each vehicle by its name. One that flies alone has neither."""
    return scenario.fleet.labels if scenario.is_fleet else {ALONE: ""}


class VehicleLink(NamedTuple):
    """How the bridge reaches one vehicle."""

    url: str | None  # None for the built-in simulator
    system_id: int  # 0 takes the only vehicle on the link


def vehicle_links(scenario: Scenario, options: MissionOptions) -> dict[str, VehicleLink]:
    """Return each vehicle's link by its name. Raise BadInputError if a fleet's links are unfit.

    In a fleet, `options.connection` is for the vehicles that have none. For a fleet's member that
    flies alone, it overrules the vehicle's own.
    """
    fleet = scenario.fleet
    if scenario.is_fleet:
        if options.system_id:
            raise BadInputError("system id: a fleet has one for each vehicle, under fleet.vehicles")
        links = {
            vehicle.name: VehicleLink(
                vehicle.connection or options.connection, vehicle.system_id or 0
            )
            for vehicle in fleet.vehicles
        }
    elif fleet.member:
        own = fleet.vehicle(fleet.member.name)
        url = options.connection or own.connection
        links = {ALONE: VehicleLink(url, options.system_id or own.system_id or 0)}
    else:
        links = {ALONE: VehicleLink(options.connection, options.system_id)}
    if options.simulator or not any(link.url for link in links.values()):
        return {name: link._replace(url=None) for name, link in links.items()}
    if scenario.is_fleet:
        _check_fleet_links(scenario, links)
    return links


def is_connected(scenario: Scenario, options: MissionOptions) -> bool:
    """Return whether the mission is for the user's vehicles, and not for the simulator."""
    return any(link.url for link in vehicle_links(scenario, options).values())


def shared_links(links: Mapping[str, VehicleLink]) -> dict[str, list[str]]:
    """Return the names of the vehicles on each URL that several use."""
    by_device: dict[str, list[tuple[str, str]]] = {}
    for name, link in links.items():
        if link.url:
            by_device.setdefault(Url.parse(link.url).device, []).append((link.url, name))
    return {
        users[0][0]: [name for _, name in users] for users in by_device.values() if len(users) > 1
    }


def _check_fleet_links(scenario: Scenario, links: Mapping[str, VehicleLink]) -> None:
    for name, link in links.items():
        if not link.url:
            raise BadInputError(
                f"fleet.vehicles: {name!r} has no connection, and others have; give it one, "
                "or give --connection for all that lack one"
            )
    highest_id = SYSTEM_ID - MAX_VEHICLES - 1  # the bridges on a shared link have those above
    for name in itertools.chain(*shared_links(links).values()):
        if not 0 < links[name].system_id <= highest_id:
            raise BadInputError(
                f"fleet.vehicles: {name!r} shares {links[name].url} with another, so it needs "
                f"a system_id from 1 to {highest_id}"
            )
    if scenario.site.origin is None:
        raise BadInputError(
            "site.origin: is not set, so nothing would show that each vehicle stands at its home_m"
        )


def check_speedup(speedup: float | None) -> None:
    """Raise BadInputError for a pace that the simulator cannot keep."""
    if speedup is not None and not 0 < speedup <= MAX_SPEEDUP:
        raise BadInputError(
            f"speedup: should be above 0 and at most {MAX_SPEEDUP:g} (got {speedup:g})"
        )


def check_options(scenario: Scenario, options: MissionOptions) -> None:
    """Raise BadInputError for options with which the scenario cannot be flown."""
    require_flyable(scenario)
    if options.simulator and options.connection:
        raise BadInputError("simulator and connection both say what to fly; leave one of them out")
    urls = [link.url for link in vehicle_links(scenario, options).values() if link.url]
    if scenario.link.gas_loss or scenario.link.rain_rate_mmph:
        require_extra("itur")
    check_speedup(options.speedup)
    faults = aimed_faults(options.faults, vehicle_labels(scenario))
    if options.parameters:
        read_parameters(options.parameters)
    if options.signing_key:
        read_key(options.signing_key)
    if not re.fullmatch(r"/|/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*/?", options.namespace, re.ASCII):
        raise BadInputError(
            "namespace: should be names of letters, digits and _ between slashes, none starting "
            f"with a digit (got {options.namespace!r})"
        )
    if options.payload not in ("simulated", "external"):
        raise BadInputError(f"payload: should be simulated or external (got {options.payload!r})")
    of_the_payload = [aimed.fault.name for aimed in faults if not aimed.vehicles]
    if of_the_payload and options.payload == "external":
        raise BadInputError(
            f"fault {of_the_payload[0]} strikes the simulated payload, not an external one"
        )
    for url in urls:
        Url.parse(url)
    if urls and (faults or options.speedup is not None):
        raise BadInputError(
            "faults and speedup belong to the simulator, which is not started when a "
            "connection is given; pass them to `isarac sim`"
        )


def read_parameters(file: Path) -> dict[Any, Any]:
    """Read a ROS file of node parameters. Raise BadInputError if it is not one."""
    nodes = parse_yaml(read_text(file, 10**6), str(file))
    if not isinstance(nodes, dict) or "ros__parameters" not in str(nodes):
        raise BadInputError(f"{file}: is not a ROS parameter file; see config/nodes.yaml")
    return nodes
