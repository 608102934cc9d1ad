"""Sets the log of a mission that was flown from a ground station against its plan, as a run.

A mission keeps neither the plan's timing nor its turns, so each moment is matched by its place.
"""

import math
import pathlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_opening
from scipy.spatial import KDTree

from isarac_planner.errors import BadInputError
from isarac_planner.flight.state import Outcome, Phase
from isarac_planner.inputs.loading import is_plan_file
from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.path import Path
from isarac_planner.model.transmitter import Transmitter, late_by_utc_s
from isarac_planner.planning import Plan, load_plan
from isarac_planner.runs.logged import LoggedTrack
from isarac_planner.runs.results import PassResults, Source, Trace
from isarac_planner.runs.summary import LastStatus, PhaseStart, Provenance, RunSummary
from isarac_planner.runs.tables import BatteryFigures, Reading
from isarac_planner.tracks.heights import tie
from isarac_planner.tracks.reading import is_log, read_positions

# How far from a planned leg the aircraft may be, and still be on it. PX4 flies a sloping leg level.
_BESIDE_M = 8.0
_ABOVE_M = 15.0
_ASKEW_RAD = math.radians(45)
_SLOWEST_MPS = 1.0  # any slower, it is stopping at a waypoint
_LEAST_SLOTS = 3  # on a leg; with fewer it only crosses that leg
_POINTS = 16  # of the plan in each slot
_LONGEST_GAP_S = 3.0  # in the log, across which a leg is taken to go on
_ALOFT_M = 2.0
_LEAST_FOLLOWED_M = 15.0
_LEAST_FIDELITY = 1 / 3  # the share of its way that was on the legs, over the plan's own share
_WHOLE_SHARE = 0.95  # of the legs; the rest may be lost in starting and stopping


def with_logs(sources: Sequence[pathlib.Path], first: pathlib.Path | None = None) -> list[Source]:
    """Return the sources, with each log and its plan replaced by the flights that the log holds.

    A log's plan is the last that is named before it, or else `first`. Raises BadInputError.
    """
    found: list[Source] = []
    plan_file = first if is_plan_file(first) else None
    for source in sources:
        if not is_log(source):
            found.append(source)
            plan_file = source if source.is_file() else plan_file
        elif plan_file is None:
            raise BadInputError(
                "is a log, which needs the plan.json that was flown; name that before it", source
            )
        else:
            found = [other for other in found if other is not plan_file]
            found += flights_in(source, load_plan(plan_file), plan_file)
    return found


def flights_in(log: pathlib.Path, plan: Plan, plan_file: pathlib.Path) -> list[PassResults]:
    """Return each flight of a plan that a log holds. Raise BadInputError if it holds none."""
    flights, errors = [], []
    for track in read_positions(log):
        try:
            flights.append(_Flight(track, plan))
        except BadInputError as error:  # another of the log's tracks may be the flight
            errors.append(error)
    if found := [flight.results() for flight in flights if not flight.mismatch]:
        return found if plan.assignment.is_survey else found[-1:]  # single passes do not add up
    if not flights:
        raise errors[0]
    nearest = max(flights, key=lambda flight: flight.followed_m)
    raise BadInputError(f"is not a flight of {plan_file}: {nearest.mismatch}", log)


