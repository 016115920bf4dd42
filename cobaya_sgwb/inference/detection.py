"""Is there a background at all, beyond noise and foregrounds?

The residuals of the best noise-and-foregrounds fit are matched against a bank of power laws and
bumps. The statistic is the largest excess, and its p-value counts the whole bank.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.data.dataset import Dataset
from cobaya_sgwb.inference.nuisance import Nuisance
from cobaya_sgwb.inference.points import Points
from cobaya_sgwb.inference.posterior import Posterior
from cobaya_sgwb.inference.residuals import normal_scores

FALSE_ALARM_LEVEL = 0.01
_BUMP_WIDTHS = (0.1, 0.25, 0.6, 1.5)  # standard deviations in ln f
_TILTS = np.arange(-4.0, 7.0)


@dataclass(frozen=True)
class Detection:
    p_value: float
    """The chance that noise and foregrounds alone give an excess as large."""
    sigma: float
    """The same as a one-sided Gaussian significance, or 0 if that is negative."""
    detected: bool
    """Whether the p-value is under 1%."""


def detect(data: Dataset, nuisance: Nuisance) -> Detection:
    points = Points.of(data).coarsened(40)
    posterior = Posterior(points, nuisance)
    position = posterior.maximum().position
    model, jacobian = posterior.model(position)
    whiten = np.sqrt(posterior.likelihood.information(model))
    # The priors enter as extra data, so that all of this is one least-squares problem.
    prior_root = np.linalg.cholesky(nuisance.precision)
    scores = normal_scores(points.omega / model, points.modes)
    residuals = np.concatenate([scores, (nuisance.mean - position) @ prior_root])
    absorbed = np.linalg.qr(np.hstack([jacobian * whiten, prior_root]).T)[0]
    filters = np.pad(_bank(points.f) * whiten, [(0, 0), (0, len(nuisance))])
    filters -= filters @ absorbed @ absorbed.T
    norms = np.linalg.norm(filters, axis=1)
    filters = filters[norms > 0] / norms[norms > 0, None]
    log_p = _log_chance_of_any(filters, float(np.max(filters @ residuals)))
    p_value = float(np.exp(log_p))
    return Detection(p_value, max(0.0, -float(ndtri_exp(log_p))), p_value < FALSE_ALARM_LEVEL)


def _bank(f: Array) -> Array:
    u = np.log(f)
    rows = [np.exp(_TILTS[:, None] * (u - u.mean()))]
    for width in _BUMP_WIDTHS:
        centres = np.arange(u[0], u[-1] + width / 2, width)
        rows.append(np.exp(-(((u - centres[:, None]) / width) ** 2) / 2))
    return np.vstack(rows)


def _log_chance_of_any(filters: Array, level: float, n_draws: int = 2000) -> float:
    """ln P(some filter exceeds `level`) on white noise, to about 2% however small it is.

    Each draw is forced over the level in one filter, and weighted by 1/(filters over it):
    Owen, Maximov and Chertkov's estimator for a union of rare events.
    """
    rng = np.random.default_rng(0)
    log_one = float(log_ndtr(-level))
    forced = filters[np.arange(n_draws) % len(filters)]
    heights = -ndtri_exp(log_one + np.log(rng.random(n_draws)))
    noise = rng.standard_normal(forced.shape)
    noise += forced * (heights - np.sum(noise * forced, axis=1))[:, None]
    over = np.maximum(np.sum(noise @ filters.T >= level, axis=1), 1)
    return min(log_one + float(np.log(len(filters) * np.mean(1 / over))), 0.0)
