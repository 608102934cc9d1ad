"""The swath: the strip of ground that the beam covers, from its near edge to its far one."""

import numpy as np

from isarac_planner.model import geometry
from isarac_planner.model.arrays import Array
from isarac_planner.scenario.schema import Radar

_POINTS = 7  # across the swath; the range resolution can be at its worst between the edges


def look_angles_rad(antenna: Radar) -> Array:
    """The angles from straight down of points across the swath, from the near edge to the far."""
    half_deg = antenna.elevation_beamwidth_deg / 2
    return np.radians(antenna.look_angle_deg + np.linspace(-half_deg, half_deg, _POINTS))


def _dense_reaches(antenna: Radar) -> Array:
    """As `reaches`, with a further point between each two, since a slope can change within them."""
    near_rad, *_, far_rad = look_angles_rad(antenna)
    angles_rad = np.linspace(near_rad, far_rad, 2 * _POINTS - 1)
    return np.copysign(np.tan(angles_rad), geometry.beam_reach(antenna))


def reaches(antenna: Radar) -> Array:
    """How far to the right each of those points lands, for each metre of height."""
    return np.copysign(np.tan(look_angles_rad(antenna)), geometry.beam_reach(antenna))
