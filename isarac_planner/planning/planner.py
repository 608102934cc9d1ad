"""This module holds the planner's entry points: for a pass, a campaign, and a replan in flight."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from isarac_planner.errors import BadInputError, Infeasible, PlanningError, SolverError
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.aircraft import Aircraft, require_possible
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment, Start
from isarac_planner.model.constraints import Constraint
from isarac_planner.model.power_model import PowerModel
from isarac_planner.model.transmitter import require_track
from isarac_planner.planning import battery, effort
from isarac_planner.planning.advice import with_tried_advice
from isarac_planner.planning.campaign import Campaign, PlanJob
from isarac_planner.planning.check import require_flyable
from isarac_planner.planning.effort import Deadline, Stake
from isarac_planner.planning.extensions import extended
from isarac_planner.planning.failsafe_room import planned_with_room
from isarac_planner.planning.power import share_slots
from isarac_planner.planning.refusal import (
    refuse_hopeless,
    refuse_unfit_site,
    route_refusal,
    start_refusal,
    with_aircraft_advice,
    with_ceiling_advice,
    with_ground_advice,
)
from isarac_planner.planning.result import Plan
from isarac_planner.planning.robust import first_margins, planned_robustly
from isarac_planner.planning.sca import guesses
from isarac_planner.planning.sca.search import Progress, search
from isarac_planner.planning.sca.single_pass import plan_pass, starts_from
from isarac_planner.planning.solar_budget import planned_on_sunlight
from isarac_planner.schema.haps import Haps
from isarac_planner.schema.margins import NO_MARGINS
from isarac_planner.schema.scenario import Scenario

_ROUGHNESS_M = 0.25  # of the outline of a sortie's own ground
_TURNS = 1, -1, 1j, -1j  # of a level vector
_SHARES = {Stake.TENTATIVE: 0.7, Stake.ROOMY: 0.9, Stake.LAST: 1.0}  # of the time that is left


def plan(
    scenario: Scenario,
    *,
    margins: bool = True,
    deadline_s: float | None = None,
    progress: Progress | None = None,
    constraints: Sequence[Constraint] = (),
    power_model: PowerModel | None = None,
) -> Plan:
    """Plan the aircraft's path and the platform's power, within every limit of the scenario.

    A single pass gets the highest sum rate that the search finds. A survey gets the least energy.
    With `haps.optimise`, the platform's orbit and beam are chosen for the users first.

    Args:
        scenario: The job to plan.
        margins: Whether to leave the scenario's margins. False plans right up to the limits.
        deadline_s: About how much wall time to spend. The result is the best checked plan by then.
        progress: A function that is called with the count of steps so far.
        constraints: [Your own constraints](extending.md), on top of the scenario's limits.
        power_model: Your own power model, in place of the aircraft's.

    Returns:
        The plan of the single pass, or of a survey's sortie `survey.sortie`.

    Raises:
        Infeasible: No plan was found that holds the limits.
        SolverError: The search broke down, or found no plan by the deadline.
        BadInputError: The aircraft or an extension is unusable, or the sortie does not exist.
    """
    campaign = plan_campaign(
        scenario,
        margins=margins,
        deadline_s=deadline_s,
        progress=lambda done, _: progress(done) if progress else None,
        constraints=constraints,
        power_model=power_model,
    )
    return campaign.sortie(scenario.survey.sortie if scenario.is_survey else 1)


def plan_campaign(
    scenario: Scenario,
    *,
    margins: bool = True,
    deadline_s: float | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    constraints: Sequence[Constraint] = (),
    power_model: PowerModel | None = None,
) -> Campaign:
    """Plan every sortie that the scenario needs: those of a survey or a fleet, or a single pass.

    Args:
        scenario: The job to plan.
        margins: Whether to leave the scenario's margins. False plans right up to the limits.
        deadline_s: About how much wall time to spend on the whole campaign.
        progress: A function that is called with the steps done and their total, or 0 if unknown.
        constraints: [Your own constraints](extending.md), on top of the scenario's limits.
        power_model: Your own power model, in place of the aircraft's.

    Returns:
        The campaign, with a plan for each sortie.

    Raises:
        Infeasible: No campaign was found that holds the limits and reaches a survey's coverage.
        SolverError: The search broke down, or found no plan by the deadline.
        BadInputError: An aircraft or an extension is unusable, or nothing is left to image.
    """

    def assign(job: Scenario) -> Assignment:
        assignment = extended(Assignment.of(job), constraints, power_model)
        return assignment if margins and job.model == "flight" else assignment.without_margins()

    for aircraft in (
        scenario.uav.aircraft,
        *(vehicle.aircraft for vehicle in scenario.fleet.vehicles),
    ):
        require_possible(aircraft)
    deadline = Deadline(deadline_s)
    whole = effort.Progress(progress)
    tries = itertools.count()

    def plan_job(job: Scenario, stake: Stake = Stake.LAST) -> Campaign:
        if not job.is_survey:
            if next(tries):  # the first try always gets a step
                deadline.keep()
            return _plan_single(assign(job), deadline, lambda steps: progress(steps, 0))
        if deadline.is_overrun:
            raise deadline.missed()
        share = _SHARES[stake]
        return _plan_survey(job, assign, deadline.part(share), whole.rest(0.8 * share), stake)

    plan_safely = partial(planned_with_room, plan_job=plan_job) if margins else plan_job
    try:
        campaign = _planned(scenario, plan_safely, deadline, has_margins=margins)
    except Infeasible as refusal:
        attempt = partial(_planned, plan_job=plan_job, deadline=deadline, has_margins=margins)
        advised = with_tried_advice(refusal, scenario, attempt) if scenario.is_survey else refusal
        advised = with_ground_advice(with_aircraft_advice(advised, scenario.uav), scenario)
        raise with_ceiling_advice(advised, scenario) from None
    for sortie in campaign.plans:
        require_track(sortie.scenario, sortie.assignment.duration_s)
    if scenario.is_survey:
        whole.reach(1.0)
    return Campaign(tuple(replace(it, solve_time_s=deadline.spent_s) for it in campaign.plans))


def _planned(
    scenario: Scenario, plan_job: PlanJob, deadline: Deadline, *, has_margins: bool
) -> Campaign:
    """Return the campaign of `plan_job` within the choices that lie outside it.

    From the outermost in, those are a solar platform's budget, its orbit and beam, and the margins.
    """
    if has_margins:
        plan_job = partial(planned_robustly, plan_job=plan_job)
    if scenario.haps.freedoms:
        from isarac_planner.planning.platform.design import planned_with_platform  # needs SciPy

        expected = first_margins(scenario) if has_margins else NO_MARGINS
        plan_job = partial(
            planned_with_platform, plan_job=plan_job, margins=expected, deadline=deadline
        )
    return planned_on_sunlight(scenario.to_plan_anew(), plan_job)


def _refuse_unfit(assignment: Assignment) -> None:
    battery.require_battery(assignment)
    refuse_hopeless(assignment)
    refuse_unfit_site(assignment)


def _plan_survey(
    job: Scenario,
    assign: Callable[[Scenario], Assignment],
    deadline: Deadline,
    progress: effort.Progress,
    stake: Stake,
) -> Campaign:
    # Shapely is slow to import, and a single pass does without it.
    from isarac_planner.planning.survey.survey import plan_sorties

    if job.is_fleet:
        from isarac_planner.planning.fleet.sharing import plan_fleet

        return plan_fleet(job, assign, deadline, progress, stake)
    _refuse_unfit(assignment := assign(job))
    sorties = plan_sorties(assignment, deadline, progress, stake).plans
    if job.fleet.member:  # its later sorties have plans of their own
        numbered = replace(sorties[0].assignment, sortie_number=assignment.sortie_number)
        sorties = (replace(sorties[0], path=sorties[0].path.under(numbered)),)
    return Campaign(tuple(_serving_users(_at_its_own_time(sortie)) for sortie in sorties))


def _at_its_own_time(plan: Plan) -> Plan:
    """Return a later sortie under a track, with a scenario whose pass begins when it does."""
    if not (late_s := plan.assignment.world.transmitter.late_s):
        return plan
    scenario = plan.scenario.with_haps(plan.scenario.haps.later(late_s))
    return replace(plan, path=plan.path.under(plan.assignment.under(scenario)))


def _plan_single(assignment: Assignment, deadline: Deadline, progress: Progress) -> Campaign:
    _refuse_unfit(assignment)
    if refusal := start_refusal(assignment):
        raise refusal
    return Campaign((_serving_users(_plan_best_side(assignment, deadline, progress)),))


def _serving_users(plan: Plan) -> Plan:
    """Return the plan with its users' shares set. Raises Infeasible."""
    path, power_w = share_slots(plan.path, plan.power_w)
    return replace(plan, path=path, power_w=power_w)


