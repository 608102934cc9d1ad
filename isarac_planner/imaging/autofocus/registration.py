"""Brings all apertures into line, across legs too, by the lone points that they share.

An offset or a steady drift of the track moves an image without blurring it, so one aperture cannot
show it. Unless the apertures are brought together, a target shows once for each.
"""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.spatial import KDTree

from isarac_planner.imaging.autofocus.track_error import MODES, Sightings
from isarac_planner.model.arrays import Array

_REACH_SIGMAS = 4.0  # within which two sightings may be of one point
_MOST_UNLIKE = 4.0  # the ratio of one point's two cross sections
_NEIGHBOURS = 24  # of a sighting, with which it is compared
_QUARTILE_CHI2 = 0.575  # the lowest, of two degrees of freedom
_LEAST_SCALE = 1e-3  # of the usual variance of a track's errors
_NOTABLE_CELLS = 0.15  # images that are shifted by less show one peak
_MISFITS_SIGMAS = 30.0, 15.0, 8.0, 4.0, 3.0, 3.0  # past which a pair counts for little, by round


def registered(seen: dict[int, Sightings]) -> dict[int, tuple[Array, float]]:
    """Return by dwell the error to add to its correction, and the most that this moves a point.

    A track's errors are taken to average out. Dwells that agree with the others are left out.
    """
    if len(seen) < 2:
        return {}
    owners = np.repeat(np.arange(len(seen)), [len(own.places_m) for own in seen.values()])
    places_m, cross_section, axes, error_cells, moves_m = (
        np.concatenate([getattr(own, name) for own in seen.values()])
        for name in ("places_m", "cross_section", "axes", "error_cells", "moves_m")
    )
    steps_m = np.linalg.pinv(axes) * error_cells[:, None, None]
    noise_m2 = steps_m.transpose(0, 2, 1) @ steps_m
    spread_m2 = moves_m @ moves_m.transpose(0, 2, 1)
    one, other = _matches(owners, places_m, cross_section, noise_m2 + spread_m2)
    if not len(one):
        return {}
    apart_m = places_m[one] - places_m[other]
    noise_m2, spread_m2 = noise_m2[one] + noise_m2[other], spread_m2[one] + spread_m2[other]
    # On a good track the true pairs agree, and the false ones of a close row stand out.
    scale = np.percentile(_chi2(apart_m, noise_m2 + spread_m2), 25) / _QUARTILE_CHI2
    scale = np.maximum(scale, _LEAST_SCALE)
    chi2 = _chi2(apart_m, noise_m2 + scale * spread_m2)
    weights = likelihood = 1 / (1 + (chi2 / _REACH_SIGMAS**2) ** 4)
    whitening = np.linalg.inv(np.linalg.cholesky(noise_m2))
    design: Any = sum(
        scipy.sparse.bsr_array(
            (sign * whitening @ moves_m[side], owners[side], np.arange(len(side) + 1)),
            shape=(2 * len(side), MODES * len(seen)),
        ).tocsr()
        for sign, side in ((1, one), (-1, other))
    )
    apart = (whitening @ apart_m[..., None]).ravel()
    trust = scipy.sparse.identity(MODES * len(seen)) / scale
    for allowed in _MISFITS_SIGMAS:
        weighted = design.T @ scipy.sparse.diags_array(weights.repeat(2))
        modes = scipy.sparse.linalg.spsolve((weighted @ design + trust).tocsc(), weighted @ apart)
        misfit = ((design @ modes - apart) ** 2).reshape(-1, 2).sum(axis=1)
        weights = likelihood / (1 + misfit / allowed**2) ** 2
    found = {}
    largest_cells = 0.0
    for (index, own), amounts in zip(seen.items(), modes.reshape(-1, MODES), strict=True):
        moved_m = own.moves_m @ amounts
        largest_cells = max(largest_cells, np.abs(moved_m[:, None] @ own.axes).max())
        found[index] = own.modes_m @ amounts, float(np.linalg.norm(moved_m, axis=1).max())
    return found if largest_cells > _NOTABLE_CELLS else {}


def _matches(
    owners: Any, places_m: Array, cross_section: Array, covariance_m2: Array
) -> tuple[Any, Any]:
    """Return the indices of pairs of sightings, of which each is the other's likeliest."""
    count = min(_NEIGHBOURS, len(places_m))
    other = KDTree(places_m).query(places_m, count)[1].ravel()
    one = np.arange(len(places_m)).repeat(count)
    chi2 = _chi2(places_m[one] - places_m[other], covariance_m2[one] + covariance_m2[other])
    is_alike = np.abs(np.log(cross_section[one] / cross_section[other])) < np.log(_MOST_UNLIKE)
    kept = np.flatnonzero((owners[one] != owners[other]) & is_alike & (chi2 < _REACH_SIGMAS**2))
    kept = kept[np.argsort(chi2[kept])]
    # In a row of like points each matches its neighbour too, so only the nearest in a dwell counts.
    keys = np.column_stack([one[kept], owners[other[kept]]])
    kept = kept[np.unique(keys, axis=0, return_index=True)[1]]
    pairs, counts = np.unique(np.sort([one[kept], other[kept]], axis=0), axis=1, return_counts=True)
    return pairs[0, counts == 2], pairs[1, counts == 2]


def _chi2(apart_m: Array, covariance_m2: Array) -> Array:
    return (apart_m * np.linalg.solve(covariance_m2, apart_m[..., None])[..., 0]).sum(axis=1)
