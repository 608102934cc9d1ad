"""docs/scenario.md: a table for each section of a scenario, and for each form within it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from isarac_planner.inputs.written import DRAWN_SHAPES, FileKeys, TerrainFile
from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.fleet import FleetVehicle, Member, Space
from isarac_planner.schema.haps import Expected, Fixes
from isarac_planner.schema.notes import StoredNote
from isarac_planner.schema.places import Area, AreaPart, Heights, Outline, TerrainExcerpt, User
from isarac_planner.schema.platform import Chosen, Optimise, Solar
from isarac_planner.schema.scenario import Scenario
from reference import markdown
from reference.keys import Key, keys_of, summary_of

_FIRST_HEADINGS = "mission", "site", "survey"  # what a new user changes first
_WIDEST_SHOWN = 100_000  # a larger bound only keeps the arithmetic finite
_BOUND_WORDS = {"gt": "over", "ge": "at least", "lt": "under", "le": "at most"}

_INTRODUCTION = """\
# Scenario

A scenario is a YAML or JSON file that describes one job: the site, the drone, the high-altitude
platform that transmits, and how good the radar's image must be. This page lists every key. Write
only those that you want to change, since a key that is left out takes its default.

```yaml
name: First try
site:
  origin: [47.397742, 8.545594, 489]
  keep_out:
    - {name: mast, center_m: [60, 110], radius_m: 40}
uav:
  aircraft: x500
haps:
  max_power_w: 60
```

A dotted key such as `haps.max_power_w` means the key `max_power_w` under the heading `haps`. On the
command line, `--set KEY=VALUE` overrides one with a YAML value, as in
`--set 'uav.start_position_m=[0, 0, 40]'`. A plan.json may be given in place of its scenario.

- **Units.** A key's name ends with its unit: `_m` is metres, `_mps` metres per second, `_j` joules,
  `_w` watts and `_bps` bits per second.
- **Positions** are metres east, north and up (ENU) from the origin. That is `site.origin`, or else
  the take-off point.
- **Limits C1 to C9** are those of the [model](model.md), and messages use these names. Equations
  have the numbers of the paper that the model comes from. The [glossary](glossary.md) has the other
  terms.
- **Values.** `2e9` and `50` are numbers, and `045` is 45. A word such as `left` may be in any case.
  A heading with nothing under it keeps its defaults.
- **Mistakes.** An unknown or repeated key is an error. So is any other key with nothing after its
  colon; write `null` for a default that is null.
  [Site files](site-files.md#refusals-and-limits) lists the encodings and the limits on size.

## Checking in an editor

`config/scenario.schema.json` is a JSON Schema of these keys. With it, an editor completes keys,
shows their meanings, and marks a misspelt key or a wrong value. If yours uses the YAML language
server, as VS Code's YAML extension does, start the scenario with this line. The path counts from
the scenario's folder.

```yaml
# yaml-language-server: $schema=config/scenario.schema.json
```

The schema checks each value alone, and only the sign of a number that the editor takes for text.
Loading checks the rest, such as keys against each other, and the files that they name."""

_SHAPES = """\
## Shapes

A zone or an area is a polygon, a circle, or a corridor along a line. Give it by one of `polygon_m`,
`center_m`, `polygon_deg`, `center_deg`, `line_m` and `line_deg`. A bare list of corners stands for
`polygon_m`. Degrees need `site.origin`, and loading turns them into metres.
[Zones](sites.md#zones) has examples."""

_USER_PLACES = """\
In place of `position_m`, a user may have `lat` and `lon`, or `x_m` and `y_m`, in any
[spelling that a table may use](site-files.md#tables)."""


def scenario_page() -> str:
    """The text of the page."""
    return markdown.page("the docstrings in isarac_planner/schema/", _blocks())


def _blocks() -> Iterator[str]:
    yield _INTRODUCTION
    yield "## Keys without a heading"
    yield _table(keys_of(Scenario))
    headings = {key.name: type(key.default) for key in keys_of(Scenario) if key.is_heading}
    for name in dict.fromkeys([*_FIRST_HEADINGS, *headings]):
        yield from _section(f"## `{name}`", headings[name], f"{name}.")

    yield _SHAPES
    yield _table(_shape_keys())
    yield from _section("### A zone's heights", Heights)
    yield "### An area in metres"
    yield summary_of(Area)
    yield _table(key for key in keys_of(Area) if key.name not in Outline.model_fields)
    yield from _section("### A further part", AreaPart)
    yield from _section("## A user", User)
    yield _USER_PLACES
    yield from _section("## A file of places", FileKeys)
    yield from _section("### A note", StoredNote)
    yield from _section("## An elevation model", TerrainFile)
    yield from _section("### Once it is loaded", TerrainExcerpt)
    yield from _section("## A transmitter's track", Fixes)
    yield from _section("### An expected motion", Expected)
    yield from _section("## An optimised platform", Optimise)
    yield from _section("### What was chosen", Chosen)
    yield from _section("## A solar platform", Solar)
    yield from _section("## An aircraft's file", AircraftFile)
    yield from _section("## A vehicle of a fleet", FleetVehicle)
    yield from _section("### A member of a fleet", Member)
    yield from _section("### A member's space", Space)


def _section(title: str, section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """The blocks of a section, and then those of each heading under it."""
    keys = keys_of(section)
    yield title
    yield summary_of(section)
    yield _table(keys)
    for key in keys:
        if key.is_heading:
            yield from _section(f"### `{prefix}{key.name}`", type(key.default))


def _shape_keys() -> list[Key]:
    """The keys of every kind of shape, each once. None of them is needed by all kinds."""
    found: dict[str, Key] = {}
    shapes: list[type[BaseModel]] = [Outline, *DRAWN_SHAPES.values()]
    for shape in shapes:
        for key in keys_of(shape):
            optional = replace(key, is_required=False, default=None) if key.is_required else key
            found.setdefault(key.name, optional)
    return list(found.values())


def _table(keys: Iterable[Key]) -> str:
    """A row for each key that is no heading."""
    rows = []
    for key in keys:
        if not key.is_heading:
            default = "required" if key.is_required else f"`{_as_yaml(key.default)}`"
            rows.append([f"`{key.name}`", default, _meaning(key)])
    return markdown.table(["Key", "Default", "Meaning"], rows)


def _meaning(key: Key) -> str:
    """What a key means, with its bounds if a user could meet them."""
    bounds = key.kind.bounds
    most = bounds.get("le", bounds.get("lt", _WIDEST_SHOWN))
    is_in_decibels = key.name.endswith(("_db", "_dbi", "_dbm"))
    if most >= _WIDEST_SHOWN or most == bounds.get("ge") or is_in_decibels:
        return key.meaning
    words = (f"{_BOUND_WORDS[name]} {_as_yaml(value)}" for name, value in bounds.items())
    return f"{key.meaning} The value must be {' and '.join(words)}."


def _as_yaml(value: Any) -> str:
    """A default as a user would write it."""
    match value:
        case None:
            return "null"
        case bool():
            return str(value).lower()
        case tuple():
            return f"[{', '.join(map(_as_yaml, value))}]"
        case float() if value >= 1e9:
            return f"{value / 1e9:g}e9"
        case float() if value >= 1e6:
            return f"{value / 1e6:g}e6"
        case float():
            return f"{value:g}".replace("e-0", "e-")
        case _:
            return '""' if value == "" else str(value)
