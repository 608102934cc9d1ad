"""A reading of a flight in words, for the terminal's panel and the live page alike."""

import math
from typing import NamedTuple

import numpy as np

from isarac_planner.flight.state import Phase
from isarac_planner.model.world import World
from isarac_planner.runs.tables import BatteryFigures, Reading
from isarac_planner.schema.scenario import Scenario

_LOW_MARGIN = 0.05  # of a full battery, above the level at which the vehicle turns home
_WEAK_LINK_HZ = 8.0  # preflight asks for 12, and a sound link varies by less than the difference
PHASE_WORDS = {
    Phase.CONNECTING: "connecting",
    Phase.PREFLIGHT: "preflight",
    Phase.ARMING: "arming",
    Phase.TAKEOFF: "take-off",
    Phase.RUN_IN: "run-in",
    Phase.PASS: "pass",
    Phase.RETURN: "way home",
    Phase.LANDING: "landing",
    Phase.HANDOVER: "handover",
    Phase.DONE: "done",
}


def battery_rows(battery: BatteryFigures | None) -> list[tuple[str, str]]:
    """A label and a text for each figure of a flight's battery."""
    if battery is None:
        return []
    energy = f"{battery.modelled_j / 3600:.1f} Wh modelled"
    if battery.measured_j is None:
        energy += "; none measured, since the vehicle's current was not reported throughout"
    else:
        energy = f"{battery.measured_j / 3600:.1f} Wh measured, {energy}"
        if battery.modelled_j:
            energy += f" ({battery.measured_j / battery.modelled_j - 1:+z.0%})"
    flown = f"{battery.flight_s / 60:.1f} min"
    if battery.first_charge is not None and battery.last_charge is not None:
        flown += f", from {battery.first_charge:.0%} to {battery.last_charge:.0%}"
    return [("battery energy", energy), ("flown", flown)]


class Gauge(NamedTuple):
    """One figure of the panel."""

    label: str
    words: str
    is_alarming: bool = False
    is_known: bool = True

    @classmethod
    def of(cls, label: str, words: str | None, is_alarming: bool = False) -> "Gauge":
        """Return a figure, or with None for `words` one that says that it is not known."""
        return cls(label, words or "not known", is_alarming, is_known=bool(words))


class GaugePanel(NamedTuple):
    """The figures of a vehicle in flight, in the order in which they are shown."""

    phase: Gauge
    mode: Gauge
    battery: Gauge
    link: Gauge
    power: Gauge
    tracking_error: Gauge
    time_left: Gauge
    position: Gauge


def phase_in_words(phase: str) -> str:
    """The name that people see for a stored phase."""
    return next((words for each, words in PHASE_WORDS.items() if each == phase), phase)


def gauges(reading: Reading, scenario: Scenario) -> GaugePanel:
    """The panel's figures. The same labels come in the same order, whatever is known."""
    error_m = reading.tracking_error_m
    is_astray = error_m is not None and error_m > scenario.replanning.position_error_m
    return GaugePanel(
        Gauge.of("phase", phase_in_words(reading.phase), reading.phase == Phase.HANDOVER),
        Gauge.of("mode", reading.mode),
        _battery(reading, scenario),
        _link(reading.position_rate_hz),
        Gauge.of("power", None if reading.power_w is None else f"{reading.power_w:.3g} W"),
        Gauge.of("tracking error", None if error_m is None else f"{error_m:.1f} m", is_astray),
        Gauge.of("time left", _time_left(reading)),
        Gauge.of("position", _position(reading, scenario)),
    )


def _battery(reading: Reading, scenario: Scenario) -> Gauge:
    if reading.charge is None:
        return Gauge.of("battery", None)
    rules = scenario.sortie
    words = f"{reading.charge:.0%}"
    is_low = reading.charge < rules.return_battery_fraction + _LOW_MARGIN
    if reading.landing_charge is not None:
        words += f"; way home {max(reading.charge - reading.landing_charge, 0):.0%}"
        is_low |= reading.landing_charge < rules.landing_battery_fraction + _LOW_MARGIN
    return Gauge.of("battery", words, is_low)


def _link(rate_hz: float | None) -> Gauge:
    if rate_hz is None:
        return Gauge.of("link", None)
    words = f"{rate_hz:.0f} positions a second" if rate_hz else "silent"
    return Gauge.of("link", words, rate_hz < _WEAK_LINK_HZ)


def _time_left(reading: Reading) -> str | None:
    if reading.phase == Phase.DONE:
        return "none"
    if reading.time_left_s is None:
        return None
    minutes, seconds = divmod(max(round(reading.time_left_s), 0), 60)
    return f"{minutes} min {seconds:02d} s"


def _position(reading: Reading, scenario: Scenario) -> str | None:
    if (position_m := reading.position_m) is None:
        return None
    height_m = float(World.of(scenario).height_above_ground_m(np.array(position_m)))
    return (
        f"{math.hypot(*position_m[:2]):.0f} m out, {height_m:z.0f} m above ground, "
        f"{reading.speed_mps or 0:.1f} m/s"
    )
