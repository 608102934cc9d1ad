"""`isarac upload`, which sends a plan to a PX4 vehicle as a waypoint mission."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from isarac_planner.cli.console import complain, say
from isarac_planner.cli.export import show_mission
from isarac_planner.cli.options import (
    MaxItems,
    OriginText,
    PlanFile,
    SigningKey,
    SystemId,
    Timeout,
    Tolerance,
    load_anchored_plan,
)


def upload(
    file: PlanFile,
    connection: Annotated[str, typer.Option(metavar="URL", help="The PX4 vehicle.")],
    origin: OriginText = None,
    tolerance: Tolerance = 0.5,
    max_items: MaxItems = 500,
    system_id: SystemId = 0,
    timeout: Timeout = 30.0,
    signing_key: SigningKey = None,
    replace_fence: Annotated[
        bool,
        typer.Option(
            "--replace-fence",
            help="Replace the vehicle's fence with the plan's zones, after saving a copy of it.",
        ),
    ] = False,
) -> None:
    """Send a plan to the vehicle as a waypoint mission, and read it back. It is not started."""
    from isarac_planner.export.waypoints import require_exportable
    from isarac_planner.px4.missions import TransferError
    from isarac_planner.px4.signing import read_key
    from isarac_planner.px4.transports import Url
    from isarac_planner.px4.upload import UploadOptions, converse, upload_plan

    plan = load_anchored_plan(file, origin)
    url = Url.parse(connection)
    require_exportable(plan, tolerance)
    options = UploadOptions(
        tolerance, max_items, timeout, _new_fence_file() if replace_fence else None
    )
    key = read_key(signing_key) if signing_key else None
    try:
        done = converse(
            url, system_id, lambda client: upload_plan(client, str(url), plan, options, say), key
        )
    except TransferError as error:
        complain(str(error))
        raise typer.Exit(4) from None
    for warning in done.warnings:
        say(f"Warning: {warning}", "yellow")
    show_mission(done.mission, tolerance)
    say(
        "The mission is on the vehicle, anchored at {:.7f}, {:.7f}, and reads back within "
        "{:.1f} cm. PX4 finds it valid. Start it from your ground station.".format(
            *done.mission.origin[:2], 100 * done.worst_m
        ),
        "green",
    )


def _new_fence_file() -> Path:
    """Return an unused file name in the working folder, for a copy of the vehicle's geofence."""
    files = (Path(f"vehicle_{number}.fence.waypoints") for number in itertools.count(1))
    return next(file for file in files if not file.exists())
