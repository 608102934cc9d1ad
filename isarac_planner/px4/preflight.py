"""The preflight checks of a waiting vehicle, through silence, a reboot or a battery swap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from isarac_planner.flight.control import failsafe_checks, objections, preflight
from isarac_planner.flight.control.guidance import Anchor
from isarac_planner.flight.control.objections import Objection, real_aircraft_only
from isarac_planner.flight.control.preflight import AIRBORNE
from isarac_planner.flight.control.setup import Setup
from isarac_planner.flight.state import Vehicle, VehicleKind
from isarac_planner.model.assignment import Assignment
from isarac_planner.px4.client import Client
from isarac_planner.px4.contact import Contact
from isarac_planner.px4.missions import Exchange, read_setup
from isarac_planner.route.track import Track
from isarac_planner.site.airspace import Zone

_REREAD_WALL_S = 5.0  # an operator may act on a warning, or draw a fence, before arming
_RETRY_WALL_S = 0.5
_RECHECK_WALL_S = 1.0
_HOME_ERROR_M = 10.0  # PX4 moves its home with a disarmed vehicle, unless someone has set it
FIX_TIMEOUT_WALL_S = 60.0
_STALE_WALL_S = 1.0
_SILENCE_WALL_S = 2.5  # long enough to have hidden a reboot
_SWAP_TIMEOUTS = 4  # a battery swap is given this many of the connection's timeouts
_LINK_TIMEOUT_WALL_S = 30.0  # setting the streams and measuring take their time on a thin link
_SWAP_STEP = 0.1  # of the charge


class Checklist:
    """The checks of one vehicle, with what they last found."""

    def __init__(self, assignment: Assignment, client: Client) -> None:
        self._assignment = assignment
        self._client = client
        self.setup: Setup | None = None  # the newest reading, which may be incomplete
        self.objections: list[Objection] = []  # of the last check
        self.obstacles: Sequence[Zone] = ()  # from the transmitter's reports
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
        """Go on reading the vehicle's set-up. Return words for what the checks still lack."""
        self._read(wall_s)
        telemetry = self._client.telemetry
        if self.setup is None:
            return "the vehicle's parameters, fence and rally points"
        if self.setup.missing:
            return f"the vehicle to report {', '.join(self.setup.missing)}"
        if "SYS_STATUS" not in telemetry.newest:
            return "the vehicle to report its charge (SYS_STATUS)"
        if vehicle.fix is None:
            is_placed = (
                self._assignment.scenario.site.origin or self.setup.fence or self.setup.rally
            )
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
        """Run the checks, and return the reason to refuse the flight, if there is one.

        They run once a second, and at every call once the vehicle is armed. A call between those
        returns None. `further` are the caller's own objections.
        """
        assert self.setup
        if wall_s - self._checked_wall_s < _RECHECK_WALL_S and not vehicle.armed:
            return None
        self._checked_wall_s = wall_s
        # PX4 announces a parameter that a ground station has changed since our reading.
        heard = self._client.telemetry.parameters
        current = {name: heard.get(name, value) for name, value in self.setup.parameters.items()}
        setup = self.setup = replace(self.setup, parameters=current, obstacles=self.obstacles)
        self._run_preflight(vehicle, setup, plan)
        self.objections = [*self._found, *self._of_the_link(setup), *further]
        refusing = objections.refusing(self.objections, is_real=setup.is_real)
        # The objections' figures change with each estimate, but the notes must be given only once.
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
        """Run the checks if their inputs have changed, since a long survey takes a while."""
        place = vehicle.fix and (round(vehicle.fix[0], 5), round(vehicle.fix[1], 5))
        state = (
            vehicle.armed,
            vehicle.landed,
            vehicle.battery_fraction,
            place,
            id(plan),
            setup.obstacles,
        )
        # The inputs are compared as text, since an item may hold a NaN.
        basis = repr((sorted(setup.parameters.items()), setup.fence, setup.rally, state))
        if basis == self._basis:
            return
        self._basis = basis
        self._found = preflight.objections(self._assignment, vehicle, setup, plan)
        if preflight.misplacement(self._assignment, vehicle, setup):
            return
        airways = setup.airways(self._assignment, Anchor.of(self._assignment.scenario, vehicle))
        self.return_route = failsafe_checks.return_in_words(airways, plan)
        self.notes = list(preflight.notes(airways, plan, vehicle, setup))
        if setup.parameters.get("NAV_DLL_ACT"):
            self.notes.append(
                "NAV_DLL_ACT is set, so the bridge does not pass for a ground station. PX4 arms "
                "only with yours connected, and may send its texts only there."
            )

    def _of_the_link(self, setup: Setup) -> Iterator[Objection]:
        """Yield the objections that arise from what the vehicle sends, and has been sent."""
        telemetry = self._client.telemetry
        is_watched = bool(setup.parameters.get("NAV_DLL_ACT"))
        self._was_unwatched |= not is_watched
        if is_watched and self._was_unwatched:
            yield Objection(
                "NAV_DLL_ACT was set while the bridge passed for a ground station, so PX4 may "
                "still count it as one. Start again."
            )
        if not telemetry.has_sticks:
            yield real_aircraft_only(
                "The vehicle hears no remote control, so no pilot could take over. Switch it on."
            )
        if "ODOMETRY" not in telemetry.newest:
            yield real_aircraft_only(
                "The vehicle sends no ODOMETRY, so a reset of its estimator would move the path. "
                "Use a build of PX4 that has that message."
            )


