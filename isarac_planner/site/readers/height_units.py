"""The unit and the direction of an elevation model's heights, wherever its files state them."""

import math
import re
from collections.abc import Iterator
from typing import Any

import pyproj

from isarac_planner.site.readers.shape import UnreadableError

_FOOT_M = 0.3048
_UNITS_M = {
    "m|met(er|re)s?|m(asl|amsl|msl)": 1.0,
    "dm|decimet(er|re)s?": 0.1,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    "km|kilomet(er|re)s?": 1000.0,
    "(international|intl)? ?f(oo|ee)?t( ?(international|intl))?": _FOOT_M,
    "(us|u s|survey|us survey|u s survey) ?f(oo|ee)?t|f(oo|ee)?t ?(us|survey)": 1200 / 3937,
    "yd|yards?": 3 * _FOOT_M,
    "fath(oms?)?": 6 * _FOOT_M,
}
_DATUM = re.compile(r" (above|over|a ?m? ?s ?l|msl|navd|ngvd|egm|nap|nhn|u m|ü)\b.*|(?<= )\d+$")
_UNSTATED = {"", "no", "none", "unknown", "unspecified", "elevation", "height"}
_SAME_UNIT = 1e-3  # the two kinds of foot are closer than this
_ADVICE = "write {file: NAME, unit: foot} or {file: NAME, unit: metre}"


def unit_m(name: str) -> float | None:
    """The length of a unit in metres, by any usual spelling of its name; None if it is unknown."""
    words = _DATUM.sub("", " ".join(re.findall(r"[^\W_]+", name.lower()))).strip()
    return next((size for form, size in _UNITS_M.items() if re.fullmatch(form, words)), None)


def stated_unit_m(raster: Any, systems: list[pyproj.CRS], prj: str) -> float:
    """The unit of an open raster's heights. Raises UnreadableError if it is unknown or in doubt.

    `systems` are the coordinate systems that apply to it, and `prj` is the text of its .prj file.
    """
    stated = dict(_stated_units(raster, systems, prj))
    sizes_m = list(stated.values())
    if not all(math.isclose(size_m, sizes_m[0], rel_tol=_SAME_UNIT) for size_m in sizes_m):
        names = " and in ".join(stated)
        raise UnreadableError(f"says that its heights are in {names}; {_ADVICE}")
    if sizes_m:
        return sizes_m[0]
    grid_axis = systems[0].axis_info[0]
    if systems[0].is_projected and grid_axis.unit_conversion_factor != 1:
        raise UnreadableError(
            f"its grid is in the unit {grid_axis.unit_name}, and it does not say what its heights "
            f"are in; {_ADVICE}"
        )
    return 1.0


def counts_down(raster: Any, systems: list[pyproj.CRS]) -> bool:
    """Whether an open raster holds depths, which are heights with the other sign."""
    directions = [axis.direction for system in systems for axis in system.axis_info]
    return "down" in [*directions, *(text.lower() for text in _tags(raster, "positive"))]


def _stated_units(raster: Any, systems: list[pyproj.CRS], prj: str) -> Iterator[tuple[str, float]]:
    """The name and the length of each unit that is stated for the heights."""
    axes = [axis for system in systems for axis in system.axis_info]
    of_axes = {
        axis.unit_name: float(axis.unit_conversion_factor)
        for axis in axes
        if axis.direction in ("up", "down")
    }
    yield from of_axes.items()
    z_units = re.findall(r"(?im)^\s*zunits\s+(\S+)", prj)
    for name in (raster.units[0] or "", *_tags(raster, "z?_?units?|vertical_?units?"), *z_units):
        if name.strip().lower() in _UNSTATED or name in of_axes:
            continue
        if name in z_units and re.fullmatch(r"0*[1-9][\d]*(\.\d*)?|0?\.\d*[1-9]\d*", name):
            yield f"1/{name} m", 1 / float(name)  # Arc/Info may give the units in a metre
        elif size_m := unit_m(name):
            yield name, size_m
        else:
            raise UnreadableError(f"its heights are in {name!r}, which is no known unit; {_ADVICE}")


def _tags(raster: Any, name_pattern: str) -> list[str]:
    """The values of the raster's and its first band's tags with such a name, in either case."""
    tags = raster.tags() | raster.tags(1)
    return [text for name, text in tags.items() if re.fullmatch(name_pattern, name.lower())]
