"""When a sortie will be back on the ground. It is for the operator, and decides nothing."""

from isarac_planner.flight.status import Gauges
from isarac_planner.route import _energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.motion import Motion
from isarac_planner.route.track import Track

# PX4's defaults. The energy's estimate takes the slow speed all the way, to be on the safe side.
_DESCENT_MPS = 1.5  # MPC_Z_VEL_MAX_DN
_SLOW_UNDER_M = 7.5  # midway between MPC_LAND_ALT1 and MPC_LAND_ALT2


class Outlook:
    """The way home is routed once, on the ground, so that no setpoint waits for it."""

    def __init__(self, airways: Airways, plan: Track) -> None:
        self._airways = airways
        home = legs.way_home(airways, 0.0, plan.sample(plan.end_s))
        self._way_home_s = home.end_s
        self._landing_s = self._descent_s(home.position_m[-1, 2])

    def landed_s(self, pass_end_s: float, way_home: Track | None) -> float:
        """The time of touchdown: after the way home that is being flown, or else after the pass."""
        overhead_s = way_home.end_s if way_home else pass_end_s + self._way_home_s
        return overhead_s + self._landing_s

    def in_landing(self, motion: Motion) -> Gauges:
        """The gauges while the autopilot lands, from a motion in the plan's frame."""
        return Gauges(time_left_s=self._descent_s(motion.position_m[2]))

    def _descent_s(self, z_m: float) -> float:
        """How long PX4 takes to land from there, above the take-off point."""
        height_m = max(z_m - self._airways.home_m[2], 0.0)
        slow_m = min(height_m, _SLOW_UNDER_M)
        return float(slow_m / _energy._LANDING_MPS + (height_m - slow_m) / _DESCENT_MPS)
