"""Bands and upper limits from weighted draws of a spectrum."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.inference.numerics.quantiles import weighted_quantiles

DETECTION_THRESHOLD = 16.0
"""Δχ² over noise alone from which a bin or a model gets a band rather than a limit (about 4σ)."""

TABLE_QUANTILES = (0.5, 0.16, 0.84, 0.025, 0.975)
TABLE_COLUMNS = ("f_hz", "median", "lower_68", "upper_68", "lower_95", "upper_95")


def band_ends(level: float) -> tuple[float, float]:
    if not 0 < level < 1:
        raise InputError(f"the level is {level}. Give a probability, as in 0.95.")
    return (1 - level) / 2, (1 + level) / 2


def upper_limits(log_omega: Array, weights: Array | None, quantiles: Array) -> Array:
    """Like `weighted_quantiles` of h²Ω, but with the median and the lower ends at zero.

    Under a prior that is broad in the logarithm, a limit would mostly tell how deep the prior goes.
    So each draw is weighted by its h²Ω at that frequency, which makes a log-flat prior flat.
    """
    flat = np.exp(log_omega - log_omega.max(axis=1, keepdims=True))
    limits = weighted_quantiles(log_omega, flat if weights is None else flat * weights, quantiles)
    return np.exp(limits) * (quantiles > 0.5)[:, None]
