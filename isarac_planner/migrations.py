"""The formats that we store, and the steps that bring an earlier release's files up to date.

No other code knows of old files. The tests open the files of each release.
"""

import copy
from collections.abc import Callable
from typing import Any

from isarac_planner.errors import BadInputError

Document = dict[str, Any]

SCENARIO_FORMAT = "isarac-scenario"
PLAN_FORMAT = "isarac-plan"
RUN_FORMAT = "isarac-run"
FLEET_FORMAT = "isarac-fleet"
CAMPAIGN_FORMAT = "isarac-campaign"
IMAGE_FORMAT = "isarac-image"
SWEEP_FORMAT = "isarac-sweep"


def _plan_with_choices_apart(plan: Document) -> Document:
    """Return a version 1 plan with the planner's choices moved from `scenario` to `choices`.

    Version 1 overwrote `scenario` with the choices, and kept the user's values in `as_written`.
    """
    scenario = copy.deepcopy(plan["scenario"])
    mission, uav, survey = scenario["mission"], scenario["uav"], scenario["survey"]
    users = scenario["link"]["users"]
    is_survey = survey["area"] is not None
    choices = {
        "slot_count": round(mission["duration_s"] / mission["slot_s"]),
        "uav_energy_j": uav["energy_j"],
        "margins": dict(scenario["margins"]),
        "shares": [user["share"] for user in users],
        "sortie_number": survey["sortie"],
        "first_velocity_mps": uav["start_velocity_mps"] if is_survey else None,
        "turns_on_the_spot": is_survey and survey.get("turns") == "on_the_spot",
    }
    for key, value in plan.get("as_written", {}).items():
        if key == "link.users.share":
            for user, share in zip(users, value, strict=True):
                user["share"] = share
        else:
            section, name = key.split(".")
            scenario[section][name] = value
    rest = {key: value for key, value in plan.items() if key != "as_written"}
    return rest | {"scenario": scenario, "choices": choices}


def with_typed_notes(scenario: Document) -> Document:
    """Return a scenario with each note as a mapping, where earlier releases stored a sentence.

    Users write `version: 1` in their own scenarios, so that version holds both forms.
    """
    site = scenario.get("site")
    notes = site.get("notes") if isinstance(site, dict) else None
    if not (isinstance(site, dict) and isinstance(notes, list)):
        return scenario
    sentences = [note for note in notes if type(note) is str]
    ignored = [note.split(": ") for note in sentences if note.endswith("as `ignore` asks")]
    area_files = {parts[1] for parts in ignored if parts[0] == "survey.area"}
    expected = {": ".join(parts) for parts in ignored if len(parts) > 2 and parts[1] in area_files}

    def typed(sentence: str) -> Document:
        key, colon, words = sentence.partition(": ")
        if not colon:
            return {"words": sentence}
        return {"key": key, "words": words, "is_expected": sentence in expected}

    notes = [typed(note) if note in sentences else note for note in notes]
    return scenario | {"site": site | {"notes": notes}}


# For each format, the step from version 1 to 2, then from 2 to 3, and so on.
STEPS: dict[str, list[Callable[[Document], Document]]] = {
    SCENARIO_FORMAT: [],
    PLAN_FORMAT: [_plan_with_choices_apart],
    RUN_FORMAT: [],
    FLEET_FORMAT: [],
    CAMPAIGN_FORMAT: [],
    IMAGE_FORMAT: [],
    SWEEP_FORMAT: [],
}
VERSIONS = {name: len(steps) + 1 for name, steps in STEPS.items()}


def migrate(document: Document, format_name: str, source: str) -> Document:
    """Return a document of an earlier version in the current version, and any other unchanged.

    A document that does not fit its stated version raises BadInputError, which names `source`.
    """
    steps = dict(enumerate(STEPS[format_name], start=1))
    while isinstance(version := document.get("version"), int) and version in steps:
        try:
            document = steps[version](document) | {"version": version + 1}
        except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
            cause = f"it lacks the key {error}" if isinstance(error, KeyError) else error
            raise BadInputError(
                f"{source}: is no sound file of version {version}: {cause}"
            ) from None
    return document
