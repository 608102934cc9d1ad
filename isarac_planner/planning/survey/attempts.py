"""The choice of the survey of least energy, with other starts and turns where room is short."""

import cmath
import math
import time
from collections.abc import Callable
from dataclasses import replace

from isarac_planner.errors import BadInputError, CoverageError, Infeasible, SolverError, ZoneError
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.airspace import AIRSPACE
from isarac_planner.model.constraints.base import START_VELOCITY_KEY
from isarac_planner.model.coverage import ground_to_image
from isarac_planner.planning.campaign import Campaign
from isarac_planner.planning.refusal import start_refusal
from isarac_planner.planning.survey.proposals import propose
from isarac_planner.planning.survey.refusal import COVERAGE, coverage_refusal, explain_survey
from isarac_planner.planning.survey.speed_profile import CREEP_MPS, SpeedProfile
from isarac_planner.planning.survey.transitions import Transitions
from isarac_planner.planning.survey.trials import Checked, Trials
from isarac_planner.schema.uav import Uav

_FINALISTS = 2
_FEW_LEGS = 5  # with so few, one detour or wait that the quick search misjudges can decide
Progress = Callable[[int, int], None]
_HEADINGS = 16
_MOST_STARTS = 3  # that are searched from, since each takes a whole search
_DISTINCT_RAD = 1.0  # the least angle between two such starts


def choose_survey(assignment: Assignment, deadline_s: float | None, progress: Progress) -> Campaign:
    """Return the best survey from one start. Raise Infeasible, or SolverError if time runs out."""
    began_s = time.monotonic()
    until_s = math.inf if deadline_s is None else began_s + deadline_s
    trials = Trials(assignment, until_s, seeks_most=assignment.turns_on_the_spot)
    best = _most_covering(trials, progress) if trials.seeks_most else _thriftiest(trials, progress)
    is_short = best is None and _refusal(trials).limit == COVERAGE
    if is_short and not trials.seeks_most and not may_turn_on_the_spot(assignment):
        # Those tours were given up early, so they do not tell how much can be imaged.
        trials = Trials(assignment, until_s, seeks_most=True)
        best = _most_covering(trials, progress)
    lawnmower = trials.first_sound(trials.ranked(lawnmowers=True))
    progress(trials.steps, trials.steps)
    if lawnmower and (best is None or trials.is_better(lawnmower.figures, best.figures)):
        best = lawnmower
    if best is None and time.monotonic() > until_s:
        raise SolverError(f"no checked survey was found within {deadline_s:.2f} s")
    if best is None:
        refusal = _refusal(trials)
        share, ground = trials.most_imaged()
        if trials.seeks_most and (is_short or share):
            raise coverage_refusal(assignment, refusal, share, trials.area.difference(ground))
        raise refusal
    lawnmower_j = lawnmower.figures.total_energy_j if lawnmower else None
    figures = replace(
        best.figures, lawnmower_energy_j=lawnmower_j, is_cut_short=trials.has_run_late
    )
    spent_s = time.monotonic() - began_s
    plans = (replace(plan, solve_time_s=spent_s, survey=figures) for plan in best.campaign.plans)
    return Campaign(tuple(plans))


def may_turn_on_the_spot(assignment: Assignment) -> bool:
    """Return whether turns on the spot are still to be tried, should the zones leave no room."""
    is_auto = assignment.scenario.survey.turns == "auto"
    return is_auto and assignment.world.has_zones and not assignment.turns_on_the_spot


def _thriftiest(trials: Trials, progress: Progress) -> Checked | None:
    """Return the best tour of the quick search, and of the full one where it is needed or cheap."""
    if trials.assignment.world.terrain:  # the quick search knows nothing of terrain
        _search_fully(trials, progress)
        return trials.first_sound(trials.ranked())
    best = trials.first_sound(trials.ranked()) if propose(trials, progress) else None
    if best and best.figures.legs > _FEW_LEGS:
        return best
    # Separate trials, or else the proposals' energies would end this search's finalists early.
    full = Trials(trials.assignment, trials.until_s, seeks_most=False)
    _search_fully(full, progress)
    trials.merge(full)
    return trials.first_sound(trials.ranked())


def _search_fully(trials: Trials, progress: Progress) -> None:
    """Try each heading leg by leg with the tightest turns, then the finalists with faster turns."""
    trials.search(trials.profiles[0], progress)
    lawnmowers = 1 if trials.assignment.world.terrain else _FINALISTS
    finalists = trials.ranked()[:_FINALISTS] + trials.ranked(lawnmowers=True)[:lawnmowers]
    for strips in dict.fromkeys(tour.strips for tour in finalists):
        trials.add_along(strips.heading_rad, strips.height_m + 1e-6, trials.profiles[1:])


def _most_covering(trials: Trials, progress: Progress) -> Checked | None:
    """Return the best tour of the first speed profile that reaches the coverage, however narrowly.

    A swath is wider than its strip, so a tour that falls short as a draft may do in slots.
    """
    for profile in trials.profiles if trials.assignment.turns_on_the_spot else trials.profiles[:1]:
        trials.search(profile, progress)
        if best := trials.first_sound(trials.ranked() + trials.least_missing()):
            return best
    return None


def _refusal(trials: Trials) -> Infeasible:
    if trials.unflyable:
        return trials.unflyable[0]
    return explain_survey(trials.assignment, trials.failed, trials.rejected)


