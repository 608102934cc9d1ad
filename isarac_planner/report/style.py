"""The style of every chart. Figures are made without pyplot, so none needs a display."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from isarac_planner import outputs

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"

LINE_STYLES: dict[str, dict[str, Any]] = {
    "planned": {"color": BLUE, "linestyle": "--"},
    "flown": {"color": ORANGE},
}

_SETTINGS: Any = {
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "font.size": 9.5,
    "grid.alpha": 0.3,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    "savefig.dpi": 130,
    "text.parse_math": False,  # a user's dollar signs are not TeX
}


@contextlib.contextmanager
def figure(width_in: float, height_in: float = 3.6) -> Iterator[Figure]:
    """Yield a new figure. Draw and save it inside the `with` block, where the style applies."""
    with mpl.rc_context(_SETTINGS):
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def save(sheet: Figure, file: Path) -> None:
    """Write a chart as PNG or PDF, tagged as this package's. Raise BadInputError on failure."""
    metadata: dict[str, Any] = {"Software": outputs.SOFTWARE}
    if file.suffix == ".pdf":
        metadata = {"Creator": outputs.SOFTWARE, "CreationDate": None}
    with outputs.writing(file, outputs.CHART) as stream:
        sheet.savefig(stream, format=file.suffix[1:], metadata=metadata)


def legend_below(sheet: Figure, columns: int) -> None:
    """Add one legend for all of a figure's axes, below them so that it hides no data."""
    entries = {
        label: handle
        for axes in sheet.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        sheet.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def space_axes(sheet: Figure, title: str, unit: str = "m") -> Any:
    axes: Any = sheet.add_subplot(projection="3d")
    axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})", zlabel=f"up ({unit})", title=title)
    axes.set_box_aspect((1, 1, 0.65), zoom=0.92)
    axes.locator_params(nbins=5)
    axes.view_init(elev=24, azim=-55)
    return axes


def square_ground(axes: Any) -> None:
    """Give east and north one scale, and start z at 0 or the lowest data. Call it after drawing."""
    half = max(high - low for low, high in (axes.get_xlim(), axes.get_ylim())) / 2
    east = sum(axes.get_xlim()) / 2
    north = sum(axes.get_ylim()) / 2
    axes.set(xlim=(east - half, east + half), ylim=(north - half, north + half))
    axes.set_zlim(min(axes.zz_dataLim.x0, 0), axes.get_zlim()[1])
