"""The zoomable Leaflet map: its scripts, and the scene data that map.js draws.

A place here is [latitude, longitude]. The scripts are inlined, so that the page needs no network.
"""

import base64
import hashlib
import io
import math
import pathlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from isarac_planner.errors import BadInputError
from isarac_planner.model import coverage, link
from isarac_planner.model.arrays import Array, true_runs
from isarac_planner.model.path import Path
from isarac_planner.model.world import World
from isarac_planner.planning import Plan
from isarac_planner.report.image_section import ImageLayer, ImageSection
from isarac_planner.report.text.transmitters import transmitter_in_words
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs.results import PassResults, Trace
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin

_BASE_MAPS = "https://tile.openstreetmap.org https://tile.opentopomap.org"  # as in map.js
_DIGITS = 7  # decimals of a degree, which resolve a centimetre
_TOLERANCE_M = 0.05  # how far a simplified outline may stray
_TERRAIN_PIXELS = 400  # along each side
_BORDER = 0.9  # terrain drawn all round the view, as a share of the view's longer side
_LEAST_BORDER_M = 150.0
_CONTOURS = 12
_LEAST_RELIEF_M = 1.0
_TINTS = LinearSegmentedColormap.from_list("ground", ["#CFE0C3", "#EFEAD0", "#DDC3A5"])
_LEAST_VIEW_M = 40.0  # the first view reaches this far each way from the take-off point
_REJOINING_SLOTS = 40  # slots shown of a survey's replan, which soon rejoins its legs
_STEEPEST_SWATH_DEG = 89.0


@dataclass(frozen=True)
class MapAssets:
    scripts: list[str]
    style: str

    @classmethod
    def of(cls, *own_files: pathlib.Path) -> "MapAssets":
        """Read the .js and .css files of Leaflet, the map and the page (`own_files`).

        Raise BadInputError if Leaflet is not installed.
        """
        here = pathlib.Path(__file__).parent
        leaflet = leaflet_folder()
        files = [leaflet / "leaflet.js", leaflet / "leaflet.css", here / "map.js", here / "map.css"]
        texts = {file: file.read_text(encoding="utf-8") for file in (*files, *own_files)}
        scripts = [text for file, text in texts.items() if file.suffix == ".js"]
        style = "\n".join(text for file, text in texts.items() if file.suffix == ".css")
        # Neither Leaflet's source map nor its icons are in the page, so nothing may ask for them.
        return cls(
            [re.sub(r"//# sourceMappingURL=.*", "", script) for script in scripts],
            re.sub(r"url\(.*?\)", "none", style),
        )

    def policy(self, connect: str = "'none'") -> str:
        """Return a Content-Security-Policy that runs only these scripts and fetches only map tiles.

        `connect` is the policy's connect-src: the hosts that the scripts may ask for data.
        """
        digests = (hashlib.sha256(script.encode()).digest() for script in self.scripts)
        scripts = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
        return (
            f"default-src 'none'; script-src {scripts}; style-src 'unsafe-inline'; "
            f"img-src data: {_BASE_MAPS}; connect-src {connect}; base-uri 'none'"
        )


def leaflet_folder() -> pathlib.Path:
    """Return the folder of the installed Leaflet. Raise BadInputError if there is none."""
    try:
        from xstatic.pkg import leaflet
    except ImportError:
        raise BadInputError("the map needs Leaflet: pip install xstatic-leaflet") from None
    return pathlib.Path(leaflet.BASE_DIR)


