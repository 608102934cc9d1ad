"""What the tests of `isarac image` and `isarac focus` share."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import rasterio
import shapely

from isarac_planner.imaging.settings import ImageSettings
from isarac_planner.imaging.simulate import motion
from isarac_planner.imaging.simulate.aperture import aperture_at
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.path import Path as FlightPath
from isarac_planner.planning import Plan
from isarac_planner.scenario import load_scenario


def focused(isarac, *arguments, out="out"):
    """The image.json of a command that must succeed."""
    status, output = isarac("focus", *arguments, "--out", out)
    assert status == 0, output
    return json.loads(Path(out, "image.json").read_text())


def refusal(isarac, *arguments):
    """The message of a command that must be refused, and write nothing."""
    status, output = isarac("focus", *arguments, "--out", "refused")
    assert (status, Path("refused").exists()) == (2, False), output
    return output


def read_map(file):
    """A GeoTIFF's levels, and the x and y of each pixel's middle."""
    with rasterio.open(file) as raster:
        rows, columns = np.indices(raster.shape) + 0.5
        left, _, _, top = raster.bounds
        return raster.read(1), left + columns * raster.res[0], top - rows * raster.res[1]


def mean_db(level_db):
    return 10 * np.log10(np.nanmean(10 ** (level_db / 10)))


def widths_m(target):
    return [target["range_resolution_m"], target["azimuth_resolution_m"]]


def straight(**keys):
    """Eastwards at 60 m and 8 m/s, so that looking right is looking south."""
    start = {"uav.start_position_m": [0, 0, 60], "uav.start_velocity_mps": [8, 0, 0]}
    scenario = load_scenario(None, start | {"mission.duration_s": 4} | keys)
    velocity_mps = np.tile([8.0, 0, 0], (scenario.mission.slot_count, 1))
    path = FlightPath.integrate(Assignment.of(scenario), velocity_mps)
    return Plan(path, np.full(len(path), 50.0))


def flight_of(plan, error_m=0.0):
    true_m = motion.along(plan.path)
    return motion.RadarFlight(
        plan.path, plan.power_w, true_m, motion.with_error(true_m, 30, error_m, 0)
    )


def formed(plan, error_m=0.0, **options):
    """The radar map of a plan's simulated echoes, and its point targets."""
    from isarac_planner.imaging.mosaic import Mosaic  # needs the extra `image`

    radar_map, targets = Mosaic([flight_of(plan, error_m)], ImageSettings(**options)).form()
    return SimpleNamespace(map=radar_map, targets=targets)


def heard_at(plan, time_s):
    """The aperture at that time of a plan, with its receiver."""
    from isarac_planner.imaging.simulate.simulation import ReceivedAperture

    aperture = aperture_at(flight_of(plan), time_s)
    outline = shapely.multipoints(aperture.footprint_m + aperture.center_m).convex_hull
    return ReceivedAperture(aperture, outline)


def image_about(heard, spectra, ground=None):
    """The complex image of a receiver's spectra, at places (n, 2) from the aperture's centre."""
    from isarac_planner.imaging.focus.focuser import Focuser

    ground = ground or heard.aperture.ground
    focuser = Focuser(heard.dwell(lambda: spectra), ground, is_precise=True)
    return lambda places_m: focuser.image(ground.points_m(heard.aperture.center_m + places_m))


def echo_of(heard, place_m):
    """The spectra of one point of `radar.cross_section`, at a place from the aperture's centre."""
    return heard.receiver.spectra(np.array([place_m], float), np.ones(1, complex))
