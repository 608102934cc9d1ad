"""Successive convex steps from several guesses, keeping the best iterate that passes the check."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from isarac_planner.errors import SolverError
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import PaperPath, Path
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.baselines import held_sum_rate_bps
from isarac_planner.planning.diagnosis import explain
from isarac_planner.planning.result import Plan
from isarac_planner.planning.sca._linearisation import Caution
from isarac_planner.planning.sca._merit import MAX_STRICTNESS, Scales

MAX_STEPS = 60
_SETTLED = 2e-3  # of the gain so far; the steps shrink about tenfold each, so little is left then
# A walk is dropped when it trails by more than it can hope to gain. These err on the side of hope.
_HOPE = 1.5  # times what the first walk gained from the same step on
_SPARE = 0.1, 0.05, 0.005  # of the leader's gain, at the guess, the first step and later
_CATCH_UP_STEPS = 10
_COLD, _WARM = Caution(damping=0.003, backoff=0.03), Caution(damping=0.002, backoff=0.005)

Progress = Callable[[int], None]
Step = Callable[[Path, Array, Scales, Caution], Path]


@dataclass(frozen=True)
class Starts:
    """Where the walks begin."""

    cold: Callable[[], list[Path]]  # made only if they are needed
    warm: Path | None = None  # already near an optimum
    warm_will_do: bool = False  # the cold ones are then tried only if it leads to no plan


def search(
    starts: Starts, *, in_flight: bool, deadline_s: float | None, progress: Progress | None
) -> Plan:
    """Walk from each guess in turn, for at most about `deadline_s` in all."""
    began_s = time.monotonic()
    race = _Race(starts, in_flight)
    history_bps: list[float] = []
    for steps in race.run():
        if race.best and race.best.grade == Grade.HOLDS:
            history_bps.append(race.best.sum_rate_bps)
        if progress:
            progress(steps)
        spent_s = time.monotonic() - began_s
        if deadline_s is not None and spent_s + spent_s / steps > deadline_s:
            race.failure = SolverError(f"no checked plan was found within {deadline_s:.2f} s")
            break
    best = race.best
    if best and best.grade > Grade.REJECTED:
        solve_time_s = time.monotonic() - began_s
        return Plan(best.path, best.power_w, race.steps, solve_time_s, tuple(history_bps))
    if race.failure and (best is None or deadline_s is not None):
        raise race.failure
    assert best is not None
    raise explain(best, in_flight=in_flight)


def make_step(last: Path) -> Step:
    """The solver for one walk. Each is imported only if used: cvxpy takes over a second."""
    if last.scenario.solver == "cvxpy":
        from isarac_planner.planning.sca.convex_step import convex_step

        return convex_step
    from isarac_planner.planning.sca.fast_step import FastStep

    return FastStep()


class _Race:
    def __init__(self, starts: Starts, in_flight: bool) -> None:
        self._starts, self._in_flight = starts, in_flight
        self._cold = [] if starts.warm else starts.cold()
        first = starts.warm or self._cold[0]
        self._scales = Scales.of(first)
        self._held = self._scales.gain(first, held_sum_rate_bps(first))
        self.best: Candidate | None = None
        self.failure: SolverError | None = None
        self.steps = 0
        self._rank = Grade.REJECTED, -math.inf
        self._pacer: list[float] = []  # the gains along the first cold walk that was completed

    @property
    def has_plan(self) -> bool:
        return self._rank[0] >= Grade.RECOVERS

    def run(self) -> Iterator[int]:
        """Yields the count of steps after each."""
        if warm := self._starts.warm:
            yield from self._run(warm, _WARM, [])
            if self.has_plan and self._starts.warm_will_do:
                return
        for guess in self._cold or self._starts.cold():
            gains: list[float] = []
            yield from self._run(guess, _COLD, gains)
            self._pacer = self._pacer or gains

    def _run(self, guess: Path, caution: Caution, gains: list[float]) -> Iterator[int]:
        scales, strict = self._scales, replace(self._scales, strictness=MAX_STRICTNESS)
        first, is_leading = Candidate.judge(guess, in_flight=self._in_flight), False
        gains.append(scales.gain(guess, first.sum_rate_bps))
        walk = self._walk(first, caution)
        try:
            while (is_leading or not self._is_beaten(gains)) and (candidate := next(walk, None)):
                self.steps += 1
                gains.append(scales.gain(candidate.path, candidate.sum_rate_bps))
                rank = candidate.grade, strict.merit(candidate)
                if rank > self._rank or self.best is None:
                    self._rank, self.best, is_leading = rank, candidate, True
                yield self.steps
        except SolverError as error:  # the next guess may fare better
            self.failure = error

    def _is_beaten(self, gains: list[float]) -> bool:
        """Whether a walk is further behind than it can hope to gain."""
        step = len(gains) - 1
        if not (self.best and self.has_plan and (self._pacer or step >= 2)):
            return False
        lead = self._scales.gain(self.best.path, self.best.sum_rate_bps)
        hope = _SPARE[min(step, 2)] * abs(lead - self._held)
        if pacer := self._pacer:  # it shows how much a walk still gains after so many steps
            hope += _HOPE * max(pacer[-1] - pacer[min(step, len(pacer) - 1)], 0)
        if step >= 2:  # the sum of its steps to come, should they go on shrinking as they do
            before, now = abs(gains[-2] - gains[-3]), abs(gains[-1] - gains[-2])
            hope += now * min(2 * now / max(before - now, 1e-12), _CATCH_UP_STEPS)
        return gains[-1] + hope < lead

    def _walk(self, last: Candidate, caution: Caution) -> Iterator[Candidate]:
        """Take full steps until they stop paying, damping them when they overshoot."""
        if isinstance(last.path, PaperPath):
            from isarac_planner.planning.sca.algorithm1 import alternate

            yield from alternate(last.path, self._scales)
            return
        scales, solve, count = self._scales, make_step(last.path), len(last.path)
        merit = scales.merit(last)
        for step in range(MAX_STEPS):
            path = solve(last.path, last.power_w, scales, caution)
            last = Candidate.judge(path, in_flight=self._in_flight)
            yield last
            before, merit = merit, scales.merit(last)
            gain = scales.gain(path, last.sum_rate_bps)
            settled = _SETTLED * max(abs(gain - self._held), 0.005 * count) + 1e-3 * (gain - merit)
            if step >= 1 and abs(merit - before) < settled:
                if last.grade >= Grade.RECOVERS or scales.strictness >= MAX_STRICTNESS:
                    return
                if step >= 3:
                    scales = replace(scales, strictness=10 * scales.strictness)
                    merit = scales.merit(last)
            caution = Caution(
                damping=caution.damping * (4.0 if merit < before and step > 0 else 0.7),
                backoff=max(0.2 * caution.backoff, 2e-4),
            )
