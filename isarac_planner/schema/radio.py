"""The keys of the radar and the data link. Their docstrings go in the manual."""

from typing import Annotated, Literal

from pydantic import Field

from isarac_planner.schema.fields import (
    AnyCase,
    Decibels,
    Number,
    Positive,
    Section,
)
from isarac_planner.schema.places import Users

Environment = Literal["open", "suburban", "urban", "dense_urban"]


class Radar(Section):
    """The radar's signal, the antenna on the aircraft, and how good the image must be.

    Range is the image's direction across the track, and azimuth is that along it.
    """

    carrier_hz: Positive = 2.0e9
    """The centre frequency of the platform's signal."""
    bandwidth_hz: Positive = 150.0e6
    """The bandwidth that the radar uses. A wider one resolves finer detail in range."""
    look_angle_deg: Annotated[Number, Field(gt=0, lt=90)] = 45.0
    """The angle between straight down and the middle of the antenna's beam."""
    look_side: Annotated[Literal["either", "left", "right"], AnyCase] = "right"
    """The side of its course that the aircraft images: `right`, `left` or `either`. With `either`,
    the antenna is on the right, and the aircraft may
    [fly tail first](survey.md#what-the-planner-chooses) to look left.
    """
    azimuth_beamwidth_deg: Annotated[Number, Field(ge=0.1, lt=180)] = 40.0
    """The full width of the beam along the track, at half power. It shapes the image, and bounds
    the gain in the physical budget.
    """
    elevation_beamwidth_deg: Annotated[Number, Field(ge=0.1, lt=90)] = 20.0
    """The full width of the beam across the track, at half power. It shapes the image, and sets the
    width of the ground that each leg of a survey covers.
    """
    receive_gain_dbi: Decibels = 20.0
    """The gain of the antenna on the aircraft. The physical budget takes no more than the two
    beamwidths allow.
    """
    cross_section: Positive = 0.1
    """How strongly the target reflects. It is σ₀ in eq. (7), and the radar cross section in m² of
    the point whose signal-to-noise ratio (SNR) is reported.
    """
    processing_gain_db: Decibels = 60.0
    """What forming the image adds to the SNR (A_p). Only the paper's budget uses it."""
    system_loss_db: Decibels = 3.0
    """All further losses of the radar's signal, such as those in cables and in the air (L)."""
    noise_figure_db: Decibels = 4.0
    """The noise figure of the receiver on the aircraft (F)."""
    temperature_k: Positive = 290.0
    """The temperature that sets the receiver's thermal noise (T)."""
    cpi_s: Positive = 1.0
    """The coherent processing interval: the span of echoes that are focused together (T_w). A
    longer one resolves finer detail in azimuth.
    """
    budget: Annotated[Literal["paper", "physical"], AnyCase] = "physical"
    """How the echo's strength is worked out: `physical` by the
    [bistatic radar equation](radar-budget.md), or `paper` by the paper's eq. (7). If it is left
    out, `radar.min_snr_db`, `radar.processing_gain_db` or `model: paper` selects `paper`.
    """
    min_snr_db: Decibels = 42.0
    """The least SNR of a point of `radar.cross_section`. It is limit C4 under the paper's budget,
    and the physical one ignores it.
    """
    max_nesz_db: Decibels = -40.0
    """The greatest noise-equivalent sigma zero, which is the reflectivity of ground that looks as
    bright as the noise. It is limit C4 under the physical budget, and the paper's ignores it. The
    default is 10 dB under calm water.
    """
    min_direct_snr_db: Decibels | None = 10.0
    """The least SNR of the platform's [direct signal](radar-budget.md#the-direct-signal), which the
    receiver needs as its reference. It is part of C4 under the physical budget. null lifts it.
    """
    range_resolution_m: Positive = 3.0
    """The coarsest resolution that is allowed in range, on the ground (limit C5). If it is left out
    under 150 MHz, it grows as the bandwidth falls: 8 m at 56 MHz, and 22.5 m at 20 MHz.
    """
    azimuth_resolution_m: Positive = 2.0
    """The coarsest resolution that is allowed in azimuth (limit C6)."""
    resolution_model: Annotated[Literal["coplanar", "gradient"], AnyCase] = "gradient"
    """How resolution is worked out. `gradient` holds the
    [true resolution](model.md#true-resolution), as surveys and plans over terrain always do.
    `coplanar` uses the paper's eqs. (8) and (9), which can be optimistic. It is the default with
    `model: paper`.
    """


class DataLink(Section):
    """The data link from the platform to its users on the ground.

    By default it has the loss of free space at `radar.carrier_hz`, and thermal noise. Giving
    `reference_gain_db` or `noise_power_dbm`, or `model: paper`, selects the paper's link instead.
    The keys from `environment` on add [further losses](channel.md), and leave the radar alone.
    """

    bandwidth_hz: Positive = 150.0e6
    """The bandwidth that carries the data. If it is left out of the physical link, it is the
    radar's, since both have one signal.
    """
    receive_gain_dbi: Decibels = 0.0
    """The gain of a user's antenna."""
    noise_figure_db: Annotated[Number, Field(ge=0, le=250)] = 7.0
    """The noise figure of a user's receiver, at 290 K. The paper's link ignores it."""
    reference_gain_db: Decibels | None = None
    """The paper's power gain of the channel at 1 m (ρ₀), whatever the carrier. null is that of free
    space, or -60 dB in the paper's link.
    """
    noise_power_dbm: Decibels | None = None
    """The paper's noise in a user's receiver, over the whole bandwidth. null is thermal noise, or
    -60 dBm in the paper's link.
    """
    users: Users = ()
    """The places that receive data: a [user](scenario.md#a-user), a
    [file](scenario.md#a-file-of-places), or a list of up to 1,000 of them. Without any, one user
    stands wherever the centre of the radar's beam is.
    """
    environment: Annotated[Environment, AnyCase] = "open"
    """The users' surroundings: `open`, `suburban`, `urban` or `dense_urban`. All but the first add
    [blocking, clutter and shadowing](channel.md#surroundings) by 3GPP TR 38.811, in the S band.
    """
    gas_loss: bool = False
    """Whether the atmosphere's gases weaken the signal, by ITU-R P.676. It needs the extra
    `itu`.
    """
    rain_rate_mmph: Annotated[Number, Field(ge=0, le=500)] = 0.0
    """The rainfall in millimetres per hour, which weakens the signal by ITU-R P.838. Any rain needs
    the extra `itu`.
    """
    rain_height_m: Positive = 3000.0
    """The height up to which it rains."""
    extra_loss_db: Annotated[Number, Field(ge=0, le=200)] = 0.0
    """A further fixed loss of the signal."""
    rician_k_db: Annotated[Number, Field(ge=-60, le=60)] | None = None
    """The Rician K factor of fading: the power of the direct path over that of the scattered ones.
    null is no fading.
    """
    outage_probability: Annotated[Number, Field(ge=1e-9, lt=1)] = 0.01
    """With fading or surroundings, the chance that the loss is greater than the one for which the
    rate is planned.
    """

    @property
    def is_papers(self) -> bool:
        """Whether the paper's gain and noise apply, in place of free space and thermal noise."""
        return self.reference_gain_db is not None or self.noise_power_dbm is not None
