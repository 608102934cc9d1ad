"""The released parts of a convex step, from when a limit was a name and not a `Constraint`."""

from isarac_planner.model import constraints
from isarac_planner.model.arrays import Array
from isarac_planner.model.constraints import Priority, StepContext
from isarac_planner.model.constraints._airspace import AIRSPACE
from isarac_planner.model.constraints._base import Slots
from isarac_planner.model.constraints._catalogue import FLIGHT_MODEL
from isarac_planner.model.constraints._image import AZIMUTH_RESOLUTION, RADAR_SNR, RANGE_RESOLUTION
from isarac_planner.model.path import Path
from isarac_planner.planning.sca import _linearisation, _merit
from isarac_planner.planning.sca._linearisation import StepSettings

_PRIORITIES = {each.name: each.priority for each in FLIGHT_MODEL}
_PRIORITIES["level_off"] = Priority.PREFERENCE
_RELEASED_ORDER = "C7_low", "C7_high", "ground_speed", "climb", "descent"


def priority_of(name: str) -> Priority:
    return _PRIORITIES.get(name, Priority.SAFETY)


class Bound(constraints.Bound):
    """A bound whose priority follows from its name."""

    def __init__(self, name: str, excess: Array, slope: Array, rows: Slots = slice(None)) -> None:
        super().__init__(name, excess, slope, rows, priority_of(name))


class Scales(_merit.Scales):
    def penalty(self, name: str) -> float:
        return self.price(priority_of(name))


class RateLoss(_linearisation.RateLoss):
    @classmethod
    def of(
        cls, last: Path, power_w: Array, scales: _merit.Scales, caution: StepSettings
    ) -> _linearisation.RateLoss:
        return super().of(last, power_w, scales, caution)


def radar_snr_bounds(
    last: Path, power_w: Array, scales: Scales
) -> tuple[constraints.Bound, constraints.Bound, Array]:
    (at_cap,) = RADAR_SNR.linearise(last, StepContext(scales, 0.0))
    return at_cap, *RADAR_SNR.at_power(last, power_w, scales)


def resolution_bounds(last: Path, scales: Scales, backoff: float) -> list[constraints.Bound]:
    step = StepContext(scales, backoff)
    by_range = RANGE_RESOLUTION.linearise(last, step)
    by_azimuth = AZIMUTH_RESOLUTION.linearise(last, step)
    return by_azimuth + by_range if last.assignment.goal.is_coplanar else by_range + by_azimuth


def airspace_bounds(last: Path, *, with_stop: bool) -> list[constraints.Bound]:
    if not AIRSPACE.applies_to(last.assignment):
        return []
    return AIRSPACE.half_plane_bounds(last, with_stop=with_stop)


def state_bounds(last: Path, scales: Scales, caution: StepSettings) -> list[constraints.Bound]:
    """Every linear bound but C4's, in the released order."""
    bounds = _linearisation.linear_bounds(last, scales, caution.backoff)
    return [
        *(bound for name in _RELEASED_ORDER for bound in bounds if bound.name == name),
        *resolution_bounds(last, scales, caution.backoff),
        *(bound for bound in bounds if bound.name == AIRSPACE.name),
        *(bound for bound in reversed(bounds) if bound.name == "level_off"),
    ]
