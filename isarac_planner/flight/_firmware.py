"""What is at the other end of the link: which PX4, on what."""

from dataclasses import dataclass
from enum import StrEnum

OLDEST_KNOWN = 1, 14  # earlier versions have another failsafe logic, with other parameters
NEWEST_KNOWN = 1, 18


class Platform(StrEnum):
    SIMULATOR = "simulator"
    SITL = "SITL"
    HARDWARE_IN_THE_LOOP = "hardware in the loop"
    AIRCRAFT = "aircraft"


@dataclass(frozen=True)
class Firmware:
    """The autopilot's own account of itself."""

    platform: Platform
    version: tuple[int, int, int] | None  # None for a build from a checkout without tags
    stage: str = ""  # dev, alpha, beta or rc; empty for a release
    commit: str = ""

    def is_before(self, major: int, minor: int) -> bool:
        """Whether it may lack something that the release `major`.`minor` was the first to have."""
        if self.version is None:
            return True
        series = self.version[:2]
        return series < (major, minor) or (series == (major, minor) and bool(self.stage))

    def __str__(self) -> str:
        number = "of unknown version"
        if self.version:
            number = "v{}.{}.{}".format(*self.version) + (f"-{self.stage}" if self.stage else "")
        return f"PX4 {number}" + (f" ({self.commit})" if self.commit else "")