def _plan_best_side(assignment: Assignment, deadline: Deadline, progress: Progress) -> Plan:
    """Plan a single pass, tail first if `radar.look_side` allows that and the rate is higher."""
    if not assignment.looks_either_way:
        return _plan_sortie(assignment, deadline, progress)
    plans = []
    refusals = []
    for share, side in ((0.5, assignment), (1.0, replace(assignment, is_backwards=True))):
        try:
            plans.append(_plan_sortie(side, deadline.part(share), progress))
        except PlanningError as refusal:
            refusals.append(refusal)
    if not plans:
        raise refusals[0]
    best = max(plans, key=lambda found: found.sum_rate_bps)
    steps = sum(found.steps for found in plans)
    return replace(best, steps=steps)


def _plan_sortie(assignment: Assignment, deadline: Deadline, progress: Progress) -> Plan:
    """Plan a single pass whose whole sortie clears the ground and zones, and fits the battery."""
    found = plan_pass(assignment, deadline, progress)
    if refusal := route_refusal(found.path):
        raise refusal
    if not (assignment.aircraft.battery_j and found.sortie):
        return found
    if (excess_j := battery.excess_j(assignment, found.sortie)) <= 0:
        return found
    # A pass that is granted less energy may fit the battery.
    granted_j = float(math.floor(found.path.uav_energy_j.sum() - excess_j))
    if granted_j > assignment.aircraft.least_power_w * assignment.duration_s:
        thrifty = replace(assignment, uav_energy_j=granted_j).from_the_beginning()
        with contextlib.suppress(PlanningError):
            second = plan_pass(thrifty, deadline, progress)
            fits = second.sortie and battery.excess_j(thrifty, second.sortie) <= 0
            if fits and not route_refusal(second.path):
                return second
    raise battery.shortage(assignment, found.sortie)


