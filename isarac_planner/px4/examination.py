"""The bridge's preflight checks on their own, without a sortie that could arm the vehicle."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from isarac_planner.flight.control.objections import Objection
from isarac_planner.flight.control.timing import AutopilotClock
from isarac_planner.flight.state import Vehicle
from isarac_planner.model.assignment import Assignment
from isarac_planner.px4.client import LISTEN_WALL_S, Client
from isarac_planner.px4.contact import Contact, restore_and_close
from isarac_planner.px4.link import Link
from isarac_planner.px4.preflight import GroundWait
from isarac_planner.px4.transports import Url
from isarac_planner.route.track import Track

_READ_WALL_S = 0.01
_READY_WALL_S = 10.0  # for a vehicle that has only just booted to become ready to arm
_ARMED = "The vehicle is armed, so its link and its settings were left alone. Disarm it."


@dataclass
class Findings:
    """The facts, objections and warnings from the examination of one vehicle."""

    facts: list[str] = field(default_factory=list)
    objections: list[Objection] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_real: bool = True

    @classmethod
    def refused(cls, words: str) -> "Findings":
        return cls(objections=[Objection(words)])


class Examination:
    """One vehicle's preflight, which sends requests and link probes but nothing that moves it."""

    def __init__(
        self,
        assignment: Assignment,
        plan: Track,
        client: Client,
        link_name: str,
        timeout_wall_s: float,
    ) -> None:
        self._plan = plan
        self._client = client
        self._link_name = link_name
        self._timeout_wall_s = timeout_wall_s
        self.contact = Contact(client)
        self._ground = GroundWait(
            assignment, client, self.contact, may_arm=False, timeout_wall_s=timeout_wall_s
        )
        self._clock: AutopilotClock | None = None
        self._first_wall_s: dict[str, float] = {}  # of each event
        self.waiting_for = f"the vehicle on {link_name}"

    def step(self, wall_s: float) -> Findings | None:
        """Advance the checks after feeding the client. Return the findings once they are in."""
        client = self._client
        vehicle = client.telemetry.vehicle()
        if client.telemetry.is_armed:  # it may be flying, on streams that we must not change
            return Findings.refused(_ARMED)
        self.contact.greet(wall_s)
        self.contact.prepare(wall_s)
        if vehicle is None:
            return self._await_vehicle(wall_s)
        ground = self._ground
        ground.notice_events(vehicle, wall_s)
        self._clock = self._clock or AutopilotClock(vehicle.motion.time_s, wall_s)
        self._clock.observe(vehicle.motion.time_s, wall_s)
        ground.step(vehicle, wall_s, self._clock.rate)
        self.waiting_for = ground.lacking or (
            "any other vehicle on the link" if vehicle.can_arm else "PX4 to be ready to arm"
        )
        reason = client.ambiguity() or ground.refusal
        patience_s = LISTEN_WALL_S if vehicle.can_arm else _READY_WALL_S
        if reason or not (ground.lacking or self._since_s("heard", wall_s) < patience_s):
            return self._findings(vehicle, reason, wall_s)
        return None

    def _since_s(self, event: str, wall_s: float) -> float:
        """Return the wall time since the first call with this `event`."""
        return wall_s - self._first_wall_s.setdefault(event, wall_s)

    def _await_vehicle(self, wall_s: float) -> Findings | None:
        client = self._client
        stranger = client.wrong_autopilot()  # a PX4 may share the link with it
        if stranger and self._since_s("stranger", wall_s) > LISTEN_WALL_S:
            return Findings.refused(stranger)
        if self._since_s("began", wall_s) > self._timeout_wall_s:
            silence = client.silence(self._link_name, self._timeout_wall_s)
            return Findings.refused(client.ambiguity() or silence)
        return None

    def _findings(self, vehicle: Vehicle, reason: str | None, wall_s: float) -> Findings:
        """Return the findings. What was read is checked even with a `reason` to give up."""
        checklist = self._ground.checklist
        findings = Findings.refused(reason) if reason else Findings()
        if checklist.setup and not checklist.setup.missing:
            checklist.refusal(vehicle, self._plan, wall_s)
            findings.is_real = checklist.setup.is_real
        findings.objections += [
            objection for objection in checklist.objections if objection.words != reason
        ]
        findings.warnings = [*self._ground.warnings, *checklist.notes, *self.contact.warnings]
        if not vehicle.can_arm:
            remark = f" It said: {vehicle.remark}." if vehicle.remark else ""
            findings.warnings.append(
                f"PX4 is not ready to arm in {vehicle.mode}; your ground station shows why.{remark}"
            )
        if firmware := self._client.telemetry.firmware:
            findings.facts.append(f"vehicle: {firmware.platform.value}, {firmware}")
        if self.contact.figures:
            findings.facts.append(f"link: {self.contact.figures}")
        if vehicle.battery_fraction is not None:
            findings.facts.append(f"battery: {vehicle.battery_fraction:.0%}")
        if checklist.return_route:
            findings.facts.append(f"PX4's Return: {checklist.return_route}")
        return findings


def examine(
    assignment: Assignment,
    plan: Track,
    url: Url,
    *,
    system_id: int,
    signing_key: bytes | None,
    timeout_wall_s: float,
    waiting: Callable[[str], None],
) -> Findings:
    """Examine a vehicle over a link of its own, and put its streams back as they were."""
    try:
        link = Link(url)
    except OSError as error:
        return Findings.refused(f"{url} cannot be opened: {error}.")
    client = Client(link.write, lambda _: None, system_id, signing_key)
    examination = Examination(assignment, plan, client, str(url), timeout_wall_s)
    try:
        while (findings := examination.step(time.monotonic())) is None:
            waiting(examination.waiting_for)
            link.feed(client, _READ_WALL_S)
    finally:
        restore_and_close(examination.contact, link, client)
    findings.warnings = list(dict.fromkeys([*findings.warnings, *examination.contact.warnings]))
    return findings
