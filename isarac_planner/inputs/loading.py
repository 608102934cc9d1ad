"""Loads a file and its overrides as a checked Scenario, or says what is wrong with them."""

import math
import re
import reprlib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from isarac_planner.errors import BadInputError
from isarac_planner.files import read_stamped_json, read_text
from isarac_planner.inputs import defaults
from isarac_planner.inputs.aircraft import (
    KEY,
    file_of,
    pinned,
    read_keys,
    without_filled_values,
    without_own_aircraft,
)
from isarac_planner.inputs.key_errors import bad_keys, scenario_keys
from isarac_planner.inputs.yaml_text import parse_yaml
from isarac_planner.installation import share_path
from isarac_planner.migrations import PLAN_FORMAT, SCENARIO_FORMAT, migrate, with_typed_notes
from isarac_planner.model import zone_heights
from isarac_planner.model.height_budget import (
    with_start_over_its_floor,
    with_survey_start_over_its_floor,
)
from isarac_planner.model.solar import with_solar_energy
from isarac_planner.model.transmitter import Transmitter, require_track
from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.haps import ORBIT_KEYS
from isarac_planner.schema.notes import Note
from isarac_planner.schema.places import as_list
from isarac_planner.schema.scenario import SCENARIO_VERSION, Scenario

MAX_SCENARIO_BYTES = 2_000_000
MAX_PLAN_BYTES = 50_000_000
_PLAN_STAMP = re.compile(r'\s*{(?s:.*?)"format":\s*"isarac-plan"')  # an editor may sort the keys
_SHAPE_KEYS = {"file", "polygon_m", "center_m", "line_m", "polygon_deg", "center_deg", "line_deg"}


