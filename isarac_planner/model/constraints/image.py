"""The limits on the image: C4 to C6, and that its ground is lit and clear of the direct signal."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from isarac_planner.errors import Infeasible, rounded_up
from isarac_planner.model import image_quality, radar, sensing
from isarac_planner.model.arrays import Array
from isarac_planner.model.assignment import Assignment
from isarac_planner.model.beam import LEAST_LIT_DB
from isarac_planner.model.constraints import base, slopes
from isarac_planner.model.constraints.base import (
    TOLERANCE,
    Bound,
    Constraint,
    Limit,
    Priority,
    StepContext,
    Units,
)
from isarac_planner.model.constraints.energy import PLATFORM_ENERGY, power_bounds_w
from isarac_planner.model.constraints.slopes import HEIGHT_SLOPE, beam_slopes, ground_speed_slope
from isarac_planner.model.path import Path
from isarac_planner.schema.scenario import Scenario

_DIRECT = "direct signal"
# Held back, so that a solver's rounding leaves the true limit whole.
_FLOOR_BACKOFF = 2e-5  # of the floor on power
_DISC_BACKOFF_M = 0.02
_SHARPNESS_BACKOFF_SHARE = 0.25  # of the step's backoff; the true resolution is nearly linear
# Over terrain these terms bend at every cell.
_TERRAIN_FLOOR_BACKOFF = 0.01
_TERRAIN_SHARPNESS_BACKOFF = 0.01
# Range and azimuth come from one computation, and their constraints ask for it in turn.
_once = functools.lru_cache(maxsize=1)
_planned_resolution_m = _once(image_quality.planned_resolution_m)


class _ImageConstraint(Constraint):
    priority = Priority.MISSION
    is_recoverable = True

    def applies_to(self, assignment: Assignment) -> bool:
        return assignment.goal.needs_image


class _RadarSnr(_ImageConstraint):
    """C4, held as a floor on the transmit power, eq. (17): a least SNR, or a greatest NESZ."""

    name = "C4"
    quantity = "power for radar SNR"
    unit = "W"
    key = "radar.min_snr_db"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        settings = path.assignment.scenario.radar
        limit = self.limit(power_w, path.power_floor_w, is_floor=True, applies=path.imaging)
        if radar.is_physical(settings) and path.is_direct_signal_faintest[limit.worst_row]:
            return replace(limit, quantity=f"power for the {_DIRECT}", key=radar.DIRECT_KEY)
        quantity = f"power for {radar.limit_name(settings)}"
        return replace(limit, quantity=quantity, key=radar.limit_key(settings))

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        """Bound the floor by the cap. The solvers tie the floor to the power through `at_power`."""
        root, unit, slope = _root_of_floor(path, step.units)
        cap_w, _ = power_bounds_w(path)
        return [self.bound(unit * (root - math.sqrt(cap_w)), slope)]

    def at_power(self, path: Path, power_w: Array, units: Units) -> tuple[Bound, Array]:
        """Return sqrt(floor) <= sqrt(power) as a bound, linearised by the tangent in the power.

        The second result is the coefficient of the bound's further term, in the change of power.
        """
        root, unit, slope = _root_of_floor(path, units)
        cap_w, _ = power_bounds_w(path)
        touch = np.sqrt(np.maximum(power_w, np.minimum(root**2, cap_w)))
        excess = unit * (root - (touch + power_w / touch) / 2)
        return self.bound(excess, slope), -unit / (2 * touch)

    def scaled_excess(self, limit: Limit, path: Path, units: Units) -> Array:
        return (limit.bound - limit.values) / units.floor_w

    def excess_to_recover(self, limit: Limit, path: Path) -> Array | None:
        """Return the floor's excess over the cap, or None if the breach is a lack of energy."""
        over_cap = path.power_floor_w / path.assignment.scenario.haps.max_power_w - 1
        return over_cap if (over_cap[limit.excess > TOLERANCE] > 0).all() else None

    def as_written(self, limit: Limit, scenario: Scenario) -> Limit:
        settings = scenario.radar
        over_floor = np.maximum(limit.values / np.maximum(limit.bound, 1e-30), 1e-30)
        room_db = 10 * np.log10(over_floor)
        if limit.key == radar.DIRECT_KEY and (least_db := settings.min_direct_snr_db) is not None:
            values_db = least_db + room_db
            return replace(limit, quantity=_DIRECT, unit="dB", values=values_db, bound=least_db)
        limit = replace(limit, quantity=radar.limit_name(settings), unit="dB")
        if radar.is_physical(settings):
            most_db = settings.max_nesz_db
            return replace(limit, values=most_db - room_db, bound=most_db, is_floor=False)
        return replace(limit, values=settings.min_snr_db + room_db, bound=settings.min_snr_db)

    def refusal(self, limit: Limit, path: Path, power_w: Array) -> Infeasible:
        scenario = path.assignment.scenario
        floor_w = path.power_floor_w
        floor_j = float(floor_w.sum()) * path.slot_s
        cap_w = scenario.haps.max_power_w
        if floor_w.max() <= cap_w:
            return PLATFORM_ENERGY.shortage(path.assignment, floor_j)
        energy_use = floor_j / path.start.haps_energy_j
        factor = max(floor_w.max() / cap_w, energy_use)
        advice = f"{sensing.easing(path.assignment, floor_w.max(), factor).capitalize()}, "
        advice += f"or raise haps.max_power_w to {rounded_up(floor_w.max())}"
        if energy_use > 1:
            advice += f" and haps.energy_j to {rounded_up(floor_j)}"
        slot = path.start.slot + int(floor_w.argmax()) + 1
        refusal = self.infeasible(slot, float(floor_w.max()), cap_w, f"{advice}.", limit.quantity)
        return replace(refusal, key=limit.key)


