"""The whole flight, from arming to its end, in readings half a second apart: timeline.csv."""

import math
from dataclasses import asdict, astuple, dataclass, fields
from typing import Any

from isarac_planner.flight.outcome import Phase
from isarac_planner.flight.status import Gauges, Status
from isarac_planner.route.motion import Motion
from isarac_planner.runs.read_tables import Cells

_ROW_S = 0.5
_TEXTS = ("phase", "mode")
_DEGREE_DIGITS = 7  # a centimetre
_DIGITS = 3


@dataclass(frozen=True)
class Reading:
    """The flight at one time of the autopilot's clock, in the plan's frame. None is not known."""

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
    landing_charge: float | None = None  # on turning home now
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
        """The reading as a line of timeline.csv."""
        return ",".join("" if value is None else str(value) for value in astuple(self)) + "\n"


_NAMES = [field.name for field in fields(Reading)]
TIMELINE_HEADER = ",".join(_NAMES)


class Timeline:
    """Gathers the newest of all that the nodes report, and keeps a reading of it now and then."""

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
        self._newest.update({name: it for name, it in asdict(gauges).items() if name in _NAMES})
        self._note(gauges.trouble)

    def add_power(self, power_w: float) -> None:
        self._newest["power_w"] = power_w

    def _note(self, alert: str) -> None:
        if alert:
            self.alerts.setdefault(alert, self._newest["time_s"])

    def _advance(self, time_s: float, least_step_s: float) -> None:
        """Keep a reading, if the last one is that much older."""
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
    """The reading in a row of timeline.csv. Raises ValueError or IndexError."""
    values: dict[str, Any] = {
        name: row.text(name) if name in _TEXTS else _stored(name, row.number(name))
        for name in _NAMES
    }
    if values["time_s"] is None:
        raise ValueError("cannot be read")
    return Reading(**values)
