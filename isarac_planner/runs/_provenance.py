"""What flew, when, over which link, and with what of ours. summary.json holds it as `flight`."""

import contextlib
import functools
import importlib.metadata
import re
import subprocess
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from isarac_planner.share import share_path

_NOTABLE_QUEUE_S = 0.05


class LinkFigures(BaseModel, frozen=True):
    """The link as it was measured before arming. Times are the autopilot's."""

    position_rate_hz: float
    round_trip_s: float | None  # the median; None if no probe came back
    queueing_s: float | None  # by how much that exceeds the least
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
    """What flew, over which link, and when.

    None stands for what is not known. A run of the first release knows none of it.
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
        """The provenance of a run that starts now."""
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        return cls(started_utc=now, isarac_version=_our_version())

    def completed_by(self, later: "Provenance") -> "Provenance":
        return self.model_copy(update={key: value for key, value in later if value is not None})

    def rows(self) -> list[tuple[str, str]]:
        """Labels and words, for the terminal and the page alike."""
        if self.started_utc is None:
            return [("vehicle", "not recorded")]
        vehicle = f"{self.vehicle}, {self.firmware}" if self.vehicle else "not identified"
        if self.vehicle == "simulator":
            vehicle = f"the simulator, standing in for {self.firmware}"
        rows = [("vehicle", vehicle), ("started", self.started_utc)]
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
def _our_version() -> str:
    """This package's version, with the commit if it runs from a checkout."""
    try:
        version = importlib.metadata.version("isarac-planner")
    except importlib.metadata.PackageNotFoundError:  # colcon installs no Python metadata
        manifest = share_path("package.xml").read_text(encoding="utf-8")
        version = re.findall("<version>(.*?)</version>", manifest)[0]
    root = Path(__file__).resolve().parents[2]
    if (root / ".git").exists():
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            describe = ["git", "-C", str(root), "describe", "--always", "--dirty"]
            done = subprocess.run(describe, capture_output=True, text=True, timeout=5, check=True)
            version += f" ({done.stdout.strip()})"
    return version
