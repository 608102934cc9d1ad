"""Where a sortie is, and how it ended."""

from enum import StrEnum


class Phase(StrEnum):
    CONNECTING = "connecting"
    PREFLIGHT = "preflight"
    ARMING = "arming"
    TAKEOFF = "takeoff"
    RUN_IN = "run_in"
    PASS = "pass"
    RETURN = "return"
    LANDING = "landing"
    HANDOVER = "handover"  # leaving the vehicle to its autopilot
    DONE = "done"


class Outcome(StrEnum):
    COMPLETED = "completed"
    REFUSED = "refused"
    INFEASIBLE = "infeasible"
    ABORTED = "aborted"
    PILOT_TAKEOVER = "pilot_takeover"
    LINK_LOST = "link_lost"
    FAILSAFE = "failsafe"
    LOW_BATTERY = "low_battery"
    PLANNER_LOST = "planner_lost"

    @property
    def exit_status(self) -> int:
        return {Outcome.COMPLETED: 0, Outcome.INFEASIBLE: 3}.get(self, 4)
