"""The static maps, 3D view and profile of a path, with the terrain, zones, area and users."""

from typing import Any

import numpy as np
import shapely
from matplotlib.colors import LightSource, to_rgba
from matplotlib.figure import Figure
from shapely.plotting import patch_from_polygon

from isarac_planner.model import coverage, geometry, radar
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.coverage import SwathProfile
from isarac_planner.model.path import Path
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.model.world import World
from isarac_planner.report import style
from isarac_planner.report.web_map import replan_shown_m
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs.results import PassResults

_PIXELS = 240  # along each side of the map
_BORDER = 0.75  # relief's half-width over the view's longer side, as the layout may widen the view
_MOMENTS = 5  # times in the pass at which the platform's shadow is computed
_MOST_SLOTS = 1000  # slots whose swaths are searched for hidden ground
_MOST_POINTS = 3000  # points drawn in the profile
_REPLAN_STYLE: dict[str, Any] = {
    "color": style.PURPLE,
    "marker": "D",
    "markevery": [0],
    "linewidth": 1,
}


def draw_relief(axes: Any, path: Path) -> None:
    """Shade the terrain under everything drawn on `axes` so far, without widening the view."""
    world = path.assignment.world
    if (terrain := world.terrain) is None:
        return
    limits = axes.dataLim.frozen()
    half_m = _BORDER * max(limits.width, limits.height)
    east_m, north_m = (
        np.linspace(-half_m, half_m, _PIXELS) + centre_m for centre_m in limits.get_points().mean(0)
    )
    ground_m = world.ground.above_m(np.stack(np.meshgrid(east_m, north_m), axis=-1), 0.0)
    is_known = terrain.is_known(ground_m)
    step_m = east_m[1] - east_m[0]
    # dy is negative because the grid's rows run from south to north, unlike a picture's.
    light = LightSource().hillshade(ground_m[..., 2], dx=step_m, dy=-step_m)
    extent_m = east_m[0], east_m[-1], north_m[0], north_m[-1]
    placing = {"extent": extent_m, "origin": "lower", "zorder": 0, "aspect": "auto"}
    axes.imshow(np.where(is_known, light, np.nan), cmap="gray", vmin=-1.2, vmax=1.05, **placing)
    z_m = np.where(is_known, ground_m[..., 2], np.nan)
    if np.nanmax(z_m, initial=0) - np.nanmin(z_m, initial=0) > 1:
        lines = axes.contour(
            east_m, north_m, z_m, 10, colors=style.GREY, linewidths=0.4, zorder=0.5
        )
        axes.clabel(lines, fontsize=6, fmt="%+.0f m")
    platform_m = world.platform_m(np.linspace(path.time_s[0], path.time_s[-1], _MOMENTS))
    is_shaded = np.any([terrain.is_hidden(ground_m, haps_m) for haps_m in platform_m], axis=0)
    _tint(axes, is_shaded & is_known, "#14213D", "shadow from the transmitter", placing)
    _tint(axes, ~is_known, style.RED, "ground not known", placing)
    if len(hidden_m := _hidden_from_aircraft_m(path)):
        dots = {"color": style.PURPLE, "markersize": 1.5, "rasterized": True}
        axes.plot(*hidden_m.T, "s", label="hidden from the UAV", **dots)
    axes.dataLim.set(limits)
    axes.grid(visible=False)
    axes.autoscale()


