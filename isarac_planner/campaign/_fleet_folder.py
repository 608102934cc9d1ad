"""The folder of a fleet's flight: its plans, a run for each vehicle, and a summary of them all."""

import contextlib
import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from isarac_planner.files import BadInputError, read_stamped_json, read_text, replace_text
from isarac_planner.planning import Plan, load_plan, save_plan
from isarac_planner.planning.plan_file import _sortie_file
from isarac_planner.runs.folder import RunFolder, _scenario_text
from isarac_planner.scenario import Scenario
from isarac_planner.scenario.load import MAX_PLAN_BYTES

FLEET_FORMAT = "isarac-fleet"
FLEET_VERSION = 1
_STAMP_BYTES = 64


class VehicleResult(BaseModel):
    folder: str
    outcome: str | None = None
    reason: str = ""
    coverage: float | None = None


class Closest(BaseModel):
    distance_m: float
    names: tuple[str, str]
    time_s: float


class Event(BaseModel):
    time_s: float
    words: str


class FleetSummary(BaseModel):
    """A fleet's summary.json. docs/files.md lists its keys."""

    format: str = FLEET_FORMAT
    version: int = FLEET_VERSION
    outcome: str | None = None
    reason: str = ""
    vehicles: dict[str, VehicleResult]
    separation_m: float
    closest: Closest | None = None
    coverage: float | None = None
    haps_energy_j: float = 0.0
    time_s: float = 0.0
    zero_s: float | None = None
    clock_offsets_s: dict[str, float] = {}
    events: list[Event] = []

    @property
    def was_too_close(self) -> bool:
        return self.closest is not None and self.closest.distance_m < self.separation_m

    @property
    def closest_in_words(self) -> str:
        if (closest := self.closest) is None:
            return "no two were seen in the air together"
        return (
            f"{closest.distance_m:.1f} m, between {' and '.join(closest.names)}; "
            f"fleet.separation_m is {self.separation_m:g} m"
        )


class FleetFolder:
    def __init__(self, path: Path) -> None:
        self.files = RunFolder(path)  # the names that it shares with a run
        self.path = self.files.path

    @classmethod
    def create(cls, scenario: Scenario, plans: Sequence[Plan], path: Path | None) -> "FleetFolder":
        """Claim `path`, which must be new or empty, or else a new folder under runs/."""
        return cls(RunFolder._claimed(path, lambda it: cls(it.path)._fill(scenario, plans)).path)

    @property
    def is_fleet(self) -> bool:
        try:
            with self.files.summary.open("rb") as file:
                return FLEET_FORMAT.encode() in file.read(_STAMP_BYTES)
        except OSError:
            return False

    def plan(self, number: int) -> Path:
        return _sortie_file(self.files.plan(0), number)

    def plans(self) -> list[Plan]:
        """Every sortie of the campaign, of which each vehicle flies its first."""
        files = itertools.takewhile(Path.exists, map(self.plan, itertools.count(1)))
        return list(map(load_plan, files))

    def runs(self) -> dict[str, RunFolder]:
        """Each flying vehicle's run, by its name. Raises BadInputError."""
        vehicles = self.read().vehicles
        return {name: RunFolder(self.path / Path(it.folder).name) for name, it in vehicles.items()}

    def read(self) -> FleetSummary:
        """Raises BadInputError."""
        file = self.files.summary
        text = read_text(file, MAX_PLAN_BYTES)
        try:
            return FleetSummary.model_validate(
                read_stamped_json(text, str(file), FLEET_FORMAT, FLEET_VERSION)
            )
        except ValidationError as error:
            first = error.errors()[0]
            raise BadInputError(f"{file}: {first['loc'][0]}: {first['msg']}") from None

    def update(self, **keys: Any) -> None:
        """Change those keys of the summary. A disk that fails is no reason to end a flight."""
        with contextlib.suppress(OSError, BadInputError):
            self.write(FleetSummary.model_validate(self.read().model_dump() | keys))

    def write(self, summary: FleetSummary) -> None:
        replace_text(self.files.summary, json.dumps(summary.model_dump(), indent=1) + "\n")

    def _fill(self, scenario: Scenario, plans: Sequence[Plan]) -> None:
        for number, plan in enumerate(plans, start=1):
            save_plan(plan, self.plan(number))
        replace_text(self.files.scenario, _scenario_text(scenario))
        flying = {plan.vehicle for plan in plans}
        labels = {name: it for name, it in scenario.fleet.labels.items() if name in flying}
        vehicles = {name: VehicleResult(folder=label) for name, label in labels.items()}
        self.write(FleetSummary(vehicles=vehicles, separation_m=scenario.fleet.separation_m))
