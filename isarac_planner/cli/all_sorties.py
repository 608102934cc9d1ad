"""`isarac fly --all-sorties`, which flies sortie after sortie, each planned for the ground left."""

import sys
import termios
from collections.abc import Sequence
from dataclasses import replace

from isarac_planner.campaign.folders import CampaignFolder, FleetFolder, expanded
from isarac_planner.campaign.resume import Resumed, resumed
from isarac_planner.cli.console import complain, say
from isarac_planner.cli.flying import Signals, fly_once
from isarac_planner.cli.resuming import at_best_start_angle, show_progress
from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Outcome
from isarac_planner.nodes import environment
from isarac_planner.nodes.options import MissionOptions, check_options, is_connected
from isarac_planner.report.survey_page import write_survey_page
from isarac_planner.runs.results import Source
from isarac_planner.schema.scenario import Scenario

_GOOD_ENDS = Outcome.COMPLETED, Outcome.LOW_BATTERY  # after any other, a person must decide
_LEAST_PROGRESS = 1e-3  # the share of the area that a sortie must add for the campaign to go on
_UNFINISHED = Outcome.ABORTED.exit_status


def fly_all_sorties(
    scenario: Scenario, after: Sequence[Source], options: MissionOptions, domain: environment.Domain
) -> int:
    """Fly until the survey has its coverage, and return the exit status.

    Raise BadInputError if the scenario is not a survey, or the options or folder do not suit it.
    """
    if not scenario.is_survey:
        raise BadInputError("--all-sorties: is for a survey, and survey.area is not set")
    check_options(scenario, options)
    has_vehicle = is_connected(scenario, options)
    folder = CampaignFolder(options.out)
    with folder.claimed():
        say(
            f"The campaign is in {folder.path}. With that as --out, the same command goes on "
            "from wherever this one stops."
        )
        progress = _progress(scenario, after, folder, options)
        while not progress.is_done:
            run = folder.next_run
            say(f"Next is {run.name}.")
            signals = Signals()
            left = at_best_start_angle(progress.scenario)
            if left.is_fleet and not left.haps.solar:  # whose budget has been cut already
                left = _with_energy_left(left, folder)
            outcome = fly_once(left, replace(options, out=run), domain, signals)
            signals.release()
            before = progress.share
            progress = _progress(scenario, after, folder, options)
            if progress.is_done:
                break
            if reason := _reason_to_stop(
                outcome, signals, progress.share - before, has_vehicle, options.arm
            ):
                complain(
                    f"The campaign stops here, as {reason}. To go on, run the same command with "
                    f"--out {folder.path}."
                )
                return _UNFINISHED
            options = replace(options, faults=())  # faults strike only the first sortie
    return 0


def _progress(
    scenario: Scenario, after: Sequence[Source], folder: CampaignFolder, options: MissionOptions
) -> Resumed:
    """Read the runs so far, say what they imaged, and bring the campaign's report up to date."""
    progress = resumed(scenario, [*after, folder.path])
    own_runs = expanded(folder.runs)
    summaries = (flight.results.summary for flight in progress.flights if flight.source in own_runs)
    has_vehicle = is_connected(scenario, options)
    if has_vehicle and any(summary and summary.flight.speedup for summary in summaries):
        raise BadInputError(
            f"{folder.path}: is a rehearsal on the simulator, which has imaged no ground for a "
            "vehicle; name a new folder"
        )
    if has_vehicle and (
        unknown := [flight.source for flight in progress.flights if flight.is_of_unknown_kind]
    ):
        # These runs may be rehearsals, and a real aircraft may not resume from a rehearsal.
        lost = [
            f"{run}: has lost its summary.json, so its ground is flown again." for run in unknown
        ]
        known = [
            flight.results if flight.results.log else flight.source
            for flight in progress.flights
            if flight.source not in unknown
        ]
        progress = replace(resumed(scenario, known), lost=[*progress.lost, *lost])
    if progress.flights or progress.lost:
        show_progress(progress)
    if progress.flights:
        write_survey_page(progress.flights, None, folder.path / "report.html")
    return progress


def _with_energy_left(scenario: Scenario, folder: CampaignFolder) -> Scenario:
    """Return the scenario with the HAPS energy that the fleet's flights in `folder` have left.

    A fleet has one budget for all of its flights. Raise BadInputError once it is spent.
    """
    fleets = [fleet for fleet in map(FleetFolder, folder.runs) if fleet.is_fleet]
    left_j = scenario.haps.energy_j - sum(fleet.read().haps_energy_j for fleet in fleets)
    if left_j < 1:
        raise BadInputError(f"haps.energy_j: the flights in {folder.path} have spent it; raise it")
    return scenario.with_haps_energy(left_j)


def _reason_to_stop(
    outcome: Outcome, signals: Signals, gain: float, has_vehicle: bool, will_arm: bool
) -> str | None:
    """Return why the campaign must stop, or None. With a vehicle, wait for the battery swap."""
    if outcome not in _GOOD_ENDS:
        return f"the sortie's outcome was {outcome}"
    if signals.has_come:
        return "it was told to"
    if gain < _LEAST_PROGRESS:
        return "the sortie imaged no new ground"
    if not has_vehicle:
        say("The simulator starts again with a full battery.")
        return None
    arming = (
        "the vehicle is then armed and takes off" if will_arm else "it then waits for you to arm"
    )
    _drop_typed_ahead()
    say(f"Swap the battery, stand clear, and press Enter; {arming}. Ctrl-C stops here.", "bold")
    try:
        input()
    except (EOFError, KeyboardInterrupt):
        return "nobody confirmed the battery's swap"
    return None


def _drop_typed_ahead() -> None:
    """Discard pending input, so that an Enter pressed during a flight cannot start the next."""
    if sys.stdin and sys.stdin.isatty():
        termios.tcflush(sys.stdin, termios.TCIFLUSH)
