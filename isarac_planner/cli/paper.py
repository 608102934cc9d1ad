"""`isarac paper`, which reproduces the paper's figures and tests its claims."""

from dataclasses import astuple, fields
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from isarac_planner import outputs
from isarac_planner.cli.console import console, progress_bar, say
from isarac_planner.cli.options import Jobs, Settings
from isarac_planner.files import csv_text, make_folder
from isarac_planner.inputs.loading import load_scenario, parse_overrides
from isarac_planner.installation import share_path


def paper(
    scenario: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="A YAML file; by default the values of the paper's Table III.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the figures and the claims.")
    ] = Path("paper"),
    settings: Settings = None,
    jobs: Jobs = None,
) -> None:
    """Compute the paper's Figures 2 to 9, and test its claims."""
    from isarac_planner.studies import paper_claims, paper_figures, paper_runs

    base = load_scenario(
        scenario or share_path("config/paper.yaml"), parse_overrides(settings or [])
    )
    make_folder(out)
    with progress_bar("planning") as progress:
        runs = paper_runs.compute_runs(base, jobs, progress)
    paper_figures.write_figures(runs, out)
    claims = paper_claims.decide_claims(runs)
    header = [field.name for field in fields(paper_claims.Claim)]
    rows = list(map(astuple, claims))
    outputs.write_table(out / "claims.csv", csv_text(header, rows))
    lines = [[name.title() for name in header], ["---"] * len(header), *rows]
    outputs.write_table(out / "claims.md", "".join(f"| {' | '.join(line)} |\n" for line in lines))
    table = Table("fig.", "claim", "measured", "verdict")
    for claim in claims:
        style = None if claim.verdict == "holds" else "red"
        table.add_row(claim.figure, claim.claim, claim.measured, claim.verdict, style=style)
    console().print(table)
    say(f"Wrote the figures, their data and the claims to {out}")