class _RangeResolution(_ImageConstraint):
    """C5. By eq. (8) it keeps the beam centre out of a disc about the nadir."""

    name = "C5"
    quantity = "range resolution"
    unit = "m"
    key = "radar.range_resolution_m"
    start_key = "uav.start_position_m"

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        range_m, _ = _planned_resolution_m(path)
        most_m = path.assignment.scenario.radar.range_resolution_m
        return self.limit(range_m, most_m, applies=path.imaging)

    def refusal(self, limit: Limit, path: Path, power_w: Array) -> Infeasible:
        refusal = super().refusal(limit, path, power_w)
        if (terrain := path.assignment.world.terrain) is None:
            return refusal
        ground_m = path.beam_ground_m[limit.worst_row]
        slope_deg = math.degrees(math.atan(math.hypot(*terrain.slope(ground_m))))
        advice = (
            f"{refusal.advice} The beam is then on a slope of {slope_deg:.0f} degrees, at "
            f"{terrain.place_in_words(ground_m)}; one that faces the antennas coarsens the range."
        )
        return replace(refusal, advice=advice)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        if not path.assignment.goal.is_coplanar:
            return [self.bound(*_sharpness_bound(path, step, row)) for row in (0, 1)]
        radius_m = radar.nadir_disc_radius_m(path.assignment.scenario)
        if radius_m == 0:
            return []
        # Eqs. (51) to (53), corrected: stay beyond the tangent to the disc.
        radius_m += path.assignment.transmitter_error_m
        inside_m = radius_m + _DISC_BACKOFF_M - path.ground_range_m
        outward, _ = beam_slopes(path)
        return [self.bound(inside_m / step.units.length_m, -outward / step.units.length_m)]

    def scaled_excess(self, limit: Limit, path: Path, units: Units) -> Array:
        if not path.assignment.goal.is_coplanar:
            return 1 - limit.bound / limit.values
        radius_m = radar.nadir_disc_radius_m(path.assignment.scenario)
        radius_m += path.assignment.transmitter_error_m if radius_m else 0.0
        return (radius_m - path.ground_range_m) / units.length_m

    def reaction_s(self, path: Path) -> float:
        """Return the time of half a turn, which leaving the disc may take, plus `reversal_s`."""
        return 180 / path.assignment.aircraft.dynamics.max_turn_rate_dps + base.reversal_s(path)


