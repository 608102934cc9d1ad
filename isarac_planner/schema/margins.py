"""The keys of a plan's margins, and of the errors that set them. Docstrings go in the manual."""

from typing import Annotated

from pydantic import Field

from isarac_planner.schema.fields import Fraction, NonNegative, Number, Section

_LEAST_LAYER_M = 1.0  # half of a layer's depth, for a scenario without margins


class Margins(Section):
    """Room that a plan leaves inside its limits, since no vehicle follows a plan exactly.

    The defaults cover the tracking error that PX4 shows on the default mission. `isarac check` and
    a flown track are judged by the limits as written, without margins. A start that lies inside a
    margin is allowed, and the plan steers out of it. `--no-margins` sets them all to zero.
    """

    position_m: NonNegative = 2.0
    """The distance to keep from the limits on height (C7) and from the zones. The limits on the
    radar's signal (C4) and on azimuth resolution (C6) are met from this much higher up.
    """
    speed_mps: NonNegative = 1.0
    """How far to stay under the greatest speeds (C2), and over the least ground speed. The azimuth
    resolution (C6) is met at this much less speed.
    """
    snr_db: Annotated[Number, Field(ge=0, le=100)] = 0.5
    """How much stronger the radar's signal must be than limit C4 asks, under either budget."""
    energy_fraction: Fraction = 0.05
    """The share of the aircraft's energy for the pass (C3) that a plan leaves unused."""
    slowdown_mps: NonNegative = 0.0
    """A further cut in the greatest speed (C2) alone. A replan raises it for a vehicle that cannot
    keep up.
    """
    obstacle_m: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """What is added to the least height for trees and buildings, on level ground too. null is
    [5 m on most real sites](terrain.md#heights), and 0 without `site.terrain`.
    """
    terrain_m: NonNegative | None = None
    """Over an elevation model, what is added to the least height for the model's own error. null
    [works it out at each place](terrain.md#heights), which is safer than any one value.
    """
    transmitter_m: NonNegative | None = None
    """How far the transmitter may be from its stated place, with the image's limits still met. null
    goes by [its mount](transmitters.md#the-error-of-its-place).
    """
    coasting_m: Annotated[Number, Field(ge=0, le=1000)] | None = None
    """How far the vehicle is taken to coast on in a failsafe. The pass keeps that much
    [room](flying.md#room-for-a-failsafe) before the zones, and under the ceiling over terrain. With
    null, the planner keeps the room where the site allows it.
    """
    clear_return: bool | None = None
    """Whether the pass keeps to the places from which PX4's straight Return crosses no zone. With
    null, it does so where the site allows it.
    """

    @property
    def layer_m(self) -> float:
        """The room above and below the height at which a fleet's member passes over others."""
        return max(self.position_m, _LEAST_LAYER_M)

    def top_speed_mps(self, max_speed_mps: float) -> float:
        """Return the top speed that these margins leave of `max_speed_mps`."""
        return max_speed_mps - self.speed_mps - self.slowdown_mps

    def slowed_by(self, speed_mps: float) -> "Margins":
        """Return these margins with the top speed lower by a further `speed_mps`."""
        return self.model_copy(update={"slowdown_mps": self.slowdown_mps + speed_mps})


NO_MARGINS = Margins(
    position_m=0,
    speed_mps=0,
    snr_db=0,
    energy_fraction=0,
    obstacle_m=0,
    terrain_m=0,
    transmitter_m=0,
)


class Errors(Section):
    """The errors that a [robust plan](robust.md) allows for, from which its margins follow.

    Each is the standard deviation along each axis of a normal error that lasts the whole pass. No
    margin falls under its key in `margins`.
    """

    position_m: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """The error of the aircraft's position, from its navigation and its tracking together."""
    wind_mps: Annotated[Number, Field(ge=0, le=20)] = 0.0
    """The error of `site.wind_mps`, to the east and to the north."""
    transmitter_m: Annotated[Number, Field(ge=0, le=10_000)] = 0.0
    """The error of the transmitter's place."""
    confidence: Annotated[Number, Field(ge=0.5, le=0.999)] = 0.99
    """The least chance that every limit holds throughout the pass."""

    @property
    def are_stated(self) -> bool:
        return bool(self.position_m or self.wind_mps or self.transmitter_m)
