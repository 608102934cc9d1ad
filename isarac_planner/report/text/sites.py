"""Lists each zone, area and user of a site or a file, with its size: what `isarac site` shows."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from pydantic import ValidationError

from isarac_planner.errors import BadInputError, Infeasible, UnreadableError
from isarac_planner.inputs.formats import attributes, reading, rows
from isarac_planner.inputs.formats.feature import Feature, Role
from isarac_planner.inputs.placing import Placer
from isarac_planner.inputs.shapes import Shape, shapes_of
from isarac_planner.inputs.site_file import SiteFile
from isarac_planner.inputs.users import users_of
from isarac_planner.inputs.written import FileKeys
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.world import World
from isarac_planner.report.text.transmitters import transmitter_in_words
from isarac_planner.schema.places import Heights, Outline
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin

KEEP_IN = "keep-in"
KEEP_OUT = "keep-out"
AREA = "area"
USER = "user"
TRANSMITTER = "transmitter"
HOME = "home"  # of a vehicle of a fleet
SHAPE = "shape"  # of a file that does not say what it is for
_HOME = shapely.Point(0, 0)
_FEATURES_FOR_THE_MIDDLE = 200


class SiteEntry(NamedTuple):
    """One thing on the site. Its geometry is Shapely's, in ENU metres."""

    kind: str
    name: str
    geometry: Any
    size: str
    remark: str = ""

    @property
    def distance(self) -> str:
        """From the take-off point, in words."""
        if self.geometry.area and self.geometry.contains(_HOME):
            return f"holds it, {length_in_words(self.geometry.boundary.distance(_HOME))} inside"
        return length_in_words(self.geometry.distance(_HOME))


@dataclass(frozen=True, eq=False)
class Overview:
    """A site as it was read."""

    title: str
    entries: list[SiteEntry]
    notes: list[str]
    origin: tuple[float, float, float] | None = None
    is_origin_given: bool = True  # or else it is only the middle of what was read
    missed: Any = None  # the ground that a refused survey leaves, or that no leg can image

    @classmethod
    def of(cls, scenario: Scenario, missed: Any = None) -> "Overview":
        site = scenario.site
        passed = World.of(scenario).passed
        entries = [zone_entry(KEEP_IN, each) for each in site.keep_in]
        if radius_m := site.fence_radius_m:
            for home_m in _homes_m(scenario).values():
                circle = Outline(name="GF_MAX_HOR_DIST", center_m=home_m, radius_m=radius_m)
                entries.append(zone_entry(KEEP_IN, circle))
        for index, outline in enumerate(site.keep_out):
            entry = zone_entry(KEEP_OUT, outline)
            if outline.heights:
                use = (
                    "the flight passes under or over" if index in passed else "barred at any height"
                )
                entry = entry._replace(remark=f"{entry.remark}; {use}")
            entries.append(entry)
        entries += _transmitter_entries(scenario)
        if area := scenario.survey.area:
            parts = shapely.get_parts(area.shape())
            for count, part in enumerate(parts, start=1):
                remark = f"part {count} of {len(parts)}" if len(parts) > 1 else ""
                entries.append(SiteEntry(AREA, area.name, part, size_in_words(part), remark))
        for user in scenario.link.users:
            entries.append(user_entry(user.name, user.position_m, user.min_rate_bps))
        for vehicle in scenario.fleet.vehicles:
            entries.append(SiteEntry(HOME, vehicle.name, shapely.Point(vehicle.home_m), ""))
        notes = [*site.notes, *_takeoff_notes(scenario)]
        return cls(scenario.name, entries, notes, site.origin, missed=missed)

    @property
    def home(self) -> str:
        """What the distances count from."""
        if any(each.kind == HOME for each in self.entries):
            return "origin"
        return "take-off point" if self.is_origin_given else "middle"

    @property
    def home_in_words(self) -> str:
        if self.origin is None:
            return f"Distances count from the {self.home}, at 0 m east and 0 m north."
        place = (
            f"Distances count from the {self.home}, at {self.origin[0]:.6f}, {self.origin[1]:.6f}."
        )
        return place if self.is_origin_given else f"{place} Give the take-off point with --origin."


