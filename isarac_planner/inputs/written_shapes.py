"""Reads shapes written in the scenario itself: in degrees, as corridors or about an origin."""

from typing import Any

import numpy as np
from pydantic import ValidationError

from isarac_planner.errors import UnreadableError
from isarac_planner.inputs.formats.feature import Feature
from isarac_planner.inputs.formats.values import number
from isarac_planner.inputs.key_errors import bad_keys
from isarac_planner.inputs.placing import FAR_M, refuse_other_units
from isarac_planner.inputs.written import DRAWN_SHAPES
from isarac_planner.site.geodesy import Origin

_IN_METRES = "polygon_m", "center_m", "position_m"
_INVERSE_STEPS = 3


def written_feature(entry: Any, where: str) -> Feature | None:
    """Return the feature of an entry in degrees or of a corridor, and None for any other entry."""
    key = next((name for name in DRAWN_SHAPES if isinstance(entry, dict) and name in entry), None)
    if key is None:
        return None
    form = DRAWN_SHAPES[key]
    try:
        return form.model_validate(entry).feature(where)
    except ValidationError as error:
        sizes = [name for name in ("radius_m", "width_m") if name in form.model_fields]
        if entry.keys() - {"name", "heights"} == {key, *sizes}:
            words = str(bad_keys(error, "", {}, form).problems[0])
        else:
            words = f"should have {' and '.join([key, *sizes])}, and may have a name and heights"
        raise UnreadableError(Feature(where).says(words)) from None


def in_metres(entry: Any, origin: Origin | None, where: str) -> Any:
    """Return an entry that is written in metres, measured from `origin`. Raises UnreadableError.

    An entry with an `origin` of its own is georeferenced, and keeps its place on the Earth.
    """
    keys = entry if isinstance(entry, dict) else {"polygon_m": entry}
    try:
        if keys.get("origin") is not None:
            return _moved(keys, origin)
        for key in _IN_METRES:
            if (points_m := _points(keys.get(key))) is not None:
                refuse_other_units(points_m, origin, key if keys is entry else "its numbers")
    except UnreadableError as error:
        raise UnreadableError(
            Feature(where, str(keys.get("name") or "")).says(str(error))
        ) from None
    return entry


def _points(value: Any) -> Any:
    """Return numbers as points (n, 2), or None for anything else, which the schema refuses."""
    try:
        points = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        return None
    is_sound = points.ndim in (1, 2) and points.shape[-1] == 2 and np.isfinite(points).all()
    return points.reshape(-1, 2) if is_sound else None


def _moved(keys: dict[str, Any], origin: Origin | None) -> dict[str, Any]:
    if not isinstance(keys["origin"], list | tuple) or len(keys["origin"]) != 3:
        return keys
    before = Origin(*map(number, keys["origin"]))
    if origin is None:
        raise UnreadableError("is tied to a place on the Earth, so the scenario needs site.origin")
    if before == origin:
        return keys
    if (apart_m := np.hypot(*origin.to_metres([before[:2]])[0])) > FAR_M:
        raise UnreadableError(
            f"is tied to a place on the Earth, {apart_m / 1000:,.0f} km from site.origin"
        )
    return _carried(keys, before, origin) | {"origin": list(origin)}


def _carried(keys: Any, before: Origin, origin: Origin) -> Any:
    """Return `keys` with every place converted from metres about `before` to about `origin`."""
    if not isinstance(keys, dict):
        return keys

    def carried(value: Any) -> Any:
        if (points_m := _points(value)) is None:
            return value
        # `to_degrees` undoes `to_metres` only near the origin, so its error is fed back.
        aimed_m = points_m.copy()
        for _ in range(_INVERSE_STEPS):
            aimed_m += points_m - before.to_metres(before.to_degrees(aimed_m))
        moved_m = origin.to_metres(before.to_degrees(aimed_m)).round(6)
        return moved_m.reshape(np.shape(value)).tolist()

    moved = keys | {key: carried(keys[key]) for key in _IN_METRES if key in keys}
    if isinstance(holes := keys.get("holes_m"), list | tuple):
        moved["holes_m"] = list(map(carried, holes))
    if isinstance(parts := keys.get("further_parts"), list | tuple):
        moved["further_parts"] = [_carried(part, before, origin) for part in parts]
    return moved
