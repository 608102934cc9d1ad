"""The reasons not to fly a vehicle, and which of them count for a simulated one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Objection:
    """One reason not to fly. It always refuses a real aircraft."""

    words: str
    """Sentences that give the cause and the cure."""
    settings: Mapping[str, float] = field(default_factory=dict)
    """The values of PX4's parameters that cure it, if any do."""
    spares_simulation: bool = False
    """Whether a simulated vehicle may fly all the same."""


def of_an_aircraft(words: str) -> Objection:
    """An objection that refuses a real aircraft, and is only listed for a simulated vehicle."""
    return Objection(words, spares_simulation=True)


def refusing(objections: Iterable[Objection], *, is_real: bool) -> list[Objection]:
    """The objections that refuse this vehicle."""
    return [each for each in objections if is_real or not each.spares_simulation]


def in_words(objections: Iterable[Objection]) -> str:
    return " ".join(objection.words for objection in objections)


def rehearsal_notes(objections: Iterable[Objection]) -> list[str]:
    """For a simulated vehicle: one note of all that would refuse a real one, or none."""
    spared = [objection for objection in objections if objection.spares_simulation]
    return [f"A real aircraft would be refused. {in_words(spared)}"] if spared else []


def cures(objections: Iterable[Objection]) -> dict[str, float]:
    """The values of PX4's parameters that the objections ask for, by name."""
    return {name: value for each in objections for name, value in each.settings.items()}


def param_set_lines(objections: Iterable[Objection]) -> list[str]:
    """Those values, as commands for PX4's console."""
    return [f"param set {name} {value:g}" for name, value in cures(objections).items()]
