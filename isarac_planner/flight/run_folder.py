"""The files of one run. docs/files.md describes them."""

import itertools
import json
import time
from pathlib import Path
from typing import Any

import yaml

from isarac_planner.files import BadInputError, replace_text
from isarac_planner.flight.outcome import Outcome
from isarac_planner.flight.record import Record
from isarac_planner.planning import save_plan
from isarac_planner.scenario import Scenario

FLOWN_HEADER = "time_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps,power_w"


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.scenario = self.path / "scenario.yaml"
        self.flown = self.path / "flown.csv"
        self.summary = self.path / "summary.json"
        self.tlog = self.path / "flight.tlog"
        self.bag = self.path / "bag"
        self.report = self.path / "report.html"
        self.logs = self.path / "logs"
        self._plans_saved = self._rows_saved = 0

    @classmethod
    def create(cls, scenario: Scenario, path: Path | None) -> "RunFolder":
        """Claim `path`, which must be new or empty, or else a new folder under runs/."""
        stamp = time.strftime("runs/%Y%m%d-%H%M%S")
        fresh = (Path(f"{stamp}-{n}" if n > 1 else stamp) for n in itertools.count(1))
        for candidate in [path.expanduser()] if path else fresh:
            run = cls(candidate)
            try:
                if run._claim(scenario):
                    return run
            except OSError as error:
                raise BadInputError(f"{candidate}: cannot be written: {error.strerror}") from None
        raise BadInputError(
            f"{path}: is not empty, and a run is never overwritten; name a new folder"
        )

    def _claim(self, scenario: Scenario) -> bool:
        self.path.mkdir(parents=True, exist_ok=True)
        if any(self.path.iterdir()):
            return False
        try:
            self.logs.mkdir()  # of two flights that race for the folder, only one gets past this
        except FileExistsError:
            return False
        settings = scenario.model_dump(mode="json")
        # Quoted, or a name such as 1e3 would be read back as a number.
        name = f"name: {json.dumps(settings.pop('name'), ensure_ascii=False)}\n"
        replace_text(self.scenario, name + yaml.safe_dump(settings, sort_keys=False))
        replace_text(self.flown, FLOWN_HEADER + "\n")
        self.tlog.touch()
        self.save(Record(scenario))
        return True

    def plan(self, index: int) -> Path:
        return self.path / (f"plan_{index:03d}.json" if index else "plan.json")

    def save(self, record: Record) -> None:
        """Bring the plans, flown.csv and summary.json up to date."""
        for plan in record.plans[self._plans_saved :]:
            save_plan(plan, self.plan(self._plans_saved))
            self._plans_saved += 1
        if len(rows := record.rows()[self._rows_saved :]):
            with self.flown.open("a", encoding="utf-8") as file:
                file.writelines(",".join(map(str, row)) + "\n" for row in rows.tolist())
            self._rows_saved += len(rows)
        self._write_summary(record.summary())

    def read_summary(self) -> dict[str, Any]:
        return dict(json.loads(self.summary.read_text(encoding="utf-8")))

    def conclude(self, outcome: Outcome, reason: str) -> dict[str, Any]:
        """The final summary. `outcome` and `reason` stand in if the recorder left none."""
        summary = self.read_summary()
        if summary["outcome"] is None:
            self._write_summary(summary := summary | {"outcome": outcome, "reason": reason})
        return summary

    def _write_summary(self, summary: dict[str, Any]) -> None:
        replace_text(self.summary, json.dumps(summary, indent=1, allow_nan=False) + "\n")
