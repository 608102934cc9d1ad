"""Calibrates on six of a real aircraft's flights at a time, and predicts all the others.

    python benchmarks/calibration.py FOLDER [--sets N]

FOLDER holds m100_1hz.csv and amovfly_y_1hz.csv, whose sources docs/aircraft.md credits. A flight is
judged by its rows with the power to fly, and through the scenario and `flight_power_w`, as a plan
would be.
"""

import argparse
import csv
import re
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from isarac_planner.calibration import calibrate
from isarac_planner.inputs.loading import parse_scenario
from isarac_planner.model.aircraft import Aircraft
from isarac_planner.model.propulsion import flight_power_w

COLUMNS = ["time_s", "v_east_mps", "v_north_mps", "v_up_mps", "power_w"]
MASS_KG = 3.68
DATASHEET_KG = 2.355
SECOND_KG = 2.0  # a guess, since its source gives none
AIRBORNE_W_PER_KG = 54
SPEEDS_MPS = 4, 6, 8, 10, 12
CONFIDENCES = 0.9, 0.99


@dataclass(eq=False)
class Flight:
    file: Path
    speed_mps: float
    mass_kg: float  # without the payload
    payload_kg: float
    rows: NDArray[np.float64]  # in the air


def read_flights(source: Path, mass_kg: float, scratch: Path) -> list[Flight]:
    """Each flight, with a CSV file of its own that includes its time on the ground."""
    by_number = defaultdict(list)
    with source.open() as file:
        for row in csv.DictReader(file):
            by_number[row["flight"]].append(row)
    flights = []
    for number, rows in by_number.items():
        table = np.array([[float(row[name]) for name in COLUMNS] for row in rows])
        log = scratch / f"flight{number}.csv"
        np.savetxt(log, table, "%g", ",", header=",".join(COLUMNS), comments="")
        # The second aircraft has its speed only in the flight's name, as in UavY_P0A10S2_1.
        speed_mps = float(rows[0].get("set_speed_mps") or re.search(r"S(\d+)", number)[1])
        payload_kg = float(rows[0].get("payload_g", 0)) / 1000
        airborne = table[table[:, 4] > AIRBORNE_W_PER_KG * mass_kg]
        flights.append(Flight(log, speed_mps, mass_kg, payload_kg, airborne))
    return flights


def errors_of(aircraft: object, flights: list[Flight], more_kg: float = 0.0) -> NDArray[np.float64]:
    """The relative error of each flight's predicted energy."""
    uavs = {
        kg: parse_scenario({"uav": {"aircraft": aircraft, "payload_kg": kg + more_kg}}, "set").uav
        for kg in {each.payload_kg for each in flights}
    }
    predicted_j = [flight_power_w(uavs[it.payload_kg], it.rows[:, 1:4]).sum() for it in flights]
    return np.array(predicted_j) / [each.rows[:, 4].sum() for each in flights] - 1


def judge(chosen: list[Flight], flights: list[Flight]) -> list[float]:
    """On the others: the mean and lowest errors; then each allowance, and the share in it."""
    found = calibrate([each.file for each in chosen], chosen[0].mass_kg).aircraft.model_dump()
    errors = errors_of(found, [each for each in flights if each not in chosen])
    figures = [np.abs(errors).mean(), errors.min()]
    aircraft = Aircraft.of(parse_scenario({"uav": {"aircraft": found}}, "set").uav)
    for confidence in CONFIDENCES:
        factor = aircraft.energy_factor(confidence)
        figures += [factor - 1, np.mean((1 + errors) * factor >= 1)]
    return figures


def show(label: str, figures: list[float]) -> None:
    mean, lowest, _, _, allowance, within = figures
    print(f"{label}: mean {mean:.1%}, lowest {lowest:+.1%}; {within:.1%} within {allowance:.1%}")