class _AzimuthResolution(_ImageConstraint):
    """C6. By eq. (9) it is a least ground speed that grows with the height."""

    name = "C6"
    quantity = "azimuth resolution"
    unit = "m"
    key = "radar.azimuth_resolution_m"
    usually_binds = True

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        _, azimuth_m = _planned_resolution_m(path)
        most_m = path.assignment.scenario.radar.azimuth_resolution_m
        return self.limit(azimuth_m, most_m, applies=path.imaging)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        if not path.assignment.goal.is_coplanar:
            return [self.bound(*_sharpness_bound(path, step, 2))]
        per_m = sensing.speed_floor_per_m(path.assignment)
        slope = per_m * HEIGHT_SLOPE - ground_speed_slope(path)
        unit_mps = step.units.speed_mps
        return [self.bound(_too_slow_by_mps(path) / unit_mps, slope / unit_mps)]

    def scaled_excess(self, limit: Limit, path: Path, units: Units) -> Array:
        if not path.assignment.goal.is_coplanar:
            return 1 - limit.bound / limit.values
        return _too_slow_by_mps(path) / units.speed_mps


class _Floor(_ImageConstraint):
    """A least value of a quantity of `sensing`, in each slot that images."""

    measure: Callable[..., Array]

    def least(self, assignment: Assignment) -> float:
        raise NotImplementedError

    def advice(self, scenario: Scenario, factor: float) -> str:
        """Return what to change, for a quantity that falls short of its limit by `factor`."""
        raise NotImplementedError

    def evaluate(self, path: Path, power_w: Array) -> Limit:
        least = self.least(path.assignment)
        values = np.full(len(path), least)
        rows = path.is_imaging
        values[rows] = type(self).measure(
            path.assignment, *path.imaging_states, path.skew_rad[rows]
        )
        return self.limit(values, least, is_floor=True, applies=path.imaging)

    def linearise(self, path: Path, step: StepContext) -> list[Bound]:
        least = self.least(path.assignment)
        values, slope = slopes.by_differences(
            path, functools.partial(type(self).measure, path.assignment)
        )
        return [self.bound((least - values) / abs(least) + step.backoff, -slope / abs(least))]

    def refusal(self, limit: Limit, path: Path, power_w: Array) -> Infeasible:
        value, least = limit.worst_value, limit.worst_bound
        factor = value / least if least < 0 else least / max(value, 1e-3)
        advice = self.advice(path.scenario, factor)
        return self.infeasible(limit.worst_slot(path), value, least, advice)


class _NearRange(_Floor):
    """An echo must come late enough to be told from the direct signal, which focusing removes."""

    name = "near_range"
    quantity = "echo's path beyond the direct signal's"
    unit = "m"
    key = "radar.bandwidth_hz"
    measure = sensing.excess_path_m

    def applies_to(self, assignment: Assignment) -> bool:
        """Return whether it could bind. Under a steep transmitter, the excess is over d2 / 2."""
        scenario = assignment.scenario
        is_steep = assignment.world.transmitter.least_elevation(assignment.start.position_m) > 2
        is_far = assignment.world.transmitter.z_m > 10 * scenario.uav.max_altitude_m
        is_short = 2 * radar.blind_path_m(scenario.radar) < scenario.uav.min_altitude_m
        is_slack = scenario.model == "paper" or (is_steep and is_far and is_short)
        return super().applies_to(assignment) and not is_slack

    def least(self, assignment: Assignment) -> float:
        return radar.blind_path_m(assignment.scenario.radar)

    def advice(self, scenario: Scenario, factor: float) -> str:
        bandwidth_hz = rounded_up(factor * scenario.radar.bandwidth_hz)
        return (
            f"Raise {self.key} to {bandwidth_hz}, or let the aircraft look from further away, with "
            "the transmitter behind it: raise uav.max_altitude_m or radar.look_angle_deg."
        )


