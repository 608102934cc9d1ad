"""The warnings about a plan: what its limits do not show, and why it lies under its bound."""

import numpy as np

from isarac_planner.flight.control.objections import ground_doubts
from isarac_planner.model import ground_errors, link, radar
from isarac_planner.model.aircraft import figure_warnings
from isarac_planner.model.fading import ELEVATIONS_DEG
from isarac_planner.model.world import World
from isarac_planner.planning.result import Plan
from isarac_planner.route.track import Track
from isarac_planner.schema.scenario import Scenario

_NOTABLY_FASTER_MPS = 1.0  # than the fastest at which the power is known
_NOTE_HALF = 250  # letters
_WIDE_GAP = 0.05
_UNDER_PARKED = 1e-4  # a smaller share would show as 0.00%
_ON_THE_FLOOR = 1.001  # a power this near its floor is set by C4, and not by the rate
_NEAR_C5 = 0.2  # of the limit; a path that must keep off some courses comes this near
_NEAR_ZONE_M = 1.0  # beyond the margin


def aircraft_warnings(plan: Plan) -> list[str]:
    """Where a plan's energy cannot be trusted, since its aircraft's figures are in doubt."""
    assignment = plan.assignment
    warnings = figure_warnings(plan.scenario.uav)
    trust = assignment.aircraft.trust
    fastest_mps = float(plan.path.airspeed_mps.max())
    if trust and fastest_mps > trust.known_speed_mps + _NOTABLY_FASTER_MPS:
        warnings.append(
            f"The plan flies at {fastest_mps:.1f} m/s, and the aircraft's power is known up to "
            f"{trust.known_speed_mps:g} m/s. Above that it is a cautious guess; calibrate on "
            "faster flights, or lower uav.max_speed_mps."
        )
    return warnings


def site_warnings(scenario: Scenario) -> list[str]:
    """What reading the site passed over or assumed, and the zones that no fence will hold."""
    keep_out = scenario.site.keep_out
    passed = [keep_out[at].label("keep_out", at) for at in sorted(World.of(scenario).passed)]
    found = [f"{shortened(note)}." for note in scenario.site.notes if not note.is_expected]
    if passed:
        words = f"{', '.join(passed)}: the flight passes under or over, so no fence holds it out"
        found.append(f"{shortened(words)}.")
    return found


def shortened(note: str) -> str:
    """A note whose long list of names is cut in the middle."""
    if len(note) <= 2 * _NOTE_HALF:
        return note
    return f"{note[:_NOTE_HALF]} ... (`isarac site` lists all) ... {note[-_NOTE_HALF:]}"


def plan_warnings(plan: Plan) -> list[str]:
    """What a plan's limits do not show: extensions, what loading assumed, odd ground or mass."""
    warnings = []
    if plan.unloaded:
        warnings.append(
            f"This plan was made with {plan.unloaded}, whose code is not in its file. Its limits "
            "and energies are shown without that."
        )
    warnings += site_warnings(plan.scenario)
    warnings += [plan.survey.unseen] if plan.survey and plan.survey.unseen else []
    warnings += _link_warnings(plan)
    return warnings + gap_warnings(plan) + _terrain_warnings(plan) + aircraft_warnings(plan)


def _link_warnings(plan: Plan) -> list[str]:
    """Return a warning if a user sees the transmitter lower than the surroundings' table goes."""
    world = plan.assignment.world
    if plan.scenario.link.environment == "open":
        return []
    users_m = world.user_positions_m if world.users else plan.path.beam_ground_m[:, None]
    sight_m = world.platform_m(plan.time_s)[:, None] - users_m
    least_deg = np.degrees(np.arctan2(sight_m[..., 2], np.hypot(*sight_m.T[:2]).T)).min()
    if least_deg >= ELEVATIONS_DEG[0]:
        return []
    return [
        f"A user sees the transmitter at only {least_deg:z.1f}°. The table of link.environment "
        "ends at 10°, so its loss there is used, and the true one may be greater."
    ]


