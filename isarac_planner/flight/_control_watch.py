"""Notices when the armed vehicle is no longer ours, and says who has it."""

from isarac_planner.flight.outcome import Outcome
from isarac_planner.flight.vehicle import Mode, Vehicle

_DISARM_LAG_S = 1.0  # PX4 restores its earlier mode as it disarms, and reports the mode first
_STICK_MODES = (Mode.MANUAL, Mode.ALTITUDE, Mode.POSITION, Mode.ACRO, Mode.STABILIZED)


class ControlWatch:
    def __init__(self) -> None:
        self._had_alert = False  # while the vehicle was still ours
        self._doubt: tuple[float, Mode] | None = None  # since when, and the mode that was not ours

    @property
    def is_in_doubt(self) -> bool:
        """The mode changed on the ground, and it is too soon to tell a pilot from a disarming."""
        return self._doubt is not None

    def loss(self, vehicle: Vehicle, is_our_mode: bool, now_s: float) -> tuple[Outcome, str] | None:
        """The outcome and its reason, once control is known to be lost."""
        mode = vehicle.mode
        if vehicle.failsafe or (vehicle.alert and not is_our_mode and not self._had_alert):
            return Outcome.FAILSAFE, f"The autopilot's failsafe took over, in {mode}."
        if is_our_mode and not self._doubt:
            self._had_alert = vehicle.alert
            return None
        if vehicle.landed:
            since_s, mode = self._doubt = self._doubt or (now_s, mode)
            if now_s - since_s < _DISARM_LAG_S:
                return None
        if vehicle.alert:
            return (
                Outcome.PILOT_TAKEOVER if mode in _STICK_MODES else Outcome.FAILSAFE,
                f"The vehicle went to {mode}. During a warning, this PX4 does not say whether "
                "that was its pilot or its failsafe.",
            )
        return Outcome.PILOT_TAKEOVER, f"The pilot has the vehicle, in {mode}."
