"""The wait before arming, through which the vehicle may fall silent, reboot or change battery."""

import math

from isarac_planner.flight._firmware import Platform
from isarac_planner.flight.control.preflight import _AIRBORNE
from isarac_planner.flight.vehicle import Vehicle
from isarac_planner.px4._contact import Contact
from isarac_planner.px4.checklist import FIX_TIMEOUT_WALL_S, Checklist
from isarac_planner.px4.client import Client
from isarac_planner.scenario import Scenario

_STALE_WALL_S = 1.0
_SILENCE_WALL_S = 2.5  # long enough to have hidden a reboot
_SWAP_TIMEOUTS = 4  # a battery swap is given this many of the connection's timeouts
_LINK_TIMEOUT_WALL_S = 30.0  # setting the streams and measuring take their time on a thin link
_SWAP_STEP = 0.1  # of the charge


class GroundWait:
    """Nothing that is unknown passes: it is waited for, and then the flight is refused."""

    def __init__(
        self,
        scenario: Scenario,
        client: Client,
        contact: Contact,
        *,
        may_arm: bool,
        timeout_wall_s: float,
    ) -> None:
        self._scenario = scenario
        self._client = client
        self._contact = contact
        self._may_arm = may_arm
        self._timeout_wall_s = timeout_wall_s
        self.checklist = Checklist(scenario, client)
        self.lacking: str | None = None  # in words that follow "waiting for"
        self.refusal: str | None = None
        self.warnings: list[str] = []
        self._since_wall_s: dict[str, float] = {}  # how long each kind of thing has been lacking
        self._messages = self._reboots = self._positions = 0
        self._heard_wall_s = math.inf
        self._position_wall_s = self._looked_wall_s = -math.inf
        self._charge: float | None = None  # the last that was known
        self._is_simulated = False

    def notice_events(self, vehicle: Vehicle, wall_s: float) -> None:
        """If something has happened to the vehicle, forget all that was learned of it."""
        telemetry = self._client.telemetry
        if telemetry.firmware:
            self._is_simulated = telemetry.firmware.platform in (Platform.SIMULATOR, Platform.SITL)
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
        self.checklist = Checklist(self._scenario, self._client)
        self._since_wall_s.clear()
        self._position_wall_s = -math.inf

    def step(self, vehicle: Vehicle, wall_s: float, clock_rate: float) -> None:
        """Bring `lacking` and `refusal` up to date."""
        telemetry = self._client.telemetry
        if telemetry.positions != self._positions:
            self._positions = telemetry.positions
            self._position_wall_s = wall_s
        if vehicle.armed and not vehicle.landed:
            self.refusal = self.refusal or _AIRBORNE
        lacks = self._lacks(vehicle, wall_s, clock_rate)
        self._since_wall_s = {kind: self._since_wall_s.get(kind, wall_s) for kind in lacks}
        self.lacking = next((words for words, _ in lacks.values()), None)
        for kind, (words, timeout_wall_s) in lacks.items():
            if wall_s - self._since_wall_s[kind] > timeout_wall_s and not self.refusal:
                self.refusal = self._contact.complaint() or self._gave_up(words, timeout_wall_s)

    def _lacks(
        self, vehicle: Vehicle, wall_s: float, clock_rate: float
    ) -> dict[str, tuple[str, float]]:
        """Words and a timeout for each kind of thing that is lacking, the gravest first."""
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
            if is_read:  # what is left comes with the satellites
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
