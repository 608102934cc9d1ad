"""A tour's sorties as paths in slots, the ground that they image, and their check."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from isarac_planner.model import coverage
from isarac_planner.model.arrays import Array, Mask, true_runs, wrap_rad
from isarac_planner.model.constraints import TOLERANCE
from isarac_planner.model.constraints.image import image_excess
from isarac_planner.model.path import Path
from isarac_planner.planning.acceptance import Candidate, Grade
from isarac_planner.planning.refusal import explain, route_refusal
from isarac_planner.planning.result import Plan
from isarac_planner.planning.survey import segments
from isarac_planner.planning.survey.corridor import Corridor
from isarac_planner.planning.survey.legs import Leg
from isarac_planner.planning.survey.segments import Course, Segment
from isarac_planner.planning.survey.speed_profile import CREEP_MPS, SpeedProfile
from isarac_planner.planning.survey.tour import SortieDraft, Tour
from isarac_planner.planning.survey.transitions import Departure
from isarac_planner.route import energy, legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.contour import SAMPLE_M
from isarac_planner.route.track import Track


class _Imaged(NamedTuple):
    """What one flight of a leg images."""

    rows: Any  # the slots that hold C4 to C6
    ground: Any


class Sorties:
    """The paths of one aircraft's drafts. What a leg images is worked out once for each entry."""

    def __init__(self, profile: SpeedProfile, start: Departure) -> None:
        """Any of the survey's profiles will do, since they share their windows and their rates."""
        self._profile = profile
        self._assignment = profile.assignment
        self._start = start
        self._paths: dict[SortieDraft, Path] = {}
        self._imaged: dict[tuple[float, float, Leg], _Imaged] = {}

    def ground(self, tour: Tour) -> Any:
        """Return the ground that a tour images."""
        return shapely.union_all([it.ground for draft in tour.sorties for it in self._legs(draft)])

    def plan(self, draft: SortieDraft, number: int) -> Plan:
        """Return a draft as the checked plan of sortie `number`, or raise Infeasible."""
        path = self._path(draft)
        imaging = np.zeros(len(path), bool)
        for imaged in self._legs(draft):
            imaging[imaged.rows] = True
        route = legs.whole_route(Airways(path.assignment), Track.of(path))
        overhead_j = energy.sortie_energy_j(path.assignment, route) - path.uav_energy_j.sum()
        granted_j = float(max(math.floor(self._profile.usable_j - overhead_j), 1))
        sortie = replace(path.assignment, uav_energy_j=granted_j, sortie_number=number)
        path = replace(path, assignment=sortie.from_the_beginning(), imaging=imaging)
        if (is_sound := _is_sound(path)).sum() < imaging.sum():  # a later leg has moved its z a bit
            path = replace(path, imaging=is_sound)
        candidate = Candidate.judge(path, in_flight=False)
        if candidate.grade == Grade.REJECTED:
            raise explain(candidate, in_flight=False)
        if refusal := route_refusal(path):
            raise refusal
        return Plan(path, candidate.power_w)

    def _legs(self, draft: SortieDraft) -> list[_Imaged]:
        keys = [(draft.start_s, *flown) for flown in draft.legs]
        if new := [key for key in keys if key not in self._imaged]:
            path = self._path(draft)
            masks = [self._slots(path.time_s, entry_s, leg) for _, entry_s, leg in new]
            path = replace(path, imaging=np.any(masks, axis=0))
            is_sound = _is_sound(path)
            for key, mask in zip(new, masks, strict=True):
                ground = coverage.swept_ground(path, mask & is_sound)
                self._imaged[key] = _Imaged(np.flatnonzero(mask & is_sound), ground)
        return [self._imaged[key] for key in keys]

    def _slots(self, time_s: Array, entry_s: float, leg: Leg) -> Mask:
        """Return whether each slot ends in a leg's imaging, which it trails by half a window."""
        into_s = time_s - self._profile.window_s / 2 - entry_s - leg.lead_in_s
        return (into_s >= 0) & (into_s <= leg.imaging_s)

    def _path(self, draft: SortieDraft) -> Path:
        """Return a draft's course and heights under the moving average, imaging along each leg."""
        if draft in self._paths:
            return self._paths[draft]
        profile, assignment = self._profile, self._assignment
        # The average trails the segments, and needs this long to come out of the last.
        last = Segment(0, 0.0, profile.window_s / 2, draft.turn_mps, 0.0, 0.0)
        course = [*draft.course, *draft.ending, last]
        slot_count = math.ceil(segments.duration_s(course) / assignment.slot_s)
        if draft.start_s:
            assignment = assignment.with_transmitter(
                assignment.world.transmitter.later(draft.start_s)
            )
        sortie = replace(
            assignment,
            slot_count=slot_count,
            turns_on_the_spot=draft.turn_mps == CREEP_MPS,
        )
        time_s = np.arange(1.0 - profile.window, slot_count + 1) * assignment.slot_s
        points_m = segments.points_m(self._start.pose, course, time_s)
        points_m += complex(*assignment.start.velocity_mps[:2]) * np.minimum(time_s, 0)
        controls_m = np.column_stack(
            [points_m.real, points_m.imag, self._z_m(draft, course, time_s)]
        )
        velocity_mps = (
            controls_m[profile.window :] - controls_m[: -profile.window]
        ) / profile.window_s
        legs_rad = np.full(slot_count, np.nan)
        for entry_s, leg in draft.legs:
            legs_rad[self._slots(time_s[profile.window :], entry_s, leg)] = leg.skew_rad
        path = Path.integrate(sortie, velocity_mps, ~np.isnan(legs_rad))
        if sortie.looks_either_way:
            path = replace(path, own_yaw_rad=self._yaw_rad(path, legs_rad + path.heading_rad))
        self._paths[draft] = path
        return path

    def _z_m(self, draft: SortieDraft, course: Course, time_s: Array) -> Array:
        """Return z at even times: that of each leg, and an even climb between them within C7."""
        profile, start = self._profile, self._start
        knots = [([profile.lift_lag_s], [start.z_m])]
        for entry_s, leg in draft.legs:
            level_s = np.r_[-profile.levelling_s, leg.time_s, leg.duration_s + profile.levelling_s]
            knots.append((entry_s + level_s, np.r_[leg.z_m[0], leg.z_m, leg.z_m[-1]]))
        knots_s, knots_m = map(np.concatenate, zip(*knots, strict=True))
        knots_s = np.maximum.accumulate(knots_s)
        fine_s = segments.times_s(course, SAMPLE_M)
        moving_s = np.maximum(fine_s - profile.lift_lag_s, 0)
        corridor = Corridor.over(
            profile, fine_s, segments.points_m(start.pose, course, fine_s), moving_s
        )
        flyable = corridor.excusing(start.z_m, moving_s).leaving(start.z_m).flyable()
        fine_m = flyable.clipped(np.interp(fine_s, knots_s, knots_m))
        fine_m = fine_m.clip(start.z_m - corridor.sunk_m, start.z_m + corridor.climbed_m)
        # A second average, over the `lift_window` slots about each time, bounds z's acceleration.
        slot_s, count = self._assignment.slot_s, profile.lift_window
        wide_s = time_s[0] + (np.arange(len(time_s) + count - 1) - (count - 1) / 2) * slot_s
        first_m = start.z_m + self._assignment.start.velocity_mps[2] * (wide_s - profile.lift_lag_s)
        is_moving = fine_s > profile.lift_lag_s
        z_m = np.interp(
            wide_s,
            np.r_[profile.lift_lag_s, fine_s[is_moving]],
            np.r_[start.z_m, fine_m[is_moving]],
        )
        z_m = np.where(wide_s < profile.lift_lag_s, first_m, z_m)
        return np.convolve(z_m, np.full(count, 1 / count), "valid")

    def _yaw_rad(self, path: Path, legs_rad: Array) -> Array:
        """Return the yaw in each slot. `legs_rad` has it for the slots that image, and else NaN.

        After a leg the aircraft turns at once to the yaw of the next, and keeps that on the way.
        """
        yaw_rad = legs_rad.copy()
        step_rad = self._profile.yaw_rate_radps * path.slot_s
        for first, end in true_runs(np.isnan(legs_rad)).tolist():
            before_rad = yaw_rad[first - 1] if first else path.start_yaw_rad
            turn_rad = float(wrap_rad(legs_rad[end] - before_rad)) if end < len(path) else 0.0
            most_rad = step_rad * np.arange(1, end - first + 1)
            yaw_rad[first:end] = before_rad + np.clip(turn_rad, -most_rad, most_rad)
        return wrap_rad(yaw_rad)


def _is_sound(path: Path) -> Mask:
    """Return whether each slot images, and holds C4 to C6 with their margins at the most power."""
    cap_w = np.full(len(path), path.assignment.scenario.haps.max_power_w)
    return path.is_imaging & (image_excess(path, cap_w) < -TOLERANCE)
