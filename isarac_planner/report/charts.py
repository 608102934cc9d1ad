"""A report's charts of each quantity against time, beside its limit."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from isarac_planner.model import image_quality
from isarac_planner.model.radar import is_physical
from isarac_planner.report import style
from isarac_planner.runs.flown import RadarLevels, tracking_errors
from isarac_planner.runs.results import PassResults


def power(sheet: Figure, results: PassResults) -> None:
    axes = _timeline(sheet.subplots(), results, "Transmit power", "power (W)")
    for trace in results.traces:
        edges_s = np.r_[trace.path.time_s[0] - trace.path.slot_s, trace.path.time_s]
        axes.stairs(
            trace.power_w,
            edges_s,
            baseline=None,
            linewidth=1.5,
            label=trace.label,
            **style.LINE_STYLES[trace.label],
        )
    floor_w = results.traces[-1].path.power_floor_w
    axes.stairs(floor_w, edges_s, fill=True, color=style.GREY, alpha=0.25, label="floor (C4)")
    _limit(axes, results.scenario.haps.max_power_w, "cap (C8)")
    axes.set_ylim(bottom=0)


def radar_snr(sheet: Figure, results: PassResults) -> None:
    """Draw the paper's SNR and the physical NESZ.

    The budget in force is drawn at the point where C4 is worst, against its limit.
    """
    settings = results.scenario.radar
    has_nesz = is_physical(settings)
    paper, physical = sheet.subplots(1, 2)
    _timeline(paper, results, "Radar SNR, eq. (7)", "SNR (dB)")
    _timeline(physical, results, "Physical NESZ", "NESZ (dB)")
    for trace in results.traces:
        levels = RadarLevels.of(trace.path, trace.power_w)
        lit_w = np.where(trace.power_w * trace.path.power_floor_w > 0, trace.power_w, math.nan)
        room_db = 10 * np.log10(lit_w / trace.path.power_floor_w)
        snr_db = levels.paper_snr_db if has_nesz else settings.min_snr_db + room_db
        is_floor_set_by_nesz = has_nesz & ~trace.path.is_direct_signal_faintest
        nesz_db = np.where(is_floor_set_by_nesz, settings.max_nesz_db - room_db, levels.nesz_db)
        for axes, level_db in ((paper, snr_db), (physical, nesz_db)):
            axes.plot(
                trace.path.time_s, level_db, label=trace.label, **style.LINE_STYLES[trace.label]
            )
    if has_nesz:
        _limit(physical, settings.max_nesz_db, "most allowed (C4)")
    else:
        _limit(paper, settings.min_snr_db, "least allowed (C4)")


def resolutions(sheet: Figure, results: PassResults) -> None:
    trace = results.traces[-1]
    radar = results.scenario.radar
    path = trace.path
    true_m = image_quality.true_along_m(path)
    bounds_m = {"Range": radar.range_resolution_m, "Azimuth": radar.azimuth_resolution_m}
    panels = zip(
        sheet.subplots(1, 2),
        bounds_m,
        image_quality.coplanar_resolution_m(path),
        true_m,
        strict=True,
    )
    for axes, name, paper_m, actual_m in panels:
        _timeline(axes, results, f"{name}, {trace.label}", "resolution (m)")
        if not path.assignment.is_survey and path.assignment.world.ground.is_level:
            axes.plot(path.time_s, paper_m, color=style.SKY, label="the paper's (8), (9)")
        axes.plot(path.time_s, actual_m, color="black", label="true bistatic")
        _limit(axes, bounds_m[name], "limit (C5, C6)")
        axes.set_ylim(0, min(axes.get_ylim()[1] * 1.05, 10 * bounds_m[name]))


def energies(sheet: Figure, results: PassResults) -> None:
    uav, haps = sheet.subplots(1, 2)
    for trace in results.traces:
        for axes, slot_j in (
            (uav, trace.path.uav_energy_j),
            (haps, trace.power_w * trace.path.slot_s),
        ):
            axes.plot(
                trace.path.time_s,
                np.cumsum(slot_j),
                label=trace.label,
                **style.LINE_STYLES[trace.label],
            )
    start = results.traces[0].path.start
    for axes, title, budget_j in (
        (uav, "UAV energy", start.uav_energy_j),
        (haps, "HAPS energy", start.haps_energy_j),
    ):
        _limit(_timeline(axes, results, title, "used (J)"), budget_j, "budget (C3, C9)")
        axes.set_ylim(bottom=0)


def envelope(sheet: Figure, results: PassResults) -> None:
    speed, altitude = sheet.subplots(1, 2)
    uav = results.scenario.uav
    for trace in results.traces:
        speed.plot(
            trace.path.time_s,
            trace.path.airspeed_mps,
            label=trace.label,
            **style.LINE_STYLES[trace.label],
        )
        altitude.plot(
            trace.path.time_s, trace.path.height_above_ground_m, **style.LINE_STYLES[trace.label]
        )
    _limit(
        _timeline(
            speed,
            results,
            "Airspeed" if any(results.scenario.site.wind_mps) else "Speed",
            "speed (m/s)",
        ),
        uav.max_speed_mps,
        "limit (C2, C7)",
    )
    _timeline(altitude, results, "Altitude", "above the ground (m)")
    for bound_m in (uav.min_altitude_m, uav.max_altitude_m):
        _limit(altitude, bound_m, "limit (C2, C7)")


def tracking_error(sheet: Figure, results: PassResults) -> None:
    flown = results.traces[-1].path
    rules = results.scenario.replanning
    error_m, error_mps = tracking_errors(flown, results.followed or results.in_force())
    panels = [
        ("Position error", "m", error_m, rules.position_error_m),
        ("Velocity error", "m/s", error_mps, rules.velocity_error_mps),
    ]
    for axes, (title, unit, error, threshold) in zip(sheet.subplots(1, 2), panels, strict=True):
        _timeline(axes, results, title, f"error ({unit})")
        axes.plot(flown.time_s, error, label="from the plan in force", **style.LINE_STYLES["flown"])
        if not results.log:
            _limit(axes, threshold, "threshold to replan")
        axes.set_ylim(bottom=0)


def _timeline(axes: Any, results: PassResults, title: str, ylabel: str) -> Any:
    axes.set(title=title, xlabel="time in the pass (s)", ylabel=ylabel)
    for plan in results.plans[1:]:
        axes.axvline(
            plan.start.slot * plan.path.slot_s, color=style.PURPLE, linewidth=1, label="replan"
        )
    return axes


def _limit(axes: Any, value: float, label: str) -> None:
    axes.axhline(value, color=style.RED, linestyle=":", label=label)


def drain(sheet: Figure, results: PassResults) -> None:
    """Draw the measured and the modelled battery energy, and the charge against its reserves."""
    assert results.battery is not None
    time_s, charge, measured_j, modelled_j = results.battery.T
    minutes = time_s / 60
    energy, gauge = sheet.subplots(1, 2)
    energy.plot(minutes, modelled_j / 3600, label="modelled", **style.LINE_STYLES["planned"])
    title = "Battery energy"
    if np.isfinite(measured_j).any():
        energy.plot(minutes, measured_j / 3600, label="measured", **style.LINE_STYLES["flown"])
    else:
        title += " (no current)"
    energy.set(title=title, xlabel="time from arming (min)", ylabel="used (Wh)")
    energy.set_ylim(bottom=0)
    gauge.plot(minutes, 100 * charge, color="black", label="gauge")
    rules = results.scenario.sortie
    for fraction in (rules.return_battery_fraction, rules.landing_battery_fraction):
        gauge.axhline(100 * fraction, color=style.RED, linestyle=":", label="reserves")
    gauge.set(title="Charge", xlabel="time from arming (min)", ylabel="charge (%)", ylim=(0, 102))
