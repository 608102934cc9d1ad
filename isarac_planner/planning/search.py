"""Successive convex steps from several guesses, keeping the best iterate that passes the check."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from isarac_planner.model.path import PaperPath, Path
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.algorithm1 import alternate
from isarac_planner.planning.convex_step import Caution, convex_step
from isarac_planner.planning.diagnosis import explain
from isarac_planner.planning.errors import SolverError
from isarac_planner.planning.merit import MAX_STRICTNESS, Scales
from isarac_planner.planning.result import Plan

MAX_STEPS = 60
_SETTLED = 1e-4  # a step that gains less than this share of the distance so far ends a walk
_CATCH_UP_STEPS = 25  # a walk that would need more to draw level, at its present pace, is dropped

Progress = Callable[[int], None]


def search(
    guesses: list[Path], *, in_flight: bool, deadline_s: float | None, progress: Progress | None
) -> Plan:
    """Walk from each guess in turn, for at most about `deadline_s` in all."""
    began_s = time.monotonic()
    scales = Scales.of(guesses[0])
    best: tuple[tuple[Grade, float], Candidate] | None = None
    steps, failure = 0, None
    history_bps: list[float] = []
    for iterate in _iterates(guesses, scales, in_flight):
        if isinstance(iterate, SolverError):
            failure = iterate
            continue
        steps += 1
        rank = (iterate.grade, replace(scales, strictness=MAX_STRICTNESS).merit(iterate))
        if best is None or rank > best[0]:
            best = rank, iterate
        if best[0][0] == Grade.HOLDS:
            history_bps.append(best[1].sum_rate_bps)
        if progress:
            progress(steps)
        spent_s = time.monotonic() - began_s
        if deadline_s is not None and spent_s + spent_s / steps > deadline_s:
            failure = SolverError(f"no checked plan was found within {deadline_s:.2f} s")
            break
    if best and best[1].grade > Grade.REJECTED:
        solve_time_s = time.monotonic() - began_s
        return Plan(best[1].path, best[1].power_w, steps, solve_time_s, tuple(history_bps))
    if failure and (best is None or deadline_s is not None):
        raise failure
    assert best is not None
    raise explain(best[1], in_flight=in_flight)


def _iterates(
    guesses: list[Path], scales: Scales, in_flight: bool
) -> Iterator[Candidate | SolverError]:
    lead = -math.inf  # the best gain of a plan that holds
    for guess in guesses:
        gains: list[float] = []
        walk = (
            alternate(guess, scales)
            if isinstance(guess, PaperPath)
            else _walk(guess, scales, in_flight)
        )
        try:
            for candidate in walk:
                yield candidate
                gains.append(scales.gain(candidate.path, candidate.sum_rate_bps))
                if candidate.grade == Grade.HOLDS:
                    lead = max(lead, gains[-1])
                if (
                    guess is not guesses[0]
                    and len(gains) > 3
                    and lead - gains[-1] > _CATCH_UP_STEPS * np.ptp(gains[-3:]) / 2
                ):
                    break
        except SolverError as error:  # the next guess may fare better
            yield error


def _walk(guess: Path, scales: Scales, in_flight: bool) -> Iterator[Candidate]:
    """Take full steps until they stop paying, damping them when they overshoot."""
    last = Candidate.judge(guess, in_flight=in_flight)
    caution = Caution(damping=0.003, backoff=0.03)
    for step in range(MAX_STEPS):
        path = convex_step(last.path, last.power_w, scales, caution)
        new = Candidate.judge(path, in_flight=in_flight)
        yield new
        change = scales.merit(new) - scales.merit(last)
        last = new
        fine = scales.fine(new)
        if step >= 2 and abs(change) < _SETTLED * (0.1 * len(path) + 10 * fine):
            if new.grade >= Grade.RECOVERS or scales.strictness >= MAX_STRICTNESS:
                return
            scales = replace(scales, strictness=10 * scales.strictness)
        caution = Caution(
            damping=caution.damping * (4.0 if change < 0 and step > 0 else 0.7),
            backoff=max(0.2 * caution.backoff, 2e-4),
        )
