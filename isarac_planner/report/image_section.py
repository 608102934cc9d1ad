"""The section of a report that shows the output of `isarac image`."""

import base64
import json
import math
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from pydantic import BaseModel, ValidationError

from isarac_planner.errors import BadInputError
from isarac_planner.files import read_bytes, read_stamped_json, read_text
from isarac_planner.migrations import IMAGE_FORMAT
from isarac_planner.report import style
from isarac_planner.runs.results import PassResults

_MAX_BYTES = 50_000_000
LAYER_FILE = "layer.png"
EXTENT_KEY = "extent_m"  # the PNG text field of LAYER_FILE that holds its extent


class _Cut(BaseModel):
    offset_m: list[float]
    level_db: list[float]


class _Target(BaseModel):
    time_s: float
    range_resolution_m: float | None
    azimuth_resolution_m: float | None
    predicted_range_resolution_m: float
    predicted_azimuth_resolution_m: float
    pslr_db: float | None
    islr_db: float | None
    snr_db: float
    predicted_snr_db: float
    position_error_m: float
    cuts: dict[str, _Cut]


class _Stored(BaseModel):
    caption: str
    sum_rate_bps: float  # identifies the plan that the image was made for
    targets: list[_Target]


@dataclass(frozen=True)
class ImageLayer:
    """The SAR image as a map overlay: grey, north up, and transparent where there is no data."""

    picture: Image.Image
    extent_m: tuple[float, float, float, float]  # west, east, south and north


@dataclass(frozen=True)
class ImageSection:
    png_base64: str
    caption: str
    targets: list[_Target]
    layer: ImageLayer | None = None


def image_folder(source: Path) -> Path:
    return source if source.is_dir() else source.with_name(f"{source.stem}_image")


def load_image(
    folder: Path, results: PassResults, sum_rate_bps: float | None = None
) -> ImageSection | None:
    """Return the image in `folder`, or None unless it was made for the plan of `results`.

    The plan is recognised by its sum rate, which `sum_rate_bps` overrides. An image that cannot
    be read is noted in `results.gaps`.
    """
    if not (file := folder / "image.json").exists() or not results.plans:
        return None
    try:
        document = read_stamped_json(read_text(file, _MAX_BYTES), file.name, IMAGE_FORMAT)
        stored = _Stored.model_validate(document)
        png = read_bytes(folder / "image.png", _MAX_BYTES)
    except (BadInputError, ValidationError) as error:
        results.gaps.append(f"The image is left out: {str(error).splitlines()[0]}")
        return None
    if not math.isclose(
        stored.sum_rate_bps, sum_rate_bps or results.plans[0].sum_rate_bps, rel_tol=1e-12
    ):
        return None  # the image is of a plan that has since been replaced
    layer = _load_layer(folder / LAYER_FILE, results)
    return ImageSection(base64.b64encode(png).decode(), stored.caption, stored.targets, layer)


def _load_layer(file: Path, results: PassResults) -> ImageLayer | None:
    if not file.exists():  # an image from an earlier release has no layer
        return None
    try:
        with Image.open(file) as picture:
            west_m, east_m, south_m, north_m = map(float, json.loads(picture.info[EXTENT_KEY]))
            return ImageLayer(picture.convert("LA"), (west_m, east_m, south_m, north_m))
    except (OSError, KeyError, TypeError, ValueError):
        results.gaps.append(f"{file.name} cannot be read, so the map has no radar image.")
        return None


def draw_cuts(sheet: Figure, image: ImageSection) -> None:
    panels = sheet.subplots(len(image.targets), 2, sharex="col", sharey=True, squeeze=False)
    for number, (row, target) in enumerate(zip(panels, image.targets, strict=True), start=1):
        for axes, (axis, cut) in zip(row, target.cuts.items(), strict=False):
            axes.plot(
                *zip(*zip(cut.offset_m, cut.level_db, strict=False), strict=True), linewidth=1
            )
            axes.axhline(-13.26, color=style.RED, linestyle=":", label="an ideal first sidelobe")
            axes.set_ylim(-42, 3)
            if number == len(image.targets):
                axes.set_xlabel(f"{axis} (m)")
        row[0].set_ylabel(f"{number} (dB)")
    sheet.suptitle("Cuts through each simulated target", x=0.02, ha="left", weight="bold", size=11)
