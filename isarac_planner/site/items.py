"""MAVLink mission items: what a waypoint mission and a fence are both made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from isarac_planner.site.airspace import Zone
from isarac_planner.site.geodesy import Origin


class Action(IntEnum):
    """MAV_CMD."""

    WAYPOINT = 16
    RETURN = 20
    LAND = 21
    TAKEOFF = 22
    CHANGE_SPEED = 178
    KEEP_IN_CORNER = 5001
    KEEP_OUT_CORNER = 5002
    KEEP_IN_CIRCLE = 5003
    KEEP_OUT_CIRCLE = 5004


class Frame(IntEnum):
    """MAV_FRAME."""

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


def fence_zones(items: Sequence[Item], origin: Origin, name: str) -> list[Zone]:
    """A polygon is a run of items, each of which gives their count; a circle is one item."""
    zones: list[Zone] = []
    rest = [
        each for each in items if Action.KEEP_IN_CORNER <= each.action <= Action.KEEP_OUT_CIRCLE
    ]
    while rest:
        action, size = rest[0].action, rest[0].parameters[0]
        is_circle = action >= Action.KEEP_IN_CIRCLE
        if not (size > 0 if is_circle else 3 <= size <= len(rest)):
            raise ValueError(f"shape {len(zones) + 1} of {name} has a size of {size:g}")
        count = 1 if is_circle else int(size)
        corners_m = origin.to_metres([each.degrees for each in rest[:count]])
        keep_in = action in (Action.KEEP_IN_CORNER, Action.KEEP_IN_CIRCLE)
        label = f"shape {len(zones) + 1} of {name}, a keep-{'in' if keep_in else 'out'}"
        zones.append(Zone(label, keep_in, corners_m, size if is_circle else 0.0))
        rest = rest[count:]
    return zones
