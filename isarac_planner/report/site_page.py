"""The HTML page of a site: a list of its zones, areas and users, and a map of them.

The map labels them by number and not by name, because its font lacks some scripts.
"""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure

from isarac_planner import outputs
from isarac_planner.report import style
from isarac_planner.report.maps import fill_polygons
from isarac_planner.report.page import fill_template, svg_base64
from isarac_planner.report.text.sites import (
    AREA,
    HOME,
    KEEP_IN,
    KEEP_OUT,
    SHAPE,
    TRANSMITTER,
    Overview,
)

_PAINTS: dict[str, dict[str, Any]] = {
    KEEP_IN: {"facecolor": "none", "edgecolor": style.BLUE, "linestyle": "-."},
    KEEP_OUT: {"facecolor": (style.RED, 0.3), "edgecolor": style.RED},
    AREA: {"facecolor": (style.GREEN, 0.25), "edgecolor": "black"},
    SHAPE: {"facecolor": (style.GREY, 0.2), "edgecolor": style.GREY},
}
_NEAR_M = 1500.0  # entries that reach far beyond this radius and the area get a second, wider map
_LEAST_HALF_M = 30.0
_MOST_NUMBERS = 150


def write_site_page(overview: Overview, target: Path) -> None:
    """Write the site's page to `target`. Raise BadInputError if it cannot be written."""
    maps = [svg_base64(_draw_map, (overview, box), 5.6) for box in _views(overview)]
    outputs.write(
        target, fill_template("site.html.jinja", overview=overview, maps=maps), outputs.PAGE
    )


def _views(overview: Overview) -> list[Any]:
    """Return the box of each map: the near entries if their box is far smaller, then the site."""
    home = shapely.Point(0, 0).buffer(_LEAST_HALF_M)
    reach = shapely.Point(0, 0).buffer(_NEAR_M)
    near = [
        entry.geometry
        for entry in overview.entries
        if entry.kind == AREA or reach.contains(entry.geometry)
    ]
    boxes = [
        shapely.box(*shapely.total_bounds([home, *grounds]))
        for grounds in (near, [entry.geometry for entry in overview.entries])
    ]
    return boxes if boxes[1].length > 2 * boxes[0].length else boxes[1:]


def _draw_map(sheet: Figure, about: tuple[Overview, Any]) -> None:
    overview, box = about
    axes = sheet.subplots()
    view = box.centroid.buffer(0.54 * np.ptp(np.reshape(box.bounds, (2, 2)), axis=0).max()).envelope
    shown = [
        (number, entry)
        for number, entry in enumerate(overview.entries, start=1)
        if entry.geometry.intersects(view)
    ]
    for number, entry in shown:
        if entry.geometry.area:
            fill_polygons(axes, entry.geometry, label=entry.kind, **_PAINTS[entry.kind])
        else:
            marker = {HOME: "s", TRANSMITTER: "*"}.get(entry.kind, "^")
            axes.plot(
                *entry.geometry.coords[0], marker, color="black", markersize=5, label=entry.kind
            )
        if len(shown) <= _MOST_NUMBERS:
            _number(axes, number, entry.geometry.intersection(view), on_edge=entry.kind == KEEP_IN)
    if overview.missed is not None:
        fill_polygons(axes, overview.missed, facecolor=style.PURPLE, linewidth=0, label="missed")
    axes.plot(
        0, 0, "P", color=style.ORANGE, markeredgecolor="black", markersize=9, label=overview.home
    )
    west_m, south_m, east_m, north_m = view.bounds
    axes.set(xlim=(west_m, east_m), ylim=(south_m, north_m), aspect="equal")
    axes.set(xlabel="east (m)", ylabel="north (m)")


def _number(axes: Any, number: int, geometry: Any, *, on_edge: bool) -> None:
    place = (geometry.boundary if on_edge else geometry).point_on_surface()
    if not place.is_empty:
        axes.annotate(
            str(number), place.coords[0], (4, 4), textcoords="offset points", weight="bold"
        )
