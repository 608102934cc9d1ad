"""`isarac site`, which lists and maps the zones, areas and users of a site."""

import re
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from isarac_planner.cli.console import say
from isarac_planner.cli.options import Settings, parse_origin, require_folder_for
from isarac_planner.errors import BadInputError
from isarac_planner.files import read_bytes
from isarac_planner.inputs.loading import (
    MAX_PLAN_BYTES,
    load_scenario,
    parse_overrides,
    parse_scenario,
)
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:
    from isarac_planner.report.text.sites import Overview

_SCENARIO_KEY = rb'"(isarac-plan|site|survey|link|uav)"\s*[:,]'
_FILE_KEY = rb'"(fileType|features|coordinates)"'


class _Use(StrEnum):
    KEEP_IN = "keep_in"
    KEEP_OUT = "keep_out"
    AREA = "area"
    USERS = "users"


_KEYS = dict(zip(_Use, ("site.keep_in", "site.keep_out", "survey.area", "link.users"), strict=True))


def site(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="SCENARIO|FILE...", help="A scenario or a plan, site files, or both."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML page to write.")
    ] = Path("site.html"),
    origin: Annotated[
        str | None, typer.Option(metavar="LAT,LON,HEIGHT", help="The take-off point.")
    ] = None,
    use: Annotated[
        _Use | None, typer.Option("--as", help="Read the files as a scenario would under that key.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="EPSG:CODE", help="The files' coordinate system.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The files' text encoding, such as cp1252.")
    ] = None,
    settings: Settings = None,
) -> None:
    """List each zone, area and user that is read, and draw them on one page, without planning."""
    from isarac_planner.report.site_page import write_site_page

    require_folder_for(output)
    scenarios = [file for file in files if _is_scenario(file)]
    if len(scenarios) > 1:
        raise BadInputError(f"{scenarios[1]}: is a second scenario; give one at a time")
    others = [file for file in files if file not in scenarios]
    overrides = parse_overrides(settings or []) | parse_origin(origin)
    keys = {"crs": crs, "encoding": encoding}
    overview = _overview(scenarios[0] if scenarios else None, others, overrides, use, keys)
    if not overview.title:
        overview = replace(overview, title=", ".join(file.name for file in files))
    _show(overview)
    write_site_page(overview, output)
    say(f"Wrote {output}")


def _is_scenario(file: Path) -> bool:
    if file.suffix.lower() in (".yaml", ".yml"):
        return True
    raw = read_bytes(file, MAX_PLAN_BYTES).replace(b"\0", b"")
    is_json = raw.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{")
    return is_json and bool(re.search(_SCENARIO_KEY, raw)) and not re.search(_FILE_KEY, raw)


def _overview(
    scenario_file: Path | None,
    files: list[Path],
    overrides: dict[str, Any],
    use: _Use | None,
    keys: dict[str, Any],
) -> "Overview":
    from isarac_planner.inputs.written import FileKeys
    from isarac_planner.report.text.sites import Overview, file_entries, middle_of, with_unseen
    from isarac_planner.site.geodesy import Origin

    def load(more: dict[str, Any]) -> Scenario:
        if scenario_file:
            return load_scenario(scenario_file, overrides | more)
        return parse_scenario({}, "site", overrides | more)

    file_keys = FileKeys(file="NAME", **keys)
    scenario = load({})
    is_origin_given = bool(scenario.site.origin or not files)
    more: dict[str, Any] = {}
    if not is_origin_given and (middle := middle_of(files, file_keys)):
        more["site.origin"] = list(middle)
    if use and files:
        more[_KEYS[use]] = [{"file": str(file.absolute())} | keys for file in files]
    scenario = load(more) if more else scenario
    overview = with_unseen(Overview.of(scenario), scenario)
    if "site.origin" in more:  # a guessed origin is no take-off point to check against the zones
        overview = replace(overview, notes=list(scenario.site.notes), is_origin_given=False)
    origin = Origin(*scenario.site.origin) if scenario.site.origin else None
    for file in [] if use else files:
        entries, notes = file_entries(file, file_keys, origin)
        overview = replace(
            overview, entries=overview.entries + entries, notes=overview.notes + notes
        )
    return overview


def _show(overview: "Overview") -> None:
    """Print a line for each entry, so that no name is wrapped, however narrow the terminal."""
    rows = [("", "kind", "name", "size", f"from the {overview.home}", "")]
    for number, entry in enumerate(overview.entries, start=1):
        name = "".join(char if char.isprintable() else " " for char in entry.name)
        rows.append((str(number), entry.kind, name, entry.size, entry.distance, entry.remark))
    widths = [min(max(map(len, column)), 40) for column in zip(*rows, strict=True)]
    if overview.entries:
        say("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
        say(overview.home_in_words)
    else:
        say("There is no zone, area or user.")
    for note in overview.notes:
        say(f"Warning: {note}.", "yellow")
