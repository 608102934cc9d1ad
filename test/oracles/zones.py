"""The room that a flight leaves to the zones, by Shapely alone."""

import numpy as np
import shapely


def room_m(scenario, points_m):
    """The least room that the line through the points leaves, worked out here."""
    line, rooms_m = shapely.LineString(np.array(points_m)[:, :2]), []
    for key in ("keep_in", "keep_out"):
        for zone in getattr(scenario.site, key):
            shape = (
                shapely.Polygon(zone.polygon_m)
                if zone.polygon_m
                else shapely.Point(zone.center_m).buffer(zone.radius_m, 256)
            )
            is_wrong = not shape.covers(line) if key == "keep_in" else shape.intersects(line)
            rooms_m.append(-1 if is_wrong else shape.boundary.distance(line))
    return min(rooms_m)


def streamed_m(rig):
    sent = rig.messages("SET_POSITION_TARGET_LOCAL_NED")
    return [
        rig.bridge.sortie.anchor.to_plan_m(np.array([each.y, each.x, -each.z])) for each in sent
    ]
