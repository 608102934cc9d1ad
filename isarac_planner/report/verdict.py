"""The verdict at the top of a report: the outcome, headline figures and broken limits."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from isarac_planner.model import coverage, image_quality
from isarac_planner.model.constraints import Limit, energy
from isarac_planner.model.constraints.catalogue import flown_limits
from isarac_planner.model.coverage import imaged_ground, with_earlier
from isarac_planner.model.image_quality import unseen_excesses
from isarac_planner.model.radar import is_physical
from isarac_planner.planning import bounds
from isarac_planner.report.text.cautions import plan_warnings
from isarac_planner.report.text.flights import battery_rows
from isarac_planner.report.text.links import link_rows
from isarac_planner.report.text.plans import (
    aircraft_rows,
    data_in_words,
    failsafe_rows,
    ground_rows,
    look_rows,
    radar_rows,
    rate_in_words,
    survey_rows,
    window_rows,
)
from isarac_planner.report.text.transmitters import transmitter_rows, trial_rows
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs import flown
from isarac_planner.runs.flown import user_rows
from isarac_planner.runs.results import PassResults, Trace
from isarac_planner.runs.summary import PlatformFigures
from isarac_planner.schema.radio import Radar
from isarac_planner.site.airspace import Airspace

# A log lacks the transmitter's power, and a mission is not held to the energy of the plan's pass.
_NOT_IN_A_LOG = {
    limit.name
    for limit in (energy.UAV_ENERGY, energy.PEAK_POWER, energy.PLATFORM_ENERGY, energy.USER_RATES)
}


class Headline(NamedTuple):
    """One of the large figures at the top of a page."""

    figure: str
    label: str
    note: str


@dataclass(frozen=True)
class SortieResult:
    """The headline figures of one sortie, as flown or as planned. None means unknown."""

    resolution_m: tuple[float, float] | None  # range and azimuth, at worst over the imaged slots
    flight_min: float | None
    landing_charge: float | None  # the share of a full battery
    least_height_m: float | None  # above the ground, in the pass
    least_zone_gap_m: float | None  # from take-off to landing; also None without zones

    @classmethod
    def of(cls, results: PassResults) -> "SortieResult":
        trace = results.flown if results.summary else results.planned
        flight_min, landing_charge = _time_and_charge(results)
        return cls(
            resolution_m=_worst_resolution_m(trace) if trace else None,
            flight_min=flight_min,
            landing_charge=landing_charge,
            least_height_m=float(trace.path.height_above_ground_m.min()) if trace else None,
            least_zone_gap_m=_least_zone_gap_m(results),
        )


def survey_headlines(
    results: list[SortieResult], radar: Radar, sorties: Headline
) -> list[Headline]:
    """Return the tiles that follow the coverage tile, as totals or worst cases over `results`."""
    of_all = ", of all the sorties" if len(results) > 1 else ""
    resolutions_m = [result.resolution_m for result in results if result.resolution_m]
    resolution = "none"
    if resolutions_m:
        resolution = "{:.2g} \N{MULTIPLICATION SIGN} {:.2g} m".format(
            *np.max(resolutions_m, axis=0)
        )
    limits = f"{radar.range_resolution_m:g} and {radar.azimuth_resolution_m:g} m are allowed"
    minutes = [result.flight_min for result in results if result.flight_min is not None]
    charges = [result.landing_charge for result in results if result.landing_charge is not None]
    return [
        Headline(resolution, "resolution, range by azimuth", f"at worst; {limits}"),
        sorties,
        Headline(
            f"{sum(minutes):.1f} min" if minutes else "unknown",
            "in the air",
            f"from take-off to landing{of_all}",
        ),
        Headline(
            f"{min(charges):z.0%}" if charges else "unknown",
            "charge at landing",
            f"the least{of_all}" if of_all else "of a full battery",
        ),
        _clearance_headline(results),
    ]


def _clearance_headline(results: list[SortieResult]) -> Headline:
    heights_m = [result.least_height_m for result in results if result.least_height_m is not None]
    gaps_m = [result.least_zone_gap_m for result in results if result.least_zone_gap_m is not None]
    note = "above the ground, in the pass"
    if gaps_m:
        side = "from the nearest zone's edge" if min(gaps_m) >= 0 else "past a zone's edge"
        note += f"; {abs(min(gaps_m)):.1f} m {side}"
    return Headline(f"{min(heights_m):.0f} m" if heights_m else "unknown", "least clearance", note)


def _worst_resolution_m(trace: Trace) -> tuple[float, float] | None:
    if not (is_sound := coverage.valid_imaging_slots(trace.path, trace.power_w)).any():
        return None
    range_m, azimuth_m = image_quality.true_along_m(trace.path)
    return float(range_m[is_sound].max()), float(azimuth_m[is_sound].max())


def _time_and_charge(results: PassResults) -> tuple[float | None, float | None]:
    """Return the flight time in minutes and the charge at landing, each None if unknown.

    A run that ends in the air, as after a takeover, has no charge at landing.
    """
    if results.summary:
        if (battery := results.summary.battery) is None:
            return None, None
        has_landed = results.summary.outcome is not None and not results.summary.last_status.armed
        return battery.flight_s / 60, battery.last_charge if has_landed else None
    if (sortie := results.plans[0].sortie) is None:
        return None, None
    percent = sortie.landing_charge_percent
    return sortie.flight_min, None if percent is None else percent / 100


def _least_zone_gap_m(results: PassResults) -> float | None:
    if not results.plans or not (zones := results.plans[0].assignment.world.site_zones):
        return None
    plan = results.plans[0]
    if results.summary:
        places_m = np.reshape(
            [reading.position_m for reading in results.readings if reading.position_m], (-1, 3)
        )
    elif plan.start.slot:
        places_m = plan.position_m
    else:
        places_m = legs.whole_route(Airways(plan.assignment), Track.of(plan)).position_m
    gap_m = float(Airspace(zones).clearance_m(places_m).min(initial=math.inf))
    return gap_m if math.isfinite(gap_m) else None


@dataclass(frozen=True)
class Verdict:
    headline: str
    is_good: bool
    reason: str
    gains: list[Headline]
    limits: list[tuple[Limit, int | None]]  # each with its worst slot
    warnings: list[str]
    survey: list[tuple[str, str]]
    users: list[dict[str, str | float]]
    ground: list[tuple[str, str]] = field(default_factory=list)
    aircraft: list[tuple[str, str]] = field(default_factory=list)
    platform: list[tuple[str, str]] = field(default_factory=list)
    budget: list[tuple[str, str]] = field(default_factory=list)
    link: list[tuple[str, str]] = field(default_factory=list)

    @property
    def broken(self) -> list[tuple[Limit, int | None]]:
        return [entry for entry in self.limits if not entry[0].holds]


def judge(results: PassResults) -> Verdict:
    """Return the verdict on a run's flight, or on a plan."""
    trace = results.flown if results.summary else results.planned
    first = results.plans[0] if results.plans else None
    limits = _limits(results, trace)
    holds = all(limit.holds for limit, _ in limits)
    excesses = unseen_excesses(trace.path) if trace else {}
    warnings = list(excesses.values())
    blurred = f"the true {' and '.join(excesses)} resolution is past its limit"
    if results.summary:
        outcome = results.summary.outcome or "unfinished"
        headline = f"Flight: {outcome.replace('_', ' ')}"
        if not holds:
            headline += ", with broken limits"
        elif excesses:
            headline += f", but {blurred}"
        is_good = holds and outcome == "completed" and not (results.gaps or excesses)
        reason = results.summary.reason
    else:
        checked = "every built-in limit" if first and first.unloaded else "every limit"
        headline = f"Plan: {checked} holds" if holds else "Plan: limits are broken"
        if holds and excesses:
            headline = f"Plan: {blurred}"
        is_good = holds and not excesses
        is_paper = results.scenario.model == "paper"
        reason = "The paper's model, which no aircraft can fly." if is_paper else ""
        warnings += plan_warnings(first) if first else []
    # Rates add up over slots, so only a whole pass can be set beside the baselines. A log has none.
    whole = [
        candidate
        for candidate in results.traces
        if len(candidate.path) == candidate.path.assignment.slot_count and not results.log
    ]
    aircraft = aircraft_rows(first) + look_rows(first) if first else []
    if results.summary:  # a log's current is not read
        aircraft += battery_rows(results.summary.battery)[1 if results.log else 0 :]
    gains = _gains(results, whole[-1]) if whole else []
    link = []
    if results.scenario.is_survey:  # a survey's path does not seek rate, so coverage leads
        link = [(gain.label, f"{gain.figure}, {gain.note}") for gain in gains]
        gains = _survey_gains(results, trace)
    return Verdict(
        headline=headline,
        is_good=is_good,
        reason=reason,
        gains=gains,
        link=link,
        limits=limits,
        warnings=warnings,
        survey=survey_rows(first) if first else [],
        users=user_rows(trace.path, trace.power_w) if trace and not results.log else [],
        ground=ground_rows(first) + failsafe_rows(first) if first else [],
        aircraft=aircraft,
        platform=_platform_rows(results),
        budget=(radar_rows(trace.path, trace.power_w) if trace else [])
        + (trial_rows(first) if first else []),
    )


