"""Calls each released name that is now an adapter, just as a program of e3ef573 would.

`python test/release_calls.py FILE`, run on that commit, stored its answers in calls.json.
"""

import dataclasses
import json
import math
import sys
from pathlib import Path as FilePath

import cvxpy as cp
import numpy as np
from isarac_planner.flight.airways import Airways
from isarac_planner.flight.track import Track
from isarac_planner.planning.fast_step import FastStep

from isarac_planner.flight import lag, legs, preflight
from isarac_planner.flight.vehicle import Motion
from isarac_planner.imaging import autofocus, backprojection, echoes, motion, quality
from isarac_planner.imaging.aperture import aperture_at
from isarac_planner.model import limits, link, resolution, swath, zones
from isarac_planner.model.path import PaperPath, Path, Start
from isarac_planner.planning import (
    Infeasible,
    baselines,
    bounds,
    convex_step,
    detours,
    diagnosis,
    guesses,
    linearisation,
    load_plan,
    merit,
    planner,
    program,
    upper_bound,
    water_filling,
)
from isarac_planner.planning.survey import links, pace, refusal, rejoin, strips, tour
from isarac_planner.scenario import load_scenario

RELEASE = FilePath(__file__).parent / "data/release_e3ef573"
SITE = {
    "site.keep_out": [{"center_m": [30, 40], "radius_m": 15}],
    "site.wind_mps": [1, 2, 0],
    "link.users": [{"position_m": [90, 0], "share": 0.7}, {"position_m": [-2e3, 0], "share": 0.3}],
    "radar.range_resolution_m": 2.1,
}


def scenario_with(overrides):
    return load_scenario(RELEASE / "pass.yaml", overrides)


def released_path(overrides):
    return dataclasses.replace(
        load_plan(RELEASE / "plan.json").path, scenario=scenario_with(overrides)
    )


def refusal_of(function, *arguments):
    try:
        function(*arguments)
    except Infeasible as error:
        return [error.limit, error.key]
    return None


def model_calls():
    path = released_path(SITE)
    scenario = path.scenario
    uav = scenario.uav
    states = path.time_s[::7], path.position_m[::7], path.velocity_mps[::7]
    last = path.position_m[-1], path.velocity_mps[-1]
    slowed = scenario.slowed_to(7)
    return {
        "speeds": [slowed.top_speed_mps, slowed.least_speed_mps, slowed.top_ground_speed_mps],
        "walls": zones.airspace_of(scenario).walls(path.position_m[::7, :2], 2)[0],
        "braking": [zones.braking_s(uav, 9), zones.braking_run_m(uav, *last)[-1]],
        "run_up": zones.run_up_m(uav, *last, zones.choose_run_up(scenario))[-1],
        "transit": zones.transit_mps(scenario),
        "shares": link.shares(scenario),
        "rates": link.user_rates_bps(
            scenario, link.user_range_m(scenario, states[0], np.ones(3)), np.full(3, 40.0)
        ),
        "resolution": resolution.true_resolution_m(scenario, *states),
        "sharpness": resolution.sharpness(scenario, *states, reach=np.full((3, 1), 0.7)),
        "swath": swath.ground_m(scenario.radar, states[1], path.heading_rad[::7]),
        "swath_floor": swath.power_floor_w(scenario, *states),
        "swath_resolution": swath.resolution_m(scenario, *states),
    }


def path_calls():
    path = released_path(SITE)
    scenario = path.scenario
    later = path.after(5)
    mask = np.arange(len(path)) % 2 == 0
    survey = load_plan(RELEASE / "survey.json").path
    paths = {
        "built": Path(scenario, later.start, later.position_m, later.velocity_mps),
        "integrated": Path.from_velocity(scenario, Start.of(scenario), 0.9 * path.velocity_mps),
        "masked": dataclasses.replace(path, imaging=mask),
        "restarted": dataclasses.replace(later, start=path.after(3).start),
        "survey_unmasked": Path(
            survey.scenario, survey.start, survey.position_m[:9], survey.velocity_mps[:9]
        ),
        "paper": PaperPath.of(scenario_with({"model": "paper"}), path.position_m, path.speed_mps),
    }
    return {
        name: [
            each.time_s[0],
            each.altitude_m[-1],
            each.power_floor_w[:2],
            {it.name: it.worst_value for it in limits.check_limits(each, np.full(len(each), 40.0))},
        ]
        for name, each in paths.items()
    }


