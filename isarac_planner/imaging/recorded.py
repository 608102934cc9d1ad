"""Focuses recorded echoes and writes the image's files, as `isarac focus` does."""

import contextlib
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.imaging.job import claim_image, require_free
from isarac_planner.imaging.settings import FocusSettings
from isarac_planner.installation import require_extra

__all__ = ["FocusSettings", "focus_files"]
_HEAP_BYTES = 30_000_000


def focus_files(
    files: Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    settings: FocusSettings | None = None,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> dict[str, Any]:
    """Focus recorded echoes, and write image.png, image.tif and image.json.

    Args:
        files: CPHD files, Gotcha's .mat files, or a SigMF echo and its reference.
        out: The folder for the image.
        settings: The options. None takes the defaults.
        progress: Called with the steps done and their total, for each stage.

    Returns:
        What image.json holds.

    Raises:
        BadInputError: A file or an option is unusable, or the folder holds something else.
        MissingExtraError: The extra `image` is not installed. This is a BadInputError too.
    """
    require_extra("numba")
    from isarac_planner.imaging.formats.opening import open_recording
    from isarac_planner.imaging.output import write_image
    from isarac_planner.imaging.recorded_image import focus_recording

    settings = settings or FocusSettings()
    paths = [Path(file) for file in files]
    folder = Path(out)
    require_free(folder, None)
    if settings.terrain and settings.terrain.resolve() == (folder / "image.tif").resolve():
        raise BadInputError(f"{settings.terrain}: is where the image would go; name another folder")
    # Once a block this large is freed, glibc keeps smaller ones, and does not page them in anew.
    np.empty(_HEAP_BYTES, np.uint8)
    with contextlib.ExitStack() as stack:
        recording, ground = open_recording(paths, settings, stack, progress)
        claim_image(folder, is_simulated=recording.is_simulated)
        image = focus_recording(recording, ground, paths, settings, progress)
    return write_image(image, folder, with_raster=True, with_layer=False)
