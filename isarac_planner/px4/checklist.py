"""Reads the vehicle's set-up and runs the preflight checks, for as long as it stands waiting."""

import math

from isarac_planner.flight import preflight
from isarac_planner.flight.airways import Airways
from isarac_planner.flight.setup import Setup
from isarac_planner.flight.track import Track
from isarac_planner.flight.vehicle import Vehicle
from isarac_planner.px4.client import Client
from isarac_planner.px4.exchange import Exchange
from isarac_planner.px4.parameters import read_setup
from isarac_planner.scenario import Scenario

_REREAD_WALL_S = 5.0  # an operator may act on a warning, or draw a fence, before arming
_RECHECK_WALL_S = 1.0
FIX_TIMEOUT_WALL_S = 60.0


class Checklist:
    def __init__(self, scenario: Scenario, client: Client) -> None:
        self._scenario, self._client = scenario, client
        self.setup: Setup | None = None
        self.warnings: tuple[str, ...] = ()
        self._crossings: list[str] | None = None
        self._reading: Exchange[Setup] | None = None
        self._read_wall_s = self._checked_wall_s = -math.inf

    def awaits(self, vehicle: Vehicle, wall_s: float) -> str | None:
        """Go on reading. Returns what the checks still lack."""
        if not self._reading and wall_s - self._read_wall_s > _REREAD_WALL_S:
            self._reading = Exchange(self._client, read_setup(self._client), wall_s)
        if self._reading and self._reading.poll(wall_s):
            new, old = self._reading.result, self.setup or Setup({}, None)
            fence = old.fence if new.fence is None else new.fence
            self.setup = Setup({**old.parameters, **new.parameters}, fence)
            self._reading, self._read_wall_s = None, wall_s
        if self.setup is None:
            return "the vehicle's parameters"
        needs_fix = self._scenario.site.origin or self.setup.fence
        return "a global position" if needs_fix and vehicle.fix is None else None

    def refusal(self, vehicle: Vehicle, plan: Track, wall_s: float) -> str | None:
        """Checks once a second, and without fail once the vehicle is armed."""
        assert self.setup
        if wall_s - self._checked_wall_s < _RECHECK_WALL_S and not vehicle.armed:
            return None
        self._checked_wall_s = wall_s
        if self._crossings is None:
            self._crossings = Airways(self._scenario).return_warnings(plan.time_s, plan.position_m)
        unchecked = preflight.unchecked(self._scenario, vehicle, self.setup)
        self.warnings = (*self.setup.offboard_warnings(), *unchecked, *self._crossings)
        return (
            preflight.refusal(self._scenario, vehicle, self.setup, plan)
            or self.setup.offboard_refusal()
        )
