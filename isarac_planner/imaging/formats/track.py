"""Reads where both antennas were while samples were recorded, from a CSV file or from a run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from isarac_planner.errors import BadInputError
from isarac_planner.files import read_logged_text
from isarac_planner.imaging.formats.frames import TangentFrame
from isarac_planner.imaging.simulate import motion
from isarac_planner.imaging.simulate.aperture import flown_yaw_rad
from isarac_planner.inputs.loading import load_scenario
from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.runs.folder import RunFolder
from isarac_planner.runs.results import load_results
from isarac_planner.schema.scenario import Scenario
from isarac_planner.site.geodesy import Origin
from isarac_planner.table import MissingColumnsError, NumberTable

_MAX_BYTES = 500_000_000
_IN_METRES = "x_m", "y_m", "z_m"
_IN_DEGREES = "latitude_deg", "longitude_deg", "height_m"
_LAYOUTS = [
    (time, *place, *(f"platform_{name}" for name in place))
    for place in (_IN_METRES, _IN_DEGREES)
    for time in ("time_s", "unix_time_s")
]
_YAW = "yaw_rad"  # anticlockwise from east
_HEADING = "heading_rad"  # clockwise from north, as a compass gives it
_LONGEST_STEP_S = 0.25  # a multirotor's wobble between sparser rows is more than a wavelength / 16
_FASTEST_MPS = 150.0  # of either aircraft; more is a wrong unit or a wrong row


@dataclass(frozen=True, eq=False)
class AntennaTracks:
    """Both antennas' ENU positions (n, 3), as functions of times (n,) from the first sample."""

    source: Path
    scenario: Scenario  # for the antenna, the coherent interval and the ground
    receiver_m: motion.Positions
    transmitter_m: motion.Positions
    yaw_rad: Callable[[Array], Array]
    span_s: tuple[float, float]  # the times over which the tracks are known
    origin: Origin | None
    is_tangent: bool = False  # as in `Recording`
    notes: list[str] = field(default_factory=list)


def track_of_run(run: Path, start_s: float | None, started: datetime | None) -> AntennaTracks:
    """Return the tracks from a run's odometry and its platform's orbit, or raise BadInputError.

    The recording begins `start_s` into the pass or, if that is None, at the time `started`.
    """
    results = load_results(run)
    pass_start_s = results.summary and results.summary.last_status.pass_start_s
    if not (results.flown and pass_start_s):
        raise BadInputError(f"{run}: holds no flown slot with its start time")
    folder = RunFolder(run)
    notes = [f"{run}: {gap}" for gap in results.gaps]
    if start_s is None:
        from isarac_planner.px4.tlog import boot_time_s

        advice = "give --start, the seconds from the start of the pass to the first sample"
        try:
            start_s = boot_time_s(folder.tlog, _unix_s(started, advice)) - pass_start_s
        except BadInputError as error:
            raise BadInputError(f"{error}; {advice}") from None
        notes.append(
            f"By the stamps in {folder.tlog.name}, the recording begins {start_s:.3f} s into the "
            "pass. That holds if one computer's clock stamped both; else give --start."
        )
    path = results.flown.path
    odometry_m = motion.steadied(*motion.odometry(folder.bag, pass_start_s))
    flight = motion.RadarFlight(path, results.flown.power_w, odometry_m, odometry_m)
    origin = results.scenario.site.origin
    return AntennaTracks(
        source=run,
        scenario=results.scenario,
        receiver_m=lambda time_s: odometry_m(time_s + start_s),
        transmitter_m=lambda time_s: path.assignment.world.platform_m(time_s + start_s),
        yaw_rad=lambda time_s: flown_yaw_rad(flight, time_s + start_s),
        span_s=(-start_s, float(path.time_s[-1]) - start_s),
        origin=Origin(*origin) if origin else None,
        notes=notes,
    )


