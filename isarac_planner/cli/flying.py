"""One flight from the terminal: its processes are started, watched and summed up."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from isarac_planner.cli.console import complain, progress_bar, say
from isarac_planner.cli.flight_view import FlightView, show_summary
from isarac_planner.flight.state import Outcome
from isarac_planner.model.aircraft import figure_warnings
from isarac_planner.nodes import environment, graph
from isarac_planner.nodes.closing import close_run
from isarac_planner.nodes.environment import STOP_SIGNALS, on_stop_signal
from isarac_planner.nodes.graph import BRIDGE, Graph
from isarac_planner.nodes.supervisor import Supervisor
from isarac_planner.report.text.cautions import site_warnings
from isarac_planner.schema.scenario import Scenario


class Signals:
    """The stop signals that have come since `listen`."""

    def __init__(self) -> None:
        self.waiting: list[int] = []  # to be passed on to the bridge
        self.has_come = False
        self._before = {number: signal.getsignal(number) for number in STOP_SIGNALS}

    def listen(self) -> None:
        on_stop_signal(self._note)

    def release(self) -> None:
        """Let a signal end the command again, as it may while nothing flies."""
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: object) -> None:
        self.waiting.append(number)
        self.has_come = True


def fly_once(
    scenario: Scenario, options: graph.Options, domain: environment.Domain, signals: Signals
) -> Outcome:
    """Plan and fly one sortie, and show how it went."""
    if scenario.is_survey:  # this takes a while, and Ctrl-C may simply end it
        with progress_bar("trying surveys") as progress:
            mission = graph.describe(scenario, options, progress)
        signals.listen()
    else:
        signals.listen()
        mission = graph.describe(scenario, options)
    options = graph.with_own_link(scenario, options)
    vehicle = options.connection or "the simulator, a stand-in for PX4"
    say(f"Flying on {vehicle} (ROS_DOMAIN_ID={domain.id}). Ctrl-C sends the vehicle home.")
    if mission.watch_url:
        say(f"Watch it at {mission.watch_url}", "bold")
    warnings = (*figure_warnings(scenario.uav), *site_warnings(scenario))
    with Supervisor(
        mission, environment.private_environment(domain, mission.run.logs)
    ) as supervisor:
        bridge_status = _watch(supervisor, mission, scenario, signals.waiting, warnings)
    silence = f"The record breaks off; the bridge ended with status {bridge_status}. See logs/."
    summary = close_run(mission.run, silence)
    with outliving_the_terminal():
        show_summary(summary, mission.run.path)
    return Outcome(summary["outcome"])


def _watch(
    supervisor: Supervisor,
    mission: Graph,
    scenario: Scenario,
    signals: list[int],
    warnings: tuple[str, ...],
) -> int:
    """Show progress until the bridge ends, and return its exit status.

    `warnings` come first, since the record may have them only once the vehicle is armed.
    """
    noted: set[str] = set()
    summary = mission.run.read_summary()
    with outliving_the_terminal(), FlightView(scenario) as view:
        with outliving_the_terminal():
            for warning in warnings:
                view.warn(warning)
        while BRIDGE not in (ended := supervisor.ended()):
            if signals:
                supervisor.abort(signals.pop())
            with contextlib.suppress(OSError, ValueError):  # its disk may have been pulled out
                summary = mission.run.read_summary()
            with outliving_the_terminal():
                view.update(summary)
            for name in ended.keys() - noted:
                noted.add(name)
                if ended[name] != 0:
                    with outliving_the_terminal():
                        complain(f"{name} ended early; see {mission.run.logs / name}.log")
                    if name != graph.WATCHER and not summary["last_status"]["armed"]:
                        supervisor.abort(signal.SIGTERM)
            time.sleep(0.2)
    return supervisor.ended()[BRIDGE]


@contextlib.contextmanager
def outliving_the_terminal() -> Iterator[None]:
    """Output that has nowhere to go is no reason to end a flight; it is dropped from then on."""
    try:
        yield
    except (OSError, SystemExit):  # Rich exits on a broken pipe
        with Path(os.devnull).open("w") as nowhere:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(nowhere.fileno(), stream.fileno())
