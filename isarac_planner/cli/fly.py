"""isarac fly"""

import os
import signal
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isarac_planner.cli.console import complain, progress_bar, say
from isarac_planner.cli.options import Faults, ScenarioFile, Seed, Settings, SystemId
from isarac_planner.flight.outcome import Outcome
from isarac_planner.scenario import load_scenario, parse_overrides

if TYPE_CHECKING:
    from isarac_planner.nodes.graph import Graph
    from isarac_planner.nodes.supervisor import Supervisor


def fly(
    scenario: ScenarioFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new run folder; by default under runs/.")
    ] = None,
    settings: Settings = None,
    connection: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A PX4 vehicle to fly, in place of the simulator."),
    ] = None,
    arm: Annotated[
        bool, typer.Option("--arm", help="Arm that vehicle, rather than wait for its operator.")
    ] = False,
    speedup: Annotated[
        float | None,
        typer.Option(help="The simulator's pace.", show_default="3"),
    ] = None,
    faults: Faults = None,
    seed: Seed = 0,
    system_id: SystemId = 0,
    params: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Node parameters, as in config/nodes.yaml.")
    ] = None,
) -> None:
    """Plan the mission and fly it, from take-off to landing."""
    from isarac_planner.cli.flight_view import show_summary
    from isarac_planner.nodes import environment, graph
    from isarac_planner.nodes.supervisor import Supervisor

    loaded = load_scenario(scenario, parse_overrides(settings or []))
    environment.require_ros()
    domain = environment.Domain(os.environ.get("ROS_DOMAIN_ID"))
    signals: list[int] = []

    def note_signals() -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, _: signals.append(number))

    options = graph.Options(out, connection, arm, speedup, faults or [], seed, system_id, params)
    if loaded.survey.area:  # this takes a while, and Ctrl-C may simply end it
        with progress_bar("trying surveys") as progress:
            mission = graph.describe(loaded, options, progress)
        note_signals()
    else:
        note_signals()
        mission = graph.describe(loaded, options)
    vehicle = connection or "the simulator, a stand-in for PX4"
    say(f"Flying on {vehicle} (ROS_DOMAIN_ID={domain.id}). Ctrl-C sends the vehicle home.")
    with Supervisor(
        mission, environment.private_environment(domain, mission.run.logs)
    ) as supervisor:
        bridge_status = _watch(supervisor, mission, signals)
    reason = f"The record breaks off; the bridge ended with status {bridge_status}. See logs/."
    summary = mission.run.conclude(Outcome.ABORTED, reason)
    if not mission.run.report.exists():  # the recorder did not get that far
        from isarac_planner.report import write_report

        write_report(mission.run.path)
    show_summary(summary, mission.run.path)
    raise typer.Exit(Outcome(summary["outcome"]).exit_status)


def _watch(supervisor: "Supervisor", mission: "Graph", signals: list[int]) -> int:
    """Show progress until the bridge ends, and return its exit status."""
    from isarac_planner.cli.flight_view import FlightView
    from isarac_planner.nodes.graph import BRIDGE

    noted: set[str] = set()
    with FlightView() as view:
        while BRIDGE not in (ended := supervisor.ended()):
            if signals:
                supervisor.abort(signals.pop())
            summary = mission.run.read_summary()
            view.update(summary)
            for name in ended.keys() - noted:
                noted.add(name)
                if ended[name] != 0:
                    complain(f"{name} ended early; see {mission.run.logs / name}.log")
                    if not summary["last_status"]["armed"]:
                        supervisor.abort(signal.SIGTERM)
            time.sleep(0.2)
    return ended[BRIDGE]
