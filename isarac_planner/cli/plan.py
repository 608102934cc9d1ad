"""`isarac plan`, which plans a single pass or a survey and writes the plan files."""

import contextlib
import re
import time
from pathlib import Path
from typing import Annotated

import typer

from isarac_planner import outputs, planning
from isarac_planner.cli.check import show_plan
from isarac_planner.cli.console import console, progress_bar, say
from isarac_planner.cli.options import After, NoMargins, ScenarioFile, Settings, require_folder_for
from isarac_planner.cli.resuming import flown_before, left_after
from isarac_planner.errors import BadInputError, CoverageError
from isarac_planner.inputs.loading import load_scenario, parse_overrides
from isarac_planner.planning.plan_file import sortie_file
from isarac_planner.report.text.cautions import site_warnings
from isarac_planner.report.text.plans import site_counts
from isarac_planner.schema.scenario import Scenario


def plan(
    scenario: ScenarioFile = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The plan to write.")
    ] = Path("plan.json"),
    settings: Settings = None,
    no_margins: NoMargins = False,
    solver: Annotated[
        str | None,
        typer.Option(
            metavar="fast|cvxpy",
            help="The solver of each step. Both solve the same problem; cvxpy is slower.",
        ),
    ] = None,
    deadline: Annotated[
        float | None,
        typer.Option(
            min=0, metavar="SECONDS", help="Take the best plan that is found in this time."
        ),
    ] = None,
    after: After = None,
) -> None:
    """Compute the best path and power schedule."""
    began_s = time.monotonic()
    loaded = load_scenario(
        scenario, parse_overrides(settings or []) | ({"solver": solver} if solver else {})
    )
    require_folder_for(output)
    if scenario and output.exists() and output.samefile(scenario):
        raise BadInputError(f"{output}: is the scenario itself; name another file for the plan")
    outputs.claim(output, outputs.PLAN)
    flown = flown_before(after, scenario)
    if (left := left_after(loaded, flown, is_hurried=deadline is not None)) is None:
        if output.is_file():
            say(f"Warning: no plan was written, so {output} is an earlier one.", "yellow")
        return
    loaded = left
    planner = _plan_survey if loaded.is_survey else _plan_pass
    if deadline is not None:  # reading the files counts too
        deadline = max(deadline - (time.monotonic() - began_s), deadline / 2)
    try:
        written = planner(loaded, output, margins=not no_margins, deadline_s=deadline)
    except planning.PlanningError as refusal:
        _show_refused_site(loaded, refusal, output)
        raise
    _warn_of_stale_sorties(output, written)


def _plan_pass(
    scenario: Scenario, output: Path, *, margins: bool, deadline_s: float | None
) -> list[Path]:
    with console(stderr=True).status("planning") as status:
        solved = planning.plan(
            scenario,
            margins=margins,
            deadline_s=deadline_s,
            progress=lambda steps: status.update(f"planning: step {steps}"),
        )
    planning.save_plan(solved, output)
    search = f"{solved.steps} convex steps in {solved.solve_time_s:.2f} s"
    show_plan(solved, ("search", search))
    _say_written(str(output), scenario)
    return [output]


def _plan_survey(
    scenario: Scenario, output: Path, *, margins: bool, deadline_s: float | None
) -> list[Path]:
    """Plan a survey, and return its files: `output` for the first sortie, the others beside it."""
    with progress_bar("trying surveys") as progress:
        campaign = planning.plan_campaign(
            scenario, margins=margins, deadline_s=deadline_s, progress=progress
        )
    files = [sortie_file(output, number + 1) for number in range(len(campaign.plans))]
    for file in files:
        outputs.claim(file, outputs.PLAN)
    for sortie, file in zip(campaign.plans, files, strict=True):
        planning.save_plan(sortie, file)
        if not scenario.is_fleet:
            show_plan(sortie, ("search", f"{sortie.solve_time_s:.1f} s"))
            _say_written(str(file), scenario)
    if scenario.is_fleet:
        from isarac_planner.cli.summaries import show_fleet_plans  # Shapely is slow to import

        show_fleet_plans(campaign.plans, files)
        _say_written(", ".join(map(str, files)), scenario)
    return files


def _show_refused_site(scenario: Scenario, refusal: planning.PlanningError, output: Path) -> None:
    """Describe the site, which may have caused the refusal, and map the ground a survey misses."""
    if counts := site_counts(scenario):
        say(f"The site has {counts}; `isarac site` shows them.")
    for warning in site_warnings(scenario):
        say(f"Warning: {warning}", "yellow")
    if isinstance(refusal, CoverageError):
        from isarac_planner.report.site_page import write_site_page
        from isarac_planner.report.text.sites import Overview

        page = output.with_name(f"{output.stem}_missed.html")
        with contextlib.suppress(BadInputError):  # the refusal matters more than its map
            write_site_page(Overview.of(scenario, missed=refusal.missed), page)
            say(f"Wrote {page}, a map of what the best survey misses")


def _warn_of_stale_sorties(output: Path, written: list[Path]) -> None:
    pattern = re.escape(output.stem) + r"_sortie\d+" + re.escape(output.suffix)
    stale = [
        str(file)
        for file in sorted(output.parent.glob("*_sortie*"))
        if re.fullmatch(pattern, file.name) and file not in written
    ]
    if stale:
        say(
            f"Warning: left from an earlier survey, and no part of this plan: {', '.join(stale)}. "
            "Delete or move what you will not fly.",
            "yellow",
        )


def _say_written(file: str, scenario: Scenario) -> None:
    terrain = scenario.site.elevation_model
    say(f"Wrote {file}" + (f", and beside it {terrain.file}, which it needs" if terrain else ""))
