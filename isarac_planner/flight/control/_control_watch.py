"""Notices when the vehicle is no longer ours, and says who has it."""

from isarac_planner.flight.outcome import Outcome
from isarac_planner.flight.vehicle import Mode, Vehicle

_DOUBT_REPORTS = 5  # about a second
_STICK_MODES = (Mode.MANUAL, Mode.ALTITUDE, Mode.POSITION, Mode.ACRO, Mode.STABILIZED)


class ControlWatch:
    """Tells a loss of control from the end of a flight.

    At either end of a flight, a change of mode may be no more than PX4 disarming.

    It then restores its earlier mode. The mode, the arming state and the landed state come in
    three messages, in any order, so the judgement waits for all of them.
    """

    def __init__(self) -> None:
        self._had_alert = False  # while the vehicle was still ours
        self._doubted: Vehicle | None = None  # as it was when it ceased to look ours

    @property
    def is_in_doubt(self) -> bool:
        return self._doubted is not None

    def loss(
        self, vehicle: Vehicle, *, is_our_mode: bool, may_be_down: bool
    ) -> tuple[Outcome, str] | None:
        """The outcome and its reason, once control is known to be lost.

        `may_be_down` is whether the vehicle could be on the ground by now.
        """
        if vehicle.armed and is_our_mode and not vehicle.failsafe and not self._doubted:
            self._had_alert = vehicle.alert
            return None
        first = self._doubted = self._doubted or vehicle
        is_sure = first.failsafe and not first.landed
        is_sure |= vehicle.mode_reports - first.mode_reports >= _DOUBT_REPORTS
        if may_be_down and not is_sure:
            return None
        if not vehicle.armed:
            remark = f" The autopilot said: {vehicle.remark}." if vehicle.remark else ""
            return Outcome.FAILSAFE, f"The vehicle disarmed before its landing.{remark}"
        if first.failsafe or vehicle.failsafe or (vehicle.alert and not self._had_alert):
            return Outcome.FAILSAFE, f"The autopilot's failsafe took over, in {vehicle.mode}."
        if vehicle.alert:
            return (
                Outcome.PILOT_TAKEOVER if first.mode in _STICK_MODES else Outcome.FAILSAFE,
                f"The vehicle went to {first.mode}. During a warning, this PX4 does not say "
                "whether that was its pilot or its failsafe.",
            )
        return Outcome.PILOT_TAKEOVER, f"The pilot has the vehicle, in {first.mode}."
