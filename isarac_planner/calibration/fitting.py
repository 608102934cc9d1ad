"""Fits an aircraft's file to logs, and measures its error on flights held out of the fit."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from isarac_planner import outputs
from isarac_planner.calibration.curve import FLIGHT_SCATTER, Fit, fit, has_hovered
from isarac_planner.calibration.flights import SHORTEST_FLIGHT_S, LoggedFlight, flights_of
from isarac_planner.calibration.logs import log_files, read_log
from isarac_planner.errors import BadInputError
from isarac_planner.model.aircraft import error_quantile
from isarac_planner.px4.logs import PowerLog
from isarac_planner.schema.aircraft import AircraftFile

_HEADING = "# An aircraft for uav.aircraft. docs/aircraft.md explains the keys.\n"
_NO_BATTERY = (
    "# battery_wh: 100  # a survey needs your pack's watt-hours, here or in uav.battery_j\n"
)
_MAX_FOLDS = 12
_PARTS = 4  # a single flight is cut into this many parts, which are held out in turn
_ODD_ERROR = 0.15  # of one flight: five times the usual scatter
_WORST_ERROR = 0.25  # RMS; a curve that is worse is of no use
# Errors have long tails: of 192 flights of two aircraft, one took 13% more than was predicted.
# The allowance at this confidence covers such a flight, and the user's own worst.
_RARE_EXCESS, _RARE_CONFIDENCE = 0.15, 0.99
_FEW_FLIGHTS = 5
_NAMES_SHOWN = 6
_RANGES = {
    "--mass": (0.01, 500, "kg"),
    "--height": (-500, 9000, "m"),
    "--battery-wh": (0.1, 50_000, "Wh"),
}


def save_aircraft(aircraft: AircraftFile, path: str | PathLike[str]) -> None:
    """Write an aircraft's file whole or not at all, without its empty keys.

    Args:
        aircraft: The aircraft, such as that of a `Calibration`.
        path: The YAML file to write.

    Raises:
        BadInputError: The file cannot be written.
    """
    keys = aircraft.model_dump(mode="json", exclude_none=True, exclude={"assumed"})
    keys = {key: value for key, value in keys.items() if value not in ("", {})}
    name = keys.pop("name", None)
    # Quoted, or a name such as 1e3 would be read back as a number.
    text = "name: " + yaml.safe_dump(name, default_style='"', allow_unicode=True) if name else ""
    text += yaml.safe_dump(keys, sort_keys=False, allow_unicode=True)
    text = _HEADING + text + ("" if aircraft.battery_wh else _NO_BATTERY)
    outputs.write(Path(path), text, outputs.AIRCRAFT)


@dataclass(frozen=True)
class HeldOut:
    """One flight's measured energy, and the energy that a fit without that flight predicts."""

    name: str
    measured_j: float
    predicted_j: float

    @property
    def error(self) -> float:
        """The relative error of the prediction; negative is too low."""
        return self.predicted_j / self.measured_j - 1


@dataclass(frozen=True, eq=False)
class Calibration:
    """An aircraft that was fitted to logged flights, with the errors of the fit."""

    aircraft: AircraftFile
    held_out: tuple[HeldOut, ...]  # each flight; or if there is only one, each quarter of it
    airborne_s: float
    left_out_s: float  # on the ground, or not measured
    warnings: tuple[str, ...]
    fit: Fit
    flights: tuple[LoggedFlight, ...]