def _platform_rows(results: PassResults) -> list[tuple[str, str]]:
    """Return rows for the plan's start window, and for where the platform was in the flight."""
    started = results.summary.flight.started_utc if results.summary else None
    after = datetime.fromisoformat(started) if started else None
    rows = []
    for first in results.plans[:1]:
        rows += transmitter_rows(first) + link_rows(first) + window_rows(first, after)
    if results.flown and results.summary and not results.log:
        figures = PlatformFigures.of(results.flown.path, results.summary.flight)
        rows.append(("platform", str(figures)))
    return rows


def _limits(results: PassResults, trace: Trace | None) -> list[tuple[Limit, int | None]]:
    if trace is None:
        return []
    limits = flown_limits(trace.path, trace.power_w) if results.summary else results.plans[0].limits
    if results.log:
        limits = [limit for limit in limits if limit.name not in _NOT_IN_A_LOG]
    return [(limit, limit.worst_slot(trace.path)) for limit in limits]


def _survey_gains(results: PassResults, trace: Trace | None) -> list[Headline]:
    """Return the tiles of one sortie of a survey: its coverage, then its other headline figures."""
    if trace is None:
        return []
    scenario = results.scenario
    survey = results.plans[0].survey
    ground = imaged_ground(trace.path, trace.power_w)
    note = "by this sortie"
    if scenario.survey.imaged:
        total = coverage.coverage(scenario, with_earlier(scenario, ground))
        note += f"; {total:.1%} with the earlier runs"
    sorties = Headline("unknown", "sorties", "the plan does not say")
    if survey:
        if survey.sorties > 1:
            note += f"; {survey.coverage:.1%} is planned with all"
        number = results.plans[0].assignment.sortie_number
        noun = "sortie" if survey.sorties == 1 else "sorties"
        sorties = Headline(str(survey.sorties), f"{noun} planned", f"this is number {number}")
    return [
        Headline(
            f"{coverage.coverage(scenario, ground):.1%}", f"of the area imaged, {trace.label}", note
        ),
        *survey_headlines([SortieResult.of(results)], scenario.radar, sorties),
    ]


