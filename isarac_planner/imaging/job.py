"""Forms the image of the simulated echoes of plan files or run folders, as `isarac image` does."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isarac_planner.errors import BadInputError
from isarac_planner.files import make_folder
from isarac_planner.imaging.settings import ImageSettings
from isarac_planner.imaging.simulate import motion
from isarac_planner.installation import require_extra
from isarac_planner.outputs import IMAGE_LAYER, PAGE, claim, image_kind
from isarac_planner.report import survey_page
from isarac_planner.report.image_section import LAYER_FILE, image_folder
from isarac_planner.report.page import write_page
from isarac_planner.runs.flown import radar_medians
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import PassResults, Trace, load_results
from isarac_planner.site.geodesy import Origin

if TYPE_CHECKING:
    from isarac_planner.imaging.simulate.simulation import Simulation


def image_flight(
    source: Path,
    out: Path | None,
    settings: ImageSettings,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> tuple[Path, dict[str, Any]]:
    """Image one plan or run, and return the output folder and what image.json holds."""
    require_extra("numba")
    results = load_results(source)
    folder = out or image_folder(source)
    flight = _flight(source, results, settings)
    require_free(folder, source)
    document = _write_files([flight], results.plans[0].sum_rate_bps, folder, settings, progress)
    write_page(results, folder, folder / "report.html")
    return folder, document


def image_survey(
    sources: Sequence[Path],
    out: Path | None,
    settings: ImageSettings,
    progress: Callable[[int, int], None],
) -> tuple[Path, dict[str, Any]]:
    """Image a survey's runs or plans as one mosaic, and return what `image_flight` does."""
    require_extra("numba")
    members = survey_page.require_flights(sources)
    folder = out or survey_page.beside(sources, "image")
    origin = members[0].scenario.site.origin
    for member in members:
        if member.results.scenario.site.origin != origin:
            raise BadInputError(
                f"{member.source}: has another site.origin than {members[0].source}, and a mosaic "
                "needs one frame; image them apart"
            )
    flights = [
        _member_flight(member.source, member.results, settings)
        for member in members
        if member.trace
    ]
    require_free(folder, None)
    rate_bps = survey_page.summed_rate_bps(members)
    document = _write_files(flights, rate_bps, folder, settings, progress)
    document["warnings"] += [
        f"{member.source}: {gap}" for member in members for gap in member.results.gaps
    ]
    survey_page.write_survey_page(members, folder, folder / "report.html")
    return folder, document


def require_free(folder: Path, own_run: Path | None) -> None:
    is_run = RunFolder(folder).summary.exists() and not (own_run and folder.samefile(own_run))
    if is_run or (folder.exists() and not folder.is_dir()):
        raise BadInputError(f"{folder}: is a file, or another run; name a folder for the image")


def _write_files(
    flights: list[motion.RadarFlight],
    sum_rate_bps: float,
    folder: Path,
    settings: ImageSettings,
    progress: Callable[[int, int], None],
) -> dict[str, Any]:
    """Form the image, write it, and return what image.json holds."""
    from isarac_planner.imaging.mosaic import Mosaic
    from isarac_planner.imaging.output import RadarImage, write_image

    claim_image(folder, is_simulated=True)
    claim(folder / LAYER_FILE, IMAGE_LAYER)
    claim(folder / "report.html", PAGE)
    mosaic = Mosaic(flights, settings)
    origin = flights[0].path.assignment.scenario.site.origin
    warnings = []
    if settings.echoes and settings.echoes.parent.resolve() == folder.resolve():
        make_folder(folder)
    if settings.echoes and settings.is_rehearsal:
        _rehearse(settings.echoes, mosaic.simulation, flights, settings.seed, progress)
    if settings.echoes and not settings.is_rehearsal:
        require_extra("sarkit")
        from isarac_planner.imaging.formats.cphd_writer import writing_cphd

        with writing_cphd(settings.echoes, mosaic.simulation, mosaic.grid) as keep:
            radar_map, targets = mosaic.form(progress, keep)
        if not origin:
            warnings.append(
                f"The plan has no site.origin, so {settings.echoes} puts it at latitude 0, "
                "longitude 0."
            )
    else:
        radar_map, targets = mosaic.form(progress)
    fields = {
        name: value.name if isinstance(value, Path) else value
        for name, value in vars(settings).items()
    }
    fields["sum_rate_bps"] = sum_rate_bps
    fields["radar"] = [radar_medians(flight.path, flight.power_w) for flight in flights]
    image = RadarImage(
        map=radar_map,
        origin=Origin(*origin) if origin else None,
        caption=settings.caption,
        targets=[target.figures() for target in targets],
        warnings=warnings,
        source_fields=fields,
        is_simulated=True,
        is_calibrated=True,
    )
    return write_image(image, folder, with_raster=bool(origin), with_layer=True)