@dataclass(frozen=True)
class MapFrame:
    """The conversion from a plan's ENU metres to the map's latitude and longitude.

    A plan with no geographic origin is drawn at latitude 0, and shown in metres alone.
    """

    origin: Origin
    is_on_earth: bool

    @classmethod
    def of(cls, results: PassResults) -> "MapFrame":
        """Return the frame anchored at `site.origin`, or else by where the vehicle was armed."""
        if results.scenario.site.origin:
            return cls(Origin(*results.scenario.site.origin), is_on_earth=True)
        for first in results.readings[:1]:
            if first.latitude_deg is not None and first.longitude_deg is not None:
                armed_at = Origin(first.latitude_deg, first.longitude_deg, 0.0)
                return cls(armed_at.origin_of(results.scenario.fleet.home_m), is_on_earth=True)
        return cls(Origin(0.0, 0.0, 0.0), is_on_earth=False)

    @property
    def metres_per_degree(self) -> list[float]:
        """The metres in a degree of latitude and in a degree of longitude, at the origin."""
        east_m, north_m = np.radians(self.origin.radii_m())
        return [north_m, east_m * math.cos(math.radians(self.origin.latitude_deg))]

    def degrees(self, points_m: ArrayLike) -> Array:
        """Convert points (n, 2 or 3) to latitude and longitude (n, 2), unbroken at 180° east."""
        places_deg = self.origin.to_degrees(points_m)
        middle_deg = self.origin.longitude_deg
        places_deg[..., 1] = middle_deg + (places_deg[..., 1] - middle_deg + 180) % 360 - 180
        return places_deg

    def places(self, points_m: ArrayLike) -> Any:
        """Return `degrees(points_m)` as rounded lists for JSON. One point gives one place."""
        return self.degrees(points_m).round(_DIGITS).tolist()

    def line(self, points_m: Array) -> list[list[float]]:
        """Return the places of a line (n, 2 or 3), less points that add nothing to its shape."""
        if len(points_m) > 2:
            line = shapely.LineString(points_m[:, :2])
            points_m = shapely.get_coordinates(line.simplify(_TOLERANCE_M, preserve_topology=False))
        return self.places(points_m) if len(points_m) else []

    def polygons(self, ground: Any) -> list[Any]:
        """Return the polygons of a Shapely geometry, each as a list of its outline and holes."""
        # Outlines all run one way and holes the other, so that overlapping polygons fill as one.
        parts = shapely.get_parts(shapely.normalize(shapely.simplify(ground, _TOLERANCE_M)))
        return [
            [self.places(ring.coords) for ring in shapely.get_rings(part)]
            for part in parts
            if part.geom_type == "Polygon" and not part.is_empty
        ]


@dataclass(frozen=True)
class _Box:
    """A rectangle of latitude and longitude."""

    frame: MapFrame
    south_west_deg: Array
    north_east_deg: Array

    @classmethod
    def about(cls, frame: MapFrame, low_m: Array, high_m: Array) -> "_Box":
        corners_m = np.array([low_m, high_m, (low_m[0], high_m[1]), (high_m[0], low_m[1])])
        corners_deg = frame.degrees(corners_m)
        return cls(frame, corners_deg.min(axis=0), corners_deg.max(axis=0))

    def grid_m(self, count: int) -> Array:
        """Return an ENU grid (count, count, 2) from edge to edge, in rows from the north."""
        latitudes_deg = np.linspace(self.north_east_deg[0], self.south_west_deg[0], count)
        longitudes_deg = np.linspace(self.south_west_deg[1], self.north_east_deg[1], count)
        grid_deg = np.stack(np.meshgrid(latitudes_deg, longitudes_deg, indexing="ij"), axis=-1)
        return self.frame.origin.to_metres(grid_deg.reshape(-1, 2)).reshape(grid_deg.shape)

    def overlay(self, picture: Image.Image) -> dict[str, Any]:
        with io.BytesIO() as file:
            picture.save(file, "png")
            url = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
        return {"url": url, "bounds": [self.south_west_deg.tolist(), self.north_east_deg.tolist()]}


