"""The flights of one survey, and the ground that they imaged. Ground is Shapely geometry."""

import pathlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import shapely

from isarac_planner.campaign.folders import all_run_folders, expanded
from isarac_planner.errors import BadInputError, CutShortError
from isarac_planner.flight.state import VehicleKind
from isarac_planner.model import coverage
from isarac_planner.model.arrays import Array
from isarac_planner.runs.results import PassResults, Source, Trace, load_results, path_of
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin

_SAME_AREA_SHARE = 0.01  # by which two outlines of one area may differ, as files round them


@dataclass(frozen=True, eq=False)
class SurveyFlight:
    """One run, or one sortie's plan, in the frame of a scenario of the same survey."""

    source: pathlib.Path
    results: PassResults
    scenario: Scenario
    counts: bool = True  # False for a rehearsal among the flights of a real campaign

    @property
    def was_on_an_aircraft(self) -> bool:
        summary = self.results.summary
        return summary is not None and summary.flight.vehicle == VehicleKind.AIRCRAFT

    @property
    def is_rehearsal(self) -> bool:
        """Whether this is a run that does not show both a real aircraft and a real transmitter."""
        summary = self.results.summary
        is_real = summary and self.was_on_an_aircraft and summary.flight.payload == "external"
        return summary is not None and not is_real

    @property
    def is_of_unknown_kind(self) -> bool:
        """Whether this is a flown run that has lost its summary, which names the vehicle."""
        summary = self.results.summary
        return bool(self.results.flown and summary and not summary.model_fields_set)

    @property
    def trace(self) -> Trace | None:
        """A run's flown trace, or a plan's planned one. It is None if a run flew no slot."""
        return self.results.flown if self.results.summary else self.results.planned

    @property
    def outcome(self) -> str:
        if (summary := self.results.summary) is None:
            return "a plan"
        return (summary.outcome or "unfinished").replace("_", " ")

    @cached_property
    def ground(self) -> Any:
        """The ground that the flight imaged within the limits. It is empty unless `counts`."""
        if (trace := self.trace) is None or not self.counts:
            return shapely.Polygon()
        return self.moved(coverage.imaged_ground(trace.path, trace.power_w))

    @property
    def share(self) -> float:
        """The share of the area that the flight imaged."""
        return coverage.coverage(self.scenario, self.ground)

    def moved(self, ground: Any) -> Any:
        """Return `ground` moved from the flight's frame to the scenario's. Origins may differ."""
        theirs = self.results.scenario.site.origin
        ours = self.scenario.site.origin
        if not (theirs and ours) or theirs[:2] == ours[:2] or ground.is_empty:
            return ground

        def convert(points_m: Array) -> Array:
            return Origin(*ours).to_metres(Origin(*theirs).to_degrees(points_m))

        return shapely.make_valid(shapely.transform(ground, convert))


def load_flights(sources: Sequence[Source], scenario: Scenario | None = None) -> list[SurveyFlight]:
    """Return the flights in runs, campaigns' folders, logs or plan files, reading each once.

    If a real aircraft flew any of them, the campaign is real, and its rehearsals do not count.
    Raises BadInputError if one cannot be read, or is not of the survey of `scenario` (by default,
    that of the first flight).
    """
    flights = []
    each: dict[Source, Source] = {}
    for given in sources:
        if isinstance(given, pathlib.Path):
            each |= {run.resolve(): run for run in expanded([given])}
        else:
            each[given] = given
    for source in each.values():
        try:
            results = load_results(source) if isinstance(source, pathlib.Path) else source
        except CutShortError:
            if source in sources:
                raise
            continue  # `lost_runs` names it
        scenario = scenario or results.scenario
        flight = SurveyFlight(path_of(source), results, scenario)
        if cause := _foreign(flight):
            raise BadInputError(f"{flight.source}: {cause}")
        flights.append(flight)
    if any(flight.was_on_an_aircraft for flight in flights):
        return [replace(flight, counts=not flight.is_rehearsal) for flight in flights]
    return flights


def lost_runs(sources: Sequence[Source], flights: list[SurveyFlight]) -> list[str]:
    """Return a warning for each run among the sources that is too damaged to count."""
    read = {flight.source.resolve() for flight in flights}
    return [
        f"{run}: holds no record that can be read, so any ground that it imaged is not counted."
        for run in all_run_folders(list(map(path_of, sources)))
        if run.resolve() not in read
    ]


def all_ground(flights: list[SurveyFlight]) -> Any:
    return shapely.union_all([flight.ground for flight in flights])


def _foreign(flight: SurveyFlight) -> str | None:
    """Return why a flight is not of the scenario's survey, or None if it is."""
    theirs = flight.results.scenario
    ours = flight.scenario
    if not (theirs.survey.area and ours.survey.area):
        return "is of a single pass, and only the flights of a survey add up"
    if (theirs.site.origin is None) != (ours.site.origin is None):
        return "may be of another site: only one of the two has a site.origin"
    area = ours.survey.area.shape()
    other = flight.moved(theirs.survey.area.shape())
    if area.symmetric_difference(other).area <= _SAME_AREA_SHARE * area.area:
        return None
    hint = (
        ". An area in metres moves with site.origin"
        if theirs.site.origin != ours.site.origin
        else ""
    )
    return (
        f"is of another site: its survey.area has {other.area / 1e4:,.2f} ha where this one has "
        f"{area.area / 1e4:,.2f} ha, and their middles are "
        f"{area.centroid.distance(other.centroid):,.0f} m apart{hint}"
    )
