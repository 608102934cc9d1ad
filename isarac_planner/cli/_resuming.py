"""--after, for `isarac plan`, `isarac fly` and the launch file alike."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from isarac_planner.cli.console import say
from isarac_planner.scenario import Scenario

if TYPE_CHECKING:
    from isarac_planner.campaign._resume import Resumed


def left_after(scenario: Scenario, runs: Sequence[Path] | None) -> Scenario | None:
    """The scenario for what those runs have left; None if that is nothing. It says which."""
    if not (runs or scenario.survey.imaged):
        return scenario
    from isarac_planner.campaign._resume import resumed  # Shapely is slow to import

    progress = resumed(scenario, runs or [])
    show_progress(progress)
    return None if progress.is_done else progress.scenario


def show_progress(progress: "Resumed") -> None:
    for warning in progress.warnings():
        say(f"Warning: {warning}", "yellow")
    for line in progress.lines():
        say(line)
