"""This module searches the estimate for the best orbit and beam.

The search is by SLSQP from the best of some seeded guesses. Its six numbers are the logarithm of
the beam's width, its aim, the orbit's radius and the orbit's centre. Lengths are in units of the
range from the transmitter to the ground to image.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize

from isarac_planner.model.arrays import Array
from isarac_planner.model.beam import directivity_dbi
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.planning.effort import Deadline
from isarac_planner.planning.platform.estimate import Estimate, Verdict
from isarac_planner.schema.haps import Haps
from isarac_planner.schema.platform import Chosen, Freedom

_COLUMNS: dict[Freedom, list[int]] = {"width": [0], "aim": [1, 2], "radius": [3], "center": [4, 5]}
_WIDTHS_DEG = 0.1, 180.0
_GUESSES = 16  # for each free number
_STEPS = 40
_SETTLED = 1e-4  # in the logarithm of the rate
_DIFFERENCE = 1e-5
_HELD = 5e-4  # an excess that SLSQP may leave
_DOUBT = 0.5  # the excess up to which the user's own design is still tried in its turn
_BREACH_COST = 3.0  # for each unit of excess, in ranking guesses
_REACH = 3.0  # units of length, beyond the users and the site


class Found(NamedTuple):
    """A design, with the estimate's verdict on it."""

    design: Chosen
    verdict: Verdict
    numbers: Array
    free: tuple[Freedom, ...]  # which of the numbers count; the rest of it is as written
    room: float  # that was asked for, in the logarithm of the power

    @property
    def breach(self) -> float:
        """The most by which it lacks its room; 0 if it has all of it."""
        excess = float(self.verdict.excess.max()) + self.room
        return excess if excess > _HELD else 0.0


def rank(found: Found) -> tuple[float, float]:
    """Return a key that sorts designs from the best down."""
    return found.breach, -found.verdict.merit