def calibrate(
    logs: Iterable[str | PathLike[str]],
    mass_kg: float,
    *,
    height_m: float | None = None,
    battery_wh: float | None = None,
    batteries: Collection[int] = (),
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Calibration:
    """Fit an aircraft's power curve to its logged flights.

    Args:
        logs: ULogs, tlogs, CSV files, run folders, or folders that hold any of those.
        mass_kg: The mass at which the flights were flown. A log's `payload_kg` adds to it.
        height_m: The site's height above the sea, in place of what the logs say.
        battery_wh: The battery's capacity, which is copied to the fitted aircraft.
        batteries: The numbers, from 1, of the logs' batteries to add up, where that is in doubt.
        progress: A function that is called with the number of logs read and their total.

    Returns:
        The fitted aircraft, with its errors on held-out flights and any warnings.

    Raises:
        BadInputError: An argument is out of range, a log cannot be used, the logs hold no flight,
            or no one curve suits the flights.
    """
    for (flag, (least, most, unit)), value in zip(
        _RANGES.items(), (mass_kg, height_m, battery_wh), strict=True
    ):
        if value is not None and not least <= value <= most:
            raise BadInputError(
                f"{flag}: should be from {least:g} to {most:g} {unit} (got {value:g})"
            )
    files = list(log_files(Path(log).expanduser() for log in logs))
    read = _Reading(files, mass_kg, batteries, progress)
    flights = read.flights
    warnings = read.warnings
    if height_m is not None:
        flights = [replace(flight, height_m=height_m) for flight in flights]
    heights_m = [flight.height_m for flight in flights if flight.height_m is not None]
    site_m = float(round(np.mean(heights_m))) if heights_m else 0.0
    if not heights_m:
        warnings.append(
            "The logs give no height, so they are taken to be from sea level. From a higher site "
            "that errs on the safe side; --height corrects it."
        )
    best = fit(flights, mass_kg, site_m)
    held_out = tuple(_held_out(flights, best))
    trust = {
        "error": _error(held_out, len(flights)),
        "flights": len(flights),
        "known_speed_mps": round(best.level.known_mps, 1),
        "simulated": read.is_simulated,
    }
    keys = {"source": _source(files, flights), "battery_wh": battery_wh, "trust": trust}
    return Calibration(
        aircraft=AircraftFile.model_validate(_curve_keys(best) | keys),
        held_out=held_out,
        airborne_s=sum(flight.duration_s for flight in flights),
        left_out_s=read.left_out_s,
        warnings=(*warnings, *_doubts(best, flights, held_out)),
        fit=best,
        flights=tuple(flights),
    )


class _Reading:
    """The flights read from some logs. Raises BadInputError, with a line for each refused log."""

    def __init__(
        self,
        files: list[Path],
        mass_kg: float,
        batteries: Collection[int],
        progress: Callable[[int, int], None],
    ) -> None:
        self.flights: list[LoggedFlight] = []
        self.warnings: list[str] = []
        self.left_out_s = 0.0
        self.is_simulated = False
        refusals = []
        for done, file in enumerate(files, start=1):
            try:
                self._add(file, read_log(file, batteries), mass_kg)
            except BadInputError as error:
                refusals.append(f"{file}: {error}")
            progress(done, len(files))
        if refusals or not self.flights:
            raise BadInputError("\n".join(refusals or self.warnings) or "no log was given")
        if self.is_simulated:
            self.warnings.append(
                "The logs are of our simulator, whose current comes from its scenario's aircraft. "
                "The file says nothing of a real one."
            )

    def _add(self, file: Path, log: PowerLog, mass_kg: float) -> None:
        flights, left_out_s = flights_of(log, str(file), mass_kg)
        self.warnings += [f"{file}: {note}." for note in log.notes]
        self.left_out_s += left_out_s
        self.is_simulated |= log.is_simulated and bool(flights)
        if not flights:
            self.warnings.append(
                f"{file}: has no flight of {SHORTEST_FLIGHT_S} s or more, by its time in seconds."
            )
        for flight in flights:  # a copy would be in the fit when its twin is held out
            if twin := next((known for known in self.flights if _is_same(known, flight)), None):
                self.warnings.append(f"{flight.name}: is {twin.name} again, and counts once.")
            else:
                self.flights.append(flight)


def _is_same(one: LoggedFlight, other: LoggedFlight) -> bool:
    is_same_power = np.array_equal(one.power_w, other.power_w)
    return is_same_power and np.array_equal(one.velocity_mps, other.velocity_mps)


def _held_out(flights: Sequence[LoggedFlight], whole: Fit) -> Iterator[HeldOut]:
    """Yield each flight as a fit without it predicts it, or each quarter of the only flight."""
    if len(flights) == 1:
        (only,) = flights
        parts = np.arange(len(only.power_w)) * _PARTS // len(only.power_w)
        flights = [only.part(parts == n, f"quarter {n + 1} of {only.name}") for n in set(parts)]
    folds = min(len(flights), _MAX_FOLDS)
    fits = []
    for fold in range(folds):
        others = [flight for row, flight in enumerate(flights) if row % folds != fold]
        fits.append(fit(others, whole.mass_kg, whole.height_m))
    for row, flight in enumerate(flights):
        measured_j = float(flight.power_w.mean()) * flight.duration_s
        predicted_j = float(fits[row % folds].power_w(flight).mean()) * flight.duration_s
        yield HeldOut(flight.name, measured_j, predicted_j)


def _error(held_out: Sequence[HeldOut], flights: int) -> float:
    """Return the relative error to size sorties by, floored in case flights agree by chance."""
    measured = math.sqrt(
        np.mean([(flight.measured_j / flight.predicted_j - 1) ** 2 for flight in held_out])
    )
    if measured > _WORST_ERROR:
        worst = max(held_out, key=lambda flight: abs(flight.error))
        raise BadInputError(
            f"no one curve suits these flights: its error on those held out is {measured:.0%}, and "
            f"{worst.error:+.0%} on {worst.name}. Are they of one aircraft, at one mass?"
        )
    excess = max(_RARE_EXCESS, *(flight.measured_j / flight.predicted_j - 1 for flight in held_out))
    tail_error = min(excess / error_quantile(flights, _RARE_CONFIDENCE), _WORST_ERROR)
    least = max(FLIGHT_SCATTER * math.sqrt(1 + 1 / flights), tail_error)
    return math.ceil(1e4 * max(measured, least)) / 1e4


def _curve_keys(best: Fit) -> dict[str, Any]:
    level = best.level
    curve = {
        "mass_kg": best.mass_kg,
        "height_m": best.height_m,
        "induced_share": round(level.induced_share, 4),
        "induced_velocity_mps": round(level.induced_velocity_mps, 3),
        "drag_kgpm": float(f"{round(level.drag_kgpm, 9):.4g}"),
        "climb_factor": round(best.climb_factor, 3),
    }
    return {"mass_kg": best.mass_kg, "hover_w": float(f"{level.hover_w:.5g}"), "curve": curve}


def _source(files: Sequence[Path], flights: Sequence[LoggedFlight]) -> str:
    """Return the aircraft's `source` text, which names files and runs but no other folder."""
    names = [
        file.absolute().parent.name if file.name == "flight.tlog" else file.name for file in files
    ]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    minutes = sum(flight.duration_s for flight in flights) / 60
    shown = ", ".join(names[:_NAMES_SHOWN])
    return f"isarac calibrate, on {minutes:.1f} min of flight in {shown}{more}"


def _doubts(
    best: Fit, flights: Sequence[LoggedFlight], held_out: Sequence[HeldOut]
) -> Iterator[str]:
    if best.is_climb_assumed:
        yield (
            "The power hardly rises in the climbs, so a usual cost of climbing is taken. Check "
            "that the velocity is in m/s, and that v_up_mps is positive upwards."
        )
    if len(flights) < _FEW_FLIGHTS:
        yield (
            f"Fewer than {_FEW_FLIGHTS} flights say little of how one differs from the next, so "
            "sorties allow for more than their error. Six, spread over the speeds, are enough."
        )
    if not has_hovered(flights):
        yield "The flights never hover, so the power at low speeds is a cautious guess."
    for held in held_out if len(flights) > 1 else ():
        if abs(held.error) > _ODD_ERROR:
            yield (
                f"{held.name}: the other flights predict it with an error of {held.error:+.0%}. "
                "Was it flown at another mass or speed, or in a strong wind?"
            )
