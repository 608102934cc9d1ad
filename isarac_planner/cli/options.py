"""The arguments that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from isarac_planner.files import BadInputError
from isarac_planner.model.world import World
from isarac_planner.planning import Plan, load_plan
from isarac_planner.scenario import parse_overrides, parse_scenario

ScenarioFile = Annotated[
    Path | None,
    typer.Argument(metavar="[SCENARIO]", help="A YAML file; by default the shipped mission."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key with a YAML value."),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault", metavar="NAME@T:ARGS", help="A simulated fault, such as push@10:8,0,0."
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="Seeds the simulator's noise.")]
NoMargins = Annotated[bool, typer.Option("--no-margins", help="Plan right up to the limits.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="How many cores to use.", show_default="all")]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan.json.")]
OriginText = Annotated[
    str | None,
    typer.Option("--origin", metavar="LAT,LON,HEIGHT", help="In place of the plan's site.origin."),
]
Tolerance = Annotated[float, typer.Option(help="How many metres the legs may stray from the plan.")]
MaxItems = Annotated[int, typer.Option(min=1, max=65_534, help="How many the vehicle can store.")]
SystemId = Annotated[
    int,
    typer.Option(
        min=0, max=255, help="Which vehicle, if the link has several.", show_default=False
    ),
]
SigningKey = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Sign MAVLink with the key in this file, and hear no other."),
]


def parse_origin(text: str | None) -> dict[str, Any]:
    """The text of --origin, as an override of the scenario."""
    return {} if text is None else parse_overrides([f"site.origin=[{text.strip('[]() ')}]"])


def load_anchored_plan(file: Path, origin: str | None) -> Plan:
    """A plan.json, with the text of --origin as an override of its scenario."""
    plan = load_plan(file)
    overrides = parse_origin(origin)
    site = plan.user_scenario.site
    if site.terrain and overrides and tuple(overrides["site.origin"]) != site.origin:
        raise BadInputError(
            "--origin: differs from site.origin, to which the plan's terrain ties it. Leave it "
            "out, or change site.origin in the scenario and plan again."
        )
    scenario = parse_scenario(plan.user_scenario.model_dump(), "--origin", overrides)
    assignment = replace(plan.assignment, scenario=scenario, world=World.of(scenario))
    return replace(plan, path=plan.path.under(assignment))
