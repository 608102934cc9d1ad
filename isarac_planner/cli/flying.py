"""The running of one flight from the terminal: start its processes, watch them and sum up."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from isarac_planner.campaign.folders import FleetSummary
from isarac_planner.cli.console import complain, progress_bar, say
from isarac_planner.cli.flight_view import FlightView
from isarac_planner.cli.summaries import show_fleet_summary, show_run_summary
from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Outcome
from isarac_planner.model.aircraft import figure_warnings
from isarac_planner.nodes import environment
from isarac_planner.nodes.closing import close_fleet, close_run
from isarac_planner.nodes.environment import STOP_SIGNALS, on_stop_signal
from isarac_planner.nodes.mission import BRIDGE, Mission, Process, prepare_mission
from isarac_planner.nodes.options import MissionOptions
from isarac_planner.nodes.supervisor import Supervisor
from isarac_planner.report.text.cautions import site_warnings
from isarac_planner.report.text.fleets import fleet_warnings
from isarac_planner.runs.summary import RunSummary
from isarac_planner.schema.scenario import Scenario


class Signals:
    """A record of the stop signals that have arrived since `listen` was called."""

    def __init__(self) -> None:
        self.waiting: list[int] = []  # to be passed on to the bridge
        self.has_come = False
        self._before = {number: signal.getsignal(number) for number in STOP_SIGNALS}

    def listen(self) -> None:
        on_stop_signal(self._note)

    def release(self) -> None:
        """Restore the earlier handlers, so that a signal ends the command while nothing flies."""
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: object) -> None:
        self.waiting.append(number)
        self.has_come = True


def fly_once(
    scenario: Scenario, options: MissionOptions, domain: environment.Domain, signals: Signals
) -> Outcome:
    """Plan and fly one sortie of each vehicle, and show how it went."""
    if scenario.is_survey:  # planning a survey is slow, so Ctrl-C must still be able to end it
        with progress_bar(
            "sharing the area" if scenario.is_fleet else "trying surveys"
        ) as progress:
            mission = prepare_mission(scenario, options, progress)
        signals.listen()
    else:
        signals.listen()
        mission = prepare_mission(scenario, options)
    _announce(mission, domain)
    with Supervisor(
        mission, environment.private_environment(domain, mission.folder.logs)
    ) as supervisor:
        statuses = _watch(supervisor, mission, signals.waiting)
    ending = f"ended with status {statuses[0]}" if len(statuses) == 1 else "left no word"
    return close_and_show(mission, f"The record breaks off; the bridge {ending}. See logs/.")


def close_and_show(mission: Mission, silence: str) -> Outcome:
    """Complete a mission's record, and show its table unless the terminal is gone.

    `silence` is the reason to record for a vehicle whose bridge wrote no outcome.
    """
    summary: RunSummary | FleetSummary
    if fleet := mission.fleet_folder:
        summary = close_fleet(fleet, silence)
        with outliving_the_terminal():
            show_fleet_summary(summary, mission.scenario, fleet.path)
    else:
        summary = close_run(mission.folder, silence)
        with outliving_the_terminal():
            show_run_summary(summary, mission.folder.path)
    return Outcome(str(summary.outcome))


def _announce(mission: Mission, domain: environment.Domain) -> None:
    is_fleet = mission.scenario.is_fleet
    url = mission.vehicles[0].link.url
    where = "the simulator, a stand-in for PX4"
    if url:
        where = "their connections" if is_fleet else url
    who = ", ".join(vehicle.name for vehicle in mission.vehicles) + " " if is_fleet else ""
    say(
        f"Flying {who}on {where} (ROS_DOMAIN_ID={domain.id}). "
        f"Ctrl-C sends {'them all' if is_fleet else 'the vehicle'} home."
    )
    if mission.watch_url:
        say(f"Watch {'them' if is_fleet else 'it'} at {mission.watch_url}", "bold")


def _first_warnings(mission: Mission) -> list[str]:
    """Return the warnings to show at the start, since the record may get them only after arming."""
    scenario = mission.scenario
    if not scenario.is_fleet:
        return [*figure_warnings(scenario.uav), *site_warnings(scenario)]
    warnings = [*fleet_warnings(mission.plans), *site_warnings(scenario)]
    if later := len(mission.plans) - len(mission.vehicles):
        warnings.append(
            f"{later} of the sorties need another battery. --all-sorties flies them too."
        )
    return warnings


def _watch(supervisor: Supervisor, mission: Mission, signals: list[int]) -> list[int]:
    """Show progress until every bridge has ended, and return their exit statuses."""
    processes = {process.key: process for process in mission.processes}
    bridges = [key for key, process in processes.items() if process.name == BRIDGE]
    summaries = {vehicle.name: RunSummary() for vehicle in mission.vehicles}
    fleet = None
    noted: set[str] = set()
    with outliving_the_terminal(), FlightView(mission.scenario) as view:
        with outliving_the_terminal():
            for warning in _first_warnings(mission):
                view.warn(warning)
        while not (ended := supervisor.ended()).keys() >= set(bridges):
            if signals:
                supervisor.abort(signals.pop())
            with contextlib.suppress(OSError, BadInputError):  # the run's disk may be unplugged
                summaries = {
                    vehicle.name: vehicle.run.read_summary() for vehicle in mission.vehicles
                }
                fleet = mission.fleet_folder.read() if mission.fleet_folder else None
            with outliving_the_terminal():
                view.update(summaries, fleet)
            for key in ended.keys() - noted:
                noted.add(key)
                if _has_crashed(processes[key], ended[key]):
                    _on_crash(supervisor, mission, processes[key], summaries)
            time.sleep(0.2)
    return [supervisor.ended()[key] for key in bridges]


def _has_crashed(process: Process, status: int) -> bool:
    """Return whether a process died. A bridge's other statuses tell its sortie's outcome."""
    if process.name == BRIDGE:
        return status < 0 or status == 1
    return status != 0


def _on_crash(
    supervisor: Supervisor, mission: Mission, process: Process, summaries: dict[str, RunSummary]
) -> None:
    """Report a crashed process, and abort each vehicle that needs it and is not yet armed."""
    with outliving_the_terminal():
        complain(f"{process.key} ended early; see {mission.log(process)}")
    for vehicle in mission.vehicles:
        needs_it = process.is_needed_to_start and process.vehicle in ("", vehicle.label)
        if needs_it and not summaries[vehicle.name].last_status.armed:
            supervisor.abort(signal.SIGTERM, vehicle.label)


@contextlib.contextmanager
def outliving_the_terminal() -> Iterator[None]:
    """Drop all further output once a write fails, since a lost terminal must not end a flight."""
    try:
        yield
    except (OSError, SystemExit):  # Rich exits on a broken pipe
        with Path(os.devnull).open("w") as nowhere:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(nowhere.fileno(), stream.fileno())
