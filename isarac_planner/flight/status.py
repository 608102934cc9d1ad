"""The state of the sortie, as the bridge reports it."""

import math
from dataclasses import dataclass

from isarac_planner.flight.outcome import Outcome, Phase


@dataclass(frozen=True)
class Status:
    """The fields of MissionStatus.msg."""

    time_s: float = 0.0
    phase: Phase = Phase.CONNECTING
    waiting_for: str = ""
    pass_start_s: float | None = None
    trajectory_id: int = -1
    mode: str = ""
    armed: bool = False
    battery_fraction: float | None = None
    clock_rate: float = 1.0
    longest_setpoint_gap_s: float = 0.0
    outcome: Outcome | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Gauges:
    """The fields of Gauges.msg: what an operator watches in flight. NaN is not known."""

    landing_charge: float = math.nan
    tracking_error_m: float = math.nan
    time_left_s: float = math.nan
    position_rate_hz: float = math.nan
    trouble: str = ""
