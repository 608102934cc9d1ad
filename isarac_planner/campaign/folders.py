"""The folders that hold several runs: a fleet's, with one for each vehicle, and a campaign's.

The runs are a campaign's whole state. Each is written as it flies, so a kill loses nothing.
"""

import contextlib
import fcntl
import itertools
import json
import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from isarac_planner.errors import BadInputError, CutShortError
from isarac_planner.files import make_folder, read_stamped_json, read_text, replace_text, validated
from isarac_planner.inputs.loading import MAX_PLAN_BYTES
from isarac_planner.migrations import CAMPAIGN_FORMAT, FLEET_FORMAT, VERSIONS
from isarac_planner.planning import Plan, load_plan, save_plan
from isarac_planner.planning.plan_file import sortie_file
from isarac_planner.runs.folder import RunFolder, scenario_text
from isarac_planner.schema.scenario import Scenario

_STAMP_BYTES = 64
_MARK = "campaign.json"
_LOCK = "campaign.lock"
_SORTIE = re.compile(r"sortie_(\d+)")


class VehicleResult(BaseModel):
    folder: str
    outcome: str | None = None
    reason: str = ""
    coverage: float | None = None


class Closest(BaseModel):
    distance_m: float
    names: tuple[str, str]
    time_s: float


class FleetEvent(BaseModel):
    time_s: float
    words: str


class FleetSummary(BaseModel):
    """The contents of a fleet's summary.json. docs/files.md lists the keys."""

    format: str = FLEET_FORMAT
    version: int = VERSIONS[FLEET_FORMAT]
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
    events: list[FleetEvent] = []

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
    """The folder of a fleet's flight: its plans, its summary and a run for each vehicle."""

    def __init__(self, path: Path) -> None:
        self.files = RunFolder(path)  # a fleet's files have the same names as a run's
        self.path = self.files.path

    @classmethod
    def create(cls, scenario: Scenario, plans: Sequence[Plan], path: Path | None) -> "FleetFolder":
        """Claim `path`, which must be new or empty, or else a new folder under runs/."""
        folder = cls(RunFolder.claim(path).path)
        with folder.files.being_set_up():
            folder.write_first_files(scenario, plans)
        return folder

    @property
    def is_fleet(self) -> bool:
        try:
            with self.files.summary.open("rb") as file:
                return FLEET_FORMAT.encode() in file.read(_STAMP_BYTES)
        except OSError:
            return False

    def plan(self, number: int) -> Path:
        return sortie_file(self.files.plan(0), number)

    def plans(self) -> list[Plan]:
        """Load the plan of every sortie of the campaign. Each vehicle flies its own first one."""
        files = itertools.takewhile(Path.exists, map(self.plan, itertools.count(1)))
        return list(map(load_plan, files))

    def runs(self) -> dict[str, RunFolder]:
        """Return each flying vehicle's run by the vehicle's name, or raise BadInputError."""
        vehicles = self.read().vehicles
        return {
            name: RunFolder(self.path / Path(vehicle.folder).name)
            for name, vehicle in vehicles.items()
        }

    def read(self) -> FleetSummary:
        """Read the fleet's summary.json, or raise BadInputError."""
        file = self.files.summary
        document = read_stamped_json(read_text(file, MAX_PLAN_BYTES), str(file), FLEET_FORMAT)
        return validated(FleetSummary, document, file)

    def update(self, **keys: Any) -> None:
        """Change `keys` in the summary. Errors are ignored, as they must not end a flight."""
        with contextlib.suppress(OSError, BadInputError):
            self.write(FleetSummary.model_validate(self.read().model_dump() | keys))

    def write(self, summary: FleetSummary) -> None:
        replace_text(self.files.summary, json.dumps(summary.model_dump(), indent=1) + "\n")

    def write_first_files(self, scenario: Scenario, plans: Sequence[Plan]) -> None:
        for number, plan in enumerate(plans, start=1):
            save_plan(plan, self.plan(number))
        replace_text(self.files.scenario, scenario_text(scenario))
        flying = {plan.vehicle for plan in plans}
        labels = {name: label for name, label in scenario.fleet.labels.items() if name in flying}
        vehicles = {name: VehicleResult(folder=label) for name, label in labels.items()}
        self.write(FleetSummary(vehicles=vehicles, separation_m=scenario.fleet.separation_m))


