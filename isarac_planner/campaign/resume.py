"""Resuming a survey from the ground that earlier runs imaged."""

import pathlib
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import shapely

from isarac_planner.campaign.flights import SurveyFlight, all_ground, load_flights, lost_runs
from isarac_planner.campaign.start_angle import at_best_angle
from isarac_planner.errors import BadInputError
from isarac_planner.inputs.areas import area_keys
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model import coverage
from isarac_planner.runs.results import Source
from isarac_planner.schema.fields import MAX_CORNERS
from isarac_planner.schema.scenario import Scenario

_ROUGHNESS_M = 0.1  # the stored outline's first tolerance; it errs towards less ground
_RIM_M = 2.0  # round the area, so that shrinking the ground leaves no sliver along its edge
_LEAST_PIECE_M2 = 1.0
_CHOICES = {"look_side", "resolution_model"}  # radar keys that do not affect an image
_LEAST_LOST_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Resumed:
    """A scenario whose `survey.imaged` holds the ground of the flights."""

    scenario: Scenario
    flights: list[SurveyFlight]
    lost: Sequence[str] = ()  # a sentence for each run that could not be read

    @property
    def share(self) -> float:
        """The coverage so far, which is compared with `survey.min_coverage`."""
        return coverage.best_coverage(self.scenario, all_ground(self.flights))

    @property
    def is_done(self) -> bool:
        return self.share >= self.scenario.survey.min_coverage

    def lines(self) -> list[str]:
        """Return a sentence on each run's coverage, and one on the total."""
        lines = [
            f"{flight.source} ({flight.outcome}{_simulation_note(flight)}) "
            + (
                f"imaged {flight.share:.1%} of the area."
                if flight.counts
                else "imaged no real ground."
            )
            for flight in self.flights
        ]
        least = self.scenario.survey.min_coverage
        if self.is_done:
            return [
                *lines,
                f"Nothing is left to fly: {self.share:.1%} is imaged, and survey.min_coverage "
                f"is {least:.1%}.",
            ]
        return [*lines, f"So far {self.share:.1%} is imaged, and the rest is planned now."]

    def warnings(self) -> list[str]:
        """Return warnings on the runs: lost records, other radar settings, omitted earlier runs."""
        found = [*self.lost]
        imaged = coverage.with_earlier(self.scenario, shapely.Polygon())
        ours = self.scenario.radar.model_dump(exclude=_CHOICES)
        for flight in self.flights:
            theirs = flight.results.scenario
            found += [f"{flight.source}: {gap}" for gap in flight.results.gaps]
            if keys := [key for key, value in ours.items() if getattr(theirs.radar, key) != value]:
                found.append(
                    f"{flight.source} had another radar.{', radar.'.join(keys)}. Its ground counts "
                    "by the limits that it was flown under."
                )
            before = flight.moved(theirs.survey.imaged.shape()) if theirs.survey.imaged else imaged
            if coverage.coverage(self.scenario, before.difference(imaged)) > _LEAST_LOST_SHARE:
                found.append(
                    f"{flight.source} went on from runs that are not named here or cannot be read, "
                    "so their ground is planned again. Give --after for each that you have."
                )
        return found


def resume_survey(scenario: Scenario, runs: Sequence[str | PathLike[str]]) -> Scenario:
    """Return the survey of the ground that earlier runs did not image, however they ended.

    Args:
        scenario: A survey, which must have `survey.area`.
        runs: The folders of earlier runs. A campaign's or a fleet's folder stands for its runs.

    Returns:
        The scenario with the runs' ground added to `survey.imaged`. It may start at another
        `haps.start_angle_deg`, if that saves energy and `survey.resume_at_any_angle` is set.

    Raises:
        BadInputError: The scenario is not a survey, or one of `runs` cannot be read, is a plan,
            or is of another site or of a single pass.
    """
    return at_best_angle(resumed(scenario, [pathlib.Path(run) for run in runs]).scenario)


def resumed(scenario: Scenario, runs: Sequence[Source]) -> Resumed:
    """Add the runs' ground to the scenario and keep its start angle, or raise BadInputError."""
    if scenario.survey.area is None:
        raise BadInputError("after: only a survey can go on from a run, and survey.area is not set")
    flights = load_flights(runs, scenario)
    for flight in flights:
        if flight.results.summary is None:
            raise BadInputError(
                f"{flight.source}: is a plan, and has imaged nothing; name a run's folder, or "
                "after the plan the log of its flight"
            )
    ground = coverage.with_earlier(scenario, all_ground(flights))
    keys = _as_keys(ground.intersection(scenario.survey.area.shape().buffer(_RIM_M)))
    data = scenario.model_dump()
    if scenario.is_fleet:  # a default that was never written must not cap a vehicle's aircraft
        data["uav"] = scenario.uav.model_dump(exclude_unset=True)
    is_rehearsed = any(flight.is_rehearsal and not flight.ground.is_empty for flight in flights)
    data["survey"]["imaged_in_simulation"] |= is_rehearsed
    data["survey"] |= {"imaged": keys, "sortie": 1}  # what is left has sorties of its own
    if scenario.haps.solar:
        data["haps"]["solar"]["spent_j"] = _spent_j(scenario, flights)
    return Resumed(parse_scenario(data, "the resumed survey"), flights, lost_runs(runs, flights))


def _spent_j(scenario: Scenario, flights: list[SurveyFlight]) -> float:
    """Return the energy that a solar platform has sent on the scenario's day, in those flights."""
    assert scenario.haps.solar
    spent_j = sum(
        flight.results.summary.haps_energy_j
        for flight in flights
        if flight.results.summary and flight.results.scenario.haps.day == scenario.haps.day
    )
    return max(spent_j, scenario.haps.solar.spent_j)


def _as_keys(ground: Any) -> dict[str, Any] | None:
    """Return the keys of an area inside `ground` with at most MAX_CORNERS, or None if empty."""
    rough_m = _ROUGHNESS_M
    while True:
        parts = shapely.get_parts(ground.buffer(-rough_m, join_style="mitre").simplify(rough_m))
        parts = parts[shapely.area(parts) >= _LEAST_PIECE_M2]
        if shapely.get_num_coordinates(parts).sum() <= MAX_CORNERS:
            return area_keys(list(parts)) if len(parts) else None
        rough_m *= 2


def _simulation_note(flight: SurveyFlight) -> str:
    """Return a phrase that says what was simulated in a rehearsal, or else an empty string."""
    summary = flight.results.summary
    if summary is None or not flight.is_rehearsal or summary.flight.vehicle is None:
        return ""
    if flight.was_on_an_aircraft:
        return ", with a simulated transmitter"
    return f", on {'the ' * (summary.flight.vehicle == 'simulator')}{summary.flight.vehicle}"
