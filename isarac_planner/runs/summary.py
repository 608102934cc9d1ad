"""A run's summary.json and its parts. docs/files.md lists the keys."""

import contextlib
import functools
import importlib.metadata
import pathlib
import re
import subprocess
from datetime import UTC, datetime
from typing import Any

import numpy as np
from pydantic import BaseModel

from isarac_planner.installation import share_path
from isarac_planner.migrations import RUN_FORMAT, VERSIONS
from isarac_planner.model.path import Path
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.runs.tables import BatteryFigures, Reading

_NOTABLE_QUEUE_S = 0.05


class LinkFigures(BaseModel, frozen=True):
    """The link's quality as measured before arming. Times are the autopilot's."""

    position_rate_hz: float
    round_trip_s: float | None  # the median; None if no probe came back
    queueing_s: float | None  # the median round trip less the shortest
    loss_fraction: float  # each way

    def __str__(self) -> str:
        round_trip = "no answer to any probe"
        if self.round_trip_s is not None:
            round_trip = f"a round trip of {1000 * self.round_trip_s:.0f} ms"
            if (self.queueing_s or 0) >= _NOTABLE_QUEUE_S:
                round_trip += f" ({1000 * (self.queueing_s or 0):.0f} ms of it in queues)"
        return (
            f"{self.position_rate_hz:.0f} positions a second, {round_trip}, "
            f"{self.loss_fraction:.0%} loss"
        )


class Provenance(BaseModel, frozen=True):
    """The facts of one run: what flew, over which link, and when.

    None stands for what is not known. A run from the first release has None in every field.
    """

    started_utc: str | None = None
    isarac_version: str | None = None
    vehicle: str | None = None  # a Platform
    firmware: str | None = None
    connection: str | None = None
    signed: bool | None = None
    link: LinkFigures | None = None
    return_route: str | None = None  # where PX4's Return would go, in words
    payload: str | None = None  # simulated or external
    # These three are known only of a simulator that was started with the mission.
    faults: tuple[str, ...] | None = None
    seed: int | None = None
    speedup: float | None = None

    @classmethod
    def begin(cls) -> "Provenance":
        """Return the provenance of a run that starts now."""
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        return cls(started_utc=now, isarac_version=our_version())

    def completed_by(self, later: "Provenance") -> "Provenance":
        return self.model_copy(update={key: value for key, value in later if value is not None})

    @property
    def vehicle_in_words(self) -> str:
        if self.vehicle and not self.firmware:  # by a log
            return self.vehicle
        if self.started_utc is None:
            return "not recorded"
        if self.vehicle == "simulator":
            return f"the simulator, standing in for {self.firmware}"
        return f"{self.vehicle}, {self.firmware}" if self.vehicle else "not identified"

    def rows(self) -> list[tuple[str, str]]:
        """Return (label, text) rows for both the terminal and the report."""
        if self.started_utc is None:
            return [("vehicle", self.vehicle_in_words)]
        rows = [("vehicle", self.vehicle_in_words), ("started", self.started_utc)]
        if self.connection:
            link = f"{self.connection}, {'signed' if self.signed else 'unsigned'}"
            rows.append(("link", f"{link}; {self.link}" if self.link else link))
        if self.return_route:
            rows.append(("PX4's Return", self.return_route))
        if self.payload:
            rows.append(("payload", self.payload))
        if self.faults is not None:
            faults = " ".join(self.faults) or "none"
            rows.append(("faults", f"{faults}; seed {self.seed}, at {self.speedup:g} times speed"))
        elif self.vehicle == "simulator":
            rows.append(("faults", "not known: the simulator was started apart"))
        return [*rows, ("isarac_planner", self.isarac_version or "of unknown version")]


@functools.cache
def our_version() -> str:
    """Return this package's version, with the commit if it runs from a checkout."""
    try:
        version = importlib.metadata.version("isarac-planner")
    except importlib.metadata.PackageNotFoundError:  # colcon installs no Python metadata
        manifest = share_path("package.xml").read_text(encoding="utf-8")
        version = re.findall("<version>(.*?)</version>", manifest)[0]
    root = pathlib.Path(__file__).resolve().parents[2]
    if (root / ".git").exists():
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            describe = ["git", "-C", str(root), "describe", "--always", "--dirty"]
            done = subprocess.run(describe, capture_output=True, text=True, timeout=5, check=True)
            version += f" ({done.stdout.strip()})"
    return version


