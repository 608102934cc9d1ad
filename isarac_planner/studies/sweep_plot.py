"""A sweep's picture: the first key across, and a line for each combination of the others."""

import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np

from isarac_planner.report import style

_MAX_LEGEND = 12


def plot_sweep(rows: list[dict[str, Any]], keys: list[str], file: Path) -> None:
    across, *others = keys
    is_numeric = all(type(row[across]) in (int, float) for row in rows)
    lines: dict[str, list[dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[across]) if is_numeric else rows:
        label = ", ".join(f"{key.split('.')[-1]} = {_short(row[key])}" for key in others)
        lines.setdefault(label, []).append(row)
    with style.figure(10, 4.4) as sheet:
        rate, gain = sheet.subplots(1, 2, sharex=True)
        if len(lines) > 6:
            for axes in (rate, gain):
                axes.set_prop_cycle(
                    color=list(mpl.colormaps["viridis"](np.linspace(0, 0.9, len(lines))))
                )
        # The points of a sweep that an earlier release began have only their sum rates.
        has_means = all("mean_rate_bps" in row for row in rows if "sum_rate_bps" in row)
        kind = "mean" if has_means else "sum"
        for label, line in lines.items():
            xs = np.array([row[across] if is_numeric else _short(row[across]) for row in line])
            rate_bps, parked_bps = (
                np.array([row.get(name, math.nan) for row in line])
                for name in ("sum_rate_bps", "parked_sum_rate_bps")
            )
            shown_bps = np.array([row.get(f"{kind}_rate_bps", math.nan) for row in line])
            rate.plot(xs, shown_bps / 1e6, "o-", label=label if len(lines) <= _MAX_LEGEND else None)
            gain.plot(xs, 100 * (rate_bps / parked_bps - 1), "o-")
            if len(lacking := xs[np.isnan(rate_bps)]):
                for axes in (rate, gain):
                    marks = {
                        "transform": axes.get_xaxis_transform(),
                        "color": "black",
                        "label": "no plan",
                    }
                    axes.plot(lacking, np.full(len(lacking), 0.03), "x", **marks)
        rate.set(title=f"{kind.title()} rate", xlabel=across, ylabel=f"{kind} rate (Mbit/s)")
        gain.set(title="Gain over a parked beam", xlabel=across, ylabel="gain (%)")
        style.legend_below(sheet, columns=4 if len(others) < 2 else 2)
        style.save(sheet, file)


def _short(value: Any) -> str:
    return (
        f"{value:g}"
        if isinstance(value, float)
        else textwrap.shorten(str(value), 30, placeholder="…")
    )
