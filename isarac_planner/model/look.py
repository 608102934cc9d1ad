"""One bistatic look at the ground, and the SNR and resolution that its geometry gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isarac_planner.model import radar
from isarac_planner.model.arrays import Array
from isarac_planner.model.beam import Beam
from isarac_planner.schema.radio import Radar
from isarac_planner.schema.scenario import Scenario

_LEAST_RANGE_M = 1e-3  # a solver's iterate may put the receiver on the ground
_LEAST_GRADIENT = 1e-9  # without one, the resolution is very coarse rather than infinite
_LEAST_CROSSING = 0.5  # the sine of the angle between the image's axes that C5 takes for granted
# NumPy is several times quicker on an array for each axis than on arrays whose last axis is 3.
_Vector = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Look:
    """A transmitter, a receiver and a ground point in ENU. Their shapes (..., 3) broadcast.

    Each figure is the worst that an error of `error_m` in the transmitter's place could make it.
    """

    transmitter_m: Array
    receiver_m: Array
    ground_m: Array
    slope: Array | None = None  # (..., 2): the ground's rise east and north; None if it is level
    beam: Beam | None = None  # the transmitter's
    error_m: float = 0.0

    def snr_per_w(self, scenario: Scenario) -> Array:
        """Return the linear SNR per watt of a point of `radar.cross_section`, by `radar.budget`."""
        return radar.snr_at_unit_ranges_per_w(scenario) / self.loss_m4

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
        (to_transmitter, _), _ = self._sights
        turn_radps = self._summed_turn_radps(transmitter_mps, receiver_mps)
        normal = _cross(self._bisector, turn_radps)
        crossed_radps = np.abs(self._upright(normal))
        if error_mps:
            # More speed shrinks the cell in proportion. Another course turns the beam with it,
            # so only the transmitter's share of the range gradient then swings.
            swing_radps = self._length_along_ground(to_transmitter)
            swing_radps = swing_radps * self._length_along_ground(turn_radps)
            share = error_mps / np.maximum(_length(_parts(receiver_mps)), error_mps)
            crossed_radps = crossed_radps + share * (crossed_radps + swing_radps)
        if self.error_m:
            crossed_radps = crossed_radps + self._error_rad * self._length_along_ground(turn_radps)
        cells_per_m2 = np.maximum(crossed_radps, _LEAST_GRADIENT) * settings.cpi_s
        cells_per_m2 *= settings.bandwidth_hz * settings.carrier_hz / radar.LIGHT_SPEED_MPS**2
        snr_per_m2 = radar.physical_snr_at_unit_ranges_per_w(scenario) / self.loss_m4
        return cells_per_m2 / snr_per_m2

    def resolution_m(
        self, settings: Radar, transmitter_mps: Array, receiver_mps: Array
    ) -> tuple[Array, Array]:
        """Return the range and azimuth resolution on the ground, at the antennas' velocities.

        With unit vectors u from the ground to each antenna, and their rates of turn w, these are
        c / (B |u_T + u_R|) and lambda / (T_w |w_T + w_R|), taking each sum's part along the
        ground. So a slope that faces both antennas has hardly any range resolution.

        Range and azimuth tell two points apart only where their axes cross. They nearly coincide if
        a low transmitter lies ahead or behind. So the range resolution counts as no finer than half
        of a cell's length along the line of equal Doppler.
        """
        turn_radps = self._summed_turn_radps(transmitter_mps, receiver_mps)
        return self._range_m(settings, turn_radps), self._azimuth_m(settings, turn_radps)

    def range_resolution_m(self, settings: Radar, course: Array) -> Array:
        """Return the range resolution of `resolution_m`, as if the receiver alone made the Doppler.

        `course` (..., 3) is the direction of the receiver's flight, square to its line of sight.
        """
        return self._range_m(settings, _parts(course))

    def azimuth_resolution_m(
        self, settings: Radar, transmitter_mps: Array, receiver_mps: Array
    ) -> Array:
        """Return the azimuth resolution on the ground, by the formula in `resolution_m`."""
        return self._azimuth_m(settings, self._summed_turn_radps(transmitter_mps, receiver_mps))

    @property
    def transmit_gain_db(self) -> Array:
        """The gain of the transmitter's beam towards the ground, relative to its peak."""
        return self._gain_db(self.ground_m)

    @property
    def transmit_loss_m2(self) -> Array:
        """The loss on the way to the ground: d1^2, over the gain of the transmitter's beam."""
        (_, transmit_m), _ = self._sights
        loss_m2 = (transmit_m + self.error_m) ** 2
        return loss_m2 / 10 ** (self.transmit_gain_db / 10) if self.beam else loss_m2

    @property
    def loss_m4(self) -> Array:
        """The loss by which an echo weakens: d1^2 d2^2, over the gain of the transmitter's beam."""
        _, (_, receive_m) = self._sights
        return self.transmit_loss_m2 * receive_m**2

    @property
    def direct_range_m(self) -> Array:
        """The range at which the middle of the transmitter's beam is as weak as at the receiver."""
        range_m = _length(_parts(self.transmitter_m - self.receiver_m)) + self.error_m
        return range_m / 10 ** (self._gain_db(self.receiver_m) / 20) if self.beam else range_m

    @property
    def excess_path_m(self) -> Array:
        """How much longer the echo's path is than the direct signal's: d1 + d2 - d0."""
        (to_transmitter, transmit_m), (_, receive_m) = self._sights
        direct = _parts(self.transmitter_m - self.receiver_m)
        direct_m = _length(direct)
        excess_m = transmit_m + receive_m - direct_m
        if not self.error_m:
            return excess_m
        # A move of the transmitter changes d1 and d0 by its parts along their two directions.
        cosine = _dot(to_transmitter, direct) / direct_m
        return excess_m - self.error_m * np.sqrt(np.maximum(2 - 2 * cosine, 0))

    def _gain_db(self, points_m: Array) -> Array:
        if self.beam is None:
            return np.zeros(())
        return self.beam.gain_db(self.transmitter_m, points_m, self.error_m)

    @property
    def _error_rad(self) -> Array | float:
        """The most that `error_m` turns the line of sight to the transmitter."""
        (_, transmit_m), _ = self._sights
        return self.error_m / transmit_m if self.error_m else 0.0

    def _range_m(self, settings: Radar, doppler: _Vector) -> Array:
        """Return the range resolution, where the Doppler changes along `doppler`."""
        normal = _cross(self._bisector, doppler)
        across = np.abs(self._upright(normal)) / self._length_along_ground(doppler)
        gradient = self._length_along_ground(self._bisector)
        crossing = across / gradient
        if self.slope is not None:  # the antennas' own skew counts here, and not a slope's
            level = np.hypot(*self._bisector[:2]) * np.hypot(*doppler[:2])
            crossing = np.maximum(crossing, np.abs(normal[2]) / np.maximum(level, _LEAST_GRADIENT))
        error = self._error_rad
        gradient = np.minimum(gradient - error, (gradient * crossing - error) / _LEAST_CROSSING)
        gradient = gradient * ((across - error) * radar.LARGEST_CELL > 1)  # as the map has it
        cell_m = radar.LIGHT_SPEED_MPS / settings.bandwidth_hz
        return cell_m / np.maximum(gradient, _LEAST_GRADIENT)

    def _azimuth_m(self, settings: Radar, turn_radps: _Vector) -> Array:
        swept_rad = settings.cpi_s * self._length_along_ground(turn_radps)
        return radar.wavelength_m(settings) / swept_rad

    def _summed_turn_radps(self, transmitter_mps: Array, receiver_mps: Array) -> _Vector:
        transmitter, receiver = self._sights
        return _sum(
            _turn_radps(*transmitter, transmitter_mps), _turn_radps(*receiver, receiver_mps)
        )

    def _upright(self, vector: _Vector) -> Array:
        """Return a vector's part along the ground's normal."""
        return vector[2] if self._normal is None else _dot(vector, self._normal)

    def _length_along_ground(self, vector: _Vector) -> Array:
        square = vector[0] ** 2 + vector[1] ** 2
        if self._normal is not None:
            square = square + vector[2] ** 2 - self._upright(vector) ** 2
        return np.sqrt(np.maximum(square, _LEAST_GRADIENT**2))

    @cached_property
    def _normal(self) -> _Vector | None:
        if self.slope is None:
            return None
        east, north = self.slope[..., 0], self.slope[..., 1]
        up = 1 / np.sqrt(1 + east**2 + north**2)
        return -east * up, -north * up, up

    @cached_property
    def _bisector(self) -> _Vector:
        """The sum of the unit vectors from the ground to the two antennas."""
        (to_transmitter, _), (to_receiver, _) = self._sights
        return _sum(to_transmitter, to_receiver)

    @cached_property
    def _sights(self) -> list[tuple[_Vector, Array]]:
        """For each antenna, the unit vector from the ground to it, and its range."""
        sights = []
        for antenna_m in (self.transmitter_m, self.receiver_m):
            x_m, y_m, z_m = (antenna_m[..., axis] - self.ground_m[..., axis] for axis in range(3))
            range_m = _length((x_m, y_m, z_m))
            sights.append(((x_m / range_m, y_m / range_m, z_m / range_m), range_m))
        return sights


def _turn_radps(unit: _Vector, range_m: Array, velocity_mps: Array) -> _Vector:
    """Return the rate of change of the unit vector towards an antenna moving at `velocity_mps`."""
    moving = _parts(velocity_mps)
    away_mps = _dot(moving, unit)
    x, y, z = ((moving[axis] - away_mps * unit[axis]) / range_m for axis in range(3))
    return x, y, z


def _parts(vectors: Array) -> _Vector:
    return vectors[..., 0], vectors[..., 1], vectors[..., 2]


def _sum(a: _Vector, b: _Vector) -> _Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def _dot(a: _Vector, b: _Vector) -> Array:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _length(vector: _Vector) -> Array:
    return np.maximum(np.sqrt(_dot(vector, vector)), _LEAST_RANGE_M)