def profile(sheet: Figure, results: PassResults) -> None:
    """Draw the sortie's z and the ground under it against distance, with C7's height limits."""
    axes = sheet.subplots()
    path = results.traces[0].path
    world = path.assignment.world
    route = Track.of(path)
    if results.plans and not path.start.slot:
        route = legs.whole_route(Airways(results.assignment), route)
    rows = slice(None, None, len(route.time_s) // _MOST_POINTS + 1)
    steps_m = np.linalg.norm(np.diff(route.position_m[:, :2], axis=0), axis=1)
    along_m = np.r_[0.0, np.cumsum(steps_m)][rows]
    time_s = route.time_s[rows]
    position_m = route.position_m[rows]
    ground_m = world.ground_z_m(position_m)
    uav = results.scenario.uav
    bottom_m = np.nanmin(ground_m, initial=0) - 10
    axes.fill_between(along_m, bottom_m, ground_m, color="#B59B7C", linewidth=0, label="ground")
    for height_m in (uav.min_altitude_m, uav.max_altitude_m):
        axes.plot(along_m, ground_m + height_m, ":", color=style.RED, label="limit (C7)")
    is_pass = (time_s >= path.time_s[0] - path.slot_s) & (time_s <= path.time_s[-1])
    if not is_pass.all():
        axes.plot(along_m, position_m[:, 2], color=style.GREY, linewidth=0.8, label="out and home")
    for trace in results.traces:
        at_m = np.interp(trace.path.time_s, time_s, along_m)
        axes.plot(
            at_m, trace.path.position_m[:, 2], label=trace.label, **style.LINE_STYLES[trace.label]
        )
    axes.set(title="Profile", xlabel="distance along the plan (m)", ylabel="up from the origin (m)")
    axes.set_ylim(bottom=bottom_m)


def _tint(axes: Any, mask: Mask, colour: str, label: str, placing: dict[str, Any]) -> None:
    if mask.any():
        axes.imshow(mask[..., None] * np.array(to_rgba(colour, 0.45)), **placing)
        axes.fill([], [], color=colour, alpha=0.45, label=label)


def _hidden_from_aircraft_m(path: Path) -> Array:
    """Return the places (n, 2) in the swath that nearer ground hides from the aircraft."""
    settings = path.assignment.scenario.radar
    rows = np.flatnonzero(path.is_imaging)
    if not len(rows) or settings.look_angle_deg + settings.elevation_beamwidth_deg / 2 >= 89:
        return np.empty((0, 2))
    across = SwathProfile.of(path, rows[:: len(rows) // _MOST_SLOTS + 1])
    return across.ground_m[across.is_known & ~across.is_in_sight, :2]


def draw_site(axes: Any, results: PassResults) -> None:
    """Draw the area, users and zones, after the paths. A distant zone does not widen the view."""
    scenario = results.scenario
    trace = results.traces[-1]
    if survey_area := trace.path.assignment.goal.area:
        if earlier := scenario.survey.imaged:
            paint: dict[str, Any] = {"facecolor": style.GREY, "alpha": 0.25, "linewidth": 0}
            fill_polygons(axes, earlier.shape(), label="imaged earlier", **paint)
        imaged = coverage.imaged_ground(trace.path, trace.power_w)
        fill_polygons(
            axes,
            imaged,
            facecolor=style.GREEN,
            alpha=0.25,
            linewidth=0,
            label=f"imaged, {trace.label}",
        )
        area = survey_area.shape()
        fill_polygons(axes, area, facecolor="none", edgecolor="black", label="area")
        axes.update_datalim(shapely.get_coordinates(area))
    if users := scenario.link.users:
        places_m = np.array([user.position_m for user in users])
        axes.plot(*places_m.T, "^", color="black", markersize=4, label="user")
    world = trace.path.assignment.world
    if world.transmitter_keep_outs and scenario.haps.stays_put:
        place_m = world.transmitter.nadir_m(np.zeros(()))
        axes.plot(*place_m, "*", color=style.RED, markersize=9, label="transmitter")
    draw_zones(axes, world)


def draw_zones(axes: Any, world: World) -> None:
    for zone in world.site_zones:
        paint = (
            {"facecolor": "none", "linestyle": "-."}
            if zone.keep_in
            else {"facecolor": (style.RED, 0.3)}
        )
        fill_polygons(
            axes,
            zone.polygon,
            edgecolor=style.RED,
            label="keep in" if zone.keep_in else "keep out",
            **paint,
        )
    axes.autoscale_view()


def fill_polygons(axes: Any, ground: Any, **paint: Any) -> None:
    parts = [part for part in shapely.get_parts(ground) if part.geom_type == "Polygon"]
    if parts:
        limits = axes.dataLim.frozen()
        axes.add_patch(patch_from_polygon(shapely.MultiPolygon(parts).normalize(), **paint))
        axes.dataLim.set(limits)


def path_3d(sheet: Figure, results: PassResults) -> None:
    axes = style.space_axes(sheet, "Path")
    _draw_paths(axes, results, 3)
    path = results.traces[-1].path
    ground_m = path.assignment.world.ground.above_m(path.beam_center_m, 0.0)
    ground_m[~path.is_imaging] = np.nan
    axes.plot(*ground_m.T, color=style.GREEN, label="beam centre")
    for row in np.linspace(0, len(path) - 1, 12).astype(int):
        ray_m = np.array([path.position_m[row], ground_m[row]])
        axes.plot(*ray_m.T, color=style.GREEN, linewidth=0.6, alpha=0.5)
    style.square_ground(axes)


def ground_map(sheet: Figure, results: PassResults) -> None:
    near, far = sheet.subplots(1, 2, width_ratios=[3, 2])
    path = results.traces[-1].path
    _draw_paths(near, results, 2)
    if not path.assignment.is_survey:
        near.plot(*path.beam_center_m.T, color=style.GREEN, label="beam centre")
    draw_site(near, results)
    draw_relief(near, path)
    near.set(title="Map", xlabel="east (m)", ylabel="north (m)")
    nadir_km = path.assignment.world.transmitter.nadir_m(results.traces[0].path.time_s) / 1000
    ring = geometry.direction(np.linspace(0, 2 * np.pi, 200))
    if (planned := Transmitter.of(results.scenario)).period_s:
        label = "orbit" if planned.period_s < np.inf else "planned track"
        far.plot(*planned.course_m.T[:2] / 1000, color=style.GREY, linewidth=0.7, label=label)
    far.plot(
        *nadir_km.T, color=style.RED, linewidth=2.5, marker="o", markevery=[-1], label="transmitter"
    )
    far.plot(*path.beam_center_m.T / 1000, color=style.GREEN, linewidth=2.5)
    keep_out_m = radar.nadir_disc_radius_m(results.scenario)
    if path.assignment.goal.is_coplanar and 0 < keep_out_m < np.inf:
        far.fill(
            *(nadir_km[-1] + keep_out_m / 1000 * ring).T,
            color=style.RED,
            alpha=0.1,
            label="C5 at the end",
        )
    far.set(title="Transmitter", xlabel="east (km)", ylabel="north (km)")
    for axes in (near, far):
        axes.set_aspect("equal", adjustable="datalim")


def _draw_paths(axes: Any, results: PassResults, dimensions: int) -> None:
    def draw(start_m: Array, position_m: Array, **line: Any) -> None:
        axes.plot(*np.vstack([start_m, position_m]).T[:dimensions], **line)

    for trace in results.traces:
        draw(
            trace.path.start.position_m,
            trace.path.position_m,
            label=trace.label,
            **style.LINE_STYLES[trace.label],
        )
    for plan in results.plans[1:]:
        draw(plan.start.position_m, replan_shown_m(plan), label="replan", **_REPLAN_STYLE)
    start_m = results.traces[0].path.start.position_m
    draw(start_m, start_m, color="black", marker="o", linestyle="", label="start")
