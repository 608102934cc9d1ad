"""The stored mission, fence and rally points, and PX4's checks of them. Positions are in NED."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import development as mavlink

from isarac_sim.airframe import Vector
from isarac_sim.globe import Globe

MISSION, FENCE, RALLY = 0, 1, 2
RELATIVE_FRAMES = (mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)
POLYGON_IN, POLYGON_OUT, CIRCLE_IN, CIRCLE_OUT = 5001, 5002, 5003, 5004


@dataclass(frozen=True)
class Item:
    command: int
    frame: int
    parameters: tuple[float, ...]
    x: int
    y: int
    z: float

    @classmethod
    def of(cls, message: Any) -> "Item":
        parameters = message.param1, message.param2, message.param3, message.param4
        scale = 1e7 if message.get_type() == "MISSION_ITEM" and message.frame != 2 else 1
        x, y = (round(np.nan_to_num(coordinate) * scale) for coordinate in (message.x, message.y))
        frame = {0: 5, 3: 6}.get(message.frame, message.frame)  # read back as their _INT twins
        return cls(message.command, frame, parameters, x, y, message.z)

    @property
    def has_position(self) -> bool:
        return bool(self.frame != mavlink.MAV_FRAME_MISSION)


class Storage:
    def __init__(self, globe: Globe) -> None:
        self.globe = globe
        self.items: dict[int, list[Item]] = {MISSION: [], FENCE: [], RALLY: []}
        self._shapes: list[tuple[int, Vector, float]] = []

    def store(self, kind: int, items: list[Item], home_m: Vector) -> str | None:
        """Store items. Return PX4's complaint if a fence leaves out home; it is then ignored."""
        self.items[kind] = items
        if kind == FENCE:
            self._shapes, rest = [], list(items)
            while rest:
                first = rest[0]
                count = int(first.parameters[0]) if first.command < CIRCLE_IN else 1
                if first.command >= POLYGON_IN:
                    points_m = np.array(
                        [self.globe.local_m(item.x, item.y) for item in rest[:count]]
                    )
                    self._shapes.append((first.command, points_m, first.parameters[0]))
                rest = rest[max(count, 1) :]
            if not self.fence_allows(home_m):
                self._shapes = []
                return "Geofence invalid, doesn't contain Home position"
        return None

    def position_m(self, item: Item, home_m: Vector) -> Vector:
        down_m = (home_m[2] if item.frame in RELATIVE_FRAMES else self.globe.amsl_m) - item.z
        return np.r_[self.globe.local_m(item.x, item.y), down_m]

    def fence_allows(self, position_m: Vector) -> bool:
        for command, points_m, radius_m in self._shapes:
            if command >= CIRCLE_IN:
                inside = math.dist(points_m[0], position_m[:2]) < radius_m
            else:
                inside = _winds_round(points_m - position_m[:2])
            if inside != (command in (POLYGON_IN, CIRCLE_IN)):
                return False
        return True

    def is_flyable(self, home_m: Vector) -> bool:
        """Return whether PX4 could fly the mission. An upload is acknowledged either way."""
        placed = [item for item in self.items[MISSION] if item.has_position]
        commands = [item.command for item in placed]
        if not placed or commands[0] == mavlink.MAV_CMD_NAV_LAND:
            return False
        if mavlink.MAV_CMD_NAV_TAKEOFF in commands:
            below_home = self.position_m(placed[0], home_m)[2] >= home_m[2]
            if commands[0] != mavlink.MAV_CMD_NAV_TAKEOFF or below_home:
                return False
        return all(self.fence_allows(self.position_m(item, home_m)) for item in placed)


def _winds_round(offsets_m: Vector) -> bool:
    bearings = offsets_m[:, 0] + 1j * offsets_m[:, 1]
    return bool(abs(np.angle(np.roll(bearings, -1) * bearings.conj()).sum()) > math.pi)
