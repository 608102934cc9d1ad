"""What the vehicles of a fleet and its node tell each other. Positions are in the shared frame."""

from dataclasses import dataclass

from isarac_planner.flight.outcome import Phase
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.fields import Section
from isarac_planner.scenario.fleet import Space
from isarac_planner.scenario.places import Area

COMMANDED = Phase.TAKEOFF, Phase.RUN_IN, Phase.PASS, Phase.RETURN, Phase.LANDING


@dataclass(frozen=True, eq=False)
class Traffic:
    """The fields of Traffic.msg. Its times are on that vehicle's own clock."""

    name: str
    time_s: float = 0.0
    position_m: Array | None = None
    velocity_mps: Array | None = None
    phase: Phase = Phase.CONNECTING
    pass_start_s: float | None = None
    is_ready: bool = False
    is_aloft: bool = False
    is_stray: bool = False
    has_dropped_out: bool = False
    too_close_to: str = ""

    def position_after_m(self, later_s: Array | float) -> Array:
        """Where it is that much later, if it flies straight on. Its position must be known."""
        assert self.position_m is not None and self.velocity_mps is not None
        return self.position_m + later_s * self.velocity_mps


class Grant(Section):
    """The ground of a drop-out, and the space from which a vehicle may now image it."""

    space: Space
    ground: Area


@dataclass(frozen=True)
class Order:
    """The fields of FleetOrder.msg."""

    start_s: float
    grant_id: int = 0
    grant: Grant | None = None
