"""This module plans a fleet: it tries the likeliest partitions, and keeps the quickest."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import shapely

from isarac_planner.errors import BadInputError, Infeasible, PlanningError, ZoneError
from isarac_planner.model import coverage
from isarac_planner.planning import battery, refusal
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.fleet import member, partitions
from isarac_planner.planning.fleet.layout import Divider, Partition, Sector
from isarac_planner.planning.fleet.member import Assign, Sortie
from isarac_planner.planning.fleet.schedule import under_one_schedule
from isarac_planner.planning.fleet.vehicles import VehicleModel, alone
from isarac_planner.planning.refusal import refuse_hopeless
from isarac_planner.planning.result import Plan, SurveyFigures
from isarac_planner.schema.fleet import Space
from isarac_planner.schema.scenario import Scenario

_SHARES_PLANNED = 36  # the budget of shares over all the tries, since each takes a search
_SORTIES_PER_SHARE = 4  # this many sorties count as a further share, since they take searches too
_EXPLORING_SHARE = 0.4  # of that budget, for new partitions; the rest evens out the best ones
_AMPLE_J = 1e9
_MOST_TUNINGS = 30
_MOST_RATIO = 1.3  # caps a landing time over the mean; more than this means a further battery
_MISSED_WEIGHT = 10.0  # missing 1% of the area counts as 10% more time
_TIERS_FACTOR = 1.05  # on the time of a partition with tiers, which need a setting on each vehicle
_NEGLIGIBLE_SHARE = 5e-4  # of the area, that is not worth further legs
_DAMPING = 0.7  # of the correction to an aircraft's pace
_MOST_VISITS = 3  # by each aircraft, to ground that was missed


@dataclass(eq=False)
class _UnfitError(Exception):
    """A vehicle can image none of the area, so the others must share all of it."""

    name: str
    cause: str


@dataclass(eq=False)
class _Part:
    """A part is one vehicle's space and sorties."""

    vehicle: VehicleModel
    space: Space
    sorties: list[Sortie]

    @property
    def landing_s(self) -> float:
        return self.sorties[-1].landing_s


@dataclass(eq=False)
class _Try:
    """A try is one partition, with the sorties that were planned for it."""

    partition: Partition
    vehicles: dict[str, VehicleModel]  # with the paces that the shares were sized for
    parts: list[_Part]
    scenario: Scenario
    tunings: int = 0  # how many tries have been derived from it

    @property
    def sorties(self) -> list[Sortie]:
        return [sortie for part in self.parts for sortie in part.sorties]

    @cached_property
    def ground(self) -> Any:
        return shapely.union_all([sortie.ground for sortie in self.sorties])

    @cached_property
    def coverage(self) -> float:
        return coverage.best_coverage(self.scenario, self.ground)

    @property
    def duration_s(self) -> float:
        landing_s = max(sortie.landing_s for sortie in self.sorties)
        return landing_s - min(sortie.takeoff_s for sortie in self.sorties)

    @property
    def is_short(self) -> bool:
        return self.coverage < self.scenario.survey.min_coverage

    @property
    def optimistic_cost(self) -> tuple[bool, float]:
        """The optimistic cost: `cost`, if the shares could be made half as uneven."""
        landings_s = [part.landing_s for part in self.parts]
        spare_s = max(landings_s) - sum(landings_s) / len(landings_s)
        return self.is_short, self.cost[1] - spare_s / 2

    @property
    def cost(self) -> tuple[bool, float]:
        """The try's rank, lowest first. A try that reaches the coverage beats any that does not."""
        factor = 1 + _MISSED_WEIGHT * (1 - self.coverage)
        factor *= _TIERS_FACTOR if len(self.partition.tiers) > 1 else 1.0
        return self.is_short, factor * self.duration_s


