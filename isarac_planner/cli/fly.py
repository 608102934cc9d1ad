"""isarac fly"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isarac_planner.cli.console import complain, progress_bar, say
from isarac_planner.cli.options import Faults, ScenarioFile, Seed, Settings, SigningKey, SystemId
from isarac_planner.flight.outcome import Outcome
from isarac_planner.model._aircraft_warnings import flight_warnings
from isarac_planner.runs.site_figures import _site_warnings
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
    signing_key: SigningKey = None,
    namespace: Annotated[str, typer.Option(help="The nodes' ROS namespace.")] = "/isarac",
    payload: Annotated[
        str, typer.Option(metavar="simulated|external", help="external leaves ours out.")
    ] = "simulated",
) -> None:
    """Plan the mission and fly it, from take-off to landing."""
    from isarac_planner.cli.flight_view import show_summary
    from isarac_planner.nodes import environment, graph
    from isarac_planner.nodes._closing import close_run
    from isarac_planner.nodes._signals import on_stop_signal
    from isarac_planner.nodes.supervisor import Supervisor

    loaded = load_scenario(scenario, parse_overrides(settings or []))
    environment.require_ros()
    # An external payload could not guess a domain of our choosing, so it gets ROS's default.
    usual_domain = "0" if payload == "external" else None
    domain = environment.Domain(os.environ.get("ROS_DOMAIN_ID") or usual_domain)
    signals: list[int] = []

    def note_signals() -> None:
        on_stop_signal(lambda number, _: signals.append(number))

    options = graph.Options(
        out=out,
        connection=connection,
        arm=arm,
        speedup=speedup,
        faults=faults or [],
        seed=seed,
        system_id=system_id,
        parameters=params,
        signing_key=signing_key,
        namespace=namespace,
        payload=payload,
    )
    if loaded.is_survey:  # this takes a while, and Ctrl-C may simply end it
        with progress_bar("trying surveys") as progress:
            mission = graph.describe(loaded, options, progress)
        note_signals()
    else:
        note_signals()
        mission = graph.describe(loaded, options)
    vehicle = connection or "the simulator, a stand-in for PX4"
    say(f"Flying on {vehicle} (ROS_DOMAIN_ID={domain.id}). Ctrl-C sends the vehicle home.")
    warnings = flight_warnings(loaded.uav, is_outside=connection is not None)
    warnings += tuple(_site_warnings(loaded))
    with Supervisor(
        mission, environment.private_environment(domain, mission.run.logs)
    ) as supervisor:
        bridge_status = _watch(supervisor, mission, signals, warnings)
    silence = f"The record breaks off; the bridge ended with status {bridge_status}. See logs/."
    summary = close_run(mission.run, silence)
    with _outliving_the_terminal():
        show_summary(summary, mission.run.path)
    raise typer.Exit(Outcome(summary["outcome"]).exit_status)


def _watch(
    supervisor: "Supervisor", mission: "Graph", signals: list[int], warnings: tuple[str, ...]
) -> int:
    """Show progress until the bridge ends, and return its exit status.

    `warnings` come first, since the record may have them only once the vehicle is armed.
    """
    from isarac_planner.cli.flight_view import FlightView
    from isarac_planner.nodes.graph import BRIDGE

    noted: set[str] = set()
    summary = mission.run.read_summary()
    with _outliving_the_terminal(), FlightView() as view:
        with _outliving_the_terminal():
            for warning in warnings:
                view.warn(warning)
        while BRIDGE not in (ended := supervisor.ended()):
            if signals:
                supervisor.abort(signals.pop())
            with contextlib.suppress(OSError, ValueError):  # its disk may have been pulled out
                summary = mission.run.read_summary()
            with _outliving_the_terminal():
                view.update(summary)
            for name in ended.keys() - noted:
                noted.add(name)
                if ended[name] != 0:
                    with _outliving_the_terminal():
                        complain(f"{name} ended early; see {mission.run.logs / name}.log")
                    if not summary["last_status"]["armed"]:
                        supervisor.abort(signal.SIGTERM)
            time.sleep(0.2)
    return supervisor.ended()[BRIDGE]


@contextlib.contextmanager
def _outliving_the_terminal() -> Iterator[None]:
    """Output that has nowhere to go is no reason to end a flight; it is dropped from then on."""
    try:
        yield
    except (OSError, SystemExit):  # Rich exits on a broken pipe
        with Path(os.devnull).open("w") as nowhere:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(nowhere.fileno(), stream.fileno())