def random_sets(flights: list[Flight], count: int) -> None:
    """One unloaded flight at each speed, and other unloaded ones to make six."""
    random = np.random.default_rng(0)
    unloaded = [each for each in flights if not each.payload_kg]
    speeds_mps = sorted({each.speed_mps for each in unloaded} - {0})
    results = []
    for _ in range(count):
        chosen = [random.choice([it for it in unloaded if it.speed_mps == v]) for v in speeds_mps]
        others = [each for each in unloaded if each not in chosen]
        chosen += list(random.choice(others, 6 - len(chosen), replace=False))
        results.append(judge(chosen, flights))
    table = np.array(results)
    mean, lowest = table[:, :2].T
    print(f"{count} sets: mean error {np.median(mean):.1%} typically, and {mean.max():.1%} at most")
    print(f"  lowest {np.median(lowest):+.1%} typically, and {lowest.min():+.1%} at worst")
    print(f"  in {np.sum(mean <= 0.04)} sets the mean error is within 4%")
    for confidence, allowance, within in zip(
        CONFIDENCES, table[:, 2::2].T, table[:, 3::2].T, strict=True
    ):
        print(
            f"  at {confidence}: {np.median(allowance):.1%} is typically allowed; within it are "
            f"{within.mean():.2%} of flights, and {within.min():.1%} in the worst set; "
            f"it holds in {np.sum(within >= confidence)} sets"
        )


def each_held_out(flights: list[Flight]) -> None:
    """Each flight, by a calibration on all the others."""
    table = np.array([judge([it for it in flights if it is not one], flights) for one in flights])
    mean, lowest, _, _, allowance, within = table.T
    show("each held out", [mean.mean(), lowest.min(), 0, 0, allowance.min(), within.mean()])


def extreme_sets(flights: list[Flight]) -> None:
    """The sets that were picked to be worst: the hungriest flights, and the thriftiest."""
    unloaded = [each for each in flights if not each.payload_kg]
    found = calibrate([each.file for each in unloaded], MASS_KG).aircraft.model_dump()
    hungry_first = [unloaded[row] for row in np.argsort(errors_of(found, unloaded))]
    for label, ranked in (("hungriest", hungry_first), ("thriftiest", hungry_first[::-1])):
        chosen = [next(it for it in ranked if it.speed_mps == v) for v in SPEEDS_MPS]
        chosen.append(next(each for each in ranked if each not in chosen))
        show(f"the six {label}", judge(chosen, flights))


def unseen_speeds(flights: list[Flight]) -> None:
    """Fits to slow flights alone, judged on the fastest."""
    fast = [each for each in flights if each.speed_mps == SPEEDS_MPS[-1]]
    for speed_mps in (0, 4, 8):
        slow = [it for it in flights if it.speed_mps == speed_mps and not it.payload_kg][:6]
        found = calibrate([each.file for each in slow], MASS_KG).aircraft.model_dump()
        errors = errors_of(found, fast)
        print(f"from {speed_mps} m/s to 12: {errors.min():+.1%} to {errors.max():+.1%}")


def steady_speeds(flights: list[Flight]) -> None:
    """The shipped curve against unloaded, level and steady seconds, which a long cruise is like."""
    uav = parse_scenario({"uav": {"aircraft": "matrice100_measured"}}, "set").uav
    steady = []
    for flight in (each for each in flights if not each.payload_kg):
        accel_mps2 = np.linalg.norm(np.gradient(flight.rows[:, 1:4], axis=0), axis=1)
        steady.append(flight.rows[(accel_mps2 < 0.5) & (np.abs(flight.rows[:, 3]) < 0.5)])
    rows = np.vstack(steady)
    for speed_mps in SPEEDS_MPS:
        near = rows[np.abs(np.hypot(rows[:, 1], rows[:, 2]) - speed_mps) < 1]
        error = flight_power_w(uav, near[:, 1:4]).sum() / near[:, 4].sum() - 1
        print(f"steady at {speed_mps} m/s: {error:+.1%} over {len(near)} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", type=int, default=1000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print("Aircraft Y of AMOVFLY")
        flights = read_flights(arguments.folder / "amovfly_y_1hz.csv", SECOND_KG, Path(scratch))
        random_sets(flights, arguments.sets)
        each_held_out(flights)
        print("Matrice 100")
        flights = read_flights(arguments.folder / "m100_1hz.csv", MASS_KG, Path(scratch))
        random_sets(flights, arguments.sets)
        extreme_sets(flights)
        unseen_speeds(flights)
    steady_speeds(flights)
    errors = errors_of("matrice100", flights, MASS_KG - DATASHEET_KG)
    print(f"the datasheet: {errors.mean():+.1%}, from {errors.min():+.1%} to {errors.max():+.1%}")


if __name__ == "__main__":
    main()
