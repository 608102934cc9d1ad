"""This module works out a whole sortie's use of the battery, and refuses too great a use."""

from dataclasses import dataclass, replace

from isarac_planner.errors import BadInputError, Infeasible, rounded_up
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.constraints.energy import UAV_ENERGY
from isarac_planner.model.path import Path
from isarac_planner.route import energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track

DEFAULT_BATTERY_J = 180_000.0  # of the paper's aircraft in a survey: 50 Wh, as in the simulator


@dataclass(frozen=True)
class SortieFigures:
    """These are the figures of one sortie, flown from the origin with a full battery.

    `battery_j` and the charges are None if the battery's size is unknown.
    `least_landing_charge_percent` and `confidence` are also None if the model's error is unknown.
    """

    flight_min: float
    """The minutes from take-off to landing."""
    energy_j: float
    """The modelled energy of the whole flight."""
    battery_j: float | None
    """The energy of a full battery."""
    landing_charge_percent: float | None
    """The charge on landing, by the model."""
    least_landing_charge_percent: float | None
    """The least charge on landing, with the probability `confidence`."""
    confidence: float | None
    """The scenario's `sortie.confidence`."""

    @classmethod
    def of(cls, path: Path) -> "SortieFigures":
        """Return the figures of the sortie that flies `path`, which is a whole pass."""
        assignment = path.assignment
        route = legs.whole_route(Airways(path.assignment), Track.of(path))
        flight_min = energy.sortie_s(assignment, route) / 60
        energy_j = energy.sortie_energy_j(assignment, route)
        battery_j = assignment.aircraft.battery_j
        if battery_j is None and assignment.is_survey:
            battery_j = DEFAULT_BATTERY_J
        if battery_j is None:
            return cls(flight_min, energy_j, None, None, None, None)
        used_percent = 100 * energy_j / battery_j
        if assignment.aircraft.trust is None:
            return cls(flight_min, energy_j, battery_j, 100 - used_percent, None, None)
        least_percent = 100 - assignment.energy_factor * used_percent
        confidence = assignment.scenario.sortie.confidence
        return cls(flight_min, energy_j, battery_j, 100 - used_percent, least_percent, confidence)


def require_battery(assignment: Assignment) -> None:
    """Raise BadInputError for a survey whose aircraft has a battery of unknown size."""
    if assignment.is_survey and assignment.aircraft.trust and not assignment.aircraft.battery_j:
        raise BadInputError(
            "uav.aircraft: has no battery_wh, by which a survey is split into sorties; add it to "
            "the aircraft's file, or set uav.battery_j"
        )


def excess_j(assignment: Assignment, sortie: SortieFigures) -> float:
    """Return the modelled energy by which a sortie exceeds its battery; negative if it fits."""
    assert sortie.battery_j
    return sortie.energy_j - assignment.usable_j(sortie.battery_j)


def shortage(assignment: Assignment, sortie: SortieFigures) -> Infeasible:
    """Return the refusal of a single pass whose sortie would not land with its reserve."""
    assert sortie.battery_j
    rules = assignment.scenario.sortie
    needed_j = sortie.battery_j * sortie.energy_j / assignment.usable_j(sortie.battery_j)
    allowance = f"{assignment.energy_factor - 1:.0%} more for sortie.confidence, "
    advice = (
        f"That is for {sortie.flight_min:.1f} min of flight, "
        f"{allowance if assignment.aircraft.trust else ''}"
        f"and a reserve of {rules.return_battery_fraction:.0%}. "
        "Shorten mission.duration_s, lower uav.payload_kg, or fit a battery with a uav.battery_j "
        f"of {rounded_up(needed_j)}."
    )
    quantity = "battery for the whole sortie"
    refusal = UAV_ENERGY.infeasible(None, needed_j, sortie.battery_j, advice, quantity)
    return replace(refusal, key="uav.battery_j")
