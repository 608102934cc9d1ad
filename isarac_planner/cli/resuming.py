"""The handling of --after, which `isarac plan`, `isarac fly` and the launch file share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from isarac_planner.cli.console import console, say
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:
    from isarac_planner.campaign.resume import Resumed
    from isarac_planner.runs.results import Source


def flown_before(after: Sequence[Path] | None, scenario_file: Path | None) -> "list[Source]":
    """Return what --after names, with each log read against its plan. Raises BadInputError."""
    if not after:
        return []
    from isarac_planner.tracks.missions import with_logs  # its readers are slow to import

    return with_logs(after, scenario_file)


def left_after(
    scenario: Scenario, runs: "Sequence[Source] | None", *, is_hurried: bool = False
) -> Scenario | None:
    """Print the progress of `runs`; return the scenario for the ground left, or None if done."""
    if not (runs or scenario.survey.imaged):
        return scenario
    from isarac_planner.campaign.resume import resumed  # Shapely is slow to import

    progress = resumed(scenario, runs or [])
    show_progress(progress)
    if progress.is_done:
        return None
    if not runs:  # a resumed survey's own plan file, say, keeps its sortie and start angle
        return scenario
    return progress.scenario if is_hurried else at_best_start_angle(progress.scenario)


def at_best_start_angle(scenario: Scenario) -> Scenario:
    """Return a resumed survey at its best start angle, and print a note if the angle changed."""
    from isarac_planner.campaign.start_angle import at_best_angle

    with console(stderr=True).status("trying start angles"):
        best = at_best_angle(scenario)
    if best is not scenario:
        say(
            f"It takes less energy with the platform at {best.haps.start_angle_deg:g}° than at "
            f"{scenario.haps.start_angle_deg:g}°, so it starts there. "
            "survey.resume_at_any_angle: false forbids that."
        )
    return best


def show_progress(progress: "Resumed") -> None:
    for warning in progress.warnings():
        say(f"Warning: {warning}", "yellow")
    for line in progress.lines():
        say(line)
