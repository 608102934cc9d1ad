"""All that the zoomable map shows, as data for map.js. A place is [latitude, longitude]."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from isarac_planner.model import coverage, geometry, link
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.model.world import World
from isarac_planner.planning import Plan
from isarac_planner.report import _map_pictures
from isarac_planner.report._map_frame import MapFrame
from isarac_planner.report.image_section import ImageSection
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs.subject import Subject, Trace
from isarac_planner.scenario import Scenario

_LEAST_VIEW_M = 40.0  # about the take-off point
_REJOINING_SLOTS = 40  # of a survey's replan are shown, since it soon rejoins its legs
_ORBIT_POINTS = 181
_STEEPEST_SWATH_DEG = 89.0


def map_scene(
    subjects: Sequence[Subject], image: ImageSection | None = None, *, is_live: bool = False
) -> dict[str, Any]:
    """The site of the first subject, and the flight or the plan of each.

    A live map leaves out the track and the imaged ground, which its page adds as they grow.
    """
    first = subjects[0]
    scenario = first.scenario
    frame = MapFrame.of(first)
    world = World.of(scenario)
    shown_m = _shown_m(subjects)
    low_m, high_m = shown_m.min(axis=0), shown_m.max(axis=0)
    flights = []
    for each in subjects:
        own_frame = MapFrame.of(each) if scenario.site.origin else frame
        flights.append(_flight(each, own_frame, is_live=is_live))
    return {
        "is_on_earth": frame.is_on_earth,
        "origin": list(frame.origin[:2]),
        "metres_per_degree": frame.metres_per_degree,
        "view": frame.places([low_m, high_m]),
        **_site(scenario, frame),
        "terrain": _map_pictures.terrain_layer(world, frame, shown_m),
        "radar": _map_pictures.radar_layer(image.layer, frame) if image and image.layer else None,
        "flights": flights,
    }


def has_swath(scenario: Scenario) -> bool:
    """Whether all of the beam meets the ground. A single pass may look up to the horizon."""
    radar = scenario.radar
    is_flown = scenario.model == "flight"
    return (
        is_flown and radar.look_angle_deg + radar.elevation_beamwidth_deg / 2 < _STEEPEST_SWATH_DEG
    )


def _shown_m(subjects: Sequence[Subject]) -> Array:
    """The places (n, 2) that the first view must hold. A zone far away does not widen it."""
    corners_m = np.array([[-1, -1], [1, 1]]) * _LEAST_VIEW_M
    places_m = [corners_m + each.scenario.fleet.home_m for each in subjects]
    if area := subjects[0].scenario.survey.area:
        places_m.append(shapely.get_coordinates(area.shape()))
    origin = subjects[0].scenario.site.origin
    for trace in (
        it for each in subjects if each.scenario.site.origin == origin for it in each.traces
    ):
        path = trace.path
        places_m += [path.position_m[:, :2], path.beam_center_m[path.is_imaging]]
    shown_m = np.vstack(places_m)
    return shown_m[np.isfinite(shown_m).all(axis=1)]


def _site(scenario: Scenario, frame: MapFrame) -> dict[str, Any]:
    survey = scenario.survey
    haps = scenario.haps
    ring = geometry.direction(np.linspace(0, math.tau, _ORBIT_POINTS))
    east_mps, north_mps, _ = scenario.site.wind_mps
    return {
        "zones": _zones(scenario, frame),
        "area": survey.area
        and {"name": survey.area.name, "polygons": frame.polygons(survey.area.shape())},
        "imaged_earlier": frame.polygons(survey.imaged.shape()) if survey.imaged else [],
        "users": [
            {"name": link.user_name(scenario, index), "place": frame.places(user.position_m)}
            for index, user in enumerate(scenario.link.users)
        ],
        "orbit": frame.places(np.array(haps.orbit_center_m) + haps.orbit_radius_m * ring),
        "wind": {
            "speed_mps": math.hypot(east_mps, north_mps),
            "from_deg": math.degrees(math.atan2(-east_mps, -north_mps)) % 360,
        },
    }


def _zones(scenario: Scenario, frame: MapFrame) -> list[dict[str, Any]]:
    site = scenario.site
    zones = [
        {
            "name": outline.name or outline.label(key, index),
            "keep_in": key == "keep_in",
            "heights": str(outline.heights or "at all heights"),
            "polygons": frame.polygons(outline.zone(key, index).polygon),
        }
        for key in ("keep_in", "keep_out")
        for index, outline in enumerate(getattr(site, key))
    ]
    if site.fence_radius_m:
        circle = shapely.Point(scenario.fleet.home_m).buffer(site.fence_radius_m, quad_segs=64)
        fence = {"name": "the vehicle's own fence", "keep_in": True, "heights": "at all heights"}
        zones.append(fence | {"polygons": frame.polygons(circle)})
    return zones


def _flight(subject: Subject, frame: MapFrame, *, is_live: bool) -> dict[str, Any]:
    fleet = subject.scenario.fleet
    flight: dict[str, Any] = {"name": subject.title, "home": frame.places(fleet.home_m)}
    flight |= dict.fromkeys(
        ("cell", "plan", "run_in", "way_home", "legs", "replans", "track", "ground"), ()
    )
    if member := (subject.plans[-1].scenario if subject.plans else subject.scenario).fleet.member:
        flight["cell"] = frame.line(np.array([*member.space.cell_m, member.space.cell_m[0]]))
    if subject.plans:
        first = subject.plans[0]
        flight["plan"] = frame.line(np.vstack([first.start.position_m, first.position_m]))
        flight["legs"] = _legs(subject.in_force(), frame)
        flight["replans"] = [_replan(each, frame) for each in subject.plans[1:]]
        if first.sortie:
            flight |= _out_and_home(subject, frame)
    if is_live:
        return flight
    flight["track"] = frame.line(
        np.array([it.position_m for it in subject.readings if it.position_m])
    )
    trace: Trace | None = subject.flown if subject.summary else subject.planned
    if trace and has_swath(subject.scenario):
        flight["ground"] = frame.polygons(coverage.imaged_ground(trace.path, trace.power_w))
    return flight


def _out_and_home(subject: Subject, frame: MapFrame) -> dict[str, Any]:
    """The planned run-in and way home. Both are straight between their tracks' points."""
    airways = Airways(subject.plans[0].scenario)
    first = Track.of(subject.plans[0])
    last = Track.of(subject.plans[-1])
    return {
        "run_in": frame.line(legs._way_out(airways, first.sample(0.0)).position_m),
        "way_home": frame.line(legs.way_home(airways, 0.0, last.sample(last.end_s)).position_m),
    }


