"""A sweep's figures: the rate along its first key, its front, and the spread over its draws.

A point is a row with the grid's keys. In a study with draws its figures are means, with intervals.
"""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from isarac_planner.model.arrays import Array, Mask
from isarac_planner.report import style
from isarac_planner.studies.draws import Row

_MAX_LEGEND = 12
_RATES = {
    "mean_rate_bps": "Mean rate",
    "worst_user_rate_bps": "Worst user's rate",
    "sum_rate_bps": "Sum rate",
}
_QUALITIES = {"nesz_db": "worst NESZ (dB)", "true_range_resolution_m": "worst range resolution (m)"}


def rates(sheet: Figure, points: Sequence[Row], keys: Sequence[str], *, has_users: bool) -> None:
    """Draw the rate along the first key, with a line for each combination of the others.

    Beside it is the worst user's rate or, without fixed users, the gain over a parked beam.
    """
    across, *others = keys
    is_numeric = all(type(point[across]) in (int, float) for point in points)
    lines: dict[str, list[Row]] = {}
    for point in sorted(points, key=lambda point: point[across]) if is_numeric else points:
        lines.setdefault(label(point, others), []).append(point)
    left, right = sheet.subplots(1, 2, sharex=True)
    for axes in (left, right):
        _color_lines(axes, len(lines))
    # The points of a sweep that an earlier release began have only their sum rates.
    has_means = all("mean_rate_bps" in point for point in points if "sum_rate_bps" in point)
    for name, line in lines.items():
        xs = np.array([point[across] if is_numeric else _short(point[across]) for point in line])
        shown = name if len(lines) <= _MAX_LEGEND else None
        _rate(left, xs, line, "mean_rate_bps" if has_means else "sum_rate_bps", shown)
        rate_bps = _column(line, "sum_rate_bps")
        if has_users:
            _rate(right, xs, line, "worst_user_rate_bps", None)
        else:
            right.plot(xs, 100 * (rate_bps / _column(line, "parked_sum_rate_bps") - 1), "o-")
            right.set(title="Gain over a parked beam", ylabel="gain (%)")
        lacking = xs[np.isnan(rate_bps)]
        for axes in (left, right):
            axes.set_xlabel(across)
            if len(lacking):
                marks = {"transform": axes.get_xaxis_transform(), "label": "no plan"}
                axes.plot(lacking, np.full(len(lacking), 0.03), "x", color="black", **marks)
    style.legend_below(sheet, columns=4 if len(others) < 2 else 2)


def front(sheet: Figure, points: Sequence[Row], keys: Sequence[str], rate: str) -> None:
    """Draw a rate against each measure of the image, and join the points that none beats."""
    rate_mbps = _column(points, rate) / 1e6
    for axes, (name, words) in zip(sheet.subplots(1, 2), _QUALITIES.items(), strict=True):
        quality = _column(points, name)
        axes.plot(quality, rate_mbps, "o", color=style.GREY, label="beaten in both")
        best = np.flatnonzero(is_on_front(quality, rate_mbps))
        best = best[quality[best].argsort()]
        axes.plot(quality[best], rate_mbps[best], "o-", color=style.BLUE, label="the front")
        for at in best[:: math.ceil(len(best) / _MAX_LEGEND) or 1]:
            values = ", ".join(_short(points[at][key]) for key in keys)
            spot = quality[at], rate_mbps[at]
            axes.annotate(values, spot, (4, -10), textcoords="offset points", fontsize=8)
        axes.set(title=_RATES[rate], xlabel=words, ylabel="Mbit/s")
    sheet.suptitle(f"Labels are {', '.join(keys)}; left and up is better", fontsize=9)
    style.legend_below(sheet, columns=2)


def is_on_front(cost: Array, gain: Array) -> Mask:
    """Return whether each point has more gain than all that cost no more. NaN is on no front."""
    order = np.lexsort((-gain, cost))
    known = np.where(np.isfinite(cost + gain), gain, -np.inf)[order]
    found = np.empty(len(order), bool)
    found[order] = known > np.maximum.accumulate(np.r_[-np.inf, known[:-1]])
    return found


def spread(sheet: Figure, groups: Sequence[Sequence[Row]], keys: Sequence[str]) -> None:
    """Draw the distribution of both rates over each point's draws that have a plan."""
    for axes, name in zip(sheet.subplots(1, 2), _RATES, strict=False):
        _color_lines(axes, len(groups))
        for rows in groups:
            rate_mbps = _column(rows, name) / 1e6
            if np.isfinite(rate_mbps).any():
                shown = label(rows[0], keys) if len(groups) <= _MAX_LEGEND else None
                axes.ecdf(rate_mbps[np.isfinite(rate_mbps)], label=shown)
        axes.set(title=_RATES[name], xlabel="Mbit/s", ylabel="share of the draws with less")
    style.legend_below(sheet, columns=4 if len(keys) < 2 else 2)


def label(point: Row, keys: Sequence[str]) -> str:
    return ", ".join(f"{key.split('.')[-1]} = {_short(point[key])}" for key in keys)


def _rate(axes: Any, xs: Array, line: Sequence[Row], name: str, shown: str | None) -> None:
    rate_mbps = _column(line, name) / 1e6
    (drawn,) = axes.plot(xs, rate_mbps, "o-", label=shown)
    half_mbps = _column(line, f"{name}_high") / 1e6 - rate_mbps
    title = _RATES[name]
    if np.isfinite(half_mbps).any():
        axes.errorbar(xs, rate_mbps, half_mbps, fmt="none", color=drawn.get_color(), capsize=3)
        title += ", with its 95% interval"
    axes.set(title=title, ylabel="Mbit/s")


def _color_lines(axes: Any, count: int) -> None:
    if count > 6:
        axes.set_prop_cycle(color=list(mpl.colormaps["viridis"](np.linspace(0, 0.9, count))))


def _column(rows: Sequence[Row], name: str) -> Array:
    return np.array([row.get(name) for row in rows], dtype=float)


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return textwrap.shorten("null" if value is None else str(value), 30, placeholder="…")