def track_of_table(
    file: Path,
    scenario_file: Path | None,
    origin: Origin | None,
    start_s: float | None,
    started: datetime | None,
) -> AntennaTracks:
    """Return the tracks in a CSV file, or raise BadInputError if the file is unusable.

    The recording begins at the table's time `start_s`. If that is None, it begins at `started` for
    a table in Unix time, and otherwise at 0.
    """
    scenario = load_scenario(scenario_file)
    origin = origin or (Origin(*scenario.site.origin) if scenario.site.origin else None)
    text, is_cut = read_logged_text(file, _MAX_BYTES)
    try:
        table = NumberTable(text, _LAYOUTS)
        rows = _checked_rows(table)
    except MissingColumnsError as error:
        raise BadInputError(f"{file}: {error}; a track needs {','.join(_LAYOUTS[0])}") from None
    except BadInputError as error:
        raise BadInputError(f"{file}: {error}") from None
    if start_s is None and table.layout[0] == "unix_time_s":
        start_s = _unix_s(started, "give --start, the track's time at the first sample")
    time_s = rows[:, 0] - (start_s or 0.0)
    positions_m = rows[:, 1:7]
    notes = [] if scenario_file else [_assumed_antenna(scenario)]
    if is_cut:
        notes.append(f"{file}: breaks off in zeros, as after a power cut; the rest is lost.")
    if is_in_degrees := table.layout[1] in _IN_DEGREES:
        if (np.abs(rows[:, [1, 4]]) > 90).any():
            raise BadInputError(f"{file}: has a latitude past 90 degrees")
        if origin is None:
            raise BadInputError(
                f"{file}: is in degrees, so it needs --origin: a point on the ground, with its "
                "height counted as the track's are"
            )
        frame = TangentFrame(origin)
        positions_m = np.hstack(
            [frame.from_geodetic_m(places) for places in np.hsplit(positions_m, 2)]
        )
    speed_mps = np.abs(np.diff(positions_m, axis=0)).max(axis=1) / np.diff(time_s)
    if speed_mps.max() > _FASTEST_MPS:
        line = table.line(int(speed_mps.argmax()) + 1)
        raise BadInputError(f"{file}: line {line}: an antenna moves at {speed_mps.max():.0f} m/s")
    if (step_s := np.diff(time_s).max()) > _LONGEST_STEP_S:
        notes.append(f"{file}: has rows up to {step_s:.2g} s apart, which may blur the image.")
    receiver_m = CubicSpline(time_s, positions_m[:, :3])
    has_yaw = rows.shape[1] > len(table.layout)

    def yaw_rad(at_s: Array) -> Array:
        if has_yaw:
            return np.interp(at_s, time_s, np.unwrap(rows[:, 7]))
        half_s = scenario.radar.cpi_s / 2
        ends_s = np.clip([at_s - half_s, at_s + half_s], time_s[0], time_s[-1])
        return geometry.course_rad(receiver_m(ends_s[1]) - receiver_m(ends_s[0]))

    if scenario.radar.look_side == "either" and not has_yaw:
        raise BadInputError(f"{file}: lacks {_YAW}, which radar.look_side: either needs")
    transmitter_m = CubicSpline(time_s, positions_m[:, 3:])
    span_s = float(time_s[0]), float(time_s[-1])
    return AntennaTracks(
        file, scenario, receiver_m, transmitter_m, yaw_rad, span_s, origin, is_in_degrees, notes
    )


def _checked_rows(table: NumberTable) -> Array:
    """Return the layout's columns and any yaw, or raise BadInputError if the rows are unusable."""
    names = [*table.layout, *[name for name in (_YAW, _HEADING) if table.has(name)][:1]]
    rows = table.numbers(names)
    if names[-1] == _HEADING:
        rows[:, -1] = np.pi / 2 - rows[:, -1]
    if len(rows) < 2:
        raise BadInputError("has fewer than two rows")
    if len(gaps := np.argwhere(~np.isfinite(rows))):
        raise BadInputError(f"line {table.line(gaps[0, 0])}: has no {names[gaps[0, 1]]}")
    if len(backwards := np.flatnonzero(np.diff(rows[:, 0]) <= 0)):
        raise BadInputError(f"line {table.line(backwards[0] + 1)}: {names[0]} does not rise")
    return rows


def _unix_s(started: datetime | None, advice: str) -> float:
    if started is None:
        raise BadInputError(f"the recording has no core:datetime; {advice}")
    return started.timestamp()


def _assumed_antenna(scenario: Scenario) -> str:
    antenna = scenario.radar
    return (
        f"The antenna is taken to look {antenna.look_side}, {antenna.look_angle_deg:g}° from "
        f"straight down, with a beam of {antenna.azimuth_beamwidth_deg:g}° by "
        f"{antenna.elevation_beamwidth_deg:g}°. --scenario gives another."
    )