def _gains(results: PassResults, trace: Trace) -> list[Headline]:
    """Return the tiles of a whole pass: mean rate, data delivered and gain over each baseline."""
    assignment = trace.path.assignment
    first = results.plans[0] if results.plans else None
    slots = len(trace.path)
    sum_bps = trace.path.sum_rate_bps(trace.power_w)
    rate_bps = sum_bps / slots
    share = None
    if first and trace is results.flown:
        share = flown.gain_share(first, trace.path, trace.power_w)
    note = "of the whole pass" if share is None else f"{share:.3f} of the planned gain"
    data = data_in_words(sum_bps * assignment.slot_s)
    gains = [
        Headline(rate_in_words(rate_bps), f"mean rate, {trace.label}", note),
        Headline(data, "data delivered", f"in {assignment.duration_s:g} s"),
    ]
    if assignment.is_survey:
        return gains
    parked_bps = bounds.parked_bps(assignment, assignment.time_s) / slots
    no_radar_bps = bounds.communication_only_sum_rate_bps(assignment) / slots
    gains += [
        _over(rate_bps, "a parked beam", parked_bps),
        _over(rate_bps, "communication only", no_radar_bps),
        _over_single_platform(rate_bps, results.planned or trace),
    ]
    if first and first.upper_bound_bps is not None:
        bound = rate_in_words(first.upper_bound_bps / len(first.path))
        gains.append(Headline(f"{first.gap:.2%}", "gap from the plan to its upper bound", bound))
    return gains


def _over(rate_bps: float, label: str, other_bps: float) -> Headline:
    return Headline(f"{rate_bps / other_bps - 1:+z.2%}", f"over {label}", rate_in_words(other_bps))


def _over_single_platform(rate_bps: float, trace: Trace) -> Headline:
    single = bounds.single_platform(trace.path)
    if single.sum_rate_bps:
        gain = _over(rate_bps, "a single platform", single.sum_rate_bps / len(trace.path))
        if is_physical(trace.path.assignment.scenario.radar):
            return gain._replace(note=f"{gain.note}; it holds the NESZ, at any resolution")
        return gain
    haps = trace.path.assignment.scenario.haps
    times = max(single.floor_energy_j / haps.energy_j, single.peak_floor_w / haps.max_power_w)
    digits = 0 if times > 100 else 2
    note = f"it would need {times:,.{digits}f} times the power"
    return Headline("infeasible", "for a single platform", note)
