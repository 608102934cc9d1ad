"""The large figures at the top of a survey's report: what its user asks first."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isarac_planner.model import coverage, image_quality
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs.subject import Subject, Trace
from isarac_planner.scenario.schema import Radar
from isarac_planner.site.airspace import Airspace


class Tile(NamedTuple):
    figure: str
    label: str
    note: str


@dataclass(frozen=True)
class SortieResult:
    """One sortie as it was flown, or of a plan as it is planned. None is not known."""

    resolution_m: tuple[float, float] | None  # the worst that counts as imaged: range and azimuth
    flight_min: float | None
    landing_charge: float | None  # the share of a full battery
    least_height_m: float | None  # above the ground, in the pass
    least_zone_gap_m: float | None  # from take-off to landing; also None without zones

    @classmethod
    def of(cls, subject: Subject) -> "SortieResult":
        trace = subject.flown if subject.summary else subject.planned
        flight_min, landing_charge = _time_and_charge(subject)
        return cls(
            resolution_m=_worst_resolution_m(trace) if trace else None,
            flight_min=flight_min,
            landing_charge=landing_charge,
            least_height_m=float(trace.path.height_above_ground_m.min()) if trace else None,
            least_zone_gap_m=_least_zone_gap_m(subject),
        )


def result_tiles(results: list[SortieResult], radar: Radar, sorties: Tile) -> list[Tile]:
    """The tiles that follow the coverage. Of several sorties, each has the total or the worst."""
    of_all = ", of all the sorties" if len(results) > 1 else ""
    resolutions_m = [each.resolution_m for each in results if each.resolution_m]
    resolution = "none"
    if resolutions_m:
        resolution = "{:.2g} \N{MULTIPLICATION SIGN} {:.2g} m".format(
            *np.max(resolutions_m, axis=0)
        )
    limits = f"{radar.range_resolution_m:g} and {radar.azimuth_resolution_m:g} m are allowed"
    minutes = [each.flight_min for each in results if each.flight_min is not None]
    charges = [each.landing_charge for each in results if each.landing_charge is not None]
    return [
        Tile(resolution, "resolution, range by azimuth", f"at worst; {limits}"),
        sorties,
        Tile(
            f"{sum(minutes):.1f} min" if minutes else "unknown",
            "in the air",
            f"from take-off to landing{of_all}",
        ),
        Tile(
            f"{min(charges):z.0%}" if charges else "unknown",
            "charge at landing",
            f"the least{of_all}" if of_all else "of a full battery",
        ),
        _clearance_tile(results),
    ]


def _clearance_tile(results: list[SortieResult]) -> Tile:
    heights_m = [each.least_height_m for each in results if each.least_height_m is not None]
    gaps_m = [each.least_zone_gap_m for each in results if each.least_zone_gap_m is not None]
    note = "above the ground, in the pass"
    if gaps_m:
        side = "from the nearest zone's edge" if min(gaps_m) >= 0 else "past a zone's edge"
        note += f"; {abs(min(gaps_m)):.1f} m {side}"
    return Tile(f"{min(heights_m):.0f} m" if heights_m else "unknown", "least clearance", note)


def _worst_resolution_m(trace: Trace) -> tuple[float, float] | None:
    if not (is_sound := coverage.sound_slots(trace.path, trace.power_w)).any():
        return None
    range_m, azimuth_m = image_quality.true_along_m(trace.path)
    return float(range_m[is_sound].max()), float(azimuth_m[is_sound].max())


def _time_and_charge(subject: Subject) -> tuple[float | None, float | None]:
    """A run that ends in the air, as after a takeover, has no charge at landing."""
    if subject.summary:
        if (battery := subject.summary.battery) is None:
            return None, None
        has_landed = subject.summary.outcome is not None and not subject.summary.last_status.armed
        return battery.flight_s / 60, battery.last_charge if has_landed else None
    if (sortie := subject.plans[0].sortie) is None:
        return None, None
    percent = sortie.landing_charge_percent
    return sortie.flight_min, None if percent is None else percent / 100


def _least_zone_gap_m(subject: Subject) -> float | None:
    if not subject.plans or not (zones := subject.plans[0].assignment.world._site_zones):
        return None
    plan = subject.plans[0]
    if subject.summary:
        places_m = np.reshape([it.position_m for it in subject.readings if it.position_m], (-1, 3))
    elif plan.start.slot:
        places_m = plan.position_m
    else:
        places_m = legs.whole_route(Airways(plan.scenario), Track.of(plan)).position_m
    gap_m = float(Airspace(zones).clearance_m(places_m).min(initial=math.inf))
    return gap_m if math.isfinite(gap_m) else None