def plan_again(first: Plan, haps: Haps, *, takes_less: bool) -> Plan:
    """Return a sortie's first plan made anew, with its margins, for a transmitter elsewhere.

    One of several sorties keeps to its own ground. With `takes_less`, a survey may fall short of
    its coverage, and a single pass may start on another course.
    Raises PlanningError, or BadInputError for a track that ends too soon.
    """
    deadline = Deadline(None)
    scenario = first.scenario.with_haps(haps)
    if first.survey:
        found = _survey_again(first, scenario, takes_less=takes_less)
    else:
        assignment = replace(Assignment.of(scenario), margins=first.assignment.margins)
        found = _pass_again(assignment, _TURNS if takes_less else _TURNS[:1])
    require_track(scenario, found.assignment.duration_s)
    return replace(found, solve_time_s=deadline.spent_s)


def _pass_again(assignment: Assignment, turns: tuple[complex, ...]) -> Plan:
    """Return the plan from the first of some turns of the start's course that has one."""
    east_mps, north_mps, up_mps = assignment.scenario.uav.start_velocity_mps
    refusals = []
    for turn in turns:
        level_mps = complex(east_mps, north_mps) * turn
        first_mps = level_mps.real, level_mps.imag, up_mps
        turned = replace(assignment, first_velocity_mps=first_mps).from_the_beginning()
        try:
            return _plan_single(turned, Deadline(None), lambda steps: None).plans[0]
        except Infeasible as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _survey_again(first: Plan, scenario: Scenario, *, takes_less: bool) -> Plan:
    from isarac_planner.model import coverage  # Shapely is slow to import
    from isarac_planner.planning.survey.layouts import polygons_of
    from isarac_planner.planning.survey.second_visit import keys_for
    from isarac_planner.planning.survey.survey import plan_sorties

    assert first.survey
    job = scenario
    if is_one_of_several := first.survey.sorties > 1:
        own = coverage.imaged_ground(first.path, first.power_w).simplify(_ROUGHNESS_M)
        own = polygons_of(own.intersection(coverage.ground_to_image(scenario)))
        job = parse_scenario(scenario.model_dump(), "the sortie", keys_for(own, first.assignment))
    assignment = replace(Assignment.of(job), margins=first.assignment.margins)
    _refuse_unfit(assignment)
    stake = Stake.IN_FLIGHT if takes_less else Stake.ROOMY
    found, *more = plan_sorties(assignment, Deadline(None), effort.Progress(), stake).plans
    if more and not takes_less:
        raise SolverError("the survey would take a further sortie from there")
    own_again = replace(
        found.assignment.under(scenario), sortie_number=first.assignment.sortie_number
    )
    figures = first.survey if is_one_of_several else found.survey
    return _serving_users(replace(found, path=found.path.under(own_again), survey=figures))


