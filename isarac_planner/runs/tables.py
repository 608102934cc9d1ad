"""A run's timeline.csv and battery.csv, and the reading of a table that may be cut short."""

import math
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from isarac_planner.errors import BadInputError
from isarac_planner.files import read_logged_text
from isarac_planner.flight.state import Gauges, Phase, Status
from isarac_planner.inputs.loading import MAX_PLAN_BYTES
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.track import Motion
from isarac_planner.table import Row, Table

_Parsed = TypeVar("_Parsed")
_ROW_S = 0.5
_TEXTS = ("phase", "mode")
_DEGREE_DIGITS = 7  # a centimetre
_DIGITS = 3
BATTERY_HEADER = "time_s,charge,measured_j,modelled_j"
_BATTERY_ROW_S = 1.0
_LIFTED_M = 0.5  # above the position at which the vehicle was armed
_SAME_SPOT_M = 5.0
_LEAST_METERED = 0.9  # of the time; with less, the current's integral is no measure of the flight
_LONGEST_READING_S = 5.0  # an older reading of the power is stale


class Cells(NamedTuple):
    """One row's cells, by the names of their columns. A cell that is missing raises IndexError."""

    table: Table
    row: Row
    names: list[str]

    def text(self, name: str) -> str:
        return self.row.cells[self.table.header.index(name)]

    def number(self, name: str) -> float:
        """Return a cell's number, or NaN if it is empty. Raise BadInputError for other text."""
        column = self.table.header.index(name)
        return self.table.number(self.row, column) if self.row.cells[column] else math.nan


def read_rows(
    file: Path, header: str, gaps: list[str], parse: Callable[[list[_Parsed], Cells], _Parsed]
) -> list[_Parsed]:
    """Return the parsed rows of a table that may be missing or cut short, up to a bad row.

    `parse` gets the rows so far and the next row's cells, and raises ValueError with the reason if
    that row is bad. A sentence on each loss is added to `gaps`. Columns beyond `header` are
    ignored. Raises BadInputError if the file is some other table.
    """
    text, has_zeros = read_logged_text(file, MAX_PLAN_BYTES) if file.exists() else ("", False)
    names = header.split(",")
    try:
        table = Table.find(text, set(names).issubset)
    except BadInputError as error:
        raise BadInputError(f"{file}: {error}") from None
    if table is None and not header.startswith(text.strip()):
        raise BadInputError(f"{file}: line 1: should be {header}")
    rows = table.rows if table else []
    if table and rows and table.ends_in_mid_line:
        gaps.append(f"The last line of {file.name} is unfinished, and is left out.")
        rows = rows[:-1]
    parsed: list[_Parsed] = []
    for row in rows:
        assert table
        try:
            parsed.append(parse(parsed, Cells(table, row, names)))
        except (ValueError, IndexError) as error:
            why = error if type(error) is ValueError else "cannot be read"
            gaps.append(f"{file.name} is left out from row {len(parsed) + 1} on, which {why}.")
            return parsed
    if has_zeros:
        gaps.append(
            f"{file.name} breaks off in zeros after row {len(parsed)}, as after a power cut. "
            "Any later rows are lost."
        )
    return parsed


@dataclass(frozen=True)
class Reading:
    """The flight's state at one autopilot time, in the plan's frame. None means unknown."""

    time_s: float = 0.0
    phase: str = Phase.CONNECTING
    mode: str = ""
    x_m: float | None = None
    y_m: float | None = None
    z_m: float | None = None
    yaw_rad: float | None = None
    speed_mps: float | None = None  # over the ground
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    charge: float | None = None  # the share of a full battery
    landing_charge: float | None = None  # the charge at landing, if it turned home now
    power_w: float | None = None  # the platform's
    tracking_error_m: float | None = None
    time_left_s: float | None = None
    position_rate_hz: float | None = None

    @property
    def position_m(self) -> tuple[float, float, float] | None:
        if self.x_m is None or self.y_m is None or self.z_m is None:
            return None
        return self.x_m, self.y_m, self.z_m

    def line(self) -> str:
        """Return the reading as a line of timeline.csv."""
        return ",".join("" if value is None else str(value) for value in astuple(self)) + "\n"


_NAMES = [field.name for field in fields(Reading)]
TIMELINE_HEADER = ",".join(_NAMES)