def _transmitter_entries(scenario: Scenario) -> Iterator[SiteEntry]:
    """Yield the air that the transmitter takes up, and its place unless it is on a high orbit."""
    world = World.of(scenario)
    outlines = world.transmitter_keep_outs
    for outline in outlines:
        yield zone_entry(KEEP_OUT, outline)._replace(remark="by haps.clearance_m")
    if outlines or not scenario.haps.has_orbit:
        place = shapely.Point(world.transmitter.nadir_m(np.zeros(())))
        yield SiteEntry(TRANSMITTER, "", place, "", transmitter_in_words(scenario))


def with_unseen(overview: Overview, scenario: Scenario) -> Overview:
    """Return the overview with the ground that a fixed transmitter leaves to no leg of a survey."""
    if not (scenario.survey.area and scenario.haps.stays_put):
        return overview
    from isarac_planner.planning.survey import refusal, visibility  # slow to import
    from isarac_planner.planning.survey.speed_profile import SpeedProfile

    assignment = Assignment.of(scenario)
    try:
        unseen = visibility.unseen(SpeedProfile(assignment, 0.0), scenario.survey.area.shape())
    except Infeasible:  # the wind, say, which `isarac plan` explains
        return overview
    if unseen is None:
        return overview
    note = refusal.unseen_in_words(assignment, unseen).removesuffix(".")
    return replace(overview, missed=unseen.ground, notes=[*overview.notes, note])


def zone_entry(kind: str, outline: Outline) -> SiteEntry:
    ground = outline.zone("keep_in" if kind == KEEP_IN else "keep_out", 0).polygon
    remark = str(outline.heights or "")
    if outline.center_m and outline.radius_m:
        ground = shapely.Point(outline.center_m).buffer(outline.radius_m, quad_segs=256)
    return SiteEntry(kind, outline.name, ground, size_in_words(ground, outline.radius_m), remark)


def user_entry(name: str, position_m: Any, rate_bps: float) -> SiteEntry:
    rate = f"at least {rate_bps / 1e6:g} Mbit/s" if rate_bps else "no least rate"
    return SiteEntry(USER, name, shapely.Point(position_m), rate)


def size_in_words(ground: Any, radius_m: float | None = None) -> str:
    if radius_m:
        return f"radius {length_in_words(radius_m)}"
    west_m, south_m, east_m, north_m = ground.bounds
    size = f"{ground.area / 1e4:,.2f} ha" if ground.area >= 1e4 else f"{ground.area:,.0f} m²"
    return f"{size}, {length_in_words(east_m - west_m)} by {length_in_words(north_m - south_m)}"


def length_in_words(length_m: float) -> str:
    if length_m >= 10_000:
        return f"{length_m / 1000:,.1f} km"
    return f"{length_m:,.0f} m" if length_m >= 10 else f"{length_m:.2g} m"


def _homes_m(scenario: Scenario) -> dict[str, tuple[float, float]]:
    """Each place where an aircraft takes off, by the words for it."""
    homes_m = {f"The home of {each.name}": each.home_m for each in scenario.fleet.vehicles}
    return homes_m or {"The take-off point": (0.0, 0.0)}


def _takeoff_notes(scenario: Scenario) -> Iterator[str]:
    world = replace(World.of(scenario), space=None)
    for whose, home_m in _homes_m(scenario).items():
        airspace = replace(world, takeoff_m=home_m).airspace
        point_m = np.array([[*home_m, 0.0]])
        if words := airspace and airspace.breach(point_m, scenario.margins.position_m):
            yield f"{whose} is {words}, so no plan can be made"