def replan(
    previous: Plan,
    *,
    time_s: float,
    position_m: ArrayLike,
    velocity_mps: ArrayLike,
    uav_energy_j: float,
    haps_energy_j: float,
    acceleration_mps2: ArrayLike = (0.0, 0.0, 0.0),
    max_speed_mps: float = math.inf,
    deadline_s: float | None = None,
) -> Plan:
    """Plan the rest of the pass from the state that was observed in flight.

    Args:
        previous: The plan that is being flown.
        time_s: The time since the pass began. Within a slot, the aircraft coasts to the slot's end.
        position_m: The aircraft's position at `time_s`, as (east, north, up).
        velocity_mps: Its velocity over the ground at `time_s`, as (east, north, up).
        uav_energy_j: The energy that the aircraft has left for the pass.
        haps_energy_j: The energy that the platform has left for the pass.
        acceleration_mps2: The aircraft's acceleration at `time_s`, as (east, north, up).
        max_speed_mps: A lower top speed, for this plan and for those that are replanned from it.
        deadline_s: About how much wall time to spend, as for `plan`.

    Returns:
        The plan of the slots that are left. From a state outside a limit it steers back, and its
        `recovery_slots` says how long that takes.

    Raises:
        Infeasible: No plan was found that holds the limits or steers back inside them.
        SolverError: The search broke down, or found no plan by the deadline.
        BadInputError: The state is malformed or not finite, `time_s` is outside the plan, or
            `previous` cannot be replanned.
    """
    require_replannable(previous)
    assignment = previous.assignment.slowed_to(max_speed_mps)
    if not all(map(math.isfinite, (time_s, uav_energy_j, haps_energy_j))):
        raise BadInputError("time_s, uav_energy_j and haps_energy_j must be finite")
    slot = math.ceil(time_s / assignment.slot_s - 1e-6)
    if not 0 <= slot < assignment.slot_count:
        raise BadInputError(
            f"time_s: {time_s:g} leaves no whole slot of the {assignment.duration_s:g} s pass "
            "to plan"
        )
    velocity = _vector("velocity_mps", velocity_mps)
    acceleration = _capped(_vector("acceleration_mps2", acceleration_mps2), assignment.aircraft)
    position = _vector("position_m", position_m) + velocity * (slot * assignment.slot_s - time_s)
    start = Start(slot, position, velocity, acceleration, uav_energy_j, haps_energy_j)
    assignment = assignment.starting_at(start)
    refuse_hopeless(assignment)
    if assignment.is_survey:
        from isarac_planner.planning.survey.rejoin import rejoin

        if slot < previous.start.slot:
            raise BadInputError(f"time_s: {time_s:g} is before the survey's plan begins")
        return rejoin(previous, assignment, Deadline(deadline_s))
    starts = starts_from(
        assignment,
        guesses.rejoining_guess(assignment, previous.path),
        warm_will_do=guesses.is_same_optimum(assignment, previous.path),
    )
    return search(starts, in_flight=True, deadline=Deadline(deadline_s), progress=None)


def require_replannable(plan: Plan) -> None:
    require_flyable(plan.assignment.scenario)
    if plan.unloaded:
        raise BadInputError(
            f"the plan was made with {plan.unloaded}, which a replan would ignore; "
            "pass what it was made with to load_plan"
        )
    for own in plan.assignment.own_constraints:
        if own.applies_to(plan.assignment) and own.evaluate(plan.path, plan.power_w).is_total:
            raise BadInputError(
                f"the constraint {own.name} is a total over the pass, and a replan does not know "
                "how much of it has been used; bound each slot instead"
            )


def _vector(name: str, value: ArrayLike) -> Array:
    vector = np.array(value, dtype=float)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise BadInputError(f"{name}: should be three finite numbers (got {value!r})")
    return vector


def _capped(acceleration_mps2: Array, aircraft: Aircraft) -> Array:
    """Clip an acceleration to its limits, as the limit on jerk could not undo a larger one."""
    dynamics = aircraft.dynamics
    level_use = math.hypot(*acceleration_mps2[:2]) / dynamics.max_horizontal_accel_mps2
    vertical_use = abs(acceleration_mps2[2]) / dynamics.max_vertical_accel_mps2
    return acceleration_mps2 / np.maximum([level_use, level_use, vertical_use], 1.0)
