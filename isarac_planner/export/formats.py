"""A mission as a file. The name's ending chooses the format."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from isarac_planner.export.waypoints import Mission
from isarac_planner.files import BadInputError, csv_text, replace_text
from isarac_planner.flight.legs import transit_mps
from isarac_planner.model.arrays import Array
from isarac_planner.site.items import Action, Frame, Item

_PX4, _QUADROTOR = 12, 2  # MAV_AUTOPILOT and MAV_TYPE


def write_mission(mission: Mission, file: Path) -> Path:
    """Returns the power schedule, which is written beside it."""
    if (render := FORMATS.get(file.suffix.lower())) is None:
        raise BadInputError(f"{file}: should end in one of {', '.join(FORMATS)}")
    power_file = file.with_suffix(".power.csv")
    for path, text in ((file, render(mission)), (power_file, power_schedule(mission))):
        try:
            replace_text(path, text)
        except OSError as error:
            raise BadInputError(f"{path}: cannot be written: {error.strerror}") from None
    return power_file


def power_schedule(mission: Mission) -> str:
    """A mission keeps no time, so each slot has the place where it ends and the item then flown."""
    plan = mission.plan
    timed = [each for each in mission.waypoints if each.time_s is not None]
    ahead = np.searchsorted(np.array([each.time_s for each in timed]), plan.time_s - 1e-6)
    columns = {
        "start_s": (plan.time_s - plan.path.slot_s).round(6),
        "end_s": plan.time_s.round(6),
        "power_w": plan.power_w,
        "item": np.array([timed[index].item for index in ahead]),
        **_degree_columns(mission, plan.position_m),
        "altitude_m": plan.position_m[:, 2].round(3),
    }
    return csv_text(list(columns), zip(*(each.tolist() for each in columns.values()), strict=True))


def _qgc_plan(mission: Mission) -> str:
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
    speed_mps = transit_mps(mission.plan.scenario.uav)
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
            "geoFence": {"version": 2, "circles": [], "polygons": []},
            "rallyPoints": {"version": 2, "points": []},
        }
    )


def _wpl(mission: Mission) -> str:
    """By this format's custom, row 0 is home and not a step of the mission."""
    place = *mission.items[0].degrees, mission.origin.height_m
    lines = ["QGC WPL 110"]
    for row, item in enumerate(
        [Item(Action.WAYPOINT, Frame.ABOVE_SEA, (0, 0, 0, 0), *place), *mission.items]
    ):
        numbers = (f"{each:.8f}" for each in (*item.parameters, *item.degrees, item.altitude_m))
        head = (str(int(each)) for each in (row, row == 0, item.frame, item.action))
        lines.append("\t".join([*head, *numbers, "1"]))
    return "\n".join(lines) + "\n"


def _csv(mission: Mission) -> str:
    header = "item,action,latitude_deg,longitude_deg,altitude_m,x_m,y_m,speed_mps,time_s"
    rows = [
        [
            each.item,
            Action((item := mission.items[each.item]).action).name.lower(),
            *item.degrees,
            item.altitude_m,
            *each.position_m[:2].round(3).tolist(),
            each.speed_mps,
            None if each.time_s is None else round(each.time_s, 6),
        ]
        for each in mission.waypoints
    ]
    home = [len(mission.items) - 1, "return", *mission.items[0].degrees, 0.0, *rows[0][5:7], 0.0]
    return csv_text(header.split(","), [*rows, [*home, None]])


def _geojson(mission: Mission) -> str:
    """Heights are above the sea."""

    def feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    lines = {
        name: _places(mission, each_m, mission.origin.height_m)
        for name, each_m in _lines_m(mission).items()
    }
    features = [feature("LineString", line, name=name) for name, line in lines.items()]
    features += [
        feature("Point", place, item=each.item, speed_mps=each.speed_mps, time_s=each.time_s)
        for each, place in zip(mission.waypoints, lines["mission"][1:-1], strict=True)
    ]
    name = mission.plan.scenario.name
    return _json({"type": "FeatureCollection", "name": name, "features": features})


def _kml(mission: Mission) -> str:
    """Heights are above the ground, which keeps a viewer's terrain from burying the path."""
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = ElementTree.SubElement(root, "Document")

    def child(parent: ElementTree.Element, tag: str, text: str = "") -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag)
        element.text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", " ", text)  # not XML
        return element

    def placemark(name: str, kind: str, places: list[list[float]], note: str = "") -> None:
        mark = child(document, "Placemark")
        child(mark, "name", name)
        child(mark, "description", note)
        geometry = child(mark, kind)
        child(geometry, "altitudeMode", "relativeToGround")
        text = " ".join("{:.8f},{:.8f},{:.3f}".format(*place) for place in places)
        child(geometry, "coordinates", text)

    child(document, "name", mission.plan.scenario.name or "isarac mission")
    lines = {name: _places(mission, each_m, 0.0) for name, each_m in _lines_m(mission).items()}
    for name, line in lines.items():
        placemark(name, "LineString", line)
    for each, place in zip(mission.waypoints, lines["mission"][1:-1], strict=True):
        note = f"{each.speed_mps:g} m/s" if each.item else "take-off"
        placemark(str(each.item), "Point", [place], note)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True).decode() + "\n"


def _lines_m(mission: Mission) -> dict[str, Array]:
    home_m = mission.waypoints[0].position_m * [1, 1, 0]
    beam_m = mission.plan.path.beam_center_m
    beam_m = beam_m if len(beam_m) > 1 else np.repeat(beam_m, 2, axis=0)
    return {
        "mission": np.array([home_m, *(each.position_m for each in mission.waypoints), home_m]),
        "beam centre": np.column_stack([beam_m, np.zeros(len(beam_m))]),
    }


def _places(mission: Mission, points_m: Array, ground_m: float) -> list[list[float]]:
    """Longitude, latitude and height."""
    degrees = mission.origin.to_degrees(points_m).round(8)
    return np.column_stack([degrees[:, ::-1], (points_m[:, 2] + ground_m).round(3)]).tolist()


def _degree_columns(mission: Mission, points_m: Array) -> dict[str, Array]:
    latitude_deg, longitude_deg = mission.origin.to_degrees(points_m).round(8).T
    return {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg}


def _json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


FORMATS: dict[str, Callable[[Mission], str]] = {
    ".plan": _qgc_plan,
    ".waypoints": _wpl,
    ".txt": _wpl,
    ".wpl": _wpl,
    ".kml": _kml,
    ".geojson": _geojson,
    ".csv": _csv,
}
