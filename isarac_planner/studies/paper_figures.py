"""Draws the paper's Figures 2 to 9. Each drawing function returns the columns that it drew."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from isarac_planner import outputs
from isarac_planner.files import csv_text
from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array, from_db
from isarac_planner.planning import Plan, bounds
from isarac_planner.report import style
from isarac_planner.studies.paper_runs import SCHEDULE_POWERS_W, TRACK_DURATIONS_S, Runs, Series

Columns = dict[str, Sequence[Any] | Array]
_RATE = "sum rate (Mbit/s)"
_DASHES = ("-", "--", "-.", ":")


def write_figures(runs: Runs, out: Path) -> None:
    figures: dict[str, Callable[[Figure], Columns]] = {
        "fig2_platform": partial(_platform, runs.base),
        "fig3_convergence": partial(_convergence, runs.base),
        **{
            f"fig4{letter}_path_{duration_s:g}s": partial(
                _track, runs.by_duration.plans.get(duration_s), duration_s
            )
            for letter, duration_s in zip("abc", TRACK_DURATIONS_S, strict=True)
        },
        "fig5_rate_by_duration": partial(
            _rates, runs.by_duration, "duration_s", "sensing duration", "s"
        ),
        "fig6_rate_by_power": partial(_rates, runs.by_power, "max_power_w", "power cap", "W"),
        "fig7_power": partial(_schedules, runs.by_power, "power_w", "transmit power", "W"),
        "fig8_speed": partial(_schedules, runs.by_power, "speed_mps", "UAV speed V", "m/s"),
        "fig9a_rate_by_snr": partial(_threshold_rates, runs.by_threshold),
        "fig9b_energy_floor": partial(_threshold_floors, runs.by_threshold),
    }
    for name, draw in figures.items():
        with style.figure(6.4, 4.6) as sheet:
            columns = draw(sheet)
            sheet.suptitle(f"Figure {name.split('_')[0][3:]}", x=0.01, ha="left", color=style.GREY)
            style.legend_below(sheet, columns=4 if name[3] in "478" else 3)
            style.save(sheet, out / f"{name}.png")
            style.save(sheet, out / f"{name}.pdf")
        rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
        outputs.write_table(out / f"{name}.csv", csv_text(list(columns), rows))


def communication_only_bps(plan: Plan) -> float:
    return bounds.communication_only_sum_rate_bps(plan.assignment)


def single_platform_bps(plan: Plan) -> float | None:
    return bounds.single_platform(plan.path).sum_rate_bps


def floor_share(plan: Plan) -> float:
    """Return the transmit energy that C4 demands, as a share of the platform's budget."""
    return float(plan.path.power_floor_w.sum()) * plan.path.slot_s / plan.scenario.haps.energy_j