def plan_fleet(
    scenario: Scenario,
    assign: Assign,
    deadline_s: float | None,
    progress: Callable[[int, int], None],
) -> Campaign:
    """Plan every sortie of a fleet, under one schedule of power. Raises Infeasible."""
    began_s = time.monotonic()
    ground = coverage.ground_to_image(scenario)
    if ground.is_empty:
        raise BadInputError("survey.imaged: holds all of survey.area, so nothing is left to plan")
    # Members are planned with ample energy, since only the joint schedule can tell if it lasts.
    ample = scenario.with_haps_energy(max(scenario.haps.energy_j, _AMPLE_J))
    vehicles = {vehicle.name: vehicle for vehicle in _vehicles(ample, assign, ground)}
    until_s = math.inf if deadline_s is None else began_s + deadline_s
    unfit: dict[str, str] = {}
    best = None
    while best is None:
        search = _Search(ample, Divider(ample, ground), assign, until_s)
        try:
            best = search.best(vehicles, progress)
        except _UnfitError as error:
            del vehicles[error.name]
            unfit[error.name] = error.cause
    in_order = sorted(best.sorties, key=lambda sortie: sortie.plan.start_s)
    numbered = enumerate((sortie.plan for sortie in in_order), start=1)
    plans = under_one_schedule([_final(plan, at, scenario.haps.energy_j) for at, plan in numbered])
    figures = _figures(best, Campaign(tuple(plans)))
    figures = replace(figures, is_cut_short=search.has_run_late, unfit_vehicles=unfit or None)
    spent_s = time.monotonic() - began_s
    return Campaign(tuple(replace(plan, survey=figures, solve_time_s=spent_s) for plan in plans))


def _vehicles(scenario: Scenario, assign: Assign, ground: Any) -> Iterator[VehicleModel]:
    """Yield each vehicle's model, after checking its aircraft and its home. Raises Infeasible."""
    for vehicle in scenario.fleet.vehicles:
        assignment = assign(alone(scenario, vehicle))
        world = replace(assignment.world, takeoff_m=vehicle.home_m)
        try:
            battery.require_battery(assignment)
            refuse_hopeless(assignment)
            refusal.refuse_unfit_site(replace(assignment, world=world), "its home_m")
            yield VehicleModel.of(vehicle, assignment, ground)
        except BadInputError as error:
            raise BadInputError(f"the vehicle {vehicle.name!r}: {error}") from None
        except Infeasible as error:
            raise replace(error, advice=f"{error.advice} That is for {vehicle.name!r}.") from None


