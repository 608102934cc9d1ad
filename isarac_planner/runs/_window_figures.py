"""A plan's start window, and where a flight found the platform, in words."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
from pydantic import BaseModel

from isarac_planner.model import geometry
from isarac_planner.model._platform_track import ahead_s
from isarac_planner.model.path import Path
from isarac_planner.planning import Plan
from isarac_planner.route import legs
from isarac_planner.route.airways import Airways
from isarac_planner.route.track import Track
from isarac_planner.runs._provenance import Provenance


def window_rows(plan: Plan, after: datetime | None = None) -> list[tuple[str, str]]:
    """Labels and words. With `haps.epoch_utc` they have the first window after a time, or now."""
    if (window_s := plan.start_window_s) is None:
        return []
    earliest_s, latest_s = window_s
    if math.isinf(latest_s):
        return [("start window", "any time")]
    haps = plan.user_scenario.haps
    period_s = plan.assignment.world.orbit_period_s
    words = (
        f"the pass may begin from {abs(earliest_s):.0f} s before to {latest_s:.0f} s after the "
        f"platform is at {haps.start_angle_deg:g}°, which it is every {period_s:.0f} s"
    )
    if plan.sortie is None:  # its way out is over unknown ground
        return [("start window", words)]
    lead_s = legs._lead_s(Airways(plan.scenario), Track.of(plan))
    rows = [("start window", f"{words}; the pass begins about {lead_s:.0f} s after arming")]
    if haps.epoch_utc:
        since_s = ((after or datetime.now(UTC)) - haps.epoch_utc).total_seconds()
        on_time_s = math.ceil((since_s + lead_s - earliest_s) / period_s) * period_s
        opens, closes = (haps.epoch_utc + timedelta(seconds=on_time_s + it) for it in window_s)
        rows.append(("next window", f"{opens:%Y-%m-%d %H:%M:%S} to {closes:%H:%M:%S} UTC"))
    return rows


class PlatformFigures(BaseModel, frozen=True):
    """The platform of a flown pass. summary.json holds it as `platform`."""

    is_reported: bool  # if not, the figures take it to be where the plan has it
    is_simulated: bool = False  # the reports are the stand-in payload's, and of no real platform
    late_s: float | None = None  # of the start of the pass, against the orbit
    off_plan_m: float | None = None  # at most

    @classmethod
    def of(cls, flown: Path, known: Provenance) -> "PlatformFigures":
        world = flown.assignment.world
        if world.reported is None:
            return cls(is_reported=False)
        haps = world.haps
        planned_m = geometry.with_z(geometry.nadir_m(haps, flown.time_s), haps.altitude_m)
        off_m = np.linalg.norm(world.platform_m(flown.time_s) - planned_m, axis=1)
        late_s = ahead_s(haps, world.platform_m(np.zeros(())))
        return cls(
            is_reported=True,
            is_simulated=known.payload == "simulated",
            late_s=late_s,
            off_plan_m=float(off_m.max()),
        )

    def __str__(self) -> str:
        if self.late_s is None:
            return "not reported, so the figures assume that it was where the plan has it"
        side = "late" if self.late_s >= 0 else "early"
        timing = f"{abs(self.late_s):.0f} s {side}" if round(self.late_s) else "on time"
        source = "simulated" if self.is_simulated else "as reported"
        return (
            f"{source}, at most {self.off_plan_m:.0f} m from where the plan has it; "
            f"the pass began {timing}"
        )
