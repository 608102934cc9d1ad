"""The chart of a whole sortie over time: its phases, its height and its battery."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid

from isarac_planner.flight.state import Phase
from isarac_planner.model.arrays import Array
from isarac_planner.model.world import World
from isarac_planner.planning import Plan
from isarac_planner.report import style
from isarac_planner.report.text.flights import phase_in_words
from isarac_planner.route import energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs.results import PassResults

_PHASE_COLOURS: dict[str, str] = {
    Phase.TAKEOFF: style.GREY,
    Phase.RUN_IN: style.SKY,
    Phase.PASS: style.GREEN,
    Phase.RETURN: style.BLUE,
    Phase.LANDING: style.PURPLE,
    Phase.HANDOVER: style.RED,
}


@dataclass(frozen=True, eq=False)
class _Series:
    """The time series of one sortie. Times count from arming, and NaN means unknown."""

    label: str
    phases: list[tuple[str, float]]  # each phase with its start time
    time_s: Array
    height_m: Array  # above the ground
    charge: Array
    landing_charge: Array  # the charge at landing, if the vehicle turned home at that time


def has_series(results: PassResults) -> bool:
    if results.summary:
        return any(reading.position_m for reading in results.readings)
    return results.plans[0].sortie is not None


def over_time(sheet: Figure, results: PassResults) -> None:
    course = _flown(results) if results.summary else _planned(results.plans[0])
    minutes = course.time_s / 60
    height, battery = sheet.subplots(2, 1, sharex=True)
    height.plot(minutes, course.height_m, label=course.label, **style.LINE_STYLES[course.label])
    uav = results.scenario.uav
    for bound_m in (uav.min_altitude_m, uav.max_altitude_m):
        height.axhline(bound_m, color=style.RED, linestyle=":", label="limits and reserves")
    height.set(title="Height, battery and phases", ylabel="above the ground (m)")
    battery.plot(minutes, 100 * course.charge, **style.LINE_STYLES[course.label])
    if np.isfinite(course.landing_charge).any():
        label = "on landing, if it turned home"
        battery.plot(minutes, 100 * course.landing_charge, color="black", linewidth=1, label=label)
    if not np.isfinite(course.charge).any():
        battery.text(0.5, 0.6, "the charge is not known", ha="center", transform=battery.transAxes)
    rules = results.scenario.sortie
    for fraction in (rules.return_battery_fraction, rules.landing_battery_fraction):
        battery.axhline(100 * fraction, color=style.RED, linestyle=":")
    battery.set(xlabel="time from arming (min)", ylabel="charge (%)", ylim=(0, 104))
    for axes in (height, battery):
        _shade_phases(axes, course)


def _shade_phases(axes: Any, course: _Series) -> None:
    ends_s = [*(start_s for _, start_s in course.phases[1:]), course.time_s[-1]]
    for (phase, start_s), end_s in zip(course.phases, ends_s, strict=False):
        if phase in _PHASE_COLOURS:
            paint = {"color": _PHASE_COLOURS[phase], "alpha": 0.16, "linewidth": 0}
            axes.axvspan(start_s / 60, end_s / 60, label=phase_in_words(phase), **paint)
    axes.margins(x=0)


def _flown(results: PassResults) -> _Series:
    assert results.summary
    readings = [reading for reading in results.readings if reading.position_m]
    phases = results.summary.phases
    armed_s = min(
        [readings[0].time_s, *(start.time_s for start in phases if start.phase == Phase.TAKEOFF)]
    )
    time_s = np.array([reading.time_s for reading in readings]) - armed_s
    charge = np.array([reading.charge for reading in readings], float)
    if np.isnan(charge).all() and results.battery is not None:  # a run without timeline.csv
        charge = np.interp(time_s, *results.battery.T[:2])
    positions_m = np.array([reading.position_m for reading in readings])
    return _Series(
        label="flown",
        phases=[
            (start.phase, start.time_s - armed_s) for start in phases if start.time_s >= armed_s
        ],
        time_s=time_s,
        height_m=World.of(results.scenario).height_above_ground_m(positions_m),
        charge=charge,
        landing_charge=np.array([reading.landing_charge for reading in readings], float),
    )


def _planned(plan: Plan) -> _Series:
    """Return the time series of a planned sortie. The take-off and landing count as hover."""
    assert plan.sortie
    assignment = plan.assignment
    track = Track.of(plan)
    route = legs.whole_route(Airways(plan.assignment), track)
    pass_start_s = energy.TAKEOFF_S - route.start_s
    time_s = np.r_[0.0, pass_start_s + route.time_s, 60 * plan.sortie.flight_min]
    power_w = assignment.aircraft.power_w(route.velocity_mps - assignment.world.wind_mps)
    used_j = cumulative_trapezoid(power_w, route.time_s, initial=0)
    used_j = np.r_[0.0, energy.takeoff_energy_j(assignment) + used_j, plan.sortie.energy_j]
    height_m = np.r_[0.0, assignment.world.height_above_ground_m(route.position_m), 0.0]
    return _Series(
        label="planned",
        phases=[
            (Phase.TAKEOFF, 0.0),
            (Phase.RUN_IN, energy.TAKEOFF_S),
            (Phase.PASS, pass_start_s),
            (Phase.RETURN, pass_start_s + track.end_s),
            (Phase.LANDING, time_s[-2]),
        ],
        time_s=time_s,
        height_m=height_m,
        charge=1 - used_j / (plan.sortie.battery_j or np.nan),
        landing_charge=np.full(len(time_s), np.nan),
    )
