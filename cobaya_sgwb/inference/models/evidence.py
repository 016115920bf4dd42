"""Fast estimates of the Bayesian evidence of eq. (9.5), on the same scale as a nested sampler's."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from cobaya_sgwb.base.arrays import Array
from cobaya_sgwb.inference.likelihood.marginal import log_gain_of_absence
from cobaya_sgwb.inference.numerics.estimates import Estimate
from cobaya_sgwb.inference.numerics.weights import log_integral
from cobaya_sgwb.inference.smooth.result import SmoothResult

if TYPE_CHECKING:  # which imports this module
    from cobaya_sgwb.inference.models.result import FitResult


def model_evidence(result: "FitResult") -> tuple[Estimate, str]:
    """ln Z by importance sampling over the signal and Laplace over the rest, and that in words."""
    size, maximum = result.posterior.n_signal, result.maximum
    # The nuisance parameters are Gaussian at any given signal.
    narrowing = _log_det(result.nuisance.precision) - _log_det(maximum.fisher[size:, size:])
    at_best_signal = maximum.value + narrowing / 2
    for i in result.nuisance.optional:
        # As in the smooth fit, so that the two compare.
        found, prior = result.parameters[result.nuisance.names[i]], result.nuisance
        at_best_signal += log_gain_of_absence(
            found.value, found.sigma, prior.mean[i], prior.box[2, i]
        )
    if size == 0:
        return Estimate(at_best_signal, 0.0), "Laplace approximation"
    relative = log_integral(result.weighted_draws[1])
    log_z = (
        at_best_signal
        - result.coordinates.prior_exponent(maximum.position[None, :size])[0]
        + relative.value
    )
    method = "adaptive importance sampling, with the Laplace approximation for the noise"
    return Estimate(float(log_z), relative.sigma), method


def _log_det(matrix: Array) -> float:
    return float(np.linalg.slogdet(matrix)[1])


def smooth_evidence(result: SmoothResult) -> tuple[Estimate, str]:
    """ln Z by Meng and Wong's bridge sampling, between the draws and a Gaussian fitted to them."""
    target = result.target
    training, draws = np.array_split(result.chain, 2)
    mean, root = training.mean(axis=0), np.linalg.cholesky(np.cov(training.T))
    proposed = mean + np.random.default_rng(0).standard_normal(draws.shape) @ root.T

    def log_ratio(positions: Array) -> Array:
        white = np.linalg.solve(root, (positions - mean).T)
        with np.errstate(all="ignore"):
            log_posterior = np.nan_to_num(target(positions)[0], nan=-np.inf, neginf=-np.inf)
        return log_posterior + np.sum(white**2, axis=0) / 2 + np.log(root.diagonal()).sum()

    ours, theirs = log_ratio(draws), log_ratio(proposed)
    log_z = float(np.median(ours))
    for _ in range(50):
        above, below = expit(theirs - log_z), expit(log_z - ours)
        log_z += float(np.log((above.mean() + 1e-300) / below.mean()))
    # The draws are correlated: about one in three counts.
    variance = (above.var() / above.mean() ** 2 + 3 * below.var() / below.mean() ** 2) / len(draws)
    log_z += _log_det(target.prior_precision) / 2 - result.fit.roughness_cost
    method = "bridge sampling at the best roughness, which is not marginalized, so only a guide"
    return Estimate(float(log_z), float(np.sqrt(variance))), method