class _Search:
    def __init__(
        self, scenario: Scenario, divider: Divider, assign: Assign, until_s: float
    ) -> None:
        self._scenario = scenario
        self._divider = divider
        self._assign = assign
        self._until_s = until_s
        self.has_run_late = False
        self._tries: list[_Try] = []
        self._planned = 0  # how many shares have been planned
        self._fit: set[str] = set()  # the vehicles that are known to be able to image
        self._seen: set[tuple[tuple[str, Space | None], ...]] = set()

    def best(self, vehicles: dict[str, VehicleModel], progress: Callable[[int, int], None]) -> _Try:
        """Return the best try that reaches the coverage, or else one aircraft's own survey."""
        ranked = partitions.ranked_partitions(self._divider, vehicles) if len(vehicles) > 1 else []
        untried = [option.partition for option in ranked]
        while untried and not self._may_stop(_EXPLORING_SHARE):
            progress(min(self._planned, _SHARES_PLANNED), _SHARES_PLANNED + 1)
            partition = untried.pop(0)
            self._try(partition, vehicles)
            if self._planned >= _SHARES_PLANNED:  # this many aircraft leave each other no room
                untried = [other for other in untried if _size(other) < _size(partition)]
        banded = [tried for tried in self._tries if not tried.partition.is_fanned]
        for basis, shift in itertools.product(
            sorted(banded, key=lambda tried: tried.optimistic_cost)[:1], (1, -1)
        ):
            if not self._may_stop(1.0):
                self._try(basis.partition._replace(shift=shift), vehicles)
        for _ in range(_MOST_TUNINGS):
            if self._may_stop(1.0) or not (
                untuned := [tried for tried in self._tries if tried.tunings < 2]
            ):
                break
            progress(min(self._planned, _SHARES_PLANNED), _SHARES_PLANNED + 1)
            basis = min(untuned, key=lambda tried: tried.optimistic_cost)
            basis.tunings += 1
            self._try(basis.partition, _tuned(basis))
        self._try_alone(vehicles)
        progress(1, 1)
        assert self._best
        return self._best

    @property
    def _best(self) -> _Try | None:
        return min(self._tries, key=lambda tried: tried.cost, default=None)

    def _may_stop(self, share: float) -> bool:
        """Return whether a try reaches the coverage, and time or `share` of the budget is spent."""
        best = self._best
        is_enough = best is not None and not best.is_short
        return is_enough and (
            self._planned >= share * _SHARES_PLANNED or self._stops_for_deadline()
        )

    def _stops_for_deadline(self) -> bool:
        """Return True once the deadline has passed, and then mark the search as cut short."""
        self.has_run_late |= time.monotonic() > self._until_s
        return self.has_run_late

    def _try(self, partition: Partition, vehicles: dict[str, VehicleModel]) -> None:
        """Plan each sector, and then the ground they miss. A sector that cannot fly is left out."""
        sectors = self._divider.sectors(partition, vehicles) or []
        if (
            key := tuple((sector.vehicle.name, self._divider.space(sector)) for sector in sectors)
        ) in self._seen:
            return
        self._seen.add(key)
        self._planned += len(sectors)
        jobs = []
        for sector in sectors:
            ground = member.without_slivers(self._divider.share(sector))
            if not ground.is_empty and (space := self._divider.space(sector)):
                with contextlib.suppress(Infeasible):
                    lead_s = member.lead_s(sector.vehicle, space, ground, self._assign)
                    jobs.append((sector.vehicle, space, ground, lead_s))
        parts = []
        slot_s = self._scenario.mission.slot_s
        for vehicle, space, ground, lead_s in jobs:
            # All take off together, and the clock begins with the first pass.
            start_s = slot_s * round((lead_s - min(job[-1] for job in jobs)) / slot_s)
            try:
                sorties = member.plan_share(vehicle, space, ground, self._assign, start_s)
            except Infeasible:
                self._require_fit(vehicle.name, vehicles)
            else:
                self._fit.add(vehicle.name)
                self._planned += len(sorties) // _SORTIES_PER_SHARE
                parts.append(_Part(vehicle, space, sorties))
        if parts:
            self._tries.append(
                self._with_missed_ground(_Try(partition, vehicles, parts, self._scenario))
            )

    def _require_fit(self, name: str, vehicles: dict[str, VehicleModel]) -> None:
        """Raise _UnfitError if one of several vehicles can image nothing even with all the room."""
        if name in self._fit or len(vehicles) == 1:
            return
        _, sector = self._with_all_the_room(name, vehicles)
        space = self._divider.space(sector)
        assert space
        try:
            member.drafted(sector.vehicle, space, self._divider.ground, 0.0, self._assign)
        except Infeasible as refusal:
            raise _UnfitError(name, str(refusal)) from None
        self._fit.add(name)

    def _with_all_the_room(
        self, name: str, vehicles: dict[str, VehicleModel]
    ) -> tuple[Partition, Sector]:
        """Return the partition in which only the vehicle `name` flies, and its sector."""
        partition = Partition(((name,),))
        (sector,) = self._divider.sectors(partition, vehicles) or []
        return partition, sector

    def _with_missed_ground(self, tried: _Try) -> _Try:
        """Return the try with further legs for missed ground, while they lower its cost."""
        parts = sorted(tried.parts, key=lambda part: part.landing_s)
        for index in list(range(len(parts))) * _MOST_VISITS:
            best = self._best
            is_beaten = best and not best.is_short and best.cost[1] < tried.duration_s
            if is_beaten or tried.coverage > 1 - _NEGLIGIBLE_SHARE:
                break
            if longer := self._with_missed(parts[index], tried):
                others = [*parts[:index], longer, *parts[index + 1 :]]
                if (fuller := replace(tried, parts=others)).cost < tried.cost:
                    tried = fuller
                    parts = others
        return tried

    def _with_missed(self, part: _Part, tried: _Try) -> _Part | None:
        """Return the part with legs for the missed ground in its sight; None if it can add none."""
        vehicle = part.vehicle
        sight = shapely.Polygon(part.space.cell_m).buffer(
            vehicle.beside_m(vehicle.height_m) - vehicle.inset_m
        )
        missed = self._divider.ground.difference(tried.ground).intersection(sight)
        if (missed := member.worth_imaging(missed)).is_empty:
            return None
        self._planned += 1
        *earlier, last = part.sorties
        with contextlib.suppress(PlanningError):
            return replace(part, sorties=[*earlier, member.lengthened(last, missed)])
        if tried.is_short:  # only the coverage is worth a further battery
            with contextlib.suppress(PlanningError):
                more = member.plan_share(vehicle, part.space, missed, self._assign, last)
                return replace(part, sorties=[*part.sorties, *more])
        return None

    def _try_alone(self, vehicles: dict[str, VehicleModel]) -> None:
        """Try the quickest aircraft alone, if that may do better. Raises Infeasible if all fail."""
        options = []
        for name in vehicles:
            partition, sector = self._with_all_the_room(name, vehicles)
            options.append((partitions.duration_s(self._divider, sector), partition, sector))
        estimate_s, partition, sector = min(options, key=lambda option: option[0])
        if (best := self._best) and not best.is_short and best.duration_s < estimate_s:
            return
        self._try(partition, vehicles)
        space = self._divider.space(sector)
        assert space
        try:
            sorties = member.plan_alone(sector.vehicle, space, self._divider.ground, self._assign)
        except Infeasible:
            if not self._best or self._best.is_short:
                raise
        else:
            parts = [_Part(sector.vehicle, space, sorties)]
            self._tries.append(_Try(partition, vehicles, parts, self._scenario))


