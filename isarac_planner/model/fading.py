"""The link's random loss: blocking, clutter and shadowing by 3GPP TR 38.811, and Rician fading.

A user has a line of sight with a chance that grows with the elevation. With one, the loss in dB is
normal about 0. Without one, it is normal about the clutter loss, with a wider spread. A rate is
planned for the loss that all of these and the fading together exceed only in an outage.
"""

import functools

import numpy as np

from isarac_planner.model.arrays import Array, from_db
from isarac_planner.schema.radio import Environment

ELEVATIONS_DEG = np.arange(10.0, 91.0, 10.0)
# Section 6.6, for the S band. The rows are the chance of a line of sight, the shadowing's standard
# deviation with one and without one, and the clutter loss without one. The last three are in dB.
_TABLES = {
    "suburban": (
        (0.782, 0.869, 0.919, 0.929, 0.935, 0.94, 0.949, 0.952, 0.998),
        (1.79, 1.14, 1.14, 0.92, 1.42, 1.56, 0.85, 0.72, 0.72),
        (8.93, 9.08, 8.78, 10.25, 10.56, 10.74, 10.17, 11.52, 11.52),
        (19.52, 18.17, 18.42, 18.28, 18.63, 17.68, 16.5, 16.3, 16.3),
    ),
    "urban": (
        (0.246, 0.386, 0.493, 0.613, 0.726, 0.805, 0.919, 0.968, 0.992),
        (4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0),
        (6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0, 6.0),
        (34.3, 30.9, 29.0, 27.7, 26.8, 26.2, 25.8, 25.5, 25.5),
    ),
    "dense_urban": (
        (0.282, 0.331, 0.398, 0.468, 0.537, 0.612, 0.738, 0.82, 0.981),
        (3.5, 3.4, 2.9, 3.0, 3.1, 2.7, 2.5, 2.3, 1.2),
        (15.5, 13.9, 12.4, 11.7, 10.6, 10.5, 10.1, 9.2, 9.2),
        (34.3, 30.9, 29.0, 27.7, 26.8, 26.2, 25.8, 25.5, 25.5),
    ),
}
_DEVIATIONS = np.linspace(-8, 8, 321)  # at which the shadowing is summed under fading
_WIDEST_DB = 400.0


@functools.cache
def outage_loss_db(environment: Environment, k_db: float | None, outage: float) -> Array:
    """Return the loss at each of `ELEVATIONS_DEG` that is exceeded with the chance `outage`.

    `k_db` is the Rician K factor of a fading whose mean power is 1, or None without fading.
    """
    if environment == "open" and k_db is None:
        return np.zeros(len(ELEVATIONS_DEG))
    from scipy.optimize import brentq  # slow to import, and most links have no random loss
    from scipy.special import chndtr, chndtrix, ndtr

    k = from_db(k_db or 0.0)
    if environment == "open":
        power = chndtrix(outage, 2, 2 * k) / (2 * (k + 1))
        return np.full(len(ELEVATIONS_DEG), -10 * np.log10(power))
    weights = np.exp(-(_DEVIATIONS**2) / 2)

    def chance_of_more(loss_db: float, mean_db: float, spread_db: float) -> float:
        if k_db is None:
            return float(ndtr((mean_db - loss_db) / spread_db))
        least_power = 10 ** ((mean_db + spread_db * _DEVIATIONS - loss_db) / 10)
        scaled = 2 * (k + 1) * np.minimum(least_power, 100)
        return float(np.average(chndtr(scaled, 2, 2 * k), weights=weights))

    def too_often(
        loss_db: float, in_sight: float, clear_db: float, blocked_db: float, clutter_db: float
    ) -> float:
        clear = in_sight * chance_of_more(loss_db, 0.0, clear_db)
        return clear + (1 - in_sight) * chance_of_more(loss_db, clutter_db, blocked_db) - outage

    columns = zip(*_TABLES[environment], strict=True)
    return np.array([brentq(too_often, -_WIDEST_DB, _WIDEST_DB, args=it) for it in columns])
