"""The HTML report on several flights of one survey, with a map of the ground of each."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import shapely
from matplotlib.figure import Figure

from isarac_planner import outputs
from isarac_planner.campaign.flights import SurveyFlight, all_ground, load_flights
from isarac_planner.campaign.folders import FleetFolder, FleetSummary, holds_runs
from isarac_planner.errors import BadInputError
from isarac_planner.model import coverage
from isarac_planner.model.world import World
from isarac_planner.report import style
from isarac_planner.report.image_section import load_image
from isarac_planner.report.maps import draw_zones, fill_polygons
from isarac_planner.report.page import fill_template, svg_base64
from isarac_planner.report.text.fleets import fleet_rows
from isarac_planner.report.verdict import Headline, SortieResult, judge, survey_headlines
from isarac_planner.report.web_map import MapAssets, map_scene
from isarac_planner.runs.results import Source, path_of

_COLOURS = style.BLUE, style.GREEN, style.ORANGE, style.PURPLE, style.SKY
_MOST_LABELS = 12


def beside(sources: Sequence[Path], name: str) -> Path:
    """Return the path for output `name`: in the folder of runs, or else beside the first source."""
    is_one_folder = len(sources) == 1 and holds_runs(sources[0])
    return sources[0] / name if is_one_folder else sources[0].absolute().parent / f"survey_{name}"


def require_flights(sources: Sequence[Source]) -> list[SurveyFlight]:
    """Load the flights of one survey. Raise BadInputError if `sources` hold none."""
    if not (flights := load_flights(sources)):
        raise BadInputError(f"{path_of(sources[0])}: holds no run yet")
    return flights


def write_survey_report(sources: Sequence[Source], output: Path | None = None) -> Path:
    """Write the report on several runs or plans of one survey, and return its path.

    Raise BadInputError if the sources cannot be read or the page cannot be written.
    """
    flights = require_flights(sources)
    paths = list(map(path_of, sources))
    target = output or beside(paths, "report.html")
    write_survey_page(flights, beside(paths, "image") if len(paths) == 1 else None, target)
    return target


def write_survey_page(flights: list[SurveyFlight], images: Path | None, target: Path) -> None:
    """Write the page, with the mosaic from the folder `images` if it was made of `flights`."""
    scenario = flights[0].scenario
    ground = all_ground(flights)
    share = coverage.coverage(scenario, ground)
    outside = coverage.coverage(scenario, ground, outside_keep_outs=True)
    runs = [flight for flight in flights if flight.results.summary]
    totals = itertools.accumulate((flight.ground for flight in flights), shapely.union)
    rows = [
        (flight, judge(flight.results), coverage.coverage(scenario, so_far))
        for flight, so_far in zip(flights, totals, strict=True)
    ]
    image = load_image(images, flights[0].results, summed_rate_bps(flights)) if images else None
    sorties = [SortieResult.of(flight.results) for flight in flights]
    flown_share = coverage.coverage(scenario, all_ground(runs))
    plans = len(flights) - len(runs)
    tiles = [
        Headline(
            f"{share:.1%}",
            "of the area imaged",
            f"{flown_share:.1%} is flown so far" if plans else "by all the runs",
        ),
        *survey_headlines(
            sorties,
            scenario.radar,
            Headline(
                str(len(flights)),
                "sortie" if len(flights) == 1 else "sorties",
                f"{len(runs)} flown, {plans} still to fly",
            ),
        ),
    ]
    page = fill_template(
        "survey.html.jinja",
        scenario=scenario,
        share=share,
        flown_share=flown_share,
        plans=plans,
        tiles=tiles,
        sorties=sorties,
        assets=MapAssets.of(),
        scene=map_scene([flight.results for flight in flights], image),
        outside=outside,
        rows=rows,
        map=svg_base64(_draw_map, flights, 6.0),
        image=image,
        fleets=_fleets(flights),
        planned_fleet=_planned_fleet(flights),
    )
    outputs.write(target, page, outputs.PAGE)


def _fleets(flights: list[SurveyFlight]) -> list[FleetSummary]:
    """Return the summary of every fleet flight that one of the runs was part of."""
    parents = dict.fromkeys(
        flight.source.absolute().parent for flight in flights if flight.results.summary
    )
    return [folder.read() for folder in map(FleetFolder, parents) if folder.is_fleet]


def _planned_fleet(flights: list[SurveyFlight]) -> list[tuple[str, str]]:
    """Return a fleet's table rows if `flights` are exactly its plans, or else no rows."""
    plans = [flight.results.plans[0] for flight in flights if not flight.results.summary]
    survey = plans[0].survey if len(plans) == len(flights) else None
    is_whole = survey and survey.vehicles and survey.sorties == len(plans)
    return fleet_rows(plans) if is_whole else []


def summed_rate_bps(flights: list[SurveyFlight]) -> float:
    """Return the total of the flights' planned sum rates, which identifies their stored image."""
    return sum(flight.results.plans[0].sum_rate_bps for flight in flights if flight.trace)


def _draw_map(sheet: Figure, flights: list[SurveyFlight]) -> None:
    axes: Any = sheet.subplots()
    scenario = flights[0].scenario
    assert scenario.survey.area
    area = scenario.survey.area.shape()
    for number, (flight, colour) in enumerate(zip(flights, itertools.cycle(_COLOURS)), start=1):
        if flight.trace is None:
            continue
        fill_polygons(axes, flight.ground, facecolor=colour, alpha=0.3, linewidth=0)
        track_m = shapely.get_coordinates(
            flight.moved(shapely.multipoints(flight.trace.path.position_m[:, :2]))
        )
        kind = "flight" if flight.results.summary else "plan"
        member = flight.results.scenario.fleet.member
        suffix = f": {member.name}".replace("$", r"\$") if member else ""
        label = f"{kind} {number}{suffix}" if len(flights) <= _MOST_LABELS else None
        axes.plot(*track_m.T, color=colour, linewidth=0.8, label=label)
    missed = area.difference(all_ground(flights))
    fill_polygons(axes, missed, facecolor="black", alpha=0.55, linewidth=0, label="left")
    fill_polygons(axes, area, facecolor="none", edgecolor="black", label="area")
    axes.update_datalim(shapely.get_coordinates(area))
    draw_zones(axes, World.of(scenario))
    axes.set(title="The ground of each", xlabel="east (m)", ylabel="north (m)")
    axes.set_aspect("equal", adjustable="datalim")