def middle_of(files: list[Path], keys: FileKeys) -> Origin | None:
    """A place amid the features of the first file that is on the Earth, if any is."""
    placer = Placer(None, keys.crs)
    for file in files:
        with naming(file):
            features = reading.read_features(file, keys.encoding)
            placed = [each for each in features if each.pieces and placer.is_fixed(each)]
            rings = [
                placer.degrees(each, each.pieces[0].rings[0])
                for each in placed[:_FEATURES_FOR_THE_MIDDLE]
            ]
            corners_deg = np.vstack([np.empty((0, 2)), *rings])
            corners_deg = corners_deg[(np.abs(corners_deg) <= [89, 360]).all(axis=1)]
            if len(corners_deg):
                longitudes_deg = np.unwrap(corners_deg[:, 1], period=360)
                longitude_deg = (np.median(longitudes_deg) + 180) % 360 - 180
                return Origin(float(np.median(corners_deg[:, 0])), float(longitude_deg), 0.0)
    return None


def file_entries(
    file: Path, keys: FileKeys, origin: Origin | None
) -> tuple[list[SiteEntry], list[str]]:
    """All that a file holds, and the notes on it. Points without a radius count as users."""
    with naming(file):
        features = reading.read_features(file, keys.encoding)
        are_rows_users = any(_has_rate(it) for it in features) or _may_be_places(features)
        read = SiteFile(file.name, features, keys, origin, is_strict=False)
        users: list[Feature] = []
        others: list[Feature] = []
        for feature in read.features:
            (users if _is_user(feature, are_rows_users=are_rows_users) else others).append(feature)
    entries: list[SiteEntry] = []
    faults = []
    for feature in [*rows.joined(others, must_be_sure=False), *users]:
        try:
            if _is_user(feature, are_rows_users=are_rows_users):
                entries += _user_entries(read, feature)
            else:
                entries += map(_entry, shapes_of(read, feature))
        except UnreadableError as error:  # the others are still worth seeing
            faults.append(f"{file.name}: {error}")
    if faults and not entries:
        raise BadInputError(faults[0])
    return entries, faults + [f"{file.name}: {each.words}" for each in read.findings]


def _user_entries(file: SiteFile, feature: Feature) -> list[SiteEntry]:
    return [
        user_entry(each["name"] or feature.where, each["position_m"], each["min_rate_bps"])
        for each in users_of(file, feature)
    ]


def _has_rate(feature: Feature) -> bool:
    return any(value and attributes.is_rate(key) for key, value in feature.properties.items())


def _may_be_places(features: list[Feature]) -> bool:
    """Whether a table's rows are not plainly the corners of an outline."""
    outlines = rows.joined([it for it in features if it.role is Role.ROW], must_be_sure=True)
    return any(it.doubt or len(it.pieces[0].rings[0]) < 3 for it in outlines)


def _is_user(feature: Feature, *, are_rows_users: bool) -> bool:
    if feature.doubt or (feature.role is Role.ROW and not are_rows_users):
        return False
    has_size = any(value and attributes.is_size(key) for key, value in feature.properties.items())
    is_bare = all(each.kind == "point" and not each.radius_m for each in feature.pieces)
    return _has_rate(feature) or (is_bare and not has_size)


def _entry(shape: Shape) -> SiteEntry:
    kind = {True: KEEP_IN, False: KEEP_OUT, None: SHAPE}[shape.keep_in]
    kind = AREA if shape.feature.role is Role.SCAN else kind
    size = "a point" if shape.is_marker else size_in_words(shape.ground, shape.radius_m)
    try:
        remark = str(Heights.model_validate(shape.heights)) if shape.heights else ""
    except ValidationError:
        remark = "its heights cannot be"
    return SiteEntry(kind, shape.feature.name or shape.feature.where, shape.ground, size, remark)


@contextlib.contextmanager
def naming(file: Path) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise BadInputError(f"{file}: {error}") from None
