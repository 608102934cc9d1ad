"""What has happened in a flight, in words, each with its time on the autopilot's clock."""

from typing import Literal, NamedTuple

from isarac_planner.flight.outcome import Outcome
from isarac_planner.runs._panel import phase_in_words
from isarac_planner.runs.subject import Summary


class Event(NamedTuple):
    time_s: float
    kind: Literal["phase", "warning", "replan", "good", "bad"]
    words: str


def events(summary: Summary, gaps: list[str], last_s: float) -> list[Event]:
    """All of them in order. `last_s` is the time of the newest reading, which none comes after."""
    found = [Event(it.time_s, "phase", phase_in_words(it.phase)) for it in summary.phases]
    times_s = dict.fromkeys(summary.warnings, 0.0) | summary.alert_times_s
    found += [Event(time_s, "warning", words) for words, time_s in times_s.items()]
    start_s = summary.last_status.pass_start_s or 0.0
    for each in summary.replan_attempts:
        words = f"Replan ({each.cause}): {each.result}; {each.detail}".removesuffix("; ")
        found.append(Event(start_s + each.takeover_s, "replan", words))
    if summary.outcome:  # until then, a file may well be half written
        found += [Event(0.0, "warning", f"Incomplete record: {gap}") for gap in gaps]
        is_good = summary.outcome == Outcome.COMPLETED
        found.append(Event(last_s, "good" if is_good else "bad", summary.reason))
    found = [each._replace(time_s=min(each.time_s, last_s)) for each in found]
    return sorted(found, key=lambda each: each.time_s)
