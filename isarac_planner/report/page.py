"""The HTML report on one plan or run, and the rendering helpers that all pages share."""

import base64
import io
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import yaml
from matplotlib.figure import Figure

from isarac_planner import outputs
from isarac_planner.report import charts, maps, over_time, style
from isarac_planner.report.image_section import ImageSection, draw_cuts, image_folder, load_image
from isarac_planner.report.platform_map import platform_map
from isarac_planner.report.verdict import judge
from isarac_planner.report.web_map import MapAssets, map_scene
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import PassResults, load_results, path_of

Chart = Callable[[Figure, PassResults], None]

_MAPS = maps.path_3d, maps.ground_map, platform_map
_CHARTS: dict[Chart, str] = {
    maps.path_3d: "The path in three dimensions, with the beam's centre on the ground",
    maps.ground_map: "A map of the path, the beam's track and the platform",
    platform_map: "The users, and the platform's orbit and beam as written and as chosen",
    maps.profile: "The profile of the path over the ground",
    charts.power: "Transmit power between its floor and its cap",
    charts.radar_snr: "Radar SNR by the paper's budget, and NESZ by the physical one",
    charts.resolutions: "The paper's and the true resolution against their limits",
    charts.energies: "The energy used by both platforms",
    charts.drain: "The battery's measured energy beside the modelled one, and its charge",
    charts.envelope: "Speed and altitude against their limits",
    charts.tracking_error: "Tracking error in position and velocity",
}


def write_report(
    source: str | PathLike[str] | PassResults, output: str | PathLike[str] | None = None
) -> Path:
    """Write the report on a plan file, a run folder or a log's flight, and return its path.

    Without `output`, the page goes beside the file or into the run folder.
    """
    results = source if isinstance(source, PassResults) else load_results(Path(source))
    source = path_of(source) if isinstance(source, PassResults) else Path(source)
    default = RunFolder(source).report if source.is_dir() else source.with_suffix(".html")
    target = Path(output) if output else default
    write_page(results, image_folder(source), target)
    return target


def write_page(results: PassResults, images: Path, target: Path) -> None:
    outputs.write(target, render(results, load_image(images, results)), outputs.PAGE)


def _has_data(chart: Chart, results: PassResults) -> bool:
    if chart is charts.drain:  # drawn even if the flight turned back before its pass
        return results.battery is not None
    if results.log and chart in (charts.power, charts.energies):  # a log has neither
        return False
    if chart is charts.tracking_error:
        return bool(results.flown and results.plans)
    if chart is maps.profile and results.scenario.site.elevation_model is None:
        return False
    if chart is platform_map and not results.scenario.haps.chosen:
        return False
    return bool(results.traces)


def render(results: PassResults, image: ImageSection | None) -> str:
    wanted = [chart for chart in _CHARTS if _has_data(chart, results)]
    return fill_template(
        "report.html.jinja",
        results=results,
        verdict=judge(results),
        assets=MapAssets.of(),
        scene=map_scene([results], image),
        over_time=over_time.has_series(results)
        and svg_base64(over_time.over_time, results, 4.2, width_in=12.0),
        charts=[
            (_CHARTS[chart], svg_base64(chart, results, 4.6 if chart in _MAPS else 3.2))
            for chart in wanted
        ],
        image=image,
        cuts=image and image.targets and svg_base64(draw_cuts, image, 1 + 0.9 * len(image.targets)),
        scenario=yaml.safe_dump(
            results.scenario.model_dump(mode="json"), sort_keys=False, allow_unicode=True
        ),
    )


def fill_template(template_name: str, folder: Path = Path(__file__).parent, **values: Any) -> str:
    """Render a Jinja template from `folder`, with every value escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template_name).render(**values)


def svg_base64(
    chart: Callable[[Figure, Any], None], about: object, height_in: float, width_in: float = 6.0
) -> str:
    with style.figure(width_in, height_in) as sheet, io.BytesIO() as image:
        chart(sheet, about)
        style.legend_below(sheet, columns=4 if chart in _MAPS else round(5 * width_in / 6))
        sheet.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        return base64.b64encode(image.getvalue()).decode()
