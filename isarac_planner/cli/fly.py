"""`isarac fly`, which plans a mission and flies it on the simulator or on a PX4 vehicle."""

import os
from pathlib import Path
from typing import Annotated

import typer

from isarac_planner.cli.options import (
    After,
    Faults,
    ScenarioFile,
    Seed,
    Settings,
    SigningKey,
    SystemId,
)
from isarac_planner.cli.resuming import flown_before, left_after
from isarac_planner.errors import BadInputError
from isarac_planner.inputs.loading import is_plan_file, load_scenario, parse_overrides
from isarac_planner.planning.reuse import stored_plan


def fly(
    scenario: ScenarioFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new run folder; by default under runs/.")
    ] = None,
    settings: Settings = None,
    connection: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A PX4 vehicle to fly, in place of the simulator."),
    ] = None,
    arm: Annotated[
        bool, typer.Option("--arm", help="Arm that vehicle, rather than wait for its operator.")
    ] = False,
    speedup: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR",
            help="How many times faster than real time the simulator runs.",
            show_default="3",
        ),
    ] = None,
    faults: Faults = None,
    seed: Seed = 0,
    system_id: SystemId = 0,
    params: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Node parameters, as in config/nodes.yaml.")
    ] = None,
    signing_key: SigningKey = None,
    namespace: Annotated[
        str, typer.Option(metavar="NAME", help="The nodes' ROS namespace.")
    ] = "/isarac",
    payload: Annotated[
        str,
        typer.Option(
            metavar="simulated|external",
            help="Whether the platform's transmitter is simulated, or a ROS node of your own.",
        ),
    ] = "simulated",
    after: After = None,
    all_sorties: Annotated[
        bool,
        typer.Option(
            "--all-sorties", help="Fly a whole survey into --out, pausing for each battery."
        ),
    ] = False,
    watch: Annotated[
        bool,
        typer.Option("--watch", help="Serve a live page of the flight, on this machine alone."),
    ] = False,
    simulator: Annotated[
        bool,
        typer.Option(
            "--simulator", help="Rehearse on the simulator, though a fleet has connections."
        ),
    ] = False,
) -> None:
    """Plan the mission, or take a plan.json, and fly it from take-off to landing."""
    from isarac_planner.cli.flying import Signals, fly_once
    from isarac_planner.nodes import environment
    from isarac_planner.nodes.options import MissionOptions

    overrides = parse_overrides(settings or [])
    loaded = load_scenario(scenario, overrides)
    if all_sorties and is_plan_file(scenario):
        raise BadInputError(
            f"{scenario}: is the plan of one sortie, and --all-sorties plans each anew; give the "
            "scenario instead"
        )
    environment.require_ros()
    # An external payload could not guess a domain of our choosing, so it gets ROS's default.
    usual_domain = "0" if payload == "external" else None
    domain = environment.Domain(os.environ.get("ROS_DOMAIN_ID") or usual_domain)
    options = MissionOptions(
        out=out,
        connection=connection,
        arm=arm,
        speedup=speedup,
        faults=faults or [],
        seed=seed,
        system_id=system_id,
        parameters=params,
        signing_key=signing_key,
        namespace=namespace,
        payload=payload,
        watch=watch,
        simulator=simulator,
        plan=None if after else stored_plan(scenario, overrides),
    )
    flown = flown_before(after, scenario)
    if all_sorties:
        from isarac_planner.cli.all_sorties import fly_all_sorties

        raise typer.Exit(fly_all_sorties(loaded, flown, options, domain))
    if left := left_after(loaded, flown):
        raise typer.Exit(fly_once(left, options, domain, Signals()).exit_status)
