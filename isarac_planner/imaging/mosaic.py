"""The image of a whole pass, an aperture at a time, so that only the output grows with it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from isarac_planner.imaging import quality
from isarac_planner.imaging.focus import radar_map
from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.focusing import AutofocusFigures, Focusing
from isarac_planner.imaging.recording import Dwell
from isarac_planner.imaging.simulate import scene
from isarac_planner.imaging.simulate.aperture import Aperture
from isarac_planner.imaging.simulate.motion import Flight
from isarac_planner.imaging.simulate.simulation import Simulation
from isarac_planner.model.arrays import Array


@dataclass(frozen=True)
class Options:
    pixel_m: float | None = None  # by default a third of the finest resolution
    picture: Path | None = None
    autofocus: bool = False
    seed: int = 0
    looks: int = 4  # coherent intervals over which each pixel's power is averaged
    taper: str = Taper.NONE


@dataclass(frozen=True, eq=False)
class Target:
    """A point target at the centre of an aperture, and what the image made of it."""

    aperture: Aperture
    response: quality.Response


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The image, from south to north. Power is over a point target's, and NaN where unseen."""

    power: NDArray[np.float32]
    corner_m: Array  # the outer corner of the first pixel
    pixel_m: float
    targets: list[Target]
    sigma0: NDArray[np.float32] | None = None  # the same image, in m^2 for each m^2 of ground
    autofocus: AutofocusFigures | None = None


def form_image(flight: Flight, options: Options, progress: Callable[[int, int], None]) -> Mosaic:
    """Simulate and focus every aperture. `progress` gets the count done, and their total."""
    return form_mosaic(*prepared([flight], options), progress)


def prepared(flights: list[Flight], options: Options) -> tuple[Simulation, Focusing]:
    """For flights in one frame: their echoes of one scene, and how to focus those.

    Raises BadInputError.
    """

    def reflectivity_over(bounds_m: Array) -> scene.Reflectivity:
        if options.picture:
            return scene.picture(options.picture, *bounds_m)
        return scene.invented(flights[0].path.assignment)

    simulation = Simulation(flights, options.looks, options.seed, reflectivity_over)
    finest_m = simulation.finest_m
    grid = radar_map.Grid.over(simulation.bounds_m, finest_m, options.pixel_m)
    taper = Taper(options.taper)
    return simulation, Focusing(simulation.ground, grid, finest_m, taper, options.autofocus)


def form_mosaic(
    simulation: Simulation,
    focusing: Focusing,
    progress: Callable[[int, int], None],
    keep: Callable[[int, Dwell], None] = lambda *_: None,
) -> Mosaic:
    """The mosaic of a simulation. `keep` gets each aperture's index and its echoes."""
    targets = []

    def inspect(index: int, focuser: Focuser, correction: Correction) -> None:
        keep(index, focuser.dwell)
        if index in simulation.marked:
            targets.append(_target(simulation, index, focusing.taper, correction))

    image, autofocus = focusing.run(simulation.recording, progress, inspect)
    grid = focusing.grid
    power = image.cross_section_m2
    power /= scene.TARGET_M2
    return Mosaic(power, grid.corner_m, grid.pixel_m, targets, image.sigma0, autofocus)


def _target(simulation: Simulation, index: int, taper: Taper, correction: Correction) -> Target:
    """The figures of a lone point at an aperture's centre, on the ground's tangent plane."""
    aperture = simulation.aperture(index)
    ground = simulation.ground

    def power_of(dwell: Dwell) -> Callable[[Array], Array]:
        focuser = Focuser(dwell, ground, taper, is_precise=True).corrected(correction)
        return lambda places_m: focuser.power(ground.tangent_points_m(aperture.center_m, places_m))

    target, noise = map(power_of, simulation.lone_target(index))
    return Target(aperture, quality.measure_response(target, noise, aperture.cells_per_m))
