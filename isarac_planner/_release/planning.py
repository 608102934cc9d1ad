"""The planner's released functions of a scenario and a start, which now take an `Assignment`."""

from dataclasses import replace

from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment, Start
from isarac_planner.model.link import link_snr_per_w
from isarac_planner.model.path import Path
from isarac_planner.planning import Campaign, Plan, _site_checks, baselines, diagnosis, upper_bound
from isarac_planner.planning.power import water_filling
from isarac_planner.planning.sca import _guesses, _steering
from isarac_planner.scenario import Scenario


def assignment_from(scenario: Scenario, start: Start) -> Assignment:
    return Assignment.of(scenario).starting_at(start)


def chosen_sortie(scenario: Scenario, sorties: list[Plan]) -> Plan:
    return Campaign(tuple(sorties)).sortie(scenario.survey.sortie)


def best_sum_rate_bps(
    scenario: Scenario, time_s: Array, beam_range_m: Array, floor_w: Array, energy_j: float
) -> float:
    assignment = assignment_from(scenario, replace(Start.of(scenario), haps_energy_j=energy_j))
    snr_per_w = assignment.user_snr_per_w(time_s, beam_range_m)
    return baselines._water_filled_bps(assignment, snr_per_w, floor_w)


def upper_bound_bps(scenario: Scenario, start: Start, *, starts_inside: bool = True) -> float:
    return upper_bound._bound_bps(assignment_from(scenario, start), starts_inside=starts_inside)


def fill_for_users(
    scenario: Scenario, user_range_m: Array, floor_w: Array, cap_w: float, total_w: float
) -> Array:
    snr_per_w = link_snr_per_w(scenario, user_range_m)
    return water_filling._fill_for_users(
        Assignment.of(scenario), snr_per_w, floor_w, cap_w, total_w
    )


def refuse_hopeless(scenario: Scenario, start: Start) -> None:
    diagnosis._refuse_hopeless(assignment_from(scenario, start))


def refuse_closed_start(scenario: Scenario) -> None:
    _site_checks.refuse_closed_start(Assignment.of(scenario))


def turning_guesses(scenario: Scenario, start: Start) -> list[Path]:
    return _guesses.cold_guesses(assignment_from(scenario, start))


def detour_guesses(scenario: Scenario, start: Start, direct: list[Path]) -> list[Path]:
    from isarac_planner.planning.sca import _detours

    return _detours.detour_guesses(assignment_from(scenario, start), direct)


def standing_guess(scenario: Scenario) -> Path:
    return _guesses.standing_guess(Assignment.of(scenario))


def rejoining_guess(scenario: Scenario, start: Start, previous: Path) -> Path:
    return _guesses.rejoining_guess(assignment_from(scenario, start), previous)


def is_same_optimum(scenario: Scenario, start: Start, previous: Path) -> bool:
    return _guesses.is_same_optimum(assignment_from(scenario, start), previous)


def coarsened(scenario: Scenario) -> Scenario | None:
    coarse = _guesses.coarsened(Assignment.of(scenario))
    return coarse.restated if coarse else None


def refined_guess(scenario: Scenario, coarse: Path) -> Path:
    return _guesses.refined_guess(assignment_from(scenario, coarse.start), coarse)


def cruise_mps(scenario: Scenario) -> float:
    return _steering.cruise_mps(Assignment.of(scenario))


def steered(scenario: Scenario, start: Start, aim: _steering.Aim) -> Path:
    return _steering.steered(assignment_from(scenario, start), aim)
