"""The path in space, and on the ground."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from isarac_planner.model import geometry, radar
from isarac_planner.model.arrays import Array
from isarac_planner.report import style
from isarac_planner.report._map_scene import replan_shown_m
from isarac_planner.report._terrain import draw_relief
from isarac_planner.report.site_layers import draw_site
from isarac_planner.runs.subject import Subject

LOOKS = style.LOOKS
_REPLAN_STYLE: dict[str, Any] = {
    "color": style.PURPLE,
    "marker": "D",
    "markevery": [0],
    "linewidth": 1,
}


def path_3d(sheet: Figure, subject: Subject) -> None:
    axes = style.space_axes(sheet, "Path")
    _draw_paths(axes, subject, 3)
    path = subject.traces[-1].path
    ground_m = path.assignment.world.above_ground_m(path.beam_center_m, 0.0)
    ground_m[~path.is_imaging] = np.nan
    axes.plot(*ground_m.T, color=style.GREEN, label="beam centre")
    for row in np.linspace(0, len(path) - 1, 12).astype(int):
        ray_m = np.array([path.position_m[row], ground_m[row]])
        axes.plot(*ray_m.T, color=style.GREEN, linewidth=0.6, alpha=0.5)
    style.square_ground(axes)


def ground_map(sheet: Figure, subject: Subject) -> None:
    near, far = sheet.subplots(1, 2, width_ratios=[3, 2])
    haps = subject.scenario.haps
    path = subject.traces[-1].path
    _draw_paths(near, subject, 2)
    if not path.assignment.is_survey:
        near.plot(*path.beam_center_m.T, color=style.GREEN, label="beam centre")
    draw_site(near, subject)
    draw_relief(near, path)
    near.set(title="Map", xlabel="east (m)", ylabel="north (m)")
    nadir_km = path.assignment.world.nadir_m(subject.traces[0].path.time_s) / 1000
    ring = geometry.direction(np.linspace(0, 2 * np.pi, 200))
    orbit_km = (np.array(haps.orbit_center_m) + haps.orbit_radius_m * ring) / 1000
    far.plot(*orbit_km.T, color=style.GREY, linewidth=0.7, label="orbit")
    far.plot(
        *nadir_km.T, color=style.RED, linewidth=2.5, marker="o", markevery=[-1], label="platform"
    )
    far.plot(*path.beam_center_m.T / 1000, color=style.GREEN, linewidth=2.5)
    keep_out_m = radar.keep_out_radius_m(subject.scenario)
    if path.assignment.goal.is_coplanar and 0 < keep_out_m < np.inf:
        far.fill(
            *(nadir_km[-1] + keep_out_m / 1000 * ring).T,
            color=style.RED,
            alpha=0.1,
            label="C5 at the end",
        )
    far.set(title="Platform", xlabel="east (km)", ylabel="north (km)")
    for axes in (near, far):
        axes.set_aspect("equal", adjustable="datalim")


def _draw_paths(axes: Any, subject: Subject, dimensions: int) -> None:
    def draw(start_m: Array, position_m: Array, **line: Any) -> None:
        axes.plot(*np.vstack([start_m, position_m]).T[:dimensions], **line)

    for trace in subject.traces:
        draw(
            trace.path.start.position_m,
            trace.path.position_m,
            label=trace.label,
            **LOOKS[trace.label],
        )
    for plan in subject.plans[1:]:
        draw(plan.start.position_m, replan_shown_m(plan), label="replan", **_REPLAN_STYLE)
    start_m = subject.traces[0].path.start.position_m
    draw(start_m, start_m, color="black", marker="o", linestyle="", label="start")
