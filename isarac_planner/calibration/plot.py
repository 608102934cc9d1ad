"""The plot of a calibration: the curve among its flights, and the errors on those held out."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from isarac_planner.calibration.fitting import Calibration
from isarac_planner.model.power_model import MultirotorPower
from isarac_planner.report import style

_LEVEL_MPS = 0.5  # of climb or descent, within which a second counts as level flight
_BEYOND_MPS = 4.0  # how far past the known speeds the curve is drawn
_MAX_POINTS = 5000


def save_plot(calibration: Calibration, energy_factor: float, file: Path) -> None:
    """Save the plot, with a line at the prediction error that the sorties' allowance covers."""
    with style.figure(width_in=9.0, height_in=4.0) as sheet:
        curve, errors = sheet.subplots(1, 2)
        _draw_curve(curve, calibration)
        percents = [100 * flight.error for flight in calibration.held_out]
        errors.bar(np.arange(1, len(percents) + 1), percents, color=style.ORANGE)
        errors.axhline(
            100 / energy_factor - 100, color=style.RED, linestyle=":", label="allowed for"
        )
        what = "flight" if calibration.aircraft.trust.flights > 1 else "quarter of the flight"
        errors.set(title="Energy, when held out", xlabel=what, ylabel="prediction's error (%)")
        errors.xaxis.set_major_locator(MaxNLocator(integer=True))
        style.legend_below(sheet, columns=4)
        style.save(sheet, file)


def _draw_curve(axes: Axes, calibration: Calibration) -> None:
    fit = calibration.fit
    level = fit.level
    points = []
    for flight in calibration.flights:
        speed_mps = np.linalg.norm(flight.velocity_mps, axis=1)
        to_stated = level.level_power_w(speed_mps) / fit.level_for(flight).level_power_w(speed_mps)
        is_level = np.abs(flight.velocity_mps[:, 2]) < _LEVEL_MPS
        points.append(np.column_stack([speed_mps, flight.power_w * to_stated])[is_level])
    seconds = np.vstack(points)
    speed_mps, power_w = seconds[:: 1 + len(seconds) // _MAX_POINTS].T
    axes.plot(speed_mps, power_w, ".", ms=3, color=style.GREY, alpha=0.3, label="level seconds")
    _draw_line(axes, level, 0, level.known_mps, "-", "fitted")
    _draw_line(axes, level, level.known_mps, level.known_mps + _BEYOND_MPS, "--", "cautious guess")
    axes.set(title=f"Power at {fit.mass_kg:g} kg", xlabel="speed (m/s)", ylabel="power (W)")
    axes.set_ylim(bottom=0)


def _draw_line(
    axes: Axes, level: MultirotorPower, from_mps: float, to_mps: float, dashes: str, label: str
) -> None:
    speed_mps = np.linspace(from_mps, to_mps, 100)
    axes.plot(speed_mps, level.level_power_w(speed_mps), dashes, color=style.BLUE, label=label)