class CampaignFolder:
    """The folder of a campaign, with a run for each sortie."""

    def __init__(self, path: Path | None) -> None:
        """Refer to the folder `path`, or without one to a new folder under runs/."""
        self.path = path.expanduser() if path else Path(time.strftime("runs/%Y%m%d-%H%M%S"))

    @property
    def is_campaign(self) -> bool:
        return (self.path / _MARK).is_file()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Make or reopen the folder and lock other commands out, or raise BadInputError."""
        make_folder(self.path)
        mark = self.path / _MARK
        if self.is_campaign:
            read_stamped_json(read_text(mark, 10**6), str(mark), CAMPAIGN_FORMAT)
        elif not all(map(_is_left_by_a_claim, self.path.iterdir())):
            raise BadInputError(f"{self.path}: is not empty, and is no campaign; name a new folder")
        with contextlib.ExitStack() as stack:
            try:
                lock = stack.enter_context((self.path / _LOCK).open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                stamp = {"format": CAMPAIGN_FORMAT, "version": VERSIONS[CAMPAIGN_FORMAT]}
                replace_text(mark, json.dumps(stamp) + "\n")
            except BlockingIOError:
                raise BadInputError(f"{self.path}: another command is flying it") from None
            except OSError as error:
                raise BadInputError(f"{self.path}: cannot be written: {error.strerror}") from None
            yield

    @property
    def runs(self) -> list[Path]:
        """The sorties' folders that hold the record of a flight, in order."""
        return [path for path in self.sorties if RunFolder(path).is_run or _vehicles_runs(path)]

    @property
    def sorties(self) -> list[Path]:
        """The folders of all the sorties, in order."""
        return [path for _, path in self._sorties()]

    @property
    def next_run(self) -> Path:
        number = max((number for number, _ in self._sorties()), default=0) + 1
        return self.path / f"sortie_{number:02d}"

    def _sorties(self) -> list[tuple[int, Path]]:
        names = ((_SORTIE.fullmatch(entry.name), entry) for entry in self.path.iterdir())
        return sorted((int(match[1]), path) for match, path in names if match)


def is_several(sources: Sequence[Path]) -> bool:
    """Return whether the sources stand for several flights of a survey, not one plan or run."""
    return len(sources) > 1 or holds_runs(sources[0])


def holds_runs(source: Path) -> bool:
    """Return whether `source` is the folder of a campaign or of a fleet."""
    return CampaignFolder(source).is_campaign or bool(_vehicles_runs(source.expanduser()))


def expanded(sources: Sequence[Path]) -> list[Path]:
    """Return the sources, with each folder of a campaign or of a fleet replaced by its runs."""
    return [run for flight in flights_of(sources) for run in _runs_of(flight)]


def flights_of(sources: Sequence[Path]) -> list[Path]:
    """Return the sources, with each campaign's folder replaced by its runs or fleets' folders."""
    folders = map(CampaignFolder, sources)
    return [
        run for folder in folders for run in (folder.runs if folder.is_campaign else [folder.path])
    ]


def all_run_folders(sources: Sequence[Path]) -> list[Path]:
    """Return the runs as `expanded` does, but include the folders that hold no record."""
    folders = map(CampaignFolder, sources)
    flights = [
        run
        for folder in folders
        for run in (folder.sorties if folder.is_campaign else [folder.path])
    ]
    return [run for flight in flights for run in _vehicles_runs(flight) or [flight]]


def _runs_of(flight: Path) -> list[Path]:
    if not (runs := _vehicles_runs(flight)):
        return [flight]
    return [run for run in runs if RunFolder(run).is_run]


def _vehicles_runs(flight: Path) -> list[Path]:
    """Return the vehicles' run folders if `flight` is a fleet's folder, or else an empty list."""
    fleet = FleetFolder(flight)
    if fleet.is_fleet:
        with contextlib.suppress(CutShortError):
            return [flight / run.path.name for run in fleet.runs().values()]
    if not fleet.plan(1).is_file() or fleet.files.flown.exists():
        return []
    # The fleet has lost its summary, and each vehicle's run is whole without it.
    return [path for path in sorted(flight.iterdir()) if RunFolder(path).flown.is_file()]


def _is_left_by_a_claim(file: Path) -> bool:
    """Return whether a file is the lock, or a half-written mark, of a claim that was cut short."""
    return file.name == _LOCK or file.name.startswith(f".{_MARK}.")
