"""Keeps the flight clear of a transmitter that has left the air that was kept for it."""

from typing import TYPE_CHECKING

import numpy as np

from isarac_planner.model import transmitter_air
from isarac_planner.route.track import Motion
from isarac_planner.schema.scenario import Scenario

if TYPE_CHECKING:
    from isarac_planner.site.airspace import Zone

# Shares of haps.clearance_m. The planner acts on a smaller move, and keeps the whole clearance.
_LEAST_SHARE = 0.5
_KEPT_SHARE = 0.6
_AHEAD_S = 5.0  # of a transmitter that flies


class TransmitterGuard:
    """The keep-outs that the transmitter needs, beyond those of the bridge's scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._clearance_m = transmitter_air.clearance_m(scenario)
        self._stated = self._planned = transmitter_air.obstacles(scenario)
        self._reported: list[transmitter_air.Obstacle] = []
        self.zones: list[Zone] = []  # a new list after each change

    @property
    def has_strayed(self) -> bool:
        """Whether it is too near the edge of the air that the plan has kept for it, or outside."""
        return bool(self._reported)

    def take_plan(self, scenario: Scenario) -> None:
        """Take the scenario of a plan that was made again, for where the transmitter is."""
        self._planned = transmitter_air.obstacles(scenario)
        self._keep([])

    def hear(self, report: Motion) -> None:
        course_m = report.position_m[None]
        if not self._scenario.haps.stays_put:
            course_m = report.position_m + np.outer([0, _AHEAD_S], report.velocity_mps)
        least = transmitter_air.about(self._scenario, course_m, _LEAST_SHARE * self._clearance_m)
        if transmitter_air.holds(self._planned, least):
            if self._reported:
                self._keep([])
        elif not transmitter_air.holds(self._reported, least):
            radius_m = _KEPT_SHARE * self._clearance_m
            self._keep(transmitter_air.about(self._scenario, course_m, radius_m))

    def _keep(self, reported: list[transmitter_air.Obstacle]) -> None:
        self._reported = reported
        outlines = [outline for outline in self._planned if outline not in self._stated] + reported
        self.zones = [outline.zone("keep_out", 0) for outline in outlines]
