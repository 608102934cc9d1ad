"""`isarac calibrate`, which fits an aircraft's power curve to its flight logs."""

import itertools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from isarac_planner import outputs
from isarac_planner.cli.console import progress_bar, say, show_figures
from isarac_planner.cli.options import require_folder_for
from isarac_planner.errors import BadInputError, BadKeysError
from isarac_planner.inputs.loading import load_aircraft
from isarac_planner.model.aircraft import Aircraft, figure_warnings, require_possible
from isarac_planner.schema.aircraft import AircraftFile
from isarac_planner.schema.scenario import SortieRules
from isarac_planner.schema.uav import Uav

if TYPE_CHECKING:
    from isarac_planner.calibration import Calibration


def calibrate(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="PX4 ULogs, tlogs, CSV files, runs, or folders."),
    ],
    mass: Annotated[
        float, typer.Option(metavar="KG", help="The take-off mass in those flights, with any load.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The aircraft's file; its plot goes beside it.")
    ] = Path("aircraft.yaml"),
    battery_wh: Annotated[
        float | None, typer.Option(metavar="WH", help="The battery's size, which a survey needs.")
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(metavar="M", help="The site's height above the sea, if the logs lack it."),
    ] = None,
    batteries: Annotated[
        list[int] | None,
        typer.Option(
            "--battery",
            metavar="N",
            help="Count this battery of the logs, numbered from 1. Repeat it for each.",
            show_default="all that supply the aircraft",
        ),
    ] = None,
) -> None:
    """Fit an aircraft's power curve to its flights, and state the error."""
    from isarac_planner import calibration
    from isarac_planner.calibration.plot import save_plot

    earlier = _earlier_aircraft(output)
    plot = output.with_name(f"{output.stem}_fit.png")
    outputs.claim(plot, outputs.CHART)
    with progress_bar("reading logs") as progress:
        found = calibration.calibrate(
            logs,
            mass,
            height_m=height,
            battery_wh=battery_wh,
            batteries=batteries or (),
            progress=progress,
        )
    aircraft = found.aircraft
    if earlier:  # the logs do not give the name, the limits or the battery's size
        kept = {"name": earlier.name, "limits": earlier.limits}
        kept["battery_wh"] = battery_wh or earlier.battery_wh
        aircraft = AircraftFile.model_validate(dict(aircraft) | kept)
    require_possible(aircraft)
    energy_factor = Aircraft.of(Uav(aircraft=aircraft)).energy_factor(SortieRules().confidence)
    save_plot(found, energy_factor, plot)
    backup = _backed_up(output) if earlier else None
    calibration.save_aircraft(aircraft, output)
    show_figures(_rows(found, energy_factor))
    for warning in (*found.warnings, *figure_warnings(Uav(aircraft=aircraft))):
        say(f"Warning: {warning}", "yellow")
    if backup:
        say(f"Kept the name, the battery and the limits of the earlier file, which is now {backup}")
    if not aircraft.battery_wh:
        say("The battery's size is not set; give --battery-wh, or add battery_wh to the file.")
    say(f"Wrote {output} and {plot}. Plan with it by --set uav.aircraft={output}")


def _earlier_aircraft(output: Path) -> AircraftFile | None:
    """Return the aircraft already in `output`, if any. Raise BadInputError for any other file."""
    require_folder_for(output)
    if not output.is_file() or not output.stat().st_size:
        return None
    try:
        return load_aircraft(output)
    except BadInputError as error:
        cause = error.cause
        if isinstance(error, BadKeysError):
            cause = str(error.problems[0]._replace(source="", advice=""))
        raise BadInputError(
            f"{output}: exists, and is not an aircraft's file ({cause}); name another"
        ) from None


def _backed_up(file: Path) -> Path:
    """Move the contents of a file that the user may have written to a backup; return its path."""
    names = (file.with_name(f"{file.name}.{number}.bak") for number in itertools.count(1))
    backup = next(name for name in names if not name.exists())
    outputs.write(backup, file.read_bytes(), outputs.COPY)
    file.write_bytes(b"")
    return backup


def _rows(found: "Calibration", energy_factor: float) -> list[tuple[str, str]]:
    aircraft = found.aircraft
    trust = aircraft.trust
    errors = np.array([held_out.error for held_out in found.held_out])
    lowest = found.held_out[int(errors.argmin())]
    held = "flights" if trust.flights > 1 else "quarters of the flight"
    model = Aircraft.of(Uav(aircraft=aircraft).at_height(aircraft.curve.height_m)).power_model
    speeds_mps = np.unique(np.linspace(0, math.floor(trust.known_speed_mps), 4).round())
    powers = zip(model.level_power_w(speeds_mps), speeds_mps, strict=True)
    return [
        ("flights", f"{trust.flights}, with {found.airborne_s / 60:.1f} min in the air"),
        ("left out", f"{found.left_out_s / 60:z.1f} min on the ground, or not measured"),
        ("aircraft", f"{aircraft.mass_kg:g} kg, {aircraft.curve.height_m:.0f} m above the sea"),
        ("level flight", ", ".join(f"{w:.0f} W at {mps:g} m/s" for w, mps in powers)),
        ("known speeds", f"up to {trust.known_speed_mps:g} m/s; a cautious guess above that"),
        ("held-out error", f"{np.abs(errors).mean():.1%} in the mean, over {len(errors)} {held}"),
        ("worst case", f"{lowest.error:+z.1%} on {lowest.name}; negative is too little energy"),
        (
            "sorties allow for",
            f"{energy_factor - 1:.1%} more energy, from an error of {trust.error:.1%} and a "
            f"sortie.confidence of {SortieRules().confidence}",
        ),
    ]