def terrain_layer(world: World, frame: MapFrame, shown_m: Array) -> dict[str, Any] | None:
    """Return the shaded relief and contours round the points (n, 2), or None without terrain."""
    if (terrain := world.terrain) is None:
        return None
    border_m = max(_BORDER * np.ptp(shown_m, axis=0).max(), _LEAST_BORDER_M)
    box = _Box.about(frame, shown_m.min(axis=0) - border_m, shown_m.max(axis=0) + border_m)
    places_m = box.grid_m(2 * _TERRAIN_PIXELS + 1)[1::2, 1::2]  # the pixels' centres
    z_m = world.ground.above_m(places_m, 0.0)[..., 2]
    is_known = terrain.is_known(places_m)
    east_step_m, north_step_m = np.abs(places_m[1, 1] - places_m[0, 0])
    light = LightSource().hillshade(z_m, dx=east_step_m, dy=north_step_m)
    relief_m = float(np.ptp(z_m))
    colours = _TINTS((z_m - z_m.min()) / max(relief_m, _LEAST_RELIEF_M))
    colours[..., :3] *= 0.7 + 0.3 * light[..., None]
    colours[..., 3] = is_known
    layer = box.overlay(Image.fromarray(np.uint8(255 * colours)))
    layer["contours"] = []
    if relief_m > _LEAST_RELIEF_M and is_known.any():
        known_z_m = np.where(is_known, z_m, np.nan)
        lines = Figure().subplots().contour(*np.moveaxis(places_m, -1, 0), known_z_m, _CONTOURS)
        layer["contours"] = [
            {"words": f"{level_m:+zg} m from the take-off point", "line": frame.line(segment_m)}
            for level_m, segments in zip(np.asarray(lines.levels), lines.allsegs, strict=True)
            for segment_m in segments
            if len(segment_m) > 1
        ]
    return layer


def radar_layer(layer: ImageLayer, frame: MapFrame) -> dict[str, Any]:
    """Return the SAR image as an overlay, resampled from ENU to latitude and longitude."""
    west_m, east_m, south_m, north_m = layer.extent_m
    box = _Box.about(frame, np.array([west_m, south_m]), np.array([east_m, north_m]))
    picture = layer.picture
    per_m = np.array(picture.size) / [east_m - west_m, south_m - north_m]
    corners = (box.grid_m(2) - [west_m, north_m]) * per_m
    quad = np.r_[corners[0, 0], corners[1, 0], corners[1, 1], corners[0, 1]].tolist()
    return box.overlay(picture.transform(picture.size, Image.Transform.QUAD, quad))


def map_scene(
    subjects: Sequence[PassResults], image: ImageSection | None = None, *, is_live: bool = False
) -> dict[str, Any]:
    """Return the data for map.js: the site of `subjects[0]`, and each subject's flight or plan.

    A live map leaves out the track and the imaged ground, which its page adds as they grow.
    """
    first = subjects[0]
    scenario = first.scenario
    frame = MapFrame.of(first)
    world = World.of(scenario)
    shown_m = _shown_m(subjects)
    low_m, high_m = shown_m.min(axis=0), shown_m.max(axis=0)
    flights = []
    for results in subjects:
        own_frame = MapFrame.of(results) if scenario.site.origin else frame
        flights.append(_flight(results, own_frame, is_live=is_live))
    return {
        "is_on_earth": frame.is_on_earth,
        "origin": list(frame.origin[:2]),
        "metres_per_degree": frame.metres_per_degree,
        "view": frame.places([low_m, high_m]),
        **_site(scenario, frame),
        "terrain": terrain_layer(world, frame, shown_m),
        "radar": radar_layer(image.layer, frame) if image and image.layer else None,
        "flights": flights,
    }


def has_swath(scenario: Scenario) -> bool:
    """Return whether the flight model is in use and the whole beam meets the ground.

    The beam of a single pass may reach up to the horizon.
    """
    radar = scenario.radar
    is_flown = scenario.model == "flight"
    return (
        is_flown and radar.look_angle_deg + radar.elevation_beamwidth_deg / 2 < _STEEPEST_SWATH_DEG
    )


def _shown_m(subjects: Sequence[PassResults]) -> Array:
    """Return the ENU points (n, 2) that the first view must hold. Zones do not widen the view."""
    corners_m = np.array([[-1, -1], [1, 1]]) * _LEAST_VIEW_M
    places_m = [corners_m + results.scenario.fleet.home_m for results in subjects]
    if area := subjects[0].scenario.survey.area:
        places_m.append(shapely.get_coordinates(area.shape()))
    origin = subjects[0].scenario.site.origin
    for trace in (
        trace
        for results in subjects
        if results.scenario.site.origin == origin
        for trace in results.traces
    ):
        path = trace.path
        places_m += [path.position_m[:, :2], path.beam_center_m[path.is_imaging]]
    shown_m = np.vstack(places_m)
    return shown_m[np.isfinite(shown_m).all(axis=1)]


