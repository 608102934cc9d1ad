"""A study's random draws of users, starts and errors, and the intervals over their results.

A draw depends only on the seed and its number. So every point of a grid meets the same draws, and
a study can be extended to more of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.model.disturbance import DRAW_SIZE
from isarac_planner.model.transmitter import Transmitter
from isarac_planner.schema.scenario import Scenario

Row = dict[str, Any]

DRAW = "draw"  # the column of a draw's number
_MEANS = (
    "mean_rate_bps",
    "worst_user_rate_bps",
    "nesz_db",
    "true_range_resolution_m",
    "sum_rate_bps",
    "parked_sum_rate_bps",
)
SUMMARY_COLUMNS = (
    "draws",
    *(f"{name}{end}" for name in ("planned", "holds", *_MEANS) for end in ("", "_low", "_high")),
)
_LEVEL = 0.95
_USERS, _STARTS, _ERRORS = range(3)  # each has a stream of its own
_RADIUS_SHARE = 0.5  # of the transmitter's height, where the users do not show a spread


@dataclass(frozen=True)
class Draws:
    """What a sweep draws. `users` and `radius_m` replace the count and spread of the scenario's."""

    count: int
    seed: int = 0
    users: int | None = None
    radius_m: float | None = None

    def keys(self, base: Scenario, number: int) -> dict[str, Any]:
        """Return the overrides of one draw. Raises BadInputError."""
        angle_deg, turn_deg = self._random(number, _STARTS).uniform(0, 360, 2).tolist()
        keys: dict[str, Any] = {}
        if base.haps.has_orbit and not base.haps.stays_put:
            keys["haps.start_angle_deg"] = angle_deg
        if not base.is_survey:  # which chooses its own heading
            *level_mps, up_mps = base.uav.start_velocity_mps
            turned_mps = math.hypot(*level_mps) * geometry.direction(np.radians(turn_deg))
            keys["uav.start_velocity_mps"] = [*turned_mps.tolist(), up_mps]
        if self.users or base.link.users:
            keys["link.users"] = self._users(base, self._random(number, _USERS))
        elif self.radius_m:
            raise BadInputError("--radius: the scenario has no link.users, so give --users too")
        return keys

    def errors(self, number: int) -> Array:
        """Return one draw's standard normal numbers, for `disturbed`."""
        return self._random(number, _ERRORS).standard_normal(DRAW_SIZE)

    def _random(self, number: int, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, number, stream])

    def _users(self, base: Scenario, random: np.random.Generator) -> list[dict[str, Any]]:
        """Return users spread evenly over the disc that the scenario's own fill."""
        transmitter = Transmitter.of(base)
        places_m = np.array([user.position_m for user in base.link.users]).reshape(-1, 2)
        center_m = (places_m if len(places_m) else transmitter.course_m[:, :2]).mean(axis=0)
        spread_m = np.linalg.norm(places_m - center_m, axis=1).max(initial=0.0)
        radius_m = self.radius_m or spread_m or _RADIUS_SHARE * transmitter.z_m
        kept = [user.model_dump(include={"name", "min_rate_bps"}) for user in base.link.users]
        kept = [{}] * self.users if self.users else kept
        share, turns = random.random((len(kept), 2)).T
        drawn_m = radius_m * np.sqrt(share)[:, None] * geometry.direction(math.tau * turns)
        drawn_m = (center_m + drawn_m).round(2).tolist()
        return [user | {"position_m": at_m} for user, at_m in zip(kept, drawn_m, strict=True)]


def summary(rows: Sequence[Row]) -> Row:
    """Return the means over one point's draws, each with its 95% interval.

    The shares have Wilson's interval, and the means Student's. Only draws with a plan have figures.
    """
    from scipy import stats  # slow to import

    planned = [row for row in rows if row["status"] == "ok"]
    judged = [row["holds"] for row in planned if "holds" in row]
    found: Row = {"draws": len(rows)}

    def add(name: str, *values: float) -> None:
        found.update(zip((name, f"{name}_low", f"{name}_high"), map(float, values), strict=False))

    for name, hits, count in (
        ("planned", len(planned), len(rows)),
        ("holds", sum(judged), len(judged)),
    ):
        if count:
            add(name, hits / count, *stats.binomtest(hits, count).proportion_ci(_LEVEL, "wilson"))
    for name in _MEANS:
        values = np.array([row[name] for row in planned if row.get(name) is not None])
        if len(values) > 1:
            half = stats.t.ppf((1 + _LEVEL) / 2, len(values) - 1) * stats.sem(values)
            add(name, values.mean(), values.mean() - half, values.mean() + half)
        elif len(values):
            add(name, values[0])
    return found
