"""A log of a vehicle's velocity and its battery's power, whichever file it came from."""

from dataclasses import dataclass

import numpy as np

from isarac_planner.files import BadInputError
from isarac_planner.model.arrays import Array

SIMULATED = (
    "is of a simulation (SITL or HITL), which has no real battery current. Calibration needs a "
    "real aircraft with a current sensor."
)
_LONGEST_HOLD_S = 5.0  # an older reading no longer stands for the battery


@dataclass(frozen=True, eq=False)
class PowerLog:
    """Samples in time, with a row for each. NaN is a sample that was not measured."""

    time_s: Array  # it starts anew where the autopilot, or a further flight, does
    velocity_mps: Array  # over the ground, ENU, of shape (n, 3)
    power_w: Array
    landed: Array | None = None  # 1 or 0, where the autopilot says so
    height_m: Array | None = None  # above the sea
    payload_kg: Array | None = None
    is_simulated: bool = False
    notes: tuple[str, ...] = ()  # for the user, on how it was read


def held(at_s: Array, read_s: Array, values: Array, longest_s: float = _LONGEST_HOLD_S) -> Array:
    """The newest reading at each time; NaN before the first, and once it is too old."""
    order = np.argsort(read_s, kind="stable")
    before = np.searchsorted(read_s[order], at_s, side="right") - 1
    rows = order[np.maximum(before, 0)]
    is_fresh = (before >= 0) & (at_s - read_s[rows] <= longest_s)
    return np.where(is_fresh, values[rows], np.nan)


def total_power_w(at_s: Array, batteries: list[Array]) -> tuple[Array, tuple[str, ...]]:
    """The power of all batteries at each time, and a note if there are several.

    Each battery has rows of time (s), voltage (V) and current (A), which is negative where PX4
    has no sensor. Raises BadInputError if none shows a real current.
    """
    currents_a = [each[:, 2][each[:, 2] >= 0] for each in batteries]
    measured = [it for it, amps in zip(batteries, currents_a, strict=True) if len(set(amps)) > 1]
    if not measured:
        cause = "it is unknown, or never changes" if batteries else "no battery is connected"
        raise BadInputError(
            f"has no real battery current: {cause}. Calibration needs a real aircraft with a "
            "current sensor."
        )
    total_w = np.zeros(len(at_s))
    for read_s, voltage_v, current_a in (each.T for each in measured):
        total_w += held(at_s, read_s, np.where(current_a >= 0, voltage_v * current_a, np.nan))
    notes = []
    if len(measured) > 1:
        notes.append(f"the power of its {len(measured)} batteries was added up")
    if len(measured) < len(batteries):
        notes.append("a battery shows no current, and what it supplied is missing from the fit")
    return total_w, tuple(notes)
