"""The defaults that depend on which other keys were given, and the keys that have no effect.

A key that is left out gets a realistic value, but giving a key of one of the paper's models selects
that model. A stored scenario has every key, so neither rule changes it.
"""

import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from isarac_planner.inputs import aircraft
from isarac_planner.installation import share_path
from isarac_planner.model.assignment import Goal
from isarac_planner.model.world import World
from isarac_planner.schema.haps import ORBIT_KEYS, Haps
from isarac_planner.schema.scenario import Scenario

_USUAL_AIRCRAFT = "config/aircraft/x500.yaml"
_PAPERS_BUDGET = ("min_snr_db", "processing_gain_db")
_PAPERS_LINK = {"reference_gain_db": -60.0, "noise_power_dbm": -60.0}
_PHYSICAL_BUDGET = ("max_nesz_db", "min_direct_snr_db")


class IdleKeyWarning(UserWarning):
    """A warning that a scenario gives a key which has no effect on its job."""


def with_defaults(data: dict[str, Any]) -> dict[str, Any]:
    """Return a scenario's data, with the aircraft, radar model and link that its keys select."""
    is_papers = str(data.get("model")).strip().lower() == "paper"
    uav = data.get("uav") or {}
    is_unnamed = isinstance(uav, dict) and uav.get("aircraft") is None
    if is_unnamed and not (is_papers or "propulsion" in uav):
        usual = aircraft.read_keys(share_path(_USUAL_AIRCRAFT))
        data = data | {"uav": uav | {"aircraft": usual | {"assumed": True}}}
    radar = data.get("radar") or {}
    if isinstance(radar, dict):
        if is_papers or any(key in radar for key in _PAPERS_BUDGET):
            radar = {"budget": "paper"} | radar
        if is_papers:
            radar = {"resolution_model": "coplanar"} | radar
        data = data | {"radar": radar}
    link = data.get("link") or {}
    if isinstance(link, dict) and (
        is_papers or any(link.get(key) is not None for key in _PAPERS_LINK)
    ):
        data = data | {
            "link": link | {k: v for k, v in _PAPERS_LINK.items() if link.get(k) is None}
        }
    return data


def given_keys(data: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield each dotted key that has a value in a scenario's data."""
    for name, value in data.items():
        if isinstance(value, Mapping):
            yield from given_keys(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name}"


def warn_of_idle_keys(scenario: Scenario, given: Collection[str]) -> None:
    """Issue an `IdleKeyWarning` for each reason why some of the given keys have no effect."""
    for keys, reason in _idle_keys(scenario):
        idle = [key for key in given if any(f"{key}.".startswith(f"{name}.") for name in keys)]
        if idle:
            verb = "has" if len(idle) == 1 else "have"
            words = f"{', '.join(idle)} {verb} no effect, since {reason}."
            warnings.warn(words, IdleKeyWarning, stacklevel=3)


def _idle_keys(scenario: Scenario) -> Iterator[tuple[list[str], str]]:
    """Yield each group of keys and headings that the scenario's job ignores, with the reason."""
    radar = scenario.radar
    if scenario.is_survey:
        yield ["mission.duration_s"], "a survey takes as long as its area needs"
        yield ["uav.energy_j"], "a survey goes by the battery"
    else:
        yield ["survey", "replanning.fly_missed_ground"], "survey.area is not set"
    if not scenario.fleet.vehicles:
        yield ["fleet"], "fleet.vehicles is empty"
    other_budget = _PAPERS_BUDGET if radar.budget == "physical" else _PHYSICAL_BUDGET
    yield [f"radar.{key}" for key in other_budget], f"radar.budget is {radar.budget}"
    has_model = scenario.site.elevation_model is not None
    if radar.resolution_model == "coplanar" and not Goal.of(scenario).is_coplanar:
        yield ["radar.resolution_model"], "it is for a single pass on flat ground, under an orbit"
    if not has_model:
        yield ["margins.terrain_m", "site.water_level_m"], "site.terrain is not an elevation model"
    if not World.of(scenario).has_zones:
        yield ["margins.clear_return"], "the site has no zone"
    if scenario.site.origin is None:
        yield ["sortie.max_origin_distance_m"], "site.origin is not set"
    if scenario.uav.aircraft is None:
        yield ["sortie.confidence"], "the error of the paper's aircraft is not known"
    if not scenario.link.rain_rate_mmph:
        yield ["link.rain_height_m"], "link.rain_rate_mmph is 0"
    if scenario.link.rician_k_db is None and scenario.link.environment == "open":
        yield ["link.outage_probability"], "link.rician_k_db and link.environment are not set"
    if scenario.link.is_papers:
        reason = "link.reference_gain_db and link.noise_power_dbm select the paper's link"
        yield ["link.noise_figure_db"], f"{reason}; set both to null for the physical one"
    if not scenario.errors.are_stated:
        yield ["errors.confidence"], "no error is stated"
    yield from _idle_haps_keys(scenario.haps)
    if scenario.model == "paper":
        headings = ["uav.dynamics", "uav.battery_j", "margins", "replanning", "sortie"]
        yield headings, "model: paper has no dynamics or margins, and is not flown"


def _idle_haps_keys(haps: Haps) -> Iterator[tuple[list[str], str]]:
    if not haps.has_orbit:
        yield [f"haps.{key}" for key in ORBIT_KEYS], f"{haps.place_key} says where it is"
    elif not haps.orbit_radius_m:
        yield ["haps.start_angle_deg"], "haps.orbit_radius_m is 0"
    if haps.stays_put:
        yield ["haps.epoch_utc"], "the transmitter stays put"
    if not haps.track:
        yield ["haps.track_start_s", "haps.forecast"], "haps.track is not set"
    elif haps.track.zero_utc and haps.epoch_utc:
        yield ["haps.track_start_s"], "haps.epoch_utc says when the pass begins"
    if haps.held_by != "tether":
        yield ["haps.lean_deg"], "haps.mount is not tether"
    if "radius" not in haps.freedoms:
        keys = ["haps.optimise.max_turn_rate_dps", "haps.optimise.min_speed_mps"]
        yield keys, "the orbit's radius is not free"
    if not haps.has_free_orbit:
        yield ["haps.optimise.max_distance_m"], "the orbit is not free"
    if not (haps.beamwidth_deg or "width" in haps.freedoms):
        yield ["haps.aim_m"], "haps.beamwidth_deg is not set"
