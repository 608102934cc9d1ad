"""This module reads and writes plan.json, whose format docs/files.md describes."""

import json
import pathlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from os import PathLike
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from isarac_planner import outputs
from isarac_planner.errors import BadInputError
from isarac_planner.files import read_stamped_json, read_text, text_bytes, validated
from isarac_planner.inputs.loading import MAX_PLAN_BYTES, parse_scenario
from isarac_planner.migrations import PLAN_FORMAT, VERSIONS
from isarac_planner.model.assignment import Assignment, Choices, Start
from isarac_planner.model.constraints import Constraint
from isarac_planner.model.path import PaperPath, Path
from isarac_planner.model.power_model import PowerModel
from isarac_planner.planning.extensions import ExtensionNames, extended
from isarac_planner.planning.result import Plan, SurveyFigures
from isarac_planner.planning.start_window import ANY_TIME_S
from isarac_planner.schema.fields import NonNegative, Number, Vector3
from isarac_planner.schema.haps import Haps

_COLUMNS = "time_s", "position_m", "velocity_mps", "speed_mps", "power_w"


class _StoredStart(BaseModel, defer_build=True):
    slot: Annotated[int, Field(ge=0)]
    position_m: Vector3
    velocity_mps: Vector3
    acceleration_mps2: Vector3
    uav_energy_j: NonNegative
    haps_energy_j: NonNegative
    yaw_rad: Number | None = None


class _StoredSlots(BaseModel, defer_build=True):
    time_s: list[Number]
    position_m: list[Vector3]
    velocity_mps: list[Vector3]
    speed_mps: list[Number]
    power_w: list[NonNegative]
    imaging: list[bool] | None = None  # in a survey
    look: list[Literal[1, -1]] | None = None  # with radar.look_side: either
    yaw_rad: list[Number] | None = None  # with radar.look_side: either


class _Stored(BaseModel, defer_build=True):
    scenario: dict[str, Any]
    choices: Choices
    slots: _StoredSlots
    replan_start: _StoredStart | None = None
    steps: int = 0
    solve_time_s: Number = 0.0
    history_bps: tuple[Number, ...] = ()
    survey: SurveyFigures | None = None
    extensions: ExtensionNames = ExtensionNames()


def plan_to_json(plan: Plan) -> str:
    """Return the text of a plan.json."""
    assignment = plan.assignment
    document: dict[str, Any] = {
        "format": PLAN_FORMAT,
        "version": VERSIONS[PLAN_FORMAT],
        **({"vehicle": plan.vehicle, "start_s": plan.start_s} if plan.vehicle else {}),
        "scenario": assignment.scenario.model_dump(mode="json"),
        "choices": assignment.choices.model_dump(mode="json"),
        "ground": "site.terrain" if assignment.world.terrain else "assumed flat",
        "sum_rate_bps": plan.sum_rate_bps,
        "parked_sum_rate_bps": plan.parked_sum_rate_bps,
        "upper_bound_bps": plan.upper_bound_bps,
        "steps": plan.steps,
        "solve_time_s": plan.solve_time_s,
        "history_bps": plan.history_bps,
        "slots": {name: getattr(plan, name).tolist() for name in _COLUMNS},
    }
    if assignment.looks_either_way:
        document["slots"] |= {
            "look": plan.path.look.tolist(),
            "yaw_rad": plan.path.yaw_rad.tolist(),
        }
    if window_s := plan.start_window_s:
        document["start_window_s"] = None if window_s == ANY_TIME_S else window_s
    if plan.sortie:
        document["sortie"] = asdict(plan.sortie)
    if plan.path.imaging is not None:
        document["slots"]["imaging"] = plan.path.imaging.tolist()
        document["survey"] = asdict(plan.survey) if plan.survey else None
    if (start := _plain(plan.start)) != _plain(assignment.from_the_beginning().start):
        document |= {"replan_start": start, "recovery_slots": plan.recovery_slots}
    if extensions := plan.unloaded.plus(ExtensionNames.of(assignment)):
        document["extensions"] = asdict(extensions)
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def plan_from_json(text: str, source: str, folder: pathlib.Path | None = None) -> Plan:
    """Read a plan as it stands. Whether it holds its limits is for `Plan.limits` to say.

    The plan's terrain is looked for in `folder`, unless this process has already loaded it.
    """
    stored = validated(_Stored, read_stamped_json(text, source, PLAN_FORMAT), source)
    return Plan(
        _path(stored.slots, _assignment(stored, source, folder), source),
        np.array(stored.slots.power_w),
        steps=stored.steps,
        solve_time_s=stored.solve_time_s,
        history_bps=stored.history_bps,
        survey=stored.survey,
        unloaded=stored.extensions,
    )


def stored_timing(text: str) -> tuple[tuple[float, float], Haps] | None:
    """Return the start window and the transmitter in a plan's text, without building the plan.

    The result is None for a text that has no window, as a replan's has not.
    """
    try:
        document = json.loads(text)
        earliest_s, latest_s = map(float, document["start_window_s"] or ANY_TIME_S)
        haps = Haps.model_validate(document["scenario"]["haps"])
    except (ValueError, KeyError, TypeError):
        return None
    return ((earliest_s, latest_s), haps) if earliest_s <= 0 <= latest_s else None