def guess_calls():
    path = released_path(SITE)
    scenario = path.scenario
    start = path.after(4).start
    long = scenario_with({"mission.duration_s": 200})
    coarse = guesses.turning_guesses(guesses.coarsened(long), Start.of(long))[0]
    paths = [
        *guesses.turning_guesses(scenario, start),
        *detours.detour_guesses(scenario, path.start, [path]),
        guesses.standing_guess(scenario_with({"model": "paper"})),
        guesses.rejoining_guess(scenario, start, path),
        guesses.steered(scenario, start, lambda *_: (1.0, 6.0)),
        guesses.refined_guess(long, coarse),
    ]
    return {
        "ends": [each.position_m[-1] for each in paths],
        "cruise": guesses.cruise_mps(scenario),
        "same": [
            guesses.is_same_optimum(each, start, path) for each in (scenario, scenario_with({}))
        ],
    }


def planning_calls():
    path = released_path(SITE)
    scenario = path.scenario
    floor_w = path.power_floor_w
    closed = scenario_with({"site.keep_out": [{"center_m": [0, 0], "radius_m": 5}]})
    spent = dataclasses.replace(path.start, haps_energy_j=0.0)
    return {
        "best": baselines.best_sum_rate_bps(
            scenario, path.time_s, path.ground_range_m, floor_w, 300
        ),
        "bound": upper_bound.upper_bound_bps(scenario_with({}), path.after(4).start),
        "fill": water_filling.fill_for_users(scenario, path.user_range_m, floor_w, 55, 700),
        "hopeless": refusal_of(diagnosis.refuse_hopeless, scenario, spent),
        "closed": refusal_of(diagnosis.refuse_closed_start, closed),
        "written": limits.Limit("C4", "power", "key", "W", np.ones(1), 0.1)
        .as_written(scenario)
        .worst_value,
        "rounded": [diagnosis.rounded_up(12.3456), diagnosis.rounded_down(12.3456)],
        "chosen": planner.chosen_sortie(scenario_with({"survey.sortie": 2}), ["first", "second"]),
    }


def step_calls():
    def summed(each):
        return [each.name, each.excess.sum(), np.abs(each.slope).sum()]

    path = released_path(SITE)
    power_w = np.full(len(path), 40.0)
    scales = merit.Scales.of(path)
    caution = linearisation.Caution(0.01, 0.02)
    true = released_path({"radar.resolution_model": "gradient"})
    problem = program.Program(path, scales, cp.Constant(path.velocity_mps))
    problem.soft("C4", cp.Constant([2.0]))
    problem.hold(bounds.Bound("C6", np.ones(len(path)), np.zeros(6)))
    problem.solve()
    plain = released_path({})
    arguments = plain, power_w, merit.Scales.of(plain)
    steps = (
        convex_step.convex_step(*arguments, caution=caution),
        FastStep()(*arguments, caution=caution),
    )
    return {
        "state": list(map(summed, bounds.state_bounds(path, scales, caution))),
        "true": list(map(summed, bounds.resolution_bounds(true, scales, 0.02))),
        "snr": list(map(summed, bounds.radar_snr_bounds(path, power_w, scales)[:2])),
        "zones": list(map(summed, bounds.airspace_bounds(path, with_stop=False))),
        "budgets": [bounds.allowed_uav_energy_j(path), *bounds.power_bounds_w(path)],
        "penalties": [scales.penalty(name) for name in ("C3", "C7_low", "level_off")],
        "loss": linearisation.RateLoss.of(*arguments, caution=caution).gradient[-1],
        "cost": [problem.cost.value, problem.scenario.radar.range_resolution_m],
        "steps": [each.sum_rate_bps(power_w) for each in steps],
    }


