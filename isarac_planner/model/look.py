"""One bistatic look at the ground, and the SNR and resolution that its geometry gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isarac_planner.model import radar
from isarac_planner.model.arrays import Array
from isarac_planner.schema.radio import Radar
from isarac_planner.schema.scenario import Scenario

_LEAST_RANGE_M = 1e-3  # a solver's iterate may put the receiver on the ground
_LEAST_GRADIENT = 1e-9  # without one, the resolution is very coarse rather than infinite


@dataclass(frozen=True, eq=False)
class Look:
    """A transmitter, a receiver and a ground point in ENU. Their shapes (..., 3) broadcast."""

    transmitter_m: Array
    receiver_m: Array
    ground_m: Array
    slope: Array | None = None  # (..., 2): the ground's rise east and north; None if it is level

    def snr_per_w(self, scenario: Scenario) -> Array:
        """Return the linear SNR per watt of a point of `radar.cross_section`, by `radar.budget`."""
        return radar.snr_at_unit_ranges_per_w(scenario) / self.spreading_m4

    def nesz_at_one_watt(
        self,
        scenario: Scenario,
        transmitter_mps: Array,
        receiver_mps: Array,
        error_mps: float = 0.0,
    ) -> Array:
        """Return the linear NESZ at one watt, by the physical budget. It falls as 1 / power.

        The NESZ is the reflectivity at which one resolution cell is as bright as the noise. The
        result is for the smallest cell that an error of `error_mps` in the receiver's velocity
        could make.
        """
        settings = scenario.radar
        (to_transmitter, _), (to_receiver, _) = self._sights
        turn_radps = self._summed_turn_radps(transmitter_mps, receiver_mps)
        normal = np.cross(to_transmitter + to_receiver, turn_radps)
        crossed_radps = np.abs(self._upright(normal))
        if error_mps:
            # More speed shrinks the cell in proportion. Another course turns the beam with it,
            # so only the transmitter's share of the range gradient then swings.
            swing_radps = self._length_along_ground(to_transmitter)
            swing_radps = swing_radps * self._length_along_ground(turn_radps)
            share = error_mps / np.maximum(_range_m(receiver_mps), error_mps)
            crossed_radps = crossed_radps + share * (crossed_radps + swing_radps)
        cells_per_m2 = np.maximum(crossed_radps, _LEAST_GRADIENT) * settings.cpi_s
        cells_per_m2 *= settings.bandwidth_hz * settings.carrier_hz / radar.LIGHT_SPEED_MPS**2
        snr_per_m2 = radar.physical_snr_at_unit_ranges_per_w(scenario) / self.spreading_m4
        return cells_per_m2 / snr_per_m2

    def resolution_m(
        self, settings: Radar, transmitter_mps: Array, receiver_mps: Array
    ) -> tuple[Array, Array]:
        """Return the range and azimuth resolution on the ground, at the antennas' velocities.

        With unit vectors u from the ground to each antenna, and their rates of turn w, these are
        c / (B |u_T + u_R|) and lambda / (T_w |w_T + w_R|), taking each sum's part along the
        ground. So a slope that faces both antennas has hardly any range resolution.
        """
        azimuth_m = self.azimuth_resolution_m(settings, transmitter_mps, receiver_mps)
        return self.range_resolution_m(settings), azimuth_m

    def range_resolution_m(self, settings: Radar) -> Array:
        """Return the range resolution on the ground, by the formula in `resolution_m`."""
        (to_transmitter, _), (to_receiver, _) = self._sights
        gradient = self._length_along_ground(to_transmitter + to_receiver)
        return radar.LIGHT_SPEED_MPS / (settings.bandwidth_hz * gradient)

    def azimuth_resolution_m(
        self, settings: Radar, transmitter_mps: Array, receiver_mps: Array
    ) -> Array:
        """Return the azimuth resolution on the ground, by the formula in `resolution_m`."""
        turn_radps = self._summed_turn_radps(transmitter_mps, receiver_mps)
        return radar.wavelength_m(settings) / (
            settings.cpi_s * self._length_along_ground(turn_radps)
        )

    @property
    def spreading_m4(self) -> Array:
        """The spreading loss d1^2 d2^2, by which an echo weakens."""
        transmit_m = _range_m(self.transmitter_m - self.ground_m)
        receive_m = _range_m(self.receiver_m - self.ground_m)
        return (transmit_m * receive_m) ** 2

    def _summed_turn_radps(self, transmitter_mps: Array, receiver_mps: Array) -> Array:
        transmitter, receiver = self._sights
        return _turn_radps(*transmitter, transmitter_mps) + _turn_radps(*receiver, receiver_mps)

    def _upright(self, vector: Array) -> Array:
        """Return a vector's part along the ground's normal."""
        if self.slope is None:
            return vector[..., 2]
        upright = vector[..., 2] - _dot(vector[..., :2], self.slope)
        return upright / np.sqrt(1 + _dot(self.slope, self.slope))

    def _length_along_ground(self, vector: Array) -> Array:
        if self.slope is None:
            return np.maximum(np.hypot(vector[..., 0], vector[..., 1]), _LEAST_GRADIENT)
        square = _dot(vector, vector) - self._upright(vector) ** 2
        return np.sqrt(np.maximum(square, _LEAST_GRADIENT**2))

    @cached_property
    def _sights(self) -> list[tuple[Array, Array]]:
        """For each antenna, the unit vector from the ground to it, and its range (..., 1)."""
        offsets_m = self.transmitter_m - self.ground_m, self.receiver_m - self.ground_m
        ranges_m = [_range_m(offset_m)[..., None] for offset_m in offsets_m]
        return [
            (offset / length, length) for offset, length in zip(offsets_m, ranges_m, strict=True)
        ]


def _turn_radps(unit: Array, range_m: Array, velocity_mps: Array) -> Array:
    """Return the rate of change of the unit vector towards an antenna moving at `velocity_mps`."""
    return (velocity_mps - _dot(velocity_mps, unit)[..., None] * unit) / range_m


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)


def _range_m(offset_m: Array) -> Array:
    return np.maximum(np.sqrt(_dot(offset_m, offset_m)), _LEAST_RANGE_M)
