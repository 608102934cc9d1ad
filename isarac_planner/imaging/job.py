"""From a plan file or a run folder to the image's files."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isarac_planner.files import BadInputError, make_folder
from isarac_planner.imaging import motion
from isarac_planner.report.image_section import image_folder
from isarac_planner.report.page import write_page
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.subject import Subject, load_subject
from isarac_planner.site.geodesy import Origin


@dataclass(frozen=True)
class Settings:
    pixel_m: float | None = None
    picture: Path | None = None
    planned_track: bool = False  # focus a run's echoes with its plan
    navigation_error_m: float = 0.0
    autofocus: bool = False
    seed: int = 0

    @property
    def caption(self) -> str:
        parts = [f"focused with the {'planned' if self.planned_track else 'true'} track"]
        if self.navigation_error_m:
            parts.append(f"{100 * self.navigation_error_m:g} cm of error")
        if self.autofocus:
            parts.append("autofocus")
        return ", ".join(parts)


def write_image(
    source: Path,
    out: Path | None,
    settings: Settings,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> tuple[Path, dict[str, Any]]:
    """Form the image and write its files. Returns their folder, and what image.json holds."""
    if not all(map(importlib.util.find_spec, ("numba", "tifffile"))):
        raise BadInputError("imaging needs the extra `image`: pip install numba tifffile")
    from isarac_planner.imaging import mosaic, outputs

    subject = load_subject(source)
    folder = out or image_folder(source)
    flight = _flight(source, subject, settings)
    if folder.exists() and (
        not folder.is_dir() or (RunFolder(folder).summary.exists() and not folder.samefile(source))
    ):
        raise BadInputError(f"{folder}: is a file, or another run; name a folder for the image")
    options = mosaic.Options(settings.pixel_m, settings.picture, settings.autofocus, settings.seed)
    image = mosaic.form_image(flight, options, progress)
    make_folder(folder)
    stored = vars(settings) | {"picture": settings.picture.name if settings.picture else None}
    stored |= {"caption": settings.caption, "sum_rate_bps": subject.plans[0].sum_rate_bps}
    try:
        outputs.write_png(image, settings.caption, folder / "image.png")
        if origin := subject.scenario.site.origin:
            outputs.write_geotiff(image, Origin(*origin), folder / "image.tif")
        document = outputs.write_json(image, stored, folder / "image.json")
    except OSError as error:
        raise BadInputError(f"{folder}: cannot be written: {error.strerror}") from None
    write_page(subject, folder, folder / "report.html")
    return folder, document


def _flight(source: Path, subject: Subject, settings: Settings) -> motion.Flight:
    if subject.scenario.model != "flight":
        raise BadInputError(
            f"{source}: the paper's model gives no track that an aircraft could fly"
        )
    if subject.summary is None:
        if settings.planned_track:
            raise BadInputError(
                f"{source}: is a plan; only a run has a track other than its plan's"
            )
        trace = subject.traces[0]
        true_m = motion.along(trace.path)
    elif subject.flown and subject.plans and (start_s := subject.summary.last_status.pass_start_s):
        trace = subject.flown
        true_m = motion.recorded(RunFolder(source).bag, start_s)
    else:
        raise BadInputError(f"{source}: holds no flown slot with its plan and its start time")
    believed_m = motion.along(subject.in_force()) if settings.planned_track else true_m
    if not 0 <= settings.navigation_error_m <= 10:
        raise BadInputError(f"nav-error: should be 0 to 10 m (got {settings.navigation_error_m:g})")
    if error_m := settings.navigation_error_m:
        believed_m = motion.with_error(believed_m, trace.path.time_s[-1], error_m, settings.seed)
    return motion.Flight(trace.path, trace.power_w, true_m, believed_m)
