"""The survey's released classes, under the names that they had: pace, phases and links."""

import cmath
from collections.abc import Callable
from typing import Any

from isarac_planner._release.planning import assignment_from
from isarac_planner.errors import Infeasible
from isarac_planner.model.assignment import Assignment, Start
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan
from isarac_planner.planning.acceptance import Candidate
from isarac_planner.planning.survey import _choice, _refusal, _rejoin, _strips, _tour
from isarac_planner.planning.survey._overhead import Overhead
from isarac_planner.planning.survey._speed_profile import Segment, SpeedProfile
from isarac_planner.planning.survey._strips import Task
from isarac_planner.planning.survey._transitions import Transitions
from isarac_planner.planning.survey.dubins import Pose
from isarac_planner.scenario import Scenario


def _alias(name: str) -> Any:
    """A property that reads and writes another attribute."""
    return property(lambda self: getattr(self, name), lambda self, new: setattr(self, name, new))


# Legs and drafts are made by today's code, so its own classes get the name.
_strips.Leg.phases = _tour.SortieDraft.phases = _alias("segments")  # type: ignore[attr-defined]


class Pace(SpeedProfile):
    phases = SpeedProfile.segments

    def __init__(self, scenario: Scenario, turn_share: float) -> None:
        super().__init__(Assignment.of(scenario), turn_share)
        self.scenario = scenario

    def climb(self, altitude_m: float) -> Any:
        return super().climb(altitude_m)

    def path(self, scenario: Any, phases: list[Segment], altitude_m: float) -> Path:
        return super().path(Assignment.of(scenario), phases, altitude_m)


class Links(Transitions):
    def __init__(self, pace: Pace) -> None:
        super().__init__(pace)
        self.overhead = Overhead(pace.assignment)

    def overhead_j(self, last_m: complex, altitude_m: float) -> float:
        """The overhead of a pass that ends there, taken to be heading away from home."""
        last = Pose(last_m, cmath.phase(last_m))
        return self.overhead.after_j(last, self._profile.turn_mps, altitude_m)


class Leg(_strips.Leg):
    def __init__(
        self,
        task: Task,
        entry: Pose,
        exit: Pose,  # noqa: A002
        phases: list[Segment],
        circle: int,
        left_over: list[Task],
    ) -> None:
        super().__init__(task, entry, exit, phases, circle, left_over)


class Strips(_strips.Strips):
    altitude_m = _alias("height_m")

    def __init__(self, area: Any, pace: Pace, heading_rad: float, highest_m: float) -> None:
        super().__init__(area, pace, heading_rad, highest_m)


class Sortie(_tour.SortieDraft):
    def __init__(
        self,
        pose: Pose,
        phases: list[Segment],
        time_s: float,
        energy_j: float,
        overhead_j: float = 0.0,
        legs: int = 0,
        floor_j: float = 0.0,
        *added: Any,
    ) -> None:
        super().__init__(pose, phases, time_s, energy_j, overhead_j, legs, floor_j, *added)


class Tour(_tour.Tour):
    pace = _alias("profile")
    links = _alias("transitions")

    def __init__(
        self,
        strips: Strips,
        pace: Pace,
        links: Links,
        order: int,
        sorties: Any = (),
        missed: Any = (),
        shortfalls: Any = (),
    ) -> None:
        progress = list(sorties), list(missed), dict(shortfalls)
        super().__init__(strips, pace, links, links.overhead, order, *progress)


def choose_survey(
    scenario: Scenario, deadline_s: float | None, progress: Callable[[int, int], None]
) -> list[Plan]:
    return list(_choice.choose_survey(Assignment.of(scenario), deadline_s, progress).plans)


def explain_survey(
    scenario: Scenario, failed: list[_tour.Tour], rejected: list[Candidate]
) -> Infeasible:
    return _refusal.explain_survey(Assignment.of(scenario), failed, rejected)


def rejoin(previous: Plan, scenario: Scenario, start: Start, deadline_s: float | None) -> Plan:
    return _rejoin.rejoin(previous, assignment_from(scenario, start), deadline_s)