class _TransmitBeam(_Floor):
    """The ground must lie in the transmitter's main lobe, for the map to be corrected for it."""

    name = "transmit_beam"
    quantity = "transmitter's gain, from its peak"
    unit = "dB"
    key = "haps.beamwidth_deg"
    measure = sensing.transmit_gain_db

    def applies_to(self, assignment: Assignment) -> bool:
        return super().applies_to(assignment) and assignment.world.transmitter.beam is not None

    def least(self, assignment: Assignment) -> float:
        return LEAST_LIT_DB

    def advice(self, scenario: Scenario, factor: float) -> str:
        return f"Widen {self.key}, or change haps.aim_m or {scenario.haps.place_key}."


RADAR_SNR = _RadarSnr()
RANGE_RESOLUTION = _RangeResolution()
AZIMUTH_RESOLUTION = _AzimuthResolution()
NEAR_RANGE = _NearRange()
TRANSMIT_BEAM = _TransmitBeam()
IMAGE_CONSTRAINTS = RADAR_SNR, RANGE_RESOLUTION, AZIMUTH_RESOLUTION, NEAR_RANGE, TRANSMIT_BEAM


def image_excess(path: Path, power_w: Array) -> Array:
    """Return the greatest excess over any limit on the image, in each slot."""
    held = (limit for limit in IMAGE_CONSTRAINTS if limit.applies_to(path.assignment))
    excesses = [constraint.evaluate(path, power_w).excess for constraint in held]
    return np.max([np.full(len(path), -np.inf), *excesses], axis=0)


@_once
def _root_of_floor(path: Path, units: Units) -> tuple[Array, Array, Array]:
    """Return sqrt(floor) in each slot, a factor for it, and the slope of their product.

    The factor turns a difference of roots into one of watts, over `units.floor_w`.
    """
    assignment = path.assignment
    has_more = assignment.world.transmitter.beam or assignment.transmitter_error_m
    is_papers = not (radar.is_physical(assignment.scenario.radar) or has_more)
    growth = _paper_growth(path) if is_papers else _growth(path)
    backoff = _TERRAIN_FLOOR_BACKOFF if assignment.world.terrain else _FLOOR_BACKOFF
    root = np.sqrt(path.power_floor_w * (1 + backoff))
    unit = 2 * root / units.floor_w
    return root, unit, (unit * root)[:, None] * growth


def _paper_growth(path: Path) -> Array:
    """Return the relative slope of sqrt(floor) by the paper's budget: the sum of both ranges'."""
    assignment = path.assignment
    beam_m = np.maximum(slopes.drop_m(path) + assignment.margins.position_m, 1.0)
    growth = slopes.transmit_slope(path) / path.transmit_range_m[:, None] ** 2
    return growth + slopes.drop_slope(path) / beam_m[:, None]


def _growth(path: Path) -> Array:
    """Return the relative slope of sqrt(floor) by any budget and beam, in velocity too."""
    floor_w, slope = slopes.by_differences(
        path, functools.partial(sensing.power_floor_w, path.assignment)
    )
    return slope / (2 * floor_w[:, None])


def _too_slow_by_mps(path: Path) -> Array:
    floor_mps = sensing.speed_floor_mps(path.assignment, path.height_above_ground_m)
    return floor_mps - path.ground_speed_mps


def _sharpness_bound(path: Path, step: StepContext, row: int) -> tuple[Array, Array]:
    """Return the excess and the slope that keep one row of `sensing.sharpness` at 1 or more."""
    sharpness, slope = _sharpness_with_slope(path)
    backoff = _SHARPNESS_BACKOFF_SHARE * step.backoff
    if path.assignment.world.terrain:
        backoff = step.backoff + _TERRAIN_SHARPNESS_BACKOFF
    return 1 + backoff - sharpness[row], -slope[row]


@_once
def _sharpness_with_slope(path: Path) -> tuple[Array, Array]:
    """Return `sensing.sharpness` (3, slots) along a path, and its slope (3, slots, 6)."""
    return slopes.by_differences(path, functools.partial(sensing.sharpness, path.assignment))