def survey_calls():
    first = load_plan(RELEASE / "survey.json")
    scenario = first.scenario
    speeds = pace.Pace(scenario, 0.5)
    cut = strips.Strips(scenario.survey.area.shape(), speeds, 0.0, 60.0)
    leg = cut.legs(cut.tasks()[0])[0]
    flown = tour.Tour(cut, speeds, links.Links(speeds), 1)
    flown.fly(math.inf, math.inf)
    sortie = flown.sorties[0]
    flown.shortfalls = {"C9": 2.0}
    start = first.path.after(30).start
    start = dataclasses.replace(start, position_m=start.position_m + 1)
    return {
        "pace": [speeds.turn_mps, speeds.radius_m, *speeds.climb(altitude_m=60.0)],
        "leg": [cut.altitude_m, *strips.Leg(*vars(leg).values()).phases],
        "sortie": [sortie.legs, sortie.time_s, len(tour.Sortie(*vars(sortie).values()).phases)],
        "path": flown.pace.path(scenario, sortie.phases, cut.altitude_m).position_m[100],
        "refusal": refusal.explain_survey(scenario, [flown], []).needed,
        "rejoin": rejoin.rejoin(first, scenario, start, None).position_m[-1],
    }


def flight_calls():
    scenario = scenario_with(SITE)
    track = Track.of(load_plan(RELEASE / "plan.json"))
    watch = lag.LagWatch(scenario.site.wind_mps)
    watch.add(Motion(1.0, np.zeros(3), np.array([8.0, 0, 0])), np.zeros(3), np.zeros(3))
    return {
        "run_in": legs.run_in_point_m(scenario, track.sample(0.0)),
        "energy": preflight.sortie_energy_j(scenario, legs.whole_route(Airways(scenario), track)),
        "lag": [watch.slower_mps(scenario), lag.least_energy_j(scenario.slowed_to(6), 10)],
    }


def imaging_calls():
    first = load_plan(RELEASE / "plan.json")
    true_m = motion.along(first.path)
    believed_m = motion.with_error(true_m, 10, 0.02, 1)
    aperture = aperture_at(motion.Flight(first.path, first.power_w, true_m, believed_m), 5.0)
    receiver = echoes.Receiver(aperture, 30.0)
    target = receiver.hear(np.zeros((1, 2)), np.ones(1, complex))
    points_m = np.array([[0.0, 0.0], [0.5, 0.3]])
    response = quality.measure(aperture, target, receiver.noise([1]))
    return {
        "focus": np.abs(backprojection.focus(aperture, target, points_m)),
        "plainly": np.abs(backprojection.focus_plainly(aperture, target, points_m)),
        "parts": np.abs(backprojection.contributions(aperture, target, points_m, slice(2))),
        "phase": np.ptp(autofocus.phase_correction_rad(aperture, target, 5.0)),
        "response": [response.snr_db, response.range.resolution_m],
        "steps": quality.cell_steps_m(aperture),
        "path": echoes.path_m(aperture.platform_m[:1], aperture.true_m[:1], points_m),
    }


GROUPS = {
    each.__name__: each
    for each in (
        model_calls,
        path_calls,
        guess_calls,
        planning_calls,
        step_calls,
        survey_calls,
        flight_calls,
        imaging_calls,
    )
}


def answers(group):
    """As JSON would hold them."""
    return json.loads(json.dumps(GROUPS[group](), default=lambda array: array.tolist()))


if __name__ == "__main__":
    lines = [f"{json.dumps(group)}: {json.dumps(answers(group))}" for group in GROUPS]
    FilePath(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