class PlatformFigures(BaseModel, frozen=True):
    """The platform's timing and position in a flown pass: the `platform` of summary.json."""

    is_reported: bool  # if not, the figures take it to be where the plan has it
    is_simulated: bool = False  # the reports are the stand-in payload's, and of no real platform
    late_s: float | None = None  # how late the pass began, for a moving transmitter on its course
    off_plan_m: float | None = None  # the greatest distance from the planned position

    @classmethod
    def of(cls, flown: Path, known: Provenance) -> "PlatformFigures":
        found = flown.assignment.world.transmitter
        if not found.is_reported:
            return cls(is_reported=False)
        planned = Transmitter.of(flown.scenario)
        off_m = found.position_m(flown.time_s) - planned.position_m(flown.time_s)
        state = found.position_m(np.zeros(())), found.velocity_mps(np.zeros(()))
        return cls(
            is_reported=True,
            is_simulated=known.payload == "simulated",
            late_s=planned.time_at_s(*state, 0.0) if planned.period_s else None,
            off_plan_m=float(np.linalg.norm(off_m, axis=1).max()),
        )

    def __str__(self) -> str:
        if self.off_plan_m is None:
            return "not reported, so the figures assume that it was where the plan has it"
        source = "simulated" if self.is_simulated else "as reported"
        words = f"{source}, at most {self.off_plan_m:.0f} m from where the plan has it"
        if self.late_s is None:
            return words
        side = "late" if self.late_s >= 0 else "early"
        timing = f"{abs(self.late_s):.0f} s {side}" if round(self.late_s) else "on time"
        return f"{words}; the pass began {timing}"


class ReplanAttempt(BaseModel):
    """One attempt to replan, with its cause and result."""

    takeover_s: float
    cause: str
    result: str
    solve_wall_s: float
    detail: str = ""


class PhaseStart(BaseModel):
    phase: str
    time_s: float


class LastStatus(BaseModel, extra="allow"):
    """The bridge's newest status, with the vehicle's position."""

    time_s: float = 0.0
    phase: str = ""
    waiting_for: str = ""
    pass_start_s: float | None = None
    armed: bool = False


class TrackingError(BaseModel):
    """The errors of a flown pass from the plan in force."""

    position_rms_m: float
    position_max_m: float
    velocity_rms_mps: float
    velocity_max_mps: float


class BrokenLimit(BaseModel):
    """A limit that the flown pass broke, with its worst slot. A total has no slot."""

    limit: str
    quantity: str
    slot: int | None
    value: float
    bound: float
    unit: str


class RunSummary(BaseModel):
    """A run's outcome and figures. A figure that is not yet known keeps its default."""

    format: str = RUN_FORMAT
    version: int = VERSIONS[RUN_FORMAT]
    outcome: str | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()
    flight: Provenance = Provenance()
    ground: str | None = None
    slots_flown: int = 0
    slots_planned: int = 0
    mean_rate_bps: float | None = None
    planned_mean_rate_bps: float | None = None
    data_bits: float = 0.0
    planned_sum_rate_bps: float | None = None
    achieved_sum_rate_bps: float = 0.0
    parked_sum_rate_bps: float | None = None
    gain_share: float | None = None
    radar: dict[str, str | float] | None = None
    resolution_warnings: list[str] = []
    users: list[dict[str, str | float]] = []
    coverage: float | None = None
    total_coverage: float | None = None
    planned_coverage: float | None = None
    platform: PlatformFigures | None = None
    tracking_error: TrackingError | None = None
    uav_energy_j: float = 0.0
    uav_energy_budget_j: float = 0.0
    battery: BatteryFigures | None = None
    haps_energy_j: float = 0.0
    haps_energy_budget_j: float = 0.0
    broken_limits: list[BrokenLimit] = []
    replans: int = 0
    replan_times_s: list[float] = []
    replan_attempts: list[ReplanAttempt] = []
    longest_setpoint_gap_s: float | None = None
    phases: list[PhaseStart] = []
    alert_times_s: dict[str, float] = {}
    last_reading: Reading | None = None
    last_status: LastStatus = LastStatus()
    failed_outputs: dict[str, str] = {}

    def stored(self) -> dict[str, Any]:
        """Return the contents of summary.json, without the keys that were never set."""
        return self.model_dump(include=self.model_fields_set | {"format", "version"})