def _terrain_warnings(plan: Plan) -> list[str]:
    assignment = plan.assignment
    world = assignment.world
    warnings: list[str] = []
    if not plan.start.slot and assignment.scenario.model == "flight":
        warnings += ground_doubts(assignment, Track.of(plan))
        warnings += filter(None, [ground_errors.water_warning(assignment, plan.position_m)])
    hidden = world.hides_users(plan.time_s).mean(axis=0)
    if hidden.any():
        name = link.user_name(assignment.scenario, int(hidden.argmax()))
        warnings.append(
            f"The ground hides the transmitter from {np.count_nonzero(hidden)} of the users, who "
            f"then get no data; from {name} for {hidden.max():.0%} of the pass."
        )
    return warnings


def gap_warnings(plan: Plan) -> list[str]:
    """For a whole single pass: a gap of over 5%, and a rate under the parked one, with causes."""
    if plan.assignment.is_survey or plan.start.slot:
        return []
    findings = []
    if (loss := 1 - plan.sum_rate_bps / plan.parked_sum_rate_bps) > _UNDER_PARKED:
        findings.append(
            f"The mean rate is {loss:.2%} under the parked rate. A parked beam need not move or "
            "image, so no limit applies to it."
        )
    if plan.gap is not None and plan.gap > _WIDE_GAP:
        findings.append(
            f"The upper bound is {plan.gap:.1%} over the mean rate. A better plan may exist, but "
            "the bound does not count all that limits one."
        )
    if not findings:
        return []
    causes = _causes(plan)
    why = f"Here {'; '.join(causes)}." if causes else "No one limit explains it."
    advice = "If a deadline cut the search short, give it longer."
    return [" ".join([*findings, why, advice])]


def _causes(plan: Plan) -> list[str]:
    """What this plan presses against, and the bound leaves out or counts only in part."""
    assignment = plan.assignment
    scenario = assignment.scenario
    world = assignment.world
    binding = {limit.name: limit for limit in plan.binding_limits}
    causes = []
    platform_mps = float(np.linalg.norm(world.transmitter.velocity_mps(np.zeros(()))))
    is_outrun = platform_mps > assignment.top_speed_mps and not world.users
    if is_outrun and assignment.duration_s > world.transmitter.period_s / 4:
        causes.append(
            f"the platform, at {platform_mps:.4g} m/s, outruns the aircraft, at "
            f"{assignment.top_speed_mps:g} m/s (uav.max_speed_mps less its margin), which stays "
            f"{plan.path.ground_range_m.mean():,.0f} m from the nadir on average"
        )
    elif "C2" in binding and assignment.top_speed_mps < assignment.aircraft.max_airspeed_mps:
        causes.append("the margin on speed holds the aircraft back (margins.speed_mps)")
    is_c5_near = any(each.name == "C5" and each.room < _NEAR_C5 for each in plan.limits)
    if not assignment.goal.is_coplanar and is_c5_near:
        causes.append("the true range resolution bars some courses (radar.range_resolution_m)")
    elif "C5" in binding:
        causes.append(
            f"the beam must keep {radar.nadir_disc_radius_m(scenario):,.0f} m from the nadir "
            "(radar.range_resolution_m)"
        )
    is_on_floor = plan.power_w < _ON_THE_FLOOR * plan.path.power_floor_w
    is_on_floor &= plan.power_w < scenario.haps.max_power_w / _ON_THE_FLOOR
    if is_on_floor.any():
        causes.append(
            f"the image sets the power in {np.count_nonzero(is_on_floor):,} of the "
            f"{len(plan.path):,} slots ({radar.limit_key(scenario.radar)})"
        )
    if "C3" in binding:
        causes.append("the aircraft uses all of its energy (uav.energy_j)")
    if world.airspace:
        room_m = world.airspace.clearance_m(plan.position_m).min()
        is_nadir_barred = (
            world.airspace.clearance_m(world.transmitter.nadir_m(plan.time_s)).mean() < 0
        )
        if is_nadir_barred or room_m < assignment.margins.position_m + _NEAR_ZONE_M:
            causes.append("the zones are in the way (site)")
    if world.wind_speed_mps:
        causes.append(f"the wind is {world.wind_speed_mps:.3g} m/s (site.wind_mps)")
    own = (each for each in assignment.own_constraints if each.name in binding)
    return causes + [f"the constraint {each.name} binds ({each.key})" for each in own]