def _site(scenario: Scenario, frame: MapFrame) -> dict[str, Any]:
    survey = scenario.survey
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
        "transmitter": {
            "words": transmitter_in_words(scenario),
            "course": frame.places(World.of(scenario).transmitter.course_m[::2]),
        },
        "wind": {
            "speed_mps": math.hypot(east_mps, north_mps),
            "from_deg": math.degrees(math.atan2(-east_mps, -north_mps)) % 360,
        },
    }


def _zones(scenario: Scenario, frame: MapFrame) -> list[dict[str, Any]]:
    site = World.of(scenario).site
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


def _flight(results: PassResults, frame: MapFrame, *, is_live: bool) -> dict[str, Any]:
    fleet = results.scenario.fleet
    flight: dict[str, Any] = {"name": results.title, "home": frame.places(fleet.home_m)}
    flight |= dict.fromkeys(
        ("cell", "plan", "run_in", "way_home", "legs", "replans", "track", "ground"), ()
    )
    if member := (results.plans[-1].scenario if results.plans else results.scenario).fleet.member:
        flight["cell"] = frame.line(np.array([*member.space.cell_m, member.space.cell_m[0]]))
    if results.plans:
        first = results.plans[0]
        flight["plan"] = frame.line(np.vstack([first.start.position_m, first.position_m]))
        flight["legs"] = _legs(results.in_force(), frame)
        flight["replans"] = [_replan(plan, frame) for plan in results.plans[1:]]
        if first.sortie:
            flight |= _out_and_home(results, frame)
    if is_live:
        return flight
    flight["track"] = frame.line(
        np.array([reading.position_m for reading in results.readings if reading.position_m])
    )
    trace: Trace | None = results.flown if results.summary else results.planned
    if trace and has_swath(results.scenario):
        flight["ground"] = frame.polygons(coverage.imaged_ground(trace.path, trace.power_w))
    return flight


def _out_and_home(results: PassResults, frame: MapFrame) -> dict[str, Any]:
    """Return the planned run-in and way home, as straight lines between their tracks' points."""
    airways = Airways(results.plans[0].assignment)
    first = Track.of(results.plans[0])
    last = Track.of(results.plans[-1])
    return {
        "run_in": frame.line(legs.way_out(airways, first.sample(0.0)).position_m),
        "way_home": frame.line(legs.way_home(airways, 0.0, last.sample(last.end_s)).position_m),
    }


def _legs(path: Path, frame: MapFrame) -> list[dict[str, Any]]:
    """Return a leg for each unbroken run of imaging slots, with its bearing and beam at mid-leg."""
    imaging_legs = []
    for number, (first, end) in enumerate(true_runs(path.is_imaging).tolist(), start=1):
        middle = (first + end - 1) // 2
        position_m = path.position_m[middle]
        beam_m = np.where(
            np.isfinite(path.beam_center_m[middle]), path.beam_center_m[middle], position_m[:2]
        )
        side = "left" if path.look[middle] < 0 else "right"
        height_m = path.height_above_ground_m[first:end].mean()
        imaging_legs.append(
            {
                "number": number,
                "words": f"leg {number}: looks {side}, {height_m:.0f} m above the ground",
                "line": frame.line(path.position_m[first:end]),
                "look": frame.places([position_m[:2], beam_m]),
                "bearing_deg": (90 - math.degrees(path.heading_rad[middle])) % 360,
            }
        )
    return imaging_legs


def replan_shown_m(plan: Plan) -> Array:
    """Return the positions (n, 3) of a replan that a map shows."""
    return plan.position_m[: _REJOINING_SLOTS if plan.assignment.is_survey else None]


def _replan(plan: Plan, frame: MapFrame) -> dict[str, Any]:
    return {
        "words": f"replan, from {plan.start.slot * plan.path.slot_s:g} s of the pass",
        "line": frame.line(np.vstack([plan.start.position_m, replan_shown_m(plan)])),
    }