def _platform(plan: Plan, sheet: Figure) -> Columns:
    haps = plan.scenario.haps
    ring = geometry.direction(np.linspace(0, 2 * np.pi, 181))
    # The paper gives no beam width, so take an ideal cone with the antenna's gain.
    half_width_rad = math.acos(max(1 - 2 / from_db(haps.transmit_gain_dbi), 0.5))
    curves_m = {
        "orbit": (haps.orbit_center_m + haps.orbit_radius_m * ring, haps.altitude_m),
        "flown while sensing": (
            plan.assignment.world.transmitter.nadir_m(np.r_[0, plan.time_s]),
            haps.altitude_m,
        ),
        "beam footprint": (
            plan.path.beam_center_m.mean(axis=0)
            + haps.altitude_m * math.tan(half_width_rad) * ring,
            0.0,
        ),
    }
    points_m = {
        name: np.column_stack([flat, np.full(len(flat), up)])
        for name, (flat, up) in curves_m.items()
    }
    axes = style.space_axes(sheet, "The platform and its beam", "km")
    for (name, curve_m), color, width in zip(
        points_m.items(), (style.RED, style.BLUE, style.GREEN), (1, 4, 1), strict=True
    ):
        axes.plot(*curve_m.T / 1000, color=color, linewidth=width, label=name)
    axes.add_collection3d(
        Poly3DCollection([points_m["beam footprint"] / 1000], color=style.GREEN, alpha=0.2)
    )
    for edge_m in points_m["beam footprint"][::20]:
        ray_km = np.array([points_m["flown while sensing"][len(plan.path) // 2], edge_m]) / 1000
        axes.plot(*ray_km.T, color=style.GREEN, linewidth=0.4, alpha=0.6)
    style.square_ground(axes)
    names = [name for name, curve_m in points_m.items() for _ in curve_m]
    return {
        "series": names,
        **dict(zip(("x_m", "y_m", "z_m"), np.vstack(list(points_m.values())).T, strict=True)),
    }


def _convergence(plan: Plan, sheet: Figure) -> Columns:
    iterations = list(range(len(plan.history_bps)))
    axes = sheet.subplots()
    axes.plot(iterations, np.array(plan.history_bps) / 1e6, "o-")
    axes.set(title="Convergence of Algorithm 1", xlabel="iteration", ylabel=_RATE)
    axes.locator_params("x", integer=True)
    return {"iteration": iterations, "sum_rate_bps": plan.history_bps}


def _track(plan: Plan | None, duration_s: float, sheet: Figure) -> Columns:
    axes = style.space_axes(
        sheet, f"UAV path, T = {duration_s:g} s" + ("" if plan else ": no feasible plan")
    )
    names = ("time_s", "x_m", "y_m", "z_m", "beam_x_m", "beam_y_m")
    if plan is None:
        return {name: [] for name in names}
    path_m = np.vstack([plan.start.position_m, plan.position_m])
    axes.plot(*path_m.T, "--", label="UAV")
    axes.plot(*plan.path.beam_center_m.T, 0, color=style.RED, label="beam centre")
    axes.plot(*path_m[:1].T, "o", color=style.GREEN, label="start")
    axes.plot(*path_m[-1:].T, "s", color="black", label="end")
    style.square_ground(axes)
    return dict(
        zip(names, [plan.time_s, *plan.position_m.T, *plan.path.beam_center_m.T], strict=True)
    )


def _rates(series: Series, name: str, quantity: str, unit: str, sheet: Figure) -> Columns:
    ours_bps = series.rate_bps
    theirs_bps = series.of(communication_only_bps)
    axes = sheet.subplots()
    axes.plot(series.values, ours_bps / 1e6, "o-", label="ISARAC")
    axes.plot(series.values, theirs_bps / 1e6, "s--", label="communication only")
    axes.set(title=f"Sum rate against {quantity}", xlabel=f"{quantity} ({unit})", ylabel=_RATE)
    return {name: series.values, "isarac_bps": ours_bps, "communication_only_bps": theirs_bps}


def _schedules(series: Series, name: str, quantity: str, unit: str, sheet: Figure) -> Columns:
    axes = sheet.subplots()
    rows = []
    for cap_w, dashes in zip(SCHEDULE_POWERS_W, _DASHES, strict=True):
        if plan := series.plans.get(cap_w):
            axes.plot(
                plan.time_s, getattr(plan, name), dashes, linewidth=2, label=f"cap {cap_w:g} W"
            )
            rows += [
                (cap_w, *sample) for sample in zip(plan.time_s, getattr(plan, name), strict=True)
            ]
    axes.set(
        title=f"{quantity[0].upper()}{quantity[1:]} against time",
        xlabel="time (s)",
        ylabel=f"{quantity} ({unit})",
    )
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    return dict(zip(("max_power_w", "time_s", name), np.reshape(rows, (-1, 3)).T, strict=True))


def _threshold_rates(series: Series, sheet: Figure) -> Columns:
    ours_bps = series.rate_bps
    single_bps = series.of(single_platform_bps)
    axes = sheet.subplots()
    axes.plot(series.values, ours_bps / 1e6, "o-", markersize=4, label="bistatic")
    axes.plot(series.values, single_bps / 1e6, "s--", markersize=4, label="single platform")
    if len(lost_db := series.values[np.isnan(single_bps)]):
        axes.axvspan(
            lost_db[0],
            lost_db[-1],
            color=style.ORANGE,
            alpha=0.12,
            label="single platform infeasible",
        )
    axes.set(title="Sum rate against the SNR threshold", xlabel="SNR threshold (dB)", ylabel=_RATE)
    return {
        "min_snr_db": series.values,
        "bistatic_bps": ours_bps,
        "single_platform_bps": single_bps,
    }


def _threshold_floors(series: Series, sheet: Figure) -> Columns:
    ours = series.of(floor_share)
    single = series.of(
        lambda plan: bounds.single_platform(plan.path).floor_energy_j / plan.scenario.haps.energy_j
    )
    axes = sheet.subplots()
    axes.semilogy(series.values, ours, "o-", markersize=4, label="bistatic")
    axes.semilogy(series.values, single, "s--", markersize=4, label="single platform")
    axes.axhline(1, color=style.RED, linestyle=":", label="the budget")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(
        title="The energy that the image demands",
        xlabel="SNR threshold (dB)",
        ylabel="energy floor / budget",
    )
    return {
        "min_snr_db": series.values,
        "bistatic_floor_share": ours,
        "single_platform_floor_share": single,
    }