class _Flight:
    """A logged track in a plan's frame, with a row at each multiple of the plan's slot."""

    def __init__(self, track: LoggedTrack, plan: Plan) -> None:
        self._track = track
        self._plan = plan
        self._notes = list(track.notes)
        self._time_s = np.arange(track.time_s[0], track.time_s[-1], plan.path.slot_s)
        placed_m = track.places
        if track.datum:
            origin, raised_m, note = tie(track, plan.scenario.site)
            up_m = track.places[:, 2] + raised_m - origin.height_m
            placed_m = np.column_stack([origin.to_metres(track.places), up_m])
            self._notes.append(note)
        self._position_m = self._sampled(placed_m)
        self._velocity_mps = self._sampled(
            np.gradient(placed_m, track.time_s, axis=0)
            if track.velocity_mps is None
            else track.velocity_mps
        )
        # The points of the planned legs, each with the row of its slot.
        self._rows = np.repeat(np.flatnonzero(plan.path.is_imaging), _POINTS)
        self._legs_m = plan.path.between_m(_POINTS)[plan.path.is_imaging].reshape(-1, 3)
        self._legs = _features(self._legs_m, plan.velocity_mps[self._rows])
        self._features = _features(self._position_m, self._velocity_mps)
        self._apart, self._nearest = KDTree(self._legs).query(self._features)

    def _sampled(self, columns: Array) -> Array:
        return np.column_stack(
            [np.interp(self._time_s, self._track.time_s, it) for it in columns.T]
        )

    @cached_property
    def _is_logged(self) -> Mask:
        after = np.searchsorted(self._track.time_s, self._time_s, side="right")
        return np.diff(self._track.time_s)[after - 1] <= _LONGEST_GAP_S

    @cached_property
    def _is_on_leg(self) -> Mask:
        is_moving = geometry.ground_speed_mps(self._velocity_mps) > _SLOWEST_MPS
        return binary_opening((self._apart < 1) & is_moving & self._is_logged, [1] * _LEAST_SLOTS)

    @cached_property
    def _is_aloft(self) -> Mask:
        if self._track.is_landed is not None:
            return self._sampled(self._track.is_landed[:, None].astype(float))[:, 0] < 0.5
        return self._plan.assignment.world.height_above_ground_m(self._position_m) > _ALOFT_M

    @cached_property
    def _steps_m(self) -> Array:
        return geometry.ground_speed_mps(self._velocity_mps) * self._plan.path.slot_s

    @property
    def followed_m(self) -> float:
        """The distance that was flown along the plan's legs."""
        return float(self._steps_m[self._is_on_leg].sum())

    @cached_property
    def mismatch(self) -> str | None:
        """Why this is no flight of the plan, or None if it is one."""
        path = self._plan.path
        steps_m = path.ground_speed_mps * path.slot_s
        legs_m = steps_m[path.is_imaging].sum()
        if self.followed_m < min(_LEAST_FOLLOWED_M, legs_m / 2):
            nearest_m = KDTree(self._legs_m).query(self._position_m)[0].min()
            if nearest_m > _BESIDE_M:
                return f"it comes no nearer than {nearest_m:,.0f} m to the legs that image"
            return "it crosses the legs that image, but follows none of them"
        flown_m = self._steps_m[self._is_aloft & self._is_logged].sum()
        out_and_home_m = 2 * np.linalg.norm(self._position_m - self._position_m[0], axis=1).max()
        if self.followed_m < _LEAST_FIDELITY * legs_m / steps_m.sum() * (flown_m - out_and_home_m):
            return (
                f"only {self.followed_m:,.0f} m of its {flown_m:,.0f} m follow the legs that image"
            )
        return None

    def results(self) -> PassResults:
        """Return the flight as a run whose pass lasts from its first leg to its last."""
        plan, track = self._plan, self._track
        on_leg = np.flatnonzero(self._is_on_leg)
        slots = slice(on_leg[0], on_leg[-1] + 1)
        start_s = float(self._time_s[slots.start]) - plan.path.slot_s
        rows = self._rows[self._nearest[slots]]
        assignment = replace(plan.assignment.without_margins(), slot_count=len(rows))
        before = max(slots.start - 1, 0)
        start = replace(
            assignment.start,
            slot=0,
            position_m=self._position_m[before],
            velocity_mps=self._velocity_mps[before],
            yaw_rad=float(self._yaw_rad[before]),
        )
        transmitter, where = self._transmitter(start_s, int(rows[0]))
        flown = Path(
            assignment=assignment.starting_at(start).with_transmitter(transmitter),
            position_m=self._position_m[slots],
            velocity_mps=self._velocity_mps[slots],
            imaging=self._is_on_leg[slots],
            own_yaw_rad=self._yaw_rad[slots],
        )
        power_w = plan.power_w[rows]
        is_off = ~flown.is_imaging[:, None]
        followed = flown.flown(
            np.where(is_off, np.nan, self._legs_m[self._nearest[slots]]),
            np.where(is_off, np.nan, plan.velocity_mps[rows]),
        )
        unknown = [
            "A log cannot tell whether the radar recorded, or what the transmitter sent. It is "
            f"taken that it recorded on every leg, under the plan's power there, and {where}."
        ]
        if track.attitude is None:
            unknown.append("The log has no attitude, so the nose is taken to point as planned.")
        if lost_s := plan.path.slot_s * np.count_nonzero(~self._is_logged[slots]):
            unknown.append(f"The log lacks {lost_s:.0f} s of the pass, which count as not imaged.")
        summary = self._summary(start_s, flown)
        summary.haps_energy_j = float(power_w.sum() * flown.slot_s)
        return PassResults(
            name=track.source.name,
            scenario=plan.scenario,
            plans=[plan],
            summary=summary,
            flown=Trace("flown", flown, power_w),
            gaps=unknown,
            readings=self._readings(),
            log=track.source,
            followed=followed,
        )

    @cached_property
    def _yaw_rad(self) -> Array:
        if attitude := self._track.attitude:
            return np.interp(self._time_s, attitude.time_s, attitude.yaw_rad)
        skew_rad = self._plan.path.skew_rad[self._rows[self._nearest]]
        return geometry.course_rad(self._velocity_mps) + skew_rad

    def _transmitter(self, start_s: float, first_row: int) -> tuple[Transmitter, str]:
        """Return the transmitter of a pass that began at `start_s`, and what is assumed of it."""
        scenario, planned = self._plan.scenario, self._plan.assignment.world.transmitter
        if scenario.haps.stays_put:
            return planned, "that the transmitter stood where the plan has it"
        if self._track.is_dated and (late_s := late_by_utc_s(scenario, start_s)) is not None:
            where = "that the transmitter was where the scenario has it at the log's time"
            return Transmitter.of(scenario).later(late_s), where
        where = "that the moving transmitter was where the plan has it as the first leg began"
        return planned.later(first_row * self._plan.path.slot_s), where

    @cached_property
    def _airborne(self) -> slice:
        """The rows from the take-off to the landing, with the one before and the one after."""
        rows = np.flatnonzero(self._is_aloft | self._is_on_leg)
        return slice(max(rows[0] - 1, 0), rows[-1] + 2)

    @cached_property
    def _charge(self) -> list[float | None]:
        if self._track.charge is None:
            return [None] * len(self._time_s)
        charge = self._sampled(self._track.charge[:, None])[:, 0].tolist()
        return [None if math.isnan(share) else share for share in charge]

    def _readings(self) -> list[Reading]:
        rows = zip(self._time_s.tolist(), self._position_m.tolist(), self._charge, strict=True)
        return [
            Reading(time_s, x_m=east_m, y_m=north_m, z_m=up_m, charge=charge)
            for time_s, (east_m, north_m, up_m), charge in list(rows)[self._airborne]
        ]

    def _summary(self, start_s: float, flown: Path) -> RunSummary:
        track = self._track
        time_s, charge = self._time_s[self._airborne], self._charge[self._airborne]
        # A point of a leg was passed if the aircraft came by it, whatever its speed.
        is_passing = self._is_logged & (self._apart < 1)
        share = float(np.mean(KDTree(self._features[is_passing]).query(self._legs)[0] < 1))
        started = datetime.fromtimestamp(time_s[0], UTC) if track.is_dated else None
        air_mps = self._velocity_mps[self._airborne] - flown.assignment.world.wind_mps
        phases = {
            Phase.RUN_IN: time_s[0],
            Phase.PASS: start_s,
            Phase.RETURN: start_s + flown.time_s[-1],
        }
        return RunSummary(
            outcome=Outcome.COMPLETED if share >= _WHOLE_SHARE else "unfinished",
            reason=f"By the log {track.source.name}, it flew {share:.0%} of the legs that image.",
            warnings=tuple(f"{track.source.name}: {note}" for note in self._notes),
            flight=Provenance(
                started_utc=f"{started:%Y-%m-%dT%H:%M:%SZ}" if started else None,
                vehicle=track.vehicle,
                payload="external",
            ),
            battery=BatteryFigures(
                flight_s=float(np.ptp(time_s)),
                measured_j=None,
                modelled_j=float(flown.assignment.aircraft.power_w(air_mps).sum() * flown.slot_s),
                first_charge=charge[0],
                last_charge=charge[-1],
            ),
            phases=[PhaseStart(phase=phase, time_s=at_s) for phase, at_s in phases.items()],
            last_status=LastStatus(pass_start_s=start_s, armed=bool(self._is_aloft[-1])),
        )


def _features(position_m: Array, velocity_mps: Array) -> Array:
    """Return states as points that lie under 1 apart if they are on one leg, and head one way."""
    ahead = geometry.direction(geometry.course_rad(velocity_mps)) / (2 * math.sin(_ASKEW_RAD / 2))
    return np.column_stack([position_m / [_BESIDE_M, _BESIDE_M, _ABOVE_M], ahead])
