"""Reads the vehicle's set-up and runs the preflight checks, for as long as it stands waiting."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from isarac_planner.flight.control import failsafe_checks, objections, preflight
from isarac_planner.flight.control.anchor import Anchor
from isarac_planner.flight.control.objections import Objection, of_an_aircraft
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
    """The checks of one vehicle, with what they last found."""

    def __init__(self, scenario: Scenario, client: Client) -> None:
        self._scenario = scenario
        self._client = client
        self.setup: Setup | None = None  # the newest reading, which may be incomplete
        self.objections: list[Objection] = []  # of the last check
        self.notes: list[str] = []
        self.return_route: str | None = None  # in words
        self._rehearsal_notes: list[str] = []
        self._listed: object = None  # which objections those notes were made for
        self._found: list[Objection] = []  # by preflight
        self._basis: object = None  # what those were worked out from
        self._was_unwatched = False
        self._reading: Exchange[Setup] | None = None
        self._read_wall_s = self._checked_wall_s = -math.inf

    @property
    def warnings(self) -> list[str]:
        return [*self._rehearsal_notes, *self.notes]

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
            is_placed = self._scenario.site.origin or self.setup.fence or self.setup.rally
            return "a global position" if is_placed or self.setup.is_real else None
        if telemetry.home is None:
            return "the vehicle to report its home (HOME_POSITION)"
        across_m = vehicle.fix.to_metres(telemetry.home)
        if math.hypot(*across_m, telemetry.home.height_m - vehicle.fix.height_m) > _HOME_ERROR_M:
            return (
                f"the vehicle's home, where Return goes, to be within {_HOME_ERROR_M:g} m of "
                "where it stands"
            )
        return None

    def refusal(
        self, vehicle: Vehicle, plan: Track, wall_s: float, further: Sequence[Objection] = ()
    ) -> str | None:
        """Checks once a second, and without fail once the vehicle is armed.

        `further` are the caller's own objections.
        """
        assert self.setup
        if wall_s - self._checked_wall_s < _RECHECK_WALL_S and not vehicle.armed:
            return None
        self._checked_wall_s = wall_s
        # PX4 announces a parameter that a ground station has changed since our reading.
        heard = self._client.telemetry.parameters
        current = {name: heard.get(name, value) for name, value in self.setup.parameters.items()}
        setup = self.setup = replace(self.setup, parameters=current)
        self._run_preflight(vehicle, setup, plan)
        self.objections = [*self._found, *self._of_the_link(setup), *further]
        refusing = objections.refusing(self.objections, is_real=setup.is_real)
        # The figures in them change a little with each estimate, and the list is to come once.
        listed = len(self.objections), objections.cures(self.objections)
        if listed != self._listed and not setup.is_real:
            self._listed = listed
            self._rehearsal_notes = objections.rehearsal_notes(self.objections)
        return objections.in_words(refusing) or None

    def _read(self, wall_s: float) -> None:
        is_whole = self.setup is not None and not self.setup.missing
        pause_wall_s = _REREAD_WALL_S if is_whole else _RETRY_WALL_S
        if not self._reading and wall_s - self._read_wall_s > pause_wall_s:
            self._reading = Exchange(self._client, read_setup(self._client), wall_s)
        if self._reading and self._reading.poll(wall_s):
            self.setup = self._reading.result
            self._reading = None
            self._read_wall_s = wall_s

    def _run_preflight(self, vehicle: Vehicle, setup: Setup, plan: Track) -> None:
        """Check again, but only after a change, since a long survey takes a while."""
        place = vehicle.fix and (round(vehicle.fix[0], 5), round(vehicle.fix[1], 5))
        state = vehicle.armed, vehicle.landed, vehicle.battery_fraction, place, id(plan)
        # By their text, since an item may hold a NaN.
        basis = repr((sorted(setup.parameters.items()), setup.fence, setup.rally, state))
        if basis == self._basis:
            return
        self._basis = basis
        self._found = preflight.objections(self._scenario, vehicle, setup, plan)
        if preflight.misplacement(self._scenario, vehicle, setup):
            return
        airways = setup.airways(self._scenario, Anchor.of(self._scenario, vehicle))
        self.return_route = failsafe_checks.return_in_words(airways, plan)
        self.notes = list(preflight.notes(airways, plan, vehicle, setup))
        if setup.parameters.get("NAV_DLL_ACT"):
            self.notes.append(
                "NAV_DLL_ACT is set, so the bridge does not pass for a ground station. PX4 arms "
                "only with yours connected, and may send its texts only there."
            )

    def _of_the_link(self, setup: Setup) -> Iterator[Objection]:
        """The objections that arise from what the vehicle sends, and has been sent."""
        telemetry = self._client.telemetry
        is_watched = bool(setup.parameters.get("NAV_DLL_ACT"))
        self._was_unwatched |= not is_watched
        if is_watched and self._was_unwatched:
            yield Objection(
                "NAV_DLL_ACT was set while the bridge passed for a ground station, so PX4 may "
                "still count it as one. Start again."
            )
        if not telemetry.has_sticks:
            yield of_an_aircraft(
                "The vehicle hears no remote control, so no pilot could take over. Switch it on."
            )
        if "ODOMETRY" not in telemetry.newest:
            yield of_an_aircraft(
                "The vehicle sends no ODOMETRY, so a reset of its estimator would move the path. "
                "Use a build of PX4 that has that message."
            )
