"""Tries headings, altitudes, turns and orders, and keeps the survey that takes the least energy."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from isarac_planner.errors import SolverError
from isarac_planner.model import coverage, geometry, swath
from isarac_planner.model.zones import airspace_of
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.result import Plan, SurveyFigures
from isarac_planner.planning.survey._refusal import explain_survey
from isarac_planner.planning.survey._speed_profile import Pace
from isarac_planner.planning.survey._strips import Strips
from isarac_planner.planning.survey._tour import Sortie, Tour
from isarac_planner.planning.survey._transitions import Links
from isarac_planner.scenario import Scenario

_HEADING_STEP_DEG = 15
_LOWER = 0.82  # each altitude that is tried, over the one before
_ALTITUDES = 8
_TURN_SHARES = 0.0, 0.5, 1.0
_MAX_STRIPS = 1000
_FINALISTS = 2


def choose_survey(
    scenario: Scenario, deadline_s: float | None, progress: Callable[[int, int], None]
) -> list[Plan]:
    """A plan for each sortie. Raises Infeasible, or SolverError if the deadline leaves none."""
    began_s = time.monotonic()
    trials = _Trials(scenario, math.inf if deadline_s is None else began_s + deadline_s)
    ladder_m, headings = _ladder_m(trials.paces[0], trials.area), _headings_rad(trials.area)
    done, total = 0, len(ladder_m) * len(headings) + 1
    for step, altitude_m in enumerate(ladder_m):
        before_j = trials.least_j()
        for heading_rad in headings:
            trials.add(heading_rad, altitude_m, trials.paces[:1])
            progress(done := done + 1, total)
        if step and before_j < math.inf and trials.least_j() >= before_j:
            break
    for tours in (trials.ranked(), trials.ranked(lawnmowers=True)):
        for tour in tours[:_FINALISTS]:
            trials.add(tour.strips.heading_rad, tour.strips.altitude_m + 1e-6, trials.paces[1:])
    best, lawnmower = (
        trials.first_sound(trials.ranked()),
        trials.first_sound(trials.ranked(lawnmowers=True)),
    )
    progress(total, total)
    if lawnmower and (not best or lawnmower[0].total_energy_j < best[0].total_energy_j):
        best = (
            lawnmower
            if not best or trials.tier(lawnmower[0].coverage) <= trials.tier(best[0].coverage)
            else best
        )
    if best is None:
        if time.monotonic() > trials.until_s:
            raise SolverError(f"no checked survey was found within {deadline_s:.2f} s")
        raise explain_survey(scenario, trials.failed, trials.rejected)
    figures = replace(
        best[0], lawnmower_energy_j=lawnmower[0].total_energy_j if lawnmower else None
    )
    spent_s = time.monotonic() - began_s
    return [Plan(each.path, each.power_w, solve_time_s=spent_s, survey=figures) for each in best[1]]


class _Trials:
    def __init__(self, scenario: Scenario, until_s: float) -> None:
        assert scenario.survey.area
        self._scenario, self.until_s, self.area = scenario, until_s, scenario.survey.area.shape()
        self.paces = [Pace(scenario, share) for share in _TURN_SHARES]
        self._links = {pace: Links(pace) for pace in self.paces}
        self._tours: list[tuple[int, Tour]] = []  # each with its tier
        self.failed: list[Tour] = []
        self.rejected: list[Candidate] = []
        airspace = airspace_of(scenario)
        closed_m2 = self.area.intersection(airspace.forbidden).area if airspace else 0.0
        self._give_up_m2 = closed_m2 + (1 - scenario.survey.min_coverage) * self.area.area

    def tier(self, whole_coverage: float) -> int:
        """1 for a survey that reaches its coverage only by leaving out the keep-outs."""
        return int(whole_coverage < self._scenario.survey.min_coverage)

    def add(self, heading_rad: float, altitude_m: float, paces: Iterable[Pace]) -> None:
        for pace in paces:
            strips = Strips(self.area, pace, heading_rad, altitude_m)
            for order in (1, -1, 0) if strips.count > 1 else (1,):
                if strips.count > _MAX_STRIPS or time.monotonic() > self.until_s:
                    return
                tour = Tour(strips, pace, self._links[pace], order)
                # A little over the best, since these energies are estimates.
                give_up_j = 1.02 * self.least_j(lawnmowers=_is_lawnmower(tour), tiers=(0,))
                if tour.fly(give_up_j, self._give_up_m2) and self._is_affordable(tour):
                    ground = self.area.difference(strips.ground(tour.missed))
                    if self._covers(ground):
                        self._tours.append(
                            (self.tier(coverage.coverage(self._scenario, ground)), tour)
                        )
                        continue
                self.failed.append(tour)

    def least_j(self, *, lawnmowers: bool = False, tiers: tuple[int, ...] = (0, 1)) -> float:
        chosen = (
            t for tier, t in self._tours if tier in tiers and (_is_lawnmower(t) or not lawnmowers)
        )
        return min((tour.energy_j for tour in chosen), default=math.inf)

    def ranked(self, *, lawnmowers: bool = False) -> list[Tour]:
        ranked = sorted(self._tours, key=lambda each: (each[0], each[1].energy_j))
        return [tour for _, tour in ranked if _is_lawnmower(tour) or not lawnmowers]

    def first_sound(self, tours: list[Tour]) -> tuple[SurveyFigures, list[Candidate]] | None:
        """The first whose paths, in slots, pass the check of every limit and of the coverage."""
        for tour in tours:
            flights = [self._in_slots(tour, *each) for each in enumerate(tour.sorties, start=1)]
            if unsound := [each for each in flights if each.grade == Grade.REJECTED]:
                self.rejected += unsound[:1]
                continue
            ground = shapely.union_all(
                [coverage.imaged_ground(it.path, it.power_w) for it in flights]
            )
            if self._covers(ground):
                passes_j = sum(float(each.path.uav_energy_j.sum()) for each in flights)
                figures = SurveyFigures(
                    sorties=len(flights),
                    legs=sum(each.legs for each in tour.sorties),
                    bearing_deg=round(90 - math.degrees(tour.strips.heading_rad), 6) % 180,
                    altitude_m=float(tour.strips.altitude_m),
                    coverage=coverage.coverage(self._scenario, ground),
                    coverage_outside_keep_outs=coverage.coverage(
                        self._scenario, ground, outside_keep_outs=True
                    ),
                    total_energy_j=float(passes_j + sum(each.overhead_j for each in tour.sorties)),
                )
                return figures, flights
        return None

    def _covers(self, ground: Any) -> bool:
        shares = (
            coverage.coverage(self._scenario, ground, outside_keep_outs=it) for it in (False, True)
        )
        return max(shares) >= self._scenario.survey.min_coverage

    def _is_affordable(self, tour: Tour) -> bool:
        use = max(each.floor_j for each in tour.sorties) / self._scenario.haps.energy_j
        if use > 1:
            tour.shortfalls = {"C9": use}
        return use <= 1

    def _in_slots(self, tour: Tour, number: int, sortie: Sortie) -> Candidate:
        base, slot_s = self._scenario, self._scenario.mission.slot_s
        changes: dict[str, dict[str, Any]] = {
            "mission": {"duration_s": math.ceil(sortie.time_s / slot_s) * slot_s},
            "uav": {"energy_j": float(math.floor(tour.usable_j - sortie.overhead_j))},
            "radar": {"resolution_model": "gradient"},
            "survey": {"sortie": number},
        }
        update = {name: getattr(base, name).model_copy(update=it) for name, it in changes.items()}
        path = tour.pace.path(base.model_copy(update=update), sortie.phases, tour.strips.altitude_m)
        return Candidate.judge(path, in_flight=False)


def _is_lawnmower(tour: Tour) -> bool:
    return bool(tour.order) and tour.strips.heading_rad in (0, math.pi / 2)


def _headings_rad(area: Any) -> list[float]:
    """East and north first; then along the longest sides, and all round."""
    sides_m = np.diff(shapely.get_coordinates(area.convex_hull), axis=0)
    longest = np.argsort(-np.hypot(*sides_m.T))[:4]
    sides_deg = np.degrees(geometry.course_rad(sides_m[longest])).round(3) % 180
    unique = dict.fromkeys([0.0, 90.0, *sides_deg.tolist(), *range(0, 180, _HEADING_STEP_DEG)])
    return [math.radians(each) for each in unique]


def _ladder_m(pace: Pace, area: Any) -> list[float]:
    """From the highest altitude at which C4 and C6 can hold, down to the lowest that C7 allows."""
    scenario, margin_m = pace.scenario, pace.scenario.margins.position_m
    uav, speed_mps = scenario.uav, min(pace.cruise_mps(each * math.pi / 4) for each in range(8))
    low_m = uav.min_altitude_m + 1.01 * margin_m + 0.01
    heights_m = np.linspace(low_m, max(uav.max_altitude_m - 1.01 * margin_m - 0.01, low_m), 200)
    position_m = np.column_stack([np.tile(area.centroid.coords[0], (200, 1)), heights_m])
    state = np.zeros(200), position_m, np.tile([speed_mps, 0, 0], (200, 1))
    use = np.maximum(
        swath.power_floor_w(scenario, *state) / scenario.haps.max_power_w,
        swath.resolution_m(scenario, *state)[1] / scenario.radar.azimuth_resolution_m,
    )
    top_m = heights_m[max(int(np.searchsorted(use, 0.97)) - 1, 0)]
    # Downwind the vehicle is faster, and C6 lets it fly higher.
    rungs_m = top_m * _LOWER ** np.arange(-any(scenario.site.wind_mps), _ALTITUDES)
    return sorted({*rungs_m.clip(low_m, heights_m[-1]).tolist(), low_m}, reverse=True)
