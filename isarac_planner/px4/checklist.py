"""Reads the vehicle's set-up and runs the preflight checks, for as long as it stands waiting."""

import math
from dataclasses import replace

from isarac_planner.flight.control import _return_checks, preflight
from isarac_planner.flight.control.anchor import Anchor
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.vehicle import Vehicle
from isarac_planner.px4.client import Client
from isarac_planner.px4.exchange import Exchange
from isarac_planner.px4.parameters import read_setup
from isarac_planner.route.track import Track
from isarac_planner.scenario import Scenario

_REREAD_WALL_S = 5.0  # an operator may act on a warning, or draw a fence, before arming
_RETRY_WALL_S = 0.5
_RECHECK_WALL_S = 1.0
_HOME_ERROR_M = 10.0  # PX4 moves its home with a disarmed vehicle, unless someone has set it
FIX_TIMEOUT_WALL_S = 60.0


class Checklist:
    def __init__(self, scenario: Scenario, client: Client) -> None:
        self._scenario = scenario
        self._client = client
        self.setup: Setup | None = None  # the newest reading, which may be incomplete
        self.refusals: tuple[str, ...] = ()  # of the last check, one by one
        self.warnings: tuple[str, ...] = ()
        self.return_route: str | None = None  # in words
        self._return_warnings: list[str] = []
        self._return_basis: object = None  # what those were worked out from
        self._was_unwatched = False
        self._reading: Exchange[Setup] | None = None
        self._read_wall_s = self._checked_wall_s = -math.inf

    def awaits(self, vehicle: Vehicle, wall_s: float) -> str | None:
        """Go on reading. Returns what the checks still lack."""
        self._read(wall_s)
        telemetry = self._client.telemetry
        if self.setup is None:
            return "the vehicle's parameters, fence and rally points"
        if self.setup.missing:
            return f"the vehicle to report {', '.join(self.setup.missing)}"
        if "SYS_STATUS" not in telemetry.newest:
            return "the vehicle to report its charge (SYS_STATUS)"
        if vehicle.fix is None:
            needs_fix = self._scenario.site.origin or self.setup.fence or self.setup.rally
            return "a global position" if needs_fix else None
        if telemetry.home is None:
            return "the vehicle to report its home (HOME_POSITION)"
        across_m = vehicle.fix.to_metres(telemetry.home)
        if math.hypot(*across_m, telemetry.home.height_m - vehicle.fix.height_m) > _HOME_ERROR_M:
            return (
                f"the vehicle's home, where Return goes, to be within {_HOME_ERROR_M:g} m of "
                "where it stands"
            )
        return None

    def refusal(self, vehicle: Vehicle, plan: Track, wall_s: float) -> str | None:
        """Checks once a second, and without fail once the vehicle is armed."""
        assert self.setup
        if wall_s - self._checked_wall_s < _RECHECK_WALL_S and not vehicle.armed:
            return None
        self._checked_wall_s = wall_s
        # PX4 announces a parameter that a ground station has changed since our reading.
        heard = self._client.telemetry.parameters
        current = {name: heard.get(name, value) for name, value in self.setup.parameters.items()}
        setup = self.setup = replace(self.setup, parameters=current)
        reasons = [
            *preflight._refusals(self._scenario, vehicle, setup, plan),
            *setup._barred_settings(),
            self._stands_in_for_ground_station(setup),
        ]
        if not any(reasons):
            self._work_out_return(vehicle, setup, plan)
        unchecked = preflight.unchecked(self._scenario, vehicle, setup)
        self.warnings = (*setup.offboard_warnings(), *unchecked, *self._return_warnings)
        self.refusals = tuple(filter(None, reasons))
        return " ".join(self.refusals) or None

    def _read(self, wall_s: float) -> None:
        is_whole = self.setup is not None and not self.setup.missing
        pause_wall_s = _REREAD_WALL_S if is_whole else _RETRY_WALL_S
        if not self._reading and wall_s - self._read_wall_s > pause_wall_s:
            self._reading = Exchange(self._client, read_setup(self._client), wall_s)
        if self._reading and self._reading.poll(wall_s):
            self.setup = self._reading.result
            self._reading = None
            self._read_wall_s = wall_s

    def _stands_in_for_ground_station(self, setup: Setup) -> str | None:
        is_watched = bool(setup.parameters.get("NAV_DLL_ACT"))
        self._was_unwatched |= not is_watched
        if is_watched and self._was_unwatched:
            return (
                "NAV_DLL_ACT was set while the bridge passed for a ground station, so PX4 may "
                "still count it as one. Start again."
            )
        return None

    def _work_out_return(self, vehicle: Vehicle, setup: Setup, plan: Track) -> None:
        """Check PX4's Return, but only after a change, since a long survey takes a while."""
        anchor = Anchor.of(self._scenario, vehicle)
        place = (
            None if vehicle.fix is None else (round(vehicle.fix[0], 4), round(vehicle.fix[1], 4))
        )
        # By their text, since an item may hold a NaN.
        basis = repr((sorted(setup.parameters.items()), setup.fence, setup.rally, place))
        if basis != self._return_basis:
            self._return_basis = basis
            airways = setup.airways(self._scenario, anchor)
            self._return_warnings = _return_checks.warnings(airways, plan)
            self.return_route = _return_checks.in_words(airways, plan)