class DesignSearch:
    """The search for one job. Once its deadline has passed, it only judges what it is given."""

    def __init__(self, estimate: Estimate, deadline: Deadline) -> None:
        self._deadline = deadline
        self._estimate = estimate
        self._haps = haps = estimate.scenario.haps
        transmitter = Transmitter.of(estimate.scenario)
        self._unit_m = unit_m = float(transmitter.slant_m(transmitter.farthest_m(estimate.site_m)))
        self._site, self._users = estimate.site_m / unit_m, estimate.users_m / unit_m
        self._center = np.array(haps.orbit_center_m) / unit_m
        places = np.vstack([self._site, self._users, self._center])
        least, most = places.min(axis=0) - _REACH, places.max(axis=0) + _REACH
        tightest = haps.least_radius_m / unit_m  # which is the user's, if that is not free
        widest = max(tightest, haps.orbit_radius_m / unit_m, float(np.ptp(places, axis=0).max()))
        assert haps.optimise
        self._most_m = haps.optimise.max_distance_m
        if self._most_m is not None:
            widest = max(min(widest, self._most_m / unit_m), tightest)
        is_allowed = tightest * (1 - 1e-9) <= haps.orbit_radius_m / unit_m <= widest
        self._is_radius_barred = "radius" in haps.freedoms and not is_allowed
        self._least = np.r_[math.log(_narrowest_deg(haps)), least, tightest, least]
        self._most = np.r_[math.log(_WIDTHS_DEG[1]), most, widest, most]

    @functools.cached_property
    def written(self) -> Found:
        """The design as the user wrote it, with its radius kept within the limits."""
        haps, unit_m = self._haps, self._unit_m
        aim = np.array(haps.aim_m) / unit_m if isinstance(haps.aim_m, tuple) else self._site
        width = math.log(haps.beamwidth_deg or _WIDTHS_DEG[1])
        numbers = np.r_[width, aim, haps.orbit_radius_m / unit_m, self._center]
        return self._found(numbers, (), -_DOUBT)

    def judged(self, found: Found) -> Found:
        """Return another search's design, with this one's verdict on it."""
        return found._replace(verdict=self._estimate.of(found.design))

    def best(self, free: tuple[Freedom, ...], room: float, near: Found, descents: int) -> Found:
        """Return the best design that leaves `room`, or else the one that comes nearest to that.

        The search begins at `near`, and at as many of the guesses as `descents` says.
        """
        columns = [column for name in free for column in _COLUMNS[name]]
        guesses = []
        if descents and not self._deadline.has_passed:
            guesses = [self._found(it, free, room) for it in self._guesses(_GUESSES * len(columns))]
        guesses.sort(key=lambda guess: _BREACH_COST * guess.breach - guess.verdict.merit)
        starts = [self._found(near.numbers, free, room), *guesses[:descents]]
        ends = [self._descend(start, columns) for start in starts if not self._deadline.has_passed]
        return min(starts + ends, key=rank)

    def _guesses(self, count: int) -> Array:
        """Return designs whose aim and centre lie between the site and some or all of the users."""
        random = np.random.default_rng(0)
        is_for_all = random.random((count, 1)) < 0.5
        users = np.where(is_for_all, self._users.mean(axis=0), random.choice(self._users, count))
        aim, center = self._site + np.sqrt(random.random((2, count, 1))) * (users - self._site)
        center += random.normal(size=(count, 2)) * random.uniform(0, 0.4, (count, 1))
        width, radius = (
            self._least[at] + random.random(count) ** power * (self._most[at] - self._least[at])
            for at, power in ((0, 1), (3, 6))
        )
        return np.column_stack([width, aim, radius, center])

    def _descend(self, start: Found, columns: list[int]) -> Found:
        @functools.cache  # SLSQP asks for the objective and the limits in turn
        def at(*values: float) -> Found:
            numbers = start.numbers.copy()
            numbers[columns] = values
            return self._found(numbers, start.free, start.room)

        result = minimize(
            lambda values: -at(*values).verdict.merit,
            start.numbers[columns],
            method="SLSQP",
            bounds=np.column_stack([self._least, self._most])[columns],
            constraints={
                "type": "ineq",
                "fun": lambda values: -at(*values).verdict.excess - start.room,
            },
            options={"maxiter": _STEPS, "ftol": _SETTLED, "eps": _DIFFERENCE},
        )
        return at(*result.x) if np.isfinite(result.x).all() else start

    def _found(self, numbers: Array, free: tuple[Freedom, ...], room: float) -> Found:
        haps = self._haps
        numbers = numbers.clip(self._least, self._most)
        keys = {name: getattr(haps, name) for name in Chosen.model_fields if hasattr(haps, name)}
        if "width" in free:
            keys["beamwidth_deg"] = min(max(math.exp(numbers[0]), _WIDTHS_DEG[0]), _WIDTHS_DEG[1])
        if "aim" in free:
            keys["aim_m"] = tuple((numbers[1:3] * self._unit_m).tolist())
        if "radius" in free or self._is_radius_barred:
            keys["orbit_radius_m"] = radius_m = float(numbers[3]) * self._unit_m
            most_mps = min(abs(haps.speed_mps), haps.max_turn_rate_radps * radius_m)
            keys["speed_mps"] = math.copysign(most_mps, haps.speed_mps)
        if "center" in free:
            offset_m = (numbers[4:] - self._center) * self._unit_m
            if self._most_m is not None:
                most_m = max(self._most_m - keys["orbit_radius_m"], 0.0)
                offset_m *= min(most_m / max(math.hypot(*offset_m), 1e-9), 1.0)
            keys["orbit_center_m"] = tuple((haps.orbit_center_m + offset_m).tolist())
        design = Chosen(**keys)
        return Found(design, self._estimate.of(design), numbers, free, room)


def _narrowest_deg(haps: Haps) -> float:
    """Return the width at which the beam has all the antenna's gain; a narrower one only loses."""
    most_dbi, least_dbi = map(directivity_dbi, _WIDTHS_DEG)
    reachable_dbi = min(max(haps.transmit_gain_dbi, least_dbi), most_dbi)
    return float(brentq(lambda deg: directivity_dbi(deg) - reachable_dbi, *_WIDTHS_DEG))
