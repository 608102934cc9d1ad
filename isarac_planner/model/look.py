"""One bistatic look at the ground, and the SNR and resolution that its geometry gives."""

from dataclasses import dataclass

import numpy as np

from isarac_planner.model import radar
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Radar, Scenario

_LEAST_RANGE_M = 1e-3  # a solver's iterate may put the receiver on the ground
_LEAST_GRADIENT = 1e-9  # without one, the resolution is very coarse rather than infinite


@dataclass(frozen=True, eq=False)
class Look:
    """Three ENU positions, each of shape (..., 3). Their leading axes broadcast together."""

    transmitter_m: Array
    receiver_m: Array
    ground_m: Array

    def snr_per_w(self, scenario: Scenario) -> Array:
        """The linear image SNR for each watt sent: eq. (7), with the true ranges."""
        transmit_m = _range_m(self.transmitter_m - self.ground_m)
        receive_m = _range_m(self.receiver_m - self.ground_m)
        return radar.snr_at_unit_ranges_per_w(scenario) / (transmit_m * receive_m) ** 2

    def resolution_m(
        self, settings: Radar, transmitter_mps: Array, receiver_mps: Array
    ) -> tuple[Array, Array]:
        """The range and the azimuth resolution on level ground, for antennas at those velocities.

        With unit vectors u from the ground to each antenna, and their rates of turn w, these are
        c / (B |u_T + u_R|) and lambda / (T_w |w_T + w_R|), taking each sum's level part.
        """
        to_transmitter, transmitter_turn = self._sight(self.transmitter_m, transmitter_mps)
        to_receiver, receiver_turn = self._sight(self.receiver_m, receiver_mps)
        range_gradient = _level_length(to_transmitter + to_receiver)
        sweep_radps = _level_length(transmitter_turn + receiver_turn)
        range_m = radar.LIGHT_SPEED_MPS / (settings.bandwidth_hz * range_gradient)
        azimuth_m = radar.wavelength_m(settings) / (settings.cpi_s * sweep_radps)
        return range_m, azimuth_m

    def _sight(self, antenna_m: Array, velocity_mps: Array) -> tuple[Array, Array]:
        """The unit vector from the ground to an antenna, and its rate of change."""
        offset_m = antenna_m - self.ground_m
        range_m = _range_m(offset_m)[..., None]
        unit = offset_m / range_m
        across_mps = velocity_mps - _dot(velocity_mps, unit)[..., None] * unit
        return unit, across_mps / range_m


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)


def _range_m(offset_m: Array) -> Array:
    return np.maximum(np.sqrt(_dot(offset_m, offset_m)), _LEAST_RANGE_M)


def _level_length(vector: Array) -> Array:
    return np.maximum(np.hypot(vector[..., 0], vector[..., 1]), _LEAST_GRADIENT)
