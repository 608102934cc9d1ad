"""Solves for the receiver's track error in three dimensions, from bright points across a dwell.

An error e(t) lengthens the path to a point by -u . e(t), where u points from the receiver at it.
Points in different directions thus give e. A fourth unknown is a path that is common to them all.
Each unknown is a sum of smooth terms, whose coefficients are found by regularised least squares.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isarac_planner.imaging.autofocus.bright_points import (
    ALONG,
    MOMENTS,
    Histories,
    bright_places_m,
    follow,
)
from isarac_planner.imaging.autofocus.guard import guarded_phase_rad
from isarac_planner.imaging.autofocus.phase_gradient import OVER_CLUTTER, patch_of
from isarac_planner.imaging.focus.focuser import Correction, Focuser
from isarac_planner.model.arrays import Array
from isarac_planner.model.radar import LIGHT_SPEED_MPS

_TERMS = 32
_UNKNOWNS = 4  # east, north, up, and the common path
_USUAL_M = 0.5, 0.1  # the RMS of an offset and of a steady drift, which no one aperture shows
_MOST_CELLS = 768  # along each side of the image that is searched for points
_SEARCHES = 3
_ROUNDS = 3  # of the fit, after each search for points
MODES = 8  # of the error, by which a dwell is brought into line with others
_PLACE_CELLS = 0.04  # the least error of a peak's place
_MISFIT_TERMS = 4  # over which a point's misfit is taken to be spread
_MODEL_RAD2 = 0.002  # a point's phase fits no better, however steady it is
_SETTLED_RAD2 = 0.02  # of a phase, which costs 0.1 dB
# A real object is no point, and its own phase may bend by over ten times its amplitude's variance.
_OVER_SHAKING = 20.0


def _orthonormal_terms() -> Array:
    """Return smooth functions at ALONG, of unit RMS. The first is constant, the second straight."""
    waves = np.cos(np.outer((ALONG + 1) * np.pi / 2, np.arange(4, _TERMS)))
    terms = np.linalg.qr(np.column_stack([np.vander(ALONG, 4, increasing=True), waves]))[0]
    return np.asarray(terms * np.sqrt(MOMENTS))


_SHAPES = _orthonormal_terms()


@dataclass(frozen=True, eq=False)
class Sightings:
    """The lone points of one dwell, and how its remaining error could have moved them.

    That error is `modes_m @ z`, where z is standard normal. Arrays have a row for each point.
    """

    places_m: Array
    cross_section: Array
    axes: Array  # (points, 2, 2), as `Dwell.axes` gives them
    error_cells: Array  # the standard deviation of a place
    moves_m: Array  # (points, 2, modes)
    modes_m: Array  # (MOMENTS, 4, modes), as in `Correction.error_m`


def solved(focuser: Focuser, area: Any) -> tuple[Correction, Sightings | None]:
    """Return a dwell's correction by its ground within `area`, and the lone points there.

    Lone points show a smooth error in three dimensions. The phase gradient then removes what all
    the ground shares, even if that is quick. Each step is taken only if the echoes clearly call
    for it.
    """
    focuser, fit = _fitted(focuser, area)
    if (phase_rad := guarded_phase_rad(focuser, area)) is not None:
        correction = replace(focuser.correction, phase_rad=phase_rad)
        focuser, fit = _fitted(focuser.corrected(correction), area)
    return focuser.correction, fit.sightings() if fit else None


def _fitted(focuser: Focuser, area: Any) -> tuple[Focuser, "_Fit | None"]:
    """Return the focuser with the error that its lone points show, and their last fit."""
    fit = None
    # Points that were too blurred to stand out may do so after a first correction.
    for _ in range(_SEARCHES):
        if not len(places_m := bright_places_m(patch_of(focuser, area, _MOST_CELLS))):
            break
        fit = tried = _Fit(focuser, places_m)
        for _ in range(_ROUNDS):
            if tried.shows_an_error:
                correction = replace(focuser.correction, error_m=tried.error_m())
                tried = _Fit(focuser.corrected(correction), tried.points.places_m)
        if tried is fit or not _is_better(tried.points, fit.points):
            break
        fit, focuser = tried, tried.focuser
    return focuser, fit


def _is_better(after: Histories, before: Histories) -> bool:
    """Return whether the lone points gain more than a fit to their clutter could give them."""
    if not (is_lone := after.is_lone | before.is_lone).any():
        return False
    gains = np.log(after.power[is_lone] / before.power[is_lone])  # about the variance removed
    shaking = np.minimum(after.shaking, before.shaking)[is_lone]
    steadiness = 1 / (shaking + _MODEL_RAD2)
    by_clutter = _OVER_SHAKING * np.average(shaking, weights=steadiness) / np.sqrt(len(gains))
    is_clear = np.average(gains, weights=steadiness) > max(by_clutter, _SETTLED_RAD2)
    return bool(is_clear and np.average(gains, weights=before.power[is_lone]) > _SETTLED_RAD2)


class _Fit:
    """The linear model of some points' phases, about a focuser's present correction."""

    def __init__(self, focuser: Focuser, places_m: Array) -> None:
        points = self.points = follow(focuser, places_m)
        self.is_lone = points.is_lone
        self.focuser = focuser
        dwell, ground = focuser.dwell, focuser.ground
        places_m = points.places_m[self.is_lone]
        self._points_m = ground.points_m(places_m)
        slope = ground.slope(places_m)
        self._axes = dwell.axes(self._points_m, slope)
        marks = dwell.marks.at((ALONG + 1) / 2 * dwell.count - 0.5)
        away = self._points_m[:, None] - np.array([marks.receiver_m, marks.transmitter_m])[:, None]
        away /= np.linalg.norm(away, axis=3, keepdims=True)
        self._wavelength_m = LIGHT_SPEED_MPS / dwell.carrier_hz
        # The path that each unknown adds at each moment: (points, MOMENTS, unknowns).
        self._paths = np.concatenate([-away[0], np.ones((len(places_m), MOMENTS, 1))], axis=2)
        # A point's own phase and its place in azimuth are not known, so they are projected out.
        gradient = away.sum(axis=0)[..., :2] + away.sum(axis=0)[..., 2:] * slope[:, None]
        sliding = np.einsum("pmi,pi->pm", gradient, np.linalg.pinv(self._axes)[:, 1])
        free = np.linalg.qr(np.stack([np.ones_like(sliding), sliding], axis=2))[0]
        self._bends = np.eye(MOMENTS) - free @ free.transpose(0, 2, 1)
        self._phase_rad = np.einsum("pmn,pn->pm", self._bends, points.phase_rad[self.is_lone])
        self._shaking = points.shaking[self.is_lone]

    @property
    def shows_an_error(self) -> bool:
        """Whether some lone point's phase bends by far more than clutter would make it."""
        least_rad2 = OVER_CLUTTER * self._shaking + _SETTLED_RAD2
        return bool((self._phase_rad.var(axis=1) > least_rad2).any())

    def error_m(self) -> Array:
        """Return the error (MOMENTS, 4) that best explains the phases, with that applied so far."""
        return np.asarray(_SHAPES @ self._posterior(may_move=False)[0].reshape(_TERMS, _UNKNOWNS))

    def sightings(self) -> Sightings | None:
        if not self.is_lone.any():
            return None
        dwell = self.focuser.dwell
        root_m = self._posterior(may_move=True)[1].reshape(_TERMS, _UNKNOWNS, -1)
        errors_m = np.einsum("mt,tuz->muz", _SHAPES, root_m)
        paths_m = np.einsum("pmu,muz->pmz", self._paths, errors_m)
        range_cells = paths_m.mean(axis=1) * dwell.bandwidth_hz / LIGHT_SPEED_MPS
        slopes_m = np.einsum("m,pmz->pz", ALONG, paths_m) / (ALONG @ ALONG)
        cells = np.stack([range_cells, 2 * slopes_m / self._wavelength_m], axis=1)
        # Only a few combinations of the coefficients move the points by much.
        modes = np.linalg.svd(cells.reshape(-1, cells.shape[2]))[2][:MODES].T
        moves_m = np.einsum("pci,pcz->piz", np.linalg.pinv(self._axes), cells @ modes)
        unit_power = self.focuser.power_per_m2(self._points_m, dwell.gain(self._points_m) + 1e-9)
        return Sightings(
            places_m=self._points_m[:, :2],
            cross_section=self.points.power[self.is_lone] / unit_power,
            axes=self._axes,
            error_cells=_PLACE_CELLS + np.sqrt(self._shaking) / 3,
            moves_m=moves_m,
            modes_m=errors_m @ modes,
        )

    def _posterior(self, *, may_move: bool) -> tuple[Array, Array]:
        """Return the coefficients of the whole error, and a square root of their covariance.

        Unless `may_move`, there is no offset and little drift, which would move the image far in
        order to fit a small bend.
        """
        rad_per_m = -2 * np.pi / self._wavelength_m
        terms = np.einsum("mt,pmu->pmtu", _SHAPES, self._paths).reshape(*self._phase_rad.shape, -1)
        design = rad_per_m * self._bends @ terms
        applied_m = self.focuser.correction.error_at_m((ALONG + 1) / 2)
        phase_rad = self._phase_rad + design @ (_SHAPES.T @ applied_m / MOMENTS).ravel()
        noise_rad2 = (self._shaking + _MODEL_RAD2) / self.points.window_cells[self.is_lone]
        # Each term is expected to be about as large as the points show it, with the common phase.
        common_rad = self.focuser.correction.phase_at_rad((ALONG + 1) / 2)
        shown_rad2 = ((phase_rad - common_rad) @ _SHAPES / MOMENTS) ** 2
        shown_rad2 = np.maximum(shown_rad2 - noise_rad2[:, None], 0).mean(axis=0)
        bends_m = 2 * np.sqrt(shown_rad2[2:]) / abs(rad_per_m)
        straight_m = _USUAL_M if may_move else (0, np.linalg.norm(bends_m))
        usual_m = np.r_[straight_m, bends_m].repeat(_UNKNOWNS)
        design *= usual_m
        misfit_rad2 = np.zeros(len(noise_rad2))
        for _ in range(3):  # a point that does not fit, such as one on a roof, counts for less
            weights = 1 / np.sqrt(MOMENTS * (noise_rad2 + misfit_rad2))
            rows = (design * weights[:, None, None]).reshape(-1, len(usual_m))
            lower = np.linalg.cholesky(rows.T @ rows + np.eye(len(usual_m)))
            root = np.linalg.inv(lower).T
            found = root @ (root.T @ (rows.T @ (phase_rad * weights[:, None]).ravel()))
            misfit_rad2 = (phase_rad - design @ found).var(axis=1) / _MISFIT_TERMS
        return usual_m * found, usual_m[:, None] * root