class Timeline:
    """The newest values that the nodes report, with periodic readings of them from arming on."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self.alerts: dict[str, float] = {}  # each warning and trouble, and when it first came
        self._newest: dict[str, Any] = {"time_s": 0.0}
        self._has_armed = False

    @property
    def latest(self) -> Reading:
        return Reading(**{name: _stored(name, value) for name, value in self._newest.items()})

    def add_status(self, status: Status) -> None:
        is_news = status.phase != self._newest.get("phase")
        self._has_armed |= status.armed
        self._newest.update(phase=status.phase, mode=status.mode, charge=status.battery_fraction)
        # Positions set the pace while they come, so that a row's time is that of its position.
        self._advance(status.time_s, 0.0 if is_news else 2 * _ROW_S)
        for warning in status.warnings:
            self._note(warning)

    def add_motion(self, motion: Motion) -> None:
        self._newest.update(zip(("x_m", "y_m", "z_m"), motion.position_m, strict=True))
        self._newest.update(yaw_rad=motion.yaw_rad, speed_mps=math.hypot(*motion.velocity_mps[:2]))
        self._advance(motion.time_s, _ROW_S)

    def add_fix(self, latitude_deg: float, longitude_deg: float) -> None:
        self._newest.update(latitude_deg=latitude_deg, longitude_deg=longitude_deg)

    def add_gauges(self, gauges: Gauges) -> None:
        self._newest.update(
            {name: value for name, value in asdict(gauges).items() if name in _NAMES}
        )
        self._note(gauges.trouble)

    def add_power(self, power_w: float) -> None:
        self._newest["power_w"] = power_w

    def _note(self, alert: str) -> None:
        if alert:
            self.alerts.setdefault(alert, self._newest["time_s"])

    def _advance(self, time_s: float, least_step_s: float) -> None:
        """Move to `time_s`, and keep a reading if the last is at least `least_step_s` old."""
        last_s = self.readings[-1].time_s if self.readings else -math.inf
        self._newest["time_s"] = max(time_s, last_s)
        if self._has_armed and self._newest["time_s"] >= last_s + least_step_s:
            self.readings.append(self.latest)


def _stored(name: str, value: Any) -> Any:
    if name in _TEXTS:
        return str(value)
    if value is None or not math.isfinite(value):
        return None
    return round(float(value), _DEGREE_DIGITS if name.endswith("_deg") else _DIGITS)


def reading_of(row: Cells) -> Reading:
    """Return the reading in a row of timeline.csv, or raise ValueError or IndexError."""
    values: dict[str, Any] = {
        name: row.text(name) if name in _TEXTS else _stored(name, row.number(name))
        for name in _NAMES
    }
    if values["time_s"] is None:
        raise ValueError("cannot be read")
    return Reading(**values)


class BatteryFigures(BaseModel):
    """The `battery` of summary.json. What the vehicle did not report is None."""

    flight_s: float
    measured_j: float | None
    modelled_j: float
    first_charge: float | None
    last_charge: float | None


class BatteryLog:
    """The measured and the modelled energy of the armed vehicle. Times are the autopilot's."""

    def __init__(self) -> None:
        self.rows: list[list[float]] = []  # as in the file, with NaN for what is unknown
        self._armed: Motion | None = None
        self._last: Motion | None = None
        self._charge = self._first_charge = self._power_w = math.nan
        self._read_s = -math.inf
        self._measured_j = self._modelled_j = self._metered_s = 0.0

    def add_reading(self, time_s: float, charge: float, power_w: float) -> None:
        """Record the charge, as a share of a full battery, and the power. Either may be NaN."""
        self._read_s = time_s
        self._charge = charge
        self._power_w = power_w if power_w > 0 else math.nan

    def add_motion(self, motion: Motion, assignment: Assignment) -> None:
        """Add the energy that the armed vehicle has used since its last motion."""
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
        if (
            not self.rows
            or time_s >= math.floor(self.rows[-1][0] / _BATTERY_ROW_S + 1) * _BATTERY_ROW_S
        ):
            measured_j = self._measured_j if self._metered_s else math.nan
            row = time_s, self._charge, measured_j, self._modelled_j
            self.rows.append([round(float(value), 2) for value in row])

    def figures(self) -> BatteryFigures | None:
        """Return the totals so far, or None until the vehicle has been armed."""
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
    """Return a row as a line of battery.csv, with an empty cell for each NaN."""
    return ",".join("" if math.isnan(value) else str(value) for value in row) + "\n"