def _size(partition: Partition) -> int:
    return sum(map(len, partition.tiers))


def _tuned(tried: _Try) -> dict[str, VehicleModel]:
    """Return a try's vehicles, with the late ones taken to be slower, and the others faster.

    The correction is damped, but less so each time, since a small one may move no border.
    """
    mean_s = sum(part.landing_s for part in tried.parts) / len(tried.parts)
    vehicles = dict(tried.vehicles)
    for part in tried.parts:
        ratio = min(max(part.landing_s / mean_s, 1 / _MOST_RATIO), _MOST_RATIO)
        vehicles[part.vehicle.name] = part.vehicle.slower_by(ratio ** (_DAMPING * tried.tunings**2))
    return vehicles


def _final(plan: Plan, number: int, haps_energy_j: float) -> Plan:
    """Return the plan with its number in the campaign, and the platform's true energy."""
    assignment = replace(
        plan.assignment,
        scenario=plan.scenario.with_haps_energy(haps_energy_j),
        start=replace(plan.start, haps_energy_j=haps_energy_j),
        sortie_number=number,
    )
    return replace(plan, path=plan.path.under(assignment))


def _figures(best: _Try, campaign: Campaign) -> SurveyFigures:
    """Return the whole fleet's figures. The legs' bearing is that of the longest sortie."""
    longest = max(campaign.plans, key=lambda plan: len(plan.path)).survey
    assert longest
    heights_m = [plan.path.height_above_ground_m[plan.path.is_imaging] for plan in campaign.plans]
    return SurveyFigures(
        sorties=len(campaign.plans),
        legs=len(campaign.legs),
        bearing_deg=longest.bearing_deg,
        altitude_m=float(sum(map(sum, heights_m)) / sum(map(len, heights_m))),
        coverage=campaign.coverage(),
        coverage_outside_keep_outs=campaign.coverage(outside_keep_outs=True),
        total_energy_j=sum(plan.sortie.energy_j for plan in campaign.plans if plan.sortie),
        cells=len(best.parts),
        vehicles=len(best.parts),
        duration_s=best.duration_s,
        least_separation_m=_least_separation_m(best),
    )


def _least_separation_m(best: _Try) -> float | None:
    """Return the least distance between two stored spaces. Raises ZoneError if it is too small."""
    spaces = [part.sorties[0].plan.assignment.world.own_space for part in best.parts]
    pairs = itertools.combinations(filter(None, spaces), 2)
    least_m = min((one.distance_m(other) for one, other in pairs), default=None)
    if least_m is not None and least_m < best.scenario.fleet.separation_m:
        raise ZoneError.of(f"two spaces are only {least_m:.2f} m apart.", key="fleet.separation_m")
    return least_m
