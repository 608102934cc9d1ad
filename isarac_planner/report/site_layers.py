"""The zones, the survey's area and the users, on a map."""

from typing import Any

import numpy as np
import shapely
from shapely.plotting import patch_from_polygon

from isarac_planner.model import coverage
from isarac_planner.model.world import World
from isarac_planner.report import style
from isarac_planner.runs.subject import Subject


def draw_site(axes: Any, subject: Subject) -> None:
    """Draw the site, once the paths are drawn. A zone far away does not widen the view."""
    scenario = subject.scenario
    trace = subject.traces[-1]
    if survey_area := trace.path.assignment.goal.area:
        if earlier := scenario.survey.imaged:
            paint: dict[str, Any] = {"facecolor": style.GREY, "alpha": 0.25, "linewidth": 0}
            _fill(axes, earlier.shape(), label="imaged earlier", **paint)
        imaged = coverage.imaged_ground(trace.path, trace.power_w)
        _fill(
            axes,
            imaged,
            facecolor=style.GREEN,
            alpha=0.25,
            linewidth=0,
            label=f"imaged, {trace.label}",
        )
        area = survey_area.shape()
        _fill(axes, area, facecolor="none", edgecolor="black", label="area")
        axes.update_datalim(shapely.get_coordinates(area))
    if users := scenario.link.users:
        places_m = np.array([user.position_m for user in users])
        axes.plot(*places_m.T, "^", color="black", markersize=4, label="user")
    _draw_zones(axes, trace.path.assignment.world)


def _draw_zones(axes: Any, world: World) -> None:
    for zone in world._site_zones:
        paint = (
            {"facecolor": "none", "linestyle": "-."}
            if zone.keep_in
            else {"facecolor": (style.RED, 0.3)}
        )
        _fill(
            axes,
            zone.polygon,
            edgecolor=style.RED,
            label="keep in" if zone.keep_in else "keep out",
            **paint,
        )
    axes.autoscale_view()


def _fill(axes: Any, ground: Any, **paint: Any) -> None:
    parts = [each for each in shapely.get_parts(ground) if each.geom_type == "Polygon"]
    if parts:
        limits = axes.dataLim.frozen()
        axes.add_patch(patch_from_polygon(shapely.MultiPolygon(parts).normalize(), **paint))
        axes.dataLim.set(limits)
