"""The transmitter as a flight finds it: where its reports have it, and what they lead us to expect.

Times run from the start of the pass.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isarac_planner.model.arrays import Array, as_points
from isarac_planner.model.transmitter import Transmitter, usual_error_m
from isarac_planner.model.transmitter_motion import Circling, Logged, forecast
from isarac_planner.schema.haps import Haps
from isarac_planner.schema.scenario import Scenario

_STEADYING_S = 5.0  # over which the reports of a transmitter that stays put are averaged
_RECENT_S = 60.0  # for which the reports must have kept to the planned course, to be trusted to
_SHORTEST_FIT_S = 10.0  # with fewer reports, the reported velocity is the better guide
_JOINING_SHARE = 0.1  # of its range, within which the first report continues a track's own past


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
    ahead: Circling | Logged
    if haps.stays_put:
        ahead = Circling.at_rest(fixes_m[time_s >= now_s - _STEADYING_S].mean(axis=0))
    elif (late_s := _late_s(planned, time_s, fixes_m, last_mps)) is None:
        ahead = _forecast(planned, time_s, fixes_m, last_mps)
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


def _forecast(planned: Transmitter, time_s: Array, fixes_m: Array, last_mps: Array) -> Circling:
    """Return the forecast from the reports, and from the fixes of a track that they continue."""
    if isinstance(track := planned.motion, Logged):
        off_m = math.dist(track.position_m(time_s[0]), fixes_m[0])
        if off_m < _JOINING_SHARE * math.hypot(*fixes_m[0]):
            is_past = track.time_s < time_s[0] - 1
            time_s = np.r_[track.time_s[is_past], time_s]
            fixes_m = np.vstack([track.fixes_m[is_past], fixes_m])
    if time_s[-1] - time_s[0] >= _SHORTEST_FIT_S:
        return forecast(time_s, fixes_m)
    straight = Circling(0j, 0.0, drift_mps=complex(as_points(last_mps)))
    return straight.through(float(time_s[-1]), fixes_m[-1])
