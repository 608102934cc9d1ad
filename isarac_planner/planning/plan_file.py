"""plan.json. docs/files.md describes the format."""

import json
import pathlib
from dataclasses import asdict
from os import PathLike
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from isarac_planner.files import BadInputError, read_stamped_json, read_text, replace_text
from isarac_planner.model.path import PaperPath, Path, Start
from isarac_planner.planning.result import Plan, SurveyFigures
from isarac_planner.scenario import parse_scenario
from isarac_planner.scenario.fields import NonNegative, Number, Vector3
from isarac_planner.scenario.load import MAX_PLAN_BYTES

PLAN_FORMAT = "isarac-plan"
PLAN_VERSION = 1


class _StoredStart(BaseModel, defer_build=True):
    slot: Annotated[int, Field(ge=0)]
    position_m: Vector3
    velocity_mps: Vector3
    acceleration_mps2: Vector3
    uav_energy_j: NonNegative
    haps_energy_j: NonNegative


class _StoredSlots(BaseModel, defer_build=True):
    time_s: list[Number]
    position_m: list[Vector3]
    velocity_mps: list[Vector3]
    speed_mps: list[Number]
    power_w: list[NonNegative]
    imaging: list[bool] | None = None  # in a survey


class _Stored(BaseModel, defer_build=True):
    scenario: dict[str, Any]
    slots: _StoredSlots
    replan_start: _StoredStart | None = None
    steps: int = 0
    solve_time_s: Number = 0.0
    history_bps: tuple[Number, ...] = ()
    survey: SurveyFigures | None = None


def plan_to_json(plan: Plan) -> str:
    document: dict[str, Any] = {
        "format": PLAN_FORMAT,
        "version": PLAN_VERSION,
        "scenario": plan.scenario.model_dump(mode="json"),
        "sum_rate_bps": plan.sum_rate_bps,
        "parked_sum_rate_bps": plan.parked_sum_rate_bps,
        "upper_bound_bps": plan.upper_bound_bps,
        "steps": plan.steps,
        "solve_time_s": plan.solve_time_s,
        "history_bps": plan.history_bps,
        "slots": {
            name: getattr(plan, name).tolist() for name in list(_StoredSlots.model_fields)[:-1]
        },
    }
    if plan.path.imaging is not None:
        document["slots"]["imaging"] = plan.path.imaging.tolist()
        document["survey"] = asdict(plan.survey) if plan.survey else None
    if (start := _plain(plan.start)) != _plain(Start.of(plan.scenario)):
        document |= {"replan_start": start, "recovery_slots": plan.recovery_slots}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def plan_from_json(text: str, source: str) -> Plan:
    """Read a plan as it stands. Whether it holds its limits is for `Plan.limits` to say."""
    stored = _validated(text, source)
    scenario = parse_scenario(stored.scenario, f"{source}: scenario")
    start = Start.of(scenario)
    if stored.replan_start and scenario.model == "flight":
        fields = {k: np.array(v) if isinstance(v, tuple) else v for k, v in stored.replan_start}
        start = Start(**fields)  # type: ignore[arg-type]
    slots, expected = stored.slots, scenario.mission.slot_count - start.slot
    for name, rows in slots:
        if rows is not None and (len(rows) != expected or not rows):
            raise BadInputError(
                f"{source}: slots.{name}: has {len(rows)} rows for {expected} slots"
            )
    if (slots.imaging is None) != (scenario.survey.area is None):
        raise BadInputError(f"{source}: slots.imaging: belongs in a survey's plan, and in no other")
    imaging = None if slots.imaging is None else np.array(slots.imaging)
    path = Path(
        scenario, start, np.array(slots.position_m), np.array(slots.velocity_mps), imaging=imaging
    )
    if scenario.model == "paper":
        path = PaperPath.of(scenario, path.position_m, np.array(slots.speed_mps))
    if not np.allclose(slots.time_s, path.time_s):
        raise BadInputError(f"{source}: slots.time_s: does not step by mission.slot_s")
    return Plan(
        path,
        np.array(slots.power_w),
        stored.steps,
        stored.solve_time_s,
        stored.history_bps,
        stored.survey,
    )


def save_plan(plan: Plan, path: str | PathLike[str]) -> None:
    try:
        replace_text(pathlib.Path(path), plan_to_json(plan))
    except OSError as error:
        raise BadInputError(f"{path}: cannot be written: {error.strerror}") from None


def load_plan(path: str | PathLike[str]) -> Plan:
    return plan_from_json(read_text(pathlib.Path(path), MAX_PLAN_BYTES), str(path))


def _plain(start: Start) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in vars(start).items()}


def _validated(text: str, source: str) -> _Stored:
    document = read_stamped_json(text, source, PLAN_FORMAT, PLAN_VERSION)
    try:
        return _Stored.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise BadInputError(f"{source}: {key}: {first['msg']}") from None
