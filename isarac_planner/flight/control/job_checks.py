"""What a scenario must state before a real aircraft may fly it. No vehicle is needed to tell."""

from collections.abc import Iterator

from isarac_planner.flight.control.objections import Objection, of_an_aircraft
from isarac_planner.model import _heights, ground_errors
from isarac_planner.model._aircraft_warnings import implausible_figures
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.track import Track

_ROUNDING_M = 0.05


def objections(assignment: Assignment, plan: Track) -> list[Objection]:
    """All that the job leaves to a guess. A simulated vehicle may fly it all the same."""
    found = [*_of_the_aircraft(assignment), *ground_doubts(assignment, plan)]
    if assignment.scenario.site.terrain is None:
        found.append(
            "site.terrain is not given, so nothing shows that the flight clears the ground. Name "
            "an elevation model there, or write `level` if the ground is level with the take-off."
        )
    if assignment.scenario.survey.imaged_in_simulation:
        found.append(
            "The plan leaves out ground that was imaged only in simulation, or with a simulated "
            "transmitter. Plan it without those runs, or in a new campaign's folder."
        )
    return list(map(of_an_aircraft, found))


def _of_the_aircraft(assignment: Assignment) -> Iterator[str]:
    uav = assignment.scenario.uav
    if uav.aircraft is None or uav.aircraft.assumed:
        stand_in = "an X500" if uav.aircraft else "the paper's aircraft"
        yield (
            f"uav.aircraft is not given, so the energy is that of {stand_in}. Name your aircraft's "
            "file there; docs/aircraft.md shows how to write one."
        )
        return
    if uav.aircraft.trust.simulated:
        yield (
            "uav.aircraft was calibrated on the simulator, and says nothing of a real aircraft. "
            "Calibrate it on real flights, or write it from the datasheet."
        )
    yield from implausible_figures(uav)


def ground_doubts(assignment: Assignment, plan: Track) -> Iterator[str]:
    """A sentence for each sign that a plan's heights are not safe over the true ground."""
    if assignment.scenario.site.terrain is None and not assignment.height_budget.obstacle_m:
        return
    if words := ground_errors.origin_mismatch(assignment):
        yield words
        return
    low_m = (assignment.floor_z_m(plan.position_m) - plan.position_m[:, 2]).max()
    if low_m > _ROUNDING_M:
        yield (
            f"The pass is {low_m:.1f} m lower than its margins over the ground ask. Raise "
            "uav.start_position_m by that much, or leave it out, and plan again."
        )
    elif words := _heights.breach(assignment, plan.position_m, with_error=True):
        yield f"The pass {words}. Plan it again."
