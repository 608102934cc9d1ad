"""The battery's measured energy beside the modelled one, from arming on: battery.csv."""

import math

from pydantic import BaseModel

from isarac_planner.model.assignment import Assignment
from isarac_planner.route.motion import Motion

BATTERY_HEADER = "time_s,charge,measured_j,modelled_j"
_ROW_S = 1.0
_LIFTED_M = 0.5  # from where it was armed
_SAME_SPOT_M = 5.0
_LEAST_METERED = 0.9  # of the time; with less, the current's integral is no measure of the flight
_LONGEST_READING_S = 5.0  # an older one no longer stands for the power


class BatteryFigures(BaseModel):
    """The `battery` of summary.json. What the vehicle did not report is None."""

    flight_s: float
    measured_j: float | None
    modelled_j: float
    first_charge: float | None
    last_charge: float | None


class BatteryLog:
    """Adds up both energies while the vehicle is armed. Times are the autopilot's."""

    def __init__(self) -> None:
        self.rows: list[list[float]] = []  # as in the file, with NaN for what is unknown
        self._armed: Motion | None = None
        self._last: Motion | None = None
        self._charge = self._first_charge = self._power_w = math.nan
        self._read_s = -math.inf
        self._measured_j = self._modelled_j = self._metered_s = 0.0

    def add_reading(self, time_s: float, charge: float, power_w: float) -> None:
        """Take the gauge's share of a full battery, and the power drawn. Either may be NaN."""
        self._read_s = time_s
        self._charge = charge
        self._power_w = power_w if power_w > 0 else math.nan

    def add_motion(self, motion: Motion, assignment: Assignment) -> None:
        """Take the motion of the armed vehicle, and count the time since the last."""
        armed = self._armed = self._armed or motion
        last = self._last or motion
        self._last = motion
        span_s = max(motion.time_s - last.time_s, 0.0)
        if math.isfinite(self._power_w) and motion.time_s - self._read_s < _LONGEST_READING_S:
            self._measured_j += self._power_w * span_s
            self._metered_s += span_s
        offset_m = motion.position_m - armed.position_m
        if offset_m[2] > _LIFTED_M or math.hypot(*offset_m[:2]) > _SAME_SPOT_M:
            air_mps = motion.velocity_mps - assignment.world.wind_mps
            self._modelled_j += float(assignment.aircraft.power_w(air_mps)) * span_s
        if math.isnan(self._first_charge):
            self._first_charge = self._charge
        time_s = motion.time_s - armed.time_s
        if not self.rows or time_s >= math.floor(self.rows[-1][0] / _ROW_S + 1) * _ROW_S:
            measured_j = self._measured_j if self._metered_s else math.nan
            row = time_s, self._charge, measured_j, self._modelled_j
            self.rows.append([round(float(value), 2) for value in row])

    def figures(self) -> BatteryFigures | None:
        """The totals so far; None until the vehicle has been armed."""
        if self._armed is None or self._last is None:
            return None
        flight_s = self._last.time_s - self._armed.time_s
        is_metered = self._metered_s > _LEAST_METERED * flight_s
        last_charge = self.rows[-1][1]  # SITL refills its battery as it disarms
        return BatteryFigures(
            flight_s=flight_s,
            measured_j=self._measured_j if is_metered else None,
            modelled_j=self._modelled_j,
            first_charge=None if math.isnan(self._first_charge) else round(self._first_charge, 2),
            last_charge=None if math.isnan(last_charge) else last_charge,
        )


def battery_line(row: list[float]) -> str:
    """A row as a line of battery.csv, in which what is unknown is left empty."""
    return ",".join("" if math.isnan(value) else str(value) for value in row) + "\n"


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
