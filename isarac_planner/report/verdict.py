"""The top of a report: how it ended, what it gained, and what it broke."""

from dataclasses import dataclass

from isarac_planner.model.coverage import coverage, imaged_ground
from isarac_planner.model.image_quality import resolution_warnings
from isarac_planner.model.limits import Limit, flown_limits
from isarac_planner.planning import baselines
from isarac_planner.runs.site_figures import plan_warnings, survey_rows, user_rows
from isarac_planner.runs.subject import Subject, Trace


@dataclass(frozen=True)
class Gain:
    figure: str
    label: str
    note: str


@dataclass(frozen=True)
class Verdict:
    headline: str
    is_good: bool
    reason: str
    gains: list[Gain]
    limits: list[tuple[Limit, int | None]]  # each with its worst slot
    warnings: list[str]
    survey: list[tuple[str, str]]
    users: list[dict[str, str | float]]

    @property
    def broken(self) -> list[tuple[Limit, int | None]]:
        return [each for each in self.limits if not each[0].holds]


def judge(subject: Subject) -> Verdict:
    trace = subject.flown if subject.summary else subject.planned
    limits: list[Limit] = []
    if trace:
        limits = (
            flown_limits(trace.path, trace.power_w) if subject.summary else subject.plans[0].limits
        )
    holds = all(limit.holds for limit in limits)
    if subject.summary:
        outcome = subject.summary.outcome or "unfinished"
        headline = f"Flight: {outcome.replace('_', ' ')}" + (
            "" if holds else ", with broken limits"
        )
        is_good, reason = (
            holds and outcome == "completed" and not subject.gaps,
            subject.summary.reason,
        )
    else:
        headline, is_good = f"Plan: {'every limit holds' if holds else 'limits are broken'}", holds
        is_paper = subject.scenario.model == "paper"
        reason = "The paper's model, which no aircraft can fly." if is_paper else ""
    # Rates add up over slots, so only a whole pass can be set beside the baselines.
    whole = [
        each for each in subject.traces if len(each.path) == subject.scenario.mission.slot_count
    ]
    return Verdict(
        headline,
        is_good,
        reason,
        _coverage(subject, trace) + (_gains(subject, whole[-1]) if whole else []),
        [(limit, limit.worst_slot(trace.path)) for limit in limits if trace],
        (resolution_warnings(trace.path) if trace else [])
        + [
            text
            for plan in subject.plans[:1]
            if not subject.summary
            for text in plan_warnings(plan)
        ],
        survey_rows(subject.plans[0]) if subject.plans else [],
        user_rows(trace.path, trace.power_w) if trace else [],
    )


def _coverage(subject: Subject, trace: Trace | None) -> list[Gain]:
    if trace is None or trace.path.imaging is None:
        return []
    share = coverage(subject.scenario, imaged_ground(trace.path, trace.power_w))
    return [Gain(f"{share:.1%}", f"of the area imaged, {trace.label}", "by this sortie")]


def _gains(subject: Subject, trace: Trace) -> list[Gain]:
    scenario, rate_bps = subject.scenario, trace.path.sum_rate_bps(trace.power_w)

    def over(label: str, other_bps: float) -> Gain:
        return Gain(
            f"{rate_bps / other_bps - 1:+z.2%}", f"over {label}", f"{other_bps / 1e6:.6g} Mbit/s"
        )

    parked_bps = baselines.parked_sum_rate_bps(scenario)
    note = "of the whole pass"
    if (
        trace is subject.flown
        and subject.plans
        and subject.plans[0].sum_rate_bps > parked_bps
        and not scenario.survey.area
    ):
        share = (rate_bps - parked_bps) / (subject.plans[0].sum_rate_bps - parked_bps)
        note = f"{share:.3f} of the planned gain"
    single = baselines.single_platform((subject.planned or trace).path)
    haps = scenario.haps
    short = max(single.floor_energy_j / haps.energy_j, single.peak_floor_w / haps.max_power_w)
    return [
        Gain(f"{rate_bps / 1e6:.6g}", f"Mbit/s sum rate, {trace.label}", note),
        over("a parked beam", parked_bps),
        over("communication only", baselines.communication_only_sum_rate_bps(scenario)),
        over("a single platform", single.sum_rate_bps)
        if single.sum_rate_bps
        else Gain(
            "infeasible",
            "for a single platform",
            f"it would need {short:,.{0 if short > 100 else 2}f} times the power",
        ),
        *(
            Gain(
                f"{plan.gap:.2%}",
                "gap from the plan to its upper bound",
                f"{plan.upper_bound_bps / 1e6:.6g} Mbit/s",
            )
            for plan in subject.plans[:1]
        ),
    ]
