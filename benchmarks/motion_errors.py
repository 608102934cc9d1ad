"""What a navigation error costs the default pass's image, and what autofocus wins back.

With a file name, it also draws the blur. See docs/autofocus.md.
"""

import sys

import numpy as np

from isarac_planner.imaging.focus.radar_map import RadarMap
from isarac_planner.imaging.mosaic import Mosaic, Target
from isarac_planner.imaging.settings import ImageSettings
from isarac_planner.imaging.simulate import motion
from isarac_planner.imaging.simulate.scene import TARGET_M2
from isarac_planner.planning import Plan, plan
from isarac_planner.report import style
from isarac_planner.scenario import load_scenario


def image(
    best: Plan, error_m: float, seed: int, *, autofocus: bool
) -> tuple[RadarMap, list[Target]]:
    true_m = motion.along(best.path)
    flight = motion.RadarFlight(
        best.path, best.power_w, true_m, motion.with_error(true_m, 30, error_m, seed)
    )
    return Mosaic([flight], ImageSettings(autofocus=autofocus, seed=seed)).form()


def peak_db(radar_map: RadarMap, target: Target) -> float:
    """The brightest pixel of the map within 10 m of a target, over what it should be."""
    grid, power = radar_map.grid, radar_map.cross_section_m2 / TARGET_M2
    column, row = ((target.aperture.center_m - grid.corner_m) / grid.pixel_m).astype(int)
    reach = round(10 / grid.pixel_m)
    near = power[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
    return 10 * np.log10(np.nanmax(near))


def figures(images: list[tuple[RadarMap, list[Target]]]) -> str:
    rows = [
        (
            it.aperture.predicted_snr_db - it.response.snr_db,
            it.response.azimuth.pslr_db or 0.0,
            it.response.position_error_m,
            -peak_db(radar_map, it),
        )
        for radar_map, targets in images
        for it in targets
    ]
    words = "loss {:.1f} dB, azimuth PSLR {:.1f} dB, off {:.1f} m, loss in the map {:.1f} dB"
    return words.format(*np.mean(rows, axis=0))


def main() -> None:
    best, shown = plan(load_scenario()), {}
    for error_m in (0, 0.02, 0.05, 0.1, 0.2):
        for autofocus in (False, True):
            images = [image(best, error_m, seed, autofocus=autofocus) for seed in range(2)]
            print(f"{100 * error_m:3g} cm, autofocus {autofocus!s:5}: {figures(images)}")
            shown[error_m, autofocus] = images[0][0]
    titles = {
        (0, False): "The true track",
        (0.2, False): "20 cm of error",
        (0.2, True): "With autofocus",
    }
    for file in sys.argv[1:]:
        with style.figure(9, 5.2) as sheet:
            for axes, (key, title) in zip(
                sheet.subplots(1, 3, sharey=True), titles.items(), strict=True
            ):
                west_m, south_m, east_m, north_m = shown[key].grid.box.bounds
                axes.imshow(
                    10 * np.log10(shown[key].cross_section_m2 / TARGET_M2),
                    "gray",
                    vmin=-35,
                    vmax=0,
                    origin="lower",
                    extent=(west_m, east_m, south_m, north_m),
                )
                axes.set(
                    title=title,
                    xlabel="east (m)",
                    xlim=(40, 130),
                    ylim=(10, 140),
                    facecolor="#dfe8ef",
                )
                axes.grid(False)
            sheet.supylabel("north (m)", size=9.5)
            sheet.supxlabel("Simulated echoes; black to white is -35 to 0 dB", size=9.5)
            sheet.savefig(file, dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    main()
