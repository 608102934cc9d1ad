"""What site files hold, where no scenario says what they are for."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from isarac_planner.files import BadInputError
from isarac_planner.runs import _site_overview
from isarac_planner.runs._site_overview import AREA, KEEP_IN, KEEP_OUT, SHAPE, Entry
from isarac_planner.scenario import _user_files
from isarac_planner.scenario._placing import Placer
from isarac_planner.scenario._shapes import Shape, shapes_of
from isarac_planner.scenario._site_file import FileKeys, SiteFile
from isarac_planner.scenario.places import Heights
from isarac_planner.site.geodesy import Origin
from isarac_planner.site.readers import _formats, _properties, _rates, _rows
from isarac_planner.site.readers._feature import Feature, Role
from isarac_planner.site.readers.shape import UnreadableError

_FEATURES_FOR_THE_MIDDLE = 200


def middle_of(files: list[Path], keys: FileKeys) -> Origin | None:
    """A place amid the features of the first file that is on the Earth, if any is."""
    placer = Placer(None, keys.crs)
    for file in files:
        with _naming(file):
            features = _formats.read_features(file, keys.encoding)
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
) -> tuple[list[Entry], list[str]]:
    """All that a file holds, and the notes on it. Points without a radius count as users."""
    with _naming(file):
        features = _formats.read_features(file, keys.encoding)
        are_rows_users = any(_has_rate(it) for it in features) or _may_be_places(features)
        read = SiteFile(file.name, features, keys, origin, is_strict=False)
        users: list[Feature] = []
        others: list[Feature] = []
        for feature in read.features:
            (users if _is_user(feature, are_rows_users=are_rows_users) else others).append(feature)
    entries: list[Entry] = []
    faults = []
    for feature in [*_rows.joined(others, must_be_sure=False), *users]:
        try:
            if _is_user(feature, are_rows_users=are_rows_users):
                entries += _user_entries(read, feature)
            else:
                entries += map(_entry, shapes_of(read, feature))
        except UnreadableError as error:  # the others are still worth seeing
            faults.append(f"{file.name}: {error}")
    if faults and not entries:
        raise BadInputError(faults[0])
    return entries, faults + read.notes


def _user_entries(file: SiteFile, feature: Feature) -> list[Entry]:
    return [
        _site_overview.user_entry(
            each["name"] or feature.where, each["position_m"], each["min_rate_bps"]
        )
        for each in _user_files.users_of(file, feature)
    ]


def _has_rate(feature: Feature) -> bool:
    return any(value and _rates.is_rate(key) for key, value in feature.properties.items())


def _may_be_places(features: list[Feature]) -> bool:
    """Whether a table's rows are not plainly the corners of an outline."""
    outlines = _rows.joined([it for it in features if it.role is Role.ROW], must_be_sure=True)
    return any(it.doubt or len(it.pieces[0].rings[0]) < 3 for it in outlines)


def _is_user(feature: Feature, *, are_rows_users: bool) -> bool:
    if feature.doubt or (feature.role is Role.ROW and not are_rows_users):
        return False
    has_size = any(value and _properties.is_size(key) for key, value in feature.properties.items())
    is_bare = all(each.kind == "point" and not each.radius_m for each in feature.pieces)
    return _has_rate(feature) or (is_bare and not has_size)


def _entry(shape: Shape) -> Entry:
    kind = {True: KEEP_IN, False: KEEP_OUT, None: SHAPE}[shape.keep_in]
    kind = AREA if shape.feature.role is Role.SCAN else kind
    size = (
        "a point" if shape.is_marker else _site_overview.size_in_words(shape.ground, shape.radius_m)
    )
    try:
        remark = str(Heights.model_validate(shape.heights)) if shape.heights else ""
    except ValidationError:
        remark = "its heights cannot be"
    return Entry(kind, shape.feature.name or shape.feature.where, shape.ground, size, remark)


@contextlib.contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except UnreadableError as error:
        raise BadInputError(f"{file}: {error}") from None
