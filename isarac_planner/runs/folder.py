"""The files of one run. docs/files.md describes them."""

import contextlib
import errno
import itertools
import json
import os
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

from isarac_planner.errors import BadInputError
from isarac_planner.files import (
    append_whole,
    failure_in_words,
    read_stamped_json,
    read_text,
    replace_text,
    validated,
)
from isarac_planner.flight.state import Outcome
from isarac_planner.inputs.loading import MAX_PLAN_BYTES
from isarac_planner.migrations import RUN_FORMAT
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.planning import Plan, plan_file
from isarac_planner.runs.record import Record
from isarac_planner.runs.summary import Provenance, RunSummary
from isarac_planner.runs.tables import BATTERY_HEADER, TIMELINE_HEADER, battery_line
from isarac_planner.schema.scenario import Scenario

FLOWN_HEADER = "time_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps,power_w"
YAW_HEADER = "time_s,yaw_rad"
PLATFORM_HEADER = "time_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps"
_RESERVE_BYTES = 250_000


class RunFolder:
    """The folder of one run, and the writer of its files.

    A file that fails does not stop the others: `failures` notes it, and summary.json warns of it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.scenario = self.path / "scenario.yaml"
        self.flown = self.path / "flown.csv"
        self.yaw = self.path / "yaw.csv"
        self.platform = self.path / "platform.csv"
        self.battery = self.path / "battery.csv"
        self.timeline = self.path / "timeline.csv"
        self.summary = self.path / "summary.json"
        self.tlog = self.path / "flight.tlog"
        self.bag = self.path / "bag"
        self.report = self.path / "report.html"
        self.logs = self.path / "logs"
        self.failures: dict[str, str] = {}  # the cause, by the file's name
        self.is_disk_full = False
        self._reserve = self.logs / "reserve"
        self._first_plan: Plan | None = None
        self._plans_saved = self._battery_rows_saved = self._readings_saved = 0
        self._rows_saved: Counter[Path] = Counter()

    @classmethod
    def create(cls, assignment: Assignment, path: Path | None) -> "RunFolder":
        """Claim a folder and write its first files, or raise BadInputError."""
        run = cls.claim(path)
        with run.being_set_up():
            run.write_first_files(assignment, Provenance.begin())
        return run

    @classmethod
    def claim(cls, path: Path | None) -> "RunFolder":
        """Claim `path`, which must be new or empty, or else a new folder under runs/.

        Raises BadInputError if the folder is not empty or cannot be written.
        """
        stamp = time.strftime("runs/%Y%m%d-%H%M%S")
        fresh = (Path(f"{stamp}-{n}" if n > 1 else stamp) for n in itertools.count(1))
        for candidate in [path.expanduser()] if path else fresh:
            run = cls(candidate)
            try:
                if run.make():
                    return run
            except OSError as error:
                raise BadInputError(f"{candidate}: cannot be written: {error.strerror}") from None
        raise BadInputError(
            f"{path}: is not empty, and a run is never overwritten; name a new folder"
        )

    @property
    def is_run(self) -> bool:
        """Whether the folder holds the record of a flight, or any part of it."""
        return self.summary.is_file() or self.flown.is_file()

    @contextlib.contextmanager
    def being_set_up(self) -> Iterator[None]:
        """Empty the newly claimed folder if its set-up fails, so that the next try may have it.

        Raises BadInputError in place of an OSError.
        """
        try:
            yield
        except (OSError, BadInputError) as error:
            for entry in self.path.iterdir():
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
            if isinstance(error, OSError):
                raise BadInputError(f"{self.path}: cannot be written: {error.strerror}") from None
            raise

    def make(self) -> bool:
        """Make the folder and its logs/ folder. Return False if it holds something already."""
        self.path.mkdir(parents=True, exist_ok=True)
        if any(self.path.iterdir()):
            return False
        try:
            self.logs.mkdir()  # of two flights that race for the folder, only one gets past this
        except FileExistsError:
            return False
        return True

    def write_first_files(self, assignment: Assignment, provenance: Provenance) -> None:
        """Write the files with which a run begins, or raise OSError."""
        scenario = assignment.scenario
        if terrain := scenario.site.elevation_model:
            terrain.excerpt.save(self.path)
        replace_text(self.scenario, scenario_text(scenario))
        replace_text(self.flown, FLOWN_HEADER + "\n")
        replace_text(self.battery, BATTERY_HEADER + "\n")
        replace_text(self.timeline, TIMELINE_HEADER + "\n")
        self.tlog.touch()
        replace_text(self.summary, _summary_text(Record(assignment, provenance).summary()))

    def plan(self, index: int) -> Path:
        return self.path / (f"plan_{index:03d}.json" if index else "plan.json")

    @contextlib.contextmanager
    def reserving_space(self) -> Iterator[None]:
        """Reserve some disk space, to be freed if the disk fills, so that the outcome fits."""
        with contextlib.suppress(OSError):
            self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # zeros might take no space
        try:
            yield
        finally:
            self._release_reserve()

    @contextlib.contextmanager
    def writing(self, file: Path) -> Iterator[None]:
        """Catch any exception in the block, and note it in `failures` under the file's name."""
        try:
            yield
        except Exception as error:
            cause = error.__context__ if isinstance(error.__context__, OSError) else error
            self.failures[file.name] = getattr(cause, "strerror", None) or repr(cause)
            if getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                self.is_disk_full = True
                self._release_reserve()
        else:
            self.failures.pop(file.name, None)

    def save(self, record: Record) -> None:
        """Bring the tables, summary.json and the plans up to date. What fails is tried again."""
        rows = record.rows()
        yaw_rad = record.yaw_rad(len(rows))
        # The yaw and the platform are written first, so that no flown slot lacks them.
        self._append(self.yaw, np.column_stack([rows[: len(yaw_rad), 0], yaw_rad]), YAW_HEADER)
        self._append(self.platform, np.array(record.platform_rows), PLATFORM_HEADER)
        self._append(self.flown, rows, None)
        with self.writing(self.battery):
            if readings := record.battery.rows[self._battery_rows_saved :]:
                append_whole(self.battery, "".join(map(battery_line, readings)).encode())
                self._battery_rows_saved += len(readings)
        with self.writing(self.timeline):
            if later := record.timeline.readings[self._readings_saved :]:
                append_whole(self.timeline, "".join(reading.line() for reading in later).encode())
                self._readings_saved += len(later)
        self._write_summary(record.summary())
        if record.plans and record.plans[0] is not self._first_plan:  # which may be made again
            self._first_plan, self._plans_saved = record.plans[0], 0
        for plan in record.plans[self._plans_saved :]:
            with self.writing(file := self.plan(self._plans_saved)):
                replace_text(file, plan_file.plan_to_json(plan))
            if file.name in self.failures:
                break
            self._plans_saved += 1

    def _append(self, file: Path, rows: Array, header: str | None) -> None:
        """Append the rows that a table lacks. With `header`, the first rows create the file."""
        with self.writing(file):
            if len(new := rows[self._rows_saved[file] :]):
                lines = [",".join(map(str, row)) for row in new.tolist()]
                if header and not self._rows_saved[file]:
                    replace_text(file, header + "\n")
                append_whole(file, "".join(line + "\n" for line in lines).encode())
                self._rows_saved[file] += len(new)

    def read_summary(self) -> RunSummary:
        """Read summary.json, or raise BadInputError (a CutShortError if it is not whole)."""
        text = read_text(self.summary, MAX_PLAN_BYTES) if self.summary.exists() else ""
        return validated(
            RunSummary, read_stamped_json(text, str(self.summary), RUN_FORMAT), self.summary
        )

    def conclude(self, outcome: Outcome, reason: str) -> RunSummary:
        """Write and return the final summary, with `outcome` and `reason` if it has no outcome."""
        summary = self.read_summary()
        if summary.outcome is None:
            summary.outcome, summary.reason = outcome, reason
        return self._write_summary(summary)

    def _write_summary(self, summary: RunSummary) -> RunSummary:
        """Write the summary, with a warning for each file that failed, and return it."""
        failed = {name: cause for name, cause in self.failures.items() if name != self.summary.name}
        summary.failed_outputs |= failed
        failures = itertools.starmap(failure_in_words, summary.failed_outputs.items())
        summary.warnings = tuple(dict.fromkeys([*summary.warnings, *failures]))
        with self.writing(self.summary):
            replace_text(self.summary, _summary_text(summary))
        return summary

    def _release_reserve(self) -> None:
        with contextlib.suppress(OSError):
            self._reserve.unlink()


def scenario_text(scenario: Scenario) -> str:
    settings = scenario.model_dump(mode="json")
    # Quoted, or a name such as 1e3 would be read back as a number.
    name = f"name: {json.dumps(settings.pop('name'), ensure_ascii=False)}\n"
    fleet = f"fleet: {json.dumps(settings.pop('fleet'), ensure_ascii=False)}\n"
    return name + yaml.safe_dump(settings, sort_keys=False) + fleet


def _summary_text(summary: RunSummary) -> str:
    return json.dumps(summary.stored(), indent=1, allow_nan=False) + "\n"
