"""This module estimates what an orbit and a beam give the users, without planning a path.

The users' rates hardly depend on the aircraft. The image does, so it is judged at a few states
that the aircraft could choose: as low and slow as it may fly, and looking away from the
transmitter. A single pass adds its given start. The ground counts as level for the image. So the
estimate is optimistic, and only a full plan shows that a design can be flown.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isarac_planner.model import geometry, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.beam import LEAST_LIT_DB
from isarac_planner.model.constraints.image import RANGE_RESOLUTION, TRANSMIT_BEAM
from isarac_planner.model.path import Path
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.planning import power
from isarac_planner.schema.platform import Chosen
from isarac_planner.schema.scenario import Scenario

_STATES = 32
_CORNER_STRIDE = 13  # shares no factor with _STATES, so the corners are met all round the orbit
_USUAL_SORTIE_S = 600.0
_LEG_S = np.linspace(-15, 15, 7)  # about a state, for which the aircraft keeps one heading
_IMAGING_SHARE = 0.5  # of a survey's time
_RESOLUTION_WEIGHT = 4.0  # a quarter of the room on power suits it, as it varies far less
_HIDDEN_COST = 20.0  # in the logarithm of the worst user's rate, for each user out of sight
_NEPERS_PER_DB = math.log(10) / 10


class Verdict(NamedTuple):
    """What one design is estimated to give."""

    rate_bps: float  # the objective: the mean sum rate, or the worst mean rate of a user in sight
    merit: float  # its logarithm, less a cost for users out of sight
    excess: Array  # the logarithm of each need over its limit; none may be over 0


class Estimate:
    """An estimate for one job. `duration_s` is that of a survey's sortie, once it is known."""

    def __init__(self, scenario: Scenario, duration_s: float | None = None) -> None:
        self.scenario = scenario
        self._duration_s = duration_s if scenario.is_survey else scenario.mission.duration_s
        self._real = real = Assignment.of(scenario)
        level_site = scenario.without_terrain().site
        self._level = replace(real, world=replace(real.world, site=level_site))
        self._places_m = _corners_m(scenario)
        self._height_m = real.height_band_m[0]
        self._speed_mps = max(
            real.least_speed_mps, float(sensing.speed_floor_mps(real, self._height_m))
        )
        self._ground_z_m = float(real.world.ground.z_m(self.site_m))

    @property
    def site_m(self) -> Array:
        """The middle (2,) of the ground to image."""
        return (self._places_m.min(axis=0) + self._places_m.max(axis=0)) / 2

    @property
    def users_m(self) -> Array:
        """Where the users stand (n, 2), which without fixed users is the ground to image."""
        world = self._real.world
        return world.user_positions_m[:, :2] if world.users else self.site_m[None]

    def of(self, design: Chosen) -> Verdict:
        """Return the verdict on a design."""
        scenario = self.scenario.with_chosen(design)
        haps, transmitter = scenario.haps, Transmitter.of(scenario)
        span_s = self._duration_s or _USUAL_SORTIE_S
        mean_w = min(haps.max_power_w, haps.energy_j / span_s)
        if self._duration_s is None and 0 < transmitter.period_s < math.inf:
            span_s = transmitter.period_s
        real, level = (
            replace(
                assignment.with_transmitter(transmitter),
                scenario=scenario,
                slot_s=span_s / _STATES,
                slot_count=_STATES,
            )
            for assignment in (self._real, self._level)
        )
        path = self._states(level)
        floor_w = np.maximum(path.power_floor_w, 1e-30)
        spent_w = floor_w * (_IMAGING_SHARE if scenario.is_survey else 1.0)
        excess = [np.log(floor_w / haps.max_power_w)]
        if mean_w < haps.max_power_w:
            excess.append(np.log(spent_w.mean(keepdims=True) / mean_w))
        if transmitter.beam:
            lit_db = TRANSMIT_BEAM.evaluate(path, floor_w).values
            excess.append(_NEPERS_PER_DB * (LEAST_LIT_DB - lit_db))
        if haps.has_free_orbit:
            limit = RANGE_RESOLUTION.evaluate(path, floor_w)
            excess.append(_RESOLUTION_WEIGHT * np.log(np.minimum(limit.values / limit.bound, 1e3)))
        ground_m = geometry.with_z(self._places_m, self._ground_z_m)
        snr_per_w = real.user_snr_per_w(real.time_s, ground_m)
        spent_w = np.minimum(spent_w, haps.max_power_w)
        spent_w *= min(mean_w / spent_w.mean(), 1.0)
        cap_w, total_w = haps.max_power_w, mean_w * _STATES
        power_w = power.fill_for_users(real, snr_per_w, spent_w, cap_w, total_w)
        return _verdict(real, power.alone_bps(real, real.time_s, snr_per_w, power_w), excess)

    def _states(self, level: Assignment) -> Path:
        """Return the states at which the image is judged, as a path that need not join them."""
        reach = geometry.beam_reach(level.scenario.radar)
        nadirs_m = level.world.transmitter.nadir_m(level.time_s + _LEG_S[:, None])
        away_m = self._places_m - nadirs_m.mean(axis=0)
        away_rad = geometry.course_rad(away_m)
        yaw_rad = away_rad + math.copysign(math.pi / 2, reach)
        beside_m = self._places_m - abs(reach) * self._height_m * geometry.direction(away_rad)
        position_m = geometry.with_z(beside_m, self._height_m)
        velocity_mps = geometry.with_z(self._speed_mps * geometry.direction(yaw_rad), 0.0)
        if not level.is_survey:
            start = level.start
            position_m[0] = start.position_m - [0.0, 0.0, self._ground_z_m]
            velocity_mps[0] = start.velocity_mps
            course_rad = float(geometry.course_rad(start.velocity_mps))
            turns_round = level.looks_either_way and math.cos(course_rad - yaw_rad[0]) < 0
            yaw_rad[0] = course_rad + math.pi * turns_round
        return Path(
            assignment=level, position_m=position_m, velocity_mps=velocity_mps, own_yaw_rad=yaw_rad
        )


def _verdict(assignment: Assignment, alone_bps: Array, excess: list[Array]) -> Verdict:
    shares, needs = np.ones(1), np.zeros(1)
    if assignment.world.users:
        shares, needs = power.shares_and_needs(assignment, alone_bps)
    if needs.any():
        excess = [*excess, np.log(needs.sum(keepdims=True))]
    rates_bps = shares * alone_bps
    rate_bps, cost = float(rates_bps.sum()), 0.0
    if assignment.scenario.haps.serves_the_worst and alone_bps.any():
        rate_bps = float(rates_bps[alone_bps > 0].min())
        cost = _HIDDEN_COST * np.count_nonzero(alone_bps == 0)
    return Verdict(rate_bps, math.log(max(rate_bps, 1e-30)) - cost, np.concatenate(excess))


def _corners_m(scenario: Scenario) -> Array:
    """Return a place to image for each state: one of the area's corners, or else the start."""
    if scenario.survey.area is None:
        return np.tile(scenario.uav.start_position_m[:2], (_STATES, 1))
    from isarac_planner.planning.survey.survey import ground_to_image  # Shapely is slow to import

    hull_m = np.array(ground_to_image(scenario).convex_hull.exterior.coords)
    towards = geometry.direction(np.arange(_STATES) * _CORNER_STRIDE * math.tau / _STATES)
    return hull_m[(towards @ hull_m.T).argmax(axis=1)]
