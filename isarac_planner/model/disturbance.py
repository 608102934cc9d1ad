"""A planned pass under the errors of `errors`, and the chance that it still holds its limits.

A draw has eight standard normal numbers: three for the aircraft's position, two for the wind, and
three for the transmitter's place. The aircraft keeps its planned velocity over the ground, the
power stays as planned, and the beam moves with the transmitter, which does not know of its error.
"""

from dataclasses import dataclass, replace

import numpy as np

from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import TOLERANCE, Limit
from isarac_planner.model.constraints.catalogue import flown_limits
from isarac_planner.model.path import Path
from isarac_planner.model.transmitter_motion import Logged
from isarac_planner.schema.margins import Errors

DRAW_SIZE = 8
_DRAWS = 20_000
_DRAWS_AT_ONCE = 1000
_PROBE = 2.5  # standard deviations, about where a margin is used up
_REACH = 5.0  # standard deviations; a limit that holds even there is left out
_MOST_EXCESS = 2.0  # in the logarithm; an unresolved cell is infinitely coarse


def disturbed(path: Path, draw: Array) -> Path:
    """Return the path as it is flown under one draw of its scenario's errors, without margins."""
    position_m, wind_mps, moved_m = np.split(draw * _deviations(path.scenario.errors), [3, 5])
    world = path.assignment.world
    transmitter, now_s = world.transmitter, np.zeros(1)
    beam = transmitter.beam
    if beam and beam.aim_m is not None:
        beam = replace(beam, aim_m=beam.aim_m + moved_m)
    motion = Logged(now_s, transmitter.position_m(now_s) + moved_m, transmitter.motion)
    world = world.with_transmitter(replace(transmitter, motion=motion, beam=beam))
    vars(world)["wind_mps"] = world.wind_mps + np.r_[wind_mps, 0.0]  # the zones stay as they are
    flown = path.flown(path.position_m + position_m, path.velocity_mps)
    return flown.under(replace(flown.assignment, world=world))


@dataclass(frozen=True, eq=False)
class Risk:
    """How each limit of a plan fares in many draws of the errors.

    Judging every draw in full would be slow. So each slot's excess is taken as a parabola along
    each of the eight errors, through the plan and a probe to either side.
    """

    limits: list[Limit]  # without any error
    excess: Array  # (limits, draws): the logarithm of 1 + the worst slot's excess

    @classmethod
    def of(cls, path: Path, power_w: Array) -> "Risk":
        """Return the risk of a whole pass under its scenario's `errors`."""

        def excesses(draw: Array) -> list[Array]:
            return [_tamed(it.excess) for it in flown_limits(disturbed(path, draw), power_w)]

        is_probed = _deviations(path.scenario.errors) > 0
        is_probed[0] = True  # so that a scenario without errors has draws too
        probes = _PROBE * np.eye(DRAW_SIZE)[is_probed]
        # The same draws each time, so that a plan's figure can be checked again.
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(probes))) / _PROBE
        sides = (zip(*map(excesses, side), strict=True) for side in (probes, -probes))
        each = zip(excesses(np.zeros(DRAW_SIZE)), *sides, strict=True)
        worst = [_worst(at, np.array(over), np.array(under), draws) for at, over, under in each]
        return cls(flown_limits(path.without_margins(), power_w), np.array(worst))

    @property
    def chance(self) -> float:
        """The chance that some limit is broken."""
        return float((self.excess > TOLERANCE).any(axis=0).mean())

    @property
    def likeliest(self) -> Limit:
        """The limit that is broken most often."""
        return self.limits[int((self.excess > TOLERANCE).sum(axis=1).argmax())]

    def growth(self, name: str, quantile: float) -> float:
        """Return the share of its bound by which a limit's use grows, at a quantile of draws."""
        for limit, excess in zip(self.limits, self.excess, strict=True):
            if limit.name == name:
                worst = float(np.quantile(excess, quantile))
                return float(np.sign(worst) * np.expm1(abs(worst))) + limit.room
        return 0.0


def _deviations(errors: Errors) -> Array:
    return np.repeat([errors.position_m, errors.wind_mps, errors.transmitter_m], [3, 2, 3])


def _tamed(excess: Array) -> Array:
    """Return an excess on a scale that is nearly linear in the errors, even far from its bound."""
    return np.minimum(np.sign(excess) * np.log1p(np.minimum(abs(excess), 1e300)), _MOST_EXCESS)


def _worst(at: Array, over: Array, under: Array, draws: Array) -> Array:
    """Return each draw's greatest excess, from the slots' at the plan and at its probes."""
    slope, bend = (over - under) / 2, (over + under) / 2 - at
    far = _REACH / _PROBE
    may_break = at + far * np.linalg.norm(slope, axis=0) + far**2 * bend.max(axis=0).clip(0) > 0
    may_break[at.argmax()] = True
    at, slope, bend = at[may_break], slope[:, may_break], bend[:, may_break]
    batches = np.split(draws, _DRAWS // _DRAWS_AT_ONCE)
    return np.concatenate([(at + some @ slope + some**2 @ bend).max(axis=1) for some in batches])