def _assignment(stored: _Stored, source: str, folder: pathlib.Path | None) -> Assignment:
    scenario = parse_scenario(stored.scenario, f"{source}: scenario", folder=folder)
    if len(stored.choices.shares) != len(scenario.link.users):
        raise BadInputError(f"{source}: choices.shares: should have a value for each user")
    if not scenario.is_survey and stored.choices.slot_count != scenario.mission.slot_count:
        raise BadInputError(
            f"{source}: choices.slot_count: is {stored.choices.slot_count}, and "
            f"mission.duration_s asks for {scenario.mission.slot_count} slots"
        )
    assignment = Assignment.of(scenario).with_choices(stored.choices)
    if stored.replan_start and assignment.scenario.model == "flight":
        fields = {k: np.array(v) if isinstance(v, tuple) else v for k, v in stored.replan_start}
        assignment = assignment.starting_at(Start(**fields))  # type: ignore[arg-type]
    return assignment


def _path(slots: _StoredSlots, assignment: Assignment, source: str) -> Path:
    for name, rows in slots:
        if rows is not None and (len(rows) != assignment.slots_left or not rows):
            raise BadInputError(
                f"{source}: slots.{name}: has {len(rows)} rows for {assignment.slots_left} slots"
            )
    if (slots.imaging is not None) != assignment.is_survey:
        raise BadInputError(f"{source}: slots.imaging: belongs in a survey's plan, and in no other")
    if not np.allclose(slots.time_s, assignment.time_s):
        raise BadInputError(f"{source}: slots.time_s: does not step by mission.slot_s")
    if assignment.scenario.model == "paper":
        return PaperPath.through(assignment, np.array(slots.position_m), np.array(slots.speed_mps))
    path = Path(
        assignment=assignment,
        position_m=np.array(slots.position_m),
        velocity_mps=np.array(slots.velocity_mps),
        imaging=None if slots.imaging is None else np.array(slots.imaging),
    )
    return _with_yaw(path, slots, source)


def _with_yaw(path: Path, slots: _StoredSlots, source: str) -> Path:
    """Return the path with the stored yaw, which must agree with `slots.look`."""
    assignment = path.assignment
    for name, rows in (("look", slots.look), ("yaw_rad", slots.yaw_rad)):
        if (rows is not None) != assignment.looks_either_way:
            raise BadInputError(
                f"{source}: slots.{name}: belongs in a plan with radar.look_side: either, "
                "and in no other"
            )
    if slots.look is None:
        return path
    if assignment.is_survey:
        path = replace(path, own_yaw_rad=np.array(slots.yaw_rad))
    else:
        path = path.under(replace(assignment, is_backwards=slots.look[0] < 0))
    if len(wrong := np.flatnonzero(path.is_imaging & (path.look != slots.look))):
        slot = assignment.start.slot + wrong[0] + 1
        raise BadInputError(
            f"{source}: slots.look: is not the side that the yaw gives in slot {slot}"
        )
    return path


def save_plan(plan: Plan, path: str | PathLike[str]) -> None:
    """Write a plan.json, whole or not at all, and its terrain beside it.

    Args:
        plan: The plan to write.
        path: The file. It may replace only another plan, and none in the record of a flight.

    Raises:
        BadInputError: The file may not be replaced, or cannot be written.
    """
    file = pathlib.Path(path)
    is_stream = file.exists() and not file.is_file()  # such as /dev/stdout
    with outputs.writing(file, outputs.PLAN) as stream:
        if terrain := plan.scenario.site.elevation_model:
            terrain.excerpt.save(pathlib.Path() if is_stream else file.parent)
        stream.write(text_bytes(plan_to_json(plan)))


def sortie_file(first: pathlib.Path, number: int) -> pathlib.Path:
    """Return the file of a campaign's sortie `number`, given the file of its first sortie."""
    return first.with_stem(f"{first.stem}_sortie{number}") if number > 1 else first


def load_plan(
    path: str | PathLike[str],
    *,
    constraints: Sequence[Constraint] = (),
    power_model: PowerModel | None = None,
) -> Plan:
    """Read a plan.json.

    The file holds no code, so pass any extensions that the plan was made with. The plan is then
    judged by them too.

    Args:
        path: The file. The plan's terrain, if it has any, is looked for in the same folder.
        constraints: Your own constraints that the plan was made with.
        power_model: Your own power model that the plan was made with.

    Returns:
        The plan as it was stored. Its `limits` say whether it holds.

    Raises:
        BadInputError: The file cannot be read or is not a valid plan, or an extension is unusable.
    """
    file = pathlib.Path(path)
    plan = plan_from_json(read_text(file, MAX_PLAN_BYTES), str(path), file.parent)
    assignment = extended(plan.assignment, constraints, power_model)
    unloaded = plan.unloaded.less(ExtensionNames.of(assignment))
    return replace(plan, path=plan.path.under(assignment), unloaded=unloaded)


def _plain(start: Start) -> dict[str, Any]:
    given = {name: value for name, value in vars(start).items() if value is not None}
    return {name: np.asarray(value).tolist() for name, value in given.items()}
