"""When a sortie will be back on the ground. It is for the operator, and decides nothing."""

from isarac_planner.flight.status import Gauges
from isarac_planner.route import _energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.motion import Motion
from isarac_planner.route.track import Track


class Outlook:
    """The way home is routed once, on the ground, so that no setpoint waits for it."""

    def __init__(self, airways: Airways, plan: Track) -> None:
        self._airways = airways
        home = legs.way_home(airways, 0.0, plan.sample(plan.end_s))
        self._way_home_s = home.end_s
        self._landing_s = _energy._landing_s(airways.assignment, home)

    def landed_s(self, pass_end_s: float, way_home: Track | None) -> float:
        """The time of touchdown: after the way home that is being flown, or else after the pass."""
        overhead_s = way_home.end_s if way_home else pass_end_s + self._way_home_s
        return overhead_s + self._landing_s

    def in_landing(self, motion: Motion) -> Gauges:
        """The gauges while the autopilot lands, from a motion in the plan's frame."""
        height_m = max(motion.position_m[2] - self._airways.home_m[2], 0.0)
        return Gauges(time_left_s=float(height_m / _energy._LANDING_MPS))
