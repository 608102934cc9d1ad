"""The tours that a survey tries, at each heading and height, and the check of the best."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from isarac_planner.errors import Infeasible, SolverError
from isarac_planner.model import coverage, geometry, sensing
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.energy import PLATFORM_ENERGY
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.refusal import route_refusal
from isarac_planner.planning.result import Plan, SurveyFigures
from isarac_planner.planning.survey.slope_strips import SlopeStrips, longest_drop_m
from isarac_planner.planning.survey.slope_tour import SlopeTour
from isarac_planner.planning.survey.speed_profile import SpeedProfile
from isarac_planner.planning.survey.strips import Strips, widest_m
from isarac_planner.planning.survey.tour import Proposal, SortieDraft, Tour
from isarac_planner.planning.survey.transitions import Overhead, Transitions

_HEIGHTS = 8
_NARROW_STRIPS = 2  # an area is narrow if its width, 2 x area / perimeter, is fewer strips
_HEIGHT_FACTOR = 0.82  # each height that is tried, over the one before
_DROP_FACTOR = 0.7  # each cap on the beam's descent, over the one before
_HEIGHT_SAMPLES = 200
_TOP_USE = 0.97  # of C4 and C6 at the greatest height, for places and times other than the probe's
_HEADING_STEP_DEG = 15
_LONGEST_SIDES = 4  # of the area's hull, along which legs are tried too
_TURN_SHARES = 0.0, 0.5, 1.0  # the first for every tour, and the others for the finalists
_LEG_SPEED_SHARES = 1.0, 0.5, 0.15  # between turns on the spot; each only if the last one fails
_BEST_CHECKED = 5  # of the tours that fall short, in search of one that can be flown
_PROMISING_HEADINGS = 3
MAX_STRIPS = 1000
LAWNMOWER_HEADINGS_RAD = [0.0], [math.pi / 2]
_GIVE_UP_FACTOR = 1.02  # on the best energy so far, since a draft's energy is an estimate


def heights_to_try_m(profile: SpeedProfile, area: Any) -> list[float]:
    """Return the heights to try, from the greatest at which C4 and C6 hold to the least of C7."""
    assignment = profile.assignment
    if assignment.world.terrain:
        return _drops_m(profile)
    floor_m, ceiling_m = assignment.height_band_m
    room_m = 0.01 * assignment.margins.position_m + 0.01  # clear of the margin's very edge
    low_m = floor_m + room_m
    high_m = max(ceiling_m - room_m, low_m)
    top_m = _top_height_m(profile, area, low_m, high_m)
    # Downwind the vehicle is faster and C6 lets it fly higher, so wind adds a greater height.
    # If the radar can look to either side, only a narrow area is worth flying back upwind for.
    is_narrow = area.area / area.length < _NARROW_STRIPS * widest_m(assignment, top_m) / 2
    may_fly_back = is_narrow or not assignment.looks_either_way
    first_rung = -1 if assignment.world.wind_speed_mps and may_fly_back else 0
    rungs_m = top_m * _HEIGHT_FACTOR ** np.arange(first_rung, _HEIGHTS)
    return sorted({*rungs_m.clip(low_m, high_m).tolist(), low_m}, reverse=True)


def _drops_m(profile: SpeedProfile) -> list[float]:
    """Return the caps on the beam's descent to try over terrain, where legs differ in height."""
    assignment = profile.assignment
    speed_mps = max(profile.cruise_mps(eighth * math.tau / 8) for eighth in range(8))
    rungs_m = longest_drop_m(assignment, speed_mps) * _DROP_FACTOR ** np.arange(_HEIGHTS)
    return sorted(set(np.maximum(rungs_m, longest_drop_m(assignment, 0.0)).tolist()), reverse=True)


def _top_height_m(profile: SpeedProfile, area: Any, low_m: float, high_m: float) -> float:
    """Return the greatest height at which C4 and C6 hold mid-area, at the slowest cruise."""
    assignment = profile.assignment
    scenario = assignment.scenario
    heights_m = np.linspace(low_m, high_m, _HEIGHT_SAMPLES)
    speed_mps = min(profile.cruise_mps(eighth * math.tau / 8) for eighth in range(8))
    time_s = np.zeros(_HEIGHT_SAMPLES)
    places_m = np.tile(area.centroid.coords[0], (_HEIGHT_SAMPLES, 1))
    position_m = assignment.world.ground.above_m(places_m, heights_m)
    velocity_mps = np.tile([speed_mps, 0, 0], (_HEIGHT_SAMPLES, 1))
    floor_w = sensing.power_floor_w(assignment, time_s, position_m, velocity_mps)
    _, azimuth_m = sensing.resolution_m(assignment, time_s, position_m, velocity_mps)
    use = np.maximum(
        floor_w / scenario.haps.max_power_w, azimuth_m / scenario.radar.azimuth_resolution_m
    )
    return heights_m[max(int(np.searchsorted(use, _TOP_USE)) - 1, 0)]


