"""Ties a log's heights to a site's, by the place where the aircraft stood on the ground.

The ellipsoid lies up to 107 m from the sea, and a receiver without RTK is some metres off either.
"""

from typing import NamedTuple

import numpy as np

from isarac_planner.errors import BadInputError
from isarac_planner.model.arrays import Array, Mask
from isarac_planner.model.transmitter import ground_of
from isarac_planner.runs.logged import Datum, LoggedTrack
from isarac_planner.schema.places import Site
from isarac_planner.site.geodesy import Origin

_NEAR_M = 100.0  # from the origin; further off, the ground's height is not known well enough
_STILL_S = 3.0
_STILL_M = 0.1
_SAME_LEVEL_M = 2.0
_CLIMB_M = 5.0  # a place where it kept still is on the ground only if it flew this much higher
_MOST_ERROR_M = 20.0  # of a receiver's height and a map's together
_GEOID_M = -107.0, 86.0  # the least and the greatest height of the sea over the ellipsoid


class Tie(NamedTuple):
    """The origin of a track's frame, and what its logged heights need in that frame."""

    origin: Origin
    raised_m: float = 0.0  # to be added to each logged height
    note: str = ""  # to follow the file's name


def tie(track: LoggedTrack, site: Site, given: Origin | None = None, other_cure: str = "") -> Tie:
    """Return how a track in degrees lies on a site, or raise BadInputError if that is not known.

    `given` is a point on the ground whose height counts as the track's do. `other_cure` says
    how a user may give one, and ends in "or".
    """
    origin = given or (Origin(*site.origin) if site.origin else None)
    stand = _stand(track, origin)
    cure = f"{other_cure} a log that begins before the take-off".lstrip()
    if origin is None:
        if stand is None:
            cause = "is in degrees and shows no take-off, so it needs"
            raise BadInputError(f"{cause} {cure}", track.source)
        place = f"{stand[0]:.7f}, {stand[1]:.7f} and {stand[2]:.2f} m"
        return Tie(Origin(*stand.tolist()), note=f"the origin is where it stood, at {place}.")
    if stand is None:
        if given:
            return Tie(origin)
        cause = f"does not show the aircraft standing within {_NEAR_M:g} m of site.origin"
        if (nearest_m := np.hypot(*origin.to_metres(track.places).T).min()) > _NEAR_M:
            cause = f"comes no nearer than {nearest_m:,.0f} m to site.origin"
        if track.datum == Datum.ELLIPSOID:
            raise BadInputError(
                f"{cause}, so its heights above the ellipsoid cannot be tied to the site's above "
                f"the sea. It needs {cure}.",
                track.source,
            )
        return Tie(origin, note=f"{cause}, so its heights are taken to count as the origin's does.")
    ground_z_m = ground_of(site).z_m(np.array([origin.to_metres(stand), [0, 0]]))
    above_m = float(stand[2] - origin.height_m - (ground_z_m[0] - ground_z_m[1]))
    stood = (
        f"the aircraft stood at a height of {stand[2]:.2f} m, where "
        f"{'--origin' if given else 'the scenario'} has the ground at {stand[2] - above_m:.2f} m"
    )
    if given:
        if abs(above_m) > _CLIMB_M:
            advice = f"Count the height in --origin as the log does, from {track.datum}."
            raise BadInputError(f"{stood}. {advice}", track.source)
        return Tie(origin)
    least_m, most_m = (0.0, 0.0) if track.datum == Datum.SEA else _GEOID_M
    is_explained = least_m - _MOST_ERROR_M < above_m < most_m + _MOST_ERROR_M
    if track.is_landed is None and not is_explained:  # it may have hovered there
        raise BadInputError(
            f"{stood}. No datum explains that; check the height in site.origin.", track.source
        )
    return Tie(origin, -above_m, f"{stood}, so its heights are moved by {-above_m:+.2f} m.")


def _stand(track: LoggedTrack, origin: Origin | None) -> Array | None:
    """Return the place at which the aircraft stood near the origin, or None if it shows none."""
    about = origin or Origin(*track.places[0])
    position_m = np.column_stack([about.to_metres(track.places), track.places[:, 2]])
    is_near = np.hypot(*position_m.T[:2]) < (_NEAR_M if origin else np.inf)
    is_landed = _seems_landed(track.time_s, position_m, is_near)
    is_landed = is_landed if track.is_landed is None else track.is_landed
    if not len(rows := np.flatnonzero(is_landed & is_near)):
        return None
    # An estimate wanders after the boot, so the last seconds before the first climb count.
    is_aloft = position_m[:, 2] > np.median(position_m[rows, 2]) + _CLIMB_M
    climbs = np.flatnonzero(is_aloft & ~is_landed)
    rows = rows[rows < climbs[climbs > rows[0]].min(initial=len(is_aloft))]
    return np.median(track.places[rows[track.time_s[rows] >= track.time_s[rows[-1]] - _STILL_S]], 0)


def _seems_landed(time_s: Array, position_m: Array, is_near: Mask) -> Mask:
    """Return where a track keeps still at its lowest level near the origin, well under its top."""
    is_still = is_near & (time_s + _STILL_S <= time_s[-1])
    for later_s in (_STILL_S / 2, _STILL_S):
        later_m = [np.interp(time_s + later_s, time_s, axis_m) for axis_m in position_m.T]
        is_still &= np.linalg.norm(np.transpose(later_m) - position_m, axis=1) < _STILL_M
    z_m = position_m[:, 2]
    if not is_still.any():
        return is_still
    # A solution may be metres off before it converges, so the very lowest rows do not count.
    lowest_m = min(z_m[is_still].min(), np.percentile(z_m[is_near], 2) + _CLIMB_M)
    return is_still & (z_m < lowest_m + _SAME_LEVEL_M) & (z_m < z_m.max() - _CLIMB_M)
