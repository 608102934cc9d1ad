"""The type for a reason not to fly, and the reasons that lie in the scenario itself."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from isarac_planner.model import ground_errors
from isarac_planner.model.aircraft import implausible_figures
from isarac_planner.model.assignment import Assignment
from isarac_planner.route.track import Track

_ROUNDING_M = 0.05


@dataclass(frozen=True)
class Objection:
    """One reason not to fly. It always refuses a real aircraft."""

    words: str
    """Sentences that give the cause and the cure."""
    settings: Mapping[str, float] = field(default_factory=dict)
    """The values of PX4's parameters that cure it, if any do."""
    spares_simulation: bool = False
    """Whether a simulated vehicle may fly all the same."""


def real_aircraft_only(words: str) -> Objection:
    """Return an objection that refuses a real aircraft, and only warns a simulated vehicle."""
    return Objection(words, spares_simulation=True)


def refusing(objections: Iterable[Objection], *, is_real: bool) -> list[Objection]:
    """Return the objections that refuse a real vehicle if `is_real`, or else a simulated one."""
    return [objection for objection in objections if is_real or not objection.spares_simulation]


def in_words(objections: Iterable[Objection]) -> str:
    return " ".join(objection.words for objection in objections)


def rehearsal_notes(objections: Iterable[Objection]) -> list[str]:
    """Return at most one note, for a simulated vehicle, of all that would refuse a real one."""
    spared = [objection for objection in objections if objection.spares_simulation]
    return [f"A real aircraft would be refused. {in_words(spared)}"] if spared else []


def cures(objections: Iterable[Objection]) -> dict[str, float]:
    """Return the values of PX4's parameters that the objections ask for, by name."""
    return {name: value for objection in objections for name, value in objection.settings.items()}


def param_set_lines(objections: Iterable[Objection]) -> list[str]:
    """Return the parameter values that the objections ask for, as commands for PX4's console."""
    return [f"param set {name} {value:g}" for name, value in cures(objections).items()]


def job_objections(assignment: Assignment, plan: Track) -> list[Objection]:
    """Return an objection, for a real aircraft only, to each guess that the job rests on."""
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
    return list(map(real_aircraft_only, found))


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
    """Yield a sentence for each sign that a plan's heights are not safe over the true ground."""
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
    elif words := ground_errors.breach(assignment, plan.position_m, with_error=True):
        yield f"The pass {words}. Plan it again."
