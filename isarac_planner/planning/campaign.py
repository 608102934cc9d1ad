"""This module holds the sorties that together do one job, and the ground that they image."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.model.arrays import true_runs
from isarac_planner.planning.result import Plan
from isarac_planner.schema.scenario import Scenario


@dataclass(frozen=True, eq=False)
class ImagedLeg:
    """An imaged leg is an unbroken run of slots in which the radar images."""

    sortie_number: int
    """The number of the sortie that flies the leg, from 1."""
    first_slot: int
    """The leg's first slot in the pass, counted from 1 as in messages."""
    last_slot: int
    """The leg's last slot."""
    ground: Any
    """The ground that the leg images within the limits, as Shapely geometry in ENU metres."""


@dataclass(frozen=True, eq=False)
class Campaign:
    """A campaign holds a plan for each sortie, in order. A single pass is a campaign of one.

    A fleet's sorties are in the order in which they start, and each plan names its `vehicle`.
    Ground is Shapely geometry in ENU metres.
    """

    plans: tuple[Plan, ...]
    """The plan of each sortie."""

    def sortie(self, number: int) -> Plan:
        """Return the plan of one sortie.

        Args:
            number: The sortie's number, counted from 1.

        Returns:
            The plan with that number.

        Raises:
            BadInputError: The campaign has no such sortie.
        """
        first = self.plans[0]
        if isinstance(first, Plan) and first.vehicle:  # a member's numbers need not begin at 1
            numbered = [plan for plan in self.plans if plan.assignment.sortie_number == number]
            if numbered:
                return numbered[0]
        if not 1 <= number <= len(self.plans):
            raise BadInputError(f"survey.sortie: is {number}, and the survey has {len(self.plans)}")
        return self.plans[number - 1]

    def restated(self, change: Callable[[Scenario], Scenario]) -> "Campaign":
        """Return the campaign with other scenarios, though its paths and choices stay in force.

        Args:
            change: A function that gives each plan's new scenario from its old one.
        """
        plans = []
        for plan in self.plans:
            assignment = replace(plan.assignment, scenario=change(plan.scenario))
            plans.append(replace(plan, path=plan.path.under(assignment)))
        return Campaign(tuple(plans))

    @cached_property
    def legs(self) -> list[ImagedLeg]:
        """Every leg, in the order in which they are flown."""
        return [leg for plan in self.plans for leg in _legs(plan)]

    @cached_property
    def imaged_ground(self) -> Any:
        """The ground that all the legs image."""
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
        """`imaged_ground`, joined with the ground that earlier flights of the survey imaged."""
        from isarac_planner.model.coverage import with_earlier

        return with_earlier(self.plans[0].scenario, self.imaged_ground)

    def coverage(self, *, outside_keep_outs: bool = False) -> float:
        """Return the share of a survey's area that is imaged, earlier flights included.

        Args:
            outside_keep_outs: Whether to count only the part of the area outside the keep-outs.

        Returns:
            A share from 0 to 1, or NaN for a single pass, which has no area.
        """
        from isarac_planner.model.coverage import coverage

        assignment = self.plans[0].assignment
        if not assignment.is_survey:
            return math.nan
        ground = self._all_ground
        return coverage(assignment.scenario, ground, outside_keep_outs=outside_keep_outs)


PlanJob = Callable[[Scenario], Campaign]


def _legs(plan: Plan) -> list[ImagedLeg]:
    from isarac_planner.model.coverage import swept_ground, valid_imaging_slots

    path = plan.path
    is_sound = valid_imaging_slots(path.without_margins(), plan.power_w)
    rows = np.arange(len(path))
    return [
        ImagedLeg(
            sortie_number=plan.assignment.sortie_number,
            first_slot=path.start.slot + first + 1,
            last_slot=path.start.slot + end,
            ground=swept_ground(path, is_sound & (first <= rows) & (rows < end)),
        )
        for first, end in true_runs(path.is_imaging).tolist()
    ]
