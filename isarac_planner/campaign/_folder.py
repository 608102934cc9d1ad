"""A campaign's folder: a run for each sortie.

The runs are its whole state. Each is written as it flies, so a kill at any moment loses nothing.
"""

import contextlib
import fcntl
import json
import re
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from isarac_planner.campaign._fleet_folder import FleetFolder
from isarac_planner.files import (
    BadInputError,
    CutShortError,
    make_folder,
    read_stamped_json,
    read_text,
    replace_text,
)
from isarac_planner.runs.folder import RunFolder

CAMPAIGN_FORMAT = "isarac-campaign"
CAMPAIGN_VERSION = 1
_MARK = "campaign.json"
_LOCK = "campaign.lock"
_SORTIE = re.compile(r"sortie_(\d+)")


class CampaignFolder:
    def __init__(self, path: Path | None) -> None:
        """Without a path, it is a new folder under runs/."""
        self.path = path.expanduser() if path else Path(time.strftime("runs/%Y%m%d-%H%M%S"))

    @property
    def is_campaign(self) -> bool:
        return (self.path / _MARK).is_file()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Make or reopen the folder, and keep other commands out of it. Raises BadInputError."""
        make_folder(self.path)
        mark = self.path / _MARK
        if self.is_campaign:
            read_stamped_json(read_text(mark, 10**6), str(mark), CAMPAIGN_FORMAT, CAMPAIGN_VERSION)
        elif any("campaign." not in each.name for each in self.path.iterdir()):
            raise BadInputError(f"{self.path}: is not empty, and is no campaign; name a new folder")
        with contextlib.ExitStack() as stack:
            try:
                lock = stack.enter_context((self.path / _LOCK).open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                stamp = {"format": CAMPAIGN_FORMAT, "version": CAMPAIGN_VERSION}
                replace_text(mark, json.dumps(stamp) + "\n")
            except BlockingIOError:
                raise BadInputError(f"{self.path}: another command is flying it") from None
            except OSError as error:
                raise BadInputError(f"{self.path}: cannot be written: {error.strerror}") from None
            yield

    @property
    def runs(self) -> list[Path]:
        """Its runs in order, but for any that holds no record of a flight."""
        return [path for path in self.sorties if RunFolder(path).is_run or _vehicles_runs(path)]

    @property
    def sorties(self) -> list[Path]:
        """The folders of all its sorties, in order."""
        return [path for _, path in self._sorties()]

    @property
    def next_run(self) -> Path:
        number = max((number for number, _ in self._sorties()), default=0) + 1
        return self.path / f"sortie_{number:02d}"

    def _sorties(self) -> list[tuple[int, Path]]:
        names = ((_SORTIE.fullmatch(each.name), each) for each in self.path.iterdir())
        return sorted((int(match[1]), path) for match, path in names if match)


def is_several(sources: Sequence[Path]) -> bool:
    """Whether the sources stand for a survey's flights together, and not for one plan or run."""
    return len(sources) > 1 or holds_runs(sources[0])


def holds_runs(source: Path) -> bool:
    """Whether it is the folder of a campaign or of a fleet."""
    return CampaignFolder(source).is_campaign or bool(_vehicles_runs(source.expanduser()))


def expanded(sources: Sequence[Path]) -> list[Path]:
    """The sources, with each folder of a campaign or of a fleet replaced by its runs."""
    return [run for each in flights_of(sources) for run in _runs_of(each)]


def flights_of(sources: Sequence[Path]) -> list[Path]:
    """The sources, with each campaign's folder replaced by its flights, which may be a fleet's."""
    folders = map(CampaignFolder, sources)
    return [run for it in folders for run in (it.runs if it.is_campaign else [it.path])]


def all_run_folders(sources: Sequence[Path]) -> list[Path]:
    """As `expanded`, with the folders of runs that hold no record too."""
    folders = map(CampaignFolder, sources)
    flights = [run for it in folders for run in (it.sorties if it.is_campaign else [it.path])]
    return [run for flight in flights for run in _vehicles_runs(flight) or [flight]]


def _runs_of(flight: Path) -> list[Path]:
    if not (runs := _vehicles_runs(flight)):
        return [flight]
    return [run for run in runs if RunFolder(run).is_run]


def _vehicles_runs(flight: Path) -> list[Path]:
    """The folder of each vehicle of a fleet's flight; none for anything else."""
    fleet = FleetFolder(flight)
    if fleet.is_fleet:
        with contextlib.suppress(CutShortError):
            return [flight / run.path.name for run in fleet.runs().values()]
    if not fleet.plan(1).is_file() or fleet.files.flown.exists():
        return []
    # The fleet has lost its summary, and each vehicle's run is whole without it.
    return [path for path in sorted(flight.iterdir()) if RunFolder(path).flown.is_file()]
