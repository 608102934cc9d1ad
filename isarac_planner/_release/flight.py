"""The flight's released functions of a scenario, which now take an `Assignment`."""

from isarac_planner.flight.monitor import lag, replanning
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.route import _energy, legs
from isarac_planner.route.motion import Setpoint
from isarac_planner.route.track import Track
from isarac_planner.scenario import Scenario


class LagWatch(lag.LagWatch):
    def slower_mps(self, scenario: Scenario) -> float | None:
        return self.speed_to_hold_mps(Assignment.of(scenario))


def least_energy_j(scenario: Scenario, slots: int) -> float:
    return replanning._least_energy_j(Assignment.of(scenario), slots)


def run_in_point_m(scenario: Scenario, entry: Setpoint) -> Array:
    return legs.run_up_point_m(Assignment.of(scenario), entry)


def sortie_energy_j(scenario: Scenario, route: Track) -> float:
    return _energy.sortie_energy_j(Assignment.of(scenario), route)