class FoundSurvey(NamedTuple):
    """A tour that reaches the coverage."""

    omits_keep_outs: bool  # it reaches the coverage only by leaving them out of the area
    energy_j: float
    tour: Tour


class Checked(NamedTuple):
    """A tour whose paths have passed the check."""

    figures: SurveyFigures
    campaign: Campaign


class Trials:
    """The record of one search: the tours that it has tried, and what became of each."""

    def __init__(self, assignment: Assignment, until_s: float, *, seeks_most: bool) -> None:
        """Begin a search that lasts until `until_s` on the monotonic clock.

        With `seeks_most`, a tour that falls short of the coverage is finished if none missed less.
        """
        assert assignment.goal.area
        self.assignment = assignment
        self.until_s = until_s
        self.has_run_late = False
        self.seeks_most = seeks_most
        self.steps = 1  # of the search, for its progress
        self._min_coverage = assignment.scenario.survey.min_coverage
        self.area = coverage.ground_to_image(assignment.scenario)
        shares = _LEG_SPEED_SHARES if assignment.turns_on_the_spot else _TURN_SHARES
        self.headings_rad = _headings_rad(self.area)
        self._profiles: dict[float, SpeedProfile] = {}
        self.profiles = [self.profile(share) for share in shares]
        self._transitions: dict[SpeedProfile, Transitions] = {}
        self._overhead = Overhead(assignment)
        self._strips: type[Strips] = SlopeStrips if assignment.world.terrain else Strips
        self._tour: type[Tour] = SlopeTour if assignment.world.terrain else Tour
        self.found: list[FoundSurvey] = []
        self.failed: list[Tour] = []
        self.rejected: list[Candidate] = []  # by the check, once they were paths
        self.unflyable: list[Infeasible] = []  # for what lies outside the pass
        self.verdicts: dict[Tour, Checked | None] = {}
        airspace = assignment.world.airspace
        closed_m2 = self.area.intersection(airspace.forbidden).area if airspace else 0.0
        whole_m2 = assignment.goal.area.shape().area
        self._give_up_m2 = closed_m2 + (1 - self._min_coverage) * whole_m2
        self.short: list[tuple[float, Tour]] = []  # finished tours, with the area that each misses
        self.imaged: list[tuple[float, Any]] = []  # the coverage and the ground of checked tours

    def stops_for_deadline(self) -> bool:
        """Return True once the deadline has passed, and then mark the search as cut short."""
        self.has_run_late |= time.monotonic() > self.until_s
        return self.has_run_late

    @property
    def has_full_coverage(self) -> bool:
        """Whether a tour reaches the coverage without leaving the keep-outs out of the area."""
        return any(not survey.omits_keep_outs for survey in self.found)

    @property
    def overhead_floor_j(self) -> float:
        """The least energy that a sortie takes outside its pass."""
        return self._overhead.least_j

    def profile(self, turn_share: float) -> SpeedProfile:
        """Return the speed profile for `turn_share`, which is the same object each time."""
        if turn_share not in self._profiles:
            self._profiles[turn_share] = SpeedProfile(self.assignment, turn_share)
        return self._profiles[turn_share]

    def search(self, profile: SpeedProfile, progress: Callable[[int, int], None]) -> None:
        """Try every heading at one speed profile, from the greatest height down."""
        heights_m = heights_to_try_m(profile, self.area)
        headings_rad = self.headings_rad
        self.steps = len(heights_m) * len(headings_rad) + 1
        best_j = math.inf
        for rung, height_m in enumerate(heights_m):
            before_j = best_j
            worth_trying = self.promising(headings_rad)
            for index, heading_rad in enumerate(headings_rad, start=1):
                if heading_rad in worth_trying:
                    self.add_along(heading_rad, height_m, [profile])
                progress(rung * len(headings_rad) + index, self.steps)
            best_j = self.least_j()
            if before_j < math.inf and best_j >= before_j:
                break  # lower still, there would only be more strips

    def add_along(
        self, heading_rad: float, height_m: float, profiles: Iterable[SpeedProfile]
    ) -> None:
        """Try strips along `heading_rad`, from at most `height_m`, with each profile."""
        for profile in profiles:
            if not self.stops_for_deadline():
                self.add(self._strips(self.area, profile, heading_rad, height_m), profile)

    def add(
        self, strips: Strips, profile: SpeedProfile, orders: tuple[int, ...] = (1, -1, 0)
    ) -> None:
        """Try the strips in each order, a leg at a time."""
        for order in orders if strips.count > 1 else (1,):
            if strips.count > MAX_STRIPS or self.stops_for_deadline():
                return
            self._try(self.new_tour(strips, profile, order))

    def follow(self, strips: Strips, profile: SpeedProfile, order: int, proposal: Proposal) -> None:
        """Try a proposal, even after the deadline if there is no tour yet."""
        if not (self.stops_for_deadline() and self.found):
            self._try(replace(self.new_tour(strips, profile, order), proposal=proposal))

    def new_tour(self, strips: Strips, profile: SpeedProfile, order: int) -> Tour:
        """Return a tour that is still to be flown."""
        if profile not in self._transitions:
            self._transitions[profile] = Transitions(profile)
        return self._tour(strips, profile, self._transitions[profile], self._overhead, order)

    def _try(self, tour: Tour) -> None:
        rivals = self._among(lawnmowers=_is_lawnmower(tour))
        best_j = min(
            (rival.energy_j for rival in rivals if not rival.omits_keep_outs), default=math.inf
        )
        give_up_m2 = self._give_up_m2
        if self.seeks_most and not self.found:
            least_m2 = min((missed_m2 for missed_m2, _ in self.short), default=math.inf)
            give_up_m2 = max(give_up_m2, least_m2)
        if tour.fly(_GIVE_UP_FACTOR * best_j, give_up_m2) and self._is_affordable(tour):
            ground = self.area.difference(tour.strips.ground(tour.missed))
            if self._covers(ground) and self._holds_own_constraints(tour):
                scenario = self.assignment.scenario
                share = coverage.coverage(scenario, coverage.with_earlier(scenario, ground))
                self.found.append(FoundSurvey(share < self._min_coverage, tour.energy_j, tour))
                return
            self.short.append((self.area.area - ground.area, tour))
        self.failed.append(tour)

    def merge(self, other: "Trials") -> None:
        """Take the tours of other trials of the same assignment."""
        self.found += other.found
        self.short += other.short
        self.imaged += other.imaged
        self.verdicts |= other.verdicts
        self.failed += other.failed
        self.rejected += other.rejected
        self.unflyable += other.unflyable
        self.has_run_late |= other.has_run_late
        self.steps = other.steps

    def most_imaged(self) -> tuple[float, Any]:
        """Return the greatest coverage of any checked and flyable tour, and its imaged ground."""
        return max(self.imaged, key=lambda pair: pair[0], default=(0.0, shapely.Polygon()))

    def _holds_own_constraints(self, tour: Tour) -> bool:
        """Return whether a tour passes the full check, if the user has added constraints.

        The search cannot see those, and a tour that breaks one must not crowd out the others.
        """
        return not self.assignment.own_constraints or self._checked(tour) is not None

    def _among(self, *, lawnmowers: bool) -> list[FoundSurvey]:
        return [survey for survey in self.found if _is_lawnmower(survey.tour) or not lawnmowers]

    def promising(self, headings_rad: list[float]) -> set[float]:
        """Return the headings for a further height: all, or the best if tours are slow to try."""
        tours = self.ranked() or self.least_missing()
        if not (tours and (self.seeks_most or (self.assignment.world.terrain and self.found))):
            return set(headings_rad)
        best = dict.fromkeys(tour.strips.heading_rad for tour in tours)
        return {0.0, math.pi / 2, *list(best)[:_PROMISING_HEADINGS]}

    def least_missing(self) -> list[Tour]:
        """Return the few finished tours that fall least short of the coverage, the best first."""
        return [tour for _, tour in sorted(self.short, key=lambda pair: pair[0])[:_BEST_CHECKED]]

    def least_j(self) -> float:
        """Return the least energy of any tour found so far."""
        return min((survey.energy_j for survey in self.found), default=math.inf)

    def ranked(self, *, lawnmowers: bool = False) -> list[Tour]:
        """Return the tours found, or only the lawnmowers among them, the best first."""
        found = self._among(lawnmowers=lawnmowers)
        found.sort(key=lambda survey: (survey.omits_keep_outs, survey.energy_j))
        return [survey.tour for survey in found]

    def is_better(self, one: SurveyFigures, other: SurveyFigures) -> bool:
        """Return whether `one` takes less energy, without losing a coverage that `other` has."""
        loses_coverage = one.coverage < self._min_coverage <= other.coverage
        return one.total_energy_j < other.total_energy_j and not loses_coverage

    def first_sound(self, tours: list[Tour]) -> Checked | None:
        """Return the first tour whose paths pass the check of every limit and of the coverage."""
        return next(filter(None, map(self._checked, tours)), None)

    def _checked(self, tour: Tour) -> Checked | None:
        if tour not in self.verdicts:
            self.verdicts[tour] = None
            with contextlib.suppress(SolverError):  # the next tour may fare better
                self.verdicts[tour] = self._check(tour)
        return self.verdicts[tour]

    def _sorties(self, tour: Tour) -> tuple[Campaign, float] | None:
        """Return a tour's plans and their total energy, or None if any breaks a limit."""
        plans = []
        total_j = 0.0
        for number, draft in enumerate(tour.sorties, start=1):
            candidate, overhead_j = self._in_slots(tour, number, draft)
            if candidate.grade == Grade.REJECTED:
                self.rejected.append(candidate)
                return None
            if refusal := route_refusal(candidate.path):
                self.unflyable.append(refusal)
                return None
            plans.append(Plan(candidate.path, candidate.power_w))
            total_j += float(candidate.path.uav_energy_j.sum()) + overhead_j
        return Campaign(tuple(plans)), total_j

    def _check(self, tour: Tour) -> Checked | None:
        if (found := self._sorties(tour)) is None:
            return None
        campaign, total_j = found
        share = self._coverage(campaign.imaged_ground)
        self.imaged.append((share, campaign.imaged_ground))
        if share < self._min_coverage:
            return None
        plans = list(campaign.plans)
        figures = SurveyFigures(
            sorties=len(plans),
            legs=sum(draft.legs for draft in tour.sorties),
            bearing_deg=round(90 - math.degrees(tour.strips.heading_rad), 6) % 180,
            altitude_m=_legs_height_m(tour, plans),
            coverage=campaign.coverage(),
            coverage_outside_keep_outs=campaign.coverage(outside_keep_outs=True),
            total_energy_j=total_j,
            cells=len(tour.strips.headings_rad),
        )
        return Checked(figures, campaign)

    def _in_slots(self, tour: Tour, number: int, draft: SortieDraft) -> tuple[Candidate, float]:
        """Return a draft's path, judged with the energy left by its overhead, and the overhead."""
        slot_count = math.ceil(draft.time_s / self.assignment.slot_s)
        sortie = replace(self.assignment, slot_count=slot_count, sortie_number=number)
        path = tour.path(sortie, draft)
        overhead_j = self._overhead.of_path_j(path)
        granted_j = float(max(math.floor(tour.usable_j - overhead_j), 1))
        sortie = replace(sortie, uav_energy_j=granted_j).from_the_beginning()
        return Candidate.judge(path.under(sortie), in_flight=False), overhead_j

    def _covers(self, ground: Any) -> bool:
        return self._coverage(ground) >= self._min_coverage

    def _coverage(self, ground: Any) -> float:
        return coverage.best_coverage(self.assignment.scenario, ground)

    def _is_affordable(self, tour: Tour) -> bool:
        """Return whether the platform has the energy for each sortie's floors on power."""
        use = max(draft.floor_j for draft in tour.sorties) / self.assignment.start.haps_energy_j
        if use > 1:
            tour.shortfalls = {PLATFORM_ENERGY.name: use}
        return use <= 1


def _legs_height_m(tour: Tour, plans: list[Plan]) -> float:
    """Return the height of the legs above the ground, or over terrain its mean."""
    if tour.assignment.world.ground.is_level:
        return float(tour.strips.height_m)
    paths = (plan.path for plan in plans)
    return float(
        np.concatenate([path.height_above_ground_m[path.is_imaging] for path in paths]).mean()
    )


def _is_lawnmower(tour: Tour) -> bool:
    """Return whether a tour goes strip by strip, north-south or east-west."""
    return bool(tour.order) and tour.strips.headings_rad in LAWNMOWER_HEADINGS_RAD


def _headings_rad(area: Any) -> list[float]:
    """Return the headings to try: east and north, then along the longest sides, then all round."""
    sides_m = np.diff(shapely.get_coordinates(area.convex_hull), axis=0)
    longest = np.argsort(-np.hypot(*sides_m.T))[:_LONGEST_SIDES]
    sides_deg = np.degrees(geometry.course_rad(sides_m[longest])).round(3) % 180
    unique = dict.fromkeys([0.0, 90.0, *sides_deg.tolist(), *range(0, 180, _HEADING_STEP_DEG)])
    return [math.radians(heading_deg) for heading_deg in unique]
