"""The descent within one window of a long pass.

A window flies many turns, and each could take a dozen steps to settle against the limits for next
to no rate. So this descent holds more back than that of search.py, and stops far sooner.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from isarac_planner.errors import SolverError
from isarac_planner.model.constraints._image import RADAR_SNR
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.sca import _guesses
from isarac_planner.planning.sca._linearisation import StepSettings
from isarac_planner.planning.sca._merit import MAX_STRICTNESS, Outlook, Scales
from isarac_planner.planning.sca.search import Starts, _MultiStart, make_step

_FIRST = StepSettings(damping=0.003, backoff=0.05)
_DAMPING_AFTER_BREACH = 4.0
_BACKOFF_AFTER_HOLDING = 0.5
_SETTLED_SHARE = 2e-4  # of the window's rate, gained in one step
_ENOUGH_STEPS = 5  # once there is a plan
_MOST_STEPS = 12  # before other guesses are tried
_MOST_OTHER_STEPS = 60


class Window:
    """Keeps the best iterate of a window. `best` may break a limit, if all of them do."""

    def __init__(self, guess: Path, outlook: Outlook | None, *, is_short: bool) -> None:
        """With `is_short` the energy is known to fall short, and no other guess would mend that."""
        self._scales = Scales.of(guess).looking_to(outlook, guess)
        self._is_short = is_short
        self.best = _judged(guess)

    @property
    def will_do(self) -> bool:
        return self.best.grade > Grade.REJECTED or (self._is_short and holds_each_slot(self.best))

    def run(self) -> Iterator[None]:
        """Take the steps, and yield after each."""
        assignment = self.best.path.assignment
        yield from self._descend(_FIRST)
        if self.will_do:
            return
        starts = Starts(
            lambda: _guesses.cold_guesses(assignment),
            spare=lambda: _guesses.spare_guesses(assignment),
        )
        others = _MultiStart(starts, in_flight=False)
        # A refusal rests on the first window alone, so that one tries all that it can.
        for _ in islice(others.run(), _MOST_OTHER_STEPS if assignment.start.slot else None):
            if others.best:
                self._offer(_judged(others.best.path))
            yield
            if self.will_do:
                return

    def ease(self) -> Iterator[None]:
        """Take only the steps that make the guess hold, and keep as near to it as they can."""
        if self.will_do:
            return
        for _ in self._descend(replace(_FIRST, target=self.best.path)):
            yield
            if self.will_do:
                return

    def _descend(self, settings: StepSettings) -> Iterator[None]:
        last = self.best
        scales = self._scales
        solve = make_step(last.path)
        for step in range(1, _MOST_STEPS + 1):
            before = scales.merit(last)
            try:
                last = _judged(solve(last.path, last.power_w, scales, settings))
            except SolverError:
                return
            self._offer(last)
            yield
            whole = replace(scales, outlook=None).gain(last.path, last.sum_rate_bps)
            is_settled = abs(scales.merit(last) - before) < _SETTLED_SHARE * whole
            if self.will_do and (step >= _ENOUGH_STEPS or (is_settled and last.grade)):
                return
            if last.grade:
                settings = replace(settings, backoff=_BACKOFF_AFTER_HOLDING * settings.backoff)
            else:
                settings = replace(settings, damping=_DAMPING_AFTER_BREACH * settings.damping)

    def _offer(self, candidate: Candidate) -> None:
        strictest = replace(self._scales, strictness=MAX_STRICTNESS)
        self.best = max(self.best, candidate, key=lambda each: (each.grade, strictest.merit(each)))


def _judged(path: Path) -> Candidate:
    """Only the pass's own start may lie inside a margin."""
    candidate = Candidate.judge(path, in_flight=False)
    if path.start.slot and candidate.grade < Grade.HOLDS:
        return replace(candidate, grade=Grade.REJECTED)
    return candidate


def holds_each_slot(candidate: Candidate) -> bool:
    """Whether nothing is broken but an energy, which other windows may make up for."""
    return bool(candidate.grade) or all(each.holds for each in without_totals(candidate).limits)


def without_totals(candidate: Candidate) -> Candidate:
    """The candidate without C3, and without C4 if only the platform's energy keeps it from that."""
    cap_w = candidate.path.assignment.scenario.haps.max_power_w
    is_under_cap = candidate.path.power_floor_w.max() <= cap_w
    limits = [
        each
        for each in candidate.limits
        if not (each.is_total or (each.constraint is RADAR_SNR and is_under_cap))
    ]
    return replace(candidate, limits=limits)
