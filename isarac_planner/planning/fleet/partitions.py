"""This module lists the partitions of an area among vehicles, ranked by their estimated time."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.planning.fleet.layout import Divider, Partition, Sector, holding
from isarac_planner.planning.fleet.vehicles import VehicleModel

_MOST_TIERS = 4
_HEIGHT_SHARES = np.array([1.0, 0.82, 0.67, 0.55, 0.45])
_RUN_RADII = 3.5  # turn radii that a leg needs beyond its ground to slow down and turn
_MISSED_FACTOR = 15.0  # on the time of ground that its own aircraft cannot see
_ONE_SIDED_FACTOR = 1.7  # on the time of ground seen from one side only, for half an orbit
_TIER_FACTOR = 1.01  # of two that are as quick, the one without tiers is the simpler to set up
_FEW_SHARES = 1.0, 0.8, 0.6, 0.45  # of the aircraft, since too many leave each other no room


class Ranked(NamedTuple):
    estimate_s: float
    partition: Partition


def ranked_partitions(divider: Divider, vehicles: dict[str, VehicleModel]) -> list[Ranked]:
    """Return every partition for two aircraft or more that has room, the quickest first."""
    found = []
    for partition in dict.fromkeys(_partitions(divider, list(vehicles.values()))):
        if sectors := divider.sectors(partition, vehicles):
            times_s = [duration_s(divider, sector) for sector in sectors]
            estimate_s = (max(times_s) + sum(times_s) / len(times_s)) / 2  # tuning evens them out
            found.append(Ranked(estimate_s * _TIER_FACTOR ** len(partition.tiers), partition))
    return sorted(
        (ranked for ranked in found if ranked.estimate_s < math.inf),
        key=lambda ranked: ranked.estimate_s,
    )


def duration_s(divider: Divider, sector: Sector) -> float:
    """Estimate how long a sector takes, at the best height and heading that its cell allows."""
    vehicle = sector.vehicle
    ground_m = divider.samples_m[holding(sector.share, divider.samples_m)]
    if not len(ground_m):
        return math.inf
    cell = sector.region + sector.cell
    best_m = min(vehicle.height_m, sector.highest_z_m or math.inf)
    heights_m = np.maximum(best_m * _HEIGHT_SHARES, vehicle.assignment.height_band_m[0])
    side = divider.side_m / math.hypot(*divider.side_m)
    across = np.array([side, side[::-1] * [1, -1], *(plane.normal for plane in cell)])
    offsets_m = (
        np.array([vehicle.beside_m(height_m) for height_m in heights_m])[:, None, None] * across
    )
    run_m = _RUN_RADII * vehicle.radius_m * across[:, None, ::-1] * [1, -1]

    def is_seen(from_m: Array) -> Any:
        """Return whether a leg at `from_m` has room to turn, by height, heading and sample."""
        ends_m = np.stack([from_m + run_m, from_m - run_m])
        return holding(cell, ends_m, vehicle.inset_m).all(axis=0)

    one_side = is_seen(ground_m + offsets_m[:, :, None])
    other_side = is_seen(ground_m - offsets_m[:, :, None])
    seen = (one_side | other_side).sum(axis=2)
    bound = np.maximum((one_side & ~other_side).sum(axis=2), (other_side & ~one_side).sum(axis=2))
    effort = np.maximum(seen, _ONE_SIDED_FACTOR * bound) + _MISSED_FACTOR * (len(ground_m) - seen)
    effort = effort.min(axis=1)
    pass_s = float((effort * divider.sample_m2 / list(map(vehicle.rate_m2ps, heights_m))).min())
    away_m = float(np.linalg.norm(ground_m - vehicle.home_m, axis=1).mean())
    return vehicle.duration_s(pass_s, vehicle.overhead_s(away_m, sector.transit_z_m))


def _partitions(divider: Divider, vehicles: list[VehicleModel]) -> Iterator[Partition]:
    for count, quarter in itertools.product(range(2, len(vehicles) + 1), range(4)):
        bearing_rad = float(geometry.course_rad(divider.side_m)) + quarter * math.pi / 2
        yield Partition((_in_bands(divider, vehicles, count, bearing_rad),), bearing_rad)
    counts = {max(round(share * len(vehicles)), 2) for share in _FEW_SHARES} | {
        min(len(vehicles), 3),
        2,
    }
    for count in sorted(counts, reverse=True):
        chosen = _spread(divider, vehicles, count)
        yield Partition((tuple(vehicle.name for vehicle in chosen),), is_fanned=True)
        homes_m = np.array([vehicle.home_m for vehicle in chosen])
        for bearing_rad in _bearings_rad(divider, homes_m):
            for tiers in range(2, min(count, _MOST_TIERS) + 1):
                for groups in _groupings(homes_m, bearing_rad, tiers):
                    by_tier = tuple(
                        tuple(chosen[at].name for at in sorted(group)) for group in groups
                    )
                    yield Partition(by_tier, bearing_rad)
                    if tiers < count:
                        yield Partition(by_tier, bearing_rad, is_fanned=True)


def _in_bands(
    divider: Divider, vehicles: list[VehicleModel], count: int, bearing_rad: float
) -> tuple[str, ...]:
    """Return the names of the `count` aircraft whose homes best match `count` bands of ground."""
    along = geometry.direction(np.array(bearing_rad))
    middles_m = np.quantile(divider.samples_m @ along, (np.arange(count) + 0.5) / count)
    homes_m = np.array([vehicle.home_m for vehicle in vehicles]) @ along
    rows, _ = linear_sum_assignment((homes_m[:, None] - middles_m) ** 2)
    return tuple(vehicles[row].name for row in rows)


def _spread(divider: Divider, vehicles: list[VehicleModel], count: int) -> list[VehicleModel]:
    """Choose `count` of the aircraft: fast ones near the ground, whose homes are far apart."""
    middle_m = divider.samples_m.mean(axis=0)

    def alone_s(vehicle: VehicleModel) -> float:
        overhead_s = vehicle.overhead_s(math.dist(vehicle.home_m, middle_m), None)
        return vehicle.duration_s(
            divider.ground.area / vehicle.rate_m2ps(vehicle.height_m), overhead_s
        )

    chosen = [min(vehicles, key=alone_s)]

    def merit(vehicle: VehicleModel) -> float:
        return min(math.dist(vehicle.home_m, other.home_m) for other in chosen) ** 0.3 / alone_s(
            vehicle
        )

    while len(chosen) < count:
        chosen.append(max(vehicles, key=merit))
    return [vehicle for vehicle in vehicles if vehicle in chosen]


def _bearings_rad(divider: Divider, homes_m: Array) -> list[float]:
    """Return the two directions along the ground's sides that lead away from the homes."""
    outwards_m = divider.samples_m.mean(axis=0) - homes_m.mean(axis=0)
    quarters_rad = geometry.course_rad(divider.side_m) + np.arange(4) * math.pi / 2
    ahead_m = geometry.direction(quarters_rad) @ outwards_m
    return quarters_rad[np.argsort(-ahead_m)[:2]].tolist()


def _groupings(homes_m: Array, bearing_rad: float, tiers: int) -> Iterator[list[list[int]]]:
    """Yield ways to deal the homes to tiers: along or across the bearing, in blocks or in turn."""
    for angle_rad in bearing_rad + np.arange(4) * math.pi / 2:
        order = np.argsort(homes_m @ geometry.direction(np.array(angle_rad + 0.01)))
        yield [order[level::tiers].tolist() for level in range(tiers)]
        if len(order) <= 2 * tiers:
            for sizes in itertools.combinations(range(1, len(order)), tiers - 1):
                blocks = np.split(order, sizes)
                if np.ptp([len(block) for block in blocks]) <= 1:
                    yield [block.tolist() for block in blocks]
