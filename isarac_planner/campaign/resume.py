"""A survey that goes on from earlier runs."""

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
from isarac_planner.schema.fields import MAX_CORNERS
from isarac_planner.schema.scenario import Scenario

_ROUGHNESS_M = 0.1  # of the stored outline at first; it always errs towards less ground
_RIM_M = 2.0  # round the area, so that shrinking the ground leaves no sliver along its edge
_LEAST_PIECE_M2 = 1.0
_CHOICES = {"look_side", "resolution_model"}  # of the radar's keys, these do not bear on an image
_LEAST_LOST_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Resumed:
    """A scenario whose `survey.imaged` holds the ground of the flights."""

    scenario: Scenario
    flights: list[SurveyFlight]
    lost: Sequence[str] = ()  # a sentence for each run that could not be read

    @property
    def share(self) -> float:
        """What counts against `survey.min_coverage` so far."""
        return coverage.best_coverage(self.scenario, all_ground(self.flights))

    @property
    def is_done(self) -> bool:
        return self.share >= self.scenario.survey.min_coverage

    def lines(self) -> list[str]:
        """What each run adds, and what they add up to."""
        lines = [
            f"{each.source} ({each.outcome}{_on_what(each)}) "
            + (f"imaged {each.share:.1%} of the area." if each.counts else "imaged no real ground.")
            for each in self.flights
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
        """What may be wrong with counting these runs."""
        found = [*self.lost]
        imaged = coverage.with_earlier(self.scenario, shapely.Polygon())
        ours = self.scenario.radar.model_dump(exclude=_CHOICES)
        for each in self.flights:
            theirs = each.results.scenario
            found += [f"{each.source}: {gap}" for gap in each.results.gaps]
            if keys := [key for key, value in ours.items() if getattr(theirs.radar, key) != value]:
                found.append(
                    f"{each.source} had another radar.{', radar.'.join(keys)}. Its ground counts "
                    "by the limits that it was flown under."
                )
            before = each.moved(theirs.survey.imaged.shape()) if theirs.survey.imaged else imaged
            if coverage.coverage(self.scenario, before.difference(imaged)) > _LEAST_LOST_SHARE:
                found.append(
                    f"{each.source} went on from runs that are not named here or cannot be read, "
                    "so their ground is planned again. Give --after for each that you have."
                )
        return found


def resume_survey(scenario: Scenario, runs: Sequence[str | PathLike[str]]) -> Scenario:
    """The survey of the ground that those runs did not image, however they ended.

    It may start at another `haps.start_angle_deg`. A campaign's folder stands for its runs. Raises
    BadInputError, as for a run of another site.
    """
    return at_best_angle(resumed(scenario, [pathlib.Path(each) for each in runs]).scenario)


def resumed(scenario: Scenario, runs: Sequence[pathlib.Path]) -> Resumed:
    """The scenario with the ground of those runs, and at its own angle. Raises BadInputError."""
    if scenario.survey.area is None:
        raise BadInputError("after: only a survey can go on from a run, and survey.area is not set")
    flights = load_flights(runs, scenario)
    for each in flights:
        if each.results.summary is None:
            raise BadInputError(
                f"{each.source}: is a plan, and has imaged nothing; name a run's folder"
            )
    ground = coverage.with_earlier(scenario, all_ground(flights))
    keys = _as_keys(ground.intersection(scenario.survey.area.shape().buffer(_RIM_M)))
    data = scenario.model_dump()
    if scenario.is_fleet:  # a default that was never written must not cap a vehicle's aircraft
        data["uav"] = scenario.uav.model_dump(exclude_unset=True)
    is_rehearsed = any(each.is_rehearsal and not each.ground.is_empty for each in flights)
    data["survey"]["imaged_in_simulation"] |= is_rehearsed
    data["survey"] |= {"imaged": keys, "sortie": 1}  # what is left has sorties of its own
    return Resumed(parse_scenario(data, "the resumed survey"), flights, lost_runs(runs, flights))


def _as_keys(ground: Any) -> dict[str, Any] | None:
    """The keys of an area that lies within the ground, with few enough corners; None if empty."""
    rough_m = _ROUGHNESS_M
    while True:
        parts = shapely.get_parts(ground.buffer(-rough_m, join_style="mitre").simplify(rough_m))
        parts = parts[shapely.area(parts) >= _LEAST_PIECE_M2]
        if shapely.get_num_coordinates(parts).sum() <= MAX_CORNERS:
            return area_keys(list(parts)) if len(parts) else None
        rough_m *= 2


def _on_what(flight: SurveyFlight) -> str:
    """Words for what was simulated in a flight, which therefore imaged no real ground."""
    summary = flight.results.summary
    if summary is None or not flight.is_rehearsal or summary.flight.vehicle is None:
        return ""
    if flight.was_on_an_aircraft:
        return ", with a simulated transmitter"
    return f", on {'the ' * (summary.flight.vehicle == 'simulator')}{summary.flight.vehicle}"
