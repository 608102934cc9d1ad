"""The table of point targets, and the notes, that `isarac image` and `isarac focus` print."""

from typing import Any

from rich.table import Table

from isarac_planner.cli.console import console, say

_SHARED_COLUMNS = {
    "range_resolution_m": "range m",
    "azimuth_resolution_m": "azimuth m",
    "pslr_db": "PSLR dB",
    "islr_db": "ISLR dB",
    "snr_db": "SNR dB",
}


def show_targets(targets: list[dict[str, Any]], more: dict[str, str], metre_digits: int) -> None:
    """Print a row for each target of an image.json. `more` maps further keys to their headings."""
    columns = _SHARED_COLUMNS | more
    table = Table("", *columns.values(), box=None, pad_edge=False)
    for number, target in enumerate(targets, start=1):
        cells = []
        for key in columns:
            digits = 1 if key.endswith("db") else metre_digits
            cells.append("none" if target[key] is None else f"{target[key]:z.{digits}f}")
            if predicted := target.get(f"predicted_{key}"):
                cells[-1] += f" ({predicted:.{digits}f})"
        table.add_row(str(number), *cells)
    console().print(table)


def show_notes(document: dict[str, Any]) -> None:
    """Print the autofocus figures and the warnings of an image.json."""
    from isarac_planner.imaging.focus.radar_map import AutofocusFigures

    if figures := document["autofocus_figures"]:
        say(str(AutofocusFigures(**figures)))
    for warning in document.get("warnings", []):
        say(f"Warning: {warning}", "yellow")
