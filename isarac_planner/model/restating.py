"""A scenario with the planner's choices written in, which is how plan.json stores an assignment."""

import operator
from collections.abc import Sequence
from typing import Any, TypeVar

from isarac_planner.errors import BadInputError
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.schema.fields import Section
from isarac_planner.schema.scenario import Margins, Scenario

_Section = TypeVar("_Section", bound=Section)
# All that `restate` may change, but for the users' shares.
_RESTATED_KEYS = (
    "mission.duration_s",
    "mission.slot_s",
    "uav.energy_j",
    "uav.start_velocity_mps",
    "radar.resolution_model",
    "survey.sortie",
    "survey.free_heading",
    "survey.turns",
    *(f"margins.{name}" for name in Margins.model_fields),
)
_SHARES_KEY = "link.users.share"


def restate(
    scenario: Scenario,
    *,
    slot_s: float,
    slot_count: int,
    uav_energy_j: float,
    is_coplanar: bool,
    margins: Margins,
    shares: Sequence[float | None],
    sortie_number: int,
    first_velocity_mps: tuple[float, float, float] | None = None,
    turns_on_the_spot: bool = False,
) -> Scenario:
    """The scenario with those values, checked as a user's would be."""
    mission = scenario.mission
    if (slot_s, slot_count) != (mission.slot_s, mission.slot_count):
        mission = _with(mission, duration_s=slot_count * slot_s, slot_s=slot_s)
    users = zip(scenario.link.users, shares, strict=True)
    uav = _with(scenario.uav, energy_j=uav_energy_j)
    survey = _with(scenario.survey, sortie=sortie_number)
    if first_velocity_mps not in (None, uav.start_velocity_mps):
        uav = _with(uav, start_velocity_mps=first_velocity_mps)
        survey = _with(survey, free_heading=False)
    if turns_on_the_spot:
        survey = _with(survey, turns="on_the_spot")
    return _with(
        scenario,
        mission=mission,
        uav=uav,
        radar=_with(scenario.radar, resolution_model="coplanar" if is_coplanar else "gradient"),
        link=_with(scenario.link, users=tuple(_with(user, share=share) for user, share in users)),
        margins=margins,
        survey=survey,
    )


def as_written(scenario: Scenario, restated: Scenario) -> dict[str, Any]:
    """The values of `scenario` that `restated` has changed, by dotted key."""
    values = {}
    for key in _RESTATED_KEYS:
        value_of = operator.attrgetter(key)
        if value_of(scenario) != value_of(restated):
            values[key] = value_of(scenario)
    if scenario.link.users != restated.link.users:
        values[_SHARES_KEY] = [user.share for user in scenario.link.users]
    return values


def restored(restated: Scenario, written: dict[str, Any], source: str) -> Scenario:
    """The user's scenario again, from what `as_written` gave. Raises BadInputError."""
    overrides = dict(written)
    shares = overrides.pop(_SHARES_KEY, None)
    if unknown := overrides.keys() - set(_RESTATED_KEYS):
        raise BadInputError(f"{source}: {min(unknown)}: is no key that the planner sets")
    if shares is not None:
        users = restated.link.users
        if not isinstance(shares, list) or len(shares) != len(users):
            raise BadInputError(f"{source}: {_SHARES_KEY}: should have a value for each user")
        pairs = zip(users, shares, strict=True)
        overrides["link.users"] = [user.model_dump() | {"share": share} for user, share in pairs]
        overrides["site.notes"] = restated.site.notes  # they are still the same users
    return parse_scenario(restated.model_dump(), source, overrides) if overrides else restated


def _with(section: _Section, **changes: Any) -> _Section:
    values = dict(section)
    return section if values | changes == values else section.model_validate(values | changes)
