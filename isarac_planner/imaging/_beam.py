"""The aircraft's receive antenna: a Gaussian beam, square to the nose and stabilised."""

import itertools
import math

import numpy as np

from isarac_planner.model import _budget, geometry
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Radar

_LOOK_DEG = 2.0, 80.0  # the outline of a very wide beam stays between the nadir and the horizon
_MOST_SQUINT_DEG = 45.0


def cross_axes(antenna: Radar, yaw_rad: Array) -> Array:
    """For each yaw, unit vectors across the boresight, of shape (n, 2, 3): ahead, and in elevation.

    The cross product of the first with the second is the boresight.
    """
    look_rad = math.copysign(math.radians(antenna.look_angle_deg), geometry.beam_reach(antenna))
    axes = np.zeros((len(yaw_rad), 2, 3))
    axes[:, 0, :2] = geometry.direction(yaw_rad)
    axes[:, 1, :2] = math.cos(look_rad) * geometry.direction(yaw_rad - np.pi / 2)
    axes[:, 1, 2] = math.sin(look_rad)
    return axes


def power_gain(antenna: Radar, receiver_m: Array, yaw_rad: float, points_m: Array) -> Array:
    """The gain towards points (n, 3), over that on the boresight."""
    axes = cross_axes(antenna, np.array([yaw_rad]))[0] * _budget.beam_scales(antenna)[:, None]
    sights_m = (points_m - receiver_m).T
    across_m = np.einsum("ij,jn->in", axes, sights_m)  # a BLAS's threads would fight the kernels'
    return np.exp(-2 * (across_m**2).sum(axis=0) / (sights_m**2).sum(axis=0))


def outline_rays(antenna: Radar, yaw_rad: float) -> Array:
    """Directions (n, 3) whose z is -1: the boresight, and then the half-power edges of the beam."""
    sides = np.array([[0, 0], *itertools.product((-1, 1), (-1, 0, 1))])
    widths_deg = np.array([antenna.elevation_beamwidth_deg, antenna.azimuth_beamwidth_deg])
    across_deg, ahead_deg = (sides * widths_deg / 2).T
    look_rad = np.radians(np.clip(antenna.look_angle_deg + across_deg, *_LOOK_DEG))
    ahead_rad = np.radians(np.clip(ahead_deg, -_MOST_SQUINT_DEG, _MOST_SQUINT_DEG))
    reach = np.copysign(np.tan(look_rad), geometry.beam_reach(antenna))
    rays = geometry.beam_ray(np.array(yaw_rad), reach)
    ahead = np.tan(ahead_rad) / np.cos(look_rad)
    rays[:, :2] += np.outer(ahead, geometry.direction(np.array(yaw_rad)))
    return rays
