"""MAVLink mission items, of which both a waypoint mission and a geofence are made."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from isarac_planner.site.geodesy import Origin

if TYPE_CHECKING:
    from isarac_planner.site.airspace import Zone


class Action(IntEnum):
    """What a mission item does: MAVLink's MAV_CMD."""

    WAYPOINT = 16
    RETURN = 20
    LAND = 21
    TAKEOFF = 22
    CHANGE_SPEED = 178
    START_IMAGING = 2500  # VIDEO_START_CAPTURE, which PX4 passes on to the payload
    STOP_IMAGING = 2501
    KEEP_IN_CORNER = 5001
    KEEP_OUT_CORNER = 5002
    KEEP_IN_CIRCLE = 5003
    KEEP_OUT_CIRCLE = 5004


class Frame(IntEnum):
    """What an item's altitude counts from: MAVLink's MAV_FRAME."""

    ABOVE_SEA = 0
    NO_POSITION = 2
    ABOVE_HOME = 3


@dataclass(frozen=True)
class Item:
    action: int
    frame: int = Frame.NO_POSITION
    parameters: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    latitude_deg: float = 0.0
    longitude_deg: float = 0.0
    altitude_m: float = 0.0

    @property
    def has_position(self) -> bool:
        return self.frame != Frame.NO_POSITION

    @property
    def degrees(self) -> tuple[float, float]:
        return self.latitude_deg, self.longitude_deg


def fence_groups(items: Sequence[Item]) -> Iterator[tuple[bool, list[tuple[float, float]], float]]:
    """Yield for each shape of a geofence whether it keeps in, its corners, and its radius or 0.

    A polygon is a run of items, each of which gives their count; a circle is one item. A malformed
    shape raises ValueError.
    """
    rest = [
        item for item in items if Action.KEEP_IN_CORNER <= item.action <= Action.KEEP_OUT_CIRCLE
    ]
    while rest:
        action = rest[0].action
        size = rest[0].parameters[0]
        is_circle = action >= Action.KEEP_IN_CIRCLE
        count = 1 if is_circle else int(size) if 3 <= size <= len(rest) else 0
        if not (count and size > 0) or any(
            (item.action, item.parameters[0]) != (action, size) for item in rest[:count]
        ):
            kind = (
                "a circle of radius" if is_circle else "a polygon that lacks some of its corners:"
            )
            raise ValueError(f"the fence has {kind} {size:g}")
        keep_in = action in (Action.KEEP_IN_CORNER, Action.KEEP_IN_CIRCLE)
        yield keep_in, [item.degrees for item in rest[:count]], size if is_circle else 0.0
        rest = rest[count:]


def fence_zones(items: Sequence[Item], origin: Origin, name: str) -> "list[Zone]":
    from isarac_planner.site.airspace import Zone

    return [
        Zone(
            f"shape {number} of {name}, a keep-{'in' if keep_in else 'out'}",
            keep_in,
            origin.to_metres(corners),
            radius_m,
        )
        for number, (keep_in, corners, radius_m) in enumerate(fence_groups(items), start=1)
    ]


def fence_items(zones: "Sequence[Zone]", origin: Origin) -> list[Item]:
    items = []
    for zone in zones:
        first = Action.KEEP_IN_CIRCLE if zone.radius_m else Action.KEEP_IN_CORNER
        size = round(zone.radius_m, 3) or float(len(zone.corners_m))
        items += [
            Item(first + (not zone.keep_in), Frame.ABOVE_SEA, (size, 0.0, 0.0, 0.0), *degrees)
            for degrees in origin.to_degrees(zone.corners_m).round(8).tolist()
        ]
    return items
