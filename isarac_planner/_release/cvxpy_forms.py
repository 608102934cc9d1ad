"""The released names that need cvxpy. They stand apart, since it is slow to import."""

import cvxpy as cp

from isarac_planner._release.convex_forms import priority_of
from isarac_planner.model.arrays import Array
from isarac_planner.model.path import Path
from isarac_planner.planning.sca import _program
from isarac_planner.planning.sca import convex_step as _convex_step
from isarac_planner.planning.sca._linearisation import StepSettings
from isarac_planner.planning.sca._merit import Scales
from isarac_planner.scenario import Scenario


class Program(_program.Program):
    @property
    def scenario(self) -> Scenario:
        return self.last.scenario

    def soft(self, name: str, excess: cp.Expression) -> None:
        self.charge(priority_of(name), excess)


def convex_step(last: Path, power_w: Array, scales: Scales, caution: StepSettings) -> Path:
    return _convex_step.convex_step(last, power_w, scales, caution)
