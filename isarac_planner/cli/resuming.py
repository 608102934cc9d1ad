"""The handling of --after, which `isarac plan`, `isarac fly` and the launch file share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from isarac_planner.cli.console import console, say
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:
    from isarac_planner.campaign.resume import Resumed


def left_after(
    scenario: Scenario, runs: Sequence[Path] | None, *, is_hurried: bool = False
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
