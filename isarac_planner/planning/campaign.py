"""The sorties that together do one job, and the ground that they image."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.planning.result import Plan


@dataclass(frozen=True, eq=False)
class ImagedLeg:
    """An unbroken run of slots that image."""

    sortie_number: int
    """The sortie that flies it, from 1."""
    first_slot: int
    """Its first slot in the pass, counted from 1 as in messages."""
    last_slot: int
    """Its last slot."""
    ground: Any
    """The ground that it images within the limits, as Shapely geometry in ENU metres."""


@dataclass(frozen=True, eq=False)
class Campaign:
    """A plan for each sortie, in order. A single pass is a campaign of one.

    A fleet's sorties are in the order in which they start, and each plan names its `vehicle`.
    Ground is Shapely geometry in ENU metres.
    """

    plans: tuple[Plan, ...]
    """The plan of each sortie."""

    def sortie(self, number: int) -> Plan:
        """The plan of one sortie, counted from 1."""
        first = self.plans[0]
        if isinstance(first, Plan) and first.vehicle:  # a member's need not begin with number 1
            numbered = [each for each in self.plans if each.assignment.sortie_number == number]
            if numbered:
                return numbered[0]
        if not 1 <= number <= len(self.plans):
            raise BadInputError(f"survey.sortie: is {number}, and the survey has {len(self.plans)}")
        return self.plans[number - 1]

    @cached_property
    def legs(self) -> list[ImagedLeg]:
        """Every leg, in the order in which they are flown."""
        return [leg for plan in self.plans for leg in _legs(plan)]

    @cached_property
    def imaged_ground(self) -> Any:
        """The ground of all the legs."""
        import shapely  # slow to import, and planning a single pass does without it

        return shapely.union_all([leg.ground for leg in self.legs])

    @property
    def ground_left(self) -> Any:
        """The part of a survey's area that nothing images. A single pass leaves none."""
        import shapely

        area = self.plans[0].assignment.goal.area
        return area.shape().difference(self._all_ground) if area else shapely.Polygon()

    @property
    def _all_ground(self) -> Any:
        """`imaged_ground`, and that of the flights which this campaign goes on from."""
        from isarac_planner.model.coverage import with_earlier

        return with_earlier(self.plans[0].scenario, self.imaged_ground)

    def coverage(self, *, outside_keep_outs: bool = False) -> float:
        """The share of a survey's area that is imaged; NaN for a single pass, which has no area."""
        from isarac_planner.model.coverage import coverage

        assignment = self.plans[0].assignment
        if not assignment.is_survey:
            return math.nan
        ground = self._all_ground
        return coverage(assignment.scenario, ground, outside_keep_outs=outside_keep_outs)


def _legs(plan: Plan) -> list[ImagedLeg]:
    from isarac_planner.model.coverage import sound_slots, swept_ground

    path = plan.path
    is_sound = sound_slots(path.without_margins(), plan.power_w)
    changes = np.flatnonzero(np.diff(path.is_imaging, prepend=False, append=False))
    rows = np.arange(len(path))
    return [
        ImagedLeg(
            sortie_number=plan.assignment.sortie_number,
            first_slot=path.start.slot + first + 1,
            last_slot=path.start.slot + end,
            ground=swept_ground(path, is_sound & (first <= rows) & (rows < end)),
        )
        for first, end in changes.reshape(-1, 2).tolist()
    ]
