"""From recorded echoes to an image's files: what `isarac focus` does."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.files import make_folder
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.job import claim_image, require_free
from isarac_planner.installation import require_extra
from isarac_planner.outputs import RECORDED_IMAGE, SIMULATED_IMAGE, Kind
from isarac_planner.site.geodesy import Origin

if TYPE_CHECKING:
    from isarac_planner.imaging.recorded_image import RecordedImage

_FARTHEST_M = 1e6
_MOST_DELAY_S = 1e-5
_MOST_GAIN_DB = 200.0


@dataclass(frozen=True)
class FocusSettings:
    """The options of `isarac focus`. Places are metres east and north of the recording's origin."""

    targets_m: Sequence[tuple[float, float]] = ()
    """The places of point targets whose sharpness is to be measured."""
    search_m: float | None = None
    """How far from its place a target is looked for."""
    extent_m: tuple[float, float, float, float] | None = None
    """The edges of the image: west, south, east and north. None is all that was recorded."""
    pixel_m: float | None = None
    """The side of a pixel. None is a third of the finest resolution."""
    taper: str = Taper.NONE
    """The window that lowers the sidelobes: "none", "taylor", "hamming" or "hann"."""
    looks: int = 1
    """The number of parts that each aperture is cut into, whose powers are averaged."""
    autofocus: bool = False
    """Whether to correct the track's errors from the echoes."""
    terrain: Path | None = None
    """An elevation model to focus on. None assumes flat ground."""
    ground_z_m: float = 0.0
    """The z of the ground under the origin."""
    origin: Origin | None = None
    """The place on the Earth, for a recording that has none of its own."""
    channel: str | None = None
    """The channel to read, of a CPHD file that has several."""
    track: Path | None = None
    """For SigMF: the receiver's track, as a CSV file or a run's folder."""
    scenario: Path | None = None
    """For SigMF: the scenario that gives the platform's orbit and the radar."""
    start_s: float | None = None
    """For SigMF: the time on the track of the recording's first sample."""
    echo_delay_s: float | None = None
    """For SigMF: how much longer the echo's channel takes than the direct signal's."""
    gain_ratio_db: float | None = None
    """For SigMF: the gain of the echo's channel over that of the direct signal's."""

    def __post_init__(self) -> None:
        bounded: list[tuple[str, Any, float]] = [
            ("target", self.targets_m, _FARTHEST_M),
            ("extent", self.extent_m, _FARTHEST_M),
            ("search", self.search_m, _FARTHEST_M),
            ("ground-z", self.ground_z_m, _FARTHEST_M),
            ("start", self.start_s, math.inf),
            ("echo-delay", self.echo_delay_s, _MOST_DELAY_S),
            ("gain-ratio", self.gain_ratio_db, _MOST_GAIN_DB),
        ]
        for name, value, most in bounded:
            if value is not None and not (np.abs(value) < most).all():
                raise BadInputError(f"{name}: is not finite, or far too large")
        if self.extent_m and (np.diff(np.reshape(self.extent_m, (2, 2)), axis=0) <= 0).any():
            raise BadInputError("extent: should be WEST,SOUTH,EAST,NORTH, with room between them")
        if self.search_m is not None and self.search_m <= 0:
            raise BadInputError(f"search: should be above 0 m (got {self.search_m:g})")
        if self.looks < 1:
            raise BadInputError(f"looks: should be 1 or more (got {self.looks})")
        if self.taper not in list(Taper):
            raise BadInputError(f"taper: should be one of {', '.join(Taper)} (got {self.taper!r})")


def focus_files(
    files: Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    settings: FocusSettings | None = None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> dict[str, Any]:
    """Focus CPHD, Gotcha or SigMF files into a folder, and return what its image.json holds.

    `progress` gets the steps done and their total, for each stage. Raises BadInputError.
    """
    require_extra("numba")
    from isarac_planner.imaging.formats.opening import open_recording
    from isarac_planner.imaging.recorded_image import focus_recording

    settings = settings or FocusSettings()
    paths = [Path(file) for file in files]
    folder = Path(out)
    require_free(folder, None)
    if settings.terrain and settings.terrain.resolve() == (folder / "image.tif").resolve():
        raise BadInputError(f"{settings.terrain}: is where the image would go; name another folder")
    with contextlib.ExitStack() as stack:
        recording, ground = open_recording(paths, settings, stack, progress)
        claim_image(folder, _image_kind(recording.is_simulated))
        image = focus_recording(recording, ground, settings, progress)
    make_folder(folder)
    return _write(image, paths, settings, folder)


def _image_kind(is_simulated: bool) -> Kind:
    return SIMULATED_IMAGE if is_simulated else RECORDED_IMAGE


def _write(
    image: "RecordedImage", files: list[Path], settings: FocusSettings, folder: Path
) -> dict[str, Any]:
    from isarac_planner.imaging import output
    from isarac_planner.imaging.focus import radar_map

    grid = image.grid
    recording = image.recording
    notice = output.NOTICE if recording.is_simulated else "Recorded echoes"
    kind = _image_kind(recording.is_simulated)
    quantity = radar_map.SIGMA0 if image.is_calibrated else "uncalibrated brightness"
    caption = files[0].name + (f" and {len(files) - 1} more" if files[1:] else "")
    caption += ", autofocus" if settings.autofocus else ""
    targets_m = [each["position_m"] for each in image.targets]
    shown_db = output.SIGMA0_DB if recording.is_simulated else None
    title = notice, caption
    output.write_picture(
        folder / "image.png", image.sigma0, grid, targets_m, title, quantity, shown_db, kind
    )
    level_db = output.decibels(image.sigma0)
    output.write_raster(
        folder / "image.tif", level_db, grid, recording.origin, quantity, notice, kind
    )
    row, column = np.unravel_index(np.nanargmax(level_db), grid.shape)
    fields = {
        "simulated": recording.is_simulated,
        "notice": notice,
        "caption": caption,
        "files": [file.name for file in files],
        "quantity": quantity,
        "origin": recording.origin,
        "ground": "terrain" if image.is_on_terrain else "assumed flat",
        "ground_z_m": settings.ground_z_m,
        "taper": settings.taper,
        "looks": settings.looks,
        "apertures": recording.count,
        "autofocus": settings.autofocus,
        "autofocus_figures": image.autofocus and asdict(image.autofocus),
        "brightest_m": (
            grid.corner_m + grid.pixel_m * np.array([column + 0.5, row + 0.5])
        ).tolist(),
        "warnings": image.warnings,
        "targets": image.targets,
    }
    return output.write_document(folder / "image.json", grid, fields, kind)
