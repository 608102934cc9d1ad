"""Focuses simulated echoes, an aperture at a time, and measures the scene's point targets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from isarac_planner.imaging import quality
from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.imaging.focus.radar_map import Grid, RadarMap
from isarac_planner.imaging.focus.taper import Taper
from isarac_planner.imaging.focusing import Focusing
from isarac_planner.imaging.recording import Dwell
from isarac_planner.imaging.settings import ImageSettings
from isarac_planner.imaging.simulate import scene
from isarac_planner.imaging.simulate.aperture import Aperture
from isarac_planner.imaging.simulate.motion import RadarFlight
from isarac_planner.imaging.simulate.simulation import Simulation
from isarac_planner.model.arrays import Array


@dataclass(frozen=True, eq=False)
class Target:
    """A point target at the centre of an aperture, with its response in the image."""

    aperture: Aperture
    response: quality.Response
    bow_per_m: Array  # as `Dwell.bow_per_m` gives it

    def figures(self) -> dict[str, Any]:
        """Return what image.json holds of the target."""
        aperture, response = self.aperture, self.response
        return {
            "time_s": aperture.time_s,
            "position_m": aperture.center_m.tolist(),
            "snr_db": response.snr_db,
            "predicted_snr_db": aperture.predicted_snr_db,
            "position_error_m": response.position_error_m,
            "position_error_cells": response.position_error_cells,
            **quality.cut_figures(
                response.range, response.azimuth, aperture.cells_per_m, self.bow_per_m
            ),
        }


class Mosaic:
    """A mosaic is one map of one invented scene, from the echoes of flights in one frame."""

    def __init__(self, flights: list[RadarFlight], settings: ImageSettings) -> None:
        """Lay out the scene and the grid, or raise BadInputError if the settings are unusable."""

        def reflectivity_over(bounds_m: Array) -> scene.Reflectivity:
            if settings.picture:
                return scene.picture(settings.picture, *bounds_m)
            return scene.invented(flights[0].path.assignment)

        self.simulation = Simulation(flights, settings.looks, settings.seed, reflectivity_over)
        finest_m = self.simulation.finest_m
        self.grid = Grid.over(self.simulation.bounds_m, finest_m, settings.pixel_m)
        self._focusing = Focusing(
            self.simulation.ground, self.grid, finest_m, Taper(settings.taper), settings.autofocus
        )

    def form(
        self,
        progress: Callable[[int, int], None] = lambda *_: None,
        keep: Callable[[int, Dwell], None] = lambda *_: None,
    ) -> tuple[RadarMap, list[Target]]:
        """Simulate and focus every aperture, and call `keep` with each one's index and dwell."""
        targets = []

        def inspect(index: int, focuser: Focuser, correction: Correction) -> None:
            keep(index, focuser.dwell)
            if index in self.simulation.marked:
                targets.append(self._target(index, correction))

        return self._focusing.run(self.simulation.recording, progress, inspect), targets

    def _target(self, index: int, correction: Correction) -> Target:
        """Measure a lone point at an aperture's centre, on the ground's tangent plane."""
        aperture = self.simulation.aperture(index)
        ground, taper = self._focusing.ground, self._focusing.taper

        def power_of(dwell: Dwell) -> Callable[[Array], Array]:
            focuser = Focuser(dwell, ground, taper, is_precise=True).corrected(correction)
            return lambda places_m: focuser.power(
                ground.tangent_points_m(aperture.center_m, places_m)
            )

        target, noise = self.simulation.lone_target(index)
        response = quality.measure_response(power_of(target), power_of(noise), aperture.cells_per_m)
        bow_per_m = target.bow_per_m(target.center_m[None], ground.slope(aperture.center_m[None]))
        return Target(aperture, response, bow_per_m)
