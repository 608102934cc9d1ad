"""A fleet's flight from the terminal: its processes are started, watched and summed up."""

import contextlib
import signal
import time

from isarac_planner.campaign.folders import FleetFolder
from isarac_planner.cli.console import complain, progress_bar, say
from isarac_planner.cli.fleet_view import FleetView, show_fleet_summary
from isarac_planner.cli.flying import Signals, outliving_the_terminal
from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Outcome
from isarac_planner.nodes import environment, fleet_graph, graph
from isarac_planner.nodes.closing import close_fleet
from isarac_planner.nodes.graph import BRIDGE, Graph
from isarac_planner.nodes.supervisor import Supervisor
from isarac_planner.report.text.cautions import site_warnings
from isarac_planner.report.text.fleets import fleet_warnings
from isarac_planner.schema.scenario import Scenario


def fly_fleet(
    scenario: Scenario, options: graph.Options, domain: environment.Domain, signals: Signals
) -> Outcome:
    """Plan the fleet, fly each vehicle's first sortie, and show how it went."""
    with progress_bar("sharing the area") as progress:
        mission = graph.describe(scenario, options, progress)
    signals.listen()
    folder = FleetFolder(mission.run.path)
    plans = folder.plans()
    is_connected = bool(fleet_graph.connections(scenario, options))
    where = "their connections" if is_connected else "the simulator, a stand-in for PX4"
    say(
        f"Flying {', '.join(folder.runs())} on {where} (ROS_DOMAIN_ID={domain.id}). "
        "Ctrl-C sends them all home."
    )
    if mission.watch_url:
        say(f"Watch them at {mission.watch_url}", "bold")
    view = FleetView(scenario)
    warnings = [*fleet_warnings(plans), *site_warnings(scenario)]
    if later := len(plans) - len(mission.runs):
        warnings.append(
            f"{later} of the sorties need another battery. --all-sorties flies them too."
        )
    with outliving_the_terminal():
        for warning in warnings:
            view.warn(warning)
    with Supervisor(mission, environment.private_environment(domain, mission.run.logs)) as running:
        _watch(running, mission, view, signals.waiting)
    summary = close_fleet(folder, "The record breaks off; the bridge left no word. See logs/.")
    with outliving_the_terminal():
        show_fleet_summary(summary, scenario, folder.path)
    return Outcome(str(summary.outcome))


def _watch(supervisor: Supervisor, mission: Graph, view: FleetView, signals: list[int]) -> None:
    """Show progress until every bridge has ended."""
    folder = FleetFolder(mission.run.path)
    runs = folder.runs()
    processes = {each.key: each for each in mission.processes}
    bridges = {key for key, each in processes.items() if each.name == BRIDGE}
    noted: set[str] = set()
    while not bridges <= (ended := supervisor.ended()).keys():
        if signals:
            supervisor.abort(signals.pop())
        with contextlib.suppress(OSError, ValueError, BadInputError):  # its disk may be gone
            summaries = {name: run.read_summary() for name, run in runs.items()}
            fleet = folder.read()
            with outliving_the_terminal():
                view.update(fleet, summaries)
        for key in ended.keys() - noted:
            noted.add(key)
            is_crash = ended[key] < 0 or ended[key] == 1 if key in bridges else ended[key] != 0
            if is_crash:
                _on_crash(supervisor, mission, processes[key])
        time.sleep(0.2)


def _on_crash(supervisor: Supervisor, mission: Graph, process: graph.Process) -> None:
    """Say so, and keep on the ground whatever would need that process and is not yet armed."""
    with outliving_the_terminal():
        complain(f"{process.key} ended early; see {mission.log(process)}")
    if process.name == graph.WATCHER or process.name.startswith("link_"):
        return
    for label in [process.vehicle] if process.vehicle else mission.runs:
        with contextlib.suppress(OSError, ValueError):
            if not mission.runs[label].read_summary()["last_status"]["armed"]:
                supervisor.abort(signal.SIGTERM, label)