class GroundWait:
    """The wait before arming. What is unknown is waited for, and a timeout refuses the flight."""

    def __init__(
        self,
        assignment: Assignment,
        client: Client,
        contact: Contact,
        *,
        may_arm: bool,
        timeout_wall_s: float,
    ) -> None:
        self._assignment = assignment
        self._client = client
        self._contact = contact
        self._may_arm = may_arm
        self._timeout_wall_s = timeout_wall_s
        self.checklist = Checklist(assignment, client)
        self.lacking: str | None = None  # in words that follow "waiting for"
        self.refusal: str | None = None
        self.warnings: list[str] = []
        self._since_wall_s: dict[str, float] = {}  # since when each kind of thing has been lacking
        self._messages = self._reboots = self._positions = 0
        self._heard_wall_s = math.inf
        self._position_wall_s = self._looked_wall_s = -math.inf
        self._charge: float | None = None  # the last that was known
        self._is_simulated = False

    def notice_events(self, vehicle: Vehicle, wall_s: float) -> None:
        """Start the checks again after a reboot, a battery swap or a silence of the vehicle."""
        telemetry = self._client.telemetry
        if telemetry.firmware:
            self._is_simulated = telemetry.firmware.platform in (
                VehicleKind.SIMULATOR,
                VehicleKind.SITL,
            )
        event = self._event(vehicle, wall_s)
        if event is None:
            return
        if self._may_arm and not self._is_simulated:
            self.refusal = (
                f"The vehicle {event}, so someone may have their hands on it, and we do not arm "
                "it. Start again when they are clear."
            )
        note = f"The vehicle {event} while we waited, so every check was made again."
        self.warnings += [note] if note not in self.warnings else []
        telemetry.forget_setup()
        self._contact.begin_again()
        self.checklist = Checklist(self._assignment, self._client)
        self._since_wall_s.clear()
        self._position_wall_s = -math.inf

    def step(self, vehicle: Vehicle, wall_s: float, clock_rate: float) -> None:
        """Bring `lacking` and `refusal` up to date."""
        telemetry = self._client.telemetry
        if telemetry.positions != self._positions:
            self._positions = telemetry.positions
            self._position_wall_s = wall_s
        if vehicle.armed and not vehicle.landed:
            self.refusal = self.refusal or AIRBORNE
        lacks = self._lacks(vehicle, wall_s, clock_rate)
        self._since_wall_s = {kind: self._since_wall_s.get(kind, wall_s) for kind in lacks}
        self.lacking = next((words for words, _ in lacks.values()), None)
        for kind, (words, timeout_wall_s) in lacks.items():
            if wall_s - self._since_wall_s[kind] > timeout_wall_s and not self.refusal:
                self.refusal = self._contact.complaint() or self._gave_up(words, timeout_wall_s)

    def _lacks(
        self, vehicle: Vehicle, wall_s: float, clock_rate: float
    ) -> dict[str, tuple[str, float]]:
        """Return words and a timeout for each kind of thing that is lacking, the gravest first."""
        swap_wall_s = _SWAP_TIMEOUTS * self._timeout_wall_s
        if wall_s - self._heard_wall_s > _STALE_WALL_S:
            return {"vehicle": ("the vehicle, which has fallen silent", swap_wall_s)}
        lacks = {}
        if self._charge is not None and vehicle.battery_fraction is None:
            lacks["battery"] = "the vehicle's battery, which it no longer reports", swap_wall_s
        if math.isfinite(self._position_wall_s):  # or else the link would take the blame
            self.refusal = self.refusal or self._contact.measure(wall_s, clock_rate)
        if wall_s - self._position_wall_s > _STALE_WALL_S:
            lacks["position"] = "the vehicle's position", FIX_TIMEOUT_WALL_S
        if self._contact.is_tuned and (words := self.checklist.awaits(vehicle, wall_s)):
            is_read = self.checklist.setup and not self.checklist.setup.missing
            if is_read:  # whatever is still missing needs a GNSS fix
                lacks["fix"] = words, FIX_TIMEOUT_WALL_S
            else:
                lacks["set-up"] = words, self._timeout_wall_s
        if "position" not in lacks and (words := self._contact.awaits):
            lacks["link"] = words, max(self._timeout_wall_s, _LINK_TIMEOUT_WALL_S)
        return lacks

    def _event(self, vehicle: Vehicle, wall_s: float) -> str | None:
        telemetry = self._client.telemetry
        events = []
        if telemetry.reboots != self._reboots:
            self._reboots = telemetry.reboots
            events.append("rebooted")
        if (charge := vehicle.battery_fraction) is not None:
            if self._charge is not None and charge - self._charge > _SWAP_STEP:
                events.append("got a fuller battery")
            elif "battery" in self._since_wall_s:
                events.append("got its battery back")
            self._charge = charge
        if telemetry.messages != self._messages:
            self._messages = telemetry.messages
            # Measured to our last look, since a stall of our own is no silence of the vehicle's.
            if self._looked_wall_s - self._heard_wall_s > _SILENCE_WALL_S:
                events.append("fell silent and came back")
            self._heard_wall_s = wall_s
        self._looked_wall_s = wall_s
        return events[0] if events else None

    def _gave_up(self, words: str, waited_s: float) -> str:
        client = self._client
        reason = f"We waited {waited_s:g} s for {words}, and do not arm without that."
        if client.link_trouble:
            reason += f" Of the link: {client.link_trouble}."
        heartbeat = client.telemetry.newest["HEARTBEAT"]
        is_deaf = client.telemetry.firmware is None and not client.is_signed
        if is_deaf and heartbeat.get_header().incompat_flags:
            reason += " The vehicle signs its packets, and may want ours signed: give its key."
        return reason
