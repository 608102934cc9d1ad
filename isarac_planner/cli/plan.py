"""isarac plan"""

from pathlib import Path
from typing import Annotated

import typer

from isarac_planner import planning
from isarac_planner.cli.check import show_plan
from isarac_planner.cli.console import console, progress_bar, say
from isarac_planner.cli.options import NoMargins, ScenarioFile, Settings
from isarac_planner.files import BadInputError
from isarac_planner.scenario import Scenario, load_scenario, parse_overrides


def plan(
    scenario: ScenarioFile = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The plan file.")] = Path(
        "plan.json"
    ),
    settings: Settings = None,
    no_margins: NoMargins = False,
    solver: Annotated[
        str | None, typer.Option(metavar="fast|cvxpy", help="cvxpy is the slower reference.")
    ] = None,
    deadline: Annotated[
        float | None, typer.Option(min=0, help="Take the best plan found in so many seconds.")
    ] = None,
) -> None:
    """Compute the best path and power schedule."""
    loaded = load_scenario(
        scenario, parse_overrides(settings or []) | ({"solver": solver} if solver else {})
    )
    if output.is_dir() or not output.parent.is_dir():
        raise BadInputError(f"{output}: cannot be written: name a file in a folder that exists")
    if scenario and output.exists() and output.samefile(scenario):
        raise BadInputError(f"{output}: is the scenario itself; name another file for the plan")
    if loaded.is_survey:
        _plan_survey(loaded, output, margins=not no_margins, deadline_s=deadline)
        return
    with console(stderr=True).status("planning") as status:
        solved = planning.plan(
            loaded,
            margins=not no_margins,
            deadline_s=deadline,
            progress=lambda steps: status.update(f"planning: step {steps}"),
        )
    planning.save_plan(solved, output)
    search = f"{solved.steps} convex steps in {solved.solve_time_s:.2f} s"
    show_plan(solved, ("search", search))
    _say_written(output, loaded)


def _plan_survey(
    scenario: Scenario, output: Path, *, margins: bool, deadline_s: float | None
) -> None:
    """The first sortie goes to `output`, and the others beside it."""
    with progress_bar("trying surveys") as progress:
        campaign = planning.plan_campaign(
            scenario, margins=margins, deadline_s=deadline_s, progress=progress
        )
    for number, sortie in enumerate(campaign.plans, start=1):
        file = output.with_stem(f"{output.stem}_sortie{number}") if number > 1 else output
        planning.save_plan(sortie, file)
        show_plan(sortie, ("search", f"{sortie.solve_time_s:.1f} s"))
        _say_written(file, scenario)


def _say_written(file: Path, scenario: Scenario) -> None:
    terrain = scenario.site.terrain
    say(f"Wrote {file}" + (f", and beside it {terrain.file}, which it needs" if terrain else ""))
