"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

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