def load_scenario(
    path: str | PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read and check a scenario, and every file that it names.

    A key that is given but has no effect on the job is named in a Python warning.

    Args:
        path: A YAML or JSON file, or a plan.json, whose scenario is then read. None selects the
            shipped mission.
        overrides: Values that replace the file's, by dotted key, as in `{"haps.max_power_w": 60}`.

    Returns:
        The scenario, with the contents of the files that it names in place of their names.

    Raises:
        BadInputError: A file cannot be read, or a key or a value is wrong. The message names the
            file, the key and the cause.
    """
    file = share_path("config/mission.yaml") if path is None else Path(path).expanduser()
    text = read_text(file, MAX_PLAN_BYTES)
    if _PLAN_STAMP.match(text):  # a plan.json, whose scenario is read
        document = read_stamped_json(text, str(file), PLAN_FORMAT)
        if document.get("extensions"):
            raise BadInputError(
                f"{file}: was planned with a constraint or a power model from Python, which its "
                "scenario does not hold; planning it anew would ignore them"
            )
        data = _scenario_of(document)
    elif len(text) > MAX_SCENARIO_BYTES:
        raise BadInputError(f"{file}: is larger than the limit of {MAX_SCENARIO_BYTES / 1e6:g} MB")
    elif (data := parse_yaml(text, str(file), _headings())) is None:
        raise BadInputError(f"{file}: is empty")
    scenario = parse_scenario(data, str(file), overrides, file.parent)
    is_users_own = path is not None and "notes" not in (data.get("site") or {})  # not stored
    given = [*defaults.given_keys(data if is_users_own else {})]
    replaced = tuple(f"{key}." for key in overrides or {})
    given = [key for key in given if not f"{key}.".startswith(replaced)]
    given += defaults.given_keys(overrides or {})
    if scenario.haps.solar and "haps.energy_j" in given:  # a limit must not be passed over
        raise BadInputError(
            f"{file}: haps.energy_j and haps.solar both give the energy; leave one of them out"
        )
    defaults.warn_of_idle_keys(scenario, given)
    return with_survey_start_over_its_floor(scenario) if is_users_own or path is None else scenario


def is_plan_file(path: str | PathLike[str] | None) -> bool:
    """Return whether a file that was given as a scenario is a plan.json. Raises BadInputError."""
    return bool(path and _PLAN_STAMP.match(read_text(Path(path).expanduser(), MAX_PLAN_BYTES)))


def _scenario_of(plan: dict[str, Any]) -> Any:
    """Return a plan's scenario, with `survey.sortie` set to that plan's sortie."""
    choices = plan.get("choices")
    number = choices.get("sortie_number", 1) if isinstance(choices, dict) else 1
    return _merged(plan.get("scenario"), {"survey": {"sortie": number}})


def parse_scenario(
    data: Any, source: str, overrides: Mapping[str, Any] | None = None, folder: Path | None = None
) -> Scenario:
    """Return the checked scenario of data that is already parsed. `source` names it in errors.

    The files that it names are looked for in `folder` and, if there are overrides, then in the
    working folder.
    """
    if not isinstance(data, dict):
        raise BadInputError(
            f"{source}: a scenario is a mapping of keys to values, not {reprlib.repr(data)}"
        )
    if "mass_kg" in data and data.keys() <= AircraftFile.model_fields.keys():
        raise BadInputError(
            f"{source}: is an aircraft's file, and not a scenario; give it as uav.aircraft, as in "
            "--set uav.aircraft=FILE"
        )
    data = with_typed_notes(migrate(data, SCENARIO_FORMAT, source))
    overrides = overrides or {}
    folders = [folder or Path(), *([Path()] if overrides else [])]
    data, overrides = _with_aircraft_read(data, overrides, source, folders)
    for key, value in overrides.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        data = _merged(data, value)
    data = _with_fleet_read(defaults.with_defaults(data), source, folders)
    version = data.get("version")
    if isinstance(version, int) and version > SCENARIO_VERSION:
        raise BadInputError(
            f"{source}: version: {version} is newer than this release reads "
            f"({SCENARIO_VERSION}); upgrade isarac_planner"
        )
    try:
        data = _without_stale_findings(data, overrides)
        data = _with_files_read(_with_origin_height(data, source, folders), source, folders)
        data = _with_track_read(data, source, folders)
        scenario = _under_its_ceiling(_with_terrain_read(data, source, folders), source)
        _require_transmitter(scenario, source)
        return with_solar_energy(with_start_over_its_floor(scenario))
    except ValidationError as error:
        raise bad_keys(error, source, overrides, Scenario) from None


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """Turn `KEY=VALUE` texts, each with a YAML value, into overrides for load_scenario."""
    overrides = {}
    for setting in settings:
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value:
            raise BadInputError(f"--set {setting}: expected KEY=VALUE, as in haps.max_power_w=60")
        overrides[key] = parse_yaml(value, f"--set {key}")
    return overrides


def _headings() -> set[str]:
    """Return the names of the keys that only group others, and so may be left empty."""
    keys = [*scenario_keys(), *scenario_keys(AircraftFile)]
    return {heading for key in keys for heading in key.split(".")[:-1]}


def load_aircraft(path: str | PathLike[str]) -> AircraftFile:
    """Read and check an aircraft's file.

    Args:
        path: The aircraft's YAML file.

    Returns:
        The aircraft. If the file gives no name, it is named after the file.

    Raises:
        BadInputError: The file cannot be read, or a key is wrong. The message gives the cause.
    """
    file = Path(path).expanduser()
    try:
        return AircraftFile.model_validate(read_keys(file))
    except ValidationError as error:
        raise bad_keys(error, str(file), {}, AircraftFile) from None


def _with_aircraft_read(
    data: dict[str, Any], overrides: Mapping[str, Any], source: str, folders: list[Path]
) -> tuple[dict[str, Any], Mapping[str, Any]]:
    """Return the data and the overrides, with an aircraft's keys in place of its file's name.

    This comes before the overrides are applied, so that an override can change a key of that file.
    """
    key = KEY
    if not isinstance(uav := data.get("uav") or {}, dict):
        return data, overrides
    overrides = dict(overrides)
    if isinstance(section := overrides.get("uav"), Mapping) and "aircraft" in section:
        overrides[key] = section["aircraft"]
        overrides["uav"] = {name: section[name] for name in section if name != "aircraft"}
    if any(f"{name}.".startswith(f"{key}.") for name in overrides):
        uav = without_filled_values(uav)
    if is_replaced := key in overrides:
        source = f"{source} (as overridden)"
        folders = folders[::-1]  # an overriding name is looked for in the working folder first
    aircraft = overrides.pop(key, uav.get("aircraft"))
    if file := file_of(aircraft, source, folders):
        aircraft = load_aircraft(file).model_dump()
    changed = [name.removeprefix(f"{key}.") for name in overrides if name.startswith(f"{key}.")]
    if changed:
        aircraft = pinned(aircraft, changed)
    if is_replaced and aircraft:
        uav = without_own_aircraft(uav, aircraft)
    return data | {"uav": uav | {"aircraft": aircraft}}, overrides


def _with_fleet_read(data: dict[str, Any], source: str, folders: list[Path]) -> dict[str, Any]:
    """Return the data, with the keys of each vehicle's aircraft in place of its file's name."""
    fleet = data.get("fleet")
    if not isinstance(fleet, dict) or not isinstance(
        listed := as_list(fleet.get("vehicles")), list
    ):
        return data
    vehicles = []
    for index, vehicle in enumerate(listed):
        named = vehicle.get("aircraft") if isinstance(vehicle, dict) else None
        key = f"fleet.vehicles[{index}].aircraft"
        if file := file_of(named, source, folders, key):
            vehicle = vehicle | {"aircraft": load_aircraft(file).model_dump()}
        vehicles.append(vehicle)
    return data | {"fleet": fleet | {"vehicles": vehicles}}


def _with_files_read(data: dict[str, Any], source: str, folders: list[Path]) -> dict[str, Any]:
    site, survey, link, uav = (
        section if isinstance(section := data.get(name), dict) else {}
        for name in ("site", "survey", "link", "uav")
    )
    wanted = site.get("keep_in"), site.get("keep_out"), survey.get("area"), link.get("users")
    if not any(wanted) and not uav.get("px4_params"):
        return data
    # Geometry takes a while to import, and most scenarios have none.
    from isarac_planner.inputs.site_files import SiteFiles, file_name
    from isarac_planner.site.geodesy import Origin

    origin = Scenario.model_validate({"site": {"origin": site.get("origin")}}).site.origin
    files = SiteFiles(source, folders, Origin(*origin) if origin else None)
    data = dict(data)
    if site:
        data["site"] = files.zones(site)
    if survey.get("area"):
        data["survey"] = survey | {"area": files.area(survey["area"])}
    if link.get("users"):
        data["link"] = link | {"users": files.users(link["users"])}
    if name := file_name(uav.get("px4_params")):
        data["uav"] = files.uav(uav, name)
        if str(data.get("model")).strip().lower() != "paper":  # the paper's model is never flown
            data["site"] = files.fence(data.get("site"), name)
    if files.notes and isinstance(site := data.get("site") or {}, dict):
        data["site"] = site | {"notes": tuple(dict.fromkeys([*_notes(data), *files.notes]))}
    return data


def _with_track_read(data: dict[str, Any], source: str, folders: list[Path]) -> dict[str, Any]:
    if not (isinstance(haps := data.get("haps"), dict) and haps.get("track")):
        return data
    from isarac_planner.inputs.track import read_track  # most scenarios have none

    return data | {"haps": read_track(haps, source, folders)}


def _require_transmitter(scenario: Scenario, source: str) -> None:
    """Raise BadInputError for a transmitter under the ground, or a track that ends too soon."""
    try:
        Transmitter.of(scenario)
        require_track(scenario, 0.0 if scenario.is_survey else scenario.mission.duration_s)
    except BadInputError as error:
        raise BadInputError(f"{source}: {error}") from None


def _notes(data: dict[str, Any]) -> tuple[Note, ...]:
    """Return the notes that a stored scenario has. Raises ValidationError."""
    site = data.get("site")
    if not (isinstance(site, dict) and site.get("notes")):
        return ()
    return Scenario.model_validate({"site": {"notes": site["notes"]}}).site.notes


def _without_stale_findings(data: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the data without the stored results of an earlier load that an override outdates."""
    if notes := _notes(data):
        kept = [note for note in notes if note.key not in overrides]
        data = data | {"site": data["site"] | {"notes": kept}}
    places = {f"haps.{name}" for name in ("position_m", "position_deg", "track", *ORBIT_KEYS)}
    if places & overrides.keys() and isinstance(haps := data.get("haps"), dict):
        data = data | {"haps": haps | {"expected": None}}
    if "site.origin" in overrides and isinstance(site := data.get("site"), dict):
        data = data | {"site": site | {"height_from_model": False}}
    is_given = "uav.start_velocity_mps" in overrides and "survey.free_heading" not in overrides
    if is_given and isinstance(survey := data.get("survey"), dict) and survey.get("area"):
        data = data | {"survey": survey | {"free_heading": False}}
    return data


def _under_its_ceiling(scenario: Scenario, source: str) -> Scenario:
    """Return the scenario, with `uav.max_altitude_m` lowered to what zones and geofence allow."""
    if not zone_heights.has_heights(scenario.site):
        return scenario
    if (ceiling := zone_heights.lowest_ceiling(scenario)) is None:
        return scenario
    uav = scenario.uav
    height_m = math.floor(10 * ceiling.height_m) / 10
    if height_m < uav.min_altitude_m:
        raise BadInputError(
            f"{source}: uav.min_altitude_m: is {uav.min_altitude_m:g}, and {ceiling.name} "
            f"leaves only {height_m:g} m above the ground"
        )
    words = f"is lowered from {uav.max_altitude_m:g} to {height_m:g} by {ceiling.name}"
    return scenario.with_max_altitude(height_m).with_note(Note.of("uav.max_altitude_m", words))


def _site_with_a_model(data: dict[str, Any]) -> dict[str, Any] | None:
    """Return the keys under `site` if they name an elevation model, or else None."""
    site = data.get("site")
    terrain = site.get("terrain") if isinstance(site, dict) else None
    return None if terrain is None or str(terrain).strip().lower() == "level" else site


def _with_origin_height(data: dict[str, Any], source: str, folders: list[Path]) -> dict[str, Any]:
    """Return the data, with the DEM's height added to an origin that has no height."""
    site = _site_with_a_model(data)
    if not site or not isinstance(origin := site.get("origin"), list | tuple) or len(origin) != 2:
        return data
    from isarac_planner.inputs.terrain import model_height_m

    height_m = model_height_m(site, source, folders)
    return data | {"site": site | {"origin": [*origin, height_m], "height_from_model": True}}


def _with_terrain_read(data: dict[str, Any], source: str, folders: list[Path]) -> Scenario:
    """Return the checked scenario, reading the DEM last, as the other keys set its extent."""
    if (site := _site_with_a_model(data)) is None:
        return Scenario.model_validate(data)
    from isarac_planner.inputs.terrain import UNREAD_TERRAIN, read_terrain

    rest = Scenario.model_validate(data | {"site": site | {"terrain": UNREAD_TERRAIN}})
    terrain = read_terrain(site["terrain"], rest, source, folders)
    return Scenario.model_validate(data | {"site": site | {"terrain": terrain}})


def _merged(base: Any, change: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(change, Mapping)):
        return change
    if _SHAPE_KEYS & change.keys():  # another shape, not a change to this one
        return change
    return base | {key: _merged(base.get(key), value) for key, value in change.items()}