def _legs(path: Path, frame: MapFrame) -> list[dict[str, Any]]:
    """Each unbroken run of slots that image, with its course and its beam at the middle."""
    changes = np.flatnonzero(np.diff(path.is_imaging, prepend=False, append=False))
    found = []
    for number, (first, end) in enumerate(changes.reshape(-1, 2).tolist(), start=1):
        middle = (first + end - 1) // 2
        position_m = path.position_m[middle]
        beam_m = np.where(
            np.isfinite(path.beam_center_m[middle]), path.beam_center_m[middle], position_m[:2]
        )
        side = "left" if path.look[middle] < 0 else "right"
        height_m = path.height_above_ground_m[first:end].mean()
        found.append(
            {
                "number": number,
                "words": f"leg {number}: looks {side}, {height_m:.0f} m above the ground",
                "line": frame.line(path.position_m[first:end]),
                "look": frame.places([position_m[:2], beam_m]),
                "bearing_deg": (90 - math.degrees(path.heading_rad[middle])) % 360,
            }
        )
    return found


def replan_shown_m(plan: Plan) -> Array:
    """The positions (n, 3) of a replan that a map shows."""
    return plan.position_m[: _REJOINING_SLOTS if plan.assignment.is_survey else None]


def _replan(plan: Plan, frame: MapFrame) -> dict[str, Any]:
    return {
        "words": f"replan, from {plan.start.slot * plan.path.slot_s:g} s of the pass",
        "line": frame.line(np.vstack([plan.start.position_m, replan_shown_m(plan)])),
    }