def _rehearse(
    meta: Path,
    simulation: "Simulation",
    flights: list[motion.RadarFlight],
    seed: int,
    progress: Callable[[int, int], None],
) -> None:
    """Write what the receiver of the one flight would record, or raise BadInputError."""
    require_extra("sigmf")
    from isarac_planner.imaging.formats.sigmf_writer import write_rehearsal
    from isarac_planner.imaging.simulate.radio import Radio

    if meta.suffix != ".sigmf-meta":
        raise BadInputError(f"--echoes {meta}: for SigMF, the name should end in .sigmf-meta")
    if len(flights) > 1:
        raise BadInputError(f"--echoes {meta}: holds one flight's samples; name one plan or run")
    write_rehearsal(meta, Radio(simulation, flights[0], seed), flights[0], progress)


def claim_image(folder: Path, *, is_simulated: bool) -> None:
    """Raise BadInputError if the folder has a file of an image's name that is of another kind."""
    for name in ("image.json", "image.png", "image.tif"):
        claim(folder / name, image_kind(is_simulated=is_simulated))


def _member_flight(
    source: Path, results: PassResults, settings: ImageSettings
) -> motion.RadarFlight:
    """Return one flight of a mosaic, even if a killed recorder has left no readable bag."""
    if results.flown is None:
        return _flight(source, results, settings)
    try:
        _, true_m = _recorded(source, results)
    except BadInputError:
        true_m = motion.along(results.flown.path)
        results.gaps.append("Its bag cannot be read, so its image is of the track in flown.csv.")
    return _tracked(results, results.flown, true_m, settings)


def _recorded(source: Path, results: PassResults) -> tuple[Trace, motion.Positions]:
    """Return a run's flown slots and the track in its bag, or raise BadInputError."""
    start_s = results.summary and results.summary.last_status.pass_start_s
    if not (results.flown and results.plans and start_s):
        raise BadInputError(f"{source}: holds no flown slot with its plan and its start time")
    return results.flown, motion.recorded(RunFolder(source).bag, start_s)


def _flight(source: Path, results: PassResults, settings: ImageSettings) -> motion.RadarFlight:
    if results.scenario.model != "flight":
        raise BadInputError(
            f"{source}: the paper's model gives no track that an aircraft could fly"
        )
    if results.summary is None:
        if settings.planned_track:
            raise BadInputError(
                f"{source}: is a plan; only a run has a track other than its plan's"
            )
        trace = results.traces[0]
        true_m = motion.along(trace.path)
    else:
        trace, true_m = _recorded(source, results)
    return _tracked(results, trace, true_m, settings)


def _tracked(
    results: PassResults, trace: Trace, true_m: motion.Positions, settings: ImageSettings
) -> motion.RadarFlight:
    """Return the flight along `true_m`, with the believed track that the settings ask for."""
    believed_m = motion.along(results.in_force()) if settings.planned_track else true_m
    if not 0 <= settings.navigation_error_m <= 10:
        raise BadInputError(f"nav-error: should be 0 to 10 m (got {settings.navigation_error_m:g})")
    if error_m := settings.navigation_error_m:
        believed_m = motion.with_error(believed_m, trace.path.time_s[-1], error_m, settings.seed)
    return motion.RadarFlight(trace.path, trace.power_w, true_m, believed_m)
