"""The transmitter as a flight finds it: where its reports have it, and what they lead us to expect.

Times run from the start of the pass.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isarac_planner.model.arrays import Array, as_points
from isarac_planner.model.transmitter import Transmitter, ground_of, stated_motion, usual_error_m
from isarac_planner.model.transmitter_motion import Circling, Logged, forecast
from isarac_planner.schema.haps import Haps
from isarac_planner.schema.scenario import Scenario

_STEADYING_S = 5.0  # over which the reports of a transmitter that stays put are averaged
_RECENT_S = 60.0  # for which the reports must have kept to the planned course, to be trusted to
_SHORTEST_FIT_S = 10.0  # with fewer reports, the reported velocity is the better guide
_JOINING_S = 60.0  # of flight, within which the first report continues a track's own past


class Reported(NamedTuple):
    """What is known of the transmitter from its reports."""

    transmitter: Transmitter  # through the reports, and on by the forecast
    haps: Haps  # the forecast alone, for a plan that is made now


def as_reported(scenario: Scenario, time_s: Array, fixes_m: Array, last_mps: Array) -> Reported:
    """Return the transmitter by its reports at rising times, of which the last has `last_mps`.

    One that stays put is expected to stay where it is now. One that keeps to its planned course,
    though early or late, is expected to go on along it. Any other is forecast from its reports.
    """
    planned, haps = Transmitter.of(scenario), scenario.haps
    now_s = float(time_s[-1])
    is_guess = haps.forecast or (haps.expected and haps.expected.error_m)
    ahead: Circling | Logged
    if haps.stays_put:
        ahead = Circling.at_rest(fixes_m[time_s >= now_s - _STEADYING_S].mean(axis=0))
    elif is_guess or (late_s := _late_s(planned, time_s, fixes_m, last_mps)) is None:
        ahead = _forecast(planned, *_with_past(scenario, time_s, fixes_m), last_mps)
    elif isinstance(ahead := planned.motion.later(late_s), Circling):
        ahead = ahead.through(now_s, fixes_m[-1])
    else:
        haps = haps.later(late_s)
    if isinstance(ahead, Circling):
        haps = haps.expecting(ahead.keys)
    motion = Logged(time_s, fixes_m, ahead)
    error_m = usual_error_m(haps, scenario.site, ahead)
    known_s = -math.inf, math.inf
    found = replace(planned, motion=motion, error_m=error_m, known_s=known_s, is_reported=True)
    return Reported(found, haps)


def _late_s(planned: Transmitter, time_s: Array, fixes_m: Array, last_mps: Array) -> float | None:
    """Return how late the pass is against the planned course, or None if the reports leave that."""
    now_s = float(time_s[-1])
    if (at_s := planned.time_at_s(fixes_m[-1], last_mps, now_s)) is None:
        return None
    is_recent = time_s >= now_s - _RECENT_S
    off_m = planned.position_m(time_s[is_recent] + at_s - now_s) - fixes_m[is_recent]
    is_on_course = np.linalg.norm(off_m, axis=1).max() <= planned.tolerance_m
    return at_s - now_s if is_on_course and at_s <= planned.known_s[1] else None


def _with_past(scenario: Scenario, time_s: Array, fixes_m: Array) -> tuple[Array, Array]:
    """Return the reports, after the fixes of a forecast's track if they continue those.

    The track may have no dates, so its last fix is timed by its distance from the first report.
    """
    haps = scenario.haps
    track = stated_motion(haps, scenario.site, ground_of(scenario.site))
    if not (haps.forecast and isinstance(track, Logged)):
        return time_s, fixes_m
    is_past = track.time_s <= 0
    past_s, past_m = track.time_s[is_past], track.fixes_m[is_past]
    if len(past_s) < 2:
        return time_s, fixes_m
    speed_mps = np.median(np.linalg.norm(np.diff(past_m, axis=0), axis=1) / np.diff(past_s))
    if (gap_s := math.dist(past_m[-1], fixes_m[0]) / max(speed_mps, 1.0) + 1) > _JOINING_S:
        return time_s, fixes_m
    return np.r_[past_s - past_s[-1] + time_s[0] - gap_s, time_s], np.vstack([past_m, fixes_m])


def _forecast(planned: Transmitter, time_s: Array, fixes_m: Array, last_mps: Array) -> Circling:
    """Return the forecast from some fixes. Until they show a turn, it turns as it was to."""
    span_s = time_s[-1] - time_s[0]
    stated = planned.motion.beyond if isinstance(planned.motion, Logged) else planned.motion
    assert isinstance(stated, Circling)
    fitted = Circling(0j, 0.0, drift_mps=complex(as_points(last_mps)))
    if span_s >= _SHORTEST_FIT_S:
        fitted = forecast(time_s, fixes_m)
    if not fitted.rate_radps and stated.rate_radps and span_s * abs(stated.rate_radps) < 1:
        arm_m = fitted.drift_mps / (1j * stated.rate_radps)
        fitted = replace(stated, arm_m=arm_m, drift_mps=0j).later(-float(time_s[-1]))
    return fitted.through(float(time_s[-1]), fixes_m[-1])