def plan_sorties(
    assignment: Assignment, deadline_s: float | None, progress: Callable[[int, int], None]
) -> Campaign:
    """Return the survey's sorties, trying other starts and turns on the spot if need be.

    Raise BadInputError if nothing is left to image, Infeasible if no survey can be flown, and
    SolverError if none is found before the deadline.
    """
    began_s = time.monotonic()
    if ground_to_image(assignment.scenario).is_empty:
        raise BadInputError("survey.imaged: holds all of survey.area, so nothing is left to plan")

    def attempt(tried: Assignment) -> Campaign:
        spent_s = time.monotonic() - began_s
        try:
            found = choose_survey(
                tried, None if deadline_s is None else deadline_s - spent_s, progress
            )
        except SolverError:
            raise SolverError(f"no checked survey was found within {deadline_s:.2f} s") from None
        return Campaign(
            tuple(replace(plan, solve_time_s=plan.solve_time_s + spent_s) for plan in found.plans)
        )

    try:
        return _from_best_start(assignment, attempt)
    except ZoneError as refusal:
        if not (refusal.limit in (COVERAGE, AIRSPACE.name) and may_turn_on_the_spot(assignment)):
            raise
    return _from_best_start(replace(assignment, turns_on_the_spot=True), attempt)


def _from_best_start(assignment: Assignment, attempt: Callable[[Assignment], Campaign]) -> Campaign:
    """Return the survey from the first start that is not itself at fault, or raise Infeasible."""
    refusals: list[Infeasible] = []
    for tried in _starts(assignment):
        if not has_room(tried, turns=[0]):  # not even to slow down, so no search is needed
            refusals.append(_boxed_in(tried))
            continue
        try:
            return attempt(tried)
        except Infeasible as refusal:
            is_empty = isinstance(refusal, CoverageError) and not refusal.needed
            is_boxed_in = is_empty and not has_room(tried, turns=[1, -1])
            refusals.append(_boxed_in(tried) if is_boxed_in else refusal)
            if not refusals[-1].advises(START_VELOCITY_KEY):
                raise
    raise refusals[0]


def _starts(assignment: Assignment) -> list[Assignment]:
    """Return the assignment with each first velocity that is worth a search.

    The default stays where it has room. Otherwise the headings with room come first, led by the one
    that points most nearly at the area. Raise ZoneError if the site allows no start.
    """
    assert assignment.goal.area
    scenario = assignment.scenario
    default_mps = Uav().start_velocity_mps
    is_free = scenario.survey.free_heading and scenario.uav.start_velocity_mps == default_mps
    is_open_site = not (assignment.world.has_zones or assignment.world.terrain)
    if is_open_site or not is_free:
        if refusal := start_refusal(assignment):
            raise refusal
        return [assignment]
    middle_m = complex(*assignment.goal.area.shape().centroid.coords[0])
    towards_rad = cmath.phase(middle_m - complex(*assignment.start.position_m[:2]))
    speed_mps = CREEP_MPS if assignment.turns_on_the_spot else math.hypot(*default_mps)
    others_rad = sorted(
        (step * math.tau / _HEADINGS for step in range(1, _HEADINGS)),
        key=lambda heading_rad: _apart_rad(heading_rad, towards_rad),
    )
    headed = {heading: _headed(assignment, heading, speed_mps) for heading in (0.0, *others_rad)}
    refusals = {heading: start_refusal(tried) for heading, tried in headed.items()}
    opened_rad = [heading for heading, refusal in refusals.items() if not refusal]
    if not opened_rad and (refusal := refusals[0.0]):
        raise refusal
    chosen_rad: list[float] = []
    for heading_rad in sorted(
        opened_rad, key=lambda heading: not has_room(headed[heading], turns=[1, -1])
    ):
        if all(_apart_rad(heading_rad, other_rad) > _DISTINCT_RAD for other_rad in chosen_rad):
            chosen_rad.append(heading_rad)
    return [headed[heading] for heading in chosen_rad[:_MOST_STARTS]]


def _headed(assignment: Assignment, heading_rad: float, speed_mps: float) -> Assignment:
    velocity_mps = cmath.rect(speed_mps, heading_rad)
    first_mps = round(velocity_mps.real, 9) + 0.0, round(velocity_mps.imag, 9) + 0.0, 0.0
    return replace(assignment, first_velocity_mps=first_mps).from_the_beginning()


def _apart_rad(one_rad: float, other_rad: float) -> float:
    return abs(math.remainder(one_rad - other_rad, math.tau))


def has_room(assignment: Assignment, turns: list[int]) -> bool:
    """Return whether the zones leave room to reach the speed of a turn, and then to fly a circle.

    Any of the `turns` will do: 1 is to the left, -1 to the right, and 0 none.
    """
    if not assignment.world.has_zones:
        return True
    profile = SpeedProfile(assignment, 0.0)
    first, _ = profile.outset()
    last, _ = profile.first_segments()
    straight = 0, abs(last.point_m - first.point_m)
    transitions = Transitions(profile)
    circles = ((turn, abs(turn) * math.tau * profile.radius_m) for turn in turns)
    return any(transitions.is_clear(first, [straight, circle]) for circle in circles)


def _boxed_in(assignment: Assignment) -> ZoneError:
    east_mps, north_mps, _ = assignment.start.velocity_mps
    advice = (
        f"the zones leave no room to turn ahead of the start, which heads {east_mps:.3g} m/s east "
        f"and {north_mps:.3g} m/s north. Leave {START_VELOCITY_KEY} out, so that the survey "
        "chooses its own, or turn or slow it, or move uav.start_position_m."
    )
    return ZoneError.of(advice, key=START_VELOCITY_KEY)
