"""Writes a mission and its zones for a map, as GeoJSON or KML."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np
from shapely.geometry.polygon import orient

from isarac_planner.export.waypoints import WaypointMission
from isarac_planner.model.arrays import Array
from isarac_planner.site.airspace import Zone


def geojson_text(mission: WaypointMission) -> str:
    """Return the mission as GeoJSON, with heights above the sea."""

    def feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    lines = {
        name: _places(mission, line_m, mission.origin.height_m)
        for name, line_m in _lines_m(mission).items()
    }
    features = [feature("LineString", line, name=name) for name, line in lines.items()]
    features += [
        feature(
            "Point",
            place,
            item=waypoint.item,
            speed_mps=waypoint.speed_mps,
            time_s=waypoint.time_s,
            imaging=mark,
        )
        for waypoint, place, mark in zip(
            mission.waypoints, lines["mission"][1:-1], _marks(mission), strict=True
        )
    ]
    features += [
        feature(
            "Polygon",
            [[place[:2] for place in ring]],
            name=zone.name,
            keep_in=zone.keep_in,
            heights=heights,
        )
        for zone, ring, heights in _rings(mission)
    ]
    name = mission.plan.scenario.name
    return (
        json.dumps(
            {"type": "FeatureCollection", "name": name, "features": features}, allow_nan=False
        )
        + "\n"
    )


def kml_text(mission: WaypointMission) -> str:
    """Return the mission as KML, with heights AGL so that a viewer's terrain cannot bury it."""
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
        child(
            geometry, "altitudeMode", "clampToGround" if kind == "Polygon" else "relativeToGround"
        )
        if kind == "Polygon":
            geometry = child(child(geometry, "outerBoundaryIs"), "LinearRing")
        text = " ".join("{:.8f},{:.8f},{:.3f}".format(*place) for place in places)
        child(geometry, "coordinates", text)

    child(document, "name", mission.plan.scenario.name or "isarac mission")
    world = mission.plan.assignment.world
    lines = {
        name: _places(mission, np.c_[line_m[:, :2], world.height_above_ground_m(line_m)], 0.0)
        for name, line_m in _lines_m(mission).items()
    }
    legs = _legs_m(mission)
    for name, line in lines.items():
        placemark(name, "LineString", line)
        if name in legs:
            look = child(child(document[-1], "Style"), "LineStyle")
            child(look, "color", "ff739e00")
            child(look, "width", "4")
    points = zip(mission.waypoints, lines["mission"][1:-1], _marks(mission), strict=True)
    for waypoint, place, mark in points:
        note = f"{waypoint.speed_mps:g} m/s" if waypoint.speed_mps else "take-off"
        placemark(
            str(waypoint.item), "Point", [place], f"{note}; imaging {mark}s" if mark else note
        )
    for zone, ring, heights in _rings(mission):
        placemark(zone.name, "Polygon", ring, f"heights: {heights}")
        child(
            child(ElementTree.SubElement(document[-1], "Style"), "PolyStyle"),
            "color",
            "000000ff" if zone.keep_in else "660000ff",
        )
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True).decode() + "\n"


def _rings(mission: WaypointMission) -> Iterator[tuple[Zone, list[list[float]], str]]:
    """Yield each zone of the site, its closed anticlockwise outline in degrees, and its heights."""
    site = mission.plan.assignment.world.site
    for key in ("keep_in", "keep_out"):
        for index, outline in enumerate(getattr(site, key)):
            zone = outline.zone(key, index)
            ring_m = np.array(orient(zone.polygon).exterior.coords)
            ring = _places(mission, np.column_stack([ring_m, np.zeros(len(ring_m))]), 0.0)
            yield zone, ring, str(outline.heights or "all")


def _legs_m(mission: WaypointMission) -> dict[str, Array]:
    return {f"imaging {count}": leg_m for count, leg_m in enumerate(_imaging_m(mission), start=1)}


def _lines_m(mission: WaypointMission) -> dict[str, Array]:
    home_m = np.r_[mission.waypoints[0].position_m[:2], mission.home_z_m]
    path = mission.plan.path
    beam_m = path.assignment.world.ground.above_m(path.beam_center_m, 0.0)
    beam_m = beam_m if len(beam_m) > 1 else np.repeat(beam_m, 2, axis=0)
    return {
        "mission": np.array(
            [home_m, *(waypoint.position_m for waypoint in mission.waypoints), home_m]
        ),
        "beam centre": beam_m,
        **_legs_m(mission),
    }


def _imaging_m(mission: WaypointMission) -> list[Array]:
    """Return the waypoints (n, 3) of each stretch that images."""
    points_m = np.array([waypoint.position_m for waypoint in mission.waypoints])
    rows = [row for row, mark in enumerate(_marks(mission)) if mark]
    return [points_m[first : last + 1] for first, last in zip(rows[::2], rows[1::2], strict=True)]


def _marks(mission: WaypointMission) -> list[str | None]:
    """Return "start" or "stop" for each waypoint at which the imaging does so, or else None."""
    images = [waypoint.is_imaging for waypoint in mission.waypoints]
    return [
        None if before == after else "start" if after else "stop"
        for before, after in itertools.pairwise([*images, False])
    ]


def _places(mission: WaypointMission, points_m: Array, ground_m: float) -> list[list[float]]:
    """Return each ENU point as a longitude, a latitude, and its z plus `ground_m`."""
    degrees = mission.origin.to_degrees(points_m).round(8)
    return np.column_stack([degrees[:, ::-1], (points_m[:, 2] + ground_m).round(3)]).tolist()
