"""What a navigation error costs the default pass's image, and what autofocus wins back.

With a file name, it also draws the blur. See docs/autofocus.md.
"""

import sys

import numpy as np

from isarac_planner.imaging import mosaic
from isarac_planner.imaging.simulate import motion
from isarac_planner.planning import Plan, plan
from isarac_planner.report import style
from isarac_planner.scenario import load_scenario


def image(best: Plan, error_m: float, seed: int, *, autofocus: bool) -> mosaic.Mosaic:
    true_m = motion.along(best.path)
    flight = motion.Flight(
        best.path, best.power_w, true_m, motion.with_error(true_m, 30, error_m, seed)
    )
    return mosaic.form_image(
        flight, mosaic.Options(autofocus=autofocus, seed=seed), lambda *_: None
    )


def peak_db(image: mosaic.Mosaic, target: mosaic.Target) -> float:
    """The brightest pixel of the map within 10 m of a target, over what it should be."""
    column, row = ((target.aperture.center_m - image.corner_m) / image.pixel_m).astype(int)
    reach = round(10 / image.pixel_m)
    near = image.power[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
    return 10 * np.log10(np.nanmax(near))


def figures(images: list[mosaic.Mosaic]) -> str:
    rows = [
        (
            it.aperture.predicted_snr_db - it.response.snr_db,
            it.response.azimuth.pslr_db or 0.0,
            it.response.position_error_m,
            -peak_db(each, it),
        )
        for each in images
        for it in each.targets
    ]
    words = "loss {:.1f} dB, azimuth PSLR {:.1f} dB, off {:.1f} m, loss in the map {:.1f} dB"
    return words.format(*np.mean(rows, axis=0))


def main() -> None:
    best, shown = plan(load_scenario()), {}
    for error_m in (0, 0.02, 0.05, 0.1, 0.2):
        for autofocus in (False, True):
            images = [image(best, error_m, seed, autofocus=autofocus) for seed in range(2)]
            print(f"{100 * error_m:3g} cm, autofocus {autofocus!s:5}: {figures(images)}")
            shown[error_m, autofocus] = images[0]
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
                each = shown[key]
                far_m = each.corner_m + each.pixel_m * np.array(each.power.shape[::-1])
                extent = np.column_stack([each.corner_m, far_m]).ravel()
                axes.imshow(
                    10 * np.log10(each.power),
                    "gray",
                    vmin=-35,
                    vmax=0,
                    origin="lower",
                    extent=extent,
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
