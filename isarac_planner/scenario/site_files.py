"""Replaces each file that a scenario names by what it holds, so that a plan needs no other file."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from isarac_planner.files import BadInputError
from isarac_planner.scenario.places import MAX_USERS
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.readers import sources, table
from isarac_planner.site.readers.shape import Pair, Shape, UnreadableError, number

_FAR_M = 50_000.0
_UAV_LIMITS = {"max_speed_mps": ["MPC_XY_VEL_MAX"]}
_DYNAMIC_LIMITS = {
    "max_ground_speed_mps": ["MPC_XY_VEL_MAX"],
    "max_climb_mps": ["MPC_Z_VEL_MAX_UP"],
    "max_descent_mps": ["MPC_Z_VEL_MAX_DN"],
    "max_horizontal_accel_mps2": ["MPC_ACC_HOR"],
    "max_vertical_accel_mps2": ["MPC_ACC_UP_MAX", "MPC_ACC_DOWN_MAX"],
    "max_jerk_mps3": ["MPC_JERK_AUTO"],
    "max_turn_rate_dps": ["MPC_YAWRAUTO_MAX"],
}


class SiteFiles:
    """Whatever is not a reference to a file is passed on as it is, for the schema to judge."""

    def __init__(self, source: str, folders: list[Path], origin: Origin | None) -> None:
        self._source = source
        self._folders = folders
        self._origin = origin

    def zones(self, site: dict[str, Any]) -> dict[str, Any]:
        found: dict[str, list[Any]] = {"keep_in": [], "keep_out": []}
        for key in found:
            entries = site.get(key) or []
            for entry in entries if isinstance(entries, list | tuple) else [entries]:
                if (name := file_name(entry)) is None:
                    found[key].append(entry)
                    continue
                with self._reading(f"site.{key}", name) as file:
                    for keep_in, zone in self._zones(file, key == "keep_in"):
                        kept = found["keep_in" if keep_in else "keep_out"]
                        kept += [] if zone in kept else [zone]
        return site | found

    def area(self, name: str) -> dict[str, Any]:
        with self._reading("survey.area", name) as file:
            shapes = sources.read_shapes(file)
            shapes = [each for each in shapes if each.is_survey] or [
                each for each in shapes if each.keep_in is not False
            ]
            if len(shapes) != 1:
                raise UnreadableError(f"holds {len(shapes)} areas, and should hold one")
            self._check_place(shapes)
            holes_m = [self._metres(hole, shapes[0]) for hole in shapes[0].holes]
            return self._outline(shapes[0], file.name) | {"holes_m": holes_m}

    def users(self, users: Any) -> Any:
        if (name := file_name(users)) is not None:
            with self._reading("link.users", name) as file:
                return self._users(sources.read_users(file))
        if not isinstance(users, list | tuple):
            return users
        with self._reading("link.users", ""):
            return [self._listed_user(each) for each in users]

    def uav(self, uav: dict[str, Any], name: str) -> dict[str, Any]:
        """A limit that the scenario gives as well stands where it is the lower."""
        with self._reading("uav.px4_params", name) as file:
            known = sources.read_parameters(file)
            if "MPC_XY_VEL_MAX" not in known:
                raise UnreadableError("lacks MPC_XY_VEL_MAX, so it is not of a PX4 multirotor")

        def limited(section: Any, limits: dict[str, list[str]]) -> Any:
            section = dict(section or {}) if isinstance(section, dict | None) else section
            for key, names in limits.items() if isinstance(section, dict) else []:
                values = [round(known[each], 6) for each in names if known.get(each, 0) > 0]
                with contextlib.suppress(UnreadableError):
                    given = [] if section.get(key) is None else [number(section[key])]
                    section |= {key: min(*values, *given, math.inf)} if values else {}
            return section

        dynamics = limited(uav.get("dynamics"), _DYNAMIC_LIMITS)
        return limited(uav, _UAV_LIMITS) | {"dynamics": dynamics, "px4_params": None}

    @contextlib.contextmanager
    def _reading(self, key: str, name: str) -> Iterator[Path]:
        files = [folder / Path(name.replace("\\", "/")).expanduser() for folder in self._folders]
        file = next((each for each in files if each.exists()), files[0])
        try:
            yield file
        except UnreadableError as error:
            where = f"{file}: " if name else ""
            raise BadInputError(f"{self._source}: {key}: {where}{error}") from None
        except BadInputError as error:
            raise BadInputError(f"{self._source}: {key}: {error}") from None

    def _zones(self, file: Path, listed_in: bool) -> Iterator[tuple[bool, dict[str, Any]]]:
        """Where a file marks a shape as keep-in or keep-out, that stands."""
        shapes = [each for each in sources.read_shapes(file) if not each.is_survey]
        if not shapes:
            raise UnreadableError("its fence is empty: it holds no polygon and no circle")
        if not listed_in and all(each.keep_in for each in shapes):
            raise UnreadableError("holds only keep-in shapes; list it under site.keep_in")
        self._check_place(shapes)
        for index, shape in enumerate(shapes, start=1):
            keep_in = listed_in if shape.keep_in is None else shape.keep_in
            zone = self._outline(shape, f"shape {index} of {file.name}")
            yield keep_in, zone
            for hole in shape.holes if keep_in else ():  # a keep-out is taken as solid
                yield (
                    False,
                    {"name": f"a hole in {zone['name']}", "polygon_m": self._metres(hole, shape)},
                )

    def _outline(self, shape: Shape, label: str) -> dict[str, Any]:
        name = shape.name or label
        points_m = self._metres(shape.corners, shape)
        if len(points_m) == 1:
            return {"name": name, "center_m": points_m[0], "radius_m": shape.radius_m}
        return {"name": name, "polygon_m": points_m}

    def _users(self, places: list[dict[str, Any]]) -> list[dict[str, Any]]:
        if not 0 < len(places) <= MAX_USERS:
            raise UnreadableError(
                f"holds {len(places):,} users, and should hold 1 to {MAX_USERS:,}"
            )
        users = []
        for place in places:
            is_local = not {"latitude", "longitude"} <= place.keys()
            axes = ("east", "north") if is_local else ("latitude", "longitude")
            point = Shape([(place[axes[0]], place[axes[1]])], place["name"], is_local=is_local)
            self._check_place([point])
            position_m = self._metres(point.corners, point)[0]
            rate_bps = place.get("rate", 0.0)
            users.append({"name": point.name, "position_m": position_m, "min_rate_bps": rate_bps})
        return users

    def _listed_user(self, user: Any) -> Any:
        known = table.roles(user) if isinstance(user, dict) else {}
        for axes in (("latitude", "longitude"), ("east", "north")):
            if set(axes) <= known.keys():
                place = {role: number(user[known[role]]) for role in axes}
                rest = {key: user[key] for key in user if key not in map(known.get, axes)}
                return self._users([place | {"name": ""}])[0] | rest
        return user

    def _metres(self, points: list[Pair], shape: Shape) -> list[list[float]]:
        if shape.is_local or not points:
            return [list(point) for point in points]
        assert self._origin
        return list(self._origin.to_metres(points).round(3).tolist())

    def _check_place(self, shapes: list[Shape]) -> None:
        """Swapped axes, or a lost sign, would put a keep-out harmlessly far away."""
        rings = [np.array(each.corners) for each in shapes if each.corners and not each.is_local]
        if not rings:
            return
        if (origin := self._origin) is None:
            raise UnreadableError("is in latitude and longitude, so the scenario needs site.origin")

        def away_m(ring: Any) -> float:
            if (np.abs(ring) > [90, 360]).any():
                return math.inf
            hull = shapely.multipoints(origin.to_metres(ring)).convex_hull
            return float(hull.distance(shapely.Point(0, 0)))

        distances_m = [away_m(ring) for ring in rings]
        for ring, distance_m in zip(rings, distances_m, strict=True):
            place = f"latitude {ring[0, 0]:g}, longitude {ring[0, 1]:g}"
            if distance_m > _FAR_M >= away_m(ring[:, ::-1]):
                raise UnreadableError(
                    f"latitude and longitude are swapped, here or in site.origin: {place}"
                )
            if math.isinf(distance_m) or np.ptp(origin.to_metres(ring), axis=0).max() > 40 * _FAR_M:
                raise UnreadableError(
                    f"the shape from {place} has a corner far off, or not in degrees"
                )
            if min(distances_m) > _FAR_M:
                raise UnreadableError(f"{place} is {distance_m / 1000:,.0f} km from site.origin")


def file_name(value: Any) -> str | None:
    """The file that a value refers to, by its name alone or as {file: name}."""
    if isinstance(value, dict) and "file" in value and value.keys() <= {"file", "name"}:
        value = value["file"]
    return value if isinstance(value, str) and value.strip() and "\0" not in value else None
