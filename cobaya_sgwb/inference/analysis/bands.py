"""Bands and upper limits from weighted draws of a spectrum."""

import numpy as np

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.base.errors import InputError
from cobaya_sgwb.inference.numerics.quantiles import weighted_quantiles

DETECTION_THRESHOLD = 16.0
"""Δχ² over noise alone from which a bin or a model gets a band rather than a limit (about 4σ)."""

# A curve counts as detected where the 95% band's lower end is above a part of the median, and
# the median is above so many times the sensitivity. Under that, a band would be extrapolation.
DETECTION_RATIO = 0.25
DETECTION_SNR = 3.0

TABLE_QUANTILES = (0.5, 0.16, 0.84, 0.025, 0.975)
TABLE_COLUMNS = ("f_hz", "median", "lower_68", "upper_68", "lower_95", "upper_95")


def band_ends(level: float) -> tuple[float, float]:
    if not 0 < level < 1:
        raise InputError(f"the level is {level}. Give a probability, as in 0.95.")
    return (1 - level) / 2, (1 + level) / 2


def is_detected(log_draws: Array, sensitivity: Array) -> Array:
    """At each frequency, from equally weighted draws (f, draw)."""
    lower, median = np.exp(np.quantile(log_draws, [0.025, 0.5], axis=1))
    return (lower >= DETECTION_RATIO * median) & (median >= DETECTION_SNR * sensitivity)


def band_or_limits(log_draws: Array, sensitivity: Array, quantiles: Array) -> Array:
    """(quantile, f), from equally weighted draws (f, draw)."""
    seen, values = is_detected(log_draws, sensitivity), np.empty((len(quantiles), len(log_draws)))
    values[:, seen] = np.exp(weighted_quantiles(log_draws[seen], None, quantiles))
    values[:, ~seen] = upper_limits(log_draws[~seen], None, quantiles)
    return values


def upper_limits(log_omega: Array, weights: Array | None, quantiles: Array) -> Array:
    """Like `weighted_quantiles` of h²Ω, but with the median and the lower ends at zero.

    Under a prior that is broad in the logarithm, a limit would mostly tell how deep the prior goes.
    So each draw is weighted by its h²Ω at that frequency, which makes a log-flat prior flat.
    """
    flat = np.exp(log_omega - log_omega.max(axis=1, keepdims=True))
    limits = weighted_quantiles(log_omega, flat if weights is None else flat * weights, quantiles)
    return np.exp(limits) * (quantiles > 0.5)[:, None]
