"""Writes a mission to a file, in the format that the file's suffix selects."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from isarac_planner import outputs
from isarac_planner.errors import BadInputError
from isarac_planner.export.maps import geojson_text, kml_text
from isarac_planner.export.waypoints import WaypointMission, legs_of_slots
from isarac_planner.files import csv_text
from isarac_planner.model.arrays import Array
from isarac_planner.site.mission_items import Action, Frame, Item, fence_groups

_PX4 = 12  # MAV_AUTOPILOT
_QUADROTOR = 2  # MAV_TYPE


def is_for_an_aircraft(file: Path) -> bool:
    """Return whether a vehicle can fly the file's format. Raises BadInputError if it has none."""
    return _format(file).kind in (outputs.QGC_PLAN, outputs.WAYPOINTS)


def write_mission(mission: WaypointMission, file: Path) -> list[Path]:
    """Write the mission, its power schedule and any separate geofence, and return their paths."""
    render, kind = _format(file)
    texts = {file: (render(mission), kind)}
    texts[file.with_suffix(".power.csv")] = power_schedule(mission), outputs.POWER_SCHEDULE
    if mission.fence and render in (_wpl, _csv):
        texts[file.with_suffix(".fence.waypoints")] = fence_text(mission.fence), outputs.FENCE
    for path, (_, kind) in texts.items():
        outputs.claim(path, kind)
    for path, (text, kind) in texts.items():
        outputs.write(path, text, kind)
    return list(texts)


def fence_text(fence: Sequence[Item]) -> str:
    """Return a geofence as `QGC WPL 110`. Rows count from 1, since Mission Planner drops row 0."""
    return _wpl_rows(fence, first_row=1)


def _format(file: Path) -> "_Format":
    if (found := FORMATS.get(file.suffix.lower())) is None:
        raise BadInputError(f"{file}: should end in one of {', '.join(FORMATS)}")
    return found


def power_schedule(mission: WaypointMission) -> str:
    """Return the platform's transmit power in each slot, as CSV.

    A mission keeps no time, so each row also has the place where its slot ends and the item flown.
    """
    plan = mission.plan
    columns = {
        "start_s": (plan.time_s - plan.path.slot_s).round(6),
        "end_s": plan.time_s.round(6),
        "power_w": plan.power_w,
        "item": np.array([ahead.item for _, ahead in legs_of_slots(plan, mission.waypoints)]),
        **_degree_columns(mission, plan.position_m),
        "altitude_m": (plan.position_m[:, 2] - mission.home_z_m).round(3),
        "imaging": plan.path.is_imaging.astype(int),
    }
    return csv_text(
        list(columns), zip(*(column.tolist() for column in columns.values()), strict=True)
    )


def _qgc_plan(mission: WaypointMission) -> str:
    items = [
        {
            "type": "SimpleItem",
            "autoContinue": True,
            "command": int(item.action),
            "doJumpId": number,
            "frame": int(item.frame),
            "params": [*item.parameters, *item.degrees, item.altitude_m],
        }
        | (
            {"Altitude": item.altitude_m, "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
            if item.has_position
            else {}
        )
        for number, item in enumerate(mission.items, start=1)
    ]
    speed_mps = mission.plan.assignment.transit_mps
    return _json(
        {
            "fileType": "Plan",
            "version": 1,
            "groundStation": "isarac_planner",
            "mission": {
                "version": 2,
                "firmwareType": _PX4,
                "vehicleType": _QUADROTOR,
                "cruiseSpeed": speed_mps,
                "hoverSpeed": speed_mps,
                "globalPlanAltitudeMode": 1,
                "plannedHomePosition": [*mission.items[0].degrees, mission.origin.height_m],
                "items": items,
            },
            "geoFence": _qgc_fence(mission),
            "rallyPoints": {"version": 2, "points": []},
        }
    )


def _qgc_fence(mission: WaypointMission) -> dict[str, Any]:
    fence: dict[str, Any] = {"version": 2, "circles": [], "polygons": []}
    for keep_in, corners, radius_m in fence_groups(mission.fence):
        shape = (
            {"circle": {"center": corners[0], "radius": radius_m}}
            if radius_m
            else {"polygon": corners}
        )
        fence["circles" if radius_m else "polygons"].append(
            {"version": 1, "inclusion": keep_in, **shape}
        )
    return fence


def _wpl(mission: WaypointMission) -> str:
    """Return the mission as `QGC WPL 110`, whose row 0 is home and not a step of the mission."""
    place = *mission.items[0].degrees, mission.origin.height_m
    return _wpl_rows([Item(Action.WAYPOINT, Frame.ABOVE_SEA, (0, 0, 0, 0), *place), *mission.items])


def _wpl_rows(items: Sequence[Item], first_row: int = 0) -> str:
    lines = ["QGC WPL 110"]
    for row, item in enumerate(items, start=first_row):
        numbers = (f"{value:.8f}" for value in (*item.parameters, *item.degrees, item.altitude_m))
        head = (str(int(field)) for field in (row, row == 0, item.frame, item.action))
        lines.append("\t".join([*head, *numbers, "1"]))
    return "\n".join(lines) + "\n"


def _csv(mission: WaypointMission) -> str:
    header = "item,action,latitude_deg,longitude_deg,altitude_m,x_m,y_m,speed_mps,time_s,imaging"
    rows = [
        [
            waypoint.item if row else 0,
            "waypoint" if row else "takeoff",
            *(item := mission.items[waypoint.item]).degrees,
            item.altitude_m,
            *waypoint.position_m[:2].round(3).tolist(),
            waypoint.speed_mps,
            None if waypoint.time_s is None else round(waypoint.time_s, 6),
            int(waypoint.is_imaging),
        ]
        for row, waypoint in enumerate(mission.waypoints)
    ]
    home = [len(mission.items) - 1, "return", *mission.items[0].degrees, 0.0, *rows[0][5:7], 0.0]
    return csv_text(header.split(","), [*rows, [*home, None, 0]])


def _degree_columns(mission: WaypointMission, points_m: Array) -> dict[str, Array]:
    latitude_deg, longitude_deg = mission.origin.to_degrees(points_m).round(8).T
    return {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg}


def _json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


class _Format(NamedTuple):
    render: Callable[[WaypointMission], str]
    kind: outputs.Kind


FORMATS = {
    ".plan": _Format(_qgc_plan, outputs.QGC_PLAN),
    ".waypoints": _Format(_wpl, outputs.WAYPOINTS),
    ".txt": _Format(_wpl, outputs.WAYPOINTS),
    ".wpl": _Format(_wpl, outputs.WAYPOINTS),
    ".kml": _Format(kml_text, outputs.KML),
    ".geojson": _Format(geojson_text, outputs.GEOJSON),
    ".csv": _Format(_csv, outputs.WAYPOINT_TABLE),
}
