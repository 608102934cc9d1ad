"""Uploading a plan to the vehicle as a waypoint mission, and reading it back."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from isarac_planner import outputs
from isarac_planner.export.formats import fence_text
from isarac_planner.export.waypoints import WaypointMission, make_mission
from isarac_planner.flight.control import objections, preflight
from isarac_planner.flight.control.guidance import Anchor
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.state import Firmware, Mode, Vehicle
from isarac_planner.planning import Plan
from isarac_planner.px4 import missions
from isarac_planner.px4.client import LISTEN_WALL_S, Client
from isarac_planner.px4.contact import Contact, restore_and_close
from isarac_planner.px4.link import Link
from isarac_planner.px4.missions import Dialogue, Exchange, Result, TransferError, pause, read_setup
from isarac_planner.px4.transports import Url
from isarac_planner.route import ground_checks, legs
from isarac_planner.route.track import Track
from isarac_planner.site.airspace import Zone, breach
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.mission_items import Item, fence_items, fence_zones

_SAME_M = 0.05  # MAVLink rounds a place to about a centimetre
_MATCH_M = 0.02
_READ_WALL_S = 0.02
_FAILED_READING_WALL_S = 3.0  # the least time that an incomplete reading of the set-up takes


def with_zones(
    fence: Sequence[Item], zones: Sequence[Zone], origin: Origin, firmware: Firmware | None
) -> list[Item]:
    """Return the vehicle's fence, followed by each zone that it does not hold yet.

    Raises TransferError where a further keep-in would widen the fence.
    """
    held = fence_zones(fence, origin, "the vehicle's fence")
    new = [zone for zone in zones if not any(_is_same(zone, other) for other in held)]
    would_widen = any(zone.keep_in for zone in held) and any(zone.keep_in for zone in new)
    if would_widen and firmware and firmware.version and firmware.is_before(1, 15):
        raise TransferError(
            f"{firmware} lets the vehicle be in any one of its keep-ins, so adding the scenario's "
            "would widen its fence. Use --replace-fence, or PX4 v1.15 or later. Nothing was sent."
        )
    return [*fence, *fence_items(new, origin)]


def _is_same(one: Zone, other: Zone) -> bool:
    return (
        one.keep_in == other.keep_in
        and one.corners_m.shape == other.corners_m.shape
        and abs(one.radius_m - other.radius_m) < _SAME_M
        and bool(np.abs(one.corners_m - other.corners_m).max() < _SAME_M)
    )


@dataclass(frozen=True)
class UploadOptions:
    tolerance_m: float
    max_items: int
    timeout_wall_s: float
    fence_copy: Path | None = None  # replace the vehicle's fence, after saving it in this file


@dataclass(frozen=True)
class Uploaded:
    mission: WaypointMission
    worst_m: float  # between an item as planned and as read back
    warnings: list[str]


def upload_plan(
    client: Client, link_name: str, plan: Plan, options: UploadOptions, say: Callable[[str], None]
) -> Dialogue[Uploaded]:
    """Store a plan on the vehicle as a mission, read it back, and ask whether PX4 can fly it.

    Raises TransferError if a step fails. It never arms the vehicle, nor starts the mission.
    """
    say(f"waiting for the vehicle on {link_name}")
    vehicle = yield from _connect(client, link_name, options.timeout_wall_s)
    say("checking the plan against the vehicle")
    setup = yield from _whole_setup(client, options.timeout_wall_s)
    own_fence = list(setup.fence or [])
    if options.fence_copy:
        setup = replace(setup, fence=[])
    mission, warnings = _checked_mission(plan, vehicle, setup, options)
    origin = mission.origin
    fence = with_zones(setup.fence or [], mission.zones, origin, setup.firmware)
    if options.fence_copy and own_fence:
        outputs.write(options.fence_copy, fence_text(own_fence), outputs.COPY)
        say(f"saved the vehicle's fence in {options.fence_copy}")
    if len(fence) != len(own_fence) or options.fence_copy:
        kept = len(setup.fence or [])
        say(f"sending a fence of {len(fence)} points, of which {kept} are the vehicle's own")
        yield from _store(client, missions.FENCE, fence, origin)
    say(f"sending {len(mission.items)} items")
    worst_m = yield from _store(client, missions.MISSION, mission.items, origin)
    if not (is_valid := (yield from missions.is_valid(client))):
        verdict = "does not say whether it can" if is_valid is None else "finds that it cannot"
        raise TransferError(
            f"The mission is stored, but PX4 {verdict} fly it. Your ground station shows why when "
            "you select Mission mode. Mend that, and upload again."
        )
    return Uploaded(mission, worst_m, warnings)


def _checked_mission(
    plan: Plan, vehicle: Vehicle, setup: Setup, options: UploadOptions
) -> tuple[WaypointMission, list[str]]:
    """Return the mission from where the vehicle stands, with warnings, or raise TransferError."""
    assignment = plan.assignment
    if words := preflight.misplacement(assignment, vehicle, setup):
        raise TransferError(f"{words} Nothing was sent.")
    anchor = Anchor.of(plan.scenario, vehicle)
    assert anchor.origin
    airways = setup.airways(assignment, anchor)
    track = Track.of(plan)
    planned = legs.whole_route(airways, track)
    if refusals := preflight.vehicle_limits(airways, planned, Mode.OFFBOARD, setup):
        if breach(airways.vehicle_zones, planned.position_m, assignment.margins.position_m):
            refusals.append("If that fence is out of date, --replace-fence saves and replaces it.")
        raise TransferError(f"{' '.join(refusals)} Nothing was sent.")
    if words := ground_checks.obstacle(airways, planned):
        raise TransferError(f"From where the vehicle stands, {words} Nothing was sent.")
    mission = make_mission(plan, anchor.origin, options.tolerance_m, options.max_items, airways)
    found = preflight.route_objections(airways, track, mission.flight, Mode.MISSION, vehicle, setup)
    if refusing := objections.refusing(found, is_real=setup.is_real):
        lines = objections.param_set_lines(refusing)
        raise TransferError(
            "\n".join([f"{objections.in_words(refusing)} Nothing was sent.", *lines])
        )
    notes = preflight.notes(airways, track, vehicle, setup)
    return mission, [*objections.rehearsal_notes(found), *notes]


def converse(
    url: Url,
    system_id: int,
    dialogue: Callable[[Client], Dialogue[Result]],
    signing_key: bytes | None = None,
) -> Result:
    """Run a dialogue to its end over a link of its own, with the streams thinned meanwhile."""
    try:
        link = Link(url)
    except OSError as error:
        raise TransferError(f"{url} cannot be opened: {error}.") from None
    client = Client(link.write, lambda _: None, system_id, signing_key)
    contact = Contact(client, thin_only=True)
    try:
        exchange = Exchange(client, dialogue(client), time.monotonic())
        while not exchange.poll(wall_s := time.monotonic()):
            contact.greet(wall_s)
            contact.prepare(wall_s)
            link.feed(client, _READ_WALL_S)
        return exchange.result
    finally:
        restore_and_close(contact, link, client)


def _connect(client: Client, link_name: str, timeout_wall_s: float) -> Dialogue[Vehicle]:
    step_s = 0.25
    heard_wall_s = stranger_wall_s = 0.0
    for _ in range(math.ceil((timeout_wall_s + LISTEN_WALL_S) / step_s)):
        yield pause(step_s)
        if reason := client.ambiguity():
            raise TransferError(reason)
        if reason := client.wrong_autopilot():
            stranger_wall_s += step_s
            if stranger_wall_s > LISTEN_WALL_S:
                raise TransferError(reason)
        heard_wall_s += step_s * client.has_target
        vehicle = client.telemetry.vehicle()
        if vehicle and vehicle.fix and heard_wall_s >= LISTEN_WALL_S:
            return vehicle
    raise TransferError(client.silence(link_name, timeout_wall_s))


def _whole_setup(client: Client, timeout_wall_s: float) -> Dialogue[Setup]:
    """Read the set-up until it is whole, or raise TransferError after about `timeout_wall_s`."""
    for _ in range(math.ceil(timeout_wall_s / _FAILED_READING_WALL_S)):
        setup = yield from read_setup(client)
        if not setup.missing:
            return setup
    raise TransferError(f"The vehicle did not report {', '.join(setup.missing)}. Nothing was sent.")


def _store(client: Client, kind: int, items: Sequence[Item], origin: Origin) -> Dialogue[float]:
    """Upload items, and read them back.

    Returns the largest distance between an item and its copy on the vehicle.
    """
    name = "mission" if kind == missions.MISSION else "fence"
    try:
        yield from missions.upload(client, kind, items)
    except TransferError as error:
        raise TransferError(f"The {name} was not stored: {error}.") from None
    stored = yield from missions.download(client, kind)
    if stored is None or len(stored) != len(items):
        found = "no answer" if stored is None else f"{len(stored)} of {len(items)} items"
        raise TransferError(f"Reading the {name} back gave {found}; do not fly it.")
    gaps_m = [_gap_m(*pair, origin) for pair in zip(items, stored, strict=True)]
    for index, gap_m in enumerate(gaps_m):
        if not gap_m <= _MATCH_M:
            raise TransferError(
                f"Item {index} of the {name} reads back as {stored[index]}; do not fly it."
            )
    return max(gaps_m, default=0.0)


def _gap_m(sent: Item, stored: Item, origin: Origin) -> float:
    """Return the distance between an item and its copy, or infinity if they differ otherwise."""
    # PX4 turns a yaw into radians and back, and wraps it.
    differences = [
        abs(math.remainder(ours - theirs, 360) if math.isfinite(theirs) else math.inf)
        for ours, theirs in zip(sent.parameters, stored.parameters, strict=True)
    ]
    if (sent.action, sent.frame) != (stored.action, stored.frame) or max(differences) > 0.01:
        return math.inf
    if not sent.has_position:
        return 0.0
    ours_m, theirs_m = origin.to_metres([sent.degrees, stored.degrees])
    return math.hypot(*ours_m - theirs_m, sent.altitude_m - stored.altitude_m)
